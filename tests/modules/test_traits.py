"""Traits in the designs that people use: against R's lm, anova, lmerTest and coxph, and with made-up labels."""

import re
import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
import studies
from notices import codes_of, in_summary, said, warns
from numpy.testing import assert_allclose
from scipy import stats

import cshift_bio as cs


def study(n_donors=14, seed=0):
    """Three visits of each donor, less some. The modules differ between donors."""
    rng = np.random.default_rng(seed)
    donor = np.repeat(np.arange(n_donors), 3)
    factors = (rng.normal(size=(n_donors, 4)) * [1, 1, 0.5, 0])[donor] + 0.7 * rng.normal(size=(len(donor), 4))
    values = rng.normal(size=(len(donor), 400))
    values[:, :120] += 1.5 * np.repeat(factors, 30, axis=1)
    obs = {
        "donor": [f"d{at}" for at in donor],
        "visit": np.tile(["v1", "v2", "v3"], n_donors),
        "arm": np.array(["drug", "placebo"])[donor % 2],
        "age": rng.normal(50, 10, n_donors)[donor],
        "marker": rng.normal(size=n_donors)[donor] + rng.normal(size=len(donor)) + factors[:, 0] / 2,
        "state": rng.choice(["low", "mid", "high"], len(donor)),
        "batch": rng.choice(["a", "b"], len(donor)),
        "days": np.ceil(rng.exponential(10, n_donors))[donor],
        "status": (rng.random(n_donors) < 0.8).astype(int)[donor],
    }
    adata = anndata.AnnData(values / 2 + 8, obs=pd.DataFrame(obs, [f"s{at}" for at in range(len(donor))]))
    adata.var_names = [f"g{at}" for at in range(400)]
    return adata


@pytest.fixture(scope="module")
def adata():
    return study()


@pytest.fixture(scope="module")
def modules(adata):
    return cs.fit(adata).modules()


ORACLE = """
suppressMessages({library(lmerTest); library(survival)})
d <- read.csv("sheet.csv")
e <- read.csv("eigengenes.csv", row.names = 1)
means <- function(d) aggregate(y ~ donor + arm + age, d, mean)
slope <- function(model, name) {
    row <- coef(summary(model))[name, ]
    degrees <- if (inherits(model, "lm")) model$df.residual else row[["df"]]
    c(row[[1]], row[[1]] + c(-1, 1) * row[[2]] * qt(0.975, degrees), row[[length(row)]])
}
overall <- function(model, name) anova(model)[name, "Pr(>F)"]
cox <- function(model) c(summary(model)$conf.int[1, c(1, 3, 4)], coef(summary(model))[1, 5])
found <- sapply(e, function(y) { d$y <- y; suppressMessages(%s) })
write.csv(t(rbind(found)), "found.csv", row.names = FALSE)
"""
EFFECT = ["effect", "effect_low", "effect_high", "p_value"]
RATIO = ["hazard_ratio", "hazard_ratio_low", "hazard_ratio_high", "p_value"]


@pytest.fixture
def in_r(run_r, tmp_path):
    def evaluate(modules, sheet, *models):
        sheet.to_csv(tmp_path / "sheet.csv")
        modules.eigengenes.to_csv(tmp_path / "eigengenes.csv")
        run_r(ORACLE % f"c({', '.join(models)})")
        return pd.read_csv(tmp_path / "found.csv").to_numpy()

    return evaluate


def by_module(table, columns, level=None):
    table = table if level is None else table[table["level"] == level]
    return table.drop_duplicates("module").sort_values("module")[columns].to_numpy()


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
def test_without_donors_it_is_lm_with_the_fits_covariates_and_further_ones(adata, in_r):
    modules = cs.fit(adata, covariates="batch").modules()
    sheet = adata.obs.assign(
        age=adata.obs["age"].mask(np.arange(42) == 3), marker=adata.obs["marker"].mask(np.arange(42) == 7)
    )
    found = modules.traits(sheet[["marker", "state", "age"]], adjust="age")
    assert set(found["trait"]) == {"marker", "state"} and "1 sample" in said(found, "lacks_covariate")
    state = found[found["trait"] == "state"]
    ours = [by_module(found, EFFECT, ""), by_module(state, EFFECT, "low"), by_module(state, ["overall_p_value"])]
    theirs = in_r(
        modules,
        sheet,
        "slope(lm(y ~ marker + batch + age, d), 'marker')",
        "slope(lm(y ~ I(state == 'low') + batch + age, d), 2)",
        "overall(lm(y ~ batch + age + state, d), 'state')",
    )
    assert_allclose(np.hstack(ours), theirs, rtol=1e-8)


