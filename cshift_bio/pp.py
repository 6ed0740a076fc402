"""Prepare an AnnData for a fit."""

import copy
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ._fitting import _collapse
from ._stored._slots import our_slots
from ._study import _human
from ._study._choices import column, gene_labels
from ._study._data import as_study, require_anndata
from ._study._design import as_names
from ._study._own_columns import warn_of_replacing
from ._utils._types import Collapse, SampleLabels, ScaleName

if TYPE_CHECKING:
    from anndata import AnnData

__all__ = ["annotate_genes", "collapse_genes", "collapse_samples"]


def annotate_genes(adata: "AnnData") -> "AnnData":
    """Add each human gene's symbol, ids and position on GRCh38 to `var`, in place, from a built-in table.

    The genes are looked up by their names or by any column of `var` with symbols, Ensembl ids or Entrez ids. Genes of
    another species are refused. docs/traits.md has the table's sources.

    Returns
    -------
    `adata` itself, with `symbol`, `ensembl_id`, `entrez_id`, `chromosome` and `start` in `var`. What `var` has under
    these names stays: only empty symbols and ids are filled in.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> var = cs.pp.annotate_genes(cs.datasets.kidney()).var
    >>> var.loc["201426_s_at", ["symbol", "ensembl_id", "chromosome"]].tolist()
    ['VIM', 'ENSG00000026025', '10']
    """
    require_anndata(adata, writing=True)
    for name, values in _human.annotated(adata.var_names, adata.var).items():
        adata.var[name] = values.to_numpy()
    return adata


def collapse_genes(
    adata: "AnnData",
    by: str | Iterable[Hashable] | Mapping[Hashable, Hashable],
    *,
    how: Collapse | None = None,
    scale: ScaleName | None = None,
    layer: str | None = None,
) -> "AnnData":
    """Make one gene of its several probes, transcripts or ids, whose edges with each other would top the network.

    Genes without a label and Affymetrix's control probes (AFFX-) are left out, with a warning.

    Parameters
    ----------
    by
        A column of `var`, a label for each gene, or a mapping from the genes' names to their labels.
    how
        "sum", the default for counts; "brightest", the default otherwise: of the members with the fewest missing
        values, the one with the highest mean; or "mean", of the log values.
    scale
        As in `fit`. By default it is told from the values.
    layer
        Read this layer in place of `X`.

    Returns
    -------
    A new AnnData with the labels as genes, and values on the input's scale in `X`. `var` has `n_collapsed` and the
    annotations on which each gene's members agree; for "brightest", all those of the `chosen` member.
    Layers and stored fits are not kept.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> with cs.silence("unlabelled_genes"):
    ...     cs.pp.collapse_genes(cs.datasets.kidney(), "gene_symbol").var.loc["GAPDH", "n_collapsed"].item()
    3
    """
    require_anndata(adata)
    data = as_study(adata, layer=layer)
    found = _collapse.of_genes(data, gene_labels(by, data.genes, data.var, "by"), how, scale)
    chosen = {"chosen": data.genes[found.chosen]} if found.how == "brightest" else {}
    var = _merged(adata, "var", found, **chosen)
    return _assembled(adata, found, _annotations(adata, "obs"), var, "genes")


def collapse_samples(
    adata: "AnnData", by: SampleLabels, *, scale: ScaleName | None = None, layer: str | None = None
) -> "AnnData":
    """Make one sample of technical repeats, which a fit would count as independent; or of cells, as pseudobulk.

    Counts are added up. Other values are averaged as logarithms, each without its own bias, so that no bias leaks in
    where a repeat lacks a value. Samples without a label are left out, with a warning.

    Parameters
    ----------
    by
        One or more columns of `obs`, such as `["donor", "cell_type"]`, or a label for each sample.
    scale, layer
        As in `collapse_genes`. Fit the sums of single cells with `scale="counts"`.

    Returns
    -------
    A new AnnData with the labels as samples, and values on the input's scale in `X`. `obs` has `n_collapsed` and the
    annotations on which each sample's members agree. Layers and stored fits are not kept.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> cs.pp.collapse_samples(cs.datasets.rcm(n_samples=6), list("aabbcc")).obs_names.tolist()
    ['a', 'b', 'c']
    """
    require_anndata(adata)
    data = as_study(adata, layer=layer)
    names = as_names(by, data)
    wanted: list[Any] = names or [by]
    labels = [data.annotation(each, "by") for each in wanted]
    found = _collapse.of_samples(data, labels, scale)
    return _assembled(adata, found, _merged(adata, "obs", found), _annotations(adata, "var"), "samples")


def _annotations(adata: "AnnData", axis: str) -> pd.DataFrame:
    """In memory, and without the columns of stored fits."""
    table = getattr(adata, axis)
    ours = our_slots(adata)
    columns = {name: column(table, name, "by", axis).array.copy() for name in table.columns if (axis, name) not in ours}
    return pd.DataFrame(columns, index=getattr(adata, f"{axis}_names"))


def _merged(adata: "AnnData", axis: str, found: _collapse.Collapsed, **added: Any) -> pd.DataFrame:
    """Return the annotations of what was collapsed, with the number of its members and the `added` columns."""
    table = _annotations(adata, axis)
    kept = [name for name in table if found.how == "brightest" or _collapse.agrees(table[name], found)]
    table = table[kept].iloc[found.chosen].set_axis(found.names)
    added = {"n_collapsed": found.sizes, **added}
    if {"obs": "samples", "var": "genes"}[axis] not in adata.uns.get("cshift_collapsed", ()):  # or they are ours
        warn_of_replacing(table, added)
    return table.assign(**added)


def _assembled(
    adata: "AnnData", found: _collapse.Collapsed, obs: pd.DataFrame, var: pd.DataFrame, axis: str
) -> "AnnData":
    from anndata import AnnData  # slow to import

    ours = our_slots(adata)
    uns = {name: copy.deepcopy(value) for name, value in adata.uns.items() if ("uns", name) not in ours}
    uns["cshift_collapsed"] = {**uns.get("cshift_collapsed", {}), axis: {"how": found.how, "scale": found.scale}}
    return AnnData(found.values, obs=obs, var=var, uns=uns)
