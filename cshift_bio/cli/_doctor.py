"""`cshift doctor`."""

import platform
import shlex
import sys
from argparse import Namespace
from importlib import metadata

from .._utils._errors import SetupError, counted
from .._version import __version__
from ..bioc import _setup
from ..bioc._session import RSession
from ._console import say

_R_PACKAGES = {
    "affy": "CEL files",
    "makecdfenv": "CDF files",
    "limma": "cyclic LOESS",
    "reticulate": "the R package",
}
_EXTRAS = {
    "matplotlib": "figures",
    "openpyxl": "xlsx",
    "pyarrow": "Parquet",
    "scanpy": "Cell Ranger's h5",
    "distributed": "--scheduler",
}


def _line(state: str, name: str, text: str) -> None:
    say(f"{state:<9}{name:<13}{text}")


def _check_r() -> int:
    """Returns the number of problems."""
    try:
        versions = _setup.r_versions(*_R_PACKAGES)
    except SetupError as error:
        _line("PROBLEM", "R", str(error))
        _line(
            "unknown",
            "rpy2",
            f"{_setup.rpy2_version() or 'not installed'}; it and the R packages are checked once R works",
        )
        return 1
    _line("ok", "R", f"{versions.pop('R')} at {_setup.r_home()}")
    problems = 0
    try:
        with RSession() as r:
            _line("ok", "rpy2", f"{r.require()['rpy2']}, and it starts R")
    except SetupError as error:
        problems += 1
        _line("PROBLEM", "rpy2", str(error))
    for name, version in versions.items():
        problems += not version
        remedy = f"Needed for {_R_PACKAGES[name]}. Install with: {_setup.install_packages([name])}"
        _line("ok" if version else "PROBLEM", name, version or remedy)
    return problems


def main(_: Namespace) -> int:
    _line("ok", "Python", f"{platform.python_version()} at {sys.executable}")
    _line("ok", "cshift_bio", __version__)
    for name, purpose in _EXTRAS.items():
        try:
            _line("ok", name, metadata.version(name))
        except metadata.PackageNotFoundError:
            _line(
                "optional",
                name,
                f"For {purpose}: {shlex.join([sys.executable, '-m', 'pip', 'install', name])}",
            )
    problems = _check_r()
    say("", f"{counted(problems, 'problem')}. Tables and h5ad need no R." if problems else "No problems.")
    return int(problems > 0)
