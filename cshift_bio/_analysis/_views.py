"""The numbers behind the plots, so that those only draw."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._fitting._fit import fit_data
from .._fitting._options import FitOptions
from .._fitting._public import Fit, result_of
from .._fitting._result import Result
from .._stored._anndata import load
from .._study._choices import as_flat, column, positions, sample_labels
from .._study._data import is_anndata
from .._utils._arguments import whole_number
from .._utils._errors import InputError
from .._utils._types import Data, GeneChoice, Matrix, SampleLabels
from ..core.edges._search import partners
from ..core.linalg._blocks import Array
from ..core.linalg._tiles import full_matrix
from ..evaluate._compare import Comparison, truth_for

_DRAWN_UP_TO = 5000
_BEST_ORDER_UP_TO = 300

Fitted = Fit | Matrix
"""A fit, or an AnnData that holds one."""


def result_in(data: Fitted, key: str) -> Result:
    if isinstance(data, Fit):
        return result_of(data)
    if not is_anndata(data):
        raise InputError(f"This takes a fit or an AnnData, not {type(data).__name__}. Call cshift_bio.fit first.")
    return load(data, key)


def comparison_of(data: Fitted, key: str, methods: Iterable[str], truth: Data | str | None) -> Comparison:
    """An AnnData of log values that holds no result is fitted first."""
    if not isinstance(data, Fit) and is_anndata(data) and key == "cshift" and key not in getattr(data, "uns", ()):
        result = fit_data(data, FitOptions())
    else:
        result = result_in(data, key)
    return Comparison(result, methods, truth_for(result, data, truth))


def first_symbol(symbols: object) -> str:
    """A probe set can match many genes, which Affymetrix lists as 'A /// B'."""
    first, more, _ = ("" if pd.isna(symbols) else str(symbols)).partition(" /// ")
    return f"{first}\u2026" if more else first


def symbols_column(var: pd.DataFrame) -> str | None:
    named = [name for name in var.columns if str(name).lower().replace(" ", "_") in ("gene_symbol", "symbol")]
    return "symbol" if "symbol" in named else next(iter(named), None)


def symbols_of(result: Result, name: str) -> Array:
    """A column of the genes' annotations, for the genes used."""
    return column(result.origin.var, name, "gene_symbols", "genes").to_numpy()[result.model.columns]


def gene_labels(result: Result, gene_symbols: str | None) -> pd.Index:
    """What to call each gene."""
    if gene_symbols is None:
        return result.genes
    pairs = zip(symbols_of(result, gene_symbols), result.genes, strict=True)
    return pd.Index([first_symbol(s) if isinstance(s, str) and s else name for s, name in pairs])


def colour_labels(result: Result, color: SampleLabels) -> pd.Series:
    """A label for each sample used, from labels for those or for all samples of the data."""
    if isinstance(color, str) or len(as_flat(color, "color")) != len(result.samples):
        return sample_labels(color, result.origin.samples, result.origin.obs, "color").iloc[result.model.rows]
    return sample_labels(color, result.samples, None, "color")


class BeforeAndAfter(NamedTuple):
    genes: Array
    """Their positions in the result."""
    before: Array
    after: Array


def clustered(result: Result, genes: GeneChoice | None, n_genes: int) -> BeforeAndAfter:
    """The correlations among some genes, in the order of clustering the corrected ones."""
    from scipy.cluster import hierarchy  # slow to import
    from scipy.spatial.distance import squareform

    if genes is None:
        which = np.argsort(-result.model.prominence(), kind="stable")[: whole_number("n_genes", n_genes, least=2)]
    else:
        which = result.positions(genes)
    if not 2 <= len(which) <= _DRAWN_UP_TO:
        raise InputError(f"A heat map shows 2 to {_DRAWN_UP_TO:,} genes, not {len(which):,}. Change `genes=`.")
    shown = result.model.take(which)
    before, after = (full_matrix(form, correlation=True) for form in (shown.before(), shown.form))
    tree = hierarchy.linkage(squareform(1 - after), "average", optimal_ordering=len(which) <= _BEST_ORDER_UP_TO)
    order = hierarchy.leaves_list(tree)
    return BeforeAndAfter(which[order], before[np.ix_(order, order)], after[np.ix_(order, order)])


def partners_of(result: Result, gene: object, labels: pd.Index, top: int) -> tuple[int, BeforeAndAfter]:
    """Where a gene is, by its name or else its label, and its correlations with its strongest partners."""
    if np.ndim(np.asarray(gene, dtype=object)) or len(result.genes) < 2:
        raise InputError("`gene=` takes the name of one gene, in a result that has at least two.")
    at = int(positions([gene], result.genes if gene in result.genes else labels, "gene", result.left_out)[0])
    edges = partners(result.model.test(), np.array([at]), whole_number("top", top))
    observed = result.model.before().correlation(np.array([at]), edges.second)[0]
    return at, BeforeAndAfter(edges.second, observed, edges.correlation)
