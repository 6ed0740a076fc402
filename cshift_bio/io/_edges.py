"""Export a network."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import pandas as pd

from .._utils._errors import InputError, optional, some
from .._utils._paths import as_target
from .._utils._types import FilePath
from ._output import staged, write_tsv

_COLUMNS = ["gene_a", "gene_b", "correlation", "p_value"]
_LEAST_NORMAL = 1e-307
_GRAPHML_START = '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
_GRAPHML_TYPES = {"b": "boolean", "i": "long", "u": "long", "f": "double"}
_ILLEGAL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _with_genes(edges: pd.DataFrame, genes: pd.DataFrame | None) -> pd.DataFrame:
    """Two more columns for each annotation of the genes."""
    if genes is None:
        return edges
    ends = {end: genes.reindex(edges[f"gene_{end}"]) for end in "ab"}
    return edges.assign(**{f"{name}_{end}": ends[end][name].array for name in genes for end in "ab"})


def _write_tsv(edges: pd.DataFrame, genes: pd.DataFrame | None, path: Path) -> None:
    write_tsv(_with_genes(edges, genes), path)


def _write_parquet(edges: pd.DataFrame, genes: pd.DataFrame | None, path: Path) -> None:
    optional("pyarrow", "Writing Parquet")
    _with_genes(edges, genes).to_parquet(path, index=False)


def _text(value: object) -> str:
    if _ILLEGAL.search(text := str(value)):
        raise InputError(f"XML cannot hold the control characters in {some([text])}. Rename them, or write Parquet.")
    return escape(text, {"\r": "&#13;"})


def _attributes(table: pd.DataFrame, owner: str) -> tuple[str, Iterator[str]]:
    """The declarations of some columns, and the data elements of each row. A missing value has none."""

    def elements(key: str, values: pd.Series) -> Iterator[str]:
        if values.dtype.kind == "f":
            values = values.mask(values.abs() <= _LEAST_NORMAL, 0.0)  # igraph refuses subnormal numbers
        spell = {"b": lambda value: str(value).lower(), "f": str}.get(values.dtype.kind, _text)
        return (
            "" if gap else f"<data key={key}>{spell(value)}</data>"
            for value, gap in zip(values, values.isna(), strict=True)
        )

    released = {"node": ["name"], "edge": [*_COLUMNS, "weight"]}[owner]
    keys = {name: quoteattr(name if name in released else f"{owner}{at}") for at, name in enumerate(table)}
    declared = "".join(
        f'<key id={key} for="{owner}" attr.name={quoteattr(str(name))} '
        f'attr.type="{_GRAPHML_TYPES.get(table[name].dtype.kind, "string")}"/>\n'
        for name, key in keys.items()
    )
    return declared, map("".join, zip(*(elements(key, table[name]) for name, key in keys.items()), strict=True))


def _write_graphml(edges: pd.DataFrame, annotations: pd.DataFrame | None, path: Path) -> None:
    """Line by line: graph libraries would first build the whole graph, at many times the memory."""
    genes = pd.unique(edges[["gene_a", "gene_b"]].to_numpy().ravel())
    loops = edges["gene_a"][edges["gene_a"] == edges["gene_b"]]
    repeated = {*edges.attrs.get("repeated_names", ()), *loops}
    if shared := [gene for gene in genes if gene in repeated]:
        raise InputError(
            f"Several genes are named {some(shared)}, and would become one node. Make the names unique or collapse "
            "the genes, and fit again."
        )
    ids = {gene: quoteattr(str(gene)) for gene in genes}
    nodes = pd.DataFrame(index=genes) if annotations is None else annotations.reindex(genes)
    node_keys, node_data = _attributes(nodes.assign(name=pd.Series(list(map(str, genes)), genes, object)), "node")
    links = edges.drop(columns=["gene_a", "gene_b"]).assign(weight=edges["correlation"].abs())
    edge_keys, edge_data = _attributes(links, "edge")
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{_GRAPHML_START}{node_keys}{edge_keys}<graph id="cshift" edgedefault="undirected">\n')
        file.writelines(f"<node id={ids[gene]}>{data}</node>\n" for gene, data in zip(genes, node_data, strict=True))
        file.writelines(
            f"<edge source={ids[a]} target={ids[b]}>{data}</edge>\n"
            for a, b, data in zip(edges["gene_a"], edges["gene_b"], edge_data, strict=True)
        )
        file.write("</graph>\n</graphml>\n")


WRITERS = {"tsv": _write_tsv, "tsv.gz": _write_tsv, "parquet": _write_parquet, "graphml": _write_graphml}


def write_edges(
    edges: pd.DataFrame, path: FilePath, *, overwrite: bool = False, genes: pd.DataFrame | pd.Series | None = None
) -> None:
    """Write the table of `Fit.edges` for Cytoscape, igraph or networkx. The file appears whole or not at all.

    Parameters
    ----------
    path
        Its ending picks the format: .tsv, .tsv.gz, .parquet or .graphml. In TSV, a name that a spreadsheet would
        run as a formula gets a leading apostrophe. GraphML adds `weight`, the size of the correlation.
    overwrite
        Replace an existing file.
    genes
        Annotations by gene name, such as `modules.labels` or `adata.var[["symbol", "cshift_module"]]`. In GraphML the
        nodes get them, and otherwise the edges, as `symbol_a`, `symbol_b` and so on.
    """
    path = as_target(path)
    write = next((write for ending, write in WRITERS.items() if path.name.lower().endswith(f".{ending}")), None)
    if write is None:
        raise InputError(f"The format of {path.name} is unknown. End its name in .{', .'.join(WRITERS)}.")
    if not isinstance(edges, pd.DataFrame) or not set(_COLUMNS) <= set(edges.columns):
        raise InputError(f"Edges are a DataFrame with the columns {some(_COLUMNS)}. Get them from Fit.edges.")
    if genes is not None:
        genes = genes.to_frame() if isinstance(genes, pd.Series) else genes
        if not (isinstance(genes, pd.DataFrame) and genes.index.is_unique and edges["gene_a"].isin(genes.index).all()):
            raise InputError("`genes=` takes a table with one row for each gene of the edges, indexed by their names.")
    with staged(path, overwrite=overwrite) as new:
        write(edges, genes, new)
