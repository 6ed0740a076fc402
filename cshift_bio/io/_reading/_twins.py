"""A fast way through many files that are laid out alike, once one has been read in the usual way."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ..._text._stream import open_bytes
from ...core.linalg._blocks import Array
from ._table import Table

_MOST_LINES_ABOVE = 30

# From 3.1 on, pandas reads every digit by default, and no longer takes this argument.
_EXACTLY = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


@dataclass(frozen=True)
class Twin:
    """How pandas alone gets a one-sample `table` from its file. That serves any file with the same lines of genes."""

    table: Table
    above: list[list[str]]
    """The cells of the lines before the first gene."""
    ids: Array
    """(lines,) of the file from there on."""
    rows: Array
    """(genes,) positions among those."""
    column: int
    dtype: np.dtype
    order: list[int]
    """Of the columns of numbers, by their sums. It tells STAR's strands apart."""

    @classmethod
    def of(cls, path: Path, table: Table) -> Self | None:
        with suppress(ValueError, OverflowError):
            lines = _first_lines(path, _MOST_LINES_ABOVE)
            above = lines[: [cells[0] for cells in lines].index(table.rows[0])]
            frame = _frame(path, len(above))
            rows = np.flatnonzero(frame[0].isin(table.rows))
            same = [c for c in frame.columns[1:] if np.array_equal(frame[c].to_numpy()[rows], table.values[:, 0])]
            is_named = not table.has_header or any(
                cells[c : c + 1] == table.columns for cells in above[-1:] for c in same
            )
            if len(same) == len(table.columns) == 1 and is_named and frame[0].iloc[rows].tolist() == table.rows:
                return cls(table, above, frame[0].to_numpy(), rows, same[0], frame[same[0]].dtype, _by_sum(frame))
        return None

    def read(self, path: Path) -> Table | None:
        """None if the file differs in more than its values and its sample's name."""
        with suppress(ValueError, OverflowError):
            above = _first_lines(path, len(self.above))
            frame = _frame(path, len(above))
            if self._starts_alike(above) and np.array_equal(frame[0].to_numpy(), self.ids) and self.column in frame:
                values = frame[self.column].to_numpy()
                if values.dtype == self.dtype and _by_sum(frame) == self.order:
                    name = [above[-1][self.column].strip()] if self.table.has_header else self.table.columns
                    return replace(self.table, values=values[self.rows, None].astype(np.float64), columns=name)
        return None

    def _starts_alike(self, above: list[list[str]]) -> bool:
        if [len(cells) for cells in above] != [len(cells) for cells in self.above]:
            return False
        if not self.table.has_header:
            return [cells[0] for cells in above] == [cells[0] for cells in self.above]
        return all(
            ours == theirs or c == self.column
            for c, (ours, theirs) in enumerate(zip(above[-1], self.above[-1], strict=True))
        )


def _by_sum(frame: pd.DataFrame) -> list[int]:
    return list(frame.select_dtypes("number").sum().sort_values(kind="stable").index)


def _first_lines(path: Path, count: int) -> list[list[str]]:
    with open_bytes(path) as stream:
        lines = islice(iter(lambda: stream.readline(1 << 16), b""), count)
        return [line.decode().rstrip("\r\n").split("\t") for line in lines]


def _frame(path: Path, n_above: int) -> pd.DataFrame:
    with open_bytes(path) as stream:
        return pd.read_csv(
            stream,
            sep="\t",
            header=None,
            skiprows=n_above,
            dtype={0: object},
            na_filter=False,
            low_memory=False,
            **_EXACTLY,
        )
