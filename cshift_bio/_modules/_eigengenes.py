"""One profile over the samples for each module, and how well each gene follows it.

Values are (samples, genes): an array with NaN for missing values, or a sparse matrix.
"""

import numpy as np
from scipy import sparse

from ..core.linalg._blocks import Array, spans

# Limits on the work.
_FILLING_ROUNDS = 10  # for missing values
_GENES_AT_ONCE = 2048


def eigengenes(values: Array | sparse.csc_array, labels: Array) -> Array:
    """(samples, modules): the first principal component of the standardised genes, of length 1, rising with them."""
    found = np.empty((values.shape[0], labels.max(initial=0)))
    for module in range(found.shape[1]):
        own = values[:, np.flatnonzero(labels == module + 1)]
        first, mean = _of_sparse(own) if sparse.issparse(own) else _of_dense(own)
        found[:, module] = first / np.linalg.norm(first) * (1 if first @ mean >= 0 else -1)
    return found


def _inverse(spread: Array) -> Array:
    return 1 / np.where(spread > 0, spread, np.inf)


def _of_dense(values: Array) -> tuple[Array, Array]:
    """A missing value is filled with what the component predicts."""
    missing = np.isnan(values)
    unit = np.nan_to_num((values - np.nanmean(values, axis=0)) * _inverse(np.nanstd(values, axis=0)))
    for _ in range(_FILLING_ROUNDS if missing.any() else 1):
        unit -= unit.mean(axis=0)
        if len(unit) <= unit.shape[1]:
            first = np.linalg.eigh(unit @ unit.T.copy())[1][:, -1]
        else:
            first = unit @ np.linalg.eigh(unit.T.copy() @ unit)[1][:, -1]
        np.copyto(unit, np.outer(first, first @ unit / (first @ first)), where=missing)
    return first, unit.mean(axis=1)


def _moments(values: sparse.csc_array) -> tuple[Array, Array]:
    """Each gene's mean, and one over the length of its deviations."""
    mean = values.mean(axis=0)
    squares = (values * values).sum(axis=0) - values.shape[0] * mean**2
    return mean, _inverse(np.sqrt(np.maximum(squares, 0)))


def _of_sparse(values: sparse.csc_array) -> tuple[Array, Array]:
    from scipy.sparse.linalg import LinearOperator, eigsh  # slow to import

    mean, scale = _moments(values)

    def scores(weights: Array) -> Array:
        return values @ (scale * weights) - mean @ (scale * weights)

    size = len(mean)
    ones = np.ones(size)
    correlation = LinearOperator((size, size), matvec=lambda weights: scale * (values.T @ scores(weights)), dtype=float)
    _, vectors = eigsh(correlation, k=1, v0=ones)
    return scores(vectors[:, 0]), scores(ones)


def correlations(values: Array | sparse.csc_array, profiles: Array) -> Array:
    """(genes, profiles) from (samples, profiles), each gene over the samples that have it."""
    profiles = profiles - profiles.mean(axis=0)
    if sparse.issparse(values):
        found = (values.T @ profiles) * _moments(values)[1][:, None] / np.linalg.norm(profiles, axis=0)
        return found.clip(-1, 1)
    found = np.empty((values.shape[1], profiles.shape[1]))
    for some in spans(len(found), _GENES_AT_ONCE):
        seen = (~np.isnan(values[:, some])).astype(np.float64)
        centred = np.nan_to_num(values[:, some] - np.nanmean(values[:, some], axis=0))
        squares = seen.T @ profiles**2 - (seen.T @ profiles) ** 2 / seen.sum(axis=0)[:, None]
        lengths = np.linalg.norm(centred, axis=0)[:, None] * np.sqrt(np.maximum(squares, 0))
        found[some] = centred.T @ profiles * _inverse(lengths)
    return found.clip(-1, 1)
