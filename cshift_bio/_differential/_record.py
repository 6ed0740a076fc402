"""What is stored of a comparison of two groups, and the tests and tables that follow from it."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._analysis import StudyAnalysis, derived, stored
from .._fitting._grain import MIN_SIZE, choose_resolution
from .._fitting._large import announce_edges
from .._fitting._options import Params, Selection
from .._modules._chance import beyond_chance
from .._modules._expression import Expression
from .._modules._space import spaces_of
from .._study._choices import Values, gene_labels
from .._utils._arguments import number
from .._utils._errors import InputError, counted, optional, some
from .._utils._memory import require_edges
from .._utils._notices import muted
from ..core.edges._q_values import q_values
from ..core.edges._scan import join
from ..core.edges._search import Search
from ..core.linalg._blocks import Array
from . import _bulk_tests, _cell_tests, _permutations
from ._bulk_groups import BulkGroups
from ._cell_groups import CellGroups
from ._permutations import PermutationResults, Permutations

_BYTES_IN_FILES = 300  # of an edge, in the table and the h5ad together


class DifferentialRecord(StudyAnalysis):
    """The numbers of a comparison. Its wording, figures and page read these; `DifferentialAnalysis` joins them up."""

    groups: list[str] = stored("value")
    permutations: int = stored("value")
    seed: int = stored("value")
    params: Params = stored("value")
    stratified: bool = stored("value")
    problems: list[str] = stored("value")
    """These are the messages about the design and both fits that the summary repeats."""
    kept_notices: dict[str, list[str]] | None = stored("value")
    """These are all notices that came up while it was made, with their codes. Earlier releases kept none."""
    covariates: list[str] | None = stored("value")
    units: str | None = stored("value")
    """Whether "donors" or "cells" were permuted, if not samples."""

    @derived("gene", slot="score")
    def gene_scores(self) -> Array | None:
        return self.tests and self.tests.gene_scores

    @derived("gene", slot="p_value")
    def gene_p_values(self) -> Array | None:
        return self.tests and self.tests.gene_p_values

    @derived("gene", slot="q_value")
    def gene_q_values(self) -> Array | None:
        return self.tests and q_values(self.tests.gene_p_values)

    def _run_tests(self) -> None:
        """Run the permutations, and keep their results in `state`."""
        if isinstance(self.two_groups, CellGroups):
            tests = _cell_tests.run_tests(self.two_groups, self._draw_permutations(), self.study.runner)
        else:
            tests = _bulk_tests.run_tests(self.two_groups, self._draw_permutations(), self.study.runner)
        least_p_value = 1 / self._n_distinct  # drawing from a few permutations can flatter the real one
        tests = tests._replace(p_value=max(tests.p_value, least_p_value), q_by_bin=tests.q_by_bin.clip(least_p_value))
        self.state |= {name: np.atleast_1d(values) for name, values in tests._asdict().items()}

    @cached_property
    def two_groups(self) -> BulkGroups | CellGroups:
        """The two groups' data, which a stored comparison rebuilds from its `state`."""
        if self.params["scale"] == "umi":
            return CellGroups.restored(self.state)
        method = self.params["method"]
        return BulkGroups.restored(self.state, method, self.params["whiten"], weighs_missing=self.format > 1)

    @property
    def tests(self) -> PermutationResults | None:
        """The results of the permutations, or None if there were none."""
        if not self.permutations:
            return None
        q_by_bin, gene_scores, gene_p_values, p_value = (self.state[name] for name in PermutationResults._fields)
        return PermutationResults(q_by_bin, gene_scores, gene_p_values, float(p_value[0]))

    def require_tests(self) -> PermutationResults:
        if self.tests is None:
            raise InputError("Nothing was tested, since `permutations=0`. Compare again without it.")
        return self.tests

    @property
    def _n_distinct(self) -> int:
        return _permutations.n_distinct(self.two_groups.unit_in_second, self.state["strata"])

    def _draw_permutations(self) -> Permutations:
        strata = self.state["strata"]
        drawn = _permutations.draw(self.two_groups.unit_in_second, strata, self.permutations, self.seed)
        return Permutations(drawn, strata, self.seed)

    def why_fdr_is_unattainable(self, fdr: float) -> str | None:
        """Say why the permutations cannot show this false discovery rate, or return None if they can."""
        needed = int(np.ceil(1 / fdr - 1e-9))
        distinct = self._n_distinct
        if distinct < needed:
            return (
                f"The design allows only {counted(distinct, 'distinct permutation')}, and an FDR of {fdr:g} needs "
                f"{needed:,}. Raise `fdr=`, or rank the changes with `top=` alone."
            )
        if self.permutations + 1 < needed:
            return (
                f"{counted(self.permutations, 'permutation')} cannot show an FDR of {fdr:g}. Raise "
                f"`permutations=` to at least {needed:,}, and better to {10 * needed:,}."
            )
        return None

    def edges_by_position(
        self, *, to_files: bool = False, min_abs: float | None = None, **selection: Any
    ) -> pd.DataFrame:
        """Find the changed edges, with their genes as positions. `selection` takes `top`, `fdr` and `per_gene`."""
        chosen = Selection(**selection)
        critical_value = 0.0
        least_difference = 0 if min_abs is None else number("min_abs", min_abs, 0, 2)
        if chosen.fdr is not None:
            if obstacle := self.why_fdr_is_unattainable(chosen.fdr):
                raise InputError(obstacle)
            critical_value = _permutations.critical_value(self.require_tests().q_by_bin, chosen.fdr)
        found = join([])
        if critical_value < np.inf:
            ranking = self.two_groups.ranking(critical_value)
            search = Search.plan(
                ranking, self.study.runner, min_abs=least_difference, top=chosen.top, per_gene=chosen.per_gene
            )
            require_edges(search.held)
            announce_edges(search, search.held * _BYTES_IN_FILES if to_files else None)
            found = search.find()
        first, second = self.two_groups.pairs(found.first, found.second)
        thresholds = self.two_groups.sign_thresholds(found.first, found.second)
        is_reversed = (first * second < 0) & (abs(first) > thresholds[0]) & (abs(second) > thresholds[1])
        kinds = np.array(["lost", "gained", "reversed"], dtype=object)
        columns = {"gene_a": found.first, "gene_b": found.second, "correlation_1": first, "correlation_2": second}
        columns["difference"] = found.correlation
        columns["q_value"] = np.full(found.size, np.nan)
        if self.tests is not None:
            columns["q_value"] = self.tests.q_by_bin[self.two_groups.bins(found.first, found.second)]
        columns["kind"] = kinds[np.where(is_reversed, 2, abs(second) > abs(first))]
        return pd.DataFrame(columns | self.two_groups.extra_edge_columns(found.first, found.second))

    def named(self, edges: pd.DataFrame) -> pd.DataFrame:
        """Replace the positions in a table of edges by the genes' names."""
        names = self.genes.to_flat_index()
        return edges.assign(gene_a=names.take(edges["gene_a"]), gene_b=names.take(edges["gene_b"]))

    def edge_table(self, **selection: Any) -> pd.DataFrame:
        return self.named(self.edges_by_position(**selection))

    def gene_table(self) -> pd.DataFrame:
        self.require_tests()
        return pd.DataFrame(self.gene_columns(), self.genes, copy=True)

    def pooled_modules(self) -> Array:
        """Return (genes,) modules, with 0 for none. They ignore the groups, so that they favour neither."""
        optional("igraph", "Finding modules")
        with muted():
            pooled = self.two_groups.pooled_fit()
        labels = np.zeros(len(self.genes), np.intp)
        spaces = spaces_of(Expression(pooled))
        labels[pooled.model.columns] = beyond_chance(spaces, choose_resolution(pooled).value, MIN_SIZE, self.seed)[0]
        return labels

    def labels_of(self, given: Values) -> pd.Series:
        """Return each gene's module, or a missing value. Modules are found if none are given."""
        if given is None:
            labels = pd.Series(self.pooled_modules(), self.genes)
        else:
            labels = gene_labels(given, self.genes, pd.DataFrame(), "modules")
            if labels.isna().all():
                raise InputError(f"`modules=` has none of the genes compared ({some(self.genes, 3)}). Use their names.")
        labels = labels.astype(object).infer_objects()
        return labels.where(~labels.isin([0, "0", "grey", ""]))

    def module_table(self, labels: pd.Series) -> pd.DataFrame:
        """Test each module of at least two genes for a change, and for its preservation in each group."""
        self.require_tests()
        codes, names = pd.factorize(labels.where(labels.map(labels.value_counts()) > 1), sort=True)
        if isinstance(self.two_groups, CellGroups):
            found = _cell_tests.module_tests(self.two_groups, codes + 1, self._draw_permutations(), self.study.runner)
        else:
            found = _bulk_tests.module_tests(self.two_groups, codes + 1, self._draw_permutations(), self.study.runner)
        table = pd.DataFrame({"size": np.bincount(codes + 1)[1:]} | found, pd.Index(names).rename("module"))
        table.insert(5, "q_value", q_values(found["p_value"]))
        return table.set_axis(table.index.astype(int)) if table.index.dtype.kind == "f" else table
