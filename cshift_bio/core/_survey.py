"""The first pass over the data: each gene's range and mean, and the first few samples."""

from functools import partial
from typing import Self

import numpy as np
from scipy import sparse

from ._logs import Transform
from .linalg._blocks import Array, Block, Source, Sums, dense, select, sparse_width
from .linalg._sparse import canonical

_HEAD = 16  # samples that are kept whole, to tell the scale from
_ROUNDING = 4 * float(np.finfo(np.float64).eps)


class Survey:
    """Per gene: `low`, `high`, the `total` of its logs, and how many values are `missing`, `zeros` or `no_log`."""

    def __init__(self, columns: Array, transform: Transform) -> None:
        self.columns = columns
        self.transform = transform
        size = len(columns)
        self.low = np.full(size, np.inf)
        self.high = np.full(size, -np.inf)
        self.total = np.zeros(size)
        self.missing = np.zeros(size)
        self.zeros = np.zeros(size)
        self.no_log = np.zeros(size)
        self.n_samples = 0
        self.whole_numbers = True
        self.is_sparse = False
        self.rounding = _ROUNDING
        self.head = np.empty((0, size))
        self.unusable: list[Array] = []
        """For each sample, how many of its values are missing or have no logarithm."""

    def add(self, block: Block, rows: slice) -> None:
        if len(self.head) < _HEAD:
            self.head = np.vstack([self.head, dense(block[: _HEAD - len(self.head)], self.columns)])
        self.n_samples += block.shape[0]
        if block.dtype == np.float32:
            self.rounding = float(np.finfo(np.float32).eps)
        with np.errstate(invalid="ignore", over="ignore"):  # infinities are reported by the caller
            if sparse.issparse(block):
                self.is_sparse = True
                self._add_sparse(canonical(block, self.columns))
            else:
                self._add_dense(dense(block, self.columns))

    def _look_for_fractions(self, values: Array) -> None:
        for some in (values[:256], values):
            self.whole_numbers = self.whole_numbers and not (np.floor(some) < some).any()

    def _add_dense(self, values: Array) -> None:
        self._look_for_fractions(values.ravel())
        np.fmin(self.low, np.fmin.reduce(values), out=self.low)
        np.fmax(self.high, np.fmax.reduce(values), out=self.high)
        for count, found in ((self.missing, np.isnan(values)), (self.zeros, values == 0)):
            if found.any():
                count += found.sum(axis=0)
        total = self.transform.to_log(values).sum(axis=0)
        self.total += total
        broken = ~np.isfinite(total)
        no_log = ~np.isfinite(values[:, broken])
        self.no_log[broken] += no_log.sum(axis=0)
        self.unusable.append(no_log.sum(axis=1))

    def _add_sparse(self, block: sparse.csr_array) -> None:
        if not block.data.all():
            block = block.copy()
            block.eliminate_zeros()
        values = block.data
        genes = block.indices.astype(np.intp)
        size = len(self.columns)
        self._look_for_fractions(values)
        zeros = block.shape[0] - np.bincount(genes, minlength=size)
        self.zeros += zeros
        known = values
        if (missing := np.isnan(values)).any():
            self.missing += np.bincount(genes[missing], minlength=size)
            known = values[~missing]
        for extreme, pick in ((self.low, np.minimum), (self.high, np.maximum)):
            pick.at(extreme, genes if known is values else genes[~missing], known)
            pick(extreme, 0, out=extreme, where=zeros > 0)
        log_zero = self.transform.to_log(np.zeros(1))[0]
        self.total += np.bincount(genes, self.transform.to_log(values), minlength=size)
        self.total[zeros > 0] += log_zero * zeros[zeros > 0]
        broken = np.flatnonzero(~np.isfinite(values))
        self.no_log += np.bincount(genes[broken], minlength=size) + (0 if np.isfinite(log_zero) else zeros)
        bad = np.diff(np.searchsorted(broken, block.indptr))
        self.unusable.append(bad if np.isfinite(log_zero) else bad + size - np.diff(block.indptr))

    def merge(self, later: Self) -> None:
        self.low = np.fmin(self.low, later.low)
        self.high = np.fmax(self.high, later.high)
        with np.errstate(invalid="ignore", over="ignore"):
            self.total += later.total
        self.missing += later.missing
        self.zeros += later.zeros
        self.no_log += later.no_log
        self.n_samples += later.n_samples
        self.rounding = max(self.rounding, later.rounding)
        self.is_sparse |= later.is_sparse
        self.whole_numbers &= later.whole_numbers
        self.head = np.vstack([self.head, later.head])[:_HEAD]
        self.unusable += later.unusable

    def constant(self) -> Array:
        return is_constant(self.low, self.high, self.rounding)

    def without_log(self) -> Array:
        """The genes with a value that has no logarithm, where one is to be taken."""
        return (self.low + self.transform.pseudocount <= 0) & self.transform.takes_log


def is_constant(low: Array, high: Array, rounding: float = _ROUNDING) -> Array:
    """Whether a range is no more than rounding."""
    with np.errstate(invalid="ignore", over="ignore"):
        return high - low <= rounding * np.maximum(abs(low), abs(high))


class _Seen(Sums):
    def __init__(self, columns: Array, groups: Array) -> None:
        super().__init__(seen=(groups.max() + 1, len(columns)))
        self.columns = columns
        self.groups = groups

    def add(self, block: Block, rows: slice) -> None:
        own = self.groups[rows]
        members = sparse.csr_array((np.ones(len(own)), (own, np.arange(len(own)))), (len(self.sums["seen"]), len(own)))
        total = members @ (select(block, self.columns) != 0)
        self.sums["seen"] += total.toarray() if sparse.issparse(total) else total


def seen_by_group(source: Source, columns: Array, groups: Array) -> Array:
    """Groups x genes: in how many samples each is not zero."""
    return source.reduce(partial(_Seen, columns, groups), sparse_width(len(columns)), "batches").sums["seen"]
