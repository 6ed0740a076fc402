"""Correct a covariance matrix, in closed form or with the paper's Algorithm 1."""

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from .._study._choices import reference_of
from .._study._data import as_matrix, numbers_of
from .._study._record import Study
from .._study._sources import as_block
from .._utils import _memory
from .._utils._arguments import as_generator, check_choice, whole_number
from .._utils._errors import InputError, counted, some
from .._utils._notices import notify
from .._utils._types import Data, Objective, Reference, Seed, Table
from ..core._covariance import is_semidefinite, symmetrise
from ..core._logs import log_values
from ..core._shift import shift_covariance
from ..core._stable import find_stable
from ..core.linalg._blocks import Array
from ..core.linalg._forms import Gram
from ._checks import few_genes
from ._gene_filter import MIN_GENES, weights_for

# How a covariance is told from expression values, which come nowhere near these limits.
_PROBED_GENES = 60
_ASYMMETRY = 2e-5  # of a correlation, in a matrix that was saved with six digits
_ASYMMETRY_OF_RANGE = 1e-3


def refuse_covariance(study: Study) -> None:
    """Refuse data that are a covariance or correlation matrix, whose rows a fit would take for samples.

    Symmetry decides, since a matrix may have no names, or column names that R has respelled. Only square data are read.
    """
    n_samples, n_genes = study.shape
    if n_samples != n_genes or n_genes < MIN_GENES:
        return
    probed = np.linspace(0, n_genes - 1, min(n_genes, _PROBED_GENES)).round().astype(np.intp)
    columns = log_values(study.source, probed)
    blocks = [columns[probed]]
    if study.samples.is_unique and (rows_by_name := study.samples.get_indexer(study.genes[probed])).min() >= 0:
        blocks.append(columns[rows_by_name])
    if any(map(_looks_like_covariance, blocks)):
        raise InputError(
            f"These data are a symmetric matrix of {n_genes:,} x {n_genes:,}, so they are covariances or correlations, "
            "and a fit needs expression values. Correct a covariance with cshift_bio.normalize_covariance."
        )


def _looks_like_covariance(block: Array) -> bool:
    """Tell whether a (genes, genes) block is symmetric, and has variances on most of its diagonal."""
    block = np.where(np.isfinite(block), block, 0)
    varies = block.diagonal() > 0
    if varies.mean() <= 0.5:  # a block of sparse counts can be symmetric just by being empty
        return False
    block = block[np.ix_(varies, varies)]
    sd = np.sqrt(block.diagonal())
    asymmetry = abs(block - block.T)
    # The second limit is for expression values that are far from zero and hardly differ.
    return bool(
        (asymmetry <= _ASYMMETRY * np.outer(sd, sd)).all() and asymmetry.max() < _ASYMMETRY_OF_RANGE * np.ptp(block)
    )


