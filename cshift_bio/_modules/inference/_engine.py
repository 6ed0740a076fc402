"""Test the hypotheses of linear models against many responses, which are eigengenes or genes.

1. The bias that a one-sided change leaves along the design is taken out (`_mode.py`).
2. Cells with donors are tested over the donors, as pseudobulks (`_cells.py`). That is all for them.
3. Other samples are fitted by least squares (`_linear.py`), or with their donors (`_donors.py`).
4. If the groups differ in variance, the test allows for it (`_variances.py`).
5. Genes borrow variance from each other (`_moderation.py`).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core._design import Term
from ...core.linalg._blocks import Array, spans
from ._cells import FEW_CELLS, Means, Pseudobulks, over_donors_of_cells
from ._donors import over_donors
from ._linear import Evidence, least_squares
from ._mode import typical_gene
from ._model import Hypothesis, LinearModel, combinations, groups_of
from ._moderation import moderated
from ._variances import Spread, correction, estimate_prior

LEAST_SAMPLES = 4  # which leave a test two degrees of freedom
_MOST_GROUPS = 100  # with their own variance; more are ids
_VALUES_AT_ONCE = 1 << 23


class Responses(NamedTuple):
    """These are the values that are tested, and what is needed to measure their effects from the mode."""

    batches: Callable[[], Iterable[Array]]
    """This reads the values, in (samples, some responses) batches. NaN is missing."""
    n_responses: int
    depths: Array | None
    """These are the (samples,) relative depths of cells, whose values are at a depth of 1. Log values have None."""
    probes: Array | sparse.csc_array | None
    """These (samples, genes) values give the mode. Without them, the effects are measured as they are."""
    along_bias: Array
    """For log values, this is how far each response rises when all genes rise by 1. For cells, it is what must be
    added to a response to make it proportional to the counts. It is (responses,)."""
    as_in_limma: bool = False
    """If so, the responses are genes that borrow variance, and pseudobulks are tested on the log scale."""

    @property
    def of_cells(self) -> bool:
        """Say whether the samples are cells."""
        return self.depths is not None

    def without(self, bias: Array | None, values: Array, which: slice = slice(None)) -> Array:
        """Return (samples, some responses) values without a further (samples,) bias in log2 units."""
        if bias is None:
            return values
        if self.of_cells:
            return (values + self.along_bias[which]) * 2 ** -bias[:, None] - self.along_bias[which]
        return values - np.outer(bias, self.along_bias[which])


class Outcome(NamedTuple):
    """This is the test of one hypothesis. The arrays are (responses,), with NaN where no test could be made."""

    evidence: Evidence
    test: Array
    """This names the model, or is empty."""
    n_samples: Array
    n_donors: Array
    from_mode: bool
    """This says whether the effects were measured from a mode that is not zero."""
    unequal_variances: bool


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


def bias_along(model: LinearModel, responses: Responses) -> Array | None:
    """Return the (samples,) log2 bias that a change along a model's columns has left, unless it is negligible."""
    probes = responses.probes
    if probes is None or len(model.rows) < LEAST_SAMPLES:
        return None
    centred = model.columns - model.columns.mean(axis=0)
    if responses.depths is None:
        typical = typical_gene(probes[model.rows], model.columns, model.covariates)
        return None if typical is None else centred @ typical.effects + typical.residuals
    if model.donors is None:
        return None
    bulks = Pseudobulks(model, model.donors.values)
    large = np.flatnonzero(bulks.sizes >= FEW_CELLS)
    if len(large) < LEAST_SAMPLES:
        return None
    counts = sparse.csc_array(probes)
    depths = responses.depths[model.rows]
    batches = spans(counts.shape[1], max(1, _VALUES_AT_ONCE // counts.shape[0]))
    logs = np.hstack([bulks.log_rates(counts[:, some].toarray()[model.rows], depths).values for some in batches])
    typical = typical_gene(logs[large], bulks.columns[large], [term.take(large) for term in bulks.covariates])
    # The residuals stay. So the donors' disagreement about the typical gene counts as doubt about the zero.
    return None if typical is None else centred @ typical.effects


def _nothing(count: int) -> Evidence:
    """Return the evidence of tests that have not been made."""
    return Evidence(*np.full((len(Evidence._fields), count), np.nan))


class _SampleTest:
    """Gather the test of one hypothesis in samples, from one set of responses after another."""

    def __init__(self, model: LinearModel, hypothesis: Hypothesis, count: int) -> None:
        self.hypothesis = hypothesis
        self.evidence = _nothing(count)
        self.test = np.full(count, "", dtype=object)
        self.spreads: list[tuple[Array, dict[bool, Spread]]] = []
        """Each set of responses has its positions, and its spreads by whether a stratum's rows are donors."""
        self.donors = None if model.donors is None else model.donors.values
        factors = [factor for at in hypothesis.variables if (factor := groups_of(model.variables[at]))]
        self.groups = combinations(factors, len(model.rows))
        of_donors = [factor for factor in factors if self.donors is not None and factor.is_constant_within(self.donors)]
        self.groups_of_donors = combinations(of_donors, len(model.rows))

    def add(self, model: LinearModel, seen: Array, values: Array, at: Array) -> None:
        """Fit the complete (samples, some) values of the responses `at`, in the samples that the mask `seen` kept."""
        tested, others = self.hypothesis.split(model.columns)
        terms = [*model.covariates, Term(others)] if others.shape[1] else model.covariates
        if model.donors is None:
            fitted = least_squares(values, tested, terms)
        else:
            fitted = over_donors(values, tested, terms, model.donors.values)
        if fitted is None:
            return
        self.test[at] = fitted.test
        for whole, part in zip(self.evidence, fitted.evidence, strict=True):
            whole[at] = part
        if 0 < self.groups.max() < _MOST_GROUPS:
            spreads = {}
            for stratum in fitted.strata:
                groups = self.groups[seen]
                if stratum.of_donors and model.donors is not None:
                    groups = self.groups_of_donors[seen][np.unique(model.donors.values, return_index=True)[1]]
                spreads[stratum.of_donors] = Spread.of(stratum, groups, self.groups.max() + 1)
            self.spreads.append((at, spreads))

    def finish(self, levels: Array | None) -> tuple[Evidence, bool]:
        """Return the evidence, and whether it allows for unequal variances. With mean `levels`, it borrows variance."""
        kinds = {kind for _, spreads in self.spreads for kind in spreads}
        priors = {kind: estimate_prior([each[kind] for _, each in self.spreads if kind in each]) for kind in kinds}
        are_unequal = any(prior is not None for prior in priors.values())
        variance = self.evidence.variance.copy()
        width = self.evidence.width.copy()
        doubt = np.zeros(len(variance))
        for at, spreads in self.spreads if are_unequal else ():
            corrected = correction(list(spreads.values()), [priors[kind] for kind in spreads])
            variance[at] *= corrected.inflation
            width[at] *= corrected.sphericity
            doubt[at] = corrected.doubt
        degrees = self.evidence.degrees
        if levels is not None:
            variance, degrees = moderated(variance, degrees, levels)
        degrees = degrees / (1 + degrees * doubt)
        return self.evidence._replace(variance=variance, width=width, degrees=degrees), are_unequal


class _SampleTests:
    """Gather the tests of a model of bulk samples, or of cells that count as independent."""

    def __init__(self, model: LinearModel, responses: Responses) -> None:
        self.model = model
        self.responses = responses
        self.tests = [_SampleTest(model, hypothesis, responses.n_responses) for hypothesis in model.hypotheses]
        self.n_samples = np.zeros(responses.n_responses, np.int64)
        self.n_donors = np.full(responses.n_responses, np.nan)
        self.levels = np.full(responses.n_responses, np.nan)

    def add(self, values: Array, start: int) -> None:
        """Fit (samples, some) values, whose first response is the one at `start`, each in the samples that have it."""
        for seen, columns in by_missing_pattern(values):
            at = start + columns
            self.n_samples[at] = seen.sum()
            if seen.sum() < LEAST_SAMPLES:
                continue
            model = self.model.take(seen)
            complete = values[np.ix_(seen, columns)]
            self.levels[at] = complete.mean(axis=0)
            self.n_donors[at] = np.nan if model.donors is None else model.donors.width + 1
            for test in self.tests:
                test.add(model, seen, complete, at)

    def finish(self, *, from_mode: bool) -> Iterator[Outcome]:
        """Yield the outcome of each hypothesis."""
        for test in self.tests:
            evidence, are_unequal = test.finish(self.levels if self.responses.as_in_limma else None)
            if self.responses.of_cells:
                test.test[test.test != ""] = "these cells only"
            yield Outcome(evidence, test.test, self.n_samples, self.n_donors, from_mode, are_unequal)


class _CellTests:
    """Gather the tests of a model of cells with donors. Cells have no missing values."""

    def __init__(self, model: LinearModel, responses: Responses, donors: Array) -> None:
        self.model = model
        self.responses = responses
        self.bulks = Pseudobulks(model, donors)
        self.means: list[Means] = []

    def add(self, values: Array, start: int) -> None:
        """Average the next (cells, some) values."""
        if self.responses.as_in_limma and self.responses.depths is not None:
            self.means.append(self.bulks.log_rates(values, self.responses.depths[self.model.rows]))
        else:
            self.means.append(self.bulks.means(values))

    def finish(self, *, from_mode: bool) -> Iterator[Outcome]:
        """Yield the outcome of each hypothesis."""
        bulks = self.bulks
        count = self.responses.n_responses
        means = Means(*np.concatenate(self.means, axis=2))
        levels = means.values.mean(axis=0) if self.responses.as_in_limma else None
        n_cells = np.full(count, len(bulks.codes))
        n_donors = np.full(count, bulks.donors.max() + 1.0)
        for hypothesis in self.model.hypotheses:
            tested, others = hypothesis.split(bulks.columns)
            terms = [*bulks.covariates, Term(others)] if others.shape[1] else bulks.covariates
            test, evidence = over_donors_of_cells(means, tested, terms, bulks, levels) or ("", _nothing(count))
            yield Outcome(evidence, np.full(count, test, dtype=object), n_cells, n_donors, from_mode, False)


def test_models(models: Sequence[LinearModel], responses: Responses) -> list[list[Outcome]]:
    """Return the outcome of each hypothesis of each model, after one pass over the responses."""
    biases = [bias_along(model, responses) for model in models]
    gathered = [
        _CellTests(model, responses, model.donors.values)
        if responses.of_cells and model.donors is not None and responses.n_responses
        else _SampleTests(model, responses)
        for model in models
    ]
    start = 0
    for batch in responses.batches() if responses.n_responses else ():
        which = slice(start, start + batch.shape[1])
        for model, bias, tests in zip(models, biases, gathered, strict=True):
            tests.add(responses.without(bias, batch[model.rows], which), start)
        start = which.stop
    return [list(tests.finish(from_mode=bias is not None)) for tests, bias in zip(gathered, biases, strict=True)]
