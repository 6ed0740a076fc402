"""Detect modules, which are communities of nearest neighbours that beat chance as wholes.

docs/methods/modules.md describes the method. Throughout, `labels` are (genes,) numbers of modules with 0 for none, and
`rank` has each gene's place in an order that does not depend on the order given.
"""

import math
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from .._utils._progress import track
from ..core.bulk._whiten import efficiency
from ..core.edges._search import find_edges
from ..core.edges._shortlists import strongest_among
from ..core.linalg._blocks import Array, spans
from ..core.linalg._forms import GROUPS_AT_ONCE, Form
from ..core.linalg._threads import Runner
from ._space import Space

# The graph and its pieces. Chosen on `pickrell`, `gtex_brain` and planted modules.
RESOLUTION = 4.0  # of Leiden's modularity; higher gives smaller pieces
NEIGHBOURS = 10  # the strongest positive partners to which each gene is linked
_FULL_GRAPH = 5000  # with fewer edges the resolution falls in proportion, or the graph would split into single genes
_LEAST_RESOLUTION = 0.125  # the share of the resolution below which it does not fall
_MANY_SAMPLES = 120  # with fewer it rises, up to twice at 30: smaller modules then held better in the samples left out
_SMALLEST_PIECE = 3  # genes
_SAME = 0.95  # pieces are joined if their correlation between, over that within, reaches this
_RELATED = 0.6  # or if it exceeds this, and they differ by no more than chance
_CHANCE = 0.8  # that difference, times sqrt(n); see `_merged`

# Genes and modules against chance. Chosen on planted modules, noise, `pbmc3k`, and draws of 15 and 30 samples from
# `lung_tcga`, `ovary_bentink`, `pickrell` and `liver_transplant`.
_ROUNDS = 4  # of moving the genes; with 2, weak genes still blurred the modules of rare cells
_GENE_COST = 0.75  # the share of the cost of choosing it that a gene must repay
_HUBS = 5
_OF_HUBS = 0.45  # a gene's least correlation with its module, over that of the hubs
# The least `_evidence`. Noise reaches 1.03, and shuffled cohorts with outlying values 1.26.
_CLEAR = 1.3
_BESIDE_CLEAR = 1.05  # once one module is clear, or the genes as a whole surely correlate
_USUAL = 0.78, 0.9  # if the other genes correlate too: a + b / n, which most of noise's pieces stay under
_SCATTER = 0.05  # they do if their squared correlations are so much above chance; real studies have 0.15 or more
_SURELY = 5  # standard errors
_BORNE_OUT = 0.25  # of the squared correlations that the modules claim, all genes together must show so much

_PROBED_GENES = 1500  # for a resample's `_excess_correlation`, whose error is then far below `_SCATTER`
_DECIMALS = 6  # so that rounding, which depends on the order of the genes, decides nothing
_TINY = 1e-9

_igraph_rng = threading.Lock()


def find_modules(space: Space, run: Runner, resolution: float, min_size: int, seed: int) -> Array:
    """Return each gene's module as (genes,) labels, of which 1 is the largest module and 0 is none."""
    rank = np.argsort(space.order)
    has_ties = getattr(space.test, "ties", False) and space.shortlists is None
    if has_ties and (rank != np.arange(len(rank))).any():  # of equal partners, the first is taken
        test = replace(space.test, form=space.test.form.take(space.order))
        in_order = space._replace(test=test, order=np.arange(len(rank)))
        return find_modules(in_order, run, resolution, min_size, seed)[rank]
    form = space.test.form
    labels = _leiden_pieces(space, rank, run, resolution, seed)
    for _ in track(range(_ROUNDS), "modules"):
        labels = _reassigned(form, by_size(labels, rank, _SMALLEST_PIECE), space.n_free)
    labels = _merged(form, by_size(labels, rank, _SMALLEST_PIECE), space.n_free + 1)
    labels = _reassigned(form, by_size(labels, rank, _SMALLEST_PIECE), space.n_free)
    labels = by_size(labels, rank, min_size)
    is_kept = np.append(False, _beat_chance(space, labels))  # by label, of which 0 is no module
    return by_size(np.where(is_kept[labels], labels, 0), rank, min_size)


def for_few_samples(n_free: int) -> float:
    """Return the factor, from 1 to 2, by which the resolution is raised when the samples are few."""
    return float(np.clip(np.sqrt(_MANY_SAMPLES / (n_free + 1)), 1, 2))


def _leiden_pieces(space: Space, rank: Array, run: Runner, resolution: float, seed: int) -> Array:
    """Return (genes,) labels from 1 for the Leiden communities in the graph of strongest positive partners."""
    if space.shortlists is None:
        edges = find_edges(space.test, run, sign=1, per_gene=NEIGHBOURS)
    else:
        edges = strongest_among(
            replace(space.test, sign=1), space.shortlists, NEIGHBOURS, is_exact=not space.is_resample
        )
    pairs = np.sort(rank[np.column_stack([edges.first, edges.second])], axis=1)
    by_genes = np.argsort(pairs[:, 1] * len(rank) + pairs[:, 0])
    resolution *= np.clip(edges.size / _FULL_GRAPH, _LEAST_RESOLUTION, 1)
    resolution *= for_few_samples(space.n_free)
    weights = edges.correlation[by_genes].round(_DECIMALS)
    return _communities(len(rank), pairs[by_genes], weights, resolution, seed)[rank] + 1


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed igraph's generator for a while. All threads share it, so they take turns."""
    import igraph

    with _igraph_rng:
        igraph.set_random_number_generator(random.Random(seed))
        try:
            yield
        finally:
            igraph.set_random_number_generator(random)


