"""Gene sets: each gene once, the background, and the built-in human annotation."""

import anndata
import numpy as np
import pandas as pd
import pytest
import studies
from notices import said
from planted import planted
from scipy import stats

import cshift_bio as cs

VALUES, TRUTH = planted()


@pytest.fixture(scope="module")
def probes():
    """Up to three probes of a gene; one of them also matches the next gene."""
    rng = np.random.default_rng(0)
    gene = np.repeat(np.arange(1000), rng.choice([1, 2, 3], 1000, p=[0.6, 0.3, 0.1]))
    adata = anndata.AnnData(VALUES.to_numpy()[:, gene] + rng.normal(0, 0.3, (60, len(gene))))
    adata.var["symbol"] = VALUES.columns[gene]
    return adata, cs.fit(adata).modules()


@pytest.mark.parametrize(
    "background", [None, "annotated", "fitted", [f"g{at}" for at in range(20, 1200)]], ids=lambda x: str(x)[:9]
)
def test_the_test_is_hypergeometric_over_genes_and_not_probes(probes, background):
    adata, modules = probes
    sets = {f"set{start}": {f"g{at}" for at in range(start, start + 50)} for start in range(0, 1100, 100)}
    fitted = set(adata.var["symbol"])
    universe = fitted if background == "fitted" else fitted & set().union(*sets.values())
    universe = set(background) if isinstance(background, list) else universe
    found = modules.enrich(sets, background=background)
    assert len(found) == len(modules) * (11 if isinstance(background, list) else 10)
    for row in found.itertuples():
        module, own = set(adata.var["symbol"][modules.labels == row.module]) & universe, sets[row.gene_set] & universe
        sizes = len(module & own), len(universe), len(own), len(module)
        assert (row.overlap, row.background_size, row.set_size, row.module_size) == sizes
        assert row.p_value == pytest.approx(stats.hypergeom.sf(sizes[0] - 1, *sizes[1:]))
        assert sorted(filter(None, row.genes.split(", "))) == sorted(module & own)


def test_a_probe_of_two_genes_makes_them_one():
    adata = anndata.AnnData(VALUES.set_axis(["A", "A /// B", "B", *VALUES.columns[3:]], axis=1))
    found = cs.fit(adata).modules().enrich({"set": ["A", "B", "g3"]}, background="fitted")
    assert found.iloc[0][["overlap", "set_size", "background_size"]].tolist() == [2, 2, 998]


def test_one_set_or_two_are_set_against_all_genes(probes):
    _, modules = probes
    alone = modules.enrich({"first": VALUES.columns[:40]})
    assert alone["q_value"][0] < 1e-20 and "all fitted genes" in said(alone, "background_chosen")
    two = modules.enrich({"a": VALUES.columns[:40], "b": VALUES.columns[-40:]})
    assert set(two["background_size"]) == set(alone["background_size"])


@pytest.mark.parametrize(
    ("background", "message"), [("all", "does not take"), (["x"], "No gene of `back"), ([], "takes")]
)
def test_a_bad_background_is_refused(probes, background, message):
    with pytest.raises(cs.InputError, match=message):
        probes[1].enrich({"first": VALUES.columns[:40]}, background=background)


@pytest.fixture(scope="module")
def kidney():
    adata = cs.datasets.kidney()
    return adata, cs.fit(adata).modules()


@pytest.mark.parametrize(("n_sets", "size"), [(100, 15), (40, 200)])
@pytest.mark.slow
def test_random_sets_name_no_module_of_real_probes(kidney, n_sets, size):
    adata, modules = kidney
    rng = np.random.default_rng(0)
    draws = (studies.random_sets(adata.var["gene_symbol"].unique(), n_sets, size, rng) for _ in range(20))
    assert sum((modules.enrich(sets)["q_value"] <= 0.05).any() for sets in draws) <= 2


