"""Read the values that modules are made of. Of very many samples only some are held, and the rest come in blocks."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._fitting._result import Result, Values, with_copy_number
from .._study._sources import Rows, Subset
from ..core._design import Design
from ..core._logs import Transform, log_values, sparse_part
from ..core._model import Model
from ..core.linalg._blocks import Array, Block, Source, Sums, spans, sparse_width

# Limits on the work.
MOST_HELD = 20_000  # samples; a type of one cell in a thousand still has twenty
_VALUES_A_READ = 1 << 26  # when all samples of some genes are wanted; sparse ones may be four times as many
_VALUES_AT_ONCE = 1 << 23

Prepare = Callable[[Block, slice], Values]
"""This takes a block of the data, and its place among the samples that are read, to its (samples, genes) values."""


def drawn_rows(n_samples: int) -> Array:
    """Return the sorted positions of the samples to hold: all, or a seeded draw of `MOST_HELD`."""
    return np.sort(np.random.default_rng(0).permutation(n_samples)[:MOST_HELD])


class Projection(NamedTuple):
    """This is the projection of (samples, genes) values along (genes, k) weights.

    In every field but `mean`, the mean and the covariates have been taken out.
    """

    scores: Array
    """These are the weighted sums of the genes, as (samples, k)."""
    products: Array
    """These are each gene's inner products with the scores, as (genes, k)."""
    squares: Array
    """These are the genes' sums of squares, as (genes,)."""
    mean: Array
    """These are the genes' means, as (genes,)."""


class _Projecting(Sums):
    """Accumulate the uncentred sums of a `Projection` over blocks of samples."""

    def __init__(self, prepare: Prepare, weights: Array, design: Design) -> None:
        size, count = weights.shape
        super().__init__(products=(size, count + 1), squares=size, of_design=(design.columns.shape[1], size))
        self.prepare = prepare
        self.weights = weights
        self.columns = design.columns

    def add(self, block: Block, rows: slice) -> None:
        values = self.prepare(block, rows)
        scores = values @ self.weights
        self.per_sample.append(scores)
        self.sums["products"] += values.T @ np.column_stack([scores, np.ones(len(scores))])
        self.sums["squares"] += (values * values).sum(axis=0)
        of_design = self.columns[rows].T @ values
        self.sums["of_design"] += of_design.toarray() if sparse.issparse(of_design) else of_design


def project(source: Source, prepare: Prepare, weights: Array, design: Design, *, is_dense: bool) -> Projection:
    """Project the values of a source along (genes, k) weights, in one pass over the data."""
    width = len(weights) if is_dense else sparse_width(len(weights))
    seen = source.reduce(partial(_Projecting, prepare, weights, design), width, "eigengenes")
    scores = np.concatenate(seen.per_sample)
    seen.per_sample.clear()
    total = seen.sums["products"][:, -1]
    mean = total / len(scores)
    # The raw sums are centred, and then lose what the covariates explain.
    of_design = seen.sums["of_design"] - np.outer(design.columns.sum(axis=0), mean)
    products = seen.sums["products"][:, :-1] - np.outer(total, scores.mean(axis=0))
    scores -= scores.mean(axis=0)
    if design.terms:
        products -= of_design.T @ design.coefficients(scores)
    squares = seen.sums["squares"] - total * mean - design.explained_squares(of_design)
    for some in spans(scores.shape[1], max(1, _VALUES_AT_ONCE // len(scores))):
        scores[:, some] = design.residuals(scores[:, some])
    return Projection(scores, products, np.maximum(squares, 0), mean)


class Expression:
    """Give a fit's corrected log values, which are never whitened, or for cells their counts at one depth."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.n_samples = len(result.samples)
        self.of_cells = not result.estimator.has_log_values
        self.rows = np.arange(self.n_samples) if result.model.holds_samples else drawn_rows(self.n_samples)
        """These are the positions of the samples that are held, among the fit's."""

    @property
    def is_whole(self) -> bool:
        """Say whether all of the fit's samples are held."""
        return len(self.rows) == self.n_samples

    @cached_property
    def as_read(self) -> Values:
        """Return the held samples' (rows, genes) values. For cells these are the counts themselves."""
        return self.result.values(None if self.is_whole else self.rows)

    @cached_property
    def held(self) -> Values:
        """Return the held samples' (rows, genes) values, with cells brought to one depth."""
        return self.result.at_one_depth(self.as_read, self.rows)

    def design(self, rows: Array | None = None) -> Design:
        """Return the covariates whose effects are still in these values, for some samples or for all."""
        terms = list(self.result.design().values()) if self.of_cells else []
        if rows is None:
            return Design(terms, self.n_samples)
        return Design([term.take(rows) for term in terms], len(rows))

    def read(self, rows: Array, genes: Array) -> Values:
        """Return the (rows, genes) values of any of the fit's samples, whether or not they are held."""
        if self.is_whole:
            return self.held[:, genes][rows]
        return self.result.at_one_depth(self.result.values(rows, genes), rows)

    def as_measured(self, genes: Array) -> Iterator[Array]:
        """Yield dense (all samples, some genes) batches of these genes, with any copy number put back."""
        every = np.arange(self.n_samples)
        for read in spans(len(genes), max(1, _VALUES_A_READ * (4 if self.of_cells else 1) // self.n_samples)):
            values = self.read(every, genes[read])
            if isinstance(values, np.ndarray):
                values = with_copy_number(self.result, values, genes[read])
            for some in spans(values.shape[1], max(1, _VALUES_AT_ONCE // self.n_samples)):
                yield values[:, some] if isinstance(values, np.ndarray) else values[:, some].toarray()

    def project(self, weights: Array) -> Projection:
        """Project all samples along (genes, k) weights. No value may be missing."""
        result = self.result
        if self.is_whole:
            return project(Rows(self.held), lambda block, _: block, weights, self.design(), is_dense=not self.of_cells)
        result.values(self.rows[:1])  # refuses values that have changed
        source = result.study.source
        source = source if self.n_samples == source.shape[0] else Subset(source, result.model.rows)
        return project(source, _block_reader(result), weights, self.design(), is_dense=not self.of_cells)


def _counts_in(columns: Array, bias: Array, block: Block, rows: slice) -> Values:
    """Return a block's sparse (cells, genes) counts, each divided by its cell's relative depth."""
    return sparse.diags_array(2 ** -bias[rows]) @ sparse_part(block, columns)


def _logs_in(model: Model, transform: Transform, block: Block, rows: slice) -> Values:
    """Return a block's (samples, genes) log values, corrected and less the genes' fitted means."""
    of_block = model.take_samples(rows)
    values = of_block.correct(of_block.logs_of(log_values(Rows(block), model.columns), transform))
    values -= model.mean
    return values


def _block_reader(result: Result) -> Callable[[Block, slice], Values]:
    """Return what takes a block of the data and its place among the samples to its centred values at one depth."""
    if not result.estimator.has_log_values:
        return partial(_counts_in, result.model.columns, result.model.log_size())
    return partial(_logs_in, result.model, result.scale.transform(result.params["pseudocount"]))
