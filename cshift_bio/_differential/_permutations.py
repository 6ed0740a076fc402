"""Tests of changed correlations, by permuting the samples. docs/methods/differences.md has the method in full.

All pairs share a few components, so their tests are far from independent. Permuting keeps that.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._modules.scoring._preservation import beyond_random_genes
from ..core.linalg._blocks import Array

# Statistical constants.
_PARTNERS = 40  # the fewest that share a gene's change; chosen on simulations (docs/methods/differences.md)
_LINEAR_FROM = 0.95  # a judgement: Fisher's scale ends at 1, so a score follows its tangent from here on

# How pairs are counted, and numerical guards.
BINS = 4096  # of the test statistic, which runs from 0 to 1
SUBSAMPLE_STEP = (
    23  # below the tail, one pair in so many is counted; a prime, so that the sample of a tile has all columns
)
NEGLIGIBLE = 0.01  # the power of any smaller statistic would underflow, which is slow
LEAST_SD = 1e-30


class PermutationResults(NamedTuple):
    """The edges' q-values as (bins,), the genes' scores and p-values as (genes,), and the overall p-value.

    The names of these fields are stored.
    """

    q_by_bin: Array
    gene_scores: Array
    gene_p_values: Array
    p_value: float


class Permutations(NamedTuple):
    """Each of `drawn` says which of the (units,) are in group 2, after a shuffle within the (units,) `strata`."""

    drawn: list[Array]
    strata: Array
    seed: int
    """This seeds whatever else a test draws."""


def bin_of(statistic: Array) -> Array:
    """Return the bin of each test statistic, in an array of any shape."""
    return np.minimum((statistic * BINS).astype(np.intp), BINS - 1)


def draw(in_second: Array, strata: Array, count: int, seed: int) -> list[Array]:
    """Shuffle the (units,) labels within each stratum, `count` times."""
    rng = np.random.default_rng(seed)
    slots = np.argsort(np.argsort(strata, kind="stable"))
    orders = (np.lexsort((rng.random(len(strata)), strata)) for _ in range(count))
    return [in_second[order][slots] for order in orders]


def n_distinct(in_second: Array, strata: Array) -> int:
    """Count the distinct permutations. One and its mirror image show the same changes, and count once."""
    sizes = np.bincount(strata)
    seconds = np.bincount(strata, weights=in_second).astype(int)
    count = math.prod(map(math.comb, sizes.tolist(), seconds.tolist()))
    return count // 2 if (sizes == 2 * seconds).all() else count


def critical_value(q_by_bin: Array, fdr: float) -> float:
    """Return the smallest test statistic that passes this FDR, or infinity if none does."""
    passing = np.flatnonzero(q_by_bin <= fdr)
    return float(passing[0] / BINS) if len(passing) else np.inf


def summarise_permutations(counts: Array, sums: Array, observed: Array, pairs_per_count: float) -> PermutationResults:
    """Test the edges, the genes and the whole network. The real grouping comes first, and then each permuted one.

    `counts` is a (groupings, bins) histogram of the statistic, in which a count stands for `pairs_per_count` pairs.
    `sums` has each gene's sum of 16th powers, as (groupings, genes). `observed` is the (bins,) histogram of all the
    real grouping's pairs.
    """
    # The FDR at a threshold is the expected number of pairs beyond it under the null, over the observed number.
    observed_beyond = observed[::-1].cumsum()[::-1]
    permuted_beyond = counts[1:].sum(axis=0)[::-1].cumsum()[::-1] * pairs_per_count
    # The real grouping counts as one more permutation, so no q-value is below 1 / (their number + 1).
    fdr_by_bin = (1 + permuted_beyond / np.maximum(observed_beyond, 1)) / len(counts)
    q_by_bin = np.minimum.accumulate(fdr_by_bin).clip(_family_wise_p_value(counts), 1)

    scores = _gene_scores(sums)
    totals = sums.sum(axis=1)
    overall_p_value = float((totals >= totals[0] * (1 - 1e-5)).mean())
    return PermutationResults(q_by_bin, scores[0], pooled_p_values(scores), overall_p_value)


def _gene_scores(sums: Array) -> Array:
    """Turn (groupings, genes) sums of 16th powers into scores of the same shape, on Fisher's scale."""
    # This is the change that would give the sum, if a few dozen partners had it alone.
    n_partners = max(_PARTNERS, 4 * float(np.median(sums)))
    change = (sums / n_partners) ** (1 / 16)
    fisher_z = np.arctanh(change.clip(max=_LINEAR_FROM))
    along_tangent = (change - _LINEAR_FROM).clip(0) / (1 - _LINEAR_FROM**2)
    scores = fisher_z + along_tangent
    # A score is relative to the gene's own mean over the groupings, and then to the grouping's median gene.
    scores -= scores.mean(axis=0)
    scores -= np.median(scores, axis=1, keepdims=True)
    return scores


def _family_wise_p_value(counts: Array) -> float:
    """Return the share of the groupings whose best q-value would be as good as the real one's.

    The best of many thresholds flatters a grouping. With this as a floor, groups that do not differ give an edge
    no more often than the rate that was asked for.
    """
    reaching = counts[:, ::-1].cumsum(axis=1)
    best = (reaching / np.maximum(reaching.sum(axis=0), 1)).max(axis=1)
    return float((best >= best[0] * (1 - 1e-9)).mean())


def pooled_p_values(scores: Array) -> Array:
    """Return (tests,) p-values for the first row of (groupings, tests) scores.

    One null distribution for all tests is finer than each one's own.
    """
    null_distribution = np.sort(scores.ravel())
    n_smaller = np.searchsorted(null_distribution, scores[0] - 1e-4)
    return 1 - n_smaller / scores.size


def module_columns(
    coherences: Sequence[Callable[[Array], Array]], labels: Array, p_values: Array, seed: int
) -> dict[str, Array]:
    """Return the (modules,) columns of the table by module, for (genes,) labels with 0 for none.

    `coherences` give each group's mean correlations within the modules of any labels.
    """
    own = [coherence(labels) for coherence in coherences]
    rng = np.random.default_rng(seed)
    found = {"correlation_1": own[0], "correlation_2": own[1], "difference": own[1] - own[0], "p_value": p_values}
    for group, coherence in enumerate(coherences):
        found[f"preservation_{group + 1}"] = beyond_random_genes(coherence, labels, rng)
    return found
