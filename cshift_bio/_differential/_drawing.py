"""Draw a comparison: all pairs, one pair, and one module."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from .._figures._common import PALETTE, as_label, as_labels, new_axes, open_frame
from ..core.linalg._blocks import Array
from . import _views
from ._record import DifferentialRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

N_MARKED = 5000
_NAMED_UP_TO = 45
_PALE_GREYS = ["#F2F2F2", "#8C8C8C"]  # so that a few marked pairs show on them
_KINDS = {"gained": PALETTE[5], "lost": PALETTE[0], "reversed": PALETTE[2]}


def draw_changes(found: DifferentialRecord, edges: pd.DataFrame | None, ax: Axes | None) -> Axes:
    from matplotlib.colors import LinearSegmentedColormap  # slow to import

    ax = ax or new_axes((6.2, 5))
    greys = LinearSegmentedColormap.from_list("greys", _PALE_GREYS)
    ax.hexbin(
        *_views.some_pairs(found),
        gridsize=70,
        bins="log",
        cmap=greys,
        extent=(-1, 1, -1, 1),
        linewidths=0,
        rasterized=True,
    )
    ax.axline((0, 0), slope=1, color="#444444", linewidth=0.8)
    if edges is not None and len(edges):
        for kind, own in edges.head(N_MARKED).groupby("kind"):
            ax.scatter(
                own["correlation_1"],
                own["correlation_2"],
                s=6,
                color=_KINDS[kind],
                linewidths=0,
                label=kind,
                rasterized=True,
            )
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), markerscale=2.5)
    first, second = (f"Correlation in {as_label(name)}" for name in found.groups)
    ax.set(xlabel=first, ylabel=second, xlim=(-1, 1), ylim=(-1, 1), aspect="equal")
    return ax


def draw_pair(found: DifferentialRecord, which: Array, names: pd.Index, axes: Sequence[Axes] | None) -> Sequence[Axes]:
    axes = new_axes((8, 3.8), 2) if axes is None else axes
    correlations = found.both.pairs(which[:1], which[1:])
    values, in_second = found.both.points(which)
    size, opacity = (8, 0.3) if found.units else (22, 1)
    for group, ax in enumerate(axes):
        x, y = values[in_second == group].T
        ax.scatter(x, y, s=size, alpha=opacity, color=PALETTE[group], linewidths=0, rasterized=bool(found.units))
        labels = [f"{as_label(name)} ({found.both.value_unit})" for name in names[which]]
        title = f"{as_label(found.groups[group])}: r = {correlations[group][0]:.2f}"
        ax.set(xlabel=labels[0], ylabel=labels[1], title=title)
        open_frame(ax)
    return axes


def draw_module(
    found: DifferentialRecord, which: Array, names: pd.Index, axes: Sequence[Axes] | None
) -> Sequence[Axes]:
    which, both = _views.matrices(found, which)
    axes = new_axes((10, 4.8), 2) if axes is None else axes
    ticks = as_labels(names[which]) if len(which) <= _NAMED_UP_TO else []
    for ax, matrix, group in zip(axes, both, found.groups, strict=True):
        image = ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
        ax.set_xticks(range(len(ticks)), ticks, rotation=90, fontsize=6)
        ax.set_yticks(range(len(ticks)), ticks, fontsize=6)
        ax.set_title(as_label(group))
    axes[0].figure.colorbar(image, ax=list(axes), label="Correlation", shrink=0.7)
    return axes
