"""The samples: the bias of each, and a map."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._fitting._result import Result
from .._utils import _shared_text as shared
from .._utils._docstrings import described
from .._utils._types import SampleLabels
from ..core.linalg._blocks import Array
from ._common import GREY, PALETTE, as_label, as_labels, for_legend, new_axes, open_frame
from ._views import FitOrAnnData, SampleMap, colour_labels, group_colours, result_in, sample_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_UP_TO = 40
_LEGEND_UP_TO = 24
_OUTLIERS_NAMED = 8


@described(shared.PLOT)
def bias(
    data: FitOrAnnData, *, color: SampleLabels | None = None, key: str = "cshift", ax: "Axes | None" = None
) -> "Axes":
    """Draw each sample's bias.

    A bias that differs between groups of samples may be biology.

    Parameters
    ----------
    data
    color
        A column of `obs`, or a value for each sample. Numbers get a colour scale, and labels group the samples.
    key
    ax

    Returns
    -------
    The axes of the plot.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> ax = cs.pl.bias(cs.fit(cs.datasets.kidney()), color="tissue")
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw_bias(result_in(data, key), color, ax)


def draw_bias(result: Result, color: SampleLabels | None, ax: "Axes | None") -> "Axes":
    from ._fitted import Shrink  # slow to import

    values = result.model.bias
    order = np.arange(len(result.samples))
    labels = None if color is None else colour_labels(result, color)
    if labels is not None and labels.dtype.kind not in "iuf":
        order = np.argsort(pd.factorize(labels, use_na_sentinel=False)[0], kind="stable")
    ax = ax or new_axes((8, 3.6))
    ax.axhline(0, color="#999999", linewidth=0.8, zorder=0)
    _scatter(ax, np.argsort(order), values, labels)
    if not values.any():
        ax.set_title("No bias was removed")
    if len(values) <= _NAMED_UP_TO:
        ax.set_xticks(range(len(values)), as_labels(result.samples[order]), rotation=90, fontsize=8)
        Shrink(ax, ax.get_xticklabels(), 1, None)
    ax.set(xlabel=result.estimator.noun.capitalize(), ylabel=f"Bias ({result.scale.unit} units)")
    return ax


@described(shared.PLOT)
def samples(
    data: FitOrAnnData, *, color: SampleLabels | None = None, key: str = "cshift", ax: "Axes | None" = None
) -> "Axes":
    """Draw the samples on the first two principal components of the corrected values.

    The components are those of the 1,000 most variable genes. Outlying samples are named. Of more than 2,000 samples, a
    seeded draw of 2,000 is shown.

    Parameters
    ----------
    data
    color
        A column of `obs`, or a value for each sample, to colour the samples by.
    key
    ax

    Returns
    -------
    The axes of the plot.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> ax = cs.pl.samples(cs.fit(cs.datasets.kidney()), color="tissue")
    >>> plt.close()  # or plt.show(), to see it
    """
    result = result_in(data, key)
    return draw_samples(result, sample_map(result), color, ax)


def draw_samples(result: Result, mapped: SampleMap, color: SampleLabels | None, ax: "Axes | None") -> "Axes":
    from ._fitted import Thin  # slow to import

    labels = None if color is None else colour_labels(result, color).iloc[mapped.rows]
    ax = ax or new_axes((7, 4.5))
    names = result.samples[mapped.rows].map(str)
    _scatter(ax, mapped.scores[:, 0], mapped.scores[:, 1], labels)
    outlying = np.flatnonzero(names.isin(list(map(str, result.diagnostics["outliers"]))))
    ax.scatter(
        mapped.scores[outlying, 0],
        mapped.scores[outlying, 1],
        s=130,
        facecolors="none",
        edgecolors="black",
        linewidths=0.8,
    )
    named = []
    for turn, at in enumerate(sorted(outlying[:_OUTLIERS_NAMED], key=lambda at: mapped.scores[at, 1])):
        side = "right" if mapped.scores[at, 0] > 0 else "left"  # toward the middle
        offset = (0, 8 if turn % 2 else -14)
        named.append(
            ax.annotate(as_label(names[at]), mapped.scores[at], offset, textcoords="offset points", ha=side, size=8)
        )
    Thin(ax, named)
    ax.set(xlabel=f"Component 1 ({mapped.shares[0]:.0%})", ylabel=f"Component 2 ({mapped.shares[1]:.0%})")
    return ax


def _scatter(ax: "Axes", x: Array, y: Array, labels: pd.Series | None) -> None:
    title = as_label(labels.name) if labels is not None and labels.name is not None else ""
    few = len(x) <= _NAMED_UP_TO
    style: dict[str, Any] = {
        "s": 36 if few else float(np.clip(4000 / len(x), 1, 25)),
        "linewidths": 0,
        "rasterized": not few,
    }
    open_frame(ax)
    if labels is None:
        ax.scatter(x, y, color=PALETTE[0], **style)
    elif labels.dtype.kind in "iuf":
        shades = labels.to_numpy(dtype=float, na_value=np.nan)
        points = ax.scatter(x, y, c=shades, cmap="cividis", plotnonfinite=True, **style)
        points.set_cmap(points.get_cmap().with_extremes(bad="#CCCCCC"))
        ax.figure.colorbar(points, ax=ax, label=title)
    else:
        colours = group_colours(labels)
        codes, names = pd.factorize(labels.astype(object), use_na_sentinel=False)
        groups = [
            (name if name in colours else "missing", colours.get(name, GREY), codes == at)
            for at, name in enumerate(names)
        ]
        handles = [
            ax.scatter(x[own], y[own], color=colour, marker=marker, **style)
            for (_, colour, own), marker in zip(groups, cycle("os^Dv"))
        ]
        if len(groups) <= _LEGEND_UP_TO:
            ax.legend(
                handles,
                for_legend(as_labels(name for name, _, _ in groups)),
                title=title,
                frameon=False,
                loc="upper left",
                bbox_to_anchor=(1, 1),
                ncols=1 + (len(groups) > 12),
                markerscale=6 / np.sqrt(style["s"]),
            )
