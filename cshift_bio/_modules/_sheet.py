"""Traits that were given as a table are kept with the modules, so that figures and pages can draw them."""

import numpy as np
import pandas as pd

from .._study._gene_ids import as_id
from .._study._record import Study, as_table
from ..core.linalg._blocks import Array


def kept(study: Study, given: object, rows: Array) -> pd.DataFrame | None:
    """As text, a cell on each row, since containers cannot hold every heading. None if `given` only names columns."""
    if not isinstance(as_table(given), pd.DataFrame | pd.Series | dict):
        return None
    columns = study.table(given, "traits", rows)
    cells = [column.cells.astype(object).map(as_id, na_action="ignore") for column in columns]
    table = {
        "sample": np.tile(study.samples[rows].astype(str), len(columns)),
        "trait": np.repeat([column.name for column in columns], len(rows)),
        "value": [cell if isinstance(cell, str) else "" for each in cells for cell in each],
    }
    return pd.DataFrame(table, dtype=object)


def with_kept(study: Study, sheet: pd.DataFrame | None, rows: Array) -> Study:
    if sheet is None or not len(sheet):
        return study
    samples = study.samples[rows].astype(str)
    columns = {}
    for name, own in sheet.astype(object).groupby("trait", sort=False):
        cells = own.set_index("sample")["value"]
        if cells.index.is_unique or cells.index.equals(samples):  # the samples may have been reordered
            columns[name] = (cells.reindex(samples) if cells.index.is_unique else cells).to_numpy()
    table = pd.DataFrame(columns, study.samples[rows])
    return study.with_table(table.where(table != ""), "traits", rows)
