"""Cells that are no numbers, in columns that mostly are."""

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


class Unreadable(NamedTuple):
    row: int
    line: int
    cell: str


def _set_rows_aside(table: Table, cells: dict[int, list[Unreadable]]) -> bool:
    """If all the text lies in rows that are known as annotations, such as Olink's Normalization."""
    rows = sorted({each.row for found in cells.values() for each in found})
    kinds = (words.ABOUT_GENES, words.ABOUT_SAMPLES)
    if 2 * len(rows) > len(table.rows) or not all(
        any(words.means(kind, table.rows[row]) for kind in kinds) for row in rows
    ):
        return False
    if 2 * len(cells) < len(table.columns):  # a gene may be called MAX
        return False
    texts = {row: _as_text(table.values[row]) for row in rows}
    for c, found in cells.items():
        for row, _, cell in found:
            texts[row][c] = cell
    table.about_columns += [(table.rows[row], texts[row]) for row in rows]
    table.notes.append(f"kept as annotations: the rows {some(table.rows[row] for row in rows)}")
    table.keep_rows([row for row in range(len(table.rows)) if row not in texts])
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
        genes_in = genes_in or orientation(table)[0]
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
    _, line, cell = cells[faulty[0]][0]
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
    if len(faulty) + len(odd) < len(names):
        remedy = setting_aside(sorted([*faulty, *odd]), table, options)
        message += f"; for columns that hold no expression values, pass {remedy}"
    raise InputError(f"{message}.")
