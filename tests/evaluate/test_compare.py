import subprocess

import numpy as np
import oracles
import pytest
from notices import warns
from numpy.testing import assert_allclose
from scipy import stats

import cshift_bio as cs


@pytest.mark.bioconductor
def test_baselines_equal_plain_r(rscript, tmp_path):
    values = oracles.expression(6, 300).round(1)  # with ties
    np.savetxt(tmp_path / "x", values.T)
    recipes = {
        "rank": "apply(x, 2, rank)",
        "quantile": "limma::normalizeQuantiles(x)",
        "mad": "sweep(x, 2, apply(x, 2, mad, constant = 1), '/')",
        "mad_centered": "apply(x, 2, function(v) (v - median(v)) / mad(v, constant = 1))",
    }
    for method, recipe in recipes.items():
        code = f"x <- as.matrix(read.table('x')); writeBin(as.double({recipe}), 'out')"
        subprocess.run([rscript, "-e", code], cwd=tmp_path, check=True)
        assert_allclose(cs.evaluate.normalize(values, method).ravel(), np.fromfile(tmp_path / "out"), atol=1e-12)


@pytest.mark.parametrize("shape", [(10, 700), (60, 40)])
def test_distance_and_error_follow_the_papers_formulas(shape):
    truth = oracles.expression(*shape, bias=0).round(1)  # with ties, which ranks must keep
    values = truth + np.arange(shape[0])[:, None] % 4
    table = cs.compare(values, methods=["rank", "observed", "cshift"], truth=truth)
    true, observed, size = np.corrcoef(truth.T), np.corrcoef(values.T), shape[1]
    cshift = oracles.to_correlation(oracles.covariance(values))
    assert list(table.index) == ["rank", "observed", "cshift"]
    for method, r in {
        "observed": observed,
        "cshift": cshift,
        "rank": np.corrcoef(stats.rankdata(values, axis=1).T),
    }.items():
        distance = abs(oracles.pairs(r - cshift)).sum() / (size * (size - 1))
        error = np.linalg.norm(r - true) / np.linalg.norm(observed - true)
        assert_allclose(table.loc[method, ["distance", "error"]], [distance, error], atol=1e-12)


def test_a_labelled_truth_is_matched_by_name():
    adata, options = cs.datasets.rcm(n_genes=100), {"methods": ["cshift"]}
    by_layer = cs.compare(adata, truth="truth", **options)
    assert_allclose(cs.compare(adata, truth=adata.to_df("truth").iloc[::-1, ::-1], **options), by_layer)
    with pytest.raises(cs.InputError, match="samples x genes"):
        cs.compare(adata, truth=adata.layers["truth"].T, **options)
    with pytest.raises(cs.InputError, match="log2"):
        cs.compare(adata, truth=2 ** (8 + adata.layers["truth"] / 5), **options)
    with pytest.raises(cs.InputError, match="equal the truth"):
        cs.compare(adata, truth=adata.X, **options)


def test_a_gene_that_a_baseline_makes_constant_is_reported():
    values = oracles.expression(8, 50)
    values[:, 0] += 14
    table = cs.compare(values, methods=["cshift", "rank", "quantile"])
    assert table["constant_genes"].tolist() == [0, 1, 1]
    ranks = np.corrcoef(stats.rankdata(values, axis=1)[:, 1:].T)
    assert table.loc["rank", "mean_correlation"] == pytest.approx(oracles.pairs(ranks).sum() / (50 * 49 / 2))


def test_without_r_the_other_methods_run(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("R_HOME", raising=False)
    with warns("method_skipped", naming=["LOESS", "R was not found"]):
        table = cs.compare(oracles.expression(8, 50))
    assert list(table.index) == ["observed", "cshift", "rank", "quantile", "mad"]
    assert "R was not found" in table.attrs["skipped"]["loess"]


@pytest.mark.bioconductor
def test_the_papers_ranking_is_reproduced(rscript):
    table = cs.evaluate.reproduce(seeds=2)
    for experiment in ("rcm", "cascade"):
        errors = table.loc[experiment, "median"]
        assert errors["cshift"] < 0.05 < errors[["rank", "loess"]].min()
        assert errors.idxmin() == "cshift"
    assert table.loc[("rcm", "mad"), "min"] > 1
