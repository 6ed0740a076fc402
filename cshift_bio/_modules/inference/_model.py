"""State a linear model of some samples, and the hypotheses that are tested in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...core._design import Design, Term
from ...core.linalg._blocks import Array
from ._linear import without_rounding

FEW_VALUES = 8
"""A number with up to so many distinct values, such as a dose, also sorts the samples into groups."""


class Contrast(NamedTuple):
    """This is the hypothesis that a weighted sum of the model's coefficients is zero."""

    weights: Array
    """The (columns,) weights apply to the model's columns."""
    variables: Sequence[int]
    """The variance may differ between the combinations of these variables' levels."""

    def split(self, columns: Array) -> tuple[Array, Array]:
        """Turn (samples, columns) values into one column whose coefficient is the contrast, and the other columns."""
        pivot = np.argmax(abs(self.weights))
        tested = columns[:, [pivot]] / self.weights[pivot]
        others = without_rounding(columns - tested * self.weights, columns)
        return tested, np.delete(others, pivot, axis=1)


class WholeTerm(NamedTuple):
    """This is the hypothesis that a term has no effect beside the terms that do not contain it, which is of type II."""

    own: Array
    """This (columns,) mask marks the term's columns."""
    higher: Array
    """This one marks those of the interactions that contain the term."""
    variables: Sequence[int]
    """The variance may differ between the combinations of these variables' levels."""

    def split(self, columns: Array) -> tuple[Array, Array]:
        """Turn (samples, columns) values into the tested columns and the other columns."""
        others = columns[:, ~self.own & ~self.higher]
        if self.higher.any():
            # What the higher terms add is kept out of the residuals, but takes nothing from the term.
            higher = columns[:, self.higher]
            added = Design([Term(columns[:, ~self.higher])]).residuals(higher)
            others = np.hstack([others, without_rounding(added, higher)])
        return columns[:, self.own], others


Hypothesis = Contrast | WholeTerm


@dataclass(frozen=True)
class LinearModel:
    """This is response ~ columns + covariates in some samples, with what is to be tested of the columns."""

    rows: Array
    """These are the samples' positions among those of the responses. The other fields have a row for each."""
    columns: Array
    """This is the (samples, columns) model matrix, without the intercept."""
    variables: Sequence[Term]
    """These are the factors and numbers that the columns were made of."""
    hypotheses: Sequence[Hypothesis]
    covariates: Sequence[Term]
    donors: Term | None

    @classmethod
    def of_term(cls, rows: Array, term: Term, covariates: Sequence[Term], donors: Term | None) -> Self:
        """Return the model that tests one factor or number."""
        own = np.ones(term.width, bool)
        return cls(rows, term.dense(), [term], [WholeTerm(own, ~own, [0])], covariates, donors)

    def take(self, kept: Array) -> Self:
        """Return the model of the samples that a (samples,) mask keeps."""
        if kept.all():
            return self
        at = np.flatnonzero(kept)
        return replace(
            self,
            rows=self.rows[at],
            columns=self.columns[at],
            variables=[term.take(at) for term in self.variables],
            covariates=[term.take(at) for term in self.covariates],
            donors=self.donors and self.donors.take(at),
        )


def groups_of(variable: Term) -> Term | None:
    """Return the groups into which a variable sorts the samples, or None if it is a number with many values."""
    if variable.is_factor:
        return variable
    groups = Term.of_labels(variable.values[:, 0])
    return groups if groups.width < FEW_VALUES else None


def combinations(factors: Sequence[Term], n_samples: int) -> Array:
    """Return (samples,) codes from 0 for the combinations of levels that occur."""
    codes = np.zeros(n_samples, np.intp)
    for factor in factors:
        codes = Term.of_labels(codes * (factor.width + 1) + factor.values).values
    return codes
