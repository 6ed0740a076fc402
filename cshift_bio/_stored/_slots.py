"""Which slots of an AnnData belong to a key, and how values are put there and read from there."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._analysis import ANALYSES, Analysis, FitAnalysis, fit_analyses
from .._fitting._estimators import ESTIMATORS
from .._study._choices import column
from .._utils._errors import InputError
from ..core.linalg._blocks import Array

if TYPE_CHECKING:
    from anndata import AnnData

Slot = tuple[str, str]
"""An attribute of an AnnData, and a name in it."""
Slots = dict[Slot, Any]

HOLDERS: dict[str, str] = {"sample": "obs", "sample_table": "obsm", "gene": "var", "gene_table": "varm", "pair": "varp"}
WITNESS = ("witness", "witness_value")
PLACES = ("chromosome", "start")
# These belong to a fit's key whether or not its present result has them.
_RESERVED = [
    *(("var", name) for name in ("used", "variance", "mean", "slope", "weight", "left_out", *WITNESS, *PLACES)),
    ("varm", "factor"),
    ("obsm", "checksum"),
    ("obsm", "covariates"),
    *(("varp", name) for name in ("covariance", "correlation", "z", "standard_error", "network")),
]


def is_record(value: Any) -> bool:
    """Of a fit."""
    return hasattr(value, "keys") and "format_version" in value and "cshift_bio" in value.get("versions", ())


def result_keys(adata: "AnnData") -> list[str]:
    return [name for name, value in adata.uns.items() if is_record(value)]


def _has_lost_its_record(adata: "AnnData", key: str) -> bool:
    """Concatenation drops `uns`, and leaves the rest of a fit."""
    return key not in adata.uns and (f"{key}_used" in adata.var or f"{key}_bias" in adata.obs)


def filled(adata: "AnnData", slots: Iterable[Slot]) -> list[str]:
    """Those that hold something, as users would write them."""
    return [f"{holder}[{name!r}]" for holder, name in slots if name in getattr(adata, holder)]


def record_name(kind: type[Analysis], key: str) -> str:
    return f"{key}_{kind.name}" if issubclass(kind, FitAnalysis) else key


def has_analysis(adata: "AnnData", kind: type[Analysis], key: str) -> bool:
    record = adata.uns.get(record_name(kind, key))
    return hasattr(record, "keys") and kind.format_key() in record


def slots_of_analysis(kind: type[Analysis], key: str) -> list[Slot]:
    """Its record comes last."""
    fields = [field for field in kind.fields().values() if field.holds in HOLDERS]
    return [*((HOLDERS[field.holds], f"{key}_{field.slot}") for field in fields), ("uns", record_name(kind, key))]


def scores_of(adata: "AnnData", key: str) -> list[Slot]:
    return [("obs", name) for name in adata.obs.columns if re.fullmatch(rf"{re.escape(key)}_score_\d+", str(name))]


def is_left(adata: "AnnData", kind: type[Analysis], key: str) -> bool:
    """Whether concatenation has left slots of an analysis without its record."""
    *slots, record = slots_of_analysis(kind, key)
    if filled(adata, [record]) or not filled(adata, slots):
        return False
    return (
        _has_lost_its_record(adata, key) if issubclass(kind, FitAnalysis) else len(filled(adata, slots)) == len(slots)
    )


def slots_of_fit(adata: "AnnData", key: str) -> list[Slot]:
    """With those of its analyses, and without its record."""
    arrays = dict(plain(adata.uns[key]).get("arrays", {})) if key in adata.uns else {}
    if _has_lost_its_record(adata, key):
        arrays = {name: holds for each in ESTIMATORS.values() for name, holds in each.model.layout().items()}
    names = [
        ("obs", "bias"),
        *_RESERVED,
        *((HOLDERS[holds], name) for name, holds in arrays.items() if holds in HOLDERS),
    ]
    slots = [(holder, f"{key}_{name}") for holder, name in names]
    for kind in fit_analyses():
        if has_analysis(adata, kind, key) or is_left(adata, kind, key):
            slots += [*slots_of_analysis(kind, key), *scores_of(adata, key)]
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
    if is_record(adata.uns.get(key)) or _has_lost_its_record(adata, key):
        return
    if taken := filled(adata, [("uns", key), *((holder, f"{key}_{name}") for holder, name in _RESERVED)]):
        raise InputError(f"{taken[0]} holds something other than a C-SHIFT result. Choose another `key_added=`.")


def placed(adata: "AnnData", values: Array, holds: str, rows: Array, columns: Array, fill: float = np.nan) -> Array:
    """Values for some samples or genes, as values for all. The rest get `fill`, or else 0 or empty text."""
    where, size = (rows, adata.n_obs) if holds.startswith("sample") else (columns, adata.n_vars)
    if values.dtype.kind in "OU":
        full = np.full((size, *values.shape[1:]), "", dtype=object)
    elif values.dtype.kind in "iub":
        full = np.zeros((size, *values.shape[1:]), bool if values.dtype == bool else np.int32)
    else:
        full = np.full((size, *values.shape[1:]), fill)
    full[where] = values
    return full


def replace_slots(adata: "AnnData", old: Iterable[Slot], new: Slots) -> None:
    for holder, name in old:
        if (holder, name) not in new and name in getattr(adata, holder):
            del getattr(adata, holder)[name]
    for (holder, name), values in new.items():
        getattr(adata, holder)[name] = values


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
