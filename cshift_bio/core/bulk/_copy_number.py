"""Take out what a gene shares with its neighbours along a chromosome. docs/methods/tumours.md has the method in full.

Each gene is regressed on the mean of its neighbours to the left, and on that of those to the right. GRACE (Cai et al.
2017) does the like with measured copy number. Values are (genes, samples); NaN is missing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._design import group_means
from ..linalg._blocks import Array
from ..linalg._threads import in_threads
from ._whiten import excess_of

# Chosen on `lung_tcga`, `ovary_bentink`, `ovary_denkert` and planted segments, with the cost to `blood_meal` in view.
_WINDOWS = (6, 12, 25, 50)  # loci on one side. Their means are added up, which beat any one of them.
# Loci on one side. What stays short of these is a family of genes. From 10, segments of 20 stayed too.
_FURTHER = (4, 25)
_MOST_SENSITIVE = 0.7  # the correlation with its neighbours beyond which a gene weighs no more
_LEAST_WEIGHT = 0.2  # weights took a false correlation in the lung, of CUL4A with COL1A2, from -0.18 to -0.13
_SAMPLES_TO_WEIGH = 60  # with far fewer, the weights would be noise, and are about equal
_ROOM = 3.0  # times the level of whitening, for genome-wide components. At 1 the lung scores 8.8; above, more leaks.
_LEEWAY = 1.5  # times what the further neighbours bear out, for chance. At 1, the lung keeps more of its copy number.
# What must be explained, in degrees of freedom, before anything is taken off:
_BY_CHANCE = 1.0  # by both sides as one. It ends the anticorrelation of neighbours in normal tissue.
_BY_SIDES = 8.0  # more, by the sides apart. Without them, shared breakpoints gave an FDR of up to 38%.

FEWEST_LOCI = 21
"""On a chromosome. A judgement: the mitochondrion's genes, and Y's, share more than their copy number."""

# A limit on the work, and a numerical guard.
_MOST_PAIRS = 2500
_TINY = 1e-12


class Chromosome(NamedTuple):
    genes: Array
    """Positions among all genes, in their order along it."""
    loci: Array
    """For each, 0, 1, ... The probes of one gene share a locus, and are not each other's neighbours."""


def chromosomes(chromosome: Array, start: Array) -> list[Chromosome]:
    """Those with enough genes, from (genes,) codes, -1 for none, and positions."""
    order = np.lexsort([start, chromosome])
    order = order[chromosome[order] >= 0]
    parts = np.split(order, np.flatnonzero(np.diff(chromosome[order])) + 1)
    found = (Chromosome(genes, np.unique(start[genes], return_inverse=True)[1]) for genes in parts)
    return [each for each in found if each.loci.max(initial=-1) + 1 >= FEWEST_LOCI]


def are_neighbours(genome: list[Chromosome], n_genes: int, first: Array, second: Array) -> Array:
    """Whether each pair's genes were regressed on each other."""
    place = np.full(n_genes, np.nan)
    for at, each in enumerate(genome):
        place[each.genes] = at * (n_genes + _WINDOWS[-1] + 1) + each.loci
    apart = abs(place[first] - place[second])
    return (apart > 0) & (apart <= _WINDOWS[-1])


class _Neighbours:
    """Sums over the loci beside each gene, of one chromosome's (genes, samples) values, with 0 where `missing`."""

    def __init__(self, values: Array, missing: Array, loci: Array) -> None:
        self.missing = missing
        self.has_missing = missing.any()
        self.loci = loci
        by_locus = values if loci[-1] + 1 == len(loci) else group_means(loci) @ values
        self._up_to = np.zeros((len(by_locus) + 1, values.shape[1]))
        np.cumsum(by_locus, axis=0, out=self._up_to[1:])

    def _sum(self, weights: dict[int, float]) -> Array:
        """Of the running sums at these offsets from each gene's locus, about its mean over the gene's own samples."""
        at = (self.loci[:, None] + list(weights)).clip(0, len(self._up_to) - 1)
        entries = np.resize(list(weights.values()), at.size), at.ravel(), np.arange(0, at.size + 1, len(weights))
        total = sparse.csr_array(entries, shape=(len(at), len(self._up_to))) @ self._up_to
        if self.has_missing:
            total[self.missing] = 0
            total -= total.sum(axis=1, keepdims=True) / (~self.missing).sum(axis=1, keepdims=True)
            total[self.missing] = 0
        return total

    def left(self) -> Array:
        return self._sum({0: sum(1 / size for size in _WINDOWS)} | {-size: -1 / size for size in _WINDOWS})

    def right(self) -> Array:
        return self._sum({1: -sum(1 / size for size in _WINDOWS)} | {size + 1: 1 / size for size in _WINDOWS})

    def further(self) -> Array:
        near, far = _FURTHER
        return self._sum({-far: -1, -near: 1, near + 1: -1, far + 1: 1})


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


