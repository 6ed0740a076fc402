"""Numbers that say how large the bias was, what changed, and whether the model fits."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from .._utils._errors import counted
from ._blocks import Array
from ._edges import Selection
from ._forms import Form
from ._model import Model
from ._stable import find_stable, quick_size
from ._tiles import sum_over_pairs

STRONG = 0.3
_FEW_GENES, _FEW_REFERENCES = 20, 10
_COUNTED_GENES = 5000
_OUTLYING = 5.0  # robust standard deviations
# One factor that correlates with the bias by chance gives chi-square on one degree of freedom; this is its 1e-4 tail.
_SLOPE_EVIDENCE = 15.0
_MODULE_SIZE, _MODULE_EVIDENCE = 0.1, 100.0


def bias_share(model: Model) -> float:
    """The share of the total variance that the correction removed."""
    return float(1 - model.form.variance.sum() / model.observed().variance.sum())


def slope_fit(model: Model) -> dict[str, float]:
    """How far the genes' slopes on the bias stray from 1."""
    stray = model.slope - 1
    explained = stray * stray * model.bias_variance / model.form.variance
    if not stray.any():
        return {"slope_spread": 0.0, "slope_evidence": 0.0, "slope_trend": 0.0}
    chance = model.form.variance * (1 - explained) / model.bias_variance / max(model.n_samples - 2, 1)
    level, deviation = model.mean - model.mean.mean(), stray - stray.mean()
    spread = np.sqrt((level @ level) * (deviation @ deviation))
    return {
        "slope_spread": float(np.sqrt(max((stray * stray - chance).mean(), 0))),
        "slope_evidence": float(explained.mean() * (model.n_samples - 1)),
        "slope_trend": float(level @ deviation / spread) if spread > 0 else 0.0,
    }


def few_genes(size: float, *, chosen: bool = False) -> str | None:
    """A warning, if the mean of too few genes stands for the bias. With weights, `size` is the effective number."""
    if size > (_FEW_REFERENCES if chosen else _FEW_GENES) - 0.5:
        return None
    if chosen:
        return (
            f"The reference amounts to only {counted(round(size), 'usable gene')}. Their noise passes into all others, "
            f"which then correlate by about {1 / (size + 1):.2f}. Name more genes in `reference=`."
        )
    return (
        f"With only {size:.0f} genes, the correction itself pushes correlations down by about {1 / (size - 1):.2f}. "
        "Fit all genes and pick these from the result, and check that genes and samples are not swapped."
    )


def doubt_about_edges(model: Model, selection: Selection) -> str | None:
    """A warning, if this choice of edges lets through pairs that mean nothing."""
    size = len(model.form)
    if model.significance and selection.given().keys() <= {"min_abs", "sign"} and selection.min_abs:
        return 'With `scale="umi"`, rare genes reach any correlation by chance. Add `fdr=0.05` to `min_abs=`.'
    if model.significance or selection.fdr is None or size < 2:
        return None
    # Subtracting a weighted mean makes independent genes covary a little, and Pearson's test does not know.
    variance, weight = model.form.variance, model.weight
    typical = np.argsort(variance)[np.unique(((np.arange(100) + 0.5) * size / 100).astype(int))]
    own, sd = (weight * variance)[typical], np.sqrt(variance[typical])
    induced = abs((weight**2 @ variance - own[:, None] - own) / np.outer(sd, sd))[np.triu_indices(len(sd), 1)]
    n_pairs = size * (size - 1) / 2
    chance = special.ndtr(induced * np.sqrt(model.n_samples) + special.ndtri(min(selection.fdr, 0.05) / n_pairs / 2))
    if chance.mean() * n_pairs < 1 or (selection.min_abs or 0) >= induced.max():
        return None
    return (
        f"The correction itself makes independent genes correlate by up to {induced.max():.2g}, which with "
        f"{model.n_samples:,} samples is significant, so the FDR does not hold for weak edges. Set `min_abs=` well "
        "above that, or fit more genes, without those that hardly vary."
    )


