"""The correlation of two genes' log rates in each unit of cells: a donor, or a random block of one group's cells.

These are moments without sampling noise and without shrinking, so neither depth nor the number of cells moves them.
A unit has too few cells for a ratio of its own, so the correlation is taken to first order, about that of all cells.
That also treats every unit alike, as permutations need: a ratio for each group lets single outlying cells through.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..core.cells._moments import CELLS_A_COLUMN, DEGREE, LEAST_MOMENT, ratio
from ..core.linalg._blocks import Array
from ..core.linalg._forms import Genes
from ._statistics import orthonormal_basis, shrink, split_rows

# A convention: the standard errors within which a gene's own difference in mean, or its variance, is taken for chance.
_Z_THRESHOLD = 2.0

_TINY = 1e-12  # guards divisions


class CellDesign(NamedTuple):
    """The design of the test. Each field has a value or a row for each cell."""

    in_second: Array
    unit: Array
    factor_level: Array
    """The combination of the factors' levels."""
    mean_class: Array
    """Cells of one group, kind and donor share their mean rates."""
    numeric_covariates: Array
    """The numeric covariates, (cells, covariates)."""


class _Sums(NamedTuple):
    residuals: Array
    """(rows, genes), whose products are the sums of the weighted `r r'`."""
    weights: Array
    """The same for the sums of the weights."""
    noise: Array
    """What sampling adds to each gene's squares."""


def with_remainder(counts: sparse.csr_array, depth: Array) -> sparse.csr_array:
    """Add a column to (cells, genes) counts, so that each row adds up to its cell's depth."""
    return sparse.csr_array(sparse.hstack([counts, (depth - counts.sum(axis=1))[:, None]], format="csr"))


def _log_fold_change(first: sparse.csr_array, second: sparse.csr_array) -> Array:
    """Return the (genes,) log ratios of the mean counts, second over first, shrunk toward their common value."""
    means = []
    errors = []
    for counts in (first, second):
        n = counts.shape[0]
        mean = (counts.sum(axis=0) + 0.5) / n
        means.append(mean)
        errors.append(np.maximum((counts * counts).sum(axis=0) / n - mean**2, mean) / (n * mean**2))
    log_fold_change = np.log(means[1] / means[0])
    error = errors[0] + errors[1]
    common = np.average(log_fold_change, weights=1 / error)
    return common + shrink(log_fold_change - common, error, _Z_THRESHOLD)


def thin_counts(counts: sparse.csr_array, design: CellDesign, seed: int) -> sparse.csr_array:
    """Drop molecules at random from the group that has more of a gene, until both have as many in a cell.

    That leaves the correlations of the rates as they are, and makes the groups' sampling noise alike, in shape too.
    """
    in_both = np.intersect1d(design.factor_level[design.in_second], design.factor_level[~design.in_second])
    order = split_rows(np.where(np.isin(design.factor_level, in_both), design.factor_level, -1))
    rng = np.random.default_rng(seed)
    blocks = []
    for rows in order:
        block = counts[rows].astype(np.float64)
        second = design.in_second[rows]
        if second.any() and not second.all():
            log_fold_change = _log_fold_change(block[~second], block[second])
            kept = np.exp(-np.array([-log_fold_change, log_fold_change]).clip(0))
            group = np.repeat(second, np.diff(block.indptr)).astype(np.intp)
            block.data[:] = rng.binomial(block.data.astype(np.int64), kept[group, block.indices])
        blocks.append(block)
    return sparse.csr_array(sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(order))])


def _basis(weight: Array, numeric_covariates: Array) -> Array:
    """Return an orthonormal (cells, columns) basis for the mean, and for the covariates if there are cells enough."""
    columns = [np.ones((len(weight), 1))]
    if len(weight) >= CELLS_A_COLUMN * DEGREE * numeric_covariates.shape[1]:
        scores = ratio(numeric_covariates - numeric_covariates.mean(axis=0), numeric_covariates.std(axis=0))
        columns += [scores**power for power in range(1, DEGREE + 1)]
    return orthonormal_basis(weight[:, None] * np.hstack(columns))


