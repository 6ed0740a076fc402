"""The covariance of the log rates behind UMI counts: which genes to keep, their tests, and the model."""

from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.special import ndtri

from .._model import Sketch
from ..linalg._blocks import Array, mirror, spans
from ..linalg._threads import in_threads
from ..linalg._upper import times_off_diagonal
from ._count_model import CountModel, FactorModel
from ._denoise import denoise
from ._moments import Cells, Genes, Pairs, ratio

# Chosen on the real cells of docs/methods/single_cells.md; no figure is recorded for any one.
_MEASURABLE = 2.0  # standard errors between a variance and zero
_HOPELESS = 0.6  # a relative variance with a larger standard error has no power in pairs either
_WIDELY_SEEN = 0.25  # a gene stays if this share of the cells have it
_OFTEN_SEEN = 0.05  # or this share, if it is among the best detected
_BEST_SEEN = 2000  # how many genes count as the best detected
_CLEAR = 5.2  # edges are ranked by size if a typical gene's squared loadings are so many times their noise
_JUDGED_GENES = 1000  # the best detected, whose median is that typical gene

# Chosen on `pbmc3k`, where they keep the markers of platelets and of dividing cells, and 5% more genes.
_CLOSE = 0.2  # a correlation, sampling noise included
_SEVERAL_CELLS = 1.5  # a `z` that two cells cannot give, since each adds at most 1 to its square
_CLOSE_PARTNERS = 3

_NOTHING_LEFT = 1e-9  # a gene with a smaller misfit has residuals of pure rounding
_FEW_ROWS = 32  # whose temporary arrays stay in the processor's cache
_LOG2 = np.log(2)


def well_detected(share: Array) -> Array:
    """The genes that stay whatever their evidence, by the share of the cells that have them."""
    among_best = share >= np.sort(share)[-_BEST_SEEN:][0]
    return (share >= _WIDELY_SEEN) | (among_best & (share >= _OFTEN_SEEN))


def worth_testing(genes: Genes, detected: Array) -> Array:
    hopeful = (genes.variance >= _MEASURABLE * genes.chance) | (genes.chance <= _HOPELESS)
    return np.isfinite(genes.chance) & (detected | hopeful)


def margins(pairs: Pairs, reference: Array | None) -> Array:
    """(genes,): what dividing by the depth leaves of covariance between independent genes, for each row and column.

    The reference genes, which have a weight each, define it; or else all genes.
    """
    length = np.linalg.norm(pairs.weighted, axis=0)
    shares = pairs.product.diagonal() if reference is None else reference
    if reference is None:  # precise genes count more, and the typical one as much as any
        precision = ratio(length**2, shares)
        shares = np.minimum(precision, np.median(precision))
    pull = ratio(times_off_diagonal(pairs.product, ratio(shares / shares.sum(), length)), length)
    return shares @ pull / shares.sum() / 2 - pull


def _z_of_strip(pairs: Pairs, margin: Array, rows: slice, *, has_reference: bool) -> Array:
    """(rows, genes from the first of them on), and 0 up to the diagonal.

    Without reference genes, a pair counts only as far as it stands out both with and without the margin.
    """
    later = slice(rows.start, len(margin))
    own = pairs.weighted[:, rows]
    others = pairs.weighted[:, later]
    plain = pairs.product[rows, later]
    z = np.vstack([own * margin[rows], own]).T @ np.vstack([others, others * margin[later]])
    z += plain
    if not has_reference:
        np.maximum(z, np.minimum(plain, 0), out=z)
        np.minimum(z, np.maximum(plain, 0), out=z)
    z = ratio(z, pairs.error[rows, later]).astype(np.float32)
    z[:, : len(z)] = np.triu(z[:, : len(z)], k=1)
    return z


def z_scores(pairs: Pairs, margin: Array, *, has_reference: bool = False) -> Array:
    """Each pair's test, (genes, genes) in single precision."""
    z = np.empty((len(margin),) * 2, np.float32)

    def fill(_: None, rows: slice) -> None:
        z[rows, rows.start :] = _z_of_strip(pairs, margin, rows, has_reference=has_reference)

    list(in_threads(fill, None, spans(len(z), _FEW_ROWS), "tests"))
    return mirror(z)


