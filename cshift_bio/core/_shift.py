"""C-SHIFT, in its closed form. docs/methods/cshift.md proves that this is the minimum that the paper searches for.

An observed log value is the true one plus one number for its sample, the bias. The bias is estimated as the
sample's mean over genes, under weights `w` that sum to 1; the paper's are equal. Subtracting it turns the
covariance `C` into `(I - 1w') C (I - w1')`, which is `C` plus a margin for each row and each column.
"""

import numpy as np

from .linalg._blocks import Array, spans


def shift_values(values: Array, weights: Array) -> Array:
    """Take the bias off (samples, genes) log values, in place. Returns the bias, (samples,)."""
    bias = np.einsum("ij,j->i", values, weights)
    values -= bias[:, None]
    return bias


def shift_covariance(matrix: Array, weights: Array) -> Array:
    """Turn the (genes, genes) covariance of the observed values into that of the shifted ones, in place."""
    return add_margins(matrix, shift_margin(matrix, weights))


def shift_margin(matrix: Array, weights: Array) -> Array:
    """The margin, (genes,), that turns `matrix` into (I - 1w') matrix (I - w1')."""
    pull = matrix @ weights
    return weights @ pull / 2 - pull


def add_margins(matrix: Array, margin: Array) -> Array:
    """Add `margin[i] + margin[j]` to each entry in place, which keeps the matrix exactly symmetric."""
    for rows in spans(len(matrix)):
        matrix[rows] += margin[rows, None] + margin
    return matrix
