"""Spread tiles over threads.

A tile is multiplied and then scanned or copied. Threaded BLAS would run only the product in
parallel, so each thread takes whole tiles instead, with BLAS held to one thread meanwhile.
"""

import os
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, Protocol

from threadpoolctl import ThreadpoolController

from .._utils._progress import track


class Runner(Protocol):
    """Applies `task(shared, item)` to each item, and yields the results in order."""

    def __call__(
        self, task: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], label: str
    ) -> Generator[Any, None, None]: ...


class _Hold:
    """The BLAS limit is process-wide, and only the thread that set it can restore it. Others ride along."""

    lock = threading.Lock()
    threads = 1


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield how many it was allowed."""
    if not _Hold.lock.acquire(blocking=False):
        yield _Hold.threads
        return
    try:
        _Hold.threads = max((library["num_threads"] for library in _blas().info()), default=os.cpu_count() or 1)
        with _blas().limit(limits=1):
            yield _Hold.threads
    finally:
        _Hold.lock.release()


def in_threads(
    task: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], label: str
) -> Generator[Any, None, None]:
    """The default `Runner`: as many threads as BLAS may use."""
    with serial_blas() as threads:
        if threads == 1 or len(items) < 2:
            yield from (task(shared, item) for item in track(items, label))
            return
        pool = ThreadPoolExecutor(threads)
        try:
            yield from track(pool.map(lambda item: task(shared, item), items), label, len(items))
        finally:
            pool.shutdown(cancel_futures=True)
