import gzip

import networkx
import numpy as np
import oracles
import pandas as pd
import pyarrow.parquet
import pytest

import cshift_bio as cs
from cshift_bio.io._writing import _graphml
from cshift_bio.io._writing._edges import edge_writer

NAMES = ["=1+1", 'a<b>&"c"', "tab\there", "\u03b2" * 60, *(f"g{i}" for i in range(21))]


@pytest.fixture(scope="module")
def edges():
    return cs.fit(oracles.frame(10, 25).set_axis(NAMES, axis=1)).edges()


@pytest.fixture(scope="module")
def genes(edges):
    """The genes of the first edge have no symbol, so that a chunk of it alone does not tell the column's type."""
    table = pd.DataFrame({"symbol": [name.upper() for name in NAMES], "module": np.arange(25) % 3}, NAMES)
    table.loc[edges.iloc[0, :2].tolist(), "symbol"] = None
    return table.assign(kind=pd.Categorical(np.resize(["x", "y"], 25)), score=np.resize([0.1, np.nan, 1e-7], 25))


def stream(edges, path, genes, cuts):
    coded = edges.astype(dict.fromkeys(["gene_a", "gene_b"], pd.CategoricalDtype(sorted(NAMES))))
    with edge_writer(path, genes) as add:
        for start, stop in zip([0, *cuts], [*cuts, None], strict=True):
            add(coded[start:stop].reset_index(drop=True))


@pytest.mark.parametrize("cuts", [[], [0, 1, 1, 100], [1, 300]], ids=str)
@pytest.mark.parametrize("annotated", [False, True])
@pytest.mark.parametrize("ending", ["tsv", "tsv.gz", "graphml"])
def test_chunks_of_codes_give_the_text_of_the_whole_table(edges, genes, ending, annotated, cuts, tmp_path):
    genes = genes if annotated else None
    cs.io.write_edges(edges, whole := tmp_path / f"whole.{ending}", genes=genes)
    stream(edges, parts := tmp_path / f"parts.{ending}", genes, cuts)
    unpack = gzip.decompress if ending == "tsv.gz" else bytes
    assert unpack(parts.read_bytes()) == unpack(whole.read_bytes())


@pytest.mark.parametrize(("cuts", "row_groups"), [([], 1), ([0, 1, 1, 100], 3), ([1, 300], 2)], ids=str)
def test_chunks_of_codes_give_the_parquet_of_pandas(edges, genes, cuts, row_groups, tmp_path):
    columns = {f"{name}_{end}": genes.loc[edges[f"gene_{end}"], name].array for name in genes for end in "ab"}
    edges.assign(**columns).to_parquet(whole := tmp_path / "whole.parquet", index=False)
    stream(edges, parts := tmp_path / "parts.parquet", genes, cuts)
    assert pyarrow.parquet.read_schema(parts) == pyarrow.parquet.read_schema(whole)
    assert pyarrow.parquet.read_metadata(parts).num_row_groups == row_groups
    pd.testing.assert_frame_equal(pd.read_parquet(parts), pd.read_parquet(whole), check_exact=True)


def test_parquet_keeps_the_types_and_notes_of_a_whole_table(edges, tmp_path):
    edges = edges.astype({"gene_a": "category"})
    edges.attrs["repeated_names"] = ["g1"]
    cs.io.write_edges(edges, tmp_path / "e.parquet")
    pd.testing.assert_frame_equal(back := pd.read_parquet(tmp_path / "e.parquet"), edges)
    assert back.attrs == edges.attrs


@pytest.mark.parametrize("n_chunks", [0, 1])
@pytest.mark.parametrize("ending", ["tsv", "tsv.gz", "parquet", "graphml"])
def test_a_network_without_edges_has_its_header(edges, genes, ending, n_chunks, tmp_path):
    with edge_writer(path := tmp_path / f"e.{ending}", genes[["symbol"]]) as add:
        for _ in range(n_chunks):
            add(edges[:0].astype({"gene_a": "category"}))
    if ending == "graphml":
        assert len(networkx.read_graphml(path)) == 0
    else:
        back = pd.read_parquet(path) if ending == "parquet" else pd.read_csv(path, sep="\t")
        assert back.empty and list(back) == [*edges, "symbol_a", "symbol_b"]


def test_graphml_holds_every_value_over_many_chunks(edges, genes, tmp_path, monkeypatch):
    monkeypatch.setattr(_graphml, "_ROWS_AT_ONCE", 30)
    monkeypatch.setattr(_graphml, "_CODED_AT_ONCE", 70)
    edges = edges.assign(
        p_value=edges.p_value.where(edges.index % 3 > 0), strong=edges.correlation > 0.5, n=edges.index
    )
    cs.io.write_edges(edges, tmp_path / "e.graphml", genes=genes)
    graph = networkx.read_graphml(tmp_path / "e.graphml")
    assert list(graph) == list(dict.fromkeys(edges[["gene_a", "gene_b"]].to_numpy().ravel()))
    for gene, row in genes.iterrows():
        assert graph.nodes[gene] == {"name": gene, **row.dropna()}
    for _, row in edges.iterrows():
        assert graph.edges[row.gene_a, row.gene_b] == {"weight": abs(row.correlation), **row.iloc[2:].dropna()}
