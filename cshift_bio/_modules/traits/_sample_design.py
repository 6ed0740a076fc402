"""Describe the design in which a trait is tested: the samples that count, their covariates and their donors."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, cast

import numpy as np

from ..._fitting._result import Result
from ..._study._design import annotation_in, known_terms
from ..._study._record import Study
from ..._utils._errors import InputError, counted, some
from ..._utils._missing import NO_LABEL
from ..._utils._notices import notify
from ..._utils._types import Covariates, SampleLabels
from ...core._design import Term
from ...core.linalg._blocks import Array
from ._donors import TestName, over_donors, over_donors_of_cells
from ._linear import Estimate, least_squares

CELLS_ONLY = (
    "The p-values of traits speak of these cells only: any two donors would differ too. To speak of people or "
    "animals, name them in `donors=`."
)


class TestedEffect(NamedTuple):
    """This is an estimate, with the name of the model that gave it."""

    test: TestName
    estimate: Estimate


@dataclass(frozen=True)
class SampleDesign:
    """A design has the samples that enter a test, with their covariates and donors, and chooses the model."""

    study: Study
    """The study's annotations include the columns of any table that was given."""
    given: set[str]
    """These are the names of the columns of that table."""
    fitted: Array
    """These are the fit's samples, as positions in the study."""
    rows: Array
    """These are the samples that enter the test, as positions among the fit's. Each has every covariate."""
    covariates: dict[str, Term]
    """The fit's covariates come first, and then those in `adjusted`. Each has a row for each of `rows`."""
    adjusted: list[str]
    """These are the names of the covariates that `adjust=` added."""
    donors: Term | None
    donors_name: str | None
    donors_are_annotated: bool
    """This says whether the donors are a column of the study's own `obs`, which later tests can use again."""
    of_cells: bool
    cohorts_name: str | None
    """In a consensus, this is the name of the covariate that tells the cohorts apart."""

    @classmethod
    def of(cls, result: Result, table: object, donors: SampleLabels | None, adjust: Covariates | None) -> Self:
        """Build the design from a fit and a test's arguments. `donors` and `adjust` may name columns of `table`."""
        rows = result.model.rows
        study = result.study.with_table(table, "traits", rows)
        known, adjusted = known_terms(adjust, study, rows, "adjust")
        fitted = {name: term.take(np.flatnonzero(known)) for name, term in result.design().items()}
        if not known.all():
            lacking = counted((~known).sum(), result.estimator.noun)
            notify("lacks_covariate", f"Left out of the tests for lack of a value in `adjust=`: {lacking}.")
        return cls(
            study=study,
            given=set() if study is result.study else set(map(str, cast("Iterable[object]", table))),
            fitted=rows,
            rows=np.flatnonzero(known),
            covariates={f"{name} (of the fit)" if name in adjusted else name: term for name, term in fitted.items()}
            | adjusted,
            adjusted=list(adjusted),
            donors=None if donors is None else _donors(study, donors, rows, known),
            donors_name=None if donors is None else donors if isinstance(donors, str) else "donor",
            donors_are_annotated=isinstance(donors, str) and donors in result.study.obs.columns,
            of_cells=not result.estimator.has_log_values,
            cohorts_name=next(iter(fitted)) if result.estimator.cohorts(result.model) else None,
        )

    @property
    def own_columns(self) -> set[str | None]:
        """Return the names of the annotations that were given as `donors` or `adjust`."""
        return {self.donors_name, *map(annotation_in, self.adjusted)}

    @property
    def cohorts(self) -> Array:
        """Return each sample's cohort as (rows,) codes from 0. All are 0 unless the fit is a consensus."""
        if self.cohorts_name is None:
            return np.zeros(len(self.rows), np.intp)
        return next(iter(self.covariates.values())).values

    @property
    def in_study(self) -> Array:
        """Return the (rows,) positions in the study of the samples that enter the test."""
        return self.fitted[self.rows]

    def annotations(self, names: Iterable[object]) -> list[str]:
        """Return those of these names, and of the design's, that were looked up in the study's own annotations."""
        used = {*names, *self.own_columns} - self.given
        return [name for name in self.study.annotations if name in used]

    def take(self, kept: Array) -> Self:
        """Return the design of the samples that a (rows,) mask keeps."""
        if kept.all():
            return self
        at = np.flatnonzero(kept)
        return replace(
            self,
            rows=self.rows[at],
            covariates={name: term.take(at) for name, term in self.covariates.items()},
            donors=self.donors and self.donors.take(at),
        )

    def test(self, responses: Array, traits: Sequence[Term]) -> Iterator[TestedEffect]:
        """Test each trait by itself against (rows, responses) values, of which none may be missing."""
        covariates = list(self.covariates.values())
        if self.donors is None:
            name: TestName = "these cells only" if self.of_cells else "linear model"
            yield from (TestedEffect(name, estimate) for estimate in least_squares(responses, traits, covariates))
        else:
            model = over_donors_of_cells if self.of_cells else over_donors
            yield from (TestedEffect(*model(responses, trait, covariates, self.donors.values)) for trait in traits)

    def record(self) -> dict[str, object]:
        """Return the design for the methods paragraph, in types that h5ad keeps. Empty entries are left out."""
        entries: dict[str, object] = {
            "covariates": list(self.covariates),
            "donors": self.donors_name,
            "are_annotated": self.donors_are_annotated,
            "adjusted": self.adjusted,
        }
        return {name: value for name, value in entries.items() if value}


def _donors(study: Study, given: SampleLabels, rows: Array, known: Array) -> Term:
    """Return the donors of the samples that `known` marks among `rows`. Each needs one, and there must be several."""
    labels = study.labels(given, "donors", rows=rows)
    is_named = labels.where([level not in NO_LABEL for level in labels.levels])
    if (lacking := known & ~is_named).any():
        raise InputError(
            f"`donors=` is missing for {some(study.samples[rows[lacking]])}. Fill it in, with a name of its own for a "
            "sample that has no other from its donor."
        )
    donors = Term.of_labels(labels.codes[known])
    if not donors.width:
        raise InputError("`donors=` names one donor for all samples, and a test of donors needs several. Leave it out.")
    return donors


def by_missing_pattern(responses: Array) -> Iterator[tuple[Array, Array]]:
    """Group the columns of (samples, responses) values by the samples that they lack.

    For each group, yield a (samples,) mask of the samples that it has, and the positions of its responses.
    """
    seen = ~np.isnan(responses)
    if seen.all():
        yield np.ones(len(seen), bool), np.arange(seen.shape[1])
        return
    patterns, of_response = np.unique(seen.T, axis=0, return_inverse=True)
    for at, pattern in enumerate(patterns):
        yield pattern, np.flatnonzero(of_response.ravel() == at)
