"""Prepare other bulk samples for scoring. Each is corrected by itself, with what the fit has learned."""

from contextlib import nullcontext
from functools import partial

import numpy as np
import pandas as pd

from ..._fitting._result import Result
from ..._fitting._scales import SCALES
from ..._study._record import Study
from ..._utils._errors import InputError, counted
from ..._utils._notices import muted, notify
from ...core._design import Design
from ...core._logs import Transform
from ...core.bulk._copy_number import copy_number_in
from ...core.bulk._missing import GeneFits
from ...core.bulk._whiten import FEWEST_FREE
from ...core.bulk._zeros import fill_new
from ...core.linalg._blocks import Array, Block, dense
from .._expression import MOST_HELD, drawn_rows, project
from ._new_data import (
    FEWEST_SAMPLES,
    LEAST_SD,
    MOST_FOR_PRESERVATION,
    NewData,
    fitted_columns,
    fitted_spread,
    new_columns,
    other_references,
    own_design,
    seen_means,
    unit_columns,
)

# Judgements.
_OTHER_UNIT = 1.35  # natural logs and log2 differ by 1.44
_LEAST_RANGE = 0.5  # the SD of the genes' levels; with less, the values are ratios
_OF_REFERENCE = 0.5  # of the reference's weight, which the new data should have


def _pseudocount(result: Result, scale: str) -> float:
    """Return the pseudocount for new data, which is the fit's only if they are on its scale."""
    return result.params["pseudocount"] if scale == result.params["scale"] else 0


def _doubt_the_unit(values: Array, mean: Array, scale: str) -> None:
    """Warn if (samples, genes) log values, given about the fit's (genes,) `mean`, seem to be in another unit."""
    is_seen = ~np.isnan(values).all(axis=0)
    levels = (seen_means(values) + mean)[is_seen]
    times = levels.std() / max(mean[is_seen].std(), LEAST_SD) if len(levels) else 1
    if mean.std() > _LEAST_RANGE and not 1 / _OTHER_UNIT < times < _OTHER_UNIT:
        notify(
            "other_unit",
            f'Read with `scale="{scale}"`, the new genes\' levels spread {times:.2g} times as much as the fitted ones, '
            "as on another platform or in another log base. Compare these scores only among themselves.",
        )


def _weighted_means(values: Array, weight: Array) -> Array:
    """Return each sample's mean of the (samples, genes) log values that it has, or 0 if no gene has a weight."""
    if not weight.any():
        return np.zeros(len(values))
    with np.errstate(invalid="ignore"):  # a sample without any of the genes that define it gets no scores
        return np.nan_to_num(values) @ weight / (~np.isnan(values) @ weight)


def _logs_in(columns: Array, transform: Transform, mean: Array, weight: Array, block: Block, rows: slice) -> Array:
    """Return a block's (samples, genes) log values, without the fit's means and each sample's bias."""
    values = transform.to_log(dense(block, columns)) - mean
    if not np.isfinite(values).all():
        raise InputError(
            f"Some new values are missing or have no logarithm. Score up to {MOST_HELD:,} samples at a time."
        )
    return values - (values @ weight / weight.sum())[:, None] if weight.any() else values


def _reference(result: Result, study: Study, genes: Array) -> tuple[Array, pd.DataFrame]:
    """Return the shared genes' (genes,) weights in the bias, and the other reference genes that the new data have."""
    others = other_references(result, study)
    weight = result.model.weight[genes]
    if not result.has_bias:
        return np.zeros(len(genes)), others
    is_outside = not result.estimator.is_combined and result.model.weight.sum() < 1 - 1e-9
    if is_outside and "reference" in result.params and weight.sum() + others["weight"].sum() < _OF_REFERENCE:
        if result.params.get("bias_from") == "all":
            raise InputError(
                'These modules are of a fit with `reference="all"`, whose bias came from a whole table. The new data '
                "lack most of its genes. Give their whole table."
            )
        notify(
            "reference_not_scored",
            "Most reference genes are not in the new data, or an earlier release did not keep them with the fit. So "
            "the bias of the new samples comes from other genes, and is partly biology.",
        )
    return (weight if weight.any() or len(others) else np.ones(len(genes))), others


