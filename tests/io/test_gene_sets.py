import gzip
import zipfile

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cshift_bio as cs

SETS = {"Cell cycle": ["CDK1", "CCNB1", "7157"], "Glycolysis": ["HK1", "CDK1"]}
PAIRS = [(name, gene) for name, genes in SETS.items() for gene in genes]
GMT = "".join(f"{name}\tabout, it\t" + "\t".join(genes) + "\n" for name, genes in SETS.items())
FILES = {
    "sets.gmt": GMT,
    "saved.txt": "\ufeff" + GMT.replace("CDK1\n", "CDK1\t\t\r\n"),
    "enrichr.gmt": GMT.replace("about, it", "").replace("1\t", "1,1.0\t"),
    "sets.gmx": "Cell cycle\tGlycolysis\nna\tna\nCDK1\tHK1\nCCNB1\tCDK1\n7157\t\n",
    "undescribed.gmx": "Cell cycle\tGlycolysis\nCDK1\tHK1\nCCNB1\tCDK1\n7157\n",
    "quotes.gmt": GMT.replace("about, it", '"5 cap', 1).replace("about, it", 'ends in"'),
    "excel.gmt": GMT.replace("about, it", '"about, ""it"""'),
    "headed.gmt": "#name\tdescription\tgenes\n" + GMT,
    "triples.gmt": "term\tabout\tgene\n" + "".join(f"{name}\tx\t{gene}\n" for name, gene in PAIRS),
    "slashes.tsv": "set\tgenes\n" + "".join(f"{name}\t{'/'.join(genes)}\n" for name, genes in SETS.items()),
    "remarks.gmt": "# made, today\n" + GMT,
    "by gene.tsv": "CDK1\tCell cycle; Glycolysis\nCCNB1\tCell cycle\n7157\tCell cycle\nHK1\tGlycolysis\n",
    "undescribed.gmt": GMT.replace("about, it\t", ""),
    "listed.csv": 'pathway,genes\nCell\xa0cycle,"CDK1, CCNB1,7157"\nGlycolysis,HK1;CDK1\n',
    "mart.tsv": "Gene stable ID\tGO term name\tGO domain\n" + "".join(f"{gene}\t{name}\tx\n" for name, gene in PAIRS),
    "bare.tsv": "".join(f"{name}\t{gene}\n" for name, gene in PAIRS),
    "swapped.csv": "".join(f"{gene},{name}\n" for name, gene in PAIRS),
    "headed.csv": "# from somewhere\nGene;Whatever\n" + "".join(f"{gene};{name}\n" for name, gene in PAIRS),
    "decoupler.csv": '"","source","target","weight"\n' + "".join(f'"1","{name}","{gene}",1\n' for name, gene in PAIRS),
    "unknown header.csv": "lineage,hit\n" + "".join(f"{name},{gene}\n" for name, gene in PAIRS),
    "MapMan.tsv": "set\tgene\n" + "".join(f"'{name}'\t'{gene}'\n" for name, gene in PAIRS),
    "KEGG.txt": "".join(f"zzq:{gene}\t{name}\n" for name, gene in PAIRS),
    "DAVID.tsv": "Category\tTerm\tGenes\n" + "".join(f"BP\t{name}\t{', '.join(own)}\n" for name, own in SETS.items()),
    "CORUM.tsv": "ComplexID\tComplexName\tGO ID\tsubunits(Gene name)\n"
    + "".join(f"{at}\t{name}\tGO:9900001\t{';'.join(own)}\n" for at, (name, own) in enumerate(SETS.items())),
    "msigdbr.tsv": "gs_name\tentrez_gene\tgene_symbol\n" + "".join(f"1\t{name}\t5\t{gene}\n" for name, gene in PAIRS),
}


def unordered(sets):
    return {name: sorted(genes) for name, genes in sets.items()}


@pytest.mark.parametrize("name", FILES)
def test_each_layout_gives_the_same_sets(name, tmp_path):
    (tmp_path / name).write_bytes(gzip.compress(FILES[name].encode()))
    assert unordered(cs.io.read_gene_sets(tmp_path / name)) == unordered(SETS)


def test_a_workbook(tmp_path):
    pd.DataFrame(PAIRS, columns=["pathway", "symbol"]).to_excel(tmp_path / "sets.xlsx", index=False)
    assert cs.io.read_gene_sets(tmp_path / "sets.xlsx") == SETS


def test_sets_of_one_name_stay_apart(tmp_path):
    (tmp_path / "sets.gmt").write_text("a\t\tX\tY\na\t\tZ\n")
    assert cs.io.read_gene_sets(tmp_path / "sets.gmt") == {"a": ["X", "Y"], "a-1": ["Z"]}


