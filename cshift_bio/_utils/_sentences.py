"""A summary is a list of sentences. Plain ones are findings, and come first; these two kinds mark the others."""

from collections.abc import Iterable
from typing import NamedTuple, Self


class Doubt(str):
    """A reason to trust the findings less."""


class Detail(str):
    """What a report has further down, and a terminal leaves out."""


class Sorted(NamedTuple):
    findings: list[str]
    doubts: list[str]
    details: list[str]

    @classmethod
    def of(cls, sentences: Iterable[str]) -> Self:
        found = cls([], [], [])
        for sentence in dict.fromkeys(sentences):
            own = (
                found.doubts
                if isinstance(sentence, Doubt)
                else found.details
                if isinstance(sentence, Detail)
                else found.findings
            )
            own.append(sentence)
        return found
