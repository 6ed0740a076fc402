"""The bias of each sample."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._analysis._views import Fitted, colour_labels, result_in
from .._fitting._result import Result
from .._utils._types import SampleLabels
from ._common import PALETTE, as_label, new_axes, open_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_UP_TO = 40
_LEGEND_UP_TO = 24


def bias(data: Fitted, *, color: SampleLabels | None = None, key: str = "cshift", ax: "Axes | None" = None) -> "Axes":
    """Each sample's bias. A bias that differs between groups may be biology.

    Parameters
    ----------
    color
        A column of `obs`, or a value for each sample. Numbers get a colour scale; labels group the samples.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.tl.cshift(cs.datasets.kidney(), copy=True)
    >>> ax = cs.pl.bias(adata, color="tissue")
    """
    return draw_bias(result_in(data, key), color, ax)


def draw_bias(result: Result, color: SampleLabels | None, ax: "Axes | None") -> "Axes":
    values, order = result.model.bias, np.arange(len(result.samples))
    labels = None if color is None else colour_labels(result, color)
    title = as_label(labels.name) if labels is not None and labels.name is not None else ""
    few = len(values) <= _NAMED_UP_TO
    style: dict[str, Any] = {
        "s": 36 if few else float(np.clip(4000 / len(values), 1, 25)),
        "linewidths": 0,
        "rasterized": not few,
    }
    ax = ax or new_axes((8, 3.6))
    ax.axhline(0, color="#999999", linewidth=0.8, zorder=0)

    if labels is None:
        ax.scatter(order, values, color=PALETTE[0], **style)
    elif labels.dtype.kind in "iuf":
        shades = labels.to_numpy(dtype=float, na_value=np.nan)
        points = ax.scatter(order, values, c=shades, cmap="cividis", plotnonfinite=True, **style)
        points.set_cmap(points.get_cmap().with_extremes(bad="#CCCCCC"))
        ax.figure.colorbar(points, ax=ax, label=title)
    else:
        codes, groups = pd.factorize(labels, use_na_sentinel=False)
        order = np.argsort(codes, kind="stable")
        looks = cycle(zip(cycle(PALETTE), "os^Dv" * len(PALETTE), strict=False))
        handles = [
            ax.scatter(at := np.flatnonzero(codes[order] == code), values[order][at], color=c, marker=m, **style)
            for code, (c, m) in zip(range(len(groups)), looks, strict=False)
        ]
        if len(groups) <= _LEGEND_UP_TO:
            names = ["missing" if pd.isna(group) else as_label(group) for group in groups]
            ax.legend(
                handles,
                [f" {name}" for name in names],  # matplotlib hides a label that starts with an underscore
                title=title,
                frameon=False,
                loc="upper left",
                bbox_to_anchor=(1, 1),
                ncols=1 + (len(groups) > 12),
                markerscale=6 / np.sqrt(style["s"]),
            )
    if few:
        ax.set_xticks(range(len(values)), [as_label(name) for name in result.samples[order]], rotation=90, fontsize=8)
    ax.set(xlabel="Sample", ylabel=f"Bias ({result.scale.unit} units)")
    open_frame(ax)
    return ax
