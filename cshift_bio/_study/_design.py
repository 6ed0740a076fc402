"""Turn users' covariates into the terms of a design, and say what is wrong with them."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from .._utils import _memory
from .._utils._errors import InputError, counted, some
from .._utils._missing import MISSING, NO_LABEL
from .._utils._notices import notify, notify_all
from .._utils._types import Covariates
from ..core._design import Design, Term
from ..core.linalg._blocks import Array
from ._columns import (
    Column,
    could_be_labels,
    is_normalisation,
    is_technical,
    names_batches,
    numbers_replicates,
    read_column,
    spelling_doubts,
)
from ._matching import by_sample
from ._record import Study, as_table

_READ_AS = re.compile(r"(factor|number)\((.+)\)")
_MOST_LEVELS = 0.6  # for each sample, in an annotation that is worth a look: pairs have 0.5, and ids have 1


def annotation_in(name: str) -> str:
    """Return the annotation that a covariate's name refers to, so that 'factor(batch)' gives 'batch'."""
    match = _READ_AS.fullmatch(name)
    return match[2] if match else name


def terms_of(
    covariates: Covariates | None, study: Study, rows: Array, argument: str = "covariates", *, as_held: bool = True
) -> dict[str, Term]:
    """Return the covariates of some samples by name, in their order.

    Numbers under a heading such as batch are a factor. With `as_held`, which fits have always used, they are a slope.
    """
    terms: dict[str, Term] = {}
    for name, values, asked in given_covariates(covariates, study, argument):
        if name in terms:
            raise InputError(f"`{argument}=` names {name!r} twice. Name it once.")
        if isinstance(values, np.ndarray):
            _require_complete(name, np.any(~np.isfinite(values[rows]), axis=1), study.samples[rows], argument)
            terms[name] = Term(values[rows].astype(np.float64))
            continue
        column = read_column(annotation_in(name) if asked else name, values.iloc[rows])
        _require_complete(name, _is_empty(column), study.samples[rows], argument)
        terms[name] = as_term(column, "factor" if column.kind == "factor" and not (asked or as_held) else asked)
        if terms[name].is_factor:
            _warn_about_levels(column)
        elif asked is None and column.kind == "factor" and len(column.labels().levels) > 2:
            notify(
                "numbered_covariate",
                f"The covariate {name!r} is held as numbers, so it is taken out as one slope. If they only name "
                "groups, those stay and make false edges: make it a factor.",
            )
    return terms


def known_terms(
    covariates: Covariates | None, study: Study, rows: Array, argument: str
) -> tuple[Array, dict[str, Term]]:
    """Return a (rows,) mask of the samples that have every covariate, and the terms for those, as R's `lm` does."""
    known = np.ones(len(rows), bool)
    for name, values, asked in given_covariates(covariates, study, argument):
        if isinstance(values, np.ndarray):
            known &= np.isfinite(values[rows]).all(axis=1)
            continue
        column = read_column(annotation_in(name) if asked else name, values.iloc[rows])
        labels = column.labels()
        blank = MISSING if column.kind == "number" else NO_LABEL
        known &= labels.where([level not in blank for level in labels.levels]) & ~_is_empty(column)
    if not known.any():
        raise InputError(f"No sample has all that `{argument}=` names. Name less, or fill it in.")
    return known, terms_of(covariates, study, rows[known], argument, as_held=False)


def are_named(terms: Mapping[str, Term], study: Study) -> bool:
    """Say whether the covariates could be asked for again by their names."""
    return all(name in study.obs.columns or annotation_in(name) in study.obs.columns for name in terms)


def given_covariates(
    covariates: Covariates | None, study: Study, argument: str
) -> Iterator[tuple[str, pd.Series | Array, str | None]]:
    """Yield each covariate's name, its values, and "factor" or "number" if the user asked for one.

    The values are (samples,) cells or (samples, columns) numbers.
    """
    if covariates is None:
        return
    given = as_table(covariates)
    if isinstance(given, np.ndarray) and given.ndim == 2:
        given = pd.DataFrame(given).rename(columns=lambda at: f"column {at + 1}")
    if isinstance(given, pd.DataFrame):
        for name, cells in by_sample(given, study.samples, argument).items() if given.shape[1] else ():
            yield str(name), cells, None
    elif isinstance(given, Mapping) and not (len(given) and all(map(pd.api.types.is_scalar, given.values()))):
        for name, values in given.items():
            if isinstance(values, np.ndarray) and values.ndim == 2 and len(values) == len(study.samples):
                yield str(name), values, None
            else:
                yield str(name), study.annotation([values] if isinstance(values, str) else values, argument), None
    elif (names := as_names(covariates, study)) is None:
        cells = study.annotation(covariates, argument)
        yield "covariate" if cells.name is None else str(cells.name), cells, None
    else:
        for name in names:
            match = None if name in study.obs.columns else _READ_AS.fullmatch(name)
            yield name, study.annotation(match[2] if match else name, argument), match[1] if match else None


def as_names(given: object, study: Study) -> list[str] | None:
    """Return the annotations that were named, or None if values were given.

    Text names annotations, unless there is one word for each sample.
    """
    if isinstance(given, str):
        return [given]
    if not isinstance(given, list | tuple | pd.Index) or not all(isinstance(name, str) for name in given):
        return None
    names = list(given)
    return names if len(names) != len(study.samples) or set(names) <= set(study.obs.columns) else None


def _is_empty(column: Column) -> Array:
    """Return a (samples,) mask of the empty cells."""
    return column.labels().codes < 0 if column.is_text or column.numbers is None else np.isnan(column.numbers)


