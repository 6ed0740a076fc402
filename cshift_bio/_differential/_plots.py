"""The plots of a comparison that `cshift_bio.pl` offers."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._stored._analyses import analysis_in
from .._utils import _shared_text as shared
from .._utils._docstrings import described
from .._utils._options import FDR
from .._utils._types import GeneChoice
from ._analysis import DifferentialAnalysis
from ._drawing import N_MARKED, draw_changes, draw_module, draw_pair
from ._public import KEY, Differential

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes


@described(shared.CHANGE_PLOT)
def changes(
    data: "Differential | AnnData", *, fdr: float | None = FDR, key: str = KEY, ax: "Axes | None" = None
) -> "Axes":
    """Draw one group's correlations against the other's.

    Up to 100,000 random pairs are drawn in grey, and the pairs that changed in colour.

    Parameters
    ----------
    data
    fdr
        Mark the pairs that changed at this false discovery rate, up to the 5,000 largest changes. None marks no pairs.
    key
    ax
        The matplotlib axes to draw in. By default a new figure is made.

    Returns
    -------
    The axes of the plot.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> changes = cs.differential(cs.datasets.kidney()[:, :300], "tissue")
    >>> ax = cs.pl.changes(changes)
    >>> plt.close()  # or plt.show(), to see it
    """
    comparison = analysis_in(data, DifferentialAnalysis, key)
    return draw_changes(comparison, None if fdr is None else comparison.edges_by_position(top=N_MARKED, fdr=fdr), ax)


@described(shared.CHANGE_PLOT)
def pair(
    data: "Differential | AnnData",
    gene_a: Hashable,
    gene_b: Hashable,
    *,
    key: str = KEY,
    ax: "Sequence[Axes] | None" = None,
) -> "Sequence[Axes]":
    """Draw the two genes of an edge against each other in each group, as the values that were correlated.

    Cells are drawn as log counts, whose sampling noise makes the correlation look weaker than it is.

    Parameters
    ----------
    data
    gene_a
        The name of the gene on the horizontal axis.
    gene_b
        The name of the gene on the vertical axis.
    key
    ax

    Returns
    -------
    The two axes, of group 1 and of group 2.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> changes = cs.differential(cs.datasets.kidney()[:, :300], "tissue")
    >>> edge = changes.edges(top=1).iloc[0]
    >>> first, second = cs.pl.pair(changes, edge["gene_a"], edge["gene_b"])
    >>> plt.close()  # or plt.show(), to see it
    """
    comparison = analysis_in(data, DifferentialAnalysis, key)
    which = np.concatenate([comparison.positions([gene_a], "gene_a")[:1], comparison.positions([gene_b], "gene_b")[:1]])
    return draw_pair(comparison, which, comparison.gene_labels, ax)


@described(shared.CHANGE_PLOT)
def module(
    data: "Differential | AnnData", genes: GeneChoice, *, key: str = KEY, ax: "Sequence[Axes] | None" = None
) -> "Sequence[Axes]":
    """Draw a heat map of the correlations among some genes in each group.

    Parameters
    ----------
    data
    genes
        The genes to show, such as those of a module: names, symbols, or a mask over the compared genes.
    key
    ax

    Returns
    -------
    The two axes, of group 1 and of group 2.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> changes = cs.differential(cs.datasets.kidney()[:, :300], "tissue")
    >>> first, second = cs.pl.module(changes, changes.genes.nlargest(20, "score").index)
    >>> plt.close()  # or plt.show(), to see it
    """
    comparison = analysis_in(data, DifferentialAnalysis, key)
    return draw_module(comparison, comparison.positions(genes), comparison.gene_labels, ax)
