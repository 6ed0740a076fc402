"""Recognise lack of memory, which few libraries report as a MemoryError, and of room on a disk."""

import errno
import re

from ._errors import CShiftError

# pandas' parser, HDF5, zlib, Arrow, the loader of shared libraries, and a thread that gets no stack.
_WORDINGS = re.compile(
    r"out of memory|memory allocation failed|(can't|cannot|unable to) allocate|Error -4 while|bad_alloc|"
    r"failed to map segment|can't start new thread|Failed to launch worker thread",
    re.IGNORECASE,
)
ADVICE = "Close other programs, or ask for more memory if this is a job on a cluster."


def out_of_memory(error: BaseException | None) -> bool:
    """Whether an error, or one that led to it, comes of a failed allocation."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if not isinstance(error, CShiftError) and _WORDINGS.search(str(error)):  # ours quote the file's own words
            return True
        error = error.__cause__ or error.__context__
    return False


def out_of_room(error: BaseException) -> bool:
    """Whether a disk, a quota or the limit on a file's size is used up."""
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
