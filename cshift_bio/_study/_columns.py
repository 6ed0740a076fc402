"""The one rule by which an annotation of the samples is a number, a factor, a date or an id.

It looks at the heading and the values, so that a column reads the same from a file, a DataFrame or R.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from .._utils._errors import some
from .._utils._missing import MISSING, NO_LABEL
from .._utils._notices import Notice
from ..core.linalg._blocks import Array

Kind = Literal["number", "factor", "date", "id"]

# These are judgements about how people write sheets, and none was tuned on a study.
_MOSTLY = 0.75  # text is numbers if this share of its cells is, so that a few "<0.5" do not hide a measurement
_PARTLY = 0.25  # ids with this share of numbers are more likely a measurement with many remarks
_FEW_LEVELS = 12  # up to so many batches, half may have one sample each
_FEW_LONE = 0.15  # of more batches or donors, this share may

_INDIVIDUAL = "donor|patient|subject|participant|individual|animal|mouse"
_NUMBERED = "( ?(id|no|nr|num|number|code))?"
_LABEL = (
    f"({_INDIVIDUAL}|family|litter|cage|pair|batch|plate|plex|lane|run|chip|slide|flowcell|site|cent(er|re)|"
    "cohort|clusters?|leiden|louvain|snn res|sample ?id|id)"
)
_LABEL_HEADING = re.compile(f"(.* )?{_LABEL}{_NUMBERED}")
_ID_HEADING = re.compile(f"{_LABEL}|.*(id|no|nr|num|number|code)")
_AMOUNT_HEADING = re.compile(r"\b(age|weight|height|bmi|dose|rin|pmi|per|since)\b")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MILLIONS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3}){2,}")
_WITH_UNIT = re.compile(r"-?[\d.]+( ?%| [A-Za-z\u00b5/]+|[km]?g|[cm]m)")
_BEYOND_LIMIT = re.compile(r"[<>\u2264\u2265]=? ?[\d.,]+")
_NOT_DETECTED = frozenset({"ND", "N.D.", "nd", "n.d.", "Nd"})
_DATE = re.compile(r"(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4}))([ T][\d:.+Z-]+)?")


class Labels(NamedTuple):
    codes: Array
    """(samples,): positions in `levels`, or -1 for an empty cell."""
    levels: list[str]

    def where(self, chosen: Array | list[bool]) -> Array:
        """(samples,): whether each has one of the levels that a mask chooses."""
        return np.append(chosen, False).astype(bool)[self.codes]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    cells: pd.Series
    """As they were given, by sample."""
    numbers: Array | None = None
    """(samples,), if the cells mostly are or spell numbers; NaN for the others."""
    unclear: str | None = None
    """Why the numbers cannot be trusted, if they cannot."""

    @property
    def is_text(self) -> bool:
        return self.cells.dtype.kind not in "iufbm"

    def labels(self) -> Labels:
        return as_labels(self.cells)

    def doubts(self) -> Iterator[Notice]:
        """The cells that may not mean what they are read as."""
        if not self.is_text:
            return
        labels = self.labels()
        if self.kind == "factor":
            yield from spelling_doubts(self.name, labels)
            limits = [level for level in labels.levels if _BEYOND_LIMIT.fullmatch(level)]
            if limits and np.isfinite(_numbers_in(labels.levels)).sum() > len(limits):
                yield Notice(
                    "doubtful_cells",
                    f"{self.name!r} is read as groups, since many cells are {some(limits)}. If it is a measure, "
                    "give those a number.",
                )
        elif self.kind == "id" and self.numbers is None:
            share = labels.where(np.isfinite(_numbers_in(labels.levels))).mean()
            if share >= _PARTLY:
                yield Notice(
                    "doubtful_cells",
                    f"Only {share:.0%} of {self.name!r} are numbers, so it is text. If it is a measure, correct it.",
                )
        elif self.kind == "number" and (odd := self.without_number(besides=MISSING - _NOT_DETECTED)):
            yield Notice(
                "doubtful_cells",
                f"{self.name!r} is read as numbers, and has {odd}, which count as missing. Correct those cells, or "
                "leave them empty.",
            )

    def without_number(self, besides: frozenset[str] = frozenset()) -> str:
        """Which cells are filled in with something else, and for which samples; empty if none is."""
        labels = self.labels()
        odd = np.isnan(_numbers_in(labels.levels)) & [level not in besides for level in labels.levels]
        if not odd.any():
            return ""
        return f"{some(np.compress(odd, labels.levels))} for {some(self.cells.index[labels.where(odd)])}"


def as_labels(cells: pd.Series, *, sort: bool = False) -> Labels:
    """Levels in the order in which they come; or sorted, which for a categorical is its own order."""
    try:
        codes, levels = pd.factorize(cells, sort=sort)
    except TypeError:  # cells that hold lists
        codes, levels = pd.factorize(cells.map(str, na_action="ignore"), sort=sort)
    text = pd.Series(levels).astype(str).str.strip()
    merged, distinct = pd.factorize(text.where(text != ""))
    return Labels(np.append(merged, -1)[codes], list(distinct))


def spelling_doubts(name: str, labels: Labels) -> Iterator[Notice]:
    """Levels that differ only in case. If all are the same two letters, they are genotypes, such as Aa and aa."""
    spellings = defaultdict(list)
    for level in labels.levels:
        spellings[level.casefold()].append(level)
    for alike in spellings.values():
        if len(alike) > 1 and not (len(alike[0]) == 2 and len(set(alike[0].casefold())) == 1):
            rarest = min(alike, key=lambda level: np.count_nonzero(labels.codes == labels.levels.index(level)))
            others = some(level for level in alike if level != rarest)
            yield Notice(
                "lookalike_levels",
                f"{name!r} has {rarest!r} beside {others}, as separate groups. If they are one, spell them alike.",
            )


def read_column(name: str, cells: pd.Series) -> Column:
    """`cells` are indexed by sample."""
    cells = cells.infer_objects()
    if cells.dtype.kind == "M":
        return Column(name, "date", cells)
    if cells.dtype.kind == "m":
        cells = cells / pd.Timedelta(days=1)
    if cells.dtype.kind in "iufb":
        numbers = cells.to_numpy(dtype=np.float64, na_value=np.nan)
        column = Column(name, "number", cells, np.where(np.isfinite(numbers), numbers, np.nan))
    else:
        column = _read_text(name, cells)
    if column.kind == "number" and _is_numbering(column):
        return replace(column, kind=_factor_or_id(column.labels()))
    return column


def _read_text(name: str, cells: pd.Series) -> Column:
    labels = as_labels(cells)
    filled = labels.where([level not in MISSING for level in labels.levels])
    is_declared = cells.dtype == "category" and pd.api.types.infer_dtype(cells.cat.categories) != "string"
    if is_declared or not filled.any():
        return Column(name, "factor", cells)
    of_levels = _numbers_in(labels.levels)
    numbers = np.append(of_levels, np.nan)[labels.codes]
    if np.isfinite(numbers[filled]).mean() >= _MOSTLY:
        return Column(name, "number", cells, numbers, _unclear_mark(name, labels.levels, of_levels))
    if labels.where([bool(_DATE.fullmatch(level)) for level in labels.levels])[filled].mean() >= _MOSTLY:
        return Column(name, "date", cells)
    return Column(name, _factor_or_id(labels), cells)


def _numbers_in(levels: list[str]) -> Array:
    """With a decimal point or comma, one unit, and the minus of word processors; NaN for what is no finite number."""
    plain = [level.replace(",", "" if _MILLIONS.fullmatch(level) else ".").replace("\u2212", "-") for level in levels]
    units = {match[1] for level in plain if (match := _WITH_UNIT.fullmatch(level))}
    if len(units) == 1 and len(levels) > _FEW_LEVELS:  # a few, such as 0 h and 6 h, are groups
        plain = [level.removesuffix(next(iter(units))) for level in plain]
    numbers = pd.to_numeric(pd.Series(plain, dtype=object), errors="coerce").to_numpy(dtype=np.float64)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _unclear_mark(name: str, levels: list[str], numbers: Array) -> str | None:
    """1,200 beside 700 is over a thousand, and beside 2 a fraction. Beside its like, only the unit is in doubt."""
    known = {level: abs(number) for level, number in zip(levels, numbers, strict=True) if np.isfinite(number)}
    marked = [level for level in known if "," in level or "." in level]
    plain = [number for level, number in known.items() if "," not in level and "." not in level]
    if not (marked and plain and all(map(_THOUSANDS.fullmatch, marked))):
        return None
    as_fraction = np.median([known[level] for level in marked])
    if "," not in marked[0] and min(plain) < max(100, as_fraction * 1000**0.5):
        return None
    return (
        f"In {name!r}, {marked[0]!r} could be a fraction or over a thousand. Write the numbers without a mark "
        "between the thousands, and fractions with a point."
    )


def _factor_or_id(labels: Labels) -> Kind:
    named = [level not in NO_LABEL for level in labels.levels]
    return "id" if sum(named) > max(labels.where(named).sum() / 2, 1) else "factor"


def _is_numbering(column: Column) -> bool:
    """Whole numbers only name things under a heading such as batch, or as categories that repeat, as clusters do."""
    assert column.numbers is not None
    if column.cells.dtype == "category":
        return could_be_labels(column.name, column.numbers)
    return _heading_names(column.name, column.numbers) and not np.nansum(column.numbers % 1)


def _heading_names(name: str, numbers: Array) -> bool:
    """Say whether a heading makes (samples,) whole numbers the names of things.

    A heading that only ends like a label, as distance_run does, needs numbers that repeat or that count the samples.
    """
    if _heading_says(name) != "labels":
        return False
    known = numbers[~np.isnan(numbers)]
    distinct = np.unique(known)
    if _ID_HEADING.fullmatch(_words(name)) or len(distinct) <= max(len(known) / 2, 1):
        return True
    return bool(np.ptp(distinct) + 1 == len(distinct))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)).lower()


def names_individuals(name: str) -> bool:
    return re.fullmatch(f"({_INDIVIDUAL}){_NUMBERED}", _words(name)) is not None


def _heading_says(name: str) -> Literal["labels", "amounts"] | None:
    words = _words(name)
    if _AMOUNT_HEADING.search(words):
        return "amounts"
    return "labels" if _LABEL_HEADING.fullmatch(words) else None


def is_technical(name: str) -> bool:
    """Whether a heading names batches, donors or the like, rather than what a study is about."""
    return _heading_says(name) == "labels"


def could_be_labels(name: str, numbers: Array) -> bool:
    """Whether (samples,) numbers are whole and repeat as those of batches or donors do, and not as ages do."""
    distinct, sizes = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    if (distinct % 1).any() or not len(distinct):
        return False
    if _heading_says(name):
        return _heading_names(name, numbers)
    is_numbered = len(distinct) <= _FEW_LEVELS or 0 <= distinct.min() <= 1
    return bool((sizes == 1).mean() <= (0.5 if is_numbered else _FEW_LONE))
