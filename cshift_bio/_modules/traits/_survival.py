"""Cox's model of survival against each eigengene."""

import re
import warnings

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..._study._columns import Column, read_column
from ..._utils._errors import InputError, ModelWarning, counted, optional, some, warn
from ..._utils._missing import MISSING
from ..._utils._types import SampleLabels
from ...core._design import Design, Term, group_means
from ...core.linalg._blocks import Array
from ._columns import Contrast, Trait
from ._repeats import repeat_doubts
from ._setting import Setting, by_pattern
from ._table import CONFIDENCE, by_evidence

_EVENTS_A_TERM = 5  # with fewer, Wald's test errs (Vittinghoff and McCulloch 2007)
_FEWEST_EVENTS = 3

_EVENT = re.compile(r"(?i)(1:)?(dead|died|death|deceased|event|yes|true|relapsed?|recurr(ed|ence)|progress(ed|ion))")
_CENSORED = re.compile(r"(?i)(0:)?(alive|living|censor(ed)?|no|false|no ?(event|relapse|recurrence)|disease.?free)")
_UNKNOWN = re.compile(r"(?i)unknown|not (reported|available)")


def _column(setting: Setting, given: SampleLabels, argument: str) -> Column:
    column = read_column(
        given if isinstance(given, str) else argument, setting.study.cells(given, argument, setting.fitted)
    )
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
    """The (samples, modules) values, the (samples, 2) times and events, and the covariates, once for each donor."""
    covariates = list(setting.covariates.values())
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


def _cox(values: Array, outcome: Array, covariates: list[Term]) -> tuple[float, float]:
    """The log hazard ratio for one SD of (samples,) values, and its standard error; NaN if there is none."""
    model = optional("statsmodels.duration.hazard_regression", "Testing survival").PHReg
    values = (values - values.mean()) / (values.std(ddof=1) or np.inf)
    # A level without events has a hazard of zero, which no search reaches. Without its samples, the rest is the same.
    kept = np.ones(len(values), bool)
    for term in (term for term in covariates if term.is_factor):
        kept &= np.bincount(term.values, weights=outcome[:, 1])[term.values] > 0
    at = np.flatnonzero(kept)
    predictors = np.column_stack([values[at], Design([term.take(at) for term in covariates], len(at)).basis()])
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            fitted = model(outcome[at, 0], predictors, status=outcome[at, 1], ties="efron").fit()
            return (fitted.params[0], fitted.bse[0]) if np.isfinite(fitted.bse[0]) else (np.nan, np.nan)
    except np.linalg.LinAlgError:
        return np.nan, np.nan


def survival_table(setting: Setting, eigengenes: Array, time: SampleLabels, event: SampleLabels) -> pd.DataFrame:
    """Of (samples, modules) eigengenes. Its `attrs` are those of `trait_table`."""
    if setting.of_cells and setting.donors is None:
        raise InputError("Survival is of people or animals, and these are cells. Name the donors in `donors=`.")
    of_time = _column(setting, time, "time")
    outcome = np.column_stack([_times(of_time), _events(_column(setting, event, "event"))])
    setting = setting.take(~np.isnan(outcome[setting.rows]).any(axis=1))
    if (n_events := int(outcome[setting.rows, 1].sum())) < _FEWEST_EVENTS:
        raise InputError(
            f"The samples have {counted(n_events, 'event')}, too few for a test. Check the events' column."
        )
    found = np.full((eigengenes.shape[1], 4), np.nan)
    notes = list(setting.notes)
    for seen, modules in by_pattern(eigengenes[setting.rows]):
        own = setting.take(seen)
        found[modules, 2:] = 0
        if outcome[own.rows, 1].sum() >= _FEWEST_EVENTS:
            values, outcomes, covariates = _of_donors(own, eigengenes[np.ix_(own.rows, modules)], outcome[own.rows])
            found[modules] = [[*_cox(each, outcomes, covariates), len(each), outcomes[:, 1].sum()] for each in values.T]
    effect, error, n_samples, n_events_used = found.T
    margin = ndtri((1 + CONFIDENCE) / 2) * error
    with np.errstate(over="ignore"):
        ratios = np.exp([effect, effect - margin, effect + margin])
    columns = dict(zip(["hazard_ratio", "hazard_ratio_low", "hazard_ratio_high"], ratios, strict=True))
    columns |= {"n_samples": n_samples.astype(int), "n_events": n_events_used.astype(int)}
    table = pd.DataFrame({"module": np.arange(1, len(found) + 1), **columns, "p_value": 2 * ndtr(-abs(effect / error))})
    if len(table):
        doubts = _doubts(setting, table, Trait(of_time.name, outcome[:, 0], [Contrast("", "", None)]), eigengenes)
        for doubt in doubts:
            warn(doubt, ModelWarning)
        notes += doubts
    table = by_evidence(table)
    named = [name for name in (time, event) if isinstance(name, str)]
    table.attrs = {"notes": notes, "design": setting.record(), "annotations": setting.annotations(named)}
    return table


def _doubts(setting: Setting, table: pd.DataFrame, time: Trait, eigengenes: Array) -> list[str]:
    doubts = [] if setting.donors else list(repeat_doubts(setting, [time], eigengenes))
    n_terms = 1 + Design(list(setting.covariates.values()), len(setting.rows)).rank()
    if (n_events := table["n_events"].max()) < _EVENTS_A_TERM * n_terms:
        doubts.append(
            f"Survival rests on {counted(n_events, 'event')} for {counted(n_terms, 'term')}, and its p-values need "
            f"{_EVENTS_A_TERM} for each. Take them as rough, or adjust for less."
        )
    if len(failed := table.loc[table["p_value"].isna(), "module"]):
        doubts.append(f"Cox's model found no hazard ratio for the modules {some(sorted(failed))}. Adjust for less.")
    return doubts
