"""Write files and folders whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from ..._utils._errors import InputError, TooLargeError
from ..._utils._exhaustion import ADVICE, out_of_memory
from ..._utils._scratch import clear_leftovers, scratch_folder
from ..._utils._signals import stop_if_asked
from ._tsv import tsv_writer

PARTIAL = ".cshift-partial-"
"""How the name of a folder with unfinished output starts."""


def real_path(target: Path) -> Path:
    """Where a path leads, whether or not anything is there yet."""
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            target.stat()
        return target.resolve()
    except OSError as error:
        raise InputError(f"{target} cannot be written ({error.strerror}). Choose another name.") from None


def check_target(target: Path, *, overwrite: bool) -> None:
    """Refuse early what `staged` would refuse in the end."""
    real = real_path(target)
    occupied = real.exists() and (not real.is_dir() or any(real.iterdir()))
    if occupied and not overwrite:
        raise InputError(f"{target} exists already. Choose another name, or replace it with `overwrite=True`.")
    parent = next(folder for folder in real.parents if folder.exists())
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"{target} cannot be written, because {parent} is not a folder open to you. Choose another.")


def _put_back(scratch: Path) -> None:
    """If the earlier folder stepped aside and the new one never took its place, it returns."""
    if (old := scratch / "old").exists():
        for new in (scratch / "new").glob("*"):
            if not (target := scratch.parent / new.name).exists():
                old.rename(target)


@contextmanager
def staged(target: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a path to write a file or folder to. It takes the place of `target` only if all goes well."""
    clear_leftovers(PARTIAL, real_path(target).parent, _put_back)
    check_target(target, overwrite=overwrite)
    target = real_path(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(PARTIAL, target.parent) as scratch:
            new = scratch / "new" / target.name
            old = scratch / "old"
            new.parent.mkdir()
            yield new
            stop_if_asked()
            check_target(target, overwrite=overwrite)
            try:
                if new.is_dir() and target.is_dir():
                    target.rename(old)
                new.replace(target)
            finally:
                _put_back(scratch)
    except OSError as error:
        if out_of_memory(error):
            raise TooLargeError(f"The memory ran out before {target} was written. {ADVICE}") from None
        raise InputError(
            f"{target} could not be written ({error.strerror or error}). Check the free space and permissions."
        ) from error


def write_tsv(frame: pd.DataFrame, path: Path) -> None:
    """Write the columns, without the index."""
    with tsv_writer(path) as add:
        add(frame)
