"""The estimator for log values: shift each block of samples, and keep the blocks or their products."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._utils import _memory
from .._logs import Transform
from .._model import Sketch, sketch_rows
from .._shift import shift_values
from ..linalg._blocks import Array, Block, Source, Sums, add_gram, among, dense, mirror, spans, sparse_width
from ..linalg._forms import Factor, Gram
from ..linalg._sparse import add_sides, add_sparse_gram, canonical, with_values
from ._log_model import CentredModel
from ._missing import GeneFits, bias_with_missing
from ._pairwise import Pairwise
from ._robust import form_of

# Numerical guards.
_CANCELLED = 1e-13  # a gene with no more of its sum of squares left after correction is constant
_NO_BIAS = 1e-20  # of a typical variance. Data that were centred before have a bias of pure rounding.


@dataclass(frozen=True)
class _Correction:
    """The genes' means are known and come off first, so that no sum cancels."""

    columns: Array
    transform: Transform
    mean: Array
    weight: Array
    kept: Array | slice
    """Those of the columns that are fitted. The others only define the bias."""
    design: Array | None
    effects: Array | None = None

    @property
    def n_kept(self) -> int:
        return len(self.columns[self.kept])

    def apply(self, block: Block, rows: slice) -> tuple[Array, Array]:
        """The corrected values, (samples, genes), and the bias, (samples,)."""
        values = self.transform.to_log(dense(block, self.columns))
        values -= self.mean
        bias = shift_values(values, self.weight)
        values = values[:, self.kept]
        if self.design is not None and self.effects is not None:
            values -= self.design[rows] @ self.effects.T
        return values, bias


class _Effects(Sums):
    def __init__(self, correction: _Correction, design: Array) -> None:
        super().__init__(effects=(correction.n_kept, design.shape[1]))
        self.correction = correction
        self.design = design

    def add(self, block: Block, rows: slice) -> None:
        self.sums["effects"] += self.correction.apply(block, rows)[0].T @ self.design[rows]


class _Centred(Sums):
    """Sums of the corrected values, and those of the rows `keep` themselves."""

    def __init__(self, correction: _Correction, keep: Array, *, gram: bool) -> None:
        size = correction.n_kept
        super().__init__(total=size, with_bias=size, **({"gram": (size, size)} if gram else {}))
        self.correction = correction
        self.keep = keep
        self.kept: list[Array] = []

    def add(self, block: Block, rows: slice) -> None:
        values, bias = self.correction.apply(block, rows)
        self.sums["total"] += values.sum(axis=0)
        self.sums["with_bias"] += np.einsum("i,ij->j", bias, values)
        self.per_sample.append(np.column_stack([bias, np.einsum("ij,ij->i", values, values)]))
        if "gram" in self.sums:
            add_gram(self.sums["gram"], values)
            values = values[among(self.keep, rows)]
        self.kept.append(values)

    def finish(self) -> None:
        """Complete the sums, once all blocks are in."""

    def merge(self, later: "_Centred") -> None:
        super().merge(later)
        self.kept += later.kept


class _Sparse(_Centred):
    """The same from the values that are not zero. A corrected block is those, less `[1 bias design] removed`."""

    def __init__(self, correction: _Correction, keep: Array) -> None:
        super().__init__(correction, keep, gram=True)
        self.log_zero = correction.transform.to_log(np.zeros(1))[0]
        size = correction.n_kept
        effects = np.empty((0, size)) if correction.effects is None else correction.effects.T
        self.removed = np.vstack([correction.mean[correction.kept] - self.log_zero, np.ones(size), effects])
        self.sums |= {"across": np.zeros(self.removed.shape), "within": np.zeros((len(self.removed),) * 2)}

    def add(self, block: Block, rows: slice) -> None:
        c = self.correction
        removed = self.removed
        logs = canonical(block, c.columns)
        if c.transform.takes_log:
            logs.data = c.transform.to_log(logs.data) - self.log_zero
        bias = logs @ c.weight - (c.mean - self.log_zero) @ c.weight
        logs = logs if isinstance(c.kept, slice) else canonical(logs, c.kept)
        add_sparse_gram(self.sums["gram"], logs, compiled=True)
        covariates = [] if c.design is None else [c.design[rows]]
        sides = np.column_stack([np.ones(len(bias)), bias, *covariates])
        self.sums["across"] += (logs.T @ sides).T
        self.sums["within"] += sides.T @ sides
        squares = with_values(logs, logs.data**2) @ np.ones(logs.shape[1])
        squares += np.einsum("ij,ij->i", sides, sides @ (removed @ removed.T) - 2 * (logs @ removed.T))
        self.per_sample.append(np.column_stack([bias, np.maximum(squares, 0)]))
        own = among(self.keep, rows)
        self.kept.append(logs[own].toarray() - sides[own] @ removed)

    def finish(self) -> None:
        s = self.sums
        removed = self.removed
        s["total"], s["with_bias"] = (s["across"] - s["within"] @ removed)[:2]
        half = s["across"] - s["within"] @ removed / 2
        squares = s["gram"].diagonal().copy()
        add_sides(s["gram"], np.vstack([half, removed]), -np.vstack([removed, half]))
        gone = np.flatnonzero(s["gram"].diagonal() <= _CANCELLED * squares)
        s["gram"][gone] = 0
        s["gram"][:, gone] = 0
        s["total"][gone] = 0


