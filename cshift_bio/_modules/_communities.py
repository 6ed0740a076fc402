"""Cut the graph of each gene's strongest partners into communities, by a consensus over runs of Leiden."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..core.linalg._blocks import Array

# With these, two seeds agreed at an adjusted Rand index of 0.75 on the shared studies; with one run, at 0.55.
_RUNS = 12
_ROUNDS = 2
_FULL_GRAPH = 1500  # genes

_igraph_rng = threading.Lock()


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


def communities(size: int, pairs: Array, weights: Array, resolution: float, seed: int, *, by_consensus: bool) -> Array:
    """Return (size,) labels from 0, by the Leiden algorithm on (edges, 2) pairs with (edges,) weights.

    A run breaks near ties by chance. So for a consensus, each link is weighted by the squared share of the runs that
    keep it inside a community, and the graph is cut again (after Lancichinetti and Fortunato 2012).
    """
    import igraph

    graph = igraph.Graph(size, zip(*pairs.T.tolist(), strict=True))

    def run(own: Array) -> Array:
        # If few genes' worth of weight is left, the same resolution would shatter even what all runs agree on.
        genes_left = size * own.sum() / weights.sum() if own.any() else size
        in_proportion = resolution * min(genes_left / min(size, _FULL_GRAPH), 1)
        return np.array(graph.community_leiden("modularity", weights=own.tolist(), resolution=in_proportion).membership)

    agreed = weights
    with _seeded(seed):
        for _ in range(_ROUNDS if by_consensus else 0):
            runs = np.array([run(agreed) for _ in range(_RUNS)])
            share_inside = (runs[:, pairs[:, 0]] == runs[:, pairs[:, 1]]).mean(axis=0)
            agreed = weights * share_inside**2
        return run(agreed)
