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
from .._utils import _shared_text as shared
from .._utils._arguments import as_generator, check_choice, whole_number
from .._utils._docstrings import described
from .._utils._errors import InputError, counted, some
from .._utils._notices import notify, notify_all
from .._utils._types import Data, Objective, Reference, Seed, Sign, Table
from ..core._covariance import is_semidefinite, symmetrise
from ..core._logs import log_values
from ..core._shift import shift_covariance
from ..core._stable import find_stable
from ..core.bulk._log_model import CentredModel
from ..core.linalg._blocks import Array
from ..core.linalg._forms import Gram
from ._checks import few_genes
from ._gene_filter import MIN_GENES, MIN_SAMPLES, weights_for
from ._options import FitOptions, Selection
from ._result import Result

# How a covariance is told from expression values, which come nowhere near these limits.
_PROBED_GENES = 60
_ASYMMETRY = 2e-5  # of a correlation, in a matrix that was saved with six digits
_ASYMMETRY_OF_RANGE = 1e-3
# Numerical guards.
_VANISHED = 1e-12  # of a gene's variance: what rounding leaves of a gene that is the whole reference
_NULL_EIGENVALUE = 1e-10  # of the largest
_GENES_FOR_RANK = 600  # which limits the work of checking the number of samples


def refuse_covariance(study: Study) -> None:
    """Refuse data that are a covariance or correlation matrix, whose rows a fit would take for samples.

    Symmetry decides, since a matrix may have no names, or column names that R has respelled. Only square data are read.
    """
    n_samples, n_genes = study.shape
    if n_samples != n_genes or n_genes < MIN_GENES:
        return
    probed = _evenly_spread(n_genes, _PROBED_GENES)
    columns = log_values(study.source, probed)
    blocks = [columns[probed]]
    if study.samples.is_unique and (rows_by_name := study.samples.get_indexer(study.genes[probed])).min() >= 0:
        blocks.append(columns[rows_by_name])
    if any(map(_looks_like_covariance, blocks)):
        raise InputError(
            f"These data are a symmetric matrix of {n_genes:,} x {n_genes:,}, so they are covariances or correlations, "
            "and a fit needs expression values. Correct a covariance with cshift_bio.normalize_covariance, or find its "
            "edges with cshift_bio.covariance_edges."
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


@described(shared.COVARIANCE, shared.PAPERS)
def normalize_covariance(cov: Data, *, reference: Reference | None = None) -> Table:
    """Remove the bias from a covariance matrix of log values, in closed form.

    For a covariance C, the result is `(I - 1w') C (I - w1')`. The genes' weights w are equal unless `reference` is
    given. The shift takes O(M^2) for M genes, and checking that `cov` is a covariance takes longer. See
    docs/covariance.md.

    Parameters
    ----------
    cov
    reference

    Returns
    -------
    The corrected covariance: a DataFrame with the labels of `cov` if it had any, and otherwise an array. Constant genes
    take no part, and keep their zeros.

    References
    ----------
    Chunikhina et al. (2023)

    Examples
    --------
    >>> import numpy as np, cshift_bio as cs
    >>> biased = np.eye(100) + 5
    >>> float(cs.normalize_covariance(biased)[0, 1].round(6))
    -0.01
    """
    given = _CheckedCovariance(cov, copies=2)
    _remove_bias(given, reference)
    return given.like_input(given.matrix)


def _remove_bias(given: _CheckedCovariance, reference: Reference | None) -> Array:
    """Correct `given.matrix` in place, and return the (used,) weights of the genes in the bias."""
    chosen = reference_of(reference, given.genes, pd.DataFrame())
    matrix = given.matrix
    weights = weights_for(chosen, given.used, given.genes)
    if not weights.any():  # no bias is to be removed
        return weights
    notify_all(few_genes(1 / (weights @ weights), chosen=isinstance(chosen, np.ndarray)))
    shift_covariance(matrix, weights)
    if isinstance(chosen, str) and chosen == "stable" and matrix.diagonal().max() > 0:
        weights = find_stable(Gram(matrix)).weight
        shift_covariance(matrix, weights)
    np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0))
    return weights


@described(shared.COVARIANCE, shared.EDGES, shared.EDGE_COLUMNS, shared.PAPERS)
def covariance_edges(
    cov: Data,
    n_samples: int,
    *,
    reference: Reference | None = None,
    top: int | None = None,
    min_abs: float | None = None,
    per_gene: int | None = None,
    fdr: float | None = None,
    sign: Sign | None = None,
) -> pd.DataFrame:
    """Remove the bias from a covariance matrix of log values, and list its edges.

    The edges and their p-values are those of `cs.fit(data).edges()` for the data that gave the covariance. The matrix
    may have been corrected already with the same `reference`, since correcting twice changes nothing.

    Parameters
    ----------
    cov
    n_samples
        The number of samples that the covariance was computed from. If it is that of residuals, subtract the number of
        coefficients that were fitted besides the intercept.
    reference
    top
    min_abs
    per_gene
    fdr
    sign

    Returns
    -------
    A table with a row for each pair, strongest first.

    `gene_a`, `gene_b`
    `correlation`
    `p_value`

    References
    ----------
    Chunikhina et al. (2023)
    Benjamini and Hochberg (1995)

    Examples
    --------
    >>> import cshift_bio as cs
    >>> values = cs.datasets.rcm(rng=0, n_genes=200).to_df()
    >>> edges = cs.covariance_edges(values.cov(), n_samples=len(values), top=100)
    >>> edges.shape
    (100, 4)
    """
    selection = Selection.among(locals())
    result = result_of_covariance(cov, n_samples, reference)
    return result.edge_table(result.find(selection))


