"""Fit response ~ trait + covariates by least squares for many responses at once, as R's `lm` and `anova` do."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import fdtrc

from ...core._design import Design, Term
from ...core.linalg._blocks import Array

ABSORBED = 1e-9  # a trait or a response with less than this share of its variance left is rounding


class Estimate(NamedTuple):
    """An estimate is the test of one trait against many responses. Each field is (responses,).

    `error` is the effect's standard error, and `degrees` are the denominator degrees of freedom. A factor of several
    levels has no single effect, so its effect and error are NaN.
    """

    effect: Array
    error: Array
    degrees: Array
    p_value: Array

    @classmethod
    def impossible(cls, n_responses: int) -> Self:
        """Return the estimate of a test that cannot be made, which is NaN throughout."""
        return cls(*np.full((4, n_responses), np.nan))

    @classmethod
    def of_slope(cls, effect: Array, error: Array, degrees: Array) -> Self:
        """Return the two-sided t test of (responses,) effects with their standard errors."""
        with np.errstate(divide="ignore", invalid="ignore"):  # a perfect fit, or a constant response
            t_squared = (effect / error) ** 2
            return cls(effect, error, degrees, fdtrc(1, degrees, t_squared))

    @classmethod
    def of_factor(cls, f_ratio: Array, width: int, degrees: Array) -> Self:
        """Return the F test of a factor, with `width` degrees of freedom in the numerator."""
        none = np.full(len(f_ratio), np.nan)
        return cls(none, none, degrees, fdtrc(width, degrees, f_ratio))


def sums_of_squares(values: Array) -> Array:
    """Return the sum of squares of each column of (samples, k) values, as (k,)."""
    return np.einsum("ij,ij->j", values, values)


def residual_columns(trait: Term, design: Design) -> Array:
    """Return what a design leaves of a trait, as orthogonal (samples, degrees of freedom) columns.

    A trait of one column keeps its unit. One that the design absorbs has no columns left.
    """
    columns = trait.dense()
    residuals = design.residuals(columns)
    tolerance = ABSORBED * sums_of_squares(columns - columns.mean(axis=0)).max(initial=0)
    if residuals.shape[1] == 1:
        return residuals[:, sums_of_squares(residuals) > tolerance] if tolerance else residuals[:, :0]
    # The principal components of the residuals are orthogonal, and those without variance were absorbed.
    eigenvalues, eigenvectors = np.linalg.eigh(residuals.T @ residuals)
    return residuals @ eigenvectors[:, eigenvalues > tolerance]


def least_squares(
    responses: Array, traits: Sequence[Term], covariates: Sequence[Term], spent: int = 0
) -> list[Estimate]:
    """Test each trait by itself against (samples, responses) values, adjusted for the covariates.

    `spent` counts the degrees of freedom that the caller has already taken out of the values.
    """
    n_samples, n_responses = responses.shape
    design = Design(covariates, n_samples)
    n_free = n_samples - 1 - spent - design.rank()
    # By Frisch, Waugh and Lovell, a trait's effect is that of its residuals on the responses' residuals.
    residuals = design.residuals(responses)
    total_squares = sums_of_squares(residuals)
    is_absorbed = total_squares <= ABSORBED**2 * sums_of_squares(responses)
    total_squares[is_absorbed] = np.nan

    def estimate(trait: Term) -> Estimate:
        columns = residual_columns(trait, design)
        width = columns.shape[1]
        if not 0 < width < n_free:
            return Estimate.impossible(n_responses)
        trait_squares = sums_of_squares(columns)
        slopes = columns.T @ residuals / trait_squares[:, None]
        explained_squares = trait_squares @ slopes**2
        degrees = np.full(n_responses, float(n_free - width))
        residual_variance = np.maximum(total_squares - explained_squares, 0) / degrees
        if trait.width == 1:
            standard_error = np.sqrt(residual_variance / trait_squares[0])
            return Estimate.of_slope(slopes[0], standard_error, degrees)
        with np.errstate(divide="ignore"):
            f_ratio = explained_squares / width / residual_variance
            return Estimate.of_factor(f_ratio, width, degrees)

    return [estimate(trait) for trait in traits]