def fit_centred(
    source: Source,
    columns: Array,
    transform: Transform,
    mean: Array,
    weight: Array,
    design: Array | None,
    *,
    kept: Array | slice = slice(None),
    from_sparse: bool = False,
) -> CentredModel:
    """Fit the given genes, whose log values have the given means. Values too large to square overflow.

    `mean` and `weight` are (genes,), and `design` is (samples, covariates). Shifting acts along the genes and the
    design along the samples, so their order does not matter. If only the genes at the positions `kept` are wanted,
    the others define the bias and cost no memory.
    """
    n = source.shape[0]
    correction = _Correction(columns, transform, mean, weight, kept, design)
    size = correction.n_kept
    width = len(columns)
    _memory.require_fit(8 * size * min(2 * n, size), n, size)
    keep = sketch_rows(n) if n > size else np.arange(n)
    with np.errstate(over="ignore", invalid="ignore"):
        if design is not None:
            effects = source.reduce(partial(_Effects, correction, design), width, "covariates").sums["effects"]
            correction = replace(correction, effects=effects)
        seen: _Centred
        if from_sparse and n > size:
            seen = source.reduce(partial(_Sparse, correction, keep), sparse_width(width), "fitting")
        else:
            seen = source.reduce(partial(_Centred, correction, keep, gram=n > size), width, "fitting")
        seen.finish()
    bias, squares = np.concatenate(seen.per_sample).T
    if not np.isfinite(squares).all():
        raise OverflowError
    drift = seen.sums["total"] / n  # what rounding left of the means
    form = _gram(seen.sums["gram"], drift, n) if n > size else _factor(seen.kept, drift, n)
    coupling = (seen.sums["with_bias"] - drift * bias.sum()) / (n - 1)
    bias_variance = float(bias.var(ddof=1))
    model = CentredModel(
        form=form,
        n_samples=n,
        bias_variance=bias_variance,
        rows=np.arange(n),
        bias=bias - bias.mean(),
        columns=columns[kept],
        mean=mean[kept] + drift + bias.mean(),
        weight=weight[kept],
        slope=_slope(coupling, bias_variance, form.variance),
        sample_spread=np.sqrt(squares / size),
        factor_is_data=n <= size,
    )
    sketched = form.factor.T if isinstance(form, Factor) else np.concatenate(seen.kept) / np.sqrt(n - 1)
    sketch = Sketch(keep, sketched)
    if design is None:
        return replace(model, sketch=sketch)
    return replace(
        model,
        n_covariates=design.shape[1],
        design=design,
        effects=effects,
        explained=np.einsum("ij,ij->i", effects, effects) / (n - 1),
        margin=bias_variance / 2 + coupling + effects @ (bias @ design) / (n - 1),
        sketch=sketch._replace(design=design[keep], effects=effects / np.sqrt(n - 1)),
    )


def _slope(coupling: Array, bias_variance: float, variance: Array) -> Array:
    has_bias = bias_variance > _NO_BIAS * variance.mean()
    return 1 + coupling / bias_variance if has_bias else np.ones(len(coupling))


def _gram(total: Array, drift: Array, n: int) -> Gram:
    for rows in spans(len(total)):
        total[rows] -= n * np.outer(drift[rows], drift)
    total /= n - 1
    return Gram(mirror(total))


def _factor(blocks: list[Array], drift: Array, n: int) -> Factor:
    factor = np.empty((len(drift), n))
    np.concatenate(blocks, out=factor.T)
    blocks.clear()
    factor -= drift[:, None]
    factor /= np.sqrt(n - 1)
    return Factor(factor)


def fit_with_missing(values: Array, columns: Array, weight: Array, design: Array | None) -> CentredModel:
    """The same for (samples, genes) log values in memory, with NaN for missing values."""
    n = len(values)
    seen = ~np.isnan(values)
    if np.nanmax(abs(values)) > np.sqrt(np.finfo(np.float64).max / values.size) / 4:
        raise OverflowError
    fits = GeneFits(seen, design)
    bias = bias_with_missing(values, weight)
    if (
        design is not None and weight.any()
    ):  # as for complete data, the part of the bias that goes with a covariate counts as bias
        bias += fits.bias(values - bias[:, None], weight)
    shifted = values - bias[:, None]
    mean, effects, residuals = fits.fit(shifted)
    coupling = bias @ residuals / (seen.sum(axis=0) - 1)
    spread = np.sqrt(np.einsum("ij,ij->i", residuals, residuals) / seen.sum(axis=1))
    residuals[~seen] = np.nan
    form = Pairwise(residuals.T)
    bias_variance = float(bias.var(ddof=1))
    model = CentredModel(
        form=form,
        observed=form_of(values, "pearson"),
        n_samples=n,
        bias_variance=bias_variance,
        rows=np.arange(n),
        bias=bias,
        columns=columns,
        mean=mean,
        weight=weight,
        slope=_slope(coupling, bias_variance, form.variance),
        sample_spread=spread,
        sketch=Sketch(np.arange(n), residuals, design, effects),
    )
    if design is None:
        return model
    explained = np.maximum(np.nanvar(shifted, axis=0, ddof=1) - form.variance, 0)
    return replace(model, n_covariates=design.shape[1], design=design, effects=effects, explained=explained)
