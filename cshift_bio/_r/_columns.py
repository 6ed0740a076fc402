"""What the R package asks about the columns of a container."""

import re
from typing import Any

from .._stored._r_list import one
from .._study._own_columns import LEDGER, RESERVED_PREFIX, Columns, columns_by_result, left_by, require_free
from ..core.linalg._blocks import Array


def _by_result(ledger: dict[str, Any], samples: list[str], genes: list[str]) -> dict[str, Columns]:
    """Return the columns of each result by its key, from R's ledger and the headings of a container's annotations."""
    records = {key: {LEDGER: listed} for key, listed in ledger.items()}
    return columns_by_result(records, Columns.of(samples, genes))


def _as_lists(columns: Columns) -> dict[str, list[str]]:
    return {axis: sorted(names) for axis, names in columns._asdict().items()}


def result_columns(present: dict[str, Any]) -> dict[str, list[str]]:
    """Return the columns that any result has put there."""
    return _as_lists(Columns.union(_by_result(**present).values()))


def make_room(present: dict[str, Any], key: list[str], obs: list[str], var: list[str]) -> dict[str, list[str]]:
    """Refuse to store these columns over the user's. Return those of the earlier result under `key`, which must go."""
    own_key = one(key)
    there = Columns.of(present["samples"], present["genes"])
    earlier = _by_result(**present).get(own_key, Columns())
    if own_key not in present["ledger"] and f"{own_key}_".startswith(RESERVED_PREFIX):
        # Earlier releases kept no ledger. Under a default key, these are the columns that they can have stored.
        scores = [name for name in there.obs if re.fullmatch(rf"{re.escape(own_key)}_\d+", name)]
        earlier = Columns.union([left_by(own_key, there), Columns.of(scores, there.var.intersection(var))])
    require_free(Columns.of(obs, var), there, earlier, "Rename it, or choose another `key=`.")
    return _as_lists(earlier)


def check_samples(names: list[str], values: Array | None = None) -> None:
    """Apply the readers' rules to the columns of a plain table. `values` are (columns, rows), if it is a data frame."""
    from ..io._reading._sniffer._doubts import check_table_of_samples  # slow to import

    check_table_of_samples(names, None if values is None else values.T)
