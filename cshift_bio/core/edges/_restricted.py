"""A test of which only some pairs may be edges."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..linalg._blocks import Array
from ..linalg._forms import Factor, Genes
from ._ranking import INELIGIBLE, BySize, Test

# On the shuffled ovarian cohorts, these bring the draws with a false edge from 39 of 60 to 11, and cost 7% of the real
# edges. At 2.5 and 0.95 the draws are as many, and the cost is 18%.
_FAR_OUT = 3.0  # standard deviations
_KEPT = 0.9  # of the correlation
_STILL = 1e-6  # a p-value


@dataclass(frozen=True, kw_only=True)
class Restricted(Test):
    inner: Test
    is_on: bool = False
    """Without it, every pair is allowed."""

    @abstractmethod
    def allows_pairs(self, first: Array, second: Array) -> Array: ...

    @abstractmethod
    def allows_block(self, rows: Genes, columns: Genes) -> Array: ...

    @cached_property
    def _inner(self) -> Test:
        return replace(self.inner, sign=self.sign, min_abs=self.min_abs)

    @property
    def slack(self) -> float:
        return self._inner.slack

    @property
    def least(self) -> float:
        return self._inner.least

    def slack_at(self, level: Array) -> Array:
        return self._inner.slack_at(level)

    def strength(self, first: Array, second: Array, correlation: Array) -> Array:
        found = self._inner.strength(first, second, correlation)
        return np.where(self.allows_pairs(first, second), found, INELIGIBLE) if self.is_on else found

    def screen(self, rows: Genes, columns: Genes) -> Array:
        found = self._inner.screen(rows, columns)
        if self.is_on:
            found[~self.allows_block(rows, columns)] = INELIGIBLE
        return found

    def screen_signed(self, rows: Genes, columns: Genes) -> Array:
        return self.inner.screen_signed(rows, columns)

    def about(self, first: Array, second: Array) -> dict[str, Array]:
        return self._inner.about(first, second)

    def p_value(self, strength: Array) -> Array:
        return self._inner.p_value(strength)

    def critical(self, p_value: float) -> float:
        return self._inner.critical(p_value)


@dataclass(frozen=True, kw_only=True)
class WithoutCoincidences(Restricted):
    """With its outliers clipped, a pair must keep most of its correlation, or still be very significant.

    Pearson's test takes values to be normal. Among millions of pairs, real outliers meet by chance and pass any FDR.
    """

    units: Array
    """(genes, samples), each gene at length 1, with 0 for missing values."""
    degrees: float
    is_on: bool = True

    @cached_property
    def _plain_and_clipped(self) -> tuple[Factor, Factor]:
        limit = _FAR_OUT / np.sqrt(np.count_nonzero(self.units, axis=1, keepdims=True).clip(min=1))
        return Factor(self.units), Factor(self.units.clip(-limit, limit))

    def _holds(self, plain: Array, clipped: Array) -> Array:
        enough = BySize(form=self.form, degrees=self.degrees).critical(_STILL)
        return clipped * np.sign(plain) >= np.minimum(_KEPT * abs(plain), enough)

    def allows_pairs(self, first: Array, second: Array) -> Array:
        return self._holds(*(each.pairs(first, second) for each in self._plain_and_clipped))

    def allows_block(self, rows: Genes, columns: Genes) -> Array:
        return self._holds(*(each.correlation(rows, columns) for each in self._plain_and_clipped))

    def evidence(self) -> Test:
        return self.inner.evidence()
