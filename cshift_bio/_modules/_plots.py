"""The plots of modules that `cshift_bio.pl` offers."""

from typing import TYPE_CHECKING

from .._stored._analyses import analysis_in
from .._utils._errors import InputError
from .._utils._types import GeneSets, Traits
from ._analysis import ModuleAnalysis
from ._drawing import N_DRAWN, N_HUBS, N_PATHWAYS, N_TRAIT_MODULES, draw_network, draw_pathways, draw_traits
from ._public import Modules

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes


def network(
    data: "Modules | AnnData",
    *,
    n_modules: int = N_DRAWN,
    n_genes: int = N_HUBS,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """The hubs of the leading modules, each linked to its three strongest positive partners among them.

    Parameters
    ----------
    n_modules
        How many modules: those with the best stored pathways and traits, or else the largest.
    n_genes
        How many hubs of each.
    """
    return draw_network(analysis_in(data, ModuleAnalysis, key), n_modules, n_genes, ax)


def traits(
    data: "Modules | AnnData",
    table: Traits | None = None,
    *,
    n_modules: int = N_TRAIT_MODULES,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """The correlations of eigengenes with traits, as `Modules.traits` gives them. A dot marks an FDR of 0.05.

    Parameters
    ----------
    table
        As for `Modules.traits`. By default the stored traits, or else all of `obs`.
    n_modules
        How many modules: those with the best evidence.
    """
    return draw_traits(analysis_in(data, ModuleAnalysis, key), table, n_modules, ax)


def pathways(
    data: "Modules | AnnData",
    gene_sets: GeneSets | None = None,
    *,
    top: int = N_PATHWAYS,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Each module's best gene set, as `Modules.enrich` finds it. The line marks an FDR of 0.05.

    Parameters
    ----------
    gene_sets
        As for `Modules.enrich`. By default the stored enrichment.
    top
        How many modules: those with the best evidence.
    """
    found = analysis_in(data, ModuleAnalysis, key)
    table = found.enrichment if gene_sets is None else found.test_gene_sets(gene_sets)
    if table is None or not len(table):
        raise InputError("These modules have no pathways to draw. Pass `gene_sets=`, or check that there are modules.")
    return draw_pathways(table, top, ax)
