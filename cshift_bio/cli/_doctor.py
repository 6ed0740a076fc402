"""`cshift doctor`."""

import importlib
import platform
import re
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator
from importlib import metadata
from typing import NamedTuple

from .._utils._errors import InputError, SetupError, counted, some
from .._version import __version__
from ..bioc import _setup
from ..bioc._session import RSession
from ._console import say

_R = "r"
_R_PACKAGES = {"affy": "CEL files", "makecdfenv": "CDF files", "limma": "cyclic LOESS", "reticulate": "the R package"}
# Each extra of pyproject.toml but R's, with what its packages serve.
EXTRAS = {
    "plot": {"matplotlib": "figures"},
    "modules": {"igraph": "modules", "formulaic": "designs", "statsmodels": "survival"},
    "files": {"openpyxl": "xlsx", "pyarrow": "Parquet"},
    "fast": {"numba": "speed on many sparse cells"},
    "scanpy": {"scanpy": "Cell Ranger's h5"},
    "dask": {"dask": "Dask arrays", "distributed": "--scheduler", "xarray": "lazy AnnData"},
}


class _Check(NamedTuple):
    extra: str
    name: str
    works: bool
    text: str
    is_broken: bool = False
    """It was installed, and so is wanted, and does not work."""


def _python_packages() -> Iterator[_Check]:
    for extra, packages in EXTRAS.items():
        for name, purpose in packages.items():
            try:
                importlib.import_module(name)
                yield _Check(extra, name, True, metadata.version(name))
            except Exception as error:  # a broken package may raise anything
                is_broken = not (isinstance(error, ModuleNotFoundError) and error.name == name)
                why = f" It does not load ({error})." if is_broken else ""
                command = shlex.join([sys.executable, "-m", "pip", "install", name])
                text = f"For {purpose}, in the extra [{extra}].{why} Install with: {command}"
                yield _Check(extra, name, False, text, is_broken)


def _r_and_its_packages() -> Iterator[_Check]:
    has_rpy2 = bool(_setup.rpy2_version())
    try:
        versions = _setup.r_versions(*_R_PACKAGES)
    except SetupError as error:
        yield _Check(_R, "R", False, f"For CEL files and cyclic LOESS. {error}", has_rpy2)
        return
    yield _Check(_R, "R", True, f"{versions.pop('R')} at {_setup.r_home()}")
    try:
        with RSession() as r:
            yield _Check(_R, "rpy2", True, f"{r.require()['rpy2']}, and it starts R")
    except SetupError as error:
        yield _Check(_R, "rpy2", False, str(error), has_rpy2)
    for name, version in versions.items():
        remedy = f"For {_R_PACKAGES[name]}. Install with: {_setup.install_packages([name])}"
        yield _Check(_R, name, bool(version), version or remedy)


def main(args: Namespace) -> int:
    needed = {re.sub("-legacy$", "", name.lower()) for name in args.extras}
    needed = {*EXTRAS, *needed} - {"all"} if "all" in needed else needed
    if unknown := needed - {*EXTRAS, _R}:
        raise InputError(f"There is no extra {some(sorted(unknown))}. Choose among {some([*EXTRAS, _R], 10)}.")
    say(
        f"{'ok':<9}{'Python':<13}{platform.python_version()} at {sys.executable}",
        f"{'ok':<9}{'cshift_bio':<13}{__version__}",
    )
    n_problems = 0
    for checks in (_python_packages(), _r_and_its_packages()):
        for extra, name, works, text, is_broken in checks:
            state = "ok" if works else "PROBLEM" if is_broken or extra in needed else "optional"
            n_problems += state == "PROBLEM"
            say(f"{state:<9}{name:<13}{text}")
    say("", f"{counted(n_problems, 'problem')}." if n_problems else "No problems.")
    return int(n_problems > 0)
