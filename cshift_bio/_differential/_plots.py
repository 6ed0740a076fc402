"""The plots of a comparison that `cshift_bio.pl` offers."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._stored._analyses import analysis_in
from .._utils._options import FDR
from .._utils._types import GeneChoice
from ._analysis import DifferentialAnalysis
from ._drawing import N_MARKED, draw_changes, draw_module, draw_pair
from ._public import KEY, Differential

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes


def changes(
    data: "Differential | AnnData", *, fdr: float | None = FDR, key: str = KEY, ax: "Axes | None" = None
) -> "Axes":
    """One group's correlations against the other's: 100,000 random pairs in grey, and changed ones in colour.

    Parameters
    ----------
    fdr
        The 5,000 largest changes that pass this are marked; None marks none.
    """
    comparison = analysis_in(data, DifferentialAnalysis, key)
    return draw_changes(comparison, None if fdr is None else comparison.edges_by_position(top=N_MARKED, fdr=fdr), ax)


def pair(
    data: "Differential | AnnData",
    gene_a: Hashable,
    gene_b: Hashable,
    *,
    key: str = KEY,
    ax: "Sequence[Axes] | None" = None,
) -> "Sequence[Axes]":
    """The two genes of an edge in each group, as the values that were correlated. `ax` takes two axes.

    Cells are drawn as log counts, whose sampling noise makes the correlation look weaker than it is.
    """
    comparison = analysis_in(data, DifferentialAnalysis, key)
    which = np.concatenate([comparison.positions([gene_a], "gene_a")[:1], comparison.positions([gene_b], "gene_b")[:1]])
    return draw_pair(comparison, which, comparison.gene_labels, ax)


def module(
    data: "Differential | AnnData", genes: GeneChoice, *, key: str = KEY, ax: "Sequence[Axes] | None" = None
) -> "Sequence[Axes]":
    """The correlations among some genes, such as a module's, in each group. `ax` takes two axes."""
    comparison = analysis_in(data, DifferentialAnalysis, key)
    return draw_module(comparison, comparison.positions(genes), comparison.gene_labels, ax)
