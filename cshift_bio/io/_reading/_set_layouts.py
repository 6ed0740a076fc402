"""Tell how rows of text lay out gene sets: a set on each row or in each column, a table, or one list."""

import re
from collections import Counter
from collections.abc import Container
from itertools import zip_longest

from ..._study._gene_sets import GeneSets
from ..._text._numbers import is_fraction
from ..._utils._errors import InputError
from ..._utils._missing import MISSING
from ..._utils._notices import notify
from ..._utils._vocabulary import ANY_ID, SET_NAME, TEST_RESULT, means
from ._set_tables import (
    LISTED,
    NEARLY_ALL,
    TERMS,
    Columns,
    Rows,
    by_header,
    column_of,
    from_table,
    has_terms,
    heads_genes,
    judged_rows,
    share_of_terms,
    term_column,
    unclear,
)

ONE_LIST = "list"
"""This names a list of genes that came without a name."""

_GAF_HEADER = ["", "gene id", "gene symbol", "", "GO id", *[""] * 5, "gene names"]
_GAF_WIDTH = 15
_DESCRIPTION = re.compile(r"(?i)desc(ription)?")
_WEIGHT = re.compile(r",[-\d.]+$")  # Enrichr writes GENE,1.0
_ONE_WORD = re.compile(r"[\w.@-]{1,40}")
# These are judgements.
_DESCRIBED_BY_GENES = 0.2  # if more of the descriptions are members of other sets, there are none
_VARIED = 0.1  # a column of genes has at least this share of the distinct cells of any other


def as_sets(rows: Rows, file_name: str, known: Container[str] = ()) -> GeneSets:
    """Return the sets in some rows. In a table with several kinds of id, the `known` genes decide which is taken."""
    while len(rows) > 1 and len(rows[0]) == 1 and len(rows[1]) > 1:  # a title
        rows = rows[1:]
    width = max(map(len, rows), default=0)
    if ".gmx" in file_name.lower():
        sets = _from_lists([list(column) for column in zip_longest(*rows, fillvalue="")])
    elif genes := _one_list(rows, width):
        sets = GeneSets({file_name.partition(".")[0] or ONE_LIST: genes})
    elif width < 2:
        sets = GeneSets()
    elif ".gmt" in file_name.lower() and width > 2 and not _is_a_table(rows):
        sets = _from_lists(rows[1:] if rows[0][0].startswith("#") and _DESCRIPTION.fullmatch(rows[0][1]) else rows)
    else:
        sets = _from_unnamed(rows, width, known)
    if not sets:
        raise InputError("It holds no gene sets. Give a GMT file, or a table with a set and a gene on each row.")
    return sets


def _one_list(rows: Rows, width: int) -> list[str]:
    """Return the genes if the rows are one list, and otherwise nothing.

    A list has a gene on each row: alone, after the row's number, or with the results of a test.
    """
    header, *body = rows or [[]]
    if width == 1:
        is_headed = heads_genes(header[0]) or means(ANY_ID, header[0]) or header[0] == "x"  # R heads a vector so
        genes = column_of(body if is_headed else rows, 0)
        return list(dict.fromkeys(genes)) if _lists_genes(genes) else []
    header = [""] * (width - len(header)) + header  # R writes no cell above the row names
    is_numbered = not header[0] and "".join(column_of(body, 0)).isdigit() if width else False
    if width == 2 and is_numbered and _is_counting(column_of(body, 0)):
        genes = column_of(body, 1)
        return genes if len(set(genes)) == len(genes) and _lists_genes(genes) else []
    if any(means(SET_NAME, name) for name in header) or not any(means(TEST_RESULT, name) for name in header):
        return []
    at = next((at for at, name in enumerate(header) if heads_genes(name)), 0)
    genes = column_of(body, at)
    if (
        2 * len(set(genes)) <= len(genes)
        or not (heads_genes(header[at]) or not header[at])
        or term_column(body, width) is not None
    ):
        return []
    notify("gene_set_column", f"No column names gene sets, so all {len(set(genes)):,} genes are taken as one list.")
    return list(dict.fromkeys(genes))


def _is_counting(cells: list[str]) -> bool:
    """Say whether some cells number their rows, from 0 or from 1."""
    return any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def _is_a_table(rows: Rows) -> bool:
    """Whatever its name says: it has fractions, or names its sets again for each gene."""
    has_pairs = max(map(len, rows)) == 3 and 2 * len({row[0] for row in rows}) <= len(rows)
    return has_pairs or any(map(is_fraction, _members(rows)))


def _from_unnamed(rows: Rows, width: int, known: Container[str]) -> GeneSets:
    """Where the name of the file does not tell."""
    if width >= _GAF_WIDTH and len(rows[-1]) >= _GAF_WIDTH and TERMS[0].fullmatch(rows[-1][4]):
        rows = [_GAF_HEADER + [""] * (width - len(_GAF_HEADER)), *rows]
    if columns := by_header(rows, width, known):
        return from_table(rows, columns)
    if width > 2 and (width > 3 or len({row[0] for row in rows}) == len(rows)) and _is_gmt(rows):
        return _from_lists(rows)
    if width > 2 and share_of_terms(_members(rows), TERMS[0]) > NEARLY_ALL:  # a gene, and a term in each cell
        rows = [[row[0], ";".join(row[1:])] for row in rows]
        width = 2
    if (terms := term_column(rows, width)) is not None:
        genes = _gene_column(rows, width, besides=terms)
    elif width == 2:
        first, second = (len(set(column_of(rows, at))) for at in (0, 1))
        terms, genes = (0, 1) if first <= second else (1, 0)
    else:
        raise unclear(rows[0])
    return from_table(rows, Columns(terms, [genes], first_row=_has_other_header(rows, terms, genes)))


