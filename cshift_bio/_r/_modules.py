"""What the R package asks about modules."""

from typing import Any

import numpy as np
import pandas as pd

from .._analysis._partition import Partition
from .._fitting._result import Result
from .._stored._modules import StoredModules
from .._stored._r_list import from_r, one


def as_columns(frame: pd.DataFrame | None) -> dict[str, Any] | None:
    if frame is None:
        return None
    return {
        name: values.to_numpy() if values.dtype.kind in "iuf" else ["" if pd.isna(text) else text for text in values]
        for name, values in frame.items()
    }


def as_seed(rng: Any) -> Any:
    seed = one(rng)
    return int(seed) if isinstance(seed, float) and seed.is_integer() else seed


def _traits(table: Any) -> Any:
    return table


def sets_of(gene_sets: Any) -> Any:
    """A file is read here, so that its descriptions are kept."""
    if isinstance(gene_sets, list):
        return one(gene_sets)
    return gene_sets and dict(zip(gene_sets["names"], gene_sets["genes"], strict=True))


def annotated(fit: dict[str, Any], symbols: Any) -> Result:
    result = from_r(fit)
    if symbols is not None:
        result = result.with_study(var=pd.DataFrame({"symbol": symbols}))
    return result


def partition_from_r(result: Result, modules: dict[str, Any]) -> Partition:
    """R's matrices have a column for each module, and so arrive transposed."""
    traits, enrichment = (modules.get(name) and pd.DataFrame(modules[name]) for name in ("traits", "enrichment"))
    params = {name: one(value) for name, value in modules["params"].items()}
    arrays = modules["labels"].astype(np.intp), params, modules["eigengenes"].T, modules["membership"].T
    return Partition.restored(result, StoredModules(*arrays, modules.get("stability"), traits, enrichment))


def modules(
    fit: dict[str, Any], symbols: Any, traits: Any, gene_sets: Any, resamples: Any, **how: Any
) -> dict[str, Any]:
    seed = as_seed(how.pop("rng"))
    found = Partition.find(annotated(fit, symbols), rng=seed, **{name: one(value) for name, value in how.items()})
    found.explain(_traits(traits), sets_of(gene_sets), one(resamples))
    return {
        "labels": found.labels,
        "eigengenes": found.eigengenes.T,
        "membership": found.membership.T,
        "stability": found.stability,
        "table": as_columns(found.overview().reset_index()),
        "traits": as_columns(found.traits),
        "enrichment": as_columns(found.enrichment),
        "params": found.params,
    }


def module_traits(fit: dict[str, Any], modules: dict[str, Any], traits: Any) -> dict[str, Any] | None:
    return as_columns(partition_from_r(from_r(fit), modules).against(_traits(traits)))


def module_enrichment(fit: dict[str, Any], modules: dict[str, Any], symbols: Any, gene_sets: Any) -> Any:
    return as_columns(partition_from_r(annotated(fit, symbols), modules).enrich(sets_of(gene_sets)))
