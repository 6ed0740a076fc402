"""List each gene's strongest partners in one scan over half of the pairs, so that later searches need no other.

A pair is seen once, and must be judged for both of its genes before either has met all its partners. So a sample of the
partners first sets each gene a bar, which a few more partners should reach than are wanted. The few genes for which
that fails are scanned again, against all genes.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from ..linalg._blocks import Array, spans
from ..linalg._forms import Genes
from ..linalg._threads import Runner, in_threads
from ..linalg._tiles import ROWS
from ._ranking import Ranking
from ._scan import shares, tied_places, tiles_of

# These set the work, and none changes a list.
_SAMPLED_SHARE = 1 / 16  # of the partners. That adds an eighth to the scan, and lets about 2.5 times too many pass.
_RISK = 0.02  # that a gene's bar is too high
_MOST_TIED = 2  # times as many sampled partners as were meant to reach a bar; a gene with more is scanned by itself


class Shortlist(NamedTuple):
    """These are each gene's strongest partners in order, by their screened strengths."""

    partners: Array
    """This is (genes, depth), with -1 in an empty place."""
    strength: Array
    """This is (genes, depth + 1). No partner that is not listed exceeds the last column."""

    @property
    def depth(self) -> int:
        return self.partners.shape[1]


class Shortlists(NamedTuple):
    """These are the lists of the partners that correlate positively, and of those that correlate negatively."""

    positive: Shortlist
    negative: Shortlist

    def of_sign(self, sign: int) -> Sequence[Shortlist]:
        """Return the list of one sign, or for 0 both."""
        return self if sign == 0 else [self.positive if sign > 0 else self.negative]


class _Scan(NamedTuple):
    ranking: Ranking
    least: float
    """No weaker pair is listed."""
    depths: Sequence[int]
    """These are the lengths of the lists. A second one is for the strengths with their signs reversed."""

    @property
    def size(self) -> int:
        return len(self.ranking.form)

    def screen(self, rows: Genes, columns: Genes) -> Array:
        """Return a block of strengths, with their signs if there are two lists."""
        return (self.ranking.screen_signed if len(self.depths) > 1 else self.ranking.screen)(rows, columns)

    def sides(self, block: Array) -> Iterator[Array]:
        """Yield a block as each list sees it. That changes the block."""
        yield block
        if len(self.depths) > 1:
            yield np.negative(block, out=block)


class _Candidates(NamedTuple):
    gene: Array
    partner: Array
    strength: Array


def shortlist(ranking: Ranking, run: Runner, depth: int, floor: float) -> Shortlist:
    """List for each gene its strongest partners among those that may reach a floor."""
    return _lists(_Scan(ranking, floor - ranking.slack, [depth]), run)[0]


def shortlists(test: Ranking, run: Runner, n_positive: int, n_negative: int) -> Shortlists:
    """List for each gene its strongest partners of either sign."""
    return Shortlists(*_lists(_Scan(test, -test.slack, [n_positive, n_negative]), run))


def _lists(scan: _Scan, run: Runner) -> list[Shortlist]:
    """Return a list for each of the scan's depths."""
    lists = [
        Shortlist(np.full((scan.size, depth), -1, np.int32), np.full((scan.size, depth + 1), -np.inf))
        for depth in scan.depths
    ]
    is_short = np.ones(scan.size, bool)
    if _SAMPLED_SHARE * scan.size > _MOST_TIED * _rank_of_bar(max(scan.depths)):
        work = shares(scan.size)
        bars = _bars(scan, run)
        quicker = scan._replace(ranking=scan.ranking.above(float(bars.min())))
        found = zip(*run(_above_bars, (quicker, bars), work, "partners"), strict=True)
        is_short[:] = False
        joined = [_Candidates(*map(np.concatenate, zip(*parts, strict=True))) for parts in found]
        list(in_threads(lambda _, at: _enter(lists[at], joined[at]), None, range(len(lists)), ""))
        for listed, bar in zip(lists, bars, strict=True):
            is_short |= np.isinf(listed.strength[:, -1]) & (bar > np.array(scan.least, bar.dtype))
    again = np.flatnonzero(is_short)
    batches = [again[some] for some in spans(len(again), ROWS)]
    for genes, sides in zip(batches, run(_against_all, scan, batches, "partners"), strict=True):
        for listed, candidates in zip(lists, sides, strict=True):
            listed.partners[genes] = -1
            listed.strength[genes] = -np.inf
            _enter(listed, candidates)
    return lists


