"""The weighted moments of UMI counts, from their non-zero values.

A cell with depth `d` has `x ~ Poisson(d * rate)`. Let `r = x / (d * mean rate) - 1`: for two genes, `E[r r']` is the
covariance of their rates over their means. Each `r` gets a weight `w` by its precision, as in CS-CORE, and
`u = w r = h (x - d * mean rate)`. Here `h` and the mean rate depend on a cell only through its class: its
covariates' levels, and its depth to the nearest power of two. So `u` is a sparse part `h x`, less `d` times one row
for each class, and its products need only those of the sparse part and some sums by class.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._design import Design
from .._model import sketch_rows
from ..linalg._blocks import Array, Block, Source, Sums, among, mirror, spans, sparse_width
from ..linalg._sparse import add_sides, add_sparse_gram, canonical, with_values
from ..linalg._threads import in_threads
from ..linalg._upper import upper_part, upper_zeros

# Chosen on the real cells of docs/methods/single_cells.md; no figure is recorded for any one.
_LEAST_VARIANCE = 0.05  # keeps the weights of genes that look like pure Poisson noise from running away
_LOUDEST = 1.5  # a deep cell is held back to so many times an average cell's part in the squares of `u`
DEGREE = 3  # of the polynomial in a numeric covariate, whose effect on a rate is exponential
CELLS_A_COLUMN = 3  # with fewer cells for each column of that polynomial, a class is not regressed on it
LEAST_MOMENT = -0.5  # floor on `E[r r']`: genes that never share a cell would have a log covariance of minus infinity

# A limit on the work, and a numerical guard.
_ROUNDS = 3  # of estimating weights and variances from each other
_DEPENDENT = 1e-8  # a direction of less relative length is rounding


class _Depths(Sums):
    def add(self, block: Block, rows: slice) -> None:
        self.per_sample.append(block @ np.ones(block.shape[1]))


def cell_depths(source: Source, width: int) -> Array:
    """Each cell's total over all genes."""
    return np.concatenate(source.reduce(_Depths, sparse_width(width), "cell depths").per_sample)


class Cells:
    """The classes of the cells. A stratum is one combination of the levels of all factors."""

    def __init__(self, depth: Array, design: Design | None) -> None:
        self.depth = depth
        terms = design.terms if design else []
        stratum = np.zeros(len(depth), dtype=np.intp)
        for term in (term for term in terms if term.is_factor):
            stratum = np.unique(stratum * (term.width + 1) + term.values, return_inverse=True)[1]
        octave = np.rint(np.log2(np.maximum(depth, 1))).astype(np.intp)
        keys, self.of = np.unique(stratum * (octave.max() + 1) + octave, return_inverse=True)
        self.stratum, octaves = np.divmod(keys, octave.max() + 1)
        self.typical_depth = 2.0 ** octaves[:, None]
        self._members = sparse.csr_array((np.ones(len(keys)), (self.stratum, np.arange(len(keys)))))
        self.d0, self.d1, self.d2, self.d4 = (self.total((depth > 0) * depth**power) for power in (0, 1, 2, 4))
        """(classes, 1): the sums of the powers of the depths."""
        self.slopes, spent = self._slopes([term.values for term in terms if not term.is_factor], stratum)
        self.free = np.maximum(1 - 1 / np.maximum(self.pooled(self.d0), 1) - spent / np.maximum(self.d0, 1), 0)
        """The share of a class's cells that fitting the means and slopes leaves."""

    def __len__(self) -> int:
        return len(self.stratum)

    def total(self, values: Array) -> Array:
        return np.bincount(self.of, weights=values, minlength=len(self))[:, None]

    def pooled(self, values: Array) -> Array:
        """For each class, the sum over its stratum."""
        return (self._members @ values)[self.stratum]

    def _slopes(self, numbers: list[Array], stratum: Array) -> tuple[Array, Array]:
        """What numeric covariates can add to `u`: (cells, columns), orthonormal in each class; and how many."""
        spent = np.zeros((len(self), 1))
        if not numbers:
            return np.empty((len(self.depth), 0)), spent
        values = np.hstack(numbers)
        values = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), _DEPENDENT * abs(values).max())
        columns = np.hstack([values**power for power in range(1, DEGREE + 1)])
        depths = np.maximum(np.bincount(stratum, weights=self.depth), 1)
        for column in columns.T:
            column -= (np.bincount(stratum, weights=column * self.depth) / depths)[stratum]
        columns *= self.depth[:, None]
        basis = np.zeros_like(columns)
        by_class = np.split(np.argsort(self.of), np.cumsum(np.bincount(self.of))[:-1])
        for at, rows in enumerate(by_class):
            if self.d0[at, 0] >= CELLS_A_COLUMN * columns.shape[1]:
                directions, sizes, _ = np.linalg.svd(columns[rows], full_matrices=False)
                kept = sizes > _DEPENDENT * np.linalg.norm(self.depth[rows])
                basis[rows] = directions * kept
                spent[at] = kept.sum()
        return basis, spent


