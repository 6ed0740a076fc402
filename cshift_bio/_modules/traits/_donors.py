"""Choose the model that a trait gets when samples or cells share donors.

Throughout, `responses` are (samples, responses), and `donors` are (samples,) codes 0, 1, and so on.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ...core._design import Design, Term, group_means
from ...core.linalg._blocks import Array
from ._linear import ABSORBED, Estimate, least_squares, sums_of_squares
from ._mixed import mixed_model

TestName = Literal["linear model", "donor means", "within donors", "mixed model", "these cells only"]

_SAME_MEAN = 1e-9  # of a term's range: rounding


def is_balanced(term: Term, donors: Array) -> bool:
    """Say whether a term has the same mean in every donor, so that it varies only within donors."""
    means = (group_means(donors) @ term.columns()).toarray()
    return bool((np.ptp(means, axis=0) <= _SAME_MEAN).all())


def _group_level_terms(terms: Sequence[Term], groups: Array) -> list[Term]:
    """Return the terms that are constant within the (samples,) groups, reduced to a row for each group."""
    first = np.unique(groups, return_index=True)[1]
    return [term.take(first) for term in terms if term.is_constant_within(groups)]


def _span_donors(terms: Sequence[Term], donors: Array) -> bool:
    """Say whether the terms already give each donor a mean of its own."""
    if sum(term.width for term in terms) < donors.max():
        return False
    return Design(terms).rank() == Design([*terms, Term(donors)]).rank()


def _within_donors(responses: Array, trait: Term, covariates: Sequence[Term], donors: Array) -> Estimate:
    """Test a trait with a fixed effect for each donor, by subtracting the donors' means from both sides."""
    mean_of = group_means(donors)

    def deviations(term: Term) -> Term:
        """Return a term's deviations from its donors' means. A column with only rounding left becomes 0."""
        columns = term.dense()
        centred = columns - (mean_of @ columns)[donors]
        varies_within = sums_of_squares(centred) > ABSORBED * sums_of_squares(columns - columns.mean(axis=0))
        return Term(np.where(varies_within, centred, 0))

    responses = responses - (mean_of @ responses)[donors]
    # The donors' means cost one degree of freedom each, of which the intercept's is counted already.
    (estimate,) = least_squares(responses, [deviations(trait)], list(map(deviations, covariates)), spent=donors.max())
    return estimate


def over_donors(responses: Array, trait: Term, covariates: Sequence[Term], donors: Array) -> tuple[TestName, Estimate]:
    """Test a trait in samples that share donors, and return the name of the model with its estimate.

    The tests on donors' means and within donors are exact where they apply. The mixed model serves in between.
    """
    if trait.is_constant_within(donors) and all(
        term.is_constant_within(donors) or is_balanced(term, donors) for term in covariates
    ):
        means = group_means(donors) @ responses
        (estimate,) = least_squares(means, _group_level_terms([trait], donors), _group_level_terms(covariates, donors))
        return "donor means", estimate
    if is_balanced(trait, donors) or _span_donors([trait, *covariates], donors):
        return "within donors", _within_donors(responses, trait, covariates, donors)
    return "mixed model", mixed_model(responses, trait, covariates, donors)


def over_donors_of_cells(
    responses: Array, trait: Term, covariates: Sequence[Term], donors: Array
) -> tuple[TestName, Estimate]:
    """Test a trait in cells, after averaging them into pseudobulks by donor, and by the trait within a donor.

    A numeric trait splits a donor's cells at its mean, and weighs each by its distance from that. The line through
    the two averages then has the slope of least squares, and for two levels they are the levels' means.
    """
    weights = np.ones(len(donors))
    sides = trait.values
    if not trait.is_factor:
        donor_means = group_means(donors)
        deviation = trait.values[:, 0] - (donor_means @ trait.values[:, 0])[donors]
        mean_absolute_deviation = (donor_means @ abs(deviation))[donors]
        is_flat = mean_absolute_deviation <= _SAME_MEAN * np.ptp(trait.values)
        sides = (deviation > 0) & ~is_flat
        weights = np.where(is_flat, 1, abs(deviation))
    pseudobulks = Term.of_labels(donors * (int(sides.max()) + 1) + sides)

    # Covariates that vary within a pseudobulk would be averaged away, so their effects are taken out of the cells.
    cell_covariates = [term for term in covariates if not term.is_constant_within(pseudobulks.values)]
    if cell_covariates:
        design = Design([*cell_covariates, pseudobulks, trait])
        width = sum(term.width for term in cell_covariates)
        responses = responses - design.columns[:, :width] @ design.coefficients(responses)[:width]

    mean_of = group_means(pseudobulks.values, weights)
    (bulk_donors,) = _group_level_terms([Term(donors)], pseudobulks.values)
    bulk_covariates = _group_level_terms(covariates, pseudobulks.values)
    constant_trait = _group_level_terms([trait], pseudobulks.values)
    bulk_trait = constant_trait[0] if constant_trait else Term(mean_of @ trait.values)
    return over_donors(mean_of @ responses, bulk_trait, bulk_covariates, bulk_donors.values)
