"""Lists of genes: one name a line, with an optional weight or a module."""

import re
from pathlib import Path

import pandas as pd

from ..._study._gene_ids import plain_id
from ..._study._symbols import genes_by_symbol
from ..._text._blame import about_file
from ..._text._cells import is_comment, records, regular_delimiter, split
from ..._text._numbers import decimal_mark, to_number
from ..._text._rows import as_frame, rows_of
from ..._text._stream import parse_text
from ..._utils._errors import InputError, counted, some
from ..._utils._missing import MISSING
from ..._utils._notices import notify
from ..._utils._vocabulary import ANY_ID, means
from ...core.linalg._blocks import Array

_FEW = 0.5
_MODULE = re.compile(r"(?i)module|cluster|colou?r")


def read_gene_list(path: Path, known: pd.Index, symbols: Array | None, *, weighted: bool) -> list[str] | pd.Series:
    """The listed genes that are among `known` or their `symbols`; as weights if there is a second column."""
    with about_file(path):
        lines = [line for line in parse_text(path, None, lambda found: list(records(found))) if not is_comment(line[1])]
        delimiter = regular_delimiter(lines)
        rows = [(line[0], [*split(line, delimiter), ""]) for line in lines]
        by_symbol = genes_by_symbol(() if symbols is None else symbols)

        def names_of(gene: str) -> list[str]:
            return (
                list(known[by_symbol[plain_id(gene)]]) if gene not in known and plain_id(gene) in by_symbol else [gene]
            )

        rows = [(number, [name, *cells[1:]]) for number, cells in rows for name in names_of(cells[0])]
        if rows and rows[0][1][0] not in known and means(ANY_ID, rows[0][1][0]):
            del rows[0]  # a header
        absent = [cells[0] for _, cells in rows if cells[0] not in known]
        rows = [row for row in rows if row[1][0] in known]
        if not rows:
            raise InputError(f"It names none of the genes, which have names like {some(known[:3])}. List one a line.")
        if absent:
            notify(
                "unknown_genes",
                f"{counted(len(absent), 'gene')} of {path.name} are not in the data ({some(absent)}). "
                "Check their spelling.",
            )
        names = [cells[0] for _, cells in rows]
        mark = decimal_mark(((number, cells[1]) for number, cells in rows), "\t") or "."
        weights = pd.Series([to_number(cells[1], mark) for _, cells in rows], index=names, dtype=float)
        return weights if weighted and weights.notna().any() else names


def read_names(path: Path, encoding: str | None) -> list[str]:
    """The first column, whether or not the data have those genes."""
    with about_file(path):
        names = [row[0] for row in rows_of(path, encoding) if row]
    return names[1:] if names and means(ANY_ID, names[0]) else names


def read_modules(path: Path, known: pd.Index, encoding: str | None) -> pd.Series:
    """Each listed gene's module. The genes are in whichever column matches `known` best."""
    with about_file(path):
        rows = rows_of(path, encoding)
        if len(rows) > 1 and len(rows[0]) == len(rows[1]) - 1:  # R writes no cell above the row names
            rows[0] = ["", *rows[0]]
        table = as_frame(rows)
        found = {at: table[at][table[at].isin(known)].nunique() for at in table}
        if not any(found.values()):
            raise InputError(f"No column has genes like {some(known, 3)}. Give a gene and its module on each row.")
        header = table.iloc[0].drop(genes := max(found, key=found.__getitem__))
        headed = ([at for at, name in header.items() if fits(name)] for fits in (_MODULE.fullmatch, _MODULE.search))
        candidates = next(filter(None, headed), list(header.index))
        if len(candidates) != 1:
            raise InputError('It is unclear which column has the modules. Keep two columns, or head only one "module".')
        pairs = table.loc[table[genes].isin(known) & ~table[candidates[0]].isin(MISSING), [genes, *candidates]]
        labels = pairs.drop_duplicates().set_index(genes)[candidates[0]]
        if not labels.index.is_unique:
            repeated = labels.index[labels.index.duplicated()].unique()
            raise InputError(f"Some genes are in several modules ({some(repeated)}). Keep one module for each.")
        if labels.is_unique:
            raise InputError("No two of its genes share a module. Give a gene and its module on each row.")
        if found[genes] < _FEW * min(len(table), len(known)):
            notify(
                "unknown_genes",
                f"Only {found[genes]:,} of the genes of {path.name} are in the data. Check their kind of name.",
            )
        numbers = labels.str.extract("^([0-9]{1,9})(?:[.,]0+)?$", expand=False)
        return numbers.astype(int) if numbers.notna().all() else labels
