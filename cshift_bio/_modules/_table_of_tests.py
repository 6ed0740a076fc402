"""Define what every test of modules returns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from ..core.edges._q_values import q_values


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
