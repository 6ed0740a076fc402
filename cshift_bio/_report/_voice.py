"""How an interface talks to its user."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Voice:
    say: Callable[..., None] = lambda *lines: None
    """Shows lines while the work goes on."""
    spell: Callable[[str], str] = str
    """Puts the arguments that a message names in the interface's own way."""
    warnings: list[str] = field(default_factory=list)
    """Those given so far, already spelled."""
    failures: list[str] = field(default_factory=list)
    """The analyses that were asked for and could not be made."""
