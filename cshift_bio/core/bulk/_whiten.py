"""Cap the few components that thousands of genes share, so that specific edges can be seen.

This is generalised least squares for samples that are not independent: directions among the samples along
which the genes vary most are scaled down to the level of the rest. docs/methods/whitening.md has the method in full.
"""

import math
from typing import NamedTuple

import numpy as np

from ..linalg._blocks import Array, add_gram, mirror, spans
from ..linalg._forms import Factor, Form, Gram
from ._pairwise import Pairwise

# Tuned on `pickrell` and `gtex_brain`, by the known biology among the top edges (docs/methods/biology.md).
_MOST_CAPPED = 0.25  # the largest share of the components that is capped, when the data choose
_HEAVIEST = 0.9  # the quantile of the standard deviations above which a gene weighs no more
_CLEAR_OF_NOISE = 1.1  # times the Marchenko-Pastur edge, which a component must exceed
_SMALLEST = 10.0  # genes' worth of variance; a smaller component is a module, and crowds out nothing

# Judgements.
FEWEST_FREE = 7  # with fewer independent directions among the samples, none can be told from the rest
_LEADING = 3  # the components whose share of the variance decides whether whitening is recommended

# A numerical guard, and limits on the work.
_EMPTY = 1e-10  # of the largest eigenvalue
_FILLING_ROUNDS = 8  # for missing values
_PROBED_GENES = 1000  # for `efficiency`, with missing values
_SPARE = 7  # probes beyond the leading ones, in the power iteration of `dominance`
_POWER_ROUNDS = 5


class Capping(NamedTuple):
    n_capped: int
    strength: float
    """The share of the components that were capped."""
    share: float
    """Of the standardised variance, which they held."""
    undoing: Array | None = None
    """Of complete values, this (samples, capped) table `U` gives them back as `X + U U'X`, but for their scale."""


def strength_of(whiten: bool | float) -> float | None:
    """None lets the data choose."""
    return None if whiten is True else float(whiten)


def _weights(sd: Array) -> Array:
    """The components are sought with the genes at their own spreads, but no gene makes one alone."""
    return np.minimum(sd, np.quantile(sd, _HEAVIEST))


def _noise_edge(ratio: float) -> float:
    """Marchenko and Pastur's largest eigenvalue of noise, over its mean, for a matrix of this shape."""
    return float((1 + np.sqrt(min(ratio, 1 / ratio))) ** 2)


def _plan(sizes: Array, weights: Array, n_samples: int, strength: float | None) -> tuple[Array, float]:
    """Which components to cap, given the standardised variance along each, and at what level."""
    level = float(np.quantile(sizes, 1 - (_MOST_CAPPED if strength is None else strength)))
    if strength is not None:
        return sizes > level, level
    ratio = n_samples * (weights**4).sum() / (weights**2).sum() ** 2
    mean = np.median(sizes) / (1 - min(ratio, 1 / ratio) / 3)  # of noise with this median
    above_noise = _CLEAR_OF_NOISE * _noise_edge(ratio) * mean
    above_modules = min(_SMALLEST, len(weights) / 10)
    return sizes > max(level, above_noise, above_modules), level


def _capping(sizes: Array, capped: Array) -> Capping:
    return Capping(int(capped.sum()), float(capped.mean()), float(sizes[capped].sum() / sizes.sum()))


def _gram(values: Array) -> Array:
    total = np.zeros((values.shape[1],) * 2)
    add_gram(total, values)
    return mirror(total)


