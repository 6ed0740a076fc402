"""Correlations of genes with missing values: each pair over the samples that have both."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from ..linalg._blocks import Array, spans
from ..linalg._forms import BATCH_VALUES, Estimate, Genes

# How many samples a pair must share.
_DEFINED_FROM = 3  # for a correlation; two always correlate by 1 or -1
# For an edge: half of the samples, within these bounds. A judgement; docs/methods/designs.md has the error rates.
_ENOUGH_SHARED = 4, 8

# Numerical guards.
_CONSTANT = 1e-12  # a gene with no more of its squares left after centring is constant over the shared samples
_SINGLE_UP_TO = 200  # samples; beyond, single precision would blur the screen too much
CANCELLATION = 16  # a rough correlation does not hold for a pair that loses this factor to cancellation

_FEW_GAPS = 0.08  # of the values. So few are taken off the totals faster than the others are summed.


def least_shared(n_samples: int, n_covariates: int = 0) -> int:
    """How many samples two genes must share to be an edge, and one gene must have to be fitted."""
    free = n_samples - n_covariates
    return n_covariates + min(free, int(np.clip(free // 2, *_ENOUGH_SHARED)))


class PairSums(NamedTuple):
    """These are sums over the shared samples of some pairs. All but `product` may need broadcasting to its shape."""

    n: Array
    product: Array
    spread: Array
    """The product of the two genes' sums of squares. Like `product`, it is about their means there."""
    squares: Array
    """This is the same about zero, or whatever larger number the spread is left of."""

    def correlation(self) -> Array:
        """Zero where there is none."""
        defined = (self.n >= _DEFINED_FROM) & (self.spread > _CONSTANT * self.squares)
        correlation = self.product / np.sqrt(np.where(defined, self.spread, np.inf))
        return correlation.clip(-1, 1, out=correlation)


