"""Scan all pairs without holding them: screen each tile, then compute the few candidates exactly."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..linalg._blocks import Array
from ..linalg._tiles import blank_lower, strips, tiles
from ._ranking import INELIGIBLE, Ranking

_SHARES = 32  # the most tasks in one scan


class Edges(NamedTuple):
    first: Array
    second: Array
    strength: Array
    correlation: Array

    @property
    def size(self) -> int:
        return len(self.first)

    def take(self, which: Array | slice) -> "Edges":
        return Edges(*(column[which] for column in self))

    def strongest(self, k: int | None = None) -> "Edges":
        """The k strongest in order. Of equal ones, the pair with the earlier genes comes first."""
        edges = self
        if k is not None and k < self.size:
            edges = self.take(np.flatnonzero(self.strength >= np.partition(self.strength, -k)[-k]))
        order = np.argsort(-edges.strength)
        equal = np.diff(edges.strength[order], prepend=np.nan, append=np.nan) == 0
        places = np.flatnonzero(equal[1:] | equal[:-1])
        tied = edges.take(order[places])
        order[places] = order[places][np.lexsort((tied.second, tied.first, -tied.strength))]
        return edges.take(order[:k])


def join(parts: Sequence[Edges]) -> Edges:
    empty = Edges(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0))
    return Edges(*(np.concatenate(columns) for columns in zip(empty, *parts, strict=True)))


def shares(n_genes: int) -> list[list[slice]]:
    """Deal the strips out into tasks of about equal work."""
    every = strips(n_genes)
    return [every[start::_SHARES] for start in range(min(_SHARES, len(every)))]


def screened(ranking: Ranking, rows: slice, among: Array | None = None) -> Iterator[tuple[slice, Array]]:
    """The tiles of a strip, in which only pairs above the diagonal are eligible. `among` limits the genes."""
    for columns in tiles(rows, len(ranking.form if among is None else among)):
        tile = ranking.screen(rows, columns) if among is None else ranking.screen(among[rows], among[columns])
        if columns.start == rows.start:
            blank_lower(tile, INELIGIBLE)
        yield columns, tile


def positions(hits: Array, rows: slice, columns: slice) -> Array:
    """The genes of the pairs that are true in a tile, as (2, pairs)."""
    first, second = np.divmod(np.flatnonzero(hits), hits.shape[1])
    return np.stack([first + rows.start, second + columns.start])


def refine(ranking: Ranking, pairs: Array, floor: float) -> Edges:
    """Of (2, pairs) candidates, those whose exact strength reaches the floor."""
    edges = Edges(pairs[0], pairs[1], *ranking.exact(pairs[0], pairs[1]))
    return edges.take(np.flatnonzero(edges.strength >= floor))
