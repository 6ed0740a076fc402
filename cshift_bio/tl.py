"""Tools that store their results in an AnnData, in scanpy's manner."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from ._adapter import _slots
from ._adapter._choices import as_flat, gene_mask
from ._adapter._data import align_to_raw, as_input
from ._fit import fit_input
from ._utils._arguments import check_choice
from ._utils._errors import InputError, TooLargeError
from .core._edges import Selection

if TYPE_CHECKING:
    from anndata import AnnData

__all__ = ["cshift", "network"]


def cshift(
    adata: "AnnData",
    *,
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: Any = None,
    scale: str | None = None,
    reference: Any = None,
    pseudocount: float = 0,
    condition: Any = None,
    store: str = "auto",
    key_added: str = "cshift",
    copy: bool = False,
) -> "AnnData | None":
    """Fit C-SHIFT and store the result. An earlier result under the same key is replaced whole.

    `scale`, `reference`, `pseudocount` and `condition` are those of `cshift_bio.fit`.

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
    store
        "matrices" stores the covariance and correlation; "factor" stores `F`, with covariance `F F'`.
        "auto" stores the matrices up to 5,000 genes. Above that it stores the factor, or with more samples
        than genes the covariance alone. `cshift_bio.get` reads each form alike.
    key_added
        The prefix of the slots.
    copy
        Return a copy with the result, and leave `adata` as it is.

    Returns
    -------
    None, or the copy. Sets `obs["cshift_bias"]`; `var["cshift_used"]`, `_variance`, `_mean`, `_slope`,
    `_weight` and `_left_out`; `varp["cshift_covariance"]` and `_correlation`, or `varm["cshift_factor"]`;
    for "umi", `varp["cshift_z"]` and `_standard_error`; and `uns["cshift"]`.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.cascade(rng=0)
    >>> cs.tl.cshift(adata)
    >>> adata.varp["cshift_correlation"].shape
    (2000, 2000)
    """
    _slots.require_anndata(adata, writing=True)
    _slots.check_key(adata, key_added)
    check_choice("store", store, _slots.STORES)
    if copy and adata.isbacked:
        raise InputError("A backed AnnData cannot be copied in memory. Leave `copy=` out; the file is not changed.")
    data = as_input(adata, layer=layer, use_raw=use_raw)
    given = {"layer": layer, "mask_var": mask_var, "reference": reference, "condition": condition}
    params = {name: value if isinstance(value, str) else "given" for name, value in given.items() if value is not None}
    if use_raw:
        mask_var, reference = _for_raw(adata, mask_var), _for_raw(adata, reference)
    chosen = gene_mask(mask_var, data.genes, data.var, "mask_var")
    try:
        fit = fit_input(data, chosen, scale=scale, reference=reference, pseudocount=pseudocount, condition=condition)
    except TooLargeError as error:
        raise TooLargeError(str(error).replace("`genes=`", "`mask_var=`")) from None
    slots = _slots.slots_for(adata, fit, store, {**params, "use_raw": bool(use_raw), "store": store})
    target = adata.copy() if copy else adata
    _slots.write(target, key_added, slots)
    return target if copy else None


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


def network(
    adata: "AnnData",
    *,
    key: str = "cshift",
    top: int | None = None,
    min_abs: float | None = None,
    per_gene: int | None = None,
    fdr: float | None = None,
    sign: str | None = None,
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
    _slots.require_anndata(adata, writing=True)
    selection = Selection(top, min_abs, per_gene, fdr, sign)
    fit = _slots.load(adata, key)
    edges, columns = fit._find(selection), fit._model.columns
    first, second = columns[edges.first], columns[edges.second]
    both_ways = np.concatenate([first, second]), np.concatenate([second, first])
    adata.varp[f"{key}_network"] = sparse.csr_matrix(
        (np.tile(edges.correlation, 2), both_ways), shape=(adata.n_vars, adata.n_vars)
    )
    adata.uns[key] = {**adata.uns[key], "network": selection.given()}
