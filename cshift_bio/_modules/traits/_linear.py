"""Least squares for many responses at once: response ~ trait + covariates, as R's `lm` and `anova` have it."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import fdtrc

from ...core._design import Design, Term
from ...core.linalg._blocks import Array

ABSORBED = 1e-9  # a trait or a response with less than this share of its variance left is rounding


class Estimate(NamedTuple):
    """(responses,) each. A factor of several levels has no one effect, and an impossible test is all NaN."""

    effect: Array
    error: Array
    degrees: Array
    p_value: Array

    @classmethod
    def impossible(cls, n_responses: int) -> Self:
        return cls(*np.full((4, n_responses), np.nan))

    @classmethod
    def of_slope(cls, effect: Array, error: Array, degrees: Array) -> Self:
        with np.errstate(divide="ignore", invalid="ignore"):  # a perfect fit, or a constant response
            return cls(effect, error, degrees, fdtrc(1, degrees, (effect / error) ** 2))

    @classmethod
    def of_factor(cls, f_ratio: Array, width: int, degrees: Array) -> Self:
        none = np.full(len(f_ratio), np.nan)
        return cls(none, none, degrees, fdtrc(width, degrees, f_ratio))


def squares(values: Array) -> Array:
    """(k,) of (samples, k)."""
    return np.einsum("ij,ij->j", values, values)


def free_part(trait: Term, design: Design) -> Array:
    """(samples, degrees of freedom): what the design leaves of a trait. One column keeps the trait's unit."""
    columns = trait.dense()
    left = design.residuals(columns)
    least = ABSORBED * squares(columns - columns.mean(axis=0)).max(initial=0)
    if left.shape[1] == 1:
        return left[:, squares(left) > least] if least else left[:, :0]
    sizes, directions = np.linalg.eigh(left.T @ left)
    return left @ directions[:, sizes > least]


def least_squares(
    responses: Array, traits: Sequence[Term], covariates: Sequence[Term], spent: int = 0
) -> list[Estimate]:
    """Of (samples, responses), for each trait by itself. `spent` degrees of freedom were taken out before."""
    n_samples, n_responses = responses.shape
    design = Design(covariates, n_samples)
    free = n_samples - 1 - spent - design.rank()
    residuals = design.residuals(responses)
    total = squares(residuals)
    total[total <= ABSORBED**2 * squares(responses)] = np.nan

    def estimate(trait: Term) -> Estimate:
        columns = free_part(trait, design)
        width = columns.shape[1]
        if not 0 < width < free:
            return Estimate.impossible(n_responses)
        lengths = squares(columns)
        slopes = columns.T @ residuals / lengths[:, None]
        explained = lengths @ slopes**2
        degrees = np.full(n_responses, float(free - width))
        variance = np.maximum(total - explained, 0) / degrees
        if trait.width == 1:
            return Estimate.of_slope(slopes[0], np.sqrt(variance / lengths[0]), degrees)
        with np.errstate(divide="ignore"):
            return Estimate.of_factor(explained / width / variance, width, degrees)

    return [estimate(trait) for trait in traits]
