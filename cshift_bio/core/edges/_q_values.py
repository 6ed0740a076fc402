"""Benjamini-Hochberg for tests that are few enough to be listed. `_fdr` has it for all pairs of genes."""

import numpy as np

from ..linalg._blocks import Array


def q_values(p_values: Array) -> Array:
    """Return the (tests,) q-values. A test that could not be made is NaN, and does not count.

    They are those of `scipy.stats.false_discovery_control`, whose import would take a tenth of a small run.
    """
    n_made = np.count_nonzero(~np.isnan(p_values))
    ascending = np.argsort(p_values)[:n_made]
    rates = p_values[ascending] * (n_made / np.arange(1, n_made + 1))
    found = np.full(len(p_values), np.nan)
    found[ascending] = np.minimum.accumulate(rates[::-1])[::-1].clip(0, 1)
    return found
