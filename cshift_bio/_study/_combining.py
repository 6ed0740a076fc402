"""Combine the annotations of several studies into those of one."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..core._design import Term
from ..core.linalg._blocks import Array
from ._columns import Column
from ._record import Study


def columns_of(study: Study, rows: Array) -> dict[str, Column]:
    """Return all typed annotations of some samples, by name."""
    return {column.name: column for column in study.table(None, "traits", rows)}


def _cells(column: Column | None, size: int, *, as_numbers: bool) -> Array:
    """Return a column's (samples,) cells as numbers or as text. If there is no column, all are missing."""
    if column is None:
        return np.full(size, np.nan if as_numbers else None)
    if as_numbers and column.numbers is not None:
        return column.numbers
    codes, levels = column.labels()
    return np.array([*(level if column.is_text else level.removesuffix(".0") for level in levels), None])[codes]


def _stacked(columns: Sequence[Column | None], sizes: Sequence[int]) -> Array | pd.Categorical:
    """Concatenate columns: as numbers if all that are filled in are numbers, and otherwise as categories, for h5ad."""
    filled = [column for column in columns if column is not None and (column.labels().codes >= 0).any()]
    as_numbers = all(column.kind == "number" and not column.unclear for column in filled)
    cells = np.concatenate(
        [
            _cells(column if any(column is each for each in filled) else None, size, as_numbers=as_numbers)
            for column, size in zip(columns, sizes, strict=True)
        ]
    )
    return cells if as_numbers else pd.Categorical(cells)


def stacked_annotations(tables: Sequence[Mapping[str, Column]], sizes: Sequence[int]) -> dict[str, object]:
    """Return the annotations of one study's samples after another's. A column that some lack is missing there."""
    names = dict.fromkeys(name for table in tables for name in table)
    return {name: _stacked([table.get(name) for table in tables], sizes) for name in names}


def shared_annotations(tables: Mapping[str, Mapping[str, Column]], size: int) -> dict[str, object]:
    """Merge annotations of the same samples. A column that differs between the studies is kept for each."""
    shared: dict[str, object] = {}
    for name in dict.fromkeys(name for table in tables.values() for name in table):
        by_study = {part: _stacked([table[name]], [size]) for part, table in tables.items() if name in table}
        first, *others = (pd.Series(cells).astype(object) for cells in by_study.values())
        are_alike = all(first.equals(other) for other in others)
        shared |= (
            {name: next(iter(by_study.values()))}
            if are_alike
            else {f"{part}:{name}": cells for part, cells in by_study.items()}
        )
    return shared


def within_rows(term: Term, rows: Array) -> Term:
    """Extend a covariate of the samples in a (samples,) mask to all: it is centred there, and zero elsewhere."""
    values = term.dense()
    columns = np.zeros((len(rows), values.shape[1]))
    columns[rows] = values - values.mean(axis=0)
    return Term(columns)
