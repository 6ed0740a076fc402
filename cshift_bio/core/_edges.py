"""Choose edges: exactly those that brute force on the dense matrix would choose."""

from contextlib import closing
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._utils._arguments import check_choice, number, whole_number
from ._blocks import Array, spans
from ._fdr import fdr_floor
from ._model import Model
from ._ranking import INELIGIBLE, Ranking
from ._scan import Edges, join, positions, refine, require_room, screened, shares
from ._threads import Runner, serial_blas

_SIGNS = {None: 0, "positive": 1, "negative": -1}


@dataclass
class Selection:
    top: int | None = None
    min_abs: float | None = None
    per_gene: int | None = None
    fdr: float | None = None
    sign: str | None = None

    def __post_init__(self) -> None:
        check_choice("sign", self.sign, _SIGNS)
        if self.top is not None:
            self.top = whole_number("top", self.top)
        if self.per_gene is not None:
            self.per_gene = whole_number("per_gene", self.per_gene)
        if self.min_abs is not None:
            self.min_abs = number("min_abs", self.min_abs, 0, 1)
        if self.fdr is not None:
            self.fdr = number("fdr", self.fdr, 0, 1, above=True)

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


def ranking_of(model: Model, selection: Selection | None = None) -> Ranking:
    selection = selection or Selection()
    sign, min_abs = _SIGNS[selection.sign], selection.min_abs or 0.0
    return Ranking(model.form, model.n_samples, model.significance, sign, min_abs)


def find_edges(model: Model, selection: Selection, run: Runner) -> Edges:
    """Filter by sign, size and FDR; of the rest keep each gene's strongest; of those, the top."""
    ranking = ranking_of(model, selection)
    if ranking.n_pairs == 0:
        return join([])
    floor = ranking.least
    if selection.fdr is not None:
        floor = max(floor, fdr_floor(ranking_of(model), selection.fdr, run))
    if floor == np.inf:
        return join([])
    sample = _sample(ranking)
    expected = float((sample >= floor).mean()) * ranking.n_pairs
    if selection.per_gene is not None:
        require_room(min(2 * expected, selection.per_gene * len(model.form)))
        return _per_gene(ranking, floor, selection.per_gene, run).strongest(selection.top)
    require_room(min(expected, selection.top or np.inf))
    if selection.top is None:
        return _reaching(ranking, floor, None, run).strongest()
    # Start from a floor that the sample suggests. If that proves too high, lower it and scan again.
    rank = min(selection.top, ranking.n_pairs) * len(sample) / ranking.n_pairs
    rank = 1.2 * rank + 4 * np.sqrt(rank) + 16
    while True:
        guess = floor
        if rank < len(sample):
            guess = max(floor, float(np.partition(sample, -int(rank))[-int(rank)]) - ranking.form.slack)
        edges = _reaching(ranking, guess, selection.top, run)
        if edges.size >= selection.top or guess == floor:
            return edges.strongest(selection.top)
        rank *= 8


def _sample(ranking: Ranking) -> Array:
    """Strengths of up to a million pairs. They steer the search and never affect its result."""
    genes = np.random.default_rng(0).permutation(len(ranking.form))[:2048]
    with serial_blas():
        return ranking.screen(genes[::2], genes[1::2]).ravel()


def _reaching(ranking: Ranking, floor: float, top: int | None, run: Runner) -> Edges:
    """The pairs that reach the floor; with `top`, at least the strongest so many of them."""
    found = _Found(top)
    with closing(run(_scan_strips, (ranking, floor, top), shares(len(ranking.form)), "edges")) as scanned:
        for edges in scanned:
            found.add(edges)
    return join(found.parts)


class _Found:
    """A growing list of edges, cut back to the strongest `top` whenever it holds twice as many."""

    def __init__(self, top: int | None) -> None:
        self.top, self.floor = top, -np.inf
        self.parts: list[Edges] = []

    def add(self, edges: Edges) -> None:
        self.parts.append(edges)
        size = sum(part.size for part in self.parts)
        require_room(size * 0.75)  # a quarter of the peak is taken by now
        if self.top is not None and size > 2 * self.top:
            self.parts = [join(self.parts).strongest(self.top)]
            self.floor = float(self.parts[0].strength[-1])


def _scan_strips(shared: tuple[Ranking, float, int | None], strips: list[slice]) -> Edges:
    ranking, floor, top = shared
    found = _Found(top)
    for rows in strips:
        candidates: list[Array] = []
        waiting = 0
        for columns, tile in screened(ranking, rows):
            candidates.append(positions(tile >= floor - ranking.form.slack, rows, columns))
            waiting += candidates[-1].shape[1]
            if waiting > 1 << 18 or columns.stop == len(ranking.form):
                found.add(refine(ranking, np.hstack(candidates), floor))
                candidates, waiting, floor = [], 0, max(floor, found.floor)
    return join(found.parts)


def _per_gene(ranking: Ranking, floor: float, k: int, run: Runner) -> Edges:
    size = len(ranking.form)
    edges = join(list(run(_best_partners, (ranking, floor, min(k, size - 1)), shares(size), "edges")))
    first, second = np.minimum(edges.first, edges.second), np.maximum(edges.first, edges.second)
    _, once = np.unique(first * size + second, return_index=True)
    return edges._replace(first=first, second=second).take(once)


def _best_partners(shared: tuple[Ranking, float, int], strips: list[slice]) -> Edges:
    ranking, floor, k = shared
    return join([partners(ranking, rows, k, floor) for s in strips for rows in spans(s.stop, 64, s.start)])


def partners(ranking: Ranking, rows: slice, k: int, floor: float = 0.0) -> Edges:
    """For each gene of `rows` in turn, its k strongest partners in order. `first` is the gene itself."""
    everyone, slack = slice(0, len(ranking.form)), ranking.form.slack
    block = ranking.screen(rows, everyone)
    np.fill_diagonal(block[:, rows], INELIGIBLE)
    # The k-th best of some groups' maxima is at most the k-th best of all, and far cheaper to find.
    depth = max(1, block.shape[1] // max(16 * k, 512))
    maxima = block[:, : block.shape[1] // depth * depth].reshape(len(block), depth, -1).max(axis=1)
    bar = np.maximum(np.partition(maxima, -k, axis=1)[:, -k] - 2 * slack, floor - slack)
    edges = refine(ranking, positions(block >= bar[:, None], rows, everyone), floor)
    edges = edges.take(np.lexsort((edges.second, -edges.strength, edges.first)))
    place = np.arange(edges.size) - np.searchsorted(edges.first, edges.first)
    return edges.take(place < k)
