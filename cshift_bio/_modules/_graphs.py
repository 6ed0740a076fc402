"""What is asked of igraph: communities."""

from __future__ import annotations

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from ..core.linalg._blocks import Array

if TYPE_CHECKING:
    import igraph

_igraph_rng = threading.Lock()


def _graph(size: int, pairs: Array) -> igraph.Graph:
    import igraph

    return igraph.Graph(size, zip(*pairs.T.tolist(), strict=True))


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


def communities(size: int, pairs: Array, weights: Array, resolution: float, seed: int) -> Array:
    """Return (size,) labels from 0, by the Leiden algorithm on (edges, 2) pairs with (edges,) weights."""
    with _seeded(seed):
        found = _graph(size, pairs).community_leiden("modularity", weights=weights.tolist(), resolution=resolution)
    return np.array(found.membership)
