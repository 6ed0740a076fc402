"""Formulas and contrasts: against R's lm, car, emmeans, lmerTest and limma, and with bad input."""

import anndata
import made_up_designs
import numpy as np
import pandas as pd
import pytest
from notices import codes_of, said, warns
from numpy.testing import assert_allclose

import cshift_bio as cs

BALANCED = [[4, 4, 4], [4, 4, 4]]
UNBALANCED = [[3, 6, 5], [7, 4, 3]]
EFFECT = ["effect", "effect_low", "effect_high", "p_value"]


def experiment(sheet, seed=0, of_donors=0.0):
    """Four modules of which the first follows a, and the second a in b1. The last 100 genes are the reference."""
    rng = np.random.default_rng(seed)
    n = len(sheet)
    sheet = sheet.assign(
        age=rng.uniform(20, 70, n),
        batch=rng.permutation(np.resize(["x", "y"], n)),
        hours=sheet["b"].map({"b0": 1, "b1": 6, "b2": 24}),
    ).rename(index="s{}".format)
    factors = rng.normal(size=(n, 4))
    factors[:, 0] += sheet["a"] == "a1"
    factors[:, 1] += 2 * ((sheet["a"] == "a1") & (sheet["b"] == "b1"))
    if of_donors:
        factors += of_donors * rng.normal(size=(n, 4))[pd.factorize(sheet["donor"])[0]]
    values = rng.normal(size=(n, 400)) * rng.uniform(0.3, 0.7, 400) + rng.uniform(5, 11, 400)
    values[:, :120] += np.repeat(factors, 30, axis=1)
    return anndata.AnnData(values, obs=sheet, var=pd.DataFrame(index=[f"g{at}" for at in range(400)]))


def modules_of(adata, **options):
    return cs.fit(adata, reference=adata.var_names[300:], **options).modules()


@pytest.fixture(scope="module")
def adata():
    return experiment(made_up_designs.factorial(UNBALANCED))


@pytest.fixture(scope="module")
def modules(adata):
    return modules_of(adata)


ORACLE = """
suppressMessages({library(lmerTest); library(emmeans); library(splines)})
d <- read.csv("sheet.csv")
e <- read.csv("eigengenes.csv", row.names = 1)
terms <- function(model) as.matrix(na.omit(car::Anova(model, type = 2))[c("F value", "Pr(>F)")])
mixed <- function(model) as.matrix(anova(model, type = 2)[c("F value", "Pr(>F)")])
pairs <- function(model, specs, ref = 1) {
    means <- emmeans(model, specs, lmer.df = "satterthwaite")
    found <- summary(contrast(means, "trt.vs.ctrl", ref = ref), infer = TRUE, adjust = "none")
    as.matrix(found[c("estimate", "lower.CL", "upper.CL", "p.value")])
}
found <- lapply(e, function(y) { d$y <- y; suppressMessages(%s) })
write.csv(do.call(rbind, found), "found.csv", row.names = FALSE)
"""


@pytest.fixture
def in_r(run_r, tmp_path):
    def evaluate(modules, sheet, *models):
        sheet.to_csv(tmp_path / "sheet.csv")
        modules.eigengenes.to_csv(tmp_path / "eigengenes.csv")
        run_r(ORACLE % f"rbind({', '.join(models)})")
        return pd.read_csv(tmp_path / "found.csv").to_numpy()

    return evaluate


def by_term(*tables):
    """F and p by module, and within it in the order of the formulas and their terms."""
    assert not any(said(table, "unequal_variances") for table in tables)
    ordered = [table.set_index("term").loc[table.attrs["design"]["terms"]] for table in tables]
    return pd.concat(ordered).sort_values("module", kind="stable")[["statistic", "p_value"]].to_numpy()


def by_contrast(*tables):
    assert not any(said(table, "unequal_variances") for table in tables)
    ordered = [table.sort_values(["by", "level"]) for table in tables]
    return pd.concat(ordered).sort_values("module", kind="stable")[EFFECT].to_numpy()


@pytest.mark.parametrize("sizes", [BALANCED, UNBALANCED])
def test_the_terms_are_those_of_car(sizes, in_r):
    adata = experiment(made_up_designs.factorial(sizes))
    modules = modules_of(adata)
    formulas = [
        "a * b + batch",
        "a * factor(hours) + age",
        "a * ns(age, 3)",
        "bs(age, df = 5) + a:b + a",
        "poly(age, 2) + log(hours) * a",
        "(a + b + batch)^2",
    ]
    ours = by_term(*(modules.anova(f"~ {formula}") for formula in formulas))
    assert_allclose(ours, in_r(modules, adata.obs, *(f"terms(lm(y ~ {each}, d))" for each in formulas)), rtol=1e-7)


