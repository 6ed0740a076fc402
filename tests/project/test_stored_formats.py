"""What release 0.1.0 stored must open in every later one. Never write format1/ again."""

from pathlib import Path

import oracles
from numpy.testing import assert_allclose

import cshift_bio as cs


def test_format_1():
    adata = cs.io.read(Path(__file__).with_name("format1") / "result.h5ad.gz")
    values = adata.layers["truth"]
    assert_allclose(cs.get.covariance(adata, key="factor"), oracles.covariance(values), atol=1e-12)
    assert_allclose(cs.get.covariance(adata, key="matrices"), oracles.covariance(values[:, 2:]), atol=1e-12)
    expected = oracles.brute_force(oracles.to_correlation(oracles.covariance(values[:, 2:])), 60, top=5)
    assert_allclose(cs.get.edges(adata, key="matrices").p_value, expected.p)
    assert "The bias was" in cs.get.fit(adata).summary()
    assert_allclose(cs.get.edges(adata).correlation, cs.get.fit(adata).edges(top=5).correlation)
