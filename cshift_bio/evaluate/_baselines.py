"""The normalisations to compare with. Each maps log values, samples x genes, to the same shape."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._study._dense import complete_values, labelled_like
from .._utils._arguments import check_choice
from .._utils._errors import InputError
from .._utils._types import Baseline, Data, Table
from ..core.linalg._blocks import Array
from . import _sequencing


def _rank(values: Array) -> Array:
    from scipy.stats import rankdata  # slow to import

    return rankdata(values, axis=1)


def _quantile(values: Array) -> Array:
    return np.interp(_rank(values), np.arange(1, values.shape[1] + 1), np.sort(values, axis=1).mean(axis=0))


def _mad(values: Array, *, center: bool) -> Array:
    deviations = values - np.median(values, axis=1, keepdims=True)
    mad = np.median(abs(deviations), axis=1, keepdims=True)
    if not mad.all():
        raise InputError(
            "MAD cannot scale a sample in which most genes have one value, such as zero. "
            "Keep only the well-expressed genes."
        )
    return (deviations if center else values) / mad


def _loess(values: Array) -> Array:
    from ..bioc import cyclic_loess

    return cyclic_loess(values)


BASELINES: dict[str, Callable[[Array], Array]] = {
    "rank": _rank,
    "quantile": _quantile,
    "loess": _loess,
    "mad": partial(_mad, center=False),
    "mad_centered": partial(_mad, center=True),
    "cpm": _sequencing.counts_per_million,
    "median_of_ratios": _sequencing.median_of_ratios,
    "tmm": _sequencing.trimmed_mean_of_ratios,
    "top_components": _sequencing.without_top_components,
}


def normalize(data: Data, method: Baseline) -> Table:
    """Apply a classical normalisation to log values, samples x genes.

    Parameters
    ----------
    method
        "rank": ranks within each sample, ties averaged. "quantile": as limma's `normalizeQuantiles`.
        "loess": `bioc.cyclic_loess`, which needs R. "mad": each sample divided by its median absolute
        deviation, which is the reading that reproduces the paper. "mad_centered": the same after subtracting
        the sample's median, a fairer rival. These four take log2 values: "cpm", counts per million;
        "median_of_ratios", as DESeq2; "tmm", as edgeR; and "top_components", the median of ratios and then the
        removal of the principal components that beat shuffled data, as sva's `sva_network`.

    Returns
    -------
    A DataFrame for a DataFrame or AnnData, otherwise an array.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> cs.evaluate.normalize([[5.0, 1.0, 5.0], [2.0, 3.0, 9.0]], "rank").tolist()
    [[2.5, 1.0, 2.5], [1.0, 2.0, 3.0]]
    """
    check_choice("method", method, BASELINES)
    return labelled_like(data, BASELINES[method](complete_values(data)))
