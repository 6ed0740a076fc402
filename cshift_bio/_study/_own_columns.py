"""Tell which annotations of the samples and genes are our results, and which are the user's.

Each stored result lists its columns, under `LEDGER` in its record. Ours are never tested as traits, and only ours are
ever replaced without a word.
"""

import re
from collections.abc import Container, Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._utils._errors import InputError, some
from .._utils._notices import notify
from ._gene_ids import as_id

LEDGER = "cshift_columns"
SCORES_TABLE = "module_scores"
"""After its key, this names the table in `obsm` that `tl.score` stores beside its columns."""
RESERVED_PREFIX = "cshift_"
"""The default keys start with it, so such a column is no trait even where its record is gone."""

# What follows the key in the columns of results that have no ledger: those of formats 1 to 3, and those whose record
# concatenation has dropped. These are patterns for `obs` and for `var`.
_EVERY_FIT = ("used", "left_out", "mean", "variance", "slope", "weight")
_OF_EVERY_FIT = ("bias", "|".join([*_EVERY_FIT, "witness", "witness_value"]))
_OF_SOME_FITS = (
    "prior|part|size",
    "chromosome|start|explained|margin|has_prior|variance_rank|part|unique|offset|error|size_weight",
)
_OF_MODULES = (r"(score|eigengene)_\d+", "module|membership|connectivity")
_OF_A_COMPARISON = ("(?!)", "score|p_value|q_value")
_OF_SCORES = (r"\d+", "(?!)")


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

    def among(self, others: "Columns") -> "Columns":
        """Return those that are among some others too."""
        return Columns(self.obs & others.obs, self.var & others.var)

    def as_ledger(self) -> dict[str, list[str]]:
        """Return them as a record lists them. h5ad stores no empty list of text."""
        return {axis: sorted(names) for axis, names in self._asdict().items() if names}


def is_reserved(key: str) -> bool:
    """Say whether the columns under a key have names that users leave to us."""
    return f"{key}_".startswith(RESERVED_PREFIX)


def is_record(value: Any) -> bool:
    """Say whether an entry of `uns` is the record of a fit."""
    return hasattr(value, "keys") and "format_version" in value and "cshift_bio" in value.get("versions", ())


def columns_by_result(records: Mapping[str, Any], present: Columns, tables: Container[str] = ()) -> dict[str, Columns]:
    """Return the columns that each stored result has among those `present`, by the name of its record.

    `records` is `uns`, or what stands for it in R, and `tables` has the names in `obsm`.
    """
    found = {key: _without_record(key, present, tables) for key in _keys_in(present) if key not in records}
    found |= {name: _listed_in(name, record, present) for name, record in records.items()}
    return {name: columns.among(present) for name, columns in found.items() if columns is not None}


def columns_of_result(
    name: str, records: Mapping[str, Any], present: Columns, tables: Container[str] = ()
) -> Columns | None:
    """Return one entry of `columns_by_result`, or None if there is none, without working out the others."""
    if name in records:
        listed = _listed_in(name, records[name], present)
        return None if listed is None else listed.among(present)
    return _without_record(name, present, tables) if name in _keys_in(present) else None


def _keys_in(present: Columns) -> set[str]:
    """Return what stands before the last underscore of each column, and so could be a result's key."""
    return {name.rpartition("_")[0] for name in present.obs | present.var}


def _listed_in(name: str, record: Any, present: Columns) -> Columns | None:
    """Return the columns of one entry of `uns`, or None if it is not ours."""
    if not hasattr(record, "keys"):
        return None
    if LEDGER in record:
        return Columns.of(*(_in_memory(record[LEDGER].get(axis, ())) for axis in Columns._fields))
    if "z_summary" in record and "module" in record:  # the table of scored modules has a row for each column
        return Columns.of((f"{name}_{module}" for module in _in_memory(record["module"])), ())
    if is_record(record):
        endings = [
            *record.get("arrays", ()),
            *(["chromosome", "start"] if "copy_number" in record.get("params", ()) else []),
        ]
        optional = [f"{name}_{ending}" for ending in endings]
        of_this_fit = _named_after(name, _OF_SOME_FITS, present).among(Columns.of(optional, optional))
        return Columns.union([_named_after(name, _OF_EVERY_FIT, present), of_this_fit])
    if "modules_format" in record:
        return _named_after(name.removesuffix("_modules"), _OF_MODULES, present)
    return _named_after(name, _OF_A_COMPARISON, present) if "differential_format" in record else None


def _in_memory(names: Any) -> list[object]:
    """Return a stored list, which a lazy AnnData leaves in its file."""
    return list(np.asarray(names, dtype=object))


def _without_record(key: str, present: Columns, tables: Container[str]) -> Columns | None:
    """Return the columns of a result that can be known without its record, which concatenation drops, or else None.

    One name proves nothing. A fit is known by its checksum, or by all six columns that each fit gives the genes. Its
    modules are known by their eigengenes, and scored modules by their table in `obsm`.
    """
    if f"{key}_checksum" in tables or all(f"{key}_{ending}" in present.var for ending in _EVERY_FIT):
        has_modules = f"{key}_eigengenes" in tables or f"{key}_eigengene_1" in present.obs
        endings = [_OF_EVERY_FIT, _OF_MODULES] if has_modules else [_OF_EVERY_FIT]
        return Columns.union(_named_after(key, each, present) for each in endings)
    if f"{key}_eigengenes" in tables and f"{key}_module" in present.var:
        return _named_after(key, _OF_MODULES, present)
    return _named_after(key, _OF_SCORES, present) if f"{key}_{SCORES_TABLE}" in tables else None


def replaceable(key: str, known: Columns | None, new: Columns, present: Columns) -> Columns:
    """Return the columns that go when `new` ones are stored under a key whose earlier result left no ledger.

    `known` has those that are surely that result's, if there was one. Under a reserved key, whatever a result can have
    left goes. Under any other, a column of which that is only possible goes if the new result needs its name.
    """
    is_fit = f"{key}_bias" in new.obs or not any(new)
    optional = _named_after(key, _OF_SOME_FITS, present)
    if is_reserved(key):
        endings = (_OF_EVERY_FIT, _OF_SOME_FITS, _OF_MODULES) if is_fit else (_OF_SCORES, _OF_A_COMPARISON)
        return Columns.union(_named_after(key, each, present) for each in endings)
    return Columns() if known is None else Columns.union([known, optional.among(new)])


def _named_after(key: str, endings: tuple[str, str], present: Columns) -> Columns:
    patterns = [re.compile(f"{re.escape(key)}_({ending})") for ending in endings]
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
    warn_of_replaced(changed)


def warn_of_replaced(names: list[str]) -> None:
    """Warn that these annotations of the user's are replaced, if there are any."""
    if names:
        notify(
            "columns_replaced",
            f"The annotation {some(names)} had other values, which are replaced. To keep both, rename it first.",
        )
