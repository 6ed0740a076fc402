"""The closed form: the covariance of log values once each sample's weighted mean is subtracted."""

from functools import partial

import numpy as np

from .._utils import _memory
from .._utils._errors import InputError
from ._blocks import Array, Block, Source, Sums, add_gram, dense, mirror, spans
from ._forms import Factor, Gram
from ._model import Model
from ._survey import Scale


class _Centred(Sums):
    """Sums of centred values. The genes' means are known and come off first, so that no sum cancels."""

    def __init__(self, columns: Array, scale: Scale, mean: Array, weight: Array, *, gram: bool) -> None:
        size = len(columns)
        super().__init__(total=size, with_bias=size, **({"gram": (size, size)} if gram else {}))
        self.columns, self.scale, self.mean, self.weight = columns, scale, mean, weight
        self.kept: list[Array] = []

    def add(self, block: Block) -> None:
        values = self.scale.to_log(dense(block, self.columns))
        values -= self.mean
        bias = np.einsum("ij,j->i", values, self.weight)
        values -= bias[:, None]
        self.sums["total"] += values.sum(axis=0)
        self.sums["with_bias"] += np.einsum("i,ij->j", bias, values)
        self.per_sample.append(np.column_stack([bias, np.einsum("ij,ij->i", values, values)]))
        if "gram" in self.sums:
            add_gram(self.sums["gram"], values)
        else:
            self.kept.append(values)

    def merge(self, later: "_Centred") -> None:
        super().merge(later)
        self.kept += later.kept


def fit_centred(source: Source, columns: Array, scale: Scale, mean: Array, weight: Array) -> Model:
    """Fit the given genes, whose log values have the given means."""
    n, size = source.shape[0], len(columns)
    _memory.require(
        8 * size * min(2 * n, size),
        f"A fit of {n:,} samples x {size:,} genes",
        "Fit fewer genes, such as the highly variable ones, with `genes=`.",
    )
    with np.errstate(over="ignore", invalid="ignore"):
        seen = source.reduce(partial(_Centred, columns, scale, mean, weight, gram=n > size), size, "fitting")
    bias, squares = np.concatenate(seen.per_sample).T
    if not np.isfinite(squares).all():
        raise InputError('The values are too large to square. If they are not logs, pass `scale="linear"`.')
    drift = seen.sums["total"] / n  # what rounding left of the means
    form = _gram(seen.sums["gram"], drift, n) if n > size else _factor(seen.kept, drift, n)
    coupling = (seen.sums["with_bias"] - drift * bias.sum()) / (n - 1)
    bias_variance = float(bias.var(ddof=1))
    # Data that were centred before have a bias of pure rounding, and a slope on it means nothing.
    has_bias = bias_variance > 1e-20 * form.variance.mean()
    return Model(
        form=form,
        scale=scale,
        data_shape=source.shape,
        n_samples=n,
        bias_variance=bias_variance,
        rows=np.arange(n),
        bias=bias - bias.mean(),
        columns=columns,
        mean=mean + drift + bias.mean(),
        weight=weight,
        slope=1 + coupling / bias_variance if has_bias else np.ones(size),
        sample_spread=np.sqrt(squares / size),
        factor_is_data=n <= size,
    )


def _gram(total: Array, drift: Array, n: int) -> Gram:
    for rows in spans(len(total), 256):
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


def vanished(model: Model) -> Array:
    """The genes that the correction leaves with nothing but rounding: a lone reference gene, for one."""
    magnitude = abs(model.mean) + np.sqrt(model.bias_variance) + abs(model.mean) @ model.weight
    return np.sqrt(np.maximum(model.form.variance, 0)) <= 8 * np.finfo(np.float64).eps * magnitude


class _Collect(Sums):
    def __init__(self, columns: Array, scale: Scale) -> None:
        super().__init__()
        self.columns, self.scale = columns, scale

    def add(self, block: Block) -> None:
        self.per_sample.append(self.scale.to_log(dense(block, self.columns)))


def log_values(source: Source, columns: Array, scale: Scale) -> Array:
    """The log values of the given genes, as one dense array."""
    n, size = source.shape[0], len(columns)
    _memory.require(16 * n * size, f"A dense copy of {n:,} samples x {size:,} genes", "Use fewer samples or genes.")
    ascending = np.sort(columns)
    values = np.concatenate(source.reduce(partial(_Collect, ascending, scale), size, "reading").per_sample)
    return values if np.array_equal(ascending, columns) else values[:, np.searchsorted(ascending, columns)]
