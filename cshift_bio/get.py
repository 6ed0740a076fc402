"""These functions read results from an AnnData, whichever form was stored, and also after slicing."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd
from numpy.typing import DTypeLike

from ._differential._analysis import DifferentialAnalysis
from ._differential._public import KEY, Differential
from ._fit import Fit
from ._fitting._options import Selection
from ._modules._analysis import ModuleAnalysis
from ._modules._public import Modules
from ._stored._analyses import analysis_in
from ._stored._anndata import load
from ._stored._network import load_network
from ._study._choices import as_flat, positions
from ._utils import _shared_text as shared
from ._utils._docstrings import described
from ._utils._types import GeneChoice, Sign

if TYPE_CHECKING:
    from anndata import AnnData

__all__ = ["correlation", "covariance", "differential", "edges", "fit", "modules", "partners"]


@described(shared.COMMON)
def covariance(
    adata: "AnnData", genes: GeneChoice | None = None, *, key: str = "cshift", dtype: DTypeLike = "float64"
) -> pd.DataFrame:
    """Return the corrected covariance matrix of a stored fit.

    Parameters
    ----------
    adata
    genes
        The genes to return: names, or a mask over `var`. By default all genes that were fitted are returned.
    key
    dtype

    Returns
    -------
    A symmetric table of genes x genes, with the genes' names on both axes. The divisor is n - 1.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.cascade(n_genes=200)
    >>> cs.tl.cshift(adata)
    >>> cs.get.covariance(adata, ["gene1", "gene2", "gene3"]).shape
    (3, 3)
    """
    return Fit(load(adata, key, genes)).covariance(dtype=dtype)


@described(shared.COMMON)
def correlation(
    adata: "AnnData", genes: GeneChoice | None = None, *, key: str = "cshift", dtype: DTypeLike = "float64"
) -> pd.DataFrame:
    """Return the corrected correlation matrix of a stored fit.

    Parameters
    ----------
    adata
    genes
        The genes to return: names, or a mask over `var`. By default all genes that were fitted are returned.
    key
    dtype

    Returns
    -------
    A symmetric table of genes x genes, with the genes' names on both axes and 1 on the diagonal.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.cascade(n_genes=200)
    >>> cs.tl.cshift(adata)
    >>> cs.get.correlation(adata).shape
    (200, 200)
    """
    return Fit(load(adata, key, genes)).correlation(dtype=dtype)


@described(shared.COMMON, shared.EDGE_COLUMNS)
def edges(adata: "AnnData", *, key: str = "cshift") -> pd.DataFrame:
    """Return the network that `cs.tl.network` stored, as a table.

    Parameters
    ----------
    adata
        An AnnData in which `cs.tl.network` has stored a network.
    key

    Returns
    -------
    A table with a row for each pair, strongest first.

    `gene_a`, `gene_b`
    `correlation`
    `p_value`
    `n_samples`
    `neighbours`
    `correlation_<cohort>`, `heterogeneity_p_value`

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.cascade(n_genes=200)
    >>> cs.tl.cshift(adata)
    >>> cs.tl.network(adata, top=100)
    >>> cs.get.edges(adata).shape
    (100, 4)
    """
    result = load(adata, key)
    return result.edge_table(load_network(adata, key, result))


@described(shared.COMMON, shared.EDGES, shared.EDGE_COLUMNS)
def partners(
    adata: "AnnData",
    genes: GeneChoice,
    *,
    top: int | None = 20,
    sign: Sign | None = None,
    key: str = "cshift",
    between: bool | Sequence[str] | None = None,
    agree: bool | None = None,
) -> pd.DataFrame:
    """List the genes that correlate most strongly with each of some genes, in a stored fit.

    Parameters
    ----------
    adata
    genes
        The genes whose partners you want: one name or symbol, several, or a mask over `var`. A symbol stands for all
        its probes.
    top
        The number of partners for each gene. None gives all.
    sign
    key
    between
    agree

    Returns
    -------
    A table with a row for each gene and partner, with each gene's strongest partner first.

    `gene`, `partner`
    `correlation`
    `p_value`
    `n_samples`
    `neighbours`
    `correlation_<cohort>`, `heterogeneity_p_value`
    `gene_symbol`, `partner_symbol`

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.tl.cshift(cs.datasets.bladder()[:, :500], copy=True)
    >>> cs.get.partners(adata, "ACTA2", top=1)["partner"].tolist()
    ['ACTG2']
    """
    selection = Selection.among(locals())
    result = load(adata, key)
    is_mask = (wanted := as_flat(genes, "genes")).dtype == bool
    return result.partner_table(adata.var_names[positions(genes, adata.var_names)] if is_mask else wanted, selection)


@described(shared.COMMON)
def fit(adata: "AnnData", *, key: str = "cshift") -> Fit:
    """Return a stored fit, for its summary, its corrected values or another choice of edges.

    Parameters
    ----------
    adata
    key

    Returns
    -------
    A `Fit`. Its diagnostics are those of the original fit, even if the AnnData has been sliced since.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.cascade(n_genes=200)
    >>> cs.tl.cshift(adata)
    >>> cs.get.fit(adata).corrected().shape
    (50, 200)
    """
    return Fit(load(adata, key))


def modules(adata: "AnnData", *, key: str = "cshift") -> Modules:
    """Return the modules that `cs.tl.modules` stored.

    Parameters
    ----------
    adata
        An AnnData in which `cs.tl.modules` has stored modules.
    key
        The key of the modules: `key_added` of `cs.tl.modules`, or else the key of their fit.

    Returns
    -------
    `Modules`, with their stored tests. If samples have been removed since, the tests of traits and designs are left
    out, with a warning. If genes have been removed, so are the tests of gene sets.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.tl.cshift(cs.datasets.kidney()[:, :500], copy=True)
    >>> cs.tl.modules(adata, resamples=0)
    >>> "trait" in cs.get.modules(adata).table
    True
    """
    return Modules(analysis_in(adata, ModuleAnalysis, key))


def differential(adata: "AnnData", *, key: str = KEY) -> Differential:
    """Return the comparison of two groups that `cs.tl.differential` stored.

    Parameters
    ----------
    adata
        An AnnData in which `cs.tl.differential` has stored a comparison.
    key
        The key of the comparison, as `key_added` named it.

    Returns
    -------
    A `Differential`, which lists any edges without permuting again. If the AnnData has other samples now, the
    comparison is still that of the original ones, and a message says so.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.kidney()[:, :300].copy()
    >>> cs.tl.differential(adata, "tissue", top=100)
    >>> len(cs.get.differential(adata).edges(top=500))
    500
    """
    return Differential(analysis_in(adata, DifferentialAnalysis, key))
