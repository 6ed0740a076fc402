"""Print for a person at a terminal, with arguments spelled as flags."""

import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from .._result import Fit
from .._utils._errors import CShiftWarning

_FLAGS = {"mask_var": "genes"}


def respell(message: str) -> str:
    """`genes_in="rows"` becomes --genes-in rows."""

    def flag(found: re.Match[str]) -> str:
        name, value = _FLAGS.get(found[1], found[1]).replace("_", "-"), found[2]
        return f"--{name}" if value in ("", "True") else f"--{name} {shlex.quote(value.strip(chr(34)))}"

    return re.sub(r"`([a-z_0-9]+)=([^`]*)`", flag, message)


def _printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], respell(text))


def say(*lines: str) -> None:
    print(*map(_printable, lines), sep="\n", flush=True)


def without_warnings(lines: list[str], fit: Fit) -> list[str]:
    """A summary, less the problems that were printed as warnings already."""
    problems = fit.diagnostics["problems"].values()
    doubt = ["The model may not fit: see the warnings above."] * bool(problems)
    return [line for line in lines if line not in problems] + doubt


def complain(kind: str, message: str) -> None:
    print(f"{kind}: {_printable(message)}", file=sys.stderr, flush=True)


def show(table: pd.DataFrame) -> None:
    say("", table.reset_index().to_string(index=False, float_format="{:.6f}".format, na_rep=""), "")


@contextmanager
def relayed_warnings() -> Iterator[list[str]]:
    """Print our warnings as they come, and keep them. Other libraries' are for their developers."""
    kept: list[str] = []

    def relay(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if issubclass(category, CShiftWarning):
            kept.append(respell(str(message)))
            complain("warning", str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", CShiftWarning)
        warnings.showwarning = relay
        yield kept
