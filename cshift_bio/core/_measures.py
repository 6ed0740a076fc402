"""Numbers that say how large the bias was, what changed, and how well the model fits."""

import numpy as np
from scipy import special

from ._model import Model
from .linalg._blocks import Array
from .linalg._forms import Form, Gram
from .linalg._tiles import sum_over_pairs

# Thresholds of the diagnostics. Each is a judgement.
STRONG = 0.3  # the size of a correlation that counts as strong
_OUTLYING = 5.0  # robust standard deviations, beyond which a sample is an outlier
_LEAST_BIAS_SD = 0.1  # floor on that SD for the bias, so that trivial differences make no outlier
_LEAST_SPREAD_SD = 0.125  # the same for the logarithm of the residual spread

_MAD_TO_SD = 1.4826  # for normal values: 1 / ndtri(0.75)

# Limits on the work.
_COUNTED_GENES = 5000  # whose pairs `correlation_change` counts
_TYPICAL_GENES = 100  # at even quantiles of the variance, in `induced_correlations`


def bias_share(model: Model) -> float:
    """Return the bias's variance as a share of itself and the mean variance of the genes without it.

    For a whole table that is the share of the variance that was removed. Selected genes may run against the bias, so
    that their variance does not fall even where a large one is removed.
    """
    return float(model.bias_variance / (model.bias_variance + model.shifted_variance().mean()))


def slope_fit(model: Model) -> dict[str, float]:
    """How far the genes' slopes on the bias stray from 1."""
    stray = model.slope - 1
    explained = stray * stray * model.bias_variance / model.form.variance
    if not stray.any():
        return {"slope_spread": 0.0, "slope_evidence": 0.0, "slope_trend": 0.0}
    chance = model.form.variance * (1 - explained) / model.bias_variance / max(model.degrees, 1)
    level = model.mean - model.mean.mean()
    deviation = stray - stray.mean()
    spread = np.sqrt((level @ level) * (deviation @ deviation))
    return {
        "slope_spread": float(np.sqrt(max((stray * stray - chance).mean(), 0))),
        "slope_evidence": float(explained.mean() * (model.n_samples - 1)),
        "slope_trend": float(level @ deviation / spread) if spread > 0 else 0.0,
    }


def induced_correlations(model: Model) -> Array:
    """The sizes of the correlations that subtracting a weighted mean puts between typical independent genes."""
    variance = model.form.variance
    weight = model.weight
    size = len(model.form)
    ranks = ((np.arange(_TYPICAL_GENES) + 0.5) * size / _TYPICAL_GENES).astype(int)
    typical = np.argsort(variance)[np.unique(ranks)]
    own = (weight * variance)[typical]
    sd = np.sqrt(variance[typical])
    covariance = weight**2 @ variance - own[:, None] - own
    return abs(covariance / np.outer(sd, sd))[np.triu_indices(len(sd), k=1)]


def expected_discoveries(correlations: Array, n_samples: int, n_pairs: float, rate: float) -> float:
    """How many pairs with such true correlations would pass Bonferroni's cut."""
    power = special.ndtr(correlations * np.sqrt(n_samples) + special.ndtri(rate / n_pairs / 2))
    return float(power.mean() * n_pairs)


def _mean_correlation(form: Form) -> float:
    size = len(form)
    return float((form.inverse_sd @ form.times(form.inverse_sd) - size) / (size * (size - 1)))


def correlation_change(model: Model) -> dict[str, float]:
    """The mean correlation, and the share below -0.3; above 5,000 genes the share is of a seeded subset."""
    forms = [model.before(), model.form]
    means = [_mean_correlation(form) for form in forms] if model.semidefinite else []
    if len(model.form) > _COUNTED_GENES:
        chosen = np.random.default_rng(0).permutation(len(model.form))[:_COUNTED_GENES]
        forms = [form.take(np.argsort(model.mean, kind="stable")[chosen]) for form in forms]
    size = len(forms[0])

    def count(r: Array) -> list[float | np.integer]:
        # Such correlations are clipped or pairwise, which the product above would not see.
        clipping = [] if model.semidefinite else [r.sum(), np.count_nonzero(abs(r) == 1)]
        return [np.count_nonzero(r < -STRONG), *clipping]

    totals = sum_over_pairs(forms, lambda tiles: np.array([count(r) for r in tiles]), "diagnostics")
    totals = totals / (size * (size - 1) / 2)
    before, after = means or totals[:, 1].tolist()
    return {
        "mean_correlation_before": before,
        "mean_correlation_after": after,
        "negative_share_before": float(totals[0, 0]),
        "negative_share_after": float(totals[1, 0]),
        **({"clipped_share": float(totals[1, 2])} if isinstance(model.form, Gram) and not means else {}),
    }


def _robust_z(values: Array, least_sd: float) -> Array:
    centred = values - np.median(values)
    return centred / max(_MAD_TO_SD * float(np.median(abs(centred))), least_sd)


def outliers(model: Model) -> Array:
    """Samples far from the others in bias, or in what is left after it."""
    found = abs(_robust_z(model.bias, _LEAST_BIAS_SD)) > _OUTLYING
    if model.sample_spread is not None:
        found |= _robust_z(np.log(np.maximum(model.sample_spread, 1e-300)), _LEAST_SPREAD_SD) > _OUTLYING
    return found


def group_effect(bias: Array, groups: Array) -> tuple[float, float]:
    """One-way analysis of variance: the share of the bias that the groups 0, 1, ... explain, and its p-value."""
    counts = np.bincount(groups)
    centred = bias - bias.mean()
    total = float(centred @ centred)
    if total == 0:
        return 0.0, 1.0
    share = min(float((np.bincount(groups, weights=centred) ** 2 / counts).sum()) / total, 1.0)
    return share, float(special.betainc((len(bias) - len(counts)) / 2, (len(counts) - 1) / 2, 1 - share))


def sample_shares(values: Array) -> Array:
    """Of (samples, genes) values, each sample's share in the variance of the average gene. NaN is missing."""
    squares = values * values
    totals = squares.sum(axis=0)
    if not np.isfinite(totals).all():
        squares = np.nan_to_num(squares)
        totals = squares.sum(axis=0)
    return squares @ (1 / np.where(totals > 0, totals, np.inf)) / values.shape[1]
