"""Steps that the comparisons of bulk samples and of cells have in common."""

import numpy as np
import pandas as pd

from ..core.linalg._blocks import Array

_RANK_TOLERANCE = 1e-8  # a singular value below this share of the largest is zero
_TINY = 1e-30


def interaction(*keys: Array) -> Array:
    """Number the combinations of some (rows,) keys as (rows,) codes 0, 1, ...

    They are numbered in the order that they come, so that how levels are sorted changes nothing.
    """
    codes = np.zeros(len(keys[0]), np.intp)
    for key in keys:
        own, levels = pd.factorize(key)
        codes = pd.factorize(codes * len(levels) + own)[0]
    return codes


def split_rows(codes: Array) -> list[Array]:
    """Return the positions of the rows that have each of the (rows,) codes, in the order of the codes."""
    _, sizes = np.unique(codes, return_counts=True)
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(sizes)[:-1])


def first_of_each(values: Array, codes: Array) -> Array:
    """Reduce (rows,) values to (levels,), by taking the first row that has each of the (rows,) codes."""
    _, first_rows = np.unique(codes, return_index=True)
    return values[first_rows]


def orthonormal_basis(design: Array) -> Array:
    """Return a (rows, rank) orthonormal basis for the columns of a (rows, columns) design matrix."""
    left, singular_values, _ = np.linalg.svd(design, full_matrices=False)
    return left[:, singular_values > _RANK_TOLERANCE * singular_values[0]]


def shrink(estimate: Array, variance: Array | float, threshold: float) -> Array:
    """Set estimates within `threshold` standard errors of zero to zero, and keep nearly all of the clear ones.

    This is the non-negative garrote. `variance` is the estimates' sampling variance, and broadcasts to their shape.
    """
    shrinkage = threshold**2 * variance / np.maximum(estimate**2, _TINY)
    return estimate * np.maximum(1 - shrinkage, 0)
