"""Define what every test of modules returns, and the parts that their tables share."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .._utils._errors import some
from .._utils._notices import notify
from ..core.edges._q_values import q_values
from ..core.linalg._blocks import Array
from .inference._engine import Outcome
from .inference._linear import Evidence

CONFIDENCE = 0.95


class TableOfTests(NamedTuple):
    """This is a test's table, with what is stored beside it. The test has given its doubts as notices."""

    table: pd.DataFrame
    design: dict[str, Any]
    """This says how the tests were made, for the methods paragraph and the figures, in types that h5ad keeps."""
    annotations: Sequence[str] = ()
    """The table rests on these annotations of the samples. Editing one of them outdates it."""


def by_evidence(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with q-values for its p-values, and with the best rows first."""
    table = table.assign(q_value=q_values(table["p_value"].to_numpy()))
    return table.sort_values("p_value", kind="stable", ignore_index=True)


def effect_columns(evidence: Evidence) -> dict[str, Array]:
    """Return the (responses,) effects, and the ends of their confidence intervals."""
    margin = evidence.error * stdtrit(evidence.degrees, (1 + CONFIDENCE) / 2)
    effect = np.where(np.isnan(margin), np.nan, evidence.effect)
    return {"effect": effect, "effect_low": effect - margin, "effect_high": effect + margin}


def adjustments(outcomes: Mapping[str, Sequence[Outcome]]) -> dict[str, list[str]]:
    """Give notice of the traits or formulas whose tests depart from `lm`, and return their names for the record."""
    from_mode = [name for name, own in outcomes.items() if any(outcome.from_mode for outcome in own)]
    unequal = [name for name, own in outcomes.items() if any(outcome.unequal_variances for outcome in own)]
    if from_mode:
        notify(
            "from_mode",
            f"For {some(from_mode)}, the genes' changes are lopsided, so effects are measured from those of the "
            "typical gene. A fit with `reference=` measures them from the genes that you name.",
        )
    if unequal:
        notify("unequal_variances", f"For {some(unequal)}, the tests allow for groups that differ in variance.")
    return {key: names for key, names in (("from_mode", from_mode), ("unequal_variances", unequal)) if names}


def keys_of(table: pd.DataFrame) -> list[str]:
    """Return the columns that tell one row of a table of tests from another."""
    return [name for name in ("at", "module", "trait", "term", "level", "versus", "by") if name in table]
