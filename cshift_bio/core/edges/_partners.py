"""Find the strongest partners of some genes or of all: exactly those that brute force would find."""

from collections.abc import Sequence

import numpy as np

from ..linalg._blocks import Array, spans
from ..linalg._threads import Runner, in_threads
from ..linalg._tiles import ROWS
from ._ranking import INELIGIBLE, Ranking
from ._scan import Edges, join
from ._shortlists import Shortlist, shortlist

SPARE = 3  # listed partners beyond those wanted. A gene is scanned again if all of them might be as strong as its last.
_PAIRS_AT_ONCE = 1 << 14


def per_gene(ranking: Ranking, run: Runner, k: int, floor: float, lists: Sequence[Shortlist] = ()) -> Edges:
    """Return the edges from each gene to its k strongest partners, each pair once.

    `lists` spare the scan. Between them they must cover the signs that the ranking allows, and they may ignore its
    filters.
    """
    size = len(ranking.form)
    k = min(k, size - 1)
    if not k:
        return join([])
    if not lists or any(each.depth < k + SPARE for each in lists):
        lists = [shortlist(ranking, run, k + SPARE, floor)]
    listed = np.hstack([each.partners for each in lists])
    screened = np.hstack([each.strength[:, :-1] for each in lists])
    bar = np.maximum(np.partition(screened, -k, axis=1)[:, -k] - 2 * ranking.slack, floor - ranking.slack)
    is_examined = screened >= bar[:, None]
    gene, place = np.nonzero(is_examined)
    edges = _strongest_of_each(_exact(ranking, gene, listed[gene, place]), k, floor)

    # A gene is settled if no other partner can be as strong as the last that it keeps.
    to_beat = np.full(size, floor)
    last = np.flatnonzero(_places(edges.first) == k - 1)
    to_beat[edges.first[last]] = edges.strength[last]
    others = np.column_stack([np.where(is_examined, -np.inf, screened), *(each.strength[:, -1] for each in lists)])
    is_open = others.max(axis=1) + ranking.slack >= to_beat
    again = np.flatnonzero(is_open)
    batches = [again[some] for some in spans(len(again), ROWS)]
    settled = edges.take(np.flatnonzero(~is_open[edges.first]))
    return each_pair_once(join([settled, *run(_of_batch, (ranking, k, floor), batches, "edges")]), size)


def _exact(ranking: Ranking, genes: Array, others: Array) -> Edges:
    """Return some edges by gene and partner, each of them once. A pair that both its genes list is computed once."""
    size = len(ranking.form)
    directed = np.sort(genes * size + others)
    genes, others = np.divmod(directed[np.diff(directed, prepend=-1) > 0], size)
    pairs, of_edge = np.unique(np.minimum(genes, others) * size + np.maximum(genes, others), return_inverse=True)
    batches = [np.divmod(pairs[some], size) for some in spans(max(len(pairs), 1), _PAIRS_AT_ONCE)]
    strength, correlation = np.hstack(list(in_threads(lambda _, ends: ranking.exact(*ends), None, batches, "")))
    return Edges(genes, others, strength[of_edge], correlation[of_edge])


def _places(genes: Array) -> Array:
    """Number the entries of each gene from 0, in an array where those follow each other."""
    starts = np.flatnonzero(np.diff(genes, prepend=-1))
    return np.arange(len(genes)) - np.repeat(starts, np.diff(starts, append=len(genes)))


def _strongest_of_each(edges: Edges, k: int, floor: float) -> Edges:
    """Keep each gene's k strongest edges, in order. They come sorted by gene and partner, which settles ties."""
    edges = edges.take(np.lexsort((-edges.strength, edges.first)))
    return edges.take(np.flatnonzero((_places(edges.first) < k) & (edges.strength >= floor)))


def each_pair_once(edges: Edges, size: int) -> Edges:
    """Return each pair once, with the earlier of its two genes first, among `size` genes."""
    first = np.minimum(edges.first, edges.second)
    second = np.maximum(edges.first, edges.second)
    _, once = np.unique(first * size + second, return_index=True)
    return edges._replace(first=first, second=second).take(once)


def partners(ranking: Ranking, genes: Array, k: int, floor: float = 0.0) -> Edges:
    """Return for each of some genes in turn its k strongest partners in order. `first` is the gene itself."""
    k = min(k, len(ranking.form) - 1)
    if not k:
        return join([])
    return join([_of_batch((ranking, k, floor), genes[some]) for some in spans(len(genes), ROWS)])


def _of_batch(shared: tuple[Ranking, int, float], genes: Array) -> Edges:
    """Return the k strongest partners of a few genes, from a screen against all genes."""
    ranking, k, floor = shared
    block = ranking.screen(genes, slice(0, len(ranking.form)))
    block[np.arange(len(genes)), genes] = -np.inf
    bar = np.maximum(np.partition(block, -k, axis=1)[:, -k] - 2 * ranking.slack, floor - ranking.slack)
    row, other = np.divmod(np.flatnonzero(block >= bar[:, None]), block.shape[1])
    edges = _strongest_of_each(Edges(row, other, *ranking.exact(genes[row], other)), k, floor)
    return edges._replace(first=genes[edges.first])


def strongest_among(test: Ranking, listed: Array, k: int) -> Edges:
    """Return the edges from each gene to the k strongest of its (genes, over k) listed partners, as screened."""
    genes = np.arange(len(listed))
    others = listed.clip(0)
    pairs = np.repeat(genes, listed.shape[1]), others.ravel()
    correlation = test.form.screen_among(genes, others).ravel()
    strength = np.where(listed < 0, INELIGIBLE, test.strength(*pairs, correlation).reshape(listed.shape))
    best = np.argpartition(-strength, k, axis=1)[:, :k] + genes[:, None] * listed.shape[1]
    edges = Edges(*pairs, strength.ravel(), correlation).take(best.ravel())
    return each_pair_once(edges.take(np.flatnonzero(edges.strength > 0)), len(genes))