def test_with_donors_it_is_lm_of_their_means_or_with_a_term_for_each(adata, modules, in_r):
    between = modules.traits("arm", donors="donor", adjust=["age", "visit"])
    within = modules.traits("visit", donors=adata.obs["donor"][::-1], adjust="marker")
    assert (set(between["test"]), set(within["test"]), set(within["n_donors"])) == (
        {"donor means"},
        {"within donors"},
        {14},
    )
    ours = [by_module(between, EFFECT), by_module(within, EFFECT, "v2"), by_module(within, ["overall_p_value"])]
    theirs = in_r(
        modules,
        adata.obs,
        "slope(lm(y ~ arm + age, means(d)), 2)",
        "slope(lm(y ~ I(visit == 'v2') + marker + donor, d), 2)",
        "overall(lm(y ~ donor + marker + visit, d), 'visit')",
    )
    assert_allclose(np.hstack(ours), theirs, rtol=1e-8)


def test_in_between_it_is_lmertests_model(adata, in_r):
    uneven = adata[np.arange(42) % 7 > 0].copy()
    modules = cs.fit(uneven, covariates="batch").modules()
    marker, state, arm = (modules.traits(name, donors="donor") for name in ("marker", "state", "arm"))
    assert {*marker["test"], *state["test"], *arm["test"]} == {"mixed model"}
    theirs = in_r(
        modules,
        uneven.obs,
        "slope(lmer(y ~ marker + batch + (1 | donor), d), 'marker')",
        "slope(lmer(y ~ arm + batch + (1 | donor), d), 2)",
        "overall(lmer(y ~ state + batch + (1 | donor), d), 'state')",
    )
    assert_allclose(
        np.hstack([by_module(marker, EFFECT), by_module(arm, EFFECT)]), theirs[:, :-1], rtol=2e-3, atol=1e-6
    )
    assert_allclose(by_module(state, ["overall_p_value"]), theirs[:, -1:], rtol=0.02)


def test_survival_is_coxph(in_r):
    adata = study(40)
    first = adata[::3].copy()
    modules = cs.fit(first, covariates="batch").modules()
    words = first.obs["status"].map({0: "0:LIVING", 1: "Dead"})
    ours = by_module(modules.survival("days", words, adjust="age"), RATIO)
    assert_allclose(
        ours, in_r(modules, first.obs, "cox(coxph(Surv(days, status) ~ scale(y) + batch + age, d))"), rtol=1e-5
    )

    modules = cs.fit(adata).modules()
    theirs = "cox(coxph(Surv(days, status) ~ scale(y), aggregate(y ~ donor + days + status, d, mean)))"
    ours = by_module(modules.survival("days", "status", donors="donor"), RATIO)
    assert_allclose(ours, in_r(modules, adata.obs, theirs), rtol=1e-5)
    with warns("unnamed_repeats", naming='donors="donor"'):
        modules.survival("days", "status")


@pytest.mark.parametrize(
    ("time", "event", "message"),
    [
        ("state", "status", "as numbers"),
        ("days", "state", "which of"),
        ("status", "days", "which of"),
        ("marker", "status", "negative"),
        ("days", np.zeros(42), "0 events"),
        (np.arange(42), "status", "differ in their survival"),
    ],
)
def test_what_is_no_survival_is_refused(modules, time, event, message):
    with pytest.raises(cs.InputError, match=message):
        modules.survival(time, event, donors="donor")


