"""Make the bases of smooth curves. Each spans the same curves as the function of that name in R."""

from collections.abc import Callable

import numpy as np

from ...core.linalg._blocks import Array

Basis = Callable[[Array], Array]
"""A basis takes (points,) values to their (points, degrees of freedom) columns, without an intercept."""


def _knots(values: Array, n_inner: int) -> Array:
    """Return the two ends of (samples,) values, and between them knots at even quantiles. Ties leave fewer."""
    return np.unique(np.quantile(values, np.linspace(0, 1, n_inner + 2)))


def natural_spline(values: Array, degrees: int) -> Basis:
    """Return the basis of R's `ns`: cubic pieces that are straight at both ends."""
    from scipy.interpolate import CubicSpline  # slow to import

    knots = _knots(values, degrees - 1)
    return CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")


def b_spline(values: Array, degrees: int) -> Basis:
    """Return the basis of R's `bs`: cubic pieces, which take three degrees of freedom or more."""
    from scipy.interpolate import BSpline  # slow to import

    knots = np.pad(_knots(values, max(degrees - 3, 0)), 3, mode="edge")
    return BSpline(knots, np.eye(len(knots) - 4)[:, 1:], 3)


def polynomial(values: Array, degrees: int) -> Basis:
    """Return the basis of R's `poly`, as Legendre's polynomials over the range of the values."""
    middle = (values.min() + values.max()) / 2
    half = np.ptp(values) / 2
    return lambda points: np.polynomial.legendre.legvander((points - middle) / half, degrees)[:, 1:]
