"""The output folder, with its record of the run."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._stored._state import package_versions
from .._utils._errors import InputError, some
from ..io._output import staged
from ._voice import Voice

FORMAT_VERSION = 1


def _files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def _check_replaceable(folder: Path) -> None:
    """Only what an earlier run wrote may be replaced."""
    if folder.resolve() == Path.cwd().resolve():
        raise InputError("The results get a folder of their own. Name a new one, such as: -o results")
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new folder with -o.")
    try:
        written = set(json.loads((folder / "run.json").read_text(encoding="utf-8"))["files"])
    except (OSError, ValueError, KeyError, TypeError):
        written = set()
    if foreign := [name for name in _files_in(folder) if name not in written and not name.endswith(".DS_Store")]:
        raise InputError(
            f"{folder} holds files that cshift did not write ({some(foreign)}). "
            "Name a new folder with -o, or move them."
        )


@contextmanager
def output_folder(
    target: Path, command: list[str], voice: Voice, *, overwrite: bool
) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Yield a folder to fill, and the record for its run.json. It appears only if all goes well."""
    _check_replaceable(target)
    record = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "versions": package_versions(),
    }
    with staged(target, overwrite=overwrite) as folder:
        folder.mkdir()
        yield folder, record
        record |= {"warnings": voice.warnings, "files": sorted([*_files_in(folder), "run.json"])}
        (folder / "run.json").write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
        _check_replaceable(target)
    voice.say(f"The results are in {target}. Open {target / 'report.html'} first.")


def folder_name(group: str, taken: set[str]) -> str:
    """A name that is safe on any file system, and differs from those taken in more than case."""
    name = re.sub(r"[^\w-]+", "_", group).strip("_-")[:60] or "group"
    while name.casefold() in taken:
        name += "_"
    taken.add(name.casefold())
    return name
