"""Fit response ~ columns + (1 | donor) by REML with Satterthwaite's degrees of freedom, as lmerTest does.

statsmodels' MixedLM fits one response at a time and tests it as if the donors were many (docs/methods/traits.md).

With one random intercept, the samples split into independent error strata: the deviations within donors, and the
donors' means, grouped by their numbers of samples. The stratum of donors with m samples has the variance
`residual + m * donor`, and the deviations have m = 0. So the likelihood needs only each stratum's sums of squares and
products.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core._design import Design, Term, group_means
from ...core.linalg._blocks import Array, spans
from ._linear import Evidence, Fitted, Stratum, residual_columns, sums_of_squares

# The search for the logarithm of the donors' variance over the residual one. The lowest value stands for none.
_GRID = np.arange(-20.0, 17.0, 2.0)
_HALVINGS = 20
_VALUES_AT_ONCE = 1 << 22
_LEAST_SQUARES = 1e-300


class _WeightedFit(NamedTuple):
    """This is the generalised least squares fit of each response, at a given ratio of the variance components."""

    weights: Array
    """The (responses, strata) weights are the residual variance over each stratum's variance."""
    gram: Array
    """This is X'WX, as (responses, predictors, predictors)."""
    coefficients: Array
    """The fixed effects are (responses, predictors)."""
    residual_squares: Array
    """The weighted residual sums of squares are (responses,)."""


class _Strata:
    """Hold each stratum's sums of squares and products of (samples, predictors) and (samples, responses) values.

    `xx` is (strata, predictors, predictors), `xy` is (strata, responses, predictors) and `yy` is (strata, responses).
    `sizes` has each stratum's m, and `counts` its dimension.
    """

    def __init__(self, predictors: Array, responses: Array, donors: Array) -> None:
        n_of_donor = np.bincount(donors)
        both = np.hstack([predictors, responses])
        means = group_means(donors) @ both
        self.sizes = np.concatenate([[0], np.unique(n_of_donor)])
        within_donors = both - means[donors]
        between_donors = [np.sqrt(size) * means[n_of_donor == size] for size in self.sizes[1:]]
        strata = [within_donors, *between_donors]
        self.counts = np.array([len(donors) - len(means), *map(len, between_donors)])
        width = predictors.shape[1]
        self.residual_degrees = len(donors) - width
        self.xx = np.array([stratum[:, :width].T @ stratum[:, :width] for stratum in strata])
        self.xy = np.array([stratum[:, width:].T @ stratum[:, :width] for stratum in strata])
        self.yy = np.array([sums_of_squares(stratum[:, width:]) for stratum in strata])

    def solve(self, log_ratio: Array) -> _WeightedFit:
        """Fit the fixed effects, given the (responses,) logs of the donors' variance over the residual one."""
        weights = 1 / (1 + np.outer(np.exp(log_ratio), self.sizes))
        gram = np.tensordot(weights, self.xx, axes=1)
        products = np.einsum("kp,pki->ki", weights, self.xy)
        coefficients = np.linalg.solve(gram, products[..., None])[..., 0]
        total_squares = (weights * self.yy.T).sum(axis=1)
        explained_squares = (products * coefficients).sum(axis=1)
        return _WeightedFit(weights, gram, coefficients, np.maximum(total_squares - explained_squares, _LEAST_SQUARES))

    def deviance(self, log_ratio: Array) -> Array:
        """Return the (responses,) REML deviances up to a constant, with the residual variance profiled out."""
        fit = self.solve(log_ratio)
        log_det_gram = np.linalg.slogdet(fit.gram)[1]
        log_det_weights = np.log(fit.weights) @ self.counts
        return self.residual_degrees * np.log(fit.residual_squares) + log_det_gram - log_det_weights

    def best_log_ratio(self) -> Array:
        """Return the (responses,) log ratios of least deviance, found on a grid and then by ever smaller steps."""

        def best_of(candidates: Array) -> Array:
            best = np.argmin([self.deviance(each) for each in candidates], axis=0)
            return np.take_along_axis(candidates, best[None], axis=0)[0]

        log_ratio = best_of(np.repeat(_GRID[:, None], self.yy.shape[1], axis=1))
        for step in 0.5 ** np.arange(_HALVINGS):
            neighbours = log_ratio + np.array([[0], [-step], [step]])
            log_ratio = best_of(neighbours.clip(_GRID[0], _GRID[-1]))
        return log_ratio


