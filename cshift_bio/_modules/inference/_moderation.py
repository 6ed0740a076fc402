"""Borrow variance across responses by empirical Bayes, as limma's `squeezeVar` does (Smyth 2004)."""

import numpy as np
from scipy.special import digamma, polygamma

from ...core.linalg._blocks import Array
from ._splines import natural_spline

_LEAST_SHARE = 1e-5  # of the median variance, in place of zero, as in limma
_TREND_FROM = 30  # responses, from which limma's trend has its full three degrees of freedom
_TREND_DEGREES = 3

# Numerical guards.
_MOST_DEGREES = 1e9  # beyond which a prior counts as exact
_NEWTON_STEPS = 50
_PRECISION = 1e-10


def log_bias(degrees: Array) -> Array:
    """Return by how much the logarithm of a variance's estimate is expected to exceed that of the variance."""
    return digamma(degrees / 2) - np.log(degrees / 2)


def log_noise(degrees: Array) -> Array:
    """Return the sampling variance of the logarithm of a variance's estimate."""
    return polygamma(1, degrees / 2)


def prior_degrees(excess: float) -> float:
    """Return the degrees of freedom of a prior under which the logarithms of the true variances vary by `excess`.

    That inverts the trigamma function. Its reciprocal is nearly a straight line, so Newton's method needs few steps.
    """
    if excess <= log_noise(np.array(_MOST_DEGREES)):
        return np.inf
    half = 0.5 + 1 / excess
    for _ in range(_NEWTON_STEPS):
        trigamma = polygamma(1, half)
        step = trigamma * (1 - trigamma / excess) / polygamma(2, half)
        half += step
        if abs(step) <= _PRECISION * half:
            break
    return float(2 * half)


def moderated(
    variances: Array, degrees: Array, levels: Array | None = None, most_borrowed: float = np.inf
) -> tuple[Array, Array]:
    """Shrink (responses,) variances toward a prior that is estimated from all, and return them with their degrees.

    The prior follows the responses' mean `levels`, if they are given. A NaN stays as it is. The prior has at most
    `most_borrowed` degrees of freedom.
    """
    known = np.isfinite(variances) & (degrees > 0)
    if known.sum() < 2 or not np.median(variances[known]) > 0:
        return variances, degrees
    own = np.maximum(variances[known], _LEAST_SHARE * np.median(variances[known]))
    own_degrees = degrees[known]
    logs = np.log(own) - log_bias(own_degrees)

    # The moments of the logarithms about their trend give the prior's scale and its degrees of freedom.
    trend = np.ones((len(logs), 1))
    if levels is not None and len(np.unique(levels[known].round(6))) >= _TREND_FROM:
        trend = np.hstack([trend, natural_spline(levels[known], _TREND_DEGREES)(levels[known])])
    expected = trend @ np.linalg.lstsq(trend, logs, rcond=None)[0]
    scatter = ((logs - expected) ** 2).sum() / (len(logs) - trend.shape[1])
    prior = min(prior_degrees(scatter - log_noise(own_degrees).mean()), own_degrees.sum(), most_borrowed)
    prior_variance = np.exp(expected + log_bias(np.array(prior)))

    variances = variances.copy()
    degrees = degrees.copy()
    variances[known] = (prior * prior_variance + own_degrees * variances[known]) / (prior + own_degrees)
    degrees[known] = np.minimum(prior + own_degrees, own_degrees.sum())
    return variances, degrees
