"""The tables of a comparison that its page and its files show."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import pandas as pd

from .._utils._errors import InputError, SetupError, counted
from .._utils._notices import notify
from .._utils._options import FDR
from ._record import DifferentialRecord

_PRESERVED = 5  # standard deviations: between WGCNA's bars for weak preservation, 2, and for strong, 10


class ReportTables:
    """The edges, genes and modules that a report lists. Without permutations, there are only edges."""

    def __init__(
        self, comparison: DifferentialRecord, selection: Mapping[str, float], modules: pd.Series | None
    ) -> None:
        """If no `modules` are given, they are found in both groups together."""
        self.comparison = comparison
        self.selection = selection
        self.modules_were_given = modules is not None
        self.edges = comparison.edges_by_position(**selection, to_files=True)
        self.genes: pd.DataFrame | None = None
        self.modules: pd.DataFrame | None = None
        if comparison.tests is not None:
            self.genes = comparison.gene_table().reset_index(names="gene")
            if comparison.symbols is not None:
                self.genes.insert(1, "symbol", comparison.symbols)
            self._test_modules(self.genes, modules)

    def _test_modules(self, genes: pd.DataFrame, modules: pd.Series | None) -> None:
        try:
            labels = self.comparison.labels_of(modules)
        except (SetupError, InputError) as error:
            if self.modules_were_given:
                raise
            notify("test_failed", f"There are no tests by module. {error}")
            return
        if labels.dtype.kind in "iuf":
            genes["module"] = labels.fillna(0).to_numpy(dtype=int)
        else:
            genes["module"] = labels.astype(object).fillna("").to_numpy()
        self.modules = self.comparison.module_table(labels).sort_values("p_value", kind="stable").reset_index()

    @cached_property
    def named_edges(self) -> pd.DataFrame:
        return self.comparison.named(self.edges)

    def findings(self) -> Iterator[str]:
        if self.modules is not None and self.modules_were_given:
            counts = (self.modules[["preservation_1", "preservation_2"]] > _PRESERVED).sum()
            yield (
                f"Of {counted(len(self.modules), 'given module')}, {counts.iloc[0]:,} are preserved in group 1 and "
                f"{counts.iloc[1]:,} in group 2 (by over {_PRESERVED} standard deviations). Their test of change holds "
                "only if they were not found in one of these groups."
            )
        elif self.modules is not None:
            changed = int((self.modules["q_value"] <= FDR).sum())
            yield (f"{changed:,} of {counted(len(self.modules), 'module')} changed, at an FDR of {FDR}.")
        passing = self.edges[self.edges["q_value"] <= FDR]
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in passing["kind"].value_counts().items())
        kinds = kinds and f" ({kinds})"
        chosen = " ".join(f"`{name}={value}`" for name, value in self.selection.items())
        tested = "" if self.comparison.tests is None else f", of which {len(passing):,} pass an FDR of {FDR}{kinds}"
        yield f"Listed {counted(len(self.edges), 'edge')} ({chosen}){tested}."
