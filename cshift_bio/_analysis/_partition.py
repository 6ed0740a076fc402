"""A fit's genes in modules: what the rest of the package works with. `Modules` is its public face."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._fitting._resampling import covariates_to_refit, refitted
from .._fitting._result import Result
from .._modules import _eigengenes
from .._modules._detection import RESOLUTION, best_overlaps, find_modules
from .._modules._traits import trait_table
from .._stored._modules import StoredModules
from .._utils._arguments import as_generator, number, whole_number
from .._utils._errors import InputError, counted, optional, warn
from ..core.linalg._blocks import Array
from . import _meaning

RESAMPLES = 10
SIGNIFICANT = 0.05
_RESAMPLED_SHARE = 0.8
_SMALLEST = 3
_HUBS = 5


def checked_params(resolution: float | None = None, min_size: int = 20, rng: Any = 0) -> dict[str, Any]:
    return {
        "resolution": RESOLUTION if resolution is None else number("resolution", resolution, 0, above=True),
        "min_size": whole_number("min_size", min_size, _SMALLEST),
        "seed": int(as_generator(rng).integers(2**31)),
    }


class Partition:
    traits: pd.DataFrame | None = None
    enrichment: pd.DataFrame | None = None
    stability: Array | None = None
    """These three are there once `explain` was asked for them."""

    def __init__(self, result: Result, labels: Array, params: dict[str, Any]) -> None:
        self.result = result
        self.labels = labels
        self.params = params

    @classmethod
    def find(cls, result: Result, resolution: float | None, min_size: int, rng: Any) -> Self:
        params = checked_params(resolution, min_size, rng)
        optional("igraph", "Finding modules")
        return cls(result, find_modules(result.model, result.study.runner, **params), params)

    @classmethod
    def restored(cls, result: Result, stored: StoredModules) -> Self:
        self = cls(result, stored.labels, stored.params)
        self.eigengenes = stored.eigengenes
        self.membership = stored.membership
        self.stability = stored.stability
        self.traits = stored.traits
        self.enrichment = stored.enrichment
        self.count = stored.eigengenes.shape[1]
        return self

    def to_store(self) -> StoredModules:
        return StoredModules(
            self.labels, self.params, self.eigengenes, self.membership, self.stability, self.traits, self.enrichment
        )

    @cached_property
    def count(self) -> int:
        return int(self.labels.max(initial=0))

    @property
    def numbers(self) -> pd.Index:
        return pd.Index(np.arange(1, self.count + 1), name="module")

    @property
    def sizes(self) -> Array:
        return np.bincount(self.labels, minlength=self.count + 1)[1:]

    @property
    def names(self) -> pd.Index:
        """Of the genes: their symbols, where those are known."""
        return self.result.gene_labels

    @cached_property
    def _given(self) -> Any:
        return self.result.values()

    @cached_property
    def eigengenes(self) -> Array:
        return _eigengenes.eigengenes(self.result.as_logs(self._given), self.labels)

    @cached_property
    def membership(self) -> Array:
        return _eigengenes.correlations(self.result.as_logs(self._given), self.eigengenes)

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
        """A resample that cannot be fitted, being too small, counts for nothing."""
        resamples = whole_number("resamples", resamples)
        n = len(self.result.samples)
        optional("igraph", "Finding modules")
        if not self.count:
            return np.empty(0)
        rng = np.random.default_rng(self.params["seed"])
        values = self._given
        covariates = covariates_to_refit(self.result)
        overlaps = []
        for _ in range(resamples):
            rows = np.sort(rng.permutation(n)[: int(_RESAMPLED_SHARE * n)])
            try:
                model = refitted(self.result, values, covariates, rows)
            except InputError:
                continue
            labels = np.zeros_like(self.labels)
            labels[model.columns] = find_modules(model, self.result.study.runner, **self.params)
            overlaps.append(np.pad(found := best_overlaps(self.labels, labels), (0, self.count - len(found))))
        return np.mean(overlaps, axis=0) if overlaps else np.full(self.count, np.nan)

    def against(self, table: Any) -> pd.DataFrame:
        return trait_table(self.result, self.eigengenes, table)

    def enrich(self, gene_sets: Any) -> pd.DataFrame:
        return _meaning.enrichment_table(self.result, self.labels, gene_sets, self.names)

    def explain(self, traits: Any, gene_sets: Any, resamples: int) -> None:
        """Work out all that is stored. Traits or gene sets that do not serve cost a warning, and not the modules."""
        if whole_number("resamples", resamples, 0):
            self.stability = self.resampled(resamples)
        _ = self.membership  # without the data, this fails before anything is blamed on the traits
        if traits is not None or self.traits is None:
            self.traits = _or_warn(
                lambda: self.against(traits), None if traits is None else "The modules have no traits"
            )
        if gene_sets is not None:
            table = _or_warn(lambda: self.enrich(gene_sets), "The modules have no pathways")
            self.enrichment = None if table is None else table[table["p_value"] <= SIGNIFICANT]

    def overview(self) -> pd.DataFrame:
        """A row for each module, with its best trait and gene set where those pass the FDR."""
        table = pd.DataFrame({"size": self.sizes}, self.numbers)
        names = self.names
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
        return table

    def describe(self) -> str:
        if not self.count:
            return (
                f"No module of {self.params['min_size']} genes stands out from chance. More samples, or a smaller "
                "`min_size=`, may show some."
            )
        return (
            f"Found {counted(self.count, 'module')} of {self.sizes.min():,} to {self.sizes.max():,} genes; "
            f"{(self.labels == 0).sum():,} of {len(self.labels):,} genes are in none."
        )


def trait_names(traits: pd.DataFrame) -> list[str]:
    return [f"{name}: {level}" if level else name for name, level in zip(traits["trait"], traits["level"], strict=True)]


def set_names(enrichment: pd.DataFrame) -> list[str]:
    """A set that is named by a number is known by its description."""
    pairs = zip(enrichment["gene_set"], enrichment["description"], strict=True)
    return [words if words and name[-1:].isdigit() and " " not in name else name for name, words in pairs]


def best_of_each(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["q_value"] <= SIGNIFICANT].drop_duplicates("module").set_index("module")


def _or_warn(make: Callable[[], pd.DataFrame], loss: str | None) -> pd.DataFrame | None:
    try:
        return make()
    except InputError as error:
        if loss:
            warn(f"{loss}. {error}")
        return None
