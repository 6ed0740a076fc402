"""A limit on the size of files stands in for a full disk."""

import os
import resource
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager

import anndata
import numpy as np
import pandas as pd
import pytest

import cshift_bio as cs
from cshift_bio.io._writing._h5ad import write_h5ad
from cshift_bio.io._writing._output import staged


@contextmanager
def room_for(n_bytes):
    earlier = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, earlier[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, earlier)


@pytest.mark.slow
def test_wherever_an_h5ad_runs_out_of_room_the_error_is_clear_and_nothing_is_left(tmp_path):
    adata = cs.datasets.rcm(n_samples=12, n_genes=300)
    cs.tl.cshift(adata)
    write_h5ad(adata, tmp_path / "whole.h5ad")
    np.testing.assert_array_equal(cs.get.fit(anndata.read_h5ad(tmp_path / "whole.h5ad")).bias, cs.get.fit(adata).bias)
    for size in np.linspace(500, (tmp_path / "whole.h5ad").stat().st_size - 1, 12).astype(int):
        with (
            pytest.raises(cs.InputError, match="could not be written"),
            room_for(size),
            staged(tmp_path / "a.h5ad", overwrite=False) as path,
        ):
            write_h5ad(adata, path)
        assert os.listdir(tmp_path) == ["whole.h5ad"]  # noqa: PTH208


def test_an_archive_without_room_is_not_called_damaged(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", pd.DataFrame(np.ones((2000, 4))).to_csv())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(cs.InputError, match="no room to unpack"), room_for(1000):
        cs.io.read(tmp_path / "a.zip")
    assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]


@pytest.mark.slow
def test_numba_does_without_its_cache(tmp_path):
    code = """
import resource, numpy as np
from scipy import sparse
from cshift_bio.core.linalg._sparse import add_sparse_gram
resource.setrlimit(resource.RLIMIT_FSIZE, (100, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
block, total = np.random.default_rng(0).poisson(0.5, (30, 40)) * 1.0, np.zeros((40, 40))
add_sparse_gram(total, sparse.csr_array(block), compiled=True)
np.testing.assert_array_equal(total, np.triu(block.T @ block))
"""
    subprocess.run([sys.executable, "-Bc", code], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
