"""The correlations in which modules are sought.

For log values they are the fit's. A fit of cells shrinks away what only a few cells show, which suits its edges, and
hides the programmes of rare types. So modules of cells are sought in the correlations of Pearson residuals.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._fitting._result import Result, Values
from .._utils import _memory
from ..core._design import Design
from ..core._model import Model
from ..core.edges._ranking import BySize, Ranking
from ..core.linalg._blocks import Array, add_gram, mirror, spans
from ..core.linalg._forms import Gram

_WEAKEST_OF_LOGS = 0.1  # centring gives all unrelated genes a little of the real modules
_WEAKEST_OF_CELLS = 0.05  # sampling noise included. In `pbmc3k`, plasma cells have 0.07; one cell can give 0.03.
_OVERDISPERSION = 0.01  # as in Lause, Berens and Kobak 2021
_CELLS_A_RESIDUAL = 30  # residuals are cut off at the root of the cells over this, as in sctransform
_DECIMALS = 8  # so that the rounding of sums, which depends on the order of the genes, decides nothing

# Limits on the work.
MOST_CELLS = 20_000  # are drawn; a type of one cell in a thousand still has twenty
_VALUES_AT_ONCE = 1 << 23


class Space(NamedTuple):
    test: Ranking
    n_samples: int
    n_free: int
    """The directions among the samples that unrelated genes would span."""
    weakest: float
    """The least mean correlation within a module."""
    order: Array
    """(genes,): one that does not depend on the order given."""


class _SingleGram(Gram):
    """In single precision, which it keeps."""

    def times(self, vectors: Array) -> Array:
        return self.matrix @ vectors.astype(np.float32)


def _order(model: Model) -> Array:
    return np.lexsort((model.form.variance.round(_DECIMALS), model.mean.round(_DECIMALS)))


def space_of_model(model: Model) -> Space:
    return Space(model.for_modules(), model.n_samples, model.n_free, _WEAKEST_OF_LOGS, _order(model))


def drawn_cells(n_cells: int) -> Array:
    return np.sort(np.random.default_rng(0).permutation(n_cells)[:MOST_CELLS])


def residuals(counts: sparse.csr_array, depth: Array) -> Iterator[tuple[slice, Array]]:
    """Of (cells, genes) counts and (cells,) depths in any unit: some cells at a time, in single precision."""
    rate = (counts.sum(axis=0) / depth.sum()).astype(np.float32)
    limit = np.sqrt(len(depth) / _CELLS_A_RESIDUAL)
    for rows in spans(len(depth), max(1, _VALUES_AT_ONCE // counts.shape[1])):
        expected = np.outer(depth[rows].astype(np.float32), rate)
        found = counts[rows].astype(np.float32).toarray()
        found -= expected
        expected *= 1 + np.float32(_OVERDISPERSION) * expected
        found /= np.sqrt(expected.clip(np.finfo(np.float32).tiny, out=expected), out=expected)
        yield rows, found.clip(-limit, limit, out=found)


def space_of_cells(result: Result, counts: Values, rows: Array) -> Space:
    """Of some of the (cells, genes) counts that `Result.values` gives."""
    size = counts.shape[1]
    _memory.require_matrix(size, np.dtype(np.float32).itemsize)
    design = Design([term.take(rows) for term in result.design().values()], len(rows))
    basis = np.column_stack([np.full(len(rows), len(rows) ** -0.5), design.basis()]).astype(np.float32)
    products = np.zeros((size, size), np.float32)
    along = np.zeros((basis.shape[1], size), np.float32)
    for some, block in residuals(sparse.csr_array(counts)[rows], 2 ** result.model.bias[rows]):
        add_gram(products, block)
        along += basis[some].T @ block
    for some in spans(size):
        products[some, some.start :] -= along[:, some].T @ along[:, some.start :]
    np.fill_diagonal(products, products.diagonal().clip(1))  # a gene may have no count in these cells
    n_free = len(rows) - basis.shape[1]
    test = BySize(form=_SingleGram(mirror(products)), degrees=n_free - 1)
    return Space(test, len(rows), n_free, _WEAKEST_OF_CELLS, _order(result.model))


def space_of(result: Result) -> Space:
    if result.estimator.has_log_values or not result.has_values:
        return space_of_model(result.model)
    return space_of_cells(result, result.counts(), drawn_cells(len(result.samples)))
