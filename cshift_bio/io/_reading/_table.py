"""A table of numbers with names, before it is known which way the genes run."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from ..._utils._errors import some
from ..._utils._vocabulary import SUMMARY_ROW, TOTAL
from ...core.linalg._blocks import Array

Annotations = list[tuple[str, Any]]  # a name, and a value for each row or column

_COLUMNS_JUDGED = 100
_FEWEST_PARTS = 3
_ROUNDING = 1e-3


def totals_in(values: Array, named: Collection[int], besides: Collection[int] = ()) -> list[int]:
    """The rows that are the sum of the others; or among those `named` as summaries, their sum or mean."""
    part = values[:, :_COLUMNS_JUDGED]
    part = np.where(np.isfinite(part), part, 0)
    part[list(besides)] = 0
    n_others = len(part) - len(besides) - max(len(named), 1)
    if n_others < _FEWEST_PARTS or not (named or part.shape[1] > 1):
        return []
    total = part.sum(axis=0) - part[list(named)].sum(axis=0)
    if named:
        sums = (total, total / n_others)
        return [row for row in named if any(np.allclose(part[row], each, rtol=_ROUNDING) for each in sums)]
    halves = np.flatnonzero(np.isclose(2 * part[:, 0], total[0], rtol=_ROUNDING, atol=0))
    halves = halves[np.isclose(2 * part[halves], total, rtol=_ROUNDING, atol=0).all(axis=1)]
    return halves.tolist() if len(halves) == 1 and total.any() else []


def are_shares(values: Array) -> bool:
    """Whether each row of (samples, genes) values adds up to 1, or each to 100."""
    totals = np.nansum(values[:_COLUMNS_JUDGED], axis=1)
    return bool(len(totals)) and any(np.allclose(totals, total, rtol=_ROUNDING) for total in (1, 100))


@dataclass
class Table:
    values: Array
    rows: list[str]
    columns: list[str]
    corner: str = ""
    """The heading of the row names."""
    about_rows: Annotations = field(default_factory=list)
    about_columns: Annotations = field(default_factory=list)
    has_header: bool = True
    format: str = "table"
    genes_in: str | None = None
    """Set where the format fixes it."""
    notes: list[str] = field(default_factory=list)
    scale: str | None = None
    """Set where the format fixes it."""
    only_samples: bool = False
    """Whether the format, or the user, has said that each column is a sample."""

    def keep_rows(self, kept: Sequence[int]) -> None:
        self.values = self.values[list(kept)]
        self.rows = [self.rows[i] for i in kept]
        self.about_rows = [(name, [cells[i] for i in kept]) for name, cells in self.about_rows]

    def drop_summaries(self, *, of_samples: bool = False) -> None:
        """Drop the rows that are totals or the tallies of read counters, and those with nothing in them.

        Among rows `of_samples`, one may be called Total, so its values have to bear that out.
        """
        named = [i for i, name in enumerate(self.rows) if TOTAL.fullmatch(name)]
        found = {i for i, name in enumerate(self.rows) if SUMMARY_ROW.fullmatch(name)}
        # The rest would no longer show that they are shares. Other measures have no value in those rows.
        if found and not of_samples and are_shares(self.values[:, ~np.isnan(self.values[min(found)])].T):
            self.scale = self.scale or "linear"
        found |= set(totals_in(self.values, named, found) if of_samples else named)
        found |= set(totals_in(self.values, [], found))
        blank = {i for i, name in enumerate(self.rows) if not name and np.isnan(self.values[i]).all()}
        if found:
            self.notes.append(f"dropped the summary rows {some(self.rows[i] for i in sorted(found))}")
        if found or blank:
            self.keep_rows(sorted(set(range(len(self.rows))) - found - blank))

    def keep_columns(self, kept: Sequence[int]) -> None:
        self.values = self.values[:, list(kept)]
        self.columns = [self.columns[i] for i in kept]
        self.about_columns = [(name, [cells[i] for i in kept]) for name, cells in self.about_columns]

    def rows_at_the_ends(self, is_wanted: Callable[[int], bool]) -> list[int]:
        """Return the unbroken runs of some kind of row that begin and that end the table."""
        rows = range(len(self.rows))
        return sorted({*takewhile(is_wanted, rows), *takewhile(is_wanted, reversed(rows))})

    def set_rows_aside(self, cells: Mapping[int, Any]) -> None:
        """Turn some rows into annotations of the columns, given the cells of each by its position."""
        self.about_columns += [(self.rows[row], own) for row, own in cells.items()]
        self.notes.append(f"kept as annotations: the rows {some(self.rows[row] for row in cells)}")
        self.keep_rows([row for row in range(len(self.rows)) if row not in cells])

    def set_aside(self, columns: Sequence[int]) -> None:
        """Turn columns of values into annotations of the rows."""
        if columns:
            self.about_rows += [(self.columns[c], self.values[:, c].copy()) for c in columns]
            self.keep_columns(np.setdiff1d(np.arange(len(self.columns)), columns).tolist())
