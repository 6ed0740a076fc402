"""response ~ trait + covariates + (1 | donor), by REML with Satterthwaite's degrees of freedom, as lmerTest has it.

statsmodels' MixedLM fits one response at a time and tests it as if the donors were many (docs/methods/traits.md).

With one random intercept, the samples split into independent parts: the deviations within donors, and the donors'
means, by their numbers of samples. A part of donors with m samples has the variance `residual + m * donor`, and the
deviations have m = 0. So the likelihood needs only each part's sums of squares and products.
"""

from collections.abc import Sequence

import numpy as np

from ...core._design import Design, Term, group_means
from ...core.linalg._blocks import Array, spans
from ._linear import Estimate, free_part, squares

# The search for the logarithm of the donors' variance over the residual one. The lowest value stands for none.
_GRID = np.arange(-20.0, 17.0, 2.0)
_HALVINGS = 20
_VALUES_AT_ONCE = 1 << 22
_LEAST_SQUARES = 1e-300


class _Parts:
    """The sums of squares and products of (samples, columns) predictors and (samples, responses) responses."""

    def __init__(self, predictors: Array, responses: Array, donors: Array) -> None:
        n_of_donor = np.bincount(donors)
        both = np.hstack([predictors, responses])
        means = group_means(donors) @ both
        self.sizes = np.concatenate([[0], np.unique(n_of_donor)])
        parts = [both - means[donors], *(np.sqrt(size) * means[n_of_donor == size] for size in self.sizes[1:])]
        self.counts = np.array([len(donors) - len(means), *map(len, parts[1:])])
        width = predictors.shape[1]
        self.free = len(donors) - width
        self.xx = np.array([part[:, :width].T @ part[:, :width] for part in parts])
        self.xy = np.array([part[:, width:].T @ part[:, :width] for part in parts])
        self.yy = np.array([squares(part[:, width:]) for part in parts])

    def solve(self, log_ratio: Array) -> tuple[Array, Array, Array, Array]:
        """The (responses, parts) weights; and by response X'WX, the coefficients and the residual sum of squares."""
        weights = 1 / (1 + np.outer(np.exp(log_ratio), self.sizes))
        gram = np.tensordot(weights, self.xx, axes=1)
        products = np.einsum("kp,pki->ki", weights, self.xy)
        coefficients = np.linalg.solve(gram, products[..., None])[..., 0]
        left = (weights * self.yy.T).sum(axis=1) - (products * coefficients).sum(axis=1)
        return weights, gram, coefficients, np.maximum(left, _LEAST_SQUARES)

    def deviance(self, log_ratio: Array) -> Array:
        weights, gram, _, left = self.solve(log_ratio)
        return self.free * np.log(left) + np.linalg.slogdet(gram)[1] - np.log(weights) @ self.counts

    def best_log_ratio(self) -> Array:
        def best_of(candidates: Array) -> Array:
            best = np.argmin([self.deviance(each) for each in candidates], axis=0)
            return np.take_along_axis(candidates, best[None], axis=0)[0]

        found = best_of(np.repeat(_GRID[:, None], self.yy.shape[1], axis=1))
        for step in 0.5 ** np.arange(_HALVINGS):
            found = best_of((found + np.array([[0], [-step], [step]])).clip(_GRID[0], _GRID[-1]))
        return found


def _estimate(parts: _Parts, width: int) -> Estimate:
    """For the first `width` predictors."""
    log_ratio = parts.best_log_ratio()
    weights, gram, coefficients, left = parts.solve(log_ratio)
    variance = left / parts.free
    inverse = np.linalg.inv(gram)

    # How the parts' variances change with the two components, in units of the residual variance: (2, parts).
    change = np.array([np.ones(len(parts.sizes)), parts.sizes])
    first = np.einsum("ap,kp->kap", change, weights**2)
    second = np.einsum("ap,bp,kp->kabp", change, change, weights**3)
    pull = inverse[:, None] @ np.tensordot(first, parts.xx, axes=1)
    expected = (
        np.einsum("kap,bp,p->kab", first, change, parts.counts)
        - 2 * np.einsum("kabp,kp->kab", second, np.einsum("kij,pji->kp", inverse, parts.xx))
        + np.einsum("kaij,kbji->kab", pull, pull)
    )
    with_residuals = parts.xy - np.einsum("pij,kj->pki", parts.xx, coefficients)
    of_residuals = parts.yy - ((parts.xy + with_residuals) * coefficients).sum(axis=2)
    moved = np.einsum("kap,pki->kai", first, with_residuals)
    seen = np.einsum("kabp,pk->kab", second, of_residuals) - np.einsum("kai,kij,kbj->kab", moved, inverse, moved)
    uncertainty = np.linalg.pinv(seen / variance[:, None, None] - expected / 2)

    # Independent contrasts of the trait's coefficients, each with its own degrees of freedom.
    spreads, contrasts = np.linalg.eigh(inverse[:, :width, :width])
    slopes = np.einsum("kic,kaij,kjc->kca", contrasts, (pull @ inverse[:, None])[..., :width, :width], contrasts)
    with np.errstate(divide="ignore"):
        degrees = 2 * spreads**2 / np.einsum("kca,kab,kcb->kc", slopes, uncertainty, slopes)
    has_no_donor_variance = (log_ratio < _GRID[3])[:, None] | (degrees <= 0)
    degrees = np.where(has_no_donor_variance, parts.free, degrees).clip(max=parts.free)
    if width == 1:
        return Estimate.of_slope(coefficients[:, 0], np.sqrt(variance * spreads[:, 0]), degrees[:, 0])
    f_ratio = (np.einsum("kic,ki->kc", contrasts, coefficients[:, :width]) ** 2 / spreads).mean(axis=1) / variance
    return Estimate.of_factor(f_ratio, width, _joint_degrees(degrees))


def _joint_degrees(degrees: Array) -> Array:
    """Fai and Cornelius's: those of the F that has the mean of the (responses, contrasts) squared t's."""
    excess = (2 / np.maximum(degrees - 2, np.finfo(np.float64).eps)).mean(axis=1)
    return 2 + 2 / excess


def mixed_model(responses: Array, trait: Term, covariates: Sequence[Term], donors: Array) -> Estimate:
    """Of (samples, responses). `donors` are (samples,) levels 0, 1, ..."""
    n_samples, n_responses = responses.shape
    design = Design(covariates, n_samples)
    columns = free_part(trait, design)
    width = columns.shape[1]
    unit = np.sqrt(squares(columns).max(initial=0))
    predictors = np.hstack([columns / unit, design.basis(), np.full((n_samples, 1), n_samples**-0.5)])
    if not width or not n_responses or predictors.shape[1] >= n_samples - 1:
        return Estimate.impossible(n_responses)
    residuals = design.residuals(responses)
    batches = spans(n_responses, max(1, _VALUES_AT_ONCE // predictors.shape[1] ** 2))
    found = [_estimate(_Parts(predictors, residuals[:, some], donors), width) for some in batches]
    effect, error, degrees, p_value = np.hstack(found)
    return Estimate(effect / unit, error / unit, degrees, p_value)
