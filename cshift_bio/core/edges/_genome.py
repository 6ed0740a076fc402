"""How the strongest edges lie along the genome."""

import math
from typing import NamedTuple

import numpy as np

from .._enrichment import EDGES_PER_GENE
from ..bulk._copy_number import Chromosome
from ..linalg._blocks import Array
from ..linalg._forms import Form

_CLOSE = 10  # loci, within which genes may be one family, such as the histones
_STEP = 0.004  # of all genes: 20 among 5,000, which is beyond a family and well within an arm

# Limits on the work: every fit of placed genes pays for it.
_MOST_GENES = 2000
_FEWEST_EDGES = 1000


class GenomeEdges(NamedTuple):
    first: Array
    second: Array
    """(edges,): the genes' ranks along the genome."""
    is_within: Array
    """(edges,): whether both are on one chromosome."""
    by_chance: float
    """The share of all pairs that are."""


def strongest_along(form: Form, genome: list[Chromosome]) -> GenomeEdges:
    """The strongest positive pairs among evenly spread genes, without those that could be one family or one gene."""
    genes = np.concatenate([each.genes for each in genome])
    ranks = np.arange(0, len(genes), math.ceil(len(genes) / _MOST_GENES))
    chromosome = np.repeat(np.arange(len(genome)), [len(each.genes) for each in genome])[ranks]
    loci = np.concatenate([each.loci for each in genome])[ranks].astype(np.int32)
    is_within = chromosome[:, None] == chromosome
    counts = np.triu(~is_within | (loci - loci[:, None] > _CLOSE), k=1)
    pairs = np.flatnonzero(counts)
    correlations = form.take(genes[ranks]).screen(slice(None), slice(None)).ravel()[pairs]
    n_edges = round(len(pairs) * 2 * EDGES_PER_GENE / len(genes))
    n_edges = min(max(n_edges, _FEWEST_EDGES), len(pairs) // 10)
    top = pairs[np.argpartition(correlations, -n_edges)[-n_edges:]]
    first, second = np.divmod(top, len(ranks))
    by_chance = np.count_nonzero(counts & is_within) / len(pairs)
    return GenomeEdges(ranks[first], ranks[second], is_within.ravel()[top], by_chance)


def along_chromosomes(form: Form, genome: list[Chromosome]) -> float:
    """The mean correlation of genes that lie about a tenth of a chromosome apart."""
    n_placed = sum(len(each.genes) for each in genome)
    step = max(round(_STEP * n_placed), _CLOSE + 1)
    first = np.concatenate([each.genes[:-step] for each in genome])
    second = np.concatenate([each.genes[step:] for each in genome])
    return float(form.pairs(first, second).sum() / max(len(first), 1))
