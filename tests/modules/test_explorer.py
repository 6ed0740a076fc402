"""Modules in pictures, on the page, in exports and from the command."""

import html
import json
import re
import subprocess
import sys
from pathlib import Path

import anndata
import igraph
import matplotlib.pyplot as plt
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


def test_the_pictures_show_the_numbers(adata):
    modules = cs.get.modules(adata)
    dose = modules.traits().query("trait == 'dose'").sort_values("module")["correlation"]
    assert cs.pl.traits(adata).images[0].get_array()[0].tolist() == pytest.approx(list(dose))
    assert [len(points.get_offsets()) for points in cs.pl.network(modules, n_genes=7).collections] == [7, 7]
    assert 10 ** -cs.pl.pathways(adata).patches[0].get_width() == pytest.approx(
        modules.enrich(SETS)["q_value"][0], rel=1e-9, abs=0
    )
    assert [len(points.get_offsets()) for points in cs.pl.samples(adata, color="site").collections[:2]] == [20, 20]
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def test_without_a_module_there_is_a_page_and_no_picture(tmp_path):
    modules = cs.fit(oracles.noise(20, 300)).modules()
    assert "No module of 20 genes" in cs.report(modules, tmp_path / "a.html").read_text()
    with pytest.raises(cs.InputError, match="nothing to draw"):
        cs.pl.network(modules)


def test_the_search_works_in_a_browser(adata, browser, tmp_path):
    page = cs.report(adata, tmp_path / "report.html")
    probe = """<iframe src="report.html"></iframe><script>onload = () => {
        const page = frames[0].document, box = page.getElementById("search");
        const found = page.getElementById("search-result");
        const seen = () => ({text: found.textContent, rows: [...found.querySelectorAll("tr")].slice(1).map(
            row => [...row.cells].map(cell => cell.textContent))});
        const type = text => { box.value = text; box.dispatchEvent(new Event("input")); return seen(); };
        const all = WORDS.map(type);
        type("g0"); found.querySelector("td button").click();
        document.body.textContent = JSON.stringify([...all, seen(), page.title, page.images.length]);
    }</script>""".replace("WORDS", json.dumps([" sym0 ", HOSTILE, "g499", "nothing"]).replace("<", "\\u003c"))
    (tmp_path / "probe.html").write_text(probe)
    flags = ["--headless", "--no-sandbox", "--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.run(
        [browser, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, check=True
    )
    first, hostile, lone, unknown, clicked, title, images = json.loads(
        html.unescape(re.search("<body>(.*)</body>", dom.stdout, re.S)[1])
    )
    partners = cs.get.partners(adata, "g0", top=10)
    assert first["rows"] == [
        [f"{SYMBOLS[row.partner]} ({row.partner})", f"{row.correlation:.2f}", "1"] for row in partners.itertuples()
    ]
    assert "In module 1" in first["text"]
    assert hostile["text"].startswith(f"SYM1 ({HOSTILE})")
    assert "In no module" in lone["text"]
    assert "No fitted gene" in unknown["text"]
    assert clicked["text"].startswith(first["rows"][0][0])
    assert (title, images) == ("C-SHIFT", page.read_text().count("data:image/png"))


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
def test_without_igraph_the_command_keeps_the_network(files, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "igraph", None)
    assert run("--modules --top 10") == 1
    assert "pip install igraph" in capsys.readouterr().err
    assert len(pd.read_csv("out/edges.tsv", sep="\t")) == 10


def test_flags_of_modules_need_modules(files, capsys):
    assert run("")
    assert "without --modules" in capsys.readouterr().err


def test_modules_open_lazily(adata, tmp_path):
    adata.copy().write_h5ad(tmp_path / "a.h5ad")
    lazy = anndata.experimental.read_lazy(tmp_path / "a.h5ad")
    pd.testing.assert_frame_equal(cs.get.modules(lazy).table, cs.get.modules(adata).table, check_dtype=False)


def test_collapsing_leaves_no_result_of_the_old_genes_behind(adata):
    own = adata.copy()
    cs.tl.differential(own, "site", permutations=2)
    collapsed = cs.pp.collapse_genes(own, "symbol")
    assert [name for name in (*collapsed.var, *collapsed.uns) if name.startswith("cshift")] == ["cshift_collapsed"]
