"""Build the tables that show modules: by module, by gene, and as the files of an output folder."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._fitting._options import Selection
from .._utils._arguments import whole_number
from .._utils._errors import InputError
from ..core.linalg._blocks import Array
from . import _signals
from ._given import number_of
from ._names import best_of_each, is_finding, set_names
from ._record import N_NAMING_HUBS, ModuleRecord
from ._stretches import stretches
from .traits._findings import best_traits

_BEST_COLUMNS = {
    "traits": ["trait", "trait_correlation"],
    "anova": ["terms"],
    "enrichment": ["gene_set", "gene_set_q_value"],
}
FLAGS = ("stretch", "twins", "rests_on")
"""These columns of the overview are always there, and are empty for a module that gives no reason for them."""


def overview(found: ModuleRecord) -> pd.DataFrame:
    """Return a row for each module, with its best trait and gene set where those pass the FDR."""
    table = pd.DataFrame({"size": found.sizes}, found.numbers)
    table["q_value"] = np.nan if found.q_values is None else found.q_values
    if found.stability is not None:
        table["stability"] = found.stability
    names = found.gene_labels
    table["hubs"] = [", ".join(map(str, names[genes])) for genes in found.hubs(N_NAMING_HUBS)]
    places = found.result.places
    on_chromosomes = stretches(places, found.labels, found.count) if places else [None] * found.count
    table["stretch"] = pd.Series(on_chromosomes, found.numbers, dtype=object)
    table = table.assign(**_best_findings(found))
    table["name"] = found.names
    between = _signals.eigengene_correlations(found.eigengenes)
    are_twins = (between >= _signals.TWINS) & ~np.eye(found.count, dtype=bool)
    table["twins"] = _listed(found, [found.numbers[chosen] for chosen in are_twins])
    table["rests_on"] = _listed(found, [found.samples[chosen] for chosen in found.rests_on])
    for module, (donor, _) in found.carrying_donors().items():
        table.loc[module, "rests_on"] = table.loc[module, "rests_on"] or f"donor {donor}"
    for name, values in found.columns_by_part.items():
        dtype = values.dtype if values.dtype.kind in "if" else object
        table[name] = pd.Series(values, found.numbers[: len(values)], dtype=dtype)
    lowest = np.nan_to_num(between).min(axis=1, initial=0)
    table["opposite"] = np.where(lowest < 0, np.nan_to_num(between).argmin(axis=1) + 1, 0) if found.count else []
    table["opposite_correlation"] = np.where(lowest < 0, lowest.round(10), np.nan)  # whatever the order of samples
    if found.are_given:
        table["mean_correlation"] = _mean_correlations(found)
    outdated = [column for name in found.dropped for column in _BEST_COLUMNS.get(name, ()) if column not in table]
    table[outdated] = np.nan
    return table


def _mean_correlations(found: ModuleRecord) -> Array:
    """Return the (modules,) mean correlations among each module's genes."""
    sums = np.bincount(found.labels, np.nan_to_num(found.connectivity), found.count + 1)[1:]
    return sums / np.maximum(found.sizes * (found.sizes - 1), 1)


def _best_findings(found: ModuleRecord) -> dict[str, pd.Series]:
    """Return the columns with each module's best finding in each stored table of tests."""
    columns = {}
    if found.traits is not None:
        best = best_traits(found.traits)
        columns["trait"] = best["name"]
        columns["trait_correlation"] = best["correlation"]
    if found.anova is not None:
        columns["terms"] = _terms_that_pass(found, found.anova)
    if found.survival is not None:
        columns["hazard_ratio"] = best_of_each(found.survival)["hazard_ratio"]
    if found.enrichment is not None:
        best = best_of_each(found.enrichment)
        columns["gene_set"] = pd.Series(set_names(best), best.index, dtype=object)
        columns["gene_set_q_value"] = best["q_value"]
    return columns


def _terms_that_pass(found: ModuleRecord, anova: pd.DataFrame) -> pd.Series:
    """Return the stored terms that each module follows at the FDR, as one cell in the order of the formula."""
    passing = {(row.module, row.term) for row in anova[is_finding(anova)].itertuples()}
    terms = found.design_of("anova")["terms"]
    return _listed(found, [[term for term in terms if (module, term) in passing] for module in found.numbers])


def _listed(found: ModuleRecord, names: Iterable[Iterable[object]]) -> pd.Series:
    """Return each module's names as one cell, which is None if it has none."""
    return pd.Series([", ".join(map(str, of_module)) or None for of_module in names], found.numbers, dtype=object)


def gene_table(found: ModuleRecord) -> pd.DataFrame:
    """Return a row for each gene, with its module and how well it belongs there."""
    names = {"gene": found.genes.to_flat_index()} | ({} if found.symbols is None else {"symbol": found.symbols})
    return found.named(pd.DataFrame(names | found.gene_columns()))


def edges_within(found: ModuleRecord, module: int | str, **selection: Any) -> pd.DataFrame:
    """Return the edges among the genes of one module. `selection` has the fields of a `Selection`."""
    module = number_of(found, module) if isinstance(module, str) else module
    if whole_number("module", module) > found.count:
        raise InputError(f"There is no module {module:g}. {found.describe()}")
    edges = found.result.find_among(np.flatnonzero(found.labels == module), Selection(**selection))
    return found.result.edge_table(edges)


def files(found: ModuleRecord) -> dict[str, pd.DataFrame]:
    """Return the tables of an output folder, by the names of their files."""
    eigengenes = pd.DataFrame(found.eigengenes, found.samples.rename("sample"), found.numbers)
    of_tests = {name: table for name, table in found.values("table").items() if name != "sheet"}
    return {
        "modules": overview(found).reset_index(),
        "module_genes": gene_table(found),
        "eigengenes": eigengenes.add_prefix("module_").reset_index(),
        **{f"module_{name.removeprefix('new_')}": table for name, table in of_tests.items()},
    }
