"""How two groups' networks differ: what the rest of the package works with. `Differential` is its public face."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from .._adapter._choices import gene_labels
from .._adapter._data import Input
from .._fitting._fit import fit_data
from .._fitting._options import FitOptions, Selection
from .._utils._arguments import as_generator, number, whole_number
from .._utils._errors import InputError, counted, optional, some, without_warnings
from ..core import _permutations
from ..core._blocks import Array
from ..core._contrast import ByChange, Contrast, evidence
from ..core._edges import find_edges
from ..core._modules import RESOLUTION, find_modules
from ..core._scan import join
from ..core._threads import Runner, in_threads
from ._meaning import q_values
from ._two_groups import fit_both

FORMAT = 1
KEY = "cshift_diff"
_CLEARLY_SIGNED = 2.0  # standard errors
_MIN_SIZE = 20


def _doubts(diagnostics: Mapping[str, Any]) -> Iterator[str]:
    yield from diagnostics["problems"].values()
    if diagnostics["outliers"]:
        yield f"Outlying samples ({some(diagnostics['outliers'])}) can make changes alone. Compare again without them."


@dataclass
class Changes:
    record: dict[str, Any]
    """Plain values: `groups`, `permutations`, `seed`, `params`, and the `problems` of both fits."""
    samples: pd.Index
    genes: pd.Index
    rows: Array
    columns: Array
    contrast: Contrast
    strata: Array
    tests: _permutations.Tests | None
    runner: Runner = field(default=in_threads)

    @classmethod
    def find(
        cls, data: Input, groups: Any, options: FitOptions, *, between: Any, within: Any, permutations: int, rng: Any
    ) -> Self:
        count, seed = whole_number("permutations", permutations, 0), int(as_generator(rng).integers(2**31))
        both = fit_both(data, groups, between, within, options)
        record = {
            "differential_format": FORMAT,
            "groups": list(both.names),
            "permutations": count,
            "seed": seed,
            "params": both.fits[0].params,
            "stratified": bool(both.strata.any()),
            "problems": [
                f"Group {name!r}: {text}"
                for name, fit in zip(both.names, both.fits, strict=True)
                for text in _doubts(fit.diagnostics)
            ],
        }
        names = data.samples[both.rows], data.genes[both.columns]
        self = cls(record, *names, both.rows, both.columns, both.contrast, both.strata, None, data.runner)
        if count:
            self.tests = _permutations.run_tests(self.contrast, self._regroupings(), seed, self.runner)
        return self

    def arrays(self) -> dict[str, Array]:
        """With the record and the names, all that is stored."""
        own = self.contrast
        held = {"rows": self.rows, "columns": self.columns, "strata": self.strata, "in_second": own.in_second}
        tests = {} if self.tests is None else {name: np.atleast_1d(x) for name, x in self.tests._asdict().items()}
        return held | {"values": own.values, "design": own.design} | tests

    @classmethod
    def restored(cls, record: dict[str, Any], arrays: dict[str, Array], samples: pd.Index, genes: pd.Index) -> Self:
        if record["differential_format"] > FORMAT:
            raise InputError("This comparison was stored by a newer cshift_bio. Upgrade it.")
        centres, tests = record["params"]["method"] != "bicor", None
        if record["permutations"]:
            by_bin, scores, p_values, overall = (arrays[name] for name in _permutations.Tests._fields)
            tests = _permutations.Tests(by_bin, scores, p_values, float(overall[0]))
        contrast = Contrast(arrays["values"], arrays["in_second"], arrays["design"], centres)
        return cls(record, samples, genes, arrays["rows"], arrays["columns"], contrast, arrays["strata"], tests)

    def _regroupings(self) -> list[Array]:
        count, seed = self.record["permutations"], self.record["seed"]
        return _permutations.regroupings(self.contrast.in_second, self.strata, count, seed)

    def tested(self) -> _permutations.Tests:
        if self.tests is None:
            raise InputError("Nothing was tested, since `permutations=0`. Compare again without it.")
        return self.tests

    def _require_enough(self, fdr: float) -> None:
        needed, distinct = int(np.ceil(1 / fdr - 1e-9)), _permutations.n_distinct(self.contrast.in_second, self.strata)
        if distinct < needed:
            raise InputError(
                f"The design allows only {counted(distinct, 'distinct permutation')}, and an FDR of {fdr:g} needs "
                f"{needed:,}. Raise `fdr=`, or rank the changes with `top=` alone."
            )
        if self.record["permutations"] + 1 < needed:
            raise InputError(
                f"{counted(self.record['permutations'], 'permutation')} cannot show an FDR of {fdr:g}. Raise "
                f"`permutations=` to at least {needed:,}, and better to {10 * needed:,}."
            )

    def edges(self, top: Any = None, fdr: Any = None, min_abs: Any = None, per_gene: Any = None) -> pd.DataFrame:
        """The genes are given by position."""
        chosen, least = Selection(top=top, per_gene=per_gene, fdr=fdr), 0.0
        size = 0 if min_abs is None else number("min_abs", min_abs, 0, 2)
        if chosen.fdr is not None:
            self._require_enough(chosen.fdr)
            least = _permutations.least_evidence(self.tested().q_by_bin, chosen.fdr)
        ranking = ByChange(form=self.contrast.forms[0], contrast=self.contrast, least_evidence=least)
        found = join([])
        if least < np.inf:
            found = find_edges(ranking, self.runner, min_abs=size, top=chosen.top, per_gene=chosen.per_gene)
        first, second = self.contrast.pairs(found.first, found.second)
        bins = _permutations.bin_of(evidence(first.copy(), second.copy()))
        bars = _CLEARLY_SIGNED / np.sqrt(np.bincount(self.contrast.in_second))
        turned = (first * second < 0) & (abs(first) > bars[0]) & (abs(second) > bars[1])
        kinds = np.array(["lost", "gained", "reversed"], dtype=object)
        columns = {"gene_a": found.first, "gene_b": found.second, "correlation_1": first, "correlation_2": second}
        columns["difference"] = found.correlation
        columns["q_value"] = np.full(found.size, np.nan) if self.tests is None else self.tests.q_by_bin[bins]
        return pd.DataFrame(columns | {"kind": kinds[np.where(turned, 2, abs(second) > abs(first))]})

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
            model = fit_data(self.contrast.values, FitOptions(scale="log", present=0)).model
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
        return labels.where(~labels.isin([0, "0", "grey"]))

    def module_table(self, labels: pd.Series) -> pd.DataFrame:
        self.tested()
        codes, names = pd.factorize(labels.where(labels.map(labels.value_counts()) > 1), sort=True)
        found = _permutations.module_tests(
            self.contrast, codes + 1, self._regroupings(), self.record["seed"], self.runner
        )
        table = pd.DataFrame({"size": np.bincount(codes + 1)[1:]} | found, pd.Index(names).rename("module"))
        table.insert(5, "q_value", q_values(found["p_value"]))
        return table.set_axis(table.index.astype(int)) if table.index.dtype.kind == "f" else table

    def summary(self) -> list[str]:
        (first, second), sizes = self.record["groups"], np.bincount(self.contrast.in_second)
        groups = f"{first!r} (group 1, {sizes[0]:,} samples) and {second!r} (group 2, {sizes[1]:,})"
        lines = [f"Compared {len(self.genes):,} genes between {groups}."]
        if self.tests is not None:
            verdict = "The networks differ" if self.tests.p_value <= 0.05 else "No overall difference was shown"
            changed = int((self.gene_table()["q_value"] <= 0.05).sum())
            lines += [
                f"{verdict} (p = {self.tests.p_value:.2g}, from {self.record['permutations']:,} permutations).",
                f"{counted(changed, 'gene')} changed partners more than the others did, at an FDR of 0.05.",
            ]
        return [*lines, *self.record["problems"]]
