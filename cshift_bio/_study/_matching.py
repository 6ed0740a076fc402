"""Match a table to the samples by name, wherever it has their names."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from .._utils._errors import InputError, counted, some
from .._utils._notices import notify
from .._utils._vocabulary import PIVOTED_RUN, RUN_SUFFIX, SAMPLE_ID, means, split_measure, without_suffix
from ..core.linalg._blocks import Array
from ._columns import names_individuals
from ._gene_ids import as_id

_REMEMBERED = 1 << 14  # names, since each column of a sheet is tried against the same samples
_ORDER = re.compile(r"(?i)order|rank|position|well|injection|time|day")


@lru_cache(maxsize=_REMEMBERED)
def _accession(name: str) -> str:
    """Return a name in lower case without a file's endings. GEO's 'GSM123_anything' becomes 'gsm123'."""
    run = RUN_SUFFIX.sub("", without_suffix(PIVOTED_RUN.sub(r"\1", name)))
    return re.sub(r"(?i)^(GSM\d+)[_.-].*", r"\1", run).casefold().removesuffix(".rcc")


@lru_cache(maxsize=_REMEMBERED)
def _loosely(name: str) -> str:
    """Return a name without a measure such as "_Signal", and without what R's make.names does to it."""
    for _ in range(2):  # a measure may follow a file's ending, or come before it
        name = _accession(split_measure(name)[0] or name)
    return re.sub(r"[\W_]", ".", re.sub(r"^x(?=\d)", "", name))


def match_names(samples: pd.Index, names: list[str]) -> Array:
    """Return the (samples,) row of each among `names`, or -1. A looser spelling counts only where it is unambiguous."""
    rows = np.full(len(samples), -1)
    spellings: tuple[Callable[[str], str], ...] = (str, without_suffix, _accession, _loosely)
    for spell in spellings:
        if (rows >= 0).all():
            break
        theirs = pd.Index([spell(name) for name in names])
        ours = pd.Index([spell(name) for name in map(str, samples)])
        clear = ~theirs.duplicated(keep=False) & ~np.isin(np.arange(len(names)), rows)
        matched_rows = np.append(np.flatnonzero(clear), -1)[theirs[clear].get_indexer(ours)]
        rows = np.where((rows < 0) & ~ours.duplicated(keep=False), matched_rows, rows)
    return rows


def n_named(samples: pd.Index, cells: Iterable[object]) -> int:
    """Count the samples that these cells name. One that is listed twice counts, so that the caller can name it."""
    return int((match_names(samples, list(dict.fromkeys(map(str, cells)))) >= 0).sum())


def key_column(frame: pd.DataFrame, samples: pd.Index) -> int:
    """Return the position of the column that names the most samples.

    Row numbers or paired controls can name as many, and differently. Then the heading decides, or the sheet is refused.
    """
    if frame.empty:
        raise InputError("The sample sheet is empty. Give it one row for each sample.")
    columns = [[str(cell) for cell in frame.iloc[:, c]] for c in range(frame.shape[1])]
    scores = [n_named(samples, names) for names in columns]
    best = [c for c, score in enumerate(scores) if score == max(scores)]
    for candidates in (best, [c for c in best if names_samples(str(frame.columns[c]))]):
        if len({tuple(match_names(samples, columns[c])) for c in candidates}) == 1:
            return candidates[0]
    raise InputError(
        f"The sample sheet's columns {some(frame.columns[best])} each name the samples, in different orders. "
        'Head the right one, and only that, "sample".'
    )


def names_samples(heading: str) -> bool:
    """Say whether a heading is one under which sheets name their samples."""
    return means(SAMPLE_ID, heading) or re.fullmatch(r"(?i)file[ _.]?(name)?|id|name", heading) is not None


def _are_row_numbers(names: pd.Index) -> bool:
    """Say whether these are the row numbers that stand in for names."""
    return any(names.astype(str).equals(pd.RangeIndex(first, first + len(names)).astype(str)) for first in (0, 1))


def _could_be_names(cells: pd.Series) -> bool:
    """Say whether a column has text or whole numbers, and not truth values, times or fractions."""
    has_fractions = cells.dtype.kind == "f" and (cells % 1).any()
    return cells.dtype.kind not in "bmM" and not has_fractions


