"""Fit C-SHIFT to expression values."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._study._choices import Weights, gene_mask, reference_of
from .._study._data import as_study
from .._study._design import candidates, design_of, terms_of, varying
from .._study._panels import Probes, probes_of
from .._study._places import places_for
from .._study._record import Study
from .._utils._errors import counted, some
from .._utils._notices import notify, recorded
from .._utils._progress import stage
from .._utils._types import Data, GeneChoice
from ..core._design import Design, Term
from ..core._model import Model
from ..core._stable import find_stable
from ..core.bulk._pairwise import least_shared
from ..core.linalg._blocks import Array
from . import _dependence, _mistakes, _mixtures, _selection
from ._annotations import explained
from ._checks import Checks, bias_by_groups, check, driving_sample
from ._covariance import refuse_covariance
from ._estimators import ESTIMATORS, Estimator
from ._gene_filter import GeneFilter, survey_of, weights_for
from ._options import FitOptions, Params
from ._reasons import INCOMPLETE, Reason
from ._result import Result, left_out_in_words, observed_logs
from ._scales import SCALES, DetectedScale, check_values, guess_scale, require_logs

_ROUNDING = 1e-9  # so that 0.3 of 10 samples is 3
_MANY_LOST = 0.1  # of the genes kept. It only chooses the advice.


def fit_data(data: Data, options: FitOptions) -> Result:
    """Fit data in any form that users may pass."""
    return fit_study(as_study(data, layer=options.layer), options)


def estimator_for(options: FitOptions) -> Estimator:
    """Return the estimator for the options' scale, which refuses the options that it cannot use."""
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


class _Request(NamedTuple):
    """This is what the options of a fit mean for one study, with names resolved to positions and values."""

    study: Study
    options: FitOptions
    rows: Array
    """These are the (samples,) rows of the study that are to be fitted."""
    data: Study
    """This has the values and the names of those samples alone."""
    chosen: Array
    """This (genes,) mask over the study marks the genes that are wanted in the result."""
    probes: Probes
    """These mark a panel's housekeeping genes, and its controls, which are never in the result."""
    reference: Weights
    condition: pd.Series | None
    terms: dict[str, Term]
    design: Design | None

    @property
    def word(self) -> str | None:
        """Return the word that the reference was given as, if it was."""
        return self.reference if isinstance(self.reference, str) else None


def _fitted(study: Study, options: FitOptions, rows: Array | None) -> Result:
    """Fit the model, check it, apply the estimator's refinements, and warn of what was left out or looks wrong."""
    refuse_covariance(study)
    estimator = estimator_for(options)
    request = _resolve(study, options, rows)
    params = options.params(request.terms)
    if request.word in ("all", "none"):  # a column of that name would be recorded alike in "reference"
        params["bias_from"] = request.word

    with estimator.threading(len(request.rows), int(request.chosen.sum())):
        gene_filter = _filter_genes(request)
        model, checks, other_references = _fit_and_check(estimator, request, gene_filter)

    empty_cells = request.data.samples.delete(model.rows)
    fitted = _fitted_study(request, model, gene_filter, params)
    model = replace(model, rows=request.rows[model.rows])  # from here on, these are rows of the whole study
    model = estimator.finish(model, options, partial(observed_logs, fitted, model, params), fitted.places)

    left_out = gene_filter.left_out()
    if request.word == "all":  # nobody asked for the other genes by name
        left_out = {column: reason for column, reason in left_out.items() if request.chosen[column]}
    result = Result(model, params, fitted, left_out, checks, other_references=other_references)
    _warn_about_names(result, empty_cells)
    for code, message in checks.problems.items():
        notify(code, message)
    return result


