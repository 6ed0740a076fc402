"""Tune a process that runs nothing but the command. A library must not do any of this to its user's process."""

import atexit
import ctypes
import gc
import platform
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_YOUNG_COLLECTIONS = 50  # before one of older objects
_REUSED_UP_TO = 1 << 29  # bytes; a larger array goes back to the system at once
# These are the parameters of glibc's `mallopt`, as malloc.h numbers them.
_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3
_ARENA_MAX = -8


def collect_less() -> None:
    """Seldom search for cycles among objects. Those of the imports would otherwise take a fifth of a run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, _YOUNG_COLLECTIONS, _YOUNG_COLLECTIONS)
    atexit.register(gc.freeze)


def reuse_memory() -> None:
    """Let a new array take the place of one that was freed, in any thread.

    glibc would hand each large array back, and the system would clear its pages again for the next. That took an
    eighth of the time on `lung_tcga`, and saved no memory at the peak.
    """
    if platform.libc_ver()[0] != "glibc":
        return
    mallopt = ctypes.CDLL(None).mallopt
    if mallopt(_MMAP_THRESHOLD, _REUSED_UP_TO):  # older releases refuse
        mallopt(_TRIM_THRESHOLD, _REUSED_UP_TO)
        mallopt(_ARENA_MAX, 1)


def import_anndata_alone() -> None:
    """Import anndata as if Dask and xarray were missing. It would load both, though only --scheduler uses them."""
    hidden = {name: None for name in ("dask", "xarray") if name not in sys.modules}
    sys.modules.update(hidden)  # type: ignore[arg-type]
    try:
        import anndata  # noqa: F401
    finally:
        for name in hidden:
            del sys.modules[name]
