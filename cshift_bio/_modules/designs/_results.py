"""Finish the table of an analysis of variance or of contrasts, and say what limits it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._study._design import annotation_in
from ..._utils._errors import InputError, some
from ..._utils._notices import Notice, notify, notify_all
from ...core._design import Design, Term
from ...core.edges._q_values import q_values
from .._table_of_tests import TableOfTests, adjustments
from ..inference._engine import Outcome
from ..inference._linear import residual_columns
from ..inference._model import FEW_VALUES
from ..traits._columns import Contrast, Trait
from ..traits._repeats import repeat_doubts, unnamed_donors
from ._formula import ModelTerm, term_name
from ._matrix import ModelMatrix


def why_not_estimable(matrix: ModelMatrix, terms: Sequence[ModelTerm]) -> str:
    """Return the likely cause, and its remedy, if a test that involves these terms cannot be made."""
    design = matrix.design
    blocks = dict(zip(matrix.terms, matrix.blocks, strict=True))
    for term in terms:
        others = {term_name(other): Term(block) for other, block in blocks.items() if not set(term) <= set(other)}
        for name, other in {**others, **design.covariates}.items():
            if not residual_columns(blocks[term], Design([other])).shape[1]:
                if name in design.covariates:
                    return f"{term_name(term)!r} follows from the covariate {name!r}, whose effect is gone already."
                return (
                    f"{term_name(term)!r} follows from {name!r}. Remove one of them; if one names donors, give it as "
                    "`donors=` instead."
                )
    if empty := next(filter(None, (list(matrix.empty_cells(term)) for term in terms)), None):
        return f"No sample has {', or '.join(empty)}."
    columns = Term(np.hstack(matrix.blocks))
    covariates = list(design.covariates.values())
    if covariates and Design([columns, *covariates]).rank() < Design([columns]).rank() + Design(covariates).rank():
        return f"Some levels follow from the covariates {some(design.covariates)}, whose effects are gone already."
    few = "samples" if design.donors is None else "donors"
    return f"There are too few {few} for so many terms. Give the formula fewer, such as no interaction."


def _numbers_as_slopes(matrix: ModelMatrix) -> Iterator[Notice]:
    """Yield a notice for each number with a few values, which may have been meant as a factor."""
    for variable, coded in matrix.variables.items():
        if not variable.function and coded.numbers is not None and 2 < len(coded.levels) <= FEW_VALUES:
            yield Notice(
                "number_as_slope",
                f"{variable.column!r} is held as numbers, so its {len(coded.levels)} values lie on one straight line. "
                f"To give each its own mean, write factor({variable.column}) in the formula.",
            )


def _repeats(matrix: ModelMatrix) -> Iterator[Notice]:
    """Yield notices of repeats that neither the formula nor `donors=` accounts for."""
    design = matrix.design
    stated = {variable.column: coded for variable, coded in matrix.variables.items()}
    found: dict[str, Notice] = {}
    for column, coded in stated.items():
        values = np.full(len(design.fitted), np.nan)
        values[design.rows] = coded.codes if coded.numbers is None else coded.numbers
        trait = Trait(column, values, [Contrast("", "", 0 if coded.numbers is None else None)])
        others = {
            term_name(term): Term(block)
            for term, block in zip(matrix.terms, matrix.blocks, strict=True)
            if {variable.column for variable in term} != {column}
        }
        beside = replace(design, covariates=design.covariates | others)
        found |= {notice.message: notice for notice in repeat_doubts(beside, [trait], besides=stated)}
    yield from list(found.values())[:1] or unnamed_donors(design, besides=stated)


def finished(
    formula: str, matrix: ModelMatrix, tables: Mapping[str, pd.DataFrame], outcomes: Sequence[Outcome], cause: str
) -> TableOfTests:
    """Join the hypotheses' tables, which have a row for each response, and add what their outcomes have in common.

    The q-values are within each hypothesis. One that could not be tested has no rows, and `cause` says why.
    """
    parts = []
    untested = []
    for (name, table), outcome in zip(tables.items(), outcomes, strict=True):
        p_values = outcome.evidence.p_value
        if len(p_values) and np.isnan(p_values).all():
            untested.append(name)
            continue
        more = {"p_value": p_values, "q_value": q_values(p_values), "test": outcome.test}
        more |= {"degrees": outcome.evidence.degrees, "n_samples": outcome.n_samples, "n_donors": outcome.n_donors}
        parts.append(table.assign(**more).rename_axis("at").reset_index())
    covariates = set(map(annotation_in, matrix.design.covariates))
    if parts and (taken_out := [name for name in untested if annotation_in(name) in covariates]):
        notify("trait_is_covariate", f"As covariates, {some(taken_out)} have no p-values.")
        untested = [name for name in untested if name not in taken_out]
    if untested:
        message = f"The data cannot estimate {some(untested, 10)}. {cause}"
        if not parts:
            raise InputError(message)
        notify("not_estimable", message)
    table = pd.concat(parts).sort_values("p_value", kind="stable", ignore_index=True)
    table = table.astype(dict.fromkeys(table.filter(["term", "level", "versus", "by", "test"]), object))

    if n_untested := table.loc[table["p_value"].isna(), "at"].nunique():
        notify(
            "some_untested",
            f"{n_untested:,} of the {table['at'].nunique():,} genes or modules lack a p-value in some test, since "
            "they are missing or constant in the groups that it needs. One that is seen in one group alone may matter.",
        )
    design = matrix.design
    notify_all(_numbers_as_slopes(matrix))
    if len(table):
        notify_all(_repeats(matrix))
    columns = list(dict.fromkeys(variable.column for variable in matrix.variables))
    record = design.record() | adjustments({formula: outcomes})
    record |= {"formula": formula, "terms": list(map(term_name, matrix.terms)), "under_test": columns}
    record["interacting"] = [variable.column for variable in matrix.terms[-1]] if len(matrix.terms[-1]) > 1 else []
    return TableOfTests(table, record, design.annotations(columns))