def _resolve(study: Study, options: FitOptions, rows: Array | None) -> _Request:
    """Look up the genes, the reference, the condition and the covariates that the options name."""
    data = study if rows is None else study.values_of(rows)
    rows = np.arange(len(study.samples)) if rows is None else rows
    chosen = gene_mask(options.genes, study.genes, study.var, "genes")
    reference = reference_of(options.reference, study.genes, study.var)
    condition = None if options.condition is None else study.annotation(options.condition, "condition").iloc[rows]
    terms = terms_of(options.covariates, study, rows)
    if data is not study:
        terms = varying(terms)
    probes = probes_of(study.genes, study.var)
    design = design_of(terms, len(rows))
    return _Request(study, options, rows, data, chosen, probes, reference, condition, terms, design)


def _fit_and_check(
    estimator: Estimator, request: _Request, gene_filter: GeneFilter
) -> tuple[Model, Checks, pd.DataFrame | None]:
    """Return the model of the chosen genes, what the checks make of it, and `Result.other_references`.

    This narrows `gene_filter` further.
    """
    study = request.study
    fit_with = estimator.prepare(gene_filter, request.options, request.design, request.reference)
    usable = gene_filter.columns
    weight = weights_for(request.reference, usable, study.genes)
    model = _estimate(fit_with, weight, is_stable=request.word == "stable")
    zero_share = gene_filter.zero_share
    kept = _genes_of_result(model, gene_filter)

    # These need the model's sketch of the corrected values, which is dropped after them.
    shares = explained(model, kept, request.terms, request.design, study, request.rows)
    sample_problems = _problems_in_sketch(model, request)
    if dependence := _dependence.find(model, study, request.rows[model.rows]):
        model = model.with_dependence(dependence.inflation)
        sample_problems |= dict([dependence.notice(model.n_samples)])
    other_references = _other_references(model, kept, pd.Series(weight, usable), gene_filter)
    model = replace(model, sketch=None).take(kept)

    said_all = request.word == "all"
    reference = None if said_all and request.chosen.all() else request.reference  # which is then the default
    checks = check(model, reference, weight, zero_share, request.condition, centres=estimator.centres)
    checks.numbers |= shares
    if request.reference is None or said_all:
        is_bias_of_all = said_all or not estimator.centres
        checks.numbers |= _selection.measure(
            request.probes, request.chosen, is_bias_of_all=is_bias_of_all, said_all=said_all
        )
    if request.condition is None:
        checks.numbers |= bias_by_groups(model, candidates(study, request.rows[model.rows], request.terms))
    mistakes = _mistakes.find(gene_filter, model, request.options, _unadjusted_groups(request))
    checks.problems = mistakes | sample_problems | checks.problems
    return model, checks, other_references


def _other_references(model: Model, kept: Array, weight: pd.Series, gene_filter: GeneFilter) -> pd.DataFrame | None:
    """Return the genes that define the bias and are not among the model's `kept` ones, or None if there are none.

    `weight` is indexed by the usable genes' columns. A model of complete values holds only the genes that are wanted.
    """
    seen = gene_filter.seen
    own_weight = model.weight if (of_counts := model.size_weights()) is None else of_counts
    in_model = pd.DataFrame({"weight": own_weight, "mean": model.mean}, model.columns).drop(model.columns[kept])
    outside = weight.drop(model.columns, errors="ignore").to_frame("weight")
    outside["mean"] = pd.Series(seen.total / seen.n_samples, seen.columns).reindex(outside.index)
    others = pd.concat([in_model, outside]).query("weight > 0")
    return others.set_axis(gene_filter.data.genes.take(others.index).astype(str)) if len(others) else None


def _genes_of_result(model: Model, gene_filter: GeneFilter) -> Array:
    """Leave out the genes that the correction made constant, and return the other chosen ones' places in the model."""
    has_vanished = model.vanished()
    gene_filter.leave_out(np.isin(gene_filter.seen.columns, model.columns[has_vanished]), Reason.VANISHED)
    gene_filter.require_enough()
    return np.flatnonzero(~has_vanished & gene_filter.chosen[model.columns])


