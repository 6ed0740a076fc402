"""One rule decides whether an annotation of the samples is a number, a factor, a date or an id.

It looks at the heading and the values, so that a column reads the same from a file, a DataFrame or R.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from .._utils._errors import some
from .._utils._missing import MISSING, NO_LABEL
from .._utils._notices import Notice
from ..core.linalg._blocks import Array
from ._gene_ids import as_id

Kind = Literal["number", "factor", "date", "id"]

# These are judgements about how people write sheets, and none was tuned on a study.
_MOSTLY = 0.75  # text is numbers if this share of its cells is, so that a few "<0.5" do not hide a measurement
_PARTLY = 0.25  # ids with this share of numbers are more likely a measurement with many remarks
_FEW_LEVELS = 12  # up to so many batches, half may have one sample each
_FEW_LONE = 0.15  # of more batches or donors, this share may

_INDIVIDUAL = "donor|patient|subject|participant|individual|animal|mouse"
_CLUSTER = "clusters?|leiden|louvain|snn res"
_NUMBERED = "( ?(id|no|nr|num|number|code))?"
_LABEL = (
    f"({_INDIVIDUAL}|family|litter|cage|pair|batch|plate|plex|lane|run|chip|slide|flowcell|site|cent(er|re)|"
    f"cohort|{_CLUSTER}|sample ?id|id)"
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
    """This is an annotation as the codes of its levels."""

    codes: Array
    """These are (samples,) positions in `levels`, or -1 for an empty cell."""
    levels: list[str]

    def where(self, chosen: Array | list[bool]) -> Array:
        """Return a (samples,) mask of those that have one of the levels in a (levels,) mask."""
        return np.append(chosen, False).astype(bool)[self.codes]


@dataclass(frozen=True)
class Column:
    """This is one annotation of the samples, with the kind that it was read as."""

    name: str
    kind: Kind
    cells: pd.Series
    """These are the values as they were given, indexed by sample."""
    numbers: Array | None = None
    """If the cells mostly are or spell numbers, these are the (samples,) numbers, with NaN for the other cells."""
    unclear: str | None = None
    """This says why the numbers cannot be trusted, if they cannot."""

    @property
    def is_text(self) -> bool:
        return self.cells.dtype.kind not in "iufbm"

    def labels(self) -> Labels:
        return as_labels(self.cells)

    def doubts(self) -> Iterator[Notice]:
        """Yield notices about the cells that may not mean what they are read as."""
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
        """Name the cells that hold something other than a number, and their samples. The text is empty if none does."""
        labels = self.labels()
        odd = np.isnan(_numbers_in(labels.levels)) & [level not in besides for level in labels.levels]
        if not odd.any():
            return ""
        return f"{some(np.compress(odd, labels.levels))} for {some(self.cells.index[labels.where(odd)])}"


def as_labels(cells: pd.Series, *, sort: bool = False) -> Labels:
    """Code the cells by level, in the order in which levels come; or sorted, which for a categorical is its order."""
    try:
        codes, levels = pd.factorize(cells, sort=sort)
    except TypeError:  # cells that hold lists
        codes, levels = pd.factorize(cells.map(str, na_action="ignore"), sort=sort)
    text = pd.Series(levels).astype(str).str.strip()
    merged, distinct = pd.factorize(text.where(text != ""))
    return Labels(np.append(merged, -1)[codes], list(distinct))


def _by_number(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def natural_ranks(names: Iterable[object]) -> Array:
    """Return each name's rank in the alphabet, with any numbers in it by their size."""
    return np.unique([_by_number(str(name)) for name in names], return_inverse=True)[1]


def as_groups(cells: pd.Series, *, as_declared: bool = False) -> pd.Series:
    """Return the cells as categories of text, in their own order or else the alphabet's, with numbers by their size.

    Categories that pandas or anndata have merely sorted count as an order of their own only with `as_declared`.
    """
    names = cells.astype(object).map(as_id, na_action="ignore")
    levels = sorted(set(names.dropna()) - NO_LABEL, key=lambda name: _by_number(name.lower()) + name)
    if np.isfinite(numbers := _numbers_in(levels)).all():
        levels = [levels[at] for at in np.argsort(numbers, kind="stable")]
    if cells.dtype == "category":
        own = list(dict.fromkeys(name for name in map(as_id, cells.cat.categories) if name in levels))
        if as_declared or cells.cat.ordered or own not in (sorted(own), sorted(own, key=_by_number)):
            levels = own
    return names.where(names.isin(levels)).astype(pd.CategoricalDtype(pd.Index(levels, dtype=object)))


def _as_it_looks(level: str) -> str:
    """Return a level without what a reader overlooks: case, kinds of space, Unicode's forms and a last full stop."""
    visible = "".join(letter for letter in unicodedata.normalize("NFKC", level) if unicodedata.category(letter) != "Cf")
    return " ".join(visible.casefold().split()).removesuffix(".")


