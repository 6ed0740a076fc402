"""Describe the design in which a trait is tested: the samples that count, their covariates and their donors."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import pandas as pd

from ..._fitting._result import Result
from ..._study._design import annotation_in, as_names, known_terms
from ..._study._matching import by_sample
from ..._study._record import Study, as_table
from ..._utils._errors import InputError, counted, some
from ..._utils._missing import NO_LABEL
from ..._utils._notices import notify
from ..._utils._types import Covariates, SampleLabels
from ...core._design import Term
from ...core.linalg._blocks import Array
from ..inference._model import LinearModel, combinations


@dataclass(frozen=True)
class SampleDesign:
    """A design has the samples that enter a test, with their covariates and donors."""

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
    eigengenes: Array
    """These are (the fit's samples, modules). They show which samples are alike."""

    @classmethod
    def of(
        cls, result: Result, eigengenes: Array, table: object, donors: SampleLabels | None, adjust: Covariates | None
    ) -> Self:
        """Build the design from a test's arguments. `donors` and `adjust` may name columns of `table`."""
        rows = result.model.rows
        study = result.study.with_table(table, "traits", rows)
        known, adjusted = known_terms(adjust, study, rows, "adjust")
        fitted = {name: term.take(np.flatnonzero(known)) for name, term in result.design().items()}
        if not known.all():
            lacking = counted((~known).sum(), result.estimator.noun)
            notify("lacks_covariate", f"Left out of the tests for lack of a value in `adjust=`: {lacking}.")
        cohorts_name = next(iter(fitted)) if result.estimator.cohorts(result.model) else None
        of_donors = None if donors is None else _donors(study, donors, rows, known)
        if of_donors is not None and cohorts_name is not None:
            of_donors = _within_cohorts(of_donors, fitted[cohorts_name])
        _doubt_the_order(table, {"donors": donors, "adjust": adjust}, result.study, rows)
        return cls(
            study=study,
            given=set() if study is result.study else set(map(str, cast("Iterable[object]", table))),
            fitted=rows,
            rows=np.flatnonzero(known),
            covariates={f"{name} (of the fit)" if name in adjusted else name: term for name, term in fitted.items()}
            | adjusted,
            adjusted=list(adjusted),
            donors=of_donors,
            donors_name=None if donors is None else donors if isinstance(donors, str) else "donor",
            donors_are_annotated=isinstance(donors, str) and donors in result.study.obs.columns,
            of_cells=not result.estimator.has_log_values,
            cohorts_name=cohorts_name,
            eigengenes=eigengenes,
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

    def model(self, term: Term) -> LinearModel:
        """Return the model that tests one factor or number, which has a row for each of `rows`."""
        return LinearModel.of_term(self.rows, term, list(self.covariates.values()), self.donors)

    def record(self) -> dict[str, object]:
        """Return the design for the methods paragraph, in types that h5ad keeps. Empty entries are left out."""
        entries: dict[str, object] = {
            "covariates": list(self.covariates),
            "donors": self.donors_name,
            "are_annotated": self.donors_are_annotated,
            "adjusted": self.adjusted,
            "pseudobulks_are_weighted": self.of_cells and self.donors is not None,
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


def _within_cohorts(donors: Term, cohorts: Term) -> Term:
    """Return the donors of a consensus, whose cohorts are separate studies and may each number their own from 1."""
    nested = Term(combinations([cohorts, donors], len(donors.values)))
    if nested.width > donors.width:
        notify(
            "donors_by_cohort",
            f"Some labels in `donors=` occur in several cohorts, where they count as different donors: "
            f"{nested.width + 1:,} in all. If they are the same people, the cohorts are not independent. Fit their "
            "samples as one table.",
        )
    return nested


def _doubt_the_order(table: object, arguments: Mapping[str, object], study: Study, rows: Array) -> None:
    """Warn of values without names beside a table that is in another order, since they may be one of its columns."""
    table = as_table(table)
    unnamed = [name for name, given in arguments.items() if _are_in_order(given, study)]
    if not unnamed or not isinstance(table, pd.DataFrame):
        return
    numbered = pd.concat([table, pd.Series(np.arange(len(table)) + 0.5, table.index, name="")], axis=1)
    if not by_sample(numbered, study.samples, "traits", rows).iloc[:, -1].is_monotonic_increasing:
        notify(
            "matched_by_order",
            f"The table was matched to the samples by name, and is in another order than the data. `{unnamed[0]}=` has "
            "no names, and is taken in the order of the data. If it comes from the table, name its column instead.",
        )


def _are_in_order(given: object, study: Study) -> bool:
    """Say whether an argument has values that only their order assigns to the samples."""
    if isinstance(given, pd.Series | pd.DataFrame):
        return isinstance(given.index, pd.RangeIndex)
    if isinstance(given, Mapping):
        return any(_are_in_order(values, study) for values in given.values())
    return np.ndim(cast("Array", given)) > 0 and as_names(given, study) is None
