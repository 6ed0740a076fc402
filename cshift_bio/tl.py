"""These tools store their results in an AnnData, as scanpy's do. docs/format.md lists every slot."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from ._combined import Parts, results_in
from ._differential._analysis import DifferentialAnalysis
from ._differential._options import PERMUTATIONS, DifferentialOptions
from ._differential._public import KEY
from ._fitting._combining import consensus_of, joined
from ._fitting._grain import MIN_SIZE
from ._fitting._options import FitOptions, Selection
from ._modules import _testing
from ._modules._analysis import ModuleAnalysis
from ._modules._options import RESAMPLES, ModuleOptions
from ._modules._public import Modules
from ._pipeline._3_fit import fit_and_store
from ._pipeline._4_analyse import analyse_fit, analyse_study
from ._stored import _anndata as stored
from ._stored._analyses import analysis_in, update_record
from ._stored._anndata import as_anndata
from ._stored._network import write_network
from ._stored._slots import Slots, column_slots, left_columns, replace_slots, require_savable
from ._study._choices import as_flat
from ._study._data import align_to_raw, as_study, require_anndata
from ._study._own_columns import SCORES_TABLE
from ._utils import _shared_text as shared
from ._utils._arguments import check_choice
from ._utils._docstrings import described
from ._utils._errors import InputError
from ._utils._notices import arguments_named
from ._utils._types import (
    Background,
    CopyNumber,
    Covariates,
    GeneChoice,
    GeneSets,
    Method,
    Reference,
    SampleLabels,
    ScaleName,
    Seed,
    Sign,
    Store,
    Traits,
)

if TYPE_CHECKING:
    from anndata import AnnData

__all__ = ["consensus", "cshift", "differential", "join", "modules", "network", "rename_modules", "score"]


@described(shared.FIT, shared.COMMON, shared.PAPERS)
def cshift(
    adata: "AnnData",
    *,
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: GeneChoice | None = None,
    scale: ScaleName | None = None,
    reference: Reference | None = None,
    pseudocount: float = 0,
    condition: SampleLabels | None = None,
    covariates: Covariates | None = None,
    present: float = 1.0,
    method: Method = "pearson",
    whiten: bool | float = False,
    copy_number: CopyNumber = False,
    group_by: SampleLabels | None = None,
    store: Store = "auto",
    key_added: str = "cshift",
    copy: bool = False,
    genes: GeneChoice | None = None,
) -> "AnnData | None":
    """Fit C-SHIFT as `cs.fit` does, and store the result in the AnnData.

    An earlier result under the same key is replaced whole, with its network and its modules.

    Parameters
    ----------
    adata
        The expression values, as an AnnData of samples x genes: in memory, backed or lazy.
    layer
    use_raw
        Fit all genes of `raw`, and store the results for those that are in `var`.
    mask_var
        Fit only these genes: a boolean column of `var`, a mask or names. They also define the bias, unless you pass
        `reference`. No mask, such as "highly_variable", is used unless you name it.
    scale
    reference
    pseudocount
    condition
    covariates
    present
    method
    whiten
    copy_number
    group_by
        Fit each group of samples by itself, as `cs.fit_by_group` does: a column of `obs`, or a label for each sample.
        Each fit is stored under its own key, such as "cshift_B" for the group "B".
    store
        The form to store. "matrices" stores the covariance and the correlation. "factor" stores a table F whose product
        `F F'` is the covariance. "auto" stores the matrices for up to 5,000 genes. Above that it stores the factor, or
        the covariance alone if there are more samples than genes. For "umi" it adds the tests' matrices to either; only
        "factor" is small there, and it keeps no p-value above 0.05. Otherwise `cs.get` gives the same answers from each
        form.
    key_added
        The key to store the fit under. It takes the place of "cshift" in the names below.
    copy
    genes
        Another name for `mask_var`, so that the options of `cs.suggest` serve here too.

    Returns
    -------
    None, or the copy with `copy=True`. These slots are set, and docs/format.md lists those that other options add.

    `obs["cshift_bias"]`
        Each sample's bias, with a mean of zero.
    `var["cshift_used"]`, `var["cshift_left_out"]`
        Whether each gene is in the result, and the reason if it could not be used.
    `var["cshift_mean"]`, `var["cshift_variance"]`
        Each gene's mean log value and its corrected variance.
    `var["cshift_slope"]`, `var["cshift_weight"]`
        Each gene's slope on the bias, and its share in the estimate of the bias.
    `varp["cshift_covariance"]`, `varp["cshift_correlation"]`
        The corrected matrices, if they are stored. `cs.get.covariance` and `cs.get.correlation` read any form.
    `varm["cshift_factor"]`
        The factor F, if that is stored in their place.
    `varp["cshift_z"]`, `varp["cshift_standard_error"]`
        Only for "umi": each pair's test statistic, and the standard error of its correlation.
    `uns["cshift"]`
        The options (`params`), the `diagnostics` and the `versions` of the software.

    References
    ----------
    Chunikhina et al. (2023)

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.cascade(n_genes=200)
    >>> cs.tl.cshift(adata)
    >>> adata.varp["cshift_correlation"].shape
    (200, 200)
    """
    if genes is not None and mask_var is not None:
        raise InputError("`genes=` is another name for `mask_var=`. Pass one of them.")
    mask_var = genes if mask_var is None else mask_var
    options = FitOptions.among(locals(), "tl")
    require_anndata(adata, writing=True)
    check_choice("store", store, get_args(Store))
    _refuse_copy_of_backed(adata, copy=copy)
    if use_raw and adata.raw is not None:
        options = replace(options, genes=_for_raw(adata, mask_var), reference=_for_raw(adata, reference))
    with arguments_named(**options.names_in("tl")):
        target = fit_and_store(adata, options, key_added, store, group_by=group_by, use_raw=use_raw, copy=copy)
    return target if copy else None


def _refuse_copy_of_backed(adata: "AnnData", *, copy: bool) -> None:
    if copy and adata.isbacked:
        raise InputError("A backed AnnData cannot be copied in memory. Leave `copy=` out; the file is not changed.")


def _for_raw(adata: "AnnData", values: Any) -> Any:
    """A mask or weights over the genes of `var` apply to the same genes of `raw`."""
    if not isinstance(values, list | tuple | np.ndarray | pd.Series) or len(values) != adata.n_vars:
        return values
    if isinstance(values, pd.Series) and not adata.var_names.isin(values.index).all():
        return values if values.index.dtype.kind not in "iu" else _for_raw(adata, values.to_numpy())
    if isinstance(values, pd.Series) and not values.index.equals(adata.var_names):
        values = values.reindex(adata.var_names)
    flat = as_flat(values, "mask_var")
    return align_to_raw(adata, flat) if flat.dtype.kind in "biuf" else values


def consensus(fits: Parts, *, key: str = "cshift") -> "AnnData":
    """Make one network of several cohorts as `cs.consensus` does, and store it in a new AnnData.

    Parameters
    ----------
    fits
        A dict from each cohort's name to its fit of bulk samples, or to an AnnData that stores one.
    key
        The key of the fits in the given AnnDatas, and of the consensus in the new one.

    Returns
    -------
    A new AnnData of all samples and the shared genes, for `cs.tl.network`, `cs.tl.modules` and `cs.get`.

    `X`
        The corrected values, standardised within each cohort.
    `obs["cohort"]`
        Each sample's cohort.
    `varm["cshift_factor"]`, `uns["cshift"]`
        The consensus, with the other slots that `cs.tl.cshift` sets. With missing values, `varm["cshift_residuals"]`
        replaces the factor.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> fits = {name: cs.fit(cs.datasets.cascade(seed, n_genes=200)) for seed, name in enumerate("ab")}
    >>> both = cs.tl.consensus(fits)
    >>> both.shape, both.obs["cohort"].unique().tolist()
    ((100, 200), ['a', 'b'])
    """
    return as_anndata(consensus_of(results_in(fits, key)), key)


def join(fits: Parts, *, key: str = "cshift") -> "AnnData":
    """Make one network of several assays as `cs.join` does, and store it in a new AnnData.

    Parameters
    ----------
    fits
        A dict from each assay's name to its fit of bulk samples, or to an AnnData that stores one; or a MuData of such
        AnnDatas.
    key
        The key of the fits in the given AnnDatas, and of the joined fit in the new one.

    Returns
    -------
    A new AnnData of the shared samples and all genes, for `cs.tl.network`, `cs.tl.modules` and `cs.get`.

    `X`
        The corrected values, standardised.
    `var["assay"]`
        Each gene's assay. The genes are named "assay:gene".
    `varm["cshift_factor"]`, `uns["cshift"]`
        The joined fit, with the other slots that `cs.tl.cshift` sets. With missing values, `varm["cshift_residuals"]`
        replaces the factor.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> data = cs.datasets.cascade(n_genes=400)
    >>> both = cs.tl.join({"rna": cs.fit(data[:, :200]), "protein": cs.fit(data[:, 200:])})
    >>> both.var_names[[0, -1]].tolist()
    ['rna:gene1', 'protein:gene400']
    """
    return as_anndata(joined(results_in(fits, key)), key)


@described(shared.COMMON, shared.EDGES, shared.PAPERS)
def network(
    adata: "AnnData",
    *,
    key: str = "cshift",
    top: int | None = None,
    min_abs: float | None = None,
    per_gene: int | None = None,
    fdr: float | None = None,
    sign: Sign | None = None,
    between: bool | Sequence[str] | None = None,
    agree: bool | None = None,
) -> None:
    """Choose edges from a stored fit as `Fit.edges` does, and store them as a sparse matrix.

    Parameters
    ----------
    adata
    key
    top
    min_abs
    per_gene
    fdr
    sign
    between
    agree

    Returns
    -------
    None. These slots are set, and `cs.get.edges` reads them as a table.

    `varp["cshift_network"]`
        A sparse, symmetric matrix of genes x genes, with the signed correlation of each chosen pair.
    `uns["cshift"]["network"]`
        The arguments that chose the edges.

    References
    ----------
    Benjamini and Hochberg (1995)

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.cascade(n_genes=200)
    >>> cs.tl.cshift(adata)
    >>> cs.tl.network(adata, top=500)
    >>> adata.varp["cshift_network"].nnz
    1000
    """
    require_anndata(adata, writing=True)
    selection = Selection.among(locals())
    result = stored.load(adata, key)
    write_network(adata, key, result, result.find(selection), selection.given())


@described(shared.COMMON, shared.SEARCH, shared.TESTS, shared.PAPERS)
def modules(
    adata: "AnnData",
    *,
    key: str = "cshift",
    resolution: float | None = None,
    min_size: int = MIN_SIZE,
    rng: Seed = 0,
    traits: Traits | None = None,
    gene_sets: GeneSets | None = None,
    resamples: int = RESAMPLES,
    donors: SampleLabels | None = None,
    adjust: Covariates | None = None,
    survival: Sequence[SampleLabels] | None = None,
    gene_traits: Traits | None = None,
    background: Background | None = None,
    merge: float | None = None,
    design: str | None = None,
    contrast: str | None = None,
    versus: str | float | None = None,
    by: str | None = None,
    test_genes: bool = False,
    labels: GeneSets | Modules | None = None,
    parents: bool = True,
    key_added: str | None = None,
    copy: bool = False,
) -> "AnnData | None":
    """Find the modules of a stored fit as `Fit.modules` does, test them, and store the results.

    The traits are tested by default. Survival, a design, a contrast and gene sets are tested if you give them. `donors`
    and `adjust` apply to the tests of traits, survival, designs and contrasts. A test that cannot be made draws a
    warning, and the rest is stored. `cs.get.modules` returns the stored modules as `Modules`.

    Parameters
    ----------
    adata
    key
    resolution
    min_size
    rng
    traits
    gene_sets
    resamples
        The number of resamples that measure the modules' stability, as in `Modules.stability`. With 0, the stability is
        not measured, which is faster.
    donors
    adjust
    survival
    gene_traits
    background
    merge
    design
    contrast
    versus
    by
    test_genes
    labels
    parents
    key_added
        Store the modules under this key in place of the fit's, so that several sets can stand side by side. It takes
        the place of "cshift" in the names below, and is the `key` to give to `cs.get.modules`, the plots and
        `cs.report`.
    copy

    Returns
    -------
    None, or the copy with `copy=True`. These slots are set. A new fit under `key` removes them, and says so.

    `var["cshift_module"]`
        Each gene's module, or 0 if it is in none or was not fitted.
    `var["cshift_connectivity"]`
        The sum of each gene's correlations with the other genes of its module.
    `obsm["cshift_eigengenes"]`
        The eigengenes, as samples x modules.
    `varm["cshift_membership"]`
        Each gene's correlation with each eigengene, as genes x modules.
    `obs["cshift_score_1"]`, `obs["cshift_score_2"]` and so on
        Only for cells: the eigengenes in standard deviations, to colour `sc.pl.umap` by.
    `uns["cshift_modules"]`
        The options (`params`), the modules' `q_values` and `stability`, and a table for each test that was made.
        `traits`, `survival`, `gene_traits`, `anova` and `contrasts` have the columns that `Modules.traits`,
        `Modules.survival`, `Modules.gene_traits`, `Modules.anova` and `Modules.contrasts` describe. With `test_genes`,
        there are also `gene_anova` and `gene_contrasts`. `enrichment` has the rows of `Modules.enrich` with a p-value
        of up to 0.05.

    References
    ----------
    Traag et al. (2019)
    Langfelder and Horvath (2008)

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.tl.cshift(cs.datasets.kidney()[:, :500], copy=True)
    >>> cs.tl.modules(adata, contrast="tissue", versus="normal", resamples=0)
    >>> adata.uns["cshift_modules"]["traits"]["trait"].iloc[0]
    'tissue'
    >>> adata.uns["cshift_modules"]["contrasts"][["level", "versus"]].iloc[0].tolist()
    ['carcinoma', 'normal']
    """
    options = ModuleOptions.among(locals())
    require_anndata(adata, writing=not copy)
    _refuse_copy_of_backed(adata, copy=copy)
    target = adata.copy() if copy else adata
    analyse_fit(target, ModuleAnalysis, options, key, key_added=key_added)
    return target if copy else None


@described(shared.COMMON)
def rename_modules(adata: "AnnData", names: Mapping[int | str, str], *, key: str = "cshift") -> None:
    """Give stored modules other names in place, as `Modules.rename` does.

    Parameters
    ----------
    adata
        An AnnData in which `cs.tl.modules` has stored modules.
    names
    key
        The key of the stored modules.

    Returns
    -------
    None. The names are stored as `own_names` in `uns["cshift_modules"]`, and the column `module_name` of its tables is
    updated. The modules keep their numbers.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.tl.cshift(cs.datasets.kidney()[:, :500], copy=True)
    >>> cs.tl.modules(adata, resamples=0)
    >>> cs.tl.rename_modules(adata, {1: "largest"})
    >>> cs.get.modules(adata).names[1]
    'largest'
    """
    require_anndata(adata, writing=True)
    update_record(adata, analysis_in(adata, ModuleAnalysis, key).renamed(names), key)


@described(shared.NEW_DATA)
def score(
    adata: "AnnData",
    modules: Modules,
    *,
    scale: ScaleName | None = None,
    layer: str | None = None,
    key_added: str = "cshift_scored",
) -> None:
    """Score the modules of other data in these samples or cells as `Modules.score` does, and store the scores.

    Parameters
    ----------
    adata
        The new samples or cells. They need no fit of their own, and their genes are matched by any of their ids.
    modules
        The modules to score, from `Fit.modules` or `cs.get.modules`.
    scale
    layer
    key_added
        The key to store the scores under. It takes the place of "cshift_scored" in the names below.

    Returns
    -------
    None. These slots are set. They replace any earlier scores under that key, and never a column of your own.

    `obs["cshift_scored_1"]`, `obs["cshift_scored_2"]` and so on
        Each module's score, in standard deviations of the samples that were fitted, to colour `sc.pl.umap` by.
    `obsm["cshift_scored_module_scores"]`
        The same scores, as samples x modules.
    `uns["cshift_scored"]`
        How well each module holds here, with the columns that `Modules.preservation` describes.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.bladder()[:, :500]
    >>> modules = cs.fit(adata[::2]).modules()
    >>> others = adata[1::2].copy()
    >>> cs.tl.score(others, modules)
    >>> others.obs["cshift_scored_1"].shape
    (28,)
    """
    require_anndata(adata, writing=True)
    require_savable(key_added)
    earlier = adata.uns.get(key_added)
    if earlier is not None and "z_summary" not in getattr(earlier, "columns", ()):
        raise InputError(
            f"uns[{key_added!r}] holds something other than scores of modules. Choose another `key_added=`."
        )
    found = analysis_in(modules, ModuleAnalysis, "cshift")
    scores, table = _testing.score(found, as_study(adata, layer=layer), scale)
    slots: Slots = {("obs", f"{key_added}_{at}"): found.in_sd_units(own.to_numpy()) for at, own in scores.items()}
    # Concatenation drops `uns` and keeps `obsm`, by which the columns are then still known as ours.
    in_obsm = ("obsm", f"{key_added}_{SCORES_TABLE}")
    old = left_columns(adata, key_added, slots) if earlier is None else column_slots(adata, key_added)
    slots[in_obsm] = found.in_sd_units(scores.to_numpy())
    replace_slots(adata, old, slots | {("uns", key_added): table.rename(index=str)})


@described(shared.GROUPS, shared.COMMON, shared.FIT)
def differential(
    adata: "AnnData",
    groups: SampleLabels,
    *,
    permutations: int = PERMUTATIONS,
    rng: Seed = 0,
    between: Sequence[object] | None = None,
    within: SampleLabels | None = None,
    donors: SampleLabels | None = None,
    top: int | None = 10_000,
    fdr: float | None = None,
    mask_var: GeneChoice | None = None,
    key_added: str = KEY,
    **options: Any,
) -> None:
    """Compare the correlations of two groups as `cs.differential` does, and store the result.

    Parameters
    ----------
    adata
        The expression values, as an AnnData of samples x genes. It needs no stored fit.
    groups
    permutations
    rng
    between
    within
    donors
    top
        Store only this many of the largest changes as a table. None sets no limit. `cs.get.differential` gives any
        other edges later, without permuting again.
    fdr
        Store only the changes with a q-value of at most this.
    mask_var
        Compare only these genes: a boolean column of `var`, a mask or names.
    key_added
        The key to store the comparison under. It takes the place of "cshift_diff" in the names below.
    **options
        The options with which each group is fitted, which are listed below. Single cells take no `reference`.

    Other Parameters
    ----------------
    scale
    reference
    pseudocount
    genes
        Another name for `mask_var`.
    condition
    layer
    covariates
    present
    method
    whiten
    copy_number

    Returns
    -------
    None. These slots are set.

    `var["cshift_diff_score"]`
        How much each gene's correlations changed, beyond those of the typical gene.
    `var["cshift_diff_p_value"]`, `var["cshift_diff_q_value"]`
        The permutation p-value of that score, and its Benjamini-Hochberg q-value.
    `uns["cshift_diff"]`
        The two `groups`, the options (`params`), and the chosen `edges`, with the columns that `Differential.edges`
        describes.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.kidney()[:, :300].copy()
    >>> cs.tl.differential(adata, "tissue", top=100)
    >>> len(adata.uns["cshift_diff"]["edges"])
    100
    """
    design = DifferentialOptions.among(locals())
    if mask_var is not None:
        if options.get("genes") is not None:
            raise InputError("`mask_var=` and `genes=` each pick the genes. Pass one of them.")
        options["genes"] = mask_var
    chosen = FitOptions.named(options)
    with arguments_named(**chosen.names_in("tl")):
        analyse_study(adata, DifferentialAnalysis, chosen, design, key_added)
