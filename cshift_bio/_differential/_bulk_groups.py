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
from ._groups import CLEARLY_SIGNED, ChangeRanking, Groups
from ._mixing import Recipe, mixable
from ._permutations import bin_of
from ._statistics import first_of_each

_BELOW_ONE = 1 - 1e-6
_ROUNDING = 1e-4  # of single precision
_PAIRS_AT_ONCE = 4096
_STEADY = 1.001  # in place of 1, so that two genes that are the same in both groups show no change


def evidence(first: Array, second: Array) -> Array:
    """The tanh of the distance between two correlations on Fisher's scale, from 0 to 1. It overwrites both."""
    product = first * second
    np.subtract(_STEADY, product, out=product)
    second -= first
    np.abs(second, out=second)
    second /= product
    return second


def _weighed(values: Array, factor: Array | None) -> Array:
    """Evidence, with its distance times a factor."""
    return values if factor is None else np.tanh(np.arctanh(np.minimum(values, _BELOW_ONE)) * factor)


@dataclass(frozen=True)
class BulkGroups(Groups):
    noun = "sample"
    value_unit = "standardised"

    values: Array
    """Samples x genes: what each group's fit correlates, with unit variance in each group. NaN is missing."""
    in_second: Array
    design: Array
    """Samples x columns, of the covariates."""
    centres: bool = True
    """Whether pairs with missing values are centred on the samples that they share."""
    weighs_missing: bool = True
    """False only in stored comparisons of format 1."""
    recipe: Recipe | None = None
    """What `values` were made from. Some stored comparisons lack it, and permute `values` themselves."""
    units: Array | None = None
    """(samples,) levels 0, 1, ...: samples that are swapped together, if any are."""

    @property
    def swapped(self) -> Array:
        return self.in_second if self.units is None else first_of_each(self.in_second, self.units)

    @cached_property
    def has_missing(self) -> bool:
        return bool(np.isnan(self.values).any())

    @cached_property
    def forms(self) -> Sequence[Form]:  # type: ignore[override]
        kind = Factor if not self.has_missing else Pairwise if self.centres else PairwiseAboutZero
        return kind(self.values[~self.in_second].T), kind(self.values[self.in_second].T)

    @cached_property
    def _mixable(self) -> Recipe:
        recipe = self.recipe or Recipe(self.values, np.zeros(len(self.values)))
        return recipe._replace(values=mixable(recipe.values, self.in_second, recipe.strata))

    def permuted(self, swapped: Array) -> Self:
        in_second = swapped if self.units is None else swapped[self.units]
        if (in_second == self.in_second).all() or (in_second != self.in_second).all():
            return replace(self, in_second=in_second)
        values = np.empty_like(self.values)
        for rows in (~in_second, in_second):
            values[rows] = self._mixable.group(self._mixable.values[rows], self.design[rows])
        return replace(self, values=values, in_second=in_second)

    def take(self, genes: Array) -> Self:
        recipe = self.recipe and self.recipe._replace(values=self.recipe.values[:, genes])
        return replace(self, values=self.values[:, genes], recipe=recipe)

    def correlations(self, rows: Genes, columns: Genes) -> tuple[Array, Array, Array | None]:
        """Blocks of both, to within the forms' slack, and of `_precision`. A pair with too few samples is 0 in both."""
        with np.errstate(invalid="ignore", divide="ignore"):  # a permutation can leave a gene constant
            first, second = (form.screen(rows, columns) for form in self.forms)
        if not self.has_missing:
            return first, second, None
        shared = [seen[rows] @ seen[columns].T for seen, _ in self._seen]
        too_few = (shared[0] < self._seen[0][1]) | (shared[1] < self._seen[1][1])
        first[too_few] = 0
        second[too_few] = 0
        return first, second, self._precision(shared)

    def _precision(self, shared: list[Array]) -> Array | None:
        """The standard error of a complete pair's change, over that of pairs with so many samples in each group.

        A permutation evens the missing values out between the groups. Without this, the real grouping would be the
        noisiest.
        """
        if not self.weighs_missing:
            return None
        spent = 3 + self.design.shape[1]
        whole = float((1 / np.maximum(np.bincount(self.in_second) - spent, 1)).sum())
        return np.sqrt(whole / sum(1 / np.maximum(count - spent, 1) for count in shared))

    def block_evidence(self, rows: Genes, columns: Genes) -> Array:
        first, second, precision = self.correlations(rows, columns)
        return _weighed(evidence(first, second), precision)

    def pair_evidence(self, a: Array, b: Array, first: Array, second: Array) -> Array:
        """It overwrites the pairs' correlations."""
        return _weighed(evidence(first, second), self._precision(self.shared(a, b)) if self.has_missing else None)

    def shared(self, a: Array, b: Array) -> list[Array]:
        """In each group, the samples that have both genes."""
        batches = spans(len(a), _PAIRS_AT_ONCE)
        return [
            np.concatenate([np.empty(0), *((seen[a[some]] * seen[b[some]]).sum(axis=1) for some in batches)])
            for seen, _ in self._seen
        ]

    def about_pairs(self, a: Array, b: Array) -> dict[str, Array]:
        if not self.has_missing:
            return {}
        return {f"n_samples_{group}": count.astype(int) for group, count in enumerate(self.shared(a, b), 1)}

    def testable(self, a: Array, b: Array) -> Array:
        if not self.has_missing:
            return np.ones(len(a), bool)
        first, second = self.shared(a, b)
        return (first >= self._seen[0][1]) & (second >= self._seen[1][1])

    def bins(self, a: Array, b: Array) -> Array:
        return bin_of(self.pair_evidence(a, b, *self.pairs(a, b)))

    def clearly_signed(self, a: Array, b: Array) -> Array:
        return CLEARLY_SIGNED / np.sqrt(np.bincount(self.in_second))

    def ranking(self, least_evidence: float) -> Ranking:
        return ByChange(form=self.forms[0], groups=self, least_evidence=least_evidence)

    def points(self, genes: Array) -> tuple[Array, Array]:
        return self.values[:, genes], self.in_second

    def pooled_fit(self) -> Result:
        return fit_data(self.values, FitOptions(scale="log", present=0))

    def arrays(self) -> dict[str, Array]:
        held = {"in_second": self.in_second, "values": self.values, "design": self.design}
        held |= {} if self.units is None else {"units": self.units}
        return held | ({} if self.recipe is None else {"corrected": self.recipe.values})

    @classmethod
    def restored(cls, held: dict[str, Array], method: str, whiten: bool | float, *, weighs_missing: bool) -> Self:
        units = held.get("units")
        strata = held["strata"] if units is None else held["strata"][units]
        recipe = Recipe(held["corrected"], strata, whiten, method) if "corrected" in held else None
        return cls(held["values"], held["in_second"], held["design"], method != "bicor", weighs_missing, recipe, units)

    @cached_property
    def _seen(self) -> list[tuple[Array, int]]:
        groups = (~np.isnan(self.values[rows].T) for rows in (~self.in_second, self.in_second))
        return [(seen.astype(np.float32), least_shared(seen.shape[1], self.design.shape[1])) for seen in groups]

    @cached_property
    def sides(self) -> tuple[Array, Array]:
        """Without missing values, the difference of the correlations is one product: [-A B] [A B]'."""
        first, second = (self.unit(rows).T.astype(np.float32) for rows in (~self.in_second, self.in_second))
        return np.hstack([-first, second]), np.hstack([first, second])

    def unit(self, rows: Array) -> Array:
        """A group's genes at length 1, with zeros for missing values."""
        values = np.nan_to_num(self.values[rows])
        length = np.linalg.norm(values, axis=0)
        return values / np.where(length > 0, length, 1)


