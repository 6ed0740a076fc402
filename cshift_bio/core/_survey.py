"""The first pass over the data: each gene's range and mean, and what the values look like."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ._blocks import Array, Block, dense, select

SCALES = ("log", "linear", "counts", "umi")
_HEAD = 16
_ROUNDING = 4 * float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Scale:
    name: str = "log"
    pseudocount: float = 0.0

    def to_log(self, values: Array) -> Array:
        """Take log2 in place, where the scale calls for it."""
        if self.name in ("linear", "counts"):
            values += self.pseudocount
            with np.errstate(divide="ignore", invalid="ignore"):  # such genes are left out
                np.log2(values, out=values)
        return values


class Survey:
    """Per gene: `low`, `high`, `missing`, `zeros` and the `total` of its log values."""

    def __init__(self, columns: Array, scale: Scale) -> None:
        self.columns, self.scale = columns, scale
        size = len(columns)
        self.low, self.high = np.full(size, np.inf), np.full(size, -np.inf)
        self.total, self.missing, self.zeros = np.zeros(size), np.zeros(size), np.zeros(size)
        self.n_samples = 0
        self.whole_numbers = True
        self.rounding = _ROUNDING
        self.head = np.empty((0, size))
        self.unusable: list[Array] = []
        """For each sample, how many of its values are missing or have no logarithm."""

    def add(self, block: Block) -> None:
        if len(self.head) < _HEAD:
            self.head = np.vstack([self.head, dense(block[: _HEAD - len(self.head)], self.columns)])
        self.n_samples += block.shape[0]
        if block.dtype == np.float32:
            self.rounding = float(np.finfo(np.float32).eps)
        with np.errstate(invalid="ignore", over="ignore"):  # infinities are reported by the caller
            if sparse.issparse(block):
                self._add_sparse(select(block, self.columns).astype(np.float64))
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
        total = self.scale.to_log(values).sum(axis=0)
        self.total += total
        self.unusable.append((~np.isfinite(values[:, ~np.isfinite(total)])).sum(axis=1))

    def _add_sparse(self, block: Block) -> None:
        block.sum_duplicates()
        block.eliminate_zeros()
        values, genes, size = block.data, block.indices, len(self.columns)
        self._look_for_fractions(values)
        zeros = block.shape[0] - np.bincount(genes, minlength=size)
        self.zeros += zeros
        self.missing += np.bincount(genes[np.isnan(values)], minlength=size)
        for extreme, pick in ((self.low, np.fmin), (self.high, np.fmax)):
            pick.at(extreme, genes, values)
            pick(extreme, 0, out=extreme, where=zeros > 0)
        log_zero = self.scale.to_log(np.zeros(1))[0]
        self.total += np.bincount(genes, self.scale.to_log(values), minlength=size)
        self.total[zeros > 0] += log_zero * zeros[zeros > 0]
        bad = np.diff(np.searchsorted(np.flatnonzero(~np.isfinite(values)), block.indptr))
        self.unusable.append(bad if np.isfinite(log_zero) else bad + size - np.diff(block.indptr))

    def merge(self, later: Self) -> None:
        self.low, self.high = np.fmin(self.low, later.low), np.fmax(self.high, later.high)
        with np.errstate(invalid="ignore", over="ignore"):
            self.total += later.total
        self.missing += later.missing
        self.zeros += later.zeros
        self.n_samples += later.n_samples
        self.rounding = max(self.rounding, later.rounding)
        self.whole_numbers &= later.whole_numbers
        self.head = np.vstack([self.head, later.head])[:_HEAD]
        self.unusable += later.unusable

    def guess_scale(self) -> tuple[str, str]:
        """The scale that the values suggest, and the evidence in words."""
        low, high = self.low.min(), self.high.max()
        if self.whole_numbers and low >= 0 and high > 0:
            seen, everywhere = (self.high > 0).sum(), (self.low > 0).sum()
            if self.n_samples >= 50 and everywhere < min(100, seen / 4):
                return "umi", f"whole numbers, with {everywhere:,} of {seen:,} genes seen in every sample"
            return "counts", f"whole numbers from {low:,.0f} to {high:,.0f}"
        if high > 30 and self._head_is_unlogged(never_negative=low >= 0):
            return "linear", f"values from {low:,.6g} to {high:,.6g}, too spread out for logarithms"
        totals = np.nansum(self.head, axis=1)
        if low >= 0 and any(np.allclose(totals, whole, rtol=1e-3) for whole in (1, 100)):
            return "linear", f"shares that add up to {totals[0]:.0f} in each sample"
        return "log", f"values from {low:,.3g} to {high:,.3g}"

    def _head_is_unlogged(self, *, never_negative: bool) -> bool:
        """Judge within samples, so that no offset or bias can make log values look linear."""
        known = (~np.isnan(self.head)).sum(axis=1)
        if not known.any():
            return False
        places = np.rint(np.outer(known - 1, [0.01, 0.5, 0.99, 1])).astype(np.intp)
        quantiles = np.take_along_axis(np.sort(self.head, axis=1), places, axis=1)  # missing values sort last
        bottom, middle, top, most = np.median(quantiles[known > 0], axis=0)
        skewed = top - middle > 3 * (middle - bottom)
        if never_negative:
            return bool((skewed and most - middle > 22) or (most - bottom > 100 and most > 2 * bottom))
        return bool(skewed and most - middle > 50)

    def reasons(self) -> Array:
        """Why each gene cannot be used, or '' where it can."""
        reasons = np.full(len(self.columns), "", dtype=object)
        reasons[is_constant(self.low, self.high, self.rounding)] = "constant"
        if self.scale.name in ("linear", "counts"):
            no_log = self.low + self.scale.pseudocount <= 0
            reasons[no_log] = "not positive" if self.scale.name == "linear" else "zero in some samples"
        reasons[self.missing > 0] = "missing values"
        return reasons


def is_constant(low: Array, high: Array, rounding: float = _ROUNDING) -> Array:
    """Whether a range is no more than rounding."""
    with np.errstate(invalid="ignore", over="ignore"):
        return high - low <= rounding * np.maximum(abs(low), abs(high))
