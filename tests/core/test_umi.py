import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import cshift_bio as cs
from cshift_bio._fitting._public import result_of

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.LeftOutWarning")


def true_correlation(adata):
    module, loading = adata.var["module"].to_numpy(), adata.var["loading"].to_numpy()
    return oracles.to_correlation(np.outer(loading, loading) * (module[:, None] == module) + 0.16 * np.eye(len(module)))


@pytest.fixture(scope="module")
def rare():
    adata = cs.datasets.umi(rng=0)
    with pytest.warns(cs.LeftOutWarning, match="no measurable variance"):
        return adata, cs.fit(adata, scale="umi")


def test_module_correlations_and_variances_are_recovered():
    adata = cs.datasets.umi(rng=0, min_mean=0.5)
    fit, true = cs.fit(adata, scale="umi"), oracles.pairs(true_correlation(adata))
    miss = oracles.pairs(fit.correlation()) - true
    assert np.sqrt(np.mean(miss[true != 0] ** 2)) < 0.08
    assert np.median(np.diag(fit.covariance()) / adata.layers["truth"].var(axis=0)) == pytest.approx(1, abs=0.03)
    assert np.corrcoef(fit.bias, adata.obs["true_bias"])[0, 1] > 0.99
    assert np.std((miss / oracles.pairs(fit.standard_error()))[true == 0]) == pytest.approx(1, abs=0.15)


def test_the_top_edges_are_real_and_the_fdr_holds(rare):
    adata, fit = rare
    true = true_correlation(adata)

    def real(edges):
        return true[adata.var_names.get_indexer(edges.gene_a), adata.var_names.get_indexer(edges.gene_b)] != 0

    assert real(fit.edges(top=np.count_nonzero(oracles.pairs(true)))).mean() >= 0.9
    assert real(fit.edges(fdr=0.05)).mean() >= 0.94


@pytest.mark.parametrize(
    "selection",
    [{"top": 900}, {"fdr": 0.1}, {"per_gene": 2, "sign": "negative"}, {"min_abs": 0.6, "top": 500}],
    ids=str,
)
def test_edges_are_ranked_by_significance(rare, selection):
    fit = rare[1]
    size, stored = len(fit.genes), result_of(fit).model
    n_tests = round(stored.tests_per_pair * size * (size - 1) / 2)
    expected = oracles.brute_force(fit.correlation().to_numpy(), 0, z=stored.z, n_tests=n_tests, **selection)
    edges = fit.edges(**selection)
    assert_array_equal(edges.gene_a, fit.genes[expected.a])
    assert_array_equal(edges.gene_b, fit.genes[expected.b])
    assert_allclose(edges.p_value, expected.p, rtol=1e-9, atol=1e-300)


def test_genes_that_are_pure_poisson_noise_are_left_out():
    adata, rng = cs.datasets.umi(rng=1, min_mean=2, n_genes=400), np.random.default_rng(0)
    depth = np.asarray(adata.X.sum(axis=1)) / 2000
    fit = cs.fit(np.hstack([adata.X.toarray(), rng.poisson(depth * np.full(100, 0.3))]), scale="umi")
    assert fit.left_out.index.min() >= 400
    assert len(fit.left_out) >= 85


def test_reference_genes_apply_to_counts():
    adata = cs.datasets.umi(rng=0, min_mean=1, n_samples=800, n_genes=100)
    outside = (adata.var["module"] < 0).to_numpy()
    even = cs.fit(adata, scale="umi").covariance()
    assert_allclose(
        cs.fit(adata, scale="umi", reference=outside).covariance(), oracles.shifted(even, outside), atol=1e-12
    )


def test_cells_without_counts_are_left_out():
    counts = cs.datasets.umi(rng=0, min_mean=1, n_samples=500, n_genes=60).X
    with pytest.warns(cs.CShiftWarning, match="1 cell without counts"):
        fit = cs.fit(sparse.vstack([0 * counts[:1], counts]), scale="umi")
    assert fit.samples[0] == 1
    assert_allclose(fit.covariance(), cs.fit(counts, scale="umi").covariance(), atol=1e-12)
    with pytest.raises(cs.InputError, match="no log values"):
        fit.corrected()


@pytest.mark.filterwarnings("ignore:Found 24 repeated")
def test_shuffled_pbmc_gives_almost_no_edges(shared_data):
    counts = cs.io.read(shared_data / "tables/pbmc_1k_v2_filtered_feature_bc_matrix.h5").X.toarray()
    depth, rng = counts.sum(axis=1, keepdims=True), np.random.default_rng(0)
    top = counts[:, np.argsort(-counts.sum(axis=0))[:1000]]
    shuffled = rng.poisson(rng.permuted(top / depth, axis=0) * depth)
    assert len(cs.fit(shuffled, scale="umi").edges(fdr=0.05)) <= 5
    assert len(cs.fit(top, scale="umi").edges(fdr=0.05)) > 20_000
