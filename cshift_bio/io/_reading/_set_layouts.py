"""Tell how rows of text lay out gene sets: a set on each row, a set in each column, or a table of genes and sets."""

import re
from collections import Counter
from itertools import zip_longest
from typing import NamedTuple

from ..._study._gene_sets import GeneSets
from ..._text._numbers import is_fraction
from ..._utils._errors import InputError, some
from ..._utils._missing import MISSING
from ..._utils._notices import notify
from ..._utils._vocabulary import GENE_ID, MEMBER, SET_NAME, means

Rows = list[list[str]]

# The ids of terms, most wanted first: GO, Reactome, KEGG's pathways, other ontologies, and families of proteins.
_TERMS = [
    re.compile(rf"(?<![A-Za-z\d])(?:{ids})(?!\d)")
    for ids in (
        r"GO:\d{7}",
        r"R-[A-Z]{3}-\d+",
        r"path:[a-z]{2,4}\d{5}|ko\d{5}",
        r"map\d{5}",  # eggNOG lists each pathway under both ids
        r"(?:PO|HP|MP|DOID):\d+",
        r"IPR\d{6}",
        r"PF\d{5}",
        r"K\d{5}",
    )
]
_GAF_HEADER = ["", "gene id", "gene symbol", "", "GO id", *[""] * 5, "gene names"]
_GAF_WIDTH = 15
_VAGUE_HEADING = re.compile(r"(?i)source|category")
_QUALIFIER = re.compile(r"\(.*\)")  # as in "Gene Names (primary)"
_SYNONYMS = re.compile(r"(?i)gene names")  # UniProt parts them by spaces, with the usual one first
_ORGANISM = re.compile(r"[a-z]{3,4}:")  # which KEGG puts before a gene
_DESCRIPTION = re.compile(r"(?i)desc(ription)?")
_NEGATED = re.compile(r"NOT([| ]\w+)*")
_WEIGHT = re.compile(r",[-\d.]+$")  # Enrichr writes GENE,1.0
_ONE_WORD = re.compile(r"[\w.@-]{1,40}")
_LISTED = re.compile(r"\s*[,;|]\s*")
_ROWS_JUDGED = 2000
# These are judgements.
_DESCRIBED_BY_GENES = 0.2  # if more of the descriptions are members of other sets, there are none
_NEARLY_ALL = 0.9
_MANY_SETS = 4  # if nearly all of so many have one gene, they are no sets
_VARIED = 0.1  # a column of genes has at least this share of the distinct cells of any other


class _Columns(NamedTuple):
    sets: int
    genes: list[int]
    """The one that names the genes, and then those with other ids."""
    first_row: int = 0
    has_synonyms: bool = False


def as_sets(rows: Rows, file_name: str) -> GeneSets:
    while len(rows) > 1 and len(rows[0]) == 1 and len(rows[1]) > 1:  # a title
        rows = rows[1:]
    width = max(map(len, rows), default=0)
    if ".gmx" in file_name.lower():
        sets = _from_lists([list(column) for column in zip_longest(*rows, fillvalue="")])
    elif width < 2:
        sets = GeneSets()
    elif ".gmt" in file_name.lower() and width > 2 and not _is_a_table(rows):
        sets = _from_lists(rows[1:] if rows[0][0].startswith("#") and _DESCRIPTION.fullmatch(rows[0][1]) else rows)
    else:
        sets = _from_unnamed(rows, width)
    if not sets:
        raise InputError("It holds no gene sets. Give a GMT file, or a table with a set and a gene on each row.")
    return sets


def _is_a_table(rows: Rows) -> bool:
    """Whatever its name says: it has fractions, or names its sets again for each gene."""
    has_pairs = max(map(len, rows)) == 3 and 2 * len({row[0] for row in rows}) <= len(rows)
    return has_pairs or any(map(is_fraction, _members(rows)))


