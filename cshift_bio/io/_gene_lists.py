"""Lists of genes: one name a line, with an optional weight."""

from pathlib import Path

import pandas as pd

from .._utils._errors import InputError, counted, some, warn
from ._blame import about_file
from ._sniffer._1_cells import is_comment, records, regular_delimiter, split
from ._sniffer._numbers import decimal_mark, to_number
from ._sniffer._vocabulary import ANY_ID, means
from ._stream import parse_text


def read_gene_list(path: Path, known: pd.Index, *, weighted: bool) -> list[str] | pd.Series:
    """The listed genes that are among `known`; as a Series of weights if there is a second column."""
    with about_file(path):
        lines = [line for line in parse_text(path, None, lambda found: list(records(found))) if not is_comment(line[1])]
        delimiter = regular_delimiter(lines)
        rows = [(line[0], [*split(line, delimiter), ""]) for line in lines]
        if rows and rows[0][1][0] not in known and means(ANY_ID, rows[0][1][0]):
            del rows[0]  # a header
        absent = [cells[0] for _, cells in rows if cells[0] not in known]
        rows = [row for row in rows if row[1][0] in known]
        if not rows:
            raise InputError(f"It names none of the genes, which have names like {some(known[:3])}. List one a line.")
        if absent:
            warn(
                f"{counted(len(absent), 'gene')} of {path.name} are not in the data ({some(absent)}). "
                "Check their spelling."
            )
        names = [cells[0] for _, cells in rows]
        mark = decimal_mark(((number, cells[1]) for number, cells in rows), "\t") or "."
        weights = pd.Series([to_number(cells[1], mark) for _, cells in rows], index=names, dtype=float)
        return weights if weighted and weights.notna().any() else names
