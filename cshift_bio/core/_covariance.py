"""Check a covariance matrix that comes from outside, and shift it."""

from typing import Any

import numpy as np
from scipy import linalg

from .._utils._errors import InputError, some
from ._blocks import Array, spans

_ROUNDING = 1e-5  # of a correlation, in a matrix that was saved with six digits
_FACTORISED = 4000


def check_covariance(matrix: Array, genes: Any) -> None:
    """Refuse a square matrix that is no covariance, and remove any rounding asymmetry in place."""
    broken = ~np.isfinite(matrix).all(axis=0)
    if broken.any():
        own = ~np.isfinite(matrix.diagonal())
        raise InputError(
            f"The covariance has missing or infinite values, for {some(genes[own if own.any() else broken])}. "
            "Remove those genes."
        )
    variance = matrix.diagonal().copy()
    if (variance < 0).any():
        raise InputError(
            f"This is not a covariance matrix: the diagonal is negative for {some(genes[variance < 0])}. "
            "Compute it from the log values again, or fit the log values themselves."
        )
    scale = 1 / np.sqrt(np.where(variance > 0, variance, variance.max() or 1))
    for rows in spans(len(matrix), 256):
        upper, lower = matrix[rows, rows.start :], matrix[rows.start :, rows].T
        gap = abs(upper - lower) * np.outer(scale[rows], scale[rows.start :])
        if gap.max() > 2 * _ROUNDING:
            i, j = (int(k) + rows.start for k in np.unravel_index(gap.argmax(), gap.shape))
            raise InputError(
                f"The covariance is not symmetric: {some([genes[i]])} with {some([genes[j]])} is "
                f"{matrix[i, j]:.6g} one way and {matrix[j, i]:.6g} the other. Put rows and columns in the "
                "same order; if these are expression values, fit them as such."
            )
        upper[...] = lower[...] = (upper + lower) / 2
    if not _is_semidefinite(matrix, scale):
        raise InputError(
            "The covariance is not positive semidefinite, so no data could have produced it. Pairwise "
            "deletion of missing values and rounding to a few digits both do this. Compute it from complete "
            "genes at full precision, or fit the log values themselves."
        )


def _last_decimal(matrix: Array) -> float:
    """The unit of the last decimal, if the matrix was saved with three to seven of them."""
    corner = matrix[:100, :100]
    decimals = next((d for d in range(8) if np.allclose(corner, corner.round(d), rtol=0, atol=1e-12)), 0)
    return 10.0**-decimals if decimals >= 3 else 0.0


def _is_semidefinite(matrix: Array, scale: Array) -> bool:
    """Exact up to 4,000 genes. Beyond that, blocks are factorised and the whole is probed by Lanczos."""
    size = len(matrix)
    tolerance = np.sqrt(size) * (_ROUNDING + _last_decimal(matrix) * scale * scale)
    for rows in spans(size, _FACTORISED):
        block = matrix[rows, rows] * np.outer(scale[rows], scale[rows])
        block[np.diag_indices_from(block)] += tolerance[rows]
        if linalg.lapack.dpotrf(block.T, overwrite_a=True, clean=False)[1]:
            return False
    if size <= _FACTORISED:
        return True
    basis: list[Array] = []
    images: list[Array] = []
    vector = np.random.default_rng(0).normal(size=size)
    for _ in range(60):
        for known in basis + basis:  # twice, to stay orthogonal
            vector = vector - known * (known @ vector)
        if (length := np.linalg.norm(vector)) < 1e-8:
            break
        basis.append(vector / length)
        vector = scale * (matrix @ (scale * basis[-1])) + tolerance * basis[-1]
        images.append(vector)
    return bool(np.linalg.eigvalsh(np.array(basis) @ np.array(images).T)[0] > 0)
