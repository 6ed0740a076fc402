"""Place the plain values of a fit or an analysis in the list that R keeps and saves, and fetch them from there.

Positions count from 1. The record travels as JSON text, because R has no scalars.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._analysis import ANALYSES, Analysis, FitAnalysis, StudyAnalysis
from .._fitting._result import Result
from .._study._data import as_study
from .._study._places import Places
from .._study._record import Study
from .._utils._errors import InputError
from ..core.linalg._blocks import Array
from ..core.linalg._forms import Along
from . import _upgrade
from ._state import Record, design_from, require_readable, restore, state_of

_R_NAMES = {"covariance": "gram"}
_FORMAT_1_NUMBERS = ("pseudocount", "bias_variance", "tests_per_pair")


def values_of(data: Any) -> Any:
    """A dense matrix as it came, or a dgCMatrix: genes x samples by column is samples x genes by row."""
    if not isinstance(data, dict):
        return data
    return sparse.csr_array((data["x"], data["i"], data["p"]), shape=tuple(data["dim"][::-1]))


def one(vector: Any) -> Any:
    """The value of a vector of one. Any other goes on as a list, for the argument's own check to refuse."""
    values = vector.tolist() if isinstance(vector, np.ndarray) else vector
    return values[0] if isinstance(values, list) and len(values) == 1 else values


def history_from_r(text: list[str] | None) -> dict[str, Any]:
    """Return how the values were made, from the JSON text that an R container keeps in place of `uns`."""
    return json.loads(text[0]) if text else {}


def _as_text(record: Record, study: Study) -> str:
    """Return a record as JSON text. R's list keeps no container, so the record also carries the study's history."""
    return json.dumps(record | {"history": dict(study.history)} if study.history else record)


def to_r(result: Result) -> dict[str, Any]:
    state = state_of(result)
    record = state.record
    numbers = state.record | state.record["params"]
    arrays = {_R_NAMES.get(name, name): values for name, values in state.arrays.items()}
    symbols = result.study.symbols(np.arange(len(result.study.genes)))
    return {
        "format_version": record["format_version"],
        "scale": record["params"]["scale"],
        "bias": arrays.pop("bias"),
        "left_out_index": np.array(list(state.reasons), dtype=np.intp) + 1,
        "left_out": list(state.reasons.values()),
        "diagnostics": record["diagnostics"],
        "versions": record["versions"],
        "needs_data": result.model.needs_data,
        "gene_symbols": None if symbols is None else list(symbols),
        "record": _as_text(record, result.study),
        "state": {
            "gene_index": state.columns + 1,
            "sample_index": state.rows + 1,
            **{name: np.array([float(numbers[name])]) for name in _FORMAT_1_NUMBERS if name in numbers},
            **arrays,
            "covariates": state.covariates,
            "chromosome": result.places and list(result.places.chromosome),
            "start": result.places and result.places.start,
        },
    }


def _record_of(fit: dict[str, Any]) -> Record:
    if fit.get("record"):
        record = json.loads(fit["record"][0])
        require_readable(record)
        return record
    state = fit["state"]
    given = fit.get("diagnostics") or {}
    numbers = {name: state[name].item() for name in _FORMAT_1_NUMBERS if name in state}
    diagnostics = {name: value if name == "outliers" else one(value) for name, value in given.items()}
    diagnostics["problems"] = {name: one(text) for name, text in dict(given.get("problems") or {}).items()}
    record = {
        "format_version": 1,
        "params": {"scale": fit["scale"][0], "pseudocount": numbers.pop("pseudocount")},
        "diagnostics": diagnostics,
        "n_samples": len(fit["bias"]),
    }
    return _upgrade.completed(record | numbers, has_factor="factor" in state)


