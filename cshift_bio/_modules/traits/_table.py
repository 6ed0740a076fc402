"""Build the table of tests, in which each eigengene or gene is set against each trait by itself."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ..._study._columns import Column, is_normalisation, is_technical
from ..._study._design import annotation_in, candidates
from ..._utils._errors import InputError, some
from ..._utils._notices import notify_all
from ...core._design import Term, group_means
from ...core.edges._q_values import q_values
from ...core.linalg._blocks import Array
from .._eigengenes import correlations
from .._table_of_tests import TableOfTests, adjustments, by_evidence, effect_columns
from ..inference._engine import LEAST_SAMPLES, Outcome, Responses, by_missing_pattern, test_models
from ..inference._model import LinearModel
from ._columns import Trait, traits_among
from ._doubts import limits
from ._findings import judged
from ._sample_design import SampleDesign

_ORDER = [
    *("trait", "level", "correlation", "n_samples", "p_value", "q_value"),
    *("effect", "effect_low", "effect_high", "versus", "test", "degrees", "n_donors"),
    *("overall_p_value", "overall_q_value", "trait_q_value", "n_in_level", "finding_q_value"),
]


def candidate_columns(design: SampleDesign, given: object, besides: Iterable[str] = ()) -> list[Column]:
    """Return the columns to test. Unless they are named, size factors, `besides` and the design's are left out."""
    columns = design.study.table(given, "traits", design.fitted)
    if _are_named(given):
        return columns
    left_out = {*design.own_columns, *besides}
    return [column for column in columns if column.name not in left_out and not is_normalisation(column.name)]


def _are_named(given: object) -> bool:
    """Say whether the user chose the traits one by one, rather than giving a whole table or none."""
    return isinstance(given, str | list | tuple | pd.Series)


def trait_table(
    design: SampleDesign, responses: Responses, given: object, besides: Iterable[str] = (), *, only_one: bool = False
) -> TableOfTests:
    """Test each response against each trait, and put the best tests first. The column `at` has its position."""
    were_named = _are_named(given)
    columns = candidate_columns(design, given, besides)
    if were_named and not columns:
        raise InputError("The list of traits is empty. Name some, or give none to test all annotations.")
    traits = traits_among(columns, were_named=were_named)
    if only_one and len(traits) > 1:
        raise InputError(f"Genes are tested against one trait, not {some(trait.name for trait in traits)}. Name one.")
    tests = [_TraitTests(design, trait, responses.n_responses) for trait in traits]

    def batches() -> Iterator[Array]:
        """Yield the engine its batches, and take the plain correlations from each on the way."""
        for batch in responses.batches():
            for test in tests:
                test.correlate(batch)
            yield batch

    models = [model for test in tests for model in test.models]
    in_order = iter(test_models(models, responses._replace(batches=batches)))
    outcomes = [[next(in_order) for _ in test.models] for test in tests]
    table = _with_q_values(pd.concat(map(_TraitTests.rows, tests, outcomes), ignore_index=True))
    record = design.record() | adjustments({trait.name: own for trait, own in zip(traits, outcomes, strict=True)})
    if len(table):
        notify_all(limits(table, design, traits, were_named=were_named))
    studied = [trait for trait in traits if were_named or not (trait.is_factor and is_technical(trait.name))]
    record["under_test"] = list(_annotations_under_test(design, studied))
    record["turned"] = [trait.name for trait in traits if trait.is_turned]
    return TableOfTests(
        table, record, design.annotations(trait.name for trait in traits if not isinstance(given, pd.Series))
    )


def _annotations_under_test(design: SampleDesign, traits: list[Trait]) -> Iterator[str]:
    """Yield the names of the traits, and of the annotations that would absorb one if they became covariates."""
    names = [trait.name for trait in traits]
    yield from names
    values = pd.DataFrame({at: trait.values[design.rows] for at, trait in enumerate(traits)}).dropna(axis=1, how="all")
    for name, term in candidates(design.study, design.in_study, design.covariates) if values.size else ():
        if term.is_factor and annotation_in(name) not in names:
            by_level = values.groupby(term.values)
            if (~(by_level.max() > by_level.min())).all().any():
                yield annotation_in(name)


class _TraitTests:
    """These are the models of one trait, in the samples that have it, and its plain correlations with the responses."""

    def __init__(self, design: SampleDesign, trait: Trait, n_responses: int) -> None:
        self.trait = trait
        self.design = design.take(~np.isnan(trait.values[design.rows]))
        rows = self.design.rows
        self.predictors = np.column_stack([contrast.of(trait.values[rows]) for contrast in trait.contrasts])
        self.models: list[LinearModel] = [self.design.model(Term(each[:, None])) for each in self.predictors.T]
        """There is one for each contrast, and after them one for all levels if there are more than two."""
        if len(rows) and trait.term(rows).width > 1:
            self.models.append(self.design.model(trait.term(rows)))
        self.correlations = np.full((len(trait.contrasts), n_responses), np.nan)
        self.n_in_level = np.full_like(self.correlations, np.nan)
        self.n_done = 0

    def correlate(self, batch: Array) -> None:
        """Correlate the next (the fit's samples, responses) values, each over the samples that have it."""
        values = batch[self.design.rows]
        for seen, columns in by_missing_pattern(values):
            at = self.n_done + columns
            predictors = self.predictors[seen]
            if self.trait.is_factor:
                self.n_in_level[:, at] = predictors.sum(axis=0)[:, None]
            if seen.sum() >= LEAST_SAMPLES:
                cohorts = Term.of_labels(self.design.cohorts[seen]).values
                centred = predictors - (group_means(cohorts) @ predictors)[cohorts]  # as the eigengenes are
                varies = np.ptp(centred, axis=0)[:, None] > 0
                self.correlations[:, at] = np.where(
                    varies, correlations(centred, values[np.ix_(seen, columns)]), np.nan
                )
        self.n_done += batch.shape[1]

    def rows(self, outcomes: list[Outcome]) -> pd.DataFrame:
        """Return a row for each contrast and response, given the outcome of each model."""
        parts = []
        for at, (contrast, outcome) in enumerate(zip(self.trait.contrasts, outcomes, strict=False)):
            columns = {
                "at": np.arange(len(outcome.test)),
                "trait": self.trait.name,
                "level": contrast.level,
                "correlation": self.correlations[at],
                "n_samples": outcome.n_samples,
                "p_value": outcome.evidence.p_value,
                **effect_columns(outcome.evidence),
                "versus": contrast.versus,
                "test": outcome.test,
                "degrees": outcome.evidence.degrees,
                "n_donors": outcome.n_donors,
                "overall_p_value": outcomes[-1].evidence.p_value,
                "n_in_level": self.n_in_level[at],
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts)


def _with_q_values(table: pd.DataFrame) -> pd.DataFrame:
    """Return the tests of all traits with their q-values, and the best rows first."""
    # A trait's overall test counts once for each response, however many levels repeat it in the table.
    overall = table.groupby(["trait", "at"], sort=False)["overall_p_value"]
    table["overall_q_value"] = q_values(overall.first().to_numpy())[overall.ngroup().to_numpy()]
    table["trait_q_value"] = table.groupby("trait")["p_value"].transform(lambda p_values: q_values(p_values.to_numpy()))
    table = by_evidence(table).astype(dict.fromkeys(["trait", "level", "versus", "test"], object))
    return judged(table)[["at", *_ORDER]]