@pytest.mark.parametrize("sizes", [BALANCED, UNBALANCED])
def test_the_contrasts_are_those_of_emmeans(sizes, in_r):
    adata = experiment(made_up_designs.factorial(sizes))
    modules = modules_of(adata, covariates="batch")
    ours = by_contrast(
        modules.contrasts("~ a * b", "a"),
        modules.contrasts("~ a * b + age", "a", by="b"),
        modules.contrasts("~ a * b", "b", versus="b2", by="a"),
        modules.contrasts("~ a * ns(age, 2)", "a"),
    )
    theirs = in_r(
        modules,
        adata.obs,
        "pairs(lm(y ~ a * b + batch, d), ~ a)",
        "pairs(lm(y ~ a * b + age + batch, d), ~ a | b)",
        "pairs(lm(y ~ a * b + batch, d), ~ b | a, ref = 3)",
        "pairs(lm(y ~ a * ns(age, 2) + batch, d), ~ a)",
    )
    assert_allclose(ours, theirs, rtol=1e-7)


@pytest.mark.parametrize("n_lost", [0, 7])
def test_with_donors_they_are_close_to_those_of_lmertest(n_lost, in_r):
    sheet = made_up_designs.factorial([[6] * 3, [8] * 3])
    sheet["donor"] = sheet["a"] + "d" + sheet.groupby(["a", "b"]).cumcount().astype(str)
    adata = experiment(sheet.sample(len(sheet) - n_lost, random_state=0), seed=1, of_donors=1.5)
    modules = modules_of(adata)
    terms = modules.anova("~ a * b", donors="donor")
    assert set(terms["test"]) == ({"mixed model"} if n_lost else {"donor means", "within donors"})
    model = "lmer(y ~ a * b + (1 | donor), d)"
    assert_allclose(by_term(terms), in_r(modules, adata.obs, f"mixed({model})"), rtol=0.03)
    ours = by_contrast(modules.contrasts("~ a * b", "a", by="b", donors="donor"))
    assert_allclose(ours, in_r(modules, adata.obs, f"pairs({model}, ~ a | b)"), rtol=2e-3, atol=1e-5)


@pytest.mark.bioconductor
def test_genes_are_tested_as_by_limma_with_a_trend(run_r, tmp_path):
    adata = experiment(made_up_designs.factorial([[3, 3], [3, 3]]), seed=2)
    adata.X[:, :120] = np.random.default_rng(0).normal(8, 0.2, (12, 120))
    fit = cs.fit(adata, reference=adata.var_names)
    fit.corrected().T.to_csv(tmp_path / "logs.csv")
    adata.obs.to_csv(tmp_path / "sheet.csv")
    run_r(
        """
        fit <- limma::lmFit(read.csv("logs.csv", row.names = 1), model.matrix(~ a + b, read.csv("sheet.csv")))
        write.csv(limma::topTable(limma::eBayes(fit, trend = TRUE), "aa1", Inf, confint = TRUE), "found.csv")
        """
    )
    theirs = pd.read_csv(tmp_path / "found.csv", index_col=0)[["logFC", "CI.L", "CI.R", "P.Value", "adj.P.Val"]]
    ours = fit.modules().contrasts("~ a + b", "a", genes=True).set_index("gene")
    assert_allclose(ours.loc[theirs.index, [*EFFECT, "q_value"]], theirs, rtol=1e-6)


def test_a_gene_with_missing_values_is_tested_in_the_samples_that_have_it(adata):
    adata = adata.copy()
    adata.X[[0, 1, 5], 200] = np.nan
    adata.X[(adata.obs["a"] == "a0") & (adata.obs["b"] == "b0"), 201] = np.nan
    fit = cs.fit(adata, present=0.5, reference=adata.var_names[300:])
    found = fit.modules().contrasts("~ a * b", "a", by="b", genes=True).set_index(["gene", "by"])
    means = fit.corrected()["g200"].groupby([adata.obs["a"], adata.obs["b"]]).mean()
    assert found["effect"]["g200", "b1"] == pytest.approx(means["a1", "b1"] - means["a0", "b1"])
    assert found["n_samples"]["g200", "b1"] == len(adata) - 3
    assert found.loc["g201", "p_value"].isna().to_dict() == {"b0": True, "b1": False, "b2": False}
    assert said(found, "some_untested").startswith("1 of the 400")


def test_a_trait_is_the_simplest_design(modules):
    terms, traits = modules.anova("~ b"), modules.traits("b").drop_duplicates("module")
    assert_allclose(terms.sort_values("module")["p_value"], traits.sort_values("module")["overall_p_value"])
    slopes, traits = modules.contrasts("~ age", "age"), modules.traits("age")
    assert_allclose(slopes[EFFECT], traits[EFFECT])
    assert set(slopes["level"]) == {""}


