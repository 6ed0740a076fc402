"""The one way to turn a result into plain values and back. Containers only place these values."""

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from .._fitting._estimators import ESTIMATORS
from .._fitting._result import Result
from .._study._record import Study
from .._utils._codes import CODES, UNCODED
from .._utils._errors import InputError
from .._utils._notices import Notice, as_record, from_record
from .._version import __version__
from ..core._design import Term
from ..core.bulk._pairwise import Pairwise, PairwiseAboutZero
from ..core.cells._count_model import FactorModel
from ..core.linalg._blocks import Array
from ..core.linalg._forms import Along, Estimate, Factor, Gram

FORMAT_VERSION = 4
"""The newest. A result that an earlier format can hold keeps that number, so that earlier releases open it."""
_FORMAT_1 = {"bias", "variance", "mean", "weight", "slope", "factor", "covariance", "z", "standard_error"}
_FORMAT_3 = {"copy_number", "part"}
_FORMAT_4 = {"size", "zeros_by_gene", "undoing"}
_FORMS: tuple[type[Estimate], ...] = (Factor, Gram, Pairwise, PairwiseAboutZero, FactorModel)

Record = dict[str, Any]
"""Text and numbers: `format_version`, `params`, `diagnostics`, `versions`, the `estimator`, the model's numbers, and
under `arrays` the name of each array with what it holds."""


@dataclass
class State:
    record: Record
    arrays: dict[str, Array]
    """Over the samples and genes that were used."""
    rows: Array
    columns: Array
    """Their positions in the data."""
    reasons: dict[int, str]
    """The genes that were left out, by position."""
    covariates: Array | None
    """(samples, columns): the design, with a factor as one column of codes."""

    def along(self, along: Along) -> dict[str, Array]:
        return {name: values for name, values in self.arrays.items() if self.record["arrays"][name] == along}


def package_versions() -> dict[str, str]:
    return {"cshift_bio": __version__} | {name: version(name) for name in ("numpy", "scipy", "pandas", "anndata")}


def _prefix(field: str) -> str:
    """The arrays of the main form have bare names."""
    return "" if field == "form" else f"{field}_"


def _oldest_format(result: Result, arrays: Set[str]) -> int:
    """Return the first format whose release reads a result with these arrays rightly."""
    if "bias_from" in result.params or arrays & _FORMAT_4:
        return 4
    if arrays & _FORMAT_3:
        return 3
    return 1 if arrays <= _FORMAT_1 else 2


def state_of(result: Result) -> State:
    model = result.model.compact()
    numbers: dict[str, float] = {}
    found: dict[str, tuple[Array, Along]] = {"variance": (model.form.variance, "gene")}
    for field, holds in model.layout().items():
        if (value := getattr(model, field)) is None:
            continue
        if holds == "number":
            numbers[field] = value
        elif holds == "form":
            for (name, along), values in zip(value.arrays.items(), value.values(), strict=True):
                found[_prefix(field) + name] = values, along
        else:
            found[field] = value, holds
    record: Record = {
        "format_version": _oldest_format(result, found.keys()),
        "params": dict(result.params),
        "diagnostics": result.diagnostics,
        "versions": package_versions(),
        "estimator": result.estimator.name,
        **numbers,
        "arrays": {name: along for name, (_, along) in found.items()},
    }
    if result.given:
        record["notices"] = as_record(result.given)
    if (others := result.other_references) is not None:
        record["other_references"] = others.rename_axis("gene").reset_index().to_dict("list")
    covariates = None
    if design := result.study.design:
        record["covariate_widths"] = [0 if term.is_factor else term.width for term in design.values()]
        covariates = np.column_stack([term.values for term in design.values()]).astype(np.float64)
    arrays = {name: values for name, (values, _) in found.items()}
    return State(record, arrays, model.rows, model.columns, result.reasons, covariates)


def design_from(record: Record, covariates: Array | None) -> Mapping[str, Term] | None:
    """The reverse of `State.covariates`. None if the fit had covariates, and did not keep them."""
    names = record["params"].get("covariates", ())
    if covariates is None or "covariate_widths" not in record:
        return None if len(names) else {}
    design = {}
    start = 0
    for name, width in zip(names, record["covariate_widths"], strict=True):
        values = covariates[:, start : start + max(width, 1)]
        design[name] = Term(values if width else np.unique(values[:, 0], return_inverse=True)[1])
        start += values.shape[1]
    return design


def restore(
    record: Record,
    fetch: Callable[[str, Along], Array],
    rows: Array,
    columns: Array,
    reasons: dict[int, str],
    study: Study,
    **known: Any,
) -> Result:
    """The reverse of `state_of`. `fetch` gives a stored array, over these rows and columns.

    `known` sets fields of the model that are not stored.
    """
    kind = ESTIMATORS[record["estimator"]].model
    listed = record["arrays"]
    parts = dict(known)
    for field, holds in kind.layout().items():
        if holds == "number":
            parts[field] = record.get(field)
        elif holds == "form":
            prefix = _prefix(field)
            form = next((form for form in _FORMS if all(prefix + name in listed for name in form.arrays)), None)
            parts[field] = form and form(*(fetch(prefix + name, along) for name, along in form.arrays.items()))
        elif field in listed:
            parts[field] = fetch(field, holds)
    model = kind(rows=rows, columns=columns, **{name: value for name, value in parts.items() if value is not None})
    others = pd.DataFrame(dict(record["other_references"])).set_index("gene") if "other_references" in record else None
    return Result(model, record["params"], study, reasons, record["diagnostics"], _notices_in(record), others)


def _notices_in(record: Record) -> list[Notice]:
    """Return the notices that came up during the fit. Earlier releases kept only those of the checks."""
    if "notices" in record:
        return from_record(record["notices"])
    problems = record["diagnostics"].get("problems", {})
    return [Notice(key if key in CODES else UNCODED, message) for key, message in problems.items()]


def require_readable(record: Record) -> None:
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"This result has format {record['format_version']}, from cshift_bio "
            f"{record['versions']['cshift_bio']}, and this release reads up to {FORMAT_VERSION}. Upgrade cshift_bio."
        )
