"""Ours are SciPy's numbers, without the time that it takes to import or to give them."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from cshift_bio._modules.inference._moderation import prior_degrees
from cshift_bio.core._hypergeometric import hypergeometric_tail
from cshift_bio.core.edges._q_values import q_values


@given(st.sampled_from([1, 2, 9, 300, 60_000]), st.integers(0, 99))
def test_the_hypergeometric_tail(total, seed):
    rng = np.random.default_rng(seed)
    marked, drawn = np.rint(total ** rng.random((2, 40))).astype(int)
    overlap = rng.integers(np.maximum(marked + drawn - total, 1), np.minimum(marked, drawn), endpoint=True)
    expected = stats.hypergeom.sf(overlap - 1, total, marked, drawn)
    assert_allclose(hypergeometric_tail(overlap, total, marked, drawn), expected, rtol=1e-8, atol=1e-300)


@given(st.lists(st.sampled_from([np.nan, 0.0, 0.01, 1.0]) | st.floats(0, 1), max_size=30))
def test_q_values(p_values):
    p_values = np.array(p_values, dtype=float)
    expected = p_values.copy()
    if (made := ~np.isnan(p_values)).any():
        expected[made] = stats.false_discovery_control(p_values[made])
    assert_allclose(q_values(p_values), expected, rtol=1e-14)


@given(st.floats(-8, 4))
def test_the_prior_inverts_the_trigamma_function(exponent):
    assert_allclose(special.polygamma(1, prior_degrees(10**exponent) / 2), 10**exponent, rtol=1e-9)
