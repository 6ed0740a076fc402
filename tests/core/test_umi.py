import sys

import anndata
import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from notices import in_summary, warns
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import cshift_bio as cs
from cshift_bio._fitting._estimators import _moments as estimator
from cshift_bio._stored import _anndata
from cshift_bio._study._sources import Rows
from cshift_bio.core._design import Design, Term
from cshift_bio.core.cells import _moments, _umi
from cshift_bio.core.linalg import _sparse

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.LeftOutWarning")


def true_correlation(adata):
    module, loading = adata.var["module"].to_numpy(), adata.var["loading"].to_numpy()
    return oracles.to_correlation(np.outer(loading, loading) * (module[:, None] == module) + 0.16 * np.eye(len(module)))


def independent_counts(n_cells, n_genes, effect=0, seed=0):
    rng = np.random.default_rng(seed)
    logs = rng.normal(-0.5, 1.2, n_genes) + rng.normal(0, 0.4, (n_cells, n_genes)) + rng.normal(0, 0.5, (n_cells, 1))
    return rng.poisson(np.exp(logs + effect))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_module_correlations_and_variances_are_recovered(seed):
    adata = cs.datasets.umi(rng=seed, min_mean=0.5)
    fit, true = cs.fit(adata, scale="umi"), oracles.pairs(true_correlation(adata))
    miss = oracles.pairs(fit.correlation()) - true
    assert np.sqrt(np.mean(miss[true != 0] ** 2)) < 0.08
    assert np.median(np.diag(fit.covariance()) / adata.layers["truth"].var(axis=0)) == pytest.approx(1, abs=0.03)
    assert np.corrcoef(fit.bias, adata.obs["true_bias"])[0, 1] > 0.99
    assert np.mean(abs(miss) < 2 * oracles.pairs(fit.standard_error())) > 0.95


@pytest.mark.slow
def test_the_top_edges_are_real_and_the_fdr_holds():
    adata = cs.datasets.umi(rng=0)
    fit, true = cs.fit(adata, scale="umi"), true_correlation(adata)

    def real(edges):
        return true[adata.var_names.get_indexer(edges.gene_a), adata.var_names.get_indexer(edges.gene_b)] != 0

    assert real(fit.edges(top=np.count_nonzero(oracles.pairs(true)))).mean() >= 0.93
    assert real(fit.edges(fdr=0.05)).mean() >= 0.94


def test_the_sums_are_those_of_dense_weighted_residuals():
    rng = np.random.default_rng(0)
    counts, batch, score = independent_counts(300, 30), np.arange(300) % 2, rng.normal(size=(300, 1))
    depth = counts.sum(axis=1).astype(float)
    for terms in ([Term(batch)], [Term(batch), Term(score)]):
        cells = _moments.Cells(depth, Design(terms))
        genes = _moments.measure_genes(Rows(counts), cells, np.arange(30))
        pairs = _moments.measure_pairs(Rows(counts), cells, genes, compiled=False)
        w = genes.level[cells.of] * depth[:, None]
        u = genes.damping[cells.of] * counts - w
        assert_allclose([u[batch == level].sum(axis=0) for level in (0, 1)], 0, atol=1e-9)
        along = np.hstack([cells.slopes * (cells.of == at)[:, None] for at in range(len(cells))])
        left = u - along @ np.linalg.lstsq(along, u, rcond=None)[0] if along.size else u
        free = cells.free[cells.of]
        assert_allclose(pairs.product, left.T @ left + (w * free / depth[:, None]).T @ w, atol=1e-9)
        independent = np.outer(pairs.misfit, pairs.misfit) * ((w * free).T @ w)
        assert_allclose(pairs.error**2, np.maximum((u**2).T @ u**2, independent))