def _from_unnamed(rows: Rows, width: int) -> GeneSets:
    """Where the name of the file does not tell."""
    if width >= _GAF_WIDTH and len(rows[-1]) >= _GAF_WIDTH and _TERMS[0].fullmatch(rows[-1][4]):
        rows = [_GAF_HEADER + [""] * (width - len(_GAF_HEADER)), *rows]
    if columns := _by_header(rows, width):
        return _from_table(rows, columns)
    if width > 2 and (width > 3 or len({row[0] for row in rows}) == len(rows)) and _is_gmt(rows):
        return _from_lists(rows)
    if width > 2 and _share_of_terms(_members(rows), _TERMS[0]) > _NEARLY_ALL:  # a gene, and a term in each cell
        rows = [[row[0], ";".join(row[1:])] for row in rows]
        width = 2
    if (terms := _term_column(rows, width)) is not None:
        genes = _gene_column(rows, width, besides=terms)
    elif width == 2:
        first, second = (len(set(_column(rows, at))) for at in (0, 1))
        terms, genes = (0, 1) if first <= second else (1, 0)
    else:
        raise _unclear(rows[0])
    return _from_table(rows, _Columns(terms, [genes], first_row=_has_other_header(rows, terms, genes)))


def _gene_column(rows: Rows, width: int, besides: int) -> int:
    """The first that could list genes, and is no category such as the database."""
    columns = {at: _column(_judged(rows), at) for at in range(width) if at != besides}
    distinct = {at: len(set(cells)) for at, cells in columns.items() if _lists_genes(cells)}
    least = max(_VARIED * max(distinct.values(), default=0), 2)
    return next((at for at, count in distinct.items() if count >= least), next(iter(distinct or columns)))


def _has_other_header(rows: Rows, sets: int, genes: int) -> bool:
    """Of words that we do not know: no other row has its set, or a gene of that shape, and the other sets repeat."""
    first, *others = rows
    names = _column(others, sets)
    if len(first) <= max(sets, genes) or first[sets] in names or 2 * len(set(names)) >= len(names):
        return False
    return not first[genes].isupper() and _shape(first[genes]) not in map(_shape, _column(others, genes))


def _unclear(first: list[str]) -> InputError:
    return InputError(
        f"Its layout is unclear ({some(first, 4)}). If it has a set and a gene on each row, give it a header in "
        'which you head those columns "set" and "gene". If it has a set on each row or in each column, end its name '
        "in .gmt or .gmx."
    )


def _column(rows: Rows, at: int) -> list[str]:
    return [row[at] for row in rows if at < len(row) and row[at] not in MISSING]


