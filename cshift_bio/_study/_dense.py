"""Take dense values in and give them back, for the methods that transform a whole matrix."""

import numpy as np
import pandas as pd

from .._utils._errors import InputError, some
from .._utils._types import Data, Table
from ..core._logs import log_values
from ..core.linalg._blocks import Array
from ._data import as_study, is_anndata


def complete_values(data: Data) -> Array:
    """Return a float64 copy of (samples, genes) data. Missing and infinite values are refused."""
    given = as_study(data)
    if min(given.source.shape) < 2:
        raise InputError(f"At least 2 samples and 2 genes are needed, and the shape is {given.source.shape}.")
    values = log_values(given.source, np.arange(len(given.genes)))
    broken = ~np.isfinite(values).all(axis=0)
    if broken.any():
        raise InputError(f"Some genes have missing or infinite values ({some(given.genes[broken])}). Remove them.")
    return values


def labelled_like(data: Data, values: Array) -> Table:
    """Return (samples, genes) values as a DataFrame with the names of the data, if those have any."""
    if isinstance(data, pd.DataFrame):
        return pd.DataFrame(values, index=data.index, columns=data.columns)
    return pd.DataFrame(values, index=data.obs_names, columns=data.var_names) if is_anndata(data) else values
