"""Compute one profile over the samples for each module, and how well each gene follows it.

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
    """Return the eigengenes as (samples, modules).

    Each is the first principal component of a module's standardised genes, has length 1, and rises with their mean.

    It is NaN for a sample that has hardly any of the genes.
    """
    components = np.full((values.shape[0], labels.max(initial=0)), np.nan)
    for module in range(components.shape[1]):
        genes = values[:, np.flatnonzero(labels == module + 1)]
        measured: slice | Array = slice(None)
        if sparse.issparse(genes):
            component, mean = _sparse_component(genes, design)
        else:
            n_measured = (~np.isnan(genes)).sum(axis=1)
            measured = ~are_unmeasured(n_measured, genes.shape[1])
            component, mean = _dense_component(genes[measured])
        sign = 1 if component @ mean >= 0 else -1
        components[measured, module] = component / np.linalg.norm(component) * sign
    return components


def of_many(expression: Expression, labels: Array) -> tuple[Array, Array]:
    """Return the (samples, modules) eigengenes and the (genes, modules) membership, where not all samples are held.

    The components of those that are held start two rounds of the power iteration, each a pass over the data.
    """
    design = expression.design(expression.rows)
    held = expression.held
    kme = membership(held, eigengenes(held, labels, design), design)
    squares = held.var(axis=0) if isinstance(held, np.ndarray) else design.residual_squares(held)
    is_member = labels[:, None] == np.arange(1, kme.shape[1] + 1)

    def power_step(kme: Array, squares: Array) -> tuple[Array, Array, Array]:
        # A standardised gene's loading on the first component is proportional to its correlation with it.
        weights = is_member * kme * _inverse(np.sqrt(squares))[:, None]
        scores, products, squares, _ = expression.project(weights)
        scale = _inverse_lengths(scores)
        scores *= scale
        kme = products * np.outer(_inverse(np.sqrt(squares)), scale)
        return scores, kme.clip(-1, 1), squares

    kme, squares = power_step(kme, squares)[1:]
    scores, kme, _ = power_step(kme, squares)
    return scores, kme


def are_unmeasured(n_measured: Array, sizes: Array | int) -> Array:
    """Say which samples have values for too few of a module's genes to get a score."""
    return n_measured <= _HARDLY_ANY * sizes


def _inverse(spread: Array) -> Array:
    """Return the reciprocal of each positive value, and 0 for the others."""
    return 1 / np.where(spread > 0, spread, np.inf)


def _inverse_lengths(values: Array) -> Array:
    """Return one over the length of each column of (samples, k) values, as (k,). A column of zeros gets 0."""
    return _inverse(np.sqrt(np.einsum("ij,ij->j", values, values)))


def _dense_component(values: Array) -> tuple[Array, Array]:
    """Return the first principal component and the mean of standardised (samples, genes) values, each as (samples,).

    A missing value is filled, over several rounds, with what the component predicts.
    """
    missing = np.isnan(values)
    standardised = np.nan_to_num((values - np.nanmean(values, axis=0)) * _inverse(np.nanstd(values, axis=0)))
    for _ in range(_FILLING_ROUNDS if missing.any() else 1):
        standardised -= standardised.mean(axis=0)
        # The eigenvectors are those of the smaller of the two Gram matrices.
        if len(standardised) <= standardised.shape[1]:
            component = np.linalg.eigh(standardised @ standardised.T.copy())[1][:, -1]
        else:
            component = standardised @ np.linalg.eigh(standardised.T.copy() @ standardised)[1][:, -1]
        loadings = component @ standardised / (component @ component)
        np.copyto(standardised, np.outer(component, loadings), where=missing)
    return component, standardised.mean(axis=1)


def _sparse_component(values: sparse.csc_array, design: Design) -> tuple[Array, Array]:
    """Return the first principal component and the sum of standardised sparse values, each as (samples,).

    The design is taken out within each product of Lanczos's iteration, so the (samples, genes) values stay sparse.
    """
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
    """Return each gene's correlation with each of the (samples, modules) eigengenes, as (genes, modules)."""
    if not sparse.issparse(values):
        return correlations(values, profiles)
    return ((values.T @ profiles) * _inverse(np.sqrt(design.residual_squares(values)))[:, None]).clip(-1, 1)


def _unit_columns(values: Array) -> Array:
    """Return (samples, k) values with each column centred and of length 1. A constant column becomes 0."""
    values = values - values.mean(axis=0)
    values *= _inverse_lengths(values)
    return values


def correlations(values: Array, profiles: Array) -> Array:
    """Return the (genes, profiles) Pearson correlations of (samples, genes) values with (samples, profiles) ones.

    Each pair is taken over the samples that have both.
    """
    pearson = np.empty((values.shape[1], profiles.shape[1]))
    if not np.isnan(values.sum() + profiles.sum()):
        profiles = _unit_columns(profiles)
        for some in spans(len(pearson), _GENES_AT_ONCE):
            pearson[some] = _unit_columns(values[:, some]).T @ profiles
        return pearson.clip(-1, 1)
    has_profile = (~np.isnan(profiles)).astype(np.float64)
    profiles = np.nan_to_num(profiles - np.nanmean(profiles, axis=0))
    if has_profile.all():  # one column then speaks for all
        has_profile = has_profile[:, :1]
    for some in spans(len(pearson), _GENES_AT_ONCE):
        seen = (~np.isnan(values[:, some])).astype(np.float64)
        centred = np.nan_to_num(values[:, some] - np.nanmean(values[:, some], axis=0))
        # Pearson's r comes from sums over the samples that a gene x and a profile y both have.
        per_sample = _inverse(seen.T @ has_profile)
        sum_x = centred.T @ has_profile
        sum_y = seen.T @ profiles
        squares_x = ((centred**2).T @ has_profile - sum_x**2 * per_sample).clip(0)
        squares_y = (seen.T @ profiles**2 - sum_y**2 * per_sample).clip(0)
        products = centred.T @ profiles - sum_x * sum_y * per_sample
        pearson[some] = products * _inverse(np.sqrt(squares_x * squares_y))
    return pearson.clip(-1, 1)
