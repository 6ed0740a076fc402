"""Tools that store their results in an AnnData, in scanpy's manner."""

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
from ._utils._arguments import check_choice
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
    """Fit C-SHIFT and store the result. An earlier result under the same key is replaced whole.

    The options that are not described here are those of `cshift_bio.fit`.

    Parameters
    ----------
    adata
        Samples x genes: in memory, backed or lazy.
    layer
        Read this layer in place of `X`.
    use_raw
        Fit all genes of `raw`, and store the results for those that are in `var`.
    mask_var
        Fit only these genes: a boolean column of `var`, a mask or names. No mask is ever implicit.
    group_by
        Fit each group by itself, as `fit_by_group` does, and store it under its own key: "cshift_B" for the group "B".
    store
        "matrices" stores the covariance and correlation; "factor" stores `F`, with covariance `F F'`.
        "auto" stores the matrices up to 5,000 genes. Above that it stores the factor, or with more samples
        than genes the covariance alone. For "umi" it adds the tests' matrices to either; only "factor" is small
        there, and keeps no p-value above 0.05. Otherwise `cshift_bio.get` reads each form alike.
    key_added
        The prefix of the slots.
    copy
        Return a copy with the result, and leave `adata` as it is.
    genes
        Another name for `mask_var`, so that the options of `cshift_bio.suggest` serve here too.

    Returns
    -------
    None, or the copy. Sets `obs["cshift_bias"]`; `var["cshift_used"]`, `_variance`, `_mean`, `_slope`,
    `_weight` and `_left_out`; `varp["cshift_covariance"]` and `_correlation`, or `varm["cshift_factor"]`;
    for "umi", `varp["cshift_z"]` and `_standard_error`; and `uns["cshift"]`. docs/format.md lists what
    the other options add.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.cascade(rng=0)
    >>> cs.tl.cshift(adata)
    >>> adata.varp["cshift_correlation"].shape
    (2000, 2000)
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
    """`cshift_bio.consensus` of fits, or of the AnnDatas that store them under `key`.

    Returns
    -------
    A new AnnData that stores it, for `tl.network`, `tl.modules` and the rest. `X` has each cohort's corrected values,
    standardised, and `obs["cohort"]` says whose each sample is.
    """
    return as_anndata(consensus_of(results_in(fits, key)), key)


def join(fits: Parts, *, key: str = "cshift") -> "AnnData":
    """`cshift_bio.join` of fits, or of the AnnDatas or the MuData that store them under `key`.

    Returns
    -------
    A new AnnData that stores it. `X` has the standardised corrected values, and `var["assay"]` names each gene's assay.
    """
    return as_anndata(joined(results_in(fits, key)), key)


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
    """Choose edges from a stored result, as `Fit.edges` does, and store them as a sparse matrix.

    Returns
    -------
    None. Sets `varp["cshift_network"]`, symmetric and holding the signed correlations, and records the
    selection in `uns["cshift"]["network"]`.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.tl.cshift(cs.datasets.cascade(rng=0), copy=True)
    >>> cs.tl.network(adata, top=500)
    >>> adata.varp["cshift_network"].nnz
    1000
    """
    require_anndata(adata, writing=True)
    selection = Selection.among(locals())
    result = stored.load(adata, key)
    write_network(adata, key, result, result.find(selection), selection.given())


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
    """Find the modules of a stored result, as `Fit.modules` does, and store them with their meaning.

    Parameters
    ----------
    key
        The key of the fit.
    resolution, min_size, rng, merge, labels
        As for `Fit.modules`.
    traits, donors, adjust
        As for `Modules.traits`. By default every usable column of `obs` is a trait. A test that cannot be made draws
        a warning, and the rest is stored.
    survival
        The time and the event, for `Modules.survival`.
    gene_traits
        One trait, for `Modules.gene_traits`.
    design
        A formula, for `Modules.anova`. `donors` and `adjust` apply to it too.
    contrast, versus, by
        The factor whose levels are compared, and how, as for `Modules.contrasts`. Without `design`, the model has only
        these columns.
    test_genes
        Also test each gene for the design and the contrast.
    gene_sets, background, parents
        As for `Modules.enrich`. The rows with a p-value of up to 0.05 are stored.
    resamples
        For `Modules.stability`; 0 goes without, and is faster.
    key_added
        Store the modules under this key in place of the fit's, so that several sets can stand side by side. It takes
        the place of "cshift" in the names below, and is the `key` of `get.modules`, of the plots and of `report`.
    copy
        Return a copy, and leave `adata` as it is.

    Returns
    -------
    The copy, or None. For cells, sets `obs["cshift_score_1"]` and so on: the eigengenes in standard deviations, for
    `sc.pl.umap`. Sets `var["cshift_module"]` and `_connectivity`, `obsm["cshift_eigengenes"]`,
    `varm["cshift_membership"]`, and `uns["cshift_modules"]` with `stability`, `traits`, `survival`, `gene_traits`,
    `anova`, `contrasts`, `gene_anova`, `gene_contrasts` and `enrichment`.
    A new fit under `key` removes them, and says so.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.tl.cshift(cs.datasets.kidney(), copy=True)
    >>> cs.tl.modules(adata, resamples=0)
    >>> adata.uns["cshift_modules"]["traits"]["trait"].iloc[0]
    'tissue'
    """
    options = ModuleOptions.among(locals())
    require_anndata(adata, writing=not copy)
    _refuse_copy_of_backed(adata, copy=copy)
    target = adata.copy() if copy else adata
    analyse_fit(target, ModuleAnalysis, options, key, key_added=key_added)
    return target if copy else None


def rename_modules(adata: "AnnData", names: Mapping[int | str, str], *, key: str = "cshift") -> None:
    """Give stored modules other names, as `Modules.rename` does, in place.

    Parameters
    ----------
    names
        The new name of each module to rename, by its number or its present name.
    key
        The key of the modules.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.tl.modules(cs.tl.cshift(cs.datasets.kidney()[:, :2000], copy=True), resamples=0, copy=True)
    >>> cs.tl.rename_modules(adata, {1: "tubule"})
    >>> cs.get.modules(adata).names[1]
    'tubule'
    """
    require_anndata(adata, writing=True)
    update_record(adata, analysis_in(adata, ModuleAnalysis, key).renamed(names), key)


def score(
    adata: "AnnData",
    modules: Modules,
    *,
    scale: ScaleName | None = None,
    layer: str | None = None,
    key_added: str = "cshift_scored",
) -> None:
    """Score modules of other data in these samples or cells, as `Modules.score` does, and store that.

    Returns
    -------
    None. Sets `obs["cshift_scored_1"]` and so on, in standard deviations of the fitted samples, for `sc.pl.umap`;
    `obsm["cshift_scored_module_scores"]`, the same as one table; and
    `uns["cshift_scored"]`, the table of `Modules.preservation`. They replace any earlier
    scores under that key, and never a column of your own.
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
    """Compare the correlations of two groups, as `cshift_bio.differential` does, and store the result.

    Parameters
    ----------
    top, fdr
        Which edges to store as a table. `cshift_bio.get.differential` gives any others without permuting again.
    mask_var
        Compare only these genes.

    Returns
    -------
    None. Sets `var["cshift_diff_score"]`, `_p_value` and `_q_value`, and `uns["cshift_diff"]` with the `edges`.
    """
    design = DifferentialOptions.among(locals())
    if mask_var is not None:
        if options.get("genes") is not None:
            raise InputError("`mask_var=` and `genes=` each pick the genes. Pass one of them.")
        options["genes"] = mask_var
    chosen = FitOptions.named(options)
    with arguments_named(**chosen.names_in("tl")):
        analyse_study(adata, DifferentialAnalysis, chosen, design, key_added)
