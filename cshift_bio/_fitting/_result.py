"""A `Result` is a model with its labels. The rest of the package works with it, and users get it as a `Fit`."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from .._study._choices import positions
from .._study._design import terms_of
from .._study._places import Places, known_places
from .._study._record import Study, changed_values
from .._utils._errors import InputError, some
from .._utils._memory import require_edges
from .._utils._notices import Notice, Summary, notices_in, notify
from .._utils._types import GeneChoice, Role
from ..core._design import Term
from ..core._model import Model
from ..core.bulk._copy_number import are_neighbours
from ..core.edges._fdr import fdr_floor
from ..core.edges._partners import SPARE, partners
from ..core.edges._scan import Edges
from ..core.edges._search import Search
from ..core.edges._shortlists import Shortlists, shortlists
from ..core.linalg._blocks import Array
from ..core.linalg._forms import Estimate
from ..core.linalg._tiles import fill_matrix
from . import _genome
from ._checks import Checks
from ._estimators import Estimator, estimator_of
from ._large import announce_edges
from ._options import Params, Selection
from ._reasons import tally
from ._scales import SCALES, Scale
from ._summary import Diagnostics, describe, diagnose

Values: TypeAlias = Array | sparse.csc_array

_NO_LOG_VALUES = (
    'A fit with `scale="umi"` estimates covariances from counts, and has no log values to '
    "correct or to normalise another way. Use its correlations or edges."
)


def observed_logs(study: Study, model: Model, params: Params) -> Array:
    """Read again the (samples, genes) log values that a model was fitted to."""
    if not estimator_of(model).has_log_values:
        raise InputError(_NO_LOG_VALUES)
    transform = SCALES[params["scale"]].transform(params["pseudocount"])
    return model.logs_of(study.values(model.rows, model.columns), transform)


class Result:
    """This joins a model to its study, its recorded options and its diagnostics."""

    def __init__(
        self,
        model: Model,
        params: Params,
        study: Study,
        reasons: dict[int, str],
        checks: Checks | Diagnostics,
        given: Sequence[Notice] = (),
        other_references: pd.DataFrame | None = None,
    ) -> None:
        """`reasons` has the genes that were left out, by their positions in the data.

        `given` has the notices that came up during the fit. `other_references` has the genes that define the bias but
        are no part of the model, whose `weight` and `mean` serve to score other data.
        """
        self.given = given
        self.other_references = other_references
        self.model = model
        self.params = params
        self.study = study
        self.reasons = reasons
        self._checks = checks
        self.checked: Diagnostics = checks.numbers if isinstance(checks, Checks) else checks
        """These diagnostics are known without completing the others."""
        self._scanned: Shortlists | None = None
        self.genes = study.genes.take(model.columns)
        self.samples = study.samples[model.rows]
        names = study.genes.take(np.fromiter(reasons, np.intp))
        self.left_out = pd.Series(list(reasons.values()), index=names, name="reason", dtype=object)
        if isinstance(checks, dict) and len(checks.get("genes_lacking", ())):
            self.left_out = pd.Series("lacking in some cohort", checks["genes_lacking"], name="reason", dtype=object)

    @property
    def scale(self) -> Scale:
        return SCALES[self.params["scale"]]

    @property
    def estimator(self) -> Estimator:
        return estimator_of(self.model)

    @property
    def diagnostics(self) -> Diagnostics:
        """Return the diagnostics, which are completed when they are first asked for."""
        if isinstance(self._checks, Checks):
            measures = self.estimator.measure(self.model, self.params) | _genome.measure(self.model, self.places)
            self._checks = diagnose(self.model, self.samples, self._checks, measures)
        return self._checks

    @cached_property
    def places(self) -> Places | None:
        """Return the genes' positions, if the fit kept them, or if they are known and the genes are enough to judge."""
        if self.study.places is not None or len(self.genes) < _genome.FEWEST_GENES:
            return self.study.places
        return known_places(self.study.genes, self.study.var, self.model.columns)

    @property
    def gene_labels(self) -> pd.Index:
        """Return what to call the genes: their symbols where those are known, and otherwise their names."""
        return self.study.gene_labels(self.model.columns)

    @property
    def symbols(self) -> Array | None:
        """Return the (genes,) symbols, or None if no annotation has any."""
        return self.study.symbols(self.model.columns)

    def with_study(self, **changes: Any) -> Self:
        """Return the same result, with some fields of its study replaced."""
        other = copy.copy(self)
        other.study = replace(self.study, **changes)
        return other

    def summary(self, *, roles: Mapping[str, Role] | None = None) -> Summary:
        """Say what the fit found. No line advises taking out an annotation that `roles` says is tested."""
        of_estimator = self.estimator.summary(self.diagnostics)
        if self.estimator.is_combined:
            return [*of_estimator, *self.given]
        of_genome = _genome.describe(self.diagnostics, of_cells=not self.estimator.has_log_values)
        roles = {**(roles or {}), self.params.get("condition", ""): "tested"}
        return describe(
            self.diagnostics,
            self.scale.unit,
            [*of_estimator, *of_genome],
            noun=self.estimator.noun,
            has_bias=self.has_bias,
            is_counted=self.scale.counted,
            roles=roles,
        )

    def notices(self) -> list[Notice]:
        """Return the notices that came up during the fit, and those of its summary."""
        return notices_in([*self.given, *self.summary()])

    @property
    def has_bias(self) -> bool:
        """Say whether a bias was removed, as it is unless the data were said to be normalised."""
        return self.params.get("bias_from") != "none"

    @property
    def is_whitened(self) -> bool:
        """Say whether some component was capped, in this fit or in one that it was combined from."""
        if self.estimator.is_combined:
            return bool(self.params["whiten"])
        return bool(self.diagnostics.get("whitening", {}).get("components"))

    def methods(self) -> list[str]:
        """Return the sentences that say what the estimator did, for a methods paragraph."""
        return [self.scale.method, *self.estimator.methods(self.params, self.diagnostics)]

    def positions(self, genes: GeneChoice | None) -> Array:
        """Return where some genes are among those used. None stands for all."""
        if genes is None:
            return np.arange(len(self.genes))
        return positions(genes, self.genes, left_out=self.left_out, symbols=lambda: self.symbols)

    def form(self, which: Array) -> Estimate:
        """Return the covariance of the genes at these positions, in the form that the model keeps."""
        whole = np.array_equal(which, np.arange(len(self.genes)))
        return self.model.form if whole else self.model.form.take(which)

    def standard_errors(self, which: Array) -> Array:
        """Return the standard errors of the correlations among some genes. Only a fit of cells has them."""
        errors = self.model.standard_errors(which)
        if errors is None:
            raise InputError(
                'Only a fit with `scale="umi"` has standard errors. On the other scales every correlation '
                "rests on the same samples: use the p-values of the edges."
            )
        return errors

    def scan_partners(self, n_positive: int, n_negative: int) -> Shortlists:
        """Return lists with at least so many of each gene's strongest partners. Later searches start from them."""
        depths = n_positive + SPARE, n_negative + SPARE
        if self._scanned is None or any(each.depth < depth for each, depth in zip(self._scanned, depths, strict=True)):
            self._scanned = shortlists(self.model.test(), self.study.runner, *depths)
        return self._scanned

    def search(self, selection: Selection) -> Search:
        """Plan the search for a selection of edges, and warn if the estimator doubts the selection."""
        if doubt := self.estimator.doubt_about_edges(self.model, selection):
            notify(*doubt)
        scanned = None if selection.between else self._scanned  # pairs of two assays have a test of their own
        test = self.estimator.test(self.model, selection)
        return Search.plan(test, self.study.runner, scanned, **selection.for_search())

    def find(self, selection: Selection) -> Edges:
        """Find the selected edges, once it is sure that they fit in memory."""
        search = self.search(selection)
        require_edges(search.held, can_be_streamed=True)
        announce_edges(search)
        return search.find()

    def find_among(self, genes: Array, selection: Selection) -> Edges:
        """Find the edges between some genes.

        An FDR is that of the whole network, since the genes were chosen for their edges.
        """
        test = self.estimator.test(self.model.take(genes), selection)
        search = Search.plan(test, self.study.runner, **replace(selection, fdr=None).for_search())
        if selection.fdr is not None:
            cut = fdr_floor(self.estimator.test(self.model, selection).evidence(), selection.fdr, self.study.runner)
            ranking, floor = search.ranking.passing(cut)
            search = replace(search, ranking=ranking, floor=floor)
        edges = search.find()
        return edges._replace(first=genes[edges.first], second=genes[edges.second])

    def about_edges(self, edges: Edges) -> dict[str, Array]:
        """Return the (edges,) columns that follow the two genes in a table of edges."""
        test = self.model.test()
        columns = {
            "correlation": edges.correlation,
            "p_value": test.p_values(edges.first, edges.second, edges.strength),
        }
        columns |= test.about(edges.first, edges.second)
        if self.params.get("copy_number") and self.places:
            near = are_neighbours(self.places.genome(), len(self.genes), edges.first, edges.second)
            columns["neighbours"] = near.astype(np.int64)
        return columns

    def edge_table(
        self, edges: Edges, ends: tuple[str, str] = ("gene_a", "gene_b"), *, coded: bool = False
    ) -> pd.DataFrame:
        """Return a table with a row for each edge. `coded` names are categorical, which is quicker to write."""
        names = self.genes.to_flat_index()
        labels = pd.CategoricalIndex(names, names) if coded and names.is_unique and not names.hasnans else names
        genes = {ends[0]: labels.take(edges.first), ends[1]: labels.take(edges.second)}
        table = pd.DataFrame(genes | self.about_edges(edges), copy=False)
        if not names.is_unique:
            table.attrs["repeated_names"] = names[names.duplicated()].unique().tolist()
        return table

    def partners(self, which: Array, selection: Selection) -> Edges:
        """Find the strongest edges of each gene at these positions."""
        wanted = selection.for_search()
        test = replace(self.estimator.test(self.model, selection), sign=wanted["sign"])
        return partners(test, which, wanted.get("top", len(self.genes)), test.least)

    def partner_table(self, genes: GeneChoice, selection: Selection) -> pd.DataFrame:
        """Return a row for each partner of each of some genes."""
        edges = self.partners(self.positions(genes), selection)
        return self.edge_table(edges, ("gene", "partner")).assign(**partner_symbols(self, edges))

    def fill(self, matrix: Array, which: Array, *, correlation: bool) -> Array:
        """Write the correlations or covariances among some genes into a (genes, genes) matrix, and return it."""
        fill_matrix(self.form(which), matrix, correlation=correlation)
        if doubt := self.estimator.doubt_about_matrix(self.model, matrix):
            notify(*doubt)
        return matrix

    def corrected(self) -> Array:
        """Return the (samples, genes) corrected log values. A fit of cells has none, and refuses."""
        values = self.model.corrected(self.log_values)
        if values is None:
            raise InputError(_NO_LOG_VALUES)
        return values

    def log_values(self, part: Model | None = None) -> Array:
        """Return the (samples, genes) observed log values of the model or a part of it, unless they have changed."""
        model = part or self.model
        values = observed_logs(self.study, model, self.params)
        if not model.was_fitted_to(values):
            raise changed_values()
        return values

    def values(self, rows: Array | None = None, genes: Array | None = None) -> Values:
        """Return some or all (samples, genes) corrected log values, never whitened; or for cells, their counts."""
        model = self.model
        study_rows = model.rows if rows is None else model.rows[rows]
        columns = model.columns if genes is None else model.columns[genes]
        if not self.estimator.has_log_values:
            counts = self.study.sparse_values(study_rows, columns)
            if (counts.data % 1).any():  # results of earlier releases have no checksum
                raise changed_values()
            return counts
        if rows is None or model.holds_samples:
            values = self.corrected() if genes is None else self.corrected()[:, genes]
            return values if rows is None else values[rows]
        model = (model if genes is None else model.take(genes)).take_samples(rows)
        return model.correct(observed_logs(self.study, model, self.params))

    def at_one_depth(self, values: Values, rows: Array) -> Values:
        """Divide the (rows, genes) counts of cells by each cell's relative depth. Log values are returned as they are.

        The expectation of the counts then does not depend on the depth. That of any logarithm of them would.
        """
        if isinstance(values, np.ndarray):
            return values
        data = values.data * 2 ** -self.model.log_size()[rows][values.indices]
        return sparse.csc_array((data, values.indices, values.indptr), shape=values.shape)

    def design(self) -> Mapping[str, Term]:
        """Return the covariates of the samples used. A result of an earlier release kept only their names."""
        if self.study.design is not None:
            return self.study.design
        try:
            return terms_of(list(self.params["covariates"]), self.study, self.model.rows)
        except InputError:
            raise InputError(
                f"This stored result lacks the values of its covariates ({some(self.params['covariates'])}). Fit again."
            ) from None


