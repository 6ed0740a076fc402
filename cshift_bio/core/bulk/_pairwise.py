"""Correlations and tests of genes with missing values: each pair over the samples that have both."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from ..edges._ranking import INELIGIBLE, ByScore, Count, degrees_of
from ..linalg._blocks import Array, spans
from ..linalg._forms import BATCH_VALUES, Estimate, Genes

# How many samples a pair must share.
_DEFINED_FROM = 3  # for a correlation; two always correlate by 1 or -1
# For an edge: half of the samples, within these bounds. A judgement; docs/methods/designs.md has the error rates.
_ENOUGH_SHARED = 4, 8

# Numerical guards.
_CONSTANT = 1e-12  # a gene with no more of its squares left after centring is constant over the shared samples
_SINGLE_UP_TO = 200  # samples; beyond, single precision would blur the screen too much
_CANCELLATION = 16  # the screen leaves to exact arithmetic a pair that loses this factor to cancellation
_HIGHEST_SQUARE = 0.9  # and a pair whose squared correlation is higher than this
_LEAST_TAIL = 1e-300  # a smaller p-value is about to underflow


def least_shared(n_samples: int, n_covariates: int = 0) -> int:
    """How many samples two genes must share to be an edge, and one gene must have to be fitted."""
    free = n_samples - n_covariates
    return n_covariates + min(free, int(np.clip(free // 2, *_ENOUGH_SHARED)))


class _Sums(NamedTuple):
    """These are sums over the shared samples of some pairs. All but `product` may need broadcasting to its shape."""

    n: Array
    product: Array
    spread: Array
    """The product of the two genes' sums of squares. Like `product`, it is about their means there."""
    squares: Array
    """The same about zero."""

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
        return _CANCELLATION * (self.residuals.shape[1] + 4) * float(np.finfo(self._rough_parts.dtype).eps)

    @cached_property
    def _totals(self) -> Array:
        """Return the (3, genes) sums of `_parts` over all samples."""
        every_sample = np.ones(self.residuals.shape)
        return np.stack([_each_with_each(part, every_sample) for part in self._parts])

    def _sums(self, product: Array, of_first: Sequence[Array], of_second: Sequence[Array], n: Array) -> _Sums:
        """Centre the sums of some pairs. `of_first` and `of_second` have each gene's sum and its sum of squares."""
        own, first = of_first
        other, second = of_second
        squares = first * second
        if not self.centres:
            return _Sums(n, product, squares, squares)
        per_sample = 1 / np.maximum(n, 1)
        mean = own * per_sample
        product -= mean * other
        spread = (first - mean * own) * (second - other * other * per_sample)
        return _Sums(n, product, np.abs(spread, out=spread), squares)  # rounding can leave a zero negative

    def _sums_of_kind(self, parts: Array, rows: Array, columns: Array) -> _Sums:
        """Return the sums of a block in which all rows have gaps or none has, and likewise the columns."""
        rows_have_gaps = self.has_gaps[rows[0]]
        columns_have_gaps = self.has_gaps[columns[0]]
        if not (rows_have_gaps or columns_have_gaps):
            n = np.full((1, 1), parts.shape[2], parts.dtype)
            squares = (n - 1) ** 2
            return _Sums(n, _all_with_all(parts[1, rows], parts[1, columns]), squares, squares)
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

    def block(
        self, rows: Genes, columns: Genes, measure: Callable[[_Sums, Array, Array], Array], *, is_rough: bool = False
    ) -> Array:
        """Return a (rows, columns) block of `measure(sums, genes of the rows, genes of the columns)`.

        The block is worked out in up to four quarters, by whether the genes on either side have gaps.
        """
        parts = self._rough_parts if is_rough else self._parts
        row_kinds, row_places = self._kinds(rows)
        column_kinds, column_places = self._kinds(columns)
        by_kind = np.empty((len(row_places), len(column_places)), parts.dtype)
        for down, first in row_kinds:
            for across, second in column_kinds:
                by_kind[down, across] = measure(self._sums_of_kind(parts, first, second), first, second)
        by_kind = by_kind.take(row_places, axis=0) if len(row_kinds) > 1 else by_kind
        return by_kind.take(column_places, axis=1, mode="wrap") if len(column_kinds) > 1 else by_kind

    def _kinds(self, genes: Genes) -> tuple[list[tuple[slice, Array]], Array]:
        """Sort some genes by whether they have gaps. Return each kind's span and genes, and each gene's new place."""
        genes = np.arange(len(self))[genes]
        order = np.argsort(self.has_gaps[genes], kind="stable")
        n_complete = len(genes) - np.count_nonzero(self.has_gaps[genes])
        both = (slice(0, n_complete), slice(n_complete, len(genes)))
        return [(span, genes[order[span]]) for span in both if span.stop > span.start], np.argsort(order)

    def covariance(self, rows: Genes, columns: Genes) -> Array:
        def of(sums: _Sums, first: Array, second: Array) -> Array:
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


def _near_score(square: Array, degrees: Array) -> Array:
    """Wallace's approximation to `_score`, from the squared correlation."""
    score = np.log(1 - square) * (0.5 - degrees)
    return np.sqrt(score, out=score)


