import gzip

import anndata
import numpy as np
import pandas as pd
import pytest

import cshift_bio as cs

SETS = {"Cell cycle": ["CDK1", "CCNB1", "7157"], "Glycolysis": ["HK1", "CDK1"]}
PAIRS = [(name, gene) for name, genes in SETS.items() for gene in genes]
GMT = "".join(f"{name}\tabout, it\t" + "\t".join(genes) + "\n" for name, genes in SETS.items())
FILES = {
    "sets.gmt": GMT,
    "saved.txt": "\ufeff" + GMT.replace("CDK1\n", "CDK1\t\t\r\n"),
    "enrichr.gmt": GMT.replace("about, it", "").replace("1\t", "1,1.0\t"),
    "sets.gmx": "Cell cycle\tGlycolysis\nna\tna\nCDK1\tHK1\nCCNB1\tCDK1\n7157\t\n",
    "undescribed.gmt": GMT.replace("about, it\t", ""),
    "listed.csv": 'pathway,genes\nCell\xa0cycle,"CDK1, CCNB1,7157"\nGlycolysis,HK1;CDK1\n',
    "mart.tsv": "Gene stable ID\tGO term name\tGO domain\n" + "".join(f"{gene}\t{name}\tx\n" for name, gene in PAIRS),
    "bare.tsv": "".join(f"{name}\t{gene}\n" for name, gene in PAIRS),
    "swapped.csv": "".join(f"{gene},{name}\n" for name, gene in PAIRS),
    "headed.csv": "# from somewhere\nGene;Whatever\n" + "".join(f"{gene};{name}\n" for name, gene in PAIRS),
    "decoupler.csv": '"","source","target","weight"\n' + "".join(f'"1","{name}","{gene}",1\n' for name, gene in PAIRS),
    "msigdbr.tsv": "gs_name\tentrez_gene\tgene_symbol\n" + "".join(f"1\t{name}\t5\t{gene}\n" for name, gene in PAIRS),
}


@pytest.mark.parametrize("name", FILES)
def test_each_layout_gives_the_same_sets(name, tmp_path):
    (tmp_path / name).write_bytes(gzip.compress(FILES[name].encode()))
    assert cs.io.read_gene_sets(tmp_path / name) == SETS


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
        ("CDK1\nHK1\n", "no gene sets"),
        ("set,gene\n", "a header and no gene sets"),
        ("<!DOCTYPE html>\n<p>a, b, c", "web page"),
        ("a\tx\t1\na\ty\t2\na\tz\t3\n", 'head those columns "set" and "gene"'),
        ("Glycolysis,Apoptosis,Repair\nHK1,BAX,ATM\nPKM,BCL2,TP53\n", "gmx"),
    ],
)
def test_other_files_are_refused(text, message, tmp_path):
    (tmp_path / "sets.txt").write_text(text)
    with pytest.raises(cs.InputError, match=message):
        cs.io.read_gene_sets(tmp_path / "sets.txt")
