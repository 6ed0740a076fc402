"""Gene sets in the forms that users hold them, other modules as sets, and GO for any organism."""

import numpy as np
import pandas as pd
import pytest
import studies
from numpy.testing import assert_allclose
from planted import planted

import cshift_bio as cs

VALUES, TRUTH = planted(n_genes=400)
LABELS = pd.Series(TRUTH, VALUES.columns)
HITS = list(LABELS.index[LABELS == 3][:12])
TRANSLATION, ELONGATION, PEPTIDE_BIOSYNTHESIS = "GO:0006412", "GO:0006414", "GO:0043043"


@pytest.fixture(scope="module")
def modules():
    return cs.fit(VALUES).modules(labels=LABELS)


@pytest.mark.parametrize(
    "form",
    [
        list,
        set,
        np.array,
        pd.Index,
        pd.Series,
        lambda hits: pd.Series(hits * 3, np.arange(36) * 7),
        lambda hits: pd.Series(LABELS.index.isin(hits), LABELS.index),
        lambda hits: pd.Series(True, hits).reindex(LABELS.index),
        lambda hits: pd.Series(LABELS.index.isin(hits), LABELS.index, dtype="boolean"),
        lambda hits: np.rec.fromarrays([hits], names="T"),
        lambda hits: pd.DataFrame({"gene": hits}),
        lambda hits: pd.DataFrame({"log2FoldChange": 1.5, "padj": 0.01}, hits),
        lambda hits: pd.DataFrame({"group": "0", "names": hits, "scores": 2.5, "pvals_adj": 0.01}),
    ],
)
def test_one_list_is_tested_against_all_fitted_genes(modules, form):
    best = modules.enrich(form(HITS)).iloc[0]
    assert best[["module", "overlap", "set_size", "background_size"]].tolist() == [3, 12, 12, 400]


def test_a_few_signatures_are_tested_against_all_fitted_genes_and_a_collection_against_its_own(modules):
    sets = {f"set {at}": list(VALUES.columns[at::40]) for at in range(10)}
    assert set(modules.enrich(sets)["background_size"]) == {100}
    assert set(modules.enrich(dict(list(sets.items())[:9]))["background_size"]) == {400}


@pytest.mark.slow
def test_the_overlap_with_other_modules_is_phyper_among_the_genes_that_both_have(modules, run_r, tmp_path):
    rng = np.random.default_rng(0)
    other = pd.Series(
        np.array(["grey", "a", "b", "c", "a"])[np.where(rng.random(400) < 0.7, TRUTH, rng.integers(5, size=400))],
        VALUES.columns,
    )[10:]
    pd.DataFrame({"ours": LABELS, "theirs": other}).dropna().to_csv(tmp_path / "both.csv")
    run_r("""
        counts <- table(read.csv("both.csv", row.names = 1))
        tests <- as.data.frame(counts)
        ours <- rowSums(counts)[tests$ours]
        tests$p <- phyper(tests$Freq - 1, ours, sum(counts) - ours, colSums(counts)[tests$theirs], lower.tail = FALSE)
        write.csv(tests, "tests.csv")
    """)
    expected = pd.read_csv(tmp_path / "tests.csv").set_index(["ours", "theirs"])
    tests = modules.enrich(other).set_index(["module", "gene_set"])
    assert len(tests) == 12 and "grey" not in tests.index.levels[1]
    assert_allclose(tests["p_value"], expected.loc[tests.index, "p"], rtol=1e-9)


def test_the_figure_of_overlap_has_the_shared_genes_on_its_diagonal(modules):
    other = cs.fit(VALUES).modules(
        labels={name: LABELS.index[at == LABELS] for name, at in zip("wxyz", (3, 1, 4, 2), strict=True)}
    )
    assert modules.enrich(other).drop_duplicates("module").set_index("module").loc[3, "gene_set"] == "1: w"
    ax = cs.pl.overlap(modules, other)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2: x", "4: z", "1: w", "3: y"]
    cells = {text.get_position(): text.get_text() for text in ax.texts}
    assert cells == {(at, at): f"{size}*" for at, size in enumerate((90, 60, 40, 30))}


