"""Methods side by side: the paper's two figures, and the known biology that each recovers."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from .._utils._errors import InputError
from .._utils._types import Compared, Data
from ..evaluate._biology import COLUMNS
from ..evaluate._compare import LABELS, Comparison
from ._common import COLOURS, as_label, new_axes, open_frame
from ._views import FitOrAnnData, comparison_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS_UP_TO = 8  # methods; more get lines


def histogram(
    data: FitOrAnnData,
    *,
    methods: Iterable[Compared] = ("observed", "cshift"),
    truth: Data | str | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """The correlations of all pairs by method, in bins of 0.1.

    Parameters
    ----------
    data
        A fit or an AnnData. One of log values with no stored result is fitted for the plot.
    methods, truth
        As in `compare`. The truth gets bars of its own.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> ax = cs.pl.histogram(cs.datasets.rcm(rng=0), truth="truth")
    """
    comparison = comparison_of(data, key, methods, truth)
    return draw_histogram(comparison, ax or new_axes((8, 3.6)))


def draw_histogram(comparison: Comparison, ax: "Axes", *, sampled: bool = False) -> "Axes":
    methods = ["truth", *comparison.methods] if "truth" in comparison.forms else comparison.methods
    width = 0.088 / max(len(methods), 1)
    for i, (method, shares) in enumerate(zip(methods, comparison.histogram(methods, sampled=sampled), strict=True)):
        left = np.linspace(-1, 0.9, 20) + 0.006 + i * width
        looks: dict[str, Any] = {"color": COLOURS[method], "label": LABELS[method]}
        if len(methods) > _BARS_UP_TO:
            ax.plot(np.linspace(-0.95, 0.95, 20), 100 * shares, **looks)
        else:
            ax.bar(left, 100 * shares, width, align="edge", **looks)
    ax.set(xlim=(-1, 1), xlabel="Correlation", ylabel="Gene pairs (%)", xticks=np.linspace(-1, 1, 11))
    ax.set_xticks(np.linspace(-1, 1, 21), minor=True)
    ax.legend(
        frameon=False, ncols=5 if len(methods) == 5 else 4, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2
    )
    open_frame(ax)
    return ax


def density(
    data: FitOrAnnData,
    *,
    x: Compared | Literal["truth"] | None = None,
    y: Compared = "cshift",
    truth: Data | str | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """One method's correlations against another's or the truth, headed by the distance or the error.

    Parameters
    ----------
    data, truth
        As in `histogram`.
    x, y
        Methods, as in `compare`. `x` is "truth" by default if that is given, and otherwise "observed".

    Examples
    --------
    >>> import cshift_bio as cs
    >>> ax = cs.pl.density(cs.datasets.rcm(rng=0), y="quantile", truth="truth")
    """
    x = x or ("observed" if truth is None else "truth")
    if x == "truth" and truth is None:
        raise InputError('`x="truth"` needs the true log values. Give them, or their layer, as `truth=`.')
    comparison = comparison_of(data, key, [y] if x == "truth" else [x, y], truth)
    for method, reason in comparison.skipped.items():
        raise InputError(f"{LABELS[method]} cannot be drawn. {reason}")
    return draw_density(comparison, x, y, ax or new_axes((4.8, 4)))


def draw_density(comparison: Comparison, x: str, y: str, ax: "Axes") -> "Axes":
    counts, measure = comparison.joint(x, y, bins=100)
    image = ax.imshow(
        np.ma.masked_equal(counts.T, 0),
        origin="lower",
        extent=(-1, 1, -1, 1),
        cmap="cividis_r",
        norm="log",
        vmin=1,
        vmax=max(counts.max(), 10),
        interpolation="nearest",
    )
    ax.plot([-1, 1], [-1, 1], color="#D55E00", linewidth=0.6, linestyle=(0, (4, 4)))
    ax.figure.colorbar(image, ax=ax, label="Gene pairs", shrink=0.8)
    ax.set(
        title=f"{'Error' if x == 'truth' else 'Distance'} {measure:.4f}",
        xlabel="True correlation" if x == "truth" else f"Correlation: {LABELS[x]}",
        ylabel=f"Correlation: {LABELS[y]}",
        xticks=np.linspace(-1, 1, 5),
        yticks=np.linspace(-1, 1, 5),
    )
    return ax


def enrichment(table: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """Each method's enrichment for known gene sets, with its interval, best first.

    Parameters
    ----------
    table
        The result of `compare` with `gene_sets`.
    """
    if not isinstance(table, pd.DataFrame) or not set(COLUMNS) <= set(table.columns):
        raise InputError("This plot takes the table of a comparison with `gene_sets=`. Call cshift_bio.compare first.")
    table = table.sort_values(COLUMNS[0], ascending=False, kind="stable")
    value, low, high = table[COLUMNS].to_numpy().T
    colours = [
        COLOURS["cshift"] if method in ("cshift", "whitened", "unwhitened") else "#777777" for method in table.index
    ]
    ax = ax or new_axes((7, 1 + 0.3 * len(table)))
    rows = np.arange(len(table))
    ax.axvline(1, color="#999999", linewidth=0.8, linestyle=(0, (4, 4)))
    ax.hlines(rows, low, high, color=colours)
    ax.scatter(value, rows, color=colours, zorder=3)
    ax.set_yticks(rows, [as_label(LABELS.get(method, method)) for method in table.index])
    ax.set(ylim=(len(table) - 0.5, -0.5), ylabel="Method", xlabel="Known pairs among the top edges (times chance)")
    ax.set_xlim(left=0)
    open_frame(ax)
    return ax
