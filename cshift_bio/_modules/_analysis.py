"""A fit's genes in modules: what the package works with. `Modules` is its public face."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._analysis import Axis, FitAnalysis, derived, stored
from .._fitting._result import Result, Values
from .._page._page import Page
from .._utils._arguments import drawn_seed, whole_number
from .._utils._errors import InputError, optional, warn
from .._utils._levels import FDR
from .._utils._types import GeneSets, SampleLabels, Traits
from ..core.linalg._blocks import Array
from . import _eigengenes, _section, _wording
from ._detection import RESOLUTION, find_modules
from ._names import best_of_each, set_names, trait_names
from ._options import ModuleOptions
from ._pathways import enrichment_table
from ._stability import stability
from ._traits import trait_table

_HUBS = 5
_BEST_COLUMNS = {"traits": ["trait", "trait_correlation"], "enrichment": ["gene_set", "gene_set_q_value"]}


class ModuleAnalysis(FitAnalysis):
    name = "modules"
    noun = "modules"
    help = "find modules, and set them against the --samples"
    options = ModuleOptions

    params: dict[str, Any] = stored("value")
    labels: Array = stored("gene", slot="module")
    """(genes,): 1 is the largest module, and 0 is none."""
    stability: Array | None = stored("array")
    traits: pd.DataFrame | None = stored("table", outdated_by=("samples",))
    sheet_notes: list[str] | None = stored("value")
    """Doubtful cells among the traits, and the columns that were not tested."""
    enrichment: pd.DataFrame | None = stored("table", outdated_by=("genes",))

    @derived("sample_table")
    def eigengenes(self) -> Array:
        """(samples, modules)."""
        return _eigengenes.eigengenes(self.result.as_logs(self._values), self.labels)

    @derived("gene_table")
    def membership(self) -> Array:
        """(genes, modules)."""
        return _eigengenes.correlations(self.result.as_logs(self._values), self.eigengenes)

    @classmethod
    def detect(cls, result: Result, options: ModuleOptions) -> Self:
        """The labels alone, which need no expression values."""
        resolution = options.resolution or RESOLUTION
        params: dict[str, Any] = {
            "resolution": resolution,
            "min_size": options.min_size,
            "seed": drawn_seed(options.rng),
        }
        optional("igraph", "Finding modules")
        return cls(result, labels=find_modules(result.model, result.study.runner, **params), params=params)

    @classmethod
    def find(cls, result: Result, options: ModuleOptions) -> Self:
        self = cls.detect(result, options)
        if options.resamples:
            self.stability = self.resampled(options.resamples)
        self.explain(options.traits, options.gene_sets)
        return self

    def for_report(self, gene_sets: Any = None, **options: object) -> Self:
        other = copy.copy(self)
        other.explain(None, gene_sets)
        return other

    def explain(self, traits: Traits | None, gene_sets: GeneSets | None) -> None:
        """Traits or gene sets that do not serve cost a warning, and not the modules."""
        _ = self.membership  # without the values, this fails before anything is blamed on the traits
        if traits is not None or self.traits is None:
            try:
                self.traits = self.test_traits(traits)
                self.sheet_notes = self.traits.attrs["notes"] or None
            except InputError as error:
                self.sheet_notes = [str(error)] if self.study.annotations else None
                if traits is not None:
                    warn(f"The modules have no traits. {error}")
        if gene_sets is not None:
            try:
                table = self.test_gene_sets(gene_sets)
                self.enrichment = table[table["p_value"] <= FDR]
            except InputError as error:
                self.enrichment = None
                warn(f"The modules have no pathways. {error}")

    @cached_property
    def _values(self) -> Values:
        return self.result.values()

    @property
    def count(self) -> int:
        """A slice may have lost all genes of the last stored modules."""
        return self.eigengenes.shape[1] if "eigengenes" in vars(self) else int(self.labels.max(initial=0))

    @property
    def numbers(self) -> pd.Index:
        return pd.Index(np.arange(1, self.count + 1), name="module")

    @property
    def sizes(self) -> Array:
        return np.bincount(self.labels, minlength=self.count + 1)[1:]

    @property
    def own_membership(self) -> Array:
        """Each gene's membership of its own module; NaN if it has none."""
        found = np.full(len(self.labels), np.nan)
        genes = np.flatnonzero(self.labels)
        found[genes] = self.membership[genes, self.labels[genes] - 1]
        return found

    def hubs(self, top: int) -> list[Array]:
        """For each module, the positions of the genes that follow its eigengene best."""
        order = np.argsort(-self.own_membership, kind="stable")
        return [order[self.labels[order] == module][:top] for module in self.numbers]

    def resampled(self, resamples: int) -> Array:
        """(modules,): their stability."""
        resamples = whole_number("resamples", resamples)
        optional("igraph", "Finding modules")
        found = np.zeros(self.count)
        if self.labels.any():
            found[: self.labels.max()] = stability(self.result, self._values, self.labels, self.params, resamples)
        return found

    def test_traits(self, traits: Traits | None = None) -> pd.DataFrame:
        return trait_table(self.result, self.eigengenes, traits)

    def test_gene_sets(self, gene_sets: GeneSets) -> pd.DataFrame:
        return enrichment_table(self.result, self.labels, gene_sets)

    def overview(self) -> pd.DataFrame:
        """A row for each module, with its best trait and gene set where those pass the FDR."""
        table = pd.DataFrame({"size": self.sizes}, self.numbers)
        names = self.gene_labels
        if self.stability is not None:
            table["stability"] = self.stability
        table["hubs"] = [", ".join(map(str, names[genes])) for genes in self.hubs(_HUBS)]
        if self.traits is not None:
            best = best_of_each(self.traits)
            table["trait"] = pd.Series(trait_names(best), best.index, dtype=object)
            table["trait_correlation"] = best["correlation"]
        if self.enrichment is not None:
            best = best_of_each(self.enrichment)
            table["gene_set"] = pd.Series(set_names(best), best.index, dtype=object)
            table["gene_set_q_value"] = best["q_value"]
        outdated = [column for name in self.dropped for column in _BEST_COLUMNS[name] if column not in table]
        table[outdated] = np.nan
        return table

    def sliced_axes(self) -> list[Axis]:
        """Modules of an earlier release did not record their extent. Whole eigengenes have length 1."""
        if self.n_samples is not None:
            return super().sliced_axes()
        axes: list[Axis] = [] if np.allclose(np.linalg.norm(self.eigengenes, axis=0), 1) else ["samples"]
        if self.enrichment is not None:
            sizes_now = self.sizes[self.enrichment["module"].to_numpy() - 1]
            axes += ["genes"] if (sizes_now != self.enrichment["module_size"]).any() else []
        return axes

    def summary(self) -> list[str]:
        return [*_wording.findings(self), *(() if "traits" in self.dropped else self.sheet_notes or ())]

    def methods(self) -> str:
        return _wording.methods(self)

    def add_to(self, page: Page, color: SampleLabels | None) -> None:
        _section.add_modules(page, self, color)

    def tables(self) -> dict[str, pd.DataFrame]:
        genes = {"gene": self.genes} | ({} if self.symbols is None else {"symbol": self.symbols})
        eigengenes = pd.DataFrame(self.eigengenes, self.samples.rename("sample"), self.numbers)
        return {
            "modules": self.overview().reset_index(),
            "module_genes": pd.DataFrame(genes | self.gene_columns()),
            "eigengenes": eigengenes.add_prefix("module_").reset_index(),
        } | {f"module_{name}": table for name, table in self.values("table").items()}

    def gene_columns(self) -> dict[str, Array]:
        return {"module": self.labels, "membership": self.own_membership}

    def suggested_colors(self) -> Iterator[str]:
        yield from () if self.traits is None else self.traits["trait"]

    def for_r(self) -> dict[str, object]:
        return {"table": self.overview().reset_index()}

    def for_run_record(self) -> dict[str, object]:
        return {"modules": self.params | {"n_modules": self.count}}
