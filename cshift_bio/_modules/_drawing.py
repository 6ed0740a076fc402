"""Draw modules: their network, their traits and their pathways."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._figures._common import PALETTE, as_label, new_axes, open_frame
from .._utils._arguments import whole_number
from .._utils._levels import FDR
from .._utils._types import Traits
from . import _views
from ._names import set_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._analysis import ModuleAnalysis

N_DRAWN = 12
N_HUBS = 20
N_TRAIT_MODULES = 24
N_PATHWAYS = 15
_COLOURS = (*PALETTE[:7], "#8C510A", "#762A83", "#999999", "#003B5C", "#A6DBA0")
_NAMED_HUBS = 3
_LONGEST_SET = 60


def draw_network(found: ModuleAnalysis, n_modules: int, n_genes: int, ax: Axes | None) -> Axes:
    genes, places, pairs = _views.hub_network(found, n_modules, n_genes)
    ax = ax or new_axes((9, 7))
    lines = np.concatenate([places[pairs], np.full((len(pairs), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    ax.plot(*lines.T, color="#BBBBBB", linewidth=0.5, zorder=0)
    labels = found.labels[genes]
    names = found.gene_labels[genes]
    titles = found.names
    for at, module in enumerate(np.unique(labels)):
        own = places[labels == module]
        ax.scatter(own[:, 0], own[:, 1], color=_COLOURS[at % len(_COLOURS)], s=30, edgecolors="white", linewidths=0.5)
        hubs = ", ".join(map(as_label, names[labels == module].unique()[:_NAMED_HUBS]))
        top = (own[:, 0].mean(), own[:, 1].max())
        ax.annotate(
            f"{module}: {as_label(titles[module], 32)}\n{hubs}",
            top,
            (0, 5),
            textcoords="offset points",
            ha="center",
            fontsize=8,
        )
    ax.margins(0.08)
    ax.set_axis_off()
    return ax


def draw_traits(found: ModuleAnalysis, table: Traits | None, n_modules: int, ax: Axes | None) -> Axes:
    correlations, q_values = _views.trait_grid(found, table, n_modules)
    ax = ax or new_axes((9, 3 + 0.3 * len(correlations)))
    image = ax.imshow(correlations, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    rows, columns = np.nonzero(q_values.to_numpy() <= FDR)
    ax.scatter(columns, rows, s=20, color="white", edgecolors="black", linewidths=0.6)
    labels = [f"{module}: {as_label(name)}" for module, name in found.names[correlations.columns].items()]
    ax.set_xticks(range(correlations.shape[1]), labels, fontsize=8, rotation=90)
    ax.set_yticks(range(len(correlations)), [as_label(name, 40) for name in correlations.index])
    ax.set_xlabel("Module")
    ax.figure.colorbar(image, ax=ax, label="Correlation", aspect=8, pad=0.02)
    return ax


def draw_pathways(table: pd.DataFrame, top: int, ax: Axes | None) -> Axes:
    best = table.drop_duplicates("module").head(whole_number("top", top))
    ax = ax or new_axes((9, 1.2 + 0.28 * len(best)))
    evidence = -np.log10(np.maximum(best["q_value"], np.finfo(np.float64).tiny))
    ax.barh(range(len(best)), evidence, color=np.where(best["q_value"] <= FDR, PALETTE[0], "#BBBBBB"))
    ax.axvline(-np.log10(FDR), color="#555555", linewidth=0.8, linestyle="--")
    names = [
        f"{as_label(name, _LONGEST_SET)} (module {at})"
        for name, at in zip(set_names(best), best["module"], strict=True)
    ]
    ax.set_yticks(range(len(best)), names, fontsize=8)
    ax.set(xlabel="-log10 of the q-value", ylim=(len(best) - 0.4, -0.6))
    open_frame(ax)
    return ax
