"""Say what makes the p-value of a trait wrong, missing or hard to read."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..._study._columns import names_individuals, numbers_replicates
from ..._utils._errors import as_literal, some
from ..._utils._notices import Notice
from ...core._design import Design, Term
from .._names import trait_names
from ..designs._formula import quoted
from ..inference._engine import LEAST_SAMPLES
from ..inference._linear import residual_columns
from ..inference._model import groups_of
from ._columns import Trait
from ._findings import against_correlation, trait_findings
from ._repeats import repeat_doubts, unnamed_donors
from ._sample_design import SampleDesign

_OTHER_UNIT = 5  # times the standard deviation in another cohort
_SURVIVAL_TIME = re.compile(
    r"(?i)(days|time|months|years).?to.?(death|event|last|relapse|recurr|progress)|follow.?up|"
    r"(survival|^(os|pfs|dfs|rfs|dss|pfi)).?(time|days|months|years)"
)


def _absorbing(trait: Term, covariates: Mapping[str, Term]) -> list[str]:
    """Return the covariates that leave nothing of a trait: one that does so alone, or else all together, or none."""
    for names in (*([name] for name in covariates), list(covariates)):
        if names and not residual_columns(trait.dense(), Design([covariates[name] for name in names])).shape[1]:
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
    """Yield notices of findings that rest on a single sample, or that take censored times for plain numbers."""
    smaller_side = np.minimum(findings["n_in_level"], findings["n_samples"] - findings["n_in_level"])
    if len(rare := findings[smaller_side == 1]):
        yield Notice(
            "rare_level",
            f"The findings for {some(dict.fromkeys(trait_names(rare)))} rest on one sample, and any odd sample would "
            "give them. Merge rare levels, or set them to missing.",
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


def _crossed_factors(design: SampleDesign, traits: list[Trait], leading: str) -> Iterator[Notice]:
    """Yield a notice if the leading trait and others form a balanced design, whose factors are noise to each other."""
    studied = (trait for trait in traits if not names_individuals(trait.name))  # donors are no factor of a design
    complete = {trait.name: trait for trait in studied if not np.isnan(trait.values[design.rows]).any()}
    factors = {name: groups for name, trait in complete.items() if (groups := groups_of(trait.term(design.rows)))}
    if (first := factors.pop(leading, None)) is None:
        return
    crossed = [leading]
    for name, other in factors.items():
        n_cells = (first.width + 1) * (other.width + 1)
        sizes = np.bincount(first.values * (other.width + 1) + other.values, minlength=n_cells)
        if sizes.min() >= max(sizes.max() - 1, 2) and not numbers_replicates(name):
            crossed.append(name)
    if len(crossed) > 1:
        formula = " + ".join(
            quoted(name) if complete[name].is_factor else f"factor({quoted(name)})" for name in crossed[:3]
        )
        yield Notice(
            "tested_alone",
            f"{some(crossed, 3)} are crossed, and each was tested alone, with the others as noise. Test them together, "
            f"with `design={as_literal(f'~ {formula}')}`, or name the others in `adjust=`.",
        )


def limits(table: pd.DataFrame, design: SampleDesign, traits: list[Trait], *, were_named: bool) -> Iterator[Notice]:
    """Yield the notices on a table of traits."""
    tested = set(table.loc[table["p_value"].notna(), "trait"])
    for trait in traits:
        if trait.name not in tested:
            yield _untested(design, trait, was_named=were_named)
    traits = [trait for trait in traits if trait.name in tested]
    yield from list(repeat_doubts(design, traits)) or unnamed_donors(design)
    findings = trait_findings(table)
    yield from _doubtful_findings(findings)
    yield from _coded_differently(design, traits)
    if len(findings):
        yield from _crossed_factors(design, traits, findings["trait"].iloc[0])
    if len(turned := findings[against_correlation(findings)]):
        yield Notice(
            "against_correlation",
            f"For {some(dict.fromkeys(trait_names(turned)))}, some findings run against the plain correlation, which "
            "is adjusted for nothing. Take the direction from the effect.",
        )
