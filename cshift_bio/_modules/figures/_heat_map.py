"""Build the heat map of a module's genes over the samples, under bars of annotations."""

from collections.abc import Iterator, Sequence
from itertools import chain, cycle, pairwise

import numpy as np
import pandas as pd

from ..._figures._common import (
    MISSING_COLOUR,
    PALETTE,
    distinct_colours,
    shades_of,
    told_apart,
    wrapped,
)
from ..._figures._scene import LINE, PAGE, Scene
from ..._figures._views import as_drawn, colour_labels
from ..._study._design import as_names
from ..._utils._arguments import whole_number
from ..._utils._errors import counted
from ..._utils._types import SampleLabels
from ...core._model import sketch_rows
from ...core.linalg._blocks import Array
from .._record import ModuleRecord
from ._choosing import (
    drawable_traits,
    module_labels,
    one_module,
)

N_GENES = 30
_CLIPPED = 2.5  # standard deviations
# Viridis, and three of Cynthia Brewer's sequences. None has a grey, which marks a missing value.
_RAMPS = (
    ("#440154", "#3B528B", "#21918C", "#5EC962", "#FDE725"),
    ("#FEEDDE", "#FDBE85", "#FD8D3C", "#E6550D", "#A63603"),
    ("#FEEBE2", "#FBB4B9", "#F768A1", "#C51B8A", "#7A0177"),
    ("#EFF3FF", "#BDD7E7", "#6BAED6", "#3182BD", "#08519C"),
)


def module_genes(
    found: ModuleRecord,
    module: int | str | None = None,
    color: SampleLabels | Sequence[str] | None = None,
    n_genes: int = N_GENES,
) -> Scene:
    """Return the heat map of a module's standardised hubs over the samples, under bars of annotations."""
    module = one_module(found, module)
    genes = found.hubs(whole_number("n_genes", n_genes))[module - 1]
    result = found.result.with_study(obs=found.annotated.obs, history=found.annotated.history)
    if color is None:
        color = drawable_traits(found, module)[:1]
    names = as_names(color, result.study)
    bars = [colour_labels(result, color)] if names is None else [colour_labels(result, name) for name in names]
    rows = sketch_rows(len(found.rows))
    keys = [labels.cat.codes if labels.dtype == "category" else labels for labels in bars]
    rows = rows[np.lexsort([np.asarray(key)[rows] for key in (found.eigengenes[:, module - 1], *reversed(keys))])]
    values = values_to_draw(found, rows, genes)
    with np.errstate(invalid="ignore", divide="ignore"):
        values = (
            pd.DataFrame(values)
            .pipe(lambda genes_table: (genes_table - genes_table.mean()) / genes_table.std())
            .to_numpy()
        )
    coloured = list(zip(bars, _bar_colours(bars), strict=True))
    patches = [_annotation_bar(labels, colours, rows, at) for at, (labels, colours) in enumerate(coloured)]
    legend = pd.DataFrame(
        [entry for labels, colours in coloured for entry in _legend_entries(labels, colours, several=len(bars) > 1)],
        columns=["label", "colour"],
    )
    names = [
        *told_apart((labels.name or "" for labels in bars), 24),
        *told_apart(found.gene_labels[genes], 24),
    ]
    which = counted(len(rows), found.result.estimator.noun)
    if np.isnan(values).any():
        which += "; grey is missing"
    legend_lines = sum(1 + label.count("\n") for label in legend["label"][:26])
    return Scene(
        size=(PAGE, 1.2 + max(1.1 * LINE * len(names), 1.25 * LINE * legend_lines)),
        title=f"{module_labels(found, [module], 70, 1)[0]}\n{len(genes)} hubs in {which}",
        x_ticks=[],
        y_ticks=names,
        x_limits=(-0.5, len(rows) - 0.5),
        y_limits=(len(names) - 0.5, -0.5),
        has_frame=False,
        tiles=np.vstack([np.zeros((len(bars), len(rows))), values.T.clip(-_CLIPPED, _CLIPPED)]),
        tile_limit=_CLIPPED,
        tile_label="Standard deviations",
        patches=pd.concat(patches, ignore_index=True) if patches else pd.DataFrame(),
        legend=legend.assign(size=6.0),
    )


def _bar_colours(bars: list[pd.Series]) -> Iterator[list[str]]:
    """Yield for each bar the colours of its groups, or the shades of its numbers. No two bars share a colour."""
    n_groups = 0
    ramps = chain(_RAMPS, (shades_of(colour, len(_RAMPS[0])) for colour in cycle(reversed(PALETTE))))
    for labels in bars:
        if labels.dtype == "category":
            count = len(labels.cat.categories)
            yield distinct_colours(n_groups + count)[n_groups:]
            n_groups += count
        else:
            yield list(next(ramps))


def _annotation_bar(labels: pd.Series, shades: list[str], rows: Array, at: int) -> pd.DataFrame:
    """Return the boxes of an annotation's bar in row `at` of a heat map, with one for each run of a colour."""
    if labels.dtype == "category":
        colours = labels.astype(object).map(dict(zip(labels.cat.categories, shades, strict=True)))
    else:
        colours = pd.cut(labels, len(shades), labels=shades).astype(object) if labels.notna().any() else labels
    shown = colours.iloc[rows].fillna(MISSING_COLOUR).to_numpy()
    starts = np.flatnonzero(np.append(True, shown[1:] != shown[:-1]))
    widths = np.diff(starts, append=len(rows))
    return pd.DataFrame({"x": starts + (widths - 1) / 2, "y": at, "width": widths, "colour": shown[starts]})


def _legend_entries(labels: pd.Series, shades: list[str], *, several: bool) -> list[tuple[str, str]]:
    """Return the legend's labels and colours for one bar. Among `several` bars, a label starts with the bar's name."""
    if labels.dtype == "category":
        keys = list(zip(labels.cat.categories, shades, strict=True))[: 2 * len(PALETTE)]
    else:
        ends = [f"{float(f'{end:.3g}'):,g}" for end in np.linspace(labels.min(), labels.max(), len(shades) + 1)]
        keys = [(f"{low} to {high}", shade) for (low, high), shade in zip(pairwise(ends), shades, strict=True)]
    if labels.isna().any():
        keys.append(("missing", MISSING_COLOUR))
    prefix = f"{wrapped(labels.name, 14)}: " if several and labels.name else ""
    names = told_apart((name for name, _ in keys), 22, 4)
    return [(prefix + name, colour) for name, (_, colour) in zip(names, keys, strict=True)]


def values_to_draw(found: ModuleRecord, rows: Array, genes: Array) -> Array:
    """Return (rows, genes) values, corrected and on a log scale."""
    return as_drawn(found.expression.read(rows, genes))
