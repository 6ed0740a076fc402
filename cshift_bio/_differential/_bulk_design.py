"""Fit two groups of bulk samples on one set of genes, and say what keeps them from being compared."""

from dataclasses import replace

import numpy as np

from .._fitting._groups import fit_group
from .._fitting._options import FitOptions
from .._fitting._result import Result
from .._study._design import terms_of
from .._study._record import Study
from .._utils._errors import InputError, counted, without_warnings
from ..core._design import Design
from ..core._model import Model
from ..core.bulk._robust import scores_of
from ..core.bulk._whiten import FEWEST_FREE
from ..core.linalg._blocks import Array
from ._bulk_groups import BulkGroups
from ._design import FittedGroups, groups_of, strata_of
from ._mixing import Recipe
from ._options import DifferentialOptions

_FEWEST = 5  # samples in a group beyond what the covariates take: Fisher's scale then has two degrees of freedom


def _fits(study: Study, options: FitOptions, rows: list[Array], names: tuple[str, str]) -> list[Result]:
    fits = [fit_group(study, options, *group) for group in zip(rows, names, strict=True)]
    while not np.array_equal(fits[0].model.columns, fits[1].model.columns):  # a bias is a mean over the genes
        shared = np.isin(np.arange(len(study.genes)), np.intersect1d(fits[0].model.columns, fits[1].model.columns))
        if shared.sum() < 3:
            raise InputError("The groups share hardly a usable gene. Lower `present=`, or check that they match.")
        with without_warnings():
            fits = [fit_group(study, replace(options, genes=shared), *group) for group in zip(rows, names, strict=True)]
    return fits


def _correlated(model: Model, values: Array, recipe: Recipe) -> Array:
    """From a group's corrected values, those whose plain correlations are its fit's, at unit variance."""
    values = model.whitened(values, recipe.whiten)
    plain = recipe.method == "pearson" and not np.isnan(values).any()
    values = values - values.mean(axis=0) if plain else scores_of(values, recipe.method).T
    free = (~np.isnan(values)).sum(axis=0) - (model.n_samples - model.n_free)
    return values / np.sqrt(np.nansum(values * values, axis=0) / np.maximum(free, 1))


def fit_bulk(study: Study, options: FitOptions, asked: DifferentialOptions) -> FittedGroups:
    if asked.donors is not None:
        raise InputError(
            '`donors=` is for single cells, with `scale="umi"`. For bulk samples, name donors who gave both tissues '
            "in `within=`, and join a donor's repeats with `collapse_samples=`."
        )
    codes, names = groups_of(study, asked.groups, asked.between)
    rows = np.flatnonzero(codes >= 0)
    in_second = codes[rows] == 1
    terms = terms_of(options.covariates, study, rows)
    strata = strata_of(study, asked.within, terms, rows, in_second)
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
    fits = _fits(study, options, [rows[~in_second], rows[in_second]], names)
    values = np.empty((len(rows), len(fits[0].genes)))
    recipe = Recipe(np.empty_like(values), strata, options.whiten, options.method)
    for fit, own in zip(fits, (~in_second, in_second), strict=True):
        corrected = fit.corrected()
        recipe.values[own] = corrected
        values[own] = _correlated(fit.model, corrected, recipe)
    both = BulkGroups(values, in_second, design, centres=options.method != "bicor", recipe=recipe)
    return FittedGroups(names, rows, fits[0].model.columns, both, strata, fits, fits[0].params, terms)
