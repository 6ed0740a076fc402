"""Fit two groups on one set of genes, and say what keeps them from being compared."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._differential._bulk_groups import BulkGroups
from .._differential._cell_groups import CellGroups
from .._differential._mixing import Recipe
from .._fitting._groups import fit_group
from .._fitting._options import FitOptions, Params
from .._fitting._result import Result
from .._study._design import terms_of
from .._study._record import Study
from .._utils._errors import InputError, counted, some, warn, without_warnings
from ..core._design import Design, Term
from ..core._model import Model
from ..core.bulk._robust import scores_of
from ..core.bulk._whiten import FEWEST_FREE
from ..core.linalg._blocks import Array

_FEWEST = 5  # samples in a group, beyond what the covariates take


class TwoGroups(NamedTuple):
    names: tuple[str, str]
    rows: Array
    columns: Array
    """The samples and genes of the data that are compared."""
    contrast: BulkGroups | CellGroups
    strata: Array
    """Of what a permutation moves."""
    fits: list[Result]
    params: Params
    terms: dict[str, Term]


def _level(name: object, levels: list[str]) -> str:
    """One missing label turns a column of whole numbers into 0.0, 1.0 and so on, and a date may have a time."""
    for spelling in (str(name), f"{name}.0", str(name).removesuffix(".0"), str(name).removesuffix(" 00:00:00")):
        if spelling in levels:
            return spelling
    raise InputError(f"There is no group {str(name)!r}. In `between=`, name two of {some(levels, 10)}.")


def groups_of(data: Study, groups: Any, between: Any) -> tuple[Array, tuple[str, str]]:
    codes, levels = data.labels(groups, "groups", sort=True)
    if between is None and (codes < 0).any():
        warn(f"Left out {counted((codes < 0).sum(), 'sample')} without a group ({some(data.samples[codes < 0])}).")
    wanted = levels if between is None else [_level(name, levels) for name in np.ravel(np.array(between, dtype=object))]
    if len(set(wanted)) != 2 or len(wanted) != 2:
        remedy = "Name two of them in `between=`." if len(levels) > 1 else "Give `groups=` that tell two apart."
        raise InputError(f"Two groups are compared, and there are {len(levels):,} ({some(levels, 10)}). {remedy}")
    return np.select([codes == levels.index(name) for name in wanted], [0, 1], -1), (wanted[0], wanted[1])


def codes_of(*keys: Array) -> Array:
    """0, 1, ... for the combinations in the order that they come, so that how levels are sorted changes nothing."""
    codes = np.zeros(len(keys[0]), np.intp)
    for key in keys:
        own, levels = pd.factorize(key)
        codes = pd.factorize(codes * len(levels) + own)[0]
    return codes


def strata_of(
    data: Study, within: Any, terms: dict[str, Term], rows: Array, in_second: Array, *more: Array, remedy: str = ""
) -> Array:
    """Labels are swapped only between samples that share `within`, every factor, and any more keys."""
    for name, term in terms.items():
        if not term.is_constant and Design([term, Term(in_second.astype(np.intp))]).rank() == Design([term]).rank():
            raise InputError(
                f"The groups are confounded with the covariate {name!r}: it tells them apart, so its effect cannot be "
                "told from theirs. If it is the groups themselves, remove it from `covariates=`; each is fitted "
                f"alone.{remedy}"
            )
    keys = [np.zeros(len(rows)), *more, *(term.values for term in terms.values() if term.is_factor)]
    if within is not None:
        keys.append(data.labels(within, "within").codes[rows])
        if (keys[-1] < 0).any():
            raise InputError(f"`within=` is missing for {some(data.samples[rows][keys[-1] < 0])}. Fill it in.")
    strata = codes_of(*keys)
    if not np.intersect1d(strata[in_second], strata[~in_second]).size:
        raise InputError(
            "The groups are confounded with `within=` or the covariates: no level has samples of both, so no labels "
            f"can be swapped. Name what the groups share, such as a donor who gave both tissues.{remedy}"
        )
    return strata


def _fits(data: Study, options: FitOptions, rows: list[Array], names: tuple[str, str]) -> list[Result]:
    fits = [fit_group(data, options, *group) for group in zip(rows, names, strict=True)]
    while not np.array_equal(fits[0].model.columns, fits[1].model.columns):  # a bias is a mean over the genes
        shared = np.isin(np.arange(len(data.genes)), np.intersect1d(fits[0].model.columns, fits[1].model.columns))
        if shared.sum() < 3:
            raise InputError("The groups share hardly a usable gene. Lower `present=`, or check that they match.")
        with without_warnings():
            fits = [fit_group(data, replace(options, genes=shared), *group) for group in zip(rows, names, strict=True)]
    return fits


def _correlated(model: Model, values: Array, recipe: Recipe) -> Array:
    """From a group's corrected values, those whose plain correlations are its fit's, at unit variance."""
    values = model.whitened(values, recipe.whiten)
    plain = recipe.method == "pearson" and not np.isnan(values).any()
    values = values - values.mean(axis=0) if plain else scores_of(values, recipe.method).T
    free = (~np.isnan(values)).sum(axis=0) - (model.n_samples - model.n_free)
    return values / np.sqrt(np.nansum(values * values, axis=0) / np.maximum(free, 1))


def fit_both(data: Study, groups: Any, between: Any, within: Any, options: FitOptions) -> TwoGroups:
    codes, names = groups_of(data, groups, between)
    rows = np.flatnonzero(codes >= 0)
    in_second = codes[rows] == 1
    terms = terms_of(options.covariates, data, rows)
    strata = strata_of(data, within, terms, rows, in_second)
    varying = [term for term in terms.values() if not term.is_constant]
    design = Design(varying).basis() if varying else np.empty((len(rows), 0))
    for name, size in zip(names, np.bincount(in_second), strict=True):
        if size < (fewest := _FEWEST + design.shape[1]):
            more = " Name pairs in `within=`, not in `covariates=`." if varying else ""
            raise InputError(f"The group {name!r} has {counted(size, 'sample')}, and a test needs {fewest}.{more}")
        if options.whiten and size < (fewest := FEWEST_FREE + 1 + design.shape[1]):
            raise InputError(
                f"The group {name!r} has {size} samples, and whitening needs {fewest}. With only one group whitened, "
                "all correlations would seem to change. Leave `whiten=` out."
            )
    fits = _fits(data, options, [rows[~in_second], rows[in_second]], names)
    values = np.empty((len(rows), len(fits[0].genes)))
    recipe = Recipe(np.empty_like(values), strata, options.whiten, options.method)
    for fit, own in zip(fits, (~in_second, in_second), strict=True):
        recipe.values[own] = corrected = fit.corrected()
        values[own] = _correlated(fit.model, corrected, recipe)
    contrast = BulkGroups(values, in_second, design, centres=options.method != "bicor", recipe=recipe)
    return TwoGroups(names, rows, fits[0].model.columns, contrast, strata, fits, fits[0].params, terms)
