"""From the values as given to log values."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from .._utils import _memory
from .linalg._blocks import Array, Block, Source, Sums, dense, sparse_width


@dataclass(frozen=True)
class Transform:
    takes_log: bool = False
    pseudocount: float = 0.0

    def to_log(self, values: Array) -> Array:
        """Take log2 in place, unless these are logarithms already."""
        if self.takes_log:
            values += self.pseudocount
            with np.errstate(divide="ignore", invalid="ignore"):  # such genes are left out
                np.log2(values, out=values)
        return values

    def to_log_or_nan(self, values: Array) -> Array:
        """The same, with NaN for a value that has no logarithm."""
        self.to_log(values)[np.isinf(values)] = np.nan
        return values


AS_GIVEN = Transform()


class _Collect(Sums):
    def __init__(self, columns: Array, transform: Transform) -> None:
        super().__init__()
        self.columns = columns
        self.transform = transform

    def add(self, block: Block, rows: slice) -> None:
        self.per_sample.append(self.transform.to_log(dense(block, self.columns)))


def log_values(source: Source, columns: Array, transform: Transform = AS_GIVEN) -> Array:
    """The log values of the given genes, as one dense (samples, genes) array."""
    _memory.require_dense_copy(source.shape[0], len(columns))
    ascending = np.sort(columns)
    collect = partial(_Collect, ascending, transform)
    values = np.concatenate(source.reduce(collect, len(columns), "reading").per_sample)
    return values if np.array_equal(ascending, columns) else values[:, np.searchsorted(ascending, columns)]


def sparse_part(block: Block, columns: Array) -> sparse.csr_array:
    """Some columns in any order, in float64."""
    is_all = np.array_equal(columns, np.arange(block.shape[1]))
    return sparse.csr_array(block if is_all else block[:, columns], dtype=np.float64)


class _CollectSparse(Sums):
    def __init__(self, columns: Array) -> None:
        super().__init__()
        self.columns = columns

    def add(self, block: Block, rows: slice) -> None:
        self.per_sample.append(sparse_part(block, self.columns))


def sparse_values(source: Source, columns: Array) -> sparse.csr_array:
    """The values of the given genes, as they are."""
    parts = source.reduce(partial(_CollectSparse, columns), sparse_width(len(columns)), "reading").per_sample
    values = sparse.csr_array(sparse.vstack(parts, format="csr", dtype=np.float64), copy=len(parts) == 1)
    values.sum_duplicates()
    return values
