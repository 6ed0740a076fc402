"""The command loads and writes no more than the run needs, and tells of a large file before it writes it."""

import subprocess
import sys

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from cshift_bio._report import _files
from cshift_bio.io._writing._h5ad import bytes_to_write, write_h5ad


def counts(path):
    values = np.random.default_rng(0).poisson(200, (3000, 24))
    pd.DataFrame(values).add_prefix("s").rename(index="g{}".format).to_csv(path, sep="\t")
    return str(path)


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "further"), [([], {"igraph"}), (["--modules"], set())], ids=["plain", "modules"])
def test_a_run_imports_only_what_it_needs(flags, further, tmp_path):
    code = "import sys; from cshift_bio.cli._main import main; assert not main(); print(*sys.modules)"
    command = [sys.executable, "-c", code, "run", counts(tmp_path / "counts.tsv"), *flags, "-o", tmp_path / "out"]
    loaded = set(subprocess.run(command, check=True, capture_output=True, text=True).stdout.split())
    assert "anndata" in loaded
    assert not loaded & {"dask", "xarray", "numba", "statsmodels", "scipy.stats", "scipy.optimize", *further}


def test_a_large_file_is_announced_before_it_is_written(cshift, tmp_path, monkeypatch, capsys):
    said_before = []
    monkeypatch.setattr(_files, "_LARGE", 1e6)
    monkeypatch.setattr(
        _files,
        "write_h5ad",
        lambda *given, **how: said_before.append(capsys.readouterr().out) or write_h5ad(*given, **how),
    )
    cshift("run", counts(tmp_path / "counts.tsv"), "--store", "matrices", "--top", "10", "-o", "big")
    assert "Writing 145 MB to result.h5ad." in said_before[0]
    assert (tmp_path / "big/result.h5ad").stat().st_size == pytest.approx(145e6, rel=0.02)


@pytest.mark.parametrize("dtype", ["f8", "f4", "i1", "u2", ">i4"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_compressed_tables_are_read_back_by_plain_hdf5(dtype, order, tmp_path):
    values = np.asarray(np.random.default_rng(0).poisson(3, (701, 433)), dtype, order)
    adata = anndata.AnnData(sparse.csr_matrix(values.shape), varm={"table": values.T}, layers={"counts": values})
    write_h5ad(adata, tmp_path / "small.h5ad", is_small=True)
    with h5py.File(tmp_path / "small.h5ad") as file:
        assert_array_equal(file["layers/counts"], values)
    assert_array_equal(anndata.read_h5ad(tmp_path / "small.h5ad").varm["table"], values.T)
    assert (tmp_path / "small.h5ad").stat().st_size < 0.6 * bytes_to_write(adata)