def _satterthwaite_terms(strata: _Strata, fit: _WeightedFit, inverse_gram: Array) -> tuple[Array, Array]:
    """Return the two ingredients of Satterthwaite's approximation, in units of the residual variance.

    The first is the (responses, 2, 2) covariance of the variance components. The second is the gradient of the
    coefficients' covariance with respect to them, as (responses, 2, predictors, predictors).

    Below, V_a is the derivative of the samples' covariance by component a, W is the inverse of that covariance, and
    P = W - WX (X'WX)^-1 X'W. The indices are k for responses, p for strata, a and b for components, and i and j for
    predictors.
    """
    # V_a, W V_a W and W V_a W V_b W are each one number in a stratum.
    v = np.array([np.ones(len(strata.sizes)), strata.sizes])
    wvw = np.einsum("ap,kp->kap", v, fit.weights**2)
    wvwvw = np.einsum("ap,bp,kp->kabp", v, v, fit.weights**3)

    # The trace of P V_a P V_b is twice the expected information.
    sensitivity = inverse_gram[:, None] @ np.tensordot(wvw, strata.xx, axes=1)  # (X'WX)^-1 X'W V_a WX
    unweighted_leverage = np.einsum("kij,pji->kp", inverse_gram, strata.xx)
    trace = (
        np.einsum("kap,bp,p->kab", wvw, v, strata.counts)
        - 2 * np.einsum("kabp,kp->kab", wvwvw, unweighted_leverage)
        + np.einsum("kaij,kbji->kab", sensitivity, sensitivity)
    )

    # The quadratic form y'P V_a P V_b Py follows from each stratum's X'r and r'r, where r are the residuals.
    xr = strata.xy - np.einsum("pij,kj->pki", strata.xx, fit.coefficients)
    rr = strata.yy - ((strata.xy + xr) * fit.coefficients).sum(axis=2)
    weighted_xr = np.einsum("kap,pki->kai", wvw, xr)
    along_predictors = np.einsum("kai,kij,kbj->kab", weighted_xr, inverse_gram, weighted_xr)
    quadratic_form = np.einsum("kabp,pk->kab", wvwvw, rr) - along_predictors

    # The covariance of the variance components is the inverse of their observed information.
    residual_variance = fit.residual_squares / strata.residual_degrees
    observed_information = quadratic_form / residual_variance[:, None, None] - trace / 2
    covariance_of_components = np.linalg.pinv(observed_information)
    return covariance_of_components, sensitivity @ inverse_gram[:, None]


def _evidence(strata: _Strata, log_ratio: Array, width: int) -> Evidence:
    """Test the first `width` predictors, which are orthonormal. The effect is that of the first."""
    fit = strata.solve(log_ratio)
    residual_variance = fit.residual_squares / strata.residual_degrees
    inverse_gram = np.linalg.inv(fit.gram)
    covariance_of_components, covariance_gradient = _satterthwaite_terms(strata, fit, inverse_gram)

    # The tested coefficients are turned into independent contrasts, each with its own degrees of freedom.
    contrast_variances, contrasts = np.linalg.eigh(inverse_gram[:, :width, :width])
    gradient = np.einsum("kic,kaij,kjc->kca", contrasts, covariance_gradient[..., :width, :width], contrasts)

    # Satterthwaite's degrees of freedom are 2 v^2 / Var(v) for a variance v, with Var(v) by the delta method.
    variance_of_variances = np.einsum("kca,kab,kcb->kc", gradient, covariance_of_components, gradient)
    with np.errstate(divide="ignore"):
        degrees = 2 * contrast_variances**2 / variance_of_variances
    has_no_donor_variance = (log_ratio < _GRID[3])[:, None] | (degrees <= 0)
    degrees = np.where(has_no_donor_variance, strata.residual_degrees, degrees).clip(max=strata.residual_degrees)

    # Wald's F is the mean of the contrasts' squared t statistics.
    contrast_effects = np.einsum("kic,ki->kc", contrasts, fit.coefficients[:, :width])
    f_ratio = (contrast_effects**2 / contrast_variances).mean(axis=1) / residual_variance
    variance = residual_variance * contrast_variances.mean(axis=1)
    return Evidence(
        effect=fit.coefficients[:, 0],
        unscaled=np.ones(len(variance)),
        mean_square=f_ratio * variance,
        width=np.full(len(variance), float(width)),
        variance=variance,
        degrees=degrees[:, 0] if width == 1 else _joint_degrees(degrees),
    )


