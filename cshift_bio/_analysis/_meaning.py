"""What modules stand for: the traits that their eigengenes follow, and the gene sets that they hold."""

from collections.abc import Iterator
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from .._fitting._result import Result
from .._modules._detection import members
from .._modules._eigengenes import correlations
from .._study._choices import column, sample_labels
from .._study._gene_sets import match
from .._utils._errors import InputError, some, warn
from ..core.edges._ranking import pearson_p_value
from ..core.linalg._blocks import Array

_MOST_LEVELS = 30
_LEAST_SAMPLES = 4
_FEW_MATCHED = 0.1  # of the fitted genes


def q_values(p_values: Array) -> Array:
    from scipy.stats import false_discovery_control  # slow to import

    return false_discovery_control(p_values) if len(p_values) else p_values


def _columns(result: Result, table: Any) -> Iterator[tuple[str, pd.Series]]:
    """Each trait, for the samples that were fitted."""
    origin = result.origin
    rows = result.model.rows
    if table is None:
        table = [name for name in origin.obs.columns if not str(name).endswith(("_bias", "_prior"))]
    if isinstance(table, pd.Series):
        table = table.to_frame("trait" if table.name is None else table.name)
    if isinstance(table, str | list | tuple):
        for name in [table] if isinstance(table, str) else table:
            yield str(name), column(origin.obs, name, "traits", "samples").iloc[rows]
    elif isinstance(table, pd.DataFrame | dict):
        for name, values in table.items():
            if len(values) == len(rows):
                yield str(name), sample_labels(values, result.samples, None, "traits")
            else:
                yield str(name), sample_labels(values, origin.samples, None, "traits").iloc[rows]
    else:
        raise InputError("`traits=` takes a table with a row for each sample, or names of the samples' annotations.")


def _contrasts(values: pd.Series) -> Iterator[tuple[str, Array]]:
    """Numbers as they are, and each level against the others. Of two levels, the second tells all."""
    values = values.infer_objects()
    if values.dtype.kind not in "iufb":
        text = values.astype(object).where(values.notna(), "").astype(str).str.strip().replace("", None)
        numbers = pd.to_numeric(text, errors="coerce")
        is_spelled = numbers.count() == text.count() and numbers.nunique() > _MOST_LEVELS
        if not is_spelled:
            sizes = text.value_counts().sort_index()
            if 1 < len(sizes) <= min(_MOST_LEVELS, text.count() / 2):
                for level in sizes.index[1:] if len(sizes) == 2 else sizes.index[sizes > 1]:
                    yield level, np.where(text.isna(), np.nan, text == level)
            return
        values = numbers
    array = values.to_numpy(dtype=np.float64, na_value=np.nan)
    yield "", np.where(np.isfinite(array), array, np.nan)


def trait_table(result: Result, eigengenes: Array, table: Any) -> pd.DataFrame:
    columns = list(_columns(result, table))
    usable = [
        (name, level, values)
        for name, trait in columns
        for level, values in _contrasts(trait)
        if len(known := values[~np.isnan(values)]) >= _LEAST_SAMPLES and np.ptp(known) > 0
    ]
    if not usable:
        cause = f"None of {some(name for name, _ in columns)} is a trait" if columns else "The samples have no traits"
        raise InputError(
            f"{cause}. A trait is a number that varies, or up to {_MOST_LEVELS} groups that the samples share, known "
            f"for at least {_LEAST_SAMPLES} samples. Give a table with such a column."
        )
    names, levels, values = zip(*usable, strict=True)
    traits = np.column_stack(values)
    n_modules = eigengenes.shape[1]
    r = correlations(traits, eigengenes).ravel()
    n = np.repeat((~np.isnan(traits)).sum(axis=0), n_modules)
    p_values = pearson_p_value(abs(r), n - 2)
    found = {
        "module": np.tile(np.arange(1, n_modules + 1), len(names)),
        "trait": np.repeat(names, n_modules).astype(object),
        "level": np.repeat(levels, n_modules).astype(object),
        "correlation": r,
        "n_samples": n,
    }
    return _by_evidence(found, p_values)


def _by_evidence(columns: dict[str, Any], p_values: Array) -> pd.DataFrame:
    table = pd.DataFrame(columns | {"p_value": p_values, "q_value": q_values(p_values)})
    return table.sort_values("p_value", kind="stable", ignore_index=True)


def enrichment_table(result: Result, labels: Array, gene_sets: Any, names: pd.Index) -> pd.DataFrame:
    """`names` are those by which to list the genes."""
    from scipy.stats import hypergeom  # these are slow to import

    from ..io import read_gene_sets

    if isinstance(gene_sets, str | PathLike):
        gene_sets = read_gene_sets(gene_sets)
    matched = match(gene_sets, result.genes, result.origin.var, result.model.columns)
    if len(matched.genes) < _FEW_MATCHED * len(labels) and 2 * matched.n_found < matched.n_listed:
        warn(f"Few genes are in the sets. {matched.describe()} Check that the ids and the species agree.")
    sets = np.unique(matched.members.indices)
    described = getattr(gene_sets, "descriptions", {})
    in_set = matched.members[:, sets]
    in_module = members(labels)
    overlap = (in_module.T @ in_set).toarray().astype(np.int64)
    module, at = (index.ravel() for index in np.indices(overlap.shape))
    overlap = overlap.ravel()
    module_size = in_module.sum(axis=0).astype(int)[module]
    set_size = in_set.sum(axis=0).astype(int)[at]
    distinct, inverse = np.unique(np.stack([overlap, set_size, module_size])[:, overlap > 0], True, True, axis=1)[::2]
    p_values = np.ones(len(overlap))
    p_values[overlap > 0] = hypergeom.sf(distinct[0] - 1, len(labels), distinct[1], distinct[2])[inverse.ravel()]

    listed: list[list[str]] = [[] for _ in overlap]
    pairs = in_set.tocoo()
    spelled = list(map(str, names))
    for gene, own, place in zip(pairs.row.tolist(), labels[pairs.row].tolist(), pairs.col.tolist(), strict=True):
        if own:
            listed[(own - 1) * len(sets) + place].append(spelled[gene])
    found = {
        "module": module + 1,
        "gene_set": np.array(matched.names, dtype=object)[sets][at],
        "description": np.array([described.get(name, "") for name in matched.names], dtype=object)[sets][at],
        "overlap": overlap,
        "module_size": module_size,
        "set_size": set_size,
        "fold": overlap * len(labels) / (module_size * set_size),
        "genes": np.array([", ".join(genes) for genes in listed], dtype=object),
    }
    table = _by_evidence(found, p_values)
    return table[[*table.columns.drop(["description", "genes"]), "description", "genes"]]