def _gene_column(rows: Rows, width: int, besides: int) -> int:
    """The first that could list genes, and is no category such as the database."""
    columns = {at: column_of(judged_rows(rows), at) for at in range(width) if at != besides}
    distinct = {at: len(set(cells)) for at, cells in columns.items() if _lists_genes(cells)}
    least = max(_VARIED * max(distinct.values(), default=0), 2)
    return next((at for at, count in distinct.items() if count >= least), next(iter(distinct or columns)))


def _has_other_header(rows: Rows, sets: int, genes: int) -> bool:
    """Of words that we do not know: no other row has its set, or a gene of that shape, and the other sets repeat."""
    first, *others = rows
    names = column_of(others, sets)
    if len(first) <= max(sets, genes) or first[sets] in names or 2 * len(set(names)) >= len(names):
        return False
    return not first[genes].isupper() and _shape(first[genes]) not in map(_shape, column_of(others, genes))


def _members(rows: Rows) -> list[str]:
    """What would be genes in a GMT file."""
    return [_WEIGHT.sub("", cell) for row in judged_rows(rows) for cell in row[2:50] if cell not in MISSING]


def _looks_like_gene(cell: str) -> bool:
    return cell not in MISSING and _ONE_WORD.fullmatch(cell) is not None and not is_fraction(cell)


def _lists_genes(cells: list[str]) -> bool:
    return 2 * sum(" " not in LISTED.sub("", cell) and not cell.startswith("http") for cell in cells) > len(cells)


def _is_gmt(rows: Rows) -> bool:
    """Each row has a name of its own, a description and only genes. No column holds numbers or categories."""
    members = _members(rows)
    if 2 * len({row[0] for row in rows}) <= len(rows) or sum(map(_looks_like_gene, members)) <= NEARLY_ALL * len(
        members
    ):
        return False
    width, n_as_wide = Counter(map(len, rows)).most_common(1)[0]
    if len(rows) > 2 and n_as_wide >= NEARLY_ALL * (len(rows) - 1) and width == max(map(len, rows)):
        for cells in (column_of(judged_rows(rows[1:]), at) for at in range(2, min(width, 50))):
            if all(map(str.isdigit, cells)) or 2 * len(set(cells)) <= len(cells) or has_terms(cells):
                return False
    seconds = [row[1] if len(row) > 1 else "" for row in rows]
    return 2 * sum(not _looks_like_gene(cell) or cell.startswith("R-") for cell in seconds) > len(rows)


def _from_lists(rows: Rows) -> GeneSets:
    """A name, perhaps a description, and the genes."""
    first_gene = 2 if _is_described(rows) else 1
    sets = GeneSets()
    repeats: Counter[str] = Counter()
    for name, *cells in rows:
        genes = [_WEIGHT.sub("", gene) for gene in cells[first_gene - 1 :] if gene not in MISSING]
        if not genes:
            continue
        key = name
        while key in sets:
            repeats[name] += 1
            key = f"{name}-{repeats[name]}"
        sets[key] = list(dict.fromkeys(genes))
        if first_gene == 2 and cells[0] not in MISSING and not cells[0].startswith("http"):
            sets.descriptions[key] = cells[0]
    return sets


def _shape(name: str) -> str:
    """'TP53' and 'CDK1' have one shape, and 'Actb' and 'hsa04110' two others."""
    return re.sub(r"\d+", "0", re.sub("[a-z]+", "a", re.sub("[A-Z]+", "A", name)))


def _is_described(rows: Rows) -> bool:
    """In doubt the second cells are genes: a description among the genes matches nothing, and costs nothing."""
    listed = {gene for row in rows for gene in row[2:] if gene not in MISSING}
    rows = [row for row in rows if len(row) > 1]
    seconds = [row[1] for row in rows]
    if 2 * sum(row[1] == str(len(row) - 2) for row in rows) > len(rows):
        return True  # the sets' sizes
    if sum(cell in listed for cell in seconds) > _DESCRIBED_BY_GENES * len(seconds):
        return False
    prefixes = {cell.rstrip("0123456789") for cell in seconds}
    if len(prefixes) == 1 < len(seconds) and not any(gene.rstrip("0123456789") in prefixes for gene in listed):
        return True  # the sets' own ids
    shapes = {_shape(gene).rstrip("0") for gene in listed}
    like_genes = [
        _looks_like_gene(second) and second != name and (not shapes or _shape(second).rstrip("0") in shapes)
        for name, second, *_ in rows
    ]
    return 2 * sum(like_genes) <= len(rows)
