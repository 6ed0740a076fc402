"""Where a command writes."""

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import chain, count
from pathlib import Path
from typing import Any

from .._report._folder import output_folder
from .._utils._errors import optional


def _inputs(args: Namespace) -> Iterator[Path]:
    """What any flag names on disk. Text counts only as a file, since a column may share a folder's name."""
    for name, given in vars(args).items():
        if name in ("output", "argv"):
            continue
        for value in given if isinstance(given, list) else [given]:
            if isinstance(value, str | Path):
                path = os.path.expanduser(value)  # noqa: PTH111 (Path's methods raise for text that is no path)
                if (os.path.exists if isinstance(value, Path) else os.path.isfile)(path):
                    yield Path(path)


def checked_exports(args: Namespace) -> list[str]:
    """The formats of --export. A missing package is told of before the work."""
    if "parquet" in (exports := args.export or []):
        optional("pyarrow", "Writing Parquet")
    return exports


def results_folder(args: Namespace) -> AbstractContextManager[tuple[Path, dict[str, Any]]]:
    """The folder that -o names, or else a new one named after the command."""
    names = (Path(f"cshift-{args.command}{ending}") for ending in chain([""], (f"-{i}" for i in count(2))))
    target = args.output or next(name for name in names if not os.path.lexists(name))
    return output_folder(
        target, ["cshift", *args.argv], args.console, overwrite=args.overwrite, inputs=list(_inputs(args))
    )