@pytest.mark.parametrize("thin", [True, False])
@pytest.mark.parametrize(
    "selection", [{"top": 900}, {"fdr": 0.1, "top": 300}, {"min_abs": 0.3, "sign": "negative"}], ids=str
)
@pytest.mark.slow
def test_edges_go_by_size_or_by_evidence_and_are_tested_by_z(thin, selection, monkeypatch):
    monkeypatch.setattr(_umi, "_CLEAR", np.inf if thin else 0)
    adata = cs.tl.cshift(cs.datasets.umi(min_mean=0.5, n_samples=500), scale="umi", copy=True)
    fit = cs.get.fit(adata)
    adata = adata[:, fit.genes]
    assert fit.diagnostics["thin"] == thin
    r, z, error = (
        oracles.pairs(sparse.csr_matrix(adata.varp[f"cshift_{name}"]).toarray()).astype(float)
        for name in ("correlation", "z", "standard_error")
    )
    p = 2 * stats.norm.sf(abs(z))
    untested = np.ones(round(len(p) * (adata.uns["cshift"]["tests_per_pair"] - 1)))
    kept = stats.false_discovery_control(np.append(p, untested))[: len(p)] <= selection.get("fdr", 1)
    kept &= r <= -0.3 if "sign" in selection else True
    order = np.argsort(-abs(r / error + 0.6 * z if fit.diagnostics["thin"] else r)[kept])[: selection.get("top")]
    assert len(order)
    assert_allclose(fit.edges(**selection)[["correlation", "p_value"]], np.column_stack([r, p])[kept][order], rtol=1e-9)


@settings(max_examples=15)
@given(st.integers(30, 400), st.integers(25, 80), st.integers(0, 99))
def test_any_counts_give_a_correlation_matrix(n_cells, n_genes, seed):
    rng = np.random.default_rng(seed)
    on_or_off = 3 * rng.integers(0, 2, (3, n_genes))[rng.integers(0, 3, n_cells)] * (rng.random(n_genes) < 0.3)
    matrix = cs.fit(independent_counts(n_cells, n_genes, on_or_off, seed), scale="umi").correlation()
    assert np.linalg.eigvalsh(matrix)[0] > 0
    assert abs(oracles.pairs(matrix)).max() < 1


def test_a_lone_pair_is_put_back():
    effect = np.outer(np.random.default_rng(1).normal(size=1500), [0.6, -0.6] + [0] * 898)
    fit = cs.fit(independent_counts(1500, 900, effect + np.r_[2, 2, np.zeros(898)]), scale="umi")
    assert abs(oracles.pairs(fit.correlation().loc[2:, 2:])).max() < 0.2
    assert fit.correlation([0, 1]).iloc[0, 1] == pytest.approx(-0.36 / 0.52, abs=0.1)


def test_pure_poisson_genes_stay_if_well_detected_and_correlate_with_nothing():
    adata, rng = cs.datasets.umi(rng=1, min_mean=2, n_genes=400), np.random.default_rng(0)
    depth = np.asarray(adata.X.sum(axis=1)) / 2000
    fit = cs.fit(np.hstack([adata.X.toarray(), rng.poisson(depth * np.repeat([0.3, 0.01], 100))]), scale="umi")
    assert fit.left_out.index.min() >= 500
    assert len(fit.left_out) >= 85
    assert abs(fit.correlation().loc[:399, 400:499]).mean(axis=None) < 0.05


@pytest.mark.parametrize("kind", ["none", "batch", "many batches", "score"])
@pytest.mark.slow
def test_independent_genes_give_no_edges_once_the_covariates_are_named(kind):
    rng = np.random.default_rng(1)
    covariate = {"batch": np.arange(3000) % 2, "many batches": np.arange(3000) % 600}.get(kind, rng.normal(size=3000))
    effect = (
        rng.normal(0, 0.5, (600, 300))[covariate] if "batch" in kind else np.outer(covariate, rng.normal(0, 0.3, 300))
    )
    adata = anndata.AnnData(independent_counts(3000, 300, 0 if kind == "none" else effect))
    adata.obs["x"] = pd.Categorical(covariate) if "batch" in kind else covariate
    plain, fit = cs.fit(adata, scale="umi"), cs.fit(adata, scale="umi", covariates="x")
    assert len(fit.edges(fdr=0.05)) <= 2
    assert ('`covariates="x"`' in in_summary(plain, "unadjusted")) == (kind in ("batch", "score"))
    assert (fit.diagnostics["covariates"]["share"] > 0.2) == (kind != "none")
    assert kind in ("none", "many batches") or len(plain.edges(fdr=0.05)) > 5000


def test_modules_within_cell_types_survive_taking_the_types_out():
    adata, rng = cs.datasets.umi(min_mean=1, n_genes=300), np.random.default_rng(0)
    kind = np.arange(adata.n_obs) % 3
    counts = rng.binomial(adata.X.toarray(), rng.uniform(0.2, 1, (3, 300))[kind])
    miss = cs.fit(counts, scale="umi", covariates=kind.astype(str)).correlation() - true_correlation(adata)
    assert np.sqrt(np.mean(oracles.pairs(miss)[oracles.pairs(true_correlation(adata)) != 0] ** 2)) < 0.1
    assert abs(oracles.pairs(miss)).mean() < 0.02


