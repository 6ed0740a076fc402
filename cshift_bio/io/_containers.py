"""Formats that know their own axes: h5ad, zarr and Cell Ranger's."""

import inspect
import re
from pathlib import Path
from typing import Any

import anndata
import h5py
import pandas as pd
from anndata import AnnData
from scipy import io as matrix_io
from scipy import sparse

from .._utils import _memory
from .._utils._errors import InputError, counted, optional, some
from ._stream import open_bytes, parse_text

_MATRIX = re.compile(r"(.*)matrix\.mtx(\.gz)?")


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
        is_10x = any(isinstance(group, h5py.Group) and "barcodes" in group for group in file.values())
    if is_h5ad:
        adata = _on_disk(h5py.File(path, "r"), backed) if backed else _checked(anndata.read_h5ad(path))
        return _labelled(adata, "h5ad", [])
    if not is_10x:
        raise InputError("It is an HDF5 file, but neither h5ad nor Cell Ranger's. Convert it to h5ad.")
    scanpy = optional("scanpy", "Reading Cell Ranger's h5")
    return _genes_only(_checked(getattr(scanpy, "io", scanpy).read_10x_h5(path, gex_only=False)))


def _checked(adata: AnnData) -> AnnData:
    """SciPy trusts a sparse matrix's indices, and damaged ones would crash the process."""
    for matrix in (adata.X, *adata.layers.values()):
        if sparse.issparse(matrix):
            matrix.check_format(full_check=True)
    return adata


def _on_disk(root: Any, backed: bool | str) -> AnnData:
    """Annotations in memory, with X and every layer left in the file."""

    def matrix(element: Any) -> Any:
        if backed == "dask":
            optional("dask", "Reading in chunks for Dask")
            rows = max(1, min(element.attrs.get("shape", getattr(element, "shape", None))[0], 10_000))
            if hasattr(element, "shape"):
                rows = max(1, min(rows, (16 << 20) // max(element.shape[1], 1)))
                return anndata.experimental.read_elem_lazy(element, chunks=(rows, element.shape[1]))
            by_row = element.attrs["encoding-type"] == "csr_matrix"
            return anndata.experimental.read_elem_lazy(element, chunks=(rows, -1) if by_row else None)
        return element if hasattr(element, "shape") else anndata.io.sparse_dataset(element)

    layers = {name: matrix(root["layers"][name]) for name in root.get("layers", ())}
    obs, var = (anndata.io.read_elem(root[name]) for name in ("obs", "var"))
    return AnnData(matrix(root["X"]) if "X" in root else None, obs=obs, var=var, layers=layers)


def matrix_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if is_matrix(path))


def is_matrix(path: Path) -> bool:
    return _MATRIX.fullmatch(path.name) is not None and not path.name.startswith(".")


def _names_beside(matrix: Path, *kinds: str) -> list[list[str]]:
    """Read as text: scanpy's reader would turn the genes 'NA' and 'nan' into missing values."""
    prefix = _MATRIX.sub(r"\1", matrix.name)
    for path in (matrix.with_name(f"{prefix}{kind}.tsv{end}") for kind in kinds for end in ("", ".gz")):
        if path.exists():
            return parse_text(path, None, lambda lines: [text.split("\t") for _, text in lines if text.strip()])
    raise InputError(f"{prefix}{kinds[0]}.tsv is missing beside the matrix. Download all three files into one folder.")


def read_matrix_market(path: Path) -> AnnData:
    features, barcodes = _names_beside(path, "features", "genes"), _names_beside(path, "barcodes")
    with open_bytes(path) as stream:
        header = next((line for line in iter(lambda: stream.readline(1 << 16), b"") if line[:1] != b"%"), b"")
    n_genes, n_cells, n_values = (int(size) for size in header.split())
    if (n_genes, n_cells) != (len(features), len(barcodes)):
        raise InputError(
            f"The matrix is {n_genes:,} x {n_cells:,}, beside {counted(len(features), 'feature')} and "
            f"{counted(len(barcodes), 'barcode')}. Download the three files again, from one run."
        )
    _memory.require(32 * n_values, "The matrix", "Convert it to h5ad, which is read in blocks.")
    options = {"spmatrix": False} if "spmatrix" in inspect.signature(matrix_io.mmread).parameters else {}
    with open_bytes(path) as stream:
        counts = sparse.csr_matrix(matrix_io.mmread(stream, **options).T)
    var = pd.DataFrame({"gene_ids": [row[0] for row in features]}, index=[row[:2][-1] for row in features])
    if all(len(row) > 2 for row in features):
        var["feature_types"] = [row[2] for row in features]
    return _genes_only(AnnData(counts, obs=pd.DataFrame(index=[row[0] for row in barcodes]), var=var))


def _genes_only(adata: AnnData) -> AnnData:
    notes = []
    if "feature_types" in adata.var:
        other = (adata.var["feature_types"] != "Gene Expression").to_numpy()
        if other.any() and not other.all():
            kinds = some(adata.var["feature_types"][other].unique())
            notes.append(f"dropped {counted(other.sum(), 'feature')} other than genes ({kinds})")
            adata = adata[:, ~other].copy()
    return _labelled(adata, "Cell Ranger", notes)
