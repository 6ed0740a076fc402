"""Match gene sets, as users give them, to the genes of their data."""

import copy
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._utils._errors import InputError, counted, some
from ..core.linalg._blocks import Array
from . import _human
from ._gene_ids import Spellings, as_id, as_r_name, ids_in, plain_id, spellings

BUILT_IN = "go"
_TRANSLATED = "the built-in human table"
_OTHER_IDS = "the other ids in the sets' file"
_DATABASE = re.compile(r"^[A-Za-z]+:(?=[A-Za-z])")  # before a number, as in HGNC:5, it is part of the id
_TRANSLATED_WORTH = 0.5  # the data's own ids count, unless the table's match twice as many
_WELL_MATCHED = 0.25  # of the genes or of the sets' ids, above which the table is not even read


class GeneSets(dict[str, list[str]]):
    """This maps each set to its genes. It prints how many there are, and how many matched."""

    matched = ""
    is_built_in = False
    has_parents = False
    """This says whether GO's terms have been given the genes of their descendants."""
    are_labels = False
    """This says whether the sets came as a label for each gene, so that one of them may stand for no module."""
    are_clusters = False

    def __init__(self, sets: Mapping[str, list[str]] | None = None) -> None:
        super().__init__(sets or {})
        self.descriptions: dict[str, str] = {}
        self.other_ids: dict[str, str] = {}
        """This has the gene that each other id stands for, where the file had several kinds."""

    def in_order(self, names: Iterable[str]) -> "GeneSets":
        """Return a copy with the sets of these names, in this order."""
        ordered = copy.copy(self)
        ordered.clear()
        ordered.update({name: self[name] for name in names if name in self})
        return ordered

    def by_size(self) -> "GeneSets":
        """Return a copy with the largest set first."""
        return self.in_order(sorted(self, key=lambda name: -len(self[name])))

    def unassigned(self) -> list[str]:
        """Return the names that stand for no module: WGCNA's grey, and 0 or -1.

        Clusters count from 0, and have -1 for none. Of -1, 0 and 1, as for down, unchanged and up, 0 is none.
        """
        counts_from_zero = self.are_clusters or ("-1" in self and not self.keys() <= {"-1", "0", "1"})
        return [name for name in self if name.lower() in ("grey", "gray", "megrey", "-1" if counts_from_zero else "0")]

    def __repr__(self) -> str:
        genes = {gene for members in self.values() for gene in members}
        return f"<{len(self):,} gene sets of {len(genes):,} genes. {self.matched}".rstrip(". ") + ">"


def built_in() -> GeneSets:
    """Return GO's biological processes, as sets of human symbols."""
    terms = _human.go_terms()
    sets = GeneSets({name: symbols for name, (_, symbols) in terms.items()})
    sets.descriptions = {name: words for name, (words, _) in terms.items()}
    sets.is_built_in = True
    return sets


@dataclass(frozen=True)
class Matched:
    """This says which genes of the data are in which set, and by which kind of id they matched."""

    names: list[str]
    members: sparse.csr_array
    """This (genes, sets) matrix has 1 where a gene is in a set."""
    by: str | None
    """This names the annotation that matched, or is None for the genes' own names."""
    n_listed: int
    n_found: int
    """So many of the `n_listed` distinct ids in the sets are in the data."""
    unknown: list[str]
    """These are the others."""
    ids: list[set[str]]
    """These are each gene's ids of the kind that matched."""

    @property
    def genes(self) -> Array:
        """Return the positions of the genes that are in some set."""
        return np.flatnonzero(np.diff(self.members.indptr))

    def same_gene(self) -> Array:
        """Return (genes,) levels 0, 1, ..., in which probes, transcripts or proteins that share an id are one gene."""
        from scipy.sparse.csgraph import connected_components  # slow to import

        has_id = _incidence(self.ids, sorted(set[str]().union(*self.ids)))
        graph = sparse.block_array([[None, has_id], [has_id.T, None]])
        return np.unique(connected_components(graph, directed=False)[1][: len(self.ids)], return_inverse=True)[1]

    def describe(self) -> str:
        """Say in a sentence how many genes and sets matched."""
        n_sets = len(np.unique(self.members.indices))
        by = "name" if self.by is None else self.by if self.by in (_TRANSLATED, _OTHER_IDS) else repr(self.by)
        return (
            f"{self.n_found:,} of the {counted(self.n_listed, 'gene')} in the sets matched, by {by}: "
            f"{len(self.genes):,} of {self.members.shape[0]:,} genes are in {n_sets:,} of "
            f"{counted(len(self.names), 'set')}."
        )


class _Candidate(NamedTuple):
    """This is one way to match: an annotation and a spelling, scored by the number of ids that it finds."""

    score: float
    by: str | None
    spell: Callable[[str], str]
    ids: list[set[str]]


def _in_any_case(name: str) -> str:
    """Return an id in capitals, and without a database's prefix such as "UniProtKB:"."""
    return plain_id(_DATABASE.sub("", name) if ":" in name else name).upper()


