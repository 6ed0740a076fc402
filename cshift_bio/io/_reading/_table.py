"""A table of numbers with names, before it is known which way the genes run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._utils._errors import some
from ..._utils._vocabulary import SUMMARY_ROW
from ...core.linalg._blocks import Array

Annotations = list[tuple[str, Any]]  # a name, and a value for each row or column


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

    def drop_summaries(self) -> None:
        """Drop the rows that are no genes: totals, the tallies of read counters, and those with nothing in them."""
        summaries = [name for name in self.rows if SUMMARY_ROW.fullmatch(name)]
        blank = {i for i, name in enumerate(self.rows) if not name and np.isnan(self.values[i]).all()}
        if summaries or blank:
            self.keep_rows([i for i, name in enumerate(self.rows) if name not in summaries and i not in blank])
        if summaries:
            self.notes.append(f"dropped the summary rows {some(summaries)}")

    def keep_columns(self, kept: Sequence[int]) -> None:
        self.values = self.values[:, list(kept)]
        self.columns = [self.columns[i] for i in kept]
        self.about_columns = [(name, [cells[i] for i in kept]) for name, cells in self.about_columns]

    def set_aside(self, columns: Sequence[int]) -> None:
        """Turn columns of values into annotations of the rows."""
        if columns:
            self.about_rows += [(self.columns[c], self.values[:, c].copy()) for c in columns]
            self.keep_columns(np.setdiff1d(np.arange(len(self.columns)), columns).tolist())
