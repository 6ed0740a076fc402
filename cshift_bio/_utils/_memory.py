"""Refuse work that would exhaust memory before it starts."""

from pathlib import Path

import psutil

from ._errors import TooLargeError

_ALWAYS_FITS = 64 << 20
BYTES_PER_EDGE = 128  # at the peak, while the edges are sorted and labelled
_MARGIN = 1.25
# (limit, usage statistics, key of the memory that cannot be reclaimed) for cgroups v2 and v1.
_CGROUPS = (("memory.max", "memory.stat", "anon"), ("memory.limit_in_bytes", "memory.stat", "total_rss"))


def available() -> int:
    """Bytes that can still be allocated, within a container's or cluster job's limit if there is one."""
    return min([int(psutil.virtual_memory().available), *_cgroup_room()])


def _cgroup_room(root: Path = Path("/sys/fs/cgroup"), own: Path = Path("/proc/self/cgroup")) -> list[int]:
    try:
        entries = [line.split(":", 2) for line in own.read_text().splitlines()]
    except OSError:
        return []
    room = []
    for _, controller, group in entries:
        if controller not in ("", "memory"):
            continue
        limit, stat, key = _CGROUPS[bool(controller)]
        path = Path(group.lstrip("/"))
        for folder in (root / controller / part for part in (path, *path.parents)):
            try:
                usage = dict(line.split() for line in (folder / stat).read_text().splitlines())
                room.append(int((folder / limit).read_text()) - int(usage[key]))
            except (OSError, ValueError, KeyError):  # no such group, or its limit is "max"
                continue
    return room


def require(n_bytes: float, what: str, remedy: str) -> None:
    """Raise `TooLargeError` unless `n_bytes` are free."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (free := available()):
        raise TooLargeError(
            f"{what} needs {n_bytes / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free. {remedy}"
        )


def require_fit(n_bytes: float, n_samples: int, n_genes: int) -> None:
    require(
        n_bytes,
        f"A fit of {n_samples:,} samples x {n_genes:,} genes",
        "Fit fewer genes, such as the highly variable ones, with `genes=`.",
    )


def require_dense_copy(n_samples: int, n_genes: int) -> None:
    """Its blocks and their join are held at once."""
    what = f"A dense copy of {n_samples:,} samples x {n_genes:,} genes"
    require(16 * n_samples * n_genes, what, "Use fewer samples or genes.")


def require_matrix(n_genes: int, itemsize: int = 8) -> None:
    require(
        n_genes * n_genes * itemsize,
        f"The matrix of {n_genes:,} genes",
        "Ask for a block with `genes=`, or for the strongest edges, which need no matrix.",
    )


def has_room_for_edges(n_edges: float) -> bool:
    """With a margin, since their number is an estimate."""
    n_bytes = _MARGIN * n_edges * BYTES_PER_EDGE
    return n_bytes <= _ALWAYS_FITS or n_bytes <= available()


def require_edges(n_edges: float, *, can_be_streamed: bool = False) -> None:
    require(
        n_edges * BYTES_PER_EDGE,
        f"A network of about {n_edges:,.0f} edges",
        "Ask for fewer: set or lower `top=` or `per_gene=`, or raise `min_abs=`."
        + (" Or write them straight to a file, with write_edges." if can_be_streamed else ""),
    )
