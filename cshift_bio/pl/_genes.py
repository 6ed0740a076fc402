"""Plots of some genes, before and after the correction."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from .._adapter._choices import positions
from .._utils._arguments import whole_number
from .._utils._errors import InputError
from ..core._edges import partners as strongest_partners
from ..core._edges import ranking_of
from ..core._tiles import full_matrix
from ._common import COLOURS, as_label, fit_of, gene_labels, new_axes, open_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_UP_TO = 50
_DRAWN_UP_TO = 5000


def heatmap(
    data: Any,
    genes: Any = None,
    *,
    n_genes: int = 40,
    gene_symbols: str | None = None,
    key: str = "cshift",
    ax: Any = None,
) -> "tuple[Axes, Axes]":
    """Correlations before and after, in one order: that of clustering the corrected ones.

    Parameters
    ----------
    genes
        The genes to show. By default, the `n_genes` that vary most after correction; for "umi", weighted by
        how significant their partners are.
    gene_symbols
        A column of `var` to label the genes with.
    ax
        A pair of axes.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> before, after = cs.pl.heatmap(cs.fit(cs.datasets.cascade(rng=0)))
    """
    fit = fit_of(data, key)
    model = fit._model
    if genes is None:
        interest = model.form.variance
        if model.significance:  # the variances of rare genes are mostly noise
            interest = np.sqrt(interest) * (model.significance.z**2).sum(axis=0)
        which = np.argsort(-interest, kind="stable")[: whole_number("n_genes", n_genes, least=2)]
    else:
        which = fit._positions(genes)
    if not 2 <= len(which) <= _DRAWN_UP_TO:
        raise InputError(f"A heat map shows 2 to {_DRAWN_UP_TO:,} genes, not {len(which):,}. Change `genes=`.")
    if ax is not None and np.shape(ax) != (2,):
        raise InputError("The heat map has two panels. Give a pair of axes as `ax=`.")
    shown = model.take(which)
    before, after = (full_matrix(form, correlation=True) for form in (shown.observed(), shown.form))
    tree = hierarchy.linkage(squareform(1 - after), "average", optimal_ordering=len(which) <= 300)
    order = hierarchy.leaves_list(tree)
    names = [as_label(name) for name in gene_labels(data, fit, gene_symbols)[which[order]]]

    left, right = new_axes((10, 5), columns=2) if ax is None else ax
    for panel, matrix, title in ((left, before, "Observed"), (right, after, "C-SHIFT")):
        image = panel.imshow(matrix[np.ix_(order, order)], cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
        panel.set(title=title, xlabel=f"{len(which):,} genes, clustered", xticks=[], yticks=[])
    left.set_ylabel("Gene")
    if len(which) <= _NAMED_UP_TO:
        left.set_yticks(range(len(which)), names, fontsize=6.5)
    right.figure.colorbar(image, ax=[left, right], label="Correlation", shrink=0.7)
    return left, right


def partners(
    data: Any,
    gene: Any,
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
        Its name; with `gene_symbols`, its symbol will do if no other gene has it.
    gene_symbols
        A column of `var` to label the genes with.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> ax = cs.pl.partners(cs.fit(cs.datasets.cascade(rng=0)), "gene7")
    """
    fit = fit_of(data, key)
    labels = gene_labels(data, fit, gene_symbols)
    if np.ndim(gene) or len(fit.genes) < 2:
        raise InputError("`gene=` takes the name of one gene, in a result that has at least two.")
    at = int(positions([gene], fit.genes if gene in fit.genes else labels, "gene", fit.left_out)[0])
    count = min(whole_number("top", top), len(labels) - 1)
    edges = strongest_partners(ranking_of(fit._model), slice(at, at + 1), count)
    observed = fit._model.observed().correlation(np.array([at]), edges.second)[0]

    ax = ax or new_axes((6, 1.3 + 0.25 * count))
    rows = np.arange(count)
    ax.axvline(0, color="#999999", linewidth=0.8)
    ax.hlines(rows, observed, edges.correlation, color="#BBBBBB", zorder=1)
    ax.scatter(observed, rows, color=COLOURS["observed"], marker="s", label="Observed", clip_on=False)
    ax.scatter(edges.correlation, rows, color=COLOURS["cshift"], label="C-SHIFT", clip_on=False)
    ax.set_yticks(rows, [as_label(name) for name in labels[edges.second]])
    ax.set(
        xlim=(-1, 1),
        ylim=(count - 0.5, -0.5),
        ylabel="Partner",
        xlabel=f"Correlation with {as_label(labels[at])}",
    )
    ax.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2)
    open_frame(ax)
    return ax
