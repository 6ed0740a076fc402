"""Methods side by side: the paper's two figures, and the known biology that each recovers."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from .._utils import _shared_text as shared
from .._utils._docstrings import described
from .._utils._errors import InputError
from .._utils._types import Compared, Data
from ..core.linalg._blocks import Array
from ..evaluate._biology import COLUMNS
from ..evaluate._compare import LABELS, Comparison
from ._common import COLOURS, as_label, new_axes, open_frame
from ._views import FitOrAnnData, comparison_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS_UP_TO = 8  # methods; more get lines


@described(shared.PLOT, shared.COMMON, shared.PAPERS)
def histogram(
    data: FitOrAnnData,
    *,
    methods: Iterable[Compared] = ("observed", "cshift"),
    truth: Data | str | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a histogram of the correlations of all pairs under each method, in bins of 0.1.

    If the truth is given, it gets bars of its own.

    Parameters
    ----------
    data
        A `Fit`, or an AnnData. An AnnData of log values that stores no fit is fitted for the plot.
    methods
        The methods to draw: "observed" for no correction, "cshift", "whitened", "unwhitened", or any method of
        `cs.evaluate.normalize`.
    truth
    key
    ax

    Returns
    -------
    The axes of the plot.

    References
    ----------
    Chunikhina et al. (2023)

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> ax = cs.pl.histogram(cs.datasets.rcm(n_genes=200), truth="truth")
    >>> plt.close()  # or plt.show(), to see it
    """
    comparison = comparison_of(data, key, methods, truth)
    return draw_histogram(comparison, ax or new_axes((8, 3.6)))


class HistogramView(NamedTuple):
    """What the paper's bar graph shows, in Python and in R."""

    percent: Array
    """(methods, 20): the percentage of the pairs in each bin of 0.1, from -1 to 1."""
    labels: list[str]
    colours: list[str]
    as_lines: bool


def histogram_view(comparison: Comparison, methods: list[str], *, sampled: bool = False) -> HistogramView:
    """Count the pairs by their correlations under some methods, and under the truth if that is known."""
    methods = ["truth", *methods] if "truth" in comparison.forms else methods
    return HistogramView(
        100 * comparison.histogram(methods, sampled=sampled),
        labels=[LABELS[method] for method in methods],
        colours=[COLOURS[method] for method in methods],
        as_lines=len(methods) > _BARS_UP_TO,
    )


def draw_histogram(comparison: Comparison, ax: "Axes", *, sampled: bool = False) -> "Axes":
    view = histogram_view(comparison, comparison.methods, sampled=sampled)
    n_methods = len(view.labels)
    width = 0.088 / max(n_methods, 1)
    for i, percent in enumerate(view.percent):
        left = np.linspace(-1, 0.9, 20) + 0.006 + i * width
        looks: dict[str, Any] = {"color": view.colours[i], "label": view.labels[i]}
        if view.as_lines:
            ax.plot(np.linspace(-0.95, 0.95, 20), percent, **looks)
        else:
            ax.bar(left, percent, width, align="edge", **looks)
    ax.set(xlim=(-1, 1), xlabel="Correlation", ylabel="Gene pairs (%)", xticks=np.linspace(-1, 1, 11))
    ax.set_xticks(np.linspace(-1, 1, 21), minor=True)
    ax.legend(
        frameon=False, ncols=5 if n_methods == 5 else 4, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2
    )
    open_frame(ax)
    return ax


@described(shared.PLOT, shared.COMMON, shared.PAPERS)
def density(
    data: FitOrAnnData,
    *,
    x: Compared | Literal["truth"] | None = None,
    y: Compared = "cshift",
    truth: Data | str | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one method's correlations against another's, or against the truth, as a density of pairs.

    The title has the distance between the two methods, or the error against the truth, as `cs.compare` defines them.

    Parameters
    ----------
    data
        A `Fit`, or an AnnData. An AnnData of log values that stores no fit is fitted for the plot.
    x
        What the horizontal axis shows: "truth", or any method that `y` takes. By default it is the truth if that is
        given, and otherwise "observed".
    y
        The method on the vertical axis: "observed" for no correction, "cshift", "whitened", "unwhitened", or any method
        of `cs.evaluate.normalize`.
    truth
    key
    ax

    Returns
    -------
    The axes of the plot.

    References
    ----------
    Chunikhina et al. (2023)

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> ax = cs.pl.density(cs.datasets.rcm(n_genes=200), y="quantile", truth="truth")
    >>> plt.close()  # or plt.show(), to see it
    """
    x = x or ("observed" if truth is None else "truth")
    if x == "truth" and truth is None:
        raise InputError('`x="truth"` needs the true log values. Give them, or their layer, as `truth=`.')
    comparison = comparison_of(data, key, [y] if x == "truth" else [x, y], truth)
    for method, reason in comparison.skipped.items():
        raise InputError(f"{LABELS[method]} cannot be drawn. {reason}")
    return draw_density(comparison, x, y, ax or new_axes((4.8, 4)))


class DensityView(NamedTuple):
    """What one of the paper's heat maps shows, in Python and in R."""

    counts: Array
    """(bins of x, bins of y): the number of pairs, in equal bins from -1 to 1."""
    title: str
    x_label: str
    y_label: str


def density_view(comparison: Comparison, x: str, y: str) -> DensityView:
    """Count the pairs by their correlations under two methods, of which `x` may be the truth."""
    counts, measure = comparison.joint(x, y, bins=100)
    return DensityView(
        counts,
        title=f"{'Error' if x == 'truth' else 'Distance'} {measure:.4f}",
        x_label="True correlation" if x == "truth" else f"Correlation: {LABELS[x]}",
        y_label=f"Correlation: {LABELS[y]}",
    )


def draw_density(comparison: Comparison, x: str, y: str, ax: "Axes") -> "Axes":
    view = density_view(comparison, x, y)
    image = ax.imshow(
        np.ma.masked_equal(view.counts.T, 0),
        origin="lower",
        extent=(-1, 1, -1, 1),
        cmap="cividis_r",
        norm="log",
        vmin=1,
        vmax=max(view.counts.max(), 10),
        interpolation="nearest",
    )
    ax.plot([-1, 1], [-1, 1], color="#D55E00", linewidth=0.6, linestyle=(0, (4, 4)))
    ax.figure.colorbar(image, ax=ax, label="Gene pairs", shrink=0.8)
    ax.set(
        title=view.title,
        xlabel=view.x_label,
        ylabel=view.y_label,
        xticks=np.linspace(-1, 1, 5),
        yticks=np.linspace(-1, 1, 5),
    )
    return ax


@described(shared.PLOT)
def enrichment(table: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each method's enrichment for known gene sets, with its 95% interval, best first.

    The dashed line at 1 marks chance.

    Parameters
    ----------
    table
        The table that `cs.compare` returns when it is given `gene_sets`.
    ax

    Returns
    -------
    The axes of the plot.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.large_module(share=0.1, n_genes=300)
    >>> sets = {"planted": adata.var_names[:30], "unrelated": adata.var_names[30:]}
    >>> ax = cs.pl.enrichment(cs.compare(adata, methods=["observed", "cshift"], gene_sets=sets))
    >>> plt.close()  # or plt.show(), to see it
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