def _spectrum(gram: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(gram)
    kept = values > _EMPTY * values[-1]
    return values[kept], vectors[:, kept]


def _directions(weighted: Array) -> Array:
    """The principal directions, (samples, components), of (samples, genes) values, found from the smaller side."""
    if len(weighted) <= weighted.shape[1]:
        return _spectrum(_gram(weighted.T))[1]
    values, vectors = _spectrum(_gram(weighted))
    return weighted @ (vectors / np.sqrt(values))


def whiten_values(values: Array, n_free: int, strength: float | None) -> tuple[Array, Capping]:
    """Of (samples, genes) values, which span `n_free` directions; NaN is missing. Each gene keeps its variance.

    A missing value is filled with what the components predict, so that it leaves no imprint, and emptied again after.
    """
    missing = np.nonzero(np.isnan(values)) if np.isnan(values.sum()) else (np.empty(0, np.intp),) * 2
    count = (len(values) - np.bincount(missing[1], minlength=values.shape[1])).astype(values.dtype)

    def centred(own: Array) -> Array:
        own[missing] = 0
        own -= own.sum(axis=0) / count
        own[missing] = 0
        return own

    unit = centred(values.copy(order="K"))
    sd = np.sqrt(np.einsum("ij,ij->j", unit, unit) / (count - 1))
    unit /= sd * math.sqrt(len(values) - 1)
    weights = _weights(sd).astype(values.dtype)
    for remaining in reversed(range(_FILLING_ROUNDS if len(missing[0]) else 1)):
        directions = _directions(unit * weights)[:, -n_free:].astype(values.dtype)
        scores = directions.T @ unit
        sizes = np.einsum("ij,ij->i", scores, scores)
        capped, level = _plan(sizes, weights, len(values), strength)
        excess = 1 - (level / sizes[capped]) ** (1 if remaining else 0.5)
        predicted = (directions[:, capped] * excess) @ scores[capped]
        if remaining:
            unit[missing] = predicted[missing]
    unit -= predicted
    unit = centred(unit)
    unit *= sd * np.sqrt((count - 1) / np.einsum("ij,ij->j", unit, unit))
    unit[missing] = np.nan
    if len(missing[0]):
        return unit, _capping(sizes, capped)
    undoing = directions[:, capped] * np.sqrt(np.sqrt(sizes[capped] / level) - 1)
    return unit, _capping(sizes, capped)._replace(undoing=undoing)


def unwhitened(form: Factor, undoing: Array) -> Array:
    """Return the (genes, samples) factor that `whiten_values` made this one from. Each gene needs no other."""
    factor = (form.factor @ undoing) @ undoing.T
    factor += form.factor
    factor *= np.sqrt(form.variance / np.einsum("ij,ij->i", factor, factor))[:, None]
    return factor


def excess_of(values: Array, n_free: int, room: float) -> Array:
    """(samples, components), of complete (samples, genes) values with mean zero.

    `X - E E'X` caps the same components of any `X`, at `room` times the usual level.
    """
    sd = np.sqrt(np.einsum("ij,ij->j", values, values))
    unit = values / np.where(sd > 0, sd, 1)
    directions = _directions(unit)[:, -n_free:]
    sizes = ((directions.T @ unit) ** 2).sum(axis=1)
    capped, level = _plan(sizes, np.ones(len(sd)), len(values), strength=None)
    capped &= sizes > room * level
    return directions[:, capped] * np.sqrt(1 - np.sqrt(room * level / sizes[capped]))


def whiten_gram(form: Gram, n_samples: int, strength: float | None) -> tuple[Gram, Capping]:
    """The same from the covariance alone."""
    sd = np.sqrt(form.variance)
    weights = _weights(sd)
    values, vectors = _spectrum(form.matrix * np.outer(weights / sd, weights / sd))
    scores = vectors * np.sqrt(values) / weights[:, None]
    sizes = np.einsum("ij,ij->j", scores, scores)
    capped, level = _plan(sizes, weights, n_samples, strength)
    removed = scores[:, capped] * np.sqrt(1 - level / sizes[capped]) * sd[:, None]
    matrix = form.matrix - _gram(removed.T)
    scale = sd / np.sqrt(matrix.diagonal())
    for rows in spans(len(matrix)):
        matrix[rows] *= np.outer(scale[rows], scale)
    return Gram(matrix), _capping(sizes, capped)


def efficiency(form: Form, n_samples: int, n_covariates: int) -> float:
    """The share of the samples that count as independent, told from how widely all correlations scatter.

    Unrelated genes with f independent directions have a mean squared correlation of 1 / f. Real edges raise it
    a little, which errs on the safe side.
    """
    size = len(form)
    if isinstance(form, Pairwise):
        genes = np.argsort(form.variance, kind="stable")[:: math.ceil(size / _PROBED_GENES)]
        total = 0.0
        n_pairs = 0
        for rows in spans(len(genes)):
            pairs = genes[rows], genes[rows.start :]
            free = np.triu(form.shared_block(*pairs), k=1) - (1 + n_covariates)
            total += (form.correlation(*pairs) ** 2 * free).sum(where=free > 1)
            n_pairs += int(np.count_nonzero(free > 1))
        scatter = total / max(n_pairs, 1)
    else:
        if isinstance(form, Factor):
            unit = form.factor * form.inverse_sd[:, None]
            squares = float((_gram(unit if size >= unit.shape[1] else unit.T) ** 2).sum())
        else:
            squares = sum(float((form.correlation(rows, slice(None)) ** 2).sum()) for rows in spans(size))
        scatter = (squares - size) / (size * (size - 1)) * (n_samples - 1 - n_covariates)
    return float(1 / max(scatter, 1))


def dominance(form: Form, n_free: int) -> tuple[float, float]:
    """The share of the standardised variance in the three leading components, and the most that noise would give."""
    size = len(form)
    scale = form.inverse_sd[:, None]
    probes = np.empty((size, min(_LEADING + _SPARE, size)))
    probes[np.argsort(form.variance, kind="stable")] = np.random.default_rng(0).normal(size=probes.shape)
    for _ in range(_POWER_ROUNDS):
        basis = np.linalg.qr(probes)[0]
        probes = scale * form.times(scale * basis)
    leading = np.linalg.eigvalsh(basis.T @ probes)[-_LEADING:].sum() / size
    return float(leading), _LEADING * _noise_edge(n_free / size) / min(n_free, size)
