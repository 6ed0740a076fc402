"""Errors and warnings, and the helpers that word them.

A message names its cause and its remedy. It spells an argument as Python does, in backticks:
`scale="linear"` or `min_abs=`. The command line and the R package respell that for their users.
"""

import importlib
import inspect
import json
import logging
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from types import FrameType, ModuleType

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_rewording: ContextVar[Callable[[str], str]] = ContextVar("rewording", default=str)
informer: ContextVar[Callable[[str], object]] = ContextVar("informer", default=logging.getLogger("cshift_bio").warning)
"""Where the interface at hand shows what `inform` says."""


class CShiftError(Exception):
    """Base of every error that cshift_bio raises."""


class InputError(CShiftError, ValueError):
    """The data, a file or an argument cannot be used as given."""


class TooLargeError(CShiftError, MemoryError):
    """The result would not fit in the memory that is free."""


class SetupError(CShiftError):
    """Something that the call needs is missing or broken: an optional package, R or an R package."""


class CShiftWarning(UserWarning):
    """Base of every warning that cshift_bio gives."""


class LeftOutWarning(CShiftWarning):
    """Some genes could not be used."""


class ModelWarning(CShiftWarning):
    """The data do not look like what C-SHIFT assumes, so the result may mislead."""


class CostWarning(CShiftWarning):
    """The work will take long, or its result much room."""


def warn(message: str, category: type[CShiftWarning] = CShiftWarning) -> None:
    """Warn, pointing at the first caller outside this package."""
    level = 1
    frame: FrameType | None = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level = level + 1
    warnings.warn(_rewording.get()(message), category, stacklevel=level)


def inform(message: str) -> None:
    """Say what was meant to happen and is worth knowing. Unlike a warning, it never stops a program."""
    informer.get()(_rewording.get()(message))


def some(names: Iterable[object], most: int = 5) -> str:
    """Quote the first few names, and count the rest."""
    names = list(names)
    shown = ", ".join(repr(str(name)) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def as_literal(value: str | list[str]) -> str:
    """Users' names as the value of an argument in a message. A backtick in one would end the argument early."""
    return json.dumps(value, ensure_ascii=False).replace("`", "\\u0060")


def counted(n: int, noun: str) -> str:
    """'1 gene', '2,000 genes'."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def as_size(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:,.0f} MB"


def optional(module: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise SetupError(
            f"{purpose} needs the Python package {package}, which did not load ({error}). "
            f"Install it: python -m pip install {package}"
        ) from None


def respell_arguments(message: str, spell: Callable[[str, str], str]) -> str:
    """Replace each `name=value` of a message with `spell(name, value)`. The value may be empty."""
    return re.sub(r"`([a-z_0-9]+)=([^`]*)`", lambda found: spell(found[1], found[2]), message)


@contextmanager
def _reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Change the text of the warnings and errors from within."""
    outer = _rewording.get()
    token = _rewording.set(lambda message: outer(reword(message)))
    try:
        yield
    except CShiftError as error:
        raise type(error)(reword(str(error))) from None
    finally:
        _rewording.reset(token)


def arguments_named(**names: str) -> AbstractContextManager[None]:
    """Call some arguments by the names that the caller knows them by."""
    return _reworded(partial(respell_arguments, spell=lambda name, value: f"`{names.get(name, name)}={value}`"))


def about(subject: str) -> AbstractContextManager[None]:
    """Start each message with what it is about."""
    return _reworded(lambda message: f"{subject}: {message}")


@contextmanager
def without_warnings() -> Iterator[None]:
    """For a fit that only serves another result, whose own warnings were given."""
    token = informer.set(lambda message: None)
    try:
        with warnings.catch_warnings(action="ignore", category=CShiftWarning):
            yield
    finally:
        informer.reset(token)
