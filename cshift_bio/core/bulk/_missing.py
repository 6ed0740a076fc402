"""The bias, the genes' means and the covariates by least squares on the values that are there.

A sample's plain mean would be wrong, because lowly expressed genes go missing first, and first in samples with a
low bias.
"""

import numpy as np

from ..._utils import _memory
from ..linalg._blocks import Array, block_rows, spans

_UNSEEN = 1e-10  # a direction with less of its length among a gene's samples, or less support, is not estimated
_SOLVED_UP_TO = 1000  # samples, for a direct solution, which takes time in their cube
_TOLERANCE = 1e-12


class GeneFits:
    """The regression of each gene on its mean and an orthonormal design, over its own samples."""

    def __init__(self, seen: Array, design: Array | None) -> None:
        n, size = seen.shape
        self.seen = seen.astype(np.float64)
        covariates = np.empty((n, 0)) if design is None else design
        self.basis = np.column_stack([np.full(n, 1 / np.sqrt(n)), covariates])
        width = self.basis.shape[1]
        _memory.require_fit(8 * (3 * size * width**2 + 6 * n * size + 4 * min(n, _SOLVED_UP_TO) ** 2), n, size)
        products = (self.basis[:, :, None] * self.basis[:, None, :]).reshape(n, -1)
        lengths, directions = np.linalg.eigh((self.seen.T @ products).reshape(size, width, width))
        self._roots = directions * ((lengths > _UNSEEN) / np.sqrt(np.maximum(lengths, _UNSEEN)))[:, None, :]
        """(genes, width, width): for each gene, `R` with `R R'` the pseudo-inverse of its normal matrix."""

    def fit(self, values: Array) -> tuple[Array, Array, Array]:
        """Levels (genes,), effects (genes, covariates) and residuals (samples, genes), zero for missing values."""
        residuals = np.where(self.seen, values, 0)
        mean = residuals.sum(axis=0) / np.maximum(self.seen.sum(axis=0), 1)
        residuals -= mean
        residuals *= self.seen
        turned = np.einsum("gij,gi->gj", self._roots, residuals.T @ self.basis)
        coefficients = np.einsum("gij,gj->gi", self._roots, turned)
        residuals -= self.basis @ coefficients.T
        residuals *= self.seen
        return mean + coefficients[:, 0] * self.basis[0, 0], coefficients[:, 1:], residuals

    def bias(self, values: Array, weight: Array) -> Array:
        """The numbers, one for each sample, that leave the least weighted squares. Of equal ones, the smallest."""
        n, width = self.basis.shape
        if n > _SOLVED_UP_TO:
            return self._iterated_bias(values, weight)
        normal = np.diag(self.seen @ weight)
        for genes in spans(len(weight), block_rows(n * width)):
            own = np.tensordot(self.basis, self._roots[genes], axes=(1, 1))
            own *= (self.seen[:, genes] * np.sqrt(weight[genes]))[:, :, None]
            own = own.reshape(n, -1)
            normal -= own @ own.T.copy()
        support, directions = np.linalg.eigh(normal)
        directions = directions[:, support > _UNSEEN]
        residuals = self.fit(values)[2]
        return directions @ (directions.T @ (residuals @ weight) / support[support > _UNSEEN])

    def _iterated_bias(self, values: Array, weight: Array) -> Array:
        """Conjugate gradients from zero also end at the smallest solution."""
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import

        n = len(values)
        normal = LinearOperator((n, n), matvec=lambda bias: self.fit(bias.reshape(n, 1))[2] @ weight, dtype=np.float64)
        rounding = _TOLERANCE * np.sqrt(n)
        return cg(normal, self.fit(values)[2] @ weight, rtol=_TOLERANCE, atol=rounding, maxiter=n)[0]


def bias_with_missing(values: Array, weight: Array | None = None) -> Array:
    """The bias, with mean zero, of (samples, genes) log values with NaN for missing values."""
    weight = np.full(values.shape[1], 1 / values.shape[1]) if weight is None else weight
    if not weight.any():  # no gene defines a bias, so there is none
        return np.zeros(len(values))
    values = values[:, weight > 0]
    weight = weight[weight > 0]
    seen = ~np.isnan(values)
    if seen.all():
        return (values - values.mean(axis=0)) @ weight
    return GeneFits(seen, None).bias(values, weight)
