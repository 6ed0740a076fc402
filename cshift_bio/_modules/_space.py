"""Provide the correlations in which modules are sought, for all samples, a resample or a null.

For log values they are the fit's. A fit of cells shrinks away what only a few cells show, which suits its edges, and
hides the programmes of rare types. So modules of cells are sought in the correlations of Pearson residuals.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._fitting._result import has_values
from .._utils import _memory
from .._utils._errors import InputError
from .._utils._progress import showing, track
from ..core._design import Design
from ..core.bulk._resampled import refitted
from ..core.bulk._whiten import FEWEST_FREE, strength_of, whiten_values
from ..core.edges._partners import SPARE
from ..core.edges._ranking import BySize, Ranking
from ..core.edges._shortlists import Shortlist, shortlist
from ..core.linalg._blocks import Array, add_gram, mirror, spans
from ..core.linalg._forms import Factor, Gram
from ..core.linalg._single import Without
from ..core.linalg._threads import in_threads
from ._expression import Expression
from .inference._model import combinations

_WEAKEST_OF_LOGS = 0.1  # centring gives all unrelated genes a little of the real modules
_WEAKEST_OF_CELLS = 0.05  # sampling noise included. In `pbmc3k`, plasma cells have 0.07; one cell can give 0.03.
_OVERDISPERSION = 0.01  # as in Lause, Berens and Kobak 2021
_CELLS_A_RESIDUAL = 30  # residuals are cut off at the root of the cells over this, as in sctransform
# In so few samples, genes with two levels often fall into the same pattern, which flipped signs do not show. Six
# shuffled samples of `breast_tmt` had 23 modules by flips alone.
_VERY_FEW = 10
_DECIMALS = 8  # so that the rounding of sums, which depends on the order of the genes, decides nothing

NEIGHBOURS = 10
"""Each gene is linked to so many positive partners. It was chosen on `pickrell`, `gtex_brain` and planted modules."""
_SHORTLIST = 48  # a resample seeks those among so many of the whole study; benchmarks/stability.py compares it with all
_ALL_PAIRS_UP_TO = 4000  # genes, of which all pairs take no longer

_SIDE_BY_SIDE_UP_TO = 3e7  # values; the searches of more take turns, to spare memory
_VALUES_AT_ONCE = 1 << 23


class Space(NamedTuple):
    """A space is a set of correlations in which modules are sought, with what it takes to judge them against chance."""

    test: Ranking
    """This holds the correlations, and ranks the pairs of genes."""
    n_free: int
    """This counts the directions among the samples that unrelated genes would span."""
    weakest: float
    """A module needs at least this mean correlation among its genes."""
    order: Array
    """These (genes,) positions sort the genes in a way that does not depend on the order given."""
    is_rough: bool = False
    """A resample or a null is searched in single precision, and by one run of Leiden."""
    scanned: Shortlist | None = None
    """These positive partners, from a scan of the same correlations, spare another."""
    among: Array | None = None
    """If these (genes, some) partners are given, no others are looked at. An empty place has -1."""


class Spaces(ABC):
    """Provide the space of all the samples that are held, and those of its resamples."""

    _whole: Space

    def __init__(self, expression: Expression) -> None:
        self.expression = expression
        model = expression.result.model
        self.order = np.lexsort((model.form.variance.round(_DECIMALS), model.mean.round(_DECIMALS)))

    @cached_property
    def whole(self) -> Space:
        """Return the space of the whole study, with each gene's strongest partners."""
        return self._whole._replace(scanned=self._scan())

    @abstractmethod
    def _scan(self) -> Shortlist: ...

    def side_by_side(self, searches: Sequence[Callable[[], Any]], label: str) -> list[Any]:
        """Return the results of some searches of these spaces. They share the cores, unless the study is huge."""

        def run(_: None, search: Callable[[], Any]) -> Any:
            with showing(False):
                return search()

        _ = self.whole  # before the threads ask
        if len(self.expression.rows) * len(self.order) <= _SIDE_BY_SIDE_UP_TO:
            return list(in_threads(run, None, searches, label))
        return [run(None, search) for search in track(searches, label)]

    def resample(self, at: Array) -> tuple[Space, Array] | None:
        """Return the space of the held samples at `at`, and the positions of the genes that vary there.

        Return None if the samples are too few.
        """
        resampled = self._resample(at)
        if resampled is None or self.whole.scanned is None or len(self.order) <= _ALL_PAIRS_UP_TO:
            return resampled
        space, genes = resampled
        place = np.full(len(self.order) + 1, -1)
        place[genes] = np.arange(len(genes))
        return space._replace(among=place[self.whole.scanned.partners[genes, :_SHORTLIST]]), genes

    @abstractmethod
    def _resample(self, at: Array) -> tuple[Space, Array] | None: ...

    @abstractmethod
    def null(self, rng: np.random.Generator, turn: int) -> tuple[Space, Array | None]:
        """Return a space like the whole study's in which the genes are independent, with its `values`.

        `turn` counts the null tables from 0.
        """

    @cached_property
    def values(self) -> Array | None:
        """Return the centred (held samples, genes) values that are correlated, if they are log values."""
        return None


