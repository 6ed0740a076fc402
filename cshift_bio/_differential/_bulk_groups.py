"""The correlations of two groups of samples, side by side, and the same after permuting the samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._fitting._fit import fit_data
from .._fitting._options import FitOptions
from .._fitting._result import Result
from ..core.bulk._pairwise import Pairwise, PairwiseAboutZero, least_shared
from ..core.edges._ranking import INELIGIBLE, Ranking
from ..core.linalg._blocks import Array, spans
from ..core.linalg._forms import Factor, Form, Genes
from ._exchangeable import CorrectedValues, make_exchangeable
from ._groups import SIGN_THRESHOLD, ChangeRanking, TwoGroups
from ._permutations import bin_of
from ._statistics import first_of_each

_BELOW_ONE = 1 - 1e-6
_ROUNDING = 1e-4  # of single precision
_PAIRS_AT_ONCE = 4096
_JUST_ABOVE_ONE = 1.001  # in place of 1, so that two genes that are the same in both groups show no change


def change_statistic(first: Array, second: Array) -> Array:
    """Return the tanh of the distance between correlations on Fisher's scale, from 0 to 1. It overwrites `second`."""
    product = first * second
    np.subtract(_JUST_ABOVE_ONE, product, out=product)
    second -= first
    np.abs(second, out=second)
    second /= product
    return second


def _rescaled(values: Array, factor: Array | None) -> Array:
    """Multiply the distance behind each test statistic by a factor, on Fisher's scale."""
    return values if factor is None else np.tanh(np.arctanh(np.minimum(values, _BELOW_ONE)) * factor)


