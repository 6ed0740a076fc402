"""Give the genes their modules, in the whole study and in resamples of it, which measure their stability."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._fitting._grain import choose_resolution
from .._fitting._result import Result
from .._utils._arguments import drawn_seed, whole_number
from .._utils._errors import optional
from .._utils._notices import notify
from ..core.linalg._blocks import Array
from ..core.linalg._threads import in_threads
from . import _eigengenes, _signals
from ._chance import beyond_chance
from ._detection import best_overlaps, find_modules
from ._options import ModuleOptions
from ._record import ModuleRecord
from ._space import Spaces, spaces_of

RESAMPLED_SHARE = 0.8  # as is usual in consensus clustering


class Resampled(NamedTuple):
    """These are the outcomes of some resamples, with the spaces from which further ones can be taken."""

    spaces: Spaces
    labels: list[Array | None]
    """Each resample has its (genes,) labels, or None if it was too small."""


def params_of(result: Result, options: ModuleOptions) -> dict[str, Any]:
    """Return the options that decide the labels, as a result records them."""
    params: dict[str, Any] = {
        "resolution": options.resolution or choose_resolution(result, options.min_size).value,
        "min_size": options.min_size,
        "seed": drawn_seed(options.rng),
    }
    return params if options.merge is None else params | {"merge": options.merge}


def label_genes(found: ModuleRecord, resamples: int = 0) -> Resampled:
    """Set the labels and q-values of a record that has its `params`, and search so many resamples meanwhile."""
    optional("igraph", "Finding modules")
    spaces = spaces_of(found.expression)
    params = found.params
    searches = _searches_of_resamples(found, spaces, resamples)
    labels, q_values, again = beyond_chance(spaces, params["resolution"], params["min_size"], params["seed"], searches)
    found.labels = _merged(found, labels, np.arange(len(found.expression.rows)), np.arange(len(labels)))
    # A merged module beats chance as surely as the best of its parts.
    found.q_values = np.ones(found.labels.max(initial=0))
    np.minimum.at(found.q_values, found.labels[labels > 0] - 1, q_values[labels[labels > 0] - 1])
    return Resampled(spaces, again)


def _merged(found: ModuleRecord, labels: Array, at: Array, genes: Array) -> Array:
    """Merge the modules if that was asked for. The labels are of some `genes`, in the held samples at `at`."""
    if "merge" not in found.params:
        return labels
    values = found.expression.held[at][:, genes]
    design = found.expression.design(found.expression.rows[at])
    return _signals.merged(labels, partial(_eigengenes.eigengenes, values, design=design), found.params["merge"])


def _searches_of_resamples(found: ModuleRecord, spaces: Spaces, count: int) -> list[Callable[[], Array | None]]:
    """Return a search for each of so many seeded resamples."""
    if not count:
        return []
    n_held = found.expression.held.shape[0]  # the values are read before the threads ask for them
    rng = np.random.default_rng(found.params["seed"])
    draws = [np.sort(rng.permutation(n_held)[: int(RESAMPLED_SHARE * n_held)]) for _ in range(count)]
    return [partial(_labels_in, found, spaces, at, turn) for turn, at in enumerate(draws)]


def _labels_in(found: ModuleRecord, spaces: Spaces, at: Array, turn: int) -> Array | None:
    """Return the (genes,) labels in the held samples at `at`, or None if those are too few.

    They are not judged against chance. Each `turn` has its own seed, or Leiden would repeat its chance choices.
    """
    if (resample := spaces.resample(at)) is None:
        return None
    space, genes = resample
    params = found.params
    own = find_modules(space, in_threads, params["resolution"], params["min_size"], params["seed"] + 1 + turn)
    labels = np.zeros(len(spaces.order), own.dtype)
    labels[genes] = _merged(found, own, at, genes)
    return labels


def stability_of(found: ModuleRecord, resamples: int, searched: Resampled | None = None) -> Array:
    """Return how well each module comes back in resamples, as (modules,). One that has lost all its genes gets 0.

    `searched` has those resamples, if they were searched beside the whole study.
    """
    resamples = whole_number("resamples", resamples)
    if found.are_given:
        notify("no_stability", "Stability is that of a search, and these modules were given. Test their preservation.")
        return np.full(found.count, np.nan)
    stability = np.zeros(found.count)
    if found.labels.any():
        optional("igraph", "Finding modules")
        stability[: found.labels.max()] = _mean_best_overlaps(found, resamples, searched)
    return stability


def _mean_best_overlaps(found: ModuleRecord, resamples: int, searched: Resampled | None) -> Array:
    """Return each module's mean best Jaccard index, as (modules,). A resample that is too small is left out.

    Most resamples keep the samples or the donor that a module rests on, so it gets no more than it has without them.
    """
    spaces, again = searched or Resampled(spaces_of(found.expression), [])
    omissions = _omissions(found)
    searches = [] if searched else _searches_of_resamples(found, spaces, resamples)
    for turn, (rows, _) in enumerate(omissions, resamples):
        kept = np.flatnonzero(~np.isin(found.expression.rows, rows))
        searches.append(partial(_labels_in, found, spaces, kept, turn))
    again = [*again, *spaces.side_by_side(searches, "stability")]
    overlaps = [None if labels is None else best_overlaps(found.labels, labels) for labels in again]

    usable = [each for each in overlaps[:resamples] if each is not None]
    mean_jaccard = np.mean(usable, axis=0) if usable else np.full(found.labels.max(), np.nan)
    for (_, modules), without in zip(omissions, overlaps[resamples:], strict=True):
        is_fragile = np.isin(np.arange(len(mean_jaccard)), modules)
        mean_jaccard = np.where(is_fragile, np.minimum(mean_jaccard, 0 if without is None else without), mean_jaccard)
    return mean_jaccard


def _omissions(found: ModuleRecord) -> list[tuple[Array, list[int]]]:
    """Return the positions of each set of samples on which some modules rest, with those modules' positions.

    Each donor is such a set, and so are all the single samples together.
    """
    by_donor: dict[str, tuple[Array, list[int]]] = {}
    for module, (donor, rows) in found.carrying_donors().items():
        by_donor.setdefault(donor, (rows, []))[1].append(module - 1)
    fragile = [at for at, rows in enumerate(found.rests_on) if len(rows)]
    return [*by_donor.values(), *([(np.concatenate(found.rests_on), fragile)] if fragile else [])]
