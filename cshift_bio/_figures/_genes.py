"""Plots of some genes, before and after the correction."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._fitting._result import Result
from .._utils import _shared_text as shared
from .._utils._docstrings import described
from .._utils._errors import InputError
from .._utils._types import GeneChoice
from ._common import COLOURS, as_label, as_labels, new_axes, open_frame
from ._views import BeforeAndAfter, FitOrAnnData, clustered, partners_of, result_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_UP_TO = 50


def _labels(result: Result, gene_symbols: str | None) -> pd.Index:
    return (result if gene_symbols is None else result.with_study(gene_symbols=gene_symbols)).gene_labels


@described(shared.PLOT, shared.COMMON)
def heatmap(
    data: FitOrAnnData,
    genes: GeneChoice | None = None,
    *,
    n_genes: int = 40,
    gene_symbols: str | None = None,
    key: str = "cshift",
    ax: "Sequence[Axes] | None" = None,
) -> "tuple[Axes, Axes]":
    """Draw heat maps of the correlations among some genes, before and after the correction.

    Both maps have the genes in one order, which comes from clustering the corrected correlations.

    Parameters
    ----------
    data
    genes
        The 2 to 5,000 genes to show: names, or a mask over the fitted genes. By default they are the genes that vary
        most after the correction. For "umi", that variance is weighted by how significant a gene's partners are.
    n_genes
        The number of genes to show, if `genes` is not given.
    gene_symbols
    key
    ax
        A pair of matplotlib axes to draw in. By default a new figure is made.

    Returns
    -------
    The two axes, of the observed and of the corrected correlations.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> fit = cs.fit(cs.datasets.cascade(n_genes=200))
    >>> before, after = cs.pl.heatmap(fit, n_genes=20)
    >>> plt.close()  # or plt.show(), to see it
    """
    result = result_in(data, key)
    shown = clustered(result, genes, n_genes)
    if ax is not None and np.shape(np.asarray(ax)) != (2,):
        raise InputError("The heat map has two panels. Give a pair of axes as `ax=`.")
    names = _labels(result, gene_symbols)[shown.genes]
    return draw_heatmap(shown, names, new_axes((10, 5), columns=2) if ax is None else ax)


def draw_heatmap(shown: BeforeAndAfter, names: Sequence[object], axes: Any) -> "tuple[Axes, Axes]":
    from ._fitted import Shrink  # slow to import

    left, right = axes
    for panel, matrix, title in ((left, shown.before, "Observed"), (right, shown.after, "C-SHIFT")):
        image = panel.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
        panel.set(title=title, xlabel=f"{len(names):,} genes, clustered", xticks=[], yticks=[])
    left.set_ylabel("Gene")
    if len(names) <= _NAMED_UP_TO:
        left.set_yticks(range(len(names)), as_labels(names), fontsize=6.5)
        Shrink(left, left.get_yticklabels(), None, 1)
    right.figure.colorbar(image, ax=[left, right], label="Correlation", shrink=0.7)
    return left, right


@described(shared.PLOT, shared.COMMON)
def partners(
    data: FitOrAnnData,
    gene: Hashable,
    *,
    top: int = 15,
    gene_symbols: str | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a gene's strongest partners after the correction, with their observed correlations beside them.

    Parameters
    ----------
    data
    gene
        The gene's name, or its symbol if no other gene has that symbol.
    top
        The number of partners to draw.
    gene_symbols
    key
    ax

    Returns
    -------
    The axes of the plot.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> fit = cs.fit(cs.datasets.cascade(n_genes=200))
    >>> ax = cs.pl.partners(fit, "gene7")
    >>> plt.close()  # or plt.show(), to see it
    """
    result = result_in(data, key)
    labels = _labels(result, gene_symbols)
    at, (others, observed, corrected) = partners_of(result, gene, labels, top)
    count = len(others)

    ax = ax or new_axes((6, 1.3 + 0.25 * count))
    rows = np.arange(count)
    ax.axvline(0, color="#999999", linewidth=0.8)
    ax.hlines(rows, observed, corrected, color="#BBBBBB", zorder=1)
    ax.scatter(observed, rows, color=COLOURS["observed"], marker="s", label="Observed", clip_on=False)
    ax.scatter(corrected, rows, color=COLOURS["cshift"], label="C-SHIFT", clip_on=False)
    ax.set_yticks(rows, as_labels(labels[others]))
    ax.set(
        xlim=(-1, 1),
        ylim=(count - 0.5, -0.5),
        ylabel="Partner",
        xlabel=f"Correlation with {as_label(labels[at])}",
    )
    ax.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2)
    open_frame(ax)
    return ax
