"""Several fits as one: cohorts stacked along the samples, or assays side by side.

Each part comes as the values whose plain correlations are its own fit's. See docs/methods/combining.md.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import chdtrc, chdtri

from .._model import stored
from ..edges._ranking import BySize, Test, degrees_of
from ..edges._restricted import Restricted, WithoutCoincidences
from ..linalg._blocks import Array
from ..linalg._forms import Estimate, Factor, Genes
from ._log_model import CentredModel
from ._own_samples import ByOwnSamples
from ._pairwise import Pairwise

HETEROGENEOUS = 0.05  # the conventional level, for Cochran's Q
_BELOW_ONE = 1 - 1e-12
_UNCHANGED = 1e-4
_PROBED_GENES = 1000  # of each assay, for the scatter of the correlations between them


def at_length_one(values: Array) -> Array:
    """(genes, samples), each gene about its mean; NaN is missing. A constant gene stays at zero."""
    seen = ~np.isnan(values)
    values = values - np.nansum(values, axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    length = np.sqrt(np.nansum(values * values, axis=1, keepdims=True))
    values /= np.where(length > 0, length, 1)
    return values


def form_of_units(units: Array) -> Estimate:
    """Of (genes, samples) rows of length 1. It keeps the samples, however many they are."""
    n_seen = (~np.isnan(units)).sum(axis=1, keepdims=True)
    return Factor(units) if (n_seen == units.shape[1]).all() else Pairwise(units * np.sqrt(n_seen - 1))


def _same_kind(form: Estimate, values: Array) -> Estimate:
    return Factor(values) if isinstance(form, Factor) else Pairwise(values)


@dataclass(frozen=True, kw_only=True)
class CombinedModel(CentredModel):
    """Its data are the parts' corrected values, standardised within each."""

    part_names: Sequence[str] = stored("number")
    part_degrees: Sequence[float] = stored("number")
    variance_rank: Array = stored("gene")
    """From 0 to 1, in the parts' own fits."""

    @property
    def needs_data(self) -> bool:
        return True

    @property
    def keeps_levels(self) -> bool:
        return False

    def corrected(self, read: Callable[[], Array]) -> Array:
        return read()

    def was_fitted_to(self, observed: Array) -> bool:
        is_whole = len(observed) == self.n_samples
        return not is_whole or np.allclose(np.nanmean(observed, axis=0), 0, rtol=0, atol=_UNCHANGED)

    def of_samples(self, rows: Array) -> Self:
        """Not whitened anew."""
        form = form_of_units(at_length_one(self.form.values()[0][:, rows]))
        return replace(self, form=form, n_samples=len(rows), columns=np.arange(len(form)))

    def prominence(self) -> Array:
        return self.variance_rank

    def for_modules(self) -> Test:
        return self._plain_test(self.efficiency)

    def without_coincidences(self, test: Test) -> Test:
        units = (
            self.form.factor if isinstance(self.form, Factor) else np.nan_to_num(at_length_one(self.form.values()[0]))
        )
        return WithoutCoincidences(form=self.form, inner=test, units=units, degrees=self.degrees)

    def _plain_test(self, efficiency: float) -> Test:
        if isinstance(self.form, Pairwise):
            return ByOwnSamples(form=self.form, n_covariates=self.n_covariates, efficiency=efficiency)
        return BySize(form=self.form, degrees=float(degrees_of(self.n_samples, self.n_covariates, efficiency)))


@dataclass(frozen=True, kw_only=True)
class ConsensusModel(CombinedModel):
    part_sizes: Sequence[int] = stored("number")
    """The samples of each cohort, whose columns of the form follow each other."""
    part: Array = stored("sample")
    """0, 1, ..."""

    def cohort_forms(self) -> list[Estimate]:
        parts = np.split(self.form.values()[0], np.cumsum(self.part_sizes)[:-1], axis=1)
        return [_same_kind(self.form, part) for part in parts]

    def test(self) -> "ByAgreement":
        return ByAgreement(form=self.form, inner=self._plain_test(self.efficiency), model=self)

    def agreeing(self) -> "ByAgreement":
        return replace(self.test(), is_on=True)


