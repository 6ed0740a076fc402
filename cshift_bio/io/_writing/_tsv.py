"""Write tables as TSV, a chunk at a time: the text of pandas' `to_csv`, with names that stay text."""

import csv
import gzip
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ..._text._cells import FORMULA
from ..._utils._progress import track
from ...core.linalg._blocks import Array, spans
from ...core.linalg._threads import in_threads
from ._cells import Texts, number_cells, padded, side_by_side

_CELLS_AT_ONCE = 1 << 17
_CHUNKS_CODED_AT_ONCE = 32  # names recur, so they are looked up over many chunks
_NAMES_REMEMBERED = 1 << 17
_GZIP_LEVEL = 4  # the highest takes five times as long, to save 4%
_PLAIN = re.compile(r'\w[^\t\r\n"\0]*').fullmatch
_NUMBERS = (np.dtype(np.float64), np.dtype(np.int64))


def _has_carriage_return(values: pd.Series | pd.Index) -> bool:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return _has_carriage_return(values.dtype.categories) and "\r" in "".join(map(str, values.unique()))
    if values.dtype.kind not in "OU":
        return False
    for rows in spans(len(values), _CELLS_AT_ONCE):
        part = np.asarray(values.array[rows]).tolist()
        try:
            text = "".join(part)
        except TypeError:
            text = "".join(map(str, set(part)))
        if "\r" in text:
            return True
    return False


def _dialect(*, quote_text: bool) -> dict[str, Any]:
    return {"lineterminator": "\n", "quoting": csv.QUOTE_NONNUMERIC if quote_text else csv.QUOTE_MINIMAL}


class _Lines:
    """The lines of a table whose parts come one after another. The first part sets the header and the quoting."""

    def __init__(self, first: pd.DataFrame) -> None:
        texts = [first.iloc[:, c] for c, dtype in enumerate(first.dtypes) if dtype not in _NUMBERS]
        # Readers end a line at a carriage return, which the csv module does not quote of its own accord.
        self.quote_text = any(map(_has_carriage_return, [first.columns.to_flat_index(), *texts]))
        self.empty = '""' if self.quote_text or first.shape[1] == 1 else ""  # readers skip an empty line
        self.spell = lru_cache(_NAMES_REMEMBERED, typed=True)(self._spell)
        self.header = ("\t".join(map(self.spell, first.columns)) + "\n").encode()

    def _spell(self, value: object) -> str:
        if not isinstance(value, str):
            if pd.isna(value) is True:
                return self.empty
        elif not value:
            return self.empty
        elif _PLAIN(value) and not self.quote_text:
            return str(value)
        elif FORMULA.match(value):
            value = f"'{value}"
        dialect = _dialect(quote_text=self.quote_text or "\r" in str(value))
        # `writerow` returns what `write` does, which here is the line.
        return csv.writer(SimpleNamespace(write=str), delimiter="\t", **dialect).writerow([value])[:-1]

    def _cells(self, frame: pd.DataFrame, run: list[int], texts: Texts) -> Callable[[slice], Array]:
        """A function that gives the cells of some rows: of one column, or of several with numbers of one type."""
        column = frame.iloc[:, run[0]]

        def numbers(rows: slice) -> Array:
            values = frame.iloc[rows].iloc[:, run[0] : run[-1] + 1].to_numpy()
            cells = number_cells(values.ravel(), self.empty.encode())
            tabbed = side_by_side([b"\t", cells], values.size).view(np.uint8).reshape(len(values), -1)[:, 1:]
            return tabbed.view(f"V{tabbed.shape[1]}")[:, 0]

        def by_pandas(rows: slice) -> Array:
            """For the rarer types, such as dates and single precision. None of them holds a line break."""
            dialect = _dialect(quote_text=self.quote_text)
            text = column.iloc[rows].to_csv(sep="\t", index=False, header=False, **dialect)
            return padded(text.replace('""', self.empty).encode().splitlines())

        if column.dtype in _NUMBERS:
            return numbers
        return texts.cells(column, self.spell) if column.dtype.kind in "OUbiu" else by_pandas

    def of(self, frame: pd.DataFrame, label: str) -> Iterator[bytes]:
        # Neighbouring numbers go together, as a matrix has too many columns to take one by one.
        kinds = [dtype.kind if dtype in _NUMBERS else c for c, dtype in enumerate(frame.dtypes)]
        runs = [list(run) for _, run in groupby(range(len(kinds)), kinds.__getitem__)]
        step = max(1, _CELLS_AT_ONCE // max(1, len(kinds)))
        for some in track(spans(len(frame), step * _CHUNKS_CODED_AT_ONCE), label):
            part = frame.iloc[some]
            texts = Texts()
            columns = [self._cells(part, run, texts) for run in runs]
            yield from in_threads(_text_of, (texts, columns), spans(len(part), step), "")


def _text_of(shared: tuple[Texts, list[Callable[[slice], Array]]], rows: slice) -> bytes:
    """Return the lines of some rows, from the functions that give each column's cells."""
    texts, columns = shared
    pieces = [piece for cells in columns for piece in (b"\t", cells(rows))]
    return texts.joined(side_by_side([*pieces[1:], b"\n"], rows.stop - rows.start))


@contextmanager
def tsv_writer(path: Path) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Yield a function that appends a table's rows, without the index. A name that ends in .gz compresses them."""
    lines: _Lines | None = None

    def add(frame: pd.DataFrame) -> None:
        nonlocal lines
        if lines is None:
            lines = _Lines(frame)
            file.write(lines.header)
        file.writelines(lines.of(frame, f"writing {path.name}"))

    with gzip.open(path, "wb", _GZIP_LEVEL) if path.name.lower().endswith(".gz") else path.open("wb") as file:
        yield add
