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


def tally(reasons: Iterable[str]) -> str:
    """Count the reasons in words, as in '3 constant, 1 with missing values'."""
    return ", ".join(
        f"{count:,} with {reason}" if reason in _AFTER_WITH else f"{count:,} {reason}"
        for reason, count in Counter(reasons).most_common()
        if reason
    )
