"""Read results from an AnnData. The answer is the same whichever form was stored, and after slicing."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike
from scipy import sparse

from ._adapter import _slots
from ._result import Fit
from ._utils._errors import InputError
from .core._scan import Edges

if TYPE_CHECKING:
    from anndata import AnnData

__all__ = ["correlation", "covariance", "edges", "fit"]


def covariance(
    adata: "AnnData", genes: Any = None, *, key: str = "cshift", dtype: DTypeLike = "float64"
) -> pd.DataFrame:
    """The stored covariance of some genes (names, or a mask over `var`), or of all that were used.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.tl.cshift(cs.datasets.cascade(rng=0), copy=True)
    >>> cs.get.covariance(adata, adata.var_names[:3]).shape
    (3, 3)
    """
    return _slots.load(adata, key, genes).covariance(dtype=dtype)


def correlation(
    adata: "AnnData", genes: Any = None, *, key: str = "cshift", dtype: DTypeLike = "float64"
) -> pd.DataFrame:
    """The stored correlation of some genes (names, or a mask over `var`), or of all that were used."""
    return _slots.load(adata, key, genes).correlation(dtype=dtype)


def edges(adata: "AnnData", *, key: str = "cshift") -> pd.DataFrame:
    """The network that `tl.network` stored, as the table of `Fit.edges`."""
    stored = _slots.load(adata, key)
    if f"{key}_network" not in adata.varp:
        raise InputError(f"No network is stored under {key!r}. Run cshift_bio.tl.network first, with `top=` for one.")
    model = stored._model
    pairs = sparse.triu(_slots.slot(adata, "varp", f"{key}_network"), 1, format="coo")
    first, second = np.searchsorted(model.columns, pairs.row), np.searchsorted(model.columns, pairs.col)
    strength = abs(model.significance.z[first, second] if model.significance else pairs.data)
    return stored._edge_table(Edges(first, second, strength, pairs.data).strongest())


def fit(adata: "AnnData", *, key: str = "cshift") -> Fit:
    """The stored result as a `Fit`, for its summary, corrected values or another choice of edges.

    The diagnostics are those of the original fit, even if the AnnData has been sliced since.
    """
    return _slots.load(adata, key)
