"""Several cohorts as one fit, against NumPy on the cohorts' own correlations."""

import json

import anndata
import numpy as np
import pandas as pd
import pytest
import studies
from notices import in_summary, warns
from numpy.testing import assert_allclose
from scipy import stats

import cshift_bio as cs
from cshift_bio.cli._main import main


def cohort(name, n, seed, *, has_second=False, n_genes=500):
    """Genes 0 to 39 are a module that follows the dose, and 40 to 69 one that only some cohorts have."""
    rng = np.random.default_rng(seed)
    dose, values = rng.normal(size=n), rng.normal(size=(n, n_genes))
    values[:, :40] += (dose + rng.normal(size=n))[:, None]
    values[:, 40:70] += 2 * has_second * rng.normal(size=(n, 1))
    obs = pd.DataFrame({"dose": dose + seed, "batch": np.resize(["x", "y"], n)}, [f"{name}{at}" for at in range(n)])
    values = values / 2 + rng.uniform(6, 12, n_genes) + rng.normal(size=(n, 1))
    return anndata.AnnData(values, obs=obs, var=pd.DataFrame(index=[f"g{at}" for at in range(n_genes)]))


@pytest.fixture(scope="module")
def fits():
    linear = cohort("b", 30, 1)[:, 449::-1].copy()
    linear.X = 2**linear.X
    return {
        "a": cs.fit(cohort("a", 40, 0, has_second=True), covariates="batch"),
        "b": cs.fit(linear, scale="linear", method="spearman"),
        "c": cs.fit(cohort("c", 60, 2, n_genes=520), whiten=0.02),
    }


@pytest.fixture(scope="module")
def both(fits):
    return cs.consensus(fits)


def test_edges_are_the_weighted_mean_with_each_cohorts_own_and_cochrans_q(fits, both):
    assert (len(both.genes), both.diagnostics["n_genes_lacking"]) == (450, 70)
    assert "g519" in both.left_out and "'c'" in in_summary(both, "mixed_whitening")
    own = np.array([fit.correlation(both.genes) for fit in fits.values()])
    degrees = np.array([37, 28, fits["c"].diagnostics["whitening"]["degrees"]])
    weights = degrees / degrees.sum()
    assert_allclose(both.correlation(), np.tensordot(weights, own, 1), atol=1e-12)
    edges = both.edges()
    of_pairs = own[:, both.genes.get_indexer(edges["gene_a"]), both.genes.get_indexer(edges["gene_b"])]
    assert_allclose(edges[["correlation_a", "correlation_b", "correlation_c"]].T, of_pairs, atol=1e-12)
    z = np.arctanh(of_pairs)
    q = (degrees - 1) @ (z - np.average(z, axis=0, weights=degrees - 1)) ** 2
    assert_allclose(edges["heterogeneity_p_value"], stats.chi2.sf(q, 2), atol=1e-9)
    free, r = 1 / (weights**2 / (degrees + 1)).sum() - 1, edges["correlation"]
    assert_allclose(edges["p_value"], 2 * stats.t.sf(abs(r) * np.sqrt(free / (1 - r**2)), free), rtol=1e-6)


@pytest.mark.parametrize("selection", [{"top": 900}, {"fdr": 0.05}, {"min_abs": 0.2, "sign": "positive"}], ids=str)
@pytest.mark.slow
def test_only_edges_on_which_the_cohorts_agree(both, selection):
    every = both.edges(**{name: value for name, value in selection.items() if name != "top"})
    signs = np.sign(every.filter(like="correlation_"))
    expected = every[(signs.nunique(axis=1) == 1) & (every["heterogeneity_p_value"] >= 0.05)].head(selection.get("top"))
    assert both.edges(agree=True, **selection).equals(expected.reset_index(drop=True))
    assert len(expected) < len(every)


def test_missing_values_keep_each_cohorts_own_correlations(fits):
    adata = cohort("d", 50, 3)
    adata.X[np.random.default_rng(0).random(adata.shape) < 0.1] = np.nan
    own = cs.fit(adata, present=0.5)
    edges = cs.consensus({"a": fits["a"], "d": own}).edges(per_gene=2, agree=True)
    expected = (
        adata.to_df().sub(own.bias, axis=0).corr().stack()[list(zip(edges["gene_a"], edges["gene_b"], strict=True))]
    )
    assert_allclose(edges["correlation_d"], expected, atol=1e-9)
    assert edges["heterogeneity_p_value"].min() >= 0.05


