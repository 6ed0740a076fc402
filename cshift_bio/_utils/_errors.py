"""Errors and warnings, and the helpers that word them.

A message names its cause and its remedy. It spells an argument as Python does, in backticks:
`scale="linear"` or `min_abs=`. The command line and the R package respell that for their users.
"""

import importlib
import json
import re
from collections.abc import Callable, Iterable
from types import ModuleType


class CShiftError(Exception):
    """This is the base class of cshift_bio's own errors."""


class InputError(CShiftError, ValueError):
    """The data, a file or an argument cannot be used as given."""


class TooLargeError(CShiftError, MemoryError):
    """The result would not fit in the memory that is free."""


class SetupError(CShiftError):
    """Something that the call needs is missing or broken: an optional package, R or an R package."""


class CShiftWarning(UserWarning):
    """This is the base class of cshift_bio's own warnings.

    `cs.silence` turns a warning off by its code, and docs/codes.md lists the codes.
    """

    code: str = ""
    """The code of its notice, which `cshift_bio.silence` takes."""

    def __format__(self, spec: str) -> str:
        """Python shows a warning in this way, so users see the code there, while `str` gives the message alone."""
        return format(f"{self!s} [{self.code}]" if self.code else str(self), spec)


class LeftOutWarning(CShiftWarning):
    """Some genes could not be used."""


class ModelWarning(CShiftWarning):
    """The data do not look like what C-SHIFT assumes, so the result may mislead."""


class CostWarning(CShiftWarning):
    """The work will take long, or its result will take much memory or disk space."""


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


def respell_preparations(message: str, spell: Callable[[str, str], str]) -> str:
    """Replace each `cshift_bio.pp.name(adata, value)` of a message with `spell(name, value)`.

    A message may also name the function alone, and the value is then empty.
    """
    call = r"`cshift_bio\.pp\.(\w+)(?:\(adata, ([^`]*)\))?`"
    return re.sub(call, lambda found: spell(found[1], found[2] or ""), message)
