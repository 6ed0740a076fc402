"""What the R package asks about the columns of a container."""

from typing import Any

from .._stored._r_list import one
from .._study._own_columns import LEDGER, Columns, columns_by_result, is_reserved, replaceable, require_free
from .._utils._errors import InputError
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


def make_room(
    present: dict[str, Any], key: list[str], obs: list[str], var: list[str], taken: list[str]
) -> dict[str, list[str]]:
    """Refuse to store these columns over the user's. Return those of the earlier result under `key`, which must go.

    `taken` names the container's other places for this key that hold something, such as an assay.
    """
    own_key = one(key)
    there = Columns.of(present["samples"], present["genes"])
    new = Columns.of(obs, var)
    known = _by_result(**present).get(own_key)
    remedy = "Rename it, or choose another `key=`."
    if taken and known is None and not is_reserved(own_key):
        raise InputError(f"This object has {taken[0]} already, which this would overwrite. {remedy}")
    earlier = known if known is not None and own_key in present["ledger"] else replaceable(own_key, known, new, there)
    require_free(new, there, earlier, remedy)
    return _as_lists(earlier)


def check_samples(names: list[str], values: Array | None = None) -> None:
    """Apply the readers' rules to the columns of a plain table. `values` are (columns, rows), if it is a data frame."""
    from ..io._reading._sniffer._doubts import check_table_of_samples  # slow to import

    check_table_of_samples(names, None if values is None else values.T)
