"""Place a comparison of two groups in an AnnData, and fetch it from there."""

from typing import Any

import numpy as np
import pandas as pd

from .._study._data import require_anndata
from .._utils._errors import InputError
from ..core.linalg._blocks import Array
from ._anndata import plain, require_savable

_COLUMNS = ("score", "p_value", "q_value")


def holds_comparison(adata: Any, key: str) -> bool:
    return hasattr(record := adata.uns.get(key), "keys") and "differential_format" in record


def slots(adata: Any) -> set[tuple[str, str]]:
    """Those of every stored comparison."""
    keys = [key for key in adata.uns if holds_comparison(adata, key)]
    return {("uns", key) for key in keys} | {("var", f"{key}_{name}") for key in keys for name in _COLUMNS}


def require_room(adata: Any, key: Any) -> None:
    require_anndata(adata, writing=True)
    require_savable(key)
    if not holds_comparison(adata, key) and (
        key in adata.uns or any(f"{key}_{name}" in adata.var for name in _COLUMNS)
    ):
        raise InputError(f"{key!r} names something other than a C-SHIFT comparison. Choose another `key_added=`.")


def write(
    adata: Any,
    key: str,
    record: dict[str, Any],
    arrays: dict[str, Array],
    genes: pd.DataFrame | None,
    edges: pd.DataFrame,
) -> None:
    """All that a comparison needs is in `uns`, so that slicing the AnnData leaves it whole."""
    names = {"samples": adata.obs_names[arrays["rows"]], "genes": adata.var_names[arrays["columns"]]}
    state = arrays | {name: np.array(values, dtype=object) for name, values in names.items()}
    for name in _COLUMNS:
        if genes is not None:
            values = np.full(adata.n_vars, np.nan)
            values[arrays["columns"]] = genes[name]
            adata.var[f"{key}_{name}"] = values
        elif f"{key}_{name}" in adata.var:
            del adata.var[f"{key}_{name}"]
    adata.uns[key] = record | {"state": state} | ({"edges": edges.rename(index=str)} if len(edges) else {})


def load(adata: Any, key: str) -> tuple[dict[str, Any], dict[str, Array], pd.Index, pd.Index]:
    require_anndata(adata)
    if not holds_comparison(adata, key):
        raise InputError(f"No comparison is stored under {key!r}. Run cshift_bio.tl.differential first.")
    record = {name: plain(value) for name, value in adata.uns[key].items() if name not in ("state", "edges")}
    arrays = {name: np.asarray(values) for name, values in adata.uns[key]["state"].items()}
    return record, arrays, pd.Index(arrays.pop("samples")), pd.Index(arrays.pop("genes"))
