"""Unequal variances, one-sided changes and cells with donors: against oracles, and with made-up designs."""

import anndata
import made_up_designs
import numpy as np
import pandas as pd
import pytest
import studies
from notices import codes_of, said, warns
from numpy.testing import assert_allclose
from scipy import stats

import cshift_bio as cs
from cshift_bio._modules.inference import _cells
from cshift_bio.core._design import Term

real = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")


def with_modules(factors, obs, n_other=300, seed=0):
    """Log values in which 30 genes follow each column of the factors."""
    rng = np.random.default_rng(seed)
    values = rng.normal(8, 0.4, (len(factors), 30 * factors.shape[1] + n_other))
    values[:, :-n_other] += np.repeat(factors, 30, axis=1)
    return anndata.AnnData(values, obs=pd.DataFrame(obs).rename(index=str))


def test_one_module_with_unequal_variances_gets_welchs_test():
    is_case = np.arange(48) < 8
    factor = np.random.default_rng(0).normal(size=(48, 1)) * np.where(is_case, 3, 1)[:, None]
    adata = with_modules(factor, {"case": is_case})
    modules = cs.fit(adata, reference=adata.var_names[30:]).modules()
    (row,) = modules.contrasts("~ case", "case").itertuples()
    welch = stats.ttest_ind(modules.eigengenes[1][is_case], modules.eigengenes[1][~is_case], equal_var=False)
    assert (row.p_value, row.degrees) == pytest.approx((welch.pvalue, welch.df))
    assert modules.traits("case")["p_value"][0] == pytest.approx(welch.pvalue)


@pytest.mark.parametrize("kind", ["the same, one wide", "the same, the least wide", "the same, the 8 wide"])
@pytest.mark.slow
def test_a_group_that_varies_more_gives_no_findings(kind):
    rng = np.random.default_rng(0)
    logs = pd.DataFrame(rng.normal(8, 1, (200, 1500))).rename(index=str, columns=str)
    adata = made_up_designs.drawn(logs, kind, rng)
    modules = cs.fit(adata, scale="log", reference="none").modules()
    shares = made_up_designs.shares_under([made_up_designs.p_values(modules, adata.obs, genes=True)])
    assert shares.between(0.035, 0.065).all()


@real
@pytest.mark.parametrize("kind", ["2 x 3 in triplicates", "the same, the 8 wide"])
def test_made_up_designs_of_real_samples(shared_data, kind):
    rng = np.random.default_rng(0)
    logs, _ = studies.scored_genes(shared_data, "pickrell", 1000)
    draws = (made_up_designs.drawn(logs, kind, rng) for _ in range(25))
    tests = [made_up_designs.p_values(cs.fit(each).modules(min_size=10), each.obs) for each in draws]
    assert made_up_designs.shares_under(tests).between(0.02, 0.09).all()


@real
def test_made_up_designs_of_real_donors(shared_data):
    rng = np.random.default_rng(0)
    adata, options, donors = studies.with_donors(shared_data, "liver_transplant", n_genes=1000)
    modules = cs.fit(adata, **options).modules(min_size=10)
    sheets = (made_up_designs.over_donors(donors, rng) for _ in range(20))
    tests = [made_up_designs.p_values(modules, sheet, donors=donors) for sheet in sheets]
    assert made_up_designs.shares_under(tests).between(0.02, 0.09).all()


@real
@pytest.mark.parametrize("share", [0.05, 0.3])
def test_raised_genes_of_real_samples_make_no_others_fall(shared_data, share):
    counts, sheet = studies.table(shared_data, "yeast_snf2")
    counts = studies.brightest(counts[sheet.iloc[:, 0] == sheet.iloc[0, 0]], 2000)
    adata, raised = made_up_designs.with_raised_genes(counts, 10, share, np.random.default_rng(0))
    modules = cs.fit(adata, scale="counts").modules()
    for table in (modules.contrasts("~ group", "group", genes=True), modules.gene_traits("group")):
        found = table.loc[table["q_value"] <= 0.05, "gene"]
        assert found.isin(raised).mean() > 0.9 and raised.isin(found).mean() > 0.9