def _judged(rows: Rows) -> Rows:
    return rows[:: max(1, len(rows) // _ROWS_JUDGED)]


def _members(rows: Rows) -> list[str]:
    """What would be genes in a GMT file."""
    return [_WEIGHT.sub("", cell) for row in _judged(rows) for cell in row[2:50] if cell not in MISSING]


def _looks_like_gene(cell: str) -> bool:
    return cell not in MISSING and _ONE_WORD.fullmatch(cell) is not None and not is_fraction(cell)


def _lists_genes(cells: list[str]) -> bool:
    return 2 * sum(" " not in _LISTED.sub("", cell) and not cell.startswith("http") for cell in cells) > len(cells)


def _is_gmt(rows: Rows) -> bool:
    """Each row has a name of its own, a description and only genes. No column holds numbers or categories."""
    members = _members(rows)
    if 2 * len({row[0] for row in rows}) <= len(rows) or sum(map(_looks_like_gene, members)) <= _NEARLY_ALL * len(
        members
    ):
        return False
    width, n_as_wide = Counter(map(len, rows)).most_common(1)[0]
    if len(rows) > 2 and n_as_wide >= _NEARLY_ALL * (len(rows) - 1) and width == max(map(len, rows)):
        for cells in (_column(_judged(rows[1:]), at) for at in range(2, min(width, 50))):
            if all(map(str.isdigit, cells)) or 2 * len(set(cells)) <= len(cells) or _has_terms(cells):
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


def _share_of_terms(cells: list[str], term: re.Pattern[str]) -> float:
    return sum(term.search(cell) is not None and not cell.startswith("http") for cell in cells) / max(len(cells), 1)


def _has_terms(cells: list[str]) -> bool:
    return any(_share_of_terms(cells, term) >= 0.5 for term in _TERMS)


def _term_column(rows: Rows, width: int) -> int | None:
    columns = [_column(_judged(rows), at) for at in range(min(width, 50))]
    for term in _TERMS:
        if found := [at for at, cells in enumerate(columns) if _share_of_terms(cells, term) >= 0.5]:
            choose = max if term is _TERMS[0] else min  # the fullest; but Reactome gives its molecules such ids too
            return choose(found, key=lambda at: len(set(term.findall(" ".join(columns[at])))))
    return None


def _by_header(rows: Rows, width: int) -> _Columns | None:
    """The header is the first row, or one of the comments before it."""
    n_comments = next((at for at, row in enumerate(rows[:100]) if not row[0].startswith(("#", "!"))), 0)
    for at, header in enumerate(rows[: n_comments + 1]):
        body = rows[at + 1 :]
        firsts = [row[0] for row in body]
        if len(header) == width - 1 and (len(set(firsts)) == len(firsts) or "".join(firsts).isdigit()):
            header = ["", *header]  # R writes no cell above the row names
        if columns := _headed_columns(header, body, width):
            return columns._replace(first_row=at + 1)
    return None


def _heads_genes(name: str) -> bool:
    return means(MEMBER, name) or means(MEMBER, _QUALIFIER.sub("", name))


def _headed_columns(header: list[str], body: Rows, width: int) -> _Columns | None:
    if any(term.search(name) for term in _TERMS for name in header):
        return None
    sets = [at for at, name in enumerate(header) if means(SET_NAME, name)]
    genes = [at for at, name in enumerate(header) if _heads_genes(name) and at not in sets]
    if width == 2 and len(sets + genes) == 1:
        return _Columns(sets[0], [1 - sets[0]]) if sets else _Columns(1 - genes[0], genes)
    if not genes:
        return None
    genes.sort(key=lambda at: ("symbol" not in header[at].lower(), not means(GENE_ID, header[at])))
    if all(_VAGUE_HEADING.fullmatch(header[at]) for at in sets):
        terms = _term_column(body, len(header))
        if terms is not None and terms not in genes:
            notify(
                "gene_set_column",
                f'The gene sets are those under {header[terms]!r}. To take another column, head it "set".',
            )
            sets = [terms]

    def rank(at: int) -> tuple[bool, bool, bool]:
        is_numbered = all(map(str.isdigit, _column(_judged(body), at)))
        return header[at].lower() != "set", _VAGUE_HEADING.fullmatch(header[at]) is not None, is_numbered

    sets.sort(key=rank)
    if sets and len(header) < width and 2 * sum(len(row) > len(header) for row in body) > len(body):
        raise InputError(
            f"Its header has {len(header)} cells and its rows have up to {width}, so it is unclear which are meant. "
            "Give the header a cell for each column."
        )
    return _Columns(sets[0], genes, has_synonyms=bool(_SYNONYMS.fullmatch(header[genes[0]]))) if sets else None


def _from_table(rows: Rows, columns: _Columns) -> GeneSets:
    named, *others = columns.genes
    first = rows[0]
    rows = [row for row in rows[columns.first_row :] if max(columns.sets, named) < len(row)]
    if columns.has_synonyms or all(_ORGANISM.match(row[named]) for row in rows):
        rows = [[_usual_name(row, columns.genes), *row] for row in rows]
        columns = columns._replace(sets=columns.sets + 1)
        named = 0
        others = [at + 1 for at in columns.genes]
    if len(rows) and max(map(len, rows)) > 2:  # in GO's files, NOT says that a gene lacks the term
        rows = [row for row in rows if not any(_denies(cell, row[named]) for cell in row)]
    names_in = _sets_in_cells(rows, columns.sets, named)
    found: dict[str, dict[str, None]] = {}
    for row in rows:
        genes = dict.fromkeys(gene for gene in _LISTED.split(row[named]) if gene not in MISSING)
        for name in names_in[row[columns.sets]] if genes else ():
            found.setdefault(name, {}).update(genes)
    if not found:
        raise InputError("It has a header and no gene sets. Check that it was saved or downloaded whole.")
    sets = GeneSets({name: list(genes) for name, genes in found.items()})
    if all(len(genes) == 1 for genes in sets.values()):  # clusterProfiler lists them with slashes
        sets = GeneSets({name: list(dict.fromkeys(re.split(r"[/\s]+", genes[0]))) for name, genes in sets.items()})
    if len(sets) >= _MANY_SETS and sum(len(genes) == 1 for genes in sets.values()) > _NEARLY_ALL * len(sets):
        raise _unclear(first)
    sets.other_ids = _other_ids(rows, named, others)
    if all(len(names) <= 1 for names in names_in.values()) and _has_terms(list(sets)[:_ROWS_JUDGED]):
        sets.descriptions = _descriptions(rows, columns.sets)
    return sets


def _usual_name(row: list[str], columns: list[int]) -> str:
    """The first of a gene's ids in these columns."""
    ids = " ".join(row[at] for at in columns if at < len(row)).split()
    return _ORGANISM.sub("", ids[0], count=1).rstrip(";") if ids else ""


def _denies(cell: str, gene: str) -> bool:
    return cell.startswith("NOT") and cell != gene and _NEGATED.fullmatch(cell) is not None


def _sets_in_cells(rows: Rows, sets: int, genes: int) -> dict[str, list[str]]:
    """The sets that each distinct cell names."""
    cells = list(dict.fromkeys(row[sets] for row in rows))
    filled = [cell for cell in cells if cell not in MISSING]
    for term in _TERMS:
        if _share_of_terms(filled, term) >= 0.5:
            if any(len(set(term.findall(cell))) > 1 for cell in filled):
                return {cell: term.findall(cell) for cell in cells}
            break
    is_gene_by_gene = len({row[genes] for row in rows}) > _NEARLY_ALL * len(rows)
    mark = next((mark for mark in "|;," if is_gene_by_gene and _parts_recur(filled, mark)), None)
    parts = {cell: cell.split(mark) if mark else [cell] for cell in cells}
    return {
        cell: [" ".join(name.split()) for name in names if name.strip() not in MISSING] for cell, names in parts.items()
    }


def _parts_recur(cells: list[str], mark: str) -> bool:
    """Whether a mark parts lists. Their items come first in one cell and later in another, as parts of names do not."""
    lists = [[part.strip() for part in cell.split(mark)] for cell in cells]
    return not {parts[0] for parts in lists}.isdisjoint(part for parts in lists for part in parts[1:])


def _other_ids(rows: Rows, named: int, others: list[int]) -> dict[str, str]:
    """The gene of each id that only one has."""
    cells = {(row[at], row[named]) for row in rows for at in others if at < len(row)}
    pairs = {(other, gene) for cell, gene in cells for other in re.split(r"[\s,;|]+", cell) if other not in MISSING}
    n_genes = Counter(other for other, _ in pairs)
    return {other: gene for other, gene in pairs if n_genes[other] == 1}


def _descriptions(rows: Rows, sets: int) -> dict[str, str]:
    """From the column that has other words for each set."""
    some_rows = _judged(rows)
    n_sets = len({row[sets] for row in some_rows})
    for at in range(min(map(len, rows))):
        words = {row[at] for row in some_rows}
        is_prose = at != sets and 2 * sum(" " in cell for cell in words) > len(words)
        if is_prose and 2 * len(words) > n_sets == len({(row[sets], row[at]) for row in some_rows}):
            return {row[sets]: row[at] for row in rows}
    return {}
