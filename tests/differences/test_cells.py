"""Changes between groups of cells: the fits' own correlations, tested on donors or on blocks of cells."""

import warnings

import anndata
import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import studies
from notices import codes_of, in_summary, warns
from numpy.testing import assert_allclose
from scipy import sparse, stats

import cshift_bio as cs
from cshift_bio._differential import _cell_design
from cshift_bio._differential._cell_units import CellDesign, UnitCorrelations, thin_counts
from cshift_bio.cli._main import main

pytestmark = pytest.mark.silence("no_donors")
GENES = [f"g{i}" for i in range(100)]


def cells(changed=True, n_cells=1800, seed=0, by_donor=0.0):
    """The first 25 genes correlate in group b alone, and the next 25 in both. Six donors are in each group."""
    rng, donor = np.random.default_rng(seed), np.arange(n_cells) % 12
    logs = rng.normal(0, 0.4, (n_cells, 100))
    loading = np.abs(0.6 * (donor >= 6) * changed + by_donor * rng.normal(size=12)[donor])
    logs[:, :25] += (rng.normal(size=n_cells) * loading)[:, None]
    logs[:, 25:50] += rng.normal(0, 0.6, (n_cells, 1))
    rates = np.column_stack([np.exp(logs + rng.uniform(0, 2, 100)), np.full(n_cells, 3000)])
    counts = rng.poisson(rates * rng.lognormal(0, 0.3, (n_cells, 1)))
    obs = {"group": np.where(donor >= 6, "b", "a"), "donor": donor.astype(str), "pair": (donor % 6).astype(str)}
    obs |= {"type": rng.choice(["x", "y"], n_cells), "stress": rng.random(n_cells)}
    obs = pd.DataFrame(obs, [f"c{i}" for i in range(n_cells)])
    return anndata.AnnData(sparse.csr_matrix(counts), obs, pd.DataFrame(index=[*GENES, "rest"]))


def compared(adata, **options):
    return cs.differential(adata, "group", **{"scale": "umi", "genes": GENES, "permutations": 100} | options)


def planted(edges):
    return edges["gene_b"].isin(GENES[:25])


@pytest.fixture(scope="module")
def change():
    return compared(cells(), donors="donor")


@pytest.mark.parametrize(
    ("design", "fitted"),
    [
        ({}, None),
        ({"covariates": ["type", "stress"]}, ["type", "stress"]),
        ({"donors": "donor"}, "donor"),
        ({"donors": "pair"}, "pair"),
        ({"donors": "donor", "covariates": ["donor", "type"], "within": "pair"}, ["donor", "type"]),
    ],
)
@pytest.mark.slow
def test_the_top_changes_are_those_of_the_two_fits_and_a_planted_one_passes(design, fitted):
    fits = cs.fit_by_group(cells(), "group", scale="umi", genes=GENES, covariates=fitted)
    first, second = (fit.correlation() for fit in fits.values())
    change = compared(cells(), **design)
    edges, sizes = change.edges(top=400), abs(second - first).to_numpy()[np.triu_indices(100, 1)]
    assert_allclose(abs(edges["difference"]), np.sort(sizes)[::-1][:400], atol=1e-9)
    assert_allclose(edges["correlation_1"], [first.loc[row.gene_a, row.gene_b] for row in edges.itertuples()])
    passing, every = change.edges(fdr=0.05), change.edges()
    pd.testing.assert_frame_equal(passing, every[every["q_value"] <= 0.05].reset_index(drop=True))
    assert planted(passing).sum() > 80
    assert (passing["gene_a"].isin(GENES[:25])).mean() > 0.9


@pytest.mark.slow
def test_genes_and_modules_are_tested(change):
    assert change.p_value < 0.05
    assert (change.genes["q_value"][:25] <= 0.05).mean() > 0.8 > 0.1 > (change.genes["q_value"][25:] <= 0.05).mean()
    labels, modules = change.find_modules(), change.modules()
    changed, kept = modules.loc[labels["g0"]], modules.loc[labels["g30"]]
    assert changed["q_value"] < 0.05 < kept["q_value"]
    among = change.edges().loc[planted]
    given = change.modules(pd.Series("mine", GENES[:25])).loc["mine"]
    assert given["correlation_2"] == pytest.approx(among["correlation_2"].mean())
    assert given["preservation_1"] < 3 < given["preservation_2"]
    assert set(change.edges(fdr=0.05, per_gene=1)["gene_a"]) <= set(change.edges(fdr=0.05)["gene_a"])


@pytest.mark.slow
def test_donors_who_differ_are_no_difference_of_their_groups():
    data = [cells(changed=False, n_cells=3600, seed=seed, by_donor=0.6) for seed in range(6)]
    by_cell, by_donor = (
        [compared(each, donors=by, permutations=40).p_value <= 0.05 for each in data] for by in (None, "donor")
    )
    assert sum(by_donor) <= 1 < 3 <= sum(by_cell)


def test_without_donors_it_says_what_it_speaks_of(change):
    with warns("no_donors", naming="`donors=`"):
        assert in_summary(compared(cells()), "no_donors")
    assert "no_donors" not in codes_of(change)
    assert "6 in 'a' and 6 in 'b'" in change.summary()


def design_of(adata):
    second, donor = (adata.obs["group"] == "b").to_numpy(), adata.obs["donor"].astype(int).to_numpy()
    return CellDesign(second, donor, np.zeros(len(donor), int), second.astype(int), np.empty((len(donor), 0)))