def _over(a: Array, b: Array) -> Array:
    return a / np.maximum(b, _TINY)


def _sensitivity(gene: Array, around: _Neighbours) -> Array:
    """(genes, 1): how much each should count as a neighbour. One that goes its own way would pass that on."""
    further = around.further()
    follows = _over(_dot(gene, further), np.sqrt(_dot(gene, gene) * _dot(further, further))).clip(0, _MOST_SENSITIVE)
    return (_LEAST_WEIGHT + _SAMPLES_TO_WEIGH / gene.shape[1] + follows / (1 - follows**2))[:, None]


def _predicted(gene: Array, around: _Neighbours, n_free: int) -> Array:
    """(genes, samples): from the two sides, with slopes that are not negative."""
    sides = around.left(), around.right()
    total = _dot(gene, gene)
    free = np.maximum(n_free - around.missing.sum(axis=1), 1)
    with_gene = np.array([_dot(side, gene) for side in sides])
    squares = np.array([_dot(side, side) for side in sides])
    across = _dot(*sides)

    def explained(slopes: Array) -> Array:
        """The sum of squares of what (2, genes) slopes predict."""
        return (slopes**2 * squares).sum(axis=0) + 2 * slopes.prod(axis=0) * across

    def shrunk(step: Array, of_model: Array, by_chance: float) -> Array:
        """As James and Stein do: by the share of what it explains that could be chance."""
        noise = (total - explained(of_model)) / free
        return step * (1 - _over(by_chance * noise, explained(step))).clip(0)

    as_one = np.tile(_over(with_gene.sum(axis=0), squares.sum(axis=0) + 2 * across).clip(0), (2, 1))
    alone = _over(with_gene, squares).clip(0)
    alone *= np.arange(2)[:, None] == (alone * with_gene).argmax(axis=0)
    apart = _over(with_gene * squares[::-1] - across * with_gene[::-1], squares.prod(axis=0) - across**2)
    apart = np.where((apart > _TINY).all(axis=0) & (squares > _TINY).all(axis=0), apart, alone)
    slopes = (shrunk(as_one, as_one, _BY_CHANCE) + shrunk(apart - as_one, apart, _BY_SIDES)).clip(0)

    # Copy number reaches far, so a gene must follow its further neighbours as much as these slopes say that it does.
    further = around.further()
    expected = (slopes * [_dot(side, further) for side in sides]).sum(axis=0)
    left, right = slopes * _over(_LEEWAY * _dot(gene, further), expected).clip(0, 1)
    return left[:, None] * sides[0] + right[:, None] * sides[1]


def _differences_of_neighbours(centred: Array, genome: list[Chromosome]) -> Array:
    """Return the (pairs, samples) differences between adjacent loci, each at length 1, of (genes, samples) values.

    A locus stands for the mean of its genes, so the order of the genes that share it does not matter.
    """
    genes = np.concatenate([each.genes for each in genome])
    starts_a_locus = np.concatenate([np.diff(each.loci, prepend=-1) for each in genome])
    locus = np.cumsum(starts_a_locus) - 1
    n_loci = locus[-1] + 1
    pairs = np.arange(n_loci // 2 * 2).reshape(-1, 2)[:: math.ceil(n_loci / 2 / _MOST_PAIRS)]

    def at_length_one(values: Array) -> Array:
        return _over(values, np.sqrt(_dot(values, values))[:, None])

    def profiles(loci: Array) -> Array:
        is_there = np.isin(locus, loci)
        own = at_length_one(np.nan_to_num(centred[genes[is_there]], copy=False))
        return at_length_one(group_means(np.searchsorted(loci, locus[is_there])) @ own)

    return profiles(pairs[:, 0]) - profiles(pairs[:, 1])


def copy_number_in(centred: Array, genome: list[Chromosome], n_free: int) -> Array:
    """What the neighbours predict of corrected values about each gene's mean, which span `n_free` directions.

    The components that thousands of genes share, such as the share of stroma, are capped first. Otherwise a gene would
    lose them, or gain its neighbours' with the sign reversed. They are sought in the differences of neighbours, which
    have no copy number.
    """
    missing = np.isnan(centred)
    excess = excess_of(_differences_of_neighbours(centred, genome).T, n_free, _ROOM)
    found = np.zeros(centred.shape)

    def predict(_: None, chromosome: Chromosome) -> None:
        own = centred[chromosome.genes]
        lacking = missing[chromosome.genes]
        own[lacking] = 0
        own -= (own @ excess) @ excess.T
        own[lacking] = 0
        unit = np.sqrt(_dot(own, own) / (~lacking).sum(axis=1))[:, None]
        own /= unit
        weight = _sensitivity(own, _Neighbours(own, lacking, chromosome.loci))
        found[chromosome.genes] = unit * _predicted(own, _Neighbours(own * weight, lacking, chromosome.loci), n_free)

    list(in_threads(predict, None, genome, "copy number"))
    return found