def test_go_ids_get_their_names_and_their_childrens_genes_and_other_sets_stay(modules):
    # GO:0006442 is a former id of elongation, and GO:9999999 is in no release.
    sets = {
        TRANSLATION: HITS[:4],
        ELONGATION: HITS[4:8],
        "GO:0006442": HITS[8:],
        "GO:9999999": HITS[:3],
        "mine": HITS[:2],
    }
    tests = modules.enrich(sets).query("module == 3").set_index("gene_set")
    sizes = tests["set_size"][[TRANSLATION, ELONGATION, PEPTIDE_BIOSYNTHESIS, "GO:9999999", "mine"]]
    assert sizes.tolist() == [12, 8, 12, 3, 2] and "GO:0008150" not in tests.index
    assert tests.loc[TRANSLATION, "description"] == "translation"
    direct = modules.enrich(sets, parents=False).query("module == 3").set_index("gene_set")
    assert direct["set_size"].to_dict() == {name: len(genes) for name, genes in sets.items()}
    assert direct.loc[ELONGATION, "description"] == "translational elongation"


@pytest.mark.parametrize("form", [lambda terms: terms, lambda terms: pd.Series(terms).str.join(",")])
def test_each_gene_may_list_its_terms(modules, form):
    terms = {gene: [TRANSLATION, ELONGATION][: 1 + at % 2] for at, gene in enumerate(HITS)}
    tests = modules.enrich(form(terms), parents=False).query("module == 3")
    assert tests.set_index("gene_set")["overlap"].to_dict() == {TRANSLATION: 12, ELONGATION: 6}


def test_terms_that_have_their_childrens_genes_already_stay_as_they_are():
    adata = cs.datasets.kidney()
    modules = cs.fit(adata).modules(labels=pd.Series(np.arange(adata.n_vars) % 3, adata.var_names))
    as_lists = modules.enrich(dict(cs.io.read_gene_sets("go", adata)))
    assert set(as_lists["gene_set"]) == set(modules.enrich("go")["gene_set"])


@pytest.fixture(scope="module")
def salmonella(shared_data):
    counts, sheet = studies.table(shared_data, "salmonella")
    with cs.silence("drift", "genes_left_out"):
        return cs.fit(counts[(sheet["time"] > 0) & (sheet["dose"] != 100)], scale="counts").modules()


@pytest.mark.slow
@pytest.mark.bioconductor
def test_the_terms_of_a_bacterium_have_the_names_and_ancestors_of_go_db(salmonella, shared_data, run_r, tmp_path):
    path = shared_data / "designs/salmonella.go.tsv.gz"
    direct = pd.read_csv(path, sep="\t")
    direct.to_csv(tmp_path / "direct.csv")
    run_r("""
        library(GO.db)
        direct <- read.csv("direct.csv")
        merged <- toTable(GOSYNONYM)
        current <- merged[[2]][match(direct$go, merged[[1]])]
        direct$go <- ifelse(is.na(current), direct$go, current)
        above <- c(as.list(GOBPANCESTOR), as.list(GOMFANCESTOR), as.list(GOCCANCESTOR))[direct$go]
        all <- data.frame(gene = c(direct$gene, rep(direct$gene, lengths(above))), go = c(direct$go, unlist(above)))
        all$name <- Term(GOTERM)[all$go]
        write.csv(unique(all), "all.csv")
    """)
    expected = pd.read_csv(tmp_path / "all.csv").query("go not in ['all', 'GO:0008150', 'GO:0003674', 'GO:0005575']")
    expected = expected[expected.groupby("go")["gene"].transform("size") <= 500]
    expected = expected[expected["gene"].isin(salmonella.labels.index)]
    tests = salmonella.enrich(path)
    terms = tests.drop_duplicates("gene_set").set_index("gene_set")
    assert terms["set_size"].to_dict() == expected.groupby("go").size().to_dict()
    names = expected.dropna().groupby("go")["name"].first()
    assert terms["description"][names.index].tolist() == names.tolist()
    assert tests.query("q_value < 0.001")["description"].str.contains("flagell").any()


@pytest.mark.slow
def test_random_lists_and_random_annotations_are_hardly_ever_findings(salmonella, shared_data):
    direct = pd.read_csv(shared_data / "designs/salmonella.go.tsv.gz", sep="\t")
    rng = np.random.default_rng(0)
    genes = direct["gene"].unique()
    n_found = np.zeros(2)
    for _ in range(10):
        shuffled = direct.assign(gene=direct["gene"].map(dict(zip(genes, rng.permutation(genes), strict=True))))
        hits = rng.choice(salmonella.labels.index, 100, replace=False)
        n_found += [salmonella.enrich(sets)["q_value"].min() <= 0.05 for sets in (hits, shuffled)]
    assert n_found.max() <= 1
