"""Print for a person at a terminal, with arguments spelled as flags."""

import errno
import json
import os
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from .._fitting._options import FitOptions
from .._report._voice import Voice
from .._utils._errors import CostWarning, CShiftWarning, LeftOutWarning, informer, respell_arguments

_FLAGS = {alias: name for name, alias in FitOptions.names_in("tl").items()}
_READER_LEFT = (errno.EPIPE, errno.EINVAL, errno.EIO)  # a closed pipe, the same on Windows, and a closed terminal


class _Unheard:
    """A stream that carries on in silence once its reader has gone."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            if error.errno not in _READER_LEFT:
                raise
            with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def sturdy_streams() -> Iterator[None]:
    """What is printed only accompanies the results, so neither `| head` nor an odd character may cost them."""
    with ExitStack() as stack:
        redirects: Any = ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr))
        for stream, redirect in redirects:
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
                stack.enter_context(redirect(_Unheard(stream)))
        yield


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

    return respell_arguments(re.sub(r"cshift_bio\.(join|consensus)\b", r"`cshift \1`", message), flag)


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
    minor: list[str] = []

    def relay(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if issubclass(category, CShiftWarning):
            kept.append(respell(str(message)))
            minor.extend(kept[-1:] if issubclass(category, CostWarning | LeftOutWarning) else ())
            complain("warning", str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", CShiftWarning)
        warnings.showwarning = relay
        token = informer.set(say)
        try:
            yield Voice(say, respell, kept, minor)
        finally:
            informer.reset(token)
