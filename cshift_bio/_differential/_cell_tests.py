"""Tests of changed correlations in single cells, by permuting whole units. docs/methods/differences.md has the method.

A permutation only adds the units up in another way, so one pass over the pairs serves all of them.
"""

from functools import partial

import numpy as np

from .._modules._detection import members
from ..core.linalg._blocks import Array, mirror, spans
from ..core.linalg._forms import Form
from ..core.linalg._threads import Runner
from ._cell_groups import CellGroups
from ._cell_units import UnitCorrelations
from ._permutations import (
    BINS,
    NEGLIGIBLE,
    SUBSAMPLE_STEP,
    PermutationResults,
    Permutations,
    bin_of,
    module_columns,
    pooled_p_values,
    summarise_permutations,
)

# Judgements. The method was developed on `pbmc3k`, and docs/methods/differences.md has its error rates.
_PRIOR_UNITS = 4.0  # how many units' worth the variance by chance counts, beside the one between units
_T_SCALE = 4.0  # the statistic is t / sqrt(t^2 + 16), which runs from 0 to 1 much as that of bulk samples does
_TAIL_FROM = 0.6  # the statistic of t = 3; above this every pair is counted, and below it some

# Sizes of tiles and batches, and a numerical guard.
_ROWS = 96
_COLUMNS = 192
_PAIRS_AT_ONCE = 384
_TINY = 1e-20


class _WelchTest:
    """Welch's t between weighted units, for the real grouping and then each permuted one."""

    def __init__(self, groups: CellGroups, permutations: Permutations) -> None:
        sizes = np.bincount(groups.design.unit)
        strata = permutations.strata
        weight = sizes / (sizes + np.median(sizes))  # so that no large donor decides alone
        stratum_weights = (strata[:, None] == strata) * weight
        self._centring = (np.eye(len(weight)) - stratum_weights / stratum_weights.sum(axis=1, keepdims=True)).astype(
            np.float32
        )
        second = np.array([groups.unit_in_second, *permutations.drawn])
        member = np.vstack([~second, second])
        self.n_groupings = len(second)
        self._prior = 2 * _PRIOR_UNITS / len(sizes)
        self._means = (member * weight / (member @ weight)[:, None]).astype(np.float32)
        self._inverse_degrees = (1 / (member.sum(axis=1, keepdims=True) * (1 + self._prior) - 1)).astype(np.float32)
        of_first, of_second = np.split(self._means * self._inverse_degrees, 2)
        self._squares = of_first + of_second

    def squared_statistic(self, values: Array, errors: Array) -> tuple[Array, Array]:
        """Test (units, pairs) values, whose null variances are `errors`.

        Return the squared statistics as (groupings, pairs), and the real grouping's differences as (pairs,).
        """
        values = self._centring @ values
        n_groupings = self.n_groupings
        means = self._means @ values
        variance = self._squares @ (values * values + self._prior * errors)
        change = means[n_groupings:] - means[:n_groupings]
        real = change[0].copy()
        # The rest works in place, for speed. A variance is the mean square less the square of the mean.
        means *= means
        means *= self._inverse_degrees
        variance -= means[:n_groupings]
        variance -= means[n_groupings:]
        # With t = change / sqrt(variance), the result is t^2 / (t^2 + _T_SCALE^2).
        variance *= _T_SCALE**2
        np.maximum(variance, _TINY, out=variance)
        change *= change
        variance += change
        change /= variance
        return change, real


