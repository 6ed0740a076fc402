"""Which slots of an AnnData belong to a key, and how values are put there and read from there."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._analysis import ANALYSES, Analysis, FitAnalysis, fit_analyses
from .._fitting._estimators import ESTIMATORS
from .._study._choices import column
from .._study._data import all_columns, own_columns
from .._study._own_columns import Columns, is_record, is_reserved, replaceable, require_free
from .._utils._errors import InputError, some
from .._utils._notices import ignoring
from ..core.linalg._blocks import Array

if TYPE_CHECKING:
    from anndata import AnnData

Slot = tuple[str, str]
"""An attribute of an AnnData, and a name in it."""
Slots = dict[Slot, Any]

HOLDERS: dict[str, str] = {
    "sample": "obs",
    "sample_table": "obsm",
    "gene": "var",
    "gene_table": "varm",
    "pair": "varp",
    "fit": "uns",
}
FIT_KEY = "fit_key"
"""Under this name, the record of an analysis that has a key of its own names the key of its fit."""
WITNESS = ("witness", "witness_value")
PLACES = ("chromosome", "start")
# These belong to a fit's key whether or not its present result has them.
_RESERVED = [
    ("varm", "factor"),
    ("obsm", "checksum"),
    ("obsm", "covariates"),
    *(("varp", name) for name in ("covariance", "correlation", "z", "standard_error", "network")),
]
_MANY_BLOCKS = 100  # from which pandas calls a table fragmented


def result_keys(adata: "AnnData") -> list[str]:
    return [name for name, value in adata.uns.items() if is_record(value)]


def has_lost_its_record(adata: "AnnData", key: str) -> bool:
    """Say whether there are remains of a fit, as after concatenation, which drops `uns`.

    Under a reserved key, one column is evidence enough: users copy `obs` alone into new objects.
    """
    if key in adata.uns:
        return False
    columns = all_columns(adata) if is_reserved(key) else own_columns(adata, key) or Columns()
    return f"{key}_used" in columns.var or f"{key}_bias" in columns.obs


def filled(adata: "AnnData", slots: Iterable[Slot]) -> list[str]:
    """Those that hold something, as users would write them."""
    return [f"{holder}[{name!r}]" for holder, name in slots if name in getattr(adata, holder)]


def record_name(kind: type[Analysis], key: str) -> str:
    return f"{key}_{kind.name}" if issubclass(kind, FitAnalysis) else key


def has_analysis(adata: "AnnData", kind: type[Analysis], key: str) -> bool:
    record = adata.uns.get(record_name(kind, key))
    return hasattr(record, "keys") and kind.format_key() in record


def fit_key_of(adata: "AnnData", kind: type[Analysis], key: str) -> str:
    """Return the key of the fit that the analysis under a key was made from. It is the same, unless it says so."""
    record = adata.uns[record_name(kind, key)] if has_analysis(adata, kind, key) else {}
    return str(plain(record[FIT_KEY])) if FIT_KEY in record else key


def analysis_keys(adata: "AnnData", kind: type[Analysis], key: str) -> list[str]:
    """Return the keys of the analyses of one kind that go with the fit under a key, or are left of one that did."""
    others = (name.removesuffix(f"_{kind.name}") for name in adata.uns if str(name).endswith(f"_{kind.name}"))
    own = [key] if has_analysis(adata, kind, key) or is_left(adata, kind, key) else []
    return own + [other for other in others if other != key and fit_key_of(adata, kind, other) == key]


def slots_of_analysis(kind: type[Analysis], key: str) -> list[Slot]:
    """Its record comes last."""
    fields = [field for field in kind.fields().values() if field.holds in HOLDERS]
    return [*((HOLDERS[field.holds], f"{key}_{field.slot}") for field in fields), ("uns", record_name(kind, key))]


def column_slots(adata: "AnnData", name: str) -> list[Slot]:
    """Return the columns of the result whose entry in `uns` has this name."""
    return _as_slots(own_columns(adata, name) or Columns())


def left_columns(adata: "AnnData", key: str, new: Iterable[Slot]) -> list[Slot]:
    """Return the columns that `new` slots may replace, of a result that has lost its record."""
    return _as_slots(replaceable(key, own_columns(adata, key), columns_among(new), all_columns(adata)))


def _as_slots(columns: Columns) -> list[Slot]:
    return [(axis, name) for axis, names in columns._asdict().items() for name in sorted(names)]


def columns_among(slots: Iterable[Slot]) -> Columns:
    """Return the names of those slots that are columns of `obs` or `var`."""
    slots = list(slots)
    return Columns.of(*([name for holder, name in slots if holder == axis] for axis in Columns._fields))


def is_left(adata: "AnnData", kind: type[Analysis], key: str) -> bool:
    """Say whether concatenation has left slots of an analysis without its record.

    Under a key of the user's, columns alone prove nothing.
    """
    *slots, record = slots_of_analysis(kind, key)
    evidence = slots if is_reserved(key) else [each for each in slots if each[0] not in Columns._fields]
    if filled(adata, [record]) or not filled(adata, evidence):
        return False
    return has_lost_its_record(adata, key) if issubclass(kind, FitAnalysis) else len(filled(adata, slots)) == len(slots)


def slots_of_fit(adata: "AnnData", key: str, new: Iterable[Slot] = ()) -> list[Slot]:
    """Return the slots of a stored fit and its analyses, without its record. `new` ones are to replace them."""
    arrays = dict(plain(adata.uns[key].get("arrays", {}))) if key in adata.uns else {}
    slots = column_slots(adata, key)
    if has_lost_its_record(adata, key):
        arrays = {name: holds for each in ESTIMATORS.values() for name, holds in each.model.layout().items()}
        slots = left_columns(adata, key, new)
    of_model = [(HOLDERS[holds], name) for name, holds in arrays.items() if holds in HOLDERS]
    slots += [(holder, f"{key}_{name}") for holder, name in (*_RESERVED, *of_model) if holder not in Columns._fields]
    for kind in fit_analyses():
        for own_key in analysis_keys(adata, kind, key):
            slots += [*slots_of_analysis(kind, own_key), *column_slots(adata, record_name(kind, own_key))]
    return slots


def our_slots(adata: "AnnData") -> set[Slot]:
    """Of every stored fit and analysis."""
    slots = {slot for key in result_keys(adata) for slot in (*slots_of_fit(adata, key), ("uns", key))}
    for kind in ANALYSES.values():
        keys = (key for key in adata.uns if has_analysis(adata, kind, key))
        slots.update(slot for key in keys for slot in slots_of_analysis(kind, key))
    return slots


def require_savable(key: object) -> None:
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f"`key_added=` must be a name without a slash, not {key!r}.")


def check_key(adata: "AnnData", key: str) -> None:
    """Refuse a key for a fit that could not be saved, or that would overwrite another tool's result."""
    require_savable(key)
    if is_record(adata.uns.get(key)) or has_lost_its_record(adata, key):
        return
    for kind in fit_analyses():
        if fit_key_of(adata, kind, key) != key:
            raise InputError(f"The key {key!r} holds the {kind.noun} of another fit. Choose another `key_added=`.")
    if taken := filled(adata, [("uns", key), *((holder, f"{key}_{name}") for holder, name in _RESERVED)]):
        raise InputError(f"{taken[0]} holds something other than a C-SHIFT result. Choose another `key_added=`.")


