"""Products of sparse blocks, from their non-zero values alone where numba is installed and that is faster."""

import importlib
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse

from ._blocks import Array, Block, add_gram, block_rows, select, spans
from ._threads import in_threads, serial_blas

# Rough costs, which choose the method and predict its time.
_DENSEST = 0.25  # the share of non-zero values beyond which a dense product is faster
_WORTH_COMPILING = 2e10  # samples x genes x genes, at which a dense product takes as long as loading numba
_PAIR_SECONDS = 8e-10  # of one core, for each product of two non-zero values in the compiled loop
_DENSE_SECONDS = 2e-11  # the same for each product of two dense values

# Sizes of batches.
_STRIP_VALUES = 96_000  # fit in the second-level cache
_SAMPLES_AT_ONCE = 2100  # a block of the usual size


@cache
def _kernel() -> Callable[..., None] | None:
    try:
        return importlib.import_module("._kernel", __package__).add_products
    except ImportError:
        return None


def is_faster_sparse(n_samples: int, n_genes: int, density: float) -> bool:
    """Whether the compiled loop would be faster, if numba is there."""
    return density <= _DENSEST and n_samples * n_genes * n_genes >= _WORTH_COMPILING


def use_kernel(n_samples: int, n_genes: int, density: float) -> bool:
    return is_faster_sparse(n_samples, n_genes, density) and _kernel() is not None


def gram_seconds(n_samples: int, n_genes: int, density: float) -> float:
    """A rough guess at the time of one product of all pairs."""
    each = _PAIR_SECONDS * density**2 if use_kernel(n_samples, n_genes, density) else _DENSE_SECONDS
    with serial_blas() as threads:
        return n_samples * n_genes**2 * each / threads


def canonical(block: Block, columns: Array) -> sparse.csr_array:
    """Some columns in float64, sorted and without repeated entries. The values are a copy."""
    part = sparse.csr_array(select(block, columns))
    if not part.has_canonical_format:
        part = part.astype(np.float64)
        part.sum_duplicates()
    return with_values(part, part.data.astype(np.float64))


def with_values(block: sparse.csr_array, values: Array) -> sparse.csr_array:
    return sparse.csr_array((values, block.indices, block.indptr), shape=block.shape)


def add_sparse_gram(total: Array, block: sparse.csr_array, *, compiled: bool) -> None:
    """Add `block' block` to `total` on and above the diagonal, for a canonical (samples, genes) block."""
    kernel = _kernel() if compiled else None
    if kernel is None:
        for rows in spans(block.shape[0], block_rows(len(total))):
            add_gram(total, block[rows].toarray())
        return
    starts = block.indptr.astype(np.uint64)
    genes = block.indices.astype(np.uint32)
    with serial_blas() as threads:
        height = max(2, min(_STRIP_VALUES // len(total), len(total) // (8 * threads)))

        def strips(_: None, first: int) -> None:
            for rows in spans(block.shape[0], _SAMPLES_AT_ONCE):
                kernel(total, starts[rows.start : rows.stop + 1], genes, block.data, first, threads, height)

        list(in_threads(strips, None, range(threads), ""))


def add_sides(total: Array, left: Array, right: Array) -> None:
    """Add `left' right` to `total` on and above the diagonal. Both sides are (terms, genes)."""

    def add(_: None, rows: slice) -> None:
        total[rows, rows.start :] += left[:, rows].T @ right[:, rows.start :]

    list(in_threads(add, None, spans(len(total)), ""))
