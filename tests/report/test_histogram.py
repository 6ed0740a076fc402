"""The page's histogram rests on a sample of the pairs."""

import numpy as np
import oracles
import pytest

import cshift_bio as cs
from cshift_bio._fitting._result import result_of
from cshift_bio.evaluate._compare import Comparison


@pytest.mark.slow
def test_a_sample_of_the_pairs_is_named_and_close_to_all(tmp_path):
    values = oracles.expression(20, 3100)
    values[:, :500] += np.random.default_rng(0).normal(0, 3, (20, 1))
    fit = cs.fit(values, reference=np.arange(3100) >= 500)
    pairs = oracles.pairs(fit.correlation().to_numpy())
    sampled = Comparison(result_of(fit), ["cshift"]).histogram(["cshift"], sampled=True)[0]
    assert 0 < abs(sampled - np.histogram(pairs, 20, (-1, 1))[0] / len(pairs)).max() < 0.002
    assert "seeded sample of the pairs" in cs.report(fit, tmp_path / "a.html").read_text()
