"""What the R package asks of the core to read CEL files."""

from pathlib import Path
from typing import Any

import numpy as np

from .._stored._r_list import one
from ..bioc import _cel, _files
from ..core.linalg._blocks import Array


def r_scripts() -> list[str]:
    """The R code that calls affy and limma. The R package runs the same files, so the results are the same."""
    return [str(path) for path in sorted((Path(_files.__file__).parent / "R").glob("*.R"))]


def stage_cel(
    files: list[str], cdf: Any, scratch: list[str], masked: Any = "keep", summary: Any = "mas5", **params: Any
) -> dict[str, Any]:
    folder = Path(scratch[0])
    summary = one(summary)
    _cel.check_params(summary=summary, **{name: one(value) for name, value in params.items()})
    arrays, header = _files.stage_arrays(files, folder, one(masked), summary)
    names = {name: [str(getattr(cel, name)) for cel in arrays] for name in ("staged", "shown", "file", "sample")}
    return {**names, "definition": _files.stage_definition(one(cdf), header, folder, summary), "batch": _cel.BATCH}


def finish_cel(signal: Array, p_value: Array, present: Array, alpha1: Array, alpha2: Array) -> dict[str, Array]:
    return _filtered(np.log2(signal), _cel.detection_calls(p_value, alpha1.item(), alpha2.item()), present.item())


def plan_rma(sizes: Array, n_arrays: Array) -> dict[str, Array]:
    """The number of probe sets in each block of the median polish."""
    blocks = _cel.polish_blocks(sizes.ravel(), int(n_arrays.item()))
    return {"lengths": np.array([block.stop - block.start for block in blocks], dtype=np.float64)}


def finish_rma(signal: Array, present: Array) -> dict[str, Array]:
    return _filtered(signal, _cel.calls_by_median(signal), present.item())


def _filtered(values: Array, calls: Array, present: float) -> dict[str, Array]:
    fraction, kept = _cel.present_in(calls, present)
    return {"values": values[:, kept], "calls": calls[:, kept], "kept": kept, "fraction": fraction[kept]}
