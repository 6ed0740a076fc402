"""Draw the plots of modules that `cshift_bio.pl` offers. `data` is `Modules`, or an AnnData that holds them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from ..._figures._drawing import draw, draw_panels
from ..._stored._analyses import analysis_in
from ..._utils._types import Covariates, GeneSets, SampleLabels, Traits
from .._analysis import ModuleAnalysis
from .._public import Modules
from . import _closeups, _heat_map, _maps, _overviews, _profiles
from ._heat_map import N_GENES
from ._maps import N_ROWS
from ._overviews import N_DRAWN, N_HUBS, N_PATHWAYS
from ._profiles import N_PANELS

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

Data: TypeAlias = "Modules | AnnData"


def traits(
    data: Data, table: Traits | None = None, *, n_modules: int = N_ROWS, key: str = "cshift", ax: "Axes | None" = None
) -> "Axes":
    """Draw the module-trait map of the correlations and q-values of `Modules.traits`. A star marks an FDR of 0.05.

    Parameters
    ----------
    table
        This is as for `Modules.traits`. By default the stored traits are drawn, or else all of `obs`. Names of stored
        traits choose and order the columns, and keep their q-values. Others are tested with the stored `donors` and
        `adjust`.
    n_modules
        Draw this many modules, which are those with the best evidence.
    """
    return draw(_maps.traits(analysis_in(data, ModuleAnalysis, key), table, n_modules), ax)


def eigengene(
    data: Data,
    module: int | str | None = None,
    trait: SampleLabels | None = None,
    *,
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a module's eigengene by group, with medians and quartiles, or against a number. The title has the test.

    Parameters
    ----------
    module
        This is the module's number or name. By default it is the one that follows the trait best.
    trait
        A column of `obs`, or a value for each sample. By default the module's best stored trait.
    donors
        They are given as for `Modules.traits`, and by default are the stored ones. A line joins each one's visits, and
        cells are averaged.
    adjust
        Covariates are given as for `Modules.traits`. By default they are the stored ones, and `[]` is none. The points
        are drawn without their effects.
    """
    return draw(_closeups.eigengene(analysis_in(data, ModuleAnalysis, key), module, trait, donors, adjust), ax)


def profiles(
    data: Data,
    along: SampleLabels | None = None,
    *,
    color: SampleLabels | None = None,
    modules: int | Sequence[int] | None = None,
    n_modules: int = N_PANELS,
    donors: SampleLabels | None = None,
    key: str = "cshift",
    ax: "Axes | Sequence[Axes] | None" = None,
) -> "list[Axes]":
    """Draw modules over a time or a dose, with a panel for each module and a line for each group.

    A line joins the means. A bar is a mean's 95% interval from the group's own samples, which are the small points.
    With donors, each point is a donor's mean. Like the tests, it measures changes from those of the typical gene.

    Parameters
    ----------
    along
        A column of `obs`, or a value for each sample. Numbers keep their distances, and many distinct ones are binned.
        By default it and `color` come from the stored design.
    color
        The groups, given likewise.
    modules
        The numbers of the modules to draw.
    n_modules
        Without `modules`, draw this many: those that the groups' means explain best.
    donors
        They are given as for `Modules.anova`, and by default are the stored ones.
    ax
        Axes to draw in, one for each module.

    Returns
    -------
    The axes, one for each module.
    """
    return draw_panels(
        _profiles.profiles(analysis_in(data, ModuleAnalysis, key), along, color, modules, n_modules, donors), ax
    )


