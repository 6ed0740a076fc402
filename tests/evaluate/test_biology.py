import anndata
import numpy as np
import oracles
import pandas as pd
import pytest
import studies
from notices import warns
from numpy.testing import assert_allclose

import cshift_bio as cs

pytestmark = pytest.mark.silence("module", "slopes")
RIVALS = ["observed", "quantile", "cpm", "median_of_ratios", "tmm", "top_components"]
# Plain C-SHIFT's enrichment on each standard, as computed apart from this package.
KNOWN = {
    "pickrell": {"reactome_human": 3.18, "corum_human": 2.73},
    "montgomery": {"reactome_human": 2.93, "corum_human": 3.08},
    "gtex_brain": {"reactome_human": 2.19, "corum_human": 1.90},
    "tb_blood": {"reactome_human": 1.87, "corum_human": 2.12},
    "yeast_snf2": {"cyc2008_yeast": 18.10},
}


def random_sets(genes, seed, count=60):
    rng = np.random.default_rng(seed)
    return {f"set{i}": list(rng.choice(genes, 12, replace=False)) for i in range(count)}


def test_whitening_beats_every_rival_on_every_study(shared_data):
    reactome = []
    for study, standards in KNOWN.items():
        fit = cs.fit(studies.brightest(studies.table(shared_data, study)[0]), scale="counts")
        for name, known in standards.items():
            sets = shared_data / f"gene-sets/{name}.gmt"
            found = cs.compare(fit, methods=["cshift", "whitened", *RIVALS], gene_sets=sets)["enrichment"]
            assert found["cshift"] == pytest.approx(known, abs=0.005)
            assert found.idxmax() == "whitened"
            if name == "reactome_human":
                reactome.append(found["whitened"])
    assert np.exp(np.log(reactome).mean()) > 4.5


@pytest.mark.bioconductor
def test_the_rivals_are_those_of_deseq2_edger_and_sva(shared_data, rscript):
    counts = studies.brightest(studies.table(shared_data, "tb_blood")[0], 1500)
    for method, expected in studies.peers_in_r(counts).items():
        found = cs.evaluate.normalize(np.log2(counts), method).to_numpy()
        if method == "top_components":  # sva leaves the genes standardised
            found, expected = np.corrcoef(found.T), np.corrcoef(expected.T)
        assert_allclose(found, expected, atol=1e-9)
    assert_allclose(2 ** cs.evaluate.normalize(np.log2(counts), "cpm"), counts.div(counts.sum(axis=1), axis=0) * 1e6)


@pytest.mark.parametrize("n_samples", [20, 320])
@pytest.mark.slow
def test_the_score_is_that_of_the_dense_matrix(n_samples):
    values = oracles.frame(n_samples, 300)
    sets = random_sets(values.columns, 0)
    table = cs.compare(values, methods=["observed", "cshift", "whitened", "rank"], gene_sets=sets)
    dense = [
        values.corr(),
        cs.fit(values).correlation(),
        cs.fit(values, whiten=True).correlation(),
        values.rank(axis=1).corr(),
    ]
    assert_allclose(table["enrichment"], [studies.enrichment(matrix, sets) for matrix in dense])
    other = cs.compare(values, methods=["unwhitened", "cshift"], gene_sets=sets, whiten=True)
    assert_allclose(other["enrichment"], table["enrichment"][["cshift", "whitened"]])


@pytest.mark.slow
def test_random_sets_are_within_their_interval_of_chance_and_true_ones_far_above():
    rng = np.random.default_rng(0)
    values = oracles.frame(40, 400) + np.repeat(rng.normal(size=(40, 40)), 10, axis=1)
    fit = cs.fit(values)
    tables = pd.concat(
        cs.compare(fit, methods=["cshift"], gene_sets=random_sets(fit.genes, seed)) for seed in range(20)
    )
    assert ((tables.enrichment_low <= 1) & (tables.enrichment_high >= 1)).sum() >= 19
    assert tables.enrichment.mean() == pytest.approx(1, abs=0.1)
    modules = {f"m{i}": fit.genes[10 * i : 10 * i + 10] for i in range(40)}
    assert cs.compare(fit, methods=["cshift"], gene_sets=modules).enrichment_low.item() > 10


