"""Turn users' covariates into terms, and say what is wrong with them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._utils import _memory
from .._utils._errors import InputError, counted, some, warn
from ..core._design import Design, Term
from ..core.linalg._blocks import Array
from ._choices import column, sample_labels
from ._spelled import are_labels, as_slope

_READ_AS = re.compile(r"(factor|number)\((.+)\)")
_MOST_LEVELS = 0.6  # for each sample, in an annotation that is worth a look


def terms_of(covariates: Any, samples: pd.Index, obs: Any, rows: Array | slice) -> dict[str, Term]:
    """The covariates of some samples by name, in their order."""
    terms: dict[str, Term] = {}
    for name, values, kind in _named(covariates, samples, obs):
        if name in terms:
            raise InputError(f"`covariates=` names {name!r} twice. Name it once.")
        values = values[rows] if isinstance(values, np.ndarray) else values.iloc[rows]
        missing = _gaps_in(values)
        if missing.any():
            raise InputError(
                f"The covariate {name!r} is missing for {counted(missing.sum(), 'sample')} "
                f"({some(samples[rows][missing])}). Fill it in, leave those samples out, or remove it from "
                "`covariates=`."
            )
        terms[name] = as_term(values, kind, name)
    return terms


def are_named(terms: Mapping[str, Term], obs: Any) -> bool:
    """Whether the covariates could be asked for again by their names."""
    return all(
        name in obs.columns or ((found := _READ_AS.fullmatch(name)) and found[2] in obs.columns) for name in terms
    )


def _named(covariates: Any, samples: pd.Index, obs: Any) -> Iterator[tuple[str, Any, str | None]]:
    """Each covariate's name, its values in the order of the samples, and how it is to be read if that is given."""
    if covariates is None:
        return
    if isinstance(covariates, np.ndarray) and covariates.ndim == 2:
        covariates = pd.DataFrame(covariates).rename(columns=lambda at: f"column {at + 1}")
    by_sample = isinstance(covariates, Mapping) and all(map(pd.api.types.is_scalar, covariates.values()))
    if isinstance(covariates, pd.DataFrame | Mapping) and not (by_sample and len(covariates)):
        for name, values in covariates.items():
            yield str(name), _aligned(values, samples), None
    elif (names := as_names(covariates, len(samples), obs)) is None:
        values = sample_labels(covariates, samples, obs, "covariates")
        yield "covariate" if values.name is None else str(values.name), values, None
    else:
        for name in names:
            found = None if name in obs.columns else _READ_AS.fullmatch(name)
            kind, inner = found.groups() if found else (None, name)
            yield name, column(obs, inner, "covariates", "samples"), kind


def _aligned(values: Any, samples: pd.Index) -> Any:
    if isinstance(values, np.ndarray) and values.ndim == 2 and len(values) == len(samples):
        return values
    return sample_labels([values] if isinstance(values, str) else values, samples, None, "covariates")


def as_names(covariates: Any, n_samples: int, obs: Any) -> list[str] | None:
    """Text names columns, unless there is one word for each sample."""
    if isinstance(covariates, str):
        return [covariates]
    if not isinstance(covariates, list | tuple | pd.Index) or not all(isinstance(name, str) for name in covariates):
        return None
    names = list(covariates)
    return names if len(names) != n_samples or set(names) <= set(obs.columns) else None


def _gaps_in(values: Any) -> Array:
    if isinstance(values, np.ndarray):
        return np.any(~np.isfinite(values), axis=1)
    if values.dtype.kind in "iuf":
        return ~np.isfinite(values.to_numpy(dtype=np.float64, na_value=np.nan))
    codes, levels = pd.factorize(values)
    return np.array([*(level == "" for level in levels), True])[codes]


def as_term(values: Any, kind: str | None = None, name: str = "") -> Term:
    """Numbers are a slope and text is a factor. `_spelled` decides about text that spells numbers."""
    if isinstance(values, np.ndarray):
        return Term(values.astype(np.float64))
    values = values.infer_objects()
    if values.dtype.kind in "iuf" and kind != "factor":
        return Term(values.to_numpy(dtype=np.float64)[:, None])
    codes, levels = pd.factorize(values)
    if kind == "number" or (kind is None and all(isinstance(level, str) for level in levels)):
        numbers = as_slope(name, [str(level) for level in levels], codes, values.index, asked=kind == "number")
        if numbers is not None:
            return Term(numbers[codes, None])
    return Term(codes)


def varying(terms: dict[str, Term]) -> dict[str, Term]:
    """For one group among several, which need not have every batch."""
    constant = [name for name, term in terms.items() if term.is_constant]
    if constant:
        warn(f"The covariate {some(constant)} is constant in this group, which is fitted without it.")
    return {name: term for name, term in terms.items() if name not in constant}


def design_of(terms: dict[str, Term], n_samples: int) -> Design | None:
    """The terms side by side, once it is sure that each adds something and that something is left."""
    if not terms:
        return None
    names = list(terms)
    for name, term in terms.items():
        if term.is_constant:
            raise InputError(
                f"The covariate {name!r} is constant: all samples have one value. Remove it from `covariates=`."
            )
        _require_degrees({name: term}, term.width, n_samples)
    width = sum(term.width for term in terms.values())
    _memory.require(24 * width**2, f"A design of {width:,} columns", "Give fewer `covariates=`, or fewer levels.")
    design = Design(list(terms.values()))
    rank = design.rank()
    _require_degrees(terms, rank, n_samples)
    for at in reversed(range(len(names))):
        others = [other for other in range(len(names)) if other != at]
        if others and design.rank(others) == rank:
            alone = [other for other in others if design.rank([other, at]) == design.rank([other])]
            raise InputError(
                f"The covariate {names[at]!r} is collinear with {some(names[other] for other in alone[:1] or others)}: "
                "it follows from that, and adds nothing. Remove it from `covariates=`."
            )
    return design


def _require_degrees(terms: dict[str, Term], rank: int, n_samples: int) -> None:
    if n_samples - 2 - rank < 1:
        taken = ", ".join(f"{name!r} takes {term.width:,}" for name, term in terms.items())
        raise InputError(
            f"The covariates leave too few degrees of freedom: {counted(n_samples, 'sample')} allow them "
            f"{max(n_samples - 3, 0):,}, and {taken}. A factor takes one for each level but the first. Remove one "
            "from `covariates=`, or merge levels."
        )


def candidates(obs: Any, rows: Array, used: Mapping[str, Term]) -> Iterator[tuple[str, Term]]:
    """The annotations that could be covariates and are not, over some samples, by the name that would ask for them."""
    for name in obs.columns:
        if not isinstance(name, str) or name.endswith(("_bias", "_prior")) or f"factor({name})" in used:
            continue
        try:
            values = column(obs, name, "covariates", "samples").iloc[rows]
            if _gaps_in(values).any():
                continue
            term = as_term(values, name=name)
        except (TypeError, ValueError):  # cells that hold lists, two columns of one name, or unclear numbers
            continue
        if not term.is_factor:
            levels, codes, sizes = np.unique(term.values, return_inverse=True, return_counts=True)
            could_be_labels = not (levels % 1).any() and (name in used or are_labels(name, levels, sizes))
            if len(levels) > 2 and could_be_labels:
                name = f"factor({name})"
                term = Term(codes.ravel())
        if name not in used and 0 < term.width < _MOST_LEVELS * len(rows) and not term.is_constant:
            yield name, term