@dataclass(frozen=True)
class BulkGroups(TwoGroups):
    noun = "sample"
    value_unit = "standardised"

    values: Array
    """(samples, genes): what each group's fit correlates, with unit variance in each group. NaN is missing."""
    in_second: Array
    design: Array
    """(samples, columns): the design matrix of the covariates."""
    centres: bool = True
    """Whether pairs with missing values are centred on the samples that they share."""
    weighs_missing: bool = True
    """False only in stored comparisons of format 1."""
    corrected: CorrectedValues | None = None
    """What `values` were made from. Some stored comparisons lack it, and permute `values` themselves."""
    units: Array | None = None
    """(samples,) levels 0, 1, ...: samples that are swapped together, if any are."""

    @property
    def unit_in_second(self) -> Array:
        return self.in_second if self.units is None else first_of_each(self.in_second, self.units)

    @cached_property
    def has_missing(self) -> bool:
        return bool(np.isnan(self.values).any())

    @cached_property
    def forms(self) -> Sequence[Form]:  # type: ignore[override]
        kind = Factor if not self.has_missing else Pairwise if self.centres else PairwiseAboutZero
        return kind(self.values[~self.in_second].T), kind(self.values[self.in_second].T)

    @cached_property
    def _exchangeable(self) -> CorrectedValues:
        corrected = self.corrected or CorrectedValues(self.values, np.zeros(len(self.values)))
        return corrected._replace(values=make_exchangeable(corrected.values, self.in_second, corrected.strata))

    def permuted(self, unit_in_second: Array) -> Self:
        """Return the groups that these (units,) labels make."""
        in_second = unit_in_second if self.units is None else unit_in_second[self.units]
        if (in_second == self.in_second).all() or (in_second != self.in_second).all():
            return replace(self, in_second=in_second)
        values = np.empty_like(self.values)
        for rows in (~in_second, in_second):
            values[rows] = self._exchangeable.transform_group(self._exchangeable.values[rows], self.design[rows])
        return replace(self, values=values, in_second=in_second)

    def take(self, genes: Array) -> Self:
        corrected = self.corrected and self.corrected._replace(values=self.corrected.values[:, genes])
        return replace(self, values=self.values[:, genes], corrected=corrected)

    def correlations(self, rows: Genes, columns: Genes) -> tuple[Array, Array, Array | None]:
        """Return (rows, columns) blocks of both groups' correlations, and of their `_relative_precision`.

        The correlations are right to within the forms' slack. A pair with too few samples is 0 in both groups.
        """
        with np.errstate(invalid="ignore", divide="ignore"):  # a permutation can leave a gene constant
            first, second = (form.screen(rows, columns) for form in self.forms)
        if not self.has_missing:
            return first, second, None
        shared = [observed[rows] @ observed[columns].T for observed, _ in self._observed]
        too_few = (shared[0] < self._observed[0][1]) | (shared[1] < self._observed[1][1])
        first[too_few] = 0
        second[too_few] = 0
        return first, second, self._relative_precision(shared)

    def _relative_precision(self, shared: list[Array]) -> Array | None:
        """Return the standard error of a complete pair's change, over that of pairs with so many samples in each group.

        A permutation evens the missing values out between the groups. Without this, the real grouping would be the
        noisiest.
        """
        if not self.weighs_missing:
            return None
        # Fisher's z has the variance 1 / (n - 3 - covariates), and the two groups' variances add.
        lost_degrees = 3 + self.design.shape[1]
        variance_if_complete = float((1 / np.maximum(np.bincount(self.in_second) - lost_degrees, 1)).sum())
        variance = sum(1 / np.maximum(count - lost_degrees, 1) for count in shared)
        return np.sqrt(variance_if_complete / variance)

    def block_statistic(self, rows: Genes, columns: Genes) -> Array:
        """Return a (rows, columns) block of the test statistics."""
        first, second, precision = self.correlations(rows, columns)
        return _rescaled(change_statistic(first, second), precision)

    def pair_statistic(self, a: Array, b: Array, first: Array, second: Array) -> Array:
        """Return the (pairs,) test statistics. It overwrites `second`, the pairs' correlations in group 2."""
        precision = self._relative_precision(self.n_shared(a, b)) if self.has_missing else None
        return _rescaled(change_statistic(first, second), precision)

    def n_shared(self, a: Array, b: Array) -> list[Array]:
        """Count in each group the samples that have both genes, as (pairs,)."""
        batches = spans(len(a), _PAIRS_AT_ONCE)
        return [
            np.concatenate([np.empty(0), *((observed[a[some]] * observed[b[some]]).sum(axis=1) for some in batches)])
            for observed, _ in self._observed
        ]

    def extra_edge_columns(self, a: Array, b: Array) -> dict[str, Array]:
        if not self.has_missing:
            return {}
        return {f"n_samples_{group}": count.astype(int) for group, count in enumerate(self.n_shared(a, b), 1)}

    def testable(self, a: Array, b: Array) -> Array:
        if not self.has_missing:
            return np.ones(len(a), bool)
        first, second = self.n_shared(a, b)
        return (first >= self._observed[0][1]) & (second >= self._observed[1][1])

    def bins(self, a: Array, b: Array) -> Array:
        return bin_of(self.pair_statistic(a, b, *self.pairs(a, b)))

    def sign_thresholds(self, a: Array, b: Array) -> Array:
        return SIGN_THRESHOLD / np.sqrt(np.bincount(self.in_second))

    def ranking(self, critical_value: float) -> Ranking:
        return _BulkChangeRanking(form=self.forms[0], groups=self, critical_value=critical_value)

    def points(self, genes: Array) -> tuple[Array, Array]:
        return self.values[:, genes], self.in_second

    def pooled_fit(self) -> Result:
        return fit_data(self.values, FitOptions(scale="log", present=0))

    def arrays(self) -> dict[str, Array]:
        held = {"in_second": self.in_second, "values": self.values, "design": self.design}
        held |= {} if self.units is None else {"units": self.units}
        return held | ({} if self.corrected is None else {"corrected": self.corrected.values})

    @classmethod
    def restored(cls, held: dict[str, Array], method: str, whiten: bool | float, *, weighs_missing: bool) -> Self:
        units = held.get("units")
        strata = held["strata"] if units is None else held["strata"][units]
        corrected = CorrectedValues(held["corrected"], strata, whiten, method) if "corrected" in held else None
        return cls(
            held["values"], held["in_second"], held["design"], method != "bicor", weighs_missing, corrected, units
        )

    @cached_property
    def _observed(self) -> list[tuple[Array, int]]:
        """For each group, a (genes, samples) mask of its values, and the fewest samples that a pair must share."""
        groups = (~np.isnan(self.values[rows].T) for rows in (~self.in_second, self.in_second))
        return [
            (observed.astype(np.float32), least_shared(observed.shape[1], self.design.shape[1])) for observed in groups
        ]

    @cached_property
    def difference_factors(self) -> tuple[Array, Array]:
        """Without missing values, the difference of the correlations is one product: [-A B] [A B]'."""
        first, second = (self.unit_length(rows).T.astype(np.float32) for rows in (~self.in_second, self.in_second))
        return np.hstack([-first, second]), np.hstack([first, second])

    def unit_length(self, rows: Array) -> Array:
        """Return a group's (samples, genes) values with each gene at length 1, and zeros for missing values."""
        values = np.nan_to_num(self.values[rows])
        length = np.linalg.norm(values, axis=0)
        return values / np.where(length > 0, length, 1)


@dataclass(frozen=True, kw_only=True)
class _BulkChangeRanking(ChangeRanking):
    """It ranks the pairs that have samples enough, and whose statistic reaches the critical value."""

    groups: BulkGroups
    critical_value: float = 0.0

    @property
    def slack(self) -> float:
        return 2 * sum(form.slack for form in self.groups.forms)

    def exact(self, first: Array, second: Array) -> tuple[Array, Array]:
        before, after = self.groups.pairs(first, second)
        difference = after - before
        eligible = self.groups.testable(first, second)
        eligible &= self.groups.pair_statistic(first, second, before, after) >= self.critical_value
        return np.where(eligible, abs(difference), INELIGIBLE), difference

    def strength(self, first: Array, second: Array, correlation: Array) -> Array:
        return self.exact(first, second)[0]

    def screen(self, rows: Genes, columns: Genes) -> Array:
        if not (self.critical_value or self.groups.has_missing):
            left, right = self.groups.difference_factors
            block = left[rows] @ right[columns].T
            return np.abs(block, out=block)
        before, after, precision = self.groups.correlations(rows, columns)
        size = abs(after - before)
        least = np.array(self.critical_value, before.dtype)
        if precision is not None:
            least = _rescaled(least, 1 / precision) * (1 - _ROUNDING)
        size[size < least * (_JUST_ABOVE_ONE - before * after) - 2 * self.slack] = INELIGIBLE
        return size