def test_reference_genes_apply_to_counts():
    adata = cs.datasets.umi(rng=0, min_mean=1, n_samples=800, n_genes=100)
    outside = (adata.var["module"] < 0).to_numpy()
    even = cs.fit(adata, scale="umi").covariance()
    assert_allclose(
        cs.fit(adata, scale="umi", reference=outside).covariance(), oracles.shifted(even, outside), atol=1e-12
    )


def test_cells_without_counts_are_left_out():
    counts = cs.datasets.umi(rng=0, min_mean=1, n_samples=500, n_genes=60).X
    with warns("empty_cells", naming="1 cell "):
        fit = cs.fit(sparse.vstack([0 * counts[:1], counts]), scale="umi")
    assert fit.samples[0] == 1
    assert_allclose(fit.covariance(), cs.fit(counts, scale="umi").covariance(), atol=1e-12)


def test_fractions_from_removing_ambient_rna_get_the_remedy():
    with pytest.raises(cs.InputError, match="ambient RNA, round them"):
        cs.fit(cs.datasets.umi(n_samples=500, n_genes=100).X * 0.93, scale="umi")


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"scale": "umi"},
        {"scale": "umi", "covariates": {"batch": list("ab") * 1150, "score": np.sin(np.arange(2300))}},
        {"scale": "log", "reference": [5]},
        {
            "scale": "counts",
            "pseudocount": 2,
            "covariates": {"batch": list("ab") * 1150, "score": np.sin(np.arange(2300))},
        },
    ],
    ids=["umi", "umi, covariates", "log", "counts, covariates"],
)
@pytest.mark.slow
def test_numba_and_numpy_give_the_same(options, monkeypatch):
    counts = sparse.csr_matrix(
        independent_counts(2300, 150, np.outer(np.sin(np.arange(2300) ** 2), np.arange(150) % 2) - 2)
    )
    calls, kernel = [], _sparse._kernel()
    monkeypatch.setattr(_sparse, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(_sparse, "_kernel", lambda: lambda *arguments: calls.append(kernel(*arguments)))
    compiled = cs.fit(counts, **options)
    assert calls
    monkeypatch.setattr(_sparse, "_kernel", lambda: None)
    plain = cs.fit(counts, **options)
    assert_allclose(compiled.covariance(), plain.covariance(), atol=1e-11)
    assert_allclose(compiled.edges(top=50).p_value, plain.edges(top=50).p_value, rtol=1e-6)
    assert_array_equal(compiled.left_out, plain.left_out)
    assert compiled.summary() == plain.summary()


def test_without_numba_there_is_no_kernel(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.delitem(sys.modules, "cshift_bio.core.linalg._kernel", raising=False)
    assert _sparse._kernel.__wrapped__() is None


def test_long_work_and_a_large_result_are_announced_with_their_remedies(monkeypatch):
    adata = cs.datasets.umi(n_samples=1000, n_genes=300)
    monkeypatch.setattr(estimator, "_SECONDS_A_PAIR", 0.01)
    monkeypatch.setattr(_anndata, "_IN_MEMORY", 0)
    with (
        warns("slow_fit", naming=["15 minutes", "`mask_var=`"], category=cs.CostWarning) as before,
        warns("large_result", naming='`store="factor"`', category=cs.CostWarning) as stored,
    ):
        cs.tl.cshift(adata, scale="umi")
    assert len(before) == len(stored) == 1


@pytest.mark.slow
def test_the_compact_form_keeps_the_correlations_and_every_significant_edge():
    adata = cs.datasets.umi(n_samples=2000)
    whole, compact = (cs.tl.cshift(adata, scale="umi", store=store, copy=True) for store in ("auto", "factor"))
    assert list(compact.varp) == ["cshift_z"]
    assert compact.varp["cshift_z"].nnz < adata.n_vars**2 / 10
    assert_array_equal(cs.get.correlation(compact), cs.get.correlation(whole))
    assert_array_equal(cs.get.fit(compact).standard_error(), cs.get.fit(whole).standard_error())
    pd.testing.assert_frame_equal(cs.get.fit(compact).edges(fdr=0.05), cs.get.fit(whole).edges(fdr=0.05))
