"""Which model a trait gets when samples or cells share donors. `donors` are (samples,) levels 0, 1, ..."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ...core._design import Design, Term, group_means
from ...core.linalg._blocks import Array
from ._linear import ABSORBED, Estimate, least_squares, squares
from ._mixed import mixed_model

TestName = Literal["linear model", "donor means", "within donors", "mixed model", "these cells only"]

_SAME_MEAN = 1e-9  # of a term's range: rounding


def is_balanced(term: Term, donors: Array) -> bool:
    """Whether it has the same mean in every donor, so that it varies only within them."""
    means = (group_means(donors) @ term.columns()).toarray()
    return bool((np.ptp(means, axis=0) <= _SAME_MEAN).all())


def _of_groups(terms: Sequence[Term], groups: Array) -> list[Term]:
    """Those that are constant within the groups, with a row for each group."""
    first = np.unique(groups, return_index=True)[1]
    return [term.take(first) for term in terms if term.is_constant_within(groups)]


def _span_donors(terms: Sequence[Term], donors: Array) -> bool:
    """Whether they already give each donor a mean of its own."""
    if sum(term.width for term in terms) < donors.max():
        return False
    return Design(terms).rank() == Design([*terms, Term(donors)]).rank()


def _within(responses: Array, trait: Term, covariates: Sequence[Term], donors: Array) -> Estimate:
    """A term for each donor, by taking off their means."""
    mean_of = group_means(donors)

    def deviations(term: Term) -> Term:
        columns = term.dense()
        left = columns - (mean_of @ columns)[donors]
        return Term(np.where(squares(left) > ABSORBED * squares(columns - columns.mean(axis=0)), left, 0))

    responses = responses - (mean_of @ responses)[donors]
    return least_squares(responses, [deviations(trait)], list(map(deviations, covariates)), spent=donors.max())[0]


def over_donors(responses: Array, trait: Term, covariates: Sequence[Term], donors: Array) -> tuple[TestName, Estimate]:
    """The first two models are exact where they apply, and the mixed one serves in between."""
    if trait.is_constant_within(donors) and all(
        term.is_constant_within(donors) or is_balanced(term, donors) for term in covariates
    ):
        means = group_means(donors) @ responses
        return "donor means", least_squares(means, _of_groups([trait], donors), _of_groups(covariates, donors))[0]
    if is_balanced(trait, donors) or _span_donors([trait, *covariates], donors):
        return "within donors", _within(responses, trait, covariates, donors)
    return "mixed model", mixed_model(responses, trait, covariates, donors)


def over_donors_of_cells(
    responses: Array, trait: Term, covariates: Sequence[Term], donors: Array
) -> tuple[TestName, Estimate]:
    """Cells are first averaged, as for pseudobulk: by donor, and by the trait where it varies within one.

    A number parts a donor's cells at its mean, and weighs each by its distance from that. The line through the two
    averages then has the slope of least squares, and for two levels they are the levels' means.
    """
    weights = np.ones(len(donors))
    sides = trait.values
    if not trait.is_factor:
        distance = trait.values[:, 0] - (group_means(donors) @ trait.values[:, 0])[donors]
        is_flat = (group_means(donors) @ abs(distance))[donors] <= _SAME_MEAN * np.ptp(trait.values)
        sides = (distance > 0) & ~is_flat
        weights = np.where(is_flat, 1, abs(distance))
    units = Term.of_labels(donors * (int(sides.max()) + 1) + sides)
    of_cells = [term for term in covariates if not term.is_constant_within(units.values)]
    if of_cells:
        design = Design([*of_cells, units, trait])
        width = sum(term.width for term in of_cells)
        responses = responses - design.columns[:, :width] @ design.coefficients(responses)[:width]
    mean_of = group_means(units.values, weights)
    (own,) = _of_groups([Term(donors)], units.values)
    averaged = (_of_groups([trait], units.values) or [Term(mean_of @ trait.values)])[0]
    return over_donors(mean_of @ responses, averaged, _of_groups(covariates, units.values), own.values)
