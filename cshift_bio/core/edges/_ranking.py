"""How strong each pair of genes is, and how significant. Each model supplies one of these as its test."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np
from scipy import special

from ..linalg._blocks import Array
from ..linalg._forms import Form, Genes, part

# Numerical guards.
INELIGIBLE = -2.0  # the strength of a pair that cannot be an edge: below any correlation
_ABOVE_ZERO = 5e-324  # the smallest positive float64
_TIE_DECIMALS = 13  # correlations that agree this far differ only by rounding

Count = TypeVar("Count", float, Array)


def pearson_p_value(size: Array, degrees: Array | float) -> Array:
    """Two-sided, for correlations of this size."""
    shape = degrees / 2
    return np.minimum(2 * special.betainc(shape, shape, (1 - np.minimum(size, 1)) / 2), 1)


def degrees_of(n_samples: Count, n_covariates: int, efficiency: float) -> Count:
    """Of Pearson's test, where only a share of the samples count as independent."""
    if efficiency == 1:
        return n_samples - (2 + n_covariates)
    return np.maximum((n_samples - (1 + n_covariates)) * efficiency - 1, 1)


@dataclass(frozen=True, kw_only=True)
class Ranking(ABC):
    """A pair that `sign` or `min_abs` filters out has a negative strength."""

    form: Form
    sign: int = 0
    min_abs: float = 0.0

    @property
    def n_pairs(self) -> int:
        return len(self.form) * (len(self.form) - 1) // 2

    @property
    def slack(self) -> float:
        """The most by which `screen` can differ from `exact`."""
        return self.form.slack

    @property
    def least(self) -> float:
        """The lowest strength of an eligible pair."""
        return _ABOVE_ZERO if self.sign else 0.0

    def _signed(self, correlation: Array) -> Array:
        """The size of each correlation, in place; negative if it has the wrong sign."""
        if self.sign == 0:
            np.abs(correlation, out=correlation)
        elif self.sign < 0:
            np.negative(correlation, out=correlation)
        return correlation

    def exact(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The strengths and the correlations of some pairs."""
        correlation = self.form.pairs(first, second)
        return self.strength(first, second, correlation), correlation

    def sizes(self, rows: Genes, columns: Genes) -> Array:
        """A block of what `min_abs` is compared with."""
        return abs(self.form.screen(rows, columns))

    def screen_signed(self, rows: Genes, columns: Genes) -> Array:
        """Return a block of strengths before any filter, to within the slack, with the signs of the correlations."""
        positive, negative = (replace(self, sign=sign, min_abs=0).screen(rows, columns) for sign in (1, -1))
        return positive.clip(0) - negative.clip(0)

    def above(self, floor: float) -> Self:
        """Return the same ranking, whose screens may be faster by understating the strengths below a floor."""
        return self

    def about(self, first: Array, second: Array) -> dict[str, Array]:
        """What else the test of some pairs rests on, by name."""
        return {}

    @abstractmethod
    def strength(self, first: Array, second: Array, correlation: Array) -> Array:
        """The strengths of some pairs, whose correlations are known."""

    @abstractmethod
    def screen(self, rows: Genes, columns: Genes) -> Array:
        """A (rows, columns) block of strengths, to within the slack. A negative one may be any negative number."""

    @abstractmethod
    def evidence(self) -> "Test":
        """The same pairs, in the order of their p-values."""

    def passing(self, cut: float) -> tuple["Ranking", float]:
        """A ranking and a floor on its strengths, for the pairs whose `evidence` reaches the cut."""
        return self, max(self.least, cut)

    def p_values(self, first: Array, second: Array, strength: Array) -> Array:
        return self.evidence().p_value(strength)


@dataclass(frozen=True, kw_only=True)
class Test(Ranking):
    """A ranking in which a stronger pair has a smaller p-value."""

    @property
    def n_tests(self) -> float:
        return self.n_pairs

    def evidence(self) -> "Test":
        return self

    def slack_at(self, level: Array) -> Array:
        """The most by which `screen` can put a pair on the wrong side of each level."""
        return np.full(np.shape(level), self.slack)

    @abstractmethod
    def p_value(self, strength: Array) -> Array:
        """Two-sided."""

    @abstractmethod
    def critical(self, p_value: float) -> float:
        """The strength that has this p-value."""


@dataclass(frozen=True, kw_only=True)
class BySize(Test):
    """Strength is |correlation|, and the test is Pearson's."""

    degrees: float
    ties: bool = False
    """Whether many pairs are equal but for rounding, as with ranks. They are then made equal."""

    @property
    def slack(self) -> float:
        return self.form.slack + (10.0**-_TIE_DECIMALS if self.ties else 0)

    @property
    def least(self) -> float:
        return max(self.min_abs, super().least)

    def strength(self, first: Array, second: Array, correlation: Array) -> Array:
        return self._signed(correlation.round(_TIE_DECIMALS) if self.ties else correlation.copy())

    def screen(self, rows: Genes, columns: Genes) -> Array:
        return self._signed(self.form.screen(rows, columns))

    def screen_signed(self, rows: Genes, columns: Genes) -> Array:
        return self.form.screen(rows, columns)

    def p_value(self, strength: Array) -> Array:
        return pearson_p_value(strength, self.degrees)

    def critical(self, p_value: float) -> float:
        shape = self.degrees / 2
        return float(1 - 2 * np.nan_to_num(special.betaincinv(shape, shape, p_value / 2)))  # NaN far in the tail


@dataclass(frozen=True, kw_only=True)
class ByScore(Test):
    """Strength is the size of a standard normal score, for correlations that differ in precision."""

    def _filtered(self, correlation: Array, score: Array) -> Array:
        return np.where(self._signed(correlation) >= self.min_abs, abs(score), INELIGIBLE)

    def p_value(self, strength: Array) -> Array:
        return 2 * special.ndtr(-strength)

    def critical(self, p_value: float) -> float:
        return float(-special.ndtri(p_value / 2))


@dataclass(frozen=True, kw_only=True)
class ByStoredScore(ByScore):
    z: Array
    """(genes, genes)."""
    tests_per_pair: float

    @property
    def n_tests(self) -> float:
        return self.n_pairs * self.tests_per_pair

    def strength(self, first: Array, second: Array, correlation: Array) -> Array:
        return self._filtered(correlation.copy(), self.z[first, second].astype(np.float64))

    def screen(self, rows: Genes, columns: Genes) -> Array:
        return self._filtered(self.form.screen(rows, columns), part(self.z, rows, columns).astype(np.float64))
