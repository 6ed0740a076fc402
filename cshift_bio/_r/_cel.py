"""What the R package asks of the core to read CEL files."""

import json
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
    checked = _cel.check_params(summary=summary, **{name: one(value) for name, value in params.items()})
    arrays, header = _files.stage_arrays(files, folder, one(masked), summary)
    names = {name: [str(getattr(cel, name)) for cel in arrays] for name in ("staged", "shown", "file", "sample")}
    definition = _files.stage_definition(one(cdf), header, folder, summary)
    record = {"chip": header.chip, "params": checked, "masked": one(masked), "n_arrays": len(arrays)}
    return {**names, "definition": definition, "batch": _cel.BATCH, "record": json.dumps(record)}


def cel_history(record: list[str], summary: list[str], programs: list[str], versions: list[str]) -> str:
    """Return the history of the arrays as JSON text, from the `record` of `stage_cel` and the versions that R found.

    It has those entries of `uns["mas5"]` or `uns["rma"]` that the methods paragraph reads.
    """
    return json.dumps({summary[0]: json.loads(record[0]) | {"versions": dict(zip(programs, versions, strict=True))}})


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
