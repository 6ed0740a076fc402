"""Test each eigengene against survival, by Cox's proportional hazards model."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..._study._columns import Column, read_column
from ..._study._design import annotation_in, candidates
from ..._study._gene_ids import as_id
from ..._utils._errors import InputError, as_literal, counted, optional, some
from ..._utils._missing import MISSING
from ..._utils._notices import Notice, ignoring, muted, notify, notify_all
from ..._utils._progress import track
from ..._utils._types import SampleLabels
from ...core._design import Design, Term, explained_shares, group_means
from ...core.linalg._blocks import Array
from .._table_of_tests import CONFIDENCE, TableOfTests, by_evidence
from ..inference._donors import averaged, is_balanced
from ..inference._engine import by_missing_pattern
from ._repeats import repeat_markers
from ._sample_design import SampleDesign

_EVENTS_A_TERM = 5  # with fewer, Wald's test errs (Vittinghoff and McCulloch 2007)
# Judgements.
_FEWEST_EVENTS = 3
_TIMED = 0.5  # censored samples that have a time so much less often than the others lack it by design
_DOMINATES = 0.1  # of the eigengenes' variance
_FLAT = 1e-6  # a gradient of the log likelihood that counts as zero

_NO_EVENT = re.compile(r"(?i)alive|living|censor|survived|free")
_EVENT = re.compile(r"(?i)(1:)?(dead|died|death|deceased|event|yes|true|relapsed?|recurr(ed|ence)|progress(ed|ion))")
_CENSORED = re.compile(r"(?i)(0:)?(alive|living|censor(ed)?|no|false|no ?(event|relapse|recurrence)|disease.?free)")
_UNKNOWN = re.compile(r"(?i)unknown|not (reported|available)")


def _column(design: SampleDesign, given: SampleLabels, argument: str) -> Column:
    """Read the times or the events of the fit's samples, and give notice of doubtful numbers."""
    cells = design.study.annotation(given, argument, design.fitted)
    column = read_column(argument if cells.name is None else str(cells.name), cells)
    if column.kind == "number":
        notify_all(column.doubts())
    return column


def _times(column: Column) -> Array:
    """Return the (samples,) times to the event or to censoring. They must be numbers, and not negative."""
    if column.unclear:
        raise InputError(column.unclear)
    if column.numbers is None:
        raise InputError(
            f"Survival needs the time to the event or to the last follow-up as numbers, and {column.name!r} has "
            f"{some(column.labels().levels, 3)}. Give the time first, and the event second."
        )
    if (negative := column.numbers < 0).any():
        raise InputError(f"{column.name!r} is negative for {some(column.cells.index[negative])}. Correct those times.")
    return column.numbers


def _events(column: Column) -> Array:
    """Return the (samples,) status: 1 for an event, 0 for a censored time, and NaN where it is unknown."""
    labels = column.labels()
    if column.numbers is not None:
        codes = set(column.numbers[~np.isnan(column.numbers)])
        if codes <= {0, 1}:
            return column.numbers.copy()
        if codes == {1, 2}:  # as in R's Surv
            return column.numbers - 1
    elif all(
        level in MISSING or any(p.fullmatch(level) for p in (_EVENT, _CENSORED, _UNKNOWN)) for level in labels.levels
    ):
        events, censored = (
            labels.where([bool(p.fullmatch(level)) for level in labels.levels]) for p in (_EVENT, _CENSORED)
        )
        return np.select([events, censored], [1.0, 0.0], np.nan)
    raise InputError(
        f"It is unclear which of {some(labels.levels)} in {column.name!r} is the event. Write 1 or 'dead' for the "
        "event, and 0 or 'alive' for a censored time."
    )


def _one_row_per_donor(design: SampleDesign, values: Array, outcome: Array) -> tuple[Array, Array, list[Term]]:
    """Return the values, the outcome and the covariates with one row for each donor, or each sample without donors.

    The (samples, modules) values are averaged. The (samples, 2) times and events gain a third column, the stratum.
    """
    covariates = list(design.covariates.values())
    if design.cohorts_name:  # the cohorts come first, and are strata here
        covariates = covariates[1:]
    outcome = np.column_stack([outcome, design.cohorts])  # each cohort has a baseline hazard of its own
    if design.donors is None:
        return values, outcome, covariates
    donors = design.donors.values
    if not Term(outcome).is_constant_within(donors):
        raise InputError("Samples of one donor differ in their survival. Correct the sheet, or `donors=`.")
    first = np.unique(donors, return_index=True)[1]
    return group_means(donors) @ values, outcome[first], [averaged(term, donors) for term in covariates]


