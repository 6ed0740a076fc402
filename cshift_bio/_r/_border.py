"""How values cross between R and Python in one process.

A call is one JSON text each way. Vectors of numbers are not in it: they stay in R's memory, and the text
gives their addresses. So nothing is copied on the way in, a result of any size is written straight into the
vector that R returns, and no reticulate release has to understand NumPy.
"""

import ctypes
import json
import sys
from collections.abc import Callable
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._study._gene_ids import as_id
from .._utils import _arguments
from .._utils._errors import CostWarning, CShiftError
from .._utils._notices import Notice, ignoring, listening, require_codes, with_code
from .._utils._progress import showing
from .._version import __version__
from ..core.linalg._blocks import Array
from . import _analyses, _cel, _columns, _operations
from ._operations import Deferred
from ._wording import literal, respell

PROTOCOLS = (4,)
_DTYPES: dict[str, Any] = {"double": np.float64, "integer": np.int32, "logical": np.int32}


def hello() -> str:
    return json.dumps({"version": __version__, "protocols": PROTOCOLS})


def _view(address: str, kind: str, shape: tuple[int, ...]) -> Array:
    size = int(np.prod(shape)) * np.dtype(_DTYPES[kind]).itemsize
    memory: Any = (ctypes.c_char * size).from_address(int(address, 16)) if size else bytearray()
    return np.frombuffer(memory, dtype=_DTYPES[kind]).reshape(shape)


def _labels(codes: Array, levels: list[str], *, is_factor: bool) -> pd.Categorical | Array:
    """Text crosses as codes. A factor of numbers gets them as its categories, which keeps it a factor."""
    positions = np.nan_to_num(codes).astype(np.intp) - 1
    if not is_factor:
        return np.array([*levels, None], dtype=object)[positions]
    categories = pd.Index(levels, dtype=object)
    numbers = pd.to_numeric(categories, errors="coerce")
    if numbers.notna().all() and list(map(as_id, numbers)) == levels:
        categories = pd.Index([int(number) if number % 1 == 0 else number for number in numbers], dtype=object)
    return pd.Categorical.from_codes(positions, categories)


def _decode(value: dict[str, Any]) -> Any:
    """R's genes x samples by column is samples x genes by row: this is the one transposition."""
    if ".codes" in value:
        return _labels(value[".codes"], value["levels"], is_factor=value["is_factor"][0])
    if ".names" in value:
        return dict(zip(value[".names"], value["values"], strict=True))
    if ".columns" in value:
        table = pd.DataFrame(dict(enumerate(value["values"])), index=value["rows"])
        return table.set_axis(value[".columns"], axis=1)
    if ".address" not in value:
        return value
    array = _view(value[".address"], value["type"], tuple(int(n) for n in reversed(value["dim"])))
    array.flags.writeable = False
    if value["type"] != "double" and (absent := array == np.iinfo(np.int32).min).any():
        return np.where(absent, np.nan, array)
    return array.astype(bool) if value["type"] == "logical" else array


def _as_vector(cells: pd.Series) -> Array | list[str]:
    return cells.to_numpy() if cells.dtype.kind in "iufb" else ["" if pd.isna(text) else str(text) for text in cells]


def _error(error: Exception) -> dict[str, Any]:
    known = isinstance(error, CShiftError)
    message = respell(str(error)) if known else f"The Python core failed with {type(error).__name__}: {error}"
    return {"kind": type(error).__name__, "message": message}


def _condition(notice: Notice) -> dict[str, Any]:
    """Return what R makes a warning or a message of."""
    kind = notice.kind.category.__name__
    return {"code": notice.code, "severity": notice.severity, "kind": kind, "message": respell(notice.message)}


@dataclass
class _Output:
    kind: str
    values: Deferred


class Call:
    """One call. R reads the reply of `run`, makes a vector for each output that it describes, and has them filled."""

    def __init__(self, request: str) -> None:
        self._outputs: list[_Output] = []
        self._request = request
        self._shows_progress = False
        self._silenced: list[str] = []

    def run(self) -> str:
        def work() -> Any:
            message = json.loads(self._request, object_hook=_decode)
            _arguments.literal.set(literal)
            name = message["operation"]
            self._shows_progress = message["progress"]
            self._silenced = message["silenced"]
            require_codes(self._silenced)
            with showing(self._shows_progress):
                home = next((part for part in (_cel, _analyses, _columns) if hasattr(part, name)), _operations)
                return getattr(home, name)(**(message["arguments"] or {}))

        return copy_context().run(self._guarded, work)

    def fill(self, addresses: str) -> str:
        def work() -> None:
            outputs = self._outputs
            self._outputs = []
            for output, address in zip(outputs, addresses.split(), strict=True):
                with showing(self._shows_progress):
                    output.values.fill(_view(address, output.kind, output.values.shape))

        return copy_context().run(self._guarded, work)

    def _guarded(self, work: Callable[[], Any]) -> str:
        """Return the reply: the value or the error, the outputs to fill, and the notices to signal."""
        notices: list[Notice] = []

        def keep(notice: Notice) -> None:
            if notice.code in self._silenced or notice.severity not in ("warning", "note"):
                return
            if notice.kind.category is CostWarning:  # R would show it only once the work is done
                print(respell(with_code(notice)), file=sys.stderr, flush=True)
            else:
                notices.append(notice)

        with ignoring(), listening(keep):
            try:
                reply = {"value": self._encode(work())}
            except Exception as error:
                reply = {"error": _error(error)}
        outputs = [{"type": output.kind, "dim": output.values.shape[::-1]} for output in self._outputs]
        return json.dumps({**reply, "outputs": outputs, "notices": list(map(_condition, notices))})

    def _encode(self, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return {".table": {str(name): self._encode(_as_vector(cells)) for name, cells in value.items()}}
        if isinstance(value, dict):
            return {".list": {name: self._encode(item) for name, item in value.items() if item is not None}}
        if isinstance(value, list) and value and all(isinstance(item, int | float) for item in value):
            value = np.array(value)
        if isinstance(value, list):
            return {".text": value}
        if isinstance(value, np.ndarray):
            kind = {"f": "double", "b": "logical"}.get(value.dtype.kind, "integer")
            self._outputs.append(_Output(kind, Deferred(value.shape, lambda out: np.copyto(out, value))))
        elif isinstance(value, Deferred):
            self._outputs.append(_Output("double", value))
        else:
            return value.item() if isinstance(value, np.generic) else value
        return {".output": len(self._outputs)}
