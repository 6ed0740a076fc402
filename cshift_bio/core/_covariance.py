"""Properties of a covariance matrix that comes from outside."""

import numpy as np
from scipy import linalg

from .linalg._blocks import Array, spans

_ROUNDING = 1e-5  # of a correlation, in a matrix that was saved with six digits
# Limits on the work of `is_semidefinite`.
_FACTORISED = 4000  # genes in one Cholesky factorisation
_LANCZOS_STEPS = 60


def _inverse_sd(matrix: Array) -> Array:
    variance = matrix.diagonal()
    return 1 / np.sqrt(np.where(variance > 0, variance, variance.max() or 1))


def symmetrise(matrix: Array) -> tuple[int, int] | None:
    """Remove any rounding asymmetry in place. Stops at an entry that is off by more, and returns its place."""
    scale = _inverse_sd(matrix)
    for rows in spans(len(matrix)):
        upper = matrix[rows, rows.start :]
        lower = matrix[rows.start :, rows].T
        asymmetry = abs(upper - lower) * np.outer(scale[rows], scale[rows.start :])
        if asymmetry.max() > 2 * _ROUNDING:
            i, j = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
            return int(i) + rows.start, int(j) + rows.start
        upper[...] = lower[...] = (upper + lower) / 2
    return None


def _last_decimal(matrix: Array) -> float:
    """The unit of the last decimal, if the matrix was saved with three to seven of them."""
    corner = matrix[:100, :100]
    decimals = next((d for d in range(8) if np.allclose(corner, corner.round(d), rtol=0, atol=1e-12)), 0)
    return 10.0**-decimals if decimals >= 3 else 0.0


def is_semidefinite(matrix: Array) -> bool:
    """Exact up to 4,000 genes. Beyond that, blocks are factorised and the whole is probed by Lanczos."""
    size = len(matrix)
    scale = _inverse_sd(matrix)
    tolerance = np.sqrt(size) * (_ROUNDING + _last_decimal(matrix) * scale * scale)
    for rows in spans(size, _FACTORISED):
        block = matrix[rows, rows] * np.outer(scale[rows], scale[rows])
        block[np.diag_indices_from(block)] += tolerance[rows]
        failed = linalg.lapack.dpotrf(block.T, overwrite_a=True, clean=False)[1]
        if failed:
            return False
    if size <= _FACTORISED:
        return True
    basis: list[Array] = []
    images: list[Array] = []
    vector = np.random.default_rng(0).normal(size=size)
    for _ in range(_LANCZOS_STEPS):
        for known in basis + basis:  # twice, to stay orthogonal
            vector = vector - known * (known @ vector)
        length = np.linalg.norm(vector)
        if length < 1e-8:
            break
        basis.append(vector / length)
        vector = scale * (matrix @ (scale * basis[-1])) + tolerance * basis[-1]
        images.append(vector)
    return bool(np.linalg.eigvalsh(np.array(basis) @ np.array(images).T)[0] > 0)
