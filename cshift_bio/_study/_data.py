"""This is the one adapter from what users pass as data to a `Study`."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
import pandas as pd

from .._utils._errors import InputError, some
from .._utils._types import Data
from ..core.linalg._blocks import Array, Source
from ..core.linalg._threads import Runner, in_threads
from ._own_columns import Columns, columns_by_result, columns_of_result
from ._record import HISTORY, SPATIAL, Study
from ._sources import Rows, in_memory

if TYPE_CHECKING:
    from anndata import AnnData


def is_instance(value: object, module: str, name: str) -> bool:
    """Do what `isinstance` does, without importing a library that the caller has not."""
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(value, kind)


def is_anndata(value: object) -> TypeGuard["AnnData"]:
    return is_instance(value, "anndata", "AnnData")


def is_mudata(value: object) -> bool:
    return is_instance(value, "mudata", "MuData")


def refuse_mudata(data: Any) -> None:
    """Refuse a MuData, whose assays each have a bias of their own."""
    if is_mudata(data):
        first = next(iter(data.mod), "rna")
        raise InputError(
            f"A MuData holds several assays, each with a bias of its own. Give one, such as `.mod[{first!r}]`. For one "
            "network of all, run cshift_bio.tl.cshift on each, and give the MuData to cshift_bio.tl.join."
        )


def as_study(data: Data, *, layer: str | None = None, use_raw: bool = False) -> Study:
    """Wrap samples x genes data without copying or changing it."""
    if is_anndata(data):
        return _from_anndata(data, layer, use_raw)
    refuse_mudata(data)
    if layer is not None:
        raise InputError("`layer=` picks a matrix of an AnnData, and these data are not one. Leave it out.")
    if isinstance(data, pd.DataFrame):
        return _wrap(numbers_of(data), data.index, data.columns)
    if isinstance(data, str | PathLike):
        raise InputError("Data were expected, not a file name. Read the file first, with cshift_bio.io.read.")
    return _wrap(data)


def _from_anndata(adata: "AnnData", layer: str | None, use_raw: bool) -> Study:
    """Wrap X, a layer or raw, with the annotations that belong to it."""
    known: dict[str, Any] = {"history": history_of(adata), "results": result_columns(adata)}
    known["spatial"] = next((adata.obsm[name] for name in SPATIAL if name in adata.obsm), None)
    if use_raw:
        if layer is not None:
            raise InputError("`layer=` and `use_raw=True` each pick a matrix. Pass one of them.")
        if adata.raw is None:
            raise InputError("`use_raw=True` was passed, but this AnnData has no raw. Leave it out.")
        var = adata.raw.var.copy()
        for name in adata.var.columns:  # the present annotations win over those frozen in raw
            frozen = var[name].to_numpy() if name in var else None
            var[name] = align_to_raw(adata, adata.var[name].to_numpy(), frozen)
        return _wrap(adata.raw.X, adata.obs_names, adata.raw.var_names, obs=adata.obs, var=var, **known)
    layers = [name for name in adata.layers if name is not None]
    listed = f"Its layers are {some(layers, 20)}." if layers else "It has no layers."
    if layer is not None and layer not in layers:
        raise InputError(f"These data have no layer {layer!r}. {listed} Correct `layer=`, or leave it out.")
    try:
        matrix = adata.X if layer is None else adata.layers[layer]
    except (ValueError, TypeError) as error:
        if not (adata.is_view and adata.isbacked):
            raise
        raise InputError(
            f"This view of a backed AnnData cannot be read ({error}). Select its samples and genes in the order of "
            "the file, or load the AnnData with to_memory() first."
        ) from error
    if matrix is None:
        raise InputError(f"This AnnData has no X. Pick a matrix with `layer=`. {listed}")
    return _wrap(matrix, adata.obs_names, adata.var_names, obs=adata.obs, var=adata.var, **known)


def history_of(adata: "AnnData") -> dict[str, Any]:
    """Return the entries of `uns` that tell how the values and the annotations were made."""
    return {name: adata.uns[name] for name in HISTORY if name in adata.uns}


def all_columns(adata: "AnnData") -> Columns:
    """Return the names of all annotations."""
    return Columns.of(adata.obs.columns, adata.var.columns)


def own_columns(adata: "AnnData", name: str) -> Columns | None:
    """Return the columns of the result whose entry in `uns` has or had this name, or None if there is none."""
    return columns_of_result(name, adata.uns, all_columns(adata), adata.obsm)


def result_columns(adata: "AnnData") -> Callable[[], Columns]:
    """Return what lists the columns of all stored results, as they are whenever it is called."""
    return partial(_all_results, adata.uns, adata.obs, adata.var, frozenset(adata.obsm))


def _all_results(uns: Mapping[str, Any], obs: pd.DataFrame, var: pd.DataFrame, tables: frozenset[str]) -> Columns:
    return Columns.union(columns_by_result(uns, Columns.of(obs.columns, var.columns), tables).values())


def raw_positions(adata: "AnnData") -> Array:
    """Return the (genes,) position of each gene of an AnnData in its raw, or -1."""
    raw = adata.raw.var_names
    if raw.equals(adata.var_names):
        return np.arange(len(raw))
    if not (raw.is_unique and adata.var_names.is_unique):
        raise InputError(
            "The genes of raw cannot be matched to those of var, because some names occur twice. "
            "Call var_names_make_unique() before setting raw."
        )
    return raw.get_indexer(adata.var_names)


def align_to_raw(adata: "AnnData", values: Array, others: Array | None = None) -> Array:
    """Turn values for each gene of var into values for each gene of raw. The rest get `others`, or zero or False."""
    positions = raw_positions(adata)
    if others is None:
        aligned = np.zeros(adata.raw.n_vars, dtype=bool).astype(values.dtype)
    else:
        alike = others.dtype == values.dtype or {others.dtype.kind, values.dtype.kind} <= set("biuf")
        aligned = others.astype(np.result_type(others, values) if alike else object)
    aligned[positions[positions >= 0]] = values[positions >= 0]
    return aligned


def numbers_of(frame: pd.DataFrame) -> Any:
    """Return the values of a frame, sparse if it is. Columns that are not numeric are refused."""
    kinds = set(frame.dtypes)
    if any(kind.kind not in "iuf" for kind in kinds):
        text = [name for name, kind in frame.dtypes.items() if kind.kind not in "iuf"]
        raise InputError(
            f"Every column must hold numbers, and {some(text)} do not. Move names to the index, "
            "and drop or convert the other columns."
        )
    if all(isinstance(kind, np.dtype) for kind in kinds):
        return frame.to_numpy()
    if all(isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in kinds):
        return frame.sparse.to_coo()
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)


def as_matrix(matrix: Any) -> Any:
    """Return a two-dimensional matrix of real numbers, left on disk or sparse if it is."""
    is_matrix = hasattr(matrix, "shape") and hasattr(matrix, "dtype")
    if not is_matrix or isinstance(matrix, np.matrix | pd.Series):
        try:
            matrix = np.asarray(matrix)
        except ValueError:
            raise InputError("The rows of the data differ in length. Give a matrix of samples x genes.") from None
    if len(matrix.shape) != 2 or getattr(matrix.dtype, "kind", "") not in ("i", "u", "f"):
        raise InputError(
            f"A two-dimensional matrix of real numbers was expected, not one of shape {tuple(matrix.shape)} "
            f"and type {matrix.dtype}. Give an array, a DataFrame, a sparse matrix or an AnnData."
        )
    return matrix


def dask_runner(matrix: Any) -> Runner:
    """Return the runner for work that follows from this matrix: Dask's for a Dask array, and otherwise threads."""
    if not is_instance(matrix, "dask.array", "Array"):
        return in_threads
    from ._dask import on_dask

    return on_dask


def _wrap(matrix: Any, samples: pd.Index | None = None, genes: pd.Index | None = None, **tables: Any) -> Study:
    """Return the study of a (samples, genes) matrix. Samples and genes without names are numbered."""
    matrix = as_matrix(matrix)
    runner = dask_runner(matrix)
    read: Callable[[Any], Source] = Rows
    if runner is not in_threads:
        from ._dask import Chunks as read
    source = read(matrix)
    return Study(
        source,
        pd.RangeIndex(source.shape[0]) if samples is None else samples,
        pd.RangeIndex(source.shape[1]) if genes is None else genes,
        runner=runner,
        in_memory=in_memory(matrix),
        **tables,
    )


def require_anndata(adata: object, *, writing: bool = False) -> None:
    """Refuse what is no AnnData, and for `writing` a view of a backed one."""
    refuse_mudata(adata)
    if not is_anndata(adata):
        raise InputError(f"An AnnData was expected, not {type(adata).__name__}. Other data go to cshift_bio.fit.")
    if writing and adata.is_view and adata.isbacked:
        raise InputError(
            "Nothing can be stored in a view of a backed AnnData. Pick genes with `mask_var=`, "
            "or load the view with to_memory()."
        )