def spelling_doubts(name: str, labels: Labels) -> Iterator[Notice]:
    """Yield a notice for levels that look alike. Genotypes, such as Aa and aa, are exempt."""
    spellings = defaultdict(list)
    for level in labels.levels:
        spellings[_as_it_looks(level)].append(level)
    for alike in spellings.values():
        are_genotypes = all(len(level) == 2 and len(set(level.casefold())) == 1 for level in alike)
        if len(alike) > 1 and not are_genotypes:
            rarest = min(alike, key=lambda level: np.count_nonzero(labels.codes == labels.levels.index(level)))
            are_drawn_alike = len({unicodedata.normalize("NFC", level) for level in alike}) < len(alike)
            spell = ascii if are_drawn_alike else repr
            others = ", ".join(spell(level) for level in alike if level != rarest)
            yield Notice(
                "lookalike_levels",
                f"{name!r} has {spell(rarest)} beside {others}, as separate groups. If they are one, spell them alike.",
            )


def read_column(name: str, cells: pd.Series) -> Column:
    """Decide the kind of an annotation, whose `cells` are indexed by sample."""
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
    """Read text or categories as numbers or dates if most cells spell those, and otherwise as a factor or ids."""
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
    """Return the (levels,) numbers that text spells, with NaN for what is no finite number.

    A decimal point or comma, one unit, and the minus of word processors are understood.
    """
    plain = [level.replace(",", "" if _MILLIONS.fullmatch(level) else ".").replace("\u2212", "-") for level in levels]
    units = {match[1] for level in plain if (match := _WITH_UNIT.fullmatch(level))}
    if len(units) == 1 and len(levels) > _FEW_LEVELS:  # a few, such as 0 h and 6 h, are groups
        plain = [level.removesuffix(next(iter(units))) for level in plain]
    numbers = pd.to_numeric(pd.Series(plain, dtype=object), errors="coerce").to_numpy(dtype=np.float64)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _unclear_mark(name: str, levels: list[str], numbers: Array) -> str | None:
    """Return a message if a comma or a point could mark either thousands or decimals.

    1,200 beside 700 is over a thousand, and beside 2 a fraction. Beside its like, only the unit is in doubt.
    """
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
    """Take labels for ids if there are several levels, and fewer than two samples a level on average."""
    named = [level not in NO_LABEL for level in labels.levels]
    return "id" if sum(named) > max(labels.where(named).sum() / 2, 1) else "factor"


def _is_numbering(column: Column) -> bool:
    """Say whether whole numbers only name things: under a heading such as batch, or as categories that repeat."""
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
    """Return the words of a heading in lower case, so that "donorID_2" gives "donor id"."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)).lower()


def names_individuals(name: str) -> bool:
    """Say whether a heading is one such as donor, patient id or mouse number."""
    return re.fullmatch(f"({_INDIVIDUAL}){_NUMBERED}", _words(name)) is not None


def names_batches(name: str) -> bool:
    """Say whether a heading speaks of batches or of data sets, such as Seurat's orig.ident."""
    return re.search(r"(?i)batch|data.?set|study|platform|orig.ident", name) is not None


def numbers_replicates(name: str) -> bool:
    """Say whether a heading is one such as replicate or biological rep."""
    return re.match(r"(?i)(bio\w*.?)?rep(licate|eat)?\b", name) is not None


def _heading_says(name: str) -> Literal["labels", "amounts"] | None:
    """Return whether a heading announces labels, as batch does, or amounts, as age does; or None if neither."""
    words = _words(name)
    if _AMOUNT_HEADING.search(words):
        return "amounts"
    return "labels" if _LABEL_HEADING.fullmatch(words) else None


def is_normalisation(name: str) -> bool:
    """Say whether a heading is one under which DESeq2, edgeR or scran keep their own workings."""
    return name in ("sizeFactor", "size_factors", "size_factor", "replaceable", "lib.size", "norm.factors")


def is_technical(name: str) -> bool:
    """Say whether a heading names batches, donors or the like, rather than what a study is about, as clusters do."""
    return _heading_says(name) == "labels" and not re.search(rf"\b({_CLUSTER})\b", _words(name))


def could_be_labels(name: str, numbers: Array) -> bool:
    """Say whether (samples,) numbers are whole and repeat as those of batches or donors do, and not as ages do."""
    distinct, sizes = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    if (distinct % 1).any() or not len(distinct):
        return False
    if _heading_says(name):
        return _heading_names(name, numbers)
    is_numbered = len(distinct) <= _FEW_LEVELS or 0 <= distinct.min() <= 1
    return bool((sizes == 1).mean() <= (0.5 if is_numbered else _FEW_LONE))