def _fit_cox(outcome: Array, predictors: Array, start: Array) -> tuple[Array, Array]:
    """Maximise Cox's partial likelihood, and return the (predictors,) coefficients and their information matrix.

    The coefficients are NaN if the search did not converge. `outcome` is (samples, 3): time, event and stratum.

    statsmodels' own search takes whole Newton steps, and diverges on a level with few events.
    """
    from scipy.optimize import minimize  # slow to import

    cox_model = optional("statsmodels.duration.hazard_regression", "Testing survival").PHReg
    with ignoring(module="scipy|statsmodels|numpy"), np.errstate(all="ignore"):
        model = cox_model(outcome[:, 0], predictors, status=outcome[:, 1], strata=outcome[:, 2], ties="efron")
        try:
            optimum = minimize(
                lambda at: np.nan_to_num(-model.loglike(at), nan=np.inf),
                start,
                jac=lambda at: -model.score(at),
                hess=lambda at: np.nan_to_num(-model.hessian(at)),
                method="trust-exact",
                options={"gtol": _FLAT},
            )
        except ValueError:  # where a predictor orders the events perfectly, the search runs off until it overflows
            return np.full_like(start, np.nan), np.zeros((len(start), len(start)))
    has_converged = abs(optimum.jac).max() < 100 * _FLAT
    coefficients = optimum.x if has_converged else np.full_like(optimum.x, np.nan)
    return coefficients, optimum.hess if has_converged else np.zeros_like(optimum.hess)


