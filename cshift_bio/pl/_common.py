"""What the plots share."""

from typing import Any

import pandas as pd

from .._adapter import _slots
from .._adapter._choices import column
from .._adapter._data import is_anndata
from .._result import Fit
from .._utils._errors import InputError, optional

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
COLOURS = {
    "truth": "#000000",
    "observed": "#E69F00",
    "cshift": "#0072B2",
    "rank": "#009E73",
    "quantile": "#CC79A7",
    "loess": "#56B4E9",
    "mad": "#D55E00",
    "mad_centered": "#999999",
}


def fit_of(data: Any, key: str) -> Fit:
    if isinstance(data, Fit):
        return data
    if not is_anndata(data):
        raise InputError(f"A plot takes a fit or an AnnData, not {type(data).__name__}. Call cshift_bio.fit first.")
    return _slots.load(data, key)


def new_axes(size: tuple[float, float], columns: int = 1) -> Any:
    pyplot = optional("matplotlib.pyplot", "Plotting")
    return pyplot.subplots(1, columns, figsize=size, layout="constrained")[1]


def as_label(text: object) -> str:
    """Users' text as it is: matplotlib would read what lies between dollar signs as mathematics."""
    text = str(text)
    return (text if len(text) <= 25 else f"{text[:12]}\u2026{text[-12:]}").replace("$", r"\$")


def gene_labels(data: Any, fit: Fit, gene_symbols: str | None) -> pd.Index:
    """What to call each gene of the fit."""
    if gene_symbols is None:
        return fit.genes
    table = data.var if is_anndata(data) else pd.DataFrame()
    symbols = column(table, gene_symbols, "gene_symbols", "genes").to_numpy()[fit._model.columns]
    pairs = zip(symbols, fit.genes, strict=True)
    return pd.Index([first_symbol(s) if isinstance(s, str) and s else name for s, name in pairs])


def first_symbol(symbols: object) -> str:
    """A probe set can match many genes, which Affymetrix lists as 'A /// B'."""
    first, more, _ = ("" if pd.isna(symbols) else str(symbols)).partition(" /// ")
    return first + "\u2026" * bool(more)


def open_frame(ax: Any) -> None:
    ax.spines[["top", "right"]].set_visible(False)
