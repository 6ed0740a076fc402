"""Progress bars for long work."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")

_forced: ContextVar[bool | None] = ContextVar("progress", default=None)


@contextmanager
def showing(show: bool) -> Iterator[None]:
    """Show or hide the bars, whether or not a person seems to be watching."""
    token = _forced.set(show)
    try:
        yield
    finally:
        _forced.reset(token)


def _is_watched() -> bool:
    return (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules


def track(items: Iterable[T], label: str, total: int | None = None, *, delay: float = 2.0) -> Iterable[T]:
    """Iterate, with a bar on standard error once the work has taken `delay` seconds.

    By default the bar appears only in a terminal or a notebook. Work without a label gets none.
    """
    watched = _is_watched()
    show = _forced.get()
    if not (label and (watched if show is None else show)):
        return items
    # A log file gets a line now and then, not ten a second.
    return tqdm(items, desc=label, total=total, delay=delay, leave=False, mininterval=0.2 if watched else 5)


@contextmanager
def stage(label: str) -> Iterator[None]:
    """Name work that has no steps to count, while it lasts. A log file is spared this."""
    if _is_watched() and _forced.get() is not False:
        with tqdm(desc=label, bar_format="{desc}...", leave=False):
            yield
    else:
        yield
