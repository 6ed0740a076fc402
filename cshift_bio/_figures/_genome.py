"""The strongest edges along the genome."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._fitting._genome import FEWEST_GENES, n_placed
from .._fitting._result import Result
from .._utils import _shared_text as shared
from .._utils._docstrings import described
from .._utils._errors import InputError
from ..core.edges._genome import GenomeEdges, strongest_along
from ..core.linalg._blocks import Array
from ._common import PALETTE, as_label, new_axes
from ._views import FitOrAnnData, result_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_FROM = 0.01  # of the genes: a smaller chromosome has no room for its name


class GenomeView(NamedTuple):
    names: list[str]
    ends: Array
    """(chromosomes,): the rank of the gene after each one's last."""
    panels: dict[str, GenomeEdges]
    """By title."""


def genome_view(result: Result) -> GenomeView:
    genome = result.places.genome() if result.places else []
    if result.places is None or len(genome) < 2 or n_placed(genome) < FEWEST_GENES:
        raise InputError(
            f"This plot needs {FEWEST_GENES} genes with a position, on several chromosomes. Give the genes the "
            'annotations "chromosome" and "start".'
        )
    forms = {"Observed": result.model.before(), "Corrected": result.model.form}
    edges = {name: strongest_along(form, genome) for name, form in forms.items()}
    return GenomeView(
        names=[result.places.chromosome[each.genes[0]] for each in genome],
        ends=np.cumsum([len(each.genes) for each in genome]),
        panels={f"{name}:\n{own.is_within.mean():.0%} within a chromosome": own for name, own in edges.items()},
    )


@described(shared.PLOT)
def genome(data: FitOrAnnData, *, key: str = "cshift", ax: "Sequence[Axes] | None" = None) -> "tuple[Axes, Axes]":
    """Draw the strongest edges by the positions of their genes, before and after the correction.

    Copy number makes blocks on the diagonal. The genes need positions on several chromosomes, from the columns
    "chromosome" and "start" of `var` or from the built-in human table. See docs/tumours.md.

    Parameters
    ----------
    data
    key
    ax
        A pair of matplotlib axes to draw in. By default a new figure is made.

    Returns
    -------
    The two axes, of the observed and of the corrected edges.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> before, after = cs.pl.genome(cs.fit(cs.datasets.bladder()[:, :1000]))
    >>> plt.close()  # or plt.show(), to see it
    """
    view = genome_view(result_in(data, key))
    if ax is not None and np.shape(np.asarray(ax)) != (2,):
        raise InputError("This plot has two panels. Give a pair of axes as `ax=`.")
    return draw_genome(view, new_axes((10, 5), columns=2) if ax is None else ax)


def draw_genome(view: GenomeView, axes: Any) -> "tuple[Axes, Axes]":
    from ._fitted import Thin  # slow to import

    sizes = np.diff(view.ends, prepend=0)
    extent = (0, view.ends[-1])
    named = np.flatnonzero(sizes >= _NAMED_FROM * view.ends[-1])
    middles = (view.ends - sizes / 2)[named]
    names = [as_label(view.names[at], 7) for at in named]
    for panel, (title, edges) in zip(axes, view.panels.items(), strict=True):
        for borders in (panel.vlines, panel.hlines):
            borders(view.ends[:-1], *extent, color="0.92", linewidth=0.5, zorder=0)
        for colour, own in (("#999999", ~edges.is_within), (PALETTE[5], edges.is_within)):
            ends = np.array([edges.first[own], edges.second[own]])
            panel.scatter(ends, ends[::-1], color=colour, s=2, linewidths=0, rasterized=True)
        panel.set(title=title, xlabel="Genes along the chromosomes", xlim=extent, ylim=extent, aspect="equal")
        panel.set_xticks(middles, ["\n" * (at % 2) + name for at, name in enumerate(names)], fontsize=7)
        panel.set_yticks(middles, names, fontsize=7)
        Thin(panel, panel.get_yticklabels())
    return axes[0], axes[1]