@pytest.mark.slow
def test_each_gene_gets_the_same_test_over_its_own_samples(adata):
    adata = adata.copy()
    adata.X[np.random.default_rng(0).random(adata.shape) < 0.05] = np.nan
    fit = cs.fit(adata, present=0.5, reference=adata.var_names)
    modules = fit.modules()
    found = modules.gene_traits("arm", donors="donor").set_index("gene")
    assert len(found) == 400 and (found["module"] == modules.labels[found.index]).all()
    for gene, values in fit.corrected().iloc[:, ::40].items():
        means = values.groupby([adata.obs["arm"], adata.obs["donor"]]).mean().dropna()
        assert found["p_value"][gene] == pytest.approx(
            stats.ttest_ind(means["placebo"], means["drug"]).pvalue, abs=0.03
        )
        assert found["effect"][gene] == pytest.approx(means["placebo"].mean() - means["drug"].mean())
        assert found["correlation"][gene] == pytest.approx(values.corr((adata.obs["arm"] == "placebo") * 1.0))
    with pytest.raises(cs.InputError, match="one trait"):
        modules.gene_traits(["arm", "age"])


@pytest.mark.parametrize("kind", studies.TRAIT_KINDS)
@pytest.mark.slow
def test_made_up_traits_pass_in_one_test_of_twenty(adata, modules, kind):
    traits = studies.made_up(adata.obs["donor"], kind, 400, np.random.default_rng(0))
    assert 0.03 < (modules.traits(traits, donors="donor")["p_value"] < 0.05).mean() < 0.07


@pytest.mark.parametrize("name", studies.DONORS)
@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_made_up_traits_of_real_donors(shared_data, name):
    adata, options, donors = studies.with_donors(shared_data, name, n_genes=1000)
    modules = cs.fit(adata, **options).modules(min_size=10)
    rng = np.random.default_rng(0)
    for kind in studies.TRAIT_KINDS:
        found = modules.traits(studies.made_up(donors, kind, 100, rng), donors=donors)
        assert 0.02 < (found["p_value"] < 0.05).mean() < 0.085, kind


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_shuffled_survival_of_real_patients(shared_data):
    values, sheet = studies.table(shared_data, "ovary_bentink")
    modules = cs.fit(studies.brightest(values, 1000), scale="log").modules(resolution=2)
    draws = (sheet.sample(frac=1, random_state=seed).set_axis(sheet.index) for seed in range(15))
    found = pd.concat(modules.survival(draw["days_to_death"], draw["vital_status"]) for draw in draws)
    assert 0.01 < (found["p_value"] < 0.05).mean() < 0.09


def test_repeats_that_were_not_named_draw_a_warning_and_pairs_do_not(adata, modules):
    with warns("unnamed_repeats", naming=["'donor'", "'arm'", '`donors="donor"`']):
        assert "donors=" in said(modules.traits("arm"), "unnamed_repeats")
    assert "'donor'" in said(modules.traits("visit"), "unpaired")
    unrelated = adata.obs[["arm"]].assign(donor=np.tile(np.arange(0, 14, 2), 6) + (adata.obs["arm"] == "drug"))
    independent = cs.fit(adata.to_df().sample(frac=1, random_state=0).set_axis(adata.obs_names)).modules()
    independent.traits(unrelated.astype(str).assign(donor=lambda d: "d" + d["donor"]))  # a warning would fail
    scores = np.where(adata.obs["arm"] == "drug", np.arange(42) // 6 + 1, 0)
    assert "'lesions'" not in str(
        cs.fit(adata.to_df()).modules().traits(adata.obs[["arm"]].assign(lesions=scores)).attrs["notes"]
    )


def test_repeats_within_named_donors_draw_a_warning(adata, modules):
    people = np.arange(42) // 6  # each donor is now one of two days of a person
    sheet = pd.DataFrame(
        {
            "person": people.astype(str),
        }
    )
    sheet["fed"] = (np.arange(42) // 3 + people) % 2
    with warns("unnamed_repeats", naming='collapse_samples(adata, ["person", "donor"]'):
        modules.traits(sheet, donors="person")


def test_a_trait_that_a_covariate_absorbs_has_no_p_value_and_says_why(adata):
    modules = cs.fit(adata, covariates="donor").modules()
    with warns("untestable_trait", naming=[re.compile("'arm'.*'donor'"), "`covariates=`"]):
        found = modules.traits(["arm", "visit"])
    assert (found["p_value"].isna() == (found["trait"] == "arm")).all()
    assert_allclose(found["q_value"].dropna(), stats.false_discovery_control(found["p_value"].dropna()))


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"donors": "nobody"}, "no annotation 'nobody'"),
        ({"donors": ["d"] * 42}, "one donor"),
        ({"donors": [None, *"ab" * 20, "a"]}, "missing for 's0'"),
        ({"adjust": "nothing"}, "no annotation 'nothing'"),
    ],
)
def test_a_bad_design_is_refused(modules, design, message):
    with pytest.raises(cs.InputError, match=message):
        modules.traits("visit", **design)


