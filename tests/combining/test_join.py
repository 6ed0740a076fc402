"""Assays of the same samples as one fit, against NumPy on each assay's corrected values."""

import anndata
import numpy as np
import pandas as pd
import pytest
import studies
from notices import warns
from numpy.testing import assert_allclose
from scipy import stats

import cshift_bio as cs
from cshift_bio.cli._main import main


@pytest.fixture(scope="module")
def assays():
    """Each has its own bias and batches. Their first 25 genes are one module."""
    rng = np.random.default_rng(0)
    dose = rng.normal(size=(60, 1))
    found = {}
    for name, size in {"rna": 400, "protein": 250}.items():
        values = 9 + rng.normal(0, 0.5, (60, size)) + rng.normal(size=(60, 1)) + 0.7 * dose * (np.arange(size) < 25)
        obs = pd.DataFrame({"dose": dose[:, 0], "batch": rng.choice(["x", "y"], 60)}, [f"s{at}" for at in range(60)])
        found[name] = anndata.AnnData(values, obs=obs, var=pd.DataFrame(index=[f"g{at}" for at in range(size)]))
    return {"rna": found["rna"], "protein": found["protein"][:4:-1].copy()}


@pytest.fixture(scope="module")
def fits(assays):
    return {name: cs.fit(adata) for name, adata in assays.items()}


def test_it_is_the_correlation_of_the_corrected_values_over_the_shared_samples(fits):
    both = cs.join(fits)
    values = pd.concat([fit.corrected().add_prefix(f"{name}:") for name, fit in fits.items()], axis=1, join="inner")
    pd.testing.assert_frame_equal(both.correlation(), values.corr())
    assert "55 samples" in both.summary() and "5 more samples" in both.summary()
    for edge in both.edges(top=3000).iloc[::500].itertuples():
        assert edge.p_value == pytest.approx(stats.pearsonr(values[edge.gene_a], values[edge.gene_b]).pvalue)


@pytest.mark.parametrize("present", [1, 0.5])
@pytest.mark.slow
def test_between_assays_the_fdr_is_over_just_those_pairs(assays, fits, present):
    protein = assays["protein"].copy()
    protein.X[np.random.default_rng(0).random(protein.shape) < (1 - present) / 5] = np.nan
    both = cs.join(fits | {"protein": cs.fit(protein, present=present), "third": cs.fit(assays["rna"][:, 300:])})
    every = both.edges()
    pairs = every[every["gene_a"].str.startswith("rna") & every["gene_b"].str.startswith("protein")].reset_index(
        drop=True
    )
    expected = pairs[stats.false_discovery_control(pairs["p_value"]) <= 0.05]
    assert len(expected) > 500
    pd.testing.assert_frame_equal(both.edges(fdr=0.05, between=["protein", "rna"]), expected)
    assert both.edges(top=100, between=True)["gene_b"].str.startswith("third").all()
    partners = both.partners("rna:g0", top=5, between=["rna", "protein"])
    assert list(partners["partner"]) == list(pairs.loc[pairs["gene_a"] == "rna:g0", "gene_b"][:5])
    with pytest.raises(cs.InputError, match="two of the assays"):
        both.edges(between=["rna", "lipid"])


@pytest.mark.slow
@pytest.mark.figures
def test_modules_span_assays_and_are_stored(assays, fits, tmp_path):
    stored = {name: cs.tl.cshift(adata, copy=True) for name, adata in assays.items()}
    adata = cs.tl.join(stored)
    assert set(adata.obs) >= {"dose", "rna:batch", "protein:batch"}
    cs.tl.network(adata, top=40, between=True)
    cs.tl.modules(adata, gene_sets={"first": [f"g{at}" for at in range(25)]}, resamples=1)
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata = anndata.read_h5ad(tmp_path / "a.h5ad")
    row = cs.get.modules(adata).table.loc[1]
    assert (row["trait"], row["gene_set"], row["stability"] > 0.8) == ("dose", "first", True)
    assert_allclose(row[["size_rna", "size_protein"]].astype(int), 25, atol=3)
    pd.testing.assert_frame_equal(cs.get.edges(adata), cs.join(fits).edges(top=40, between=True))
    assert "1 module spans several assays" in cs.report(adata, tmp_path / "a.html").read_text()


def test_samples_that_barely_meet_are_both_listed(assays, fits):
    with pytest.raises(cs.InputError, match=r"'rna' has 60: 's0'.*'protein' has 55: 'Ps59'"):
        cs.join(fits | {"protein": cs.fit(assays["protein"].to_df().add_prefix("P", axis=0))})


def test_stacked_assays_draw_a_warning_and_a_large_module_does_not(assays):
    stacked = pd.concat(
        [each.to_df().add_prefix(name).iloc[:, 25:] for name, each in assays.items()], axis=1, join="inner"
    )
    with cs.silence("module"), warns("assays"):
        problem = cs.fit(stacked).diagnostics["problems"]["assays"]
    assert all(words in problem for words in ("first 375 genes", "'proteing25'", "cshift_bio.join"))
    values = assays["rna"].X.copy()
    values[:, :60] += np.random.default_rng(1).normal(0, 0.5, (60, 1))
    assert "assays" not in cs.fit(values, reference=range(100, 400)).diagnostics["problems"]


@pytest.mark.slow
def test_the_command(assays, fits, tmp_path):
    for name, adata in assays.items():
        adata.to_df().T.rename_axis("gene").to_csv(tmp_path / f"{name}.csv")
    inputs = [str(tmp_path / f"{name}.csv") for name in assays]
    assert (
        main(["join", *inputs, "--between", "--fdr", "0.05", "--partners", "rna:g1", "-o", str(tmp_path / "out")]) == 0
    )
    edges = pd.read_csv(tmp_path / "out/edges.tsv", sep="\t")
    pd.testing.assert_frame_equal(edges, cs.join(fits).edges(fdr=0.05, between=True))
    assert pd.read_csv(tmp_path / "out/partners.tsv", sep="\t")["partner"].str.startswith("protein").all()


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_real_assays_with_shuffled_samples_have_uniform_p_values(shared_data):
    rna, protein = (studies.scored_genes(shared_data, f"uterus_{name}", 1000)[0] for name in ("mrna", "protein"))
    protein = protein.set_axis(np.random.default_rng(0).permutation(protein.index))
    edges = cs.join({"rna": cs.fit(rna, whiten=True), "protein": cs.fit(protein, whiten=True)}).edges(between=True)
    assert (edges["p_value"] < 0.05).mean() == pytest.approx(0.05, abs=0.006)