class Pairwise(Estimate):
    """(genes, samples), each gene about its mean; NaN is missing. The matrix need not be positive semidefinite.

    A pair takes six sums over its shared samples. Beside a gene without gaps, three of them are the other gene's own
    totals, which are known. So the cost follows the share of the genes that have gaps.
    """

    arrays: ClassVar = {"residuals": "gene_table"}
    centres = True

    def __init__(self, residuals: Array) -> None:
        self.residuals = np.ascontiguousarray(residuals, dtype=np.float64)
        self.count = (~np.isnan(self.residuals)).sum(axis=1)
        self.has_gaps = self.count < self.residuals.shape[1]
        self.scan_order = np.argsort(self.count, kind="stable")
        self.variance = np.nansum(self.residuals**2, axis=1) / np.maximum(self.count - 1, 1)

    def values(self) -> tuple[Array, ...]:
        return (self.residuals,)

    @cached_property
    def _parts(self) -> Array:
        """(3, genes, samples): whether each value is there; the value, in standard deviations; and its square."""
        seen = ~np.isnan(self.residuals)
        values = np.where(seen, self.residuals, 0) / np.sqrt(np.where(self.variance > 0, self.variance, 1))[:, None]
        return np.stack([seen, values, values * values])

    @cached_property
    def _rough_parts(self) -> Array:
        return self._parts.astype(np.float32) if self.residuals.shape[1] <= _SINGLE_UP_TO else self._parts

    @cached_property
    def rounding(self) -> float:
        """The most by which a rough correlation can be off, unless it cancelled."""
        return CANCELLATION * (self.residuals.shape[1] + 4) * float(np.finfo(self._rough_parts.dtype).eps)

    @cached_property
    def _totals(self) -> Array:
        """Return the (3, genes) sums of `_parts` over all samples."""
        every_sample = np.ones(self.residuals.shape)
        return np.stack([_each_with_each(part, every_sample) for part in self._parts])

    def _sums(self, product: Array, of_first: Sequence[Array], of_second: Sequence[Array], n: Array) -> PairSums:
        """Centre the sums of some pairs. `of_first` and `of_second` have each gene's sum and its sum of squares."""
        own, first = of_first
        other, second = of_second
        squares = first * second
        if not self.centres:
            return PairSums(n, product, squares, squares)
        per_sample = 1 / np.maximum(n, 1)
        mean = own * per_sample
        product -= mean * other
        spread = (first - mean * own) * (second - other * other * per_sample)
        return PairSums(n, product, np.abs(spread, out=spread), squares)  # rounding can leave a zero negative

    def _sums_of_kind(self, parts: Array, rows: Array, columns: Array) -> PairSums:
        """Return the sums of a block in which all rows have gaps or none has, and likewise the columns."""
        rows_have_gaps = self.has_gaps[rows[0]]
        columns_have_gaps = self.has_gaps[columns[0]]
        if not (rows_have_gaps or columns_have_gaps):
            n = np.full((1, 1), parts.shape[2], parts.dtype)
            squares = (n - 1) ** 2
            return PairSums(n, _all_with_all(parts[1, rows], parts[1, columns]), squares, squares)
        if (
            not columns_have_gaps
            and parts.dtype == np.float32
            and self.count[rows].mean() > (1 - _FEW_GAPS) * parts.shape[2]
        ):
            return self._sums_around_gaps(parts, rows, columns)
        a = parts.take(rows, axis=1)
        b = parts.take(columns, axis=1)
        n_first, *of_first = self._totals[:, rows, None].astype(parts.dtype)
        n_second, *of_second = self._totals[:, None, columns].astype(parts.dtype)
        n = n_first if rows_have_gaps else n_second
        if columns_have_gaps:
            of_first = [_all_with_all(part, b[0]) for part in a[1:]]
        if rows_have_gaps:
            of_second = [_all_with_all(a[0], part) for part in b[1:]]
        if rows_have_gaps and columns_have_gaps:
            n = _all_with_all(a[0], b[0])
        return self._sums(_all_with_all(a[1], b[1]), of_first, of_second, n)

    def _sums_around_gaps(self, parts: Array, rows: Array, columns: Array) -> PairSums:
        """Return the rough sums of rows with few gaps and complete columns, which lose their values in those gaps."""
        gaps = self._gaps[rows]
        values = np.ascontiguousarray(parts[1, columns].T)
        n = self.count[rows, None].astype(parts.dtype)
        of_column = parts.shape[2] - 1  # its sum of squares, as its sum is zero
        lost = gaps @ (values * values)
        if self.centres:
            of_mean = gaps @ values
            of_mean *= of_mean
            of_mean /= n
            lost += of_mean
        spread = np.subtract(of_column, lost, out=lost)
        spread *= n - 1
        return PairSums(n, parts[1, rows] @ values, spread, (n - 1) * of_column)

    @cached_property
    def _gaps(self) -> sparse.csr_array:
        """Return the (genes, samples) matrix that is 1 where a value is missing."""
        return sparse.csr_array(np.isnan(self.residuals), dtype=np.float32)

    def block(
        self, rows: Genes, columns: Genes, measure: Callable[[PairSums, Array, Array], Array], *, is_rough: bool = False
    ) -> Array:
        """Return a (rows, columns) block of `measure(sums, genes of the rows, genes of the columns)`.

        The block is worked out in up to four quarters, by whether the genes on either side have gaps.
        """
        parts = self._rough_parts if is_rough else self._parts
        row_kinds, row_places = self._kinds(rows)
        column_kinds, column_places = self._kinds(columns)
        if len(row_kinds) == len(column_kinds) == 1:  # as in most blocks of the `scan_order`
            genes = row_kinds[0][1], column_kinds[0][1]
            return measure(self._sums_of_kind(parts, *genes), *genes)
        by_kind = np.empty((len(row_places), len(column_places)), parts.dtype)
        for down, first in row_kinds:
            for across, second in column_kinds:
                by_kind[down, across] = measure(self._sums_of_kind(parts, first, second), first, second)
        by_kind = by_kind.take(row_places, axis=0) if len(row_kinds) > 1 else by_kind
        return by_kind.take(column_places, axis=1, mode="wrap") if len(column_kinds) > 1 else by_kind

    def _kinds(self, genes: Genes) -> tuple[list[tuple[slice, Array]], Array]:
        """Sort some genes by whether they have gaps. Return each kind's span and genes, and each gene's new place."""
        genes = np.arange(len(self))[genes]
        order = np.argsort(~self.has_gaps[genes], kind="stable")
        n_with_gaps = np.count_nonzero(self.has_gaps[genes])
        both = (slice(0, n_with_gaps), slice(n_with_gaps, len(genes)))
        return [(span, genes[order[span]]) for span in both if span.stop > span.start], np.argsort(order)

    def covariance(self, rows: Genes, columns: Genes) -> Array:
        def of(sums: PairSums, first: Array, second: Array) -> Array:
            scale = np.outer(np.sqrt(self.variance[first]), np.sqrt(self.variance[second]))
            return (sums.n >= _DEFINED_FROM) * sums.product / np.maximum(sums.n - 1, 1) * scale

        return self.block(rows, columns, of)

    def correlation(self, rows: Genes, columns: Genes) -> Array:
        return self.block(rows, columns, lambda sums, *_: sums.correlation())

    def _pair_sums(self, left: Array, right: Array, first: Array, second: Array) -> Array:
        """Return for some pairs the sums of products of two (genes, samples) tables."""
        sums = np.empty(len(first))
        for batch in spans(len(first), max(1, BATCH_VALUES // left.shape[1])):
            sums[batch] = _each_with_each(left.take(first[batch], axis=0), right.take(second[batch], axis=0))
        return sums

    def _beside(self, part: int, genes: Array, others: Array) -> Array:
        """Return the sums of one of the `_parts` of some genes, each over the samples that its other gene has."""
        sums = self._totals[part, genes]
        at = np.flatnonzero(self.has_gaps[others])
        sums[at] = self._pair_sums(self._parts[part], self._parts[0], genes[at], others[at])
        return sums

    def pairs(self, first: Array, second: Array) -> Array:
        product = self._pair_sums(self._parts[1], self._parts[1], first, second)
        of_first = [self._beside(part, first, second) for part in (1, 2)]
        of_second = [self._beside(part, second, first) for part in (1, 2)]
        return self._sums(product, of_first, of_second, self._beside(0, first, second)).correlation()

    def shared(self, first: Array, second: Array) -> Array:
        """Return how many samples each of the given pairs has."""
        return self._beside(0, first, second).astype(np.int64)

    def shared_block(self, rows: Genes, columns: Genes) -> Array:
        """Return how many samples each pair of a (rows, columns) block has."""
        seen = self._rough_parts[0]
        return _all_with_all(seen[rows], seen[columns])

    def n_pairs_under(self, least: int) -> int:
        """How many pairs share fewer samples."""
        surely_shared = self.count + self.count.min() - self.residuals.shape[1]
        doubtful = self._rough_parts[0][surely_shared < least]
        under = (np.count_nonzero(_all_with_all(doubtful[rows], doubtful) < least) for rows in spans(len(doubtful)))
        return int(sum(under)) // 2

    def summed(self, members: sparse.csr_array) -> Array:
        """Like `times`, this takes missing values for zeros."""
        return (members @ self._unit) @ self._unit.T

    def between(self, members: sparse.csr_array) -> Array:
        totals = members @ self._unit
        return totals @ totals.T

    @cached_property
    def _unit(self) -> Array:
        """Return the (genes, samples) values at length 1, with 0 for the missing ones."""
        return self._parts[1] / np.sqrt(np.maximum(self.count - 1, 1))[:, None]

    def times(self, vectors: Array) -> Array:
        """With missing values taken for zeros, which is near enough to look for stable genes."""
        scale = np.sqrt(self.variance / np.maximum(self.count - 1, 1))
        values = self._parts[1]
        scale = scale if vectors.ndim == 1 else scale[:, None]
        return scale * (values @ (values.T @ (scale * vectors)))


class PairwiseAboutZero(Pairwise):
    """For values that are about their medians, and must not be centred again."""

    arrays: ClassVar = {"deviations": "gene_table"}
    centres = False


def _all_with_all(a: Array, b: Array) -> Array:
    return a @ b.T


def _each_with_each(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)
