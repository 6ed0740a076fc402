"""Give the genes their modules, in the whole study and in resamples of it, which measure their stability."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._utils._arguments import drawn_seed, whole_number
from .._utils._errors import optional
from .._utils._progress import showing, track
from ..core.linalg._blocks import Array
from ..core.linalg._threads import in_threads
from . import _eigengenes, _signals
from ._detection import RESOLUTION, best_overlaps, find_modules
from ._options import ModuleOptions
from ._record import ModuleRecord
from ._space import Space, Spaces, spaces_of

RESAMPLED_SHARE = 0.8  # as is usual in consensus clustering

_SIDE_BY_SIDE_UP_TO = 3e7  # values; larger resamples take turns, to spare memory

Finder = Callable[[Space, Array, Array, int], Array]
"""A finder returns (genes,) labels, given a space, its samples' positions among the held ones, its genes and a seed."""


def params_of(options: ModuleOptions) -> dict[str, Any]:
    """Return the options that decide the labels, as a result records them."""
    params: dict[str, Any] = {
        "resolution": options.resolution or RESOLUTION,
        "min_size": options.min_size,
        "seed": drawn_seed(options.rng),
    }
    return params if options.merge is None else params | {"merge": options.merge}


def label_genes(found: ModuleRecord) -> Spaces:
    """Set the labels of a record that has its `params`. What is returned spares the resamples some work."""
    optional("igraph", "Finding modules")
    result = found.result
    spaces = spaces_of(found.expression)
    held = np.arange(len(found.expression.rows))
    found.labels = _labels_in(found, spaces.whole, held, np.arange(len(result.genes)), found.params["seed"])
    if result.estimator.has_log_values and not result.estimator.is_combined and not result.model.has_ties:
        found.shortlists = spaces.shortlists
    return spaces


def _labels_in(found: ModuleRecord, space: Space, at: Array, genes: Array, seed: int) -> Array:
    """Return (genes,) labels from a space of some genes, and of the samples at `at` among those that are held."""
    params = found.params
    runner = in_threads if space.is_resample else found.study.runner
    labels = find_modules(space, runner, resolution=params["resolution"], min_size=params["min_size"], seed=seed)
    if "merge" not in params:
        return labels
    values = found.expression.held[at][:, genes]
    design = found.expression.design(found.expression.rows[at])
    return _signals.merged(labels, partial(_eigengenes.eigengenes, values, design=design), params["merge"])


def stability_of(found: ModuleRecord, resamples: int, spaces: Spaces | None = None) -> Array:
    """Return how well each module comes back in resamples, as (modules,). One that has lost all its genes gets 0."""
    resamples = whole_number("resamples", resamples)
    overlaps = np.zeros(found.count)
    if found.labels.any():
        optional("igraph", "Finding modules")
        overlaps[: found.labels.max()] = _mean_best_overlaps(
            spaces or spaces_of(found.expression),
            found.labels,
            partial(_labels_in, found),
            resamples=resamples,
            seed=found.params["seed"],
            rests_on=found.rests_on,
        )
    return overlaps


def _mean_best_overlaps(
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
