"""From noisy moments to a covariance of log rates that is positive semidefinite, and shrunk as its evidence asks.

The estimate is a few components, some single pairs that stand out from them, and each gene's own variance. The
first two are kept as one factor. docs/methods/single_cells.md has the method in full.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from ..._utils._progress import track
from ..linalg._blocks import Array, spans
from ..linalg._threads import in_threads
from ._moments import LEAST_MOMENT, Pairs, ratio

# Chosen on the real cells of docs/methods/single_cells.md; no figure is recorded for any one.
_CLEAR_OF_NOISE = 1.05  # times the Marchenko-Pastur edge, which a component must exceed
_MOST_COMPONENTS = 200  # that are kept, the largest first
_LEAST_OWN = 0.7  # standard errors of its variance, which a gene keeps for itself
_STANDING_OUT = 3.5  # the fewest standard errors by which a pair must stand out from the components
_PAIRED_GENES = 600  # the most genes whose single pairs are put back

# Limits on the work, and a numerical guard.
_EXACT_UP_TO = 800  # genes, for a full eigendecomposition
_BLOCKS = (48, 96)  # starting vectors of the Krylov space, in the first and the second try
_DEPTH = 10  # powers of the matrix in that space
_ROUNDS = 20  # of each fixed-point iteration
_NEGLIGIBLE = 1e-10  # of the largest eigenvalue or squared length


class Denoised(NamedTuple):
    """In natural logarithms. The covariance is `loadings loadings'`, plus `unique` on the diagonal."""

    loadings: Array
    """(genes, columns): the components, and then the single pairs."""
    unique: Array
    n_components: int
    clarity: Array
    """How many times a gene's loadings exceed their own noise, in squares."""


def _orthonormal(vectors: Array, against: Array | None = None) -> Array:
    scale = np.einsum("ij,ij->j", vectors, vectors).max(initial=0)
    for _ in range(2):  # the second round mends the rounding of the first
        if against is not None:
            vectors = vectors - against @ (against.T @ vectors)
        sizes, turn = np.linalg.eigh(vectors.T @ vectors.copy())
        kept = sizes > _NEGLIGIBLE * scale
        vectors = vectors @ (turn[:, kept] / np.sqrt(sizes[kept]))
        scale = 1
    return vectors


def _ritz(matrix: Array, start: Array, depth: int) -> tuple[Array, Array]:
    """Ascending eigenvalues and their vectors, from what powers of the matrix make of `start`, (genes, vectors)."""
    if len(matrix) <= max(_EXACT_UP_TO, start.shape[1] * depth):
        return np.linalg.eigh(matrix)
    basis = _orthonormal(start)
    images = [matrix @ basis]
    for _ in track(range(depth - 1), "components"):
        more = _orthonormal(images[-1], basis)
        basis = np.hstack([basis, more])
        images.append(matrix @ more)
    values, turn = np.linalg.eigh(basis.T @ np.hstack(images))
    return values, basis @ turn


def _above_noise(correlation: Array, edge: float, order: Array) -> tuple[Array, Array]:
    """The eigenpairs above `edge`. The search starts at random, by `order`, so that the genes' own does not matter."""
    for block in _BLOCKS:
        start = np.empty((len(correlation), block))
        start[order] = np.random.default_rng(0).normal(size=start.shape)
        values, vectors = _ritz(correlation, start, _DEPTH)
        kept = np.flatnonzero(values > edge)[-_MOST_COMPONENTS:]
        if len(kept) <= 2 * block or len(values) == len(correlation):
            break
    return values[kept], vectors[:, kept]


def _components(correlation: Array, n_cells: float, order: Array) -> tuple[Array, float]:
    """Loadings, shrunk to what is best in the spiked model (Donoho, Gavish, Johnstone); and a gene's noise in them."""
    y = len(correlation) / n_cells
    values, vectors = _above_noise(correlation, _CLEAR_OF_NOISE * (1 + np.sqrt(y)) ** 2, order)
    spike = (values - y - 1 + np.sqrt((values - y - 1) ** 2 - 4 * y)) / 2
    aligned = (1 - y / spike**2) / (1 + y / spike)  # the squared cosine with the true vector
    size = spike * aligned
    for _ in range(_ROUNDS):  # the unit diagonal holds what the genes share too, and that is no noise
        size = (spike + (vectors**2).T @ np.minimum(vectors**2 @ size, 1)) * aligned
    return vectors * np.sqrt(size), float((1 - aligned) @ size / len(correlation))