def _histogram(squared: Array) -> Array:
    """Count (groupings, pairs) squared statistics as (groupings, bins): the whole tail, and a subsample of the rest."""
    flat = squared.ravel()
    width = squared.shape[1]
    size = len(squared) * BINS
    some = (np.arange(len(squared))[:, None] * width + np.arange(0, width, SUBSAMPLE_STEP)).ravel()
    tail = np.flatnonzero(flat >= _TAIL_FROM**2)
    body = some[(flat[some] < _TAIL_FROM**2) & (flat[some] > 0)]

    def binned(at: Array) -> Array:
        return np.bincount(at // width * BINS + bin_of(np.sqrt(flat[at])), minlength=size)

    return (binned(tail) + SUBSAMPLE_STEP * binned(body)).reshape(-1, BINS)


def _scan_strip(
    shared: tuple[UnitCorrelations, _WelchTest, tuple[Form, Form]], rows: slice
) -> tuple[Array, Array, Array]:
    """Test some rows of genes against all later genes.

    Return the (groupings, bins) histograms, the (groupings, genes) sums of 16th powers, and the real grouping's
    (rows, genes) bins.
    """
    units, test, forms = shared
    counts = np.zeros((test.n_groupings, BINS))
    sums = np.zeros((test.n_groupings, units.n_genes))
    bins = np.zeros((rows.stop - rows.start, units.n_genes), np.int16)
    for columns in spans(units.n_genes, _COLUMNS, start=rows.start):
        values, errors = units.correlations(rows, columns)
        fitted_difference = forms[1].screen(rows, columns) - forms[0].screen(rows, columns)
        squared = np.empty((test.n_groupings, *fitted_difference.shape), np.float32)
        width = fitted_difference.shape[1]
        for some in spans(len(bins), max(1, _PAIRS_AT_ONCE // width)):
            own, real = test.squared_statistic(*(each[:, some].reshape(len(each), -1) for each in (values, errors)))
            own = own.reshape(len(own), -1, width)
            if columns.start == rows.start:
                own *= np.arange(width) > np.arange(some.start, some.stop)[:, None]
            squared[:, some] = own
            # An edge is listed with the fits' correlations, which must not contradict its test.
            bins[some, columns] = bin_of(np.sqrt(own[0])) * (real.reshape(-1, width) * fitted_difference[some] > 0)
            np.maximum(own, NEGLIGIBLE**2, out=own)
            for _ in range(3):
                own *= own
            sums[:, rows][:, some] += np.einsum("gij->gi", own)
            sums[:, columns] += own.sum(axis=1)
        counts += _histogram(squared.reshape(len(squared), -1))
    return counts, sums, bins


def run_tests(groups: CellGroups, permutations: Permutations, run: Runner) -> PermutationResults:
    """Test the edges, the genes and the whole network. It leaves each pair's bin in `groups.statistic_bins`."""
    units = groups.unit_correlations(permutations.seed)
    test = _WelchTest(groups, permutations)
    counts = np.zeros((test.n_groupings, BINS))
    sums = np.zeros((test.n_groupings, units.n_genes))
    bins = np.empty((units.n_genes,) * 2, np.int16)
    strips = spans(units.n_genes, _ROWS)
    scanned = run(_scan_strip, (units, test, groups.forms), strips, "permutations")
    for rows, (own_counts, own_sums, own_bins) in zip(strips, scanned, strict=True):
        counts += own_counts
        sums += own_sums
        bins[rows] = own_bins
    groups.statistic_bins = mirror(bins)
    return summarise_permutations(counts, sums, observed=counts[0], pairs_per_count=1.0)


def _module_means(units: UnitCorrelations, genes: Array) -> Array:
    """Return (2, units): the mean over a module's pairs, each weighted by its precision, and its null variance."""
    totals = np.zeros((2, len(units.sizes)))
    total_precision = _TINY
    for rows in spans(len(genes), _ROWS):
        for columns in spans(len(genes), _COLUMNS, start=rows.start):
            values, errors = units.correlations(genes[rows], genes[columns])
            above = np.arange(columns.start, columns.stop) > np.arange(rows.start, rows.stop)[:, None]
            null_variance = errors.mean(axis=0, dtype=np.float64)
            precision = np.divide(above, null_variance, out=np.zeros(null_variance.shape), where=null_variance > 0)
            totals += np.tensordot(values, precision), np.tensordot(errors, precision**2)
            total_precision += precision.sum()
    return totals / [[total_precision], [total_precision**2]]


def _coherence(loadings: Array, unique: Array, labels: Array) -> Array:
    """Return the (modules,) mean correlations of a factor model with standardised (factors, genes) loadings."""
    inside = members(labels)
    sizes = inside.sum(axis=0)
    sum_with_diagonal = ((loadings @ inside) ** 2).sum(axis=0) + unique @ inside
    return (sum_with_diagonal - sizes) / (sizes * (sizes - 1))


def module_tests(groups: CellGroups, labels: Array, permutations: Permutations, run: Runner) -> dict[str, Array]:
    """Test whether each module's mean correlation changed, and find by how many SDs it exceeds that of random genes."""
    modules = [np.flatnonzero(labels == label) for label in range(1, labels.max(initial=0) + 1)]
    found = list(run(_module_means, groups.unit_correlations(permutations.seed), modules, "modules"))
    values, errors = np.reshape(found, (-1, 2, len(permutations.strata))).transpose(1, 2, 0)
    squared = _WelchTest(groups, permutations).squared_statistic(values, errors)[0]
    absolute_t = _T_SCALE * np.sqrt(squared / (1 - squared).clip(_TINY))
    p_values = pooled_p_values(absolute_t)
    coherences = [partial(_coherence, f.loadings.T * f.inverse_sd, f.unique / f.variance) for f in groups.forms]
    return module_columns(coherences, labels, p_values, permutations.seed)
