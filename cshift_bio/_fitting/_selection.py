"""What a fit says when its genes may be a selection, whose mean is partly biology."""

from collections.abc import Iterator, Mapping
from typing import Any

from .._study._panels import HOUSEKEEPING, PANEL_GENES, probes_of
from .._study._record import Study
from .._utils._notices import Notice
from ..core.linalg._blocks import Array


def measure(study: Study, chosen: Array, *, is_depth_of_all: bool) -> dict[str, Any]:
    """Return the diagnostics of a fit without a reference, if its bias comes from few genes.

    Those are the genes of the (genes,) mask `chosen`; or for cells, whose depth `is_depth_of_all`, the whole table.
    """
    n_genes = len(study.genes) if is_depth_of_all else int(chosen.sum())
    if n_genes >= PANEL_GENES:
        return {}
    n_housekeeping = int(probes_of(study.genes, study.var).housekeeping.sum())
    return {"selection": {"n_genes": n_genes, "n_in_table": len(study.genes), "n_housekeeping": n_housekeeping}}


def describe(diagnostics: Mapping[str, Any], *, of_cells: bool) -> Iterator[Notice]:
    """Yield the one sentence about such a fit, with the choices that suit its table."""
    if (selection := diagnostics.get("selection")) is None:
        return
    if selection["n_housekeeping"]:
        known = f'`reference="{HOUSEKEEPING}"` takes it from the {selection["n_housekeeping"]:,} housekeeping genes'
    else:
        known = "`reference=` takes genes that should not change"
    if of_cells:
        choices = f"{known}, and a whole table with these in `genes=` takes it from all genes"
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
