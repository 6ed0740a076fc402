"""Tell which chip a CEL file is from, and whether it is whole.

affyio reads some truncated files without an error and crashes on others, so each file is checked before R
sees it. The layouts are Affymetrix's text (version 3), binary (version 4) and Command Console formats.
"""

import re
import struct
from typing import Any, NamedTuple


class Header(NamedTuple):
    chip: str
    n_rows: int
    n_columns: int


class BadCelError(Exception):
    """Its text completes the sentence "The file ..."."""


_TRUNCATED = "is truncated"


def is_cel(start: bytes) -> bool:
    return start.startswith((b"[CEL]", b"\x40\0\0\0\x04\0\0\0", b"\x3b\x01\0\0\0"))


def inspect(content: bytes) -> Header:
    if not content:
        raise BadCelError("is empty")
    if not is_cel(content):
        raise BadCelError("is not a CEL file")
    read = {b"[": _text, b"\x40": _binary, b"\x3b": _command_console}[content[:1]]
    header = read(content)
    if not header.chip or min(header.n_rows, header.n_columns) < 1:
        raise BadCelError("has a damaged header")
    return header


def _chip_in(text: bytes) -> str:
    found = re.search(rb"([^\s\x14]+)\.1sq", text)
    return found[1].decode("latin-1") if found else ""


def _text(content: bytes) -> Header:
    head, _, rest = content.partition(b"[INTENSITY]")
    cells = re.match(rb"\s*NumberCells=\d+\s+CellHeader=[^\n]*\n", rest)
    if not cells:
        raise BadCelError(_TRUNCATED)
    sizes = [re.search(rb"^%s=(\d{1,6})" % name, head, re.MULTILINE) for name in (b"Rows", b"Cols")]
    n_rows, n_columns = (int(size[1]) if size else 0 for size in sizes)
    table, next_section, _ = rest[cells.end() :].partition(b"[")
    ended = next_section or table.endswith(b"\n")
    if not ended or table.strip().count(b"\n") + 1 < n_rows * n_columns:
        raise BadCelError(_TRUNCATED)
    if table.translate(None, b"0123456789.eE+- \t\r\n"):
        raise BadCelError("has text among its intensities")
    return Header(_chip_in(head), n_rows, n_columns)


class _Cursor:
    def __init__(self, content: bytes, order: str, at: int) -> None:
        self.content, self.order, self.at = content, order, at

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


def _binary(content: bytes) -> Header:
    cursor = _Cursor(content, "<", 8)
    n_columns, n_rows, n_cells = cursor.numbers(3)
    text, _, _ = cursor.string(), cursor.string(), cursor.string()
    _, n_outliers, n_masked, _ = cursor.numbers(4)
    cursor.skip(10 * n_cells + 4 * (n_outliers + n_masked))
    return Header(_chip_in(text) if n_cells == n_rows * n_columns else "", n_rows, n_columns)


def _command_console(content: bytes) -> Header:
    cursor = _Cursor(content, ">", 6)
    (first_group,) = cursor.numbers()
    if cursor.string() != b"affymetrix-calvin-intensity":
        raise BadCelError("is a Command Console file, but not a one-colour CEL")
    for width in (1, 2, 2):  # id, date, locale
        cursor.string(width)
    parameters = cursor.parameters()
    cursor.at = first_group
    _, next_table, n_tables = cursor.numbers(3)
    for _ in range(min(n_tables, 16)):
        cursor.at = next_table
        first_row, next_table = cursor.numbers(2)
        cursor.string(2)
        cursor.parameters()
        columns = [(cursor.string(2), cursor.take(1), cursor.numbers()[0]) for _ in range(cursor.numbers()[0])]
        (n_rows,) = cursor.numbers()
        cursor.at = first_row
        cursor.skip(n_rows * sum(size for _, _, size in columns))
    chip = parameters.get("affymetrix-array-type", b"").decode("utf-16-be", "replace").strip("\0")
    rows, cols = (int.from_bytes(parameters.get(f"affymetrix-cel-{name}", b"")[:4]) for name in ("rows", "cols"))
    return Header(chip, rows, cols)
