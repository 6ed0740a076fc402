"""Decide which columns of a sheet are traits, and what is compared in each."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._study._columns import Column, as_groups, is_technical
from ..._utils._errors import InputError, some
from ..._utils._missing import NO_LABEL
from ..._utils._notices import notify, notify_all
from ...core._design import Term
from ...core.linalg._blocks import Array
from ..inference._engine import LEAST_SAMPLES
from ._findings import THE_OTHERS

MOST_LEVELS = 30  # more are donors or plates rather than traits, and would crowd the table


class Contrast(NamedTuple):
    """A contrast is one comparison within a trait, and gives each module a row of the table."""

    level: str
    """This is the level that is tested. It is empty for a numeric trait."""
    versus: str
    """This is what the level is set against: the other level, or "the others"."""
    code: int | None
    """This is the level's code in the trait's values, or None for a numeric trait."""

    def of(self, values: Array) -> Array:
        """Return the (samples,) predictor: a trait's numbers, or 1 in this level and 0 outside. NaN stays NaN."""
        return values if self.code is None else np.where(np.isnan(values), np.nan, values == self.code)


class Trait(NamedTuple):
    """A trait is a column of the sheet that can be tested, with the comparisons that are made in it."""

    name: str
    values: Array
    """The (samples,) values are numbers, or the codes of levels. A missing value is NaN."""
    contrasts: list[Contrast]
    is_turned: bool = False
    """Of two levels, the later one in the alphabet is tested. This says whether that is the trait's first level."""

    @property
    def is_factor(self) -> bool:
        """Say whether the trait has levels rather than numbers."""
        return self.contrasts[0].code is not None

    def term(self, rows: Array) -> Term:
        """Return the trait, with all its levels, as one term of a model. The samples at `rows` must all have it."""
        return Term.of_labels(self.values[rows]) if self.is_factor else Term(self.values[rows, None])


def _obstacle(column: Column) -> str | None:
    """Return in a few words why a column is no trait, or None if it is one."""
    if column.kind == "id":
        return "an id"
    if column.unclear:
        return "unclear numbers"
    if column.kind == "number" and column.numbers is not None:
        known = column.numbers[~np.isnan(column.numbers)]
        n_known = len(known)
        is_constant = not n_known or not np.ptp(known)
    else:
        sizes = _named_levels(column).value_counts()
        n_known = sizes.sum()
        is_constant = len(sizes) < 2
        if len(sizes) > min(MOST_LEVELS, max(n_known / 2, 1)):
            return f"{len(sizes):,} {'dates' if column.kind == 'date' else 'groups'}"
    if is_constant:
        return "constant"
    return f"known for {n_known} samples" if n_known < LEAST_SAMPLES else None


def is_trait(column: Column) -> bool:
    """Say whether a column can be tested."""
    return _obstacle(column) is None


def _named_levels(column: Column) -> pd.Series:
    """Return a column as (samples,) categories, in which words that mean "no label" count as missing."""
    codes, levels = column.labels()
    names = levels if column.is_text else [level.removesuffix(".0") for level in levels]
    return pd.Series(pd.Categorical.from_codes(codes, names)).cat.remove_categories(list(NO_LABEL.intersection(names)))


def _as_trait(column: Column) -> Trait:
    """Make a trait of a column. Numbers count as they are, and each level is set against the others.

    Of two levels only the second is tested, against the first. Of more, a level with one sample is not tested.
    """
    if column.kind == "number" and column.numbers is not None:
        return Trait(column.name, column.numbers, [Contrast("", "", None)])
    labels = _named_levels(column).cat.remove_unused_categories()
    levels = sorted(labels.cat.categories)
    codes = labels.cat.reorder_categories(levels).cat.codes.to_numpy()
    sizes = np.bincount(codes[codes >= 0])
    contrasts = [Contrast(level, THE_OTHERS, at) for at, level in enumerate(levels) if sizes[at] > 1]
    if len(levels) == 2:
        contrasts = [Contrast(levels[1], levels[0], 1)]
    is_turned = len(levels) == 2 and as_groups(column.cells, as_declared=True).cat.categories[0] == levels[1]
    return Trait(column.name, np.where(codes < 0, np.nan, codes), contrasts, is_turned)


def traits_among(columns: list[Column], *, were_named: bool) -> list[Trait]:
    """Return the columns that can be tested. Doubtful cells, and traits that are lost, draw a warning."""
    for column in columns:
        notify_all(column.doubts())
        if column.unclear:
            notify("doubtful_cells", column.unclear)
    obstacles = [_obstacle(column) for column in columns]
    passed_over = {column.name: why for column, why in zip(columns, obstacles, strict=True) if why}
    usable = [_as_trait(column) for column, why in zip(columns, obstacles, strict=True) if not why]
    rule = (
        f"A trait is a number that varies, or up to {MOST_LEVELS} groups that the samples share, known for at least "
        f"{LEAST_SAMPLES} samples."
    )
    if not usable:
        cause = f"None of {some(passed_over)} is a trait" if columns else "The samples have no traits"
        raise InputError(f"{cause}. {rule} Give a table with such a column.")
    if lost := {name: why for name, why in passed_over.items() if were_named or not _is_no_loss(name, why)}:
        notify("traits_lost", f"{_not_tested(lost)} {rule}")
    if passed_over:
        notify("not_traits", _not_tested(passed_over))
    return usable


def _is_no_loss(name: str, why: str) -> bool:
    """Say whether a column that cannot be tested, for this reason, was hardly meant as a trait."""
    return why in ("an id", "constant") or (why.endswith(" groups") and is_technical(name))


def _not_tested(reasons: Mapping[str, str]) -> str:
    """Return a sentence that lists the columns that were not tested, each with its reason."""
    return f"Not tested as traits: {', '.join(f'{name!r} ({why})' for name, why in reasons.items())}."
