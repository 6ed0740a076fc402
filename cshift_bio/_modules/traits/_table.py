"""Build the table of tests, in which each eigengene or gene is set against each trait."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..._study._columns import Column, is_technical, names_individuals
from ..._study._design import annotation_in, candidates
from ..._utils._errors import InputError, as_literal, some
from ..._utils._notices import Notice, notify_all
from ...core._design import Design, Term, group_means
from ...core.edges._q_values import q_values
from ...core.linalg._blocks import Array
from .._eigengenes import correlations
from .._names import against_correlation, is_finding, trait_names
from .._table_of_tests import TableOfTests, by_evidence
from ._columns import LEAST_SAMPLES, Trait, traits_among
from ._linear import Estimate, residual_columns
from ._repeats import repeat_doubts, repeat_markers
from ._sample_design import CELLS_ONLY, SampleDesign, by_missing_pattern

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


def candidate_columns(design: SampleDesign, given: object, besides: Iterable[str] = ()) -> list[Column]:
    """Return the columns to test. Unless they are named, those of the design and those in `besides` are left out."""
    columns = design.study.table(given, "traits", design.fitted)
    if _are_named(given):
        return columns
    return [column for column in columns if column.name not in {*design.own_columns, *besides}]


def _are_named(given: object) -> bool:
    """Say whether the user chose the traits one by one, rather than giving a whole table or none."""
    return isinstance(given, str | list | tuple | pd.Series)


def trait_table(
    design: SampleDesign,
    given: object,
    batches: Iterable[Array],
    eigengenes: Array,
    besides: Iterable[str] = (),
    *,
    only_one: bool = False,
) -> TableOfTests:
    """Test each response against each trait, and put the best tests first.

    The responses come in (samples, some) batches, and the column `at` has a response's position among all of them.
    """
    were_named = _are_named(given)
    columns = candidate_columns(design, given, besides)
    if were_named and not columns:
        raise InputError("The list of traits is empty. Name some, or give none to test all annotations.")
    traits = traits_among(columns, were_named=were_named)
    if only_one and len(traits) > 1:
        raise InputError(f"Genes are tested against one trait, not {some(trait.name for trait in traits)}. Name one.")
    table = _tests(design, traits, batches)
    if len(table):
        notify_all(_limits(table, design, traits, eigengenes, were_named=were_named))
    studied = [trait for trait in traits if were_named or not (trait.is_factor and is_technical(trait.name))]
    return TableOfTests(
        table,
        design.record() | {"under_test": list(_annotations_under_test(design, studied))},
        design.annotations(trait.name for trait in traits if not isinstance(given, pd.Series)),
    )


def _annotations_under_test(design: SampleDesign, traits: list[Trait]) -> Iterator[str]:
    """Yield the names of the traits, and of the annotations that would absorb one if they became covariates."""
    yield from (trait.name for trait in traits)
    for name, term in candidates(design.study, design.in_study, design.covariates):
        known = (np.flatnonzero(~np.isnan(trait.values[design.rows])) for trait in traits)
        if term.is_factor and any(
            len(at) and trait.term(design.rows[at]).is_constant_within(term.take(at).values)
            for trait, at in zip(traits, known, strict=True)
        ):
            yield annotation_in(name)


def _rows(design: SampleDesign, trait: Trait, responses: Array) -> Iterator[pd.DataFrame]:
    """Yield the rows of the table for one trait and (the fit's samples, responses) values.

    Each response is tested in the samples that have it, the trait and the covariates.
    """
    design = design.take(~np.isnan(trait.values[design.rows]))
    for seen, columns in by_missing_pattern(responses[design.rows]):
        complete = design.take(seen)
        values = responses[np.ix_(complete.rows, columns)]
        numbers = np.column_stack([contrast.of(trait.values[complete.rows]) for contrast in trait.contrasts])
        tested = [("", Estimate.impossible(len(columns)))] * (len(trait.contrasts) + 1)
        correlation = np.full((len(trait.contrasts), len(columns)), np.nan)
        if len(complete.rows) >= LEAST_SAMPLES:
            terms = [Term(each[:, None]) for each in numbers.T]
            all_levels = trait.term(complete.rows)
            tested = list(complete.test(values, [*terms, all_levels] if all_levels.width > 1 else terms))
            centred = numbers - (group_means(complete.cohorts) @ numbers)[complete.cohorts]  # as the eigengenes are
            correlation = np.where(np.ptp(centred, axis=0)[:, None] > 0, correlations(centred, values), np.nan)
        # `tested` may end with the overall test of all levels, which gets no row of its own.
        by_contrast = zip(trait.contrasts, tested, correlation, numbers.T, strict=False)
        for contrast, (test, estimate), r, predictor in by_contrast:
            margin = estimate.error * stdtrit(estimate.degrees, (1 + CONFIDENCE) / 2)
            yield pd.DataFrame(
                {
                    "at": columns,
                    "trait": trait.name,
                    "level": contrast.level,
                    "correlation": r,
                    "n_samples": len(complete.rows),
                    "p_value": estimate.p_value,
                    "effect": estimate.effect,
                    "effect_low": estimate.effect - margin,
                    "effect_high": estimate.effect + margin,
                    "versus": contrast.versus,
                    "test": test,
                    "degrees": estimate.degrees,
                    "n_donors": np.nan if complete.donors is None else complete.donors.width + 1.0,
                    "overall_p_value": tested[-1][1].p_value,
                    "n_in_level": predictor.sum() if trait.is_factor else np.nan,
                }
            )


def _tests(design: SampleDesign, traits: list[Trait], batches: Iterable[Array]) -> pd.DataFrame:
    """Return the tests of all traits and all batches of responses, with their q-values and the best rows first."""
    parts = []
    start = 0
    for responses in batches:
        rows = (part for trait in traits for part in _rows(design, trait, responses))
        parts += [part.assign(at=part["at"] + start) for part in rows]
        start += responses.shape[1]
    table = pd.concat(parts, ignore_index=True)
    # A trait's overall test counts once for each response, however many levels repeat it in the table.
    overall = table.groupby(["trait", "at"], sort=False)["overall_p_value"]
    table["overall_q_value"] = q_values(overall.first().to_numpy())[overall.ngroup().to_numpy()]
    table["trait_q_value"] = table.groupby("trait")["p_value"].transform(lambda p_values: q_values(p_values.to_numpy()))
    return by_evidence(table).astype(dict.fromkeys(["trait", "level", "versus", "test"], object))[["at", *_ORDER]]


def _absorbing(trait: Term, covariates: Mapping[str, Term]) -> list[str]:
    """Return the covariates that leave nothing of a trait: one that does so alone, or else all together, or none."""
    for names in (*([name] for name in covariates), list(covariates)):
        if names and not residual_columns(trait, Design([covariates[name] for name in names])).shape[1]:
            return names
    return []


def _untested(design: SampleDesign, trait: Trait, *, was_named: bool) -> Notice:
    """Return a notice that says why a trait has no p-value.

    That a covariate has none surprises only those who asked for it by name, so others get a milder notice.
    """
    complete = design.take(~np.isnan(trait.values[design.rows]))
    names = _absorbing(trait.term(complete.rows), complete.covariates) if len(complete.rows) >= LEAST_SAMPLES else []
    if not names:
        few = "samples" if complete.donors is None else "donors"
        note = f"There are too few {few} to test {trait.name!r}, so it has no p-values. Adjust for less, if you do."
    elif names[0] in (trait.name, f"factor({trait.name})") and not was_named:
        return Notice("trait_is_covariate", f"{trait.name!r} is a covariate, so it has no p-values.")
    else:
        argument = "adjust" if names[0] in complete.adjusted else "covariates"
        note = (
            f"The trait {trait.name!r} follows from {some(names)}, whose effect is taken out, so it has no p-values. "
            f"To test it, remove that from `{argument}=`; if it names the donors, give it as `donors=` instead."
        )
    return Notice("untestable_trait", note)


def _doubtful_findings(findings: pd.DataFrame) -> Iterator[Notice]:
    """Yield notices of findings that rest on a rare level, or that take censored times for plain numbers."""
    smaller_side = np.minimum(findings["n_in_level"], findings["n_samples"] - findings["n_in_level"])
    if len(rare := findings[smaller_side < _FEWEST_IN_LEVEL]):
        yield Notice(
            "rare_level",
            f"The findings for {some(dict.fromkeys(trait_names(rare)))} rest on under {_FEWEST_IN_LEVEL} samples on "
            "one side, and one odd sample would give them. Merge rare levels, or set them to missing.",
        )
    if times := [name for name in findings["trait"].unique() if _SURVIVAL_TIME.search(name)]:
        yield Notice(
            "censored_times",
            f"The findings for {some(times)} take censored times for events. Test such a time with its event, as "
            "`survival=`.",
        )


def _coded_differently(design: SampleDesign, traits: list[Trait]) -> Iterator[Notice]:
    """Yield a notice if the cohorts of a consensus seem to give a trait in different units or levels."""
    if not design.cohorts_name:
        return
    doubtful = []
    for trait in traits:
        values = pd.Series(trait.values[design.rows]).dropna()
        by_cohort = values.groupby(design.cohorts[values.index])
        spreads = by_cohort.std()
        spreads = spreads[spreads > 0]
        shares_no_level = by_cohort.nunique().sum() == values.nunique()
        if len(spreads) > 1 and (shares_no_level if trait.is_factor else spreads.max() > _OTHER_UNIT * spreads.min()):
            doubtful.append(trait.name)
    if doubtful:
        yield Notice(
            "coded_differently",
            f"The cohorts seem to have other units or levels for {some(doubtful)}. Code them alike, or read each "
            "cohort's own test.",
        )


def _unnamed_donors(design: SampleDesign) -> Iterator[Notice]:
    """Yield a notice for each annotation that seems to name pairs.

    Ignoring them costs power, which nothing else shows.
    """
    for name, codes in repeat_markers(design):
        if names_individuals(name) and name not in design.covariates and len(np.unique(codes)) < len(codes):
            yield Notice(
                "unpaired",
                f"Some samples share {name!r}, and are not paired. To pair them, pass `donors={as_literal(name)}`.",
            )


def _limits(
    table: pd.DataFrame, design: SampleDesign, traits: list[Trait], eigengenes: Array, *, were_named: bool
) -> Iterator[Notice]:
    """Yield what makes a p-value wrong, missing or hard to read."""
    tested = set(table.loc[table["p_value"].notna(), "trait"])
    for trait in traits:
        if trait.name not in tested:
            yield _untested(design, trait, was_named=were_named)
    repeats = list(repeat_doubts(design, [trait for trait in traits if trait.name in tested], eigengenes))
    yield from repeats
    yield from _doubtful_findings(table[is_finding(table)])
    yield from _coded_differently(design, traits)
    if len(turned := table[against_correlation(table)]):
        yield Notice(
            "against_correlation",
            f"For {some(dict.fromkeys(trait_names(turned)))}, some findings run against the plain correlation, which "
            "ignores covariates and donors. Take the direction from the effect.",
        )
    if design.donors is None and not repeats and not design.of_cells:
        yield from _unnamed_donors(design)
    if design.of_cells and design.donors is None:
        yield Notice("cells_only", CELLS_ONLY)
