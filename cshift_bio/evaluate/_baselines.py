"""The normalisations to compare with. Each maps log values, samples x genes, to the same shape."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._study._dense import complete_values, labelled_like
from .._utils import _shared_text as shared
from .._utils._arguments import check_choice
from .._utils._docstrings import described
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


@described(shared.PAPERS)
def normalize(data: Data, method: Baseline) -> Table:
    """Apply a classical normalisation to log values.

    Parameters
    ----------
    data
        The log values, as samples x genes, without missing values. The last four methods below need log2 values.
    method
        The normalisation. "rank" ranks the genes within each sample, and averages ties. "quantile" equals limma's
        `normalizeQuantiles`. "loess" is `cs.bioc.cyclic_loess`, which needs R. "mad" divides each sample by its median
        absolute deviation, which is the reading that reproduces the paper. "mad_centered" subtracts the sample's median
        first, and is a fairer rival. "cpm" gives counts per million. "median_of_ratios" follows DESeq2, and "tmm"
        follows edgeR. "top_components" applies the median of ratios, and then removes the principal components that
        beat those of shuffled data, as sva's `sva_network` does.

    Returns
    -------
    The normalised values, as samples x genes. They are a DataFrame with the input's labels if that was a DataFrame or
    an AnnData, and otherwise an array.

    References
    ----------
    Bolstad et al. (2003)
    Anders and Huber (2010)
    Robinson and Oshlack (2010)
    Parsana et al. (2019)

    Examples
    --------
    >>> import cshift_bio as cs
    >>> cs.evaluate.normalize([[5.0, 1.0, 5.0], [2.0, 3.0, 9.0]], "rank").tolist()
    [[2.5, 1.0, 2.5], [1.0, 2.0, 3.0]]
    """
    check_choice("method", method, BASELINES)
    return labelled_like(data, BASELINES[method](complete_values(data)))