@pytest.fixture(scope="module")
def one_sided():
    """Two modules rise with the treatment, and four follow nothing."""
    treated = np.arange(24) >= 12
    factors = np.random.default_rng(0).normal(0, 0.5, (24, 6))
    factors -= pd.DataFrame(factors).groupby(treated).transform("mean").to_numpy()
    factors[:, :2] += 4 * treated[:, None]
    return with_modules(factors, {"group": np.where(treated, "treated", "control")})


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
def test_a_one_sided_change_is_measured_from_the_mode(one_sided):
    modules = cs.fit(one_sided).modules()
    genes = modules.contrasts("~ group", "group", genes=True).set_index("gene")["effect"][one_sided.var_names]
    assert (genes[:60].mean(), genes[60:].mean()) == pytest.approx((4, 0), abs=0.05)
    raised = set(modules.labels[:60])
    for table in (modules.traits("group"), modules.anova("~ group")):
        assert set(table.loc[table["q_value"] <= 0.05, "module"]) == raised and "from_mode" in codes_of(table)
    untouched = modules.labels.iloc[70]
    ax = cs.pl.eigengene(modules, untouched, "group")
    heights = ax.collections[-1].get_offsets()[:, 1]
    assert abs(heights[:12].mean() - heights[12:].mean()) < 0.05 and "adjusted" in ax.get_ylabel()


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
def test_a_reference_wins_over_the_mode(one_sided):
    fit = cs.fit(one_sided, reference=one_sided.var_names)
    found = fit.modules().contrasts("~ group", "group", genes=True)
    means = fit.corrected().groupby(one_sided.obs["group"].to_numpy()).mean()
    assert_allclose(found["effect"], (means.loc["treated"] - means.loc["control"])[found["gene"]])


@real
def test_without_the_values_the_tests_say_that_they_lack_the_mode(one_sided):
    adata = cs.tl.cshift(one_sided, copy=True)
    cs.tl.modules(adata, resamples=0)
    assert "no_mode" in codes_of(cs.get.modules(adata[:, :100].copy()).traits("group"))


def cells(activity, obs, rng, n_other=200):
    """Counts in which 15 genes follow each column of the log activities."""
    rates = np.c_[0.7 * np.exp(np.repeat(activity, 15, axis=1)), np.full((len(activity), n_other), 6.0)]
    counts = rng.poisson(rates * rng.lognormal(0, 0.3, (len(activity), 1))).astype(float)
    return anndata.AnnData(counts, obs=pd.DataFrame(obs).rename(index=str))


@pytest.mark.parametrize("is_paired", [False, True])
@pytest.mark.bioconductor
def test_the_variance_over_donors_is_that_of_clubsandwich(run_r, tmp_path, is_paired):
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(7), 3)
    x = np.tile([0, 1, 2], 7) + rng.normal(0, 0.5, 21) if is_paired else 1.0 * (donor < 3)
    table = pd.DataFrame({"donor": donor, "x": x, "z": rng.normal(size=21), "y": rng.normal(size=21)})
    table.to_csv(tmp_path / "bulks.csv")
    run_r(
        f"""
        d <- read.csv("bulks.csv")
        fit <- lm(y ~ x + z {"+ factor(donor)" if is_paired else ""}, d)
        found <- clubSandwich::coef_test(fit, "CR2", cluster = d$donor, coefs = "x")
        cat(found$beta, found$SE, found$df, file = "found.txt")
        """
    )
    means = _cells.Means(table[["y"]].to_numpy(), np.ones((21, 1)))
    _, ours, _ = _cells._weighted_fit(means, x[:, None], [Term(table[["z"]].to_numpy())], donor, np.ones(21))
    assert_allclose(np.ravel([ours.effect, ours.error, ours.degrees]), np.loadtxt(tmp_path / "found.txt"), rtol=1e-5)


@pytest.mark.slow
def test_donors_of_two_cells_weigh_less_and_give_no_findings():
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(9), [120] * 6 + [2] * 3)
    activity = rng.normal(0, 0.1, (9, 15))[donor] + rng.normal(0, 0.7, (len(donor), 15))
    adata = cells(activity, {"donor": donor, "few": donor >= 6, "mixed": donor % 2 == 0}, rng)
    modules = cs.fit(adata, scale="umi").modules(min_size=10)
    assert (modules.contrasts("~ few", "few", donors="donor", genes=True)["p_value"] < 0.05).mean() < 0.08
    assert modules.traits("few", donors="donor")["q_value"].min() > 0.05
    effects = modules.traits("mixed", donors="donor").sort_values("module")["effect"].to_numpy()
    means = modules.eigengenes.groupby(donor).mean().to_numpy()
    of_large = means[[0, 2, 4]].mean(axis=0) - means[[1, 3, 5]].mean(axis=0)
    of_all = means[::2].mean(axis=0) - means[1::2].mean(axis=0)
    assert abs(effects - of_large).mean() < abs(effects - of_all).mean() / 4


