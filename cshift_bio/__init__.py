"""C-SHIFT: gene-gene covariances and co-expression networks without the per-sample bias."""

import importlib
from types import ModuleType

from ._errors import (
    CShiftError,
    CShiftWarning,
    InputError,
    LeftOutWarning,
    ModelWarning,
    SetupError,
    TooLargeError,
)
from ._version import __version__

__all__ = [
    "CShiftError",
    "CShiftWarning",
    "InputError",
    "LeftOutWarning",
    "ModelWarning",
    "SetupError",
    "TooLargeError",
    "__version__",
]


def __getattr__(name: str) -> ModuleType:
    if name in ("bioc", "datasets", "get", "io", "pl", "tl"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
