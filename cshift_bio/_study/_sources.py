"""Read a matrix in blocks of samples, from memory or from disk."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._utils._errors import InputError
from .._utils._progress import track
from ..core.linalg._blocks import A, Array, Block, Source, among, block_rows, spans

_CSC_BYTES = 256 << 20


def blocks_of(matrix: Any, width: int) -> list[slice]:
    """Return ranges of rows small enough to make `width` genes dense, or all genes where they are stored dense."""
    is_sparse = sparse.issparse(matrix) or hasattr(matrix, "to_memory")
    return spans(matrix.shape[0], block_rows(max(width, matrix.shape[1] // 16) if is_sparse else matrix.shape[1]))


def as_block(part: Any) -> Block:
    """Return part of a matrix as an ndarray or a CSR array. Masked values become NaN."""
    if isinstance(part, np.ma.MaskedArray):
        return np.ma.filled(part.astype(np.float64), np.nan)
    return sparse.csr_array(part) if sparse.issparse(part) else np.asarray(part)


class Rows:
    """This reads a dense or sparse matrix, in memory or in h5ad or zarr, which begins at row `start` of the data."""

    def __init__(self, matrix: Any, start: int = 0) -> None:
        self.start = start
        self.matrix = matrix.tocsr() if sparse.issparse(matrix) else matrix
        self.shape: tuple[int, int] = tuple(matrix.shape)

    def reduce(self, make: Callable[[], A], width: int, label: str) -> A:
        """Feed each block of samples to an accumulator from `make`, and return that."""
        accumulator = make()
        ranges = blocks_of(self.matrix, width)
        for rows, block in zip(ranges, track(self._read(ranges), label, len(ranges)), strict=True):
            accumulator.add(block, slice(self.start + rows.start, self.start + rows.stop))
        return accumulator

    def _read(self, ranges: list[slice]) -> Iterator[Block]:
        matrix = self.matrix
        try:
            if getattr(matrix, "format", None) == "csc":
                yield from _rows_of_columns(matrix, ranges)
            else:
                yield from (as_block(matrix[rows]) for rows in ranges)
        except (OSError, RuntimeError, KeyError) as error:
            raise InputError(
                f"The matrix could not be read from disk ({error}). Check that its file is whole and still open."
            ) from error


def _rows_of_columns(matrix: Any, ranges: list[slice]) -> Iterator[Block]:
    """Yield rows of a matrix stored by column, in bounded memory. The file is read once for each batch of rows."""
    batches = int(matrix.group["data"].shape[0] * 12 // _CSC_BYTES) + 1
    slabs = spans(matrix.shape[1], max(1, matrix.shape[1] // (4 * batches)))
    for batch in spans(len(ranges), -(-len(ranges) // batches)):
        start = ranges[batch][0].start
        stop = ranges[batch][-1].stop
        held = sparse.hstack([matrix[:, columns][start:stop] for columns in slabs], format="csc").tocsr()
        yield from (as_block(held[rows.start - start : rows.stop - start]) for rows in ranges[batch])


class NoValues:
    """This stands for values that were not kept, and refuses to be read."""

    def __init__(self, n_samples: int, n_genes: int) -> None:
        self.shape = n_samples, n_genes

    def reduce(self, make: Callable[[], A], width: int, label: str) -> A:
        raise InputError("The expression values are not stored with this result. Fit them again.")


class Subset:
    """This gives some rows of a source, in ascending order. All of the source is read, so it may stay where it is."""

    def __init__(self, source: Source, rows: Array) -> None:
        self.source = source
        self.rows = rows
        self.shape = (len(rows), source.shape[1])

    def reduce(self, make: Callable[[], A], width: int, label: str) -> A:
        return self.source.reduce(partial(_Filtered, make, self.rows), width, label).inner


class _Filtered:
    """This accumulator passes only some rows on to another, and numbers them anew."""

    def __init__(self, make: Callable[[], Any], rows: Array) -> None:
        self.inner = make()
        self.rows = rows

    def add(self, block: Block, rows: slice) -> None:
        if len(kept := among(self.rows, rows)):
            start = int(np.searchsorted(self.rows, rows.start))
            self.inner.add(block[kept], slice(start, start + len(kept)))

    def merge(self, later: "_Filtered") -> None:
        self.inner.merge(later.inner)


class Reordered:
    """This gives some columns of a source, in any order."""

    def __init__(self, source: Source, columns: Array) -> None:
        self.source = source
        self.columns = columns
        self.shape = source.shape[0], len(columns)

    def reduce(self, make: Callable[[], A], width: int, label: str) -> A:
        return self.source.reduce(partial(_Picked, make, self.columns), width, label).inner


class _Picked:
    """This accumulator passes only some columns on to another."""

    def __init__(self, make: Callable[[], Any], columns: Array) -> None:
        self.inner = make()
        self.columns = columns

    def add(self, block: Block, rows: slice) -> None:
        self.inner.add(block[:, self.columns], rows)

    def merge(self, later: "_Picked") -> None:
        self.inner.merge(later.inner)


def in_memory(matrix: object) -> bool:
    return isinstance(matrix, np.ndarray) or sparse.issparse(matrix)
