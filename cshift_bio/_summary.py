"""A fit's diagnostics, as plain values and as sentences."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._utils._errors import InputError, counted, some
from .core import _diagnostics as measure
from .core._estimate import Reference
from .core._model import Model

_GROUPS_DIFFER = 0.05


@dataclass(frozen=True)
class Checks:
    """What every fit checks at once. The other diagnostics wait until someone asks."""

    misfits: dict[str, str]
    condition: dict[str, float]


def check(model: Model, condition: pd.Series | None, reference: Reference) -> Checks:
    misfits = measure.misfits(model, reference)
    if condition is None:
        return Checks(misfits, {})
    groups = pd.factorize(condition.iloc[model.rows])[0]
    known = groups >= 0
    if not 2 <= groups.max() + 1 < known.sum():
        raise InputError(
            f"`condition=` needs at least two groups and a group with two samples, and has "
            f"{counted(groups.max() + 1, 'group')} of {counted(known.sum(), 'sample')}. Name another annotation."
        )
    share, p_value = measure.group_effect(model.bias[known], groups[known])
    if p_value < _GROUPS_DIFFER:
        misfits["condition"] = (
            f"The bias differs between the conditions ({share:.0%} of its variance, p = {p_value:.2g}), so a "
            "real difference in overall expression may be removed with it. Fit each condition apart, or name "
            "spike-ins with `reference=`."
        )
    return Checks(misfits, {"condition_share": share, "condition_p_value": p_value})


def diagnose(model: Model, samples: pd.Index, checks: Checks) -> dict[str, Any]:
    return {
        "n_samples": model.n_samples,
        "n_genes": len(model.form),
        "bias_sd": float(np.sqrt(model.bias_variance)),
        "bias_share": measure.bias_share(model),
        **measure.correlation_change(model),
        **measure.slope_fit(model),
        "zero_share": model.zero_share,
        "outliers": [str(name) for name in samples[measure.outliers(model)]],
        **checks.condition,
        "model_fits": not checks.misfits,
        "problems": dict(checks.misfits),
    }


def describe(diagnostics: dict[str, Any], scale: str) -> list[str]:
    """The verdict: how large the bias was, what changed, and whether the model fits."""
    d = diagnostics
    share = d["bias_share"]
    size = "large" if share >= 0.3 else "moderate" if share >= 0.05 else "small"
    unit = "log" if scale == "log" else "log2"
    lines = [
        f"The bias was {size}: SD {d['bias_sd']:.3g} in {unit} units, {max(share, 0):.1%} of the variance.",
        f"The mean correlation went from {d['mean_correlation_before']:z.3f} to {d['mean_correlation_after']:z.3f}, "
        f"and pairs below -{measure.STRONG} from {d['negative_share_before']:.1%} to "
        f"{d['negative_share_after']:.1%}.",
    ]
    lines += d["problems"].values() or ["The checks found nothing against the model."]
    if scale == "umi":
        lines.append(
            f"Correlations estimated from counts are rough: {d['clipped_share']:.1%} were cut off at -1 or 1. "
            "Edges are therefore ranked by significance, not by size."
        )
    if "condition_p_value" in d and "condition" not in d["problems"]:
        lines.append(f"The bias does not clearly differ between the conditions (p = {d['condition_p_value']:.2g}).")
    if d["outliers"]:
        lines.append(f"Outlying, and worth a look: {counted(len(d['outliers']), 'sample')} ({some(d['outliers'])}).")
    return lines