class _ByClass(Sums):
    def __init__(self, cells: Cells, columns: Array, *names: str, **shapes: int | tuple[int, int]) -> None:
        super().__init__(**dict.fromkeys(names, (len(cells), len(columns))), **shapes)
        self.cells = cells
        self.columns = columns

    def entries(self, block: Block, rows: slice) -> tuple[sparse.csr_array, Array, Array]:
        """The counts; and for each that is not zero, its place in a (classes, genes) table, and its cell's depth."""
        counts = canonical(block, self.columns)
        lengths = np.diff(counts.indptr)
        places = np.repeat(self.cells.of[rows] * len(self.columns), lengths)
        places += counts.indices
        return counts, places, np.repeat(self.cells.depth[rows], lengths)

    def tally(self, name: str, places: Array, values: Array) -> None:
        total = self.sums[name]
        total += np.bincount(places, weights=values, minlength=total.size).reshape(total.shape)


class _PerGene(_ByClass):
    def __init__(self, cells: Cells, columns: Array) -> None:
        super().__init__(cells, columns, "x", "xd", "xx")

    def add(self, block: Block, rows: slice) -> None:
        counts, places, depth = self.entries(block, rows)
        for name, values in (("x", counts.data), ("xd", counts.data * depth), ("xx", counts.data**2)):
            self.tally(name, places, values)


@dataclass(frozen=True)
class Genes:
    columns: Array
    variance: Array
    """Of the rate over its mean."""
    chance: Array
    """Its standard error, were there only sampling noise."""
    # The rest are (classes, genes).
    counts: Array
    damping: Array
    """`h`."""
    level: Array
    """`h` times the mean rate. Times a cell's depth, it is the weight `w`."""

    def take(self, genes: Array) -> "Genes":
        return Genes(*(values[..., genes] for values in vars(self).values()))


def ratio(above: Array, below: Array, otherwise: float = 0.0) -> Array:
    return np.divide(above, below, out=np.full(np.broadcast(above, below).shape, otherwise), where=below > 0)


def _restraint(cells: Cells, level: Array) -> Array:
    """Less weight for the deepest cells, each of which would otherwise look like a component."""
    share = ratio(level, (level * cells.d1).sum(axis=0)).mean(axis=1, keepdims=True)
    loudness = share * ratio(cells.d1, cells.d0) * cells.d0.sum()
    return np.sqrt(_LOUDEST / np.maximum(loudness, _LOUDEST))


def measure_genes(source: Source, cells: Cells, columns: Array) -> Genes:
    """Each gene's mean rate in each stratum, its variance and its weights, which depend on each other."""
    s = source.reduce(partial(_PerGene, cells, columns), sparse_width(len(columns)), "genes").sums
    rate = ratio(cells.pooled(s["x"]), cells.pooled(cells.d1))
    variance = np.ones(len(columns))
    for _ in range(_ROUNDS):
        h = 1 / (1 + cells.typical_depth * rate * np.maximum(variance, _LEAST_VARIANCE))
        h *= _restraint(cells, h * rate)
        rate = ratio(cells.pooled(h * s["x"]), cells.pooled(h * cells.d1))
        squares = s["xx"] - 2 * rate * s["xd"] + rate * rate * cells.d2
        weight = (cells.free * (h * rate) ** 2 * cells.d2).sum(axis=0)
        variance = ratio((h * h * (squares - cells.free * s["x"])).sum(axis=0), weight)
    chance = ratio(np.sqrt(2 * (cells.free * (h * h * rate) ** 2 * cells.d2).sum(axis=0)), weight, otherwise=np.inf)
    return Genes(columns, variance, chance, s["x"], h, h * rate)


