"""Read results from an AnnData. The answer is the same whichever form was stored, and after slicing."""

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
    adata: "AnnData",
    genes: GeneChoice,
    *,
    top: int | None = 20,
    sign: Sign | None = None,
    key: str = "cshift",
    between: bool | Sequence[str] | None = None,
    agree: bool | None = None,
) -> pd.DataFrame:
    """Each of some genes (names, symbols, or a mask over `var`) against all others, as in `Fit.partners`."""
    selection = Selection.among(locals())
    result = load(adata, key)
    is_mask = (wanted := as_flat(genes, "genes")).dtype == bool
    return result.partner_table(adata.var_names[positions(genes, adata.var_names)] if is_mask else wanted, selection)


def fit(adata: "AnnData", *, key: str = "cshift") -> Fit:
    """The stored result as a `Fit`, for its summary, corrected values or another choice of edges.

    The diagnostics are those of the original fit, even if the AnnData has been sliced since.
    """
    return Fit(load(adata, key))


def modules(adata: "AnnData", *, key: str = "cshift") -> Modules:
    """The modules that `tl.modules` stored.

    After samples are removed their traits are left out, and after genes are removed their pathways, with a warning.
    """
    return Modules(analysis_in(adata, ModuleAnalysis, key))


def differential(adata: "AnnData", *, key: str = KEY) -> Differential:
    """The comparison that `tl.differential` stored: all of it, with a message if the AnnData has other samples now."""
    return Differential(analysis_in(adata, DifferentialAnalysis, key))