def _nearer_score(square: Array, degrees: Array) -> Array:
    """With the next term of the series (Hill's), which matters for few samples."""
    score = _near_score(square, degrees)
    factor = score * score
    scale = degrees - 0.5
    factor += 3
    scale *= 48 * scale
    factor /= scale
    factor += 1
    score *= factor
    return score


def _score(size: Array, degrees: Array) -> Array:
    """The normal score with the p-value of Pearson's test. Where that underflows, the approximation takes over."""
    tail = special.betainc(degrees / 2, degrees / 2, (1 - size) / 2)
    score = abs(special.ndtri(np.maximum(tail, _LEAST_TAIL)))
    beyond = _near_score(np.minimum(size * size, np.nextafter(1, 0)), degrees)
    return np.where(tail < _LEAST_TAIL, np.maximum(score, beyond), score)


@dataclass(frozen=True, kw_only=True)
class ByOwnSamples(ByScore):
    """Pearson's test with each pair's own number of samples."""

    form: Pairwise
    n_covariates: int
    efficiency: float = 1.0

    def _degrees(self, n_samples: Count) -> Count:
        return degrees_of(n_samples, self.n_covariates, self.efficiency)

    @cached_property
    def fewest(self) -> int:
        return least_shared(self.form.residuals.shape[1], self.n_covariates)

    @cached_property
    def _errors(self) -> tuple[Array, Array]:
        """Ascending scores, and for each the most by which the screen is off below the next.

        That is the error of the approximation, and what rounding does to the score. Both grow with the score.
        """
        most = self._degrees(self.form.residuals.shape[1])
        degrees = np.geomspace(self._degrees(self.fewest), most, num=30)[:, None]
        size = np.linspace(0, np.sqrt(_HIGHEST_SQUARE), num=200)
        score = _score(size, degrees)
        near = _nearer_score(size * size, degrees)
        error = abs(near - score) + _nearer_score((size + self.form.rounding) ** 2, degrees) - near
        starts = score[:, :-1].ravel()
        error = np.maximum(error[:, :-1], error[:, 1:]).ravel()
        order = np.argsort(starts)
        near_zero = np.sqrt(most * np.finfo(np.float32).eps)  # of 1 - square
        return starts[order], 1.1 * np.maximum.accumulate(error[order]) + near_zero

    @property
    def slack(self) -> float:
        return float(self._errors[1][-1])

    def slack_at(self, level: Array) -> Array:
        starts, errors = self._errors
        return errors[np.searchsorted(starts, level + self.slack, side="right") - 1]

    def strength(self, first: Array, second: Array, correlation: Array) -> Array:
        n = self.form.shared(first, second)
        score = _score(abs(correlation), self._degrees(np.maximum(n, self.fewest)))
        return np.where(n >= self.fewest, self._filtered(correlation.copy(), score), INELIGIBLE)

    def screen(self, rows: Genes, columns: Genes) -> Array:
        return self.form.block(rows, columns, self._screened, is_rough=True)

    def screen_signed(self, rows: Genes, columns: Genes) -> Array:
        return self.form.block(rows, columns, self._signed_scores, is_rough=True)

    def _signed_scores(self, sums: _Sums, first: Array, second: Array) -> Array:
        """Return a block's scores with the signs of their correlations. A pair with too few samples gets 0."""
        n, product, spread, squares = sums
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # such pairs are in doubt, or too few
            square = product * product
            square /= spread
            is_sure = square <= _HIGHEST_SQUARE
            is_sure &= squares < _CANCELLATION * spread
            score = _nearer_score(square, self._degrees(n))
        np.copysign(score, product, out=score)
        if (few := n < self.fewest).any():
            np.copyto(score, 0, where=few)
            is_sure |= few
        if not is_sure.all():
            row, column = np.divmod(np.flatnonzero(~is_sure), len(second))
            strength, correlation = replace(self, sign=0, min_abs=0).exact(first[row], second[column])
            score[row, column] = np.copysign(strength, correlation)
        return score

    def _screened(self, sums: _Sums, first: Array, second: Array) -> Array:
        """Return a block's strengths, which are negative for the pairs that are untested or filtered out."""
        score = self._signed(self._signed_scores(sums, first, second))
        if self.min_abs:
            with np.errstate(divide="ignore", invalid="ignore"):
                margin = abs(sums.product) / np.sqrt(sums.spread) - self.min_abs
            is_clear = (abs(margin) > self.form.rounding) & (sums.squares < _CANCELLATION * sums.spread)
            np.putmask(score, margin < 0, INELIGIBLE)
            row, column = np.divmod(np.flatnonzero(~is_clear & (sums.n >= self.fewest)), len(second))
            score[row, column] = self.exact(first[row], second[column])[0]
        if (few := sums.n < self.fewest).any():
            np.copyto(score, INELIGIBLE, where=few)
        return score

    def about(self, first: Array, second: Array) -> dict[str, Array]:
        return {"n_samples": self.form.shared(first, second)}
