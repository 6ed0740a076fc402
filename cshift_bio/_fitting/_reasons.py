"""These are the reasons why a gene is left out of a fit."""

from collections import Counter
from collections.abc import Iterable
from enum import StrEnum

MIN_CELLS = 10


class Reason(StrEnum):
    """Results store these words, so they never change."""

    CONSTANT = "constant"
    MISSING = "missing values"
    NOT_POSITIVE = "not positive"
    ZEROS = "zero in some samples"
    FEW_CELLS = f"seen in fewer than {MIN_CELLS} cells"
    NO_VARIANCE = "no measurable variance"
    CONTROL = "control probes"
    VANISHED = "constant after correction"


INCOMPLETE = [Reason.MISSING.value, Reason.NOT_POSITIVE.value, Reason.ZEROS.value]
_AFTER_WITH = {Reason.MISSING, Reason.NO_VARIANCE}


def in_words(reason: str, present: float = 1) -> str:
    """Return a reason as it follows a number of genes. `present` is the share of samples that a gene needed."""
    words = f"with {reason}" if reason in _AFTER_WITH else reason
    if present < 1 and reason in INCOMPLETE:
        return f"{words.removesuffix(' in some samples')} in over {1 - present:.0%} of the samples"
    return words


def tally(reasons: Iterable[str], present: float = 1) -> str:
    """Count the reasons in words, as in '3 constant, 1 with missing values'."""
    counts = Counter(filter(None, reasons))
    return ", ".join(f"{count:,} {in_words(reason, present)}" for reason, count in counts.most_common())
