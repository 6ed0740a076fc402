"""Give the genes their modules, in the whole study and in resamples of it."""

from functools import partial
from typing import Any

import numpy as np

from .._utils._arguments import drawn_seed, whole_number
from .._utils._errors import optional
from ..core.linalg._blocks import Array
from ..core.linalg._threads import in_threads
from . import _eigengenes, _signals
from ._detection import RESOLUTION, find_modules
from ._options import ModuleOptions
from ._record import ModuleRecord
from ._space import Space, Spaces, spaces_of
from ._stability import stability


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
        overlaps[: found.labels.max()] = stability(
            spaces or spaces_of(found.expression),
            found.labels,
            partial(_labels_in, found),
            resamples=resamples,
            seed=found.params["seed"],
            rests_on=found.rests_on,
        )
    return overlaps
