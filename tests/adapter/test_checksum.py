"""A stored fit knows its values and its design, however the AnnData is sliced."""

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import cshift_bio as cs

BATCH = np.arange(600) % 3


def cells():
    rng = np.random.default_rng(0)
    logs = rng.normal(2, 0.3, (600, 120)) + rng.normal(0, 0.9, (3, 120))[BATCH] + rng.normal(0, 0.4, (600, 1))
    logs[:, :60] += np.repeat(rng.normal(0, 0.45, (600, 3)), 20, axis=1)
    return anndata.AnnData(sparse.csr_matrix(rng.poisson(2**logs).astype(np.float32)))


@pytest.fixture(scope="module")
def bulk():
    rng = np.random.default_rng(0)
    logs = rng.normal(10, 0.4, (60, 200)) + rng.normal(0, 0.7, (60, 1))
    return cs.tl.cshift(anndata.AnnData(rng.poisson(2**logs).astype(float)), scale="counts", copy=True)


@given(st.integers(0, 999), st.integers(20, 59), st.integers(30, 199))
@pytest.mark.slow
def test_any_slice_accepts_its_values_and_refuses_others(bulk, seed, n_samples, n_genes):
    rng = np.random.default_rng(seed)
    part = bulk[rng.permutation(60)[:n_samples], rng.permutation(200)[:n_genes]].copy()
    expected = np.log2(part.X) - part.obs[["cshift_bias"]].to_numpy()
    part.obs_names = [f"renamed{i}" for i in range(n_samples)]
    np.testing.assert_allclose(cs.get.fit(part).corrected(), expected)
    part.X = np.log1p(part.X)
    with pytest.raises(cs.InputError, match="changed since they were fitted"):
        cs.get.fit(part).corrected()


def test_cells_whose_counts_were_replaced_by_other_whole_numbers_are_refused():
    part = cs.tl.cshift(cells(), scale="umi", copy=True)[100:300, 10:100].copy()
    cs.tl.modules(part.copy(), resamples=0)
    part.X = part.X * 2
    with pytest.raises(cs.InputError, match="changed since they were fitted"):
        cs.tl.modules(part, resamples=0)


def test_parts_of_two_fits_do_not_pass_for_a_slice_of_one(bulk):
    other = bulk.copy()
    other.X = other.X + 1
    cs.tl.cshift(other, scale="counts")
    joined = anndata.concat([bulk[:20], other[20:40]], merge="first", uns_merge="first")
    with pytest.raises(cs.InputError, match="from another fit"):
        cs.get.fit(joined)


def test_resamples_of_cells_get_covariates_that_were_given_as_values(tmp_path):
    adata = cs.tl.cshift(cells(), scale="umi", covariates=pd.Categorical(BATCH), copy=True)
    adata.write_h5ad(tmp_path / "a.h5ad")
    stored = cs.get.fit(anndata.read_h5ad(tmp_path / "a.h5ad"))
    assert stored.modules(min_size=10).stability(resamples=2).head(3).min() > 0.8


def test_a_signalling_nan_is_a_missing_value():
    values = np.random.default_rng(0).normal(8, 1, (20, 207))
    values.view(np.uint64)[18, -20:] = 0x7FF00000000007A2  # R's NA
    assert len(cs.fit(values, present=0.5).genes) == 207