def _communities(size: int, pairs: Array, weights: Array, resolution: float, seed: int) -> Array:
    """Return (size,) labels from 0, by the Leiden algorithm on (edges, 2) pairs with (edges,) weights."""
    import igraph

    graph = igraph.Graph(size, zip(*pairs.T.tolist(), strict=True))
    with _seeded(seed):
        partition = graph.community_leiden("modularity", weights=weights.tolist(), resolution=resolution)
    return np.array(partition.membership)


def by_size(labels: Array, rank: Array, least: int) -> Array:
    """Number the modules from the largest, and dissolve those that are too small."""
    sizes = np.bincount(labels)
    sizes[0] = 0
    first = np.full(len(sizes), len(rank))
    np.minimum.at(first, labels, rank)
    numbers = np.argsort(np.lexsort((first, -sizes))) + 1
    return np.where(sizes >= least, numbers, 0)[labels]


def members(labels: Array) -> sparse.csc_array:
    """Return the (genes, modules) indicator matrix, which is 1 where a gene is in a module."""
    genes = np.flatnonzero(labels)
    shape = (len(labels), labels.max(initial=0))
    return sparse.csc_array((np.ones(len(genes)), (genes, labels[genes] - 1)), shape=shape)


def _summed_correlations(form: Form, labels: Array) -> Iterator[tuple[slice, Array]]:
    """Yield some modules at a time, with each gene's correlations summed over each of them, as (modules, genes).

    A member's sum includes its correlation of 1 with itself.
    """
    inside = members(labels).T
    return ((some, form.summed(inside[some])) for some in spans(inside.shape[0], GROUPS_AT_ONCE))


def _merged(form: Form, labels: Array, n_samples: int) -> Array:
    """Join the pieces whose genes correlate between them as they do within, since Leiden cuts large modules up.

    A piece was chosen for its genes' likeness, so within it they correlate more by chance, by about
    1 / sqrt(n) of what is left. Related pieces that differ by no more than that are joined too.
    """
    sums = form.between(members(labels).T)
    sizes = np.bincount(labels)[1:].astype(np.float64)
    labels = labels.copy()
    alive = np.arange(len(sizes))
    while len(alive) > 1:
        size = sizes[alive]
        total = sums[np.ix_(alive, alive)]
        mean_within = (total.diagonal() - size) / (size * (size - 1))
        loading = np.sqrt(np.maximum(mean_within, 1e-12))
        between = total / np.outer(size, size)
        # If two pieces follow one factor, their mean correlation is the product of their loadings. The ratio to that
        # is Spearman's disattenuated correlation of the pieces.
        expected = np.outer(loading, loading)
        disattenuated = between / expected
        np.fill_diagonal(disattenuated, 0)
        shortfall = (expected - between) / np.maximum(1 - between, 1e-12)
        shortfall[disattenuated <= _RELATED] = np.inf
        if disattenuated.max() >= _SAME:
            at = disattenuated.argmax()
        elif shortfall.min() <= _CHANCE / np.sqrt(n_samples):
            at = shortfall.argmin()
        else:
            break
        kept, gone = np.sort(alive[list(np.unravel_index(at, between.shape))])
        sums[kept] += sums[gone]
        sums[:, kept] += sums[:, gone]
        sizes[kept] += sizes[gone]
        labels[labels == gone + 1] = kept + 1
        alive = alive[alive != gone]
    return labels


