"""Spread tiles over threads.

A tile is multiplied and then scanned or copied. Threaded BLAS would run only the product in
parallel, so each thread takes whole tiles instead, with BLAS held to one thread meanwhile.
"""

import os
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import Any, Protocol

from threadpoolctl import LibController, ThreadpoolController

from ..._utils._progress import track

_LIMIT_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Runner(Protocol):
    """Applies `task(shared, item)` to each item, and yields the results in order."""

    def __call__(
        self, task: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], label: str
    ) -> Generator[Any, None, None]: ...


class _Hold:
    """The first thread to limit BLAS notes how many threads it was allowed, for those that come meanwhile."""

    lock = threading.Lock()
    changing = threading.RLock()
    threads = 1


_is_worker: ContextVar[bool] = ContextVar("is_worker", default=False)


@cache
def _libraries() -> list[LibController]:
    """Each BLAS, and then OpenMP if one of them takes its threads from that."""
    loaded = ThreadpoolController()
    blas = loaded.select(user_api="blas").lib_controllers
    on_openmp = any(getattr(library, "threading_layer", None) == "openmp" for library in blas)
    return blas + (loaded.select(user_api="openmp").lib_controllers if on_openmp else [])


def _allowed() -> int:
    """A BLAS that cannot be asked, such as Apple's, leaves it to the usual variables and the cores."""
    counts = [library.get_num_threads() or 1 for library in _libraries() if library.user_api == "blas"]
    if counts:
        return max(counts)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    given = (os.environ.get(name, "") for name in _LIMIT_VARIABLES)
    return min([cores, *(int(text) for text in given if text.isdecimal() and int(text))])


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """The limit is the process's in some libraries, and each thread's own with OpenMP or MKL.

    So every thread lowers what it finds above one, and restores only that.
    """
    with _Hold.changing:
        counts = [(library, library.get_num_threads() or 1) for library in _libraries()]
        lowered = [(library, count) for library, count in counts if count > 1]
        for library, _ in lowered:
            library.set_num_threads(1)
    try:
        yield
    finally:
        with _Hold.changing:
            for library, count in lowered:
                library.set_num_threads(count)


@contextmanager
def serial_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield how many it was allowed."""
    first = _Hold.lock.acquire(blocking=False)
    try:
        if first:
            _Hold.threads = _allowed()
        with _one_blas_thread():
            yield _Hold.threads
    finally:
        if first:
            _Hold.lock.release()


def as_held() -> AbstractContextManager[None]:
    """Extend `serial_blas` to the thread of a task. A task in another process keeps that one's limit."""
    return _one_blas_thread() if _Hold.lock.locked() else nullcontext()


def in_threads(
    task: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], label: str
) -> Generator[Any, None, None]:
    """The default `Runner`: as many threads as BLAS may use. Work that a task spreads further stays in its thread."""

    def run(item: Any) -> Any:
        _is_worker.set(True)
        with _one_blas_thread():
            return task(shared, item)

    with serial_blas() as threads:
        if threads == 1 or len(items) < 2 or _is_worker.get():
            yield from (task(shared, item) for item in track(items, label))
            return
        pool = ThreadPoolExecutor(threads)
        try:
            yield from track(pool.map(run, items), label, len(items))
        finally:
            pool.shutdown(cancel_futures=True)
