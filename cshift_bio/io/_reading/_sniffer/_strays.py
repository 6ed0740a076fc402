"""Cells that lie beside a table, as a spreadsheet's remarks and side calculations do."""

from string import ascii_uppercase

from ...._text._cells import extent
from ...._text._numbers import looks_numeric

# strays are in at most that share of the rows
_LEAST_ROWS = 10
_RARE = 0.2


def cell_name(column: int, line: int) -> str:
    """As a spreadsheet calls it: column 10 (from 0) of line 8 is K8."""
    letters = ""
    while column >= 0:
        letters = ascii_uppercase[column % 26] + letters
        column = column // 26 - 1
    return f"{letters}{line}"


def has_strays(cells: list[str], edge: int) -> bool:
    """Whether a row has cells beyond the table and an empty column. A gap in the row would suggest a shift."""
    return extent(cells) > edge + 1 and not cells[edge] and all(cells[:edge])


def usual_extent(rows: list[list[str]]) -> int:
    """The number of columns that more than a few rows reach."""
    extents = sorted(map(extent, rows))
    return extents[-1 - int(_RARE * len(rows)) if len(rows) >= _LEAST_ROWS else -1]


def without_strays(rows: list[list[str]]) -> list[list[str]]:
    edge = usual_extent(rows)
    beyond = [row for row in rows if extent(row) > edge]
    if beyond and all(has_strays(row, edge) and any(map(looks_numeric, row[1:edge])) for row in beyond):  # no header
        return [row[:edge] for row in rows]
    return rows
