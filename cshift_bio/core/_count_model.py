"""The covariance of log rates, estimated from the moments of UMI counts.

A cell with `depth` counts in all has `count ~ Poisson(depth * rate)`. Let `r = count / (depth * mean rate) - 1`.
For two genes with log-normal rates, `log(1 + E[r r'])` is the covariance of their log rates; for one gene it is
the variance, once the Poisson term is taken off. As in CS-CORE, each `r` is weighted by its precision.
docs/extensions.md has the method in full.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from .._utils import _memory
from ._blocks import Array, Block, Source, Sums, add_gram, dense, mirror, spans
from ._forms import Form, Gram, part
from ._model import Model, stored
from ._ranking import ByStoredScore
from ._shift import shift_covariance, shift_margin

_MEASURABLE = 2.0  # standard errors between a variance and zero
_HOPELESS = 0.6  # a relative variance with a larger standard error has no power in pairs either
_LEAST_VARIANCE = 0.05  # keeps the weights of genes that look like pure Poisson noise from running away
_LEAST_MOMENT = -0.95  # genes that never share a cell would have a covariance of minus infinity
_LOG2 = np.log(2) ** 2


@dataclass(frozen=True, kw_only=True)
class CountModel(Model):
    z: Array = stored("pair")
    standard_error: Array = stored("pair")
    """Of each correlation."""
    tests_per_pair: float = stored("number")
    """Pairs tested for each pair kept. Some genes stay for their best pair, so the FDR must count all."""

    @property
    def semidefinite(self) -> bool:
        return False

    @property
    def degrees(self) -> float:
        return np.inf

    def test(self) -> ByStoredScore:
        return ByStoredScore(form=self.form, z=self.z, tests_per_pair=self.tests_per_pair)

    def before(self) -> Form:
        return self._with_bias(self.form)

    def standard_errors(self, genes: Array) -> Array:
        return part(self.standard_error, genes, genes)

    def prominence(self) -> Array:
        """The variances of rare genes are mostly noise, so they count as far as their partners are significant."""
        return np.sqrt(self.form.variance) * (self.z**2).sum(axis=0)


@dataclass(frozen=True)
class _Genes:
    columns: Array
    rate: Array
    variance: Array
    """Of the rate over its mean. It sets the weights only."""

    def take(self, genes: Array) -> "_Genes":
        return _Genes(self.columns[genes], self.rate[genes], self.variance[genes])

    def terms(self, block: Block, depth: Array) -> tuple[Array, Array, Array]:
        """For each cell and gene: `r`, its Poisson variance and its weight."""
        poisson = np.multiply.outer(1 / depth[depth > 0], 1 / self.rate)
        r = dense(block, self.columns)[depth > 0]
        r *= poisson
        r -= 1
        return r, poisson, 1 / (poisson + self.variance)


def _depth(block: Block) -> Array:
    return np.asarray(block.astype(np.float64, copy=False).sum(axis=1)).ravel()


class _Depths(Sums):
    def add(self, block: Block, rows: slice) -> None:
        self.per_sample.append(_depth(block))


class _PerGene(Sums):
    def __init__(self, genes: _Genes) -> None:
        names = ("w", "wr", "w2", "excess", "w2_excess", "excess2", "w4", "chance")
        super().__init__(**dict.fromkeys(names, len(genes.columns)))
        self.genes = genes

    def add(self, block: Block, rows: slice) -> None:
        r, poisson, w = self.genes.terms(block, _depth(block))
        w2 = w * w
        excess = w2 * (r * r - poisson * (1 + r))
        poisson *= w2
        for name, values in (("w", w), ("w2", w2), ("excess", excess)):
            self.sums[name] += values.sum(axis=0)
        for name, a, b in (
            ("wr", w, r),
            ("w2_excess", w2, excess),
            ("excess2", excess, excess),
            ("w4", w2, w2),
            ("chance", poisson, poisson),
        ):
            self.sums[name] += np.einsum("ij,ij->j", a, b)

    def variance(self) -> tuple[Array, Array]:
        """Each gene's relative variance, and its standard error: the larger of Poisson's and the observed."""
        s = self.sums
        variance = s["excess"] / s["w2"]
        observed = s["excess2"] - 2 * variance * s["w2_excess"] + variance**2 * s["w4"]
        return variance, np.sqrt(np.maximum(observed, 2 * s["chance"])) / s["w2"]

    def refined(self) -> _Genes:
        rate = self.genes.rate * (1 + self.sums["wr"] / self.sums["w"])
        return _Genes(self.genes.columns, rate, np.maximum(self.variance()[0], _LEAST_VARIANCE))


class _PerPair(Sums):
    def __init__(self, genes: _Genes) -> None:
        size = len(genes.columns)
        super().__init__(product=(size, size), weight=(size, size), square=(size, size), w=size, wr2=size)
        self.genes = genes

    def add(self, block: Block, rows: slice) -> None:
        r, _, w = self.genes.terms(block, _depth(block))
        r *= w
        add_gram(self.sums["product"], r)
        add_gram(self.sums["weight"], w)
        r *= r
        add_gram(self.sums["square"], r)
        self.sums["w"] += w.sum(axis=0)
        self.sums["wr2"] += r.sum(axis=0)

    def moments(self) -> tuple[Array, Array]:
        """`E[r r']` and its standard error.

        The error is the larger of what independence predicts, which is too small when two outliers share
        a cell, and what the products show, which is too small when none do.
        """
        moment, weight, error = (mirror(self.sums.pop(name)) for name in ("product", "weight", "square"))
        misfit = self.sums["wr2"] / self.sums["w"]
        for rows in spans(len(moment)):
            independent = np.outer(misfit[rows], misfit) * weight[rows]
            error[rows] = np.sqrt(np.maximum(error[rows], independent)) / weight[rows]
        moment /= weight
        return moment.clip(min=_LEAST_MOMENT, out=moment), error


@dataclass(frozen=True)
class Rates:
    """Moments of the genes whose variance is measurable, before any shift."""

    depth: Array
    columns: Array
    rate: Array
    variance: Array
    log_moment: Array
    """With a zero diagonal."""
    error: Array
    tests_per_pair: float

    def covariance(self) -> Gram:
        matrix = self.log_moment.copy()
        np.fill_diagonal(matrix, self.variance)
        return Gram(matrix)


def cell_depths(source: Source, width: int) -> Array:
    """Each cell's total over all genes."""
    return np.concatenate(source.reduce(_Depths, width, "cell depths").per_sample)


