"""How two groups' networks differ: what the rest of the package works with. `Differential` is its public face."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from .._differential import _permutations
from .._differential._bulk_groups import BulkGroups
from .._differential._cell_groups import CellGroups
from .._differential._permutations import Permutations
from .._fitting._annotations import kinds_of
from .._fitting._large import announce_edges
from .._fitting._options import FitOptions, Selection
from .._modules._detection import RESOLUTION, find_modules
from .._study._choices import gene_labels
from .._study._record import Study
from .._utils._arguments import as_generator, number, whole_number
from .._utils._errors import InputError, counted, optional, some, warn, without_warnings
from .._utils._memory import require_edges
from ..core.edges._q_values import q_values
from ..core.edges._scan import join
from ..core.edges._search import Search
from ..core.linalg._blocks import Array
from ..core.linalg._threads import Runner, in_threads
from ._change_doubts import doubts
from ._two_cell_groups import fit_cells
from ._two_groups import TwoGroups, fit_both

FORMAT = 2  # of cells, and of values with missing values; the rest keep 1
KEY = "cshift_diff"
_MIN_SIZE = 20
_BYTES_IN_FILES = 300  # of an edge, in the table and the h5ad together
_CELLS_ONLY = (
    "The test speaks of these cells only: two donors alone would differ too. To speak of the conditions, name the "
    "donors, or the animals or cultures, in `donors=`."
)


def _fit(data: Study, groups: Any, options: FitOptions, seed: int, between: Any, within: Any, donors: Any) -> TwoGroups:
    if options.scale == "umi":
        return fit_cells(data, groups, between, within, donors, options, seed)
    if donors is not None:
        raise InputError(
            '`donors=` is for single cells, with `scale="umi"`. For bulk samples, name donors who gave both tissues '
            "in `within=`, and join a donor's repeats with `collapse_samples=`."
        )
    return fit_both(data, groups, between, within, options)


@dataclass
class Changes:
    record: dict[str, Any]
    """Plain values: `groups`, `permutations`, `seed`, `params`, the `problems` of both fits, and for cells `units`."""
    samples: pd.Index
    genes: pd.Index
    rows: Array
    columns: Array
    contrast: BulkGroups | CellGroups
    strata: Array
    tests: _permutations.Tests | None
    runner: Runner = field(default=in_threads)
    var: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The annotations of the genes compared, where they are at hand."""

    @classmethod
    def find(cls, data: Study, groups: Any, options: FitOptions, *, permutations: int, rng: Any, **design: Any) -> Self:
        """`design` is `between`, `within` and `donors`."""
        count = whole_number("permutations", permutations, 0)
        seed = int(as_generator(rng).integers(2**31))
        both = _fit(data, groups, options, seed, **design)
        record = {
            "differential_format": 1,
            "groups": list(both.names),
            "permutations": count,
            "seed": seed,
            "params": both.params,
            "stratified": bool(both.strata.any()),
            "problems": doubts(both),
        }
        if unused := len(data.samples) - len(both.rows):
            record["n_unused"] = unused
        if both.terms:
            record["covariates"] = kinds_of(both.terms)
        if isinstance(both.contrast, CellGroups):
            record |= {"differential_format": 2, "units": "cells" if design["donors"] is None else "donors"}
        elif both.contrast.has_missing:
            record["differential_format"] = 2
        names = data.samples[both.rows], data.genes[both.columns]
        self = cls(record, *names, both.rows, both.columns, both.contrast, both.strata, None, data.runner)
        if isinstance(data.var, pd.DataFrame) and len(data.var.columns):
            self.var = data.var.iloc[both.columns]
        if count:
            if record.get("units") == "cells":
                warn(_CELLS_ONLY)
            self.tests = self.contrast.run_tests(self._drawn(), self.runner)
        if self.tests is not None:  # drawing from a few permutations can flatter the real one
            least = 1 / self._n_distinct
            tests = self.tests
            self.tests = tests._replace(p_value=max(tests.p_value, least), q_by_bin=tests.q_by_bin.clip(least))
        return self

    @property
    def _n_distinct(self) -> int:
        return _permutations.n_distinct(self.contrast.swapped, self.strata)

    @property
    def of_cells(self) -> bool:
        return isinstance(self.contrast, CellGroups)

    def arrays(self) -> dict[str, Array]:
        """With the record and the names, all that is stored."""
        tests = {} if self.tests is None else {name: np.atleast_1d(x) for name, x in self.tests._asdict().items()}
        return {"rows": self.rows, "columns": self.columns, "strata": self.strata} | self.contrast.arrays() | tests

    @classmethod
    def restored(cls, record: dict[str, Any], arrays: dict[str, Array], samples: pd.Index, genes: pd.Index) -> Self:
        if record["differential_format"] > FORMAT:
            raise InputError("This comparison was stored by a newer cshift_bio. Upgrade it.")
        params = record["params"]
        tests = None
        if record["permutations"]:
            by_bin, scores, p_values, overall = (arrays[name] for name in _permutations.Tests._fields)
            tests = _permutations.Tests(by_bin, scores, p_values, float(overall[0]))
        contrast = (
            CellGroups.restored(arrays)
            if "units" in record
            else BulkGroups.restored(
                arrays, params["method"], params["whiten"], weighs_missing=record["differential_format"] > 1
            )
        )
        return cls(record, samples, genes, arrays["rows"], arrays["columns"], contrast, arrays["strata"], tests)

    def _drawn(self) -> "Permutations":
        count = self.record["permutations"]
        seed = self.record["seed"]
        drawn = _permutations.draw(self.contrast.swapped, self.strata, count, seed)
        return _permutations.Permutations(drawn, self.strata, seed)

    def tested(self) -> _permutations.Tests:
        if self.tests is None:
            raise InputError("Nothing was tested, since `permutations=0`. Compare again without it.")
        return self.tests

    def _too_few_for(self, fdr: float) -> str | None:
        needed = int(np.ceil(1 / fdr - 1e-9))
        distinct = self._n_distinct
        if distinct < needed:
            return (
                f"The design allows only {counted(distinct, 'distinct permutation')}, and an FDR of {fdr:g} needs "
                f"{needed:,}. Raise `fdr=`, or rank the changes with `top=` alone."
            )
        if self.record["permutations"] + 1 < needed:
            return (
                f"{counted(self.record['permutations'], 'permutation')} cannot show an FDR of {fdr:g}. Raise "
                f"`permutations=` to at least {needed:,}, and better to {10 * needed:,}."
            )
        return None

    def edges(
        self, top: Any = None, fdr: Any = None, min_abs: Any = None, per_gene: Any = None, *, to_files: bool = False
    ) -> pd.DataFrame:
        """The genes are given by position."""
        chosen = Selection(top=top, per_gene=per_gene, fdr=fdr)
        least = 0.0
        size = 0 if min_abs is None else number("min_abs", min_abs, 0, 2)
        if chosen.fdr is not None:
            if obstacle := self._too_few_for(chosen.fdr):
                raise InputError(obstacle)
            least = _permutations.least_evidence(self.tested().q_by_bin, chosen.fdr)
        found = join([])
        if least < np.inf:
            ranking = self.contrast.ranking(least)
            search = Search.plan(ranking, self.runner, min_abs=size, top=chosen.top, per_gene=chosen.per_gene)
            require_edges(search.held)
            announce_edges(search, search.held * _BYTES_IN_FILES if to_files else None)
            found = search.find()
        first, second = self.contrast.pairs(found.first, found.second)
        bars = self.contrast.clearly_signed(found.first, found.second)
        turned = (first * second < 0) & (abs(first) > bars[0]) & (abs(second) > bars[1])
        kinds = np.array(["lost", "gained", "reversed"], dtype=object)
        columns = {"gene_a": found.first, "gene_b": found.second, "correlation_1": first, "correlation_2": second}
        columns["difference"] = found.correlation
        columns["q_value"] = np.full(found.size, np.nan)
        if self.tests is not None:
            columns["q_value"] = self.tests.q_by_bin[self.contrast.bins(found.first, found.second)]
        columns["kind"] = kinds[np.where(turned, 2, abs(second) > abs(first))]
        if isinstance(self.contrast, BulkGroups) and self.contrast.has_missing:
            shared = self.contrast.shared(found.first, found.second)
            columns["n_samples_1"], columns["n_samples_2"] = (count.astype(int) for count in shared)
        return pd.DataFrame(columns)

    def named(self, edges: pd.DataFrame) -> pd.DataFrame:
        names = self.genes.to_flat_index()
        return edges.assign(gene_a=names.take(edges["gene_a"]), gene_b=names.take(edges["gene_b"]))

    def gene_table(self) -> pd.DataFrame:
        tests = self.tested()
        columns = {"score": tests.gene_scores, "p_value": tests.gene_p_values, "q_value": q_values(tests.gene_p_values)}
        return pd.DataFrame(columns, self.genes, copy=True)

    def pooled_modules(self) -> Array:
        """Found without regard to the groups, so that they favour neither."""
        optional("igraph", "Finding modules")
        with without_warnings():
            model = self.contrast.pooled_fit().model
        labels = np.zeros(len(self.genes), np.intp)
        labels[model.columns] = find_modules(model, self.runner, RESOLUTION, _MIN_SIZE, self.record["seed"])
        return labels

    def labels_of(self, given: Any) -> pd.Series:
        """A module for each gene, or a missing value."""
        if given is None:
            labels = pd.Series(self.pooled_modules(), self.genes)
        else:
            labels = gene_labels(given, self.genes, pd.DataFrame(), "modules")
            if labels.isna().all():
                raise InputError(f"`modules=` has none of the genes compared ({some(self.genes, 3)}). Use their names.")
        labels = labels.astype(object).infer_objects()
        return labels.where(~labels.isin([0, "0", "grey", ""]))

    def module_table(self, labels: pd.Series) -> pd.DataFrame:
        self.tested()
        codes, names = pd.factorize(labels.where(labels.map(labels.value_counts()) > 1), sort=True)
        found = self.contrast.module_tests(codes + 1, self._drawn(), self.runner)
        table = pd.DataFrame({"size": np.bincount(codes + 1)[1:]} | found, pd.Index(names).rename("module"))
        table.insert(5, "q_value", q_values(found["p_value"]))
        return table.set_axis(table.index.astype(int)) if table.index.dtype.kind == "f" else table

    def summary(self) -> list[str]:
        first, second = self.record["groups"]
        sizes = np.bincount(self.contrast.in_second)
        noun = "cells" if self.of_cells else "samples"
        groups = f"{first!r} (group 1, {sizes[0]:,} {noun}) and {second!r} (group 2, {sizes[1]:,})"
        lines = [f"Compared {len(self.genes):,} genes between {groups}."]
        if "n_unused" in self.record:
            lines.append(f"Not compared, as in neither group or empty: {counted(self.record['n_unused'], noun[:-1])}.")
        if "covariates" in self.record:
            lines.append(f"Taken out within each group: {', '.join(self.record['covariates'])}.")
        if self.tests is not None:
            verdict = "The networks differ" if self.tests.p_value <= 0.05 else "No overall difference was shown"
            changed = int((self.gene_table()["q_value"] <= 0.05).sum())
            lines += [
                f"{verdict} (p = {self.tests.p_value:.2g}, from {self.record['permutations']:,} permutations).",
                self._too_few_for(0.05)
                or f"{counted(changed, 'gene')} changed partners more than the others did, at an FDR of 0.05.",
            ]
            lines += self._scope()
        return [*lines, *self.record["problems"]]

    def _scope(self) -> list[str]:
        """What a test of cells speaks of."""
        if not isinstance(self.contrast, CellGroups):
            return []
        first, second = np.bincount(self.contrast.swapped)
        donors = f"Whole donors were permuted: {first:,} in group 1 and {second:,} in group 2."
        lines = [donors if self.record["units"] == "donors" else _CELLS_ONLY]
        if len(self.contrast.depth) < len(self.rows):
            lines.append(f"The correlations rest on all cells, and the test on a random {len(self.contrast.depth):,}.")
        return lines
