"""Collapse several probes to one gene, and repeats to one sample, alike for Python, R and the command."""

from collections.abc import Collection
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from .._study._gene_ids import as_id
from .._study._record import Study
from .._utils import _memory
from .._utils._arguments import check_choice
from .._utils._errors import InputError, counted, some
from .._utils._missing import MISSING, NO_LABEL
from .._utils._notices import notify
from .._utils._types import Collapse, ScaleName
from ..core import _collapse as combine
from ..core._logs import log_values
from ..core.linalg._blocks import Array, Block
from ._fit import detect_scale
from ._scales import SCALES, Scale

_CONTROL_PROBES = "AFFX-"


class Collapsed(NamedTuple):
    """This holds collapsed values, and which genes or samples of the input went into each group."""

    values: Block
    """These (samples, genes) values are on the scale of the input."""
    names: pd.Index
    groups: Array
    """This has the group of each gene or sample of the input, or -1 if it was left out."""
    chosen: Array
    """This has the (groups,) member that stands for each group: its first, or the one that was picked."""
    scale: ScaleName
    how: Collapse

    @property
    def sizes(self) -> Array:
        """Return the (groups,) number of members."""
        return np.bincount(self.groups[self.groups >= 0])


def _grouped(
    labels: list[pd.Series], blank: Collection[str], dropped: Array | bool = False
) -> tuple[Array, Array, pd.Index]:
    """Group items by one or more labels, in the order in which the groups first occur.

    Return the (items,) group of each, the (groups,) first members, and the groups' names. An item that has a `blank`
    label or is `dropped` gets the group -1.
    """
    keys = pd.DataFrame({at: _as_text(values) for at, values in enumerate(labels)})
    lacks_label = keys.isin(list(blank)).any(axis=1).to_numpy()
    kept = np.flatnonzero(~(lacks_label | dropped))
    if not len(kept):
        raise InputError("`by=` has no label that could be used: all are empty. Name another annotation.")
    groups = np.full(len(keys), -1)
    groups[kept] = keys.iloc[kept].groupby(list(keys), sort=False).ngroup()
    first = kept[np.unique(groups[kept], return_index=True)[1]]
    names = pd.Index(["_".join(parts) for parts in keys.to_numpy()[first]], dtype=object)
    if not names.is_unique:
        raise InputError(f"Different labels in `by=` join to one name, {some(names[names.duplicated()])}. Rename them.")
    return groups, first, names


def _as_text(values: pd.Series) -> Array:
    """Return (items,) labels as text, which is empty where they are missing."""
    codes, levels = pd.factorize(values)
    return np.array([*map(as_id, levels), ""], dtype=object)[codes]


def _scale(data: Study, name: ScaleName | None) -> tuple[ScaleName, Scale]:
    """Return the scale that was named, or else the one that is detected, with its name."""
    check_choice("scale", name, (None, *SCALES))
    name = name or detect_scale(data, None).scale
    return name, SCALES[name]


def _logs(values: Array, scale: Scale) -> Array:
    """Return the log values, with NaN where there is none. Infinite values are refused."""
    if np.isinf(values).any():
        raise InputError("Some values are infinite. Give the unlogged values, or mark those as missing.")
    return scale.transform(0).to_log_or_nan(values)


def _unlogged(logs: Array, scale: Scale) -> Array:
    """Return log values to the scale of the input."""
    return 2**logs if scale.takes_log else logs


def of_genes(data: Study, labels: pd.Series, how: Collapse | None, scale_name: ScaleName | None) -> Collapsed:
    """Collapse the genes that share one of the (genes,) labels. Unlabelled genes and control probes are left out."""
    check_choice("how", how, (None, *get_args(Collapse)))
    scale_name, scale = _scale(data, scale_name)
    how = how or ("sum" if scale.counted else "brightest")
    if how == "sum" and not (scale.counted or scale.takes_log):
        raise InputError('Logarithms do not add up. Pass `how="brightest"` or `how="mean"`, or correct `scale=`.')
    if how != "sum" and scale.counted:
        raise InputError('The counts of one gene are added up. Leave `how=` out, or pass `scale="linear"`.')
    controls = np.array([str(name).startswith(_CONTROL_PROBES) for name in data.genes], dtype=bool)
    groups, chosen, names = _grouped([labels], MISSING, controls)
    if (dropped := groups < 0).any():
        notify(
            "unlabelled_genes",
            f"Left out {dropped.sum():,} of {counted(len(groups), 'gene')}, which have no label or are control probes "
            f"({some(data.genes[dropped], 3)}). Give a gene its own id as its label to keep it.",
        )
    if how == "sum":
        return Collapsed(combine.sum_genes(data.source, groups), names, groups, chosen, scale_name, how)
    values = log_values(data.source, np.arange(len(groups)))
    logs = _logs(values.copy(), scale)
    if how == "mean":
        mean_logs = combine.mean_of_rows(logs.T, combine.gene_levels(logs), groups).T
        values = _unlogged(mean_logs, scale)
    else:
        chosen = combine.brightest(logs, groups)
        values = values[:, chosen]
    return Collapsed(values, names, groups, chosen, scale_name, how)


def of_samples(data: Study, labels: list[pd.Series], scale_name: ScaleName | None) -> Collapsed:
    """Collapse the samples that share all (samples,) labels. Counts are added, and other values averaged as logs."""
    scale_name, scale = _scale(data, scale_name)
    groups, first, names = _grouped(labels, NO_LABEL)
    if (dropped := groups < 0).any():
        notify(
            "unlabelled_samples",
            f"Left out {counted(dropped.sum(), 'sample')} without a label ({some(data.samples[dropped])}). "
            "Give a sample a label of its own to keep it.",
        )
    if scale.counted:
        _memory.require_dense_copy(len(names), len(data.genes))
        return Collapsed(combine.sum_samples(data.source, groups), names, groups, first, "counts", "sum")
    logs = _logs(log_values(data.source, np.arange(len(data.genes))), scale)
    values = _unlogged(combine.mean_of_rows(logs, combine.sample_levels(logs), groups), scale)
    return Collapsed(values, names, groups, first, scale_name, "mean")


def agrees(values: pd.Series | Array, collapsed: Collapsed) -> bool:
    """Say whether an annotation has one value within each group."""
    try:
        codes = pd.factorize(values)[0]
    except TypeError:  # cells that hold lists
        return False
    kept = collapsed.groups >= 0
    return bool((codes[kept] == codes[collapsed.chosen][collapsed.groups[kept]]).all())
