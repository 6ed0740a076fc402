"""A stored fit keeps one table as large as the data, and derives the others from it."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cshift_bio as cs
from cshift_bio._fitting._result import with_copy_number

pytestmark = pytest.mark.silence("genes_left_out")
OPTIONS = [
    {"whiten": 0.2},
    {"whiten": 0.2, "covariates": "batch"},
    {"copy_number": True},
    {"copy_number": True, "whiten": 0.2, "covariates": "batch"},
]
GENES = np.random.default_rng(1).permutation(400)[:90]
SAMPLES = np.random.default_rng(2).permutation(60)[:25]
SLICES = {
    "whole": np.s_[:, :],
    "genes": np.s_[:, GENES],
    "samples": np.s_[SAMPLES, :],
    "both": np.s_[SAMPLES[:, None], GENES],
}


def tumours():
    rng = np.random.default_rng(0)
    logs = rng.normal(8, 1, (60, 400)) + rng.normal(size=(60, 1)) + rng.normal(size=(60, 3)) @ rng.normal(size=(3, 400))
    logs += np.repeat(rng.normal(size=(60, 8)), 50, axis=1)
    var = pd.DataFrame({"chromosome": np.repeat(list("1234"), 100), "start": np.arange(400) * 1e5}).rename(
        index="g{}".format
    )
    obs = pd.DataFrame({"batch": list("abc") * 20}).rename(index="s{}".format)
    return anndata.AnnData(logs, obs=obs, var=var)


def stored(options, tmp_path):
    adata = tumours()
    cs.tl.cshift(adata, scale="log", store="factor", **options)
    adata.write_h5ad(tmp_path / "fit.h5ad")
    return anndata.read_h5ad(tmp_path / "fit.h5ad")


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_only_the_factor_is_as_large_as_the_data(options, tmp_path):
    adata = stored(options, tmp_path)
    assert [name for name, table in adata.varm.items() if table.nbytes > adata.X.nbytes / 8] == ["cshift_factor"]
    assert adata.uns["cshift"]["format_version"] == 4


@pytest.mark.parametrize("cut", SLICES)
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_slices_have_the_values_of_the_fresh_fit(options, cut, tmp_path):
    fresh = cs.fit(tumours(), scale="log", **options)
    rows, columns = (np.ravel(each) if isinstance(each, np.ndarray) else each for each in SLICES[cut])
    part = stored(options, tmp_path)[rows][:, columns].copy()
    again = cs.get.fit(part)
    genes = list(part.var_names)
    assert_allclose(again.correlation(), fresh.correlation(genes), atol=1e-12)
    assert_allclose(again.corrected(), fresh.corrected().loc[part.obs_names, genes], atol=1e-11)

    observed = np.corrcoef(tumours()[:, genes].X, rowvar=False)
    before = again._result.model.before().correlation(slice(None), slice(None))
    assert_allclose(before, observed, atol=0.03 if "copy_number" in options else 1e-12)


def test_the_values_with_their_copy_number_are_exact(tmp_path):
    adata = stored({"copy_number": True, "whiten": 0.2}, tmp_path)
    result = cs.get.fit(adata[SAMPLES].copy())._result
    shifted = adata.X - adata.obs[["cshift_bias"]].to_numpy()
    assert_allclose(
        with_copy_number(result, result.corrected()[:, GENES], GENES), shifted[SAMPLES][:, GENES], atol=1e-12
    )


def test_pictures_of_the_data_before_need_no_values(tmp_path):
    adata = stored({"copy_number": True, "whiten": 0.2}, tmp_path)
    titles = [ax.get_title() for ax in cs.pl.genome(adata)]
    adata.X = adata.X**2
    assert [ax.get_title() for ax in cs.pl.genome(adata)] == titles


def test_one_changed_value_is_noticed_where_the_values_are_read(tmp_path):
    adata = stored({"copy_number": True}, tmp_path)[SAMPLES][:, GENES].copy()
    adata.X[3, 7] += 1
    with pytest.raises(cs.InputError, match="changed"):
        cs.get.fit(adata)._result.log_values()


def test_a_new_fit_clears_what_undid_the_whitening(tmp_path):
    adata = stored({"whiten": 0.2}, tmp_path)
    assert "cshift_undoing" in adata.uns
    cs.tl.cshift(adata, scale="log")
    assert list(adata.uns) == ["cshift"]


def test_a_comparison_has_the_exact_correlations_before(tmp_path):
    options = {"copy_number": True, "whiten": 0.2}
    fits = cs.get.fit(stored(options, tmp_path)), cs.fit(tumours(), scale="log", **options)
    tables = (cs.compare(fit, methods=["observed", "cshift"]) for fit in fits)
    pd.testing.assert_frame_equal(*tables, rtol=1e-10)


def test_a_fresh_fit_tests_genes_after_the_data_were_scaled():
    adata = tumours()
    modules = cs.fit(adata, scale="log", copy_number=True, whiten=0.2).modules(
        labels={"some": list(adata.var_names[:30])}
    )
    dose = pd.Series(np.arange(60.0) % 11, adata.obs_names, name="dose")
    before = modules.gene_traits(dose)
    adata.X -= adata.X.mean(axis=0)
    pd.testing.assert_frame_equal(modules.gene_traits(dose), before)


@pytest.mark.parametrize("options", [{}, {"whiten": 0.2}], ids=str)
def test_modules_are_judged_against_the_same_null_without_the_values(options, tmp_path):
    adata = stored(options, tmp_path)
    with_values = cs.get.fit(adata).modules()._analysis.q_values
    adata.X = None
    assert len(with_values)
    assert_allclose(
        np.log(cs.get.fit(adata).modules()._analysis.q_values + 1e-300), np.log(with_values + 1e-300), rtol=1e-3
    )
