"""How much more often the strongest positive pairs share a gene set than all pairs do."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from .edges._ranking import Ranking
from .edges._search import find_edges
from .linalg._blocks import Array, spans
from .linalg._threads import in_threads

# Conventions of the score (docs/methods/biology.md).
EDGES_PER_GENE = 5  # the top edges that are scored, for each gene in some set
_TAIL = 0.025  # on each side of a 95% interval
_DRAWS = 400  # bootstrap draws of the genes, which puts ten in each tail


class Enrichment(NamedTuple):
    value: float
    low: float
    high: float


class Standard:
    """A (genes, sets) table, in which each gene is in some set. Two genes that share a set are a known pair.

    Edges that share a gene are not independent, so the interval comes from drawing the genes again.
    """

    def __init__(self, members: sparse.csr_array) -> None:
        self.members = members
        size = members.shape[0]
        draws = np.random.default_rng(0).multinomial(size, np.full(size, 1 / size), size=_DRAWS).T
        self.times_drawn = np.column_stack([np.ones(size), draws])
        """(genes, 1 + draws). The first column is the genes as they are."""
        own = (self.times_drawn**2).sum(axis=0)
        known = np.zeros(_DRAWS + 1)
        for rows in spans(size):
            share_a_set = members[rows] @ members.T > 0
            known += (self.times_drawn[rows] * (share_a_set @ self.times_drawn)).sum(axis=0)
        self.known_share = (known - own) / (size * size - own)

    def score(self, test: Ranking) -> Enrichment:
        """`test` ranks the pairs of these genes."""
        size = len(test.form)
        edges = find_edges(test, in_threads, sign=1, top=EDGES_PER_GENE * size)
        known = self.members[edges.first].multiply(self.members[edges.second]).sum(axis=1) > 0
        if not edges.size:
            return Enrichment(np.nan, np.nan, np.nan)

        def drawn(which: Array) -> Array:
            pairs = sparse.csr_array((which.astype(np.float64), (edges.first, edges.second)), shape=(size, size))
            return (self.times_drawn * (pairs @ self.times_drawn)).sum(axis=0)

        with np.errstate(invalid="ignore", divide="ignore"):  # a draw of few genes may hold no pair
            ratios = drawn(known) / drawn(np.ones(edges.size)) / self.known_share
        low, high = np.nanquantile(ratios[1:], [_TAIL, 1 - _TAIL])
        # With few known pairs among the edges, drawing them again cannot show how many there might have been.
        most = special.gammaincinv(known.sum() + 1, 1 - _TAIL) / edges.size / self.known_share[0]
        return Enrichment(float(ratios[0]), float(min(low, ratios[0])), float(max(high, most)))
