"""Write a network as GraphML, as text: graph libraries would first build the whole graph, at many times the memory."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd

from ..._utils._errors import InputError, some
from ..._utils._progress import track
from ...core.linalg._blocks import Array, spans
from ._cells import Texts, number_cells, padded, side_by_side

_ROWS_AT_ONCE = 1 << 13
_CODED_AT_ONCE = 1 << 19
_LEAST_NORMAL = 1e-307
_START = '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
_TYPES = {"b": "boolean", "i": "long", "u": "long", "f": "double"}
_NAMED_KEYS = {"node": ["name"], "edge": ["correlation", "p_value", "weight"]}
_ILLEGAL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _text(value: object) -> str:
    if _ILLEGAL.search(text := str(value)):
        raise InputError(f"XML cannot hold the control characters in {some([text])}. Rename them, or write Parquet.")
    return escape(text, {"\r": "&#13;"})


def _id(gene: object) -> str:
    return quoteattr(str(gene))


def _data(key: str, column: pd.Series, texts: Texts) -> Callable[[slice], Array]:
    """A function that gives the data elements of some rows. A missing value has none."""
    start = f"<data key={key}>"
    end = "</data>"
    kind = column.dtype.kind

    def numbers(rows: slice) -> Array:
        values = column.iloc[rows].to_numpy(np.float64, na_value=np.nan)
        digits = number_cells(np.where(abs(values) <= _LEAST_NORMAL, 0.0, values))  # igraph refuses subnormal numbers
        cells = side_by_side([start.encode(), digits, end.encode()], len(values))
        cells[np.isnan(values)] = padded([b""], cells.itemsize)
        cells[values == np.inf] = padded([f"{start}Infinity{end}".encode()], cells.itemsize)  # as Java reads it
        cells[values == -np.inf] = padded([f"{start}-Infinity{end}".encode()], cells.itemsize)
        return cells

    def element(value: object) -> str:
        return "" if value is None else f"{start}{str(value).lower() if kind == 'b' else _text(value)}{end}"

    return numbers if kind == "f" else texts.cells(column, element)


def _keys(table: pd.DataFrame, tag: str) -> dict[Any, str]:
    return {name: quoteattr(name if name in _NAMED_KEYS[tag] else f"{tag}{at}") for at, name in enumerate(table)}


def _declared(table: pd.DataFrame, tag: str) -> str:
    return "".join(
        f'<key id={key} for="{tag}" attr.name={quoteattr(str(name))} '
        f'attr.type="{_TYPES.get(table[name].dtype.kind, "string")}"/>\n'
        for name, key in _keys(table, tag).items()
    )


def _elements(table: pd.DataFrame, tag: str, genes: dict[str, pd.Series], label: str) -> Iterator[bytes]:
    """A line for each row, which names `genes` in its tag."""
    for part in track(spans(len(table), _CODED_AT_ONCE), label):
        texts = Texts()
        ids = {f" {name}=".encode(): texts.cells(column.iloc[part], _id) for name, column in genes.items()}
        data = [_data(key, table[name].iloc[part], texts) for name, key in _keys(table, tag).items()]
        for rows in spans(part.stop - part.start, _ROWS_AT_ONCE):
            named = [piece for name, cells in ids.items() for piece in (name, cells(rows))]
            pieces = [f"<{tag}".encode(), *named, b">", *(cells(rows) for cells in data), f"</{tag}>\n".encode()]
            yield texts.joined(side_by_side(pieces, rows.stop - rows.start))


def _nodes(edges: pd.DataFrame) -> Any:
    """The genes, in the order in which they first appear."""
    ends = [edges[end].reset_index(drop=True).drop_duplicates() for end in ("gene_a", "gene_b")]
    order = np.argsort(np.concatenate([end.index for end in ends]), kind="stable")
    return pd.unique(np.concatenate([end.to_numpy(object) for end in ends])[order])


def write_graphml(edges: pd.DataFrame, annotations: pd.DataFrame | None, path: Path) -> None:
    genes = _nodes(edges)
    first, second = (pd.Index(genes, tupleize_cols=False).get_indexer(edges[end]) for end in ("gene_a", "gene_b"))
    repeated = {*edges.attrs.get("repeated_names", ()), *genes[first[first == second]]}
    if shared := [gene for gene in genes if gene in repeated]:
        raise InputError(
            f"Several genes are named {some(shared)}, and would become one node. Make the names unique or collapse "
            "the genes, and fit again."
        )
    nodes = pd.DataFrame(index=genes) if annotations is None else annotations.reindex(genes)
    nodes = nodes.assign(name=pd.Series(list(map(str, genes)), genes, object))
    size = edges["correlation" if "correlation" in edges else "difference"].abs()
    links = edges.drop(columns=["gene_a", "gene_b"]).assign(weight=size)
    keys = _declared(nodes, "node") + _declared(links, "edge")
    ends = {"source": edges["gene_a"], "target": edges["gene_b"]}
    with path.open("wb") as file:
        file.write(f'{_START}{keys}<graph id="cshift" edgedefault="undirected">\n'.encode())
        file.writelines(_elements(nodes, "node", {"id": pd.Series(genes, dtype=object)}, ""))
        file.writelines(_elements(links, "edge", ends, f"writing {path.name}"))
        file.write(b"</graph>\n</graphml>\n")
