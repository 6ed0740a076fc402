"""The one way in which the package gives advice: a notice, with a code, a severity and a message.

Code calls `notify`, and whoever listens decides what becomes of the notice. By default it becomes a Python warning or
a logged message; the terminal and R listen in their own ways, and a result keeps those that came up while it was made.
The listener is a context variable, so threads never disturb each other's.
"""

import inspect
import logging
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from ._codes import CODES, UNCODED, Kind, Severity
from ._errors import CostWarning, CShiftError, InputError, LeftOutWarning, respell_arguments, some

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"


class Notice(NamedTuple):
    """Something that the user should know. `_codes.py` lists the codes."""

    code: str
    message: str

    @property
    def kind(self) -> Kind:
        """What its code says of it. A later release may have stored a code that this one lacks."""
        return CODES.get(self.code, CODES[UNCODED])

    @property
    def severity(self) -> Severity:
        return self.kind.severity

    @property
    def casts_doubt(self) -> bool:
        """Say whether it is a reason to doubt the findings, as time, room and genes left out are not."""
        return self.severity != "detail" and self.kind.category not in (CostWarning, LeftOutWarning)

    def reworded(self, reword: Callable[[str], str]) -> "Notice":
        """Return the same notice with its message changed."""
        return Notice(self.code, reword(self.message))

    def about(self, subject: str) -> "Notice":
        """Return the same notice, starting with what it is about."""
        return Notice(self.code, f"{subject}: {self.message}")

    def __str__(self) -> str:
        return self.message


class Lead(str):
    """A lead is one of the few findings that answer the user's question. It begins with what it is about."""

    link: str
    """These are the first words, which a page makes a link."""
    address: Mapping[str, object]
    """This says what the link opens."""

    @classmethod
    def of(cls, link: str, rest: str, **address: object) -> "Lead":
        """Return the sentence that is `link` followed by `rest`."""
        lead = cls(link + rest)
        lead.link = link
        lead.address = address
        return lead


class Aside(str):
    """An aside says how a result was made. The terminal leaves it out, and the report folds it away."""


Summary: TypeAlias = list[str | Notice]
"""The sentences about a result. Those that are plain text are its findings."""
Listener: TypeAlias = Callable[[Notice], object]


def findings_in(summary: Iterable[str | Notice]) -> list[str]:
    """Return the findings among some sentences, which are neither notices nor asides."""
    return [line for line in summary if isinstance(line, str) and not isinstance(line, Aside)]


def notices_in(summary: Iterable[str | Notice]) -> list[Notice]:
    """Return the notices among some sentences, each of them once."""
    return list(dict.fromkeys(line for line in summary if isinstance(line, Notice)))


def with_code(line: str | Notice) -> str:
    """Return a sentence as it is shown. A notice ends in its code, so that the user can silence it."""
    return line if isinstance(line, str) else f"{line.message} [{line.code}]"


def notice_table(notices: Iterable[Notice], spell: Callable[[str], str] = str) -> pd.DataFrame:
    """Return notices as users get them, with a row for each. `spell` adapts the messages to an interface."""
    rows = [(notice.code, notice.severity, spell(notice.message)) for notice in notices]
    return pd.DataFrame(rows, columns=["code", "severity", "message"], dtype=object)


def as_record(notices: Iterable[Notice]) -> dict[str, list[str]]:
    """Return notices as two lists of text, which every container can store."""
    notices = list(notices)
    return {"notes": [notice.message for notice in notices], "codes": [notice.code for notice in notices]}


def from_record(record: Mapping[str, Any]) -> list[Notice]:
    """Reverse `as_record`. Earlier releases stored the messages alone."""
    messages = record.get("notes", ())
    return list(map(Notice, record.get("codes", [UNCODED] * len(messages)), messages))


# Giving notices, and listening to them.

_silenced: list[str] = []


def is_silenced(notice: Notice) -> bool:
    """Say whether the user has asked not to be told of notices with this code."""
    return notice.code in _silenced


