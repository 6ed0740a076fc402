"""Stage 6: make an AnnData of a table, once stages 4 and 5 have said what its rows and columns are."""

import re

import pandas as pd
from anndata import AnnData

from ...._utils import _vocabulary as words
from ...._utils._errors import InputError, some
from .._options import Options
from .._table import Annotations, Table
from ._4_orientation import orientation, set_sample_numbers_aside
from ._5_samples import keep_expression, pick_asked_columns


def annotation_frame(names: list[str], annotations: Annotations, *, slashes: bool = False) -> pd.DataFrame:
    """A frame that h5ad can hold: its column names are distinct, not empty and, unless asked, without slashes."""
    columns: dict[str, object] = {}
    for name, cells in annotations:
        name = re.sub(r"^[._]+$|^_(?=index$)", "-", name if slashes else re.sub(r"[/\\]", "-", name)) or "label"
        while name in columns:
            name += "_"
        columns[name] = cells
    return pd.DataFrame(columns, index=pd.Index(names, dtype=object))


def as_anndata(table: Table, options: Options) -> AnnData:
    pick_asked_columns(table, options)
    if len(table.columns) == 1 and len(set(table.rows)) <= len(table.rows) / 3:
        raise InputError(
            "It has one value on each line, as a long table does, and no column with the samples. Add one."
        )
    if table.genes_in is None and not table.only_samples:
        set_sample_numbers_aside(table, options.listed)
    if options.genes_in:
        genes_in = options.genes_in
        why = "as given"
    elif table.genes_in:
        genes_in = table.genes_in
        why = "by its format"
    else:
        genes_in, why = orientation(table, options.listed)
    table.drop_summaries(of_samples=genes_in == "columns")
    if not table.rows:
        raise InputError("It has only summary rows. Check that it was saved or downloaded whole.")
    table.notes.append(f"genes in {genes_in}, {why}")
    keep_expression(table, genes_in, options)
    if table.about_rows:
        table.notes.append(f"kept as annotations: {some((name for name, _ in table.about_rows), 10)}")
    if all(name.lower().endswith(words.ALIGNMENTS) for name in table.columns):
        table.about_columns.append(("file", table.columns))
        table.columns = words.short_names(table.columns)
    rows = annotation_frame(table.rows, table.about_rows)
    columns = annotation_frame(table.columns, table.about_columns)
    record = {"cshift_input": {"format": table.format, "notes": table.notes}}
    if table.scale:
        record["cshift_input"]["scale"] = table.scale
    if genes_in == "rows":
        return AnnData(table.values.T, obs=columns, var=rows, uns=record)
    return AnnData(table.values, obs=rows, var=columns, uns=record)
