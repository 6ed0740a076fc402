"""Decide what a table's rows and columns are, and make an AnnData of it."""

import re

import pandas as pd
from anndata import AnnData

from .._utils._errors import InputError, counted, some
from . import _vocabulary as words
from ._columns import keep_expression, pick_asked_columns
from ._options import Options
from ._table import Annotations, Table


def _gene_likeness(names: list[str]) -> int:
    """1 for names like those of genes, -1 for names like those of samples, 0 if they give no clue."""
    few = names[:: max(1, len(names) // 200)]
    genes = sum(bool(words.GENE_LIKE.fullmatch(name[:200])) for name in few)
    samples = sum(bool(words.SAMPLE_LIKE.fullmatch(name[:200])) for name in few)
    if 2 * genes > len(few) or len(words.COMMON_SYMBOLS.intersection(map(str.upper, names))) >= 3:
        return 1
    return -1 if 2 * samples > len(few) else 0


def _orientation(table: Table) -> tuple[str, str]:
    """Where the genes are, and the evidence."""
    n_rows, n_columns = table.values.shape
    if n_rows == n_columns and set(table.rows) == set(table.columns):
        return "rows", "and in columns too, as in a covariance matrix"
    if by_names := _gene_likeness(table.rows) - _gene_likeness(table.columns):
        return "rows" if by_names > 0 else "columns", "judging by the names"
    for heading, genes_in in ((words.GENE_ID, "rows"), (words.SAMPLE_ID, "columns")):
        # Tables of genes are also headed "Sample", as a label of the header row.
        if words.means(heading, table.corner) and (genes_in == "rows" or n_columns > n_rows):
            return genes_in, f"judging by the heading {table.corner!r}"
    unsure = words.means(words.SAMPLE_ID, table.corner) and (n_columns >= 20 or n_rows < 200)
    if not unsure and (n_columns < 20 or n_rows >= (1 if n_columns < 50 else 3) * n_columns):
        return "rows", "judging by the shape"
    if n_columns >= max(100, 5 * n_rows):
        return "columns", "judging by the shape"
    raise InputError(
        f"With {counted(n_rows, 'row')} ({some(table.rows, 2)}) and {counted(n_columns, 'column')} "
        f'({some(table.columns, 2)}), either could be the genes. Pass `genes_in="rows"` or `genes_in="columns"`.'
    )


def annotation_frame(names: list[str], annotations: Annotations) -> pd.DataFrame:
    """A frame that h5ad can hold: its column names are distinct, not empty and without slashes."""
    columns: dict[str, object] = {}
    for name, cells in annotations:
        name = re.sub(r"[/\\]|^[._]+$|^_(?=index$)", "-", name) or "label"
        while name in columns:
            name += "_"
        columns[name] = cells
    return pd.DataFrame(columns, index=pd.Index(names, dtype=object))


def as_anndata(table: Table, options: Options) -> AnnData:
    table.drop_summaries()
    if not table.rows:
        raise InputError("It has only summary rows. Check that it was saved or downloaded whole.")
    picked = pick_asked_columns(table, options)
    if len(table.columns) == 1 and len(set(table.rows)) <= len(table.rows) / 3:
        raise InputError("It has one value on each line, as a long table does. Pivot it to genes x samples first.")
    if options.genes_in:
        genes_in, why = options.genes_in, "as given"
    elif table.genes_in:
        genes_in, why = table.genes_in, "by its format"
    else:
        genes_in, why = _orientation(table)
    table.notes.append(f"genes in {genes_in}, {why}")
    if table.genes_in is None and not picked:
        keep_expression(table, genes_in, options)
    if table.about_rows:
        table.notes.append(f"kept as annotations: {some((name for name, _ in table.about_rows), 10)}")
    if all(name.lower().endswith((".bam", ".sam", ".cram")) for name in table.columns):
        table.about_columns.append(("file", table.columns))
        table.columns = words.short_names(table.columns)
    rows, columns = (
        annotation_frame(table.rows, table.about_rows),
        annotation_frame(table.columns, table.about_columns),
    )
    record = {"cshift_input": {"format": table.format, "notes": table.notes}}
    if genes_in == "rows":
        return AnnData(table.values.T, obs=columns, var=rows, uns=record)
    return AnnData(table.values, obs=rows, var=columns, uns=record)