def measure_rates(source: Source, depth: Array, columns: Array, totals: Array) -> Rates:
    """Estimate the moments of the given genes, whose counts add up to `totals`."""
    genes = _Genes(columns, totals / depth.sum(), np.ones(len(columns)))
    for label in ("gene means", "gene variances"):
        genes = source.reduce(partial(_PerGene, genes), len(columns), label).refined()
    variance, error = source.reduce(partial(_PerGene, genes), len(columns), "standard errors").variance()
    measured = variance >= _MEASURABLE * error
    tested = np.flatnonzero(measured | (error <= _HOPELESS))
    _memory.require_fit(5 * 8 * len(tested) ** 2, len(depth), len(tested))
    moment, moment_error = source.reduce(partial(_PerPair, genes.take(tested)), len(tested), "pairs").moments()
    np.fill_diagonal(moment, 0)
    np.log1p(moment, out=moment)
    kept = np.flatnonzero(measured[tested] | _has_partner(moment, moment_error))
    used = tested[kept]
    return Rates(
        depth=depth,
        columns=columns[used],
        rate=genes.rate[used],
        variance=np.log1p(np.maximum(variance, error)[used]),
        log_moment=part(moment, kept, kept),
        error=part(moment_error, kept, kept),
        tests_per_pair=len(tested) * (len(tested) - 1) / max(len(kept) * (len(kept) - 1), 1),
    )


def _z_scores(log_moment: Array, error: Array, margin: Array, rows: slice) -> Array:
    """How far each moment is from what the shift alone would make it."""
    return (np.exp(log_moment[rows]) - np.exp(-(margin[rows, None] + margin))) / error[rows]


def _has_partner(log_moment: Array, error: Array) -> Array:
    """Genes that covary with another beyond chance (Bonferroni, 5% a gene). Only a gene that varies can."""
    size = len(log_moment)
    found = np.zeros(size, dtype=bool)
    if size > 1:
        margin = shift_margin(log_moment, np.full(size, 1 / size))
        for rows in spans(size):
            z = abs(_z_scores(log_moment, error, margin, rows))
            np.fill_diagonal(z[:, rows], 0)
            found[rows] = z.max(axis=1) > -ndtri(0.025 / (size - 1))
    return found


def shift_rates(rates: Rates, weight: Array) -> CountModel:
    """Apply C-SHIFT to the log-rate covariance, in log2 units like every other scale."""
    matrix = rates.covariance().matrix
    shift_covariance(matrix, weight)
    # The tests use the shift of the off-diagonal part alone. The rest is the negative trace that centring
    # leaves between independent genes, and is no evidence of co-expression.
    margin = shift_margin(rates.log_moment, weight)
    # Moment estimates need not be positive semidefinite, so the shift could push a variance through zero.
    variance = np.where(weight == 1, 0, np.maximum(matrix.diagonal(), rates.variance * (1 - weight) ** 2 / 10))
    np.fill_diagonal(matrix, variance)
    sd = np.sqrt(np.where(variance > 0, variance, 1))
    z, error = np.empty_like(matrix), np.empty_like(matrix)
    for rows in spans(len(matrix)):
        z[rows] = _z_scores(rates.log_moment, rates.error, margin, rows)
        error[rows] = rates.error[rows] / np.exp(rates.log_moment[rows]) / np.outer(sd[rows], sd)
    np.fill_diagonal(z, 0)
    np.fill_diagonal(error, 0)
    matrix /= _LOG2
    cells = np.flatnonzero(rates.depth > 0)
    log_depth = np.log2(rates.depth[cells])
    return CountModel(
        form=Gram(matrix),
        n_samples=len(cells),
        bias_variance=float(log_depth.var(ddof=1)),
        rows=cells,
        bias=log_depth - log_depth.mean(),
        columns=rates.columns,
        mean=np.log2(rates.rate) + log_depth.mean(),
        weight=weight,
        slope=np.ones(len(weight)),
        z=z,
        standard_error=error,
        tests_per_pair=rates.tests_per_pair,
    )
