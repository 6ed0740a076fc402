"""Cyclic LOESS, by limma."""

from typing import get_args

from .._study._dense import complete_values, labelled_like
from .._utils._arguments import check_choice, number, whole_number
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


def cyclic_loess(data: Data, *, span: float = 0.7, iterations: int = 3, method: LoessMethod = "fast") -> Table:
    """Normalise log values, samples x genes, with limma's `normalizeCyclicLoess`.

    Parameters
    ----------
    span
        The share of the genes in each local fit. limma's adaptive span is never used.
    iterations
        How many times to cycle through the samples.
    method
        "fast", "affy" or "pairs", as in limma.

    Returns
    -------
    A DataFrame for a DataFrame or AnnData, otherwise an array.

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
