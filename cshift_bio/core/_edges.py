"""Choose edges: exactly those that brute force on the dense matrix would choose."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from .._utils._memory import require_edges
from ._blocks import Array, spans
from ._fdr import fdr_floor
from ._ranking import INELIGIBLE, Ranking
from ._scan import Edges, join, positions, refine, screened, shares
from ._threads import Runner, serial_blas

_SAMPLED_GENES = 2048
_GENES_AT_ONCE = 64
_CANDIDATES_AT_ONCE = 1 << 18


def find_edges(
    test: Ranking,
    run: Runner,
    *,
    sign: int = 0,
    min_abs: float = 0.0,
    fdr: float | None = None,
    per_gene: int | None = None,
    top: int | None = None,
) -> Edges:
    """Filter by sign, size and FDR; of the rest keep each gene's strongest; of those, the top."""
    ranking = replace(test, sign=sign, min_abs=min_abs)
    if ranking.n_pairs == 0:
        return join([])
    floor = ranking.least
    if fdr is not None:
        ranking, floor = ranking.passing(fdr_floor(test.evidence(), fdr, run))
    if floor == np.inf:
        return join([])
    sample = _sample(ranking)
    expected = float((sample >= floor).mean()) * ranking.n_pairs
    if per_gene is not None:
        require_edges(min(2 * expected, per_gene * len(ranking.form)))
        return _per_gene(ranking, floor, per_gene, run).strongest(top)
    require_edges(min(expected, top or np.inf))
    if top is None:
        return _reaching(ranking, floor, None, run).strongest()
    # Start from a floor that the sample suggests. If that proves too high, lower it and scan again.
    rank = min(top, ranking.n_pairs) * len(sample) / ranking.n_pairs
    rank = 1.2 * rank + 4 * np.sqrt(rank) + 16
    while True:
        guess = floor
        if rank < len(sample):
            guess = max(floor, float(np.partition(sample, -int(rank))[-int(rank)]) - ranking.slack)
        edges = _reaching(ranking, guess, top, run)
        if edges.size >= top or guess == floor:
            return edges.strongest(top)
        rank *= 8


def _sample(ranking: Ranking) -> Array:
    """Strengths of up to a million pairs. They steer the search and never affect its result."""
    genes = np.random.default_rng(0).permutation(len(ranking.form))[:_SAMPLED_GENES]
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
        require_edges(size * 0.75)  # a quarter of the peak is taken by now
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
            candidates.append(positions(tile >= floor - ranking.slack, rows, columns))
            waiting += candidates[-1].shape[1]
            if waiting > _CANDIDATES_AT_ONCE or columns.stop == len(ranking.form):
                found.add(refine(ranking, np.hstack(candidates), floor))
                candidates, waiting, floor = [], 0, max(floor, found.floor)
    return join(found.parts)


def _per_gene(ranking: Ranking, floor: float, k: int, run: Runner) -> Edges:
    size = len(ranking.form)
    edges = join(list(run(_best_partners, (ranking, floor, k), shares(size), "edges")))
    first, second = np.minimum(edges.first, edges.second), np.maximum(edges.first, edges.second)
    _, once = np.unique(first * size + second, return_index=True)
    return edges._replace(first=first, second=second).take(once)


def _best_partners(shared: tuple[Ranking, float, int], strips: list[slice]) -> Edges:
    ranking, floor, k = shared
    return partners(ranking, np.concatenate([np.arange(strip.start, strip.stop) for strip in strips]), k, floor)


def partners(ranking: Ranking, genes: Array, k: int, floor: float = 0.0) -> Edges:
    """For each of some genes in turn, its k strongest partners in order. `first` is the gene itself."""
    k = min(k, len(ranking.form) - 1)
    return join([_partners(ranking, genes[some], k, floor) for some in spans(len(genes) if k else 0, _GENES_AT_ONCE)])


def _partners(ranking: Ranking, genes: Array, k: int, floor: float) -> Edges:
    slack = ranking.slack
    block = ranking.screen(genes, slice(0, len(ranking.form)))
    block[np.arange(len(genes)), genes] = INELIGIBLE
    # The k-th best of some groups' maxima is at most the k-th best of all, and far cheaper to find.
    depth = max(1, block.shape[1] // max(16 * k, 512))
    maxima = block[:, : block.shape[1] // depth * depth].reshape(len(block), depth, -1).max(axis=1)
    bar = np.maximum(np.partition(maxima, -k, axis=1)[:, -k] - 2 * slack, floor - slack)
    row, other = np.divmod(np.flatnonzero(block >= bar[:, None]), block.shape[1])
    edges = Edges(genes[row], other, *ranking.exact(genes[row], other))
    order = np.lexsort((other, -edges.strength, row))  # `row` ascends already, so it keeps its order
    place = np.arange(len(row)) - np.searchsorted(row, row)
    return edges.take(order[(place < k) & (edges.strength[order] >= floor)])
