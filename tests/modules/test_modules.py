"""Modules come back where they were planted, and nowhere else."""

import random
import sys

import anndata
import numpy as np
import oracles
import pandas as pd
import pytest
import studies
from notices import warns
from numpy.testing import assert_allclose, assert_array_equal
from planted import moderate, n_recovered, planted, rand_index

import cshift_bio as cs

KINDS = {
    "plain": {},
    "spearman": {"method": "spearman"},
    "bicor": {"method": "bicor"},
    "whitened": {"whiten": True},
    "stable": {"reference": "stable"},
    "covariates": {"covariates": list("abc") * 20},
    "gaps": {"present": 0.5},
}


def with_gaps(values):
    return values.mask(np.random.default_rng(0).random(values.shape) < 0.1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_planted_modules_come_back_in_any_order_of_the_genes(kind):
    values, truth = planted()
    values = with_gaps(values) if kind == "gaps" else values
    modules = cs.fit(values, **KINDS[kind]).modules()
    assert rand_index(modules.labels, truth) > 0.9
    assert modules.labels.value_counts().drop(0).sort_index().is_monotonic_decreasing
    assert modules.stability(resamples=2).min() > 0.6
    shuffled = cs.fit(values.sample(frac=1, axis=1, random_state=1), **KINDS[kind]).modules()
    assert_array_equal(shuffled.labels[values.columns], modules.labels)


@pytest.mark.parametrize(
    ("n", "sizes", "n_genes"),
    [(30, [300, 100, 30], 3000), (500, [80, 40, 30], 400), (60, [100] * 4, 400), (40, [25], 500), (40, [50, 30], 300)],
)
def test_modules_of_other_shapes(n, sizes, n_genes):
    values, truth = planted(n, sizes, n_genes)
    assert rand_index(cs.fit(values).modules().labels, truth) > 0.9


@pytest.mark.parametrize("n", [6, 20, 100])
@pytest.mark.parametrize("options", [{}, {"whiten": True}, {"method": "spearman"}], ids=str)
@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
@pytest.mark.slow
def test_noise_gives_no_module(n, options):
    values = oracles.noise(n, 1500, seed=n)
    modules = cs.fit(values, **options).modules()
    assert len(modules) == 0
    assert not modules.labels.any()
    assert (modules.eigengenes.shape, modules.membership.shape) == ((n, 0), (1500, 0))
    tables = modules.hubs(), modules.table, modules.stability(), modules.traits(values[["g0"]])
    assert [len(table) for table in (*tables, modules.enrich({"set": values.columns[:900]}))] == [0] * 5


@pytest.mark.slow
def test_single_cells():
    adata = cs.datasets.umi(n_samples=1500, n_genes=600, min_mean=0.5)
    fit = cs.fit(adata, scale="umi")
    modules = fit.modules(min_size=5)
    assert rand_index(modules.labels, ((adata.var["module"] + 1) * adata.var["loading"])[fit.genes]) > 0.9
    rates = adata[:, fit.genes].to_df().astype(float).div(2**fit.bias, axis=0)
    own = rates.loc[:, modules.labels == 1]
    first = np.linalg.svd((own - own.mean()) / own.std(), full_matrices=False)[0][:, 0]
    assert abs(first @ modules.eigengenes[1]) == pytest.approx(1)
    assert_allclose(modules.membership[1], rates.corrwith(modules.eigengenes[1]), atol=1e-9)
    assert modules.stability(resamples=1).min() > 0.6


def test_the_seed_decides_and_the_users_generator_is_left_alone():
    fit = cs.fit(cs.datasets.kidney()[:, :1500])
    state = random.getstate()
    assert_array_equal(fit.modules(rng=3).labels, fit.modules(rng=3).labels)
    assert not fit.modules(rng=3).labels.equals(fit.modules(rng=4).labels)
    assert random.getstate() == state


@pytest.mark.slow
def test_eigengenes_and_membership_are_those_of_the_unwhitened_values():
    values, _ = planted()
    modules, corrected = cs.fit(values, whiten=0.2).modules(), values.sub(values.mean(axis=1), axis=0)
    for module, eigengene in modules.eigengenes.items():
        own = corrected.loc[:, modules.labels == module]
        own = (own - own.mean()) / own.std()
        first = np.linalg.svd(own, full_matrices=False)[0][:, 0]
        assert_allclose(eigengene, first * np.sign(first @ own.mean(axis=1)), atol=1e-9)
        assert_allclose(modules.membership[module], corrected.corrwith(eigengene), atol=1e-9)
        hubs = modules.hubs(top=3).query(f"module == {module}")
        assert list(hubs["gene"]) == list(own.corrwith(eigengene).nlargest(3).index)


def test_membership_with_gaps_is_over_the_samples_that_have_the_gene():
    fit = cs.fit(with_gaps(planted()[0]), present=0.5)
    modules = fit.modules()
    assert_allclose(modules.membership[2], fit.corrected().corrwith(modules.eigengenes[2]), atol=1e-9)


def test_genes_that_stand_out_in_one_sample_of_many_are_no_module():
    values, truth = planted()
    values.iloc[0, -40:] += 12
    with cs.silence("outlier"):
        labels = cs.fit(values).modules().labels
    assert not labels.iloc[-40:].any() and n_recovered(labels, truth) == 4


def test_a_module_that_two_samples_make_says_so_and_is_unstable():
    values, _ = planted()
    rows = [3, 7]
    values.iloc[rows, -40:] += 12
    adata = cs.tl.cshift(anndata.AnnData(values), copy=True)
    cs.tl.modules(adata, resamples=3)
    table, chance = cs.get.modules(adata).table, adata.var["cshift_module"].iloc[-40:].mode()[0]
    assert set(table["rests_on"][chance].split(", ")) == set(values.index[rows]) and table["rests_on"].count() == 1
    assert table["stability"][chance] < 0.1 and table["stability"].drop(chance).min() > 0.6


def test_moderate_edges_count_together_in_a_small_study():
    found = 0
    for seed in range(20, 25):
        values, truth = moderate(30, seed)
        labels = cs.fit(values).modules().labels
        found += n_recovered(labels, truth)
        assert labels.max() <= 3
    assert found >= 12


@pytest.mark.parametrize(("name", "n"), [("tb_blood", 15), ("ovary_karlan", 30), ("pickrell", 6), ("lung_tcga", 200)])
@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_shuffled_cohorts_give_no_module(shared_data, name, n):
    values = studies.scored_genes(shared_data, name, 2000)[0].sample(n, random_state=5)
    assert len(cs.fit(studies.shuffled(values), scale="log").modules()) == 0
    assert (cs.fit(values, **cs.suggest(values, scale="log")).modules().labels > 0).mean() > (0.3 if n > 6 else 0)


def test_a_rare_cell_type_has_its_module_and_one_odd_cell_has_none():
    rng = np.random.default_rng(0)
    rate = np.tile(np.exp(rng.uniform(np.log(0.1), np.log(3), 600)), (2000, 1))
    rate[:, :50] = 0.01
    rate[:12, :25] = rng.uniform(3, 15, 25) * np.exp(rng.normal(0, 1, (12, 1)))
    rate[99, 25:50] = 20
    with warns("genes_left_out"):
        labels = cs.fit(rng.poisson(rate * np.exp(rng.normal(0, 0.4, (2000, 1)))), scale="umi").modules().labels
    assert list(labels.index[labels > 0]) == list(range(25))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_rare_programmes_of_real_cells(shared_data):
    labels = cs.fit(studies.cells(shared_data, "pbmc3k")[0], scale="umi").modules(min_size=10).labels
    found = studies.programmes(labels).query("share > 0.5")
    assert {"platelets", "cell cycle", "B cells", "NK cells", "interferon", "dendritic cells"} <= set(found.index)
    assert found["module"].is_unique and found["size"].max() < 100


@pytest.mark.parametrize("bad", [{"min_size": 1}, {"resolution": 0}, {"rng": "a"}], ids=str)
def test_bad_arguments(bad):
    with pytest.raises(cs.InputError, match=next(iter(bad))):
        cs.fit(planted()[0]).modules(**bad)


def test_without_igraph_the_stored_fit_is_kept(monkeypatch):
    adata = cs.tl.cshift(anndata.AnnData(planted()[0]), copy=True)
    monkeypatch.setitem(sys.modules, "igraph", None)
    with pytest.raises(cs.SetupError, match="pip install igraph"):
        cs.tl.modules(adata)
    assert "cshift_module" not in adata.var
    assert len(cs.get.fit(adata).genes) == adata.n_vars


@pytest.mark.slow
def test_stored_modules_survive_saving_and_slicing_and_go_with_their_fit(tmp_path):
    values, truth = planted()
    adata = anndata.AnnData(values, obs=pd.DataFrame({"dose": values["g0"]}))
    cs.tl.cshift(adata, mask_var=values.columns[2:])
    cs.tl.modules(adata, gene_sets={"first": values.columns[truth == 1]}, resamples=1)
    adata.write_h5ad(tmp_path / "a.h5ad")
    again = anndata.read_h5ad(tmp_path / "a.h5ad")
    stored, direct = cs.get.modules(again), cs.fit(values, genes=values.columns[2:]).modules()
    assert_array_equal(stored.labels, direct.labels)
    assert_allclose(stored.eigengenes, direct.eigengenes, atol=1e-9)
    assert stored.table.loc[1, ["trait", "gene_set"]].tolist() == ["dose", "first"]
    assert_allclose(cs.get.modules(again[:9, :50]).membership, direct.membership[:48], atol=1e-9)
    cs.tl.cshift(again)
    assert not {"cshift_module", "cshift_modules", "cshift_eigengenes"} & {*again.var, *again.uns, *again.obsm}
    with pytest.raises(cs.InputError, match=r"tl\.modules"):
        cs.get.modules(again)
    again.var["cshift_module"] = "mine"
    with pytest.raises(cs.InputError, match="Rename"):
        cs.tl.modules(again)


@pytest.mark.slow
def test_modules_match_pathways_better_than_wgcnas(shared_data):
    wgcna = {"pickrell": 0.049, "montgomery": 0.039, "gtex_brain": 0.026, "tb_blood": 0.027}
    sets = cs.io.read_gene_sets(shared_data / "gene-sets/reactome_human.gmt")
    tables = [studies.brightest(studies.table(shared_data, study)[0]) for study in wgcna]
    for whiten, least in ((False, 1), (True, 1.3)):
        found = [
            studies.overlap(cs.fit(table, scale="counts", whiten=whiten).modules().labels, sets) for table in tables
        ]
        assert np.log(np.divide(found, list(wgcna.values()))).mean() > np.log(least)
