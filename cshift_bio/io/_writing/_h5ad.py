"""Write an AnnData as h5ad: safely on a full disk, and without paying for the indices of gene x gene blocks."""

import io
import zlib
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

_WORTH_PACKING = 1 << 16  # values
_PACKED = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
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


def write_h5ad(adata: AnnData, path: Path, *, is_small: bool = False) -> None:
    """Each row of such a block repeats the same indices, which gzip reduces to next to nothing, and quickly.

    `is_small` takes the time to compress every matrix that gains by it.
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


def _shrinks(matrix: object) -> bool:
    """Counts and zeros do. Other numbers hardly would, and take long to."""
    if not isinstance(matrix, np.ndarray) or matrix.size < _WORTH_PACKING or matrix.dtype.kind not in "fiu":
        return sparse.issparse(matrix)
    return bool((matrix.flat[:: matrix.size // 1009] % 1 == 0).mean() > 0.5)


def _write(group: h5py.Group, name: str, element: Any, *, is_small: bool) -> None:
    if is_small and name in ("varm", "varp", "layers") and group.name == "/":
        anndata.io.write_elem(group, name, {})
        for key, matrix in element.items():
            _write(group[name], key, matrix, is_small=True)
    else:
        anndata.io.write_elem(group, name, element, dataset_kwargs=_PACKED if is_small and _shrinks(element) else {})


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
