"""Modules are merged, named, exported and scored in other data."""

import json

import anndata
import numpy as np
import pandas as pd
import pytest
import studies
from notices import codes_of, said
from numpy.testing import assert_allclose
from planted import planted
from scipy.cluster import hierarchy

import cshift_bio as cs
from cshift_bio.cli._main import main

VALUES, TRUTH = planted()
pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.LeftOutWarning")


@pytest.fixture(scope="module")
def modules():
    return cs.fit(VALUES).modules()


@pytest.fixture(scope="module")
def twins():
    """Modules 1 and 2 follow one trait, and their eigengenes correlate by 0.92."""
    rng = np.random.default_rng(0)
    values, dose = rng.normal(8, 0.3, (200, 1500)), rng.normal(size=200)
    factors = np.column_stack([dose, dose, rng.normal(size=200)]) + 0.28 * rng.normal(size=(200, 3))
    values[:, :120] += np.repeat(factors, [50, 40, 30], axis=1)
    return cs.tl.cshift(anndata.AnnData(values, obs={"dose": dose}), copy=True)


@pytest.mark.slow
def test_twins_are_marked_counted_once_and_merged(twins, tmp_path):
    cs.tl.modules(twins, resamples=0)
    apart = cs.get.modules(twins)
    assert list(apart.table["twins"]) == ["2", "1", None]
    assert (
        "2 modules follow a trait at an FDR of 0.05 (1 distinct signal)"
        in cs.report(twins, tmp_path / "a.html").read_text()
    )
    assert_allclose(apart.tree(), hierarchy.linkage(apart.eigengenes.T, "average", "correlation"), atol=1e-9)
    cs.tl.modules(twins, merge=0.85, resamples=2)
    table = cs.get.modules(twins).table
    assert list(table["size"]) == [90, 30] and table["stability"].min() > 0.9 and table["twins"].isna().all()
    assert len(cs.get.fit(twins).modules(merge=0.99)) == 3
    with pytest.raises(cs.InputError, match="merge"):
        cs.tl.modules(twins, merge=1.5)


def test_names_come_from_pathways_or_hubs_and_are_in_every_table(modules):
    assert modules.names[1] == ", ".join(modules.hubs(top=2)["gene"][:2])
    adata = cs.tl.cshift(anndata.AnnData(VALUES, obs=VALUES[["g0"]]), copy=True)
    sets = {"shared": VALUES.columns[(TRUTH == 1) | (TRUTH == 2)], "third": VALUES.columns[TRUTH == 3]}
    cs.tl.modules(adata, gene_sets=sets, background="fitted", resamples=0)
    names = cs.get.modules(adata).names
    assert names.is_unique and names[1].startswith("shared (g") and names[3].startswith("third (g")
    for table in (
        *(adata.uns["cshift_modules"][name] for name in ("traits", "enrichment")),
        cs.get.modules(adata).hubs(),
    ):
        assert list(table["module_name"]) == list(names[table["module"]])


def test_connectivity_and_edges_are_those_of_the_fit(modules):
    fit, own = cs.fit(VALUES), VALUES.columns[modules.labels == 2]
    assert_allclose(modules.connectivity[own], fit.correlation(own).sum() - 1)
    assert modules.connectivity[modules.labels == 0].isna().all()
    for selection in ({"min_abs": 0.6}, {"fdr": 1e-9}):
        whole = fit.edges(**selection)
        assert modules.edges(2, **selection).equals(
            whole[whole["gene_a"].isin(own) & whole["gene_b"].isin(own)].reset_index(drop=True)
        )
    with pytest.raises(cs.InputError, match="no module 9"):
        modules.edges(9)


def with_batch():
    adata = anndata.AnnData(VALUES + np.outer(np.arange(60) % 3, np.sin(np.arange(1000))))
    adata.obs["batch"] = np.resize(list("abc"), 60)
    return adata


def cells():
    adata = cs.datasets.umi(n_samples=600, n_genes=400, min_mean=0.5)
    adata.obs["donor"] = np.resize(list("abc"), 600)
    return adata


FITS = {
    "plain": lambda: (VALUES, {}),
    "whitened ranks": lambda: (VALUES, {"whiten": 0.02, "method": "spearman", "reference": "stable"}),
    "covariates": lambda: (with_batch(), {"covariates": "batch"}),
    "covariates by value": lambda: (VALUES, {"covariates": list("abc") * 20}),
    "zeros": lambda: (np.random.default_rng(0).poisson(2 ** (VALUES - 4)), {"scale": "counts", "present": 0.5}),
    "missing": lambda: (VALUES.mask(np.random.default_rng(0).random(VALUES.shape) < 0.1), {"present": 0.5}),
    "copy number": lambda: (studies.with_copy_number("own", 80, seed=0, n_genes=1000), {"copy_number": True}),
    "cells": lambda: (cells(), {"scale": "umi", "covariates": "donor"}),
}


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.slow
def test_the_fitted_samples_get_their_eigengenes_back(kind):
    data, options = FITS[kind]()
    modules = cs.fit(data, **options).modules(min_size=8)
    assert len(modules) >= 2
    assert_allclose(modules.score(data), modules.eigengenes, atol=0.02 if kind == "missing" else 1e-6)


