"""The plots of modules that `cshift_bio.pl` offers. `data` is `Modules`, or an AnnData that holds them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from ..._figures._drawing import draw
from ..._stored._analyses import analysis_in
from ..._utils._types import Covariates, GeneSets, SampleLabels, Traits
from .._analysis import ModuleAnalysis
from .._public import Modules
from . import _closeups, _overviews
from ._closeups import N_GENES
from ._overviews import N_DRAWN, N_HUBS, N_PATHWAYS, N_ROWS

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

Data: TypeAlias = "Modules | AnnData"


def traits(
    data: Data, table: Traits | None = None, *, n_modules: int = N_ROWS, key: str = "cshift", ax: "Axes | None" = None
) -> "Axes":
    """The module-trait map: the correlations and q-values of `Modules.traits`. A star marks an FDR of 0.05.

    Parameters
    ----------
    table
        As for `Modules.traits`. By default the stored traits, or else all of `obs`. Names of stored traits choose and
        order the columns, and keep their q-values. Others are tested with the stored `donors` and `adjust`.
    n_modules
        How many modules: those with the best evidence.
    """
    return draw(_overviews.traits(analysis_in(data, ModuleAnalysis, key), table, n_modules), ax)


def eigengene(
    data: Data,
    module: int | None = None,
    trait: SampleLabels | None = None,
    *,
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """A module's eigengene by group, with medians and quartiles, or against a number. The title has the test.

    Parameters
    ----------
    module
        Its number. By default the one that follows the trait best.
    trait
        A column of `obs`, or a value for each sample. By default the module's best stored trait.
    donors
        As for `Modules.traits`; by default the stored ones. A line joins each one's visits, and cells are averaged.
    adjust
        Likewise; `[]` is none. The points are drawn without these effects.
    """
    return draw(_closeups.eigengene(analysis_in(data, ModuleAnalysis, key), module, trait, donors, adjust), ax)


def survival(
    data: Data,
    module: int | None = None,
    time: SampleLabels | None = None,
    event: SampleLabels | None = None,
    *,
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Kaplan-Meier curves above and below an eigengene's median, with the numbers at risk. Ticks are censored times.

    The hazard ratio in the title is that of `Modules.survival`, which does not split the samples.

    Parameters
    ----------
    module
        Its number. By default the one with the best evidence.
    time, event, donors, adjust
        As for `Modules.survival`. By default the stored ones.
    """
    return draw(_closeups.survival(analysis_in(data, ModuleAnalysis, key), module, time, event, donors, adjust), ax)


def network(
    data: Data,
    module: int | None = None,
    *,
    n_modules: int = N_DRAWN,
    n_genes: int = N_HUBS,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """A module's hubs, from the top down, each linked to its three strongest positive partners among them.

    Parameters
    ----------
    module
        Its number. By default, several modules are drawn side by side.
    n_modules
        How many: stable ones with the best stored pathways and traits, or else the largest.
    n_genes
        How many hubs of each.
    """
    return draw(_overviews.network(analysis_in(data, ModuleAnalysis, key), n_modules, n_genes, module), ax)


def module_genes(
    data: Data,
    module: int | None = None,
    *,
    color: SampleLabels | Sequence[str] | None = None,
    n_genes: int = N_GENES,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """A heat map of a module's hubs over the samples, corrected and standardised. Of over 2,000, a seeded 2,000.

    Parameters
    ----------
    color
        Columns of `obs`, or a value for each sample, as bars on top. The first orders the samples, and then the
        eigengene does. By default the module's best stored trait.
    """
    return draw(_closeups.module_genes(analysis_in(data, ModuleAnalysis, key), module, color, n_genes), ax)


def membership(
    data: Data,
    module: int | None = None,
    trait: SampleLabels | None = None,
    *,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Each gene's membership of its module against its correlation with a trait, as in `Modules.gene_traits`.

    Of several groups, it takes that of the clearest test. `module` and `trait` are as for `eigengene`.
    """
    return draw(_closeups.membership(analysis_in(data, ModuleAnalysis, key), module, trait), ax)


def tree(data: Data, *, n_modules: int | None = None, key: str = "cshift", ax: "Axes | None" = None) -> "Axes":
    """The tree of eigengenes, as `Modules.tree` gives it. Modules that join left of the line are twins.

    Parameters
    ----------
    n_modules
        Only so many of the leading ones.
    """
    return draw(_overviews.tree(analysis_in(data, ModuleAnalysis, key), n_modules), ax)


def pathways(
    data: Data,
    gene_sets: GeneSets | None = None,
    *,
    top: int = N_PATHWAYS,
    module: int | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """A dot plot of each module's best gene set, as `Modules.enrich` finds it. The line marks an FDR of 0.05.

    Parameters
    ----------
    gene_sets
        As for `Modules.enrich`. By default the stored enrichment.
    top
        How many: those with the best evidence.
    module
        Show the best sets of this module instead.
    """
    return draw(_overviews.pathways(analysis_in(data, ModuleAnalysis, key), gene_sets, top, module), ax)


def preservation(
    data: Data,
    table: pd.DataFrame | None = None,
    *,
    n_modules: int | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """How well each module holds in each cohort.

    Parameters
    ----------
    table
        From `Modules.preservation`; several may be stacked, with a column `cohort`. By default the stored one, or the
        cohorts of a consensus.
    n_modules
        Only so many of the leading ones.
    """
    return draw(_overviews.preservation(analysis_in(data, ModuleAnalysis, key), table, n_modules), ax)
