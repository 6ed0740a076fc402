"""Compare the eigengenes, to tell which modules are one signal and which rest on a sample or a donor."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import betaincc

from ..core.linalg._blocks import Array
from ._detection import by_size
from ._eigengenes import correlations

# Judgements.
TWINS = 0.9  # eigengenes that correlate this much say the same of any trait
_DOMINANT_SHARE = 0.7  # of an eigengene's variance, in one or two samples
_ONE_OF_SEVERAL = 0.35  # of the samples, at the most, for a donor whose share of the variance tells anything
_RESPONDS = 0.25  # of the most extreme sample's deviation, for its replicates to count as responding too
_BY_CHANCE = 0.01  # that normal values do so, as they often do among very few samples


def eigengene_correlations(eigengenes: Array) -> Array:
    """Return the (modules, modules) correlations of (samples, modules) eigengenes."""
    mean = eigengenes.mean(axis=0)
    if np.isnan(mean).any():
        return correlations(eigengenes, eigengenes)
    products = eigengenes.T @ eigengenes - len(eigengenes) * np.outer(mean, mean)  # without a copy of many cells
    lengths = np.sqrt(products.diagonal().clip(np.finfo(np.float64).tiny))
    return (products / lengths / lengths[:, None]).clip(-1, 1)


def tree(distances: Array) -> Array:
    """Return SciPy's (modules - 1, 4) linkage matrix, by average linkage on (modules, modules) distances."""
    from scipy.cluster.hierarchy import linkage  # slow to import

    if len(distances) < 2:
        return np.empty((0, 4))
    return linkage(distances[np.triu_indices(len(distances), k=1)].clip(0), "average")


def _cut_tree(distances: Array, height: float) -> Array:
    """Cut the tree of (modules, modules) distances at a height, and return (modules,) labels from 1."""
    from scipy.cluster.hierarchy import fcluster  # slow to import

    return fcluster(tree(distances), height, "distance") if len(distances) > 1 else np.ones(len(distances), np.intp)


def signals(eigengenes: Array) -> Array:
    """Return (modules,) labels that are shared by modules whose eigengenes are nearly the same, or nearly opposite."""
    return _cut_tree(1 - abs(eigengene_correlations(eigengenes)), 1 - TWINS)


def merged(labels: Array, eigengenes_of: Callable[[Array], Array], least: float) -> Array:
    """Join modules, as WGCNA does, until no two eigengenes correlate by `least`. Return the new (genes,) labels."""
    while labels.max(initial=0) > 1:
        groups = _cut_tree(1 - eigengene_correlations(eigengenes_of(labels)), 1 - least)
        if groups.max() == len(groups):
            break
        first_of_group = np.unique(groups, return_index=True)[1] + 1
        new_label = np.append(0, first_of_group[groups - 1])
        labels = by_size(new_label[labels], rank=labels, least=1)
    return labels


def carrying_samples(eigengenes: Array) -> list[Array]:
    """Return for each module the positions of the one or two samples that hold most of its variance, if any do."""
    return [_outlying_samples(eigengene) for eigengene in eigengenes.T]


def is_response(eigengene: Array, carriers: Array, factors: Array) -> bool:
    """Say whether the samples that make a module are replicates of one condition, all of which respond.

    `eigengene` is (samples,), `carriers` has positions among those, and `factors` has the (samples, factors) codes of
    the design. The most extreme samples must be exactly those that have some combination of levels.
    """
    deviations = np.nan_to_num(eigengene - np.nanmedian(eigengene))
    deviations /= deviations[carriers[0]]
    responding = np.argsort(-deviations, kind="stable")[: np.count_nonzero(deviations >= _RESPONDS)]
    for count in range(2, len(responding) + 1):
        extreme = responding[:count]
        shared = factors[:, (factors[extreme] == factors[extreme[0]]).all(axis=0)]
        conditions, sizes = np.unique(shared, axis=0, return_inverse=True, return_counts=True)[1:]
        are_all_replicates = sizes[conditions.ravel()[extreme[0]]] == count and np.isin(carriers, extreme).all()
        if are_all_replicates and np.median(sizes) > 1:  # otherwise they share those levels by chance
            return True
    return False


def carrying_donors(eigengenes: Array, donors: Array) -> Array:
    """Return for each module the code of the one donor who holds most of its variance, or -1, as (modules,).

    `donors` are (samples,) codes from 0. The variance is taken about the median donor.
    """
    means = pd.DataFrame(eigengenes).groupby(donors).mean()
    squares = pd.DataFrame((eigengenes - means.median().to_numpy()) ** 2).groupby(donors).sum().to_numpy()
    top = squares.argmax(axis=0)
    is_dominant = squares.max(axis=0) >= _DOMINANT_SHARE * squares.sum(axis=0)
    is_one_of_several = np.bincount(donors)[top] <= _ONE_OF_SEVERAL * len(donors)
    return np.where(is_dominant & is_one_of_several & squares.any(axis=0), top, -1)


def _outlying_samples(eigengene: Array) -> Array:
    """Return the positions of the one or two samples that dominate a (samples,) eigengene, or an empty array."""
    n = np.count_nonzero(~np.isnan(eigengene))
    squares = np.nan_to_num(eigengene - np.nanmedian(eigengene)) ** 2 if n else np.zeros(len(eigengene))
    second_largest = np.partition(squares, -2)[-2] if len(squares) > 1 else 0
    top = np.flatnonzero(squares >= second_largest)
    top = top[np.argsort(-squares[top], kind="stable")[:2]]
    shares = squares[top].cumsum() / max(squares.sum(), np.finfo(np.float64).tiny)
    for k, share in enumerate(shares, 1):
        if share >= _DOMINANT_SHARE and n > k + 1:
            # Of normal values, the share of k given samples is about Beta(k / 2, (n - 1 - k) / 2). Bonferroni's
            # correction allows for the choice of the k.
            p_value = math.comb(n, k) * betaincc(k / 2, (n - 1 - k) / 2, share)
            if p_value < _BY_CHANCE:
                return top[:k]
    return top[:0]
