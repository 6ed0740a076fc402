"""C-SHIFT: gene-gene covariances and co-expression networks without the per-sample bias.

Data are samples x genes. The names in `__all__`, here and in each submodule listed there, are the public
interface. Everything else is private.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from ._combined import consensus, join
from ._differential._public import Differential, differential
from ._fit import Fit, fit, fit_by_group
from ._fitting._covariance import Solution, covariance_edges, normalize_covariance, solve
from ._fitting._suggestion import Suggestion, suggest
from ._modules._public import Modules
from ._pipeline._6_report import report
from ._utils._errors import (
    CostWarning,
    CShiftError,
    CShiftWarning,
    InputError,
    LeftOutWarning,
    ModelWarning,
    SetupError,
    TooLargeError,
)
from ._utils._notices import silence
from ._version import __version__
from .evaluate._compare import compare

if TYPE_CHECKING:
    from . import bioc, datasets, evaluate, get, io, pl, pp, tl

__all__ = [
    "CShiftError",
    "CShiftWarning",
    "CostWarning",
    "Differential",
    "Fit",
    "InputError",
    "LeftOutWarning",
    "ModelWarning",
    "Modules",
    "SetupError",
    "Solution",
    "Suggestion",
    "TooLargeError",
    "__version__",
    "bioc",
    "compare",
    "consensus",
    "covariance_edges",
    "datasets",
    "differential",
    "evaluate",
    "fit",
    "fit_by_group",
    "get",
    "io",
    "join",
    "normalize_covariance",
    "pl",
    "pp",
    "report",
    "silence",
    "solve",
    "suggest",
    "tl",
]


def __getattr__(name: str) -> ModuleType:
    if name in __all__:  # submodules load on first use
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
