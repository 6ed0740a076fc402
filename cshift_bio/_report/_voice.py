"""How an interface talks to its user."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from .._utils._sentences import Sorted


@dataclass(frozen=True)
class Voice:
    say: Callable[..., None] = lambda *lines: None
    """Shows lines while the work goes on."""
    spell: Callable[[str], str] = str
    """Puts the arguments that a message names in the interface's own way."""
    warnings: list[str] = field(default_factory=list)
    """Those given so far, already spelled."""
    minor: list[str] = field(default_factory=list)
    """Those of them that cast no doubt: they tell of time or room, or of genes that the findings count too."""
    failures: list[str] = field(default_factory=list)
    """The analyses that were asked for and could not be made."""

    def sum_up(self, summary: Iterable[str]) -> None:
        """The findings, and then the doubts. Of a warning, which was printed, the first sentence stands for all."""
        findings, doubts, _ = Sorted.of(line for line in summary if self.spell(line) not in self.warnings)
        openings = (
            re.split(r"(?<=\.) (?=[A-Z])", warning)[0].removesuffix(".")
            for warning in self.warnings
            if warning not in self.minor
        )
        doubts = [*(f"{opening} (see above)." for opening in dict.fromkeys(openings)), *doubts]
        self.say("", *findings, *(["", "What to doubt:", *(f"- {doubt}" for doubt in doubts)] if doubts else []), "")
