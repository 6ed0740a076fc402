"""Tell of a stored result that is far larger than the data."""

from .._fitting._result import Result
from .._utils._errors import CostWarning, as_size, warn

IN_MEMORY = 300e6
ON_DISK = 100e6


def announce_size(result: Result, n_groups: int, least: float) -> None:
    """For `store="auto"`, from `least` bytes. The first group's result stands for all."""
    each, as_factor = result.estimator.stored_bytes(result.model, len(result.study.genes))
    if n_groups * each > least:
        whose = f" in each of {n_groups:,} groups" if n_groups > 1 else ""
        warn(
            f"Storing the matrices of {len(result.genes):,} genes{whose} takes up to {as_size(n_groups * each)}, far "
            f'more than the data. `store="factor"` takes about {as_size(max(n_groups * as_factor, 1e6))}.',
            CostWarning,
        )
