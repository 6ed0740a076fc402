"""A covariance matrix in the form that is cheapest to keep, with its entries on demand."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from scipy import sparse

from ._blocks import Array, add_gram, mirror, spans

Genes = slice | Array
Along = Literal["sample", "sample_table", "gene", "gene_table", "pair", "fit"]
"""What an array holds: a value or a row for each sample, the same for each gene, a value for each pair of genes, or
something about the fit as a whole, which no slicing changes."""

# Sizes of batches.
_PAIRS_AT_ONCE = 64
_FEW_COLUMNS = 8  # `part` indexes both axes at once for less than an eighth of the columns
_GATHERED_VALUES = 1 << 18
GROUPS_AT_ONCE = 128
BATCH_VALUES = 32768  # so that the rows of a batch of pairs stay in the processor's cache


def part(matrix: Array, rows: Genes, columns: Genes) -> Array:
    """A block of a matrix, by two slices or by two arrays of positions."""
    if isinstance(rows, slice) or isinstance(columns, slice):
        return matrix[rows, columns]
    if _FEW_COLUMNS * len(columns) < matrix.shape[1]:
        return matrix[np.ix_(rows, columns)]
    block = np.empty((len(rows), len(columns)), matrix.dtype)
    for some in spans(len(rows)):  # several times faster than one index of both
        matrix[rows[some]].take(columns, axis=1, out=block[some])
    return block


def cut(values: Array, along: Along, genes: Array) -> Array:
    """The part of an array that is about some genes."""
    if along == "pair":
        return part(values, genes, genes)
    return values[genes] if along in ("gene", "gene_table") else values


def scaled(members: sparse.csr_array, scale: Array) -> sparse.csr_array:
    """(groups, genes) times (genes,), in the precision of the latter."""
    values = (members.data * scale[members.indices]).astype(scale.dtype)
    return sparse.csr_array((values, members.indices, members.indptr), shape=members.shape)


def products_with(factor: Array, genes: Array, others: Array) -> Array:
    """(genes, k): of some rows of a factor, each with its (genes, k) other rows."""
    found = np.empty((*others.shape, 1), factor.dtype)
    for some in spans(len(genes), max(1, _GATHERED_VALUES // (others.shape[1] * factor.shape[1]))):
        np.matmul(factor.take(others[some], axis=0), factor[genes[some], :, None], out=found[some])
    return found[:, :, 0]


class Form(ABC):
    """Every block that a form returns is a new array."""

    variance: Array
    slack = 1e-12
    """The most by which `screen` can differ from `pairs`."""
    scan_order: Array | None = None
    """If blocks are cheaper with the genes in some order, these are their (genes,) positions in it."""

    def __len__(self) -> int:
        return len(self.variance)

    @cached_property
    def inverse_sd(self) -> Array:
        return 1 / np.sqrt(self.variance)

    @abstractmethod
    def covariance(self, rows: Genes, columns: Genes) -> Array: ...

    @abstractmethod
    def times(self, vectors: Array) -> Array:
        """The covariance matrix times (genes,) or (genes, vectors)."""

    @abstractmethod
    def take(self, genes: Array) -> Self:
        """The covariance of some genes. This slices, and does not refit."""

    def correlation(self, rows: Genes, columns: Genes) -> Array:
        block = self.covariance(rows, columns)
        block *= self.inverse_sd[rows, None] * self.inverse_sd[columns]
        return block.clip(-1, 1, out=block)

    def screen(self, rows: Genes, columns: Genes) -> Array:
        """Correlations to within `slack`, as fast as possible."""
        return self.correlation(rows, columns)

    def pairs(self, first: Array, second: Array) -> Array:
        """The correlations of the given pairs. In an `Estimate`, each depends on its two genes alone."""
        blocks = (self.correlation(first[some], second[some]) for some in spans(len(first), _PAIRS_AT_ONCE))
        return np.concatenate([np.empty(0), *(block.diagonal() for block in blocks)])

    def screen_among(self, genes: Array, others: Array) -> Array:
        """(genes, k): the correlations of some genes, each with its (genes, k) others, to within `slack`."""
        return self.pairs(np.repeat(genes, others.shape[1]), others.ravel()).reshape(others.shape)

    def summed(self, members: sparse.csr_array) -> Array:
        """(groups, genes): each gene's correlations, summed over each of the (groups, genes) groups."""
        return self.times(scaled(members, self.inverse_sd).T.toarray()).T * self.inverse_sd

    def between(self, members: sparse.csr_array) -> Array:
        """(groups, groups): the sums of the correlations between the genes of (groups, genes) groups."""
        n_groups = members.shape[0]
        blocks = (self.summed(members[some]) @ members.T for some in spans(n_groups, GROUPS_AT_ONCE))
        return np.vstack([np.empty((0, n_groups)), *blocks])


class Estimate(Form):
    """A form that a fit holds: it can be stored."""

    arrays: ClassVar[dict[str, Along]]
    """The arguments of the constructor, by the names under which they are stored."""

    @abstractmethod
    def values(self) -> tuple[Array, ...]:
        """What `arrays` names, in its order."""

    def take(self, genes: Array) -> Self:
        arrays = zip(self.values(), self.arrays.values(), strict=True)
        return type(self)(*(cut(values, along, genes) for values, along in arrays))


