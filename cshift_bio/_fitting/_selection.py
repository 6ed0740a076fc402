"""What a fit says when its genes may be a selection, whose mean is partly biology."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._study._panels import HOUSEKEEPING, PANEL_GENES, Probes
from .._utils._notices import Notice
from ..core.linalg._blocks import Array


def measure(probes: Probes, chosen: Array, *, is_bias_of_all: bool, said_all: bool) -> dict[str, Any]:
    """Return the diagnostics of a fit whose bias is the mean of few genes, or else none.

    The bias is that of the genes in the (genes,) mask `chosen`, unless it `is_bias_of_all` in the table. A user who
    `said_all` has answered the doubt, unless the table is mostly the selection itself.
    """
    n_in_table = int(np.count_nonzero(~probes.controls))
    n_chosen = int(np.count_nonzero(chosen & ~probes.controls))
    n_genes = n_in_table if is_bias_of_all else n_chosen
    if n_genes >= PANEL_GENES or (said_all and 2 * n_chosen <= n_in_table):
        return {}
    n_housekeeping = int(probes.housekeeping.sum())
    return {"selection": {"n_genes": n_genes, "n_in_table": n_in_table, "n_housekeeping": n_housekeeping}}


def describe(diagnostics: Mapping[str, Any], *, of_cells: bool, takes_reference: bool = True) -> Iterator[Notice]:
    """Yield the one sentence about such a fit, with the choices that suit its table."""
    if (selection := diagnostics.get("selection")) is None:
        return
    if selection["n_housekeeping"]:
        known = f'`reference="{HOUSEKEEPING}"` takes it from the {selection["n_housekeeping"]:,} housekeeping genes'
    else:
        known = "`reference=` takes it from genes that should not change"
    if not takes_reference:
        choices = "give the whole table, with these in `genes=`"
    elif of_cells:
        choices = f"{known}; or give the whole table, with these in `genes=`"
    else:
        is_part = selection["n_in_table"] > selection["n_genes"]
        table = f"all {selection['n_in_table']:,} genes" if is_part else "a whole table that has these in `genes=`"
        choices = (
            f'`reference="all"` takes the bias from {table}, `reference="none"` leaves normalised data as they are, '
            f"and {known}"
        )
    yield Notice(
        "selected_genes",
        f"In only {selection['n_genes']:,} genes, the data cannot tell the bias from biology that many of them share, "
        f"which is removed with it: {choices}.",
    )
