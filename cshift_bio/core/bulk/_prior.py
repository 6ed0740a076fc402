"""A prior count for bulk genes with zeros, under which a sample's depth still cancels.

`log(count + prior)` moves with the depth only if the prior does. So each sample's prior is in proportion to
its size, and its level comes from the data too: multiplying a sample by any number then changes nothing else.
"""

import numpy as np

from ..linalg._blocks import Array
from ._missing import bias_with_missing

# Both are judgements.
_PRIOR_COUNTS = 4.0  # in a typical sample. With less, the zeros of shallow samples make rare genes correlate.
_ENOUGH_GENES = 100  # for the bias to rest on; if fewer have no zero, the next best join them


def well_seen(counts: Array, weight: Array) -> Array:
    """The weights, for the genes without a zero alone. Where those are few, the next best join them."""
    zeros = (counts == 0).sum(axis=0)
    ranked = np.sort(zeros[weight > 0])
    most_zeros = ranked[min(_ENOUGH_GENES - 1, len(ranked) // 2)]
    weight = weight * (zeros <= most_zeros)
    return weight / weight.sum()


def prior_counts(counts: Array, weight: Array) -> Array:
    """Each sample's prior, for (samples, genes) counts with some zeros, and NaN for missing values."""
    used = counts[:, weight > 0]
    size = 2 ** bias_with_missing(np.log2(np.where(used > 0, used, np.nan)), weight[weight > 0])
    rare = counts[:, (counts == 0).any(axis=0) & (counts > 0).any(axis=0)]
    if not rare.size:
        return _PRIOR_COUNTS * size
    zero_share = (rare == 0).sum(axis=0) / (~np.isnan(rare)).sum(axis=0)
    # A Poisson count with mean m is zero with chance exp(-m), which tells what one count is worth.
    one_count = np.median(np.nanmean(rare / size[:, None], axis=0) / -np.log(zero_share))
    return _PRIOR_COUNTS * one_count * size