def _corrected(
    result: Result, study: Study, held: Array, genes: Array, columns: Array, scale: str
) -> tuple[Array, Array]:
    """Return the (held, genes) log values about the fit's means without their bias, and the genes' weights in it."""
    model = result.model
    weight, others = _reference(result, study, genes)
    values = study.values(held, columns)
    pseudocount = _pseudocount(result, scale)
    to_log = SCALES[scale].transform(pseudocount).to_log_or_nan
    of_others = np.empty((len(held), 0))
    if len(others):
        of_others = to_log(study.values(held, others["column"].to_numpy())) - others["mean"].to_numpy()

    def bias_of(logs: Array, weight: Array) -> Array:
        return _weighted_means(np.hstack([logs, of_others]), np.append(weight, others["weight"]))

    if SCALES[scale].counted and (is_empty := ~(values > 0).any(axis=1)).any():
        raise InputError(f"{counted(int(is_empty.sum()), 'sample')} of the new data has no count. Remove it.")
    if SCALES[scale].counted and not pseudocount:
        values = model.with_stored_prior(values, genes)
        level = model.mean[genes] if model.keeps_levels else seen_means(to_log(values.copy()))
        # The least weight serves a sample in which all reference genes are zero.
        size = (
            2 ** bias_of(to_log(values.copy()) - level, weight + np.finfo(np.float64).tiny)
            if result.has_bias
            else np.ones(len(held))
        )
        by_gene = result.estimator.zero_levels(model)
        values = fill_new(values, size, 2**level, None if by_gene is None else by_gene[genes])
    logs = to_log(values) - model.mean[genes]
    if np.isinf(logs).any():
        raise InputError("The new data have infinite values. Give the unlogged values, or mark those as missing.")
    if model.keeps_levels:
        _doubt_the_unit(logs, model.mean[genes], scale)
    elif len(held) < FEWEST_SAMPLES:
        raise InputError(f"Modules of a consensus are scored in a cohort of {FEWEST_SAMPLES} samples or more.")
    else:
        logs -= seen_means(logs)
    return logs - bias_of(logs, weight)[:, None], weight


def _without(design: Design, values: Array) -> Array:
    """Return (samples, genes) values without the effects that a design has among these very samples."""
    if not design.terms:
        return values
    seen = ~np.isnan(values)
    usable = np.flatnonzero(seen.sum(axis=0) > design.rank() + 1)
    _, effects, _ = GeneFits(seen[:, usable], design.basis()).fit(values[:, usable])
    values = values.copy()
    values[:, usable] -= design.basis() @ effects.T
    return values


def _copy_number(result: Result, values: Array, genes: Array, design: Design) -> Array:
    """Return the (samples, genes) copy number of values without covariates. It shows only across samples."""
    found = np.zeros_like(values)
    usable = np.flatnonzero((~np.isnan(values)).sum(axis=0) > design.rank() + 1)
    usable = usable[np.nanstd(values[:, usable], axis=0) > LEAST_SD]
    n_free = len(values) - 1 - design.rank()
    if n_free >= FEWEST_FREE and result.places and (genome := result.places.take(genes[usable]).genome()):
        own = values[:, usable]
        found[:, usable] = copy_number_in((own - np.nanmean(own, axis=0)).T, genome, n_free).T
        what = "Copy number was estimated among the new samples, so each one's scores depend a little on the others."
    else:
        what = "The new samples or their genes are too few to take out copy number, which stays in the scores."
    notify("copy_number_in_scores", what)
    return found


def of_samples(result: Result, study: Study, genes: Array, columns: Array, scale: str, rows: Array) -> NewData:
    """Prepare bulk samples. `rows` are as from `fitted_rows`."""
    model = result.model
    has_copy_number = bool(result.params.get("copy_number"))
    is_plain = not (SCALES[scale].counted or has_copy_number or result.other_references is not None)
    held = drawn_rows(len(study.samples)) if is_plain and model.keeps_levels else np.arange(len(study.samples))
    values, weight = _corrected(result, study, held, genes, columns, scale)
    seen = ~np.isnan(values)
    design = own_design(result, study, held) if model.keeps_levels else Design([], len(held))

    # The covariates have the effects that they had in the fit.
    covariates = np.empty((len(study.samples), 0))
    effects = np.empty((0, len(genes)))
    if model.keeps_levels and (taken := result.estimator.covariate_effects(model)):
        basis, along_basis = taken
        covariates = new_columns(result, study, rows)
        effects = np.linalg.lstsq(fitted_columns(result), basis, rcond=None)[0] @ along_basis[genes].T
        values -= covariates[held] @ effects
    among_new = _without(design, values)
    if has_copy_number:
        with muted() if (rows >= 0).all() else nullcontext():
            copy_number = _copy_number(result, among_new, genes, design)
        values = values - copy_number
        among_new = among_new - copy_number

    spread = fitted_spread(result, genes)
    if not model.keeps_levels:
        spread = np.sqrt(np.nansum(values**2, axis=0) / np.maximum(seen.sum(axis=0), 1))
    if len(held) == len(study.samples):
        return NewData(genes, partial(np.matmul, np.nan_to_num(values)), seen, spread, unit_columns(among_new))

    prepare = partial(
        _logs_in, columns, SCALES[scale].transform(_pseudocount(result, scale)), model.mean[genes], weight
    )

    def along(weights: Array) -> Array:
        found = project(study.source, prepare, weights, Design([], len(study.samples)), is_dense=True)
        return found.scores + found.mean @ weights - covariates @ (effects @ weights)

    return NewData(genes, along, None, spread, unit_columns(among_new[:: -(-len(held) // MOST_FOR_PRESERVATION)]))
