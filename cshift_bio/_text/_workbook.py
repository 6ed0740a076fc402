"""Excel workbooks, as lines for the reader of delimited text."""

import datetime
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from .._utils._errors import InputError, optional, some
from .._utils._notices import ignoring
from ._stream import ZIP, Line, check_size

T = TypeVar("T")
WORKBOOK = ZIP
"""How one starts, as any zip file does."""


# Nobody types a date this early: it is a number, up to 7,305, in a cell that is formatted as a date.
_DAY_ZERO = datetime.datetime(1899, 12, 30)
_FIRST_TYPED_DATE = datetime.datetime(1920, 1, 1)
_FALSE_LEAP_DAY = 60  # Excel counts 29 February 1900, which openpyxl gives as the 28th


def _undated(value: object) -> object:
    if not isinstance(value, datetime.datetime) or value >= _FIRST_TYPED_DATE or value.time() != datetime.time():
        return value
    days = (value - _DAY_ZERO).days
    return value if days == _FALSE_LEAP_DAY else days - (days < _FALSE_LEAP_DAY)


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    elif isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    text = "" if value is None else " ".join(str(value).splitlines())
    return '"' + text.replace('"', '""') + '"' if "\t" in text or '"' in text else text


def _lines(sheet: Any, *, undate: bool) -> Iterator[Line]:
    sheet.reset_dimensions()  # the stated size is often wrong
    width = 0
    yield 0, "sep=\t"
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_text(_undated(value) if undate else value) for value in row]
        width = max(width, len(cells))  # empty cells at the end of a row are not stored
        yield number, "\t".join(cells + [""] * (width - len(cells)))


def _holds_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()
    rows = islice(sheet.iter_rows(values_only=True), 50)
    return sum(sum(isinstance(value, int | float) for value in row) >= 2 for row in rows) >= 2


def parse_workbook(path: Path, name: str | None, parse: Callable[[Iterator[Line]], T], *, numeric: bool = True) -> T:
    """Give one sheet to `parse`: the one named, the only one with numbers or, for text, the first."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("It is an archive or a document, and no xlsx workbook. Unpack it, or save it as xlsx.")
        check_size(sum(member.file_size for member in archive.infolist()), path.stat().st_size)
    openpyxl = optional("openpyxl", "Reading a workbook")
    with (
        path.open("rb") as file,
        ignoring(module="openpyxl"),  # it warns about styles and extensions
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if name is None:
            found = [title for title in sheets if numeric and _holds_numbers(sheets[title])]
            if len(found) > 1:
                raise InputError(f"Several sheets hold numbers: {some(found, 10)}. Pick one with `sheet=`.")
            name = (found or list(sheets))[0]
        if name not in sheets:
            raise InputError(f"It has no sheet {name!r}. Pick one of {some(sheets, 10)} with `sheet=`.")
        return parse(_lines(sheets[name], undate=numeric and book.epoch == _DAY_ZERO))