def _in_logs(loadings: Array) -> Array:
    """For log-normal rates the covariance of the logs is `log(1 + moment)`. This is a factor of its positive part."""
    size, count = loadings.shape
    if not count:
        return loadings
    matrix = np.empty((size, size))
    other = loadings.T.copy()

    def fill(_: None, rows: slice) -> None:
        np.log1p(np.maximum(loadings[rows] @ other, LEAST_MOMENT), out=matrix[rows])

    list(in_threads(fill, None, spans(size), ""))
    values, vectors = _ritz(matrix, np.hstack([loadings, loadings**2]), depth=3)
    kept = np.flatnonzero(values > _NEGLIGIBLE * values[-1])[-2 * count :]
    return vectors[:, kept] * np.sqrt(values[kept])


def _standing_out(pairs: Pairs, explained: Array) -> tuple[Array, Array, Array]:
    """The pairs whose sums the factor `explained` misses by more than chance does once, and how far to trust each."""
    size = len(explained)
    other = explained.T.copy()
    bar = max(_STANDING_OUT, -special.ndtri(1 / (size * (size - 1))))

    def search(_: None, rows: slice) -> Array:
        later = slice(rows.start, size)
        miss = abs(pairs.product[rows, later] - explained[rows] @ other[:, later])
        first, second = np.nonzero(np.triu(miss > bar * pairs.error[rows, later], k=1))
        trust = 1 - (bar * pairs.error[rows, later][first, second] / miss[first, second]) ** 4
        return np.stack([first + rows.start, second + rows.start, trust])

    first, second, trust = np.hstack(list(in_threads(search, None, spans(size), "")))
    return first.astype(np.intp), second.astype(np.intp), trust


def _pair_factor(first: Array, second: Array, covariance: Array, sd: Array) -> Array:
    """(genes, columns) that give these pairs these covariances, at little cost in variance. The strongest go first."""
    correlation = covariance / (sd[first] * sd[second])
    order = np.argsort(-abs(correlation), kind="stable")
    arrivals = np.sort(np.unique(np.column_stack([first, second])[order], return_index=True)[1])
    if len(arrivals) > _PAIRED_GENES:
        order = order[: arrivals[_PAIRED_GENES] // 2]
    graph = sparse.csr_array((correlation[order], (first[order], second[order])), shape=(len(sd), len(sd)))
    graph += graph.T
    group = csgraph.connected_components(abs(graph), directed=False)[1]
    columns = [np.empty((len(sd), 0))]
    for label in np.flatnonzero(np.bincount(group) > 1):
        genes = np.flatnonzero(group == label)
        block = graph[genes][:, genes].toarray()
        np.fill_diagonal(block, abs(block).max(axis=1))
        for _ in range(_ROUNDS):
            values, vectors = np.linalg.eigh(block)
            kept = values > _NEGLIGIBLE * values[-1]
            factor = vectors[:, kept] * np.sqrt(values[kept])
            np.fill_diagonal(block, (factor**2).sum(axis=1))
        columns.append(np.zeros((len(sd), factor.shape[1])))
        columns[-1][genes] = factor * sd[genes, None]
    return np.hstack(columns)


def denoise(pairs: Pairs) -> Denoised:
    spread = np.sqrt(pairs.product.diagonal())
    weight = np.linalg.norm(pairs.weighted, axis=0)
    correlation = pairs.product / spread
    correlation /= spread[:, None]
    n_cells = float(np.median(pairs.effective_cells))
    scaled, blur = _components(correlation, n_cells, order=np.argsort(spread, kind="stable"))
    del correlation
    as_moments = scaled * (spread / weight)[:, None]
    shared = (as_moments**2).sum(axis=1)
    least = np.log1p(_LEAST_OWN * pairs.variance_error / (1 + shared))
    unique = np.maximum(np.log1p(np.maximum(pairs.variance, 0)) - np.log1p(shared), least)
    loadings = _in_logs(as_moments)

    first, second, trust = _standing_out(pairs, scaled * spread[:, None])
    moment = pairs.product[first, second] / (weight[first] * weight[second])
    expected = np.einsum("ij,ij->i", as_moments[first], as_moments[second])
    beyond = np.log1p(np.maximum(moment, LEAST_MOMENT)) - np.log1p(np.maximum(expected, LEAST_MOMENT))
    paired = _pair_factor(first, second, trust * beyond, np.sqrt((loadings**2).sum(axis=1) + unique))
    unique = np.maximum(unique - (paired**2).sum(axis=1), least)
    clarity = ratio((scaled**2).sum(axis=1), np.array(blur))
    return Denoised(np.hstack([loadings, paired]), unique, scaled.shape[1], clarity)
