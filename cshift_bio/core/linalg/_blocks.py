"""How the core reads data: consecutive blocks of samples, folded into an accumulator."""

from collections.abc import Callable
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from scipy import sparse

Array = np.ndarray[Any, Any]
Block = Any  # an ndarray or a CSR matrix of (some samples, all genes)

# Sizes of blocks and tiles.
_BLOCK_BYTES = 32 << 20
_LEAST_BLOCK_ROWS = 32
_SPARSE_WIDTH = 2000  # genes; see `sparse_width`
_STRIP_ROWS = 256  # of a (genes, genes) matrix, so that temporary arrays stay small
# `a.T @ a` takes BLAS's symmetric routine, which crashes threaded OpenBLAS on very wide matrices.
_GRAM_TILE = 2048


class Accumulator(Protocol):
    def add(self, block: Block, rows: slice) -> None:
        """Take in the next samples, which are these rows of the data, without changing `block`."""

    def merge(self, later: Self) -> None:
        """Take in an accumulator that saw the samples after these."""


A = TypeVar("A", bound=Accumulator)


class Source(Protocol):
    """A (samples, genes) matrix, wherever it lives."""

    shape: tuple[int, int]

    def reduce(self, make: Callable[[], A], width: int, label: str) -> A:
        """Fold all samples into `make()`, which will make `width` genes of each block dense."""


class Sums:
    """An accumulator whose `sums` add up over blocks and whose `per_sample` values follow each other."""

    def __init__(self, **shapes: int | tuple[int, int]) -> None:
        self.sums = {name: np.zeros(shape) for name, shape in shapes.items()}
        self.per_sample: list[Array] = []

    def merge(self, later: Self) -> None:
        for name, values in later.sums.items():
            self.sums[name] += values
        self.per_sample += later.per_sample


def block_rows(width: int) -> int:
    """How many samples make a block."""
    return max(_LEAST_BLOCK_ROWS, _BLOCK_BYTES // (8 * max(width, 1)))


def sparse_width(n_genes: int) -> int:
    """The `width` for an accumulator that makes no block dense, or only a part at a time."""
    return min(n_genes, _SPARSE_WIDTH)


def spans(stop: int, step: int = _STRIP_ROWS, start: int = 0) -> list[slice]:
    return [slice(i, min(i + step, stop)) for i in range(start, stop, step)]


def among(chosen: Array, rows: slice) -> Array:
    """The positions within a block of the `chosen` rows that it holds. `chosen` is in ascending order."""
    start, stop = np.searchsorted(chosen, [rows.start, rows.stop])
    return chosen[start:stop] - rows.start


def select(block: Block, columns: Array) -> Block:
    """The given columns, which are in ascending order; the block itself if they are all of it."""
    if len(columns) == block.shape[1]:
        return block
    return block[:, columns] if sparse.issparse(block) else block.take(columns, axis=1)


def dense(block: Block, columns: Array) -> Array:
    """A new float64 array of the given columns."""
    part = select(block, columns)
    if sparse.issparse(part):
        return part.astype(np.float64).toarray()
    with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN, which fmin and fmax do not skip. This quiets it.
        return np.multiply(part, 1.0, dtype=np.float64, order="C")


def add_gram(total: Array, values: Array) -> None:
    """Add `values' values`, for (samples, genes) values, to the tiles of `total` on and above the diagonal."""
    for rows in spans(len(total), _GRAM_TILE):
        for columns in spans(len(total), _GRAM_TILE, start=rows.start):
            total[rows, columns] += values[:, rows].T @ values[:, columns]


def mirror(matrix: Array) -> Array:
    """Copy the upper triangle onto the lower one, in place."""
    for rows in spans(len(matrix)):
        corner = matrix[rows, rows]
        corner[...] = np.triu(corner) + np.triu(corner, k=1).T
        matrix[rows.stop :, rows] = matrix[rows, rows.stop :].T
    return matrix