def test_scores_do_not_depend_on_bias_scale_order_or_company(modules):
    new = 2 ** (VALUES.iloc[[7], ::-1] + 3)
    assert_allclose(modules.score(new), modules.eigengenes.iloc[[7]])


@pytest.mark.slow
def test_zeros_gene_order_another_base_and_a_subset_are_handled(modules):
    counts = (2**VALUES).round().assign(g3=0, g900=0)
    assert (
        modules.score(counts).corrwith(modules.eigengenes).min() > 0.97
        and modules.score(counts[:1]).notna().all().all()
    )
    assert modules.preservation(VALUES.iloc[:, ::-1])["z_density"].to_numpy() == pytest.approx(
        modules.preservation(VALUES)["z_density"]
    )
    assert "other_unit" in codes_of(modules.score(VALUES * np.log(2)))
    adata = with_batch()
    adjusted = cs.fit(adata, covariates="batch").modules()
    assert_allclose(adjusted.score(adata[:30:3]), adjusted.eigengenes[:30:3])
    assert "'batch'" in said(adjusted.score(planted(seed=1)[0]), "covariates_in_scores")


def test_missing_genes_are_counted_and_too_few_refused(modules, caplog):
    new = VALUES.loc[:, (np.arange(1000) % 2 == 0) & (TRUTH != 4)]
    scores = modules.score(new)
    assert scores[4].isna().all() and scores.corrwith(modules.eigengenes)[:3].min() > 0.98
    assert scores.attrs["preservation"]["n_found"][3] == 0 and "'4'" in said(caplog.text, "modules_not_scored")
    with pytest.raises(cs.InputError, match="bias cannot be told"):
        modules.score(VALUES.loc[:, TRUTH == 2])
    with pytest.raises(cs.InputError, match="Swap"):
        modules.score(VALUES.T)
    with pytest.raises(cs.InputError, match="0 of the fit's 1,000 genes"):
        modules.score(VALUES.add_prefix("other"))


@pytest.mark.slow
def test_human_ids_of_another_kind_are_matched():
    adata = cs.pp.annotate_genes(cs.pp.collapse_genes(cs.datasets.kidney()[:, :1500], "gene_symbol"))
    modules = cs.fit(adata.to_df()).modules()
    scores = modules.score(adata.to_df().set_axis(adata.var["ensembl_id"], axis=1))
    assert scores.corrwith(modules.eigengenes).min() > 0.99


def test_a_module_is_preserved_only_where_it_is(modules):
    other, rng = planted(seed=1)[0], np.random.default_rng(0)
    other.loc[:, TRUTH == 2] = (
        rng.permuted(studies.shuffled(other)[:, TRUTH == 2], axis=0) + other.mean(axis=1).to_numpy()[:, None]
    )
    table = modules.preservation(other)
    assert table["z_summary"][2] < 2 and table["z_summary"].drop(2).min() > 10
    own = other.sub(other.mean(axis=1), axis=0).loc[:, modules.labels == 1].corr().to_numpy()
    assert table["correlation"][1] == pytest.approx(own[np.triu_indices(len(own), 1)].mean())


@pytest.mark.slow
def test_scores_of_cells_are_annotations_in_standard_deviations(tmp_path):
    adata, other = cs.tl.cshift(cells(), scale="umi", copy=True), cells()[:200].copy()
    cs.tl.modules(adata, resamples=0, donors="donor", min_size=8)
    assert adata.obs["cshift_score_1"].std() == pytest.approx(1)
    cs.tl.score(other, cs.get.modules(adata))
    other.write_h5ad(tmp_path / "a.h5ad")
    assert np.corrcoef(other.obs["cshift_scored_1"], adata.obs["cshift_score_1"][:200])[0, 1] > 0.999
    assert other.uns["cshift_scored"]["z_density"].min() > 5
    cs.tl.cshift(adata, scale="umi")
    assert "cshift_score_1" not in adata.obs
    other.X = other.X / 3
    with pytest.raises(cs.InputError, match="raw counts"):
        cs.tl.score(other, cs.get.fit(adata).modules(min_size=8))


@pytest.mark.slow
@pytest.mark.figures
def test_the_command(modules, tmp_path):
    VALUES.T.rename_axis("gene").to_csv(tmp_path / "a.csv")
    planted(seed=1)[0].T.rename_axis("gene").to_csv(tmp_path / "b.csv")
    flags = ["--score", str(tmp_path / "b.csv"), "--module-edges", "2,3", "--merge", "0.9", "--resamples", "0"]
    assert main(["run", str(tmp_path / "a.csv"), "-o", str(tmp_path / "out"), *flags]) == 0
    scores, edges, genes = (
        pd.read_csv(tmp_path / f"out/module_{name}.tsv", sep="\t", index_col=0) for name in ("scores", "edges", "genes")
    )
    assert_allclose(scores, modules.score(planted(seed=1)[0]), atol=1e-6)
    assert set(edges["module"]) == {2, 3} and (genes["module"][edges["gene_b"]].to_numpy() == edges["module"]).all()
    assert_allclose(genes["connectivity"], modules.connectivity, rtol=1e-6)
    assert json.loads((tmp_path / "out/run.json").read_text())["modules"]["merge"] == 0.9
    assert "4 of 4 modules are well preserved" in (tmp_path / "out/report.html").read_text()
