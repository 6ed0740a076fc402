"""Tell of a stored result that is far larger than the data."""

from .._fitting._result import Result
from .._utils._errors import CostWarning, as_size, warn
from ..core.cells._count_model import CountModel
from ._anndata import untold_bytes

IN_MEMORY = 300e6
ON_DISK = 100e6
_FAR_LARGER = 10


def announce_size(result: Result, n_groups: int, least: float) -> None:
    """For `store="auto"`. The first group's result stands for all."""
    each = untold_bytes(result)
    size = len(result.genes)
    of_counts = isinstance(result.model, CountModel)
    smaller = each / _FAR_LARGER if of_counts else 8 * result.model.n_samples * len(result.origin.genes)
    if n_groups * each > least and (of_counts or each >= _FAR_LARGER * smaller):
        whose = f" in each of {n_groups:,} groups" if n_groups > 1 else ""
        warn(
            f"Storing the matrices of {size:,} genes{whose} takes up to {as_size(n_groups * each)}, far more than the "
            f'data. `store="factor"` takes about {as_size(max(n_groups * smaller, 1e6))}.',
            CostWarning,
        )
