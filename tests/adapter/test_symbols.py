"""Genes are shown and asked for by their symbols."""

import anndata
import numpy as np
import pandas as pd
import pytest
from planted import planted

import cshift_bio as cs
from cshift_bio.cli._main import main

VALUES, _ = planted(n_genes=300)
SYMBOLS = ["MT-CO1", "Twice", "Twice", "A /// B", *(f"Sym{at}" for at in range(4, 300))]


def annotated(**columns):
    return anndata.AnnData(VALUES.to_numpy(), var=pd.DataFrame(columns, VALUES.columns))


@pytest.mark.parametrize("heading", ["gene_symbols", "feature_name", "gene_name", "SYMBOL", "hgnc_symbol", "Gene.name"])
def test_the_usual_columns_have_the_symbols(heading):
    hubs = cs.fit(annotated(**{heading: SYMBOLS})).modules().hubs()
    assert hubs["symbol"].tolist() == pd.Series(SYMBOLS, VALUES.columns)[hubs["gene"]].tolist()


def test_descriptions_are_no_symbols_and_a_column_of_symbols_beats_one_of_names():
    described = annotated(GENENAME=[f"protein kinase {at}" for at in range(300)])
    assert "partner_symbol" not in cs.fit(described).partners("g0")
    both = annotated(gene_name=[f"n{at}" for at in range(300)], gene_symbols=SYMBOLS)
    assert set(cs.fit(both).partners("g0")["gene_symbol"]) == {"MT-CO1"}


def test_a_symbol_serves_wherever_a_gene_is_asked_for():
    adata = cs.tl.cshift(annotated(gene_name=SYMBOLS), copy=True)
    fit = cs.get.fit(adata)
    asked, named = ["COX1", "Twice", "B", "g7"], ["g0", "g1", "g2", "g3", "g7"]
    assert fit.partners(asked).equals(fit.partners(named)) and cs.get.partners(adata, asked).equals(fit.partners(named))
    assert list(fit.correlation(asked)) == list(cs.get.correlation(adata, asked)) == named
    assert list(cs.fit(adata, genes=SYMBOLS[4:200], reference="all").genes) == list(VALUES.columns[4:200])
    assert np.allclose(cs.fit(adata, reference=SYMBOLS[230:]).bias, cs.fit(adata, reference=VALUES.columns[230:]).bias)
    assert all(label.get_text() in [*SYMBOLS, "A\u2026"] for label in cs.pl.partners(fit, "Sym9").get_yticklabels())
    with pytest.raises(cs.InputError, match="No gene is named 'Nonesuch'"):
        fit.partners(["Sym9", "Nonesuch"])


@pytest.mark.slow
@pytest.mark.parametrize("in_a_file", [False, True])
def test_the_command_takes_a_bait_by_its_symbol(tmp_path, in_a_file):
    annotated(gene_name=SYMBOLS).write_h5ad(tmp_path / "x.h5ad")
    (tmp_path / "baits.txt").write_text("symbol\nSym9\n")
    bait = str(tmp_path / "baits.txt") if in_a_file else "Sym9"
    assert main(["run", str(tmp_path / "x.h5ad"), "--partners", bait, "-o", str(tmp_path / "out")]) == 0
    partners = pd.read_csv(tmp_path / "out/partners.tsv", sep="\t")
    assert (set(partners["gene"]), set(partners["gene_symbol"])) == ({"g9"}, {"Sym9"})


def test_mitochondrial_genes_match_in_either_spelling():
    others = ["TP53", "MYC", "EGFR", "ACTB", "MT1A", "MTOR"]
    adata = anndata.AnnData(np.zeros((1, 9)), var=pd.DataFrame(index=[*others, "MT-CO2", "MT-CYB", "MT.ND4L"]))
    assert cs.pp.annotate_genes(adata).var["entrez_id"].tolist()[4:] == [
        "4489",
        "2475",
        "4513",
        "4519",
        "4539",
    ]
    by_hgnc, by_ncbi = (cs.io.read_gene_sets("go", [*others, name]) for name in ("MT-CO1", "COX1"))
    assert (
        {term for term in by_hgnc if "MT-CO1" in by_hgnc[term]}
        == {term for term in by_ncbi if "COX1" in by_ncbi[term]}
        != set()
    )
