"""Draw the plots of modules that `cshift_bio.pl` offers. `data` is `Modules`, or an AnnData that holds them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from ..._figures._drawing import draw, draw_panels
from ..._stored._analyses import analysis_in
from ..._utils import _shared_text as shared
from ..._utils._docstrings import described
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


@described(shared.MODULE_PLOT, shared.PLOT, shared.PAPERS)
def traits(
    data: Data, table: Traits | None = None, *, n_modules: int = N_ROWS, key: str = "cshift", ax: "Axes | None" = None
) -> "Axes":
    """Draw the map of modules against traits, with the correlations and q-values of `Modules.traits`.

    A star marks a finding at a false discovery rate of 0.05.

    Parameters
    ----------
    data
    table
        The traits: names of columns of `obs`, or a table with a row for each sample. By default the stored traits are
        drawn, or else all of `obs`. Names of stored traits choose and order the columns, which keep their q-values.
        Other traits are tested with the stored `donors` and `adjust`.
    n_modules
        Draw this many modules, which are those with the best evidence.
    key
    ax

    Returns
    -------
    The axes of the plot.

    References
    ----------
    Langfelder and Horvath (2008)

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
    >>> ax = cs.pl.traits(modules)
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw(_maps.traits(analysis_in(data, ModuleAnalysis, key), table, n_modules), ax)


@described(shared.MODULE_PLOT, shared.PLOT)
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
    """Draw a module's eigengene by group, with medians and quartiles, or against a number.

    The title has the test. With donors, a line joins each donor's visits, and a donor's cells are averaged. The points
    are drawn without the effects of the covariates in `adjust`.

    Parameters
    ----------
    data
    module
        The module's number or name. By default it is the module that follows the trait best.
    trait
    donors
    adjust
    key
    ax

    Returns
    -------
    The axes of the plot.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
    >>> ax = cs.pl.eigengene(modules, 1, "tissue")
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw(_closeups.eigengene(analysis_in(data, ModuleAnalysis, key), module, trait, donors, adjust), ax)


@described(shared.MODULE_PLOT)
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

    A line joins the means. A bar is a mean's 95% confidence interval from the group's own samples, which are the small
    points. With donors, each point is a donor's mean. Like the tests, the plot measures changes from those of the
    typical gene.

    Parameters
    ----------
    data
    along
        What runs along the horizontal axis: a column of `obs`, or a value for each sample. Numbers keep their
        distances, and many distinct ones are binned. By default it comes from the stored design.
    color
        The groups that each get a line: a column of `obs`, or a label for each sample. By default they come from the
        stored design.
    modules
        The numbers of the modules to draw.
    n_modules
        Without `modules`, draw this many modules, which are those that the groups' means explain best.
    donors
    key
    ax
        The matplotlib axes to draw in, one for each module. By default a new figure is made.

    Returns
    -------
    A list of the axes, one for each module.

    Examples
    --------
    The hours here are made up.

    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
    >>> hours = [0, 6, 24] * 5 + [0, 6]
    >>> axes = cs.pl.profiles(modules, hours, color="tissue", modules=[1, 2])
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw_panels(
        _profiles.profiles(analysis_in(data, ModuleAnalysis, key), along, color, modules, n_modules, donors), ax
    )


@described(shared.MODULE_PLOT, shared.PLOT)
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
    data
    table
        A table of modules from `Modules.contrasts`. By default the stored table is drawn.
    n_modules
        Draw this many modules, which are those with the best evidence.
    key
    ax

    Returns
    -------
    The axes of the plot.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
    >>> ax = cs.pl.contrasts(modules, modules.contrasts("~ tissue", "tissue", versus="normal"))
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw(_maps.contrasts(analysis_in(data, ModuleAnalysis, key), table, n_modules), ax)


@described(shared.MODULE_PLOT, shared.PLOT, shared.PAPERS)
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
    """Draw Kaplan-Meier curves of the samples above and below an eigengene's median, with the numbers at risk.

    Ticks mark censored times. The hazard ratio in the title is that of `Modules.survival`, which does not split the
    samples.

    Parameters
    ----------
    data
    module
        The module's number or name. By default it is the module with the best evidence.
    time
        Each sample's follow-up time: a column of `obs`, or a value for each sample. By default the stored times are
        used.
    event
        Whether each time ended in the event: a column of `obs`, or a value for each sample. An event is 1, True or a
        word such as "dead". A censored time is 0, False or a word such as "alive". By default the stored events are
        used.
    donors
    adjust
    key
    ax

    Returns
    -------
    The axes of the plot.

    References
    ----------
    Kaplan and Meier (1958)
    Cox (1972)

    Examples
    --------
    The times here are simulated.

    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> import cshift_bio as cs
    >>> modules = cs.fit(cs.datasets.bladder()[:, :500]).modules()
    >>> days = np.random.default_rng(0).exponential(500, size=57)
    >>> ax = cs.pl.survival(modules, 1, days.clip(max=1000), days < 1000)
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw(_closeups.survival(analysis_in(data, ModuleAnalysis, key), module, time, event, donors, adjust), ax)