def from_r(fit: dict[str, Any]) -> Result:
    """R sends the samples' names, their annotations and the data only where they are needed."""
    record = _record_of(fit)
    state = fit["state"] | {"bias": fit["bias"]}
    rows = state["sample_index"] - 1
    columns = state["gene_index"] - 1
    n_genes, n_samples = fit["dim"].tolist()
    unused = np.delete(np.arange(n_genes), columns)[: len(fit["left_out"])]
    left_out = unused if fit.get("left_out_index") is None else fit["left_out_index"] - 1
    genes = np.array(fit.get("all_genes") or [""] * n_genes, dtype=object)
    genes[columns] = fit["genes"]
    genes[left_out] = fit["left_out"]
    samples = pd.Index(fit.get("samples") or range(n_samples))
    design = design_from(record, state.get("covariates"))
    study = Study.of_names(samples, pd.Index(genes), design=design, history=record.get("history", {}))
    if "chromosome" in state:
        study = replace(study, places=Places(np.array(state["chromosome"], dtype=object), state["start"]))
    if fit.get("symbols") is not None:
        study = replace(study, var=pd.DataFrame({"symbol": fit["symbols"]}, study.genes))
    if fit.get("annotations") is not None:
        study = replace(study, obs=fit["annotations"].set_axis(samples))
    if fit.get("data") is not None:
        study = replace(study, source=as_study(values_of(fit["data"])).source)

    def fetch(name: str, _: Along) -> Array:
        return state[_R_NAMES.get(name, name)]

    # Unlike an AnnData, the list cannot be sliced or given another form.
    known = {"factor_is_data": True} if "factor" in state else {}
    reasons = dict(zip(left_out.tolist(), fit["reasons"], strict=True))
    return restore(record, fetch, rows, columns, reasons, study, **known)


def analysis_to_r(analysis: Analysis) -> dict[str, Any]:
    """R's matrices have a row for each sample or gene, so they cross transposed. `along` tells R how to name them."""
    found: dict[str, Any] = analysis.record()
    if isinstance(analysis, StudyAnalysis):
        found["state"] = analysis.state | {"rows": analysis.rows, "columns": analysis.columns}
        found["names"] = list(analysis.genes)
    else:
        arrays = analysis.values("sample", "gene", "sample_table", "gene_table")
        found |= {name: values.T for name, values in arrays.items()} | analysis.values("array", "table")
        found["along"] = {name: analysis.fields()[name].holds for name in arrays}
    return found | analysis.for_r() | {"record": _as_text(analysis.record(), analysis.study)}


def analysis_from_r(name: str, kept: dict[str, Any], result: Result | None) -> Analysis:
    """`kept` is R's list. An analysis of a fit needs that fit's `result`."""
    if name not in ANALYSES:
        raise InputError(f"A newer release stored this result ({name}). Upgrade cshiftbio.")
    kind = ANALYSES[name]
    record = json.loads(kept["record"][0]) if kept.get("record") else _as_plain(kept, kind)
    values = kind.values_in(record)
    if issubclass(kind, StudyAnalysis):
        state = kept["state"]
        genes, samples = map(pd.Index, kept["dimnames"])
        study = Study.of_names(samples, genes, history=record.get("history", {}))
        return kind(study, state["rows"], state["columns"], state=state, **values)
    assert issubclass(kind, FitAnalysis) and result is not None
    for field_name, field in kind.fields().items():
        if field.holds == "table" and kept.get(field_name) is not None:
            values[field_name] = kept[field_name]
        elif field.holds != "value" and kept.get(field_name) is not None:
            array = kept[field_name] if field.holds == "array" else kept[field_name].T
            values[field_name] = array.astype(np.intp) if array.dtype.kind == "i" else array
    return kind(result, **values)


def _as_plain(kept: dict[str, Any], kind: type[Analysis]) -> dict[str, Any]:
    """The first modules were saved with their plain values as R's own."""

    def plain(value: Any) -> Any:
        return {name: plain(item) for name, item in value.items()} if isinstance(value, dict) else one(value)

    names = kind.record_names()
    return {name: plain(kept[name]) for name in names if name in kept}
