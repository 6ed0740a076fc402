"""Groups of samples, fitted one by one."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._study._choices import column, sample_labels
from .._study._data import Input, as_input
from .._study._sources import in_memory
from .._utils._errors import InputError, about, counted, some, warn, without_warnings
from .._utils._types import Data, SampleLabels
from ..core.linalg._blocks import Array
from ._fit import estimator_for, fit_input
from ._options import FitOptions
from ._public import Fit
from ._result import Result
from ._roster import MIN_SAMPLES

if TYPE_CHECKING:
    from anndata import AnnData


def fit_by_group(data: Data, group_by: SampleLabels, **options: Any) -> dict[str, Fit]:
    """Fit each group of samples by itself, such as each cell type or tissue.

    Samples without a group, and groups too small to fit, are left out with a warning. Each group keeps its own genes.

    Parameters
    ----------
    group_by
        A column of `obs`, or a label for each sample.
    options
        Those of `fit`. What has a value for each sample has it for all of them.

    Returns
    -------
    The fits by group, in the order in which the groups first occur.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> list(cs.fit_by_group(cs.datasets.cascade(), ["a", "b"] * 25))
    ['a', 'b']
    """
    chosen = FitOptions.named(options)
    return {name: Fit(result) for name, result in fit_groups(as_input(data, layer=chosen.layer), group_by, chosen)}


def fit_groups(data: Input, group_by: Any, options: FitOptions) -> Iterator[tuple[str, Result]]:
    groups = _groups(sample_labels(group_by, data.samples, data.obs, "group_by"), data.samples)
    fewest = estimator_for(options).fewest_samples
    small = [name for name, rows in groups.items() if len(rows) < fewest]
    if len(small) == len(groups):
        raise InputError(f"No group has the {fewest} samples that a fit needs. Name another annotation in `group_by=`.")
    if small:
        warn(f"Left out {counted(len(small), 'group')} of fewer than {fewest} samples ({some(small, 20)}).")
    for name in (name for name in groups if name not in small):
        with about(f"Group {name!r}"):
            result = fit_input(data, options, groups[name])
        yield name, result


def count_groups(labels: pd.Series) -> int:
    with without_warnings():
        return len(_groups(labels, labels.index))


def _groups(labels: pd.Series, samples: pd.Index) -> dict[str, Array]:
    text = labels.astype(str)
    codes, names = pd.factorize(text.where(labels.notna().to_numpy() & (text != "").to_numpy()))
    if (codes < 0).any() and len(names):
        warn(f"Left out {counted((codes < 0).sum(), 'sample')} without a group ({some(samples[codes < 0], 20)}).")
    return {name: np.flatnonzero(codes == code) for code, name in enumerate(names)}


def split(adata: "AnnData", by: str, layer: str | None) -> Iterator[tuple[str, "AnnData"]]:
    """Each group's name and a copy of its data, for a folder of its own. One is in memory at a time."""
    groups = _groups(column(adata.obs, by, "group_by", "samples"), adata.obs_names)
    small = [name for name, rows in groups.items() if len(rows) < MIN_SAMPLES]
    if small or not groups:
        raise InputError(
            f"Each group needs at least {MIN_SAMPLES} samples, unlike {some(small) or 'any here'}. "
            "Leave their cells empty in the sample sheet, or use another column for `group_by=`."
        )
    for name, rows in groups.items():
        yield name, _subset(adata, rows, layer)


def _subset(adata: "AnnData", rows: Array, layer: str | None) -> "AnnData":
    matrix = adata.X if layer is None else adata.layers[layer]
    if in_memory(matrix):
        return adata[rows].copy()
    part = matrix[rows]  # of data on disk, only the matrix that is fitted
    held = {"X": part} if layer is None else {"layers": {layer: part}}
    return type(adata)(obs=adata.obs.iloc[rows].copy(), var=adata.var.copy(), uns=dict(adata.uns), **held)
