"""Fit two groups of bulk samples on one set of genes, and say what keeps them from being compared."""

from dataclasses import replace

import numpy as np

from .._fitting._genome import genome_to_correct
from .._fitting._groups import fit_group
from .._fitting._options import FitOptions
from .._fitting._result import Result
from .._study._design import terms_of
from .._study._places import places_for
from .._study._record import Study
from .._utils._errors import InputError, counted
from .._utils._notices import muted
from ..core._design import Design
from ..core._model import Model
from ..core.bulk._copy_number import copy_number_in
from ..core.bulk._robust import scores_of
from ..core.bulk._whiten import FEWEST_FREE
from ..core.linalg._blocks import Array
from ._bulk_groups import BulkGroups
from ._design import FEWEST_DONORS, FittedGroups, donor_strata, donors_of, groups_of, strata_of
from ._exchangeable import CorrectedValues
from ._options import DifferentialOptions
from ._statistics import first_of_each, interaction

_FEWEST = 5  # samples in a group beyond what the covariates take: Fisher's scale then has two degrees of freedom


def _fit_on_shared_genes(study: Study, options: FitOptions, rows: list[Array], names: tuple[str, str]) -> list[Result]:
    fits = [fit_group(study, options, *group) for group in zip(rows, names, strict=True)]
    while not np.array_equal(fits[0].model.columns, fits[1].model.columns):  # a bias is a mean over the genes
        shared = np.isin(np.arange(len(study.genes)), np.intersect1d(fits[0].model.columns, fits[1].model.columns))
        if shared.sum() < 3:
            raise InputError("The groups share hardly a usable gene. Lower `present=`, or check that they match.")
        with muted():
            fits = [fit_group(study, replace(options, genes=shared), *group) for group in zip(rows, names, strict=True)]
    return fits


def _values_to_correlate(model: Model, values: Array, corrected: CorrectedValues) -> Array:
    """Turn a group's corrected (samples, genes) values into those whose plain correlations are its fit's.

    They have unit variance.
    """
    values = model.whitened(values, corrected.whiten)
    plain = corrected.method == "pearson" and not np.isnan(values).any()
    values = values - values.mean(axis=0) if plain else scores_of(values, corrected.method).T
    free = (~np.isnan(values)).sum(axis=0) - (model.n_samples - model.n_free)
    return values / np.sqrt(np.nansum(values * values, axis=0) / np.maximum(free, 1))


def _copy_number(study: Study, options: FitOptions, fits: list[Result], values: Array, in_second: Array) -> Array:
    """Estimate the (samples, genes) effect of copy number in both groups at once.

    Slopes of their own would differ by chance.
    """
    centred = values - np.array([fit.model.mean for fit in fits])[in_second.astype(np.intp)]
    n_free = sum(fit.model.n_free for fit in fits)
    places = places_for(options.copy_number, study.genes, study.var, fits[0].model.columns)
    return copy_number_in(centred.T, genome_to_correct(places, n_free), n_free).T


def _require_donors(names: tuple[str, str], in_second: Array, donor: Array) -> None:
    for name, own in zip(names, (~in_second, in_second), strict=True):
        if (count := len(np.unique(donor[own]))) < FEWEST_DONORS:
            raise InputError(
                f"The group {name!r} has {counted(count, 'donor')}, and a test of donors needs {FEWEST_DONORS}. Check "
                "that `donors=` names the people or animals, and not the groups."
            )


def fit_bulk(study: Study, options: FitOptions, asked: DifferentialOptions) -> FittedGroups:
    codes, names = groups_of(study, asked.groups, asked.between)
    rows = np.flatnonzero(codes >= 0)
    in_second = codes[rows] == 1
    terms = terms_of(options.covariates, study, rows)
    units = None
    if asked.donors is None:
        strata = strata_of(study, asked.within, terms, rows, in_second)
    else:
        donor = donors_of(study, asked.donors, rows).codes[rows]
        _require_donors(names, in_second, donor)
        strata = donor_strata(study, asked.within, terms, rows, in_second, donor)
        units = interaction(in_second, donor)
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
    fits = _fit_on_shared_genes(study, replace(options, copy_number=False), [rows[~in_second], rows[in_second]], names)
    values = np.empty((len(rows), len(fits[0].genes)))
    corrected = CorrectedValues(np.empty_like(values), strata, options.whiten, options.method)
    for fit, own in zip(fits, (~in_second, in_second), strict=True):
        corrected.values[own] = fit.corrected()
    if options.takes_copy_number:
        corrected.values[:] -= _copy_number(study, options, fits, corrected.values, in_second)
    for fit, own in zip(fits, (~in_second, in_second), strict=True):
        values[own] = _values_to_correlate(fit.model, corrected.values[own], corrected)
    both = BulkGroups(values, in_second, design, centres=options.method != "bicor", corrected=corrected, units=units)
    if units is not None:
        strata = first_of_each(strata, units)
    params = fits[0].params | ({"copy_number": True} if options.takes_copy_number else {})
    return FittedGroups(names, rows, fits[0].model.columns, both, strata, fits, params, terms)
