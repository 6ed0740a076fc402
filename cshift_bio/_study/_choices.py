"""Turn users' ways of naming genes and groups into positions, masks and weights."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Literal, TypeAlias, cast, get_args

import numpy as np
import pandas as pd

from .._utils._errors import InputError, counted, some
from .._utils._vocabulary import STORED_SLASH
from ..core.linalg._blocks import Array
from ._gene_ids import plain_id
from ._panels import HOUSEKEEPING, probes_of
from ._symbols import genes_by_symbol, symbols_in

Values: TypeAlias = Any
"""Users give a list, an array, a Series or a mapping for the genes or samples. `as_flat` refuses the rest."""
ReferenceWord = Literal["stable", "all", "none"]
Weights = Array | ReferenceWord | None
"""What defines the bias: a weight for every gene of the data, one of the words, or by default the fitted genes."""


def _labelled(values: Values) -> Values:
    """Return a mapping as a Series, and anything else as it is."""
    return pd.Series(values) if isinstance(values, Mapping) else values


def as_flat(values: Values, argument: str) -> Array:
    """Return the values as a one-dimensional array. A missing value in a mask counts as False."""
    if isinstance(values, pd.DataFrame):
        raise InputError(f"`{argument}=` takes one column, not a table. Give a Series, indexed by name.")
    values = [values] if isinstance(values, str | int | np.integer) else _labelled(values)
    try:
        array = np.asarray(values if hasattr(values, "dtype") else pd.Series(list(values)))
    except TypeError:
        array = np.empty(())
    kind = pd.api.types.infer_dtype(array) if array.ndim == 1 else "nested"
    if kind == "nested" or (kind.startswith("mixed") and not all(isinstance(v, Hashable) for v in array)):
        raise InputError(f"`{argument}=` takes a flat list of names, or one value for each.")
    if kind == "boolean" and array.dtype != bool:
        return np.where(pd.isna(array), False, array).astype(bool)
    return array


def _one_each(values: Array, names: pd.Index, argument: str, noun: str = "gene") -> Array:
    """Return the values if there is one for each name, and refuse them otherwise."""
    if len(values) != len(names):
        raise InputError(
            f"`{argument}=` has {counted(len(values), 'value')}, and there are {len(names):,} {noun}s. "
            f"Give one for each {noun}."
        )
    return values


def _has_labels(values: Values, names: pd.Index) -> bool:
    """Say whether these are a Series that says by its index where its values belong."""
    if not isinstance(values, pd.Series) or values.index.equals(names):
        return False
    unnamed = isinstance(names, pd.RangeIndex) and values.index.dtype.kind not in "iu"
    return not (unnamed or values.index.equals(pd.RangeIndex(len(values))))


def _in_order(values: Values, names: pd.Index, argument: str) -> Values:
    """Put a labelled Series in the order of `names`. It is never matched by position."""
    values = _labelled(values)
    if not _has_labels(values, names):
        return values
    if not values.index.is_unique or not names.isin(values.index).all():
        fault = f"lacks {some(names.difference(values.index))}" if values.index.is_unique else "repeats some"
        raise InputError(
            f"`{argument}=` is matched by its labels, and {fault}. Correct them, or give an array in the data's order."
        )
    return values.reindex(names)


def positions(
    genes: Values,
    names: pd.Index,
    argument: str = "genes",
    left_out: pd.Series | None = None,
    symbols: Callable[[], Iterable[object] | None] = lambda: None,
) -> Array:
    """Return where the given names, or the true entries of a mask, are among `names`.

    What is no name is sought among the (genes,) symbols that `symbols` returns, and stands for all genes that have it.
    """
    wanted = as_flat(genes, argument)
    if wanted.dtype == bool:
        return np.flatnonzero(_one_each(as_flat(_in_order(genes, names, argument), argument), names, argument))
    repeated = names.duplicated(keep=False)
    if repeated.any() and (unclear := pd.Index(wanted).intersection(names[repeated])).size:
        raise InputError(f"More than one gene is named {some(unclear)}. Make the names unique, and fit again.")
    places = names[~repeated].get_indexer(wanted)
    named = np.flatnonzero(~repeated)
    if (places >= 0).all():
        return named[places]
    by_symbol = genes_by_symbol(() if (known := symbols()) is None else known)
    found = [
        [named[at]] if at >= 0 else by_symbol.get(plain_id(str(name)), [])
        for name, at in zip(wanted, places, strict=True)
    ]
    if all(found):
        return np.concatenate(found)
    unknown = pd.Index(wanted[[not each for each in found]])
    if left_out is not None and (dropped := left_out[left_out.index.isin(unknown)]).size:
        raise InputError(
            f"The fit left out {some(dropped.index)} ({', '.join(dropped.unique())}). Remove them from `{argument}=`."
        )
    among = "" if left_out is None else " among those fitted"
    raise InputError(
        f"No gene is named {some(unknown)}{among}. "
        f"Check `{argument}=`: the genes here have names like "
        f"{', '.join(map(repr, names[:3].tolist()))}."
    )


_SLASHES = str.maketrans(f"/\\{STORED_SLASH}", "---")


def spelled_in(table: pd.DataFrame, name: str) -> str:
    """Return a column's name as the table spells it, where h5ad or a reader may have replaced its slashes."""
    if name in table.columns:
        return name
    alike = (other for other in table.columns if str(other).translate(_SLASHES) == name.translate(_SLASHES))
    return next(alike, name)


