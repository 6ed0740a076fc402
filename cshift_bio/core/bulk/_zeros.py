"""Give the zeros of bulk counts a logarithm. docs/methods/designs.md has the method and its measurements.

A count above zero keeps its own logarithm. A gene's zeros take one level relative to the sample's size, so they stay
tied, and do not follow the depth as they do under a pseudocount. That is the gene's expected log level, given that no
read was seen. The prior is the gene's own: it is *low* in the share of the samples where it is zero, and at its *usual*
level in the rest. Zeros in deep libraries then mean the low level. Zeros in libraries too shallow to show the gene tell
nothing, and take about its mean.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..linalg._blocks import Array
from ._missing import bias_with_missing

LOW_COUNT = 0.35
"""The low level, in reads at the mean depth of the samples where the gene is zero.

On `pickrell` and `gtex_brain`, thinned up to a hundredfold, 0.25, 0.35 and 0.5 gave null rates of at most 6.2%, 5.9%
and 5.9%, and about the same enrichment. In simulated counts, the mean correlation of independent genes with zeros was
0.0004, 0.0007 and 0.003.
"""

# Judgements.
_ENOUGH_GENES = 100  # for the bias to rest on; if fewer have no zero, the next best join them
_ONES_PER_ZERO = 0.5  # Poisson counts that are zero in at most half of the samples have 0.69 ones per zero, or more

# Numerical guards, for telling whether values are multiples of one step.
_LOWEST_VALUES = 100
_OFF_STEP = 1e-3  # allows for single precision
_MOST_STEPS = 1e9  # beyond this, any number is whole to within rounding


class ZeroModel(NamedTuple):
    """What is needed to replace the zeros in any subset of a table's samples and genes."""

    samples: Array
    """This (samples, 2) table has each sample's size factor, and the value of one read in it."""
    genes: Array
    """This (genes, 2) table has each gene's share of zeros, and the count that replaces them at a size factor of 1."""

    def fill(self, counts: Array) -> Array:
        """Replace the zeros of (samples, genes) counts in place, and return the counts."""
        size, one_read = self.samples.T
        zero_share, at_size_one = self.genes.T
        sample, gene = np.nonzero(_are_unseen(counts, one_read, zero_share > 0))
        counts[sample, gene] = size[sample] * at_size_one[gene]
        return counts


def fit_zeros(counts: Array, weight: Array) -> ZeroModel:
    """Fit the model to (samples, genes) counts with NaN for missing values. The (genes,) weights define the sizes."""
    size = _size_factors(counts, weight)
    one_read = np.array([_one_read(sample) for sample in counts])
    is_unseen = _are_unseen(counts, one_read, (counts == 0).any(axis=0))
    is_seen = (counts > 0) & ~is_unseen
    n_unseen = is_unseen.sum(axis=0)
    n_seen = is_seen.sum(axis=0)
    zero_share = n_unseen / np.maximum(n_unseen + n_seen, 1)

    levels = counts / size[:, None]
    levels[~is_seen] = 1
    np.log2(levels, out=levels)
    usual_level = levels.sum(axis=0) / np.maximum(n_seen, 1)

    depth = size / one_read
    depth_at_zeros = np.divide(depth @ is_unseen, n_unseen, out=np.ones(len(n_unseen)), where=n_unseen > 0)
    low_level = np.log2(LOW_COUNT / depth_at_zeros)

    # Bayes' rule: the low level always gives a zero, and the usual one does with Poisson's chance, exp(-reads).
    usual_reads = depth_at_zeros * 2**usual_level
    chance_of_low = expit(logit(zero_share) + usual_reads)
    expected_level = chance_of_low * low_level + (1 - chance_of_low) * usual_level
    return ZeroModel(np.column_stack([size, one_read]), np.column_stack([zero_share, 2**expected_level]))


def fill_new(counts: Array, size: Array, usual: Array, by_gene: Array | None) -> Array:
    """Replace in place the zeros of other (samples, genes) counts than the fitted ones, each sample by itself.

    `size` has their (samples,) size factors, `usual` the genes' counts at a size factor of 1, and `by_gene` is
    `ZeroModel.genes` if the fit had zeros. A gene that had none there takes the low level, or its usual one if lower.
    """
    one_read = np.array([_one_read(sample) for sample in counts])
    if by_gene is not None:
        ZeroModel(np.column_stack([size, one_read]), by_gene).fill(counts)
    sample, gene = np.nonzero(counts == 0)
    counts[sample, gene] = np.minimum(LOW_COUNT * one_read[sample], size[sample] * usual[gene])
    return counts


def well_seen(counts: Array, weight: Array) -> Array:
    """Return the (genes,) weights for the genes without a zero alone. Where those are few, the next best join them."""
    if not weight.any():  # no bias is to be removed
        return weight
    zeros = (counts == 0).sum(axis=0)
    ranked = np.sort(zeros[weight > 0])
    most_zeros = ranked[min(_ENOUGH_GENES - 1, len(ranked) // 2)]
    weight = weight * (zeros <= most_zeros)
    return weight / weight.sum()


def _size_factors(counts: Array, weight: Array) -> Array:
    """Return the (samples,) size factors, with geometric mean 1, from the weighted genes' positive counts."""
    used = counts[:, weight > 0]
    used[used <= 0] = np.nan
    return 2 ** bias_with_missing(np.log2(used, out=used), weight[weight > 0])


def _are_unseen(counts: Array, one_read: Array, has_zeros: Array) -> Array:
    """Return the (samples, genes) mask of the zeros, and of estimated counts that round to zero in the same genes."""
    return has_zeros & (counts < one_read[:, None] / 2)


def _one_read(counts: Array) -> float:
    """Return the value of one read in a sample's (genes,) counts, which may be scaled or estimated.

    It is 1 for raw counts. As it scales with the sample, multiplying a sample by a number changes only its bias.
    """
    positive = np.sort(counts[counts > 0])
    if not positive.size:
        return 1.0
    lowest = positive[np.diff(positive, prepend=0) > 0][:_LOWEST_VALUES]
    for step in (np.diff(lowest, prepend=0).min(), 1.0):
        is_last_decimal = step < 0.5 and abs(np.log10(step) - np.round(np.log10(step))) < _OFF_STEP
        if is_last_decimal or lowest[-1] > _MOST_STEPS * step:
            continue
        n_steps = lowest / step
        if np.allclose(n_steps, np.round(n_steps).clip(1), rtol=0, atol=_OFF_STEP):
            return float(step)

    # Estimated counts have no step, and their least value may be a sliver of a read. The zeros tell where the ones lie.
    n_zeros = int((counts == 0).sum())
    return float(positive[int(_ONES_PER_ZERO * min(n_zeros, len(positive)))])