def _unit_sums(counts: sparse.csr_array, depth: Array, design: CellDesign) -> list[_Sums]:
    """Sum the weighted residuals, the weights and the sampling noise of each unit.

    The weights depend on depths and rates only relative to the group's own, so both groups weigh alike.
    """
    pieces: list[list[_Sums]] = [[] for _ in range(design.unit.max() + 1)]
    usual = [counts[rows].sum(axis=0) / depth[rows].sum() for rows in split_rows(design.in_second)]
    for rows in split_rows(design.mean_class):
        own = depth[rows]
        weight = own / (own + np.median(own))
        shares = counts[rows].toarray() / own[:, None]
        rate = weight**2 @ shares / (weight @ weight)
        scale = ratio(np.array(2.0), rate + usual[int(design.in_second[rows[0]])])
        shares *= scale
        basis = _basis(weight, design.numeric_covariates[rows])
        level = rate * scale
        residual_weight = weight**2 * (1 - (basis**2).sum(axis=1)).clip(0)
        residuals = shares * weight[:, None]
        residuals -= basis @ (basis.T @ residuals)
        for cells in split_rows(design.unit[rows]):
            sampled = (residual_weight / own)[cells]
            # The depth holds the counts themselves, which takes one over the depth off each moment.
            products = np.vstack([residuals[cells], np.sqrt(sampled.sum()) * level]).astype(np.float32)
            weights = (np.sqrt(residual_weight[cells].sum()) * level[None]).astype(np.float32)
            pieces[design.unit[rows[cells[0]]]].append(_Sums(products, weights, sampled @ shares[cells] * scale))
    stacked = (map(np.vstack, zip(*own, strict=True)) for own in pieces)
    return [_Sums(residuals, weights, noise.sum(axis=0)) for residuals, weights, noise in stacked]


class UnitCorrelations:
    """Each unit's first-order contribution to the correlations of all cells."""

    def __init__(self, counts: sparse.csr_array, depth: Array, design: CellDesign) -> None:
        self.n_genes = counts.shape[1]
        self.sizes = np.bincount(design.unit)
        self._sums = _unit_sums(counts, depth, design)
        self._share = (self.sizes / self.sizes.sum()).astype(np.float32)[:, None]
        squares = np.array([(unit.residuals**2).sum(axis=0, dtype=np.float64) for unit in self._sums])
        weights = np.array([(unit.weights**2).sum(axis=0, dtype=np.float64) for unit in self._sums])
        # The variance of a gene's rate is what its squares hold beyond the sampling noise.
        excess_squares = squares - [unit.noise for unit in self._sums]
        total_weight = np.maximum(weights.sum(axis=0), _TINY)
        variance = excess_squares.sum(axis=0) / total_weight

        # A variance that chance could give is raised to that bound. Log-normal rates then give that of the log rate.
        error = squares / (total_weight * np.sqrt(self.sizes)[:, None])
        least_variance = _Z_THRESHOLD * np.sqrt(2 * (error**2).sum(axis=0))
        log_rate_variance = np.log1p(np.maximum(variance, np.maximum(least_variance, _TINY)))

        # By the delta method, this is each unit's relative effect on the variance of the log rate.
        deviation = excess_squares - variance * weights
        variance_influence = deviation / (total_weight * np.exp(log_rate_variance) * log_rate_variance)
        self._inverse_sd = (log_rate_variance**-0.5).astype(np.float32)
        self._variance_influence = (variance_influence / self._share).astype(np.float32)
        self._error = (error / log_rate_variance / self._share).astype(np.float32)

    def correlations(self, rows: Genes, columns: Genes) -> tuple[Array, Array]:
        """Return how far each unit's correlations are from all cells', and their null variances.

        Both are (units, rows, columns).
        """
        values = np.array([unit.residuals[:, rows].T @ unit.residuals[:, columns] for unit in self._sums])
        weights = np.array([np.dot(unit.weights[:, rows].T, unit.weights[:, columns]) for unit in self._sums])
        total = np.maximum(weights.sum(axis=0), _TINY)
        moment = values.sum(axis=0) / total
        values -= moment * weights
        moment = np.maximum(moment, LEAST_MOMENT)
        scale = np.outer(self._inverse_sd[rows], self._inverse_sd[columns])
        # The covariance of the log rates is log(1 + moment), whose slope carries a unit's deviation over.
        values *= scale / ((1 + moment) * total)
        values /= self._share[:, None]
        # A unit that raises either gene's variance lowers the correlation, by half of it times the relative rise.
        half_correlation = (np.log1p(moment) * scale).clip(-1, 1) / 2
        values -= half_correlation * (
            self._variance_influence[:, rows, None] + self._variance_influence[:, None, columns]
        )
        null_variances = self._error[:, rows, None] * self._error[:, None, columns] / (1 + moment) ** 2
        return values, null_variances