def placed(adata: "AnnData", values: Array, holds: str, rows: Array, columns: Array, fill: float = np.nan) -> Array:
    """Values for some samples or genes, as values for all. The rest get `fill`, or else 0 or empty text."""
    where, size = (rows, adata.n_obs) if holds.startswith("sample") else (columns, adata.n_vars)
    if values.dtype.kind in "OU":
        full = np.full((size, *values.shape[1:]), "", dtype=object)
    elif values.dtype.kind in "iub":
        full = np.zeros((size, *values.shape[1:]), values.dtype if values.itemsize == 1 else np.int32)
    else:
        full = np.full((size, *values.shape[1:]), fill)
    full[where] = values
    return full


def require_free_columns(adata: "AnnData", old: Iterable[Slot], new: Iterable[Slot]) -> None:
    """Refuse `new` slots that would overwrite a column which is not among the `old` ones that they replace."""
    remedy = "Rename it, or store the result under another key."
    require_free(columns_among(new), all_columns(adata), columns_among(old), remedy)


def replace_slots(adata: "AnnData", old: Iterable[Slot], new: Slots) -> None:
    """Put `new` values in place of the `old` slots. Nothing changes if a column of the user's is in the way."""
    old = list(old)
    require_free_columns(adata, old, new)
    for holder, name in old:
        if (holder, name) not in new and name in getattr(adata, holder):
            del getattr(adata, holder)[name]
    with ignoring(category=pd.errors.PerformanceWarning):
        for (holder, name), values in new.items():
            getattr(adata, holder)[name] = values
    # pandas keeps each added column as a block of its own, and would warn the user of that later. A copy joins them.
    for axis in {holder for holder, _ in new}.intersection(Columns._fields):
        if isinstance(table := getattr(adata, axis), pd.DataFrame) and table.shape[1] >= _MANY_BLOCKS:
            setattr(adata, axis, table.copy())


def plain(value: Any) -> Any:
    """Python's own types, for what h5ad and zarr give back as NumPy's."""
    if hasattr(value, "items"):
        return {name: plain(item) for name, item in value.items()}
    value = value.compute() if hasattr(value, "compute") else value
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def slot(adata: "AnnData", attribute: str, name: str) -> Any:
    """A stored value, in memory."""
    holder = getattr(adata, attribute)
    if name not in holder:
        raise InputError(
            f"The stored result lacks {attribute}[{name!r}]; concatenating or deleting can lose it. "
            "Run cshift_bio.tl.cshift again."
        )
    if attribute in ("obs", "var"):
        return column(holder, name, "key", attribute).to_numpy()
    return holder[name].compute() if hasattr(holder[name], "compute") else holder[name]


def numbers_in(adata: "AnnData", attribute: str, name: str) -> Any:
    """Return stored numbers or truth values. Users turn columns into text or categories for plots, which is undone."""
    values = slot(adata, attribute, name)
    if attribute not in Columns._fields or values.dtype.kind in "biuf":
        return values
    cells = pd.Series(values, dtype=object).map(str, na_action="ignore")
    cells = cells.mask(cells.isin(["nan", ""]))
    numbers = pd.to_numeric(cells.map(lambda cell: {"True": "1", "False": "0"}.get(cell, cell)), errors="coerce")
    if len(unreadable := cells[cells.notna() & numbers.isna()].unique()):
        raise InputError(
            f"{attribute}[{name!r}] is part of a stored result, and has {some(unreadable)} in place of numbers. Keep "
            "your own names in another column, and put the numbers back or compute the result again."
        )
    return numbers.to_numpy()
