"""Turn columns into lines of UTF-8, without a Python object for each cell.

A column's cells are an array of one width, filled up with a byte that UTF-8 never uses. Columns are laid side by side,
and the filling is then dropped. Numbers come out as `repr` spells them: orjson finds the same digits, the fewest that
read back exactly, and only its notation differs in a few ranges.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import orjson
import pandas as pd

from ...core.linalg._blocks import Array

_FILL = b"\xff"
_ASIDE = b"\xfe"
_WIDEST = 80  # a longer text is set aside, or one such cell would widen them all
_DIGITS = 24  # as in -1.2345678901234567e-100
_NUMBER = np.dtype(f"V{_DIGITS}")
_FILLING = np.array([bytes(size) + _FILL * (_DIGITS - size) for size in range(_DIGITS + 1)], _NUMBER)


def padded(texts: Sequence[bytes], width: int | None = None) -> Array:
    width = width or max([1, *map(len, texts)])
    return np.frombuffer(b"".join([text.ljust(width, _FILL) for text in texts]), f"V{width}")


def side_by_side(columns: Sequence[Array | bytes], n_rows: int) -> Array:
    """One wide cell for each row. Bytes are the same in every row."""
    cells = [padded([column]) if isinstance(column, bytes) else column for column in columns]
    rows = np.empty(n_rows, [(str(at), column.dtype) for at, column in enumerate(cells)])
    for at, column in enumerate(cells):
        rows[str(at)] = column
    return rows.view(f"V{rows.itemsize}")


class Texts:
    """Makes the cells of text columns, and in the end the text of cells."""

    def __init__(self) -> None:
        self._aside: list[bytes] = []

    def _short(self, text: bytes) -> bytes:
        if len(text) <= _WIDEST:
            return text
        self._aside.append(text)
        return b"%b%d%b" % (_ASIDE, len(self._aside) - 1, _ASIDE)

    def cells(self, column: pd.Series, spell: Callable[[Any], str]) -> Callable[[slice], Array]:
        """A function that gives the cells of some rows. Each value is spelled once, and a missing one as None."""
        codes, values = pd.factorize(column)
        texts = list(map(str.encode, map(spell, [*values.tolist(), None])))
        table = padded(texts if max(map(len, texts)) <= _WIDEST else list(map(self._short, texts)))
        return lambda rows: table.take(codes[rows])

    def joined(self, cells: Array) -> bytes:
        text = cells.tobytes().translate(None, _FILL)
        if not self._aside:
            return text
        parts = text.split(_ASIDE)
        parts[1::2] = [self._aside[int(number)] for number in parts[1::2]]
        return b"".join(parts)


def _listed(values: Array) -> bytes:
    """With a comma after each."""
    return orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] + b","


def _with_two_digit_exponents(values: Array) -> bytes:
    """1.5e-7 as 1.5e-07."""
    text = _listed(values)
    return text if b"e-0" in text else text.replace(b"e-", b"e-0")


def _with_exponents(values: Array) -> bytes:
    """0.000015 as 1.5e-05."""
    text = _listed(values)
    if b"e" in text:  # orjson does not promise its notation
        return _one_by_one(values)
    characters = np.frombuffer(text.replace(b"0.0000", b"."), np.uint8).copy()
    points = np.flatnonzero(characters == ord("."))
    characters[points] = characters[points + 1]
    characters[points + 1] = ord(".")
    return characters.tobytes().replace(b".,", b",").replace(b",", b"e-05,")


def _one_by_one(values: Array) -> bytes:
    return "".join(f"{value!r}," for value in values.tolist()).encode()


def _split(text: bytes) -> Array:
    """Each number's cell is a window on the text, with what follows the number filled over."""
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(","))
    starts = np.concatenate([[0], ends[:-1] + 1])
    cells: Array = np.ndarray(len(text), _NUMBER, text + bytes(_DIGITS), strides=1)[starts]
    words = cells.view(np.uint64)
    words |= _FILLING.take(ends - starts).view(np.uint64)
    return cells


def number_cells(values: Array, missing: bytes = b"") -> Array:
    """Of a flat array of doubles or of integers, which is not empty."""
    if values.dtype.kind != "f":
        return _split(_listed(values))
    size = np.abs(values)
    cells = np.empty(len(values), _NUMBER)
    for chosen, spell in (
        ((size < 1e-9) | ((size >= 1e-4) & (size < 1e16)), _listed),
        ((size >= 1e-9) & (size < 1e-5), _with_two_digit_exponents),
        ((size >= 1e-5) & (size < 1e-4), _with_exponents),
        (size >= 1e16, _one_by_one),
    ):
        if chosen.all():
            return _split(spell(values))
        if len(where := np.flatnonzero(chosen)):
            cells[where] = _split(spell(values[where]))
    cells[np.isnan(values)] = padded([missing], _DIGITS)
    return cells
