"""The output folder, with its record of the run."""

import json
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from .._adapter._slots import package_versions
from .._utils._errors import InputError, some
from ..io._output import staged
from ._console import say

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
def output_folder(args: Namespace) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Yield a folder to fill, and the record for its run.json. It appears only if all goes well."""
    names = (Path(f"cshift-{args.command}{f'-{i}' * (i > 1)}") for i in count(1))
    target = args.output or next(name for name in names if not name.exists())
    _check_replaceable(target)
    record = {
        "format_version": FORMAT_VERSION,
        "command": ["cshift", *args.argv],
        "versions": package_versions(),
    }
    with staged(target, overwrite=args.overwrite) as folder:
        folder.mkdir()
        yield folder, record
        record |= {"warnings": args.warnings, "files": sorted([*_files_in(folder), "run.json"])}
        (folder / "run.json").write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
        _check_replaceable(target)
    say(f"The results are in {target}. Open {target / 'report.html'} first.")