def _rank_of_bar(depth: int) -> int:
    """Return the rank among the sampled partners of one that is seldom among the `depth` + 1 strongest of all."""
    chance_of_more = bdtrc(np.arange(depth + 2), depth + 1, _SAMPLED_SHARE)
    return int(np.argmax(chance_of_more <= _RISK)) + 1


def _bars(scan: _Scan, run: Runner) -> Array:
    """Return the (lists, genes) bars, from a seeded sample of the partners."""
    own_order = scan.ranking.form.scan_order
    order = np.arange(scan.size) if own_order is None else own_order
    sampled = order[np.sort(np.random.default_rng(0).permutation(scan.size)[: round(_SAMPLED_SHARE * scan.size)])]
    batches = [order[some] for some in spans(scan.size, ROWS)]
    return np.hstack(list(run(_bars_of, (scan, sampled), batches, "")))[:, np.argsort(order)]


def _bars_of(shared: tuple[_Scan, Array], genes: Array) -> Array:
    """Return the (lists, genes) bars of some genes. A gene with many ties gets one that nothing reaches."""
    scan, sampled = shared
    block = scan.screen(genes, sampled)
    itself = np.intersect1d(genes, sampled, assume_unique=True, return_indices=True)[1:]
    bars = []
    for depth, side in zip(scan.depths, scan.sides(block), strict=True):
        side[itself] = -np.inf
        rank = _rank_of_bar(depth)
        bar = np.partition(side, -rank, axis=1)[:, -rank].clip(min=scan.least)
        bars.append(np.where(np.count_nonzero(side >= bar[:, None], axis=1) > _MOST_TIED * rank, np.inf, bar))
    return np.array(bars)


def _above_bars(shared: tuple[_Scan, Array], strips: list[slice]) -> list[_Candidates]:
    """Return for each list the partners that reach a gene's bar, among the pairs of some strips."""
    scan, bars = shared
    found: list[list[tuple[Array, Array, Array]]] = [[] for _ in bars]
    for rows in strips:
        for tile in tiles_of(scan.screen, scan.size, scan.ranking.form.scan_order, rows, blank=np.nan):
            for hits, bar, side in zip(found, bars, scan.sides(tile.strength), strict=True):
                reaches = side >= bar[tile.rows, None]
                reaches |= side >= bar[tile.columns]
                at = np.flatnonzero(reaches)
                row, column = np.divmod(at.astype(np.int32), side.shape[1])
                hits.append((tile.rows.take(row), tile.columns.take(column), side.take(at)))
    by_list = []
    for hits, bar in zip(found, bars, strict=True):
        first, second, strength = map(np.concatenate, zip(*hits, strict=True))
        ends = np.stack([first, second], dtype=np.int32)
        both_ways = ends.ravel(), ends[::-1].ravel(), np.tile(strength, 2)
        kept = np.flatnonzero(both_ways[2] >= bar.take(both_ways[0]))
        by_list.append(_Candidates(*(column.take(kept) for column in both_ways)))
    return by_list


def _against_all(scan: _Scan, genes: Array) -> list[_Candidates]:
    """Return for each list the strongest partners of some genes, one more than it holds."""
    by_list = []
    for depth, side in zip(scan.depths, scan.sides(scan.screen(genes, slice(0, scan.size))), strict=True):
        side[np.arange(len(genes)), genes] = -np.inf
        best = np.argpartition(side, max(scan.size - depth - 1, 0), axis=1)[:, -depth - 1 :]
        strength = np.take_along_axis(side, best, axis=1)
        row, place = np.nonzero(strength >= scan.least)
        by_list.append(_Candidates(genes[row], best[row, place], strength[row, place]))
    return by_list


def _enter(listed: Shortlist, found: _Candidates) -> None:
    """Write each gene's strongest candidates into its row of a list. Of equal ones, the earlier gene comes first."""
    by_strength = np.argsort(-found.strength)
    genes = found.gene.astype(np.min_scalar_type(len(listed.partners)))  # short integers are sorted in linear time
    order = by_strength[np.argsort(genes.take(by_strength), kind="stable")]
    places = tied_places(found.strength.take(order))
    tied = order[places]
    order[places] = tied[np.lexsort((found.partner[tied], -found.strength[tied], genes[tied]))]
    counts = np.bincount(genes, minlength=len(listed.partners))
    gene, place = np.nonzero(np.arange(listed.depth + 1) < counts[:, None])
    chosen = order[(np.cumsum(counts) - counts)[gene] + place]
    listed.strength[gene, place] = found.strength[chosen]
    is_listed = place < listed.depth
    listed.partners[gene[is_listed], place[is_listed]] = found.partner[chosen[is_listed]]