def test_sets_match_by_symbol_version_and_case():
    values = oracles.frame(20, 300)
    sets = random_sets(values.columns, 0)
    expected = cs.compare(values, methods=["cshift"], gene_sets=sets)
    ids = {gene: f"ENSG{i:011}" for i, gene in enumerate(values.columns)}
    adata = anndata.AnnData(values.rename(columns=lambda gene: f"{ids[gene]}.7"))
    adata.var["kind"], adata.var["symbol"] = "g1", values.columns
    for spell, by in ((ids.get, "name"), (str, "'symbol'"), (str.upper, "'symbol'")):
        table = cs.compare(
            adata, methods=["cshift"], gene_sets={name: map(spell, genes) for name, genes in sets.items()}
        )
        pd.testing.assert_frame_equal(table, expected)
        assert f"matched, by {by}" in table.attrs["gene_sets"]


def test_gaps_and_cells_get_the_methods_that_suit_them():
    values = oracles.frame(30, 200)
    values = values.mask(np.random.default_rng(0).random(values.shape) < 0.1)
    table = cs.compare(values, present=0.5, gene_sets=random_sets(values.columns, 0))
    assert list(table.index) == ["observed", "cshift", "whitened"]
    cells = cs.datasets.umi(min_mean=2, n_samples=500, n_genes=400)
    modules = {str(name): genes for name, genes in cells.var.groupby("module").groups.items() if name >= 0}
    with warns("rough_enrichment"):
        table = cs.compare(cells, scale="umi", gene_sets=modules)
    assert list(table.index) == ["observed", "cshift"]
    assert table.loc["cshift", "enrichment_low"] > 3


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ({"a": ["TP53", "MYC"]}, r"No gene of the sets \('MYC', 'TP53'\) is in the data \('g0'"),
        ({"a": ["g1", "g2", "x"]}, "2 of the 3 genes in the sets matched.*at least 50"),
        ({"all": [f"g{i}" for i in range(100)]}, "All pairs"),
        ({str(i): [f"g{i}"] for i in range(100)}, "No two"),
        ({"a": "g1"}, "a list of its genes"),
        ("absent.gmt", "No such file"),
    ],
)
def test_sets_that_cannot_score_are_refused(sets, message):
    with pytest.raises(cs.InputError, match=message):
        cs.compare(oracles.frame(12, 100), methods=["cshift"], gene_sets=sets)


def test_the_plot_draws_each_interval_best_first():
    values = oracles.frame(20, 300)
    table = cs.compare(values, methods=["observed", "cshift", "tmm"], gene_sets=random_sets(values.columns, 0))
    ax, best = cs.pl.enrichment(table), table.sort_values("enrichment", ascending=False)
    assert_allclose(
        [segment[:, 0] for segment in ax.collections[0].get_segments()], best[["enrichment_low", "enrichment_high"]]
    )
    with pytest.raises(cs.InputError, match="gene_sets="):
        cs.pl.enrichment(table[["distance"]])


def test_numbered_genes_match_a_column_of_ids_and_not_one_of_lengths():
    adata, sets = anndata.AnnData(oracles.frame(12, 300)), random_sets(np.arange(1000, 1300), 0)
    adata.var["Length"] = [str(1000 + i) for i in range(300)]
    with pytest.raises(cs.InputError, match="same kind of id"):
        cs.compare(adata, methods=["cshift"], gene_sets=sets)
    adata.var["entrez_id"] = np.arange(1000, 1300.0)
    assert "by 'entrez_id'" in cs.compare(adata, methods=["cshift"], gene_sets=sets).attrs["gene_sets"]
