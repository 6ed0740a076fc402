"""Find the delimiter, and split lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from .._utils._errors import InputError
from ._numbers import looks_numeric
from ._stream import MAX_COLUMNS, Line

BLANKS = " "  # as a delimiter: any run of spaces and tabs
DELIMITERS = ("\t", ";", ",", "|", BLANKS)
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_OPEN_QUOTE = re.compile(r'(?:^|[\t;,|]) *"(?:[^"]|"")*+\Z')
_CLOSED_QUOTE = re.compile(r'(?:^|(?<=[\t;,|])) *"(?:[^"]|"")*+"')
FORMULA = re.compile(r"'*\s*[=+@-]")
"""How text starts that a spreadsheet would run. It is written with one more apostrophe, which reading takes off."""
_LINES_IN_A_CELL = 20


def records(lines: Iterable[Line]) -> Iterator[Line]:
    """The lines that hold anything, joined where a quoted cell runs over several."""
    lines = iter(lines)
    previous = ""
    for number, text in lines:
        if not text[:1].isalnum() and not text.strip(' \t;,|"\xa0'):
            continue
        joined = 0
        while text.count('"') % 2 and text[0] not in "#!" and _OPEN_QUOTE.search(_CLOSED_QUOTE.sub("", text)):
            following = next(lines, None)
            joined = joined + 1
            if following is None or joined > _LINES_IN_A_CELL:
                raise InputError(f"Line {number} opens a quotation mark that is never closed. Close or remove it.")
            text += "\n" + following[1]
        if joined and _are_rows(previous, *text.split("\n")):
            raise swallowed_rows(number)
        previous = text
        yield number, text


def swallowed_rows(number: int) -> InputError:
    return InputError(f"Line {number} opens a quotation mark that swallows the next rows. Close or remove it.")


def _are_rows(*texts: str) -> bool:
    """Whether some lines each have as many cells as the first, or like R's rows one more. A cell's lines would not."""
    counts = ([text.count(mark) for text in texts] for mark in "\t;,")
    return any(before and len(set(own)) == 1 and own[0] - before in (0, 1) for before, *own in counts)


def split(line: Line, delimiter: str) -> list[str]:
    """The cells of a line, without their quotes and padding."""
    number, text = line
    if text.count(delimiter) >= MAX_COLUMNS:
        raise InputError(
            f"Line {number} has more than the limit of {MAX_COLUMNS:,} columns. Store data this wide as h5ad or zarr."
        )
    if delimiter == BLANKS and '"' not in text:
        return text.split()
    if delimiter == BLANKS:
        return [bare or quoted.replace('""', '"').strip() for quoted, bare in _WORD.findall(text)]
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) if '"' in text else None
    except csv.Error as error:
        raise InputError(f"Line {number} cannot be split into cells ({error}). Check its quotation marks.") from None
    cells = [cell.strip() for cell in cells or text.split(delimiter)]
    return [cell[1:] if cell[:1] == "'" and FORMULA.match(cell) else cell for cell in cells] if "'" in text else cells


def is_comment(text: str) -> bool:
    return text.lstrip('" ').startswith(("#", "!", "//", "%"))


def _probe(lines: list[Line], delimiter: str) -> list[list[str]]:
    """Some cells of each line under a delimiter that may be the wrong one."""
    rows = []
    for number, text in lines:
        try:
            rows.append(split((number, text[:2000]), delimiter))
        except InputError:
            rows.append([text])
    return rows


def declared_delimiter(head: list[Line]) -> str | None:
    """Take Excel's `sep=;` line off the top."""
    found = re.fullmatch(r'"?sep=([\t;,|])"?\s*', head[0][1]) if head else None
    if found:
        del head[0]
    return found[1] if found else None


def numeric_delimiter(head: list[Line]) -> str:
    """The delimiter that turns the most cells into numbers."""
    lines = list(islice((line for line in reversed(head) if not is_comment(line[1])), 40)) or head
    scores = {}
    for delimiter in DELIMITERS:
        rows = _probe(lines, delimiter)
        scores[delimiter] = sum(sum(map(looks_numeric, row)) for row in rows if len(row) > 1)
        # Spaces are also found in descriptions, where they make ragged rows.
        if (delimiter == BLANKS and max(scores["\t"], scores[";"], scores["|"])) or (
            delimiter == BLANKS and scores[","] and Counter(map(len, rows)).most_common(1)[0][1] < len(rows) - 1
        ):
            scores[delimiter] = 0
    best = max(scores, key=lambda delimiter: scores[delimiter])
    header = next((text for _, text in head if text.count("\t") > 1 and not is_comment(text)), best)
    if scores["\t"] and best not in header:  # it parts lists of numbers within cells
        return "\t"
    firsts = list(islice((text for _, text in head if not is_comment(text)), 3))
    if (
        scores[","]
        and firsts
        and best not in firsts[0]
        and all(text.count(",") >= firsts[0].count(",") > 1 for text in firsts)
    ):
        return ","  # the same, in a CSV
    return best if scores[best] else regular_delimiter(head)


def regular_delimiter(head: list[Line]) -> str:
    """The delimiter that splits most lines, for a table that may hold no numbers.

    Tabs go first and spaces last. Of the others, one that parts lists within cells makes the more ragged rows.
    """
    lines = [line for line in head if not is_comment(line[1])] or head
    n_alike: dict[str, int] = {}
    for delimiter in DELIMITERS:
        widths = Counter(len(row) for row in _probe(lines, delimiter) if len(row) > 1)
        if widths.total() > len(lines) / 2:
            if not n_alike and delimiter in ("\t", BLANKS):
                return delimiter
            n_alike[delimiter] = 0 if delimiter == BLANKS else max(widths.values())
    return max(n_alike, key=n_alike.__getitem__, default="\t")


def extent(cells: list[str]) -> int:
    """The number of cells up to the last that holds anything."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)