def column(table: pd.DataFrame, name: str, argument: str, of: str) -> pd.Series:
    """Return a column of `obs` or `var`. If it is not there, the error lists those that are."""
    name = spelled_in(table, name)
    if name not in table.columns:
        known = f"Theirs are {some(table.columns, 20)}." if len(table.columns) else "They have none."
        if of == "samples" and not len(table.columns):
            known += " Add a sample sheet, with cshift_bio.io.add_samples or, in the shell, --samples."
        raise InputError(f"The {of} have no annotation {name!r}, which `{argument}=` asks for. {known}")
    values = table[name]
    return values if isinstance(values, pd.Series) else pd.Series(np.asarray(values), index=table.index)


def gene_mask(genes: Values, names: pd.Index, var: pd.DataFrame, argument: str) -> Array:
    """Return a (genes,) mask from None (all genes), a boolean column's name, a mask or gene names."""
    mask = np.full(len(names), genes is None)
    if isinstance(genes, str):
        name = genes
        genes = as_flat(column(var, name, argument, "genes"), argument)
        if genes.dtype != bool:
            raise InputError(f"`{argument}=` needs a column of True and False, and {name!r} is not one.")
    if genes is not None:
        mask[positions(genes, names, argument, symbols=lambda: symbols_in(var))] = True
    return mask


def reference_of(reference: Values, names: pd.Index, var: pd.DataFrame) -> Weights:
    """Return what `reference=` stands for: None, a word, or (genes,) weights.

    A column or a gene that is called "all" or "none" wins over the word, since it did before those had a meaning.
    """
    if reference is None:
        return None
    if isinstance(reference, str) and reference == "stable":
        return "stable"
    if isinstance(reference, str) and reference in var.columns:
        values = as_flat(column(var, reference, "reference", "genes"), "reference")
        if values.dtype.kind not in "biuf":
            raise InputError(f"`reference=` needs a column of weights or of True and False, not {reference!r}.")
        weights = values.astype(np.float64)
    elif isinstance(reference, str) and reference not in names:
        return _named_by_word(reference, names, var)
    else:
        weights = _weights(_labelled(reference), names, var)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise InputError(
            "`reference=` must pick at least one gene, and its weights must be finite and not negative. "
            "Give 0 to the genes that are no reference."
        )
    return weights


def _named_by_word(word: str, names: pd.Index, var: pd.DataFrame) -> Weights:
    """Return the reference that a word stands for which is neither a gene nor an annotation."""
    if word in get_args(ReferenceWord):
        return cast("ReferenceWord", word)
    if word == HOUSEKEEPING and (housekeeping := probes_of(names, var).housekeeping).any():
        return housekeeping.astype(np.float64)
    if (symbols := symbols_in(var)) is not None and plain_id(word) in genes_by_symbol(symbols):
        return _weights([word], names, var)
    raise InputError(
        f'`reference=` is {word!r}, which is neither a gene, an annotation of the genes, "all", "none" nor "stable". '
        "Check its spelling."
    )


def _weights(reference: Values, names: pd.Index, var: pd.DataFrame) -> Array:
    """Return (genes,) weights from a labelled Series, a value for each gene, or gene names, which weigh 1 each."""
    values = as_flat(reference, "reference")
    weights = np.zeros(len(names))
    could_be_names = values.dtype.kind in "iu" and pd.Index(values).is_unique and pd.Index(values).isin(names).all()
    if _has_labels(reference, names) and values.dtype.kind in "biuf":
        if could_be_names and len(values) > 1:
            raise InputError(
                "The whole numbers in `reference=` could be gene names or weights. Give names as a list, "
                "or weights as floats."
            )
        weights[positions(reference.index[values != 0], names, "reference")] = values[values != 0]
    elif values.dtype.kind in "bf" or (values.dtype.kind in "iu" and len(values) == len(names) and not could_be_names):
        weights[:] = _one_each(values, names, "reference")
    else:
        weights[positions(values, names, "reference", symbols=lambda: symbols_in(var))] = 1
    return weights


def sample_labels(labels: Values, names: pd.Index, argument: str) -> pd.Series:
    """Return a label for each sample. Labels that have names are matched by them."""
    ordered = _in_order(labels, names, argument)
    _one_each(as_flat(ordered, argument), names, argument, "sample")
    return pd.Series(ordered if hasattr(ordered, "dtype") else list(ordered)).set_axis(names)


def gene_labels(labels: Values, names: pd.Index, var: pd.DataFrame, argument: str) -> pd.Series:
    """Return a label for each gene, from a column's name or from the labels themselves. A mapping may lack genes."""
    if isinstance(labels, str):
        return column(var, labels, argument, "genes")
    labels = _labelled(labels)
    if _has_labels(labels, names) and labels.index.is_unique:
        return labels.reindex(names)
    return pd.Series(_one_each(as_flat(_in_order(labels, names, argument), argument), names, argument), index=names)
