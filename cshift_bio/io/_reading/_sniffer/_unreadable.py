"""Cells that are no numbers, in columns that mostly are."""

import re
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...._utils import _vocabulary as words
from ...._utils._errors import InputError, some
from ....core.linalg._blocks import Array
from .._options import Options
from .._table import Table
from ._4_orientation import orientation
from ._behaviour import Behaviour
from ._doubts import about_measures, odd_columns, setting_aside, several_measures

_MOST_SHOWN = 3
_ANNOTATIONS = (words.ABOUT_GENES, words.ABOUT_SAMPLES, words.FEATURE_ID)
_WORD = re.compile(r"[^\W\d]")


class Unreadable(NamedTuple):
    row: int
    line: int
    cell: str


def _set_rows_aside(table: Table, cells: dict[int, list[Unreadable]]) -> bool:
    """Make annotations of the rows with text, if they all are some, and return whether they were.

    They are if they are headed so, or if they are words of several kinds without numbers, at the top or the end of the
    table.
    """
    texts: dict[int, dict[int, str]] = defaultdict(dict)
    for column, found in cells.items():
        for row, _, cell in found:
            texts[row][column] = cell

    def is_headed(row: int) -> bool:
        name = table.rows[row]
        return words.names_text(name) or any(words.means(kind, name) for kind in _ANNOTATIONS)

    def is_words(row: int) -> bool:
        own = [cell for cell in texts.get(row, {}).values() if _WORD.match(cell)]
        has_numbers = not np.isnan(table.values[row]).all()
        return (
            not has_numbers
            and 2 * len(own) > len(table.columns)
            and len(set(own)) > 1
            and table.rows[row] != table.corner
        )

    at_the_ends = table.rows_at_the_ends(lambda row: is_headed(row) or is_words(row))
    are_annotations = all(row in at_the_ends or (is_headed(row) and table.rows[row] != table.corner) for row in texts)
    is_wide = 2 * len(cells) >= len(table.columns)  # a gene may be called MAX
    has_chromosomes = all(words.means(words.CHROMOSOME, table.rows[row]) for row in texts)
    if not (are_annotations and (is_wide or has_chromosomes)) or 2 * len(texts) > len(table.rows):
        return False
    table.set_rows_aside(
        {
            row: [own.get(c, cell) for c, cell in enumerate(_as_text(table.values[row]))]
            for row, own in sorted(texts.items())
        }
    )
    return True


def _as_text(values: Array) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.15g}" for value in values]


def settle(table: Table, cells: dict[int, list[Unreadable]], mark: str, options: Options, *, whole: bool) -> None:
    """Make annotations of the columns that are known as such, and else name every column at fault in one error.

    `cells` are listed by the position of their column. `whole` says whether the file was read to its end.
    """
    if whole and _set_rows_aside(table, cells):
        return
    genes_in = options.genes_in
    with suppress(InputError):
        genes_in = genes_in or orientation(table, options.listed)[0]
    names = table.columns
    about = words.ABOUT_SAMPLES if genes_in == "columns" else words.ABOUT_GENES
    known = {c for c, name in enumerate(names) if options.annotations != [] and words.means(about, name)}
    faulty = [c for c in cells if c not in known or not whole or len(cells) == len(names)]
    if not faulty:
        for c, found in cells.items():
            texts = _as_text(table.values[:, c])
            for row, _, cell in found:
                texts[row] = cell
            table.about_rows.append((names[c], texts))
        table.keep_columns([c for c in range(len(names)) if c not in cells])
        return
    if genes_in != "columns" and options.columns is None and (families := several_measures(table, None)):
        raise InputError(about_measures(families, table, options))  # which spares the columns with text
    row, line, cell = cells[faulty[0]][0]
    message = f"Line {line} has {cell[:40]!r} in column {names[faulty[0]]!r}, which is not a number"
    if words.DATE.fullmatch(cell):
        message += ": the cell is formatted as a date, or a spreadsheet turned it into one."
    else:
        message += f" with the decimal mark {mark!r}."
    if others := [f"{names[c]!r} (line {cells[c][0].line})" for c in faulty[1:]]:
        message += f" Text is also found under {', '.join(others[:_MOST_SHOWN])}"
        message += f" and {len(others) - _MOST_SHOWN:,} more." if len(others) > _MOST_SHOWN else "."
    odd = odd_columns(table, genes_in, Behaviour(table.values)) if genes_in and options.annotations != [] else []
    if odd := [c for c in odd if c not in cells and c not in known]:
        message += f" The values under {some(names[c] for c in odd)} are unlike the other columns'."
    message += " Correct the text, or write NA"
    if 2 * len(faulty) > len(names):
        message += f"; if the row {table.rows[row]!r} holds annotations, move it to the top or remove it"
    elif len(faulty) + len(odd) < len(names):
        remedy = setting_aside(sorted([*faulty, *odd]), table, options)
        message += f"; for columns that hold no expression values, pass {remedy}"
    raise InputError(f"{message}.")
