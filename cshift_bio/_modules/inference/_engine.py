"""Test the hypotheses of linear models against many responses, which are eigengenes or genes.

1. The bias that a one-sided change leaves along the tested columns is taken out (`_mode.py`).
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


def _split(hypothesis: Hypothesis, columns: Array, covariates: Sequence[Term]) -> tuple[Array, Sequence[Term]]:
    """Return the (samples, k) columns that a hypothesis tests, and all other terms of the model."""
    tested, others = hypothesis.split(columns)
    return tested, [*covariates, Term(others)] if others.shape[1] else covariates


def bias_along(model: LinearModel, hypothesis: Hypothesis, responses: Responses) -> Array | None:
    """Return the (samples,) log2 bias that a change along the tested columns has left, unless it is negligible."""
    probes = responses.probes
    if probes is None or len(model.rows) < LEAST_SAMPLES:
        return None
    if responses.depths is None:
        tested, others = _split(hypothesis, model.columns, model.covariates)
        typical = typical_gene(probes[model.rows], tested, others)
        return None if typical is None else (tested - tested.mean(axis=0)) @ typical.effects + typical.residuals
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
    tested, others = _split(hypothesis, bulks.columns, bulks.covariates)
    typical = typical_gene(logs[large], tested[large], [term.take(large) for term in others])
    # The residuals stay. So the donors' disagreement about the typical gene counts as doubt about the zero.
    return None if typical is None else ((tested - tested.mean(axis=0)) @ typical.effects)[bulks.codes]


def _nothing(count: int) -> Evidence:
    """Return the evidence of tests that have not been made."""
    return Evidence(*np.full((len(Evidence._fields), count), np.nan))


class _SampleTest:
    """Gather the test of one hypothesis in bulk samples, or in cells that count as independent."""

    def __init__(self, model: LinearModel, hypothesis: Hypothesis, responses: Responses) -> None:
        self.model = model
        self.hypothesis = hypothesis
        self.responses = responses
        count = responses.n_responses
        self.evidence = _nothing(count)
        self.test = np.full(count, "", dtype=object)
        self.n_samples = np.zeros(count, np.int64)
        self.n_donors = np.full(count, np.nan)
        self.levels = np.full(count, np.nan)
        self.spreads: list[tuple[Array, dict[bool, Spread]]] = []
        """Each set of responses has its positions, and its spreads by whether a stratum's rows are donors."""
        factors = [factor for at in hypothesis.variables if (factor := groups_of(model.variables[at]))]
        self.groups = combinations(factors, len(model.rows))
        of_donors = [factor for factor in factors if model.donors and factor.is_constant_within(model.donors.values)]
        self.groups_of_donors = combinations(of_donors, len(model.rows))

    def add(self, values: Array, start: int) -> None:
        """Fit (samples, some) values, whose first response is the one at `start`, each in the samples that have it."""
        for seen, columns in by_missing_pattern(values):
            self.n_samples[start + columns] = seen.sum()
            if seen.sum() >= LEAST_SAMPLES:
                self._fit(seen, values[np.ix_(seen, columns)], start + columns)

    def _fit(self, seen: Array, values: Array, at: Array) -> None:
        """Fit the complete (samples, some) values of the responses `at`, in the samples that the mask `seen` kept."""
        model = self.model.take(seen)
        tested, others = _split(self.hypothesis, model.columns, model.covariates)
        if model.donors is None:
            fitted = least_squares(values, tested, others)
        else:
            self.n_donors[at] = model.donors.width + 1
            fitted = over_donors(values, tested, others, model.donors.values)
        if fitted is None:
            return
        self.test[at] = "these cells only" if self.responses.of_cells else fitted.test
        self.levels[at] = values.mean(axis=0)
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

    def finish(self, *, from_mode: bool) -> Outcome:
        """Allow for unequal variances, let genes borrow variance, and return the outcome."""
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
        if self.responses.as_in_limma:
            variance, degrees = moderated(variance, degrees, self.levels)
        evidence = self.evidence._replace(variance=variance, width=width, degrees=degrees / (1 + degrees * doubt))
        return Outcome(evidence, self.test, self.n_samples, self.n_donors, from_mode, are_unequal)


class _CellTest:
    """Gather the test of one hypothesis in cells with donors. Cells have no missing values."""

    def __init__(self, model: LinearModel, hypothesis: Hypothesis, responses: Responses) -> None:
        assert model.donors is not None and responses.depths is not None
        self.hypothesis = hypothesis
        self.responses = responses
        self.depths = responses.depths[model.rows]
        self.bulks = Pseudobulks(model, model.donors.values)
        self.means: list[Means] = []

    def add(self, values: Array, start: int) -> None:
        """Average the next (cells, some) values."""
        as_logs = self.responses.as_in_limma
        self.means.append(self.bulks.log_rates(values, self.depths) if as_logs else self.bulks.means(values))

    def finish(self, *, from_mode: bool) -> Outcome:
        """Test the pseudobulks, and return the outcome."""
        bulks = self.bulks
        count = self.responses.n_responses
        means = Means(*np.concatenate(self.means, axis=2))
        levels = means.values.mean(axis=0) if self.responses.as_in_limma else None
        tested, others = _split(self.hypothesis, bulks.columns, bulks.covariates)
        test, evidence = over_donors_of_cells(means, tested, others, bulks, levels) or ("", _nothing(count))
        n_cells = np.full(count, len(bulks.codes))
        n_donors = np.full(count, bulks.donors.max() + 1.0)
        return Outcome(evidence, np.full(count, test, dtype=object), n_cells, n_donors, from_mode, False)


def test_models(models: Sequence[LinearModel], responses: Responses) -> list[Outcome]:
    """Return the outcome of each hypothesis of each model, in their order, after one pass over the responses."""
    gathered = []
    for model in models:
        as_pseudobulks = responses.of_cells and model.donors is not None and responses.n_responses
        for hypothesis in model.hypotheses:
            test = (_CellTest if as_pseudobulks else _SampleTest)(model, hypothesis, responses)
            gathered.append((model.rows, bias_along(model, hypothesis, responses), test))
    start = 0
    for batch in responses.batches() if responses.n_responses else ():
        which = slice(start, start + batch.shape[1])
        for rows, bias, test in gathered:
            test.add(responses.without(bias, batch[rows], which), start)
        start = which.stop
    return [test.finish(from_mode=bias is not None) for _, bias, test in gathered]
