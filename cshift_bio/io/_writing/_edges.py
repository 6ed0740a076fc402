"""The formats that a table of edges is written in."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ..._utils._errors import InputError, optional
from ._tsv import tsv_writer

Add = Callable[[pd.DataFrame], None]
_ENDS = ["gene_a", "gene_b"]
COLUMNS = [*_ENDS, "correlation", "p_value"]
CHANGE_COLUMNS = [*_ENDS, "difference", "q_value"]


def _with_genes(edges: pd.DataFrame, genes: pd.DataFrame | None) -> pd.DataFrame:
    """Two more columns for each annotation of the genes."""
    if genes is None:
        return edges
    ends = {end: genes.reindex(edges[f"gene_{end}"]) for end in "ab"}
    return edges.assign(**{f"{name}_{end}": ends[end][name].array for name in genes for end in "ab"})


def _with_plain_names(edges: pd.DataFrame) -> pd.DataFrame:
    coded = {end: edges[end].array for end in _ENDS if isinstance(edges[end].dtype, pd.CategoricalDtype)}
    return edges.assign(**{end: names.categories.take(names.codes) for end, names in coded.items()})


@contextmanager
def _tsv(path: Path, genes: pd.DataFrame | None) -> Iterator[Add]:
    with tsv_writer(path) as add:
        yield lambda edges: add(_with_genes(edges, genes))


def _schema(table: Any, genes: pd.DataFrame | None) -> Any:
    """That of the first chunk. Where it has no value to tell a type by, later chunks may."""
    arrow = optional("pyarrow", "Writing Parquet")
    annotations = {} if genes is None else {f"{name}_{end}": genes[name] for name in genes for end in "ab"}
    schema = table.schema
    for at, field in enumerate(table.schema):
        if arrow.types.is_null(field.type) and field.name in _ENDS:
            schema = schema.set(at, field.with_type(arrow.string()))
        elif arrow.types.is_null(field.type) and field.name in annotations:
            schema = schema.set(at, field.with_type(arrow.array(annotations[field.name].dropna().head(1)).type))
    return schema


@contextmanager
def _parquet(path: Path, genes: pd.DataFrame | None) -> Iterator[Add]:
    arrow = optional("pyarrow", "Writing Parquet")
    parquet = optional("pyarrow.parquet", "Writing Parquet")
    writer: Any = None

    def add(edges: pd.DataFrame) -> None:
        nonlocal writer
        table = arrow.Table.from_pandas(_with_genes(edges, genes), preserve_index=False)
        if writer is None:
            schema = _schema(table, genes)
            if edges.attrs:  # where pandas keeps them
                schema = schema.with_metadata(schema.metadata | {b"PANDAS_ATTRS": json.dumps(edges.attrs)})
            writer = stack.enter_context(parquet.ParquetWriter(stack.enter_context(path.open("wb")), schema))
        if len(table):
            writer.write_table(table.cast(writer.schema))

    with ExitStack() as stack:
        yield add


@contextmanager
def _graphml(path: Path, genes: pd.DataFrame | None) -> Iterator[Add]:
    """The nodes come first in the file, so the chunks are held until all are known."""
    from ._graphml import write_graphml  # slow to import

    chunks: list[pd.DataFrame] = []
    yield chunks.append
    filled = [chunk for chunk in chunks if len(chunk)] or chunks[:1]
    write_graphml(filled[0] if len(filled) == 1 else pd.concat(filled, ignore_index=True), genes, path)


WRITERS = {"tsv": _tsv, "tsv.gz": _tsv, "parquet": _parquet, "graphml": _graphml}


def format_of(path: Path) -> str:
    ending = next((ending for ending in WRITERS if path.name.lower().endswith(f".{ending}")), None)
    if ending is None:
        raise InputError(f"The format of {path.name} is unknown. End its name in .{', .'.join(WRITERS)}.")
    return ending


@contextmanager
def edge_writer(path: Path, genes: pd.DataFrame | None = None) -> Iterator[Add]:
    """Yield a function that appends a chunk of edges, for a network too large to hold. Only GraphML holds it.

    The chunks have the same columns, and their genes may be categorical. `genes` has a row for each of them. This
    writes straight to `path`, which should therefore be `staged`, or in a folder that is.
    """
    writer = WRITERS[format_of(path)]
    started = False

    def add(edges: pd.DataFrame) -> None:
        nonlocal started
        started = True
        write(_with_plain_names(edges) if writer is _parquet else edges)

    with writer(path, genes) as write:
        yield add
        if not started:
            add(pd.DataFrame({name: pd.Series(dtype=object if name in _ENDS else float) for name in COLUMNS}))
