"""The table of tests: each eigengene or gene against each trait."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..._study._columns import is_technical, names_individuals
from ..._study._design import annotation_in, candidates
from ..._utils._errors import InputError, ModelWarning, as_literal, some, warn
from ...core._design import Design, Term, group_means
from ...core.edges._q_values import q_values
from ...core.linalg._blocks import Array
from .._eigengenes import correlations
from .._names import against_correlation, is_finding, trait_names
from ._columns import LEAST_SAMPLES, Trait, traits_among
from ._linear import Estimate, free_part
from ._repeats import repeat_doubts, repeat_markers
from ._setting import CELLS_ONLY, Setting, by_pattern

CONFIDENCE = 0.95
_ORDER = [
    *("trait", "level", "correlation", "n_samples", "p_value", "q_value"),
    *("effect", "effect_low", "effect_high", "versus", "test", "degrees", "n_donors"),
    *("overall_p_value", "overall_q_value", "trait_q_value", "n_in_level"),
]
_FEWEST_IN_LEVEL = 4  # a judgement: with fewer, a p-value rests wholly on those few being normal
_OTHER_UNIT = 5  # times the standard deviation in another cohort
_SURVIVAL_TIME = re.compile(
    r"(?i)(days|time|months|years).?to.?(death|event|last|relapse|recurr|progress)|follow.?up|"
    r"(survival|^(os|pfs|dfs|rfs|dss|pfi)).?(time|days|months|years)"
)


def trait_table(
    setting: Setting,
    given: object,
    batches: Iterable[Array],
    eigengenes: Array,
    besides: Iterable[str] = (),
    *,
    only_one: bool = False,
) -> pd.DataFrame:
    """Best first. The responses come in (samples, some) batches, and `at` is a response's position among all.

    Unless traits are named, the design's columns and those in `besides` are none. The table's `attrs` have the
    `notes` on the sheet and on the tests' limits, their `design`, and the `annotations` that they rest on.
    """
    were_named = isinstance(given, str | list | tuple | pd.Series)
    columns = setting.study.table(given, "traits", setting.fitted)
    if not were_named:
        columns = [column for column in columns if column.name not in {*setting.own_columns, *besides}]
    traits, notes = traits_among(columns, were_named=were_named)
    if only_one and len(traits) > 1:
        raise InputError(f"Genes are tested against one trait, not {some(trait.name for trait in traits)}. Name one.")
    table = _tests(setting, traits, batches)
    studied = [trait for trait in traits if were_named or not is_technical(trait.name)]
    table.attrs = {
        "notes": [*notes, *_limits(table, setting, traits, eigengenes, were_named=were_named)],
        "design": setting.record() | {"under_test": list(_not_to_take_out(setting, studied))},
        "annotations": setting.annotations(trait.name for trait in traits if not isinstance(given, pd.Series)),
    }
    return table


def _not_to_take_out(setting: Setting, traits: list[Trait]) -> Iterator[str]:
    """The traits, and the annotations that would absorb one."""
    yield from (trait.name for trait in traits)
    for name, term in candidates(setting.study, setting.in_study, setting.covariates):
        known = (np.flatnonzero(~np.isnan(trait.values[setting.rows])) for trait in traits)
        if term.is_factor and any(
            len(at) and trait.term(setting.rows[at]).is_constant_within(term.take(at).values)
            for trait, at in zip(traits, known, strict=True)
        ):
            yield annotation_in(name)


def _rows(setting: Setting, trait: Trait, responses: Array) -> Iterator[pd.DataFrame]:
    """Of (the fit's samples, responses), each over the samples that have it, the trait and the covariates."""
    setting = setting.take(~np.isnan(trait.values[setting.rows]))
    for seen, columns in by_pattern(responses[setting.rows]):
        own = setting.take(seen)
        values = responses[np.ix_(own.rows, columns)]
        numbers = np.column_stack([contrast.of(trait.values[own.rows]) for contrast in trait.contrasts])
        found = [("", Estimate.impossible(len(columns)))] * (len(trait.contrasts) + 1)
        correlation = np.full((len(trait.contrasts), len(columns)), np.nan)
        if len(own.rows) >= LEAST_SAMPLES:
            terms = [Term(each[:, None]) for each in numbers.T]
            whole = trait.term(own.rows)
            found = list(own.test(values, [*terms, whole] if whole.width > 1 else terms))
            centred = numbers - (group_means(own.cohorts) @ numbers)[own.cohorts]  # as the eigengenes are
            correlation = np.where(np.ptp(centred, axis=0)[:, None] > 0, correlations(centred, values), np.nan)
        for contrast, (test, estimate), r, x in zip(trait.contrasts, found, correlation, numbers.T, strict=False):
            margin = estimate.error * stdtrit(estimate.degrees, (1 + CONFIDENCE) / 2)
            yield pd.DataFrame(
                {
                    "at": columns,
                    "trait": trait.name,
                    "level": contrast.level,
                    "correlation": r,
                    "n_samples": len(own.rows),
                    "p_value": estimate.p_value,
                    "effect": estimate.effect,
                    "effect_low": estimate.effect - margin,
                    "effect_high": estimate.effect + margin,
                    "versus": contrast.versus,
                    "test": test,
                    "degrees": estimate.degrees,
                    "n_donors": np.nan if own.donors is None else own.donors.width + 1.0,
                    "overall_p_value": found[-1][1].p_value,
                    "n_in_level": x.sum() if trait.is_factor else np.nan,
                }
            )


def _tests(setting: Setting, traits: list[Trait], batches: Iterable[Array]) -> pd.DataFrame:
    parts = []
    start = 0
    for responses in batches:
        rows = (part for trait in traits for part in _rows(setting, trait, responses))
        parts += [part.assign(at=part["at"] + start) for part in rows]
        start += responses.shape[1]
    table = pd.concat(parts, ignore_index=True)
    once = table.groupby(["trait", "at"], sort=False)["overall_p_value"]
    table["overall_q_value"] = q_values(once.first().to_numpy())[once.ngroup().to_numpy()]
    table["trait_q_value"] = table.groupby("trait")["p_value"].transform(lambda own: q_values(own.to_numpy()))
    return by_evidence(table).astype(dict.fromkeys(["trait", "level", "versus", "test"], object))[["at", *_ORDER]]


def by_evidence(table: pd.DataFrame) -> pd.DataFrame:
    """With q-values for its p-values, and best first."""
    table = table.assign(q_value=q_values(table["p_value"].to_numpy()))
    return table.sort_values("p_value", kind="stable", ignore_index=True)


def _absorbing(trait: Term, covariates: Mapping[str, Term]) -> list[str]:
    """The covariates that leave nothing of a trait: one that does so alone, or else all."""
    for names in (*([name] for name in covariates), list(covariates)):
        if names and not free_part(trait, Design([covariates[name] for name in names])).shape[1]:
            return names
    return []


def _untested(setting: Setting, trait: Trait, *, was_named: bool) -> Iterator[str]:
    """Why a trait has no p-value. That a covariate has none surprises only those who asked for it."""
    own = setting.take(~np.isnan(trait.values[setting.rows]))
    names = _absorbing(trait.term(own.rows), own.covariates) if len(own.rows) >= LEAST_SAMPLES else []
    if not names:
        few = "samples" if own.donors is None else "donors"
        note = f"There are too few {few} to test {trait.name!r}, so it has no p-values. Adjust for less, if you do."
    elif names[0] in (trait.name, f"factor({trait.name})") and not was_named:
        yield f"{trait.name!r} is a covariate, so it has no p-values."
        return
    else:
        argument = "adjust" if names[0] in own.adjusted else "covariates"
        note = (
            f"The trait {trait.name!r} follows from {some(names)}, whose effect is taken out, so it has no p-values. "
            f"To test it, remove that from `{argument}=`; if it names the donors, give it as `donors=` instead."
        )
    warn(note, ModelWarning)
    yield note


def _doubtful_findings(found: pd.DataFrame) -> Iterator[str]:
    smaller_side = np.minimum(found["n_in_level"], found["n_samples"] - found["n_in_level"])
    if len(rare := found[smaller_side < _FEWEST_IN_LEVEL]):
        yield (
            f"The findings for {some(dict.fromkeys(trait_names(rare)))} rest on under {_FEWEST_IN_LEVEL} samples on "
            "one side, and one odd sample would give them. Merge rare levels, or set them to missing."
        )
    if times := [name for name in found["trait"].unique() if _SURVIVAL_TIME.search(name)]:
        yield (
            f"The findings for {some(times)} take censored times for events. Test such a time with its event, as "
            "`survival=`."
        )


def _coded_differently(setting: Setting, traits: list[Trait]) -> Iterator[str]:
    """Among the cohorts of a consensus."""
    doubtful = []
    for trait in traits if setting.cohorts_name else ():
        values = pd.Series(trait.values[setting.rows]).dropna()
        by_cohort = values.groupby(setting.cohorts[values.index])
        spreads = by_cohort.std()[lambda own: own > 0]
        shares_no_level = by_cohort.nunique().sum() == values.nunique()
        if len(spreads) > 1 and (shares_no_level if trait.is_factor else spreads.max() > _OTHER_UNIT * spreads.min()):
            doubtful.append(trait.name)
    if doubtful:
        yield (
            f"The cohorts seem to have other units or levels for {some(doubtful)}. Code them alike, or read each "
            "cohort's own test."
        )


def _unnamed_donors(setting: Setting) -> Iterator[str]:
    """Pairs that were not named cost power, and nothing else shows that."""
    for name, codes in repeat_markers(setting):
        if names_individuals(name) and name not in setting.covariates and len(np.unique(codes)) < len(codes):
            yield f"Some samples share {name!r}, and are not paired. To pair them, pass `donors={as_literal(name)}`."


def _limits(
    table: pd.DataFrame, setting: Setting, traits: list[Trait], eigengenes: Array, *, were_named: bool
) -> Iterator[str]:
    """Those that make a p-value wrong or missing are also warned of."""
    yield from setting.notes
    if not len(table):
        return
    tested = set(table.loc[table["p_value"].notna(), "trait"])
    for trait in traits:
        if trait.name not in tested:
            yield from _untested(setting, trait, was_named=were_named)
    repeats = list(repeat_doubts(setting, [trait for trait in traits if trait.name in tested], eigengenes))
    for note in (*repeats, *_doubtful_findings(table[is_finding(table)]), *_coded_differently(setting, traits)):
        warn(note, ModelWarning)
        yield note
    if len(turned := table[against_correlation(table)]):
        yield (
            f"For {some(dict.fromkeys(trait_names(turned)))}, some findings run against the plain correlation, which "
            "ignores covariates and donors. Take the direction from the effect."
        )
    if setting.donors is None and not repeats and not setting.of_cells:
        yield from _unnamed_donors(setting)
    if setting.of_cells and setting.donors is None:
        yield CELLS_ONLY
