"""Print for a person at a terminal, with arguments spelled as flags."""

import errno
import json
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from .._fitting._options import FitOptions
from .._report._console import Console
from .._utils._errors import respell_arguments, respell_preparations
from .._utils._notices import Notice, ignoring, is_silenced, listening, silence, with_code

_FLAGS = {alias: name for name, alias in FitOptions.names_in("tl").items()}
_READER_LEFT = (errno.EPIPE, errno.EINVAL, errno.EIO)  # a closed pipe, the same on Windows, and a closed terminal


class _BrokenPipeTolerant:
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
                stack.enter_context(redirect(_BrokenPipeTolerant(stream)))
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

    message = re.sub(r"cshift_bio\.(join|consensus)\b", r"`cshift \1`", message)
    return respell_arguments(respell_preparations(message, flag), flag)


def _printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], respell(text))


def say(*lines: str) -> None:
    print(*map(_printable, lines), sep="\n", flush=True)


def complain(kind: str, message: str) -> None:
    print(f"{kind}: {_printable(message)}", file=sys.stderr, flush=True)


@contextmanager
def terminal(silenced: Sequence[str] = ()) -> Iterator[Console]:
    """Print our warnings and notes as they come, and keep the warnings. Other libraries' are for their developers."""
    console = Console(say, respell)

    def relay(notice: Notice) -> None:
        if notice.severity == "warning":
            console.warnings.append(notice)
        if is_silenced(notice):
            return
        if notice.severity == "warning":
            complain("warning", with_code(notice))
        elif notice.severity == "note":
            say(with_code(notice))

    with ignoring(), silence(*silenced), listening(relay):
        yield console
