"""Modules: communities in the graph of each gene's nearest neighbours. docs/modules.md has the method in full."""

from __future__ import annotations

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..core._model import Model
from ..core.edges._search import find_edges
from ..core.linalg._blocks import Array, spans
from ..core.linalg._forms import Form
from ..core.linalg._threads import Runner

if TYPE_CHECKING:
    import igraph

# Chosen on `pickrell`, `gtex_brain` and planted modules (docs/modules.md); no figure is recorded for any one.
RESOLUTION = 4.0  # of Leiden's modularity; higher gives smaller pieces
NEIGHBOURS = 10  # the strongest positive partners to which each gene is linked
EDGE_FDR = 0.5  # lenient, since a module rests on many edges; shuffled genes still give no module
_FULL_GRAPH = 5000  # with fewer edges the resolution falls in proportion, or the graph would split into single genes
_LEAST_RESOLUTION = 0.125  # the share of the resolution below which it does not fall
_SMALLEST_PIECE = 3  # genes; a smaller piece is dissolved before pieces are joined
_SAME = 0.95  # pieces are joined if their correlation between, over that within, reaches this
_RELATED = 0.6  # or if it exceeds this, and they differ by no more than chance
_CHANCE = 0.8  # that difference, times sqrt(n); see `_merged`
_LEAST_OF_BEST = 0.3  # a gene's least correlation with its piece, over that of the piece's best gene
_LEAST_OF_MEDIAN = 0.6  # a gene's least correlation with its module, over that of the module's median gene
_WEAKEST = 0.1  # a module is dissolved if its median gene correlates with it by less
_CLEAR_OF_CHANCE = 1.2  # or by less than this over sqrt(n)
_LEAST_LINKS = 2  # that a gene needs within its module

# A batch size, a measure of the layout, and a numerical guard.
_MODULES_AT_ONCE = 128
_FILLED = 0.62  # of a module's cell in a picture
_DECIMALS = 8  # so that the rounding of sums, which depends on the order of the genes, decides nothing
_igraph_rng = threading.Lock()


def find_modules(model: Model, run: Runner, resolution: float, min_size: int, seed: int) -> Array:
    """Each gene's module: 1 is the largest, and 0 is none."""
    order = np.lexsort((model.form.variance.round(_DECIMALS), model.mean.round(_DECIMALS)))
    rank = np.argsort(order)
    if model.has_ties:  # of equal neighbours, the first is taken
        return _find(model.take(order), np.arange(len(order)), run, resolution, min_size, seed)[rank]
    return _find(model, rank, run, resolution, min_size, seed)


def _find(model: Model, rank: Array, run: Runner, resolution: float, min_size: int, seed: int) -> Array:
    """`rank` is each gene's place in an order that does not depend on the order given."""
    pairs, weights = _neighbours(model, run)
    if len(weights) < min_size:
        return np.zeros(len(rank), np.intp)
    pairs = np.sort(rank[pairs], axis=1)
    by_genes = np.lexsort(pairs.T)
    pairs = pairs[by_genes]
    weights = weights[by_genes].round(_DECIMALS)
    resolution *= np.clip(len(weights) / _FULL_GRAPH, _LEAST_RESOLUTION, 1)
    pieces = _leiden(_graph(len(rank), pairs), weights, resolution, seed)[rank]
    pieces = _without_strays(model.form, _by_size(pieces + 1, rank, _SMALLEST_PIECE))
    labels = _merged(model.form, _by_size(pieces, rank, _SMALLEST_PIECE), model.n_samples)
    labels = _without_loose_genes(model.form, _by_size(labels, rank, min_size), model.n_samples)
    ends = labels[np.argsort(rank)][pairs]
    within_modules = _graph(len(rank), pairs[ends[:, 0] == ends[:, 1]])
    links = np.array(within_modules.coreness())[rank]
    return _by_size(np.where(links >= _LEAST_LINKS, labels, 0), rank, min_size)


def _neighbours(model: Model, run: Runner) -> tuple[Array, Array]:
    """Those of each gene's strongest positive edges that Benjamini-Hochberg accepts, with all pairs as the tests.

    Returns their genes, (edges, 2), and their correlations.
    """
    test = model.test()
    edges = find_edges(test, run, sign=1, per_gene=NEIGHBOURS)
    p_values = test.p_values(edges.first, edges.second, edges.strength)
    ordered = np.sort(p_values)
    accepted = ordered[ordered * test.evidence().n_tests <= EDGE_FDR * np.arange(1, edges.size + 1)]
    kept = p_values <= accepted.max(initial=-1)
    return np.column_stack([edges.first, edges.second])[kept], edges.correlation[kept]


def _graph(size: int, pairs: Array) -> igraph.Graph:
    import igraph

    return igraph.Graph(size, pairs.tolist())


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    import igraph

    with _igraph_rng:
        igraph.set_random_number_generator(random.Random(seed))
        try:
            yield
        finally:
            igraph.set_random_number_generator(random)


def _leiden(graph: igraph.Graph, weights: Array, resolution: float, seed: int) -> Array:
    with _seeded(seed):
        found = graph.community_leiden("modularity", weights=weights.tolist(), resolution=resolution)
    return np.array(found.membership)


