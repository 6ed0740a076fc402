"""Plots of some genes, before and after the correction."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._fitting._result import Result
from .._utils._errors import InputError
from .._utils._types import GeneChoice
from ._common import COLOURS, as_label, as_labels, new_axes, open_frame
from ._views import BeforeAndAfter, FitOrAnnData, clustered, partners_of, result_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_UP_TO = 50


def _labels(result: Result, gene_symbols: str | None) -> pd.Index:
    return (result if gene_symbols is None else result.with_study(gene_symbols=gene_symbols)).gene_labels


def heatmap(
    data: FitOrAnnData,
    genes: GeneChoice | None = None,
    *,
    n_genes: int = 40,
    gene_symbols: str | None = None,
    key: str = "cshift",
    ax: "Sequence[Axes] | None" = None,
) -> "tuple[Axes, Axes]":
    """Correlations before and after, in one order: that of clustering the corrected ones.

    Parameters
    ----------
    genes
        The genes to show. By default, the `n_genes` that vary most after correction; for "umi", weighted by
        how significant their partners are.
    gene_symbols
        A column of `var` to label the genes with. By default it is the one that has their symbols.
    ax
        A pair of axes.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> before, after = cs.pl.heatmap(cs.fit(cs.datasets.cascade(rng=0)))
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


def partners(
    data: FitOrAnnData,
    gene: Hashable,
    *,
    top: int = 15,
    gene_symbols: str | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """A gene's strongest partners after correction, with their observed correlations beside them.

    Parameters
    ----------
    gene
        Its name, or its symbol if no other gene has that.
    gene_symbols
        A column of `var` to label the genes with. By default it is the one that has their symbols.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> ax = cs.pl.partners(cs.fit(cs.datasets.cascade(rng=0)), "gene7")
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
