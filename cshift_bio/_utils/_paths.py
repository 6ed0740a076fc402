"""Check the paths that users name."""

from os import PathLike
from pathlib import Path

from ._errors import InputError, some
from ._types import FilePath, FilePaths


def as_paths(paths: FilePaths) -> list[Path]:
    """One or more paths, all of which exist."""
    try:
        found = [Path(path).expanduser() for path in ([paths] if isinstance(paths, str | PathLike) else paths)]
    except TypeError:
        raise InputError(f"A path or a list of paths was expected, not {type(paths).__name__}.") from None
    if not found:
        raise InputError("The list of files is empty. Check the pattern that made it.")
    if missing := [path for path in found if not path.exists()]:
        raise InputError(f"No such file or folder: {some(missing, len(missing))}. Check the spelling.")
    return found


def as_target(path: FilePath) -> Path:
    """A path to write to."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"A file name was expected, not {type(path).__name__}.")
    return Path(path).expanduser()
