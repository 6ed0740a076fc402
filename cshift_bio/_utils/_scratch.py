"""Scratch folders that a later run clears if their owner was killed.

The owner holds a lock on a file in its folder, and the system releases it however the owner ends. Not every shared
file system shows one machine's locks to another, so the file names its machine, and only that one may clear it.
"""

import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

_OWNER = ".cshift-owner"


def _lock(file: IO[bytes]) -> bool:
    """Whether the lock was free. Where there are no locks, nothing is ever cleared."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _is_abandoned(folder: Path) -> bool:
    if sys.platform == "win32" or folder.is_symlink() or folder.stat().st_uid != os.geteuid():
        return False
    with (folder / _OWNER).open("r+b") as owner:
        # In this order: the name is written under the lock, so a folder that is being set up is not disturbed.
        return owner.read() == _machine() and _lock(owner)


def _machine() -> bytes:
    return os.fsencode(f"{platform.node()}\n")


def _remove(folder: Path) -> None:
    """The owner's file goes last, so that a removal that is cut short can be finished later."""
    with suppress(OSError):
        for path in list(folder.iterdir()):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path, ignore_errors=True)
            elif path.name != _OWNER:
                path.unlink()
    shutil.rmtree(folder, ignore_errors=True)


def clear_leftovers(prefix: str, parent: Path | None = None, rescue: Callable[[Path], None] | None = None) -> None:
    """Remove the scratch folders of dead runs, each after `rescue` has seen it."""
    with suppress(OSError):
        for folder in list((parent or Path(tempfile.gettempdir())).glob(f"{prefix}*")):
            with suppress(OSError):
                if _is_abandoned(folder):
                    if rescue:
                        rescue(folder)
                    _remove(folder)


@contextmanager
def scratch_folder(prefix: str, parent: Path | None = None) -> Iterator[Path]:
    """A new folder, removed in the end. One among the temporary files first clears the leftovers of its kind."""
    if parent is None:
        clear_leftovers(prefix)
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
        stack.callback(_remove, folder)
        owner = stack.enter_context((folder / _OWNER).open("wb", buffering=0))
        if _lock(owner):
            owner.write(_machine())
        yield folder
