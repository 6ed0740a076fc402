"""The paper's Algorithm 1: minimise the size of C_alpha by a trust-region method."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ._shift import add_margins
from .linalg._blocks import Array

_TOLERANCE = 1e-9  # on the last Newton step, relative to a typical variance of the result


class Objective:
    """||C_alpha||_F^2 or Tr(C_alpha), less a constant, with the derivatives of the paper's Lemmas 1 and 2."""

    def __init__(self, covariance: Array, name: str) -> None:
        self.covariance = covariance
        self.trace = name == "trace"
        self.row_sums = covariance.sum(axis=1)
        self._last: tuple[Array, Array] | None = None

    def _parts(self, alpha: Array) -> tuple[Array, Array, float]:
        """The inverse of A_alpha, its row sums, and v(alpha)."""
        if self._last is None or not np.array_equal(self._last[0], alpha):
            self._last = alpha.copy(), np.linalg.inv(add_margins(self.covariance.copy(), alpha))
        inverse = self._last[1]
        u = inverse.sum(axis=1)
        return inverse, u, 1 / u.sum()

    def shifted(self, alpha: Array) -> Array:
        """C_alpha."""
        return add_margins(self.covariance.copy(), alpha - self._parts(alpha)[2] / 2)

    def value(self, alpha: Array) -> float:
        m = len(alpha)
        a = alpha.sum()
        c = self.row_sums.sum()
        v = self._parts(alpha)[2]
        if self.trace:
            return 2 * a - m * v
        return 2 * m * alpha @ alpha + 4 * self.row_sums @ alpha + 2 * a * a + v * (m * m * v - 2 * c - 4 * m * a)

    def gradient(self, alpha: Array) -> Array:
        m = len(alpha)
        a = alpha.sum()
        c = self.row_sums.sum()
        _, u, v = self._parts(alpha)
        if self.trace:
            return 2 - 2 * m * v * u
        return 4 * (m * alpha + self.row_sums + a - m * v + (m * m * v - c - 2 * m * a) * v * u)

    def hessian(self, alpha: Array) -> Array:
        m = len(alpha)
        a = alpha.sum()
        c = self.row_sums.sum()
        inverse, u, v = self._parts(alpha)
        if self.trace:
            return 2 * m * (inverse - v * np.outer(u, u))
        quarter = (3 * m * m * v - c - 2 * m * a) * v * np.outer(u, u) - (m * m * v - c - 2 * m * a) * inverse
        add_margins(quarter, 0.5 - 2 * m * v * u)
        quarter[np.diag_indices(m)] += m
        return 4 * quarter


class Minimum(NamedTuple):
    covariance: Array
    alpha: Array
    diagonal: Array
    converged: bool
    n_iter: int


def minimise(covariance: Array, name: str, rng: np.random.Generator, max_iter: int) -> Minimum:
    """Of a (genes, genes) covariance. One that is singular gets a random diagonal during the search."""
    size = len(covariance)
    eigenvalues = np.linalg.eigvalsh(covariance)
    deficient = eigenvalues[0] <= size * np.finfo(np.float64).eps * eigenvalues[-1]
    diagonal = rng.uniform(size=size) if deficient else np.zeros(size)
    full = covariance + np.diag(diagonal)
    unit = full.diagonal().mean()  # the optimiser's radius and tolerances assume numbers near 1
    objective = Objective(full / unit, name)

    def hessian(alpha: Array) -> Array:
        # The objective is flat along 1. Curvature there keeps each step on the plane 1'alpha = 0.
        matrix = objective.hessian(alpha)
        return matrix + matrix.diagonal().mean() / size

    found = optimize.minimize(
        objective.value,
        np.zeros(size),
        jac=objective.gradient,
        hess=hessian,
        method="trust-exact",
        options={"maxiter": max_iter, "gtol": 1e-7},
    )
    # Near the minimum the objective's changes drown in rounding and the trust region stalls,
    # while the gradient still points the way: finish with plain Newton steps.
    alpha = found.x
    n_iter = int(found.nit)
    converged = False
    while not converged and n_iter < min(max_iter, found.nit + 10):
        step = np.linalg.solve(hessian(alpha), objective.gradient(alpha))
        alpha = alpha - step
        n_iter += 1
        converged = bool(abs(step).max() <= _TOLERANCE * objective.shifted(alpha).diagonal().mean())
    return Minimum(objective.shifted(alpha) * unit - np.diag(diagonal), alpha * unit, diagonal, converged, n_iter)
