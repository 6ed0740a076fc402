"""Join per-sample files into one table."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from ..._text._blame import about_file
from ..._utils._errors import InputError, counted, some
from ..._utils._progress import track
from ..._utils._vocabulary import short_names
from ._options import Options
from ._sniffer._5_samples import pick_asked_columns
from ._table import Table
from ._twins import Twin


def join_samples(paths: list[Path], options: Options, read: Callable[[Path, Options], object]) -> Table:
    """Join files that each hold the same genes for one or more samples."""
    tables: list[Table] = []
    twin = None
    for path in track(paths, "reading"):
        with about_file(path):
            if twin is not None and (alike := twin.read(path)) is not None:
                tables.append(alike)
                continue
            table = read(path, options)
            if not isinstance(table, Table) or options.genes_in == "columns":
                raise InputError("Only tables with genes in rows are joined. Read it alone, or use anndata.concat.")
            table.drop_summaries()
            pick_asked_columns(table, options)
            if tables and table.rows != tables[0].rows:
                _match_genes(table, tables[0], paths[0])
            table.rows = tables[0].rows if tables else table.rows  # one copy serves all
            twin = twin if tables else Twin.of(path, table)
            tables.append(table)
    joined = tables[0]
    one_each = all(len(table.columns) == 1 for table in tables)
    if one_each or not all(table.has_header for table in tables):
        if wide := [path for path, table in zip(paths, tables, strict=True) if len(table.columns) > 1]:
            raise InputError(f"{some(wide)} hold several columns of values, unlike the rest. Leave them out.")
        named = [table.columns[0] for table in tables]
        distinct = all(table.has_header for table in tables) and len(set(named)) == len(named)
        columns = named if distinct else short_names([str(path.absolute()) for path in paths])
        about = [("source_file" if distinct else "file", [path.name for path in paths])]
    else:
        columns = [name for table in tables for name in table.columns]
        about = [("source_file", [p.name for p, table in zip(paths, tables, strict=True) for _ in table.columns])]
        if len(set(columns)) < len(columns):
            raise InputError(
                f"The files repeat their columns ({some(joined.columns)}), so it is unclear which hold the samples. "
                "Name the one with the expression values in `columns=`."
            )
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    kind = "per-sample counts" if joined.format == "table" and not joined.has_header else joined.format
    values = np.hstack([table.values for table in tables])
    whole = Table(values, joined.rows, columns, joined.corner, joined.about_rows, about, True, kind, "rows", notes)
    whole.only_samples = one_each or all(table.only_samples for table in tables)
    whole.scale = joined.scale if len({table.scale for table in tables}) == 1 else None
    return whole


def _match_genes(table: Table, first: Table, first_path: Path) -> None:
    rows = pd.Index(table.rows)
    if not rows.is_unique or sorted(table.rows) != sorted(first.rows):
        raise InputError(
            f"Its {counted(len(rows), 'gene')} differ from the {len(first.rows):,} of {first_path.name} "
            f"({some(rows.symmetric_difference(first.rows), 3)}). It may be cut short, or counted against another "
            "annotation: make it again, or leave it out."
        )
    table.keep_rows(rows.get_indexer(first.rows).tolist())
