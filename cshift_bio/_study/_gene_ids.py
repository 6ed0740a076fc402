"""Collect the ids by which genes are known: their names, or any annotation that holds ids."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.linalg._blocks import Array

_VERSION = re.compile(r"(?i)^(ENS[A-Z]*\d+|[NX][MRP]_\d+)\.\d+(_PAR_Y)?$")
# R's `make.names` turns the hyphen into a full stop.
_MITOCHONDRIAL = re.compile(r"(?i)MT[-.](ND[1-6]|ND4L|CO[1-3]|CYT?B|ATP[68]|RNR[12]|T[A-Z][12]?)")
_SEVERAL = re.compile(r" /// |;")
_NUMBERED = re.compile(r"(?i)entrez|ncbi|(^|[^a-z]|gene|eg)id|^gene$")
_FEWEST_LABELS = 20  # a column with fewer holds categories, not ids

Spellings = list[tuple[str | None, list[str]]]
"""Each entry has an annotation's name, or None for the genes' own, and its id for each gene, which may be empty."""


def as_id(value: object) -> str:
    """Return an id as text. Ids that a missing value has turned into floats lose their '.0'."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def plain_id(name: str) -> str:
    """Return the spelling by which an id is matched.

    An Ensembl or RefSeq accession loses its version, and a mitochondrial gene gets NCBI's name: MT-CO1 is COX1.
    """
    if name[:2] in ("MT", "mt", "Mt") and (gene := _MITOCHONDRIAL.fullmatch(name)):
        symbol = gene[1].upper()
        return "TRN" + symbol[1:] if symbol.startswith("T") else symbol.replace("CO", "COX").replace("CYB", "CYTB")
    return _VERSION.sub(r"\1", name) if "." in name else name


def as_r_name(name: str) -> str:
    """Return an id as R's `make.names` leaves it in the heading of a data frame: HLA.DRA, or X1007_s_at."""
    return ("" if name[:1].isalpha() else "X") + re.sub(r"[^\w.]", ".", name)


def ids_in(label: str) -> list[str]:
    """Return the label, and the several ids that a probe or a protein group may list in it."""
    return [label, *map(str.strip, _SEVERAL.split(label))] if ";" in label or "///" in label else [label]


def spellings(genes: pd.Index, var: pd.DataFrame, at: Array) -> Iterator[tuple[str | None, list[str]]]:
    """Yield the genes' names, and then each annotation that holds ids. `at` has the (genes,) rows in `var`."""
    yield None, [as_id(name) for name in genes]
    if len(genes) and all(isinstance(name, str) and ":" in name for name in genes):  # "assay:gene", of joined assays
        yield None, [name.partition(":")[2] for name in genes]
    for name in var.columns:
        values = pd.Series(np.asarray(var[name])[at])
        known = values.dropna()
        are_ids = known.dtype.kind in "OiuUT" or (known.dtype.kind == "f" and not (known % 1).any())
        if are_ids and pd.to_numeric(known.astype(str), errors="coerce").notna().all():
            are_ids = _NUMBERED.search(str(name)) is not None  # lengths and positions would match too
        if are_ids and known.astype(str).nunique() >= min(_FEWEST_LABELS, len(at) / 2):
            yield name, ["" if pd.isna(value) else as_id(value) for value in values]