@pytest.mark.slow
def test_go_names_the_kidneys_modules_without_near_duplicates(kidney, tmp_path):
    _, modules = kidney
    found = modules.enrich("go").query("q_value <= 0.05")
    assert found["description"].str.contains("respiration").any() and found["description"].str.contains("immune").any()
    genes = {(row.module, row.gene_set): set(row.genes.split(", ")) for row in found.itertuples()}
    repeats = found[found["repeats"] != ""]
    assert len(repeats) > len(found) / 2
    for row in repeats.itertuples():
        assert 2 * len(genes[row.module, row.gene_set] & genes[row.module, row.repeats]) >= row.overlap
    assert "org.Hs.eg.db 3.16.0" in cs.report(modules, tmp_path / "a.html", gene_sets="go").read_text()


def test_go_has_known_members():
    sets = cs.io.read_gene_sets("go")
    assert sets.descriptions["GO:0006099"] == "tricarboxylic acid cycle"
    assert {"CS", "SDHA", "MDH2", "FH"} <= set(sets["GO:0006099"]) and "TP53" not in sets["GO:0006099"]


def named(names, **var):
    return anndata.AnnData(np.ones((2, len(names))), var=pd.DataFrame(var, index=names))


@pytest.mark.parametrize(
    "adata",
    [
        named(["TP53", "MARCH7", "nothing"]),
        named(["ENSG00000141510.18", "ENSG00000136536", "ENSG0"]),
        named(["a", "b", "c"], gene_name=["TP53 /// X", "MARCHF7", None]),
    ],
)
def test_genes_are_annotated_by_any_of_their_ids(adata):
    var = cs.pp.annotate_genes(adata).var
    assert var[["symbol", "entrez_id", "chromosome"]].to_numpy().tolist() == [
        ["TP53", "7157", "17"],
        ["MARCHF7", "64844", "2"],
        [""] * 3,
    ]
    assert var["start"].iloc[0] == pytest.approx(7_668_400, abs=10_000) and np.isnan(var["start"].iloc[2])


def test_the_users_own_annotation_stays():
    var = cs.pp.annotate_genes(named(["7157", "64844"], symbol=["p53", None], chromosome=["chr17", "chr2"])).var
    assert (list(var["symbol"]), list(var["chromosome"]), "start" in var) == (
        ["p53", "MARCHF7"],
        ["chr17", "chr2"],
        False,
    )


@pytest.mark.parametrize(
    "names", [["Trp53", "Actb", "Gapdh"], ["ENSMUSG00000059552", "YAL001C"], list(map(str, range(1, 4)))]
)
def test_other_species_and_row_numbers_are_refused(names):
    with pytest.raises(cs.InputError, match="of human genes"):
        cs.pp.annotate_genes(adata := named(names))
    assert not adata.var.shape[1]


@pytest.mark.slow
def test_ensembl_ids_match_symbols_by_themselves():
    symbols = list(dict.fromkeys(gene for genes in cs.io.read_gene_sets("go").values() for gene in genes))[:1100]
    ids = cs.pp.annotate_genes(named(symbols)).var["ensembl_id"]
    ids = ids[ids != ""][:1000]
    by_id, by_symbol = (cs.fit(VALUES.set_axis(names, axis=1)).modules() for names in (ids + ".3", ids.index))
    sets = {f"set{at}": ids.index[at : at + 50] for at in range(0, 1000, 50)}
    expected = by_symbol.enrich(sets)["p_value"]
    assert by_id.enrich(sets)["p_value"].equals(expected)
    assert by_symbol.enrich({name: ids[genes] for name, genes in sets.items()})["p_value"].equals(expected)
    with pytest.raises(cs.InputError, match="of human genes"):
        cs.fit(VALUES.set_axis(ids.index.str.title(), axis=1)).modules().enrich("go")


def test_the_table_agrees_with_an_independent_one(shared_data):
    known = pd.read_csv(shared_data / "gene-sets/human_ensembl_to_symbol.tsv.gz", sep="\t", index_col=0).iloc[:, 0]
    known = known[~known.index.duplicated()]
    ours = cs.pp.annotate_genes(named(list(known.index))).var["symbol"]
    assert (ours != "").sum() > 25_000 and (ours == known)[ours != ""].mean() > 0.9