def _require_complete(name: str, missing: Array, samples: pd.Index, argument: str) -> None:
    if missing.any():
        raise InputError(
            f"The covariate {name!r} is missing for {counted(missing.sum(), 'sample')} ({some(samples[missing])}). "
            f"Fill it in, leave those samples out, or remove it from `{argument}=`."
        )


def _warn_about_levels(column: Column) -> None:
    """Warn of levels that differ only in case, or that look like missing values."""
    labels = column.labels()
    notify_all(spelling_doubts(column.name, labels))
    if blank := sorted(NO_LABEL.intersection(labels.levels) - {"NA"}):  # which may be North America
        notify(
            "blank_level",
            f"In the covariate {column.name!r}, {some(blank)} counts as a level. If it is unknown, fill it in.",
        )


def _is_slope(column: Column) -> bool:
    """Say whether a column enters the design as a slope.

    Whole numbers that repeat could be either, so they stay as they are held: numbers a slope, and text a factor. That
    is how R's formulas take them too, and the summary says which it was.
    """
    if column.numbers is None or column.cells.dtype.kind == "b":
        return False
    return not (column.is_text and could_be_labels(column.name, column.numbers))


def as_term(column: Column, asked: str | None = None) -> Term:
    """Return the term of a column without empty cells. `asked` is "factor" or "number" where the user said which."""
    if asked == "factor" or (asked is None and column.numbers is None):
        return Term(column.labels().codes)
    if column.numbers is None:
        column = read_column(column.name, column.cells.astype(str))
    is_slope = asked == "number" or _is_slope(column)
    labels = frozenset() if is_slope else frozenset(column.labels().levels) - MISSING
    if column.is_text and (odd := column.without_number(besides=labels)):
        raise InputError(
            f"The covariate {column.name!r} needs numbers, and has {odd}. Correct those cells or leave those samples "
            f"out; if all its values are labels, name it as {f'factor({column.name})'!r}."
        )
    if column.unclear:
        raise InputError(column.unclear)
    return Term(column.numbers[:, None] if is_slope and column.numbers is not None else column.labels().codes)


def varying(terms: dict[str, Term]) -> dict[str, Term]:
    """Drop the constant terms with a warning, since one group among several need not have every batch."""
    constant = [name for name, term in terms.items() if term.is_constant]
    if constant:
        notify(
            "constant_covariate",
            f"The covariate {some(constant)} is constant in this group, which is fitted without it.",
        )
    return {name: term for name, term in terms.items() if name not in constant}


def design_of(terms: dict[str, Term], n_samples: int) -> Design | None:
    """Return the design of the terms, or None without any. Constant, collinear and too many terms are refused."""
    if not terms:
        return None
    names = list(terms)
    for name, term in terms.items():
        if term.is_constant:
            raise InputError(
                f"The covariate {name!r} is constant: all samples have one value. Remove it from `covariates=`."
            )
        _require_degrees({name: term}, term.width, n_samples)
    width = sum(term.width for term in terms.values())
    _memory.require(24 * width**2, f"A design of {width:,} columns", "Give fewer `covariates=`, or fewer levels.")
    design = Design(list(terms.values()))
    rank = design.rank()
    _require_degrees(terms, rank, n_samples)
    for at in reversed(range(len(names))):
        others = [other for other in range(len(names)) if other != at]
        if others and design.rank(others) == rank:
            alone = [other for other in others if design.rank([other, at]) == design.rank([other])]
            raise InputError(
                f"The covariate {names[at]!r} is collinear with {some(names[other] for other in alone[:1] or others)}: "
                "it follows from that, and adds nothing. Remove it from `covariates=`."
            )
    return design


def _require_degrees(terms: dict[str, Term], rank: int, n_samples: int) -> None:
    """Refuse a design of this rank if it leaves a correlation no degree of freedom."""
    if n_samples - 2 - rank < 1:
        taken = ", ".join(f"{name!r} takes {term.width:,}" for name, term in terms.items())
        raise InputError(
            f"The covariates leave too few degrees of freedom: {counted(n_samples, 'sample')} allow them "
            f"{max(n_samples - 3, 0):,}, and {taken}. A factor takes one for each level but the first. Remove one "
            "from `covariates=`, or merge levels."
        )


def candidates(study: Study, rows: Array, used: Mapping[str, Term]) -> Iterator[tuple[str, Term]]:
    """Yield each unused annotation that could be a covariate of some samples, by the name that would ask for it."""
    for name in study.annotations:
        if not isinstance(name, str) or f"factor({name})" in used or is_normalisation(name):
            continue
        try:
            column = read_column(name, study.annotation(name, "covariates", rows))
            if _is_empty(column).any():
                continue
            term = as_term(column)
        except (TypeError, ValueError):  # two columns of one name, or unclear numbers
            continue
        if not term.is_factor:
            numbers = term.values[:, 0]
            levels, codes = np.unique(numbers, return_inverse=True)
            is_whole = not (levels % 1).any()
            if len(levels) > 2 and is_whole and (name in used or could_be_labels(name, numbers)):
                name = f"factor({name})"
                term = Term(codes)
        if name not in used and 0 < term.width < _MOST_LEVELS * len(rows) and not term.is_constant:
            yield name, term


def conditions_in(study: Study, rows: Array) -> Array:
    """Return the (rows, factors) codes of the annotations that could be conditions, and not donors or batches."""
    columns = study.table(None, "traits", rows) if study.obs.columns.is_unique else []
    of_other_things = (is_technical, numbers_replicates, names_batches)
    studied = (each for each in columns if not any(says(each.name) for says in of_other_things))
    codes = [labels.codes for each in studied if len((labels := each.labels()).levels) <= len(rows) / 2]
    return np.reshape(codes, (-1, len(rows))).T
