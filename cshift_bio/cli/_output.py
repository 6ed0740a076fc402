"""Where a command writes."""

from argparse import Namespace
from contextlib import AbstractContextManager
from itertools import chain, count
from pathlib import Path
from typing import Any

from .._report._folder import output_folder


def results_folder(args: Namespace) -> AbstractContextManager[tuple[Path, dict[str, Any]]]:
    """The folder that -o names, or else a new one named after the command."""
    names = (Path(f"cshift-{args.command}{ending}") for ending in chain([""], (f"-{i}" for i in count(2))))
    target = args.output or next(name for name in names if not name.exists())
    return output_folder(target, ["cshift", *args.argv], args.voice, overwrite=args.overwrite)
