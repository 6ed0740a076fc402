"""Place a fit's modules in an AnnData, and fetch them from there."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._fitting._result import Result
from .._utils._errors import InputError
from ..core.linalg._blocks import Array
from ._anndata import MODULE_SLOTS, has_modules, plain, slot

_FORMAT = 1
_TABLES = ("traits", "enrichment")


class StoredModules(NamedTuple):
    labels: Array
    params: dict[str, Any]
    eigengenes: Array
    membership: Array
    stability: Array | None
    traits: pd.DataFrame | None
    enrichment: pd.DataFrame | None


def require_room(adata: Any, key: str) -> None:
    """Refuse to overwrite what the user keeps under these names."""
    if has_modules(adata, key):
        return
    for holder, name in MODULE_SLOTS:
        if f"{key}_{name}" in getattr(adata, holder):
            raise InputError(f"{holder}['{key}_{name}'] holds something other than C-SHIFT's modules. Rename it.")


def write(adata: Any, key: str, result: Result, modules: StoredModules) -> None:
    rows = result.model.rows
    columns = result.model.columns
    labels = np.zeros(adata.n_vars, np.int32)
    eigengenes, membership = (np.full((size, modules.eigengenes.shape[1]), np.nan) for size in adata.shape)
    labels[columns] = modules.labels
    eigengenes[rows] = modules.eigengenes
    membership[columns] = modules.membership
    record: dict[str, Any] = {"modules_format": _FORMAT, "params": modules.params}
    if modules.stability is not None:
        record["stability"] = modules.stability
    for name in _TABLES:
        if (table := getattr(modules, name)) is not None and len(table):
            record[name] = table.rename(index=str)
    for (holder, name), values in zip(MODULE_SLOTS, (labels, eigengenes, membership, record), strict=True):
        getattr(adata, holder)[f"{key}_{name}"] = values


def _in_memory(table: Any) -> pd.DataFrame:
    return (table.to_memory() if hasattr(table, "to_memory") else table).reset_index(drop=True)


def load(adata: Any, key: str, result: Result) -> StoredModules:
    if not has_modules(adata, key):
        raise InputError(f"No modules are stored under {key!r}. Run cshift_bio.tl.modules first.")
    record = adata.uns[f"{key}_modules"]
    columns = result.model.columns
    if plain(record["modules_format"]) > _FORMAT:
        raise InputError("These modules were stored by a newer cshift_bio. Upgrade it.")
    labels, eigengenes, membership = (np.asarray(slot(adata, at, f"{key}_{name}")) for at, name in MODULE_SLOTS[:3])
    traits, enrichment = (_in_memory(record[name]) if name in record else None for name in _TABLES)
    return StoredModules(
        labels[columns].astype(np.intp),
        plain(record["params"]),
        eigengenes[result.model.rows],
        membership[columns],
        np.asarray(record["stability"]) if "stability" in record else None,
        traits,
        enrichment,
    )