def _joint_degrees(degrees: Array) -> Array:
    """Return Fai and Cornelius's (responses,) denominator degrees of freedom, from those of (responses, contrasts).

    They are those of the F distribution whose mean is that of the contrasts' squared t statistics.
    """
    # A squared t with d degrees of freedom has the mean 1 + 2 / (d - 2), and so has an F.
    excess = (2 / np.maximum(degrees - 2, np.finfo(np.float64).eps)).mean(axis=1)
    return 2 + 2 / excess


def _error_strata(responses: Array, predictors: Array, width: int, donors: Array, ratio: float) -> list[Stratum]:
    """Return the strata within and between donors, at one ratio of the donors' variance to the residual one."""
    n_of_donor = np.bincount(donors)

    def whitened(values: Array) -> Array:
        """Stack the deviations within donors over the donors' means, which are scaled to the same variance."""
        means = group_means(donors) @ values
        return np.vstack([values - means[donors], means / np.sqrt(1 / n_of_donor + ratio)[:, None]])

    # In reverse order the tested predictors come last, and are made orthogonal to all others.
    basis = np.linalg.qr(whitened(predictors[:, ::-1]))[0]
    rows = whitened(responses)
    residuals = rows - basis @ (basis.T @ rows)
    degrees = np.concatenate([1 - 1 / n_of_donor[donors], np.ones(len(n_of_donor))]) - sums_of_squares(basis.T)
    within = slice(len(donors))
    between = slice(len(donors), None)
    return [Stratum(residuals[at], degrees[at], basis[at, -width:], at is between) for at in (within, between)]


def mixed_model(responses: Array, tested: Array, others: Sequence[Term], donors: Array) -> Fitted | None:
    """Test (samples, k) columns against (samples, responses) values, with a random intercept for each donor.

    `donors` are (samples,) codes from 0. Return None if the test cannot be made.
    """
    n_samples, n_responses = responses.shape
    design = Design(others, n_samples)
    columns = residual_columns(tested, design)
    width = columns.shape[1]
    lengths = np.sqrt(sums_of_squares(columns))
    intercept = np.full((n_samples, 1), n_samples**-0.5)
    predictors = np.hstack([columns / lengths, design.basis(), intercept])
    if not width or predictors.shape[1] >= n_samples - 1:
        return None
    residuals = design.residuals(responses)
    log_ratios = []
    parts = []
    for batch in spans(n_responses, max(1, _VALUES_AT_ONCE // predictors.shape[1] ** 2)):
        strata = _Strata(predictors, residuals[:, batch], donors)
        log_ratios.append(strata.best_log_ratio())
        parts.append(_evidence(strata, log_ratios[-1], width))
    evidence = Evidence(*np.hstack(parts))
    unit = lengths[0] if tested.shape[1] == 1 else np.nan
    evidence = evidence._replace(effect=evidence.effect / unit, unscaled=evidence.unscaled / unit**2)
    typical_ratio = np.exp(np.median(np.concatenate(log_ratios)))
    return Fitted("mixed model", evidence, _error_strata(residuals, predictors, width, donors, typical_ratio))