def silence(*codes: str | Iterable[str]) -> AbstractContextManager[object]:
    """Stop the warnings and messages that have these codes, from now on or within a `with` block.

    Results still list them in their `notices`, and reports still show them.

    Parameters
    ----------
    *codes
        Codes, or lists of codes. A code stands in brackets after a warning, and in the column `code` of `Fit.notices`.
        docs/codes.md lists them all. An unknown code is an error.

    Returns
    -------
    A context manager. The codes are silent from the call on, and are heard again when a `with` block around the call
    ends.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> data = cs.datasets.cascade(n_genes=200)
    >>> data.X[:, 0] = 1
    >>> with cs.silence("genes_left_out"):
    ...     fit = cs.fit(data)
    >>> fit.notices["code"].iloc[0]
    'genes_left_out'
    """
    listed = [
        code
        for each in codes
        for code in (each if isinstance(each, Iterable) and not isinstance(each, str) else [each])
    ]
    require_codes(listed)
    undo = ExitStack()
    for code in listed:
        _silenced.append(code)
        undo.callback(_silenced.remove, code)
    return undo


def require_codes(codes: Iterable[object]) -> None:
    """Refuse a code that no notice has, since a misspelt one would silence nothing."""
    for code in codes:
        if not isinstance(code, str) or code not in CODES:
            alike = get_close_matches(str(code), CODES)
            remedy = f"Did you mean {some(alike)}?" if alike else "A warning shows its code in brackets, at its end."
            raise InputError(f"No notice has the code {code!r}. {remedy}")


def _tell_python_user(notice: Notice) -> None:
    """Raise a warning that points at the first caller outside this package, or log a note."""
    if is_silenced(notice):
        return
    if notice.severity == "note":
        logging.getLogger("cshift_bio").warning(with_code(notice))
    elif notice.severity == "warning":
        level = 1
        frame: FrameType | None = inspect.currentframe()
        while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
            frame = frame.f_back
            level = level + 1
        warning = notice.kind.category(notice.message)
        warning.code = notice.code
        warnings.warn(warning, stacklevel=level)


_listener: ContextVar[Listener] = ContextVar("listener", default=_tell_python_user)


def notify(code: str, message: str) -> None:
    """Give a notice to whoever listens."""
    _listener.get()(Notice(code, message))


def notify_all(notices: Iterable[Notice]) -> None:
    """Give each of some notices in turn."""
    for notice in notices:
        notify(*notice)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Within this block, notices go to `listener` and nowhere else."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def same_listener() -> Callable[[], object]:
    """Return what a new thread has to call first, so that its notices go where those of this thread go."""
    return partial(_listener.set, _listener.get())


def muted() -> AbstractContextManager[None]:
    """Drop the notices from within, for work that only serves another result, whose own notices were given."""
    return listening(lambda notice: None)


@contextmanager
def recorded() -> Iterator[list[Notice]]:
    """Yield a list that gets the notices from within, each of them once. They still reach whoever listened before."""
    outer = _listener.get()
    notices: list[Notice] = []

    def keep(notice: Notice) -> None:
        if notice not in notices:
            notices.append(notice)
            outer(notice)

    with listening(keep):
        yield notices


@contextmanager
def _reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Change the text of the notices and errors from within."""
    outer = _listener.get()
    try:
        with listening(lambda notice: outer(notice.reworded(reword))):
            yield
    except CShiftError as error:
        raise type(error)(reword(str(error))) from None


def arguments_named(**names: str) -> AbstractContextManager[None]:
    """Call some arguments by the names that the caller knows them by, in the notices and errors from within."""
    return _reworded(partial(respell_arguments, spell=lambda name, value: f"`{names.get(name, name)}={value}`"))


def about(subject: str) -> AbstractContextManager[None]:
    """Start each notice and error from within with what it is about."""
    return _reworded(lambda message: f"{subject}: {message}")


@contextmanager
def ignoring(message: str = "", *, category: type[Warning] = Warning, module: str = "") -> Iterator[None]:
    """Ignore some warnings of other libraries, which are matched as by `warnings.filterwarnings`.

    `warnings.catch_warnings` puts back the whole list of filters as it found it. Two threads that overlap then leave
    each other's filters in force for good. This adds one filter, and takes that one away.
    """
    filters: Any = warnings.filters
    entry = ("ignore", re.compile(message, re.IGNORECASE), category, re.compile(module), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the user has reset the filters meanwhile
            filters.remove(entry)
