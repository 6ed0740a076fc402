"""Read gene sets from a table that has a column of sets and a column of genes."""

import re
from collections import Counter
from collections.abc import Container
from typing import NamedTuple

from ..._study._gene_sets import GeneSets
from ..._utils._errors import InputError, some
from ..._utils._missing import MISSING
from ..._utils._notices import notify
from ..._utils._vocabulary import CLUSTER, GENE_ID, MAYBE_SET_NAME, MEMBER, SET_NAME, means

Rows = list[list[str]]
# The ids of terms, most wanted first: GO, Reactome, KEGG's pathways, other ontologies, and families of proteins.
TERMS = [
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
_KEGG_PATHWAY = re.compile(r"(?:path:)?[a-z]{2,4}(\d{5})")
_BIN_CODE = re.compile(r"[\d.]+")  # as MapMan's 1.2.3
_QUALIFIER = re.compile(r"\(.*\)")  # as in "Gene Names (primary)"
_SYNONYMS = re.compile(r"(?i)gene names")  # UniProt parts them by spaces, with the usual one first
_ORGANISM = re.compile(r"[a-z]{3,4}:")  # which KEGG puts before a gene
_NEGATED = re.compile(r"NOT([| ]\w+)*")
_SEVERAL_WORDS = re.compile(r" |^[A-Za-z]+\.[A-Za-z]")  # MapMan joins them by full stops
LISTED = re.compile(r"\s*[,;|]\s*")
_ROWS_JUDGED = 2000
# These are judgements.
NEARLY_ALL = 0.9
_MANY_SETS = 4  # if nearly all of so many have one gene, they are no sets


class Columns(NamedTuple):
    sets: int
    genes: list[int]
    """The one that names the genes, and then those with other ids."""
    first_row: int = 0
    has_synonyms: bool = False


def unclear(first: list[str]) -> InputError:
    return InputError(
        f"Its layout is unclear ({some(first, 4)}). If it has a set and a gene on each row, give it a header in "
        'which you head those columns "set" and "gene". If it has a set on each row or in each column, end its name '
        "in .gmt or .gmx."
    )


def column_of(rows: Rows, at: int) -> list[str]:
    return [row[at] for row in rows if at < len(row) and row[at] not in MISSING]


def judged_rows(rows: Rows) -> Rows:
    return rows[:: max(1, len(rows) // _ROWS_JUDGED)]


def share_of_terms(cells: list[str], term: re.Pattern[str]) -> float:
    return sum(term.search(cell) is not None and not cell.startswith("http") for cell in cells) / max(len(cells), 1)


def has_terms(cells: list[str]) -> bool:
    return any(share_of_terms(cells, term) >= 0.5 for term in TERMS)


def term_column(rows: Rows, width: int) -> int | None:
    columns = [column_of(judged_rows(rows), at) for at in range(min(width, 50))]
    for term in TERMS:
        if found := [at for at, cells in enumerate(columns) if share_of_terms(cells, term) >= 0.5]:
            choose = max if term is TERMS[0] else min  # the fullest; but Reactome gives its molecules such ids too
            return choose(found, key=lambda at: len(set(term.findall(" ".join(columns[at])))))
    return None


def by_header(rows: Rows, width: int, known: Container[str]) -> Columns | None:
    """The header is the first row, or one of the comments before it."""
    n_comments = next((at for at, row in enumerate(rows[:100]) if not row[0].startswith(("#", "!"))), 0)
    for at, header in enumerate(rows[: n_comments + 1]):
        body = rows[at + 1 :]
        firsts = [row[0] for row in body]
        if len(header) == width - 1 and (len(set(firsts)) == len(firsts) or "".join(firsts).isdigit()):
            header = ["", *header]  # R writes no cell above the row names
        if columns := _headed_columns(header, body, width, known):
            return columns._replace(first_row=at + 1)
    return None


def heads_genes(name: str) -> bool:
    return means(MEMBER, name) or means(MEMBER, _QUALIFIER.sub("", name))


def _headed_columns(header: list[str], body: Rows, width: int, known: Container[str]) -> Columns | None:
    if any(term.search(name) for term in TERMS for name in header):
        return None
    sets = [at for at, name in enumerate(header) if means(SET_NAME, name)]
    genes = [at for at, name in enumerate(header) if heads_genes(name) and at not in sets]
    if width == 2 and len(sets + genes) == 1:
        return Columns(sets[0], [1 - sets[0]]) if sets else Columns(1 - genes[0], genes)
    genes.sort(key=lambda at: ("symbol" not in header[at].lower(), not means(GENE_ID, header[at])))
    if sets and known:
        genes = _best_known(body, [*genes, *(at for at in range(len(header)) if at not in sets)], known) or genes
    if sets and not genes and not header[0]:  # the row names
        genes = [0]
    if not genes:
        return None
    judged = judged_rows(body)

    def is_doubtful(at: int) -> bool:
        """Say whether a column's heading is vague, or most of its cells are empty."""
        return means(MAYBE_SET_NAME, header[at]) or 2 * len(column_of(judged, at)) < len(judged)

    terms = term_column(body, len(header)) if all(map(is_doubtful, sets)) else None
    if terms is not None and terms not in genes and "set" not in (header[at].lower() for at in sets):
        notify(
            "gene_set_column",
            f'The gene sets are those under {header[terms]!r}. To take another column, head it "set".',
        )
        sets = [terms]

    def rank(at: int) -> tuple[bool, bool, bool]:
        is_numbered = all(map(str.isdigit, column_of(judged, at)))
        return header[at].lower() != "set", means(MAYBE_SET_NAME, header[at]), is_numbered

    sets.sort(key=rank)
    if sets and len(header) < width and 2 * sum(len(row) > len(header) for row in body) > len(body):
        raise InputError(
            f"Its header has {len(header)} cells and its rows have up to {width}, so it is unclear which are meant. "
            "Give the header a cell for each column."
        )
    return Columns(sets[0], genes, has_synonyms=bool(_SYNONYMS.fullmatch(header[genes[0]]))) if sets else None


def _best_known(body: Rows, candidates: list[int], known: Container[str]) -> list[int]:
    """Return the first of some columns that has the most known genes, as a list that is empty if none has any."""
    counts = [sum(cell in known for cell in set(column_of(body, at))) for at in candidates]
    return [candidates[counts.index(max(counts))]] if any(counts) else []


def from_table(rows: Rows, columns: Columns) -> GeneSets:
    named, *others = columns.genes
    first = rows[0]
    is_of_clusters = columns.first_row > 0 and means(CLUSTER, "".join(rows[columns.first_row - 1][columns.sets :][:1]))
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
        genes = dict.fromkeys(gene for gene in LISTED.split(row[named]) if gene not in MISSING)
        for name in names_in[row[columns.sets]] if genes else ():
            found.setdefault(name, {}).update(genes)
    if not found:
        raise InputError("It has a header and no gene sets. Check that it was saved or downloaded whole.")
    sets = GeneSets({name: list(genes) for name, genes in found.items()})
    if all(len(genes) == 1 for genes in sets.values()):  # clusterProfiler lists them with slashes
        sets = GeneSets({name: list(dict.fromkeys(re.split(r"[/\s]+", genes[0]))) for name, genes in sets.items()})
    if len(sets) >= _MANY_SETS and sum(len(genes) == 1 for genes in sets.values()) > NEARLY_ALL * len(sets):
        raise unclear(first)
    sets.are_clusters = is_of_clusters
    sets.other_ids = _other_ids(rows, named, others)
    are_ids = has_terms(list(sets)[:_ROWS_JUDGED]) or all(map(_BIN_CODE.fullmatch, sets))
    if all(len(names) <= 1 for names in names_in.values()) and are_ids:
        sets.descriptions = _descriptions(rows, columns.sets)
    return _without_twins(sets)


def _without_twins(sets: GeneSets) -> GeneSets:
    """Keep one of the sets that have the same number and the same genes. KEGG lists each pathway as map and as ko."""
    first_of: dict[object, str] = {}
    for name, genes in sets.items():
        pathway = _KEGG_PATHWAY.fullmatch(name)
        first_of.setdefault((pathway[1], frozenset(genes)) if pathway else name, name)
    return sets.in_order(first_of.values())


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
    for term in TERMS:
        if share_of_terms(filled, term) >= 0.5:
            if any(len(set(term.findall(cell))) > 1 for cell in filled):
                return {cell: term.findall(cell) for cell in cells}
            break
    is_gene_by_gene = len({row[genes] for row in rows}) > NEARLY_ALL * len(rows)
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
    some_rows = judged_rows(rows)
    n_sets = len({row[sets] for row in some_rows})
    for at in range(min(map(len, rows))):
        words = {row[at] for row in some_rows}
        is_prose = at != sets and 2 * sum(_SEVERAL_WORDS.search(cell) is not None for cell in words) > len(words)
        if is_prose and 2 * len(words) > n_sets == len({(row[sets], row[at]) for row in some_rows}):
            return {row[sets]: row[at] for row in rows}
    return {}