@pytest.mark.slow
def test_a_slope_along_pseudotime_is_tested_over_the_donors():
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(10), 150)
    time = rng.random(1500)
    slopes = rng.normal(size=(10, 12))
    slopes += np.eye(12)[0] * 3 - slopes.mean(axis=0) * (np.arange(12) == 0)
    activity = slopes[donor] * (time - 0.5)[:, None] + rng.normal(0, 0.6, (1500, 12))
    modules = cs.fit(cells(activity, {"donor": donor, "time": time}, rng), scale="umi").modules(min_size=10)
    found = modules.traits("time", donors="donor").sort_values("module")
    own = [np.polyfit(time[donor == d], modules.eigengenes.to_numpy()[donor == d], 1)[0] for d in range(10)]
    t_test = stats.ttest_1samp(own, 0)
    assert np.corrcoef(np.log(found["p_value"]), np.log(t_test.pvalue))[0, 1] > 0.95 and found["degrees"].max() < 15
    curves = modules.anova("~ ns(time, 3)", donors="donor")
    assert list(curves.loc[curves["q_value"] < 0.01, "module"]) == [modules.labels["0"]]


@pytest.mark.slow
def test_a_change_in_the_shares_of_cell_types_is_told_from_one_within_them():
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(12), 150)
    is_sick = donor >= 6
    is_monocyte = rng.random(1800) < np.where(is_sick, 0.5, 0.2)
    activity = np.c_[2.0 * is_monocyte, rng.normal(0, 0.7, 1800) + (is_sick & ~is_monocyte)]
    obs = {"donor": donor, "sick": is_sick, "cell_type": np.where(is_monocyte, "Mono", "T")}
    modules = cs.fit(cells(activity, obs, rng), scale="umi").modules(min_size=10)
    shares, response = modules.labels[["0", "15"]]
    for test in (lambda: modules.traits("sick", donors="donor"), lambda: modules.anova("~ sick", donors="donor")):
        with warns("composition", naming=[f"'module {shares}'", '`by="cell_type"`']):
            assert f"module {response}" not in said(test(), "composition")
    found = modules.contrasts("~ sick", "sick", by="cell_type", donors="donor").query("q_value < 0.01")
    assert list(zip(found["module"], found["by"], strict=True)) == [(response, "T")]


@real
def test_made_up_conditions_of_real_cells(shared_data):
    rng = np.random.default_rng(0)
    modules, obs = made_up_designs.common_cells(shared_data)
    sheets = (made_up_designs.of_cells(obs, kind, rng) for kind in made_up_designs.CELLS for _ in range(4))
    tests = [made_up_designs.p_values(modules, sheet, donors="donor") for sheet in sheets]
    assert made_up_designs.shares_under(tests).between(0.015, 0.1).all()


@real
def test_interferon_is_the_finding_in_each_type_of_two_donors_cells(shared_data):
    adata = anndata.read_h5ad(shared_data / "designs/interferon_cells.h5ad")
    modules = cs.fit(adata, scale="umi").modules(min_size=10)
    interferon = modules.labels["ISG20"]
    traits = modules.traits("condition", donors="donor").query("q_value <= 0.05")
    assert traits["module"].iloc[0] == interferon and modules.labels["MALAT1"] not in set(traits["module"])
    within = modules.contrasts("~ condition", "condition", by="cell_type", donors="donor")
    assert "2 donors" in said(within, "few_donors")
    within = within[within["module"] == interferon]
    assert len(within) == 5 and (within["effect_low"] > 0).all() and (within["q_value"] < 0.05).all()


@real
@pytest.mark.bioconductor
def test_the_genes_of_real_cells_change_as_limma_finds_in_the_patients_sums(shared_data, rscript):
    adata = anndata.read_h5ad(shared_data / "designs/glioblastoma_cells.h5ad")
    ours = cs.fit(adata, scale="umi").modules().contrasts("~ condition", "condition", donors="donor", genes=True)
    sums = adata.to_df().groupby([adata.obs["donor"], adata.obs["condition"]], observed=True).sum()
    theirs = made_up_designs.by_limma(sums, sums.index.to_frame(), "~ donor + condition").loc[ours["gene"]]
    line = stats.linregress(theirs["effect"], ours["effect"])
    assert line.rvalue > 0.97 and line.slope == pytest.approx(1, abs=0.1)
