"""Measure how far samples depend on each other, and by how much that widens the correlations of unrelated genes.

If the samples correlate by `R` in each of two unrelated genes, the correlation of those genes has the variance
`tr(R^2) / tr(R)^2`, and its inverse is the effective number of samples (Clifford, Richardson and Hemon 1989; Dutilleul
1993). The values alone cannot tell `R` from the correlations of the genes (Efron 2009). So it is estimated from how the
likeness of two samples falls with their distance, in time or on a slide.
"""

import math

import numpy as np

from .linalg._blocks import Array

_CLASSES_A_DOUBLING = 4  # of the distance
_GENES_A_SAMPLE = 4  # with so many, noise alone has no eigenvalue under a quarter of the mean
QUANTILES = 0.1, 0.3, 0.6
_ROUNDING = 1e-10  # smaller eigenvalues are all alike

# Limits on the work.
_MOST_GENES = 1000
_MOST_NEIGHBOURS = 250


def _unit(values: Array, axis: int) -> Array:
    """Scale each column (axis 0) or each row (axis 1) to length 1."""
    return values / np.maximum(np.linalg.norm(values, axis=axis, keepdims=True), np.finfo(np.float64).tiny)


def profiles_of(values: Array) -> Array:
    """Return some genes of centred (samples, genes) values, scaled so that two rows' product is their likeness."""
    step = math.ceil(values.shape[1] / _MOST_GENES)
    return _unit(_unit(np.nan_to_num(values[:, ::step]), axis=0), axis=1)


def fading(profiles: Array) -> Array:
    """Return by how much each of a series of profiles is more like the next than the one after, as (samples - 2,)."""
    return np.einsum("ij,ij->i", profiles[:-2], profiles[1:-1] - profiles[2:])


def correlogram(profiles: Array, places: Array) -> Array:
    """Return the (samples, samples) mean likeness of the pairs that are about as far apart, with zeros on the diagonal.

    `places` has the (samples, dimensions) coordinates.
    """
    from scipy.spatial.distance import pdist, squareform  # slow to import

    distances = pdist(places)
    nearest = distances[distances > 0].min(initial=np.inf)
    classes = np.rint(_CLASSES_A_DOUBLING * np.log2(np.maximum(distances / nearest, 1))).astype(np.intp)
    likeness = squareform(profiles @ profiles.T, checks=False)
    # Centring each gene makes independent samples correlate by -1 / (samples - 1).
    likeness += 1 / (len(profiles) - 1)
    means = np.bincount(classes, likeness) / np.bincount(classes).clip(1)
    return squareform(means[classes])


def inflation(likeness: Array, n_samples: int) -> float:
    """Return the factor by which the variance of a correlation among `n_samples` exceeds that of independent ones.

    `likeness` is the correlogram of all of them, or of a random share.
    """
    n_seen = len(likeness)
    return float(1 + (n_samples - 1) * np.vdot(likeness, likeness) / (n_seen * (n_seen - 1)))


def inflation_by_gene(values: Array, likeness: Array, n_samples: int) -> Array:
    """Return the (genes,) factors of `inflation`, each for a pair of genes that are as smooth as that one.

    A gene's own correlogram is taken as a multiple of the common one, which least squares estimates from the centred
    (samples, genes) values. It is in proportion to Moran's I.
    """
    unit = _unit(np.nan_to_num(values), axis=0)
    multiples = len(unit) * np.einsum("ij,ij->j", unit, likeness @ unit) / np.vdot(likeness, likeness)
    return 1 + multiples.clip(0) ** 2 * (inflation(likeness, n_samples) - 1)


def lower_spectrum(profiles: Array, n_free: int) -> Array:
    """Return the `QUANTILES` of the eigenvalues of the likeness among neighbouring samples, whose mean is 1.

    Measured samples each have noise of their own, which gives these eigenvalues a level floor, however low. Smoothing
    makes a sample a mixture of its neighbours, so that they fall toward zero. `n_free` is the number of directions that
    the centred samples can span.
    """
    count = min(_MOST_NEIGHBOURS, profiles.shape[1] // _GENES_A_SAMPLE)
    neighbours = profiles[np.argsort(-(profiles @ profiles[0]), kind="stable")[:count]]
    eigenvalues = np.linalg.eigvalsh(neighbours @ neighbours.T)[-n_free:].clip(_ROUNDING)
    return np.quantile(eigenvalues, QUANTILES, method="lower")
