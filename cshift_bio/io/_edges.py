"""Export a network."""

import re
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import pandas as pd

from .._utils._errors import InputError, optional, some
from .._utils._paths import as_target
from .._utils._types import FilePath
from ._output import staged, write_tsv

_COLUMNS = ["gene_a", "gene_b", "correlation", "p_value"]
_LEAST_NORMAL = 1e-307
_GRAPHML_START = """\
<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="name" for="node" attr.name="name" attr.type="string"/>
<key id="correlation" for="edge" attr.name="correlation" attr.type="double"/>
<key id="p_value" for="edge" attr.name="p_value" attr.type="double"/>
<key id="weight" for="edge" attr.name="weight" attr.type="double"/>
<graph id="cshift" edgedefault="undirected">
"""


def _write_parquet(edges: pd.DataFrame, path: Path) -> None:
    optional("pyarrow", "Writing Parquet")
    edges.to_parquet(path, index=False)


def _text(value: object) -> str:
    return escape(str(value), {"\r": "&#13;"})


def _write_graphml(edges: pd.DataFrame, path: Path) -> None:
    """Line by line: graph libraries would first build the whole graph, at many times the memory."""
    genes = pd.unique(edges[["gene_a", "gene_b"]].to_numpy().ravel())
    if illegal := [gene for gene in genes if re.search("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", str(gene))]:
        raise InputError(f"XML cannot hold the control characters in {some(illegal)}. Rename them, or write Parquet.")
    loops = edges["gene_a"][edges["gene_a"] == edges["gene_b"]]
    repeated = {*edges.attrs.get("repeated_names", ()), *loops}
    if shared := [gene for gene in genes if gene in repeated]:
        raise InputError(
            f"Several genes are named {some(shared)}, and would become one node. Make the names unique or collapse "
            "the genes, and fit again."
        )
    ids = {gene: quoteattr(str(gene)) for gene in genes}
    with path.open("w", encoding="utf-8") as file:
        file.write(_GRAPHML_START)
        file.writelines(f'<node id={ids[gene]}><data key="name">{_text(gene)}</data></node>\n' for gene in genes)
        file.writelines(
            f'<edge source={ids[a]} target={ids[b]}><data key="correlation">{r}</data>'
            # igraph refuses subnormal numbers.
            f'<data key="p_value">{p if p > _LEAST_NORMAL else 0.0}</data><data key="weight">{abs(r)}</data></edge>\n'
            for a, b, r, p in edges[_COLUMNS].itertuples(index=False)
        )
        file.write("</graph>\n</graphml>\n")


WRITERS = {"tsv": write_tsv, "tsv.gz": write_tsv, "parquet": _write_parquet, "graphml": _write_graphml}


def write_edges(edges: pd.DataFrame, path: FilePath, *, overwrite: bool = False) -> None:
    """Write the table of `Fit.edges` for Cytoscape, igraph or networkx. The file appears whole or not at all.

    Parameters
    ----------
    path
        Its ending picks the format: .tsv, .tsv.gz, .parquet or .graphml. In TSV, a name that a spreadsheet would
        run as a formula gets a leading apostrophe. GraphML adds `weight`, the size of the correlation.
    overwrite
        Replace an existing file.
    """
    path = as_target(path)
    write = next((write for ending, write in WRITERS.items() if path.name.lower().endswith(f".{ending}")), None)
    if write is None:
        raise InputError(f"The format of {path.name} is unknown. End its name in .{', .'.join(WRITERS)}.")
    if not isinstance(edges, pd.DataFrame) or not set(_COLUMNS) <= set(edges.columns):
        raise InputError(f"Edges are a DataFrame with the columns {some(_COLUMNS)}. Get them from Fit.edges.")
    with staged(path, overwrite=overwrite) as new:
        write(edges, new)
