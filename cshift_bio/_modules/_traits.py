"""The traits of the samples that eigengenes follow."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from .._fitting._result import Result
from .._study._columns import Column
from .._utils._errors import InputError, some, warn
from .._utils._missing import NO_LABEL
from ..core.edges._q_values import q_values
from ..core.edges._ranking import pearson_p_value
from ..core.linalg._blocks import Array
from ._eigengenes import correlations

_MOST_LEVELS = 30  # more are donors or plates rather than traits, and would crowd the table
_LEAST_SAMPLES = 4  # which leave a test two degrees of freedom
_NO_LOSS = ("an id", "constant")


def _obstacle(column: Column) -> str | None:
    """Why a column is no trait."""
    if column.kind == "id":
        return "an id"
    if column.unclear:
        return "unclear numbers"
    if column.kind == "number" and column.numbers is not None:
        known = column.numbers[~np.isnan(column.numbers)]
        n_known = len(known)
        is_constant = not n_known or not np.ptp(known)
    else:
        sizes = _named_levels(column).value_counts()
        n_known = sizes.sum()
        is_constant = len(sizes) < 2
        if len(sizes) > min(_MOST_LEVELS, max(n_known / 2, 1)):
            return f"{len(sizes):,} {'dates' if column.kind == 'date' else 'groups'}"
    if is_constant:
        return "constant"
    return f"known for {n_known} samples" if n_known < _LEAST_SAMPLES else None


def _named_levels(column: Column) -> pd.Series:
    codes, levels = column.labels()
    names = levels if column.is_text else [level.removesuffix(".0") for level in levels]
    return pd.Series(pd.Categorical.from_codes(codes, names)).cat.remove_categories(list(NO_LABEL.intersection(names)))


def _contrasts(column: Column) -> Iterator[tuple[str, Array]]:
    """Numbers as they are, and each level against the others. Of two levels, the second tells all."""
    if column.kind == "number" and column.numbers is not None:
        yield "", column.numbers
        return
    labels = _named_levels(column)
    sizes = labels.value_counts()
    levels = sorted(sizes.index)
    for level in levels[1:] if len(levels) == 2 else (level for level in levels if sizes[level] > 1):
        yield level, np.where(labels.isna(), np.nan, labels == level)


def _usable(columns: list[Column], *, were_named: bool) -> tuple[list[Column], list[str]]:
    """The traits, and what there is to say about the sheet. What may cost a finding is also warned of."""
    notes = [doubt for column in columns for doubt in (*column.doubts(), column.unclear) if doubt]
    for note in notes:
        warn(note)
    obstacles = [_obstacle(column) for column in columns]
    passed_over = {column.name: why for column, why in zip(columns, obstacles, strict=True) if why}
    usable = [column for column, why in zip(columns, obstacles, strict=True) if not why]
    rule = (
        f"A trait is a number that varies, or up to {_MOST_LEVELS} groups that the samples share, known for at least "
        f"{_LEAST_SAMPLES} samples."
    )
    if not usable:
        cause = f"None of {some(passed_over)} is a trait" if columns else "The samples have no traits"
        raise InputError(f"{cause}. {rule} Give a table with such a column.")
    if lost := {name: why for name, why in passed_over.items() if were_named or why not in _NO_LOSS}:
        warn(f"{_not_tested(lost)} {rule}")
    return usable, [*notes, *([_not_tested(passed_over)] if passed_over else [])]


def _not_tested(reasons: Mapping[str, str]) -> str:
    return f"Not tested as traits: {', '.join(f'{name!r} ({why})' for name, why in reasons.items())}."


def trait_table(result: Result, eigengenes: Array, traits: object) -> pd.DataFrame:
    """Of (samples, modules) eigengenes. Its `attrs["notes"]` name doubtful cells and untested columns."""
    columns = result.study.table(traits, "traits", result.model.rows)
    usable, notes = _usable(columns, were_named=isinstance(traits, str | list | tuple))
    contrasts = [(column.name, level, values) for column in usable for level, values in _contrasts(column)]
    names, levels, values = zip(*contrasts, strict=True)
    matrix = np.column_stack(values)
    n_modules = eigengenes.shape[1]
    r = correlations(matrix, eigengenes).ravel()
    n = np.repeat((~np.isnan(matrix)).sum(axis=0), n_modules)
    found = {
        "module": np.tile(np.arange(1, n_modules + 1), len(names)),
        "trait": np.repeat(names, n_modules).astype(object),
        "level": np.repeat(levels, n_modules).astype(object),
        "correlation": r,
        "n_samples": n,
    }
    table = by_evidence(found, pearson_p_value(abs(r), n - 2))
    table.attrs["notes"] = notes
    return table


def by_evidence(columns: Mapping[str, Array], p_values: Array) -> pd.DataFrame:
    table = pd.DataFrame({**columns, "p_value": p_values, "q_value": q_values(p_values)})
    return table.sort_values("p_value", kind="stable", ignore_index=True)
