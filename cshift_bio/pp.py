"""These functions prepare an AnnData for a fit."""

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
from ._utils import _shared_text as shared
from ._utils._docstrings import described
from ._utils._types import Collapse, SampleLabels, ScaleName

if TYPE_CHECKING:
    from anndata import AnnData

__all__ = ["annotate_genes", "collapse_genes", "collapse_samples"]


def annotate_genes(adata: "AnnData") -> "AnnData":
    """Add each human gene's symbol, ids and position on GRCh38 to `var`, in place, from a built-in table.

    Genes of another species are refused; see docs/organisms.md for those. docs/traits.md has the table's sources.

    Parameters
    ----------
    adata
        An AnnData of human genes. They are looked up by their names, or by any column of `var` with symbols, Ensembl
        ids or Entrez ids.

    Returns
    -------
    `adata` itself, with these columns in `var`. What `var` already has under these names stays: only empty symbols and
    ids are filled in.

    `symbol`, `ensembl_id`, `entrez_id`
        The gene's symbol and its two ids.
    `chromosome`, `start`
        The gene's chromosome, and the position at which it starts there.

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


@described(shared.FIT)
def collapse_genes(
    adata: "AnnData",
    by: str | Iterable[Hashable] | Mapping[Hashable, Hashable],
    *,
    how: Collapse | None = None,
    scale: ScaleName | None = None,
    layer: str | None = None,
) -> "AnnData":
    """Make one gene of its several probes, transcripts or ids.

    Otherwise the edges among the probes of one gene would top the network. Genes without a label and Affymetrix's
    control probes (AFFX-) are left out, with a warning.

    Parameters
    ----------
    adata
        The expression values, as an AnnData of samples x probes. It is not changed.
    by
        The gene of each probe: a column of `var`, a label for each probe, or a mapping from the probes' names to their
        labels.
    how
        How to combine a gene's probes. "sum" adds them up, and is the default for counts. "brightest" is the default
        otherwise: of the probes with the fewest missing values, it keeps the one with the highest mean. "mean" averages
        their log values.
    scale
        What the values are: "log", "linear" intensities, bulk "counts" or the "umi" counts of cells. By default the
        scale is told from the values.
    layer

    Returns
    -------
    A new AnnData with the labels as its genes. Layers and stored fits are not kept.

    `X`
        The combined values, on the scale of the input.
    `var["n_collapsed"]`
        The number of probes that each gene had. `var` also keeps the annotations on which each gene's probes agree.
    `var["chosen"]`
        Only for "brightest": the name of the probe that was kept. `var` then has all of that probe's annotations.
    `uns["cshift_collapsed"]`
        How the genes were combined, and on which scale.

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


@described(shared.FIT)
def collapse_samples(
    adata: "AnnData", by: SampleLabels, *, scale: ScaleName | None = None, layer: str | None = None
) -> "AnnData":
    """Make one sample of technical repeats, or one pseudobulk sample of many cells.

    A fit would count the repeats as independent samples. Counts are added up. Other values are averaged as logarithms,
    each without its own bias, so that no bias leaks in where a repeat lacks a value. Samples without a label are left
    out, with a warning.

    Parameters
    ----------
    adata
        The expression values, as an AnnData of samples x genes. It is not changed.
    by
        Which samples belong together: one or more columns of `obs`, such as `["donor", "cell_type"]`, or a label for
        each sample.
    scale
        What the values are: "log", "linear" intensities, bulk "counts" or the "umi" counts of cells. By default the
        scale is told from the values.
    layer

    Returns
    -------
    A new AnnData with the labels as its samples. Layers and stored fits are not kept.

    `X`
        The combined values, on the scale of the input. Fit the sums of single cells with `scale="counts"`.
    `obs["n_collapsed"]`
        The number of repeats or cells in each sample. `obs` also keeps the annotations on which they agree.
    `uns["cshift_collapsed"]`
        How the samples were combined, and on which scale.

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
