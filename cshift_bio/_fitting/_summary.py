"""Give a fit's diagnostics as plain values and as sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._study._panels import PANEL_GENES
from .._utils._errors import counted, some
from .._utils._notices import Notice, Summary
from .._utils._types import Role
from ..core import _measures as measure
from ..core._model import Model
from . import _annotations, _selection
from ._checks import Checks

Diagnostics = dict[str, Any]
_LARGE = 0.3
_MODERATE = 0.05
# The mean correlation of a whole table. In six real studies it is 0.33 to 0.49 raw, and up to 0.22 as CPM.
_NOT_NORMALISED = 0.3


def diagnose(model: Model, samples: pd.Index, checks: Checks, of_estimator: Diagnostics) -> Diagnostics:
    """Return all diagnostics: the measures of any model, the checks of the fit, and the estimator's own."""
    return {
        "n_samples": model.n_samples,
        "n_genes": len(model.form),
        "bias_sd": float(np.sqrt(model.bias_variance)),
        "bias_share": measure.bias_share(model),
        **measure.correlation_change(model),
        **measure.slope_fit(model),
        "outliers": [str(name) for name in samples[measure.outliers(model)]],
        **checks.numbers,
        **of_estimator,
        "model_fits": not checks.problems,
        "problems": dict(checks.problems),
    }


def describe(
    diagnostics: Diagnostics,
    unit: str,
    of_estimator: Summary,
    *,
    roles: Mapping[str, Role],
    noun: str = "sample",
    has_bias: bool = True,
    is_counted: bool = False,
) -> Summary:
    """Say how large the bias was, what changed, and whether the model fits.

    No line advises taking out the annotations that are tested, by their `roles`.
    """
    lines: Summary = list(_what_changed(diagnostics, unit) if has_bias else _without_bias(diagnostics))
    if has_bias and not (diagnostics["problems"] or diagnostics.keys() & {"bias_follows", "selection"}):
        lines.append("The checks found nothing against the model.")
    lines += _selection.describe(diagnostics, of_cells=noun == "cell")
    lines += [Notice(code, message) for code, message in diagnostics["problems"].items()]
    if "bias_follows" in diagnostics and noun == "sample":  # kinds of cells are known to differ in depth
        lines.append(_bias_follows(diagnostics["bias_follows"], is_depth=is_counted))
    lines += [*_annotations.describe(diagnostics, roles), *of_estimator]
    if "condition_p_value" in diagnostics and "condition" not in diagnostics["problems"]:
        lines.append(
            Notice(
                "bias_alike",
                "The bias does not clearly differ between the conditions "
                f"(p = {diagnostics['condition_p_value']:.2g}).",
            )
        )
    if (outliers := diagnostics["outliers"]) and noun == "sample":  # among thousands of cells, a few always lie far out
        lines.append(
            Notice(
                "outlying_samples",
                f"Look at {counted(len(outliers), f'outlying {noun}')} ({some(outliers)}).",
            )
        )
    return lines


def _bias_follows(follows: Mapping[str, Any], *, is_depth: bool) -> Notice:
    """Name the annotations between whose groups the bias differs.

    In counts the bias is the depth, which the sequencing sets, so that a difference casts no doubt.
    """
    shares = zip(follows["names"], follows["shares"], strict=True)
    which = ", ".join(f"{name!r} ({share:.0%} of its variance)" for name, share in shares)
    message = (
        f"The bias differs between the groups of {which}. If that is a real difference in overall expression, it was "
        "removed with the bias; spike-ins in `reference=` would keep it."
    )
    return Notice("depth_follows_groups", message) if is_depth else Notice("bias_follows_groups", message)


def _what_changed(diagnostics: Diagnostics, unit: str) -> Iterator[str]:
    """Say how large the bias was, and what its removal did to the correlations."""
    share = diagnostics["bias_share"]
    size = "large" if share >= _LARGE else "moderate" if share >= _MODERATE else "small"
    yield f"The bias was {size}: SD {diagnostics['bias_sd']:.3g} in {unit} units, {share:.1%} of the variance."
    yield (
        f"The mean correlation went from {diagnostics['mean_correlation_before']:z.3f} "
        f"to {diagnostics['mean_correlation_after']:z.3f}, "
        f"and pairs below -{measure.STRONG} from {diagnostics['negative_share_before']:.1%} to "
        f"{diagnostics['negative_share_after']:.1%}."
    )


def _without_bias(diagnostics: Diagnostics) -> Iterator[str | Notice]:
    """Describe the correlations of data that were taken as normalised."""
    yield 'No bias was removed, since `reference="none"` says that the data are normalised.'
    yield (
        f"The mean correlation is {diagnostics['mean_correlation_after']:z.3f}, "
        f"and {diagnostics['negative_share_after']:.1%} of the pairs are below -{measure.STRONG}."
    )
    if diagnostics["n_genes"] >= PANEL_GENES and diagnostics["mean_correlation_after"] >= _NOT_NORMALISED:
        yield Notice(
            "not_normalised",
            "In a whole normalised table the mean correlation is near 0, so these samples seem to have a bias. If the "
            "values are raw, leave `reference=` out.",
        )
