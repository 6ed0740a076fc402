"""A small table that accompanies the data, as rows of text."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import pandas as pd

from .._utils._errors import InputError
from ._cells import declared_delimiter, extent, is_comment, regular_delimiter, split
from ._stream import Line, parse_text, start_of
from ._workbook import WORKBOOK, parse_workbook

T = TypeVar("T")


def parse_any(file: Path, encoding: str | None, parse: Callable[[Iterator[Line]], T]) -> T:
    """Give the lines of a text file, or of a workbook's first sheet, to `parse`."""
    if start_of(file).startswith(WORKBOOK):
        return parse_workbook(file, None, parse, numeric=False)
    return parse_text(file, encoding, parse)


def rows_of(file: Path, encoding: str | None) -> list[list[str]]:
    return parse_any(file, encoding, as_rows)


def refuse_markup(lines: list[Line]) -> None:
    if lines and re.match(r'(?i)\s*(<(!doctype|html|\?xml)|[{\[]\s*([{\["]|$)|version https://git-lfs)', lines[0][1]):
        raise InputError("It is a web page, XML, JSON or a pointer, not gene sets or a table. Download the file.")


def as_frame(rows: list[list[str]]) -> pd.DataFrame:
    """Short rows end in empty cells."""
    width = max(map(len, rows), default=0)
    return pd.DataFrame([row + [""] * (width - len(row)) for row in rows])


def as_rows(lines: Iterable[Line]) -> list[list[str]]:
    kept = [line for line in lines if line[1].strip(' \t,;"') and not is_comment(line[1])]
    refuse_markup(kept)
    delimiter = declared_delimiter(kept) or regular_delimiter(kept[:200])
    rows = [cells[: extent(cells)] for line in kept if (cells := split(line, delimiter))]
    while len(rows) > 1 and len(rows[0]) == 1 and len(rows[1]) > 1:  # a title
        del rows[0]
    return rows
