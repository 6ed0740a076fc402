"""Give gene sets that are GO ids their names and their descendants' genes. go/CREDIT.txt has the source."""

import copy
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ._gene_sets import GeneSets

_FOLDER = Path(__file__).with_name("go")
_GO_ID = re.compile(r"GO:\d{7}")
_ROOTS = ("GO:0008150", "GO:0003674", "GO:0005575")  # a gene that is annotated to one has no known function
MOST_GENES = 500  # as in the built-in human terms, and as is usual: larger terms say little


class _Ontology(NamedTuple):
    names: dict[str, str]
    parents: dict[str, list[str]]
    current_ids: dict[str, str]
    """This has the term that each former id has been merged into."""


def version() -> str:
    """Return the name and version of the ontology, for a methods paragraph."""
    return (_FOLDER / "CREDIT.txt").read_text(encoding="utf-8").partition("\n")[0]


@cache
def _ontology() -> _Ontology:
    terms = pd.read_csv(_FOLDER / "terms.tsv.xz", sep="\t", dtype=object, keep_default_na=False)

    def ids_in(cell: str) -> list[str]:
        return [f"GO:{number:0>7}" for number in cell.split()]

    ids = ids_in(" ".join(terms["id"]))
    return _Ontology(
        dict(zip(ids, terms["name"], strict=True)),
        dict(zip(ids, map(ids_in, terms["parents"]), strict=True)),
        {former: term for term, cell in zip(ids, terms["former_ids"], strict=True) for former in ids_in(cell)},
    )


@cache
def ancestors(term: str) -> frozenset[str]:
    """Return a term's parents, their parents, and so on. A term that the ontology lacks has none."""
    parents = _ontology().parents.get(term, [])
    return frozenset(parents).union(*map(ancestors, parents))


def _propagated(direct: dict[str, set[str]]) -> dict[str, set[str]]:
    """Return the genes of each term and of each of its ancestors, by GO's true path rule.

    A collection in which that has been done stays as it is. Its maker may have left some ancestors out, and here they
    would get only part of their genes.
    """
    nested = [(term, ancestor) for term in direct for ancestor in ancestors(term) if ancestor in direct]
    if len(nested) > len(direct) and all(direct[term] <= direct[ancestor] for term, ancestor in nested):
        return direct
    genes = {term: set(own) for term, own in direct.items()}
    for term, own in direct.items():
        for ancestor in ancestors(term):
            genes.setdefault(ancestor, set()).update(own)
    # Of terms with the same genes, the first names a module, so the most specific come first.
    most_specific_first = sorted(genes, key=lambda term: (-len(ancestors(term)), term))
    return {term: genes[term] for term in most_specific_first}


def with_ontology(sets: GeneSets, *, parents: bool) -> GeneSets:
    """Return the sets with a description for each GO id. Sets of other names stay as they are.

    With `parents`, each term also counts for its ancestors, and the roots and the terms of over `MOST_GENES` go.
    """
    ids = [name for name in sets if _GO_ID.fullmatch(name)]
    if sets.is_built_in or not ids:
        return sets
    names, _, current_ids = _ontology()
    described = copy.copy(sets)
    if parents:
        direct: dict[str, set[str]] = {}
        for name in ids:
            direct.setdefault(current_ids.get(name, name), set()).update(described.pop(name))
        terms = _propagated(direct)
        kept = [term for term in terms if len(terms[term]) <= MOST_GENES and term not in _ROOTS]
        described.update({term: sorted(terms[term]) for term in kept or terms})
        described.has_parents = terms is not direct
    known = {name: names.get(current_ids.get(name, name), "") for name in described}
    described.descriptions = known | {name: words for name, words in sets.descriptions.items() if words}
    return described
