"""Spearman's correlation and the biweight midcorrelation, as the plain product of transformed values."""

from collections.abc import Callable

import numpy as np

from ..linalg._blocks import Array, spans
from ..linalg._forms import Estimate, smaller_form
from ..linalg._threads import in_threads
from ._pairwise import Pairwise, PairwiseAboutZero

_BIWEIGHT_MADS = 9  # a value further from the median has no weight; as in `WGCNA::bicor`, to which the tests hold it

# A numerical guard, and the size of a batch.
_TIED = 1e-12  # of the largest value. Equal counts come out of the correction equal but for rounding.
_VALUES_AT_ONCE = 1 << 16


def _centred(values: Array, tie: float) -> Array:
    return values - np.nanmean(values, axis=1, keepdims=True)


def _ranks(values: Array, tie: float) -> Array:
    """Of each row, about their mean, with ties averaged."""
    order = np.argsort(values, axis=1)  # missing values sort last
    tied = np.diff(np.take_along_axis(values, order, axis=1), axis=1) <= tie
    place = np.broadcast_to(np.arange(values.shape[1], dtype=np.float64), values.shape)
    if tied.any():
        edge = np.zeros((len(values), 1), dtype=bool)
        first = np.maximum.accumulate(np.where(np.hstack([edge, tied]), 0, place), axis=1)
        last = np.minimum.accumulate(np.where(np.hstack([tied, edge]), np.inf, place)[:, ::-1], axis=1)[:, ::-1]
        place = (first + last) / 2
    ranks = np.empty_like(values)
    missing = np.isnan(values)
    np.put_along_axis(ranks, order, place, axis=1)
    ranks[missing] = np.nan
    return ranks - (values.shape[1] - missing.sum(axis=1, keepdims=True) - 1) / 2


def row_medians(values: Array) -> Array:
    """Of each row, as a column. NumPy's own is slow with missing values."""
    ordered = np.sort(values, axis=1)
    count = (~np.isnan(values)).sum(axis=1, keepdims=True)
    lower = np.take_along_axis(ordered, (count - 1) // 2, axis=1)
    upper = np.take_along_axis(ordered, count // 2, axis=1)
    return (lower + upper) / 2


def _biweighted(values: Array, tie: float) -> Array:
    """As in WGCNA, a gene whose median absolute deviation is zero falls back on Pearson's centring."""
    deviations = values - row_medians(values)
    mad = row_medians(abs(deviations))
    flat = mad[:, 0] <= tie
    mad[flat] = 1
    deviations *= np.maximum(1 - (deviations / (_BIWEIGHT_MADS * mad)) ** 2, 0) ** 2
    deviations[flat] = _centred(values[flat], tie)
    return deviations


_METHODS: dict[str, tuple[Callable[[Array, float], Array], type[Pairwise]]] = {
    "pearson": (_centred, Pairwise),
    "spearman": (_ranks, Pairwise),
    "bicor": (_biweighted, PairwiseAboutZero),
}


def form_of(values: Array, method: str) -> Estimate:
    """The correlations of (samples, genes) values, with NaN for missing values. Each gene keeps its plain variance."""
    if method == "pearson":
        mean = values.mean(axis=0)
        if np.isfinite(mean).all():
            factor = np.subtract(values.T, mean[:, None], order="C")
            factor /= np.sqrt(len(values) - 1)
            return smaller_form(factor)
    scores = scores_of(values, method)
    if np.isnan(scores).any():
        return _METHODS[method][1](scores)
    scores /= np.sqrt(len(values) - 1)
    return smaller_form(scores)


def row_scores(values: Array, method: str) -> Array:
    """Of (genes, samples) values, in that shape and on no particular scale."""
    return _METHODS[method][0](values, _TIED * max(float(np.nanmax(abs(values))), 1))


def scores_of(values: Array, method: str) -> Array:
    """From (samples, genes), the (genes, samples) values whose products give a method's correlations."""
    scores = np.empty(values.shape[::-1])

    def fill(_: None, genes: slice) -> None:
        part = np.ascontiguousarray(values[:, genes].T)
        found = row_scores(part, method)
        wanted = np.nansum(_centred(part, tie=0) ** 2, axis=1)
        own = np.nansum(found**2, axis=1)
        scores[genes] = found * np.sqrt(wanted / np.where(own > 0, own, 1))[:, None]

    list(in_threads(fill, None, spans(len(scores), max(1, _VALUES_AT_ONCE // len(values))), method))
    return scores
