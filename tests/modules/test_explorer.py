"""Modules in exports and from the command."""

import sys
from pathlib import Path

import anndata
import igraph
import networkx
import oracles
import pandas as pd
import pytest
from planted import planted

import cshift_bio as cs
from cshift_bio.cli._main import main

HOSTILE = '</script><img src=x onerror="document.title=1">$x^$'
VALUES, TRUTH = planted(40, (60, 40), 500)
VALUES = VALUES.rename(columns={"g1": HOSTILE})
SYMBOLS = pd.Series([f"SYM{i}" for i in range(500)], VALUES.columns, name="symbol")
SHEET = pd.DataFrame({"dose": VALUES["g0"] - VALUES.mean(axis=1), "site": ["<b>", "=b"] * 20})
SETS = {HOSTILE: list(VALUES.columns[:60]), "rest": list(VALUES.columns[60:])}


@pytest.fixture(scope="module")
def adata():
    found = cs.tl.cshift(anndata.AnnData(VALUES, obs=SHEET, var=SYMBOLS.to_frame()), copy=True)
    cs.tl.modules(found, gene_sets=SETS, resamples=1)
    return found


@pytest.mark.slow
@pytest.mark.figures
def test_without_a_module_there_is_a_page_and_no_picture(tmp_path):
    modules = cs.fit(oracles.noise(20, 300)).modules()
    assert "No module of 20 genes" in cs.report(modules, tmp_path / "a.html").read_text()
    with pytest.raises(cs.InputError, match="nothing to draw"):
        cs.pl.network(modules)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    VALUES.T.to_csv("data.csv")
    SHEET.to_csv("sheet.csv", index_label="sample")
    SYMBOLS.to_csv("symbols.csv")
    Path("sets.gmt").write_text("first\t\t" + "\t".join(SYMBOLS[:60]))


def run(flags):
    return main(["run", "data.csv", "-o", "out", "--resamples", "1", *flags.split()])


@pytest.mark.slow
@pytest.mark.figures
def test_the_command_writes_what_python_finds(files, adata):
    assert not run(
        "--samples sheet.csv --symbols symbols.csv --gene-sets sets.gmt --top 500 --export graphml --export parquet"
    )
    labels, read = adata.var["cshift_module"], lambda name: pd.read_csv(f"out/{name}.tsv", sep="\t", index_col=0)
    assert read("module_genes")["module"].to_dict() == labels.to_dict()
    assert read("eigengenes").to_numpy() == pytest.approx(adata.obsm["cshift_eigengenes"])
    assert read("modules").loc[1, ["trait", "gene_set"]].tolist() == ["dose", "first"]
    assert list(read("edges")) == ["gene_b", "correlation", "p_value"]
    edges = pd.read_parquet("out/edges.parquet")
    assert list(edges["symbol_b"]) == list(SYMBOLS[edges["gene_b"]])
    assert list(edges["module_a"]) == list(labels[edges["gene_a"]])
    node = networkx.read_graphml("out/edges.graphml").nodes[HOSTILE]
    assert node.pop("connectivity") == pytest.approx(cs.get.modules(adata).connectivity[HOSTILE])
    assert node == {"name": HOSTILE, "symbol": "SYM1", "module": 1}
    assert not run("--modules --overwrite")
    assert not Path("out/module_enrichment.tsv").exists()


def test_further_columns_of_edges_reach_graphml(adata, tmp_path):
    edges = cs.get.fit(adata).edges(top=3).assign(n_samples=[7, 8, 9], kind=["<a>", None, "b"])
    cs.io.write_edges(edges, tmp_path / "a.graphml")
    links = igraph.Graph.Read_GraphML(str(tmp_path / "a.graphml")).es
    assert (links["n_samples"], links["kind"]) == ([7, 8, 9], ["<a>", "", "b"])
    with pytest.raises(cs.InputError, match="one row for each gene"):
        cs.io.write_edges(edges, tmp_path / "b.graphml", genes=SYMBOLS[-1:])


@pytest.mark.filterwarnings("default::cshift_bio.CShiftWarning")
@pytest.mark.slow
def test_without_igraph_the_command_keeps_the_network(files, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "igraph", None)
    assert run("--modules --top 10") == 1
    assert "pip install igraph" in capsys.readouterr().err
    assert len(pd.read_csv("out/edges.tsv", sep="\t")) == 10


def test_flags_of_modules_need_modules(files, capsys):
    assert run("")
    assert "without --modules" in capsys.readouterr().err


@pytest.mark.slow
def test_modules_open_lazily(adata, tmp_path):
    adata.copy().write_h5ad(tmp_path / "a.h5ad")
    lazy = anndata.experimental.read_lazy(tmp_path / "a.h5ad")
    pd.testing.assert_frame_equal(cs.get.modules(lazy).table, cs.get.modules(adata).table, check_dtype=False)


def test_collapsing_leaves_no_result_of_the_old_genes_behind(adata):
    own = adata.copy()
    cs.tl.differential(own, "site", permutations=2)
    collapsed = cs.pp.collapse_genes(own, "symbol")
    assert [name for name in (*collapsed.var, *collapsed.uns) if name.startswith("cshift")] == ["cshift_collapsed"]
