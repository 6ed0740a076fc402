"""Formats that know their own axes: h5ad, zarr and Cell Ranger's."""

from functools import partial
from pathlib import Path
from typing import Any

import anndata
import h5py
import numpy as np
from anndata import AnnData
from scipy import sparse

from ..._utils._errors import InputError, counted, optional, some
from ..._utils._notices import ignoring
from ..._utils._vocabulary import STORED_SLASH

# in one of Dask's chunks
_MOST_ROWS = 10_000
_MOST_VALUES = 16 << 20


def _labelled(adata: AnnData, name: str, notes: list[str]) -> AnnData:
    adata.uns["cshift_input"] = {"format": name, "notes": notes}
    return adata


def is_zarr(folder: Path) -> bool:
    return any((folder / name).exists() for name in ("zarr.json", ".zgroup"))


def read_zarr(path: Path, backed: bool | str) -> AnnData:
    if backed:
        return _labelled(_on_disk(optional("zarr", "Reading zarr").open_group(path, mode="r"), backed), "zarr", [])
    return _labelled(_checked(anndata.read_zarr(path)), "zarr", [])


def read_hdf5(path: Path, backed: bool | str) -> AnnData:
    with h5py.File(path, "r") as file:
        is_h5ad = "obs" in file and "var" in file
        genomes = [name for name, group in file.items() if isinstance(group, h5py.Group) and "barcodes" in group]
    if is_h5ad:
        adata = _on_disk(h5py.File(path, "r"), backed) if backed else _checked(anndata.read_h5ad(path))
        for table in (adata.obs, adata.var):
            table.columns = [name.replace(STORED_SLASH, "/") for name in table.columns]
        return _labelled(adata, "h5ad", [])
    if not genomes:
        raise InputError("It is an HDF5 file, but neither h5ad nor Cell Ranger's. Convert it to h5ad.")
    scanpy = optional("scanpy", "Reading Cell Ranger's h5")
    read = getattr(scanpy, "io", scanpy).read_10x_h5
    if len(genomes) == 1:
        return genes_only(_checked(read(path, gex_only=False)))
    parts = [_checked(read(path, genome=genome)) for genome in genomes]  # before version 3, each has its own matrix
    if not all(part.obs_names.equals(parts[0].obs_names) for part in parts):
        raise InputError(
            f"Its genomes ({some(genomes)}) list different cells. Convert one to h5ad, with scanpy.read_10x_h5."
        )
    joined = anndata.concat(parts, axis="var", label="genome", keys=genomes)
    return _labelled(joined, "Cell Ranger", [f"joined the genomes {some(genomes)}, as the annotation 'genome' says"])


def _checked(adata: AnnData) -> AnnData:
    """SciPy trusts a sparse matrix's indices, and damaged ones would crash the process."""
    for matrix in (adata.X, *adata.layers.values()):
        if sparse.issparse(matrix):
            matrix.check_format(full_check=True)
    return adata


def _on_disk(root: Any, backed: bool | str) -> AnnData:
    """Annotations in memory, with X and every layer left in the file."""
    matrix = _in_chunks if backed == "dask" else _as_stored
    layers = {name: matrix(root["layers"][name]) for name in root.get("layers", ())}
    with ignoring(category=anndata.OldFormatWarning):
        if isinstance(root["obs"], h5py.Dataset):  # before anndata 0.7: records, with their categories in uns
            old = anndata.read_h5ad(root.filename, backed="r")
            obs = old.obs
            var = old.var
            old.file.close()
        else:
            obs, var = (anndata.io.read_elem(root[name]) for name in ("obs", "var"))
    return AnnData(matrix(root["X"]) if "X" in root else None, obs=obs, var=var, layers=layers)


def _as_stored(element: Any) -> Any:
    return element if hasattr(element, "shape") else anndata.io.sparse_dataset(element)


def _in_chunks(element: Any) -> Any:
    arrays = optional("dask.array", "Reading in chunks for Dask")
    stored = _as_stored(element)
    n_rows, n_columns = stored.shape
    is_dense = stored is element
    is_marked = "encoding-type" in element.attrs
    rows = max(1, min(n_rows, _MOST_ROWS, _MOST_VALUES // max(n_columns, 1) if is_dense else n_rows))
    if is_marked:
        chunks = (rows, n_columns) if is_dense else (rows, -1) if stored.format == "csr" else None
        return anndata.experimental.read_elem_lazy(element, chunks=chunks)
    if not isinstance(element, h5py.HLObject):
        return arrays.from_array(element, chunks=(rows, n_columns))
    # anndata reads nothing lazily that an early version wrote.
    heights = tuple(min(rows, n_rows - start) for start in range(0, n_rows, rows))
    empty = np.empty((0, 0), stored.dtype)
    read = partial(_read_rows, str(Path(element.file.filename).absolute()), element.name)
    meta = empty if is_dense else sparse.csr_matrix(empty)
    return arrays.map_blocks(read, chunks=(heights, (n_columns,)), dtype=stored.dtype, meta=meta)


def _read_rows(path: str, name: str, block_info: Any = None) -> Any:
    start, stop = block_info[None]["array-location"][0]
    with h5py.File(path, "r") as file:
        block = _as_stored(file[name])[start:stop]
    return sparse.csr_matrix(block) if sparse.issparse(block) else block


def genes_only(adata: AnnData, kind: str = "Cell Ranger") -> AnnData:
    notes = []
    if "feature_types" in adata.var:
        other = (adata.var["feature_types"] != "Gene Expression").to_numpy()
        if other.any() and not other.all():
            kinds = some(adata.var["feature_types"][other].unique())
            notes.append(f"dropped {counted(other.sum(), 'feature')} other than genes ({kinds})")
            adata = adata[:, ~other].copy()
    return _labelled(adata, kind, notes)
