"""One profile over the samples for each module, and how well each gene follows it.

Values are (samples, genes): an array with NaN for missing values, from which the covariates are gone;
or for cells a sparse matrix, and with it the `design` that is still to be taken out.
"""

import numpy as np
from scipy import sparse

from ..core._design import Design
from ..core.linalg._blocks import Array, spans
from ._expression import Expression

_HARDLY_ANY = 0.15  # of a module's genes. So many may be in it by chance, and would give a score of pure noise.

# Limits on the work.
_FILLING_ROUNDS = 10  # for missing values
_GENES_AT_ONCE = 2048


def eigengenes(values: Array | sparse.csc_array, labels: Array, design: Design) -> Array:
    """(samples, modules): the first principal component of the standardised genes, of length 1, rising with them.

    It is NaN for a sample that has hardly any of the genes.
    """
    found = np.full((values.shape[0], labels.max(initial=0)), np.nan)
    for module in range(found.shape[1]):
        own = values[:, np.flatnonzero(labels == module + 1)]
        measured = slice(None) if sparse.issparse(own) else ~are_unmeasured((~np.isnan(own)).sum(axis=1), own.shape[1])
        first, mean = _of_sparse(own, design) if sparse.issparse(own) else _of_dense(own[measured])
        found[measured, module] = first / np.linalg.norm(first) * (1 if first @ mean >= 0 else -1)
    return found


def of_many(expression: Expression, labels: Array) -> tuple[Array, Array]:
    """The eigengenes and the membership, where not all samples are held.

    The components of those that are held start two rounds of the power iteration, each a pass over the data.
    """
    design = expression.design(expression.rows)
    follows = membership(expression.held, eigengenes(expression.held, labels, design), design)
    held = expression.held
    squares = held.var(axis=0) if isinstance(held, np.ndarray) else design.residual_squares(held)
    is_member = labels[:, None] == np.arange(1, follows.shape[1] + 1)

    def improved(follows: Array, squares: Array) -> tuple[Array, Array, Array]:
        scores, products, squares, _ = expression.project(is_member * follows * _inverse(np.sqrt(squares))[:, None])
        scale = _inverse(np.sqrt(np.einsum("ij,ij->j", scores, scores)))
        scores *= scale
        return scores, (products * np.outer(_inverse(np.sqrt(squares)), scale)).clip(-1, 1), squares

    return improved(*improved(follows, squares)[1:])[:2]


def are_unmeasured(n_measured: Array, sizes: Array | int) -> Array:
    return n_measured <= _HARDLY_ANY * sizes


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


def _of_sparse(values: sparse.csc_array, design: Design) -> tuple[Array, Array]:
    from scipy.sparse.linalg import LinearOperator, eigsh  # slow to import

    scale = _inverse(np.sqrt(design.residual_squares(values)))

    def scores(weights: Array) -> Array:
        return design.residuals(values @ (scale * weights)[:, None])[:, 0]

    size = len(scale)
    ones = np.ones(size)
    correlation = LinearOperator((size, size), matvec=lambda weights: scale * (values.T @ scores(weights)), dtype=float)
    _, vectors = eigsh(correlation, k=1, v0=ones)
    return scores(vectors[:, 0]), scores(ones)


def membership(values: Array | sparse.csc_array, profiles: Array, design: Design) -> Array:
    """(genes, modules): the correlations with (samples, modules) eigengenes."""
    if not sparse.issparse(values):
        return correlations(values, profiles)
    return ((values.T @ profiles) * _inverse(np.sqrt(design.residual_squares(values)))[:, None]).clip(-1, 1)


def _about_zero(values: Array) -> Array:
    """Each column with length 1, or else all zero."""
    values = values - values.mean(axis=0)
    values *= _inverse(np.sqrt(np.einsum("ij,ij->j", values, values)))
    return values


def correlations(values: Array, profiles: Array) -> Array:
    """(genes, profiles) from (samples, profiles), each pair over the samples that have both."""
    found = np.empty((values.shape[1], profiles.shape[1]))
    if not np.isnan(values.sum() + profiles.sum()):
        profiles = _about_zero(profiles)
        for some in spans(len(found), _GENES_AT_ONCE):
            found[some] = _about_zero(values[:, some]).T @ profiles
        return found.clip(-1, 1)
    has_profile = (~np.isnan(profiles)).astype(np.float64)
    profiles = np.nan_to_num(profiles - np.nanmean(profiles, axis=0))
    if has_profile.all():  # one column then speaks for all
        has_profile = has_profile[:, :1]
    for some in spans(len(found), _GENES_AT_ONCE):
        seen = (~np.isnan(values[:, some])).astype(np.float64)
        centred = np.nan_to_num(values[:, some] - np.nanmean(values[:, some], axis=0))
        per_sample = _inverse(seen.T @ has_profile)
        of_genes = centred.T @ has_profile
        of_profiles = seen.T @ profiles
        squares = ((centred**2).T @ has_profile - of_genes**2 * per_sample).clip(0)
        squares = squares * (seen.T @ profiles**2 - of_profiles**2 * per_sample).clip(0)
        found[some] = (centred.T @ profiles - of_genes * of_profiles * per_sample) * _inverse(np.sqrt(squares))
    return found.clip(-1, 1)
