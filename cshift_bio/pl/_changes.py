"""A comparison of two groups: all pairs, one pair, and one module."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._analysis import _change_views as views
from .._analysis._changes import KEY, Changes
from .._analysis._differential import Differential
from .._utils._errors import optional
from .._utils._types import GeneChoice
from ._common import PALETTE, as_label, new_axes, open_frame

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_MARKED = 5000
_NAMED_UP_TO = 45
_PALE_GREYS = ["#F2F2F2", "#8C8C8C"]  # so that a few marked pairs show on them
_KINDS = {"gained": PALETTE[5], "lost": PALETTE[0], "reversed": PALETTE[2]}


def changes(
    data: "Differential | AnnData", *, fdr: float | None = 0.05, key: str = KEY, ax: "Axes | None" = None
) -> "Axes":
    """One group's correlations against the other's: 100,000 random pairs in grey, and changed ones in colour.

    Parameters
    ----------
    fdr
        The 5,000 largest changes that pass this are marked; None marks none.
    """
    found = views.changes_in(data, key)
    return draw_changes(found, None if fdr is None else found.edges(_MARKED, fdr), ax)


def draw_changes(found: Changes, edges: Any, ax: "Axes | None") -> "Axes":
    ax = ax or new_axes((6.2, 5))
    greys = optional("matplotlib.colors", "Plotting").LinearSegmentedColormap.from_list("greys", _PALE_GREYS)
    ax.hexbin(*views.some_pairs(found), gridsize=70, bins="log", cmap=greys, extent=(-1, 1, -1, 1), linewidths=0)
    ax.axline((0, 0), slope=1, color="#444444", linewidth=0.8)
    if edges is not None and len(edges):
        for kind, own in edges.head(_MARKED).groupby("kind"):
            ax.scatter(own["correlation_1"], own["correlation_2"], s=6, color=_KINDS[kind], linewidths=0, label=kind)
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), markerscale=2.5)
    first, second = (f"Correlation in {as_label(name)}" for name in found.record["groups"])
    ax.set(xlabel=first, ylabel=second, xlim=(-1, 1), ylim=(-1, 1), aspect="equal")
    return ax


def pair(
    data: "Differential | AnnData",
    gene_a: Hashable,
    gene_b: Hashable,
    *,
    key: str = KEY,
    ax: "Sequence[Axes] | None" = None,
) -> "Sequence[Axes]":
    """The two genes of an edge in each group, as the values that were correlated. `ax` takes two axes.

    Cells are drawn as log counts, whose sampling noise makes the correlation look weaker than it is.
    """
    found = views.changes_in(data, key)
    which = np.concatenate([views.where(found, [gene_a], "gene_a")[:1], views.where(found, [gene_b], "gene_b")[:1]])
    return draw_pair(found, which, found.genes, ax)


def draw_pair(found: Changes, which: Any, names: Any, axes: Any) -> Any:
    axes = new_axes((8, 3.8), 2) if axes is None else axes
    contrast = found.contrast
    correlations = contrast.pairs(which[:1], which[1:])
    values, in_second = contrast.points(which)
    unit, size, opacity = ("log count", 8, 0.3) if found.of_cells else ("standardised", 22, 1)
    for group, ax in enumerate(axes):
        x, y = values[in_second == group].T
        ax.scatter(x, y, s=size, alpha=opacity, color=PALETTE[group], linewidths=0)
        labels = [f"{as_label(name)} ({unit})" for name in names[which]]
        title = f"{as_label(found.record['groups'][group])}: r = {correlations[group][0]:.2f}"
        ax.set(xlabel=labels[0], ylabel=labels[1], title=title)
        open_frame(ax)
    return axes


def module(
    data: "Differential | AnnData", genes: GeneChoice, *, key: str = KEY, ax: "Sequence[Axes] | None" = None
) -> "Sequence[Axes]":
    """The correlations among some genes, such as a module's, in each group. `ax` takes two axes."""
    found = views.changes_in(data, key)
    return draw_module(found, views.where(found, genes), found.genes, ax)


def draw_module(found: Changes, which: Any, names: Any, axes: Any) -> Any:
    which, both = views.matrices(found, which)
    axes = new_axes((10, 4.8), 2) if axes is None else axes
    ticks = [as_label(name) for name in names[which]] if len(which) <= _NAMED_UP_TO else []
    for ax, matrix, group in zip(axes, both, found.record["groups"], strict=True):
        image = ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
        ax.set_xticks(range(len(ticks)), ticks, rotation=90, fontsize=6)
        ax.set_yticks(range(len(ticks)), ticks, fontsize=6)
        ax.set_title(as_label(group))
    axes[0].figure.colorbar(image, ax=list(axes), label="Correlation", shrink=0.7)
    return axes
