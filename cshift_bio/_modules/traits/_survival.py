"""Cox's model of survival against each eigengene."""

import re
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..._study._columns import Column, read_column
from ..._study._design import annotation_in, candidates
from ..._study._gene_ids import as_id
from ..._utils._errors import InputError, ModelWarning, as_literal, counted, optional, some, warn, without_warnings
from ..._utils._missing import MISSING
from ..._utils._progress import track
from ..._utils._types import SampleLabels
from ...core._design import Design, Term, explained_shares, group_means
from ...core.linalg._blocks import Array
from ._donors import is_balanced
from ._repeats import repeat_markers
from ._setting import Setting, by_pattern
from ._table import CONFIDENCE, by_evidence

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


def _column(setting: Setting, given: SampleLabels, argument: str) -> Column:
    cells = setting.study.cells(given, argument, setting.fitted)
    column = read_column(argument if cells.name is None else str(cells.name), cells)
    for doubt in column.doubts() if column.kind == "number" else ():
        warn(doubt)
    return column


def _times(column: Column) -> Array:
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
    """(samples,): 1 for an event, 0 for a censored time, and NaN where it is unknown."""
    labels = column.labels()
    if column.numbers is not None:
        codes = set(column.numbers[~np.isnan(column.numbers)])
        if codes <= {0, 1} or codes == {1, 2}:  # the second as in R's Surv
            return column.numbers - (2 in codes)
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


def _of_donors(setting: Setting, values: Array, outcome: Array) -> tuple[Array, Array, list[Term]]:
    """The (samples, modules) values, the times, events and strata, and the covariates, once for each donor."""
    covariates = list(setting.covariates.values())[bool(setting.cohorts_name) :]
    outcome = np.column_stack([outcome, setting.cohorts])  # each cohort has a baseline hazard of its own
    if setting.donors is None:
        return values, outcome, covariates
    donors = setting.donors.values
    if not Term(outcome).is_constant_within(donors):
        raise InputError("Samples of one donor differ in their survival. Correct the sheet, or `donors=`.")
    first = np.unique(donors, return_index=True)[1]
    mean_of = group_means(donors)
    averaged = [
        term.take(first) if term.is_constant_within(donors) else Term(mean_of @ term.dense()) for term in covariates
    ]
    return mean_of @ values, outcome[first], averaged


def _maximum(outcome: Array, predictors: Array, start: Array) -> tuple[Array, Array]:
    """The (predictors,) coefficients of Cox's model and their information; NaN if they were not found.

    statsmodels' own search takes whole Newton steps, and diverges on a level with few events.
    """
    from scipy.optimize import minimize  # slow to import

    kind = optional("statsmodels.duration.hazard_regression", "Testing survival").PHReg
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        model = kind(outcome[:, 0], predictors, status=outcome[:, 1], strata=outcome[:, 2], ties="efron")
        found = minimize(
            lambda at: np.nan_to_num(-model.loglike(at), nan=np.inf),
            start,
            jac=lambda at: -model.score(at),
            hess=lambda at: np.nan_to_num(-model.hessian(at)),
            method="trust-exact",
            options={"gtol": _FLAT},
        )
    return found.x * (1 if abs(found.jac).max() < 100 * _FLAT else np.nan), found.hess


