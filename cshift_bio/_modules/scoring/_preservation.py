"""Measure how well modules hold in other samples or cells."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from ...core.linalg._blocks import Array
from .._detection import members
from ._new_data import LEAST_SD
from ._scores import is_scorable

RANDOM_SETS = 200  # with heavy tails, Z then varies by a tenth; so small tables get five times as many
_SMALL_TABLE = 2e6  # values


def coherence(unit: Array, labels: Array) -> Array:
    """Return the (modules,) mean correlations within modules, from (samples, genes) columns of length 1."""
    inside = members(labels)
    sizes = inside.sum(axis=0)
    # The squared length of a module's sum is the sum of its correlation matrix, whose diagonal adds up to its size.
    sum_of_correlations = ((unit @ inside) ** 2).sum(axis=0) - sizes
    n_ordered_pairs = sizes * (sizes - 1)
    return sum_of_correlations / np.maximum(n_ordered_pairs, 1)


def beyond_random_genes(
    measure: Callable[[Array], Array], labels: Array, rng: np.random.Generator, n_sets: int = RANDOM_SETS
) -> Array:
    """Return by how many standard deviations, (modules,), a measure of modules exceeds that of random gene sets."""
    random = np.array([measure(rng.permutation(labels)) for _ in range(n_sets)])
    return (measure(labels) - random.mean(axis=0)) / random.std(axis=0).clip(LEAST_SD)


def _hub_agreement(unit: Array, labels: Array, membership: Array) -> Iterator[float]:
    """Yield for each module Fisher's z statistic of the correlation between its fitted and its new memberships."""
    for module in range(1, labels.max(initial=0) + 1):
        own = unit[:, labels == module]
        n_genes = own.shape[1]
        new_connectivity = own.T @ own.sum(axis=1)
        both = np.array([membership[labels == module], new_connectivity])
        if n_genes > 3 and both.std(axis=1).all():
            correlation = np.corrcoef(both)[0, 1].clip(-0.999, 0.999)
            yield np.arctanh(correlation) * np.sqrt(n_genes - 3)
        else:
            yield np.nan


def preservation_in(unit: Array | None, genes: Array, labels: Array, membership: Array) -> pd.DataFrame:
    """Return a table of preservation with a row for each module, after Langfelder et al. 2011.

    `unit` is (samples, genes), as in `NewData`, and `genes` has the positions of its columns in the fit.
    """
    count = labels.max(initial=0)
    order = np.argsort(genes)
    genes = genes[order]
    own = labels[genes]
    table = pd.DataFrame({"module": np.arange(1, count + 1), "size": np.bincount(labels)[1:]})
    table["n_found"] = np.bincount(own, minlength=count + 1)[1:]
    found = np.full((3, count), np.nan)
    if unit is not None and own.any():
        unit = np.asfortranarray(unit[:, order])
        n_sets = RANDOM_SETS * (5 if unit.size <= _SMALL_TABLE else 1)
        found[0, : own.max()] = coherence(unit, own)
        found[1, : own.max()] = beyond_random_genes(partial(coherence, unit), own, np.random.default_rng(0), n_sets)
        found[2, : own.max()] = list(_hub_agreement(unit, own, membership[genes]))
    found[:, ~is_scorable(labels, genes)] = np.nan
    return table.assign(correlation=found[0], z_density=found[1], z_hubs=found[2], z_summary=found[1:].mean(axis=0))