def worth_keeping(pairs: Pairs, margin: Array, detected: Array) -> Array:
    """Also the genes that covary with another beyond chance (Bonferroni, 5% a gene). Only a gene that varies can.

    In a dozen cells no one pair can be significant, however close, so a gene with several close partners stays too.
    """
    size = len(margin)
    critical = -ndtri(0.025 / max(size - 1, 1))
    scale = ratio(np.ones(size), np.sqrt(pairs.product.diagonal()))

    def count(_: None, rows: slice) -> Array:
        """(2, genes): the significant partners, and the close ones."""
        z = _z_of_strip(pairs, margin, rows, has_reference=False)
        is_close = pairs.product[rows, rows.start :] * scale[rows, None] * scale[rows.start :] >= _CLOSE
        found = np.zeros((2, size), np.intp)
        for own, hits in zip(found, (abs(z) > critical, is_close & (z >= _SEVERAL_CELLS)), strict=True):
            own[rows] += hits.sum(axis=1)
            own[rows.start :] += hits.sum(axis=0)
        return found

    n_significant, n_close = reduce(np.add, in_threads(count, None, spans(size, _FEW_ROWS), "tests"))
    kept = detected | (n_significant > 0) | (n_close >= _CLOSE_PARTNERS)
    kept |= pairs.variance >= _MEASURABLE * pairs.variance_error
    return kept & (pairs.misfit > _NOTHING_LEFT)


def _is_thin(clarity: Array, detection: Array) -> bool:
    """Whether the components are unclear in a typical well-detected gene, as within one type of a thousand cells."""
    judged = detection >= np.sort(detection)[-_JUDGED_GENES:][0]
    return bool(np.median(clarity[judged]) < _CLEAR)


def _sketch(cells: Cells, pairs: Pairs, rate: Array, used: Array) -> Sketch:
    """Residuals from one mean for all cells, each gene's about as large as the others'."""
    counts = pairs.sketch.toarray()
    expected = np.outer(cells.depth[pairs.sketched], rate)
    damping = 1 / np.sqrt(expected * (1 + expected * np.maximum(pairs.variance, 0)))
    values = (counts - expected) * damping
    noise = float((counts * damping**2).sum() / (values**2).sum())
    return Sketch(np.searchsorted(used, pairs.sketched), values, noise=noise)


def count_model(
    cells: Cells, genes: Genes, pairs: Pairs, z: Array, detection: Array, tests_per_pair: float
) -> CountModel:
    """In log2 units, like every other scale. The bias is the depth, and a gene's weight its share in that."""
    found = denoise(pairs)
    used = np.flatnonzero(cells.depth > 0)
    loadings = found.loadings if found.loadings.size else np.zeros((len(z), 1))
    form = FactorModel(loadings / _LOG2, found.unique / _LOG2**2, np.zeros(len(z)))
    variance = form.variance * _LOG2**2
    rate = genes.counts.sum(axis=0) / cells.depth.sum()
    log_depth = np.log2(cells.depth[used])
    return CountModel(
        form=form,
        n_samples=len(used),
        bias_variance=float(log_depth.var(ddof=1)),
        rows=used,
        bias=log_depth - log_depth.mean(),
        columns=genes.columns,
        mean=np.log2(rate) + log_depth.mean(),
        weight=rate / rate.sum(),
        slope=np.ones(len(z)),
        z=z,
        tests_per_pair=tests_per_pair,
        error=np.sqrt(pairs.misfit / np.linalg.norm(pairs.weighted, axis=0) / variance),
        is_thin=_is_thin(found.clarity, detection),
        n_components=found.n_components,
        sketch=_sketch(cells, pairs, rate, used),
    )


def with_reference(model: CountModel, pairs: Pairs, weight: Array) -> CountModel:
    """C-SHIFT on the log rates, which takes off what the depth left of the reference genes' mean."""
    assert isinstance(model.form, FactorModel)
    form = model.form.shifted(weight)
    error = model.error * np.sqrt(ratio(model.form.variance, form.variance))
    return replace(
        model, form=form, weight=weight, z=z_scores(pairs, margins(pairs, weight), has_reference=True), error=error
    )
