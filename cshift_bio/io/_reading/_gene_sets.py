"""Read gene sets: pathways, complexes or any other lists of genes."""

import re
from collections.abc import Hashable, Iterable
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._study._gene_sets import BUILT_IN, GeneSets, built_in, match
from ..._text._blame import about_file
from ..._text._rows import rows_of
from ..._utils._errors import InputError, some
from ..._utils._missing import MISSING
from ..._utils._paths import as_paths
from ..._utils._types import FilePath
from ..._utils._vocabulary import GENE_ID, SET_NAME, means

_WEIGHT = re.compile(r",[-\d.]+$")  # Enrichr writes GENE,1.0
_ONE_WORD = re.compile(r"[\w.@-]{1,20}")
_DESCRIBED_BY_GENES = 0.2
_LISTED = re.compile(r"\s*[,;|]\s*")


def read_gene_sets(
    path: FilePath, genes: AnnData | Iterable[Hashable] | None = None, *, encoding: str | None = None
) -> dict[str, list[str]]:
    """Read a GMT or GMX file, or a table with a set and a gene on each row, for `compare`.

    In a table, the header tells the two columns apart; without one, the column with fewer distinct names holds the
    sets. Sets of a GMT file that share a name are kept apart, with the endings -1, -2.

    Parameters
    ----------
    path
        The file; or "go" for the built-in human GO biological processes of 10 to 500 genes.
    genes
        An AnnData or gene names. The sets then hold these genes alone, under these names, matched by name or by
        whichever column of `var` fits best, such as the symbols. `compare` does that by itself.

    Returns
    -------
    The genes of each set, as a dict. Printed, it says how many genes there are and how many matched.
    """
    sets = built_in() if str(path).lower() == BUILT_IN and not Path(str(path)).is_file() else _from_file(path, encoding)
    if genes is None:
        return sets
    names, var = (genes.var_names, genes.var) if isinstance(genes, AnnData) else (pd.Index(genes), pd.DataFrame())
    found = match(sets, names, var, np.arange(len(names)))
    by_set = found.members.T.tolil().rows
    own = GeneSets({name: list(names[at]) for name, at in zip(found.names, by_set, strict=True) if at})
    own.matched = found.describe()
    own.descriptions = sets.descriptions
    return own


def _from_file(path: FilePath, encoding: str | None) -> GeneSets:
    file, *more = as_paths(path)
    if more or file.is_dir():
        raise InputError("Gene sets are read from one file. Name one GMT file or table.")
    with about_file(file):
        return _as_sets(rows_of(file, encoding), file)


def _as_sets(rows: list[list[str]], file: Path) -> GeneSets:
    width = max(map(len, rows), default=0)
    if width < 2:
        raise InputError("It holds no gene sets. Give a GMT file, or a table with a set and a gene on each row.")
    if ".gmx" in file.name.lower():
        return _from_lists([list(column) for column in zip_longest(*rows, fillvalue="")])
    if ".gmt" in file.name.lower() and width > 2:
        return _from_lists(rows)
    if columns := _named_columns(rows[0], width):
        return _from_pairs(rows[1:], *columns)
    if width == 2:
        distinct = [len({row[c] for row in rows if len(row) == 2}) for c in (0, 1)]
        return _from_pairs(rows, *((0, 1) if distinct[0] <= distinct[1] else (1, 0)))
    described = sum(len(row) < 2 or not _looks_like_gene(row[1]) for row in rows)
    if len({row[0] for row in rows}) <= len(rows) / 2 or described <= len(rows) / 2:
        raise InputError(
            f"Its layout is unclear ({some(rows[0], 4)}). If it has a set and a gene on each row, head those columns "
            '"set" and "gene". If it has a set on each row or in each column, end its name in .gmt or .gmx.'
        )
    return _from_lists(rows)


def _looks_like_gene(cell: str) -> bool:
    return cell not in MISSING and _ONE_WORD.fullmatch(cell) is not None


def _from_lists(rows: list[list[str]]) -> GeneSets:
    """A name, a description and the genes. The description is taken to be missing if it is usually a gene."""
    listed = {gene for row in rows for gene in row[2:] if _looks_like_gene(gene)}
    seconds = [row[1] for row in rows if len(row) > 1]
    first_gene = 1 if sum(cell in listed for cell in seconds) > _DESCRIBED_BY_GENES * len(seconds) else 2
    sets = GeneSets()
    for row in (row for row in rows if len(row) > first_gene):
        key = row[0]
        repeats = 0
        while key in sets:
            key = f"{row[0]}-{(repeats := repeats + 1)}"
        sets[key] = list(dict.fromkeys(_WEIGHT.sub("", gene) for gene in row[first_gene:] if gene not in MISSING))
        if first_gene == 2 and row[1] not in MISSING and not row[1].startswith("http") and row[1] != "na":
            sets.descriptions[key] = row[1]
    return sets


def _named_columns(header: list[str], width: int) -> tuple[int, int] | None:
    """Where the sets and the genes are, if this is a header that says so."""
    header = [""] * (width - len(header)) + header  # R writes no cell above the row names
    sets = [c for c, name in enumerate(header) if means(SET_NAME, name)]
    genes = [c for c, name in enumerate(header) if means(GENE_ID, name) and c not in sets]
    if width == 2 and len(sets + genes) == 1:
        return (sets[0], 1 - sets[0]) if sets else (1 - genes[0], genes[0])
    if not (sets and genes):
        return None
    symbols = [c for c in genes if "symbol" in header[c].lower()]
    return sets[0], (symbols or genes)[0]


def _from_pairs(rows: list[list[str]], set_column: int, gene_column: int) -> GeneSets:
    found: dict[str, dict[str, None]] = {}
    for row in rows:
        if len(row) > max(set_column, gene_column) and row[set_column]:
            for gene in (gene for gene in _LISTED.split(row[gene_column]) if gene not in MISSING):
                found.setdefault(" ".join(row[set_column].split()), {})[gene] = None
    if not found:
        raise InputError("It has a header and no gene sets. Check that it was saved or downloaded whole.")
    return GeneSets({name: list(genes) for name, genes in found.items()})
