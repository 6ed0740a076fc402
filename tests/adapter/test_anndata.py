import pickle

import anndata
import numpy as np
import oracles
import pandas as pd
import pytest
from notices import warns
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import cshift_bio as cs
from cshift_bio._fitting._estimators import _storing


def make(n_samples=12):
    adata = anndata.AnnData(oracles.frame(n_samples, 40))
    adata.var["chosen"] = np.arange(40) % 4 > 0
    return adata


def slots(adata):
    holders = ("obs", "var", "varm", "varp", "uns")
    return {f"{holder}/{name}" for holder in holders for name in getattr(adata, holder)}


def reopened(adata, kind, folder):
    if kind == "memory":
        return adata
    getattr(adata, f"write_{kind}")(folder / "result")
    return getattr(anndata, f"read_{kind}")(folder / "result")


def test_the_slots_of_the_design():
    adata = make()
    assert cs.tl.cshift(adata) is None
    expected = oracles.covariance(adata.X)
    assert_allclose(adata.varp["cshift_covariance"], expected, atol=1e-13)
    assert_allclose(adata.varp["cshift_correlation"], oracles.to_correlation(expected), atol=1e-13)
    assert_allclose(adata.var["cshift_variance"], np.diag(expected))
    assert_allclose(adata.obs["cshift_bias"], adata.X.mean(axis=1) - adata.X.mean(), atol=1e-13)
    slopes = np.polyfit(adata.obs["cshift_bias"], adata.X, 1)[0]
    assert_allclose(adata.var["cshift_slope"], slopes)
    assert adata.var["cshift_used"].all()
    assert adata.uns["cshift"]["format_version"] == 1


@pytest.mark.parametrize("kind", ["memory", "h5ad", "zarr"])
@pytest.mark.parametrize("mask", [None, "chosen"])
@pytest.mark.parametrize("store", ["matrices", "factor"])
@pytest.mark.parametrize("n_samples", [12, 70])
@pytest.mark.slow
def test_every_form_survives_saving_and_slicing(n_samples, store, mask, kind, tmp_path):
    adata = make(n_samples)
    fit = cs.fit(adata, genes=mask)
    cs.tl.cshift(adata, mask_var=mask, store=store)
    cs.tl.network(adata, top=60)
    adata = reopened(adata, kind, tmp_path)
    assert ("cshift_factor" in adata.varm) == (store == "factor") != ("cshift_covariance" in adata.varp)
    if store == "matrices":
        assert sparse.issparse(adata.varp["cshift_correlation"]) == (mask is not None)
    close = {"atol": 1e-12, "rtol": 1e-9, "check_dtype": False, "check_index_type": False, "check_column_type": False}
    pd.testing.assert_frame_equal(cs.get.covariance(adata), fit.covariance(), **close)
    pd.testing.assert_frame_equal(cs.get.edges(adata), fit.edges(top=60), **close)
    pd.testing.assert_frame_equal(cs.get.fit(adata).corrected(), fit.corrected(), **close)
    assert cs.get.fit(adata).diagnostics == fit.diagnostics

    genes = ["g33", "g2", "g17", "g5", "g6"]
    pd.testing.assert_frame_equal(cs.get.correlation(adata, genes), fit.correlation(genes), **close)
    pd.testing.assert_frame_equal(cs.get.correlation(adata[:5, genes]), fit.correlation(genes), **close)
    among = fit.edges(top=60).loc[lambda edges: edges.gene_b.isin(fit.genes[:20])]
    assert_allclose(cs.get.edges(adata[:5, fit.genes[:20][::-1]]).p_value, among.p_value)


@pytest.mark.parametrize(("n_samples", "expected"), [(12, {"varm/cshift_factor"}), (70, {"varp/cshift_covariance"})])
def test_above_the_size_limit_the_smallest_exact_form_is_stored(n_samples, expected, monkeypatch):
    monkeypatch.setattr(_storing, "_MATRICES_UP_TO", 30)
    adata = cs.tl.cshift(make(n_samples), copy=True)
    assert {name for name in slots(adata) if name[:4] in ("varm", "varp")} == expected
    assert_allclose(cs.get.covariance(adata), oracles.covariance(adata.X), atol=1e-13)


def test_a_second_run_leaves_no_stale_slot():
    adata = cs.datasets.umi(min_mean=2, n_samples=300, n_genes=40)
    fresh = cs.tl.cshift(adata, layer="truth", store="factor", copy=True)
    cs.tl.cshift(adata, scale="umi", key_added="other")
    others = slots(adata) - slots(fresh)
    cs.tl.cshift(adata, scale="umi")
    cs.tl.network(adata, top=5)
    cs.tl.cshift(adata, layer="truth", store="factor")
    assert slots(adata) - others == slots(fresh)
    assert adata.uns["cshift"] == fresh.uns["cshift"]
    assert "other_z" in adata.varp


