"""Tables that hold two assays or several cohorts, which one fit does not suit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from .._utils._errors import counted, some
from .._utils._notices import Notice
from ..core._model import Model
from ..core.linalg._blocks import Array

# Judgements, under which no shared study draws either warning.
_FEWEST_GENES = 30  # of an assay
_FEWEST_SAMPLES = 10
_OWN_BIAS = 0.1  # the variance of the difference of two assays' biases, over that of a typical gene
_EACH_ITS_OWN = 0.1  # the least share of that from either. A module has it all, and the other genes none.
_FOLLOW = 0.9  # the share of an assay's genes that follow its bias
_APART = 3.0  # times the squared distance to the nearest sample, from which samples are in different groups
_BETWEEN_GROUPS = 0.7  # of the variance. Two brain regions have 0.55, and five people's blood 0.6.
_SMALLEST_GROUP = 4

# Limits on the work.
_MOST_SAMPLES = 200
_MOST_GENES = 1000
_MOST_SPLITS = 2000


def _stacked(values: Array, bias: Array, genes: pd.Index) -> str | None:
    """From (samples, genes) corrected values: whether the first genes have one bias, and the others another."""
    size = values.shape[1]
    starts = np.arange(0, size, -(-size // _MOST_SPLITS))
    sums = np.add.reduceat(values, starts, axis=1).cumsum(axis=1)
    at = starts[1:]
    gaps = sums[:, :-1] / at - (sums[:, -1:] - sums[:, :-1]) / (size - at)
    scores = gaps.var(axis=0) * at * (size - at) * (np.minimum(at, size - at) >= _FEWEST_GENES)
    split = at[scores.argmax()]
    gap = gaps[:, scores.argmax()] - gaps[:, scores.argmax()].mean()
    slopes = gap @ values / max(gap @ gap, np.finfo(np.float64).tiny)
    halfway = (slopes[:split].mean() + slopes[split:].mean()) / 2
    follow = min((slopes[:split] > halfway).mean(), (slopes[split:] < halfway).mean())
    if not scores.any() or follow < _FOLLOW or gap.var() < _OWN_BIAS * np.median(values.var(axis=0)):
        return None
    first = bias + values[:, :split].mean(axis=1)
    share = first @ gap / (gap @ gap)
    error = (first - share * gap).std() / np.linalg.norm(gap)
    if min(share, 1 - share) < max(_EACH_ITS_OWN, 2 * error):
        return None
    return (
        f"The first {split:,} genes seem to have one bias, and those from {str(genes[split])!r} on another, which "
        "makes false edges. If they are two assays, fit each by itself, and join the fits: see cshift_bio.join."
    )


def _pooled(values: Array, samples: pd.Index) -> str | None:
    """Whether the samples fall into groups that differ far more than tissues do."""
    values = values - values.mean(axis=0)
    products = values @ values.T
    distances = products.diagonal()[:, None] + products.diagonal() - 2 * products
    np.fill_diagonal(distances, np.inf)
    near = np.median(np.sort(distances, axis=1)[:, _SMALLEST_GROUP - 2])
    groups = connected_components(distances < _APART * near, directed=False)[1]
    large = np.flatnonzero(np.bincount(groups) >= _SMALLEST_GROUP)
    kept = np.isin(groups, large)
    if len(large) < 2 or kept.mean() < _FOLLOW:
        return None
    within = sum(values[groups == group].var(axis=0).sum() * (groups == group).sum() for group in large)
    share = 1 - within / (values[kept].var(axis=0).sum() * kept.sum())
    if share < _BETWEEN_GROUPS:
        return None
    firsts = samples[[np.argmax(groups == group) for group in large]]
    return (
        f"The samples fall into {counted(len(large), 'group')} (those of {some(firsts)}), whose differences are "
        f"{share:.0%} of the variance and make the edges. If they are cohorts or platforms, fit each by itself, and "
        "combine the fits: see cshift_bio.consensus. If they are batches or tissues, name them in `covariates=`."
    )


def find(model: Model, samples: pd.Index, genes: pd.Index) -> Iterator[Notice]:
    """`samples` and `genes` are the model's."""
    sketch = model.sketch
    if sketch is None or sketch.noise or len(sketch.rows) < _FEWEST_SAMPLES or len(genes) < 2 * _FEWEST_GENES:
        return
    step = -(-len(sketch.rows) // _MOST_SAMPLES)
    rows = sketch.rows[::step]
    values = sketch.values[::step]
    if np.isnan(values.sum()):
        values = np.nan_to_num(values)
    unit = np.sqrt(model.form.variance.sum() / max(np.einsum("ij,ij->", values, values) / len(values), 1e-300))
    if message := _stacked(values, model.bias[rows] / unit, genes):
        yield Notice("assays", message)
    if message := _pooled(values[:, :: -(-len(genes) // _MOST_GENES)], samples[rows]):
        yield Notice("cohorts", message)