def test_a_sample_without_any_gene_of_a_module_has_no_eigengene():
    rng = np.random.default_rng(0)
    score, values = rng.normal(size=50), rng.normal(size=(50, 500))
    values[:, :30] += 1.5 * score[:, None]
    values[30:, :30] = np.nan
    fit = cs.fit(values / 2 + 8, present=0.5)
    modules = fit.modules()
    assert list(modules.eigengenes[1].isna()) == [False] * 30 + [True] * 20
    assert_allclose(modules.membership[1], fit.corrected().corrwith(modules.eigengenes[1]), atol=1e-9)
    row = modules.traits(pd.DataFrame({"score": score})).iloc[0]
    assert (row["n_samples"], row["correlation"]) == (30, pytest.approx(0.99, abs=0.01))


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
@pytest.mark.parametrize(
    ("means", "name", "words"),
    [
        ({"control": 0, "drug a": 3, "drug b": 0}, "arm: drug a", "higher in drug a than in the others"),
        ({"control": 0, "drug a": -3, "drug b": 0}, "arm: low in drug a", "lower in drug a than in the others"),
        ({"wt": 0, "wt drug": 3, "ko": 0, "ko drug": 4}, "arm: ko drug, wt drug", "higher in ko drug, wt drug"),
        ({"healthy": 0, "covid": 3}, "arm: covid", "higher in covid than in healthy"),
        ({"healthy": 0, "covid": -3}, "arm: healthy", "higher in healthy than in covid"),
    ],
)
def test_a_finding_names_the_levels_that_stand_out(means, name, words):
    arm = pd.Series(np.repeat(list(means), 12)).astype(pd.CategoricalDtype(list(means)))
    values = np.random.default_rng(0).normal(8, 0.5, (len(arm), 400))
    values[:, :30] += arm.map(means.get).to_numpy(float)[:, None]
    adata = cs.tl.cshift(anndata.AnnData(values, obs=pd.DataFrame({"arm": arm}).rename(index=str)), copy=True)
    cs.tl.modules(adata, resamples=0)
    modules = cs.get.modules(adata)
    assert modules.table["trait"][1] == name and words in modules.summary()
    assert set(modules.traits()["level"]) == (set(means) if len(means) > 2 else {"healthy"})
    ax = cs.pl.traits(modules)
    columns = [label.get_text().replace("\n", " ") for label in ax.get_xticklabels()]
    starred = {columns[round(text.get_position()[0])] for text in ax.texts if "*" in text.get_text()}
    assert {column.removeprefix("arm: ") for column in starred} == {level for level in means if means[level]}
    if len(means) == 2:
        assert words.partition(" than")[0].capitalize() in cs.pl.eigengene(modules, 1).get_title()


def test_crossed_factors_that_are_tested_alone_point_to_the_design(adata, modules):
    sheet = adata.obs[["visit", "arm"]].assign(
        visit=np.where(modules.eigengenes[1].groupby(adata.obs["arm"]).rank() > 10, "late", "early")
    )
    with warnings.catch_warnings(action="ignore"):
        assert '`design="~ visit + arm"`' in said(modules.traits(sheet), "tested_alone")
        assert not said(modules.traits(sheet[["visit"]].assign(arm=np.arange(42) < 6)), "tested_alone")


