"""Let the groups of a design differ in variance, without the loss of power that Welch's test has in small groups.

A response's variance in a group is its pooled variance times a factor of that group, which all responses share, times
a deviation of its own, which is shrunk toward 1. docs/methods/traits.md has the formulas.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtrc

from ...core.linalg._blocks import Array
from ._linear import Stratum
from ._moderation import log_bias, log_noise, prior_degrees

_LEVEL = 0.05  # the conventional one, for the evidence that variances differ
_FEWEST_DEGREES = 0.75  # a group with fewer shows nothing of its own variance; one sample of a pair has 0.5
_LEAST_RATIO = 1e-3  # of a group's variance to the pooled one, so that a group of equal values has a logarithm
_ROUNDS = 20  # in which the factors settle to three digits


class Spread(NamedTuple):
    """This sums up one stratum's residuals by group."""

    squares: Array
    """The residual sums of squares are (responses, groups)."""
    degrees: Array
    """The residual degrees of freedom are (groups,)."""
    shares: Array
    """These (groups, width, width) matrices add up to the covariance of the tested effects at a variance of 1."""

    @classmethod
    def of(cls, stratum: Stratum, groups: Array, n_groups: int) -> Self:
        """Sum up a stratum by the (rows,) codes of its groups. A group that is too small gets no degrees."""
        members = [groups == group for group in range(n_groups)]
        degrees = np.bincount(groups, stratum.degrees, n_groups)
        is_seen = degrees >= _FEWEST_DEGREES
        squares = np.array([(stratum.residuals[rows] ** 2).sum(axis=0) for rows in members]).T
        shares = np.array([stratum.basis[rows].T @ stratum.basis[rows] for rows in members])
        return cls(squares * is_seen, degrees * is_seen, shares)


class Prior(NamedTuple):
    """This is what all responses tell about the groups' variances in one stratum."""

    factors: Array
    """The (groups,) factors are the typical variances, relative to each other."""
    degrees: float
    """The more degrees of freedom, the less a response's own variances depart from the factors."""
    n_responses: int


def _ratios(squares: Array, degrees: Array, factors: Array) -> Array:
    """Return each (responses, groups) variance over what the pooled variance and the factors expect, or else 1."""
    pooled = (squares / factors).sum(axis=1, keepdims=True) / degrees.sum(axis=1, keepdims=True)
    ratios = np.divide(squares, degrees * pooled * factors, out=np.ones_like(squares), where=degrees > 0)
    return np.maximum(ratios, _LEAST_RATIO)


def estimate_prior(spreads: Sequence[Spread]) -> Prior | None:
    """Return the prior of the groups' variances, or None unless the responses show that those differ."""
    squares = np.vstack([spread.squares for spread in spreads])
    degrees = np.vstack([np.broadcast_to(spread.degrees, spread.squares.shape) for spread in spreads])
    is_telling = ((degrees > 0).sum(axis=1) > 1) & (squares.sum(axis=1) > 0)
    squares = squares[is_telling]
    degrees = degrees[is_telling]
    if not len(squares):
        return None
    is_seen = degrees.any(axis=0)

    # The factors of greatest likelihood make the ratios average 1 in each group.
    factors = np.ones(len(is_seen))
    if_equal = _ratios(squares, degrees, factors)
    for _ in range(_ROUNDS):
        weighted_ratios = (degrees * _ratios(squares, degrees, factors)).sum(axis=0)
        factors[is_seen] *= weighted_ratios[is_seen] / degrees.sum(axis=0)[is_seen]
    ratios = _ratios(squares, degrees, factors)

    # This likelihood ratio is Bartlett's test of the factors.
    likelihood_ratio = (degrees * np.log(ratios / if_equal)).sum()
    factors_differ = chdtrc(is_seen.sum() - 1, max(likelihood_ratio, 0)) < _LEVEL
    excess, responses_differ = _excess_scatter(ratios, degrees)
    if not (factors_differ or responses_differ):
        return None
    return Prior(factors, prior_degrees(excess), len(squares))