def _reassigned(form: Form, labels: Array, n_free: int) -> Array:
    """Return new labels: each gene stays in its module, goes to the closest that would have it, or is left out.

    A module has a gene that follows its mean better than the best of so many unrelated genes would, and about half as
    well as its hubs.
    """
    stays = np.zeros(len(labels), bool)
    closest = np.zeros(len(labels), np.intp)
    highest = np.zeros(len(labels))
    for some, sums in _summed_correlations(form, labels):
        genes = np.flatnonzero((labels > some.start) & (labels <= some.stop))
        modules = labels[genes] - 1 - some.start
        # A member's item-rest correlation is that with the sum of the other standardised genes of its module.
        member_sums = sums[modules, genes].astype(np.float64)
        variance_of_sum = np.bincount(modules, weights=member_sums)
        variance_of_rest = np.maximum(variance_of_sum[modules] - (2 * member_sums - 1), _TINY)
        item_rest = ((member_sums - 1) / np.sqrt(variance_of_rest)).round(_DECIMALS)

        sizes = np.bincount(modules)
        ascending_by_module = np.split(item_rest[np.lexsort((item_rest, modules))], np.cumsum(sizes)[:-1])
        of_hubs = np.array([each[-_HUBS:].mean() for each in ascending_by_module])
        # At this r, the log likelihood ratio -(n - 1) / 2 * log(1 - r^2) equals _GENE_COST * log(genes / size).
        by_chance = np.sqrt(1 - (sizes / len(labels)) ** (2 * _GENE_COST / (n_free - 1)))
        threshold = np.maximum(np.maximum(by_chance, _OF_HUBS * of_hubs), _TINY)
        stays[genes] = item_rest >= threshold[modules]

        # Each gene is also set against the sums of the other modules, and the best that would have it is noted.
        sums[modules, genes] = 0
        sd_of_sum = np.sqrt(np.maximum(variance_of_sum, _TINY))
        least_sums = (threshold * sd_of_sum).astype(sums.dtype)
        modules, genes = np.divmod(np.flatnonzero(sums >= least_sums[:, None]), len(labels))
        follows = (sums[modules, genes] / sd_of_sum[modules]).round(_DECIMALS)
        order = np.lexsort((-follows, genes))
        is_first_of_gene = np.diff(genes[order], prepend=-1) > 0
        best = order[is_first_of_gene]
        best = best[follows[best] > highest[genes[best]]]
        closest[genes[best]] = some.start + 1 + modules[best]
        highest[genes[best]] = follows[best]
    return np.where(stays, labels, closest)


def _evidence(sizes: Array, coherence: Array, n_genes: int, n_free: int) -> Array:
    """Return each module's log likelihood ratio over the log of the number of ways to choose its genes.

    The ratio sets genes that all correlate by `coherence` against independent ones. All arrays are (modules,).
    """
    coherence = coherence.clip(0, 1 - 1 / n_free**2)  # few samples give equal ranks
    # An equicorrelation matrix of m genes has the eigenvalue 1 - r, m - 1 times, and 1 + (m - 1) r once.
    log_determinant = (sizes - 1) * np.log1p(-coherence) + np.log1p((sizes - 1) * coherence)
    log_likelihood_ratio = -n_free / 2 * log_determinant
    log_binomial_coefficient = gammaln(n_genes + 1) - gammaln(sizes + 1) - gammaln(n_genes - sizes + 1)
    return log_likelihood_ratio / np.maximum(log_binomial_coefficient, 1)


def _beat_chance(space: Space, labels: Array) -> Array:
    """Return a (modules,) mask of those that beat chance.

    As with an FDR, the bar is lower the more there is to find.
    """
    form = space.test.form
    sizes = np.bincount(labels)[1:]
    n_pairs = sizes * (sizes - 1)  # in both orders
    coherence = (form.between(members(labels).T).diagonal() - sizes) / n_pairs  # the mean correlation
    evidence = _evidence(sizes, coherence, len(labels), space.n_free)
    evidence = evidence * (coherence >= space.weakest)
    is_clear = evidence >= _CLEAR
    lowest = _USUAL[0] + _USUAL[1] / space.n_free
    if not (evidence >= lowest).any():
        return is_clear
    excess, error = _excess_correlation(space, np.arange(len(labels)))
    # The modules alone would give all genes' squared correlations this excess over chance.
    squared_correlations = (n_pairs * coherence**2) @ (evidence >= _BESIDE_CLEAR)
    claimed = squared_correlations * space.n_free / len(labels) ** 2
    if excess + _SURELY * error < _BORNE_OUT * claimed:  # outlying values, each in a sample of its own
        return np.zeros(len(sizes), bool)
    bar = _BESIDE_CLEAR if is_clear.any() or excess > _SURELY * error else _CLEAR
    if ((evidence >= lowest) & (evidence < bar)).any():
        in_clear_module = np.append(False, is_clear)[labels]
        excess, error = _excess_correlation(space, np.flatnonzero(~in_clear_module))
        if excess > _SCATTER + _SURELY * error:
            bar = lowest
    return evidence >= bar


def _excess_correlation(space: Space, genes: Array) -> tuple[float, float]:
    """Return the share by which some genes' squared correlations exceed chance, and its standard error.

    Chance is what unrelated genes of any distribution would give.
    """
    if len(genes) < _SMALLEST_PIECE:
        return 0.0, 1.0
    if space.is_resample:
        stride = math.ceil(len(genes) / _PROBED_GENES)
        genes = space.order[np.isin(space.order, genes)][::stride]
    form = space.test.form if len(genes) == len(space.order) else space.test.form.take(genes)
    n_spent = space.n_samples - 1 - space.n_free
    excess = 1 / efficiency(form, space.n_samples, n_spent) - 1
    standard_error = 2 / len(genes)
    return excess, standard_error


def best_overlaps(labels: Array, other: Array) -> Array:
    """Return each module's best Jaccard index with any module of another partition, as (modules,)."""
    ours = members(labels)
    theirs = members(other)
    shared = (ours.T @ theirs).toarray()
    either = ours.sum(axis=0)[:, None] + theirs.sum(axis=0) - shared
    return (shared / np.maximum(either, 1)).max(axis=1, initial=0)
