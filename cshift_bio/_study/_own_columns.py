"""Tell which annotations of the samples and genes are our results, and which are the user's.

Each stored result lists its columns, under `LEDGER` in its record. Ours are never tested as traits, and only ours are
ever replaced without a word.
"""

import re
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._utils._errors import InputError, some
from .._utils._notices import notify
from ._gene_ids import as_id

LEDGER = "cshift_columns"
RESERVED_PREFIX = "cshift_"
"""The default keys start with it, so such a column is no trait even where its record is gone."""

# What followed the key in the columns of formats 1 to 3, whose records had no ledger. These lists never change.
_EVERY_FIT = ("used", "left_out", "mean", "variance", "slope", "weight")
_OF_MODULES = {"obs": r"(score|eigengene)_\d+", "var": "module|membership|connectivity"}
_OF_A_COMPARISON = {"obs": "(?!)", "var": "score|p_value|q_value"}
_OF_A_FIT = {
    "obs": "bias|prior|part",
    "var": "|".join(_EVERY_FIT) + "|witness|witness_value|chromosome|start|explained|margin|has_prior|variance_rank|"
    "part|unique|offset|error",
}


class Columns(NamedTuple):
    """This holds the names of some annotations of the samples and of the genes."""

    obs: frozenset[str] = frozenset()
    var: frozenset[str] = frozenset()

    @classmethod
    def of(cls, obs: Iterable[object], var: Iterable[object]) -> Self:
        """Return those of some headings that are text."""
        return cls(*(frozenset(name for name in names if isinstance(name, str)) for names in (obs, var)))

    @classmethod
    def union(cls, several: Iterable["Columns"]) -> Self:
        several = list(several)
        return cls.of((name for each in several for name in each.obs), (name for each in several for name in each.var))

    def as_ledger(self) -> dict[str, list[str]]:
        """Return them as a record lists them. h5ad stores no empty list of text."""
        return {axis: sorted(names) for axis, names in self._asdict().items() if names}


def columns_by_result(records: Mapping[str, Any], present: Columns, tables: Container[str] = ()) -> dict[str, Columns]:
    """Return the columns that each stored result has among those `present`, by the name of its record.

    `records` is `uns`, or what stands for it in R, and `tables` has the names in `obsm`.
    """
    by_result = {key: left_by(key, present) for key in _keys_without_record(records, present, tables)}
    for name, record in records.items():
        if (listed := _listed_in(name, record, present)) is not None:
            by_result[name] = Columns(listed.obs & present.obs, listed.var & present.var)
    return by_result


def _listed_in(name: str, record: Any, present: Columns) -> Columns | None:
    """Return the columns of one entry of `uns`, or None if it is not ours."""
    if not hasattr(record, "keys"):
        return None
    if LEDGER in record:
        return Columns.of(*(_in_memory(record[LEDGER].get(axis, ())) for axis in Columns._fields))
    if "z_summary" in record and "module" in record:  # the table of scored modules has a row for each column
        return Columns.of((f"{name}_{module}" for module in _in_memory(record["module"])), ())
    if "format_version" in record and "cshift_bio" in record.get("versions", ()):
        return _named_after(name, _OF_A_FIT, present)
    if "modules_format" in record:
        return _named_after(name.removesuffix("_modules"), _OF_MODULES, present)
    return _named_after(name, _OF_A_COMPARISON, present) if "differential_format" in record else None


def _in_memory(names: Any) -> list[object]:
    """Return a stored list, which a lazy AnnData leaves in its file."""
    return list(np.asarray(names, dtype=object))


def _keys_without_record(records: Container[str], present: Columns, tables: Container[str]) -> Iterator[str]:
    """Yield the keys of fits whose record is lost, as concatenation loses it.

    One name proves nothing. A fit is known by its checksum, or by all six columns that each fit gives the genes.
    """
    keys = {name.removesuffix("_bias") for name in present.obs} | {name.removesuffix("_used") for name in present.var}
    for key in keys:
        has_gene_columns = all(f"{key}_{ending}" in present.var for ending in _EVERY_FIT)
        if key not in records and (has_gene_columns or f"{key}_checksum" in tables):
            yield key


def left_by(key: str, present: Columns) -> Columns:
    """Return the columns that a fit under this key, and its modules, can have left behind."""
    return Columns.union(_named_after(key, endings, present) for endings in (_OF_A_FIT, _OF_MODULES))


def _named_after(key: str, endings: Mapping[str, str], present: Columns) -> Columns:
    """Return the present columns whose names are the key and one of the endings."""
    patterns = [re.compile(f"{re.escape(key)}_({endings[axis]})") for axis in Columns._fields]
    matching = ([name for name in names if each.fullmatch(name)] for each, names in zip(patterns, present, strict=True))
    return Columns.of(*matching)


def require_free(new: Columns, present: Columns, replaced: Columns, remedy: str) -> None:
    """Refuse to store `new` columns over any that are present, but for those of the result that is `replaced`."""
    for noun, wanted, there, ours in zip(("samples", "genes"), new, present, replaced, strict=True):
        if taken := sorted(wanted & there - ours):
            raise InputError(
                f"The {noun} have an annotation {some(taken)} already, which this would overwrite. {remedy}"
            )


def warn_of_replacing(table: pd.DataFrame, new: Mapping[str, Any]) -> None:
    """Warn if storing `new` columns would change cells that are filled in, where replacing is what a function does."""
    changed = []
    for name in (name for name in new if name in table.columns):
        before, after = (pd.Series(np.asarray(cells, dtype=object)) for cells in (table[name], new[name]))
        before, after = (cells.map(as_id, na_action="ignore") for cells in (before, after))
        if (before.notna() & (before != "") & (before != after)).any():
            changed.append(name)
    if changed:
        notify(
            "columns_replaced",
            f"The annotation {some(changed)} had other values, which are replaced. To keep both, rename it first.",
        )
