"""Refuse work that would exhaust memory before it starts."""

from pathlib import Path

import psutil

from ._errors import TooLargeError

_ALWAYS_FITS = 64 << 20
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
