"""Simulated counts of very many cells."""

import anndata
import h5py
import numpy as np
from scipy import sparse


def cells(n_cells, n_genes=2000, level=-2.75, spread=1.0):
    """Ten programmes of a tenth of the genes each. By default, about 12% of the counts are not zero."""
    rng = np.random.default_rng(0)
    means, loadings = (
        rng.normal(level, spread, n_genes),
        rng.normal(0, 0.5, (10, n_genes)) * (rng.random((10, n_genes)) < 0.1),
    )

    def block(size):
        logs = means + rng.normal(size=(size, 10)) @ loadings + rng.normal(0, 0.6, (size, n_genes))
        return sparse.csr_matrix(rng.poisson(np.exp(logs + rng.normal(0, 0.4, (size, 1)))).astype(np.float32))

    return sparse.vstack([block(2000) for _ in range(n_cells // 2000)], format="csr")


def write_cells(path, block, repeats):
    anndata.AnnData(shape=(repeats * block.shape[0], block.shape[1])).write_h5ad(path)
    with h5py.File(path, "r+") as file:
        anndata.io.write_elem(file, "X", block, dataset_kwargs={"indptr_dtype": np.int64})
        for _ in range(repeats - 1):
            anndata.io.sparse_dataset(file["X"]).append(block)
