"""Fit C-SHIFT to expression values."""

from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ._adapter._choices import gene_mask, reference_of, sample_labels
from ._adapter._data import Input, as_input
from ._result import Fit
from ._summary import check
from ._utils._arguments import check_choice, number
from ._utils._errors import InputError, LeftOutWarning, ModelWarning, counted, some, warn
from .core._blocks import Array
from .core._centred import log_values
from .core._estimate import estimate, survey, tally
from .core._survey import SCALES, Scale
from .core._threads import serial_blas


def fit(
    data: Any,
    *,
    scale: str | None = None,
    reference: Any = None,
    pseudocount: float = 0,
    genes: Any = None,
    condition: Any = None,
    layer: str | None = None,
) -> Fit:
    """Estimate each sample's bias, and the covariance of the genes without it.

    The result is the covariance of the log values once each sample's mean over genes is subtracted, which
    is the exact minimum that the paper's Algorithm 1 searches for. It depends on which genes are fitted.
    Genes that are constant, have missing values or have no logarithm are left out, with one warning.

    Parameters
    ----------
    data
        Samples x genes: an ndarray, DataFrame, SciPy sparse matrix, Dask array or AnnData (in memory,
        backed or lazy). It is never changed.
    scale
        "log"; "linear" (log2 is taken); "counts" (bulk: log2 of the genes seen in every sample); or "umi"
        (raw single-cell counts, an extension). None takes log values and refuses what plainly is not.
    reference
        The genes whose mean defines the bias (an extension): names, a mask, weights, a column of `var`, or
        "stable" to find them in the data. By default all genes weigh the same, as in the paper.
    pseudocount
        Added before log2, for "counts" and "linear". It keeps genes with zeros, which fit the model less well.
    genes
        Fit only these genes: names, a mask or a boolean column of `var`.
    condition
        A label for each sample, or a column of `obs`. It changes no result, and checks whether the bias
        differs between the groups.
    layer
        The layer of an AnnData to read, in place of `X`.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> fit = cs.fit(cs.datasets.rcm(rng=0))
    >>> fit.correlation().shape
    (2000, 2000)
    >>> list(fit.edges(top=10).columns)
    ['gene_a', 'gene_b', 'correlation', 'p_value']
    """
    given = as_input(data, layer=layer)
    chosen = gene_mask(genes, given.genes, given.var, "genes")
    return fit_input(given, chosen, scale=scale, reference=reference, pseudocount=pseudocount, condition=condition)


def fit_input(
    data: Input, chosen: Array, *, scale: str | None, reference: Any, pseudocount: float, condition: Any
) -> Fit:
    check_choice("scale", scale, (None, *SCALES))
    pseudocount = number("pseudocount", pseudocount, 0)
    if pseudocount and scale not in ("counts", "linear"):
        raise InputError('`pseudocount=` applies only with `scale="counts"` or `scale="linear"`. Leave it out.')
    weights = reference_of(reference, data.genes, data.var)
    groups = None if condition is None else sample_labels(condition, data.samples, data.obs, "condition")

    # With few samples no product is large enough for threads, which would only spin on and slow what follows.
    with serial_blas() if len(data.samples) <= chosen.sum() and scale != "umi" else nullcontext():
        model = estimate(data, chosen, scale, pseudocount, weights)
        checks = check(model, groups, weights)
    names, reasons = data.genes.take(model.columns), model.left_out
    left_out = pd.Series(
        list(reasons.values()), index=data.genes.take(np.fromiter(reasons, np.intp)), name="reason", dtype=object
    )
    if reasons:
        warn(_left_out_message(left_out, len(names)), LeftOutWarning)
    if len(model.rows) < len(data.samples):
        empty = data.samples.delete(model.rows)
        warn(f"Left out {counted(len(empty), 'cell')} without counts ({some(empty)}). Filter them first.")
    if not names.is_unique:
        warn(
            f"Some gene names occur more than once ({some(names[names.duplicated()].unique())}), so the results "
            "cannot tell them apart. Make the names unique."
        )
    for message in checks.misfits.values():
        warn(message, ModelWarning)
    read = partial(log_values, data.source, model.columns, model.scale)
    return Fit(model, names, data.samples[model.rows], left_out, checks, read, data.runner)


def _left_out_message(left_out: pd.Series, n_used: int) -> str:
    message = (
        f"Left out {len(left_out):,} of {len(left_out) + n_used:,} genes ({tally(left_out.to_numpy())}): "
        f"{some(left_out.index, 3)}. "
    )
    if (left_out == "zero in some samples").sum() > n_used:
        return message + 'To keep genes with zeros pass `pseudocount=1`, or for single cells `scale="umi"`.'
    return message + "The result lists them all; remove them first to silence this."


def detect_scale(data: Input, chosen: Array) -> tuple[str, str]:
    """The scale that the values suggest, and the evidence in words."""
    return survey(data, np.flatnonzero(chosen), int(chosen.sum()), Scale()).guess_scale()
