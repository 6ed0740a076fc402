"""Keep with the modules what the tests were given as values, so that figures and pages can use it again.

A sheet has a cell of text on each row, since containers cannot hold every heading. Its `role` is "trait", or a table
of tests and an argument, as in "survival donors". `place` is that of a category among its like, or else -1.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._study._design import as_names, given_covariates
from .._study._gene_ids import as_id
from .._study._record import Study, as_table
from ..core.linalg._blocks import Array

_TRAIT = "trait"


def _columns_of(study: Study, given: Any, argument: str, rows: Array) -> Iterator[pd.Series]:
    """Yield the columns that an argument gave as values, for the samples at `rows`. Names of annotations yield none."""
    if argument == _TRAIT:
        if isinstance(as_table(given), pd.DataFrame | pd.Series | dict):
            yield from (column.cells.rename(column.name) for column in study.table(given, "traits", rows))
    elif given is None or as_names(given, study) is not None:
        return
    elif argument != "adjust":
        cells = study.annotation(given, argument, rows)
        yield cells.rename(argument if cells.name is None else cells.name)
    else:
        for name, values, _ in given_covariates(given, study, argument):
            if isinstance(values, pd.Series):
                yield values.iloc[rows].rename(name)
            else:
                yield from (pd.Series(each, name=f"{name} {at}") for at, each in enumerate(values[rows].T, 1))


def keeping(sheet: pd.DataFrame | None, study: Study, given: Mapping[str, object], rows: Array) -> pd.DataFrame | None:
    """Return the sheet with the values that are `given`, by role, in place of those it had in these roles.

    Return None if the sheet would be empty.
    """
    parts = [] if sheet is None else [sheet[~sheet["role"].isin(list(given))]]
    for role, values in given.items():
        for cells in _columns_of(study, values, role.split()[-1], rows):
            text = cells.astype(object).map(as_id, na_action="ignore")
            part = {
                "role": role,
                "sample": study.samples[rows].astype(str),
                "trait": str(cells.name),
                "value": [cell if isinstance(cell, str) else "" for cell in text],
            }
            place = cells.cat.codes.to_numpy(np.int64) if cells.dtype == "category" else -1
            parts.append(pd.DataFrame(part, dtype=object).assign(place=place))
    return pd.concat(parts, ignore_index=True) if any(map(len, parts)) else None


def kept(study: Study, sheet: pd.DataFrame | None, role: str, rows: Array) -> dict[str, pd.Series]:
    """Return the sheet's columns in one role, for the samples at `rows`, which may have been reordered since."""
    samples = study.samples[rows]
    names = samples.astype(str)
    columns = {}
    groups: Iterable[tuple[str, pd.DataFrame]] = ()
    if sheet is not None:
        groups = sheet[sheet["role"] == role].astype(object).groupby("trait", sort=False)
    for name, entries in groups:
        cells = entries.set_index("sample")["value"]
        if cells.index.is_unique or cells.index.equals(names):
            cells = (cells.reindex(names) if cells.index.is_unique else cells).set_axis(samples).rename(name)
            cells = cells.where(cells != "")
            if len(
                levels := entries[(entries["place"] >= 0) & (entries["value"] != "")]
                .sort_values("place")["value"]
                .unique()
            ):
                cells = cells.astype(pd.CategoricalDtype(pd.Index(levels, dtype=object)))
            columns[name] = cells
    return columns


def with_kept(study: Study, sheet: pd.DataFrame | None, rows: Array) -> Study:
    """Return the study with the sheet's traits among its annotations."""
    columns = kept(study, sheet, _TRAIT, rows)
    if not columns:
        return study
    table = pd.DataFrame({name: cells.array for name, cells in columns.items()}, study.samples[rows])
    return study.with_table(table, "traits", rows)