def layout(labels: Array, pairs: Array) -> Array:
    """(genes, 2) places, for (edges, 2) pairs. Each module has a cell of a grid, and linked modules are neighbours."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # slow to import

    modules = np.unique(labels, return_inverse=True)[1]
    ends = modules[pairs]
    places = np.empty((len(labels), 2))
    count = modules.max() + 1
    links = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    width = int(np.ceil(np.sqrt(count)))
    with _seeded(0):
        graph = _graph(len(labels), pairs)
        for cell, module in enumerate(reverse_cuthill_mckee(links)):
            genes = np.flatnonzero(modules == module)
            own = np.array(graph.subgraph(genes.tolist()).layout_kamada_kawai().coords)
            own = (own - own.min(axis=0)) / np.maximum(np.ptp(own, axis=0), 1e-12)
            row, column = divmod(cell, width)
            places[genes] = _FILLED * own + (width - 1 - column if row % 2 else column, -row)
    return places


def _by_size(labels: Array, rank: Array, least: int) -> Array:
    """Number the modules from the largest, and dissolve those that are too small."""
    sizes = np.bincount(labels)
    sizes[0] = 0
    first = np.full(len(sizes), len(rank))
    np.minimum.at(first, labels, rank)
    numbers = np.argsort(np.lexsort((first, -sizes))) + 1
    return np.where(sizes >= least, numbers, 0)[labels]


def members(labels: Array) -> sparse.csc_array:
    """(genes, modules): 1 where a gene is in a module."""
    genes = np.flatnonzero(labels)
    shape = (len(labels), labels.max(initial=0))
    return sparse.csc_array((np.ones(len(genes)), (genes, labels[genes] - 1)), shape=shape)


def _summed_correlations(form: Form, labels: Array) -> tuple[Array, Array]:
    """Between modules, (modules, modules), and of each gene with its own, (genes,). Both count a gene with itself."""
    inside = members(labels)
    scale = form.inverse_sd[:, None]
    between = np.empty((inside.shape[1],) * 2)
    own = np.zeros(len(labels))
    for some in spans(len(between), _MODULES_AT_ONCE):
        block = inside[:, some].toarray()
        sums = scale * form.times(scale * block)
        between[:, some] = inside.T @ sums
        own += np.einsum("ij,ij->i", sums, block)
    return between, own


def _merged(form: Form, labels: Array, n_samples: int) -> Array:
    """Leiden cuts a large module into pieces. Join those whose genes correlate between them as they do within.

    A piece was chosen for its genes' likeness, so within it they correlate more by chance, by about
    1 / sqrt(n) of what is left. Related pieces that differ by no more than that are joined too.
    """
    sums = _summed_correlations(form, labels)[0]
    sizes = np.bincount(labels)[1:].astype(np.float64)
    labels = labels.copy()
    alive = np.arange(len(sizes))
    while len(alive) > 1:
        size = sizes[alive]
        total = sums[np.ix_(alive, alive)]
        within = np.sqrt(np.maximum((total.diagonal() - size) / (size * (size - 1)), 1e-12))
        between = total / np.outer(size, size)
        expected = np.outer(within, within)
        likeness = between / expected
        np.fill_diagonal(likeness, 0)
        excess = (expected - between) / np.maximum(1 - between, 1e-12)
        excess[likeness <= _RELATED] = np.inf
        if likeness.max() >= _SAME:
            at = likeness.argmax()
        elif excess.min() <= _CHANCE / np.sqrt(n_samples):
            at = excess.argmin()
        else:
            break
        kept, gone = np.sort(alive[list(np.unravel_index(at, likeness.shape))])
        sums[kept] += sums[gone]
        sums[:, kept] += sums[:, gone]
        sizes[kept] += sizes[gone]
        labels[labels == gone + 1] = kept + 1
        alive = alive[alive != gone]
    return labels


def _with_own_module(form: Form, labels: Array) -> Array:
    """Each gene's mean correlation with the others of its module."""
    return (_summed_correlations(form, labels)[1] - 1) / np.maximum(np.bincount(labels)[labels] - 1, 1)


def _without_strays(form: Form, labels: Array) -> Array:
    """One chance edge ties a gene to a piece, and many such would hide what the piece is."""
    own = _with_own_module(form, labels)
    best = np.zeros(labels.max() + 1)
    np.maximum.at(best, labels, own)
    return np.where(own >= _LEAST_OF_BEST * np.maximum(best[labels], _WEAKEST), labels, 0)


def _without_loose_genes(form: Form, labels: Array, n_samples: int) -> Array:
    """A whole module is loose if it is a shadow: centring gives all unrelated genes a little of the real modules."""
    own = _with_own_module(form, labels)
    medians = [np.median(own[labels == module]) for module in range(1, labels.max() + 1)]
    typical = np.array([0, *medians])[labels]
    coherent = typical >= max(_WEAKEST, _CLEAR_OF_CHANCE / np.sqrt(n_samples))
    return np.where(coherent & (own >= _LEAST_OF_MEDIAN * typical), labels, 0)


def best_overlaps(labels: Array, other: Array) -> Array:
    """Each module's best Jaccard index with any module of another partition."""
    ours = members(labels)
    theirs = members(other)
    shared = (ours.T @ theirs).toarray()
    either = ours.sum(axis=0)[:, None] + theirs.sum(axis=0) - shared
    return (shared / np.maximum(either, 1)).max(axis=1, initial=0)
