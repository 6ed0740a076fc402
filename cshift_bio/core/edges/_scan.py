"""Scan all pairs without holding them: screen each tile, then compute the few candidates exactly."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..linalg._blocks import Array
from ..linalg._forms import Genes
from ..linalg._tiles import blank_lower, strips, tiles
from ._ranking import INELIGIBLE, Ranking

_SHARES = 32  # the most tasks in one scan
_WIDTH = 1024  # of a tile in single precision

Screen = Callable[[Genes, Genes], Array]


class Edges(NamedTuple):
    first: Array
    second: Array
    strength: Array
    correlation: Array

    @property
    def size(self) -> int:
        return len(self.first)

    def take(self, which: Array | slice) -> "Edges":
        return Edges(*(column[which] if isinstance(which, slice) else column.take(which) for column in self))

    def strongest(self, k: int | None = None) -> "Edges":
        """The k strongest in order. Of equal ones, the pair with the earlier genes comes first."""
        edges = self
        if k is not None and k < self.size:
            edges = self.take(np.flatnonzero(self.strength >= np.partition(self.strength, -k)[-k]))
        order = np.argsort(-edges.strength)
        places = tied_places(edges.strength.take(order))
        tied = edges.take(order[places])
        order[places] = order[places][np.lexsort((tied.second, tied.first, -tied.strength))]
        return edges.take(order[:k])


def tied_places(values: Array) -> Array:
    """Return the ascending positions of the values that equal the one before or the one after."""
    as_next = np.flatnonzero(values[1:] == values[:-1])
    return np.union1d(as_next, as_next + 1)


class Tile(NamedTuple):
    """These are the screened (rows, columns) strengths of some pairs, with the genes on either side."""

    strength: Array
    rows: Array
    columns: Array
    is_last: bool
    """This is the last tile of its strip."""

    def pairs(self, hits: Array) -> Array:
        """Return the (2, pairs) genes where a mask of the tile is true, with the earlier gene of each pair first."""
        row, column = np.divmod(np.flatnonzero(hits), hits.shape[1])
        ends = self.rows.take(row), self.columns.take(column)
        return np.stack([np.minimum(*ends), np.maximum(*ends)])


def join(parts: Sequence[Edges]) -> Edges:
    empty = Edges(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0))
    return Edges(*(np.concatenate(columns) for columns in zip(empty, *parts, strict=True)))


def shares(n_genes: int) -> list[list[slice]]:
    """Deal the strips out into tasks of about equal work."""
    every = strips(n_genes)
    return [every[start::_SHARES] for start in range(min(_SHARES, len(every)))]


def screened(ranking: Ranking, rows: slice, among: Array | None = None) -> Iterator[Tile]:
    """Yield the tiles of a strip, in which only pairs above the diagonal are eligible.

    The strip's rows count the genes that the scan is `among`. By default those are all, in the form's own order.
    """
    return tiles_of(ranking.screen, len(ranking.form), ranking.form.scan_order if among is None else among, rows)


def tiles_of(screen: Screen, size: int, among: Array | None, rows: slice, blank: float = INELIGIBLE) -> Iterator[Tile]:
    """Yield the tiles of a strip of some or all of `size` genes, with `blank` on and below the diagonal."""
    genes = np.arange(size) if among is None else among
    for columns in tiles(rows, len(genes), _WIDTH):
        strength = screen(rows, columns) if among is None else screen(among[rows], among[columns])
        if columns.start == rows.start:
            blank_lower(strength, blank)
        yield Tile(strength, genes[rows], genes[columns], is_last=columns.stop == len(genes))


def refine(ranking: Ranking, pairs: Array, floor: float) -> Edges:
    """Of (2, pairs) candidates, those whose exact strength reaches the floor."""
    edges = Edges(pairs[0], pairs[1], *ranking.exact(pairs[0], pairs[1]))
    return edges.take(np.flatnonzero(edges.strength >= floor))
