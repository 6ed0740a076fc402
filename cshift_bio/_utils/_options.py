"""Options, declared once: the functions spell them out, and the command makes its flags from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import pandas as pd

FlagReader = Callable[[Any, pd.DataFrame, str | None], object]
"""From a flag's value, the genes' annotations and the files' encoding, to the option's value."""

FDR = 0.05
"""What counts as a finding where the user names no rate: the field's convention."""
DEFAULT_TOP = 100_000
"""The edges that are listed where the user chooses none: about what Cytoscape still opens."""


def option(
    default: object,
    help: str | None = None,
    /,
    *,
    aliases: Mapping[str, str] | None = None,
    read: FlagReader | None = None,
    implies: bool = False,
    **flag: object,
) -> Any:
    """Declare a field of some `Options`.

    `help` and `flag` are argparse's, and an option without help has no flag. `aliases` has its other names, in "tl",
    in "r" and as a second "flag". A flag that `implies` its analysis asks for that by itself.
    """
    about = {"flag": help and {"help": help, **flag}, "aliases": aliases or {}, "read": read, "implies": implies}
    return field(default=default, metadata=about)


@dataclass
class Options:
    def for_command(self) -> Self:
        """Return the options with any defaults that only the command has."""
        return self

    @classmethod
    def names_in(cls, interface: str) -> dict[str, str]:
        """What an interface calls each option."""
        return {item.name: item.metadata["aliases"].get(interface, item.name) for item in fields(cls)}

    @classmethod
    def among(cls, arguments: Mapping[str, Any], interface: str = "python") -> Self:
        """Pick the options out of a function's arguments."""
        names = cls.names_in(interface).items()
        return cls(**{name: arguments[alias] for name, alias in names if alias in arguments})

    @classmethod
    def flags(cls) -> dict[str, dict[str, Any]]:
        """The arguments for argparse, of the options that have a flag."""
        return {item.name: item.metadata["flag"] for item in fields(cls) if item.metadata["flag"]}

    def given(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        values = ((item, getattr(self, item.name)) for item in fields(self))
        return {
            item.name: value
            for item, value in values
            if value is not None and (item.default is None or isinstance(value, pd.DataFrame) or value != item.default)
        }
