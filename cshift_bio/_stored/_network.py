"""Place a fit's chosen edges in an AnnData, and fetch them from there."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .._fitting._result import Result
from .._utils._errors import InputError
from ..core.edges._scan import Edges
from ._slots import slot

if TYPE_CHECKING:
    from anndata import AnnData


def write_network(adata: "AnnData", key: str, result: Result, edges: Edges, selection: dict[str, Any]) -> None:
    columns = result.model.columns.astype(np.int32)
    first = columns[edges.first]
    second = columns[edges.second]
    both_ways = np.concatenate([first, second]), np.concatenate([second, first])
    adata.varp[f"{key}_network"] = sparse.csr_matrix(
        (np.tile(edges.correlation, 2), both_ways), shape=(adata.n_vars, adata.n_vars)
    )
    adata.uns[key] = {**adata.uns[key], "network": selection}


def has_network(adata: "AnnData", key: str) -> bool:
    return f"{key}_network" in adata.varp


def load_network(adata: "AnnData", key: str, result: Result) -> Edges:
    if not has_network(adata, key):
        raise InputError(f"No network is stored under {key!r}. Run cshift_bio.tl.network first, with `top=` for one.")
    pairs = sparse.triu(slot(adata, "varp", f"{key}_network"), 1, format="coo")
    columns = result.model.columns
    first = np.searchsorted(columns, pairs.row)
    second = np.searchsorted(columns, pairs.col)
    return Edges(first, second, result.model.test().strength(first, second, pairs.data), pairs.data).strongest()
