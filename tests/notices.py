"""Match notices by their codes, so that a message can be reworded without touching a test.

`naming` is for the facts of a message: the user's names, a count, a remedy as it is spelt. To do without a warning,
use `cs.silence`, or the marker `silence` with the same arguments.
"""

import html
import re
import warnings
from contextlib import contextmanager
from unittest import mock

import pandas as pd

import cshift_bio as cs
from cshift_bio._utils import _notices
from cshift_bio._utils._codes import CODES


@contextmanager
def warns(code, *, naming=(), category=cs.CShiftWarning):
    """Expect a warning of this code, even if it is silenced, whose message has each text or pattern of `naming`.

    Yields a list that has the matching warnings after the block. As with `pytest.warns`, all others are raised again
    then, so one of ours fails the test.
    """
    __tracebackhide__ = True
    _notices.require_codes([code])
    matching = []
    with (
        mock.patch.object(_notices, "_silenced", [other for other in _notices._silenced if other != code]),
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        yield matching
    for each in caught:
        if issubclass(each.category, category) and each.message.code == code and _names(str(each.message), naming):
            matching.append(each)
    assert matching, f"No {category.__name__} [{code}] names {naming}. There were: {[f'{w.message}' for w in caught]}"
    for each in caught:
        if each not in matching:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno, source=each.source)


def codes_of(source):
    """The codes of a result or a table, or those in the text of a terminal, a log or a page."""
    return [code for code, _ in _notices_of(source)]


def said(source, code):
    """The messages of this code, one on each line, or "" if there is none. `source` is as for `codes_of`."""
    _notices.require_codes([code])
    return "\n".join(message for its_code, message in _notices_of(source) if its_code == code)


def in_summary(result, code):
    """As `said`, but only those messages that the result's summary shows."""
    summary = result.summary()
    return "\n".join(message for message in said(result, code).splitlines() if message in summary)


def _names(message, naming):
    facts = [naming] if isinstance(naming, str | re.Pattern) else naming
    return all(fact in message if isinstance(fact, str) else fact.search(message) for fact in facts)


def _notices_of(source):
    if isinstance(source, pd.DataFrame):
        return list(zip(source.attrs["codes"], source.attrs["notes"], strict=True))
    if not isinstance(source, str):
        return list(zip(source.notices["code"], source.notices["message"], strict=True))
    if "</html>" in source:
        source = html.unescape(re.sub(r"</?(p|li)\b[^>]*>", "\n", source))
    endings = re.findall(r"^(.*) \[(\w+)\]$", source, re.MULTILINE)
    return [(code, message) for message, code in endings if code in CODES]
