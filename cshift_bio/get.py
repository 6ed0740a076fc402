"""Read results from an AnnData. The answer is the same whichever form was stored, and after slicing."""

from typing import TYPE_CHECKING

import pandas as pd
from numpy.typing import DTypeLike

from ._analysis._change_views import changes_in
from ._analysis._changes import KEY
from ._analysis._differential import Differential
from ._analysis._maps import partition_in
from ._analysis._public import Modules
from ._fitting._public import Fit
from ._stored._anndata import load, load_network
from ._study._choices import positions
from ._utils._types import GeneChoice, Sign

if TYPE_CHECKING:
    from anndata import AnnData

__all__ = ["correlation", "covariance", "differential", "edges", "fit", "modules", "partners"]


def covariance(
    adata: "AnnData", genes: GeneChoice | None = None, *, key: str = "cshift", dtype: DTypeLike = "float64"
) -> pd.DataFrame:
    """The stored covariance of some genes (names, or a mask over `var`), or of all that were used.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.tl.cshift(cs.datasets.cascade(rng=0), copy=True)
    >>> cs.get.covariance(adata, adata.var_names[:3]).shape
    (3, 3)
    """
    return Fit(load(adata, key, genes)).covariance(dtype=dtype)


def correlation(
    adata: "AnnData", genes: GeneChoice | None = None, *, key: str = "cshift", dtype: DTypeLike = "float64"
) -> pd.DataFrame:
    """The stored correlation of some genes (names, or a mask over `var`), or of all that were used."""
    return Fit(load(adata, key, genes)).correlation(dtype=dtype)


def edges(adata: "AnnData", *, key: str = "cshift") -> pd.DataFrame:
    """The network that `tl.network` stored, as the table of `Fit.edges`."""
    result = load(adata, key)
    return result.edge_table(load_network(adata, key, result))


def partners(
    adata: "AnnData", genes: GeneChoice, *, top: int | None = 20, sign: Sign | None = None, key: str = "cshift"
) -> pd.DataFrame:
    """Each of some genes (names, or a mask over `var`) against all others, as the table of `Fit.partners`."""
    result = load(adata, key)
    return result.partner_table(adata.var_names[positions(genes, adata.var_names)], top, sign)


def fit(adata: "AnnData", *, key: str = "cshift") -> Fit:
    """The stored result as a `Fit`, for its summary, corrected values or another choice of edges.

    The diagnostics are those of the original fit, even if the AnnData has been sliced since.
    """
    return Fit(load(adata, key))


def modules(adata: "AnnData", *, key: str = "cshift") -> Modules:
    """The modules that `tl.modules` stored."""
    return Modules(partition_in(adata, key))


def differential(adata: "AnnData", *, key: str = KEY) -> Differential:
    """The comparison that `tl.differential` stored: all of it, even if the AnnData has been sliced since."""
    return Differential(changes_in(adata, key))
