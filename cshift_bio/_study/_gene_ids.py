"""Collect the ids by which genes are known: their names, or any annotation that holds ids."""

import re
from collections.abc import Iterator

import pandas as pd

from ..core.linalg._blocks import Array
from ._choices import column

_VERSION = re.compile(r"(?i)^(ENS[A-Z]*\d+|[NX][MRP]_\d+)\.\d+(_PAR_Y)?$")
_SEVERAL = re.compile(r" /// |;")
_NUMBERED = re.compile(r"(?i)entrez|ncbi|(^|[^a-z]|gene|eg)id|^gene$")
_FEWEST_LABELS = 20  # a column with fewer holds categories, not ids

Spellings = list[tuple[str | None, list[str]]]
"""Each entry has an annotation's name, or None for the genes' own, and its id for each gene, which may be empty."""


def as_id(value: object) -> str:
    """Return an id as text. Ids that a missing value has turned into floats lose their '.0'."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def without_version(name: str) -> str:
    """Return an Ensembl or RefSeq accession without its version, and any other name as it is."""
    return _VERSION.sub(r"\1", name) if "." in name else name


def ids_in(label: str) -> list[str]:
    """Return the label, and the several ids that a probe or a protein group may list in it."""
    return [label, *map(str.strip, _SEVERAL.split(label))] if ";" in label or "///" in label else [label]


def spellings(genes: pd.Index, var: pd.DataFrame, at: Array) -> Iterator[tuple[str | None, list[str]]]:
    """Yield the genes' names, and then each annotation that holds ids. `at` has the (genes,) rows in `var`."""
    yield None, [as_id(name) for name in genes]
    if len(genes) and all(isinstance(name, str) and ":" in name for name in genes):  # "assay:gene", of joined assays
        yield None, [name.partition(":")[2] for name in genes]
    for name in var.columns:
        values = column(var, name, "gene_sets", "genes").iloc[at]
        known = values.dropna()
        are_ids = known.dtype.kind in "OiuUT" or (known.dtype.kind == "f" and not (known % 1).any())
        if are_ids and pd.to_numeric(known.astype(str), errors="coerce").notna().all():
            are_ids = _NUMBERED.search(str(name)) is not None  # lengths and positions would match too
        if are_ids and known.astype(str).nunique() >= min(_FEWEST_LABELS, len(at) / 2):
            yield name, ["" if pd.isna(value) else as_id(value) for value in values]
