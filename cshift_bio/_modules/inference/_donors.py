"""Choose the model that a hypothesis gets when bulk samples share donors.

Throughout, `responses` are (samples, responses), `tested` is (samples, k), and `donors` are (samples,) codes from 0.
"""

from collections.abc import Sequence

import numpy as np

from ...core._design import Design, Term, group_means
from ...core.linalg._blocks import Array
from ._linear import ABSORBED, Fitted, least_squares, residual_columns, sums_of_squares, without_rounding
from ._mixed import mixed_model


def share_between(columns: Array, donors: Array) -> float:
    """Return the share of the variance of (samples, k) columns that lies between the donors, averaged over them."""
    centred = columns - columns.mean(axis=0)
    between = (group_means(donors) @ centred)[donors]
    return float((sums_of_squares(between) / np.maximum(sums_of_squares(centred), np.finfo(np.float64).tiny)).mean())


def is_balanced(columns: Array, donors: Array) -> bool:
    """Say whether (samples, k) columns have the same means in every donor, so that they vary only within donors."""
    return share_between(columns, donors) <= ABSORBED**2


def averaged(term: Term, groups: Array) -> Term:
    """Return a term with a row for each of the (samples,) groups, which is its mean there."""
    if term.is_constant_within(groups):
        return term.take(np.unique(groups, return_index=True)[1])
    return Term(without_rounding(group_means(groups) @ term.dense(), term.dense()))


def _span_donors(terms: Sequence[Term], donors: Array) -> bool:
    """Say whether the terms already give each donor a mean of its own."""
    if sum(term.width for term in terms) < donors.max():
        return False
    return Design(terms).rank() == Design([*terms, Term(donors)]).rank()


def _donor_means(responses: Array, tested: Array, others: Sequence[Term], donors: Array) -> Fitted | None:
    """Test columns on the donors' means, each of which counts once."""
    mean_of = group_means(donors)
    fitted = least_squares(mean_of @ responses, mean_of @ tested, [averaged(term, donors) for term in others])
    return fitted and Fitted("donor means", fitted.evidence, [fitted.strata[0]._replace(of_donors=True)])


def _within_donors(responses: Array, tested: Array, others: Sequence[Term], donors: Array) -> Fitted | None:
    """Test columns with a fixed effect for each donor, by subtracting the donors' means from both sides."""
    mean_of = group_means(donors)

    def deviations(columns: Array) -> Array:
        return without_rounding(columns - (mean_of @ columns)[donors], columns)

    fitted = least_squares(
        responses - (mean_of @ responses)[donors],
        deviations(tested),
        [Term(deviations(term.dense())) for term in others],
        leverage=1 / np.bincount(donors)[donors],
    )
    return fitted and fitted._replace(test="within donors")


def over_donors(responses: Array, tested: Array, others: Sequence[Term], donors: Array) -> Fitted | None:
    """Test columns in samples that share donors, or return None if that cannot be done.

    The tests on donors' means and within donors are exact where they apply. The mixed model serves in between.
    """
    left = residual_columns(tested, Design(others, len(donors)))
    if not left.shape[1]:
        return None
    if share_between(left, donors) >= 1 - ABSORBED:
        return _donor_means(responses, tested, others, donors)
    if is_balanced(tested, donors) or is_balanced(left, donors) or _span_donors([Term(tested), *others], donors):
        return _within_donors(responses, tested, others, donors)
    return mixed_model(responses, tested, others, donors)