def _naming_columns(table: pd.DataFrame, wanted: pd.Index, *, by_heading: bool) -> list[int]:
    """Return the positions of the columns that name over half of some samples.

    With `by_heading`, a column must also be headed as samples or individuals are.
    """
    naming = []
    for at, (heading, cells) in enumerate(table.items()):
        if by_heading and not (names_samples(str(heading)) or names_individuals(str(heading))):
            continue
        if not _could_be_names(cells):
            continue
        names = list(dict.fromkeys(map(as_id, cells)))
        if 2 * len(names) > len(wanted) and (match_names(wanted, names) >= 0).mean() > 0.5:
            naming.append(at)
    return naming


def by_sample(table: pd.DataFrame, samples: pd.Index, argument: str, rows: Array | None = None) -> pd.DataFrame:
    """Return the table's row for each sample, or for those in `rows`, without the column that named them.

    Only a table that has no names is taken in its order. It has a row for each of all samples, or of `rows`.
    """
    wanted = samples if rows is None else samples[rows]
    unnamed = isinstance(samples, pd.RangeIndex)
    if table.index.equals(samples):
        return table if rows is None else table.iloc[rows]
    is_numbered = table.index.equals(pd.RangeIndex(len(table))) or (unnamed and table.index.dtype.kind not in "iu")
    if not is_numbered and table.index.is_unique and wanted.isin(table.index).all():
        return table.reindex(wanted)
    naming = (
        [] if unnamed or not wanted.is_unique else _naming_columns(table, wanted, by_heading=_are_row_numbers(samples))
    )
    if naming:
        key = naming[key_column(table.iloc[:, naming].map(as_id), wanted)]
        others = table.iloc[:, np.arange(table.shape[1]) != key] if table.shape[1] > 1 else table
        return _named(others, table.iloc[:, key], wanted, f"`{argument}=` is matched by its {table.columns[key]!r}")
    if not is_numbered:
        return _named(table, table.index, wanted, f"`{argument}=` is matched by its row names")
    if not unnamed:
        _doubt_the_order(table, wanted, argument)
    if len(table) == len(wanted):
        return table.set_axis(wanted)
    if len(table) == len(samples):
        return table.iloc[rows].set_axis(wanted)
    raise InputError(
        f"`{argument}=` has {counted(len(table), 'row')}, and there are {len(samples):,} samples. Give one for each, "
        "or add a column with their names."
    )


def _doubt_the_order(table: pd.DataFrame, wanted: pd.Index, argument: str) -> None:
    """Warn or refuse if a table is about to be taken in its order, though a column may be meant to name the samples."""
    for heading, cells in table.items():
        if not _could_be_names(cells) or not cells.is_unique:
            continue
        names = list(map(as_id, cells))
        rows = match_names(wanted, names)
        is_in_order = (rows == np.arange(len(rows)))[rows >= 0].all()
        if cells.dtype.kind not in "iuf" and not is_in_order and not _are_row_numbers(wanted):
            raise InputError(
                f"In `{argument}=`, {heading!r} names only {(rows >= 0).sum():,} of the samples, and lacks "
                f"{some(wanted[rows < 0])}. Name them as in the data."
            )
        if names_samples(str(heading)) and (rows < 0).all() and not _are_row_numbers(wanted):
            notify(
                "matched_by_order",
                f"`{argument}=` is taken in its order, since its {heading!r} ({some(names, 2)}) names none of the "
                f"samples ({some(wanted, 2)}). Name them as in the data; or if the order is right, drop that column.",
            )
        elif (rows >= 0).all() and not is_in_order and not _ORDER.search(str(heading)):
            notify(
                "matched_by_order",
                f"`{argument}=` is taken in its order, though its {heading!r} has the samples' numbers in another. If "
                'that column names the samples, head it "sample".',
            )


def _named(table: pd.DataFrame, names: pd.Index | pd.Series, wanted: pd.Index, how: str) -> pd.DataFrame:
    """Return the rows of the `wanted` samples, given each row's name. `how` begins the error if some are lacking."""
    text = pd.Index(map(as_id, names))
    rows = match_names(wanted, list(text))
    if (rows < 0).any():
        twice = text[text.duplicated()].intersection(wanted.astype(str))
        fault = f"repeats {some(twice)}" if len(twice) else f"lacks {some(wanted[rows < 0])}"
        raise InputError(f"{how}, and {fault}. Give it one row for each sample, named as in the data.")
    return table.iloc[rows].set_axis(wanted)