class _CheckedCovariance:
    """A checked private copy of a covariance matrix, without its constant genes.

    `genes` names all genes of the input, `used` has the positions of those that vary, and `matrix` is (used, used).
    """

    def __init__(self, cov: Any, copies: int) -> None:
        """Check the (genes, genes) `cov`, and that the memory has room for so many `copies` of it."""
        self.frame = cov if isinstance(cov, pd.DataFrame) else None
        values = as_matrix(cov if self.frame is None else numbers_of(cov))
        size = values.shape[0]
        if values.shape[1] != size:
            raise InputError(
                f"A covariance matrix is square, and this one is {size:,} x {values.shape[1]:,}. "
                "If these are expression values, fit them as such."
            )
        self.genes = pd.RangeIndex(size) if self.frame is None else cov.columns
        if self.frame is not None:
            _check_labels(cov)
        if size < MIN_GENES:
            raise InputError(f"C-SHIFT needs at least {MIN_GENES} genes, and got {size}. Use all genes.")
        _memory.require(
            copies * 8 * size * size,
            f"Working on a covariance matrix of {size:,} genes",
            "Fit the expression values instead, which needs no such matrix.",
        )
        matrix = np.array(
            values.toarray() if sparse.issparse(values) else as_block(values), dtype=np.float64, order="C"
        )
        _check_entries(matrix, self.genes)
        self.used = np.flatnonzero(matrix.diagonal() > 0)
        if len(self.used) < MIN_GENES:
            raise InputError(f"C-SHIFT needs at least {MIN_GENES} genes that vary, and got {len(self.used)}.")
        if len(self.used) < size:
            constant = self.genes.delete(self.used)
            notify(
                "genes_left_out",
                f"Left out {counted(len(constant), 'constant gene')} ({some(constant)}); their rows and columns "
                "stay zero. Remove them first to silence this.",
            )
            matrix = matrix[np.ix_(self.used, self.used)]
        if (abs(matrix.diagonal() - 1) < 1e-12).all() and matrix[0, 1:].any():
            notify(
                "correlation_matrix",
                "Every variance is 1, as in a correlation matrix. The bias adds the same amount to each "
                "covariance but not to each correlation: give the covariance of the log values.",
            )
        self.matrix = matrix

    def like_input(self, values: Array) -> Any:
        """Give (used,) or (used, used) values the size and the labels of the input, with zeros for constant genes."""
        if len(self.used) < len(self.genes):
            block = values
            values = np.zeros((len(self.genes),) * block.ndim)
            values[np.ix_(*[self.used] * values.ndim)] = block
        if self.frame is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, index=self.genes)
        return pd.DataFrame(values, index=self.frame.index, columns=self.frame.columns, copy=False)


def _check_entries(matrix: Array, genes: pd.Index) -> None:
    """Refuse a (genes, genes) matrix that is no covariance, and remove any rounding asymmetry in place."""
    broken = ~np.isfinite(matrix).all(axis=0)
    if broken.any():
        own = ~np.isfinite(matrix.diagonal())
        raise InputError(
            f"The covariance has missing or infinite values, for {some(genes[own if own.any() else broken])}. "
            "Remove those genes."
        )
    if (negative := matrix.diagonal() < 0).any():
        raise InputError(
            f"This is not a covariance matrix: the diagonal is negative for {some(genes[negative])}. "
            "Compute it from the log values again, or fit the log values themselves."
        )
    if uneven := symmetrise(matrix):
        i, j = uneven
        raise InputError(
            f"The covariance is not symmetric: {some([genes[i]])} with {some([genes[j]])} is "
            f"{matrix[i, j]:.6g} one way and {matrix[j, i]:.6g} the other. Put rows and columns in the "
            "same order; if these are expression values, fit them as such."
        )
    if not is_semidefinite(matrix):
        raise InputError(
            "The covariance is not positive semidefinite, so no data could have produced it. Pairwise "
            "deletion of missing values and rounding to a few digits both do this. Compute it from complete "
            "genes at full precision, or fit the log values themselves."
        )


def _check_labels(cov: pd.DataFrame) -> None:
    """Refuse a (genes, genes) table whose rows and columns both have names, unless those are the same."""
    if isinstance(cov.index, pd.RangeIndex) or isinstance(cov.columns, pd.RangeIndex):
        return
    for row, column in zip(cov.index, cov.columns, strict=True):
        if str(row) != str(column):
            raise InputError(
                f"The rows and columns of a covariance matrix name the same genes in the same order, but row "
                f"{some([row])} meets column {some([column])} on the diagonal. Reorder or rename them."
            )