def checked(gene_sets: object, argument: str = "gene_sets") -> GeneSets:
    """Return each set's ids as text, and refuse anything but a mapping of names to lists."""

    def is_list(genes: object) -> bool:
        return isinstance(genes, Iterable) and not isinstance(genes, str)

    if not (isinstance(gene_sets, Mapping) and len(gene_sets) and all(map(is_list, gene_sets.values()))):
        raise InputError(
            f"`{argument}=` takes a file, the name of each set with a list of its genes, a label for each gene, or "
            "one list of genes."
        )
    sets = gene_sets.in_order([]) if isinstance(gene_sets, GeneSets) else GeneSets()
    for name, genes in gene_sets.items():
        sets[str(name)] = [gene for gene in dict.fromkeys(map(as_id, genes)) if gene]
    return sets


def _best(known_as: Spellings, listed: set[str], worth: float = 1.0) -> _Candidate:
    """Return the way to match that finds most of the `listed` ids, with its score multiplied by `worth`.

    The version of an accession does not count. Case and prefixes count, unless twice as many match without.
    """
    best = _Candidate(0, None, plain_id, [])
    for spell, weight in ((plain_id, worth), (_in_any_case, worth / 2)):
        wanted = set(map(spell, listed))
        for by, labels in known_as:
            ids = [set(map(spell, ids_in(label))) - {""} for label in labels]
            if (score := weight * len(set[str]().union(*ids) & wanted)) > best.score:
                best = _Candidate(score, by, spell, ids)
    return best


def _translated(known_as: Spellings, kinds: Sequence[str]) -> Spellings:
    """Return human genes by these other kinds of id. Genes of another species have none."""
    if (rows := _human.rows_of(known_as)) is None:
        return []
    table = _human.genes().reindex(rows).fillna("")
    return [(_TRANSLATED, [cell.replace(" ", ";") for cell in table[kind]]) for kind in kinds]


def _by_other_ids(known_as: Spellings, gene_of: Mapping[str, str]) -> Spellings:
    """Return the genes by the ids that the sets use, where the sets' file has several kinds."""

    in_any_case = {_in_any_case(other): gene for other, gene in gene_of.items()}

    def in_sets(label: str) -> str:
        return ";".join(gene_of.get(name) or in_any_case.get(_in_any_case(name), "") for name in ids_in(label))

    return [(_OTHER_IDS, list(map(in_sets, labels))) for _, labels in known_as if gene_of]


def match(gene_sets: object, genes: pd.Index, var: pd.DataFrame, at: Array, more: Sequence[str] = ()) -> Matched:
    """Match the sets by the genes' names, by whichever annotation matches most, or for human genes by other ids.

    `at` has the (genes,) rows in `var`. `more` are the ids of further genes, which come last.
    """
    sets = checked(gene_sets)
    listed = set[str]().union(*sets.values())
    known_as = [(by, [*labels, *more]) for by, labels in spellings(genes, var, at)]
    if getattr(gene_sets, "is_built_in", False):
        if not (translated := _translated(known_as, ["symbol"])):
            raise _human.not_human(known_as, "Add such ids to the genes, or give `gene_sets=` for their species.")
        best = _best(translated, listed)
    else:
        best = _best(known_as + _by_other_ids(known_as, getattr(gene_sets, "other_ids", {})), listed)
        if best.score < _WELL_MATCHED * min(len(listed), len(genes)):
            other = _best(_translated(known_as, ["symbol", "ensembl", "entrez"]), listed, _TRANSLATED_WORTH)
            best = other if other.score > best.score and other.spell is plain_id else best
    if not best.score:
        raise InputError(
            f"No gene of the sets ({some(sorted(listed), 3)}) is in the data ({some(genes, 3)}). Use sets with the "
            "same kind of id and species, or add a column of such ids to the genes' annotations."
        )
    in_data = set[str]().union(*best.ids)
    unmangled = {as_r_name(name): name for name in sorted(in_data)} | {name: name for name in in_data}
    spelled = {name: unmangled.get(best.spell(name), best.spell(name)) for name in listed}
    shared_ids = sorted(in_data.intersection(spelled.values()))
    in_set = _incidence([{spelled[name] for name in members} for members in sets.values()], shared_ids)
    members = sparse.csr_array(_incidence(best.ids, shared_ids) @ in_set.T > 0).astype(np.float64)
    unknown = sorted(name for name in listed if spelled[name] not in in_data)
    return Matched(list(sets), members, best.by, len(listed), len(shared_ids), unknown, best.ids)


def _incidence(rows: list[set[str]], ids: list[str]) -> sparse.csr_array:
    """Return the (rows, ids) matrix that has 1 where a row has an id."""
    place = {name: at for at, name in enumerate(ids)}
    columns = [[place[name] for name in row if name in place] for row in rows]
    indices = np.fromiter((at for row in columns for at in row), np.intp)
    starts = np.cumsum([0, *map(len, columns)])
    return sparse.csr_array((np.ones(len(indices)), indices, starts), (len(rows), len(ids)))
