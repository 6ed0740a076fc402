"""Draw a comparison: all pairs, one pair, and one module. R gets the same numbers, and draws them itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._figures._common import PALETTE, as_label, as_labels, new_axes, open_frame
from .._study._choices import Values
from .._utils._errors import InputError
from ..core.linalg._blocks import Array
from ..core.linalg._tiles import full_matrix
from ._record import DifferentialRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

N_MARKED = 5000
_PAIRS_DRAWN = 100_000
_GENES_DRAWN = 500

_NAMED_UP_TO = 45
_PALE_GREYS = ["#F2F2F2", "#8C8C8C"]  # so that a few marked pairs show on them
_KINDS = {"gained": PALETTE[5], "lost": PALETTE[0], "reversed": PALETTE[2]}


def _sample_of_pairs(comparison: DifferentialRecord) -> tuple[Array, Array]:
    """Return each group's (pairs,) correlations, for a seeded sample of the pairs."""
    a, b = np.random.default_rng(0).integers(len(comparison.genes), size=(2, _PAIRS_DRAWN))
    kept = (a != b) & comparison.two_groups.testable(a, b)
    return comparison.two_groups.pairs(a[kept], b[kept])


def _correlation_matrices(comparison: DifferentialRecord, which: Array) -> tuple[Array, list[Array]]:
    """Sort some genes by their mean change. Return their positions, and each group's (genes, genes) correlations."""
    if not 2 <= len(which) <= _GENES_DRAWN:
        raise InputError(f"The picture shows 2 to {_GENES_DRAWN} genes, not {len(which):,}. Change `genes=`.")
    both = [full_matrix(form.take(which), correlation=True) for form in comparison.two_groups.forms]
    order = np.argsort((both[1] - both[0]).mean(axis=0), kind="stable")
    return which[order], [matrix[np.ix_(order, order)] for matrix in both]


def numbers_for_r(comparison: DifferentialRecord, genes: Values) -> dict[str, object]:
    """Return what the picture of all pairs, of two genes, or of more would draw."""
    if genes is None:
        return dict(zip(("first", "second"), _sample_of_pairs(comparison), strict=True))
    which = comparison.positions(genes)
    if len(which) != 2:
        which, (first, second) = _correlation_matrices(comparison, which)
        return {"genes": list(comparison.genes[which]), "first": first, "second": second}
    values, in_second = comparison.two_groups.points(which)
    correlations = np.ravel(comparison.two_groups.pairs(which[:1], which[1:]))
    return {
        "values": values,
        "in_second": in_second,
        "correlations": correlations,
        "unit": comparison.two_groups.value_unit,
    }


def draw_changes(comparison: DifferentialRecord, edges: pd.DataFrame | None, ax: Axes | None) -> Axes:
    from matplotlib.colors import LinearSegmentedColormap  # slow to import

    ax = ax or new_axes((6.2, 5))
    greys = LinearSegmentedColormap.from_list("greys", _PALE_GREYS)
    ax.hexbin(
        *_sample_of_pairs(comparison),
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
    first, second = (f"Correlation in {as_label(name)}" for name in comparison.groups)
    ax.set(xlabel=first, ylabel=second, xlim=(-1, 1), ylim=(-1, 1), aspect="equal")
    return ax


def draw_pair(
    comparison: DifferentialRecord, which: Array, names: pd.Index, axes: Sequence[Axes] | None
) -> Sequence[Axes]:
    axes = new_axes((8, 3.8), 2) if axes is None else axes
    correlations = comparison.two_groups.pairs(which[:1], which[1:])
    values, in_second = comparison.two_groups.points(which)
    size, opacity = (8, 0.3) if comparison.units else (22, 1)
    for group, ax in enumerate(axes):
        x, y = values[in_second == group].T
        ax.scatter(x, y, s=size, alpha=opacity, color=PALETTE[group], linewidths=0, rasterized=bool(comparison.units))
        labels = [f"{as_label(name)} ({comparison.two_groups.value_unit})" for name in names[which]]
        title = f"{as_label(comparison.groups[group])}: r = {correlations[group][0]:.2f}"
        ax.set(xlabel=labels[0], ylabel=labels[1], title=title)
        open_frame(ax)
    return axes


def draw_module(
    comparison: DifferentialRecord, which: Array, names: pd.Index, axes: Sequence[Axes] | None
) -> Sequence[Axes]:
    which, both = _correlation_matrices(comparison, which)
    axes = new_axes((10, 4.8), 2) if axes is None else axes
    ticks = as_labels(names[which]) if len(which) <= _NAMED_UP_TO else []
    for ax, matrix, group in zip(axes, both, comparison.groups, strict=True):
        image = ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
        ax.set_xticks(range(len(ticks)), ticks, rotation=90, fontsize=6)
        ax.set_yticks(range(len(ticks)), ticks, fontsize=6)
        ax.set_title(as_label(group))
    axes[0].figure.colorbar(image, ax=list(axes), label="Correlation", shrink=0.7)
    return axes
