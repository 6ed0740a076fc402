"""What is asked of igraph: communities, and a layout."""

from __future__ import annotations

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..core.linalg._blocks import Array

if TYPE_CHECKING:
    import igraph

_FILLED = 0.62  # of a module's cell in a picture
_igraph_rng = threading.Lock()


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


def communities(size: int, pairs: Array, weights: Array, resolution: float, seed: int) -> Array:
    """(size,) labels from 0, by Leiden on (edges, 2) pairs."""
    with _seeded(seed):
        found = _graph(size, pairs).community_leiden("modularity", weights=weights.tolist(), resolution=resolution)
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
