"""Cut an AnnData into groups of samples, to be fitted one by one."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData

from .._adapter._choices import column
from .._adapter._sources import in_memory
from .._utils._errors import InputError, counted, some, warn
from ..core._blocks import Array
from ._roster import MIN_SAMPLES


def split(adata: AnnData, by: str, layer: str | None) -> Iterator[tuple[str, AnnData]]:
    """Each group's name and data, in the order in which they first occur. One is in memory at a time."""
    labels = column(adata.obs, by, "group_by", "samples")
    codes, names = pd.factorize(labels.where(labels.astype(str) != ""))
    small = [name for code, name in enumerate(names) if (codes == code).sum() < MIN_SAMPLES]
    if small or not len(names):
        raise InputError(
            f"Each group needs at least {MIN_SAMPLES} samples, unlike {some(small) or 'any here'}. "
            "Leave their cells empty in the sample sheet, or use another column for `group_by=`."
        )
    if (codes < 0).any():
        warn(
            f"Left out {counted((codes < 0).sum(), 'sample')} without a group ({some(adata.obs_names[codes < 0], 20)})."
        )
    for code, name in enumerate(names):
        yield str(name), _subset(adata, np.flatnonzero(codes == code), layer)


def _subset(adata: AnnData, rows: Array, layer: str | None) -> AnnData:
    matrix = adata.X if layer is None else adata.layers[layer]
    if in_memory(matrix):
        return adata[rows].copy()
    part = matrix[rows]  # of data on disk, only the matrix that is fitted
    held = {"X": part} if layer is None else {"layers": {layer: part}}
    return AnnData(obs=adata.obs.iloc[rows].copy(), var=adata.var.copy(), uns=dict(adata.uns), **held)