class Fitted:
    """This is all that the parts below the analyses know of the public `Fit`: that it holds a result."""

    def __init__(self, result: Result) -> None:
        self._result = result


def result_of(fit: Fitted) -> Result:
    """Return the result behind a `Fit`. Other parts of the package get at it in no other way."""
    return fit._result  # noqa: SLF001


def has_values(result: Result) -> bool:
    """Say whether the values that were fitted can still be read."""
    try:
        result.study.values(result.model.rows[:1], result.model.columns[:1])
    except InputError:
        return False
    return True


def with_copy_number(result: Result, corrected: Array, genes: Array | None = None) -> Array:
    """Return the (samples, genes) corrected values of all or some genes, with any copy number put back."""
    if not result.params.get("copy_number") or result.estimator.is_combined:
        return corrected
    model = result.model if genes is None else result.model.take(genes)
    if (taken := result.estimator.copy_number(model)) is not None:
        return corrected + taken
    return model.correct(result.log_values(model), keep_copy_number=True)


def partner_symbols(result: Result, edges: Edges) -> dict[str, Array]:
    """Return the (edges,) columns with the symbols of some genes and their partners, if those are not their names."""
    if (symbols := result.symbols) is None or list(symbols) == list(result.genes):
        return {}
    return {"gene_symbol": symbols[edges.first], "partner_symbol": symbols[edges.second]}


def left_out_in_words(result: Result) -> str:
    """Count the genes that a fit left out, by their reasons."""
    return tally(result.left_out.to_numpy(), result.params.get("present", 1))
