"""The fast path for lines that are regular: some text cells, a run of numbers, and perhaps more text cells.

The text cells are cut off here, and pandas parses all the numbers as one long column. That is faster than
its parsing of a table, and costs the same for a wide table as for a tall one.
"""

import io
import re
from operator import itemgetter

import numpy as np
import pandas as pd

from ...._text._cells import BLANKS, extent, is_comment, split
from ...._text._stream import Line
from ...._utils._missing import MISSING
from ....core.linalg._blocks import Array
from ._layout import Layout

Parsed = tuple[Array, dict[int, list[str]]]  # the values, and the cells of each text column


def parse_regular(batch: list[Line], layout: Layout, delimiter: str, decimal: str) -> Parsed | None:
    """The content of some lines, or None if any of them needs a closer look."""
    start = layout.value_columns[0]
    count = len(layout.value_columns)
    width = len(layout.names)
    span = layout.value_columns[-1] + 1 - start
    if delimiter in (BLANKS, decimal):
        return None
    mark = re.escape(delimiter)
    n_after = width - start - span
    n_nameless = width - extent(layout.names)
    leading = re.compile(rf'(?:(?: *"(?:[^"\n]|"")*+" *|[^"\n{mark}]*+){mark}){{{start}}}')
    numbers = itemgetter(*(c - start for c in layout.value_columns))
    between = sorted(c - start for c in (layout.id_column or 0, *layout.text_columns) if start < c < start + span)
    texts = []
    runs = []
    for number, text in batch:
        found = leading.match(text)
        if not found or is_comment(text[:9]):
            return None
        run, *after = text[found.end() :].rsplit(delimiter, n_after)
        if run.count(delimiter) != span - 1 or len(after) != n_after or "\n" in run or '"' in "".join(after):
            return None
        if n_nameless and any(after[-n_nameless:]):
            return None
        if span > count:  # other columns lie among the values
            if '"' in run:
                return None
            inner = run.split(delimiter)
            run = delimiter.join(numbers(inner))
            after = [inner[c] for c in between] + after
        texts.append(split((number, found[0]), delimiter)[:start] + [cell.strip() for cell in after])
        runs.append(run)
    cells = "\n".join([*runs, ""]).replace(delimiter, "\n")
    try:
        column = pd.read_csv(
            io.BytesIO(cells.encode()),
            sep=delimiter,
            names=[0],
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=MISSING,
            decimal=decimal,
            low_memory=False,
        )[0].to_numpy()
    except (ValueError, OverflowError):
        return None
    if column.dtype.kind not in "iuf" or len(column) != len(batch) * count:
        return None
    values = column.astype(np.float64, copy=False).reshape(len(batch), count)
    if np.isnan(values[-1]).all():  # it may end in a footer
        return None
    others = [*range(start), *(start + c for c in between), *range(start + span, width)]
    wanted = {layout.id_column, *layout.text_columns}
    return values, {c: [row[i] for row in texts] for i, c in enumerate(others) if c in wanted}
