"""Walk the upper triangle of a (genes, genes) matrix in tiles that stay in the processor's cache."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np
from numpy.typing import DTypeLike

from ..._utils import _memory
from ._blocks import Array, spans
from ._forms import Form
from ._threads import in_threads

# Sizes of tiles and of samples of pairs.
ROWS = 240  # also the side of the tiles that are transposed, where a power of two would thrash the cache
COLUMNS = 512
ALL_PAIRS_UP_TO = 3000  # genes; beyond, `sum_over_some_pairs` takes a sample

_ON_OR_BELOW = np.tri(ROWS, dtype=bool)


def strips(n_genes: int) -> list[slice]:
    return spans(n_genes, ROWS)


def tiles(rows: slice, n_genes: int, width: int = COLUMNS) -> list[slice]:
    """The columns of a strip's tiles. The first tile starts on the diagonal."""
    return spans(n_genes, width, start=rows.start)


def blank_lower(tile: Array, value: float) -> None:
    """Overwrite what is not a pair above the diagonal, in a strip's first tile."""
    size = len(tile)
    np.copyto(tile[:, :size], value, where=_ON_OR_BELOW[:size, :size])


def full_matrix(form: Form, *, correlation: bool, dtype: DTypeLike = np.float64) -> Array:
    """The whole matrix, symmetric to the last bit."""
    _memory.require_matrix(len(form), np.dtype(dtype).itemsize)
    return fill_matrix(form, np.empty((len(form), len(form)), dtype=dtype), correlation=correlation)


def fill_matrix(form: Form, matrix: Array, *, correlation: bool) -> Array:
    block = form.correlation if correlation else form.covariance
    list(in_threads(_claim_pages, matrix, strips(len(form)), ""))
    for _ in in_threads(_fill_strip, (block, matrix), strips(len(form)), "matrix"):
        pass
    np.fill_diagonal(matrix, 1 if correlation else form.variance)
    return matrix


def _claim_pages(matrix: Array, rows: slice) -> None:
    """The first strips write to every row, so that threads would wait for the same new pages of memory."""
    (matrix.T if matrix.flags.f_contiguous else matrix)[rows, ::COLUMNS] = 0


def _fill_strip(shared: tuple[Callable[[slice, slice], Array], Array], rows: slice) -> None:
    block, matrix = shared
    for columns in spans(len(matrix), ROWS, start=rows.start):
        tile = block(rows, columns)
        if columns == rows:
            np.copyto(tile, tile.T, where=_ON_OR_BELOW[: len(tile), : len(tile)])
        else:
            matrix[columns, rows] = tile.T
        matrix[rows, columns] = tile


def sum_over_pairs(forms: Sequence[Form], summarise: Callable[[list[Array]], Array], label: str) -> Array:
    """Add up `summarise(correlations)` over tiles; it gets one flat array for each form, of the same pairs."""

    def strip_total(_: None, rows: slice) -> Array:
        return reduce(np.add, map(summarise, _pair_values(forms, rows)))

    return reduce(np.add, in_threads(strip_total, None, strips(len(forms[0])), label))


def sum_over_some_pairs(forms: Sequence[Form], summarise: Callable[[list[Array]], Array], label: str) -> Array:
    """The same over a seeded sample, in which every gene has about as many partners."""
    size = len(forms[0])
    if size <= ALL_PAIRS_UP_TO:
        return sum_over_pairs(forms, summarise, label)

    def block_total(_: None, genes: Array) -> Array:
        return summarise([form.correlation(genes[::2], genes[1::2]).ravel() for form in forms])

    shuffled = np.random.default_rng(0).permutation(size)
    blocks = np.array_split(shuffled, math.ceil(size / COLUMNS))
    return reduce(np.add, in_threads(block_total, None, blocks, label))


def _pair_values(forms: Sequence[Form], rows: slice) -> Iterator[list[Array]]:
    order = forms[0].scan_order
    for columns in tiles(rows, len(forms[0])):
        genes = (rows, columns) if order is None else (order[rows], order[columns])
        blocks = [form.correlation(*genes) for form in forms]
        if columns.start == rows.start:
            above = np.triu(np.ones(blocks[0].shape, dtype=bool), k=1)
            yield [block[above] for block in blocks]
        else:
            yield [block.ravel() for block in blocks]
