"""Checks of single arguments."""

from collections.abc import Callable, Container, Iterable, Sequence
from contextvars import ContextVar
from numbers import Real
from typing import TypeGuard

import numpy as np

from ._errors import InputError
from ._types import Seed

literal: ContextVar[Callable[[object], str]] = ContextVar("literal", default=repr)
"""How the caller's language writes a value."""


def shown(value: object) -> str:
    return literal.get()(value)


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value that an argument does not take."""
    choices = list(choices)
    if not (value is None or isinstance(value, str)) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices if choice is not None)
        raise InputError(f"`{name}=` does not take {shown(value)}. Choose one of {listed}.")


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(name: str, value: object, least: int = 1) -> int:
    """A count. 1e5 is one, as is any number that comes from R."""
    if not (_is_number(value) and value >= least and float(value).is_integer()):
        raise InputError(f"`{name}=` must be a whole number of at least {least}, not {shown(value)}.")
    return int(value)


def number(name: str, value: object, low: float, high: float = np.inf, *, above: bool = False) -> float:
    """A finite number from `low` to `high`; with `above`, not `low` itself."""
    if not (_is_number(value) and np.isfinite(value) and low <= value <= high and not (above and value == low)):
        limits = f"{'above' if above else 'of at least'} {low:g}"
        if high < np.inf:
            limits += f" and at most {high:g}"
        raise InputError(f"`{name}=` must be a number {limits}, not {shown(value)}.")
    return float(value)


def as_generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(int(rng) if isinstance(rng, float) and rng.is_integer() else rng)  # as from R
    except (TypeError, ValueError):
        raise InputError(f"`rng=` takes a seed of at least 0 or a numpy Generator, not {rng!r}.") from None


def drawn_seed(rng: Seed) -> int:
    """One that can be stored, and that R can hold."""
    return int(as_generator(rng).integers(2**31))


def refuse_arguments(names: Sequence[str], why: str) -> None:
    """Refuse arguments that were given and would be ignored, if there are any, since that is a misunderstanding."""
    if names:
        raise InputError(f"{', '.join(f'`{name}=`' for name in names)} cannot be used {why}. Leave it out.")


def names_in(text: str, known: Container[str] = ()) -> list[str]:
    """A flag's A,B,C; or one name with a comma in it, if that is known."""
    return [text] if text in known else [name.strip() for name in text.split(",")]
