"""The numbers behind the pictures of samples and modules, and behind the report's search."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._fitting._options import Selection
from .._fitting._result import Result
from .._modules._detection import NEIGHBOURS, layout
from .._stored import _modules
from .._stored._anndata import load
from .._study._data import is_anndata
from .._utils._arguments import whole_number
from .._utils._errors import InputError, optional
from ..core._model import sketch_rows
from ..core.edges._search import find_edges
from ..core.linalg._blocks import Array
from ..core.linalg._threads import in_threads
from ._partition import Partition, best_of_each, trait_names
from ._public import Modules, partition_of

_MAPPED_GENES = 1000
_LINKS = 3
_MOST_TRAITS = 16


def partition_in(data: Any, key: str) -> Partition:
    if isinstance(data, Modules):
        return partition_of(data)
    if not is_anndata(data):
        raise InputError(f"This takes modules or an AnnData, not {type(data).__name__}. Call Fit.modules first.")
    result = load(data, key)
    return Partition.restored(result, _modules.load(data, key, result))


class SampleMap(NamedTuple):
    rows: Array
    """Which of the fitted samples: all, or a seeded sample of many."""
    scores: Array
    shares: Array


def sample_map(result: Result) -> SampleMap:
    """The first two principal components of the corrected values of the most variable genes."""
    rows = sketch_rows(len(result.samples))
    genes = np.argsort(-result.model.prominence(), kind="stable")
    values = result.as_logs(result.values())[:, genes[:_MAPPED_GENES]][rows]
    values = values if isinstance(values, np.ndarray) else values.toarray()
    values = np.ma.masked_invalid(values)
    left, sizes, _ = np.linalg.svd((values - values.mean(axis=0)).filled(0), full_matrices=False)
    scores = left[:, :2] * sizes[:2]
    shares = sizes[:2] ** 2 / (sizes**2).sum()
    scores *= np.where((scores**3).sum(axis=0) < 0, -1, 1)
    return SampleMap(rows, np.pad(scores, ((0, 0), (0, 2 - len(shares)))), np.pad(shares, (0, 2 - len(shares))))


class Network(NamedTuple):
    genes: Array
    """By module, and the best hub of each first."""
    places: Array
    pairs: Array


def _require_some(found: Partition) -> None:
    if not found.labels.any():
        raise InputError(f"There is nothing to draw. {found.describe()}")


def leading(found: Partition, count: int) -> Array:
    """The numbers of the modules to show: those with a pathway or a trait come first, and otherwise the largest."""
    _require_some(found)
    order = found.numbers[found.sizes > 0].to_numpy()
    tables = [table for table in (found.traits, found.enrichment) if table is not None]
    if tables:
        ranks = [best_of_each(table).index.to_numpy() for table in tables]
        best = pd.concat([pd.Series(each) for each in ranks]).sort_index(kind="stable")
        order = pd.unique(np.concatenate([best[best.isin(order)].to_numpy(dtype=order.dtype), order]))
    return np.sort(order[: whole_number("n_modules", count)])


def hub_network(found: Partition, n_modules: int, n_genes: int) -> Network:
    optional("igraph", "Drawing the network")
    hubs = found.hubs(whole_number("n_genes", n_genes, least=2))
    genes = np.concatenate([hubs[module - 1] for module in leading(found, n_modules)])
    edges = find_edges(found.result.model.take(genes).test(), in_threads, sign=1, per_gene=_LINKS)
    pairs = np.column_stack([edges.first, edges.second])
    return Network(genes, layout(found.labels[genes], pairs), pairs)


def trait_grid(found: Partition, table: Any, n_modules: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Traits x modules: the correlations and q-values of those with the best evidence."""
    _require_some(found)
    traits = found.traits if table is None and found.traits is not None else found.against(table)
    traits = traits.assign(name=trait_names(traits)).drop_duplicates(["name", "module"])
    names = sorted(traits["name"].unique()[:_MOST_TRAITS])
    modules = np.sort(traits["module"].unique()[: whole_number("n_modules", n_modules)])
    grid = traits.pivot(index="name", columns="module", values=["correlation", "q_value"]).loc[names]
    return grid["correlation"][modules], grid["q_value"][modules]


def nearest(result: Result) -> tuple[Array, Array]:
    """Genes x 10: each gene's strongest partners of either sign, and the correlations. -1 fills a short row."""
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
