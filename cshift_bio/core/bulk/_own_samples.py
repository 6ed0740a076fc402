"""Test each pair of genes with missing values over its own samples, on the scale of a normal score."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np
from scipy import special

from ..edges._ranking import INELIGIBLE, ByScore, Count, degrees_of
from ..linalg._blocks import Array
from ..linalg._forms import Genes
from ._pairwise import CANCELLATION, PairSums, Pairwise, least_shared

# Numerical guards.
_HIGHEST_SQUARE = 0.9  # the screen leaves a pair with a higher squared correlation to exact arithmetic
_LEAST_TAIL = 1e-300  # a smaller p-value is about to underflow
_SIZES = np.linspace(0, np.sqrt(_HIGHEST_SQUARE), num=200)

_RARELY_REACHED = 1.6  # a score. Above a lower floor, it is faster to score all pairs than to pick some.

Measure = Callable[[PairSums, Array, Array], Array]
"""It gives a number for some pairs, from their sums and their two genes. All of those broadcast to one shape."""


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


def _genes_of(chosen: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Return the two genes of the pairs that a mask has chosen."""
    return np.broadcast_to(first, chosen.shape)[chosen], np.broadcast_to(second, chosen.shape)[chosen]


@lru_cache(maxsize=1)
def _screen_errors(fewest_degrees: float, most_degrees: float, rounding: float) -> tuple[Array, Array]:
    """Return ascending scores, and for each the most by which the screen is off below the next.

    That is the error of the approximation, and what the `rounding` of a correlation does to the score. Both grow with
    the score.
    """
    degrees = np.geomspace(fewest_degrees, most_degrees, num=30)[:, None]
    score = _score(_SIZES, degrees)
    near = _nearer_score(_SIZES**2, degrees)
    error = abs(near - score) + _nearer_score((_SIZES + rounding) ** 2, degrees) - near
    starts = score[:, :-1].ravel()
    error = np.maximum(error[:, :-1], error[:, 1:]).ravel()
    order = np.argsort(starts)
    near_zero = np.sqrt(most_degrees * np.finfo(np.float32).eps)  # of 1 - square
    return starts[order], 1.1 * np.maximum.accumulate(error[order]) + near_zero


@dataclass(frozen=True, kw_only=True)
class ByOwnSamples(ByScore):
    """Pearson's test with each pair's own number of samples."""

    form: Pairwise
    n_covariates: int
    efficiency: float = 1.0
    floor: float = 0.0
    """The screen may give 0 for a pair whose score is lower."""

    def above(self, floor: float) -> Self:
        return replace(self, floor=floor) if floor > _RARELY_REACHED else self

    def _degrees(self, n_samples: Count) -> Count:
        return degrees_of(n_samples, self.n_covariates, self.efficiency)

    @cached_property
    def fewest(self) -> int:
        return least_shared(self.form.residuals.shape[1], self.n_covariates)

    @cached_property
    def _errors(self) -> tuple[Array, Array]:
        most = self._degrees(self.form.residuals.shape[1])
        return _screen_errors(self._degrees(self.fewest), most, self.form.rounding)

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
        return self.form.block(rows, columns, partial(self._of_block, self._screened), is_rough=True)

    def screen_signed(self, rows: Genes, columns: Genes) -> Array:
        return self.form.block(rows, columns, partial(self._of_block, self._signed_scores), is_rough=True)

    @cached_property
    def _least_square(self) -> float:
        """Return a rough squared correlation below which no pair reaches the floor, even with all samples."""
        scores = _score(_SIZES, np.array(self._degrees(self.form.residuals.shape[1])))
        return (
            max(float(_SIZES[np.searchsorted(scores, self.floor - self.slack).clip(1) - 1]) - self.form.rounding, 0)
            ** 2
        )

    def _of_block(self, measure: Measure, sums: PairSums, rows: Array, columns: Array) -> Array:
        """Return a measure for a block of pairs. With a floor, only the pairs that may reach it are measured."""
        if not self.floor:
            return measure(sums, rows[:, None], columns)
        block = sums.product * sums.product
        may_reach = block >= self._least_square * sums.spread
        if (has_cancelled := sums.squares >= CANCELLATION * sums.spread).any():
            may_reach |= has_cancelled
        at = np.divmod(np.flatnonzero(may_reach), len(columns))
        picked = PairSums(*(np.broadcast_to(each, block.shape)[at] for each in sums))
        block[:] = 0
        block[at] = measure(picked, rows[at[0]], columns[at[1]])
        return block

    def _signed_scores(self, sums: PairSums, first: Array, second: Array) -> Array:
        """Return some pairs' scores with the signs of their correlations. A pair with too few samples gets 0."""
        n, product, spread, squares = sums
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # such pairs are in doubt, or too few
            square = product * product
            square /= spread
            is_sure = square <= _HIGHEST_SQUARE
            if (has_cancelled := squares >= CANCELLATION * spread).any():
                is_sure &= ~has_cancelled
            score = _nearer_score(square, self._degrees(n))
            score *= np.sign(product, out=square)
        if (few := n < self.fewest).any():
            np.copyto(score, 0, where=few)
            is_sure |= few
        if not is_sure.all():
            strength, correlation = replace(self, sign=0, min_abs=0).exact(*_genes_of(~is_sure, first, second))
            score[~is_sure] = np.copysign(strength, correlation)
        return score

    def _screened(self, sums: PairSums, first: Array, second: Array) -> Array:
        """Return some pairs' strengths, which are negative for those that are untested or filtered out."""
        score = self._signed(self._signed_scores(sums, first, second))
        if self.min_abs:
            with np.errstate(divide="ignore", invalid="ignore"):
                margin = abs(sums.product) / np.sqrt(sums.spread) - self.min_abs
            is_clear = (abs(margin) > self.form.rounding) & (sums.squares < CANCELLATION * sums.spread)
            np.putmask(score, margin < 0, INELIGIBLE)
            in_doubt = ~is_clear & (sums.n >= self.fewest)
            score[in_doubt] = self.exact(*_genes_of(in_doubt, first, second))[0]
        if (few := sums.n < self.fewest).any():
            np.copyto(score, INELIGIBLE, where=few)
        return score

    def about(self, first: Array, second: Array) -> dict[str, Array]:
        return {"n_samples": self.form.shared(first, second)}
