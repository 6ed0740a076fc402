"""How an interface talks to its user while a run goes on."""

from collections.abc import Callable
from dataclasses import dataclass, field

from .._utils._notices import Notice, Summary, findings_in, is_silenced, notices_in, with_code


@dataclass(frozen=True)
class Console:
    say: Callable[..., None] = lambda *lines: None
    """Shows lines while the work goes on."""
    spell: Callable[[str], str] = str
    """Puts the arguments that a message names in the interface's own way."""
    warnings: list[Notice] = field(default_factory=list)
    """Those that have been given so far."""
    failures: list[str] = field(default_factory=list)
    """The analyses that were asked for and could not be made."""

    def sum_up(self, summary: Summary) -> None:
        """Show the findings, and then the doubts. A warning that was shown already gets only a reminder."""
        findings = dict.fromkeys(findings_in(summary))
        notices = [
            each for each in notices_in([*self.warnings, *summary]) if each.casts_doubt and not is_silenced(each)
        ]
        doubts = dict.fromkeys(f"- {with_code(self._in_short(notice))}" for notice in notices)
        self.say("", *findings, *(["", "What to doubt:", *doubts] if doubts else []), "")

    def _in_short(self, notice: Notice) -> Notice:
        if notice not in self.warnings:
            return notice
        return Notice(notice.code, f"{notice.kind.meaning.removesuffix('.')} (see above).")