def test_the_first_level_is_the_reference(adata, modules):
    def reference(cells):
        return modules.contrasts("~ x", "x", table=pd.DataFrame({"x": cells}))["versus"].iloc[0]

    b = adata.obs["b"]
    assert reference(b.astype(pd.CategoricalDtype(["b2", "b0", "b1"]))) == "b2"
    assert reference(b.map({"b0": "day 10", "b1": "Day 9", "b2": "day 11"})) == "Day 9"
    doses = pd.DataFrame({"x": b.map({"b0": 0.5, "b1": 0.25, "b2": 10.0})})
    assert set(modules.contrasts("~ factor(x)", "x", table=doses)["versus"]) == {"0.25"}
    assert set(modules.contrasts("~ factor(hours)", "hours", versus=6.0)["level"]) == {"1", "24"}


def test_the_values_of_a_number_are_compared_only_as_a_factor(adata, modules):
    assert set(modules.contrasts("~ hours", "hours")["level"]) == {""}
    with pytest.raises(cs.InputError, match=r"write factor\(hours\)"):
        modules.contrasts("~ hours", "hours", versus=1)
    adata = cs.tl.cshift(adata, reference=adata.var_names[300:], copy=True)
    cs.tl.modules(adata, contrast="hours", by="a", resamples=0)
    expected = modules.contrasts("~ a * factor(hours)", "hours", by="a")
    assert_allclose(adata.uns["cshift_modules"]["contrasts"][EFFECT], expected[EFFECT])


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
def test_the_order_of_the_levels_changes_no_test(adata):
    adata = adata.copy()
    adata.X[:, 120:190] += np.outer(adata.obs["b"] == "b2", np.linspace(0.5, 3, 70))
    modules = cs.fit(adata).modules()
    turned = {name: pd.Categorical(cells, sorted(set(cells))[::-1]) for name, cells in adata.obs[["a", "b"]].items()}
    terms = modules.anova("~ a * b")
    assert "from_mode" in codes_of(terms)
    assert_allclose(modules.anova("~ a * b", table=pd.DataFrame(turned))["p_value"], terms["p_value"], rtol=1e-6)


def test_by_adds_the_interaction_that_it_needs(modules):
    whole = modules.contrasts("~ a * factor(hours)", "a", by="hours")
    for formula in ("~ a", "~ a + factor(hours)"):
        found = modules.contrasts(formula, "a", by="hours")
        assert_allclose(found[EFFECT], whole[EFFECT])
        assert "'hours'" in said(found, "interaction_added")
    assert "factor(hours)" in said(modules.anova("~ a * hours"), "number_as_slope")


def test_an_empty_cell_costs_only_the_tests_that_need_it(in_r):
    adata = experiment(made_up_designs.factorial([[4, 4, 4], [0, 4, 4]]))
    modules = modules_of(adata)
    with warns("not_estimable", naming=["a a1 with b b0", "'a:b'"]):
        terms = modules.anova("~ a * b")
    assert_allclose(by_term(terms), in_r(modules, adata.obs, "terms(lm(y ~ a * b, d))"), rtol=1e-7)
    with warns("not_estimable", naming="'a1 against a0 in b0'"):
        assert set(modules.contrasts("~ a * b", "a", by="b")["by"]) == {"b1", "b2"}
    with pytest.raises(cs.InputError, match=r"a a1 with b b0.*`by=`"):
        modules.contrasts("~ a * b", "a")


def test_a_confounded_term_is_named_with_what_absorbs_it(adata, modules):
    with warns("not_estimable", naming="'b' follows from 'factor(hours)'"):
        assert set(modules.anova("~ a + b + factor(hours)")["term"]) == {"a"}
    found = modules_of(adata, covariates="batch").anova("~ batch + a")
    assert set(found["term"]) == {"a"} and "trait_is_covariate" in codes_of(found)


def test_samples_that_lack_a_variable_are_left_out(adata, modules):
    found = modules.anova("~ a + age", table=adata.obs[["age"]].mask(np.arange(28)[:, None] < 2).iloc[::-1])
    assert set(found["n_samples"]) == {26} and "2 samples" in said(found, "lacks_covariate")


@pytest.mark.parametrize("heading", ["class", "cell.type", "my col", "a-b", "1", "größe", "exit()", "v0", "a:b"])
def test_any_heading_is_only_a_name(adata, modules, heading):
    levels = adata.obs["b"].map({"b0": "__import__('os').abort()", "b1": "{x}", "b2": "]`"})
    found = modules.anova(f"~ a * factor(`{heading}`)", table=pd.DataFrame({heading: levels}))
    assert set(found["term"]) == {"a", f"factor({heading})", f"a:factor({heading})"}
    assert_allclose(found["p_value"], modules.anova("~ a * b")["p_value"])


