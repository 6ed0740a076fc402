"""What the R package asks of the core. R has no scalars, so every argument arrives as a vector."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import _covariance
from .._adapter._choices import gene_mask
from .._adapter._data import as_input
from .._adapter._slots import package_versions
from .._fit import fit_input
from .._summary import describe
from .._utils._errors import SetupError
from ..bioc import _cel, _files
from ..core._blocks import Array
from ..core._edges import Selection, ranking_of
from ..core._tiles import fill_matrix, require_matrix_room
from ..evaluate._baselines import BASELINES
from ..evaluate._compare import Comparison, truth_for
from ._deferred import Deferred
from ._state import from_r, to_r, values_of
from ._wording import respell


def _one(vector: Any) -> Any:
    """The value of a vector of one. Any other goes on as a list, for the argument's own check to refuse."""
    values = vector.tolist() if isinstance(vector, np.ndarray) else vector
    return values[0] if isinstance(values, list) and len(values) == 1 else values


def _reference(reference: Any) -> Any:
    if isinstance(reference, dict):
        return pd.Series(reference["weights"], index=reference["genes"], dtype=float)
    if isinstance(reference, np.ndarray):  # numbers from R are always weights
        return reference.astype(np.float64)
    return _one(reference)


def fit(
    data: Any,
    gene_names: list[str],
    sample_names: list[str],
    genes: Any,
    reference: Any,
    condition: Any,
    **options: Any,
) -> dict[str, Any]:
    given = replace(as_input(values_of(data)), genes=pd.Index(gene_names), samples=pd.Index(sample_names))
    result = fit_input(
        given,
        gene_mask(genes, given.genes, given.var, "genes"),
        reference=_reference(reference),
        condition=condition,
        **{name: _one(value) for name, value in options.items()},
    )
    values = to_r(result)
    problems = values["diagnostics"]["problems"]
    values["diagnostics"]["problems"] = {name: respell(message) for name, message in problems.items()}
    return values | {"summary": describe(values["diagnostics"], result.scale), "versions": package_versions()}


def matrix(fit: dict[str, Any], genes: Any, positions: Any, kind: list[str]) -> dict[str, Any]:
    result = from_r(fit)
    which = result._positions(genes) if positions is None else positions - 1
    require_matrix_room(len(which))
    values: Array | Deferred
    if kind == ["standard_error"]:
        values = result._standard_error(which)
    else:
        form = result._model.form if genes is None and positions is None else result._model.form.take(which)
        values = Deferred((len(which), len(which)), partial(fill_matrix, form, correlation=kind == ["correlation"]))
    return {"values": values, "genes": which + 1}


def edges(fit: dict[str, Any], **selection: Any) -> dict[str, Array]:
    result = from_r(fit)
    found = result._find(Selection(**{name: _one(value) for name, value in selection.items()}))
    p_value = ranking_of(result._model).p_value(found.strength)
    return {"first": found.first + 1, "second": found.second + 1, "correlation": found.correlation, "p_value": p_value}


def corrected(fit: dict[str, Any]) -> Array:
    return from_r(fit).corrected().to_numpy()


def log_values(fit: dict[str, Any]) -> Array:
    return from_r(fit)._log_values()


def histogram(fit: dict[str, Any]) -> Array:
    methods = ["observed", "cshift"]
    return Comparison(from_r(fit), methods).histogram(methods)


def normalize_covariance(values: Array, rows: Any, columns: Any, reference: Any) -> Array:
    cov = pd.DataFrame(values.T, index=rows, columns=columns or rows, copy=False)
    return _covariance.normalize_covariance(cov, reference=_reference(reference)).to_numpy()


def compare(fit: dict[str, Any], methods: list[str], truth: Any, loess: Any) -> dict[str, Any]:
    """R has run limma itself. `loess` is its result, or the reason why there is none."""

    def from_limma(_: Array) -> Array:
        if isinstance(loess, list):
            raise SetupError(loess[0])
        return loess

    result = from_r(fit)
    true_values = truth_for(result, values_of(fit["data"]), values_of(truth))
    table = Comparison(result, methods, true_values, BASELINES | {"loess": from_limma}).table()
    columns = {name: table[name].to_numpy() for name in table}
    return {"methods": list(table.index), "columns": columns, "skipped": table.attrs["skipped"]}


def r_scripts() -> list[str]:
    """The R code that calls affy and limma. The R package runs the same files, so the results are the same."""
    return [str(path) for path in sorted((Path(_files.__file__).parent / "R").glob("*.R"))]


def stage_cel(files: list[str], cdf: Any, scratch: list[str], **params: Any) -> dict[str, Any]:
    _cel.check_params(**{name: _one(value) for name, value in params.items()})
    arrays, header = _files.stage_arrays(files, Path(scratch[0]))
    names = {name: [str(getattr(cel, name)) for cel in arrays] for name in ("staged", "shown", "file", "sample")}
    return {**names, "definition": _files.stage_definition(_one(cdf), header, Path(scratch[0])), "batch": _cel.BATCH}


def finish_cel(signal: Array, p_value: Array, present: Array, alpha1: Array, alpha2: Array) -> dict[str, Array]:
    calls = _cel.detection_calls(p_value, alpha1.item(), alpha2.item())
    fraction, kept = _cel.present_in(calls, present.item())
    return {"values": np.log2(signal[:, kept]), "calls": calls[:, kept], "kept": kept, "fraction": fraction[kept]}
