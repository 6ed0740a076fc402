"""The exact Benjamini-Hochberg cut over all pairs, at a cost that hardly depends on the rate.

A pair passes if its p-value is small enough for the number of pairs that reach its strength. The cut is at the weakest
pair that passes. One scan counts screened strengths in narrow bins, which brackets the cut; only the pairs inside the
bracket are then computed exactly. If they are too many to hold, they are counted in narrower bins first.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..linalg._blocks import Array
from ..linalg._threads import Runner
from ._ranking import Test
from ._scan import screened, shares

# Sizes of tables and batches. None changes the cut.
_BINS = 1 << 14
_HELD = 1 << 21  # exact strengths in memory
_AT_ONCE = 1 << 16  # candidates that wait to be computed exactly
_DENSE = 0.25  # from this share of a tile on, to bin all of it is faster than to pick
_TAIL = 1024  # the first scan notes the pairs above the strength that so many reach by chance
_TAIL_PER_TASK = 1 << 14  # a task that finds more of them gives up noting

_P_IS_ZERO = 40.0  # a strength of any kind whose p-value is zero in float64


class _Bracket(NamedTuple):
    """The strengths from `low` up to, but not including, `high`. At most `size` pairs have them."""

    low: float
    high: float
    size: int


class _Groups(NamedTuple):
    """Exact strengths, in groups from weak to strong. `above` pairs are stronger than all of them."""

    least: Array
    greatest: Array
    sizes: Array
    above: int


def fdr_floor(ranking: Test, fdr: float, run: Runner) -> float:
    """The strength that discoveries reach and no other pair does; infinity if there are none."""
    if fdr >= 1 and ranking.n_tests == ranking.n_pairs:
        return 0.0
    stop = min(ranking.critical(fdr / ranking.n_tests), _P_IS_ZERO) + 2 * ranking.slack + 1e-9
    width = 2.0 ** np.floor(np.log2(stop / _BINS))  # a power of two, so that binning does not round
    levels = width * np.arange(int(stop / width) + 2)
    first = int(np.clip((ranking.critical(fdr) - ranking.slack) / width - 2, 1, len(levels) - 1))
    # Where there is little signal, the cut lies among a few strong pairs. To note them saves the second scan.
    tail = min(ranking.critical(min(fdr, _TAIL / ranking.n_pairs)), stop) - ranking.slack
    shared = ranking, float(width), len(levels), first, tail
    counts = np.zeros(len(levels), np.int64)
    noted = []
    for counted, pairs in run(_count_screened, shared, shares(len(ranking.form)), "counting pairs"):
        counts += counted
        noted.append(pairs)

    bracket = _bracket(ranking, fdr, levels, counts, first)
    if bracket is None:
        return np.inf
    if bracket.low - ranking.slack >= tail and all(pairs is not None for pairs in noted):
        strength = ranking.exact(*np.hstack(noted))[0]
        groups = _distinct(strength[strength >= bracket.low], 0)
    else:
        groups = _grouped(ranking, bracket, run)
    return min(_weakest_passing(ranking, fdr, groups, run), bracket.high)


def _passes(ranking: Test, fdr: float, p_value: Array, rank: Array) -> Array:
    return (rank > 0) & (p_value * (ranking.n_tests / np.maximum(rank, 1)) <= fdr)


def _count_screened(shared: tuple[Test, float, int, int, float], strips: list[slice]) -> tuple[Array, Array | None]:
    """The pairs in each bin, complete from the `first` on; and those that reach `tail`, unless they are many."""
    ranking, width, n_bins, first, tail = shared
    counts = np.zeros(n_bins, np.int64)
    noted = [np.empty((2, 0), np.intp)]
    room = _TAIL_PER_TASK
    for rows in strips:
        for tile in screened(ranking, rows):
            if room >= 0:
                strong = tile.strength >= tail
                if strong.any():
                    noted.append(tile.pairs(strong))
                    room -= noted[-1].shape[1]
            values = tile.strength.ravel()
            wanted = values >= first * width
            if np.count_nonzero(wanted) < _DENSE * len(values):
                values = values.take(np.flatnonzero(wanted))
            values *= 1 / width
            np.add.at(counts, values.clip(0, n_bins - 1, out=values).astype(np.intp), 1)
    return counts, np.hstack(noted) if room >= 0 else None


def _bracket(ranking: Test, fdr: float, levels: Array, counts: Array, first: int) -> _Bracket | None:
    """No weaker pair passes, and all stronger ones are discoveries. None if no pair can pass."""
    reaching = np.append(counts[::-1].cumsum()[::-1], 0)
    # The number of pairs that truly reach each level lies between these.
    slack = ranking.slack_at(levels)
    lower = np.searchsorted(levels, levels - slack, side="right") - 1
    most = np.where(lower >= first, reaching[lower], ranking.n_pairs)
    fewest = reaching[np.maximum(np.searchsorted(levels, levels + slack), first)]
    p = ranking.p_value(levels)
    possible = np.flatnonzero(_passes(ranking, fdr, np.append(p[1:], 0), most))
    certain = np.flatnonzero(_passes(ranking, fdr, p, fewest))
    if not len(possible):
        return None
    low = possible[0]
    if not len(certain):
        return _Bracket(float(levels[low]), np.inf, most[low])
    return _Bracket(float(levels[low]), float(levels[certain[0]]), most[low] - fewest[certain[0]])


def _weakest_passing(ranking: Test, fdr: float, groups: _Groups, run: Runner) -> float:
    """The strength of the weakest pair in the groups that passes; infinity if none does."""
    least, greatest, count, above = groups
    rank = above + count[::-1].cumsum()[::-1]
    before = count.cumsum() - count
    possible = np.flatnonzero(_passes(ranking, fdr, ranking.p_value(greatest), rank))
    while len(possible):
        start = possible[0]
        if _passes(ranking, fdr, ranking.p_value(least[start]), rank[start]):
            return float(least[start])
        # Open this group, with as many of the next as can be held.
        opened = max(1, int(np.count_nonzero(before[possible] + count[possible] - before[start] <= _HELD)))
        last = possible[opened - 1]
        possible = possible[opened:]
        high = float(np.nextafter(greatest[last], np.inf))
        bracket = _Bracket(float(least[start]), high, before[last] + count[last] - before[start])
        found = _weakest_passing(ranking, fdr, _grouped(ranking, bracket, run), run)
        if found < np.inf:
            return found
    return np.inf


def _distinct(strength: Array, above: int) -> _Groups:
    values, count = np.unique(strength, return_counts=True)
    return _Groups(values, values, count, above)


def _grouped(ranking: Test, bracket: _Bracket, run: Runner) -> _Groups:
    """The pairs of a bracket: a group for each strength if they can be held, or else for each bin."""
    work = shares(len(ranking.form))
    label = "placing the FDR cut"
    if bracket.size <= _HELD:
        strengths, above = zip(*run(_list_exact, (ranking, bracket), work, label), strict=True)
        return _distinct(np.concatenate(strengths), sum(above))
    total = _no_groups()
    for part in run(_count_exact, (ranking, bracket), work, label):
        least = np.minimum(total.least, part.least)
        greatest = np.maximum(total.greatest, part.greatest)
        total = _Groups(least, greatest, total.sizes + part.sizes, total.above + part.above)
    filled = total.sizes > 0
    return _Groups(total.least[filled], total.greatest[filled], total.sizes[filled], total.above)


def _no_groups() -> _Groups:
    return _Groups(np.full(_BINS, np.inf), np.full(_BINS, -np.inf), np.zeros(_BINS, np.int64), 0)


def _list_exact(shared: tuple[Test, _Bracket], strips: list[slice]) -> tuple[Array, int]:
    strengths, above = zip(*_inside(*shared, strips), strict=True)
    return np.concatenate(strengths), sum(above)


def _count_exact(shared: tuple[Test, _Bracket], strips: list[slice]) -> _Groups:
    ranking, bracket = shared
    span = bracket.high - bracket.low if bracket.high < np.inf else min(ranking.critical(0.0), _P_IS_ZERO)
    least, greatest, count, above = _no_groups()
    for strength, stronger in _inside(ranking, bracket, strips):
        bins = np.minimum((strength - bracket.low) / span * _BINS, _BINS - 1).astype(np.intp)
        np.minimum.at(least, bins, strength)
        np.maximum.at(greatest, bins, strength)
        np.add.at(count, bins, 1)
        above += stronger
    return _Groups(least, greatest, count, above)


def _inside(ranking: Test, bracket: _Bracket, strips: list[slice]) -> Iterator[tuple[Array, int]]:
    """In batches: the exact strengths within the bracket, and how many pairs are above it."""
    low, high, _ = bracket
    below, beyond = ranking.slack_at(np.array([low, high])).tolist()
    for rows in strips:
        candidates = []
        waiting = 0
        above = 0
        for tile in screened(ranking, rows):
            sure = tile.strength >= high + beyond
            above += int(np.count_nonzero(sure))
            candidates.append(tile.pairs((tile.strength >= low - below) ^ sure))
            waiting += candidates[-1].shape[1]
            if waiting > _AT_ONCE or tile.is_last:
                strength = ranking.exact(*np.hstack(candidates))[0]
                above += int(np.count_nonzero(strength >= high))
                yield strength[(strength >= low) & (strength < high)], above
                candidates = []
                waiting = 0
                above = 0