def test_it_says_how_many_matched(tmp_path):
    (tmp_path / "sets.gmt").write_text(GMT)
    adata = anndata.AnnData(np.zeros((1, 3)), var=pd.DataFrame({"symbol": ["HK2 /// HK1", "CDK1", None]}, list("pqr")))
    sets = cs.io.read_gene_sets(tmp_path / "sets.gmt", adata)
    assert sets == {"Cell cycle": ["q"], "Glycolysis": ["p", "q"]}
    assert "2 of the 4 genes in the sets matched, by 'symbol'" in repr(sets)
    assert cs.io.read_gene_sets(tmp_path / "sets.gmt", [7157, 1]) == {"Cell cycle": [7157]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no gene sets"),
        ("gene\n", "no gene sets"),
        ("set,gene\n", "a header and no gene sets"),
        ("<!DOCTYPE html>\n<p>a, b, c", "web page"),
        ("a\tx\t1\na\ty\t2\na\tz\t3\n", 'head those columns "set" and "gene"'),
        ("Glycolysis,Apoptosis,Repair\nHK1,BAX,ATM\nPKM,BCL2,TP53\n", "gmx"),
        ("up,down\n" + "".join(f"A{i},B{i}\n" for i in range(5)), "gmx"),
        ("a\tfirst one\t1e-9\t20.5\nb\tsecond one\t2e-9\t21.5\n", "unclear"),
        ("".join(f"g{i}\tgene {i}\t{i}\t{i + 9}\n" for i in range(9)), "unclear"),
        ("".join(f"g{i}\tgene {i}\tchr{i}\tcoding\n" for i in range(9)), "unclear"),
        ("gene\tset\ng1\ts1\tTAS\tHomo sapiens\ng2\ts1\tTAS\tHomo sapiens\n", "a cell for each column"),
    ],
)
def test_other_files_are_refused(text, message, tmp_path):
    (tmp_path / "sets.txt").write_text(text)
    with pytest.raises(cs.InputError, match=message):
        cs.io.read_gene_sets(tmp_path / "sets.txt")


TERMS = {"Zq1": ["GO:9900001", "GO:9900003"], "Zq2": ["GO:9900003"], "Zq3": ["GO:9900001", "GO:9900002"], "Zq4": []}
BY_TERM = {"GO:9900001": ["Zq1", "Zq3"], "GO:9900002": ["Zq3"], "GO:9900003": ["Zq1", "Zq2"]}


def by_gene(line, mark, none=""):
    return "".join(line.format(gene=gene, terms=mark.join(terms) or none) + "\n" for gene, terms in TERMS.items())


def by_pair(line):
    return "".join(line.format(gene=gene, term=term) + "\n" for gene, terms in TERMS.items() for term in terms)


GAF_LINE = (
    "DB\tid{gene}\t{gene}\tenables\t{term}\tREF:1\tIDA\t\tP\ta protein\told|locus{gene}\tprotein\ttaxon:9\t2020\tDB\t\t"
)
GAF = "!gaf-version: 2.2\n!\n" + by_pair(GAF_LINE)
GAF += GAF_LINE.format(gene="Zq4", term="GO:9900001").replace("enables", "NOT|enables") + "\n"
ANNOTATIONS = {
    "semicolons": by_gene("{gene}\t{terms}", ";"),
    "topGO": by_gene("{gene}\t{terms}", ", "),
    "headed": "gene\tset\n" + by_gene("{gene}\t{terms}", "|"),
    "spaces": by_gene("{gene}\t{terms}", " "),
    "WEGO": by_gene("{gene}\t{terms}", "\t"),
    "UniProt": "Gene Names\tLength\tGene Ontology (GO)\n" + by_gene("{gene}\t9\ta, b [{terms}]", "]; c [", "none"),
    "UniProt with synonyms": "Entry\tGene Names\tGO (component)\tGene Ontology IDs\n"
    + by_gene("id{gene}\t{gene} locus{gene}\tx [GO:9900009]\t{terms}", "; "),
    "Blast2GO": "Tags\tSeqName\t#GO\tGO IDs\n"
    + by_gene("[BLASTED, MAPPED]\t{gene}\t2\tP:{terms}", "; P:").replace("P:\n", "\n"),
    "GPAD": by_pair("UniProtKB\t{gene}\tenables\t{term}\tUniProt"),
    "InterProScan": by_pair("{gene}\tab12\t300\tPfam\tPF00001\ta domain\t1.5E-9\tIPR000001\t{term}(InterPro)|{term}")
    + "Zq1\tab12\t300\tPfam\tPF00001\ta domain\t1.5E-9\tIPR000001\tGO:9900001|GO:9900003\n",
    "eggNOG": "## a run\n##\n#query\tevalue\tDescription\tGOs\tKEGG_ko\n"
    + by_gene("{gene}\t1.1e-40\ta protein\t{terms}\tko:K00001", ",", "-")
    + "## 4 queries\n",
    "GAF": GAF,
    "gene2go": "#tax_id\tGeneID\tGO_ID\tQualifier\tGO_term\tCategory\n"
    + by_pair("9\t{gene}\t{term}\tenables\tabout {term}\tProcess")
    + "9\tZq4\tGO:9900001\tNOT enables\tabout GO:9900001\tProcess\n",
    "terms and their names first": by_pair("{term}\ta name of {gene}\t{gene}").replace("of Zq", "of x"),
    "terms first": by_pair("{term},{gene}"),
}


