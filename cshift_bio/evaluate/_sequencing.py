"""The normalisations that RNA-seq users know, from their published descriptions. Each takes and gives log2 values."""

import numpy as np

from ..core.linalg._blocks import Array

_RATIO_TRIM = 0.3
_LEVEL_TRIM = 0.05
_SHUFFLES = 20
_CHANCE = 0.1


def _log_total(logs: Array) -> Array:
    top = logs.max(axis=1, keepdims=True)
    return top + np.log2((2 ** (logs - top)).sum(axis=1, keepdims=True))


def counts_per_million(logs: Array) -> Array:
    return logs - _log_total(logs) + np.log2(1e6)


def median_of_ratios(logs: Array) -> Array:
    """Anders and Huber's size factors, as in DESeq2."""
    return logs - np.median(logs - logs.mean(axis=0), axis=1, keepdims=True)


def trimmed_mean_of_ratios(logs: Array) -> Array:
    """Robinson and Oshlack's TMM, with edgeR's defaults, as counts per million."""
    from scipy.stats import rankdata  # slow to import

    def is_inner(values: Array, trim: float) -> Array:
        cut = np.floor(values.shape[1] * trim)
        ranks = rankdata(values.round(12), axis=1)
        return (ranks >= cut + 1) & (ranks <= values.shape[1] - cut)

    total = _log_total(logs)
    shares = logs - total
    upper = np.quantile(2**shares, 0.75, axis=1)
    reference = abs(upper - upper.mean()).argmin()
    ratios = shares - shares[reference]
    variance = 2.0**-logs - 2.0**-total
    weights = (is_inner(ratios, _RATIO_TRIM) & is_inner(shares + shares[reference], _LEVEL_TRIM)) / (
        variance + variance[reference]
    )
    kept = weights.sum(axis=1)
    factors = (weights * ratios).sum(axis=1) / np.where(kept > 0, kept, 1)
    return shares - (factors - factors.mean())[:, None] + np.log2(1e6)


def without_top_components(logs: Array) -> Array:
    """Parsana and others' removal of principal components, as by sva's `sva_network`, after the median of ratios.

    The genes are standardised. As many components go as beat those of shuffled genes (Buja and Eyuboglu).
    """
    values = median_of_ratios(logs)
    mean = values.mean(axis=0)
    sd = values.std(axis=0)
    values = (values - mean) / np.where(sd > 0, sd, 1)

    def gram(matrix: Array) -> Array:
        side = matrix if len(matrix) <= matrix.shape[1] else matrix.T
        return side @ side.T.copy()

    sizes, vectors = np.linalg.eigh(gram(values))
    rng = np.random.default_rng(0)
    shuffled = np.array([np.linalg.eigvalsh(gram(rng.permuted(values, axis=0))) for _ in range(_SHUFFLES)])
    beaten = np.maximum.accumulate((shuffled >= sizes).mean(axis=0)[::-1]) <= _CHANCE
    top = vectors[:, ::-1][:, : min(int(beaten.sum()), len(sizes) - 2)]
    values -= top @ (top.T @ values) if len(top) == len(values) else values @ top @ top.T
    return values * sd + mean
