"""The same fit of log values, made again from some of its samples."""

from .._study._data import as_study
from .._utils._errors import without_warnings
from ..core._model import Model
from ..core.linalg._blocks import Array
from ._fit import fit_study
from ._options import FitOptions
from ._result import Result, Values


def refitted(result: Result, corrected: Values, rows: Array) -> Model:
    """From values without covariates or copy number. Its `columns` are positions among the genes of `result`."""
    if len(result.samples) == result.model.n_samples and (model := result.model.of_samples(rows)):
        return model
    own = {name: result.params[name] for name in ("present", "method", "whiten") if name in result.params}
    is_weighted = result.params.get("reference") is not None and result.model.weight.any()
    options = FitOptions(scale="log", reference=result.model.weight if is_weighted else None, **own)
    with without_warnings():
        return fit_study(as_study(corrected[rows]), options).model