def result_of_covariance(cov: Data, n_samples: int, reference: Reference | None) -> Result:
    """Correct a (genes, genes) covariance, and return it as a result that serves only for finding edges.

    It knows how many samples there were, and nothing else about them or about the genes' means.
    """
    n_samples = whole_number("n_samples", n_samples, MIN_SAMPLES)
    given = _CheckedCovariance(cov, copies=2)
    _check_rank(given.matrix, n_samples)
    observed_variance = given.matrix.diagonal().copy()
    weights = _remove_bias(given, reference)
    has_variance = given.matrix.diagonal() > _VANISHED * observed_variance
    if has_variance.sum() < 2:
        raise InputError("Without the bias, fewer than two genes vary, so there are no edges. Check the covariance.")
    if len(vanished := given.genes[given.used[~has_variance]]):
        notify(
            "genes_left_out",
            f"Left out {counted(len(vanished), 'gene')} with no variance besides the bias ({some(vanished)}).",
        )
    model = CentredModel(
        rows=np.arange(0),
        columns=given.used,
        form=Gram(given.matrix),
        n_samples=n_samples,
        weight=weights,
        bias=np.empty(0),
        bias_variance=np.nan,
        mean=np.full(len(weights), np.nan),
        slope=np.full(len(weights), np.nan),
    )
    study = Study.of_names(pd.RangeIndex(0), given.genes)
    return Result(model.take(np.flatnonzero(has_variance)), FitOptions().params(()), study, {}, {})


def _check_rank(matrix: Array, n_samples: int) -> None:
    """Warn if a (genes, genes) covariance seems to come from fewer samples, which would make the p-values too small.

    The covariance of n samples has a rank of n - 1 at most. A rank near the number of genes says nothing about n,
    since the correction and repeated genes also lower it.
    """
    probed = _evenly_spread(len(matrix), _GENES_FOR_RANK)
    sd = np.sqrt(matrix.diagonal()[probed])
    eigenvalues = np.linalg.eigvalsh(matrix[np.ix_(probed, probed)] / np.outer(sd, sd))
    rank = int((eigenvalues > _NULL_EIGENVALUE * eigenvalues[-1]).sum())
    if rank + 1 < n_samples and 2 * rank < len(probed):
        notify(
            "fewer_samples",
            f"The covariance has rank {rank:,}, as that of {rank + 1:,} samples has, so with {n_samples:,} samples the "
            f"p-values are likely too small. Unless you know why its rank is lower, pass `n_samples={rank + 1}`.",
        )


def _evenly_spread(n_genes: int, most: int) -> Array:
    """Return the ascending positions of at most so many genes, from the first to the last."""
    return np.linspace(0, n_genes - 1, min(n_genes, most)).round().astype(np.intp)


@dataclass(frozen=True)
class Solution:
    """A solution holds what the paper's Algorithm 1 found.

    `cs.solve` makes one. The matrix and the vectors carry the labels of the input, if it had any.

    Attributes
    ----------
    covariance
        The corrected covariance, as genes x genes.
    alpha
        The minimiser, with a value for each gene, on the plane where these sum to zero.
    diagonal
        The random diagonal F that a rank-deficient input needs, with a value for each gene. It is zero for an input of
        full rank.
    converged
        Whether the last step was below 1e-9 of a typical variance.
    n_iter
        The number of steps that were taken.

    Examples
    --------
    >>> import numpy as np
    >>> import cshift_bio as cs
    >>> found = cs.solve(np.diag(np.arange(1.0, 41)) + 5)
    >>> found.covariance.shape, found.alpha.shape
    ((40, 40), (40,))
    """

    covariance: Table
    alpha: pd.Series | Array
    diagonal: pd.Series | Array
    converged: bool
    n_iter: int


@described(shared.COVARIANCE, shared.PAPERS)
def solve(cov: Data, *, objective: Objective = "frobenius", rng: Seed = 0, max_iter: int = 200) -> Solution:
    """Run the paper's iterative Algorithm 1, to reproduce its results.

    For real work, use `cs.fit` or `cs.normalize_covariance`, which give the exact minimum. A step costs O(M^3) for M
    genes. On input of full rank, the result equals the closed form. On rank-deficient input C, the algorithm adds a
    random diagonal F and returns P(C + F)P - F, where P centres over the genes. That result depends on the seed, and is
    not positive semidefinite. See docs/methods/cshift.md.

    Parameters
    ----------
    cov
    objective
        What to minimise: the "frobenius" norm, or the "trace" in the paper's variant.
    rng
        The seed of the random diagonal, or a `numpy.random.Generator`.
    max_iter
        Stop after this many steps, with a warning.

    Returns
    -------
    A `Solution`, whose `covariance` has the shape and the labels of `cov`.

    References
    ----------
    Chunikhina et al. (2023)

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
    notify_all(few_genes(len(given.used)))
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
