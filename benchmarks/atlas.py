"""Sparse counts of 100,000 and 1,000,000 cells x 2,000 genes, read from a backed h5ad."""

import tempfile
from pathlib import Path

import anndata
import h5py
import numpy as np
from _timing import in_new_process, verdict
from scipy import sparse

FIT = """
import sys, time, warnings
import anndata, cshift_bio as cs
warnings.simplefilter("ignore", cs.CShiftWarning)
adata = anndata.read_h5ad(sys.argv[1], backed="r")
start = time.perf_counter()
cs.fit(adata, scale=sys.argv[2]).correlation()
print(time.perf_counter() - start)
"""
PEER = """
import sys, time
import anndata, numpy as np
adata = anndata.read_h5ad(sys.argv[1], backed="r")
start = time.perf_counter()
np.corrcoef(adata.X[:].toarray(), rowvar=False)
print(time.perf_counter() - start)
"""


def write_cells(path, n_cells):
    """About a tenth of the counts are not zero. One block of 50,000 cells is repeated."""
    rng = np.random.default_rng(0)
    rates = np.exp(rng.normal(-3, 1, 2000) + rng.normal(0, 0.8, (50_000, 2000)) + rng.normal(0, 0.4, (50_000, 1)))
    block = sparse.csr_matrix(rng.poisson(rates).astype(np.float32))
    anndata.AnnData(shape=(n_cells, 2000)).write_h5ad(path)
    with h5py.File(path, "r+") as file:
        anndata.io.write_elem(file, "X", block, dataset_kwargs={"indptr_dtype": np.int64})
        for _ in range(n_cells // 50_000 - 1):
            anndata.io.sparse_dataset(file["X"]).append(block)


with tempfile.TemporaryDirectory() as scratch:
    small, large = Path(scratch) / "small.h5ad", Path(scratch) / "large.h5ad"
    write_cells(small, 100_000)
    write_cells(large, 1_000_000)
    seconds, peak = in_new_process(PEER, small)
    print(f"numpy.corrcoef, 100,000 cells made dense: {seconds:.1f} s, {peak:.2f} GB")
    seconds, peak = in_new_process(FIT, small, "umi")
    print(f"scale=umi, 100,000 cells: {seconds:.1f} s, {peak:.2f} GB")
    (few, few_peak), (many, peak) = (in_new_process(FIT, path, "log") for path in (small, large))
    print(f"scale=log: {few:.1f} s and {few_peak:.2f} GB for 100,000 cells, {many:.1f} s for a million")
    verdict("peak GB for a million cells", peak, at_most=2)
    verdict("time for ten times the cells", many / few, at_most=11)
