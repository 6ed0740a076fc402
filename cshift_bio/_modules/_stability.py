"""How well modules come back when the samples are resampled."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._fitting._resampling import covariates_to_refit, refitted
from .._fitting._result import Result, Values
from .._utils._errors import InputError
from ..core.linalg._blocks import Array
from ._detection import best_overlaps, find_modules

RESAMPLED_SHARE = 0.8  # as is usual in consensus clustering


def stability(result: Result, values: Values, labels: Array, params: Mapping[str, Any], resamples: int) -> Array:
    """(modules,): each one's mean best Jaccard index. A resample that is too small to fit counts for nothing."""
    rng = np.random.default_rng(params["seed"])
    covariates = covariates_to_refit(result)
    n_samples = len(result.samples)
    overlaps = []
    for _ in range(resamples):
        rows = np.sort(rng.permutation(n_samples)[: int(RESAMPLED_SHARE * n_samples)])
        try:
            model = refitted(result, values, covariates, rows)
        except InputError:
            continue
        again = np.zeros_like(labels)
        again[model.columns] = find_modules(model, result.study.runner, **params)
        overlaps.append(best_overlaps(labels, again))
    return np.mean(overlaps, axis=0) if overlaps else np.full(labels.max(), np.nan)
