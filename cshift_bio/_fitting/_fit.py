"""Fit C-SHIFT to expression values."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from .._study._choices import Weights, gene_mask, reference_of
from .._study._data import as_study
from .._study._design import candidates, design_of, terms_of, varying
from .._study._places import places_for
from .._study._record import Study
from .._utils._errors import counted, some
from .._utils._notices import notify, recorded
from .._utils._progress import stage
from .._utils._types import Data, GeneChoice
from ..core._design import Design
from ..core._model import Model
from ..core._stable import find_stable
from ..core.bulk._pairwise import least_shared
from ..core.linalg._blocks import Array
from . import _drift, _mistakes, _mixtures
from ._annotations import explained
from ._checks import bias_by_groups, check, driving_sample
from ._estimators import ESTIMATORS, Estimator
from ._gene_filter import GeneFilter, survey, weights_for
from ._options import FitOptions
from ._reasons import INCOMPLETE, Reason, tally
from ._result import Result, observed_logs
from ._scales import SCALES, DetectedScale, check_values, guess_scale, require_logs

_ROUNDING = 1e-9  # so that 0.3 of 10 samples is 3
_MANY_LOST = 0.1  # of the genes kept. It only chooses the advice.


def fit_data(data: Data, options: FitOptions) -> Result:
    return fit_study(as_study(data, layer=options.layer), options)


def estimator_for(options: FitOptions) -> Estimator:
    estimator = ESTIMATORS[SCALES[options.scale or "log"].estimator]
    estimator.check_options(options)
    return estimator


def fit_study(study: Study, options: FitOptions, rows: Array | None = None) -> Result:
    """Fit all samples, or the given ones.

    Reference genes that are not among `options.genes` still define the bias, but are no part of the result.
    """
    with stage("fit", math.prod(study.shape)), recorded() as notices:
        result = _fitted(study, options, rows)
    result.given = notices
    return result


def _fitted(study: Study, options: FitOptions, rows: Array | None) -> Result:
    estimator = estimator_for(options)
    data = study if rows is None else study.values_of(rows)
    rows = np.arange(len(study.samples)) if rows is None else rows
    chosen = gene_mask(options.genes, study.genes, study.var, "genes")
    reference = reference_of(options.reference, study.genes, study.var)
    condition = None if options.condition is None else study.annotation(options.condition, "condition").iloc[rows]
    terms = terms_of(options.covariates, study, rows)
    terms = terms if data is study else varying(terms)
    design = design_of(terms, len(rows))
    params = options.params(terms)

    with estimator.threading(len(rows), int(chosen.sum())):
        gene_filter = _look_over(data, options, chosen, reference, design)
        model = _estimate(estimator.prepare(gene_filter, options, design), gene_filter, reference)
        reference_size = float(1 / (model.weight @ model.weight))
        zero_share = float(gene_filter.seen.zeros[gene_filter.usable].mean() / gene_filter.seen.n_samples)
        gene_filter.keep_only(model.columns[~model.vanished()], Reason.VANISHED)
        gene_filter.require_enough(chosen)
        kept = np.flatnonzero(np.isin(model.columns, gene_filter.columns) & chosen[model.columns])
        shares = explained(model, kept, terms, design, study, rows)
        driving = driving_sample(model, data.samples, options)
        mixtures = dict(_mixtures.find(model, data.samples[model.rows], study.genes.take(model.columns)))
        mixtures |= dict(_drift.find(model, study, rows[model.rows]))
        model = replace(model, sketch=None).take(kept)
        checks = check(model, reference, reference_size, zero_share, condition, centres=estimator.centres)
        checks.numbers |= shares
        if condition is None:
            checks.numbers |= bias_by_groups(model, candidates(study, rows[model.rows], terms))
        batches = _mistakes.batches_in(study, rows, terms)
        if condition is not None and condition.name not in terms:
            batches["the condition" if condition.name is None else str(condition.name)] = condition
        checks.problems = _mistakes.find(gene_filter, model, options, batches) | driving | mixtures | checks.problems
    empty = data.samples.delete(model.rows)
    places = None
    if options.takes_copy_number:
        places = places_for(options.copy_number, study.genes, study.var, model.columns)
    fitted = replace(
        study,
        places=places,
        design={name: term.take(model.rows) if len(empty) else term for name, term in terms.items()},
        checksum=gene_filter.seen.checksum(study.shape, rows, params),
    )
    model = replace(model, rows=rows[model.rows])
    model = estimator.finish(model, options, partial(observed_logs, fitted, model, params), places)

    result = Result(model, params, fitted, gene_filter.left_out(), checks)
    _warn_about_names(result, empty)
    for code, message in checks.problems.items():
        notify(code, message)
    return result


def _look_over(
    data: Study, options: FitOptions, chosen: Array, reference: Weights, design: Design | None
) -> GeneFilter:
    scale = SCALES[options.scale or "log"]
    columns = np.flatnonzero(chosen | (reference > 0) if isinstance(reference, np.ndarray) else chosen)
    seen = survey(data, columns, int(chosen.sum()), scale.transform(options.pseudocount))
    if options.scale is None:
        require_logs(seen)
    check_values(seen, scale)
    n = seen.n_samples
    least = max(math.ceil(options.present * n - _ROUNDING), least_shared(n, design.rank() if design else 0))
    return GeneFilter(data, seen, scale, least)


def _estimate(fit_with: Callable[[Array], Model], gene_filter: GeneFilter, reference: Weights) -> Model:
    given = reference if isinstance(reference, np.ndarray) else None
    model = fit_with(weights_for(given, gene_filter.columns, gene_filter.data.genes))
    if isinstance(reference, str) and not model.vanished().all():
        weight = find_stable(model.form).weight
        del model  # it may be large
        model = fit_with(weight)
    return model


def _warn_about_names(result: Result, empty: pd.Index) -> None:
    """Say which genes and samples are not in the result, or cannot be told apart in it."""
    names = result.genes
    left_out = result.left_out
    if len(left_out):
        remedy = "The result lists them all; remove them first to silence this."
        if result.params["present"] == 1 and left_out.isin(INCOMPLETE).sum() > _MANY_LOST * len(names):
            remedy = "To keep those that are seen in half of the samples, pass `present=0.5`."
            if (left_out == Reason.ZEROS.value).sum() > len(names):
                remedy += ' `pseudocount=1` keeps all, and single cells need `scale="umi"`.'
        elif result.params["present"] < 1 and left_out.isin(INCOMPLETE).any():
            remedy = f"A gene needs a value in {result.params['present']:.0%} of the samples. {remedy}"
        notify(
            "genes_left_out",
            f"Left out {len(left_out):,} of {len(left_out) + len(names):,} genes ({tally(left_out.to_numpy())}): "
            f"{some(left_out.index, 3)}. {remedy}",
        )
    if len(empty):
        notify(
            "empty_cells", f"Left out {counted(len(empty), 'cell')} without counts ({some(empty)}). Filter them first."
        )
    if not names.is_unique:
        notify(
            "repeated_names",
            f"Some gene names occur more than once ({some(names[names.duplicated()].unique())}), so the results "
            "cannot tell them apart. Make the names unique.",
        )


def detect_scale(data: Study, genes: GeneChoice | None) -> DetectedScale:
    columns = np.flatnonzero(gene_mask(genes, data.genes, data.var, "genes"))
    return guess_scale(survey(data, columns, len(columns)))
