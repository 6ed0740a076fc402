import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cshift_bio as cs


def test_kidney():
    adata = cs.datasets.kidney()
    assert adata.shape == (17, 5136)
    assert adata.obs["tissue"].value_counts().to_dict() == {"carcinoma": 9, "normal": 8}
    assert adata.var.loc["1007_s_at", "gene_symbol"].startswith("DDR1")
    assert "Lenburg" in adata.uns["credit"]
    assert cs.fit(adata).bias.std() == pytest.approx(0.061, abs=5e-4)


@pytest.mark.parametrize("simulate", [cs.datasets.rcm, cs.datasets.cascade, cs.datasets.large_module])
def test_simulations_are_seeded_truth_plus_bias(simulate):
    adata = simulate(rng=3)
    assert adata.shape == (50, 2000)
    assert_allclose(adata.X, adata.layers["truth"] + adata.obs[["true_bias"]].to_numpy())
    assert_array_equal(adata.X, simulate(rng=3).X)
    assert not np.allclose(adata.X, simulate(rng=4).X)


def test_rcm_has_two_factors_and_the_papers_bias():
    adata = cs.datasets.rcm(n_samples=2000, n_genes=300)
    eigenvalues = np.linalg.eigvalsh(np.cov(adata.layers["truth"].T))
    assert_allclose(eigenvalues[-2:], 300 * 100 / 3, rtol=0.2)
    assert eigenvalues[:-2].mean() == pytest.approx(1 / 30, rel=0.2)
    assert adata.obs["true_bias"].std() == pytest.approx(10, rel=0.05)


def test_cascade_follows_its_equations():
    adata = cs.datasets.cascade()
    truth, weight = adata.layers["truth"], adata.var["weight"].to_numpy()
    noise = truth - weight * np.column_stack([truth, np.full(50, 4.5)])[:, adata.var["parent"]]
    assert (noise.mean(), noise.std()) == pytest.approx((0, 1), abs=0.02)
    assert (weight < 0).mean() == pytest.approx(1 / 3, abs=0.03)