@dataclass(frozen=True, kw_only=True)
class ByChange(ChangeRanking):
    """Strength is the size of the difference, and a pair's `correlation` is the difference itself."""

    groups: BulkGroups
    least_evidence: float = 0.0

    @property
    def slack(self) -> float:
        return 2 * sum(form.slack for form in self.groups.forms)

    def exact(self, first: Array, second: Array) -> tuple[Array, Array]:
        before, after = self.groups.pairs(first, second)
        difference = after - before
        eligible = self.groups.testable(first, second)
        eligible &= self.groups.pair_evidence(first, second, before, after) >= self.least_evidence
        return np.where(eligible, abs(difference), INELIGIBLE), difference

    def strength(self, first: Array, second: Array, correlation: Array) -> Array:
        return self.exact(first, second)[0]

    def screen(self, rows: Genes, columns: Genes) -> Array:
        if not (self.least_evidence or self.groups.has_missing):
            left, right = self.groups.sides
            block = left[rows] @ right[columns].T
            return np.abs(block, out=block)
        before, after, precision = self.groups.correlations(rows, columns)
        size = abs(after - before)
        least = np.array(self.least_evidence, before.dtype)
        if precision is not None:
            least = _weighed(least, 1 / precision) * (1 - _ROUNDING)
        size[size < least * (_STEADY - before * after) - 2 * self.slack] = INELIGIBLE
        return size