@dataclass(frozen=True, kw_only=True)
class ByAgreement(Restricted):
    """Cohorts agree on a pair if all give it one sign, and Cochran's Q finds no difference on Fisher's scale."""

    model: ConsensusModel

    @cached_property
    def _cohorts(self) -> list[Estimate]:
        return self.model.cohort_forms()

    def evidence(self) -> Test:
        """The FDR is over all pairs."""
        return self.inner

    def _of_pairs(self, first: Array, second: Array) -> Iterator[tuple[Array, Array | None]]:
        for form in self._cohorts:
            yield form.pairs(first, second), form.shared(first, second) if isinstance(form, Pairwise) else None

    def _compared(self, cohorts: Iterable[tuple[Array, Array | None]]) -> tuple[Array, Array]:
        """From each cohort's correlations and shared samples: Q, and whether all have one sign."""
        sums: list[Array | float] = [0.0] * 4
        for (correlation, n), degrees, size in zip(
            cohorts, self.model.part_degrees, self.model.part_sizes, strict=True
        ):
            weight = np.maximum(degrees * (1 if n is None else n / size) - 1, 0)
            z = np.arctanh(np.nan_to_num(correlation).clip(-_BELOW_ONE, _BELOW_ONE))
            sums = [old + new for old, new in zip(sums, (weight, weight * z, weight * z * z, np.sign(z)), strict=True)]
        weights, total, squares, signs = map(np.asarray, sums)
        return (squares - total**2 / np.maximum(weights, 1e-12)).clip(0), abs(signs) == len(self._cohorts)

    def _agree(self, cohorts: Iterable[tuple[Array, Array | None]]) -> Array:
        q, has_one_sign = self._compared(cohorts)
        return has_one_sign & (q <= chdtri(len(self._cohorts) - 1, HETEROGENEOUS))

    def allows_pairs(self, first: Array, second: Array) -> Array:
        return self._agree(self._of_pairs(first, second))

    def allows_block(self, rows: Genes, columns: Genes) -> Array:
        return self._agree(
            (form.correlation(rows, columns), form.shared_block(rows, columns) if isinstance(form, Pairwise) else None)
            for form in self._cohorts
        )

    def about(self, first: Array, second: Array) -> dict[str, Array]:
        cohorts = list(self._of_pairs(first, second))
        own = {f"correlation_{name}": r for name, (r, _) in zip(self.model.part_names, cohorts, strict=True)}
        p_values = chdtrc(len(cohorts) - 1, self._compared(cohorts)[0])
        return super().about(first, second) | own | {"heterogeneity_p_value": p_values}


@dataclass(frozen=True, kw_only=True)
class JoinedModel(CombinedModel):
    part: Array = stored("gene")
    """0, 1, ..."""
    efficiency_between: float = stored("number")
    """For pairs of two assays. `efficiency` is that of the assay with the least, and serves the others."""

    def test(self) -> "ByAssays":
        size = len(self.part_names)
        return ByAssays(
            form=self.form, inner=self._plain_test(self.efficiency), model=self, allowed=np.ones((size, size), bool)
        )

    def between(self, assays: Sequence[int]) -> "ByAssays":
        """For the pairs of two different ones among these."""
        is_named = np.isin(np.arange(len(self.part_names)), assays)
        allowed = np.outer(is_named, is_named) & ~np.eye(len(is_named), dtype=bool)
        return replace(self.test(), inner=self._plain_test(self.efficiency_between), allowed=allowed, is_on=True)


@dataclass(frozen=True, kw_only=True)
class ByAssays(Restricted):
    model: JoinedModel
    allowed: Array
    """(assays, assays)."""

    @cached_property
    def _assay(self) -> Array:
        return self.model.part.astype(np.intp)

    @property
    def n_tests(self) -> float:
        sizes = np.bincount(self._assay, minlength=len(self.allowed))
        return max(float(sizes @ self.allowed @ sizes / 2), 1) if self.is_on else self.n_pairs

    def allows_pairs(self, first: Array, second: Array) -> Array:
        return self.allowed[self._assay[first], self._assay[second]]

    def allows_block(self, rows: Genes, columns: Genes) -> Array:
        return self.allowed[self._assay[rows]][:, self._assay[columns]]

    def p_values(self, first: Array, second: Array, strength: Array) -> Array:
        """A pair's own, however it was chosen."""
        across = self.model.between(range(len(self.allowed))).inner
        tests = (across, self.model.for_modules())
        correlation = self.form.pairs(first, second)
        between, within = (test.p_value(test.strength(first, second, correlation)) for test in tests)
        return np.where(self._assay[first] != self._assay[second], between, within)


def efficiency_between(units: Sequence[Array], n_free: int) -> float:
    """As `_whiten.efficiency`, for the pairs of two of these (genes, samples) assays; the least, of several."""
    probed = [np.nan_to_num(each[:: -(-len(each) // _PROBED_GENES)]) for each in units]
    scatters = [((a @ b.T) ** 2).mean() * n_free for at, a in enumerate(probed) for b in probed[:at]]
    return float(1 / max(1, *scatters))