def test_umi_results_survive_saving(tmp_path):
    adata = cs.datasets.umi(n_samples=500, n_genes=100)
    with warns("genes_left_out"):
        fit = cs.fit(adata, scale="umi")
        cs.tl.cshift(adata, scale="umi")
    adata = reopened(adata, "h5ad", tmp_path)
    cs.tl.network(adata, fdr=0.05)
    assert_array_equal(cs.get.edges(adata), fit.edges(fdr=0.05))
    assert_array_equal(cs.get.fit(adata).standard_error(), fit.standard_error())
    assert cs.get.fit(adata).left_out.to_dict() == fit.left_out.to_dict()


def test_the_network_is_symmetric_and_signed():
    adata = cs.tl.cshift(make(), copy=True)
    cs.tl.network(adata, min_abs=0.5)
    dense = adata.varp["cshift_correlation"] - np.eye(40)
    assert_allclose(adata.varp["cshift_network"].toarray(), np.where(abs(dense) >= 0.5, dense, 0))


def test_layers_and_no_implicit_mask():
    adata = make()
    adata.var["highly_variable"] = adata.var["chosen"]
    adata.layers["linear"] = sparse.csr_matrix(2**adata.X)
    expected, adata.X = oracles.covariance(adata.X), adata.X * 0
    cs.tl.cshift(adata, layer="linear", scale="linear")
    assert_allclose(cs.get.covariance(adata), expected, atol=1e-12)


def test_raw_is_fitted_whole_and_stored_for_the_genes_in_var():
    full = make()
    full.raw = full.copy()
    adata = full[:, ::-1][:, :30].copy()
    adata.X = adata.X * 0
    cs.tl.cshift(adata, use_raw=True)
    pd.testing.assert_frame_equal(cs.get.covariance(adata), cs.fit(full).covariance(adata.var_names))
    assert_allclose(cs.get.fit(adata).corrected(), cs.fit(full).corrected()[adata.var_names])
    adata.var["picked"] = adata.var["chosen"]
    chosen = adata.var_names[adata.var["picked"]]
    for mask in ("picked", adata.var["chosen"].to_numpy(), list(chosen)):
        cs.tl.cshift(adata, use_raw=True, mask_var=mask)
        assert_allclose(cs.get.covariance(adata), oracles.covariance(full[:, chosen].X), atol=1e-13)


@pytest.mark.filterwarnings("ignore::anndata.ImplicitModificationWarning")
def test_a_view_gets_the_result_and_its_parent_does_not():
    parent = cs.tl.cshift(make(), store="factor", copy=True)
    before, view = parent.copy(), parent[:8, :25]
    cs.tl.cshift(view)
    assert_allclose(view.varp["cshift_covariance"], oracles.covariance(parent.X[:8, :25]), atol=1e-13)
    assert "cshift_factor" not in view.varm
    assert (slots(parent), parent.uns) == (slots(before), before.uns)
    assert parent.obs.equals(before.obs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layer": "counts"}, "no layer 'counts'"),
        ({"use_raw": True}, "no raw"),
        ({"mask_var": "highly_variable"}, "no annotation 'highly_variable'"),
        ({"mask_var": "cshift_variance"}, "True and False"),
        ({"mask_var": [True, False]}, "2 values"),
        ({"condition": "tissue"}, "no annotation 'tissue'"),
        ({"key_added": "pca"}, "something other"),
        ({"key_added": "a/b"}, "slash"),
        ({"store": "dense"}, "'matrices'"),
    ],
)
def test_a_failed_call_changes_nothing(options, message):
    adata = cs.tl.cshift(make(), copy=True)
    adata.uns["pca"] = {"variance": 1}
    before = adata.copy()
    with pytest.raises(cs.InputError, match=message):
        cs.tl.cshift(adata, **options)
    assert (slots(adata), adata.uns) == (slots(before), before.uns)
    assert adata.var.equals(before.var)


def test_get_says_what_is_missing():
    adata = make()
    with pytest.raises(cs.InputError, match=r"tl\.cshift first"):
        cs.get.correlation(adata)
    cs.tl.cshift(adata, mask_var="chosen")
    with pytest.raises(cs.InputError, match=r"tl\.network first"):
        cs.get.edges(adata)
    with pytest.raises(cs.InputError, match=r"'g0' \(not among the genes fitted\)"):
        cs.get.correlation(adata, ["g0", "g1"])
    del adata.varp["cshift_covariance"]
    with pytest.raises(cs.InputError, match="lacks varp"):
        cs.get.correlation(adata)
    adata.uns["cshift"]["format_version"] = 99
    with pytest.raises(cs.InputError, match="Upgrade"):
        cs.get.correlation(adata)


