"""Say what whitening did to a fit, or that it would help."""

from typing import Any

from ..._utils._errors import counted
from ..._utils._notices import Notice, Summary
from ...core._model import Model
from ...core.bulk._log_model import CentredModel
from ...core.bulk._whiten import FEWEST_FREE, dominance

_DOMINANT_SHARE = 0.2
_OVER_NOISE = 1.5
_FEWEST_GENES = 100


def obstacle(model: CentredModel) -> str | None:
    """Return a message if the samples are too few to whiten."""
    if model.n_free >= FEWEST_FREE:
        return None
    beyond = " beyond the covariates' degrees of freedom" if model.n_covariates else ""
    return (
        f"With {counted(model.n_samples, 'sample')} there are too few to whiten, which takes "
        f"{FEWEST_FREE + 1}{beyond}. The fit is not whitened. Add samples, or leave `whiten=` out."
    )


def is_dominated(model: Model, share: float, by_chance: float) -> bool:
    """Say whether leading components with this share of the variance dominate, given their share by chance."""
    return len(model.form) >= _FEWEST_GENES and share >= max(_DOMINANT_SHARE, _OVER_NOISE * by_chance)


def measure(model: CentredModel, *, asked: bool) -> dict[str, Any]:
    """Return diagnostics of the whitening if it was `asked` for, and otherwise of whether components dominate."""
    possible = obstacle(model) is None
    if asked:
        numbers = {"components": model.n_capped, "strength": model.strength, "share": model.capped_share}
        return {"whitening": numbers | {"degrees": model.degrees, "possible": possible}}
    share, by_chance = dominance(model.form, model.n_free)
    return {"leading_share": share, "dominated": possible and is_dominated(model, share, by_chance)}


def describe(diagnostics: dict[str, Any]) -> Summary:
    """Return the summary's lines about whitening."""
    if diagnostics.get("dominated"):
        return [
            f"Three components hold {diagnostics['leading_share']:.0%} of the variance, and crowd out specific edges. "
            "Unless they are what you study, try `whiten=True`."
        ]
    if (whitening := diagnostics.get("whitening")) is None:
        return []
    if not whitening["components"]:
        why = "no component dominates" if whitening["possible"] else "there are too few samples"
        return [f"Nothing was whitened, since {why}."]
    return [
        Notice(
            "whitened",
            f"Whitening capped {counted(whitening['components'], 'component')} "
            f"(strength {whitening['strength']:.2g}), which held "
            f"{whitening['share']:.0%} of the variance. The tests have {whitening['degrees']:.1f} degrees of freedom.",
        )
    ]
