import igraph
import networkx
import oracles
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cshift_bio as cs
from cshift_bio.io._writing._output import staged, write_tsv

ODD = ["=1+1", "+x", "-y", "@z", 'a<b>&"c"', "tab\there", "\u03b2-actin"]


@pytest.fixture(scope="module")
def edges():
    data = oracles.frame(10, 25)
    return cs.fit(data.set_axis([*ODD, *data.columns[len(ODD) :]], axis=1)).edges()


def test_tsv_keeps_every_digit_and_runs_no_formula(edges, tmp_path):
    cs.io.write_edges(edges, tmp_path / "e.tsv.gz")
    back = pd.read_csv(tmp_path / "e.tsv.gz", sep="\t", converters={"correlation": float})
    assert set(back.gene_a) >= {"'=1+1", "'+x", "'-y", "'@z", *ODD[4:]}
    assert back.gene_a.str.removeprefix("'").tolist() == edges.gene_a.tolist()
    assert back.correlation.equals(edges.correlation)


@pytest.mark.parametrize(("name", "column"), [("c\rr", "x"), ("end\r", "x"), ('q"\r\n', "x"), ("g", "in\rheader")])
def test_a_carriage_return_stays_within_its_cell(tmp_path, name, column):
    frame = pd.DataFrame({"gene": [name, "other"], column: [0.1 + 0.2, None], "used": [True, False]})
    write_tsv(frame, tmp_path / "t.tsv")
    back = pd.read_csv(tmp_path / "t.tsv", sep="\t", float_precision="round_trip")
    pd.testing.assert_frame_equal(back, frame, check_exact=True)


def test_parquet_is_the_table_itself(edges, tmp_path):
    cs.io.write_edges(edges, tmp_path / "e.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "e.parquet"), edges)


def test_graphml_opens_in_networkx_and_igraph(edges, tmp_path):
    edges = edges.assign(p_value=5e-324)
    cs.io.write_edges(edges, path := tmp_path / "e.graphml")
    graph = networkx.read_graphml(path)
    assert_allclose([graph.edges[e.gene_a, e.gene_b]["correlation"] for e in edges.itertuples()], edges.correlation)
    graph = igraph.Graph.Read_GraphML(str(path))
    assert set(graph.vs["name"]) >= set(ODD)
    assert_allclose(graph.es["weight"], abs(edges.correlation))


def test_files_are_not_overwritten_unasked(edges, tmp_path):
    (path := tmp_path / "e.tsv").write_text("earlier")
    with pytest.raises(cs.InputError, match="overwrite=True"):
        cs.io.write_edges(edges, path)
    with pytest.raises(cs.InputError, match="graphml"):
        cs.io.write_edges(edges, tmp_path / "e.txt")
    assert path.read_text() == "earlier"
    cs.io.write_edges(edges, path, overwrite=True)
    assert path.read_text().startswith("gene_a\t")


def test_a_failure_while_writing_leaves_the_earlier_folder(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/a").write_text("earlier")
    with pytest.raises(cs.InputError, match="No space"), staged(tmp_path / "out", overwrite=True) as new:
        new.mkdir()
        (new / "a").write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.name for path in tmp_path.rglob("*")] == ["out", "a"]
    assert (tmp_path / "out/a").read_text() == "earlier"


def test_infinity_is_spelled_as_cytoscape_reads_it(edges, tmp_path):
    cs.io.write_edges(edges.head(2).assign(z=[float("inf"), -float("inf")]), tmp_path / "a.graphml")
    assert ">Infinity<" in (text := (tmp_path / "a.graphml").read_text(encoding="utf-8"))
    assert ">-Infinity<" in text
