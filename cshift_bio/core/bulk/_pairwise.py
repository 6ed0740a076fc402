"""Correlations and tests of genes with missing values: each pair over the samples that have both."""

from collections.abc import Callable
from dataclasses import dataclass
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
    """Over the shared samples of some pairs."""

    n: Array
    product: Array
    spread: Array
    """The product of the two genes' sums of squares. Like `product`, it is about their means there."""
    squares: Array
    """The same about zero."""

    def correlation(self) -> Array:
        """Zero where there is none."""
        defined = (self.n >= _DEFINED_FROM) & (self.spread > _CONSTANT * self.squares)
        return (defined * self.product / np.sqrt(np.where(defined, self.spread, 1))).clip(-1, 1)


class Pairwise(Estimate):
    """(genes, samples), each gene about its mean; NaN is missing. The matrix need not be positive semidefinite."""

    arrays: ClassVar = {"residuals": "gene_table"}
    centres = True

    def __init__(self, residuals: Array) -> None:
        self.residuals = np.ascontiguousarray(residuals, dtype=np.float64)
        self.count = (~np.isnan(self.residuals)).sum(axis=1)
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
        """The most by which a correlation from `rough` can be off, unless it cancelled."""
        return _CANCELLATION * (self.residuals.shape[1] + 4) * float(np.finfo(self._rough_parts.dtype).eps)

    def _sums(self, a: Array, b: Array, times: Callable[[Array, Array], Array]) -> _Sums:
        n = times(a[0], b[0])
        product = times(a[1], b[1])
        first = times(a[2], b[0])
        second = times(a[0], b[2])
        squares = first * second
        if not self.centres:
            return _Sums(n, product, squares, squares.copy())
        own = times(a[1], b[0])
        other = times(a[0], b[1])
        per_sample = 1 / np.maximum(n, 1)
        mean = own * per_sample
        product -= mean * other
        first -= mean * own
        other *= other
        other *= per_sample
        second -= other
        first *= second
        return _Sums(n, product, np.abs(first, out=first), squares)  # rounding can leave a zero negative

    def _block(self, rows: Genes, columns: Genes) -> _Sums:
        return self._sums(self._parts[:, rows], self._parts[:, columns], _all_with_all)

    def rough(self, rows: Genes, columns: Genes) -> _Sums:
        return self._sums(self._rough_parts[:, rows], self._rough_parts[:, columns], _all_with_all)

    def covariance(self, rows: Genes, columns: Genes) -> Array:
        sums = self._block(rows, columns)
        scale = np.outer(np.sqrt(self.variance[rows]), np.sqrt(self.variance[columns]))
        return (sums.n >= _DEFINED_FROM) * sums.product / np.maximum(sums.n - 1, 1) * scale

    def correlation(self, rows: Genes, columns: Genes) -> Array:
        return self._block(rows, columns).correlation()

    def _batches(self, size: int) -> list[slice]:
        return spans(size, max(1, BATCH_VALUES // self.residuals.shape[1]))

    def pairs(self, first: Array, second: Array) -> Array:
        values = np.empty(len(first))
        for batch in self._batches(len(first)):
            a = self._parts.take(first[batch], axis=1)
            b = self._parts.take(second[batch], axis=1)
            values[batch] = self._sums(a, b, _each_with_each).correlation()
        return values

    def shared(self, first: Array, second: Array) -> Array:
        """How many samples each of the given pairs has."""
        n = np.empty(len(first), dtype=np.int64)
        seen = self._rough_parts[0]
        for batch in self._batches(len(first)):
            n[batch] = _each_with_each(seen.take(first[batch], axis=0), seen.take(second[batch], axis=0))
        return n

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
    return np.sqrt((0.5 - degrees) * np.log(1 - square))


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

    @property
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
        n, product, spread, squares = self.form.rough(rows, columns)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # such pairs are in doubt, or too few
            square = product * product
            square /= spread
            squares /= spread
            doubt = ~((square <= _HIGHEST_SQUARE) & (squares < _CANCELLATION))
            score = _nearer_score(square, self._degrees(n))
            if self.sign or self.min_abs:
                margin = self._signed(product / np.sqrt(spread)) - self.min_abs
                doubt |= abs(margin) <= self.form.rounding
                np.putmask(score, margin < 0, INELIGIBLE)
        few = n < self.fewest
        if few.any():
            score[few] = INELIGIBLE
            doubt[few] = False
        if doubt.any():
            row, column = np.divmod(np.flatnonzero(doubt), doubt.shape[1])
            genes = np.arange(len(self.form))
            score[row, column] = self.exact(genes[rows][row], genes[columns][column])[0]
        return score

    def about(self, first: Array, second: Array) -> dict[str, Array]:
        return {"n_samples": self.form.shared(first, second)}
