import anndata
import dask.array as da
import estimators
import numpy as np
import pandas as pd
import pytest
from notices import warns
from numpy.testing import assert_allclose

import cshift_bio as cs
from cshift_bio.core.linalg import _blocks

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.LeftOutWarning")


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
@pytest.mark.parametrize("where", ["memory", "disk", "dask"])
@pytest.mark.parametrize("case", ["covariates, many samples", "whitened ranks", "zeros, ranks", "cells, covariates"])
@pytest.mark.slow
def test_each_group_is_the_fit_of_its_samples(case, where, tmp_path, monkeypatch):
    whole, options = estimators.CASES[case]()
    whole.obs["kind"] = np.random.default_rng(0).choice(["T/NK", "B"], whole.n_obs)
    adata = whole.copy()
    monkeypatch.setattr(_blocks, "_BLOCK_BYTES", 1)
    if where == "disk":
        adata.write_h5ad(tmp_path / "data.h5ad")
        adata = anndata.read_h5ad(tmp_path / "data.h5ad", backed="r")
    elif where == "dask":
        adata.X = da.from_array(adata.to_df().to_numpy(), (25, -1))
    fits = cs.fit_by_group(adata, "kind", **options)
    cs.tl.cshift(adata, group_by="kind", **options)
    for name, key in (("T/NK", "cshift_T-NK"), ("B", "cshift_B")):
        alone = cs.fit(whole[whole.obs["kind"] == name].copy(), **options)
        for fit in (fits[name], cs.get.fit(adata, key=key)):
            assert_allclose(fit.covariance(), alone.covariance(), atol=1e-9)
            pd.testing.assert_series_equal(fit.bias, alone.bias)
            assert fit.summary() == alone.summary()
            if estimators.has_log_values(options):
                assert_allclose(fit.corrected(), alone.corrected())


def test_small_groups_and_unlabelled_samples_are_left_out_by_name():
    adata = estimators.cells()
    labels = ["rare"] * 9 + [None] + ["common"] * 390
    with warns("unlabelled_samples", naming="('sample10')"), warns("small_groups", naming=["10 samples", "('rare')"]):
        assert list(cs.fit_by_group(adata, labels, scale="umi")) == ["common"]
    with pytest.raises(cs.InputError, match="No group has the 10 samples"):
        cs.fit_by_group(adata, adata.obs_names, scale="umi")


def test_a_covariate_that_one_group_does_not_need_is_dropped_there():
    adata = estimators.logs(24)
    with warns("constant_covariate", naming=["Group 'x': ", "'site'"]):
        fits = cs.fit_by_group(adata, ["x"] * 12 + ["y"] * 12, covariates={"site": list("p" * 12 + "pq" * 6)})
    assert ["covariates" in fit.diagnostics for fit in fits.values()] == [False, True]


def test_a_group_that_fails_is_named_and_nothing_is_stored():
    adata = estimators.logs(24)
    adata.X[12:] = 1.5
    with pytest.raises(cs.InputError, match="Group 'y': Only 0"):
        cs.tl.cshift(adata, group_by=["x"] * 12 + ["y"] * 12)
    assert not adata.uns
