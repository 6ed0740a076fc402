"""The output folder, with its record of the run."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._page._page import Page
from .._stored._state import package_versions
from .._utils._errors import InputError, as_size, some
from .._utils._notices import Summary, findings_in, notice_table, notices_in
from ..io._writing._output import PARTIAL, real_path, staged
from ._console import Console

FORMAT_VERSION = 1
_LITTER = re.compile(r"(?i)(^|/)(\.DS_Store|\._[^/]*|Thumbs\.db|desktop\.ini)$")  # of Finder and Explorer
_LARGE = 25e6  # bytes
_FAR_LARGER = 3  # times
_DEVICE = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)[\d\u00b9\u00b2\u00b3]")  # names that Windows reserves


def _files_in(folder: Path) -> list[str]:
    files = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in files)


def _depends_on(source: Path, folder: Path) -> bool:
    """Whether a file or folder lies in `folder`, is named through it, or holds a link into it."""
    links = [path for path in source.rglob("*") if path.is_symlink() and path.exists()] if source.is_dir() else []
    places = [path.resolve() for path in (source, *links)]
    if source.is_symlink():
        places.append(source.parent.resolve())
    return any(above.samefile(folder) for place in places for above in (place, *place.parents))


def _check_inputs_survive(folder: Path, inputs: Sequence[Path]) -> None:
    for source in inputs:
        if any(part.startswith(PARTIAL) for part in source.resolve().parts):
            raise InputError(f"{source} is unfinished output, which later runs clear away. Copy it elsewhere first.")
    real = real_path(folder)
    if real.exists() and (lost := [source for source in inputs if _depends_on(source, real)]):
        raise InputError(
            f"The results would replace {folder}, and with it this command's own input ({some(lost)}). "
            "Name another folder with -o."
        )


def _check_replaceable(folder: Path) -> None:
    """Only what an earlier run wrote may be replaced."""
    real = real_path(folder)
    if real == Path.cwd().resolve():
        raise InputError("The results get a folder of their own. Name a new one, such as: -o results")
    if not real.exists():
        return
    if not real.is_dir():
        raise InputError(f"{folder} is a file. Name a new folder with -o.")
    try:
        written = set(json.loads((real / "run.json").read_text(encoding="utf-8"))["files"])
    except (OSError, ValueError, KeyError, TypeError):
        written = set()
    if foreign := [name for name in _files_in(real) if name not in written and not _LITTER.search(name)]:
        raise InputError(
            f"{folder} holds files that cshift did not write ({some(foreign)}). "
            "Name a new folder with -o, or move them."
        )


@contextmanager
def output_folder(
    target: Path, command: list[str], console: Console, *, overwrite: bool, inputs: Sequence[Path] = ()
) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Yield a folder to fill, and the record for its run.json. It appears only if all goes well."""
    _check_inputs_survive(target, inputs)
    _check_replaceable(target)
    record: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "versions": package_versions(),
    }
    with staged(target, overwrite=overwrite) as folder:
        folder.mkdir()
        yield folder, record
        record["warnings"] = [console.spell(warning.message) for warning in console.warnings]
        record["notices"] = notice_table(console.warnings, console.spell).to_dict("records")
        record |= {"files": sorted([*_files_in(folder), "run.json"])}
        (folder / "run.json").write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
        _check_replaceable(target)
    console.say(*_of_size(target, inputs), f"The results are in {target}. Open {target / 'report.html'} first.")


def bytes_in(path: Path) -> int:
    return sum(file.stat().st_size for file in (path.rglob("*") if path.is_dir() else [path]) if file.is_file())


def _of_size(target: Path, inputs: Sequence[Path]) -> Iterator[str]:
    size = bytes_in(target)
    if inputs and size > max(_LARGE, _FAR_LARGER * sum(map(bytes_in, inputs))):
        largest = max(target.rglob("*.*"), key=bytes_in)
        yield f"The results take {as_size(size)}, and {largest.name} {as_size(bytes_in(largest))} of that."


def folder_name(group: str, taken: set[str]) -> str:
    """A name that is safe on any file system, and differs from those taken in more than case."""
    name = re.sub(r"[^\w-]+", "_", group).strip("_-")[:60] or "group"
    while name.casefold() in taken or _DEVICE.fullmatch(name):
        name += "_"
    taken.add(name.casefold())
    return name


class GroupOverview:
    """The page at the top of an output folder in which each group has a subfolder."""

    def __init__(self, folder: Path, group_by: str | None, console: Console) -> None:
        self._folder = folder
        self._page = Page(f"C-SHIFT, by {group_by}", console.spell)
        self._taken: set[str] = set()

    def folder_for(self, group: str) -> Path:
        """Make a subfolder for a group."""
        place = self._folder / folder_name(group, self._taken)
        place.mkdir()
        return place

    def add(self, group: str, place: Path, opening: Summary) -> None:
        """Repeat the findings and the doubts with which a group's own page opens."""
        self._page.heading(group)
        self._page.text("Findings:")
        self._page.verdict(findings_in(opening))
        if doubts := [notice for notice in notices_in(opening) if notice.casts_doubt]:
            self._page.text("What to doubt:")
            self._page.verdict(doubts, doubt=True)
        self._page.text(f"The full report is {place.name}/report.html.")

    def write(self) -> None:
        self._page.write(self._folder / "report.html")