def test_size_factors_are_no_traits_unless_they_are_named(adata):
    adata = adata.copy()
    adata.obs = adata.obs[["marker"]].assign(
        sizeFactor=adata.X[:, :30].mean(axis=1), **{"lib.size": np.arange(42) + 0.5}
    )
    fit = cs.fit(adata)
    assert set(fit.modules().traits()["trait"]) == {"marker"} and "sizeFactor" not in fit.summary()
    assert set(fit.modules().traits("sizeFactor")["trait"]) == {"sizeFactor"}


def test_each_cohort_has_donors_of_its_own():
    cohorts = {name: study(seed=seed) for seed, name in enumerate("ab")}
    modules = cs.consensus({name: cs.fit(each) for name, each in cohorts.items()}).modules()
    found = modules.traits("arm", donors="donor")
    assert set(found["n_donors"]) == {28} and "28" in said(found, "donors_by_cohort")


def test_values_without_names_beside_a_sorted_sheet_draw_a_warning(adata, modules):
    sheet = adata.obs.sort_values("visit")
    with warns("matched_by_order", naming="`donors=`"):
        modules.traits(sheet[["marker"]], donors=sheet["donor"].to_numpy())
    by_name = modules.traits(sheet[["marker"]], donors=sheet["donor"])
    assert_allclose(
        by_name["p_value"], modules.traits(adata.obs[["marker"]], donors=list(adata.obs["donor"]))["p_value"]
    )


@pytest.mark.parametrize("n_events", [10, 30, 42])
def test_an_eigengene_that_orders_the_deaths_costs_no_other_its_test(modules, n_events):
    time = (-modules.eigengenes[1]).rank().to_numpy()
    with warnings.catch_warnings(action="ignore"):
        found = modules.survival(time, 1 * (time <= n_events)).set_index("module")
    assert found["p_value"].drop(1).notna().all() and not found["p_value"][1] < 0.001


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
@pytest.mark.slow
@pytest.mark.figures
def test_all_tests_are_stored_saved_and_reported(adata, modules, tmp_path):
    adata = cs.tl.cshift(adata, copy=True)
    cs.tl.modules(adata, donors="donor", adjust="age", survival=["days", "status"], gene_traits="arm", resamples=0)
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata = anndata.read_h5ad(tmp_path / "a.h5ad")
    stored = adata.uns["cshift_modules"]
    assert set(stored["traits"]["trait"]) == {"visit", "arm", "marker", "state", "batch"}
    design = {"donors": "donor", "adjust": "age"}
    assert_allclose(stored["survival"]["p_value"], modules.survival("days", "status", **design)["p_value"])
    assert_allclose(stored["gene_traits"]["p_value"], modules.gene_traits("arm", **design)["p_value"])
    pages = [
        cs.report(adata, tmp_path / "a.html"),
        cs.report(modules, tmp_path / "b.html", survival=["days", "status"], **design),
    ]
    for page in pages:
        for words in ("linear model, adjusted for age", "tested on their means", "averaged by donor", "hazard ratio"):
            assert words in page.read_text()


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
@pytest.mark.slow
def test_no_advice_takes_out_what_is_tested(adata, tmp_path):
    adata = cs.tl.cshift(adata, copy=True)
    adata.X[:, 120:] += np.outer(adata.obs["arm"] == "drug", np.resize([1, -1], 280))
    cs.tl.cshift(adata)
    assert 'covariates="arm"' in in_summary(cs.get.fit(adata), "unadjusted")
    tested = cs.fit(adata, condition="arm")
    advice = in_summary(tested, "tested_annotation")
    assert "'arm'" in advice and "covariates=" not in advice and "'arm'" not in said(tested, "unadjusted")
    cs.tl.modules(adata, traits="arm", donors="donor", resamples=0)
    codes = codes_of(cs.report(adata, tmp_path / "a.html").read_text())
    assert "tested_annotation" in codes and "unadjusted" not in codes