class _OfModel(Spaces):
    """These spaces have the fit's own correlations. A resample is fitted again."""

    def __init__(self, expression: Expression) -> None:
        super().__init__(expression)
        model = expression.result.model
        self._whole = Space(model.for_modules(), model.n_free, _WEAKEST_OF_LOGS, self.order)

    def _scan(self) -> Shortlist:
        """Leave the scan to the fit, whose edges and page then need no other. The page shows negative partners too."""
        return self.expression.result.scan_partners(_SHORTLIST - SPARE, NEIGHBOURS).positive

    def _resample(self, at: Array) -> tuple[Space, Array] | None:
        result = self.expression.result
        if self.expression.n_samples == result.model.n_samples and (model := result.model.of_samples(at)):
            test = model.for_modules()
            genes = model.columns
            n_free = model.n_free
        else:
            options = {name: result.params[name] for name in ("method", "whiten") if name in result.params}
            if (refit := refitted(np.asarray(self.expression.held), at, **options)) is None:
                return None
            test, genes = refit
            n_free = len(at) - 1
        order = np.argsort(np.argsort(self.order)[genes])
        return Space(test, n_free, _WEAKEST_OF_LOGS, order, is_rough=True), genes

    @cached_property
    def _design(self) -> Design:
        """Return the covariates of the held samples, whose effects are gone from their values."""
        rows = self.expression.rows
        return Design([term.take(rows) for term in self.expression.result.design().values()], len(rows))

    @cached_property
    def values(self) -> Array | None:
        """Return the centred (held samples, genes) values that are correlated, or None if they cannot be read."""
        result = self.expression.result
        if result.estimator.is_combined:
            return result.model.form.values()[0].T
        if self.expression.of_cells:
            return None
        try:
            values = np.asarray(self.expression.held)
        except InputError:  # a factor with a column for each sample holds them too
            form = result.model.form
            n_held = len(self.expression.rows)
            has_samples = isinstance(form, Factor) and form.factor.shape[1] == n_held == result.model.n_samples
            return form.values()[0].T * np.sqrt(n_held - 1) if has_samples else None
        whiten = result.params.get("whiten")
        if whiten and len(values) == result.model.n_samples:
            values = result.model.whitened(values, whiten)
        elif whiten and len(values) > FEWEST_FREE:
            values, _ = whiten_values(values, len(values) - 1 - self._design.rank(), strength_of(whiten))
        return values - np.nanmean(values, axis=0)

    def _flipped_with(self) -> Array:
        """Return for each held sample, as (samples,), the one whose signs it takes in a null table.

        Where a factor's level has two samples, their values are opposites. Flipping one alone would erase both.
        """
        leaders = np.arange(len(self.expression.rows))
        if factors := [term for term in self._design.terms if term.is_factor]:
            levels = max(factors, key=lambda term: term.width).values
            _, first, sizes = np.unique(levels, return_index=True, return_counts=True)
            leaders = np.where(sizes[levels] == 2, first[levels], leaders)
        return leaders

    def null(self, rng: np.random.Generator, turn: int) -> tuple[Space, Array | None]:
        """Flip the sign of each centred value at random, which keeps each sample's noise and each gene's outliers.

        Of very few samples, every second table has each gene's values shuffled instead. Without the values, the genes
        are drawn from the normal distribution.
        """
        shape = (len(self.expression.rows), len(self.order))
        in_order = np.argsort(self.order)
        if self.values is None:
            values = rng.normal(size=shape)[:, in_order]
        elif shape[0] <= _VERY_FEW and turn % 2 == 0:
            values = rng.permuted(self.values[:, self.order], axis=0)[:, in_order]
        else:
            signs = 2 * rng.integers(2, size=shape, dtype=np.int8) - 1
            values = self.values * signs[self._flipped_with()][:, in_order]
        if self._design.terms:  # the flips have put a little of the covariates back
            values = np.where(np.isnan(values), np.nan, self._design.residuals(np.nan_to_num(values)))
        method = self.expression.result.params.get("method", "pearson")
        refit = refitted(values, np.arange(len(values)), method=method)
        assert refit is not None
        test, genes = refit
        order = np.argsort(in_order[genes])
        n_free = len(values) - 1 - self._design.rank()
        space = Space(test, n_free, _WEAKEST_OF_LOGS, order, is_rough=True)
        return space, values if len(genes) == shape[1] else values[:, genes]


