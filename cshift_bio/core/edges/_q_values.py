"""Benjamini-Hochberg for tests that are few enough to be listed. `_fdr` has it for all pairs of genes."""

from ..linalg._blocks import Array


def q_values(p_values: Array) -> Array:
    from scipy.stats import false_discovery_control  # slow to import

    return false_discovery_control(p_values) if len(p_values) else p_values
