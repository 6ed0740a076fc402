"""Give the genes their modules, in the whole study and in resamples of it, which measure their stability."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._fitting._grain import choose_resolution
from .._fitting._result import Result
from .._utils._arguments import drawn_seed, whole_number
from .._utils._errors import optional
from .._utils._notices import notify
from .._utils._progress import showing, track
from ..core.linalg._blocks import Array
from ..core.linalg._threads import in_threads
from . import _eigengenes, _signals
from ._chance import beyond_chance
from ._detection import best_overlaps, find_modules
from ._options import ModuleOptions
from ._record import ModuleRecord
from ._space import Space, Spaces, spaces_of

RESAMPLED_SHARE = 0.8  # as is usual in consensus clustering

_SIDE_BY_SIDE_UP_TO = 3e7  # values; larger resamples take turns, to spare memory

Finder = Callable[[Space, Array, Array, int], Array]
"""A finder returns (genes,) labels, given a space, its samples' positions among the held ones, its genes and a seed."""


def params_of(result: Result, options: ModuleOptions) -> dict[str, Any]:
    """Return the options that decide the labels, as a result records them."""
    params: dict[str, Any] = {
        "resolution": options.resolution or choose_resolution(result, options.min_size).value,
        "min_size": options.min_size,
        "seed": drawn_seed(options.rng),
    }
    return params if options.merge is None else params | {"merge": options.merge}


def label_genes(found: ModuleRecord) -> Spaces:
    """Set the labels and q-values of a record that has its `params`. The spaces spare the resamples some work."""
    optional("igraph", "Finding modules")
    result = found.result
    spaces = spaces_of(found.expression)
    held = np.arange(len(found.expression.rows))
    params = found.params
    labels, q_values = beyond_chance(spaces, params["resolution"], params["min_size"], params["seed"])
    found.labels = _merged(found, labels, held, np.arange(len(result.genes)))
    # A merged module beats chance as surely as the best of its parts.
    found.q_values = np.ones(found.labels.max(initial=0))
    np.minimum.at(found.q_values, found.labels[labels > 0] - 1, q_values[labels[labels > 0] - 1])
    if result.estimator.has_log_values and not result.estimator.is_combined and not result.model.has_ties:
        found.shortlists = spaces.shortlists
    return spaces


def _merged(found: ModuleRecord, labels: Array, at: Array, genes: Array) -> Array:
    """Merge the modules if that was asked for. The labels are of some `genes`, in the held samples at `at`."""
    if "merge" not in found.params:
        return labels
    values = found.expression.held[at][:, genes]
    design = found.expression.design(found.expression.rows[at])
    return _signals.merged(labels, partial(_eigengenes.eigengenes, values, design=design), found.params["merge"])


def _labels_in(found: ModuleRecord, space: Space, at: Array, genes: Array, seed: int) -> Array:
    """Return the (genes,) labels in a resample, which are not judged against chance."""
    labels = find_modules(space, in_threads, found.params["resolution"], found.params["min_size"], seed)
    return _merged(found, labels, at, genes)


def stability_of(found: ModuleRecord, resamples: int, spaces: Spaces | None = None) -> Array:
    """Return how well each module comes back in resamples, as (modules,). One that has lost all its genes gets 0."""
    resamples = whole_number("resamples", resamples)
    if found.are_given:
        notify("no_stability", "Stability is that of a search, and these modules were given. Test their preservation.")
        return np.full(found.count, np.nan)
    overlaps = np.zeros(found.count)
    if found.labels.any():
        optional("igraph", "Finding modules")
        overlaps[: found.labels.max()] = _mean_best_overlaps(
            spaces or spaces_of(found.expression),
            found.labels,
            partial(_labels_in, found),
            resamples=resamples,
            seed=found.params["seed"],
            omissions=_omissions(found),
        )
    return overlaps


def _omissions(found: ModuleRecord) -> list[tuple[Array, list[int]]]:
    """Return the positions of each set of samples on which some modules rest, with those modules' positions.

    Each donor is such a set, and so are all the single samples together.
    """
    by_donor: dict[str, tuple[Array, list[int]]] = {}
    for module, (donor, rows) in found.carrying_donors().items():
        by_donor.setdefault(donor, (rows, []))[1].append(module - 1)
    fragile = [at for at, rows in enumerate(found.rests_on) if len(rows)]
    return [*by_donor.values(), *([(np.concatenate(found.rests_on), fragile)] if fragile else [])]


def _mean_best_overlaps(
    spaces: Spaces, labels: Array, find: Finder, *, resamples: int, seed: int, omissions: list[tuple[Array, list[int]]]
) -> Array:
    """Return each module's mean best Jaccard index, as (modules,). A resample that is too small is left out.

    Most resamples keep the samples or the donor that a module rests on, so it gets no more than it has without them.
    """
    held = spaces.expression.rows
    _ = spaces.expression.held, spaces.shortlists  # before the threads ask
    rng = np.random.default_rng(seed)
    draws = [np.sort(rng.permutation(len(held))[: int(RESAMPLED_SHARE * len(held))]) for _ in range(resamples)]
    draws += [np.flatnonzero(~np.isin(held, rows)) for rows, _ in omissions]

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
    for (_, modules), without in zip(omissions, overlaps[resamples:], strict=True):
        is_fragile = np.isin(np.arange(len(mean_jaccard)), modules)
        mean_jaccard = np.where(is_fragile, np.minimum(mean_jaccard, 0 if without is None else without), mean_jaccard)
    return mean_jaccard