def test_the_units_differ_by_the_true_correlations_of_the_log_rates():
    adata = cells(changed=False, n_cells=24_000)
    design, counts = design_of(adata), adata.X.toarray()
    rng = np.random.default_rng(1)
    shared = np.where(design.in_second, 0.7, 0.4)[:, None]
    logs = 0.5 * (np.sqrt(shared) * rng.normal(size=shared.shape) + np.sqrt(1 - shared) * rng.normal(size=(24_000, 10)))
    counts[:, :10] = rng.poisson(np.exp(logs) * counts[:, -1:] / 3000)
    values = UnitCorrelations(sparse.csr_array(counts[:, :10]), counts.sum(axis=1), design).correlations(
        slice(5), slice(5, 10)
    )[0]
    assert (values[6:].mean() - values[:6].mean()) == pytest.approx(0.3, abs=0.03)


def test_thinning_levels_the_means_and_takes_no_more():
    adata = cells(changed=False)
    design, counts = design_of(adata), adata.X[:, :100].toarray()
    counts[design.in_second] *= np.repeat([1, 4], [80, 20])
    counts[~design.in_second] *= np.repeat([3, 1], [20, 80])
    fewer = thin_counts(sparse.csr_array(counts), design, 0).toarray()
    lower = np.minimum(*(counts[rows].mean(axis=0) for rows in (design.in_second, ~design.in_second)))
    for rows in (design.in_second, ~design.in_second):
        assert_allclose(fewer[rows].mean(axis=0), lower, rtol=0.2)


def test_a_large_group_is_tested_on_a_part(monkeypatch):
    monkeypatch.setattr(_cell_design, "_MOST_CELLS", 600)
    change = compared(cells(), donors="donor")
    assert "the test on a random 1,200" in change.summary()
    assert planted(change.edges(fdr=0.05)).sum() > 100


@pytest.mark.slow
def test_dask_and_disk_give_the_same(change, tmp_path):
    adata = cells()
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata.X = da.from_array(adata.X.toarray(), chunks=(500, -1))
    for data in (adata, anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")):
        assert_allclose(compared(data, donors="donor").genes, change.genes, atol=1e-3)


@pytest.mark.parametrize(
    ("kept", "options", "message"),
    [
        ("donor not in ['0', '1', '2', '3']", {"donors": "donor"}, "'a' has 2 donors.*these cells only"),
        ("pair in ['0', '1', '2']", {"donors": "donor"}, "only 10 distinct permutations"),
        ("group == 'b' or stress < 0.02", {}, "'a' has [0-9]+ cells, and a test needs 50"),
        (None, {"covariates": "donor"}, "confounded.*name them in `donors=`"),
        (None, {"donors": "donor", "covariates": "group"}, "confounded with the covariate 'group'"),
        (None, {"donors": "donor", "within": "type"}, "varies among the cells of one donor"),
        (None, {"donors": [None, *["d"] * 1799]}, "`donors=` is missing for 'c0'"),
        (None, {"reference": GENES[60:]}, "`reference=` cannot"),
        (None, {"whiten": True}, "`whiten=` cannot"),
    ],
)
@pytest.mark.slow
def test_what_cannot_be_tested_is_named(kept, options, message):
    adata = cells()
    with pytest.raises(cs.InputError, match=message):
        compared(adata[adata.obs.eval(kept)] if kept else adata, **options).edges(fdr=0.05)


def test_empty_cells_and_tiny_donors_are_left_out_and_named():
    adata = cells()
    adata.obs.loc[["c1", "c2"], "donor"] = "few"
    adata.X = sparse.csr_matrix(adata.X.multiply((np.arange(1800) > 0)[:, None]))
    with warns("empty_cells", naming="'c0'"), warns("donors_left_out", naming="'few'"):
        assert "897 cells" in compared(adata, donors="donor", permutations=0).summary()


@pytest.mark.slow
def test_it_is_stored_drawn_and_reported(change, tmp_path):
    adata = cells()
    cs.tl.differential(adata, "group", scale="umi", mask_var=GENES, donors="donor", permutations=100)
    adata[:5, :9].copy().write_h5ad(tmp_path / "a.h5ad")
    stored = cs.get.differential(anndata.read_h5ad(tmp_path / "a.h5ad"))
    pd.testing.assert_frame_equal(stored.edges(fdr=0.05), change.edges(fdr=0.05))
    pd.testing.assert_frame_equal(stored.modules(), change.modules())
    drawn = [np.corrcoef(ax.collections[0].get_offsets().T)[0, 1] for ax in cs.pl.pair(stored, "g0", "g1")]
    assert drawn[0] < 0.1 < 0.2 < drawn[1]
    plt.close("all")
    assert "between whole donors" in cs.report(stored, tmp_path / "a.html").read_text()


@pytest.mark.slow
def test_the_command_takes_donors(change, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells().write_h5ad("a.h5ad")
    flags = "--scale umi --groups group --donors donor --permutations 100 --fdr 0.05 -o out"
    assert not main(["diff", "a.h5ad", "--genes", ",".join(GENES), *flags.split()])
    pd.testing.assert_frame_equal(pd.read_csv("out/edges.tsv", sep="\t"), change.edges(fdr=0.05), check_dtype=False)


def test_random_splits_of_real_cells_show_no_change(shared_data):
    adata, genes = studies.cells(shared_data, "pbmc3k")
    changes = []
    for seed, kind in enumerate(studies.CELL_SPLITS):
        counts, mask, second, donors = studies.split_cells(adata, genes, kind, seed, 150)
        with warnings.catch_warnings(action="ignore", category=cs.CShiftWarning):
            changes.append(cs.differential(counts, second, donors=donors, genes=mask, scale="umi", permutations=60))
    assert sum(len(change.edges(fdr=0.05)) > 0 for change in changes) <= 1
    assert stats.kstest(np.concatenate([change.genes["p_value"] for change in changes]), "uniform").statistic < 0.08