def test_raw_keeps_the_annotations_of_genes_that_var_has_lost():
    full = make()
    full.var["spike"] = spike = np.arange(40) >= 28
    full.raw = full.copy()
    adata = full[:, 29::-1].copy()
    cs.tl.cshift(adata, use_raw=True, reference="spike")
    assert_allclose(cs.get.covariance(adata), oracles.covariance(full.X, spike)[29::-1, 29::-1], atol=1e-13)
    adata = full[:, ::-1].copy()
    cs.tl.cshift(adata, use_raw=True, reference=spike[::-1].astype(int))
    assert_allclose(adata.var["cshift_weight"], spike[::-1] / 12)


def test_a_slice_of_samples_is_not_compared_with_the_whole_fit():
    part = cs.tl.cshift(make(), copy=True)[:6].copy()
    with pytest.raises(cs.InputError, match="of 12 samples"):
        cs.compare(cs.get.fit(part), methods=["quantile"])
    assert_allclose(pickle.loads(pickle.dumps(cs.get.fit(part))).corrected(), cs.fit(make()).corrected()[:6])
    part.X = part.X * 2
    with pytest.raises(cs.InputError, match="changed since"):
        cs.get.fit(part).corrected()
    one_gene = part[:, :1].copy()
    cs.tl.network(one_gene, fdr=0.05)
    assert cs.get.edges(one_gene).empty


def test_another_tools_slots_are_not_overwritten():
    adata = make()
    adata.var["qc_mean"] = 1.0
    with pytest.raises(cs.InputError, match="qc_mean"):
        cs.tl.cshift(adata, key_added="qc")


@pytest.mark.slow
def test_a_result_opened_lazily(tmp_path):
    adata = cs.tl.cshift(make(), copy=True)
    adata.write_zarr(tmp_path / "result")
    lazy = cs.get.fit(anndata.experimental.read_lazy(tmp_path / "result"))
    assert lazy.summary() == cs.get.fit(adata).summary()
    assert_array_equal(lazy.covariance(), adata.varp["cshift_covariance"])


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.silence("assays")
def test_two_concatenated_results_are_not_taken_for_one(axis):
    parts = [cs.tl.cshift(anndata.AnnData(oracles.frame(12, 40, seed)), store="factor", copy=True) for seed in (0, 1)]
    both = anndata.concat(parts, axis=axis, merge="first", uns_merge="first", index_unique="-")
    for joined in [both, *([] if axis else [both[12:]])]:
        with pytest.raises(cs.InputError, match="from another fit"):
            cs.get.correlation(joined)
    cs.tl.cshift(both)
    assert_allclose(cs.get.covariance(both), oracles.covariance(both.X), atol=1e-13)


@pytest.mark.parametrize("backed", [True, "dask"])
def test_a_fit_of_data_on_disk_can_be_copied(backed, tmp_path):
    make(70).write_h5ad(tmp_path / "data.h5ad")
    adata = cs.io.read(tmp_path / "data.h5ad", backed=backed)
    cs.tl.cshift(adata)
    for fit in (cs.fit(adata), cs.get.fit(adata)):
        copy = pickle.loads(pickle.dumps(fit))
        assert_array_equal(copy.edges(top=9), fit.edges(top=9))
        assert copy.summary() == fit.summary()
        assert fit.corrected().shape == (70, 40)
        with pytest.raises(cs.InputError, match="not stored"):
            copy.corrected()


def test_raw_with_annotations_of_any_type_that_came_later():
    adata = make()
    adata.var["when"] = "never"
    adata.raw = adata.copy()
    adata.var["when"], adata.var["day"] = pd.Timestamp("2020-01-01"), pd.Timestamp("2021-01-01")
    cs.tl.cshift(adata, use_raw=True)
    assert_allclose(cs.get.covariance(adata), oracles.covariance(adata.X), atol=1e-13)


@pytest.mark.silence("repeated_names")
def test_graphml_refuses_to_merge_genes_of_one_name(tmp_path):
    edges = cs.fit(oracles.frame(12, 40).rename(columns={"g1": "g0"})).edges()
    with pytest.raises(cs.InputError, match="'g0', and would become one node"):
        cs.io.write_edges(edges[edges.gene_a != edges.gene_b], tmp_path / "edges.graphml")
    assert not list(tmp_path.iterdir())
