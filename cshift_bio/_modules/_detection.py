"""Search for modules, which are communities of nearest neighbours. `_chance.py` judges them.

docs/methods/modules.md describes the method. Throughout, `labels` are (genes,) numbers of modules with 0 for none, and
`rank` has each gene's place in an order that does not depend on the order given.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._utils._progress import track
from ..core._hypergeometric import log_choose
from ..core.edges._partners import per_gene, strongest_among
from ..core.linalg._blocks import Array, spans
from ..core.linalg._forms import GROUPS_AT_ONCE, Form
from ..core.linalg._threads import Runner
from ._communities import communities
from ._space import NEIGHBOURS, Space

# The pieces of the graph. Chosen on `pickrell`, `gtex_brain` and planted modules.
_SMALLEST_PIECE = 3  # genes
_SAME = 0.95  # pieces are joined if their correlation between, over that within, reaches this
_RELATED = 0.6  # or if it exceeds this, and they differ by no more than chance
_SLIGHT = 0.8  # or by less than this over sqrt(n), as one noisy sample makes the halves of a module do

# The genes of a module. Chosen on planted modules, noise, `pbmc3k`, and draws of 15 and 30 samples from
# `lung_tcga`, `ovary_bentink`, `pickrell` and `liver_transplant`.
_ROUNDS = 4  # of moving the genes; with 2, weak genes still blurred the modules of rare cells
_GENE_COST = 0.75  # the share of the cost of choosing it that a gene must repay
_HUBS = 5
_OF_HUBS = 0.45  # a gene's least correlation with its module, over that of the hubs

_DECIMALS = 6  # so that rounding, which depends on the order of the genes, decides nothing
_TINY = 1e-9


def find_modules(space: Space, run: Runner, resolution: float, min_size: int, seed: int) -> Array:
    """Return each gene's candidate module as (genes,) labels, of which 1 is the largest module and 0 is none."""
    rank = np.argsort(space.order)
    has_ties = getattr(space.test, "ties", False) and space.among is None
    if has_ties and (rank != np.arange(len(rank))).any():  # of equal partners, the first is taken
        test = replace(space.test, form=space.test.form.take(space.order))
        in_order = space._replace(test=test, order=np.arange(len(rank)), scanned=None)
        return find_modules(in_order, run, resolution, min_size, seed)[rank]
    form = space.test.form
    labels = _leiden_pieces(space, rank, run, resolution, seed)
    for _ in track(range(_ROUNDS), "modules"):
        labels = _reassigned(form, by_size(labels, rank, _SMALLEST_PIECE), space.n_free)
    labels = _merged(form, by_size(labels, rank, _SMALLEST_PIECE), space.n_free)
    labels = _reassigned(form, by_size(labels, rank, _SMALLEST_PIECE), space.n_free)
    labels = by_size(labels, rank, min_size)
    return keeping(labels, coherence_of(form, labels) >= space.weakest)


def coherence_of(form: Form, labels: Array) -> Array:
    """Return the (modules,) mean correlations among each module's genes."""
    sizes = np.bincount(labels)[1:]
    return (form.between(members(labels).T).diagonal() - sizes) / (sizes * (sizes - 1))


def keeping(labels: Array, is_kept: Array) -> Array:
    """Dissolve the modules that a (modules,) mask leaves out, and number the others in their order."""
    return np.append(0, is_kept * np.cumsum(is_kept))[labels]


def _leiden_pieces(space: Space, rank: Array, run: Runner, resolution: float, seed: int) -> Array:
    """Return (genes,) labels from 1 for the Leiden communities in the graph of strongest positive partners."""
    positive = replace(space.test, sign=1)
    if space.among is None:
        edges = per_gene(positive, run, NEIGHBOURS, positive.least, [space.scanned] if space.scanned else [])
    else:
        edges = strongest_among(positive, space.among, NEIGHBOURS)
    pairs = np.sort(rank[np.column_stack([edges.first, edges.second])], axis=1)
    by_genes = np.argsort(pairs[:, 1] * len(rank) + pairs[:, 0])
    weights = edges.correlation[by_genes].round(_DECIMALS)
    pieces = communities(len(rank), pairs[by_genes], weights, resolution, seed, by_consensus=not space.is_rough)
    return pieces[rank] + 1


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


def _evidence_for_split(shortfall: Array, sizes: Array, n_free: int) -> Array:
    """Return the log likelihood ratio of two pieces against one, over the log of the ways to split their genes.

    `shortfall` is the (pieces, pieces) share of the variance beside a pair's common factor that each piece has in
    common. In the result, of the same shape, a split that chance could make has at most 1.
    """
    together = np.add.outer(sizes, sizes)
    harmonic_size = 2 * np.outer(sizes, sizes) / together
    share = shortfall.clip(0, 1 - _TINY)
    # Beside the common factor, the contrast of the pieces has this eigenvalue, and all other directions have 1.
    of_contrast = 1 + harmonic_size * share / (1 - share)
    if_alike = (of_contrast + together - 2) / (together - 1)
    log_likelihood_ratio = (n_free - 1) / 2 * ((together - 1) * np.log(if_alike) - np.log(of_contrast))
    return log_likelihood_ratio / log_choose(together, sizes)


def _merged(form: Form, labels: Array, n_free: int) -> Array:
    """Join the pieces whose genes correlate between them as they do within, since Leiden cuts large modules up.

    A piece was chosen for its genes' likeness, so within it they correlate more by chance. Related pieces that differ
    by no more than the best of all splits would are joined too.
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
        evidence = np.minimum(_evidence_for_split(shortfall, size, n_free), shortfall * np.sqrt(n_free) / _SLIGHT)
        evidence[disattenuated <= _RELATED] = np.inf
        if disattenuated.max() >= _SAME:
            at = disattenuated.argmax()
        elif evidence.min() <= 1:
            at = evidence.argmin()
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


def best_overlaps(labels: Array, other: Array) -> Array:
    """Return each module's best Jaccard index with any module of another partition, as (modules,)."""
    ours = members(labels)
    theirs = members(other)
    shared = (ours.T @ theirs).toarray()
    either = ours.sum(axis=0)[:, None] + theirs.sum(axis=0) - shared
    return (shared / np.maximum(either, 1)).max(axis=1, initial=0)