def _excess_scatter(ratios: Array, degrees: Array) -> tuple[float, bool]:
    """Return the variance of the true (responses, groups) log ratios, and whether it is clearly more than none.

    These are DerSimonian and Laird's estimate and Cochran's Q, with the groups of a response as the studies.
    """
    if len(ratios) < 2:
        return 0, False
    is_seen = degrees > 0
    degrees = np.where(is_seen, degrees, 1)
    weights = is_seen / log_noise(degrees)
    totals = weights.sum(axis=1)
    logs = np.log(ratios) - log_bias(degrees)
    logs -= ((weights * logs).sum(axis=1) / totals)[:, None]
    q = (weights * logs**2).sum()
    left_by_factors = 1 - 1 / len(ratios)
    expected = (is_seen.sum() - len(ratios)) * left_by_factors
    per_variance = (totals - (weights**2).sum(axis=1) / totals).sum() * left_by_factors
    return (q - expected) / per_variance, chdtrc(expected, q) < _LEVEL


class Correction(NamedTuple):
    """This turns a test under equal variances into one under unequal variances. Each field is (responses,)."""

    inflation: Array
    """This is the factor on the denominator of F."""
    sphericity: Array
    """This is Box's factor on the degrees of freedom of the numerator."""
    doubt: Array
    """This is added to the reciprocal of the degrees of freedom of the denominator."""


def _shrunk(spread: Spread, prior: Prior | None) -> tuple[Array, Array]:
    """Return the (responses, groups) variances over the plain pooled one, and the (groups,) doubt about them.

    A variance's doubt is the reciprocal of its degrees of freedom.
    """
    if prior is None or not spread.degrees.any():
        return np.ones_like(spread.squares), np.zeros(len(spread.degrees))
    squares = np.where(spread.squares.sum(axis=1, keepdims=True) > 0, spread.squares, spread.degrees)
    degrees = np.broadcast_to(spread.degrees, squares.shape)
    own_weight = spread.degrees / (spread.degrees + prior.degrees)
    deviations = 1 + own_weight * (_ratios(squares, degrees, prior.factors) - 1)
    change_of_pooled = (squares / prior.factors).sum(axis=1, keepdims=True) / squares.sum(axis=1, keepdims=True)
    of_deviations = 1 / np.maximum(spread.degrees + prior.degrees, 1)
    of_factors = (1 - own_weight) ** 2 / (prior.n_responses * np.where(spread.degrees > 0, spread.degrees, np.inf))
    return change_of_pooled * prior.factors * deviations, of_deviations + of_factors


def correction(spreads: Sequence[Spread], priors: Sequence[Prior | None]) -> Correction:
    """Return the correction of a test from the spread and the prior of each of its strata."""
    variances, doubts = zip(*map(_shrunk, spreads, priors), strict=True)
    width = spreads[0].shares.shape[1]

    # These are the groups' (responses, groups) parts in the variance of the tested effects, stratum by stratum.
    parts = [
        variance * np.trace(spread.shares, axis1=1, axis2=2) / width
        for variance, spread in zip(variances, spreads, strict=True)
    ]
    inflation = np.hstack(parts).sum(axis=1)

    # Satterthwaite's degrees of freedom fall as far as a group has a larger part in the effect than in the residuals.
    doubt = np.zeros(len(inflation))
    for part, spread, of_groups in zip(parts, spreads, doubts, strict=True):
        if_pooled = part.sum(axis=1, keepdims=True) * spread.degrees / max(spread.degrees.sum(), _FEWEST_DEGREES)
        doubt += (part - if_pooled) ** 2 @ of_groups / inflation**2

    # Box's factor is the squared trace of the effects' covariance over the trace of its square, for each column.
    shares = np.vstack([spread.shares.reshape(-1, width**2) for spread in spreads])
    of_all = np.hstack(variances)
    trace_of_square = ((of_all @ (shares @ shares.T)) * of_all).sum(axis=1)
    return Correction(inflation, width * inflation**2 / trace_of_square, doubt)
