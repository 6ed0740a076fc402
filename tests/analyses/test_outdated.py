"""Stored analyses after a slice, a concatenation or a new fit."""

import re

import anndata
import numpy as np
import pytest
from notices import codes_of, said, warns

import cshift_bio as cs

SETS = {"first": [f"g{i}" for i in range(30)], "last": [f"g{i}" for i in range(100, 200)]}


@pytest.fixture
def adata():
    rng = np.random.default_rng(0)
    values = rng.normal(8, 0.4, (60, 200))
    values[:, :30] += rng.normal(0, 0.6, (60, 1)) + 2 * (np.arange(60) >= 30)[:, None]
    adata = anndata.AnnData(values)
    adata.var_names = [f"g{i}" for i in range(200)]
    adata.obs["group"] = ["A"] * 30 + ["B"] * 30
    cs.tl.cshift(adata)
    cs.tl.modules(adata, gene_sets=SETS, background="fitted", resamples=0)
    return adata


@pytest.mark.parametrize("records_extent", [True, False], ids=["now", "as released"])
@pytest.mark.parametrize(
    ("cut", "lost", "kept"), [(np.s_[:30], "trait", "gene_set"), (np.s_[:, 10:], "gene_set", "trait")]
)
@pytest.mark.slow
def test_a_slice_loses_the_tests_that_were_of_more(adata, cut, lost, kept, records_extent, tmp_path):
    if not records_extent:
        for name in ("n_samples", "n_genes", "annotation_sums", "designs"):
            del adata.uns["cshift_modules"][name]
    assert {lost, kept} <= set(cs.get.modules(adata).table)
    with warns("outdated_table", naming="tl.modules"):
        table = cs.get.modules(adata[cut].copy()).table
    assert table[kept].notna().any() and table[lost].isna().all()
    with warns("outdated_table"):
        page = cs.report(adata[cut].copy(), tmp_path / "r.html").read_text()
    assert "removed" in said(page, "data_changed")
    assert ("higher in group B than in group A" in page) == (kept == "trait")


def test_an_edited_annotation_outdates_the_traits_that_rest_on_it(adata, tmp_path):
    adata.obs["other"] = 1.5
    adata.write_h5ad(tmp_path / "a.h5ad")
    assert cs.get.modules(anndata.read_h5ad(tmp_path / "a.h5ad")).table["trait"].notna().any()
    adata.obs["group"] = adata.obs["group"].to_numpy()[::-1]
    with warns("outdated_table", naming=["annotations", "edited"]):
        table = cs.get.modules(adata).table
    assert table["trait"].isna().all() and table["gene_set"].notna().any()


def test_another_order_outdates_nothing(adata):
    shuffled = adata[::-1, ::-1].copy()
    assert cs.get.modules(shuffled).table.equals(cs.get.modules(adata).table)


def test_a_new_fit_clears_what_concatenation_left(adata, caplog):
    joined = anndata.concat([adata[:30], adata[30:]])
    assert "cshift_eigengenes" in joined.obsm
    cs.tl.cshift(joined)
    assert "cshift_eigengenes" not in joined.obsm and "modules" in said(caplog.text, "analyses_dropped")
    cs.tl.modules(joined, resamples=0)
    assert cs.get.modules(joined).labels.equals(cs.get.modules(adata).labels)


def test_samples_of_two_fits_are_refused(adata):
    halves = [cs.tl.cshift(adata[rows].copy(), copy=True) for rows in (np.s_[:30], np.s_[30:])]
    for half in halves:
        cs.tl.modules(half, resamples=0, resolution=0.5)
        del half.obsm["cshift_eigengenes"]
    with pytest.raises(cs.InputError, match=r"(?i)concatenation"):
        cs.get.modules(anndata.concat(halves, merge="first", uns_merge="first"))


@pytest.mark.slow
def test_a_comparison_says_that_it_is_of_other_samples(adata, caplog, tmp_path):
    cs.tl.differential(adata, "group", permutations=20)
    cs.get.differential(adata)
    assert not caplog.text
    cs.get.differential(adata[:40].copy())
    assert re.search(r"\b60 samples.* 40\b", said(caplog.text, "data_changed"))
    assert "data_changed" in codes_of(cs.report(adata[:40].copy(), tmp_path / "r.html", key="cshift_diff").read_text())
