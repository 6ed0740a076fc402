"""The estimator for log values: shift each block of samples, and keep the blocks or their products."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._utils import _memory
from ._blocks import Array, Block, Source, Sums, add_gram, dense, mirror, spans
from ._forms import Factor, Form, Gram
from ._logs import Transform
from ._model import Model
from ._ranking import BySize
from ._shift import shift_values

_NO_BIAS = 1e-20  # of a typical variance. Data that were centred before have a bias of pure rounding.
_UNCHANGED = 1e-4  # allows for values that were saved in single precision


@dataclass(frozen=True, kw_only=True)
class CentredModel(Model):
    factor_is_data: bool = False
    """Whether the factor's columns are the corrected samples, in order."""

    @property
    def degrees(self) -> float:
        return self.n_samples - 2

    @property
    def needs_data(self) -> bool:
        return not self.factor_is_data

    def test(self) -> BySize:
        return BySize(form=self.form, degrees=self.degrees)

    def before(self) -> Form:
        return self._with_bias(self.form)

    def corrected(self, read: Callable[[], Array]) -> Array:
        if isinstance(self.form, Factor) and self.factor_is_data:
            return self.form.factor.T * np.sqrt(self.n_samples - 1) + self.mean
        return self.correct(read())

    def correct(self, observed: Array) -> Array:
        return observed - self.bias[:, None]

    def was_fitted_to(self, observed: Array) -> bool:
        """Slicing a stored result leaves one of these two checks, unless it took both genes and samples."""
        centred = self.correct(observed)
        centred -= self.mean
        variance = np.einsum("ij,ij->j", centred, centred) / (self.n_samples - 1)
        if len(observed) == self.n_samples and not np.allclose(variance, self.form.variance, _UNCHANGED, 0):
            return False
        return not np.isclose(self.weight.sum(), 1, 0, 1e-12) or np.allclose(centred @ self.weight, 0, 0, _UNCHANGED)


class _Centred(Sums):
    """Sums of centred values. The genes' means are known and come off first, so that no sum cancels."""

    def __init__(self, columns: Array, transform: Transform, mean: Array, weight: Array, *, gram: bool) -> None:
        size = len(columns)
        super().__init__(total=size, with_bias=size, **({"gram": (size, size)} if gram else {}))
        self.columns, self.transform, self.mean, self.weight = columns, transform, mean, weight
        self.kept: list[Array] = []

    def add(self, block: Block, rows: slice) -> None:
        values = self.transform.to_log(dense(block, self.columns))
        values -= self.mean
        bias = shift_values(values, self.weight)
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


def fit_centred(source: Source, columns: Array, transform: Transform, mean: Array, weight: Array) -> CentredModel:
    """Fit the given genes, whose log values have the given means. Values too large to square overflow."""
    n, size = source.shape[0], len(columns)
    _memory.require_fit(8 * size * min(2 * n, size), n, size)
    with np.errstate(over="ignore", invalid="ignore"):
        seen = source.reduce(partial(_Centred, columns, transform, mean, weight, gram=n > size), size, "fitting")
    bias, squares = np.concatenate(seen.per_sample).T
    if not np.isfinite(squares).all():
        raise OverflowError
    drift = seen.sums["total"] / n  # what rounding left of the means
    form = _gram(seen.sums["gram"], drift, n) if n > size else _factor(seen.kept, drift, n)
    coupling = (seen.sums["with_bias"] - drift * bias.sum()) / (n - 1)
    bias_variance = float(bias.var(ddof=1))
    has_bias = bias_variance > _NO_BIAS * form.variance.mean()
    return CentredModel(
        form=form,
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
