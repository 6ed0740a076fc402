"""Print for a person at a terminal, with arguments spelled as flags."""

import json
import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .._fitting._options import FitOptions
from .._report._voice import Voice
from .._utils._errors import CShiftWarning, respell_arguments

_FLAGS = {alias: name for name, alias in FitOptions.names_in("tl").items()}


def respell(message: str) -> str:
    """`genes_in="rows"` becomes --genes-in rows."""

    def flag(name: str, value: str) -> str:
        name = _FLAGS.get(name, name).replace("_", "-")
        if value in ("", "True"):
            return f"--{name}"
        with suppress(ValueError):
            parsed = json.loads(value)
            if isinstance(parsed, str | list):
                value = parsed if isinstance(parsed, str) else ",".join(map(str, parsed))
        return f"--{name} {shlex.quote(value.strip(chr(34)))}"

    return respell_arguments(message, flag)


def _printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], respell(text))


def say(*lines: str) -> None:
    print(*map(_printable, lines), sep="\n", flush=True)


def complain(kind: str, message: str) -> None:
    print(f"{kind}: {_printable(message)}", file=sys.stderr, flush=True)


@contextmanager
def terminal() -> Iterator[Voice]:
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
        yield Voice(say, respell, kept)