@pytest.mark.slow
def test_modules_have_traits_and_preservation_by_cohort_and_one_cohorts_own_is_marked(both):
    modules = both.modules()
    assert list(modules.table["only_in"]) == [None, "a"] and modules.stability(resamples=2).min() > 0.7
    z = modules.preservation().set_index("cohort", append=True)["z_density"]
    assert z[1].min() > 10 and z[2, "a"] > 10 and z[2].drop("a").max() < 3
    row = modules.traits("dose").iloc[0]
    y, dose = (
        modules.eigengenes[1],
        pd.concat([cohort(*each).obs["dose"] for each in (("a", 40, 0), ("b", 30, 1), ("c", 60, 2))]),
    )
    assert row["p_value_b"] == pytest.approx(stats.pearsonr(y[40:70], dose[40:70]).pvalue)
    of_cohort = np.repeat(np.eye(3), [40, 30, 60], axis=0)
    design = np.column_stack([dose, of_cohort, of_cohort[:, 0] * (np.arange(130) % 2)])
    assert (row["effect"], row["degrees"]) == pytest.approx((np.linalg.lstsq(design, y)[0][0], 125))
    new = cohort("d", 40, 3)
    assert np.corrcoef(modules.score(new)[1], new.X[:, :40].mean(axis=1) - new.X.mean(axis=1))[0, 1] > 0.99


@pytest.mark.slow
@pytest.mark.figures
def test_it_is_stored_sliced_exported_and_reported(fits, both, tmp_path):
    adata = cs.tl.consensus(fits)
    cs.tl.network(adata, top=300, agree=True)
    cs.tl.modules(adata, resamples=0)
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata = anndata.read_h5ad(tmp_path / "a.h5ad")
    pd.testing.assert_frame_equal(cs.get.edges(adata), both.edges(top=300, agree=True))
    assert_allclose(
        cs.get.fit(adata[::2, :50]).edges(top=5)["correlation_b"],
        both.edges(top=5000).loc[lambda edges: edges["gene_b"].isin(adata.var_names[:50])]["correlation_b"][:5],
    )
    assert adata.uns["cshift"]["format_version"] == 3 and "p_value_c" in adata.uns["cshift_modules"]["traits"]
    page = cs.report(adata, tmp_path / "a.html").read_text()
    for words in (
        "A consensus of 3 cohorts",
        "1 module is in only some cohorts",
        "b: Expression values were log2",
        "Cochran",
    ):
        assert words in page
    cs.io.write_edges(both, tmp_path / "a.graphml", top=5)
    assert "heterogeneity_p_value" in (tmp_path / "a.graphml").read_text()


def test_a_sample_in_two_cohorts_draws_a_warning():
    a, b = cohort("s", 30, 0), cohort("s", 30, 1)
    assert cs.consensus({"a": cs.fit(a), "b": cs.fit(b)}).samples[30] == "b:s0"  # names that only count draw none
    b = cohort("t", 30, 1)
    b.X[5] = a.X[2] - a.X.mean(axis=0) + b.X.mean(axis=0)
    with warns("repeated_samples", naming=["1 sample of 'a'", "('s2')"]):
        cs.consensus({"a": cs.fit(a), "b": cs.fit(b)})
    with warns("repeated_samples", naming="'s7'"):
        cs.consensus({"a": cs.fit(a), "b": cs.fit(cohort("t", 30, 1).to_df().rename(index={"t3": "s7"}))})


def test_what_cannot_be_combined_is_refused(fits, both):
    cells = cs.fit(cs.datasets.umi(n_samples=300, n_genes=100, min_mean=2), scale="umi")
    for others, message in (
        ({}, "two cohorts or more"),
        ({"cells": cells}, "fit of cells"),
        ({"unnamed": cs.fit(cohort("d", 20, 3, n_genes=90).X)}, "Genes without names"),
        ({"both": both}, "combined from other fits"),
        ({"table": np.eye(5)}, "'table': This takes a fit"),
        ({"other": cs.fit(cohort("d", 20, 3).to_df().add_prefix("x"))}, "'a' has 500: 'g0'.*'other' has 500: 'xg0'"),
    ):
        with pytest.raises(cs.InputError, match=message):
            cs.consensus({"a": fits["a"], **others})
    for fit, selection in ((both, "between"), (fits["a"], "agree")):
        with pytest.raises(cs.InputError, match=f"`{selection}=` is for"):
            fit.edges(**{selection: True})


