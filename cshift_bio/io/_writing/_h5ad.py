"""Write an AnnData whose gene x gene blocks are stored as sparse matrices, without paying for their indices."""

from pathlib import Path

import h5py
from anndata import AnnData
from scipy import sparse

_WORTH_PACKING = 1 << 16  # values


def write_h5ad(adata: AnnData, path: Path) -> None:
    """Each row of such a block repeats the same indices, which gzip reduces to next to nothing, and quickly."""
    blocks = {
        name: matrix
        for name, matrix in adata.varp.items()
        if sparse.issparse(matrix)
        and matrix.format == "csr"
        and matrix.nnz >= _WORTH_PACKING
        and not name.endswith("_network")
    }
    for name, matrix in blocks.items():
        adata.varp[name] = sparse.csr_matrix(matrix.shape, dtype=matrix.dtype)
    try:
        adata.write_h5ad(path)
    finally:
        adata.varp.update(blocks)
    with h5py.File(path, "r+") as file:
        for name, matrix in blocks.items():
            group = file["varp"][name]
            group.clear()
            group["data"] = matrix.data
            group["indptr"] = matrix.indptr
            group.create_dataset(
                "indices", data=matrix.indices, compression="gzip", compression_opts=1, chunks=(_WORTH_PACKING,)
            )
