"""Tell of a stored result that is far larger than the data."""

from .._fitting._result import Result
from .._utils._errors import as_size
from .._utils._notices import notify

# The bytes from which it is told.
_IN_MEMORY = 200e6
_ON_DISK = 100e6


def announce_size(result: Result, n_groups: int, *, on_disk: bool = False) -> None:
    """For `store="auto"`. The first group's result stands for all.

    On disk, the indices that place the matrices among all genes take next to no room.
    """
    each, as_factor = result.estimator.stored_bytes(result.model, len(result.genes if on_disk else result.study.genes))
    if n_groups * each > (_ON_DISK if on_disk else _IN_MEMORY):
        whose = f" in each of {n_groups:,} groups" if n_groups > 1 else ""
        notify(
            "large_result",
            f"Storing the matrices of {len(result.genes):,} genes{whose} takes about {as_size(n_groups * each)}. "
            f'`store="factor"` takes about {as_size(max(n_groups * as_factor, 1e6))}.',
        )