def contrasts(
    data: Data,
    table: pd.DataFrame | None = None,
    *,
    n_modules: int = N_ROWS,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the map of each module's effect in each contrast, in standard deviations of its eigengene.

    Parameters
    ----------
    table
        A table of modules from `Modules.contrasts`. By default the stored one is drawn.
    n_modules
        Draw this many modules, which are those with the best evidence.
    """
    return draw(_maps.contrasts(analysis_in(data, ModuleAnalysis, key), table, n_modules), ax)


def survival(
    data: Data,
    module: int | str | None = None,
    time: SampleLabels | None = None,
    event: SampleLabels | None = None,
    *,
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw Kaplan-Meier curves above and below an eigengene's median, with the numbers at risk.

    Ticks are censored times.

    The hazard ratio in the title is that of `Modules.survival`, which does not split the samples.

    Parameters
    ----------
    module
        This is the module's number or name. By default it is the one with the best evidence.
    time, event, donors, adjust
        These are as for `Modules.survival`. By default the stored ones are used.
    """
    return draw(_closeups.survival(analysis_in(data, ModuleAnalysis, key), module, time, event, donors, adjust), ax)


def network(
    data: Data,
    module: int | str | None = None,
    *,
    n_modules: int = N_DRAWN,
    n_genes: int = N_HUBS,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a module's hubs, from the top down, each linked to its three strongest positive partners among them.

    Parameters
    ----------
    module
        This is the module's number or name. By default, several modules are drawn side by side.
    n_modules
        Draw this many modules: stable ones with the best stored pathways and traits, or else the largest.
    n_genes
        Draw this many hubs of each module.
    """
    return draw(_overviews.network(analysis_in(data, ModuleAnalysis, key), n_modules, n_genes, module), ax)


def module_genes(
    data: Data,
    module: int | str | None = None,
    *,
    color: SampleLabels | Sequence[str] | None = None,
    n_genes: int = N_GENES,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a heat map of a module's hubs over the samples, corrected and standardised.

    Of over 2,000 samples, a seeded draw of 2,000 is shown.

    Parameters
    ----------
    color
        Columns of `obs`, or a value for each sample, as bars on top. They order the samples, the first before the
        second, and after them the eigengene does. By default the module's best stored trait.
    """
    return draw(_heat_map.module_genes(analysis_in(data, ModuleAnalysis, key), module, color, n_genes), ax)


def membership(
    data: Data,
    module: int | str | None = None,
    trait: SampleLabels | None = None,
    *,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each gene's membership of its module against its correlation with a trait, as in `Modules.gene_traits`.

    Of several groups, it takes that of the clearest test. `module` and `trait` are as for `eigengene`.
    """
    return draw(_closeups.membership(analysis_in(data, ModuleAnalysis, key), module, trait), ax)


def tree(data: Data, *, n_modules: int | None = None, key: str = "cshift", ax: "Axes | None" = None) -> "Axes":
    """Draw the tree of eigengenes, as `Modules.tree` gives it. Modules that join left of the line are twins.

    Parameters
    ----------
    n_modules
        Draw only this many of the leading modules.
    """
    return draw(_overviews.tree(analysis_in(data, ModuleAnalysis, key), n_modules), ax)


def pathways(
    data: Data,
    gene_sets: GeneSets | None = None,
    *,
    top: int = N_PATHWAYS,
    module: int | str | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a dot plot of each module's best gene set, as `Modules.enrich` finds it. The line marks an FDR of 0.05.

    Parameters
    ----------
    gene_sets
        These are as for `Modules.enrich`. By default the stored enrichment is drawn.
    top
        Draw this many gene sets, which are those with the best evidence.
    module
        Show the best sets of this module instead.
    """
    return draw(_overviews.pathways(analysis_in(data, ModuleAnalysis, key), gene_sets, top, module), ax)


def overlap(
    data: Data,
    gene_sets: "GeneSets | Modules",
    *,
    n_modules: int = N_ROWS,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw which modules match which of another set, by the genes that they share. A star marks an FDR of 0.05.

    Parameters
    ----------
    gene_sets
        Other modules, such as WGCNA's colours, or any gene sets, as for `Modules.enrich`.
    n_modules
        Draw this many modules, which are those with the best matches.
    """
    return draw(_maps.overlap(analysis_in(data, ModuleAnalysis, key), gene_sets, n_modules), ax)


def preservation(
    data: Data,
    table: pd.DataFrame | None = None,
    *,
    n_modules: int | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw how well each module holds in other data, or in each cohort.

    Parameters
    ----------
    table
        From `Modules.preservation`; several may be stacked, with a column `cohort`. By default the stored one, or the
        cohorts of a consensus.
    n_modules
        Draw only this many of the leading modules.
    """
    return draw(_overviews.preservation(analysis_in(data, ModuleAnalysis, key), table, n_modules), ax)
