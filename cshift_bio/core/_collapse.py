"""Combine samples, or genes, that belong together. `groups` numbers them from 0, with -1 for those to drop."""

from functools import partial

import numpy as np
from scipy import sparse

from .bulk._missing import bias_with_missing
from .linalg._blocks import Array, Block, Source, Sums


def _members(groups: Array, n_groups: int | None = None) -> sparse.csr_array:
    """(groups, members): 1 where a member is in a group."""
    kept = np.flatnonzero(groups >= 0)
    shape = (n_groups or groups.max() + 1, len(groups))
    return sparse.csr_array((np.ones(len(kept)), (groups[kept], kept)), shape=shape)


class _SampleSums(Sums):
    def __init__(self, groups: Array, n_genes: int) -> None:
        super().__init__(total=(groups.max() + 1, n_genes))
        self.groups = groups

    def add(self, block: Block, rows: slice) -> None:
        total = _members(self.groups[rows], len(self.sums["total"])) @ block
        self.sums["total"] += total.toarray() if sparse.issparse(total) else total


def sum_samples(source: Source, groups: Array) -> Array:
    """(groups, genes), missing where any member is. Depths add up as counts do, so a sum has one bias again."""
    n_genes = source.shape[1]
    return source.reduce(partial(_SampleSums, groups, n_genes), n_genes, "adding up").sums["total"]


class _GeneSums(Sums):
    def __init__(self, groups: Array) -> None:
        super().__init__()
        self.members = _members(groups).T.tocsr()

    def add(self, block: Block, rows: slice) -> None:
        self.per_sample.append(block @ self.members)


def sum_genes(source: Source, groups: Array) -> Block:
    """(samples, groups). Sparse data stay sparse."""
    parts = source.reduce(partial(_GeneSums, groups), source.shape[1], "adding up").per_sample
    return sparse.csr_matrix(sparse.vstack(parts)) if sparse.issparse(parts[0]) else np.concatenate(parts)


def mean_of_rows(logs: Array, levels: Array, groups: Array) -> Array:
    """Each group's mean, (groups, columns), of (members, columns) log values with NaN for missing values.

    A member's own level comes off first, and the group's is put back. Otherwise the mean would jump wherever a
    highly or lowly expressed member is missing.
    """
    members = _members(groups)
    seen = ~np.isnan(logs)
    with np.errstate(invalid="ignore"):
        mean = members @ np.where(seen, logs - levels[:, None], 0) / (members @ seen.astype(np.float64))
        known = ~np.isnan(levels)
        group_levels = members @ np.where(known, levels, 0) / (members @ known.astype(np.float64))
        return mean + group_levels[:, None]


def sample_levels(logs: Array) -> Array:
    """The bias of (samples, genes) log values; NaN for a sample without values."""
    return np.where(np.isnan(logs).all(axis=1), np.nan, bias_with_missing(logs))


def gene_levels(logs: Array) -> Array:
    """The means without the bias; NaN for a gene without values."""
    with np.errstate(invalid="ignore"):
        return np.nansum(logs - bias_with_missing(logs)[:, None], axis=0) / (~np.isnan(logs)).sum(axis=0)


def brightest(logs: Array, groups: Array) -> Array:
    """Of each group, the gene with the fewest missing values, and of those the highest mean."""
    order = np.lexsort((-gene_levels(logs), np.isnan(logs).sum(axis=0), groups))
    return order[np.searchsorted(groups[order], np.arange(groups.max() + 1))]
