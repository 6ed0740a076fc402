"""What a fit of single-cell counts holds, and how it ranks and tests its pairs."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from .._model import Model, stored
from ..edges._ranking import INELIGIBLE, ByStoredScore, Ranking
from ..linalg._blocks import Array, spans
from ..linalg._forms import BATCH_VALUES, Estimate, Form, Genes, part

# The weight of `z` in a ranking by evidence. Chosen on the real cells of docs/methods/single_cells.md.
_RAW_SHARE = 0.6


class FactorModel(Estimate):
    """`F F' + diag(unique) + m1' + 1m'`. The margin `m` is what reference genes make of the diagonal part.

    `loadings` is `F`, (genes, components). `unique`, and `offset` for `m`, are (genes,).
    """

    arrays: ClassVar = {"loadings": "gene_table", "unique": "gene", "offset": "gene"}

    def __init__(self, loadings: Array, unique: Array, offset: Array) -> None:
        self.loadings = np.ascontiguousarray(loadings)
        self.unique = unique
        self.offset = offset
        self.variance = np.einsum("ij,ij->i", self.loadings, self.loadings) + unique + 2 * offset

    def values(self) -> tuple[Array, ...]:
        return self.loadings, self.unique, self.offset

    def shifted(self, weight: Array) -> "FactorModel":
        """`(I - 1w') C (I - w1')`, of a form without a margin."""
        own = weight * self.unique
        return FactorModel(self.loadings - weight @ self.loadings, self.unique, weight @ own / 2 - own)

    def covariance(self, rows: Genes, columns: Genes) -> Array:
        block = self.loadings[rows] @ self.loadings[columns].T
        genes = np.arange(len(self))
        if self.offset.any():
            block += self.offset[rows, None] + self.offset[columns]
        first, second = np.nonzero(genes[rows, None] == genes[columns])
        block[first, second] += self.unique[rows][first]
        return block

    def pairs(self, first: Array, second: Array) -> Array:
        values = self.offset[first] + self.offset[second] + (first == second) * self.unique[first]
        for batch in spans(len(first), max(1, BATCH_VALUES // self.loadings.shape[1])):
            values[batch] += np.einsum("ij,ij->i", self.loadings[first[batch]], self.loadings[second[batch]])
        return (values * (self.inverse_sd[first] * self.inverse_sd[second])).clip(-1, 1)

    def times(self, vectors: Array) -> Array:
        margins = np.multiply.outer(self.offset, vectors.sum(axis=0)) + self.offset @ vectors
        return self.loadings @ (self.loadings.T @ vectors) + (self.unique * vectors.T).T + margins


@dataclass(frozen=True, kw_only=True)
class ByEstimate(Ranking):
    """Strength is |correlation|; or, given `error`, that in standard errors plus some of `z`.

    The test is that of `z`, and only filters.
    """

    z: Array
    tests_per_pair: float
    error: Array | None
    least_z: float = 0.0

    def evidence(self) -> ByStoredScore:
        return ByStoredScore(form=self.form, z=self.z, tests_per_pair=self.tests_per_pair)

    def passing(self, cut: float) -> tuple[Ranking, float]:
        return replace(self, least_z=cut), self.least if cut < np.inf else cut

    def p_values(self, first: Array, second: Array, strength: Array) -> Array:
        return self.evidence().p_value(abs(self.z[first, second].astype(np.float64)))

    def _strength(self, correlation: Array, z: Array, error: Array | None, margin: float = 0.0) -> Array:
        score = None if error is None else abs(correlation / error + _RAW_SHARE * z)
        size = self._signed(correlation)
        eligible = (size >= max(self.min_abs, self.least) - margin) & (abs(z) >= np.float64(self.least_z))
        return np.where(eligible, size if score is None else score, INELIGIBLE)

    @property
    def slack(self) -> float:
        if self.error is None:
            return self.form.slack
        return self.form.slack / min(self.error.min(initial=1) ** 2, 1)

    def strength(self, first: Array, second: Array, correlation: Array) -> Array:
        error = None if self.error is None else self.error[first] * self.error[second]
        return self._strength(correlation.copy(), self.z[first, second], error)

    def screen(self, rows: Genes, columns: Genes) -> Array:
        error = None if self.error is None else self.error[rows, None] * self.error[columns]
        return self._strength(self.form.screen(rows, columns), part(self.z, rows, columns), error, self.form.slack)


@dataclass(frozen=True, kw_only=True)
class _OfCounts(Model):
    z: Array = stored("pair")
    tests_per_pair: float = stored("number")
    """Pairs tested for each pair kept. Some genes stay for their best pair, so the FDR must count all."""

    @property
    def degrees(self) -> float:
        return np.inf

    def before(self) -> Form:
        return self._with_bias(self.form)

    def prominence(self) -> Array:
        """The variances of rare genes are mostly noise, so they count as far as their partners are significant."""
        return np.sqrt(self.form.variance) * np.einsum("ij,ij->i", self.z, self.z)


@dataclass(frozen=True, kw_only=True)
class CountModel(_OfCounts):
    error: Array = stored("gene")
    """The standard error of a correlation before shrinking is the product of its two genes' values."""
    is_thin: bool = stored("number")
    """Whether the components are too unclear for sizes to rank the pairs."""
    n_components: int = stored("number")
    size: Array | None = stored("sample", default=None)
    """The log2 of each cell's size, with mean zero, where that is not its depth. `_sizes.py` says why."""
    size_weight: Array | None = stored("gene", default=None)
    """What one count of each gene adds to a cell's size."""

    def size_weights(self) -> Array | None:
        return self.size_weight

    def log_size(self) -> Array:
        return self.bias if self.size is None else self.size

    def test(self) -> ByEstimate:
        error = self.error if self.is_thin else None
        return ByEstimate(form=self.form, z=self.z, tests_per_pair=self.tests_per_pair, error=error)

    def with_dependence(self, inflation: Array) -> Self:
        """Give each pair the geometric mean of its genes' factors, which is the most that it can have."""
        scale = (inflation**-0.25).astype(self.z.dtype)
        return replace(self, z=self.z * np.outer(scale, scale))

    def standard_errors(self, genes: Array) -> Array:
        errors = np.outer(self.error[genes], self.error[genes])
        errors[genes[:, None] == genes] = 0
        return errors

    def vanished(self) -> Array:
        return self.weight == 1


@dataclass(frozen=True, kw_only=True)
class RawMomentsModel(_OfCounts):
    """What stored format 1 holds for counts: the moments as they came, with correlations cut off at -1 and 1."""

    standard_error: Array = stored("pair")

    @property
    def semidefinite(self) -> bool:
        return False

    def test(self) -> ByStoredScore:
        return ByStoredScore(form=self.form, z=self.z, tests_per_pair=self.tests_per_pair)

    def standard_errors(self, genes: Array) -> Array:
        return part(self.standard_error, genes, genes)