@pytest.mark.parametrize("name", ANNOTATIONS)
def test_annotations_of_any_organism(name, tmp_path):
    (tmp_path / "terms.txt").write_text(ANNOTATIONS[name])
    assert cs.io.read_gene_sets(tmp_path / "terms.txt") == BY_TERM


@pytest.mark.parametrize("kind", ["GAF", "UniProt with synonyms"])
@pytest.mark.parametrize("spelling", ["{}", "id{}", "locus{}"])
def test_any_id_of_a_file_matches(spelling, kind, tmp_path):
    (tmp_path / "terms").write_text(ANNOTATIONS[kind])
    found = cs.io.read_gene_sets(tmp_path / "terms", [*map(spelling.format, TERMS), "old"])
    assert found == {term: list(map(spelling.format, genes)) for term, genes in BY_TERM.items()}


def test_reactomes_mapping_and_its_zipped_gmt(tmp_path):
    line = "{gene}\t{term}\thttps://example.org/{term}\tAbout {term}\tTAS\tHomo sapiens"
    (tmp_path / "mapping.txt").write_text(by_pair(line).replace("GO:", "R-HSA-"))
    sets = cs.io.read_gene_sets(tmp_path / "mapping.txt")
    assert sets == {term.replace("GO:", "R-HSA-"): genes for term, genes in BY_TERM.items()}
    assert sets.descriptions["R-HSA-9900002"] == "About R-HSA-9900002"
    with zipfile.ZipFile(tmp_path / "sets.gmt.zip", "w") as archive:
        archive.writestr("sets.gmt", GMT)
    assert cs.io.read_gene_sets(tmp_path / "sets.gmt.zip") == SETS


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.gmx", "S1\tS2\n\t\nA\tB\nC\tD\n", {"S1": ["A", "C"], "S2": ["B", "D"]}),
        ("a.gmt", "x\t2\t7157\t44\ny\t1\t2\n", {"x": ["7157", "44"], "y": ["2"]}),
        ("a.txt", "A\tR-HSA-1\tR-HSA-9\nB\tR-HSA-2\tR-HSA-9\nC\tR-HSA-3\tR-HSA-9\n", {"R-HSA-9": ["A", "B", "C"]}),
        ("a.csv", "set,gene\n# of cells,A\n# of cells,B\nx,C\n", {"# of cells": ["A", "B"], "x": ["C"]}),
        (
            "a.tsv",
            "A\tko00001,map00001\nB\tko00001,ko00002,map00001,map00002\n",
            {"ko00001": ["A", "B"], "ko00002": ["B"]},
        ),
        ("a.gmx", "S1\nna\nA\nB\n", {"S1": ["A", "B"]}),
        ("a.gmx", "first set\nAB1\nCD2\n", {"first set": ["AB1", "CD2"]}),
        ("a.gmt", "x\tWP1\tTP53\tMYC\ny\tWP2\tHK1\n", {"x": ["TP53", "MYC"], "y": ["HK1"]}),
        ("a.gmt", "#1\tna\tA\n% up\tna\tB\n[x] y\tna\tC\n", {"#1": ["A"], "% up": ["B"], "[x] y": ["C"]}),
        ("a.tsv", "set\tgene\nrepair, base\tA\nrepair, strand\tB\n", {"repair, base": ["A"], "repair, strand": ["B"]}),
    ],
)
def test_no_set_or_gene_is_lost(name, text, expected, tmp_path):
    (tmp_path / name).write_text(text)
    assert cs.io.read_gene_sets(tmp_path / name) == expected


PIECES = st.sampled_from(
    [*"\t\t\t\n\n\n,;|\"'#! ", "set", "gene", "GO:0000001", "GO:0000002", "A", "B1", "1.5", "NA", "NOT"]
)


@settings(max_examples=300)
@given(st.lists(PIECES, max_size=40).map("".join), st.sampled_from(["a.gmt", "a.gmx", "a.txt"]))
@pytest.mark.slow
def test_any_text_gives_sets_or_an_input_error(tmp_path_factory, text, name):
    (path := tmp_path_factory.getbasetemp() / name).write_text(text)
    try:
        sets = cs.io.read_gene_sets(path)
    except cs.InputError as error:
        assert error.__cause__ is None  # which would be a fault of ours, reworded
    else:
        assert sets and all(sets.values())
