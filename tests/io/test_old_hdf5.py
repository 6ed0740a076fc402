"""HDF5 files in the layouts of early anndata and Cell Ranger."""

import h5py
import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import cshift_bio as cs

VALUES = oracles.expression(12, 30)


@pytest.mark.filterwarnings("ignore::anndata.OldFormatWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("backed", [True, "dask"])
@pytest.mark.parametrize("layout", ["dense", "csr", "csc"])
def test_an_old_h5ad_stays_on_disk(tmp_path, layout, backed):
    with h5py.File(tmp_path / "old.h5ad", "w") as file:
        if layout == "dense":
            file["X"] = VALUES
        else:
            matrix = sparse.csr_matrix(VALUES).asformat(layout)
            file["X/data"], file["X/indices"], file["X/indptr"] = matrix.data, matrix.indices, matrix.indptr
            file["X"].attrs.update(h5sparse_format=layout, h5sparse_shape=matrix.shape)
        for axis, n in zip(("obs", "var"), VALUES.shape, strict=True):
            file[axis] = np.array([(f"{axis}{i}", i % 2) for i in range(n)], [("index", "S8"), ("kind", "i1")])
        file["uns/kind_categories"] = np.array(["a", "b"], "S")
    adata = cs.io.read(tmp_path / "old.h5ad", backed=backed)
    assert not isinstance(adata.X, np.ndarray)
    assert adata.obs["kind"].iloc[:2].to_dict() == {"obs0": "a", "obs1": "b"}
    assert_allclose(cs.fit(adata).correlation(), cs.fit(VALUES).correlation(), atol=1e-12)


def test_two_genomes_are_joined(tmp_path):
    counts = (2**VALUES).astype(np.int32)
    with h5py.File(tmp_path / "two.h5", "w") as file:
        for genome, part in (("hg19", counts[:, :20]), ("mm10", counts[:, 20:])):
            matrix = sparse.csc_matrix(part.T)
            for name in ("data", "indices", "indptr", "shape"):
                file[f"{genome}/{name}"] = getattr(matrix, name)
            file[f"{genome}/barcodes"] = np.array([f"c{i}" for i in range(12)], "S")
            genes = np.array([f"{genome}_g{i}" for i in range(part.shape[1])], "S")
            file[f"{genome}/genes"] = file[f"{genome}/gene_names"] = genes
    adata = cs.io.read(tmp_path / "two.h5")
    assert_array_equal(adata.to_df(), counts)
    assert adata.var["genome"].tolist() == ["hg19"] * 20 + ["mm10"] * 10
