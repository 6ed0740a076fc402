"""Tell which chip a CEL file is from, whether it is whole, and which of its cells are masked.

affyio reads some truncated files without an error and crashes on others, so each file is checked before R
sees it. The layouts are Affymetrix's text (version 3), binary (version 4) and Command Console formats.
"""

import io
import re
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core.linalg._blocks import Array


class Header(NamedTuple):
    chip: str
    n_rows: int
    n_columns: int


class Scan(NamedTuple):
    """Cells are numbered from 0, row by row."""

    header: Header
    masked: Array
    intensities: Callable[[], Array]


class BadCelError(Exception):
    """Its text completes the sentence "The file ..."."""


_TRUNCATED = "is truncated"


def is_cel(start: bytes) -> bool:
    return start.startswith((b"[CEL]", b"\x40\0\0\0\x04\0\0\0", b"\x3b\x01\0\0\0"))


def inspect(content: bytes) -> Scan:
    if not content:
        raise BadCelError("is empty")
    if not is_cel(content):
        raise BadCelError("is not a CEL file")
    read = {b"[": _text, b"\x40": _binary, b"\x3b": _command_console}[content[:1]]
    try:
        return read(content)
    except ValueError:
        raise BadCelError("has a damaged list of masked cells") from None


def _header(chip: str, n_rows: int, n_columns: int) -> Header:
    if not chip or min(n_rows, n_columns) < 1:
        raise BadCelError("has a damaged header")
    return Header(chip, n_rows, n_columns)


def _cells(coordinates: Array, header: Header) -> Array:
    """From x, y, x, y and so on. A place that is not on the chip raises ValueError."""
    x, y = coordinates.astype(np.int64).reshape(-1, 2).T
    return np.ravel_multi_index((y, x), (header.n_rows, header.n_columns))


def size_in(text: bytes) -> tuple[int, int]:
    """The rows and columns that the text header of a CEL or CDF file gives, or zeros."""
    rows, columns = (re.search(rb"^%s=(\d{1,6})" % name, text, re.MULTILINE) for name in (b"Rows", b"Cols"))
    return (int(rows[1]), int(columns[1])) if rows and columns else (0, 0)


def _chip_in(text: bytes) -> str:
    found = re.search(rb"([^\s\x14]+)\.1sq", text)
    return found[1].decode("latin-1") if found else ""


def _text(content: bytes) -> Scan:
    head, _, rest = content.partition(b"[INTENSITY]")
    cells = re.match(rb"\s*NumberCells=\d+\s+CellHeader=[^\n]*\n", rest)
    if not cells:
        raise BadCelError(_TRUNCATED)
    n_rows, n_columns = size_in(head)
    table, next_section, tail = rest[cells.end() :].partition(b"[")
    ended = next_section or table.endswith(b"\n")
    if not ended or table.strip().count(b"\n") + 1 < n_rows * n_columns:
        raise BadCelError(_TRUNCATED)
    if table.translate(None, b"0123456789.eE+- \t\r\n"):
        raise BadCelError("has text among its intensities")
    header = _header(_chip_in(head), n_rows, n_columns)

    def intensities() -> Array:
        lines = np.loadtxt(io.BytesIO(table), usecols=(0, 1, 2), ndmin=2)
        values = np.full(n_rows * n_columns, np.nan)
        values[_cells(lines[:, :2], header)] = lines[:, 2]
        return values

    masks = re.search(rb"MASKS\]\s*NumberCells=(\d+)\s+CellHeader=[^\n]*([^[]*)", tail)
    places = masks[2].split() if masks else []
    if masks and len(places) < 2 * int(masks[1]):
        raise BadCelError(_TRUNCATED)
    return Scan(header, _cells(np.array(places, dtype=np.float64), header), intensities)


class _Cursor:
    def __init__(self, content: bytes, order: str, at: int) -> None:
        self.content = content
        self.order = order
        self.at = at

    def skip(self, size: int) -> None:
        self.at += size
        if self.at > len(self.content):
            raise BadCelError(_TRUNCATED)

    def take(self, size: int) -> bytes:
        self.skip(size)
        return self.content[self.at - size : self.at]

    def numbers(self, count: int = 1) -> tuple[Any, ...]:
        return struct.unpack(f"{self.order}{count}I", self.take(4 * count))

    def string(self, width: int = 1) -> bytes:
        return self.take(width * self.numbers()[0])

    def parameters(self) -> dict[str, bytes]:
        triples = ((self.string(2), self.string(), self.string(2)) for _ in range(self.numbers()[0]))
        return {name.decode("utf-16-be", "replace"): value for name, value, _ in triples}


def _binary(content: bytes) -> Scan:
    cursor = _Cursor(content, "<", 8)
    n_rows, n_columns, n_cells = cursor.numbers(3)
    text = cursor.string()
    _ = cursor.string()
    _ = cursor.string()
    if size_in(text) == (n_columns, n_rows):  # Affymetrix's description has this order, and its software the other
        n_rows, n_columns = n_columns, n_rows
    _, n_outliers, n_masked, _ = cursor.numbers(4)
    cells = cursor.take(10 * n_cells)
    masks = cursor.take(4 * n_masked)
    cursor.skip(4 * n_outliers)
    header = _header(_chip_in(text) if n_cells == n_rows * n_columns else "", n_rows, n_columns)
    masked = _cells(np.frombuffer(masks, "<i2"), header)
    return Scan(header, masked, lambda: np.frombuffer(cells, "<f4,<f4,<i2")["f0"])


def _command_console(content: bytes) -> Scan:
    cursor = _Cursor(content, ">", 6)
    (first_group,) = cursor.numbers()
    if cursor.string() != b"affymetrix-calvin-intensity":
        raise BadCelError("is a Command Console file, but not a one-colour CEL")
    for width in (1, 2, 2):  # id, date, locale
        cursor.string(width)
    parameters = cursor.parameters()
    cursor.at = first_group
    _, next_table, n_tables = cursor.numbers(3)
    tables = {}
    for _ in range(min(n_tables, 16)):
        cursor.at = next_table
        first_row, next_table = cursor.numbers(2)
        name = cursor.string(2).decode("utf-16-be", "replace").strip("\0")
        cursor.parameters()
        columns = [(cursor.string(2), cursor.take(1), cursor.numbers()[0]) for _ in range(cursor.numbers()[0])]
        (n_rows,) = cursor.numbers()
        cursor.at = first_row
        tables[name] = cursor.take(n_rows * sum(size for _, _, size in columns))
    chip = parameters.get("affymetrix-array-type", b"").decode("utf-16-be", "replace").strip("\0")
    rows, cols = (int.from_bytes(parameters.get(f"affymetrix-cel-{side}", b"")[:4]) for side in ("rows", "cols"))
    header = _header(chip, rows, cols)
    masked = _cells(np.frombuffer(tables.get("Mask", b""), ">i2"), header)
    return Scan(header, masked, lambda: np.frombuffer(tables.get("Intensity", b""), ">f4"))