def test_survival_is_stratified_and_other_units_are_doubted(run_r, tmp_path):
    data, rng = {name: cohort(name, 40, at) for at, name in enumerate("ab")}, np.random.default_rng(0)
    for adata, unit in zip(data.values(), (1, 365), strict=True):
        adata.obs = adata.obs.assign(
            time=unit * rng.exponential(size=40), dead=rng.random(40) < 0.7, dose=adata.obs["dose"] * unit
        )
    adata = cs.tl.consensus({name: cs.fit(each) for name, each in data.items()})
    modules = cs.get.fit(adata).modules()
    adata.obs.assign(y=modules.eigengenes[1]).to_csv(tmp_path / "d.csv")
    run_r("""library(survival); d <- read.csv("d.csv")
        write(coef(summary(coxph(Surv(time, as.logical(dead)) ~ y + strata(cohort), d)))[5], "p")""")
    assert modules.survival("time", "dead")["p_value"][0] == pytest.approx(
        float((tmp_path / "p").read_text()), rel=1e-4
    )
    with warns("coded_differently", naming="'dose'"):
        modules.traits("dose")


def test_outliers_that_meet_in_one_sample_pass_no_fdr():
    data = {name: cohort(name, 60, at) for at, name in enumerate("ab")}
    data["a"].X[7, [100, 101]] += 30
    data["a"].X[9, [0, 1]] += 3
    both = cs.consensus({name: cs.fit(each) for name, each in data.items()})
    every = both.edges(min_abs=0.3).set_index(["gene_a", "gene_b"])["p_value"]
    passed = both.edges(fdr=0.05).set_index(["gene_a", "gene_b"])["p_value"]
    assert every["g100", "g101"] < passed.max()
    assert ("g100", "g101") not in passed.index and ("g0", "g1") in passed.index


def test_pooled_cohorts_draw_a_warning_unless_they_are_named():
    pooled = anndata.concat({name: cohort(name, 20, at) for at, name in enumerate("abc")}, label="study")
    with warns("cohorts", naming=["3 groups", "cshift_bio.consensus"]):
        cs.fit(pooled)
    assert cs.fit(pooled, covariates="study").diagnostics["model_fits"]


@pytest.mark.slow
def test_the_command_takes_tables_and_results(tmp_path):
    data = {name: cohort(name, 40, at) for at, name in enumerate("ab")}
    for name, adata in data.items():
        adata.to_df().T.rename_axis("gene").to_csv(tmp_path / f"{name}.csv")
        adata.obs.to_csv(tmp_path / f"{name}_sheet.csv")
    assert main(["run", str(tmp_path / "a.csv"), "--method", "bicor", "-o", str(tmp_path / "done")]) == 0
    flags = [word for name in data for word in ("--samples", str(tmp_path / f"{name}_sheet.csv"))]
    flags += ["--exclude-samples", "b39", "--agree", "--top", "50", "--modules", "--resamples", "1"]
    assert (
        main(["consensus", f"first={tmp_path / 'done'}", str(tmp_path / "b.csv"), "-o", str(tmp_path / "out"), *flags])
        == 0
    )
    expected = cs.consensus({"first": cs.fit(data["a"], method="bicor"), "b": cs.fit(data["b"][:39])}).edges(
        top=50, agree=True
    )
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/edges.tsv", sep="\t"), expected)
    assert pd.read_csv(tmp_path / "out/module_traits.tsv", sep="\t")["p_value_first"].min() < 0.001
    assert json.loads((tmp_path / "out/run.json").read_text())["input"]["names"] == ["first", "b"]


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_shuffled_real_cohorts_have_uniform_p_values(shared_data):
    tables = [
        studies.table(shared_data, f"ovary_{name}")[0].dropna(axis=1) for name in ("bentink", "denkert", "yoshihara")
    ]
    genes = tables[0].columns.intersection(tables[1].columns).intersection(tables[2].columns)[:400]
    fits = {
        str(at): cs.fit(studies.shuffled(table[genes], at), scale="log", whiten=True) for at, table in enumerate(tables)
    }
    edges = cs.consensus(fits).edges()
    for column in ("p_value", "heterogeneity_p_value"):
        assert (edges[column] < 0.05).mean() == pytest.approx(0.05, abs=0.005)
