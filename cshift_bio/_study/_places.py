"""Find where genes lie: from their annotations, from a table or a file, or from the built-in human table."""

import re
import unicodedata
from os import PathLike
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._text._blame import about_file
from .._text._places import read_places
from .._utils._errors import InputError, some
from .._utils._missing import MISSING
from .._utils._paths import as_paths
from .._utils._vocabulary import CHROMOSOME, START, means
from ..core.bulk._copy_number import Chromosome, chromosomes
from ..core.linalg._blocks import Array
from . import _human
from ._choices import column
from ._gene_ids import as_id, ids_in, plain_id, spellings

BUILT_IN = "the built-in human table (GRCh38, from org.Hs.eg.db)"
OWN = "the genes' annotations"
_WELL_MATCHED = 0.5  # of the genes; below it, human ids of other kinds are tried too


class Places(NamedTuple):
    """The positions of some genes, as two (genes,) arrays, and the name of their source."""

    chromosome: Array
    """The chromosome's name is empty where a gene has no place."""
    start: Array
    source: str = ""

    def take(self, genes: Array) -> "Places":
        """Return the places of the genes at these positions."""
        return Places(self.chromosome[genes], self.start[genes], self.source)

    def genome(self) -> list[Chromosome]:
        """Return the chromosomes that have enough genes. The numbered ones come first, in order."""
        names = sorted(set(self.chromosome) - {""}, key=lambda name: (not name.isdigit(), name.zfill(9)))
        return chromosomes(pd.Index(names).get_indexer(self.chromosome), self.start)


def _chromosome(cell: object) -> str:
    """Return a chromosome's name without "chr", or "" for none. Of featureCounts' list by exon, take the first."""
    name = "" if pd.isna(cell) else unicodedata.normalize("NFKC", as_id(cell)).partition(";")[0]
    return "" if name in MISSING else re.sub(r"(?i)^chr(om(osome)?)?[ _]?(?=.)", "", name)


def _starts(cells: pd.Series) -> Array:
    """Return the (genes,) start positions, with NaN where a cell has none.

    featureCounts lists one for each exon, of which the first is taken. Bioconductor's annotation packages mark the
    minus strand by a sign, which is dropped.
    """
    if cells.dtype.kind not in "iuf":
        cells = cells.astype(object).fillna("").astype(str).str.normalize("NFKC").str.partition(";")[0].str.strip()
        if cells.str.fullmatch(r"\d{1,3}([,. ]\d{3}){2,}|\d{1,3} \d{3}").any():
            cells = cells.str.replace(r"[,. ]", "", regex=True)
        cells = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    return abs(cells.to_numpy(dtype=float, na_value=np.nan))


def place_columns(table: pd.DataFrame) -> list[str]:
    """Return the names of the columns of chromosomes and of starts, or an empty list unless the table has both."""
    found = [[name for name in table.columns if means(kind, str(name))] for kind in (CHROMOSOME, START)]
    return [names[0] for names in found] if all(found) else []


def _in_table(table: pd.DataFrame, source: str) -> Places | None:
    """Return the place of each row of a table, or None if it gives no place at all."""
    if not (names := place_columns(table)):
        return None
    chromosome, start = (column(table, name, "copy_number", "genes") for name in names)
    codes, levels = pd.factorize(chromosome)
    labels = np.array([*map(_chromosome, levels), ""], dtype=object)[codes]
    starts = _starts(start)
    is_known = np.isfinite(starts) & (labels != "")
    return (
        Places(np.where(is_known, labels, ""), np.where(is_known, starts, np.nan), source) if is_known.any() else None
    )


def known_places(genes: pd.Index, var: pd.DataFrame, columns: Array) -> Places | None:
    """Return the places of the genes at `columns`, from their annotations or else from the built-in human table."""
    if own := _in_table(var, OWN):
        return own.take(columns)
    if genes.dtype.kind in "iu" and genes.equals(pd.RangeIndex(len(genes))) and not len(var.columns):
        return None  # without reading the table
    rows = _human.rows_of(list(spellings(genes.take(columns), var, columns)))
    return None if rows is None else _in_table(_human.positions().reindex(rows), BUILT_IN)


def _ids(cells: Array) -> list[str | None]:
    """Return the cells as gene ids without their versions."""
    return [plain_id(as_id(cell)) for cell in cells.tolist()]


def _matched(table: pd.DataFrame, source: str, genes: pd.Index, var: pd.DataFrame, columns: Array) -> Places:
    """Look up the genes at `columns` in a table of positions, by the kind of id that matches most of them."""
    if (places := _in_table(table, source)) is None:
        raise InputError(
            f"The positions in `copy_number=` need a column of chromosomes and one of starts, and have "
            f'{some(table.columns, 8)}. Head them "chromosome" and "start", or give a GTF, or a BED file with names. '
            "Measured "
            "copy number is not used."
        )
    placed = np.flatnonzero(places.chromosome != "")
    keys = [table.index, *(cells for name, cells in table.items() if name not in place_columns(table))]
    keys = keys[isinstance(table.index, pd.RangeIndex) and not isinstance(genes, pd.RangeIndex) :]
    rows_by_id = [dict(zip(_ids(key.to_numpy()[placed[::-1]]), placed[::-1].tolist(), strict=True)) for key in keys]

    def best(known_as: list[list[str]]) -> Array:
        """Return each gene's row of the table, (genes,), or -1, under the spelling that finds the most rows."""
        names = [[plain_id(ids_in(label)[-1]) or None for label in labels] for labels in known_as]
        found = (np.array([row_of.get(name, -1) for name in own]) for own in names for row_of in rows_by_id)
        return max(found, key=lambda each: len(np.unique(each[each >= 0])), default=np.full(len(columns), -1))

    known_as = list(spellings(genes.take(columns), var, columns))
    rows = best(own := [labels for _, labels in known_as])
    if (rows >= 0).mean() < _WELL_MATCHED:
        rows = best([*own, *_human.other_ids(known_as)])
    if (rows < 0).all():
        raise InputError(
            f"The positions in `copy_number=` name none of the genes ({some(genes.take(columns), 3)}). Give them a "
            "column with the same ids."
        )
    return Places(np.append(places.chromosome, "")[rows], np.append(places.start, np.nan)[rows], source)


def places_for(given: object, genes: pd.Index, var: pd.DataFrame, columns: Array) -> Places:
    """Return the places of the genes at `columns`, from the source that `copy_number=` names."""
    if isinstance(given, pd.DataFrame):
        return _matched(given, "a table", genes, var, columns)
    if isinstance(given, str | PathLike):
        if str(given).lower() in ("true", "false", "yes", "no", "on", "off"):
            raise InputError(f"`copy_number=` takes a file, not {given!r}. Pass `copy_number=True`, or leave it out.")
        file, *more = as_paths(given)
        if more or file.is_dir():
            raise InputError("`copy_number=` takes one file of positions. Name a table, a GTF or a BED file.")
        with about_file(file):
            return _matched(read_places(file), file.name, genes, var, columns)
    if places := known_places(genes, var, columns):
        return places
    raise InputError(
        f'`copy_number=` needs the genes\' positions. They have no annotations "chromosome" and "start", and are not '
        f"named as human genes ({some(genes.take(columns), 3)}). Give it a table of positions, a GTF or a BED file."
    )
