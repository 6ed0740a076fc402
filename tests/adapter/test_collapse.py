import anndata
import dask.array as da
import numpy as np
import oracles
import pandas as pd
import pytest
from notices import in_summary, warns
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import cshift_bio as cs


def test_no_edge_of_the_kidney_joins_a_gene_to_itself_or_is_a_control():
    adata = cs.datasets.kidney()
    with warns("unlabelled_genes"):
        genes = cs.pp.collapse_genes(adata, "gene_symbol")
    probes = adata.var[(adata.var.gene_symbol != "") & ~adata.var_names.str.startswith("AFFX")]
    brightest = adata.to_df()[probes.index].mean().groupby(probes.gene_symbol, sort=False).idxmax()
    assert genes.var["chosen"].to_dict() == brightest.to_dict()
    assert_array_equal(genes.X, adata[:, brightest.to_numpy()].X)
    edges = cs.fit(genes).edges(top=100)
    assert not (edges.gene_a == edges.gene_b).any()
    assert genes.obs.equals(adata.obs)


@pytest.mark.parametrize("kind", ["dense", "sparse", "dask", "backed"])
def test_counts_are_added_up(kind, tmp_path):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(2, (70, 9))).rename(index=str, columns=str)
    obs = pd.DataFrame(
        {"donor": np.arange(70) % 5, "kind": list("xy") * 35, "age": np.arange(70) % 5 + 40.5}, counts.index
    )
    adata = anndata.AnnData(counts, obs=obs.assign(cell=range(70)))
    if kind == "backed":
        adata.write_h5ad(tmp_path / "in.h5ad")
        adata = anndata.read_h5ad(tmp_path / "in.h5ad", backed="r")
    elif kind != "dense":
        adata.X = sparse.csr_matrix(adata.X) if kind == "sparse" else da.from_array(adata.X, (9, 4))
    bulk = cs.pp.collapse_samples(adata, ["donor", "kind"])
    assert_array_equal(bulk.X, counts.groupby([obs.donor, obs.kind], sort=False).sum())
    assert bulk.obs.loc["1_y"].to_dict() == {"donor": 1, "kind": "y", "age": 41.5, "n_collapsed": 7}
    genes = cs.pp.collapse_genes(adata, list("aabbbcdea"))
    assert sparse.issparse(genes.X) == (kind == "sparse")
    assert_array_equal(genes.to_df(), counts.T.groupby(list("aabbbcdea")).sum().T)


def test_triplicates_give_no_edges_once_collapsed():
    values = np.repeat(oracles.noise(15, 500).to_numpy(), 3, 0) + np.random.default_rng(1).normal(0, 0.15, (45, 500))
    adata = anndata.AnnData(values)
    adata.obs["mouse"] = np.repeat([f"m{i}" for i in range(15)], 3)
    fit = cs.fit(adata)
    assert len(fit.edges(fdr=0.05)) > 12_000
    assert '`cshift_bio.pp.collapse_samples(adata, "mouse")`' in in_summary(fit, "unadjusted")
    mice = cs.pp.collapse_samples(adata, "mouse")
    assert_allclose(mice.X, values.reshape(15, 3, -1).mean(axis=1))
    assert cs.fit(mice).edges(fdr=0.05).empty


@pytest.mark.parametrize("scale", ["log", "linear"])
def test_the_bias_of_a_repeat_does_not_leak_through_its_gaps(scale):
    rng, truth = np.random.default_rng(0), oracles.noise(10, 80).to_numpy()
    runs = np.repeat(truth, 2, 0) + rng.normal(0, 3, (20, 1))
    runs[::2][rng.random((10, 80)) < 0.3] = np.nan
    found = cs.pp.collapse_samples(
        anndata.AnnData(runs if scale == "log" else 2**runs), np.arange(20) // 2, scale=scale
    )
    miss = (found.X if scale == "log" else np.log2(found.X)) - truth
    assert miss.std(axis=1).max() < 0.03 < 0.5 < (np.nanmean(runs.reshape(10, 2, -1), axis=1) - truth).std(axis=1).max()


def test_the_mean_of_probes_does_not_jump_where_a_bright_one_is_missing():
    truth = oracles.noise(12, 60).to_numpy()
    probes = np.hstack([truth - 2, truth + 2])
    probes[0, 60] = np.nan
    found = cs.pp.collapse_genes(anndata.AnnData(probes), np.arange(120) % 60, how="mean")
    assert_allclose(found.X, truth, atol=0.1)


def test_a_mapping_may_lack_genes_and_stored_fits_are_not_carried_over():
    adata = cs.tl.cshift(anndata.AnnData(oracles.frame(12, 40)), copy=True)
    with warns("unlabelled_genes", naming="37 of 40", category=cs.LeftOutWarning):
        genes = cs.pp.collapse_genes(adata, {"g3": 7.0, "g1": 7.0, "g2": 9.0, "g4": "-", "g5": "#N/A", "other": 1.0})
    assert (list(genes.var_names), list(genes.var), list(genes.obs)) == (["7", "9"], ["n_collapsed", "chosen"], [])
    assert list(genes.uns) == ["cshift_collapsed"]
    assert "cshift" in adata.uns


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda adata: cs.pp.collapse_genes(adata, "symbol"), "no annotation 'symbol'"),
        (lambda adata: cs.pp.collapse_genes(adata, [""] * 40), "no label"),
        (lambda adata: cs.pp.collapse_genes(adata, adata.var_names, how="sum"), "do not add up"),
        (lambda adata: cs.pp.collapse_genes(adata, adata.var_names, how="max"), "'brightest'"),
        (lambda adata: cs.pp.collapse_samples(adata, [1, 2]), "2 values"),
        (lambda adata: cs.pp.collapse_samples(adata.X, "donor"), "AnnData"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cs.InputError, match=message):
        call(anndata.AnnData(oracles.frame(12, 40)))
