"""Cut the graph of each gene's strongest partners into communities, by a consensus over runs of Leiden.

igraph keeps Python's lock while it works, so nothing else in a process can go on beside it. A consensus takes seconds,
and so that of a large graph is left to another process, which runs this file. It must therefore import no other of
ours.
"""

import pickle
import random
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]

# With these, two seeds agreed at an adjusted Rand index of 0.75 on the shared studies; with one run, at 0.55.
_RUNS = 12
_ROUNDS = 2
_FULL_GRAPH = 1500  # genes

_OWN_PROCESS_FROM = 6000  # genes, whose consensus takes about three times as long as Python takes to start
_START = """
import pickle, runpy, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
runpy.run_path(sys.argv[1], run_name="__main__")
"""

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
    arguments = size, pairs, weights, resolution, seed, _ROUNDS if by_consensus else 0
    if by_consensus and size >= _OWN_PROCESS_FROM and (labels := _from_own_process(arguments)) is not None:
        return labels
    return _cut(*arguments)


def _from_own_process(arguments: tuple[Any, ...]) -> Array | None:
    """Return what `_cut` gives in another process, or None if none starts, as in a program that embeds Python."""
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    given = pickle.dumps(sys.path) + pickle.dumps(arguments)
    with suppress(OSError, pickle.UnpicklingError):
        done = subprocess.run(
            [sys.executable, "-P", "-c", _START, __file__], input=given, capture_output=True, check=False
        )
        if done.returncode == -signal.SIGINT:
            raise KeyboardInterrupt
        if done.returncode == 0:
            return pickle.loads(done.stdout)
    return None


def _cut(size: int, pairs: Array, weights: Array, resolution: float, seed: int, n_rounds: int) -> Array:
    """Return the labels of one run of Leiden, after so many rounds of consensus."""
    import igraph

    graph = igraph.Graph(size, zip(*pairs.T.tolist(), strict=True))

    def run(own: Array) -> Array:
        # If few genes' worth of weight is left, the same resolution would shatter even what all runs agree on.
        genes_left = size * own.sum() / weights.sum() if own.any() else size
        in_proportion = resolution * min(genes_left / min(size, _FULL_GRAPH), 1)
        return np.array(graph.community_leiden("modularity", weights=own.tolist(), resolution=in_proportion).membership)

    agreed = weights
    with _seeded(seed):
        for _ in range(n_rounds):
            runs = np.array([run(agreed) for _ in range(_RUNS)])
            share_inside = (runs[:, pairs[:, 0]] == runs[:, pairs[:, 1]]).mean(axis=0)
            agreed = weights * share_inside**2
        return run(agreed)


if __name__ == "__main__":
    sys.modules["matplotlib"] = None  # type: ignore[assignment]  # igraph would take half a second to import it
    pickle.dump(_cut(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
