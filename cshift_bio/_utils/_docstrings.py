"""Complete docstrings from shared text, so that an argument is worded once and described wherever it is used."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])
Descriptions = dict[str, list[str]]
"""The lines that describe each name, with their indentation."""


def descriptions(text: str) -> Descriptions:
    """Read a list in numpydoc's layout: each name on a line of its own, with its indented description below."""
    found: Descriptions = {}
    for line in text.strip().splitlines():
        if line.startswith(" "):
            found[next(reversed(found))].append(line)
        else:
            found[line] = []
    return found


def described(*tables: Descriptions) -> Callable[[F], F]:
    """Describe each name that a docstring lists without a description, from the first table that has the name.

    A name may be an argument, a column of the result or a publication. The function itself is returned, unwrapped.

    Examples
    --------
    >>> def draw(rng): ...
    >>> draw.__doc__ = "Parameters\\n----------\\nrng"
    >>> print(described(descriptions("rng\\n    The seed."))(draw).__doc__)
    Parameters
    ----------
    rng
        The seed.
    """

    def complete(function: F) -> F:
        if function.__doc__ is None:  # python -OO drops docstrings
            return function
        lines = []
        for line, following in pairwise([*function.__doc__.split("\n"), ""]):
            lines.append(line)
            name = line.lstrip()
            margin = line.removesuffix(name)
            if not following.startswith(margin + " "):
                shared = next((table[name] for table in tables if name in table), [])
                lines += [margin + each for each in shared]
        function.__doc__ = "\n".join(lines)
        return function

    return complete