def normalize_covariance(cov: Data, *, reference: Reference | None = None) -> Table:
    """Remove the bias from the covariance matrix of log values, in closed form.

    The result is `(I - 1w') C (I - w1')`, where the weights `w` are equal unless `reference` is given.
    The shift takes O(M^2) for M genes; checking that `cov` is a covariance takes longer.

    Parameters
    ----------
    cov
        Genes x genes, symmetric and positive semidefinite: an array or a DataFrame. It is never changed.
    reference
        Names, a mask, weights or "stable", as in `fit`.

    Returns
    -------
    A matrix like `cov`, with its labels. Constant genes take no part, and keep their zeros.

    Examples
    --------
    >>> import numpy as np, cshift_bio as cs
    >>> biased = np.eye(100) + 5
    >>> float(cs.normalize_covariance(biased)[0, 1].round(6))
    -0.01
    """
    given = _CheckedCovariance(cov, copies=2)
    chosen = reference_of(reference, given.genes, pd.DataFrame())
    matrix = given.matrix
    weights = weights_for(None if isinstance(chosen, str) else chosen, given.used, given.genes)
    if message := few_genes(1 / (weights @ weights), chosen=isinstance(chosen, np.ndarray)):
        notify("few_genes", message)
    shift_covariance(matrix, weights)
    if isinstance(chosen, str) and matrix.diagonal().max() > 0:
        shift_covariance(matrix, find_stable(Gram(matrix)).weight)
    np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0))
    return given.like_input(matrix)


@dataclass(frozen=True)
class Solution:
    """This holds what Algorithm 1 found. The matrix and vectors carry the labels of the input, if it had any.

    Attributes
    ----------
    covariance
        The corrected covariance, (genes, genes).
    alpha
        The minimiser, (genes,), on the plane where it sums to zero.
    diagonal
        The random diagonal `f`, (genes,), that a rank-deficient input needs. It is zero for an input of full rank.
    converged
        Whether the last step was below 1e-9 of a typical variance.
    n_iter
        The number of steps.
    """

    covariance: Table
    alpha: pd.Series | Array
    diagonal: pd.Series | Array
    converged: bool
    n_iter: int


def solve(cov: Data, *, objective: Objective = "frobenius", rng: Seed = 0, max_iter: int = 200) -> Solution:
    """Run the paper's Algorithm 1, for reproduction. For real work use `fit` or `normalize_covariance`.

    A step costs O(M^3) for M genes. On full-rank input the result equals the closed form. On rank-deficient
    input the algorithm adds a random diagonal F, and returns P(C + F)P - F, which depends on the seed and
    is not positive semidefinite.

    Parameters
    ----------
    cov
        Genes x genes, as in `normalize_covariance`.
    objective
        "frobenius", or the paper's "trace" variant.
    rng
        A seed or `numpy.random.Generator` for the diagonal.
    max_iter
        Stop after this many steps, with a warning.

    Returns
    -------
    A `Solution`, whose `covariance` is (genes, genes) like `cov`.

    Examples
    --------
    >>> import numpy as np, cshift_bio as cs
    >>> cov = np.diag(np.arange(1.0, 41)) + 5
    >>> found = cs.solve(cov)
    >>> found.converged, np.allclose(found.covariance, cs.normalize_covariance(cov))
    (True, True)
    """
    from ..core._algorithm1 import minimise  # SciPy's optimiser is slow to import

    check_choice("objective", objective, get_args(Objective))
    max_iter = whole_number("max_iter", max_iter)
    generator = as_generator(rng)
    given = _CheckedCovariance(cov, copies=12)
    if message := few_genes(len(given.used)):
        notify("few_genes", message)
    try:
        found = minimise(given.matrix, objective, generator, max_iter)
    except np.linalg.LinAlgError:
        raise InputError(
            "Algorithm 1 met a singular matrix: the covariance is too ill-conditioned for it. "
            "cshift_bio.normalize_covariance gives the exact minimum."
        ) from None
    if not found.converged:
        notify(
            "not_converged",
            f"Algorithm 1 did not converge in {counted(found.n_iter, 'step')}. Raise `max_iter=`, or use "
            "cshift_bio.normalize_covariance, which gives the exact minimum.",
        )
    covariance, alpha, diagonal = (given.like_input(values) for values in found[:3])
    return Solution(covariance, alpha, diagonal, found.converged, found.n_iter)
