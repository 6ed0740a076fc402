"""The table of tests: each eigengene or gene against each trait."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..._study._columns import is_technical
from ..._study._design import annotation_in, candidates
from ..._utils._errors import InputError, ModelWarning, some, warn
from ...core._design import Design, Term
from ...core.edges._q_values import q_values
from ...core.linalg._blocks import Array
from .._eigengenes import correlations
from ._columns import LEAST_SAMPLES, Trait, traits_among
from ._linear import Estimate, free_part
from ._repeats import repeat_doubts
from ._setting import CELLS_ONLY, Setting, by_pattern

CONFIDENCE = 0.95
_ORDER = [
    *("trait", "level", "correlation", "n_samples", "p_value", "q_value"),
    *("effect", "effect_low", "effect_high", "versus", "test", "degrees", "n_donors"),
    *("overall_p_value", "overall_q_value"),
]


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
            correlation = correlations(numbers, values)
        for contrast, (test, estimate), r in zip(trait.contrasts, found, correlation, strict=False):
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
    for note in repeat_doubts(setting, [trait for trait in traits if trait.name in tested], eigengenes):
        warn(note, ModelWarning)
        yield note
    if setting.of_cells and setting.donors is None:
        yield CELLS_ONLY
