"""Fit response ~ tested columns + other terms by least squares for many responses at once, as R's `lm` does."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import fdtrc

from ...core._design import Design, Term
from ...core.linalg._blocks import Array

ABSORBED = 1e-9  # a column or a response with less than this share of its variance left is rounding

TestName = Literal["linear model", "donor means", "within donors", "mixed model", "these cells only"]


class Evidence(NamedTuple):
    """This is the F test of one hypothesis for many responses. Each field is (responses,)."""

    effect: Array
    """The effect is NaN unless one column is tested."""
    unscaled: Array
    """This is the effect's variance over `variance`."""
    mean_square: Array
    """This is the hypothesis's mean square, which is the numerator of F."""
    width: Array
    """These are the degrees of freedom of the numerator."""
    variance: Array
    """This is what the mean square is expected to be by chance, which is the denominator of F."""
    degrees: Array
    """These are the degrees of freedom of the denominator."""

    @property
    def error(self) -> Array:
        """Return the effect's standard error."""
        return np.sqrt(self.variance * self.unscaled)

    @property
    def statistic(self) -> Array:
        """Return F, which for one column is the square of t."""
        with np.errstate(divide="ignore", invalid="ignore"):  # a perfect fit, or a constant response
            return self.mean_square / self.variance

    @property
    def p_value(self) -> Array:
        """Return the p-value, which for one column is two-sided."""
        return fdtrc(self.width, self.degrees, self.statistic)


class Stratum(NamedTuple):
    """This is one error stratum of a fit: the samples, the donors' means, or the deviations from those."""

    residuals: Array
    """The residuals are (rows, responses)."""
    degrees: Array
    """The (rows,) shares in the residual degrees of freedom are one minus the leverage."""
    basis: Array
    """These are its (rows, width) part of orthonormal columns that span the hypothesis."""
    of_donors: bool = False
    """This says whether each row is a donor rather than a sample."""


class Fitted(NamedTuple):
    """This is a test under equal variances, with the residuals from which unequal ones can be told."""

    test: TestName
    evidence: Evidence
    strata: Sequence[Stratum]


def sums_of_squares(values: Array) -> Array:
    """Return the sum of squares of each column of (samples, k) values, as (k,)."""
    return np.einsum("ij,ij->j", values, values)


def without_rounding(left: Array, columns: Array) -> Array:
    """Return what is `left` of (samples, k) columns, with 0 for each column that varies only by rounding."""
    variance_left = left.var(axis=0)
    return np.where((variance_left > ABSORBED * columns.var(axis=0)) & (np.ptp(columns, axis=0) > 0), left, 0)


def independent_columns(residuals: Array, columns: Array) -> Array:
    """Turn the residuals of (samples, k) columns into orthogonal (samples, degrees of freedom) ones.

    A single column keeps its unit. Columns that were absorbed leave none.
    """
    residuals = without_rounding(residuals, columns)
    if residuals.shape[1] == 1:
        return residuals[:, residuals.any(axis=0)]
    # The principal components of the residuals are orthogonal, and those without variance were absorbed.
    residuals = residuals / np.where(residuals.any(axis=0), columns.std(axis=0), 1)
    eigenvalues, eigenvectors = np.linalg.eigh(residuals.T @ residuals)
    return residuals @ eigenvectors[:, eigenvalues > ABSORBED * len(columns)]


def residual_columns(columns: Array, design: Design) -> Array:
    """Return what a design leaves of (samples, k) columns, as `independent_columns`."""
    return independent_columns(design.residuals(columns), columns)


def slope_of(tested: Array, residual: Array, responses: Array) -> tuple[Array, Array]:
    """Return the (responses,) effects of a single tested column, and their unscaled variance; or NaN for several.

    By Frisch, Waugh and Lovell, the effect is that of the column's `residual` on the responses' residuals.
    """
    squares = sums_of_squares(residual)[0] if tested.shape[1] == 1 else np.nan
    return residual[:, 0] @ responses / squares, np.full(responses.shape[1], 1 / squares)


def least_squares(
    responses: Array, tested: Array, others: Sequence[Term], leverage: Array | None = None
) -> Fitted | None:
    """Test (samples, k) columns against (samples, responses) values, or return None if that cannot be done.

    `leverage` is that of the means which the caller has already taken out, as (samples,). By default it is the
    intercept's.
    """
    n_samples, n_responses = responses.shape
    leverage = np.full(n_samples, 1 / n_samples) if leverage is None else leverage
    design = Design(others, n_samples)
    columns = residual_columns(tested, design)
    width = columns.shape[1]
    degrees = n_samples - round(leverage.sum()) - design.rank() - width
    if not width or degrees < 1:
        return None
    adjusted = design.residuals(responses)
    is_absorbed = sums_of_squares(adjusted) <= ABSORBED**2 * sums_of_squares(responses)
    adjusted[:, is_absorbed] = np.nan
    basis = columns / np.sqrt(sums_of_squares(columns))
    projections = basis.T @ adjusted
    residuals = adjusted - basis @ projections
    evidence = Evidence(
        *slope_of(tested, columns, adjusted),
        mean_square=sums_of_squares(projections) / width,
        width=np.full(n_responses, float(width)),
        variance=sums_of_squares(residuals) / degrees,
        degrees=np.full(n_responses, float(degrees)),
    )
    row_degrees = 1 - leverage - design.leverage() - sums_of_squares(basis.T)
    return Fitted("linear model", evidence, [Stratum(residuals, row_degrees, basis)])
