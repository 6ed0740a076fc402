"""Measure how well modules come back when the samples are resampled."""

from collections.abc import Callable

import numpy as np

from .._utils._progress import showing, track
from ..core.linalg._blocks import Array
from ..core.linalg._threads import in_threads
from ._detection import best_overlaps
from ._space import Space, Spaces

RESAMPLED_SHARE = 0.8  # as is usual in consensus clustering

_SIDE_BY_SIDE_UP_TO = 3e7  # values; larger resamples take turns, to spare memory

Finder = Callable[[Space, Array, Array, int], Array]
"""A finder returns (genes,) labels, given a space, its samples' positions among the held ones, its genes and a seed."""


def stability(
    spaces: Spaces, labels: Array, find: Finder, *, resamples: int, seed: int, rests_on: list[Array]
) -> Array:
    """Return each module's mean best Jaccard index, as (modules,). A resample that is too small is left out.

    Most resamples keep the one or two samples that a module `rests_on`, so it gets no more than it has without them.
    """
    held = spaces.expression.rows
    _ = spaces.expression.held, spaces.shortlists  # before the threads ask
    rng = np.random.default_rng(seed)
    draws = [np.sort(rng.permutation(len(held))[: int(RESAMPLED_SHARE * len(held))]) for _ in range(resamples)]
    is_fragile = np.array([len(rows) > 0 for rows in rests_on[: labels.max()]])
    if is_fragile.any():
        draws.append(np.flatnonzero(~np.isin(held, np.concatenate(rests_on))))

    def overlaps_in(_: None, turn: int) -> Array | None:
        """Return the (modules,) best Jaccard indices in one resample, or None if it is too small."""
        at = draws[turn]
        with showing(False):
            if (resample := spaces.resample(at)) is None:
                return None
            space, genes = resample
            again = np.zeros_like(labels)
            again[genes] = find(space, at, genes, seed + 1 + turn)  # or Leiden would repeat its own chance choices
        return best_overlaps(labels, again)

    if len(held) * len(labels) <= _SIDE_BY_SIDE_UP_TO:
        overlaps = list(in_threads(overlaps_in, None, range(len(draws)), "stability"))
    else:
        overlaps = [overlaps_in(None, turn) for turn in track(range(len(draws)), "stability")]
    usable = [each for each in overlaps[:resamples] if each is not None]
    mean_jaccard = np.mean(usable, axis=0) if usable else np.full(labels.max(), np.nan)
    if is_fragile.any():
        without_outliers = 0 if overlaps[-1] is None else overlaps[-1]
        mean_jaccard = np.where(is_fragile, np.minimum(mean_jaccard, without_outliers), mean_jaccard)
    return mean_jaccard