def _cox(values: Array, outcome: Array, covariates: list[Term]) -> Iterator[tuple[float, float]]:
    """For each of (samples, modules), the log hazard ratio for one SD and its standard error; NaN if there is none."""
    spread = values.std(axis=0, ddof=1)
    values = (values - values.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    # A level without events has a hazard of zero, which no search reaches. Without its samples, the rest is the same.
    kept = np.ones(len(values), bool)
    for term in (term for term in covariates if term.is_factor):
        kept &= np.bincount(term.values, weights=outcome[:, 1])[term.values] > 0
    at = np.flatnonzero(kept)
    basis = Design([term.take(at) for term in covariates], len(at)).basis() * np.sqrt(len(at))
    start = np.zeros(basis.shape[1])
    if len(start):
        start = np.nan_to_num(_maximum(outcome[at], basis, start)[0])
    for own in track(list(values[at].T), "survival"):
        coefficients, information = _maximum(outcome[at], np.column_stack([own, basis]), np.append(0, start))
        left = information[0, 0] - information[0, 1:] @ np.linalg.pinv(information[1:, 1:]) @ information[1:, 0]
        yield (coefficients[0], left**-0.5) if left > 100 * _FLAT else (np.nan, np.nan)


def _outcome(setting: Setting, time: Column, event: Column) -> tuple[Array, list[str]]:
    """(the fit's samples, 2): the times and the events; and how they were read."""
    outcome = np.column_stack([_times(time), _events(event)])
    has_time = ~np.isnan(outcome[:, 0])
    censored, events = (outcome[:, 1] == code for code in (0, 1))
    if censored.any() and events.any() and has_time[censored].mean() < _TIMED * has_time[events].mean():
        raise InputError(
            f"{time.name!r} is missing for {(~has_time[censored]).sum():,} of the {censored.sum():,} censored samples. "
            "Without them the test would be wrong. Give them the time of their last follow-up, in the same column."
        )
    used = ~np.isnan(outcome[setting.rows]).any(axis=1)
    spelled = some(dict.fromkeys(map(as_id, event.cells[events])), 3)
    read = (
        f"In {event.name!r}, {spelled} was read as the event, which {events[setting.rows][used].sum():,} samples have"
    )
    lost = f"; {counted((~used).sum(), 'sample')} without a time or an event were left out" if not used.all() else ""
    notes = [f"{read}{lost}."]
    if event.numbers is not None and (_NO_EVENT.search(event.name) or (event.numbers == 2).any()):
        notes = [f"{read}{lost}. If it is the other way round, the results are wrong: write 'dead' and 'alive'."]
        warn(notes[0])
    return outcome, notes


def survival_table(setting: Setting, eigengenes: Array, time: SampleLabels, event: SampleLabels) -> pd.DataFrame:
    """Of (samples, modules) eigengenes. Its `attrs` are those of `trait_table`."""
    if setting.of_cells and setting.donors is None:
        raise InputError("Survival is of people or animals, and these are cells. Name the donors in `donors=`.")
    of_time = _column(setting, time, "time")
    of_event = _column(setting, event, "event")
    outcome, read = _outcome(setting, of_time, of_event)
    setting = setting.take(~np.isnan(outcome[setting.rows].sum(axis=1)))
    if (n_events := int(outcome[setting.rows, 1].sum())) < _FEWEST_EVENTS:
        raise InputError(
            f"The samples have {counted(n_events, 'event')}, too few for a test. Check the events' column."
        )
    found = np.full((eigengenes.shape[1], 4), np.nan)
    notes = [*setting.notes, *read]
    for seen, modules in by_pattern(eigengenes[setting.rows]):
        own = setting.take(seen)
        found[modules, 2:] = 0
        if outcome[own.rows, 1].sum() >= _FEWEST_EVENTS:
            values, outcomes, covariates = _of_donors(own, eigengenes[np.ix_(own.rows, modules)], outcome[own.rows])
            found[modules] = [[*each, len(values), outcomes[:, 1].sum()] for each in _cox(values, outcomes, covariates)]
    effect, error, n_samples, n_events_used = found.T
    margin = ndtri((1 + CONFIDENCE) / 2) * error
    with np.errstate(over="ignore"):
        ratios = np.exp([effect, effect - margin, effect + margin])
    columns = dict(zip(["hazard_ratio", "hazard_ratio_low", "hazard_ratio_high"], ratios, strict=True))
    columns |= {"n_samples": n_samples.astype(int), "n_events": n_events_used.astype(int)}
    table = pd.DataFrame({"module": np.arange(1, len(found) + 1), **columns, "p_value": 2 * ndtr(-abs(effect / error))})
    if len(table):
        repeated = _repeated(setting, outcome, besides=[of_time.name, of_event.name])
        doubts = [*repeated, *_mixed_kinds(setting, eigengenes), *_doubts(setting, table)]
        for doubt in doubts:
            warn(doubt, ModelWarning)
        notes += doubts
    table = by_evidence(table)
    design = setting.record() | {"time": of_time.name, "event": of_event.name}
    named = [name for name in (time, event) if isinstance(name, str)]
    table.attrs = {"notes": notes, "design": design, "annotations": setting.annotations(named)}
    return table


def followed_up(setting: Setting, values: Array, time: SampleLabels, event: SampleLabels) -> tuple[Array, Array, Array]:
    """(samples,) values, with their times and events, for those that have all three; once for each donor."""
    with without_warnings():  # the test gives them
        outcome, _ = _outcome(setting, _column(setting, time, "time"), _column(setting, event, "event"))
    setting = setting.take(~np.isnan((outcome.sum(axis=1) + values)[setting.rows]))
    means, outcome, _ = _of_donors(setting, values[setting.rows, None], outcome[setting.rows])
    return means[:, 0], outcome[:, 0], outcome[:, 1]


def _repeated(setting: Setting, outcome: Array, besides: list[str]) -> Iterator[str]:
    """An annotation within which survival is the same names patients, who would count more than once."""
    if setting.donors is not None:
        return
    found = []
    for name, codes in repeat_markers(setting):
        groups = Term.of_labels(codes)
        n_repeats = len(codes) - groups.width - 1
        if name not in besides and n_repeats > 1 and Term(outcome[setting.rows]).is_constant_within(groups.values):
            found.append((groups.width, name, n_repeats))
    if found:
        _, name, n_repeats = max(found)
        yield (
            f"Samples that share {name!r} have the same survival, which {n_repeats:,} of them count again, so the "
            f"p-values are too small. If it names patients, pass `donors={as_literal(name)}`, or keep one of each."
        )


def _mixed_kinds(setting: Setting, eigengenes: Array) -> Iterator[str]:
    """Averages of some patients' tumours and normal tissue are not comparable with others' tumours alone."""
    if setting.donors is None or setting.of_cells:
        return
    donors = setting.donors.values
    for name, term in candidates(setting.study, setting.in_study, setting.covariates):
        if term.is_factor and not (term.is_constant_within(donors) or is_balanced(term, donors)):
            (share,) = explained_shares([term], eigengenes[setting.rows])
            if share - term.width / len(donors) >= _DOMINATES:
                yield (
                    f"The samples that are averaged for a donor differ in {annotation_in(name)!r}, which explains "
                    f"{share:.0%} of the eigengenes, so a finding may only reflect that. Fit one kind of sample, "
                    f"or pass `adjust={as_literal(name)}`."
                )


def _doubts(setting: Setting, table: pd.DataFrame) -> list[str]:
    doubts = []
    n_terms = 1 + Design(list(setting.covariates.values()), len(setting.rows)).rank()
    if (n_events := table["n_events"].max()) < _EVENTS_A_TERM * n_terms:
        doubts.append(
            f"Survival rests on {counted(n_events, 'event')} for {counted(n_terms, 'term')}, and its p-values need "
            f"{_EVENTS_A_TERM} for each. Take them as rough, or adjust for less."
        )
    if len(failed := table.loc[table["p_value"].isna(), "module"]):
        doubts.append(f"Cox's model found no hazard ratio for the modules {some(sorted(failed))}. Adjust for less.")
    return doubts
