"""Choose the contrasts of a factor, and make their table."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._study._gene_ids import as_id
from ..._utils._errors import InputError, some
from ..._utils._notices import notify
from ...core.linalg._blocks import Array
from .._names import comparison_name
from .._table_of_tests import TableOfTests, effect_columns
from ..inference._engine import Responses, test_models
from ..inference._model import Contrast, LinearModel
from ..traits._columns import MOST_LEVELS
from ..traits._sample_design import SampleDesign
from ._formula import ModelTerm, Variable, terms_in, with_interaction
from ._matrix import Coded, ModelMatrix, model_matrix
from ._results import finished, why_not_estimable


class _Comparison(NamedTuple):
    """This is one level against another, within a level of `by`. All three are empty where there is none."""

    level: str
    versus: str
    by: str
    weights: Array

    def __str__(self) -> str:
        return comparison_name(self.level, self.versus, self.by)


def _variable_named(name: object, terms: list[ModelTerm], argument: str) -> Variable | None:
    """Return the formula's variable that has this name, or that is made of the column of this name."""
    if not isinstance(name, str):
        raise InputError(f"`{argument}=` takes the name of one column, not a {type(name).__name__}.")
    variables = [variable for term in terms for variable in term]
    return next((variable for variable in variables if name in (variable.column, str(variable))), None)


def _terms_with_by(terms: list[ModelTerm], factor: Variable, by: object) -> tuple[list[ModelTerm], Variable]:
    """Return terms in which the factor's effect may differ with `by`, and the variable that `by` names."""
    within = _variable_named(by, terms, "by") or Variable(str(by), "factor")
    if within.column == factor.column:
        raise InputError(f"`by=` names {factor.column!r}, whose levels are compared. Name another column, or none.")
    if any({factor, within} <= set(term) for term in terms):
        return terms, within
    notify(
        "interaction_added",
        f"The interaction of {factor.column!r} and {within.column!r} was added to the formula. Without it, the effect "
        "would be the same throughout.",
    )
    return with_interaction(terms, factor, within), within


def _first_samples(variable: Variable, coded: Coded) -> dict[str, int]:
    """Return, for each level of a variable, the position of a sample that has it."""
    if coded.numbers is not None and len(coded.levels) > MOST_LEVELS:
        raise InputError(
            f"{variable.column!r} has {len(coded.levels):,} distinct numbers, too many to compare one by one. Cut it "
            "into groups, or test it as a whole in the analysis of variance."
        )
    return dict(zip(coded.levels, np.unique(coded.codes, return_index=True)[1].tolist(), strict=True))


def _comparisons(matrix: ModelMatrix, factor: Variable, versus: object, by: Variable | None) -> Iterator[_Comparison]:
    """Yield each level against `versus` within each level of `by`, or the slope of a plain number."""
    coded = matrix.variables[factor]
    is_line = coded.numbers is not None and factor.function in ("", "number") and len(coded.levels) > 2
    if is_line and versus is not None:
        raise InputError(
            f"{factor.column!r} is one straight line in this formula, which has a slope and no levels. To compare "
            f"its values, write factor({factor.column})."
        )
    places = {"": 0} if by is None else _first_samples(by, matrix.variables[by])
    for place, sample in places.items():
        where = {} if by is None else {by.column: sample}

        def mean_like(at: int, where: dict = where) -> Array:
            return matrix.marginal_mean({**where, factor.column: at})

        if is_line and (numbers := coded.numbers) is not None:
            rise = mean_like(int(numbers.argmax())) - mean_like(int(numbers.argmin()))
            yield _Comparison("", "", place, rise / np.ptp(numbers))
            continue
        samples = _first_samples(factor, coded)
        reference = coded.levels[0] if versus is None else as_id(versus)
        if reference not in samples:
            raise InputError(
                f"`versus=` is {reference!r}, and the levels of {factor.column!r} are {some(samples, 10)}. Name one."
            )
        for level, at in samples.items():
            if level != reference:
                yield _Comparison(level, reference, place, mean_like(at) - mean_like(samples[reference]))


def _models(
    matrix: ModelMatrix, comparisons: list[_Comparison], factor: Variable, by: Variable | None
) -> list[LinearModel]:
    """Return the models whose hypotheses are the comparisons, in their order.

    Cell types share neither their variances nor their means, so with donors the cells of each get a model of their own.
    """
    linked = matrix.linked_to({factor.column})

    def model_of(chosen: Iterable[_Comparison]) -> LinearModel:
        return matrix.model([Contrast(comparison.weights, linked) for comparison in chosen])

    if by is None or not matrix.design.of_cells or matrix.design.donors is None:
        return [model_of(comparisons)]
    places = matrix.variables[by]
    return [
        model_of(comparison for comparison in comparisons if comparison.by == place).take(places.codes == code)
        for code, place in enumerate(places.levels)
    ]


def contrast_table(
    design: SampleDesign, responses: Responses, formula: str, factor: object, versus: object, by: object
) -> TableOfTests:
    """Test each level of a factor against another for each response, whose position is in the column `at`."""
    terms = terms_in(formula)
    compared = _variable_named(factor, terms, "factor")
    if compared is None:
        columns = dict.fromkeys(variable.column for term in terms for variable in term)
        raise InputError(
            f"{factor!r} is to be compared, and the formula lacks it. Name one of {some(columns, 10)}, or add it to "
            "the formula. For an interaction, name one of its factors, and the other in `by=`."
        )
    within = None
    if by is not None:
        design.study.annotation(getattr(_variable_named(by, terms, "by"), "column", str(by)), "by")
        terms, within = _terms_with_by(terms, compared, by)
    matrix = model_matrix(design, terms)
    comparisons = list(_comparisons(matrix, compared, versus, within))
    models = _models(matrix, comparisons, compared, within)
    outcomes = test_models(models, responses)
    tables = {
        str(comparison): pd.DataFrame(
            {"level": comparison.level, "versus": comparison.versus, "by": comparison.by}
            | effect_columns(outcome.evidence)
        )
        for comparison, outcome in zip(comparisons, outcomes, strict=True)
    }
    cause = why_not_estimable(matrix, [term for term in terms if compared in term])
    if within is None and any(compared in term and any(matrix.empty_cells(term)) for term in terms):
        cause += " Compare within the levels of the other factor, with `by=`."
    tests = finished(formula, matrix, tables, outcomes, cause)
    made = [name for name, outcome in zip(tables, outcomes, strict=True) if outcome.test.any()]
    asked = {"factor": compared.column, "comparisons": made}
    return tests._replace(design=tests.design | asked | ({"by": within.column} if within else {}))
