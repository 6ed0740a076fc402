"""The exact Benjamini-Hochberg cut over all pairs, in two scans and little memory.

The first scan counts screened strengths in narrow bins, which brackets the cut. The second counts
the pairs above the bracket and computes those inside it exactly.
"""

import numpy as np

from .._utils._memory import require_edges
from ._blocks import Array
from ._ranking import Test
from ._scan import positions, refine, screened, shares
from ._threads import Runner

_BINS = 8192


def fdr_floor(ranking: Test, fdr: float, run: Runner) -> float:
    """The strength that discoveries reach and no other pair does; infinity if there are none."""
    if fdr >= 1 and ranking.n_tests == ranking.n_pairs:
        return 0.0
    work, per_rank = shares(len(ranking.form)), fdr / ranking.n_tests
    slack = ranking.slack + 1e-9
    start, stop = ranking.critical(fdr) - 3 * slack, ranking.critical(per_rank) + 3 * slack
    width = (stop - start) / _BINS
    levels = np.maximum(start + width * np.arange(_BINS + 1), 0)
    counts = np.sum(list(run(_count_bins, (ranking, start, width), work, "counting pairs")), axis=0)

    # The number of pairs that truly reach each level lies between these.
    blur = int(slack / width) + 2
    reaching = np.concatenate([np.full(blur, ranking.n_pairs), counts[::-1].cumsum()[::-1], np.zeros(blur)])
    most, fewest = reaching[: _BINS + 1], reaching[2 * blur :]
    p = ranking.p_value(levels)
    possible = np.flatnonzero((np.append(p[1:], 0) <= most * per_rank) & (most > 0))
    certain = np.flatnonzero((p <= fewest * per_rank) & (fewest > 0))
    if not len(possible):
        return np.inf
    low, high = float(levels[possible[0]]), float(levels[certain[0]]) if len(certain) else np.inf

    scanned = list(run(_bracket, (ranking, low, high), work, "placing the FDR cut"))
    inside = np.sort(np.concatenate([strengths for _, strengths in scanned]))[::-1]
    ranks = sum(above for above, _ in scanned) + np.arange(1, len(inside) + 1)
    passing = np.flatnonzero(ranking.p_value(inside) <= ranks * per_rank)
    return float(inside[passing[-1]]) if len(passing) else high


def _count_bins(shared: tuple[Test, float, float], strips: list[slice]) -> Array:
    ranking, start, width = shared
    counts = np.zeros(_BINS + 1, dtype=np.int64)
    for rows in strips:
        for _, tile in screened(ranking, rows):
            values = tile.ravel()[np.flatnonzero(tile >= start)].astype(np.float64)
            counts += np.bincount(((values - start) / width).clip(0, _BINS).astype(np.intp), minlength=_BINS + 1)
    return counts


def _bracket(shared: tuple[Test, float, float], strips: list[slice]) -> tuple[int, Array]:
    """How many pairs reach `high`, and the exact strengths from `low` up to it."""
    ranking, low, high = shared
    above, inside = 0, [np.empty(0)]
    for rows in strips:
        candidates = []
        for columns, tile in screened(ranking, rows):
            sure = tile >= high + ranking.slack
            above += int(np.count_nonzero(sure))
            candidates.append(positions((tile >= low - ranking.slack) ^ sure, rows, columns))
        strength = refine(ranking, np.hstack(candidates), low).strength
        above += int(np.count_nonzero(strength >= high))
        inside.append(strength[strength < high])
        require_edges(sum(map(len, inside)))
    return above, np.concatenate(inside)
