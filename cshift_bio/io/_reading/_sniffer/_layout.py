"""What is known about a table's columns, from its first lines."""

from dataclasses import dataclass, field

from ...._text._numbers import looks_numeric
from ...._utils._missing import MISSING


@dataclass
class Layout:
    names: list[str]
    """Of every column; made up where there is no header."""
    has_header: bool
    first_row: int
    """The position in the head of the first line of values."""
    id_column: int | None = None
    value_columns: list[int] = field(default_factory=list)
    text_columns: list[int] = field(default_factory=list)
    skipped_columns: list[int] = field(default_factory=list)
    """Those that were not asked for, and so may hold anything."""
    label_rows: list[list[str]] = field(default_factory=list)
    """Further header rows, which annotate the columns."""
    first_value: int = 0
    """The columns before it are known to be annotations."""
    notes: list[str] = field(default_factory=list)


def cell_at(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def is_numeric(rows: list[list[str]], column: int) -> bool | None:
    """Whether most of a column's cells are numbers; None if it holds nothing."""
    cells = [cell for row in rows if (cell := cell_at(row, column)) not in MISSING]
    return 2 * sum(map(looks_numeric, cells)) >= len(cells) if cells else None
