"""Make two groups' samples exchangeable, so that permuted groups differ as much as real ones do by chance."""

from typing import NamedTuple

import numpy as np

from ..core.bulk._robust import row_medians, row_scores
from ..core.bulk._whiten import strength_of, whiten_values
from ..core.linalg._blocks import Array
from ._statistics import orthonormal_basis, shrink

# Statistical constants.
_Z_THRESHOLD = 3.0  # standard errors, beyond which spreads are evened out (docs/methods/differences.md)
_VARIANCE_OF_LOG_MAD = 1.36  # for normal values, times their number: 1 / (4 q pdf(q))^2 at the upper quartile q
_FEWEST_VALUES = 3  # of a gene, to be whitened or ranked; two always correlate by 1 or -1

# Numerical guards.
_FLAT = 1e-9  # a median below this share of the mean is zero
_TINY = 1e-30


class CorrectedValues(NamedTuple):
    """The values before whitening and ranking, and how to do both.

    Whitening and ranks depend on the very samples that they are given, so each permuted group needs its own.
    """

    values: Array
    """(samples, genes), corrected within their real groups."""
    strata: Array
    whiten: bool | float = False
    method: str = "pearson"

    def transform_group(self, values: Array, design: Array) -> Array:
        """Turn a permuted group's (samples, genes) values into those that it correlates.

        It loses its own mean and the covariates of its (samples, columns) design, as the real groups did.
        """
        basis = orthonormal_basis(np.column_stack([np.ones(len(values)), design]))
        missing = np.isnan(values)
        values = np.where(missing, 0, values)
        values -= basis @ (basis.T @ values)
        values[missing] = np.nan
        if self.whiten or self.method != "pearson":
            usable = len(values) - missing.sum(axis=0) >= _FEWEST_VALUES
            own = values[:, usable]
            if self.whiten:
                own = whiten_values(own, len(values) - basis.shape[1], strength_of(self.whiten))[0]
            values[:, usable] = row_scores(np.ascontiguousarray(own.T), self.method).T
        return values


def make_exchangeable(values: Array, in_second: Array, strata: Array) -> Array:
    """Give each gene of (samples, genes) values the same median in both groups, stratum for stratum.

    Its spreads are made as alike as chance leaves them.

    Plain standardising would let outlying samples shift and shrink their own group. They would then stand out less
    in a new one, and the real grouping would too often be the most different.
    """
    groups = (~in_second, in_second)
    mixed = _align_medians(values, groups, strata)
    mixed[in_second] /= _scale_ratio(values, groups)
    return mixed


def _align_medians(values: Array, groups: tuple[Array, Array], strata: Array) -> Array:
    """Centre each group of (samples, genes) values, at a median that allows for the strata's means."""
    centred = np.empty_like(values)
    for rows in groups:
        centred[rows] = values[rows] - np.nanmean(values[rows], axis=0)
    within = centred.copy()
    for rows in (strata == stratum for stratum in np.unique(strata)):
        within[rows] -= np.nansum(centred[rows], axis=0) / np.maximum((~np.isnan(centred[rows])).sum(axis=0), 1)
    for rows in groups:
        centred[rows] -= row_medians(within[rows].T).T
    return centred


def _scale_ratio(values: Array, groups: tuple[Array, Array]) -> Array:
    """Return (genes,) the second group's spread over the first's, as far as chance does not explain it."""
    deviations = [abs(values[rows] - row_medians(values[rows].T).T) for rows in groups]
    log_mad_by_gene = [_log_median(own.T) for own in deviations]
    log_mad_by_sample = [_log_median(own) for own in deviations]

    # What all genes share is judged against the variation between the samples.
    common_log_ratio = log_mad_by_sample[1].mean() - log_mad_by_sample[0].mean()
    variance_of_common = sum(own.var(ddof=1) / len(own) for own in log_mad_by_sample)
    common = shrink(common_log_ratio, variance_of_common, _Z_THRESHOLD)

    # What is left to each gene is judged against the sampling variance of a log MAD.
    specific_log_ratio = log_mad_by_gene[1] - log_mad_by_gene[0] - common
    variance_of_specific = sum(_VARIANCE_OF_LOG_MAD / (~np.isnan(own)).sum(axis=0) for own in deviations)
    specific = shrink(specific_log_ratio, variance_of_specific, _Z_THRESHOLD)
    return np.exp(common + specific)


def _log_median(sizes: Array) -> Array:
    """Return the logarithm of each row's median, as (rows,). Where most values are equal, the mean stands in."""
    medians = row_medians(sizes)[:, 0]
    means = np.nansum(sizes, axis=1) / sizes.shape[1]
    return np.log(np.where(medians > _FLAT * means, medians, np.maximum(means, _TINY)))
