"""The numbers behind the plots, so that those only draw."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._fitting._fit import fit_data
from .._fitting._options import FitOptions
from .._fitting._result import Fitted, Result, Values, result_of
from .._stored._anndata import load
from .._study._choices import positions
from .._study._columns import as_groups, read_column
from .._study._data import is_anndata
from .._utils._arguments import whole_number
from .._utils._errors import InputError
from .._utils._types import Data, GeneChoice, Matrix, SampleLabels
from ..core._model import sketch_rows
from ..core.edges._partners import partners
from ..core.linalg._blocks import Array
from ..core.linalg._tiles import full_matrix
from ..evaluate._compare import Comparison, truth_for
from ._common import colour_of

_MAPPED_GENES = 1000
_DRAWN_UP_TO = 5000
_BEST_ORDER_UP_TO = 300

FitOrAnnData = Fitted | Matrix
"""A fit, or an AnnData that holds one."""


def result_in(data: object, key: str) -> Result:
    if isinstance(data, Fitted):
        return result_of(data)
    if not is_anndata(data):
        raise InputError(f"This takes a fit or an AnnData, not {type(data).__name__}. Call cshift_bio.fit first.")
    return load(data, key)


def comparison_of(data: FitOrAnnData, key: str, methods: Iterable[str], truth: Data | str | None) -> Comparison:
    """An AnnData of log values that holds no result is fitted first."""
    if not isinstance(data, Fitted) and is_anndata(data) and key == "cshift" and key not in getattr(data, "uns", ()):
        result = fit_data(data, FitOptions())
    else:
        result = result_in(data, key)
    return Comparison(result, methods, truth_for(result, data, truth))


def colour_labels(result: Result, color: SampleLabels) -> pd.Series:
    """For each sample used, from those of these or of all samples of the data: numbers, or sorted categories."""
    cells = result.study.annotation(color, "color", result.model.rows)
    column = read_column(str(cells.name), cells)
    if column.kind == "number" and cells.nunique() > 2:
        return pd.Series(column.numbers, cells.index, name=cells.name)
    return as_groups(cells)


def group_colours(groups: pd.Series) -> dict[str, str]:
    return {name: colour_of(at) for at, name in enumerate(groups.cat.categories)}


class SampleMap(NamedTuple):
    rows: Array
    """Which of the fitted samples: all, or a seeded sample of many."""
    scores: Array
    """(rows, 2)."""
    shares: Array
    """(2,): of the variance."""


def as_drawn(values: Values) -> Array:
    """(samples, genes) on a log scale, from corrected log values or from cells' counts at one depth."""
    return values if isinstance(values, np.ndarray) else np.log1p(values.toarray())


def sample_map(result: Result, read: Callable[[Array, Array], Array] | None = None) -> SampleMap:
    """The first two principal components of the corrected values of the most variable genes.

    `read(rows, genes)` gives those `as_drawn`, where they are at hand already.
    """
    from scipy.linalg import eigh  # slow to import

    rows = sketch_rows(len(result.samples))
    genes = np.argsort(-result.model.prominence(), kind="stable")[:_MAPPED_GENES]
    values = read(rows, genes) if read else as_drawn(result.at_one_depth(result.values(rows, genes), rows))
    values = np.ma.masked_invalid(values)
    centred = (values - values.mean(axis=0)).filled(0)
    is_tall = len(centred) > centred.shape[1]
    products = centred.T @ centred if is_tall else centred @ centred.T
    sizes, vectors = (
        each[..., ::-1] for each in eigh(products, subset_by_index=[max(len(products) - 2, 0), len(products) - 1])
    )
    scores = centred @ vectors if is_tall else vectors * np.sqrt(sizes.clip(0))
    shares = sizes.clip(0) / np.trace(products)
    scores *= np.where((scores**3).sum(axis=0) < 0, -1, 1)
    return SampleMap(rows, np.pad(scores, ((0, 0), (0, 2 - len(shares)))), np.pad(shares, (0, 2 - len(shares))))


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
