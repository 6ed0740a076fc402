"""Place any analysis in an AnnData, and fetch it from there."""

from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
import pandas as pd

from .._analysis import Analysis, FitAnalysis, PublicAnalysis, StudyAnalysis, analysis_of, fit_analyses
from .._fitting._result import Result
from .._study._data import history_of, is_anndata, require_anndata
from .._study._own_columns import LEDGER
from .._study._record import Study
from .._utils._errors import InputError
from .._utils._notices import Notice, notify
from ._anndata import load
from ._slots import (
    FIT_KEY,
    HOLDERS,
    Slots,
    column_slots,
    columns_among,
    filled,
    fit_key_of,
    has_analysis,
    is_left,
    numbers_in,
    placed,
    plain,
    record_name,
    replace_slots,
    require_savable,
    result_keys,
    slots_of_analysis,
)

if TYPE_CHECKING:
    from anndata import AnnData

A = TypeVar("A", bound=Analysis)
F = TypeVar("F", bound=FitAnalysis)
S = TypeVar("S", bound=StudyAnalysis)


def require_room(adata: "AnnData", kind: type[Analysis], key: str, fit_key: str | None = None) -> None:
    """Before the work: refuse to overwrite what the user keeps under these names. `fit_key` is `key` by default."""
    require_anndata(adata, writing=True)
    require_savable(key)
    if fit_key not in (None, key) and key in result_keys(adata):
        raise InputError(f"The key {key!r} is that of another fit. Choose another `key_added=`.")
    if has_analysis(adata, kind, key) or is_left(adata, kind, key):
        return
    if taken := filled(adata, slots_of_analysis(kind, key)):
        remedy = (
            "Rename it, or choose another `key_added=`."
            if issubclass(kind, FitAnalysis)
            else "Choose another `key_added=`."
        )
        raise InputError(f"{taken[0]} holds something other than C-SHIFT's {kind.noun}. {remedy}")


def store_analysis(adata: "AnnData", analysis: Analysis, key: str, fit_key: str | None = None) -> None:
    """All the work that can fail happens before the AnnData is touched. `fit_key` is `key` by default."""
    record = analysis.record() | analysis.values("array")
    record |= {} if fit_key in (None, key) else {FIT_KEY: fit_key}
    record |= {name: table.rename(index=str) for name, table in analysis.values("table").items() if len(table)}
    if isinstance(analysis, StudyAnalysis):
        names = {"samples": np.array(analysis.samples, dtype=object), "genes": np.array(analysis.genes, dtype=object)}
        record["state"] = analysis.state | names | {"rows": analysis.rows, "columns": analysis.columns}
    slots: Slots = {}
    for name, values in analysis.values("sample", "sample_table", "gene", "gene_table").items():
        field = analysis.fields()[name]
        whole = placed(adata, values, field.holds, analysis.rows, analysis.columns)
        slots[HOLDERS[field.holds], f"{key}_{field.slot}"] = whole
    for at, values in enumerate(analysis.scores().T, 1):
        slots["obs", f"{key}_score_{at}"] = placed(adata, values, "sample", analysis.rows, analysis.columns)
    unset = [
        name for name, field in analysis.fields().items() if field.holds in HOLDERS and getattr(analysis, name) is None
    ]
    record |= {"unset": unset} if unset and isinstance(analysis, FitAnalysis) else {}
    own_name = record_name(type(analysis), key)
    slots["uns", own_name] = record | {LEDGER: columns_among(slots).as_ledger()}
    replace_slots(adata, [*slots_of_analysis(type(analysis), key), *column_slots(adata, own_name)], slots)


def update_record(adata: "AnnData", analysis: FitAnalysis, key: str) -> None:
    """Store an analysis's plain values and tables again. Its other slots stay, and so does what has been outdated."""
    name = record_name(type(analysis), key)
    held = {field: value for field, value in vars(analysis).items() if field in adata.uns[name]}
    tables = {field: table.rename(index=str) for field, table in held.items() if isinstance(table, pd.DataFrame)}
    adata.uns[name] = {**adata.uns[name], **analysis.record(), **tables}


