"""Progress bars for long work."""

import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")

_forced: ContextVar[bool | None] = ContextVar("progress", default=None)
_stage: ContextVar[str] = ContextVar("stage", default="")
_MANY_VALUES = 5e5  # the modules of so many take a few seconds


@contextmanager
def showing(show: bool) -> Iterator[None]:
    """Show or hide the bars, whether or not a person seems to be watching."""
    token = _forced.set(show)
    try:
        yield
    finally:
        _forced.reset(token)


def _is_watched() -> bool:
    """By a person at a terminal, at a notebook, or at an R that has asked for the bars."""
    in_r = "rpytools" in sys.modules and bool(_forced.get())
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules or in_r)


def bar_options(label: str, delay: float = 2.0) -> dict[str, Any] | None:
    """For tqdm, or None if there is to be no bar. By default only a person gets one, and only for work with a label."""
    watched = _is_watched()
    show = _forced.get()
    if not (label and (watched if show is None else show)):
        return None
    # A log file gets a line now and then, not ten a second.
    return {"desc": label, "delay": delay, "leave": False, "mininterval": 0.2 if watched else 5}


def track(items: Iterable[T], label: str, total: int | None = None, *, delay: float = 2.0) -> Iterator[T]:
    """Iterate, with a bar on standard error once the work has taken `delay` seconds."""
    if (options := bar_options(label, delay)) is None:
        yield from items
        return
    yield from tqdm(items, total=total, **options)
    if _stage.get():
        _show_stage()


@contextmanager
def stage(label: str, n_values: float = math.inf) -> Iterator[None]:
    """Name work on many values for as long as it lasts, where no bar does. A log file is spared this."""
    if n_values < _MANY_VALUES or _forced.get() is False or not _is_watched():
        yield
        return
    token = _stage.set(f"{label}...")
    _show_stage()
    try:
        yield
    finally:
        _stage.reset(token)
        _show_stage()


def _show_stage() -> None:
    """The cursor goes back, so that a bar or a message takes the line."""
    print(f"\r{_stage.get():<16}\r", end="", file=sys.stderr, flush=True)