def residuals(counts: sparse.csr_array, depth: Array, rows: Array | None = None) -> Iterator[tuple[Array, Array]]:
    """Yield some cells at a time: their positions, and their (cells, genes) Pearson residuals in single precision.

    `counts` are (cells, genes), and the (cells,) depths may have any unit. `rows` chooses cells, and is all by default.
    """
    rate = (counts.sum(axis=0) / depth.sum()).astype(np.float32)
    limit = np.float32(np.sqrt(len(depth) / _CELLS_A_RESIDUAL))
    rows = np.arange(len(depth)) if rows is None else rows
    for batch in track(spans(len(rows), max(1, _VALUES_AT_ONCE // counts.shape[1])), "residuals"):
        some = rows[batch]
        block = counts[some].astype(np.float32).toarray()
        for few in spans(len(some), 16):  # which stay in the processor's cache
            # Pearson's residual is (count - mean) / SD. Each step works in place, on a view of the block.
            mean = np.outer(depth[some[few]].astype(np.float32), rate)
            residual = block[few]
            residual -= mean
            # The negative binomial's variance is mean * (1 + overdispersion * mean).
            variance = np.multiply(mean, 1 + np.float32(_OVERDISPERSION) * mean, out=mean)
            np.maximum(variance, np.finfo(np.float32).tiny, out=variance)
            residual /= np.sqrt(variance, out=variance)
            residual.clip(-limit, limit, out=residual)
        yield some, block


class _OfCells(Spaces):
    """These spaces have the correlations of cells' Pearson residuals, without the covariates.

    A resample's products are those of all cells, less those of the cells that it leaves out.
    """

    def __init__(self, expression: Expression, counts: sparse.csr_array | None = None) -> None:
        super().__init__(expression)
        self.counts = sparse.csr_array(expression.as_read) if counts is None else counts
        self.depth = 2 ** expression.result.model.log_size()[expression.rows]
        n_cells, size = self.counts.shape
        _memory.require_matrix(size, np.dtype(np.float32).itemsize)
        basis = expression.design(expression.rows).basis()
        self.basis = np.column_stack([np.full(n_cells, n_cells**-0.5), basis]).astype(np.float32)
        self.along = np.zeros((self.basis.shape[1], size), np.float32)
        products = np.zeros((size, size), np.float32)
        for some, block in residuals(self.counts, self.depth):
            add_gram(products, block)
            self.along += self.basis[some].T @ block
        for rows in spans(size):  # the mean and the covariates are projected out of the upper triangle
            products[rows, rows.start :] -= self.along[:, rows].T @ self.along[:, rows.start :]
        np.fill_diagonal(products, products.diagonal().clip(1))  # a gene may have no count in these cells
        self.products = mirror(products)
        n_free = n_cells - self.basis.shape[1]
        test = BySize(form=Gram(self.products), degrees=n_free - 1)
        self._whole = Space(test, n_free, _WEAKEST_OF_CELLS, self.order)

    def _scan(self) -> Shortlist:
        positive = replace(self._whole.test, sign=1)
        return shortlist(positive, self.expression.result.study.runner, _SHORTLIST, positive.least)

    def _resample(self, at: Array) -> tuple[Space, Array] | None:
        left_out = np.setdiff1d(np.arange(len(self.depth)), at)
        if (n_free := self._whole.n_free - len(left_out)) < 3:
            return None
        gone = np.empty((len(self.products), len(left_out) + 1), np.float32)
        for some, block in residuals(self.counts, self.depth, left_out):
            block -= self.basis[some] @ self.along
            start = np.searchsorted(left_out, some[0])
            gone[:, start : start + len(some)] = block.T
        gone[:, -1] = gone[:, :-1].sum(axis=1) / np.sqrt(len(at))  # the mean of the others is not quite zero
        test = BySize(form=Without(self.products, gone, least=1), degrees=n_free - 1)
        return Space(test, n_free, _WEAKEST_OF_CELLS, self.order, is_rough=True), np.arange(len(gone))

    def null(self, rng: np.random.Generator, turn: int) -> tuple[Space, None]:
        """Deal each of a gene's counts, as a whole, to another cell with the same factors, by the cells' depths."""
        factors = [term for term in self.expression.design(self.expression.rows).terms if term.is_factor]
        strata = combinations(factors, len(self.depth))
        cells = np.argsort(strata, kind="stable")
        ends = np.cumsum(self.depth[cells])
        totals = np.bincount(strata, self.depth)
        starts = np.cumsum(totals) - totals
        by_gene = sparse.csc_array(self.counts)
        for genes in spans(len(self.order)):  # a few at a time, to spare memory
            at = np.concatenate([np.arange(*by_gene.indptr[gene : gene + 2]) for gene in self.order[genes]])
            own = strata[by_gene.indices[at]]
            drawn = np.searchsorted(ends, starts[own] + totals[own] * rng.random(len(own)))
            by_gene.indices[at] = cells[drawn.clip(max=len(cells) - 1)]
        dealt = by_gene.tocsr()
        del by_gene
        dealt.sum_duplicates()
        return _OfCells(self.expression, dealt)._whole._replace(is_rough=True), None  # noqa: SLF001


def spaces_of(expression: Expression) -> Spaces:
    """Return the spaces that suit the data. Cells whose counts are gone have only the fit's correlations."""
    if not expression.of_cells:
        return _OfModel(expression)
    try:
        _ = expression.as_read
    except InputError:
        if has_values(expression.result):
            raise
        return _OfModel(expression)
    return _OfCells(expression)