def _log_hazard_ratios(values: Array, outcome: Array, covariates: list[Term]) -> Iterator[tuple[float, float]]:
    """Yield, for each of (samples, modules) values, the log hazard ratio for one SD and its standard error.

    Both are NaN for a module that has no estimate.
    """
    spread = values.std(axis=0, ddof=1)
    values = (values - values.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    # A level without events has a hazard of zero, which no search reaches. Without its samples, the rest is the same.
    kept = np.ones(len(values), bool)
    for term in (term for term in covariates if term.is_factor):
        events_by_level = np.bincount(term.values, weights=outcome[:, 1])
        kept &= events_by_level[term.values] > 0
    at = np.flatnonzero(kept)
    basis = Design([term.take(at) for term in covariates], len(at)).basis() * np.sqrt(len(at))
    start = np.zeros(basis.shape[1])
    if len(start):
        start = np.nan_to_num(_fit_cox(outcome[at], basis, start)[0])
    for eigengene in track(list(values[at].T), "survival"):
        predictors = np.column_stack([eigengene, basis])
        coefficients, information = _fit_cox(outcome[at], predictors, np.append(0, start))
        # The eigengene's efficient information is a Schur complement, and its inverse is Wald's variance.
        lost_to_covariates = information[0, 1:] @ np.linalg.pinv(information[1:, 1:]) @ information[1:, 0]
        efficient_information = information[0, 0] - lost_to_covariates
        if efficient_information > 100 * _FLAT:
            yield coefficients[0], efficient_information**-0.5
        else:
            yield np.nan, np.nan


def _outcome(design: SampleDesign, time: Column, event: Column) -> Array:
    """Return the times and the events, as (the fit's samples, 2), and give notice of how they were read."""
    outcome = np.column_stack([_times(time), _events(event)])
    has_time = ~np.isnan(outcome[:, 0])
    censored, events = (outcome[:, 1] == code for code in (0, 1))
    if censored.any() and events.any() and has_time[censored].mean() < _TIMED * has_time[events].mean():
        raise InputError(
            f"{time.name!r} is missing for {(~has_time[censored]).sum():,} of the {censored.sum():,} censored samples. "
            "Without them the test would be wrong. Give them the time of their last follow-up, in the same column."
        )
    used = ~np.isnan(outcome[design.rows]).any(axis=1)
    spelled = some(dict.fromkeys(map(as_id, event.cells[events])), 3)
    read = f"In {event.name!r}, {spelled} was read as the event, which {events[design.rows][used].sum():,} samples have"
    lost = f"; {counted((~used).sum(), 'sample')} without a time or an event were left out" if not used.all() else ""
    if event.numbers is not None and (_NO_EVENT.search(event.name) or (event.numbers == 2).any()):
        notify(
            "event_unclear",
            f"{read}{lost}. If it is the other way round, the results are wrong: write 'dead' and 'alive'.",
        )
    else:
        notify("event_read", f"{read}{lost}.")
    return outcome


def survival_table(design: SampleDesign, eigengenes: Array, time: SampleLabels, event: SampleLabels) -> TableOfTests:
    """Test each of the (samples, modules) eigengenes against survival, and put the best tests first."""
    if design.of_cells and design.donors is None:
        raise InputError("Survival is of people or animals, and these are cells. Name the donors in `donors=`.")
    of_time = _column(design, time, "time")
    of_event = _column(design, event, "event")
    outcome = _outcome(design, of_time, of_event)
    design = design.take(~np.isnan(outcome[design.rows].sum(axis=1)))
    if (n_events := int(outcome[design.rows, 1].sum())) < _FEWEST_EVENTS:
        raise InputError(
            f"The samples have {counted(n_events, 'event')}, too few for a test. Check the events' column."
        )
    n_modules = eigengenes.shape[1]
    effect, error = np.full((2, n_modules), np.nan)
    n_samples, n_events_used = np.zeros((2, n_modules))
    for seen, modules in by_missing_pattern(eigengenes[design.rows]):
        complete = design.take(seen)
        if outcome[complete.rows, 1].sum() >= _FEWEST_EVENTS:
            scores = eigengenes[np.ix_(complete.rows, modules)]
            values, outcomes, covariates = _one_row_per_donor(complete, scores, outcome[complete.rows])
            for module, estimate in zip(modules, _log_hazard_ratios(values, outcomes, covariates), strict=True):
                effect[module], error[module] = estimate
            n_samples[modules] = len(values)
            n_events_used[modules] = outcomes[:, 1].sum()

    # Wald's interval and test are on the scale of the log hazard ratio.
    p_value = 2 * ndtr(-abs(effect / error))
    margin = ndtri((1 + CONFIDENCE) / 2) * error
    with np.errstate(over="ignore"):
        ratios = np.exp([effect, effect - margin, effect + margin])
    columns = dict(zip(["hazard_ratio", "hazard_ratio_low", "hazard_ratio_high"], ratios, strict=True))
    columns |= {"n_samples": n_samples.astype(int), "n_events": n_events_used.astype(int)}
    table = pd.DataFrame({"module": np.arange(1, n_modules + 1), **columns, "p_value": p_value})
    if len(table):
        notify_all(_repeated_patients(design, outcome, besides=[of_time.name, of_event.name]))
        notify_all(_mixed_kinds(design, eigengenes))
        notify_all(_doubts(design, table))
    record = design.record() | {"time": of_time.name, "event": of_event.name}
    named = [name for name in (time, event) if isinstance(name, str)]
    return TableOfTests(by_evidence(table), record, design.annotations(named))


def followed_up(
    design: SampleDesign, values: Array, time: SampleLabels, event: SampleLabels
) -> tuple[Array, Array, Array]:
    """Return the values, times and events of the samples that have all three, with one entry for each donor.

    `values` is (the fit's samples,).
    """
    with muted():  # the test gives them
        outcome = _outcome(design, _column(design, time, "time"), _column(design, event, "event"))
    design = design.take(~np.isnan((outcome.sum(axis=1) + values)[design.rows]))
    means, outcome, _ = _one_row_per_donor(design, values[design.rows, None], outcome[design.rows])
    return means[:, 0], outcome[:, 0], outcome[:, 1]


def _repeated_patients(design: SampleDesign, outcome: Array, besides: list[str]) -> Iterator[Notice]:
    """Yield a notice if survival is constant within an annotation, which then names repeated patients."""
    if design.donors is not None:
        return
    suspects = []
    for name, codes in repeat_markers(design):
        groups = Term.of_labels(codes)
        n_repeats = len(codes) - groups.width - 1
        if name not in besides and n_repeats > 1 and Term(outcome[design.rows]).is_constant_within(groups.values):
            suspects.append((groups.width, name, n_repeats))
    if suspects:
        _, name, n_repeats = max(suspects)
        yield Notice(
            "unnamed_repeats",
            f"Samples that share {name!r} have the same survival, which {n_repeats:,} of them count again, so the "
            f"p-values are too small. If it names patients, pass `donors={as_literal(name)}`, or keep one of each.",
        )


def _mixed_kinds(design: SampleDesign, eigengenes: Array) -> Iterator[Notice]:
    """Yield a notice for each factor that dominates the eigengenes and is mixed unevenly in the donors' averages.

    Averages of some patients' tumours and normal tissue are not comparable with others' tumours alone.
    """
    if design.donors is None or design.of_cells:
        return
    donors = design.donors.values
    for name, term in candidates(design.study, design.in_study, design.covariates):
        if term.is_factor and not (term.is_constant_within(donors) or is_balanced(term.dense(), donors)):
            (share,) = explained_shares([term], eigengenes[design.rows])
            share_by_chance = term.width / len(donors)
            if share - share_by_chance >= _DOMINATES:
                yield Notice(
                    "mixed_samples",
                    f"The samples that are averaged for a donor differ in {annotation_in(name)!r}, which explains "
                    f"{share:.0%} of the eigengenes, so a finding may only reflect that. Fit one kind of sample, "
                    f"or pass `adjust={as_literal(name)}`.",
                )


def _doubts(design: SampleDesign, table: pd.DataFrame) -> Iterator[Notice]:
    """Yield notices of too few events for the model's terms, and of modules without a hazard ratio."""
    n_terms = 1 + Design(list(design.covariates.values()), len(design.rows)).rank()
    if (n_events := table["n_events"].max()) < _EVENTS_A_TERM * n_terms:
        yield Notice(
            "few_events",
            f"Survival rests on {counted(n_events, 'event')} for {counted(n_terms, 'term')}, and its p-values need "
            f"{_EVENTS_A_TERM} for each. Take them as rough, or adjust for less.",
        )
    if len(failed := table.loc[table["p_value"].isna(), "module"]):
        yield Notice(
            "no_hazard_ratio",
            f"Cox's model found no hazard ratio for the modules {some(sorted(failed))}. Adjust for less.",
        )
