"""Mix the samples of two groups, so that the new groups differ as much as chance makes two real ones differ."""

from typing import NamedTuple

import numpy as np

from ._blocks import Array
from ._robust import row_medians, row_scores
from ._whiten import whiten_values

_FEWEST_VALUES = 3
_VARIANCE_OF_LOG_MAD = 1.36  # for normal values, times their number
_BY_CHANCE = 3.0  # standard errors
_FLAT, _TINY = 1e-9, 1e-30


class Recipe(NamedTuple):
    """Whitening and ranks depend on the very samples that they are given, so each new group needs its own."""

    values: Array
    """Samples x genes, corrected within their real groups."""
    strata: Array
    whiten: bool | float = False
    method: str = "pearson"

    @property
    def strength(self) -> float | None:
        return None if self.whiten is True else float(self.whiten)

    def group(self, values: Array, design: Array) -> Array:
        """What a new group correlates. It loses its own mean and covariates, as the real ones did."""
        left, sizes, _ = np.linalg.svd(np.column_stack([np.ones(len(values)), design]), False)
        basis, gaps = left[:, sizes > 1e-8 * sizes[0]], np.isnan(values)
        values = np.where(gaps, 0, values)
        values -= basis @ (basis.T @ values)
        values[gaps] = np.nan
        if self.whiten or self.method != "pearson":
            usable = len(values) - gaps.sum(axis=0) >= _FEWEST_VALUES
            own = values[:, usable]
            if self.whiten:
                own = whiten_values(own, len(values) - basis.shape[1], self.strength)[0]
            values[:, usable] = row_scores(np.ascontiguousarray(own.T), self.method).T
        return values


def mixable(values: Array, in_second: Array, strata: Array) -> Array:
    """Each gene at the same median in both groups, stratum for stratum, with spreads as alike as chance leaves them.

    Plain standardising would let outlying samples shift and shrink their own group. They would then stand out less
    in a new one, and the real grouping would too often be the most different.
    """
    groups, mixed = (~in_second, in_second), np.empty_like(values)
    sizes = np.empty_like(values)
    for rows in groups:
        mixed[rows] = values[rows] - np.nanmean(values[rows], axis=0)
        sizes[rows] = abs(values[rows] - row_medians(values[rows].T).T)
    within = mixed.copy()
    for rows in (strata == stratum for stratum in np.unique(strata)):
        within[rows] -= np.nansum(mixed[rows], axis=0) / np.maximum((~np.isnan(mixed[rows])).sum(axis=0), 1)
    for rows in groups:
        mixed[rows] -= row_medians(within[rows].T).T
    of_genes = [_log_median(sizes[rows].T) for rows in groups]
    of_samples = [_log_median(sizes[rows]) for rows in groups]
    shared = _beyond_chance(
        of_samples[1].mean() - of_samples[0].mean(), sum(own.var(ddof=1) / len(own) for own in of_samples)
    )
    variance = sum(_VARIANCE_OF_LOG_MAD / (~np.isnan(mixed[rows])).sum(axis=0) for rows in groups)
    mixed[in_second] /= np.exp(shared + _beyond_chance(of_genes[1] - of_genes[0] - shared, variance))
    return mixed


def _log_median(sizes: Array) -> Array:
    """Of each row. Where most values are equal, the mean stands in."""
    medians = row_medians(sizes)[:, 0]
    means = np.nansum(sizes, axis=1) / sizes.shape[1]
    return np.log(np.where(medians > _FLAT * means, medians, np.maximum(means, _TINY)))


def _beyond_chance(change: Array, variance: Array | float) -> Array:
    """Nothing of a change that chance could give, and nearly all of a clear one."""
    return change * np.maximum(1 - _BY_CHANCE**2 * variance / np.maximum(change**2, _TINY), 0)
