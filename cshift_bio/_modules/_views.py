"""The numbers behind the pictures of modules, and behind the page's search."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._fitting._options import Selection
from .._fitting._result import Result
from .._utils._arguments import whole_number
from .._utils._errors import InputError, optional
from .._utils._types import Traits
from ..core.edges._search import find_edges
from ..core.linalg._blocks import Array
from ..core.linalg._threads import in_threads
from ._detection import NEIGHBOURS
from ._graphs import layout
from ._names import best_of_each, evidence, trait_names
from ._wording import describe

if TYPE_CHECKING:
    from ._analysis import ModuleAnalysis

_LINKS = 3
_MOST_TRAITS = 16


class Network(NamedTuple):
    genes: Array
    """By module, and the best hub of each first."""
    places: Array
    """(genes, 2)."""
    pairs: Array
    """(links, 2): positions in `genes`."""


def _require_some(found: ModuleAnalysis) -> None:
    if not found.labels.any():
        raise InputError(f"There is nothing to draw. {describe(found)}")


def leading(found: ModuleAnalysis, count: int) -> Array:
    """The numbers of the modules to show: those with a pathway or a trait come first, and otherwise the largest."""
    _require_some(found)
    order = found.numbers[found.sizes > 0].to_numpy()
    tables = [table for table in (found.traits, found.enrichment) if table is not None]
    if tables:
        ranks = [best_of_each(table).index.to_numpy() for table in tables]
        best = pd.concat([pd.Series(each) for each in ranks]).sort_index(kind="stable")
        order = pd.unique(np.concatenate([best[best.isin(order)].to_numpy(dtype=order.dtype), order]))
    return np.sort(order[: whole_number("n_modules", count)])


def hub_network(found: ModuleAnalysis, n_modules: int, n_genes: int) -> Network:
    optional("igraph", "Drawing the network")
    hubs = found.hubs(whole_number("n_genes", n_genes, least=2))
    genes = np.concatenate([hubs[module - 1] for module in leading(found, n_modules)])
    edges = find_edges(found.result.model.take(genes).test(), in_threads, sign=1, per_gene=_LINKS)
    pairs = np.column_stack([edges.first, edges.second])
    return Network(genes, layout(found.labels[genes], pairs), pairs)


def trait_grid(found: ModuleAnalysis, table: Traits | None, n_modules: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Traits x modules: the correlations and q-values of those with the best evidence."""
    _require_some(found)
    traits = found.traits if table is None and found.traits is not None else found.test_traits(table)
    traits = traits.dropna(subset="p_value") if traits["p_value"].notna().any() else traits
    traits = traits.assign(name=trait_names(traits), q_value=evidence(traits)).drop_duplicates(["name", "module"])
    names = sorted(traits["name"].unique()[:_MOST_TRAITS])
    modules = np.sort(traits["module"].unique()[: whole_number("n_modules", n_modules)])
    grid = traits.pivot(index="name", columns="module", values=["correlation", "q_value"]).loc[names]
    return grid["correlation"][modules], grid["q_value"][modules]


def nearest(result: Result) -> tuple[Array, Array]:
    """(genes, neighbours): each gene's strongest partners of either sign, and the correlations; -1 is none."""
    edges = result.find(Selection(per_gene=NEIGHBOURS))
    ends = np.column_stack([edges.first, edges.second])
    gene = ends.ravel()
    partner = ends[:, ::-1].ravel()
    correlation = np.repeat(edges.correlation, 2)
    place = pd.Series(gene).groupby(gene).cumcount().to_numpy()
    kept = place < NEIGHBOURS
    shape = (len(result.genes), NEIGHBOURS)
    partners = np.full(shape, -1)
    values = np.zeros(shape)
    partners[gene[kept], place[kept]] = partner[kept]
    values[gene[kept], place[kept]] = correlation[kept]
    return partners, values