@pytest.mark.parametrize(
    "code", ["open('{}', 'w')", "{{open('{}', 'w')}}", "I(open('{}', 'w'))", "factor(open('{}', 'w'))", "exec(a)"]
)
def test_a_formula_is_never_run(modules, tmp_path, code):
    with pytest.raises(cs.InputError, match="never run as code"):
        modules.anova(f"~ a + {code.format(tmp_path / 'ran')}")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ a", "starts with ~"),
        ("~ a + (1 | batch)", "`donors=`"),
        ("~ a +", "out of place"),
        ("~ (a + b", "out of place"),
        ("~ a b", "out of place"),
        ("~ 1", "names no column"),
        ("", "names no column"),
        ("~ .", "full stop"),
        ("~ nothing", "no annotation 'nothing'"),
        ("~ ns(age)", "degrees of freedom"),
        ("~ ns(hours, 3)", "3 distinct values"),
        ("~ log(a)", "needs numbers"),
        ("~ factor(age)", "too few samples"),
        (["a"], "formula as text"),
    ],
)
def test_a_bad_formula_is_refused(modules, formula, message):
    with pytest.raises(cs.InputError, match=message):
        modules.anova(formula)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"factor": "age"}, "lacks it"),
        ({"factor": ["a", "a1"]}, "one column"),
        ({"factor": "a", "versus": "a7"}, "'a0', 'a1'"),
        ({"factor": "a", "by": "a"}, "another column"),
        ({"factor": "a", "by": "nothing"}, "`by=` asks for"),
        ({"factor": "a", "genes": ["g1"]}, "True or False"),
        ({"factor": "a", "table": "b"}, "takes a table"),
    ],
)
def test_a_bad_contrast_is_refused(modules, arguments, message):
    with pytest.raises(cs.InputError, match=message):
        modules.contrasts("~ a * b", **arguments)


def test_without_modules_the_table_is_empty_and_genes_are_tested(adata):
    noise = anndata.AnnData(np.random.default_rng(0).normal(8, 1, (28, 200)), obs=adata.obs)
    modules = cs.fit(noise).modules()
    assert len(modules) == 0 == len(modules.anova("~ a * b")) == len(modules.contrasts("~ a", "a"))
    assert len(modules.anova("~ a * b", genes=True)) == 600


def test_a_consensus_gets_each_cohorts_own_contrasts():
    parts = {name: experiment(made_up_designs.factorial(BALANCED), seed) for seed, name in enumerate(["low", "high"])}
    modules = cs.consensus({name: cs.fit(part) for name, part in parts.items()}).modules()
    found = modules.contrasts("~ a * b", "a", by="b")
    assert found.columns.is_unique
    assert_allclose(found["effect"], (found["effect_cohort_low"] + found["effect_cohort_high"]) / 2)
    assert "standard deviations" in said(modules.contrasts("~ a", "a", genes=True), "standardised_effects")


@pytest.mark.slow
@pytest.mark.figures
def test_a_design_is_stored_saved_and_reported(adata, modules, tmp_path):
    adata = cs.tl.cshift(adata, reference=adata.var_names[300:], copy=True)
    cs.tl.modules(adata, design="~ a * b", contrast="a", by="b", test_genes=True, resamples=0)
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata = anndata.read_h5ad(tmp_path / "a.h5ad")
    stored = adata.uns["cshift_modules"]
    for prefix, genes in (("", False), ("gene_", True)):
        assert_allclose(stored[f"{prefix}anova"]["p_value"], modules.anova("~ a * b", genes=genes)["p_value"])
        assert_allclose(
            stored[f"{prefix}contrasts"][EFFECT], modules.contrasts("~ a * b", "a", by="b", genes=genes)[EFFECT]
        )
    passing = stored["anova"].query("q_value <= 0.05")
    assert set(cs.get.modules(adata).table["terms"].dropna().index) == set(passing["module"]) != set()
    for page in (
        cs.report(adata, tmp_path / "a.html"),
        cs.report(modules, tmp_path / "b.html", design="~ a * b", contrast="a", by="b"),
    ):
        for words in ("fitted as ~ a * b", "a1 against a0 in b1", "a:b", "within each level of b"):
            assert words in page.read_text()
    adata.obs["b"] = adata.obs["b"].to_numpy()[::-1]
    with warns("outdated_table"):
        assert "~ a * b" not in cs.get.modules(adata).summary()


@pytest.mark.parametrize(
    "options", [{"by": "b"}, {"versus": "a1"}, {"test_genes": True}, {"design": "~ a +"}, {"contrast": ["a", "a1"]}]
)
def test_options_that_make_no_design_change_nothing(adata, options):
    adata = cs.tl.cshift(adata, copy=True)
    with pytest.raises(cs.InputError):
        cs.tl.modules(adata, **options)
    assert "cshift_modules" not in adata.uns