def test_a_bias_that_follows_a_group_is_told_unasked(adata):
    assert not said(cs.fit(adata), "bias_follows_groups")
    adata = adata.copy()
    adata.X += (adata.obs["visit"] == "v3").to_numpy()[:, None]
    fit = cs.fit(adata)
    assert "'visit'" in in_summary(fit, "bias_follows_groups") and "found nothing" not in fit.summary()


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_survival_is_coxph_with_many_small_sites(shared_data, in_r):
    values, sheet = studies.scored_genes(shared_data, "lung_tcga", 300)
    sheet = sheet.rename(columns={"os_days": "days", "os_event": "status"}).assign(site=lambda d: "s" + d["site"])
    modules = cs.fit(anndata.AnnData(values, obs=sheet)).modules(resolution=1)
    ours = by_module(modules.survival("days", "status", adjust="site"), RATIO)
    theirs = in_r(modules, sheet, "cox(suppressWarnings(coxph(Surv(days, status) ~ scale(y) + site, d)))")
    assert_allclose(ours, theirs, rtol=2e-3)


def test_survival_that_may_be_misread_is_said(adata, modules):
    obs, design = adata.obs, {"donors": "donor"}
    assert "'1'" in said(modules.survival("days", "status", **design), "event_read")
    for event in (obs["status"] + 1, obs["status"].rename("alive")):
        with warns("event_unclear"):
            modules.survival("days", event, **design)
    with pytest.raises(cs.InputError, match="censored samples"):
        modules.survival(obs["days"].where(obs["status"] == 1), "status", **design)
    mixed = adata.copy()
    mixed.obs["tissue"] = np.where((np.arange(42) < 21) & (obs["visit"] == "v1"), "normal", "tumour")
    mixed.X[mixed.obs["tissue"] == "normal", :60] += 3
    with warns("mixed_samples", naming='`adjust="tissue"`'):
        cs.fit(mixed).modules().survival("days", "status", **design)


def test_a_strong_trait_lends_no_findings_to_a_weak_one(modules):
    noise = np.random.default_rng(0).normal(size=42)
    sheet = pd.DataFrame({f"strong{at}": modules.eigengenes.sum(axis=1) + at * noise / 1e3 for at in range(12)})
    weak = (modules.eigengenes[1] + np.random.default_rng(seed).normal(size=42) / 3 for seed in range(200))
    sheet["weak"] = next(x for x in weak if 0.03 < stats.pearsonr(x, modules.eigengenes[1]).pvalue < 0.04)
    with warnings.catch_warnings(action="ignore"):
        row = modules.traits(sheet).query("trait == 'weak' and module == 1").iloc[0]
        alone = modules.traits(sheet[["weak"]]).query("module == 1").iloc[0]
    assert row["q_value"] < 0.05 < row["trait_q_value"] == pytest.approx(alone["q_value"])


def test_findings_of_rare_levels_and_of_censored_times_are_doubted(adata, modules):
    adata = adata.copy()
    adata.X[0, :30] += 5
    with warnings.catch_warnings(action="ignore"):
        odd = cs.fit(adata).modules()
    first = modules.eigengenes[1]
    with warns("rare_level", naming=["'stage: late'", "one sample"]):
        found = odd.traits(pd.Series(np.where(np.arange(42) == 0, "late", "early"), first.index, name="stage"))
    assert set(found["n_in_level"]) == {1}
    three = modules.traits(pd.Series(np.where(first.rank() > 39, "late", "early"), first.index, name="stage"))
    assert three["q_value"].min() < 0.05 and not said(three, "rare_level")
    with warnings.catch_warnings(action="ignore"):
        assert "censored_times" in codes_of(modules.traits((first + 1).rename("days_to_death")))


def test_stored_modules_keep_their_donors(adata):
    adata = cs.tl.cshift(adata, copy=True)
    cs.tl.modules(adata, traits="visit", donors="donor", resamples=0)
    assert set(cs.get.modules(adata).gene_traits("arm")["test"]) == {"donor means"}


def test_numbered_batches_are_adjusted_for_as_a_factor_however_they_are_held():
    adata = cs.datasets.bladder()[:, :1000].copy()
    modules = cs.fit(adata).modules()
    sheet = adata.obs[["tissue"]].assign(batch=adata.obs["batch"].astype(int))

    def p_values(adjust):
        with warnings.catch_warnings(action="ignore", category=cs.CShiftWarning):
            return modules.traits(sheet, adjust=adjust).query("trait == 'tissue'")["p_value"].tolist()

    assert p_values("batch") == p_values("factor(batch)") != p_values("number(batch)")
