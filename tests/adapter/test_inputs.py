"""Every kind of matrix gives the same fit."""

import os
import tracemalloc

import anndata
import dask.array as da
import numpy as np
import oracles
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from scipy import sparse

import cshift_bio as cs
from cshift_bio._study import _sources
from cshift_bio.core.linalg import _blocks

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.LeftOutWarning")


def saved(matrix, folder, kind):
    adata, path = anndata.AnnData(matrix), folder / f"data.{kind}"
    adata.write_h5ad(path) if kind == "h5ad" else adata.write_zarr(path)
    return path


def repeated_entries(x):
    whole = sparse.csr_matrix(x)
    return sparse.csr_matrix((np.repeat(whole.data / 2, 2), np.repeat(whole.indices, 2), whole.indptr * 2), x.shape)


KINDS = {
    "fortran": lambda x, _: np.asfortranarray(x),
    "list": lambda x, _: x.tolist(),
    "masked": lambda x, _: np.ma.masked_invalid(x),
    "nullable": lambda x, _: pd.DataFrame(x).astype("Float64"),
    "csr": lambda x, _: sparse.csr_matrix(x),
    "csc": lambda x, _: sparse.csc_array(x),
    "coo": lambda x, _: sparse.coo_matrix(x),
    "repeated entries": lambda x, _: repeated_entries(x),
    "backed dense": lambda x, tmp: anndata.read_h5ad(saved(x, tmp, "h5ad"), backed="r"),
    "backed csr": lambda x, tmp: anndata.read_h5ad(saved(sparse.csr_matrix(x), tmp, "h5ad"), backed="r"),
    "backed csc": lambda x, tmp: anndata.read_h5ad(saved(sparse.csc_matrix(x), tmp, "h5ad"), backed="r"),
    "zarr dense": lambda x, tmp: cs.io.read(saved(x, tmp, "zarr"), backed=True),
    "zarr csr": lambda x, tmp: cs.io.read(saved(sparse.csr_matrix(x), tmp, "zarr"), backed=True),
    "dask": lambda x, _: da.from_array(x, chunks=(37, 25)),
    "dask masked": lambda x, _: da.ma.masked_equal(da.from_array(np.nan_to_num(x, nan=-5), chunks=(37, 25)), -5),
    "dask sparse": lambda x, _: da.from_array(x, chunks=(37, 25)).map_blocks(sparse.csr_matrix),
    "lazy zarr": lambda x, tmp: anndata.experimental.read_lazy(saved(sparse.csr_matrix(x), tmp, "zarr")),
    "lazy h5ad": lambda x, tmp: cs.io.read(saved(sparse.csc_matrix(x), tmp, "h5ad"), backed="dask"),
}


def with_zeros(n_samples):
    values = oracles.expression(n_samples, 60)
    values[np.random.default_rng(0).random(values.shape) < 0.03] = 0
    values[:, 5], values[3, 8] = 0, np.nan
    return values


CASES = {
    "factor": (with_zeros(45), {}),
    "gram": (with_zeros(150), {}),
    "counts": (np.floor(2 ** with_zeros(150)) - 1, {"scale": "counts", "pseudocount": 1}),
    "umi": (cs.datasets.umi(min_mean=1, n_samples=300, n_genes=60).X.toarray().astype(float), {"scale": "umi"}),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_all_matrices_agree(kind, case, tmp_path, monkeypatch):
    values, options = CASES[case]
    expected = cs.fit(values, **options)
    monkeypatch.setattr(_blocks, "_BLOCK_BYTES", 1)  # blocks of 32 samples
    monkeypatch.setattr(_sources, "_CSC_BYTES", 40_000)
    fit = cs.fit(KINDS[kind](values, tmp_path), **options)
    assert list(fit.left_out) == list(expected.left_out)
    assert_allclose(fit.covariance(), expected.covariance(), atol=1e-10)
    assert_allclose(fit.bias, expected.bias, atol=1e-10)
    selection = {"fdr": 0.2, "per_gene": 3}
    assert_allclose(fit.edges(**selection).correlation, expected.edges(**selection).correlation, atol=1e-10)
    if case != "umi":
        assert_allclose(fit.corrected(), expected.corrected(), atol=1e-10)


def test_float32_is_fitted_in_float64():
    values = oracles.expression(80, 30).astype(np.float32)
    assert_allclose(cs.fit(sparse.csr_matrix(values)).covariance(), oracles.covariance(values), atol=1e-13)


@pytest.mark.slow
@pytest.mark.silence("drift")  # many of its cells are equal
def test_sparse_input_is_never_dense_as_a_whole(monkeypatch):
    monkeypatch.setattr(_blocks, "_BLOCK_BYTES", 1 << 20)
    rng = np.random.default_rng(0)
    matrix = sparse.csr_array((rng.uniform(size=50_000), (np.arange(50_000), rng.integers(200, size=50_000))))
    tracemalloc.start()
    cs.fit(matrix)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000 * 200 * 8 / 4


def test_a_lazy_anndata_takes_results(tmp_path):
    values = oracles.expression(20, 50)
    adata = anndata.experimental.read_lazy(saved(values, tmp_path, "zarr"))
    cs.tl.cshift(adata)
    cs.tl.network(adata, top=10)
    assert_allclose(cs.get.covariance(adata), oracles.covariance(values), atol=1e-12)
    assert len(cs.get.edges(adata)) == 10


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_result(tmp_path):
    values, marker = oracles.expression(240, 700), tmp_path / "killed"

    def kill_once(chunk, block_id=None):
        if block_id == (5, 0) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)
        return chunk

    array = da.from_array(values, chunks=(20, 700)).map_blocks(kill_once, dtype=float, meta=np.empty((0, 0)))
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2, "threads_per_worker": 1}
    with LocalCluster(local_directory=str(tmp_path), **options) as cluster, Client(cluster) as client:
        fit = cs.fit(array)
        client.wait_for_workers(2)
        edges = fit.edges(top=500, fdr=0.05)
        assert "apply" in cluster.scheduler.task_prefixes  # the edge search ran on the workers too
    assert marker.exists()
    assert_allclose(fit.covariance(), oracles.covariance(values), atol=1e-10)
    pd.testing.assert_frame_equal(edges, cs.fit(values).edges(top=500, fdr=0.05))


def test_a_reversed_view_of_a_backed_anndata_is_refused(tmp_path):
    backed = anndata.read_h5ad(saved(oracles.expression(20, 50), tmp_path, "h5ad"), backed="r")
    with pytest.raises(cs.InputError, match="order of the file"):
        cs.fit(backed[::-1])