def _problems_in_sketch(model: Model, request: _Request) -> dict[str, str]:
    """Look for a sample that makes the edges, and for mixed assays or cohorts. Return the messages by code."""
    samples = request.data.samples
    notices = [
        *driving_sample(model, samples, request.options),
        *_mixtures.find(model, request.study, request.rows[model.rows]),
    ]
    return dict(notices)


def _unadjusted_groups(request: _Request) -> dict[str, pd.Series]:
    """Return the (samples,) labels of the batches and of the condition, unless they are among the covariates."""
    groups = _mistakes.batches_in(request.study, request.rows, request.terms)
    condition = request.condition
    if condition is not None and condition.name not in request.terms:
        name = "the condition" if condition.name is None else str(condition.name)
        groups[name] = condition
    return groups


def _fitted_study(request: _Request, model: Model, gene_filter: GeneFilter, params: Params) -> Study:
    """Return the study with what a result keeps of the fit: the genes' positions, the design and the checksum."""
    study = request.study
    places = None
    if request.options.takes_copy_number:
        places = places_for(request.options.copy_number, study.genes, study.var, model.columns)
    design = dict(request.terms)
    if len(model.rows) < len(request.rows):  # cells without counts were left out
        design = {name: term.take(model.rows) for name, term in design.items()}
    checksum = gene_filter.seen.checksum(study.shape, request.rows, params)
    return replace(study, places=places, design=design, checksum=checksum)


def _filter_genes(request: _Request) -> GeneFilter:
    """Survey the chosen and the reference genes, refuse values that do not suit the scale, and drop unusable genes."""
    options = request.options
    scale = SCALES[options.scale or "log"]
    is_read = request.chosen
    in_reference = np.zeros_like(is_read)
    if isinstance(request.reference, np.ndarray):
        in_reference = request.reference > 0
    elif request.word == "all" and scale.estimator == "centred":  # a cell's depth is that of all genes anyway
        in_reference = ~request.probes.controls
    is_read = is_read | in_reference
    transform = scale.transform(options.pseudocount)
    survey = survey_of(request.data, np.flatnonzero(is_read), int(request.chosen.sum()), transform)
    if options.scale is None:
        require_logs(survey)
    check_values(survey, scale)
    n_covariates = request.design.rank() if request.design else 0
    least_asked = math.ceil(options.present * survey.n_samples - _ROUNDING)
    least_needed = least_shared(survey.n_samples, n_covariates)
    chosen = request.chosen & ~request.probes.controls
    gene_filter = GeneFilter(request.data, survey, scale, max(least_asked, least_needed), chosen)
    gene_filter.leave_out((request.probes.controls & ~in_reference)[survey.columns], Reason.CONTROL)
    return gene_filter


def _estimate(fit_with: Callable[[Array], Model], weight: Array, *, is_stable: bool) -> Model:
    """Fit with the (usable genes,) weights of the reference. Stable weights come from a first fit with equal ones."""
    model = fit_with(weight)
    if is_stable and not model.vanished().all():
        weight = find_stable(model.form).weight
        del model  # it may be large
        model = fit_with(weight)
    return model


def _warn_about_names(result: Result, empty: pd.Index) -> None:
    """Say which genes and samples are not in the result, or cannot be told apart in it."""
    names = result.genes
    left_out = result.left_out
    if len(left_out):
        remedy = "The result lists them all."
        if result.params["present"] == 1 and left_out.isin(INCOMPLETE).sum() > _MANY_LOST * len(names):
            remedy = "To keep those that are seen in half of the samples, pass `present=0.5`."
            if (left_out == Reason.ZEROS.value).sum() > len(names):
                remedy += ' `pseudocount=1` keeps all, and single cells need `scale="umi"`.'
        notify(
            "genes_left_out",
            f"Left out {len(left_out):,} of {len(left_out) + len(names):,} genes ({left_out_in_words(result)}): "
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
    """Guess the scale from the values of the chosen genes."""
    columns = np.flatnonzero(gene_mask(genes, data.genes, data.var, "genes"))
    return guess_scale(survey_of(data, columns, len(columns)))
