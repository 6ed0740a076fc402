"""Tell of a stored result that is far larger than the data."""

from .._fitting._result import Result
from .._utils._errors import CostWarning, as_size, warn
from ..core._count_model import CountModel
from ..core._forms import Gram
from ._anndata import LARGE_FOR_COUNTS, MATRICES_UP_TO, bytes_for_counts

IN_MEMORY, ON_DISK = 300e6, 100e6
_FAR_LARGER = 10


def announce_size(result: Result, n_groups: int, least: float) -> None:
    """For `store="auto"`. The first group's result stands for all."""
    model, size = result.model, len(result.genes)
    if isinstance(model, CountModel):
        each = bytes_for_counts(size, "auto")
        if each > LARGE_FOR_COUNTS:  # each group tells of its own
            return
        smaller = each / _FAR_LARGER
    else:
        sparse = size < len(result.origin.genes)  # a block of a larger matrix also stores its indices
        each, smaller = (24 if sparse else 16) * size**2, 8 * model.n_samples * len(result.origin.genes)
        if size > MATRICES_UP_TO or isinstance(model.form, Gram) or each < _FAR_LARGER * smaller:
            return
    if n_groups * each > least:
        whose = f" in each of {n_groups:,} groups" if n_groups > 1 else ""
        warn(
            f"Storing the matrices of {size:,} genes{whose} takes up to {as_size(n_groups * each)}, far more than the "
            f'data. `store="factor"` takes about {as_size(max(n_groups * smaller, 1e6))}.',
            CostWarning,
        )
