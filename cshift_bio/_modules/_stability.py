"""How well modules come back when the samples are resampled."""

from collections.abc import Callable, Iterable

import numpy as np

from .._fitting._resampling import refitted
from .._fitting._result import Result, Values
from .._utils._errors import InputError
from .._utils._progress import track
from ..core.linalg._blocks import Array
from ._detection import best_overlaps
from ._space import Space, drawn_cells, space_of_cells, space_of_model

RESAMPLED_SHARE = 0.8  # as is usual in consensus clustering

Finder = Callable[[Space, Array, Array], Array]
"""The labels of a space, which is of these samples and genes of the fit."""


def _overlaps(result: Result, values: Values, labels: Array, find: Finder, draws: Iterable[Array]) -> list[Array]:
    """(modules,) for each draw of samples. One that is too small to fit counts for nothing."""
    found = []
    for rows in draws:
        genes = np.arange(len(labels))
        if result.estimator.has_log_values:
            try:
                model = refitted(result, values, rows)
            except InputError:
                continue
            genes = model.columns
            space = space_of_model(model)
        else:
            space = space_of_cells(result, values, rows)
        again = np.zeros_like(labels)
        again[genes] = find(space, rows, genes)
        found.append(best_overlaps(labels, again))
    return found


def stability(
    result: Result, values: Values, labels: Array, find: Finder, *, resamples: int, seed: int, rests_on: list[Array]
) -> Array:
    """(modules,): each one's mean best Jaccard index.

    Most resamples keep the one or two samples that a module `rests_on`, so it gets no more than it has without them.
    """
    rng = np.random.default_rng(seed)
    n_samples = len(result.samples)
    pool = np.arange(n_samples) if result.estimator.has_log_values else drawn_cells(n_samples)
    draws = [np.sort(rng.permutation(pool)[: int(RESAMPLED_SHARE * len(pool))]) for _ in range(resamples)]
    overlaps = _overlaps(result, values, labels, find, track(draws, "stability"))
    found = np.mean(overlaps, axis=0) if overlaps else np.full(labels.max(), np.nan)
    is_fragile = np.array([len(rows) > 0 for rows in rests_on[: len(found)]])
    if is_fragile.any():
        without = _overlaps(result, values, labels, find, [np.setdiff1d(pool, np.concatenate(rests_on))])
        found = np.where(is_fragile, np.minimum(found, without[0] if without else 0), found)
    return found
