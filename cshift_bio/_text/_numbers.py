"""Numbers as people write them: with decimal commas, grouped thousands, and many words for missing."""

import re
from collections.abc import Iterable
from contextlib import suppress

from .._utils._errors import InputError
from .._utils._missing import MISSING

_TIDY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_NUMERIC = re.compile(
    r"[+-]?(?:(?:\d+|\d{1,3}(?:[., ']\d{3})+)(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?|[+-]?(?i:inf|infinity)",
    re.ASCII,
)
_STRICT = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
        r"|[+-]?(?i:inf|infinity)",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def _tidy(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_TIDY)


def looks_numeric(cell: str) -> bool:
    return len(cell) < 400 and _NUMERIC.fullmatch(_tidy(cell)) is not None


def is_fraction(cell: str) -> bool:
    return looks_numeric(cell) and not cell.removesuffix(".0").lstrip("+-").isdigit()


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str | None:
    """The decimal mark that some cells, each with its line, show; None if they hold no mark."""
    unclear: dict[str, tuple[int, str]] = {}
    votes = {".": 0, ",": 0}
    plain = False
    for number, cell in cells:
        fits = [mark for mark, pattern in _STRICT.items() if pattern.fullmatch(_tidy(cell))]
        if len(fits) == 1:
            votes[fits[0]] += 1
            if votes[fits[0]] > 100:
                break
        elif fits and (mark := "." if "." in cell else "," if "," in cell else ""):
            unclear.setdefault(mark, (number, cell))
        elif fits:
            plain = True
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    if not unclear:
        return None
    # Every mark has exactly three digits after it. That is rounding if all cells have one, or if it is a point in
    # a comma-separated file. Beside whole numbers it may as well group the thousands of counts.
    mark = next(iter(unclear))
    if len(unclear) == 1 and (mark == "." if delimiter == "," else not plain):
        return mark
    number, cell = unclear.get(",") or unclear["."]
    raise InputError(
        f"Line {number} has {cell!r}, which could be a fraction or a number in the thousands. "
        'Name the decimal mark: `decimal="."` or `decimal=","`.'
    )


def to_number(cell: str, mark: str) -> float | None:
    """A cell's value, NaN if it is marked as missing, and None if it is no number."""
    if cell in MISSING:
        return float("nan")
    cell = _tidy(cell)
    return float(cell.translate(_PLAIN[mark])) if _STRICT[mark].fullmatch(cell) else None


def to_numbers(cells: list[str], mark: str) -> list[float | None]:
    """`to_number` for each cell, but fast where all are plain."""
    joined = "\t".join(cells)
    if joined.isascii() and "_" not in joined and not (mark == "," and "." in joined):
        with suppress(ValueError):
            return list(map(float, joined.replace(",", ".").split("\t", len(cells) - 1) if mark == "," else cells))
    return [to_number(cell, mark) for cell in cells]
