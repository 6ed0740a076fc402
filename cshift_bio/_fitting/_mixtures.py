"""Detect tables that hold two assays or several cohorts, which one fit does not suit."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from .._study._design import conditions_in
from .._study._record import Study
from .._utils._errors import counted, some
from .._utils._notices import Notice
from ..core._design import Term
from ..core._model import Model
from ..core.linalg._blocks import Array

# Judgements, under which no shared study draws either warning.
_FEWEST_GENES = 30  # of an assay
_FEWEST_SAMPLES = 10
_OWN_BIAS = 0.1  # the variance of the difference of two assays' biases, over that of a typical gene
_EACH_ITS_OWN = 0.1  # the least share of that from either. A module has it all, and the other genes none.
_EVIDENCE = 3  # standard errors, since a module can follow the bias by chance
_BESIDE_GAP = 0.25  # of what two independent biases leave. A normalised table has about 0.
_FOLLOW = 0.9  # the share of an assay's genes that follow its bias
_APART = 3.0  # times the squared distance to the nearest sample, from which samples are in different groups
_BETWEEN_GROUPS = 0.7  # of the variance. Two brain regions have 0.55, and five people's blood 0.6.
_SMALLEST_GROUP = 4

# Limits on the work.
_MOST_SAMPLES = 200
_MOST_GENES = 1000
_MOST_SPLITS = 2000


def _best_split(values: Array) -> tuple[int, Array] | None:
    """Find the change point along the genes of (samples, genes) values, or return None if there is none.

    Return the number of genes before it, and the (samples,) centred difference between the means on its two sides.
    """
    n_genes = values.shape[1]
    starts = np.arange(0, n_genes, math.ceil(n_genes / _MOST_SPLITS))
    running_sums = np.add.reduceat(values, starts, axis=1).cumsum(axis=1)
    n_before = starts[1:]
    n_after = n_genes - n_before
    mean_before = running_sums[:, :-1] / n_before
    mean_after = (running_sums[:, -1:] - running_sums[:, :-1]) / n_after
    gaps = mean_before - mean_after
    # The score is in proportion to the sum of squares between the two sides, as in a CUSUM test.
    scores = gaps.var(axis=0) * n_before * n_after
    scores[np.minimum(n_before, n_after) < _FEWEST_GENES] = 0
    if not scores.any():
        return None
    best = scores.argmax()
    return n_before[best], gaps[:, best] - gaps[:, best].mean()


def _two_assays(values: Array, bias: Array, genes: pd.Index) -> str | None:
    """Return a warning if the first of the (samples, genes) corrected values have one bias, and the others another."""
    if (change_point := _best_split(values)) is None:
        return None
    split, gap = change_point
    # Each gene is regressed on the gap. It follows its side if its slope is nearer to that side's mean slope.
    slopes = gap @ values / max(gap @ gap, np.finfo(np.float64).tiny)
    halfway = (slopes[:split].mean() + slopes[split:].mean()) / 2
    share_following = min((slopes[:split] > halfway).mean(), (slopes[split:] < halfway).mean())
    typical_variance = np.median(values.var(axis=0))
    if share_following < _FOLLOW or gap.var() < _OWN_BIAS * typical_variance:
        return None
    # The slope of the first side's bias on the gap is the share of the gap's variance that comes from that side.
    first_bias = bias + values[:, :split].mean(axis=1)
    share = first_bias @ gap / (gap @ gap)
    standard_error = (first_bias - share * gap).std() / np.linalg.norm(gap)
    if min(share, 1 - share) < max(_EACH_ITS_OWN, _EVIDENCE * standard_error):
        return None
    # Normalising a table splits a module's swing between its genes and the others, and leaves no bias beside the gap.
    # Two independent biases leave at least this much.
    expected_beside_gap = share * (1 - share) * gap.var()
    if (first_bias - share * gap).var() < _BESIDE_GAP * expected_beside_gap:
        return None
    return (
        f"The first {split:,} genes seem to have one bias, and those from {str(genes[split])!r} on another, which "
        "makes false edges. If they are two assays, fit each by itself, and join the fits: see cshift_bio.join."
    )


def _single_linkage(values: Array) -> Array:
    """Return the (samples,) clusters of (samples, genes) values, cut at a multiple of the distance of neighbours."""
    products = values @ values.T
    squared_distances = products.diagonal()[:, None] + products.diagonal() - 2 * products
    np.fill_diagonal(squared_distances, np.inf)
    # A member of the smallest group has one neighbour fewer than the group has members. This is the last of them.
    to_neighbour = np.sort(squared_distances, axis=1)[:, _SMALLEST_GROUP - 2]
    return connected_components(squared_distances < _APART * np.median(to_neighbour), directed=False)[1]


def _distant_groups(values: Array, samples: pd.Index, conditions: Callable[[], Array]) -> str | None:
    """Return a warning if the (samples, genes) values fall into groups that differ far more than tissues do.

    `conditions` gives the (samples, factors) codes of the design. Groups that it explains are what is studied.
    """
    values = values - values.mean(axis=0)
    groups = _single_linkage(values)
    large = np.flatnonzero(np.bincount(groups) >= _SMALLEST_GROUP)
    kept = np.isin(groups, large)
    if len(large) < 2 or kept.mean() < _FOLLOW:
        return None
    # The share between the groups is the R-squared of a one-way analysis of variance, pooled over the genes.
    squares_within = sum(values[groups == group].var(axis=0).sum() * (groups == group).sum() for group in large)
    squares_in_all = values[kept].var(axis=0).sum() * kept.sum()
    share = 1 - squares_within / squares_in_all
    if share < _BETWEEN_GROUPS:
        return None
    if (factors := conditions()[kept]).size:
        cells = np.unique(factors, axis=0, return_inverse=True)[1].ravel()
        if np.median(np.bincount(cells)) > 1 and Term.of_labels(groups[kept]).is_constant_within(cells):
            return None
    firsts = samples[[np.argmax(groups == group) for group in large]]
    return (
        f"The samples fall into {counted(len(large), 'group')} (those of {some(firsts)}), whose differences are "
        f"{share:.0%} of the variance and make the edges. If they are cohorts or platforms, fit each by itself, and "
        "combine the fits: see cshift_bio.consensus. If they are batches or tissues, name them in `covariates=`."
    )


def find(model: Model, study: Study, in_study: Array) -> Iterator[Notice]:
    """Yield a notice if the values look like two assays, or like several cohorts.

    `in_study` has the study's row for each of the model's samples.
    """
    genes = study.genes.take(model.columns)
    sketch = model.sketch
    if sketch is None or sketch.noise or len(sketch.rows) < _FEWEST_SAMPLES or len(genes) < 2 * _FEWEST_GENES:
        return
    step = math.ceil(len(sketch.rows) / _MOST_SAMPLES)
    rows = sketch.rows[::step]
    values = sketch.values[::step]
    if np.isnan(values.sum()):
        values = np.nan_to_num(values)
    # The ratio of the model's total variance to the sketch's brings the bias to the scale of the sketch.
    sketch_variance = max(np.einsum("ij,ij->", values, values) / len(values), 1e-300)
    unit = np.sqrt(model.form.variance.sum() / sketch_variance)
    if model.bias_variance and (message := _two_assays(values, model.bias[rows] / unit, genes)):
        yield Notice("assays", message)
    gene_step = math.ceil(len(genes) / _MOST_GENES)
    if message := _distant_groups(
        values[:, ::gene_step], study.samples[in_study[rows]], partial(conditions_in, study, in_study[rows])
    ):
        yield Notice("cohorts", message)
