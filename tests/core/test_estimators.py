"""What every estimator must do. A new one joins by a line in tests/estimators.py."""

import html
import pickle

import anndata
import dask.array as da
import estimators
import numpy as np
import oracles
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import cshift_bio as cs
from cshift_bio._fitting._estimators import ESTIMATORS
from cshift_bio._fitting._result import result_of
from cshift_bio.core.linalg import _blocks

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
CLOSE = {"atol": 1e-10, "rtol": 1e-8, "check_dtype": False, "check_index_type": False, "check_column_type": False}


@pytest.fixture(params=estimators.CASES)
def case(request):
    adata, options = estimators.CASES[request.param]()
    return adata, options, cs.fit(adata, **options)


def assert_same_fit(found, expected):
    pd.testing.assert_frame_equal(found.covariance(), expected.covariance(), **CLOSE)
    pd.testing.assert_frame_equal(found.edges(top=50), expected.edges(top=50), **CLOSE)
    assert_allclose(found.bias, expected.bias, atol=1e-10)


@pytest.mark.slow
def test_the_cases_reach_every_estimator():
    fits = (cs.fit(adata, **options) for adata, options in (make() for make in estimators.CASES.values()))
    not_fitted = {"moments", "consensus", "joined"}  # the first is only read; tests/combining has the others
    assert {result_of(fit).estimator.name for fit in fits} == set(ESTIMATORS) - not_fitted


@pytest.mark.slow
def test_the_correlation_is_that_of_the_covariance(case):
    correlation = case[2].correlation().to_numpy()
    assert_array_equal(correlation, correlation.T)
    exact = "n_samples" not in case[2].edges(top=1)  # else a pair's variances are those of its own samples
    implied = oracles.to_correlation(case[2].covariance().to_numpy()).clip(-1, 1)
    assert np.abs(correlation - implied).mean() < (1e-13 if exact else 0.05)
    if result_of(case[2]).model.semidefinite:
        assert np.linalg.eigvalsh(correlation)[0] > -1e-10


@pytest.mark.slow
def test_the_test_has_the_degrees_of_freedom_that_the_model_states(case):
    model, edges = result_of(case[2]).model, case[2].edges()
    test = model.test().evidence()
    assert test.p_value(np.array([test.critical(0.003)])) == pytest.approx(0.003)
    if np.isfinite(model.degrees):
        assert edges.p_value.is_monotonic_increasing
        degrees = model.degrees - (model.n_samples - edges.get("n_samples", model.n_samples)) * model.efficiency
        t = abs(edges.correlation) * np.sqrt(degrees / (1 - edges.correlation**2))
        assert_allclose(edges.p_value, 2 * stats.t.sf(t, degrees), rtol=1e-9)


@pytest.mark.parametrize("selection", [{"top": 70}, {"fdr": 0.2}, {"per_gene": 2, "sign": "negative"}], ids=str)
@pytest.mark.slow
def test_a_search_finds_what_all_pairs_hold(case, selection):
    fit = case[2]
    every = fit.edges()
    a, b = (fit.genes.get_indexer(every[end]) for end in ("gene_a", "gene_b"))
    assert_allclose(every.correlation, fit.correlation().to_numpy()[a, b], atol=1e-12)
    if "fdr" in selection:
        untested = np.ones(round(result_of(fit).model.test().evidence().n_tests) - len(every))
        expected = every[stats.false_discovery_control(np.append(every.p_value, untested))[: len(every)] <= 0.2]
    elif "top" in selection:
        expected = every[:70]
    else:
        every = every[every.correlation < 0]
        best = {i for gene in fit.genes for i in every.index[(every.gene_a == gene) | (every.gene_b == gene)][:2]}
        expected = every[every.index.isin(best)]
    assert len(expected)
    pd.testing.assert_frame_equal(fit.edges(**selection), expected.reset_index(drop=True))


@pytest.mark.slow
def test_before_is_the_observed_correlation(case):
    adata, options, fit = case
    everyone = slice(None)
    before = result_of(fit).model.before().correlation(everyone, everyone)
    if not estimators.has_log_values(options):
        true = adata[:, fit.genes].layers["truth"] + adata.obs[["true_bias"]].to_numpy()
        assert np.abs(before - np.corrcoef(true.T)).mean() < 0.06
    else:
        values = pd.DataFrame(result_of(fit).log_values())
        given = adata[:, fit.genes].X
        plain = (given != 0).all(axis=0)  # the others have a prior count
        assert_allclose(values.loc[:, plain], np.log2(given[:, plain]) if "scale" in options else given)
        assert_allclose(before, oracles.correlation(values, options.get("method", "pearson")), atol=1e-10)


