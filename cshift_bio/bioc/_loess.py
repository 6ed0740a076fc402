"""Cyclic LOESS, by limma."""

from typing import get_args

from .._study._dense import complete_values, labelled_like
from .._utils import _shared_text as shared
from .._utils._arguments import check_choice, number, whole_number
from .._utils._docstrings import described
from .._utils._types import Data, LoessMethod, Table
from ..core.linalg._blocks import Array
from ._session import RSession


def run_loess(r: RSession, values: Array, span: float = 0.7, iterations: int = 3, method: str = "fast") -> Array:
    r.require("limma")
    # Samples x genes by row is, byte for byte, R's genes x samples by column.
    reply = r.call(
        "cyclic_loess",
        values=values,
        n_genes=values.shape[1],
        span=span,
        iterations=iterations,
        method=method,
    )
    return reply["values"].reshape(values.shape).copy()


@described(shared.PAPERS)
def cyclic_loess(data: Data, *, span: float = 0.7, iterations: int = 3, method: LoessMethod = "fast") -> Table:
    """Normalise log values with limma's `normalizeCyclicLoess`.

    It needs R with limma, and rpy2. docs/setup.md says how to install them.

    Parameters
    ----------
    data
        The log values, as samples x genes, without missing values.
    span
        The share of the genes in each local fit. limma's adaptive span is never used.
    iterations
        The number of times to cycle through the samples.
    method
        limma's variant. "fast" fits each sample against the mean of all. "pairs" and "affy" fit every pair of samples,
        which takes longer.

    Returns
    -------
    The normalised values, as samples x genes. They are a DataFrame with the input's labels if that was a DataFrame or
    an AnnData, and otherwise an array.

    References
    ----------
    Bolstad et al. (2003)
    Ballman et al. (2004)
    Ritchie et al. (2015)

    Examples
    --------
    >>> import cshift_bio as cs
    >>> cs.bioc.cyclic_loess(cs.datasets.kidney()).shape
    (17, 5136)
    """
    check_choice("method", method, get_args(LoessMethod))
    span = number("span", span, 0, 1, above=True)
    iterations = whole_number("iterations", iterations)
    values = complete_values(data)
    with RSession() as r:
        return labelled_like(data, run_loess(r, values, span, iterations, method))
