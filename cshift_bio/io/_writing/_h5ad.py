"""Write an AnnData as h5ad: safely on a full disk, and without paying for the indices of gene x gene blocks."""

import io
import zlib
from contextlib import closing
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import anndata
import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from ..._utils._vocabulary import STORED_SLASH
from ...core.linalg._blocks import spans
from ...core.linalg._threads import in_threads

_WORTH_PACKING = 1 << 16  # values
_PACKED = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_CHUNK_BYTES = 1 << 20
_LARGEST_METADATA = 1 << 20  # HDF5 reads back only its own records, which are smaller


class _FileWithDeferredError(io.FileIO):
    """A file that hides a failed write from HDF5, which would crash as it closes. `error` has it for afterwards."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        data = memoryview(data).cast("B")
        start = self.tell()
        done = 0
        try:
            while self.error is None and done < len(data):
                done += super().write(data[done:])
        except OSError as error:
            self.error = error
        if done < len(data) <= _LARGEST_METADATA:
            self._unwritten.append((start, bytes(data)))
        self.seek(start + len(data))
        return len(data)

    def readinto(self, buffer: Any) -> int:
        buffer = memoryview(buffer).cast("B")
        start = self.tell()
        count = super().readinto(buffer)
        buffer[count:] = bytes(len(buffer) - count)
        for at, data in self._unwritten:
            first = max(at, start)
            last = min(at + len(data), start + len(buffer))
            if first < last:
                buffer[first - start : last - start] = data[first - at : last - at]
        return len(buffer)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


def _without_slashes(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: name.replace("/", STORED_SLASH) if isinstance(name, str) else name)


def bytes_to_write(adata: AnnData) -> int:
    """Return about the size of an AnnData's file without compression, which its matrices make."""
    tables = (adata.obsm, adata.varm, adata.obsp, adata.varp, adata.layers)
    matrices = [adata.X, adata.raw and adata.raw.X, *(each for table in tables for name, each in table.items() if name)]
    in_blocks = sum(
        each.indices.nbytes for each in adata.varp.values() if sparse.issparse(each) and each.format == "csr"
    )
    return sum(map(_bytes_of, matrices)) - in_blocks


def _bytes_of(matrix: Any) -> int:
    return matrix.data.nbytes + 4 * matrix.nnz if sparse.issparse(matrix) else getattr(matrix, "nbytes", 0)


def write_h5ad(adata: AnnData, path: Path, *, is_small: bool = False) -> None:
    """Each row of such a block repeats the same indices, which gzip reduces to next to nothing, and quickly.

    `is_small` takes the time to compress every large matrix.
    """
    blocks = {
        name: matrix
        for name, matrix in adata.varp.items()
        if sparse.issparse(matrix)
        and matrix.format == "csr"
        and matrix.nnz >= _WORTH_PACKING
        and not (is_small or name.endswith("_network"))
    }
    adata.strings_to_categoricals()
    elements = {name: dict(getattr(adata, name)) for name in ("obsm", "varm", "obsp", "varp", "layers", "uns")}
    elements["layers"].pop(None, None)  # later releases of anndata list X there
    elements["varp"] |= {name: sparse.csr_matrix(matrix.shape, dtype=matrix.dtype) for name, matrix in blocks.items()}
    elements |= {"X": adata.X, "raw": adata.raw, "obs": _without_slashes(adata.obs), "var": _without_slashes(adata.var)}
    with _FileWithDeferredError(path) as disk:
        with h5py.File(disk, "w") as file:
            file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
            for name, element in elements.items():
                if element is not None and disk.error is None:
                    _write(file, name, element, is_small=is_small)
            for name, matrix in blocks.items() if disk.error is None else ():
                _write_packed(file["varp"][name], matrix)
        if disk.error is not None:
            raise disk.error


def _write(group: h5py.Group, name: str, element: Any, *, is_small: bool) -> None:
    """Write an element as anndata does. If the file is to be small, its large matrices are compressed."""
    if is_small and name in ("varm", "varp", "layers") and group.name == "/":
        anndata.io.write_elem(group, name, {})
        for key, matrix in element.items():
            _write(group[name], key, matrix, is_small=True)
    elif is_small and type(element) is np.ndarray and element.size >= _WORTH_PACKING and element.dtype.kind in "fiu":
        _write_dense(group, name, element)
    else:
        is_packed = is_small and sparse.issparse(element)
        anndata.io.write_elem(group, name, element, dataset_kwargs=_PACKED if is_packed else {})


def _write_dense(group: h5py.Group, name: str, matrix: np.ndarray) -> None:
    """Write a matrix with HDF5's usual shuffle and gzip, but compress it on all cores.

    Shuffled numbers repeat only in runs of one byte. Looking for nothing else is faster and makes counts smaller.
    """
    n_rows = int(np.clip(_CHUNK_BYTES // matrix[0].nbytes, 1, len(matrix)))
    chunks = (n_rows, *matrix.shape[1:])
    dataset = group.create_dataset(name, matrix.shape, matrix.dtype, chunks=chunks, **_PACKED)
    dataset.attrs.update({"encoding-type": "array", "encoding-version": "0.2.0"})

    def pack(_: None, rows: slice) -> bytes:
        chunk = np.zeros(chunks, matrix.dtype)
        chunk[: rows.stop - rows.start] = matrix[rows]
        packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
        return packer.compress(chunk.view(np.uint8).reshape(-1, matrix.itemsize).T.copy().data) + packer.flush()

    parts = spans(len(matrix), n_rows)
    with closing(in_threads(pack, None, parts, "")) as packed:
        for rows, chunk in zip(parts, packed, strict=True):
            dataset.id.write_direct_chunk((rows.start, *[0] * (matrix.ndim - 1)), chunk)


def _write_packed(group: h5py.Group, matrix: sparse.csr_matrix) -> None:
    group.clear()
    group["data"] = matrix.data
    group["indptr"] = matrix.indptr
    row = int(np.diff(matrix.indptr).max())
    size = min(row * -(-_WORTH_PACKING // row), matrix.nnz)
    indices = group.create_dataset(
        "indices", matrix.indices.shape, matrix.indices.dtype, compression="gzip", chunks=(size,)
    )
    pack = lru_cache(maxsize=1)(partial(zlib.compress, level=1))  # chunks of whole rows are alike
    for start in range(0, matrix.nnz, size):
        chunk = matrix.indices[start : start + size].tobytes().ljust(size * matrix.indices.itemsize, b"\0")
        indices.id.write_direct_chunk((start,), pack(chunk))