def test_the_corrected_values_have_the_variances_of_the_fit(case):
    _, options, fit = case
    if not estimators.has_log_values(options):
        with pytest.raises(cs.InputError, match="no log values"):
            fit.corrected()
    else:
        assert_allclose(fit.corrected().var(), np.diag(fit.covariance()))


@pytest.mark.slow
def test_a_shift_of_any_sample_changes_nothing(case):
    adata, options, fit = case
    if estimators.has_log_values(options) and options.get("reference") != "none":
        shift = np.random.default_rng(0).normal(0, 2, (adata.n_obs, 1))
        adata.X = adata.X * 2**shift if "scale" in options else adata.X + shift
        shifted = cs.fit(adata, **options)
        assert_allclose(shifted.covariance(), fit.covariance(), atol=1e-9)
        assert_allclose(shifted.bias - fit.bias, shift[:, 0] - shift.mean(), atol=1e-9)


@pytest.mark.slow
def test_partners_are_a_genes_edges(case):
    fit = case[2]
    every, genes = fit.edges(), fit.genes[[40, 3]]
    for gene, found in fit.partners(genes, top=7).groupby("gene"):
        own = every[(every.gene_a == gene) | (every.gene_b == gene)][:7]
        assert list(found.partner) == list(own.gene_a.where(own.gene_a != gene, own.gene_b))
        assert_allclose(found.iloc[:, 2:], own.iloc[:, 2:], rtol=1e-9)
    assert list(fit.partners(genes, top=None).gene) == list(genes.repeat(len(fit.genes) - 1))


@pytest.mark.slow
def test_the_order_of_samples_and_genes_does_not_matter(case):
    adata, options, fit = case
    shuffled = cs.fit(adata[::-1, ::-1].copy(), **options)
    assert_allclose(shuffled.covariance(fit.genes), fit.covariance(), atol=1e-9)


@pytest.mark.parametrize("where", ["sparse", "disk", "dask"])
@pytest.mark.slow
def test_where_the_data_live_does_not_matter(case, where, tmp_path, monkeypatch):
    adata, options, fit = case
    monkeypatch.setattr(_blocks, "_BLOCK_BYTES", 1)
    if where == "disk":
        adata.write_h5ad(tmp_path / "data.h5ad")
        adata = anndata.read_h5ad(tmp_path / "data.h5ad", backed="r")
    else:
        adata.X = sparse.csr_matrix(adata.X) if where == "sparse" else da.from_array(adata.to_df().values, (7, -1))
    assert_same_fit(cs.fit(adata, **options), fit)


@pytest.mark.parametrize("store", ["auto", "factor"])
@pytest.mark.slow
def test_a_stored_result_is_the_fit_without_its_diagnostics(case, store, tmp_path):
    adata, options, fit = case
    cs.tl.cshift(adata, store=store if estimators.has_log_values(options) else "matrices", **options)
    cs.tl.network(adata, top=50)
    adata.write_h5ad(tmp_path / "result.h5ad")
    adata = anndata.read_h5ad(tmp_path / "result.h5ad")
    assert cs.get.fit(adata).summary() == fit.summary()
    adata.uns["cshift"]["diagnostics"] = {}
    stored = cs.get.fit(adata)
    assert_same_fit(stored, fit)
    pd.testing.assert_frame_equal(cs.get.edges(adata), fit.edges(top=50), **CLOSE)
    some = fit.genes[[9, 2, 30]]
    pd.testing.assert_frame_equal(cs.get.partners(adata, some), fit.partners(some), **CLOSE)
    pd.testing.assert_frame_equal(cs.get.correlation(adata[:5, some]), fit.correlation(some), **CLOSE)
    forms = (result_of(each).model.before() for each in (stored, fit))
    is_rounded = "cshift_rough_copy_number" in adata.varm
    assert_allclose(*(form.covariance(slice(None), slice(None)) for form in forms), atol=0.1 if is_rounded else 1e-10)
    if estimators.has_log_values(options):
        pd.testing.assert_frame_equal(cs.get.fit(adata[3:9]).corrected(), fit.corrected()[3:9], **CLOSE)


@pytest.mark.slow
def test_it_can_be_pickled_and_reported(case, tmp_path):
    _, options, fit = case
    assert_same_fit(pickle.loads(pickle.dumps(fit)), fit)
    page = cs.report(fit, tmp_path / "report.html").read_text()
    assert page.count("data:image/svg") == (2 if options.get("reference") == "none" else 3)
    assert fit.summary().split("\n")[0] in html.unescape(page)