class Factor(Estimate):
    """`F F'`, for `F` of (genes, samples): the form for few samples."""

    arrays: ClassVar = {"factor": "gene_table"}

    def __init__(self, factor: Array) -> None:
        self.factor = np.ascontiguousarray(factor, dtype=np.float64)
        self.variance = np.einsum("ij,ij->i", self.factor, self.factor)
        # Twice the worst rounding of a float32 product of two unit vectors.
        self.slack = (self.factor.shape[1] + 4) * float(np.finfo(np.float32).eps)

    @cached_property
    def _unit(self) -> Array:
        return self.factor * self.inverse_sd[:, None]

    @cached_property
    def _unit32(self) -> Array:
        return self._unit.astype(np.float32)

    def covariance(self, rows: Genes, columns: Genes) -> Array:
        return self.factor[rows] @ self.factor[columns].T

    def correlation(self, rows: Genes, columns: Genes) -> Array:
        block = self._unit[rows] @ self._unit[columns].T
        return block.clip(-1, 1, out=block)

    def screen(self, rows: Genes, columns: Genes) -> Array:
        return self._unit32[rows] @ self._unit32[columns].T

    def pairs(self, first: Array, second: Array) -> Array:
        values = np.empty(len(first))
        for batch in spans(len(first), max(1, BATCH_VALUES // self.factor.shape[1])):
            a = self._unit.take(first[batch], axis=0)
            b = self._unit.take(second[batch], axis=0)
            np.einsum("ij,ij->i", a, b, out=values[batch])
        return values.clip(-1, 1, out=values)

    def times(self, vectors: Array) -> Array:
        return self.factor @ (self.factor.T @ vectors)

    def screen_among(self, genes: Array, others: Array) -> Array:
        return products_with(self._unit32, genes, others)

    def summed(self, members: sparse.csr_array) -> Array:
        return (members.astype(self._unit.dtype) @ self._unit) @ self._unit.T

    def between(self, members: sparse.csr_array) -> Array:
        totals = (members.astype(self._unit.dtype) @ self._unit).astype(np.float64)
        return totals @ totals.T

    def values(self) -> tuple[Array, ...]:
        return (self.factor,)


class Gram(Estimate):
    """The matrix itself: the form for more samples than genes."""

    arrays: ClassVar = {"covariance": "pair"}
    slack = 0.0

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        self.variance = matrix.diagonal().copy()

    def covariance(self, rows: Genes, columns: Genes) -> Array:
        return np.array(part(self.matrix, rows, columns))

    def pairs(self, first: Array, second: Array) -> Array:
        return (self.matrix[first, second] * (self.inverse_sd[first] * self.inverse_sd[second])).clip(-1, 1)

    def times(self, vectors: Array) -> Array:
        return self.matrix @ vectors

    def summed(self, members: sparse.csr_array) -> Array:
        return scaled(members, self.inverse_sd) @ self.matrix * self.inverse_sd

    def values(self) -> tuple[Array, ...]:
        return (self.matrix,)

    def factored(self) -> Factor:
        """The same covariance as `F F'`, with one column for each positive eigenvalue."""
        values, vectors = np.linalg.eigh(self.matrix * np.outer(self.inverse_sd, self.inverse_sd))
        kept = values > 0
        return Factor(vectors[:, kept] * np.sqrt(values[kept]) / self.inverse_sd[:, None])


class WithEffects(Form):
    """`C + E E'`: a covariance with what the covariates explain put back. `E` is (genes, covariates)."""

    def __init__(self, residual: Form, effects: Array) -> None:
        self.residual = residual
        self.effects = Factor(effects)
        self.variance = residual.variance + self.effects.variance

    def covariance(self, rows: Genes, columns: Genes) -> Array:
        return self.residual.covariance(rows, columns) + self.effects.covariance(rows, columns)

    def times(self, vectors: Array) -> Array:
        return self.residual.times(vectors) + self.effects.times(vectors)

    def take(self, genes: Array) -> Self:
        return type(self)(self.residual.take(genes), self.effects.factor[genes])


class Biased(Form):
    """`C + m1' + 1m'`: a corrected covariance with its bias put back."""

    def __init__(self, corrected: Form, margin: Array) -> None:
        self.corrected = corrected
        self.margin = margin
        # The floor is the rounding of the sum, for a gene that hardly varied before correction.
        floor = np.finfo(np.float64).eps * corrected.variance
        self.variance = np.maximum(corrected.variance + 2 * margin, floor)

    def covariance(self, rows: Genes, columns: Genes) -> Array:
        block = self.corrected.covariance(rows, columns)
        block += self.margin[rows, None] + self.margin[columns]
        return block

    def correlation(self, rows: Genes, columns: Genes) -> Array:
        """For a factor, the correlation is one product: [F m 1] [F 1 m]', with scaled rows."""
        if not isinstance(self.corrected, Factor):
            return super().correlation(rows, columns)
        factor = self.corrected.factor
        ones = np.ones(len(self))
        left = np.column_stack([factor[rows], self.margin[rows], ones[rows]])
        right = np.column_stack([factor[columns], ones[columns], self.margin[columns]])
        left *= self.inverse_sd[rows, None]
        right *= self.inverse_sd[columns, None]
        block = left @ right.T
        return block.clip(-1, 1, out=block)

    def times(self, vectors: Array) -> Array:
        along = np.multiply.outer(self.margin, vectors.sum(axis=0))
        return self.corrected.times(vectors) + along + self.margin @ vectors

    def take(self, genes: Array) -> Self:
        return type(self)(self.corrected.take(genes), self.margin[genes])


def smaller_form(factor: Array) -> Factor | Gram:
    """`F F'`, for `F` of (genes, samples), in the form that takes less room."""
    if factor.shape[1] <= len(factor):
        return Factor(factor)
    matrix = np.zeros((len(factor), len(factor)))
    add_gram(matrix, factor.T)
    return Gram(mirror(matrix))