class _PerPair(_ByClass):
    def __init__(self, cells: Cells, genes: Genes, sketched: Array, *, compiled: bool) -> None:
        size = len(genes.columns)
        slopes = (f"slope{at}" for at in range(cells.slopes.shape[1]))
        super().__init__(cells, genes.columns, "sd", "qdd", *slopes, ff=size, fww=size)
        self.sums |= {"product": upper_zeros(size), "square": upper_zeros(size)}
        self.damping = genes.damping.ravel()
        self.level = genes.level.ravel()
        self.sketched = sketched
        self.compiled = compiled

    def add(self, block: Block, rows: slice) -> None:
        counts, places, depth = self.entries(block, rows)
        h = self.damping[places]
        w = self.level[places]
        w *= depth
        s = h * counts.data
        q = s - 2 * w
        q *= s  # the sparse part of u squared
        add_sparse_gram(self.sums["product"], with_values(counts, s), compiled=self.compiled)
        add_sparse_gram(self.sums["square"], with_values(counts, q), compiled=self.compiled)
        self.tally("sd", places, s * depth)
        self.tally("qdd", places, q * depth * depth)
        for at, column in enumerate(self.cells.slopes[rows].T):
            self.tally(f"slope{at}", places, s * np.repeat(column, np.diff(counts.indptr)))
        q -= h * s  # and without its Poisson term
        genes = counts.indices.astype(np.intp)
        self.tally("ff", genes, q * q)
        self.tally("fww", genes, q * w * w)
        self.per_sample.append(counts[among(self.sketched, rows)])


class Pairs(NamedTuple):
    product: Array
    """(genes, genes): the sums of `u u'`. Until some genes are taken, only the upper triangle is filled in."""
    error: Array
    """Their standard errors, in the upper triangle."""
    weighted: Array
    """(classes, genes), such that its products are the sums of `w w'`."""
    variance: Array
    variance_error: Array
    misfit: Array
    """The squares of `u`, over what the weights expect."""
    effective_cells: Array
    sketched: Array
    sketch: sparse.csr_array
    """Some cells, and their (cells, genes) counts."""

    def take(self, genes: Array) -> "Pairs":
        """In ascending order."""
        size = len(genes)
        if size == len(self.product):
            return self._replace(product=mirror(self.product))
        product = mirror(upper_part(self.product, genes, np.empty((size, size))))
        error = upper_part(self.error, genes, upper_zeros(size))
        names = ("weighted", "variance", "variance_error", "misfit", "effective_cells")
        per_gene = {name: getattr(self, name)[..., genes] for name in names}
        return self._replace(product=product, error=error, **per_gene, sketch=self.sketch[:, genes])


def measure_pairs(source: Source, cells: Cells, genes: Genes, *, compiled: bool) -> Pairs:
    """A pair's error is the larger of two. What independence predicts is too small when two outliers share a cell,
    and what the products show is too small when none do."""
    used = np.flatnonzero(cells.depth > 0)
    sketched = used[sketch_rows(len(used))]
    make = partial(_PerPair, cells, genes, sketched, compiled=compiled)
    seen = source.reduce(make, sparse_width(len(genes.columns)), "pairs")
    s = seen.sums
    level = genes.level
    squared = genes.level**2
    product = s["product"]
    error = s["square"]
    # The depth holds the counts themselves, which takes `d` times the two rates off each product.
    linear = s["sd"] - (cells.d2 + cells.free * cells.d1) * level / 2
    slopes = [s[f"slope{at}"] - cells.total(column * cells.depth) * level for at, column in enumerate(cells.slopes.T)]
    add_sides(product, np.vstack([linear, level, *slopes]), -np.vstack([level, linear, *slopes]))
    quadratic = s["qdd"] + cells.d4 * squared / 2
    add_sides(error, np.vstack([quadratic, squared]), np.vstack([squared, quadratic]))

    weighted = level * np.sqrt(cells.free * cells.d2)
    weight = (weighted**2).sum(axis=0)
    total = (cells.free * cells.d1 * level).sum(axis=0)
    variance = ratio(product.diagonal() - (cells.free * genes.damping**2 * genes.counts).sum(axis=0), weight)
    spread = s["ff"] + 2 * (1 - variance) * s["fww"] + (1 - variance) ** 2 * (cells.d4 * squared**2).sum(axis=0)
    misfit = ratio(product.diagonal(), total)

    def finish(_: None, rows: slice) -> None:
        independent = (weighted[:, rows] * misfit[rows]).T @ (weighted[:, rows.start :] * misfit[rows.start :])
        part = error[rows, rows.start :]
        np.maximum(part, independent, out=part)
        part.clip(min=0, out=part)
        np.sqrt(part, out=part)

    list(in_threads(finish, None, spans(len(error)), ""))
    variance_error = np.maximum(ratio(np.sqrt(np.maximum(spread, 0)), weight), genes.chance)
    effective = ratio(total**2, weight)
    sketch = sparse.vstack(seen.per_sample, format="csr")
    return Pairs(product, error, weighted, variance, variance_error, misfit, effective, sketched, sketch)
