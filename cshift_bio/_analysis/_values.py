"""A value for each sample and gene of any fit, and the same fit made again from some of its samples."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._fitting._fit import fit_input
from .._fitting._options import FitOptions
from .._fitting._result import Result
from .._study._data import as_input
from .._utils._errors import InputError, without_warnings
from ..core._model import Model
from ..core.bulk._log_model import CentredModel
from ..core.linalg._blocks import Array, spans

_VALUES_AT_ONCE = 1 << 24


def corrected_or_counts(result: Result) -> Any:
    """The corrected log values, never whitened; or for cells, their counts, kept sparse."""
    model = result.model
    origin = result.origin
    if isinstance(model, CentredModel):
        return result.corrected()
    if origin.read is None:
        raise InputError("The counts are not stored with this result. Fit them again.")
    chunks = spans(len(model.columns), max(1, _VALUES_AT_ONCE // len(origin.samples)))
    counts = sparse.hstack([sparse.csc_array(origin.read(model.columns[some])[model.rows]) for some in chunks], "csc")
    if (counts.data % 1).any():
        raise InputError("The counts have been normalised since they were fitted. Keep them in a layer, and fit that.")
    return sparse.csc_array(counts)


def as_logs(values: Any, model: Model) -> Any:
    """Counts are divided by each cell's relative depth, and get log(1 + x)."""
    if not sparse.issparse(values):
        return values
    logs = np.log1p(values.data / 2 ** model.bias[values.indices])
    return sparse.csc_array((logs, values.indices, values.indptr), values.shape)


def refitted(result: Result, values: Any, rows: Array) -> Model:
    """Its `columns` are positions among the genes of `result`."""
    params = result.params
    model = result.model
    if isinstance(model, CentredModel):
        own = {name: params[name] for name in ("present", "method", "whiten") if name in params}
        weighted = params.get("reference") is not None and model.weight.any()
        options = FitOptions(scale="log", reference=model.weight if weighted else None, **own)
    else:
        names = list(params.get("covariates", ()))
        obs = result.origin.obs
        known = names and isinstance(obs, pd.DataFrame) and set(names) <= set(obs.columns)
        covariates = obs[names].iloc[model.rows[rows]].reset_index(drop=True) if known else None
        options = FitOptions(scale="umi", covariates=covariates)
    with without_warnings():
        return fit_input(as_input(values[rows]), options).model
