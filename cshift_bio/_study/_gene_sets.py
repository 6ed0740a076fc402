"""Gene sets as users give them, matched to the genes of their data."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from .._utils._errors import InputError, counted, some
from ..core.linalg._blocks import Array
from ._choices import column

_VERSION = re.compile(r"(?i)^(ENS[A-Z]*\d+|[NX][MRP]_\d+)\.\d+(_PAR_Y)?$")
_SEVERAL = re.compile(r" /// |;")
_NUMBERED = re.compile(r"(?i)entrez|ncbi|(^|[^a-z]|gene|eg)id|^gene$")
_FEWEST_LABELS = 20  # a column with fewer holds categories, not ids


@dataclass(frozen=True)
class Matched:
    names: list[str]
    members: sparse.csr_array
    """Genes x sets."""
    by: str | None
    """The annotation that matched; None for the genes' own names."""
    n_listed: int
    n_found: int
    """Of the distinct ids in the sets."""

    @property
    def genes(self) -> Array:
        """Those that are in some set."""
        return np.flatnonzero(np.diff(self.members.indptr))

    def describe(self) -> str:
        n_sets = len(np.unique(self.members.indices))
        return (
            f"{self.n_found:,} of the {counted(self.n_listed, 'gene')} in the sets matched, by "
            f"{'name' if self.by is None else repr(self.by)}: {len(self.genes):,} of {self.members.shape[0]:,} genes "
            f"are in {n_sets:,} of {counted(len(self.names), 'set')}."
        )


def as_id(value: object) -> str:
    """Ids that a missing value has turned into floats lose their '.0'."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def without_version(name: str) -> str:
    return _VERSION.sub(r"\1", name)


def _in_any_case(name: str) -> str:
    return without_version(name).upper()


def _labels(genes: pd.Index, var: pd.DataFrame, at: Array) -> Iterator[tuple[str | None, list[str]]]:
    yield None, [as_id(name) for name in genes]
    for name in var.columns:
        values = column(var, name, "gene_sets", "genes").iloc[at]
        known = values.dropna()
        are_ids = known.dtype.kind in "OiuUT" or (known.dtype.kind == "f" and not (known % 1).any())
        if pd.to_numeric(known.astype(str), errors="coerce").notna().all():  # lengths and positions would match too
            are_ids = are_ids and _NUMBERED.search(str(name)) is not None
        if are_ids and known.astype(str).nunique() >= min(_FEWEST_LABELS, len(at) / 2):
            yield name, ["" if pd.isna(value) else as_id(value) for value in values]


def _checked(gene_sets: object) -> dict[str, set[str]]:
    def is_list(genes: object) -> bool:
        return isinstance(genes, Iterable) and not isinstance(genes, str)

    if not (isinstance(gene_sets, Mapping) and len(gene_sets) and all(map(is_list, gene_sets.values()))):
        raise InputError("`gene_sets=` takes a file, or the name of each set with a list of its genes.")
    return {str(name): set(map(as_id, genes)) - {""} for name, genes in gene_sets.items()}


def match(gene_sets: object, genes: pd.Index, var: pd.DataFrame, at: Array) -> Matched:
    """By the genes' names or by whichever annotation matches most; `at` has the genes' rows in `var`.

    The version of an accession does not count. Case counts, unless twice as many match without it.
    """
    sets = _checked(gene_sets)
    listed = set[str]().union(*sets.values())
    best: tuple[float, str | None, Callable[[str], str], list[set[str]]] = (0, None, without_version, [])
    for by, labels in _labels(genes, var, at):
        for spell, worth in ((without_version, 1.0), (_in_any_case, 0.5)):
            wanted = set(map(spell, listed))
            found = [{spell(part.strip()) for part in (label, *_SEVERAL.split(label))} & wanted for label in labels]
            if (score := worth * len(set[str]().union(*found))) > best[0]:
                best = score, by, spell, found
    score, by, spelling, found = best
    if not score:
        raise InputError(
            f"No gene of the sets ({some(sorted(listed), 3)}) is in the data ({some(genes, 3)}). Use sets with the "
            "same kind of id and species, or add a column of such ids to the genes' annotations."
        )
    ids = {name: i for i, name in enumerate(sorted(set[str]().union(*found)))}
    has_id = _incidence(found, ids)
    in_set = _incidence([set(map(spelling, members)) for members in sets.values()], ids)
    members = sparse.csr_array(has_id @ in_set.T > 0).astype(np.float64)
    return Matched(list(sets), members, by, len(listed), len(ids))


def _incidence(rows: list[set[str]], ids: dict[str, int]) -> sparse.csr_array:
    columns = [[ids[name] for name in row if name in ids] for row in rows]
    indices = np.fromiter((at for row in columns for at in row), np.intp)
    starts = np.cumsum([0, *map(len, columns)])
    return sparse.csr_array((np.ones(len(indices)), indices, starts), (len(rows), len(ids)))
