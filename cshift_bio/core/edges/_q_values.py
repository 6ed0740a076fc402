"""Benjamini-Hochberg for tests that are few enough to be listed. `_fdr` has it for all pairs of genes."""

import numpy as np

from ..linalg._blocks import Array


def q_values(p_values: Array) -> Array:
    """A test that could not be made is NaN, and does not count."""
    from scipy.stats import false_discovery_control  # slow to import

    found = np.full(len(p_values), np.nan)
    if (made := ~np.isnan(p_values)).any():
        found[made] = false_discovery_control(p_values[made])
    return found
