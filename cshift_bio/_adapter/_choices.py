"""Turn users' ways of naming genes and groups into positions, masks and weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, some
from ..core._blocks import Array
from ..core._estimate import Reference


def _flat(values: Any, argument: str) -> Array:
    if isinstance(values, str | int | np.integer):
        values = [values]
    if isinstance(values, pd.Series) and values.dtype == "boolean":
        values = values.fillna(False).astype(bool)
    try:
        listed = values if hasattr(values, "dtype") else pd.Series(list(values)).infer_objects()
        array = np.asarray(listed)
    except TypeError:
        array = np.empty(())
    if array.ndim != 1:
        raise InputError(f"`{argument}=` takes a list of gene names, or one value for each gene.")
    return array


def _one_each(values: Array, names: pd.Index, argument: str, noun: str = "gene") -> Array:
    if len(values) != len(names):
        raise InputError(
            f"`{argument}=` has {len(values):,} values, and there are {len(names):,} {noun}s. Give one for each {noun}."
        )
    return values


def _in_order(values: Any, names: pd.Index) -> Any:
    """Put a labelled Series in the order of `names`, so that it is never matched by position by mistake."""
    if not isinstance(values, pd.Series) or values.index.equals(names) or not values.index.is_unique:
        return values
    return values.reindex(names) if names.isin(values.index).all() else values


def positions(genes: Any, names: pd.Index, argument: str = "genes", left_out: pd.Series | None = None) -> Array:
    """Where the given names, or the true entries of a mask, are among `names`."""
    wanted = _flat(genes, argument)
    if wanted.dtype == bool:
        return np.flatnonzero(_one_each(_flat(_in_order(genes, names), argument), names, argument))
    repeated = names.duplicated(keep=False)
    if repeated.any() and (unclear := pd.Index(wanted).intersection(names[repeated])).size:
        raise InputError(f"More than one gene is named {some(unclear)}. Make the names unique, and fit again.")
    found = names[~repeated].get_indexer(wanted)
    if (found < 0).any():
        unknown = pd.Index(wanted[found < 0])
        if left_out is not None and (dropped := left_out[left_out.index.isin(unknown)]).size:
            raise InputError(
                f"The fit left out {some(dropped.index)} ({', '.join(dropped.unique())}). "
                f"Remove them from `{argument}=`."
            )
        raise InputError(
            f"No gene is named {some(unknown)}{' among those fitted' * (left_out is not None)}. "
            f"Check `{argument}=`: the genes here have names like "
            f"{', '.join(map(repr, names[:3].tolist()))}."
        )
    return np.flatnonzero(~repeated)[found]


def column(table: Any, name: str, argument: str, of: str) -> pd.Series:
    """A column of obs or var."""
    if name not in table.columns:
        known = f"Theirs are {some(table.columns, 20)}." if len(table.columns) else "They have none."
        raise InputError(f"The {of} have no annotation {name!r}, which `{argument}=` asks for. {known}")
    values = table[name]
    return values if isinstance(values, pd.Series) else pd.Series(np.asarray(values), index=table.index)


def gene_mask(genes: Any, names: pd.Index, var: Any, argument: str) -> Array:
    """A mask from None (all genes), a boolean column's name, a mask or gene names."""
    mask = np.full(len(names), genes is None)
    if isinstance(genes, str):
        genes = _flat(column(var, name := genes, argument, "genes"), argument)
        if genes.dtype != bool:
            raise InputError(f"`{argument}=` needs a column of True and False, and {name!r} is not one.")
    if genes is not None:
        mask[positions(genes, names, argument)] = True
    return mask


def reference_of(reference: Any, names: pd.Index, var: Any) -> Reference:
    """None, "stable", or a weight for each gene."""
    if reference is None or (isinstance(reference, str) and reference == "stable"):
        return reference
    if isinstance(reference, str) and reference in var.columns:
        values = _flat(column(var, reference, "reference", "genes"), "reference")
        if values.dtype.kind not in "biuf":
            raise InputError(f"`reference=` needs a column of weights or of True and False, not {reference!r}.")
        weights = values.astype(np.float64)
    elif isinstance(reference, str) and reference not in names:
        raise InputError(
            f'`reference=` is {reference!r}, which is neither a gene, an annotation of the genes nor "stable". '
            "Check its spelling."
        )
    else:
        weights = _weights(pd.Series(reference) if isinstance(reference, Mapping) else reference, names)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise InputError(
            "`reference=` must pick at least one gene, and its weights must be finite and not negative. "
            "Give 0 to the genes that are no reference."
        )
    return weights


def _weights(reference: Any, names: pd.Index) -> Array:
    values = _flat(reference, "reference")
    weights = np.zeros(len(names))
    labelled = isinstance(reference, pd.Series) and not isinstance(reference.index, pd.RangeIndex)
    if labelled and values.dtype.kind in "biuf" and not reference.index.equals(names):
        weights[positions(reference.index, names, "reference")] = values
        return weights
    # Whole numbers are weights when there is one for each gene, unless they simply list every gene.
    lists_all = pd.Index(values).is_unique and pd.Index(values).isin(names).all()
    if values.dtype.kind in "bf" or (values.dtype.kind in "iu" and len(values) == len(names) and not lists_all):
        return _one_each(values, names, "reference").astype(np.float64)
    weights[positions(values, names, "reference")] = 1
    return weights


def sample_labels(labels: Any, names: pd.Index, obs: Any, argument: str) -> pd.Series:
    """A label for each sample, from a column's name or from the labels themselves."""
    if isinstance(labels, str):
        return column(obs, labels, argument, "samples")
    if np.ndim(labels) != 1:
        raise InputError(f"`{argument}=` takes the name of an annotation, or one label for each sample.")
    series = pd.Series(_in_order(labels, names))
    _one_each(series.to_numpy(), names, argument, "sample")
    return series.set_axis(names)
