"""Run the passes over the data, and the edge search, on whichever Dask scheduler is active."""

import copy
from collections.abc import Callable, Generator, Sequence
from itertools import accumulate
from typing import Any

import dask
import numpy as np
from scipy import sparse
from tqdm import tqdm
from tqdm.dask import TqdmCallback

from .._utils._errors import InputError
from .._utils._notices import ignoring
from .._utils._progress import bar_options, showing, track
from ..core.linalg._blocks import A
from ..core.linalg._threads import as_held, serial_blas
from ._sources import Rows, as_block

_FAN_IN = 4
_STRIP_BYTES = 256 << 20


class Chunks:
    """This reads a Dask array of dense or sparse chunks. Each row of chunks is one task, and they merge in a tree."""

    def __init__(self, array: Any) -> None:
        if np.isnan(array.shape).any():
            raise InputError("The Dask array's chunks have unknown sizes. Call its compute_chunk_sizes() first.")
        self.shape: tuple[int, int] = array.shape
        row_bytes = max(array.shape[1] * array.dtype.itemsize, 1)
        if array.numblocks[1] > 1 and max(array.chunks[0]) * row_bytes > _STRIP_BYTES:
            array = array.rechunk({0: max(1, _STRIP_BYTES // row_bytes)})
        self.array = array

    def reduce(self, make: Callable[[], A], width: int, label: str) -> A:
        shared = _opaque(make)
        starts = accumulate(self.array.chunks[0], initial=0)
        parts = [dask.delayed(_fold)(shared, width, next(starts), *strip) for strip in self.array.to_delayed()]
        merged = parts
        while len(merged) > 1:
            merged = [dask.delayed(_merge)(*merged[i : i + _FAN_IN]) for i in range(0, len(merged), _FAN_IN)]
        return _computed(merged, steps=parts, label=label)[0]


def _computed(wanted: list[Any], *, steps: list[Any], label: str) -> Sequence[Any]:
    """Compute what is `wanted`, with a progress bar for the `steps`, whose results are not held on to."""
    client = getattr(dask.base.get_scheduler(), "__self__", None)
    with serial_blas():
        if (options := bar_options(label)) is None:
            return dask.compute(*wanted)
        if client is None:
            with TqdmCallback(tqdm_class=tqdm, **options):
                return dask.compute(*wanted)
        from distributed import as_completed  # slow to import

        futures = client.compute([*wanted, *map(dask.delayed(_nothing), steps)])
        for _ in track(as_completed(futures[len(wanted) :]), label, len(steps)):
            pass
        return client.gather(futures[: len(wanted)])


def _nothing(result: object) -> None:
    return None


def _opaque(value: Any) -> Any:
    """Return one node of the graph for a value that every task needs, so that a worker receives it once."""
    return dask.delayed(_Box(value), traverse=False)


class _Box:
    """This keeps Dask from looking inside tuples and dataclasses for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _fold(make: _Box, width: int, start: int, *chunks: Any) -> Any:
    """Feed one row of chunks, which begins at sample `start`, to a new accumulator."""
    if sparse.issparse(chunks[0]):
        strip = sparse.hstack(chunks, format="csr")
    else:
        strip = chunks[0] if len(chunks) == 1 else np.hstack([as_block(chunk) for chunk in chunks])
    with showing(False), as_held():
        return Rows(strip, start).reduce(make.value, width, "")


def _merge(first: A, *later: A) -> A:
    merged = copy.deepcopy(first)  # the scheduler may run a task again on the same inputs
    for part in later:
        merged.merge(part)
    return merged


def _apply(task: Callable[[Any, Any], Any], shared: _Box, item: _Box) -> Any:
    with as_held():
        return task(shared.value, item.value)


def on_dask(
    task: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], label: str
) -> Generator[Any, None, None]:
    """Run each item as a Dask task, and yield the results in order. This is a `Runner`."""
    node = _opaque(shared)
    tasks = [dask.delayed(_apply)(task, node, _Box(item)) for item in items]
    # The factor has to reach the workers. As part of the graph it outlives any of them.
    with ignoring("Sending large graph"):
        results = _computed(tasks, steps=tasks, label=label)
    yield from results
