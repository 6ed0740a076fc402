"""The same fit, made again from some of its samples."""

import pandas as pd

from .._study._data import as_study
from .._utils._errors import without_warnings
from ..core._model import Model
from ..core.linalg._blocks import Array
from ._fit import fit_study
from ._result import Result, Values


def covariates_to_refit(result: Result) -> pd.DataFrame | None:
    """(samples, columns): what `Result.values` still holds the effects of."""
    if result.estimator.has_log_values or not result.design():
        return None
    columns = []
    for term in result.design().values():
        columns += [pd.Categorical(term.values)] if term.is_factor else list(term.values.T)
    return pd.DataFrame(dict(enumerate(columns)))


def refitted(result: Result, values: Values, covariates: pd.DataFrame | None, rows: Array) -> Model:
    """From `Result.values`. Its `columns` are positions among the genes of `result`."""
    options = result.estimator.options_to_refit(result.model, result.params)
    if covariates is not None:
        own = covariates.iloc[rows].reset_index(drop=True)
        options.covariates = own.loc[:, own.nunique() > 1]  # a rare batch may not have been drawn
    with without_warnings():
        return fit_study(as_study(values[rows]), options).model
