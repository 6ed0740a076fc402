"""The size of each cell by reference genes, for when its total follows the biology.

In a targeted panel a few programmes make much of a cell's total. Counts over that total then fall together in all
other genes whenever a programme rises, and those genes form a false module. Counts over the reference genes' total
would not, but the sampling noise of a few dozen genes passes into all others, and makes a false module too.

So the reference says only which components are biology, and all genes share in estimating the size: it is the most
precise weighted sum of the counts that follows each component as the reference does.
"""

from functools import partial

import numpy as np

from .._stable import find_stable
from ..linalg._blocks import Array, Block, Source, Sums, sparse_width
from ..linalg._sparse import canonical
from ._count_model import CountModel, FactorModel

# A panel has quiet genes if this share of its genes keep at most so much of their shared variance once the size follows
# the stable ones. Simulated panels with 30% or more of independent genes keep up to 0.11. Panels cut from `pbmc3k`,
# `pbmc_facs` and `lupus_cells`, in which all genes follow the cell types, keep 0.45 or more; there the stable genes are
# the markers of one type, and the total serves better.
_QUIET_SHARE = 0.25
_LEFT_OF_VARIANCE = 0.25


def quiet_genes(model: CountModel) -> Array | None:
    """Return (genes,) weights of genes that covary only through the total, or None if the panel has no such set."""
    assert isinstance(model.form, FactorModel)
    weight = find_stable(model.form).weight
    loadings = model.form.loadings
    by_total, by_stable = (
        np.quantile((each**2).sum(axis=1), _QUIET_SHARE) for each in (loadings, loadings - weight @ loadings)
    )
    return weight if by_stable < _LEFT_OF_VARIANCE * by_total else None


def size_weights(model: CountModel, reference: Array) -> Array:
    """Return the (genes,) weights of the counts in a cell's size, for (genes,) reference weights that sum to 1."""
    assert isinstance(model.form, FactorModel)
    mean_count = 2**model.mean
    # The variance of a gene's relative count that it shares with no other: its own biology, and Poisson's.
    noise = model.form.unique * np.log(2) ** 2 + 1 / mean_count
    # Generalised least squares: of all weights with the reference's sum and loadings, these have the least noise.
    constraints = np.column_stack([np.ones(len(noise)), model.form.loadings])
    weighted = constraints / noise[:, None]
    multipliers = np.linalg.lstsq(constraints.T @ weighted, constraints.T @ reference, rcond=None)[0]
    # A programme's genes get about zero. Below it, one of their large counts could make a size negative.
    per_count = np.maximum(weighted @ multipliers, 0) / mean_count
    return per_count / per_count.max()


class _WeightedCounts(Sums):
    def __init__(self, columns: Array, weights: Array) -> None:
        super().__init__()
        self.columns = columns
        self.weights = weights

    def add(self, block: Block, rows: slice) -> None:
        self.per_sample.append(canonical(block, self.columns) @ self.weights)


def weighted_totals(source: Source, columns: Array, weights: Array) -> Array:
    """Return the (cells,) sums of the counts in some (genes,) columns, with their weights."""
    sums = source.reduce(partial(_WeightedCounts, columns, weights), sparse_width(len(columns)), "cell sizes")
    return np.concatenate(sums.per_sample)


def cell_sizes(source: Source, columns: Array, weights: Array, depth: Array) -> Array:
    """Return the (cells,) sizes, from the counts of some (genes,) columns with their weights, and the (cells,) totals.

    One more count, in proportion to the total, keeps a size above zero wherever a cell has any count.
    """
    return weighted_totals(source, columns, weights) + depth / depth[depth > 0].mean()