@described(shared.MODULE_PLOT, shared.PLOT)
def network(
    data: Data,
    module: int | str | None = None,
    *,
    n_modules: int = N_DRAWN,
    n_genes: int = N_HUBS,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a module's hubs as a network, from the strongest hub down.

    Each hub is linked to its three strongest positive partners among the hubs.

    Parameters
    ----------
    data
    module
        The module's number or name. By default, several modules are drawn side by side.
    n_modules
        Without `module`, draw this many modules: stable ones with the best stored gene sets and traits, or else the
        largest.
    n_genes
        Draw this many hubs of each module.
    key
    ax

    Returns
    -------
    The axes of the plot.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
    >>> ax = cs.pl.network(modules, 1)
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw(_overviews.network(analysis_in(data, ModuleAnalysis, key), n_modules, n_genes, module), ax)


@described(shared.MODULE_PLOT, shared.PLOT)
def module_genes(
    data: Data,
    module: int | str | None = None,
    *,
    color: SampleLabels | Sequence[str] | None = None,
    n_genes: int = N_GENES,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a heat map of a module's hubs over the samples, as corrected and standardised values.

    Of more than 2,000 samples, a seeded draw of 2,000 is shown.

    Parameters
    ----------
    data
    module
        The module's number or name. By default the best ranked module is drawn.
    color
        The annotations to show as bars on top: columns of `obs`, or a value for each sample. The samples are ordered by
        the first, then by the second, and last by the eigengene. By default the module's best stored trait is shown.
    n_genes
        Draw this many of the module's hubs.
    key
    ax

    Returns
    -------
    The axes of the heat map.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
    >>> ax = cs.pl.module_genes(modules, 1, color="tissue")
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw(_heat_map.module_genes(analysis_in(data, ModuleAnalysis, key), module, color, n_genes), ax)


@described(shared.MODULE_PLOT, shared.PLOT, shared.PAPERS)
def membership(
    data: Data,
    module: int | str | None = None,
    trait: SampleLabels | None = None,
    *,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each gene's membership of its module against the gene's correlation with a trait.

    The correlations are those of `Modules.gene_traits`. Of a trait with several groups, the group with the clearest
    test is taken.

    Parameters
    ----------
    data
    module
        The module's number or name. By default it is the module that follows the trait best.
    trait
    key
    ax

    Returns
    -------
    The axes of the plot.

    References
    ----------
    Langfelder and Horvath (2008)

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
    >>> ax = cs.pl.membership(modules, 1, "tissue")
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw(_closeups.membership(analysis_in(data, ModuleAnalysis, key), module, trait), ax)


@described(shared.MODULE_PLOT, shared.PLOT)
def tree(data: Data, *, n_modules: int | None = None, key: str = "cshift", ax: "Axes | None" = None) -> "Axes":
    """Draw the tree of the eigengenes, as `Modules.tree` gives it.

    Modules that join left of the line are twins: their eigengenes correlate by 0.9 or more.

    Parameters
    ----------
    data
    n_modules
        Draw only this many of the leading modules. By default all are drawn.
    key
    ax

    Returns
    -------
    The axes of the plot.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
    >>> ax = cs.pl.tree(modules)
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw(_overviews.tree(analysis_in(data, ModuleAnalysis, key), n_modules), ax)


@described(shared.MODULE_PLOT, shared.PLOT)
def pathways(
    data: Data,
    gene_sets: GeneSets | None = None,
    *,
    top: int = N_PATHWAYS,
    module: int | str | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a dot plot of each module's best gene set, as `Modules.enrich` finds it.

    The line marks a false discovery rate of 0.05.

    Parameters
    ----------
    data
    gene_sets
        The gene sets to test: "go" for the built-in human GO biological processes, a file, each set's name with its
        genes, a table of sets and genes, or one list. By default the stored enrichment is drawn.
    top
        Draw this many gene sets, which are those with the best evidence.
    module
        The number or name of one module, to show its best sets in place of each module's best one.
    key
    ax

    Returns
    -------
    The axes of the plot.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> modules = cs.fit(cs.datasets.bladder()[:, :500]).modules()
    >>> hubs = modules.hubs().query("module == 1")["gene"]
    >>> ax = cs.pl.pathways(modules, {"a made-up pathway": hubs})
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw(_overviews.pathways(analysis_in(data, ModuleAnalysis, key), gene_sets, top, module), ax)


@described(shared.MODULE_PLOT, shared.PLOT)
def overlap(
    data: Data,
    gene_sets: "GeneSets | Modules",
    *,
    n_modules: int = N_ROWS,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw which modules match which of another set, by the genes that they share.

    A star marks an overlap that passes the test of `Modules.enrich` at a false discovery rate of 0.05.

    Parameters
    ----------
    data
    gene_sets
        The other modules, as `Modules` or as a label for each gene, such as WGCNA's colours. Gene sets serve too: a
        file, each set's name with its genes, or a table of sets and genes.
    n_modules
        Draw this many modules, which are those with the best matches.
    key
    ax

    Returns
    -------
    The axes of the plot.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> fit = cs.fit(cs.datasets.kidney()[:, :500])
    >>> ax = cs.pl.overlap(fit.modules(), fit.modules(rng=1))
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw(_maps.overlap(analysis_in(data, ModuleAnalysis, key), gene_sets, n_modules), ax)


@described(shared.MODULE_PLOT, shared.PLOT, shared.PAPERS)
def preservation(
    data: Data,
    table: pd.DataFrame | None = None,
    *,
    n_modules: int | None = None,
    key: str = "cshift",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw how well each module holds in other data, or in each cohort of a consensus.

    Parameters
    ----------
    data
    table
        A table from `Modules.preservation`. Several may be stacked, with a column `cohort` that tells them apart. By
        default the stored table is drawn, or that of a consensus's cohorts.
    n_modules
        Draw only this many of the leading modules. By default all are drawn.
    key
    ax

    Returns
    -------
    The axes of the plot.

    References
    ----------
    Langfelder et al. (2011)

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.bladder()[:, :500]
    >>> modules = cs.fit(adata[::2]).modules()
    >>> ax = cs.pl.preservation(modules, modules.preservation(adata[1::2]))
    >>> plt.close()  # or plt.show(), to see it
    """
    return draw(_overviews.preservation(analysis_in(data, ModuleAnalysis, key), table, n_modules), ax)
