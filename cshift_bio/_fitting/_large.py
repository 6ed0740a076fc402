"""Tell of a network that is too large to be of use, before it is found."""

import math

from .._utils._errors import as_size
from .._utils._memory import BYTES_PER_EDGE
from .._utils._notices import notify
from ..core.edges._search import Search

# When to warn, and what to suggest. Each is a judgement.
_MANY = 10e6  # edges, which take about 1.3 GB as a table
_MANY_TO_WRITE = 2e6  # edges that go to a file, unless the user gave their number
_PARTNERS = 10  # the `per_gene=` to suggest
_USABLE = 100_000  # the `top=` to suggest, which is the command line's default


def announce_edges(search: Search, disk_bytes: float | None = None) -> None:
    """Warn if a search will keep very many edges. Whoever gave their number is told only when it is huge."""
    was_given = search.held == search.top or search.per_gene is not None
    if search.held < (_MANY if disk_bytes is None or was_given else _MANY_TO_WRITE):
        return
    cost = (
        f"{as_size(search.held * BYTES_PER_EDGE)} of memory" if disk_bytes is None else f"{as_size(disk_bytes)} on disk"
    )
    message = (
        f"This selects about {search.held / 1e6:,.1f} million edges, {search.held / search.ranking.n_pairs:.0%} of all "
        f"pairs, which take {cost}."
    )
    if not was_given:
        size = math.floor(100 * search.size_reached_by(_USABLE)) / 100
        message += (
            f" For a network of usable size, add `per_gene={_PARTNERS}` or `top={_USABLE}`; `min_abs={size}` keeps "
            "about as many as the latter."
        )
    notify("many_edges", message)