def misfits(model: Model, reference: Array | str | None) -> dict[str, str]:
    """The ways in which the data contradict the model, each with a message. Cheap enough for every fit."""
    found = {}
    size, slopes, uniform = len(model.form), slope_fit(model), reference is None
    chosen = isinstance(reference, np.ndarray)
    if message := few_genes(model.reference_size if chosen else size, chosen=chosen):
        found["few_genes"] = message
    uneven = slopes["slope_evidence"] > _SLOPE_EVIDENCE
    sparse = model.zero_share > 0.1 and slopes["slope_trend"] > 0.5 and slopes["slope_spread"] > 0.3
    if model.scale.name != "umi" and sparse and slopes["slope_evidence"] > 3:
        found["zeros"] = (
            f"These look like logarithms of sparse counts: {model.zero_share:.0%} of the values are zero, and "
            "zeros do not move with the bias, so C-SHIFT leaves false correlations. For single cells, give the "
            'raw counts with `scale="umi"`. For bulk counts, use `scale="counts"` with no pseudocount.'
        )
    elif uneven and slopes["slope_spread"] > 0.5 and bias_share(model) > 0.1:
        found["slopes"] = (
            "The genes do not follow the bias with one slope, as C-SHIFT assumes (their slopes have a standard "
            f"deviation of {slopes['slope_spread']:.2f} around 1), so part of it remains, or it is partly "
            "biology. Remove genes near the detection limit, fit each batch or tissue apart, or name genes "
            "that should not change with `reference=`."
        )
    if uniform and "zeros" not in found and size >= 100 and quick_size(model.form) > _MODULE_SIZE / 2:
        stable = find_stable(model.form)
        if stable.size > _MODULE_SIZE and stable.evidence > _MODULE_EVIDENCE:
            found["module"] = (
                "A large group of co-regulated genes seems to move the mean of all genes. C-SHIFT takes that "
                'for bias, which makes unrelated genes correlate. Compare with `reference="stable"`, or name '
                "spike-ins or housekeeping genes with `reference=`."
            )
    return found


def _mean_correlation(form: Form) -> float:
    size = len(form)
    return float((form.inverse_sd @ form.times(form.inverse_sd) - size) / (size * (size - 1)))


def correlation_change(model: Model) -> dict[str, Any]:
    """The mean correlation, and the share below -0.3; above 5,000 genes the share is of a seeded subset."""
    forms: list[Form] = [model.observed(), model.form]
    means = [_mean_correlation(form) for form in forms]
    if len(model.form) > _COUNTED_GENES:
        chosen = np.random.default_rng(0).permutation(len(model.form))[:_COUNTED_GENES]
        subset = replace(model, significance=None).take(np.argsort(model.mean, kind="stable")[chosen])
        forms = [subset.observed(), subset.form]
    size = len(forms[0])

    def count(r: Array) -> list[Any]:
        clipping = [r.sum(), np.count_nonzero(abs(r) == 1)] if model.significance else []
        return [np.count_nonzero(r < -STRONG), *clipping]

    totals = sum_over_pairs(forms, lambda tiles: np.array([count(r) for r in tiles]), "diagnostics")
    totals = totals / (size * (size - 1) / 2)
    if model.significance:  # these correlations are clipped, which the product above does not see
        means = totals[:, 1].tolist()
    return {
        "mean_correlation_before": means[0],
        "mean_correlation_after": means[1],
        "negative_share_before": float(totals[0, 0]),
        "negative_share_after": float(totals[1, 0]),
        **({"clipped_share": float(totals[1, 2])} if model.significance else {}),
    }


def _robust_z(values: Array, least_sd: float) -> Array:
    centred = values - np.median(values)
    return centred / max(1.4826 * float(np.median(abs(centred))), least_sd)


def outliers(model: Model) -> Array:
    """Samples far from the others in bias, or in what is left after it. The floors spare trivial gaps."""
    found = abs(_robust_z(model.bias, 0.1)) > _OUTLYING
    if model.sample_spread is not None:
        found |= _robust_z(np.log(np.maximum(model.sample_spread, 1e-300)), 0.125) > _OUTLYING
    return found


def group_effect(bias: Array, groups: Array) -> tuple[float, float]:
    """One-way analysis of variance: the share of the bias that the groups 0, 1, ... explain, and its p-value."""
    counts = np.bincount(groups)
    centred = bias - bias.mean()
    total = float(centred @ centred)
    if total == 0:
        return 0.0, 1.0
    share = min(float((np.bincount(groups, centred) ** 2 / counts).sum()) / total, 1.0)
    return share, float(special.betainc((len(bias) - len(counts)) / 2, (len(counts) - 1) / 2, 1 - share))