def analysis_in(data: object, kind: type[A], key: str) -> A:
    """From what users hold: the analysis itself, or an AnnData that stores it."""
    if isinstance(data, PublicAnalysis) and isinstance(found := analysis_of(data), kind):
        return found
    if not is_anndata(data):
        raise InputError(f"This takes the {kind.noun} or an AnnData that holds that, not {type(data).__name__}.")
    if issubclass(kind, FitAnalysis):
        return cast("A", _of_fit(data, kind, key, load(data, fit_key_of(data, kind, key))))
    return cast("A", _of_study(data, cast("type[StudyAnalysis]", kind), key))


def analyses_of_fit(adata: "AnnData", key: str, result: Result) -> list[FitAnalysis]:
    return [_of_fit(adata, kind, key, result) for kind in fit_analyses() if has_analysis(adata, kind, key)]


def _record(adata: "AnnData", kind: type[Analysis], key: str) -> tuple[Any, dict[str, Any]]:
    """The entry of `uns`, and the plain values in it."""
    if not has_analysis(adata, kind, key):
        raise InputError(f"This AnnData has no {kind.noun} under {key!r}. Run cshift_bio.tl.{kind.name} first.")
    record = adata.uns[record_name(kind, key)]
    names = kind.record_names()
    return record, kind.values_in({name: plain(record[name]) for name in names if name in record})


def _of_fit(adata: "AnnData", kind: type[F], key: str, result: Result) -> F:
    record, values = _record(adata, kind, key)
    for name, field in kind.fields().items():
        if field.holds in HOLDERS and field.since <= values["format"] and name not in list(record.get("unset", ())):
            whole = np.asarray(numbers_in(adata, HOLDERS[field.holds], f"{key}_{field.slot}"))
            own = whole[result.model.rows if field.holds.startswith("sample") else result.model.columns]
            values[name] = own.astype(np.intp) if own.dtype.kind in "iu" else own
        elif field.holds == "array" and name in record:
            values[name] = np.asarray(record[name])
        elif field.holds == "table" and name in record:
            table = record[name].to_memory() if hasattr(record[name], "to_memory") else record[name]
            values[name] = table.reset_index(drop=True)
    analysis = kind(result, **{"n_samples": None, "n_genes": None} | values)
    analysis.check_stored()
    analysis.drop_outdated(analysis.changes(), f"Run cshift_bio.tl.{kind.name} again.")
    return analysis


def _of_study(adata: "AnnData", kind: type[S], key: str) -> S:
    record, values = _record(adata, kind, key)
    state = {name: np.asarray(array) for name, array in record.get("state", {}).items()}
    if not {"samples", "genes", "rows", "columns"} <= state.keys():
        raise InputError(f"Concatenation has kept only part of the {kind.noun}. Run cshift_bio.tl.{kind.name} again.")
    samples = pd.Index(state.pop("samples"))
    genes = pd.Index(state.pop("genes"))
    var = pd.DataFrame()
    if isinstance(adata.var, pd.DataFrame) and adata.var_names.is_unique:
        var = adata.var.reindex(genes)
    study = Study.of_names(samples, genes, var=var, history=history_of(adata))
    analysis = kind(study, np.arange(len(samples)), np.arange(len(genes)), state=state, **values)
    if adata.n_obs != len(samples) + (analysis.n_unused or 0):
        note = (
            f"The stored {kind.noun} is of {len(samples):,} samples as they were then, and not of the "
            f"{adata.n_obs:,} that this AnnData has now."
        )
        notify("data_changed", f"{note} For these, run cshift_bio.tl.{kind.name} again.")
        analysis.since_stored.append(Notice("data_changed", note))
    return analysis
