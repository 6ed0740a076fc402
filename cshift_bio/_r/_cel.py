"""What the R package asks of the core to read CEL files."""

from pathlib import Path
from typing import Any

import numpy as np

from .._stored._r_list import one
from ..bioc import _cel, _files
from ..core._blocks import Array


def r_scripts() -> list[str]:
    """The R code that calls affy and limma. The R package runs the same files, so the results are the same."""
    return [str(path) for path in sorted((Path(_files.__file__).parent / "R").glob("*.R"))]


def stage_cel(files: list[str], cdf: Any, scratch: list[str], masked: Any = "keep", **params: Any) -> dict[str, Any]:
    _cel.check_params(**{name: one(value) for name, value in params.items()})
    arrays, header = _files.stage_arrays(files, Path(scratch[0]), one(masked))
    names = {name: [str(getattr(cel, name)) for cel in arrays] for name in ("staged", "shown", "file", "sample")}
    return {**names, "definition": _files.stage_definition(one(cdf), header, Path(scratch[0])), "batch": _cel.BATCH}


def finish_cel(signal: Array, p_value: Array, present: Array, alpha1: Array, alpha2: Array) -> dict[str, Array]:
    calls = _cel.detection_calls(p_value, alpha1.item(), alpha2.item())
    fraction, kept = _cel.present_in(calls, present.item())
    return {"values": np.log2(signal[:, kept]), "calls": calls[:, kept], "kept": kept, "fraction": fraction[kept]}
