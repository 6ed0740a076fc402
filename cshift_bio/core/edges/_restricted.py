"""A test of which only some pairs may be edges."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..linalg._blocks import Array
from ..linalg._forms import Genes
from ._ranking import INELIGIBLE, Test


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

    def about(self, first: Array, second: Array) -> dict[str, Array]:
        return self._inner.about(first, second)

    def p_value(self, strength: Array) -> Array:
        return self._inner.p_value(strength)

    def critical(self, p_value: float) -> float:
        return self._inner.critical(p_value)
