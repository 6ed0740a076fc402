"""Stage 3: read the values, once stages 1 and 2 have looked at the first lines.

Regular batches of lines go to pandas' parser. A batch that it cannot take as it is goes cell by cell, which
either reads it or names the line and value at fault.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain

import numpy as np

from ...._text._cells import (
    BLANKS,
    declared_delimiter,
    extent,
    is_comment,
    numeric_delimiter,
    records,
    split,
    swallowed_rows,
)
from ...._text._numbers import decimal_mark, looks_numeric, to_numbers
from ...._text._stream import Line
from ...._utils import _memory
from ...._utils._errors import InputError, counted, some
from ...._utils._progress import track
from ....core.linalg._blocks import Array
from .._options import Options, WorkbookOptions
from .._table import Table
from ._1_header import read_header
from ._2_roles import assign_roles
from ._layout import Layout
from ._regular import Parsed, parse_regular
from ._strays import cell_name, has_strays
from ._unreadable import Unreadable, settle

_HEAD_LINES = 200
_HEAD_SIZE = 1 << 20
_MOST_COMMENTS = 10_000
_MOST_UNREADABLE = 20_000  # cells of text among the numbers, after which the rest of the file is not read
_MOST_TEXT_ROWS = 10  # beyond those, for rows of annotations
_BATCH_SIZE = 4 << 20
_EXACT_SIZE = 1 << 20  # a smaller file goes cell by cell, because pandas may round the last digits
_DELIMITER_NAMES = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars", BLANKS: "spaces"}


def take_head(lines: Iterator[Line], at_least: int = 8) -> list[Line]:
    """The first lines: enough to tell the layout, however many comments come before them."""
    head: list[Line] = []
    count = size = 0
    for line in lines:
        head.append(line)
        if not is_comment(line[1]) or len(head) > _MOST_COMMENTS:
            count = count + 1
            size = size + len(line[1])
        if count >= at_least and (count >= _HEAD_LINES or size > _HEAD_SIZE):
            break
    return head


def _size(line: Line) -> int:
    """Roughly the memory that a line takes."""
    return len(line[1]) + 100


def _batches(lines: Iterable[Line]) -> Iterator[list[Line]]:
    batch = []
    size = 0
    for line in lines:
        batch.append(line)
        size += _size(line)
        if size > _BATCH_SIZE:
            yield batch
            batch = []
            size = 0
    if batch:
        yield batch


def read_delimited(
    lines: Iterator[Line],
    options: Options,
    n_label_rows: int | None = None,
    roles: Callable[[Layout, list[list[str]], Options], None] = assign_roles,
) -> Table:
    """A format that knows its columns passes its own `roles`, in place of stage 2."""
    lines = records(lines)
    head = take_head(lines, 8 + (n_label_rows or 0))
    declared = declared_delimiter(head)
    if not head:
        raise InputError("It is empty. Check that it was saved or downloaded whole.")
    delimiter = declared or numeric_delimiter(head)
    layout, first_rows = read_header(head, delimiter, options, n_label_rows)
    roles(layout, first_rows, options)
    body = _Body(layout, delimiter, options)
    body.read(track(_batches(chain(head[layout.first_row :], lines)), "reading"))
    return body.table()


class _Body:
    def __init__(self, layout: Layout, delimiter: str, options: Options) -> None:
        self.layout = layout
        self.delimiter = delimiter
        self.decimal = options.decimal
        self.typed = not isinstance(options, WorkbookOptions)
        self.texts: dict[int, list[str]] = {c: [] for c in (layout.id_column, *layout.text_columns) if c is not None}
        self.values: list[Array] = []
        self.footer: list[Line] = []
        self.options = options
        self.edge = extent(layout.names)
        self.last_number = max(layout.value_columns + layout.skipped_columns)
        self.strays: list[str] = []
        self.unreadable: dict[int, list[Unreadable]] = {}

    def read(self, batches: Iterable[list[Line]]) -> None:
        """pandas parses two batches in threads, while the next is read."""
        waiting: deque[tuple[list[Line], Future[Parsed | None]]] = deque()
        with ThreadPoolExecutor(2) as threads:
            for index, batch in enumerate(batches):
                if self.gave_up():
                    break
                if self.decimal is None:
                    self.decimal = decimal_mark(self._marked_cells(batch), self.delimiter)
                if index == 0 and sum(map(_size, batch)) <= min(_BATCH_SIZE, _EXACT_SIZE):
                    self.values.append(self._by_cell(batch))
                    continue
                attempt = threads.submit(parse_regular, batch, self.layout, self.delimiter, self.decimal or ".")
                waiting.append((batch, attempt))
                if len(waiting) > 2:
                    self._add(*waiting.popleft())
            while waiting:
                self._add(*waiting.popleft())

    def gave_up(self) -> bool:
        allowed = _MOST_UNREADABLE + _MOST_TEXT_ROWS * len(self.layout.value_columns)
        return sum(map(len, self.unreadable.values())) > allowed

    def _add(self, batch: list[Line], attempt: "Future[Parsed | None]") -> None:
        if self.footer or (parsed := attempt.result()) is None:
            self.values.append(self._by_cell(batch))
        else:
            self.values.append(parsed[0])
            for c, cells in parsed[1].items():
                self.texts[c] += cells
        _memory.require(sum(part.nbytes for part in self.values), "The table", "Store it as sparse h5ad or zarr.")

    def _marked_cells(self, batch: list[Line]) -> Iterator[tuple[int, str]]:
        """The value cells of the lines that have a point or comma among them."""
        columns = self.layout.value_columns
        skip = self.layout.value_columns[0]
        plain = False
        for line in batch:
            rest = line[1].split(self.delimiter, skip)[-1] if self.delimiter != BLANKS else line[1]
            if "." in rest or ("," in rest and (self.delimiter != "," or '"' in rest)):
                cells = split(line, self.delimiter)
                yield from ((line[0], cells[c]) for c in columns if c < len(cells))
            elif not plain:  # one such line tells all that they do
                plain = True
                yield line[0], "0"

    def _by_cell(self, batch: list[Line]) -> Array:
        columns = self.layout.value_columns
        mark = self.decimal or "."
        done = sum(map(len, self.values))
        values = np.empty((len(batch), len(columns)))
        count = 0
        for line in batch:
            cells = split(line, self.delimiter)
            numbers = [cells[c] for c in columns if c < len(cells)]
            if is_comment(line[1]) and not (len(numbers) == len(columns) and any(map(looks_numeric, numbers))):
                continue
            if not any(numbers) or (len(numbers) < len(columns) and not any(map(looks_numeric, numbers))):
                self.footer.append(line)
                continue
            rows = [*((held, split(held, self.delimiter)) for held in self.footer), (line, cells)]
            if len(rows) > 1:  # what looked like a footer is inside the table, so it is rows without values
                values = np.vstack([values, np.empty((len(self.footer), len(columns)))])
                self.footer.clear()
            for (number, _), cells in rows:
                if len(cells) > self.edge and has_strays(cells, self.edge):
                    self.strays += [cell_name(c, number) for c in range(self.edge, len(cells)) if cells[c]]
                    del cells[self.edge :]
                self._check_shape(number, cells)
                row = to_numbers([cells[c] for c in columns], mark)
                if None in row:
                    for i in (i for i, value in enumerate(row) if value is None):
                        self.unreadable.setdefault(i, []).append(Unreadable(done + count, number, cells[columns[i]]))
                values[count] = row
                count = count + 1
                for c, texts in self.texts.items():
                    texts.append(cells[c] if c < len(cells) else "")
        return values[:count]

    def _check_shape(self, number: int, cells: list[str]) -> None:
        layout = self.layout
        width = len(layout.names)
        if len(cells) <= self.last_number or extent(cells) > width:
            hint = "the file may be cut short" if len(cells) < width else "a name may hold the delimiter unquoted"
            raise InputError(
                f"Line {number} has {counted(len(cells), 'cell')} and the table has {counted(width, 'column')}: "
                f"{hint}. Correct the line, or get the file again."
            )
        if any("\n" in cell and cell.count(self.delimiter) >= width - 1 for cell in cells):
            raise swallowed_rows(number)

    def table(self) -> Table:
        layout = self.layout
        names = self.layout.names
        values = np.concatenate(self.values or [np.empty((0, 0))])
        if not len(values):
            raise InputError("It has a header and no values. Check that it was saved or downloaded whole.")
        for c in layout.text_columns:
            if not names[c] and c > (layout.id_column or 0) and any(map(looks_numeric, self.texts[c])):
                raise InputError(
                    f"Column {c + 1} has values and no name. Name it, or check for a row whose cells are shifted."
                )
        notes = [f"separated by {_DELIMITER_NAMES[self.delimiter]}"] if self.typed else []
        notes += layout.notes
        if self.decimal == ",":
            notes.append("decimal commas")
        notes += [f"skipped line {number}, a footer: {text[:40]!r}" for number, text in self.footer[:3]]
        if self.strays:
            notes.append(f"skipped the cells {some(self.strays)}, which lie beside the table")
        ids = [str(i + 1) for i in range(len(values))] if layout.id_column is None else self.texts[layout.id_column]
        labels = [row + [""] * len(names) for row in layout.label_rows]
        table = Table(
            values,
            ids,
            [names[c] for c in layout.value_columns],
            corner="" if layout.id_column is None else names[layout.id_column],
            about_rows=[(names[c], self.texts[c]) for c in layout.text_columns if names[c]],
            about_columns=[(row[layout.id_column or 0], [row[c] for c in layout.value_columns]) for row in labels],
            has_header=layout.has_header,
            notes=notes,
        )
        if self.unreadable:
            settle(table, self.unreadable, self.decimal or ".", self.options, whole=not self.gave_up())
        return table
