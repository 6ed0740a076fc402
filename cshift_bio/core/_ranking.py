"""How strong each pair of genes is, and how significant."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ._blocks import Array
from ._forms import Factor, Genes, Gram, part
from ._model import Significance

INELIGIBLE = -2.0


@dataclass(frozen=True)
class Ranking:
    """Strength is |correlation|, or |z| where there is one. A pair that is filtered out has a negative one."""

    form: Factor | Gram
    n_samples: int
    significance: Significance | None = None
    sign: int = 0
    min_abs: float = 0.0

    @property
    def n_pairs(self) -> int:
        return len(self.form) * (len(self.form) - 1) // 2

    @property
    def n_tests(self) -> float:
        return self.n_pairs * (self.significance.tests_per_pair if self.significance else 1)

    @property
    def least(self) -> float:
        """The lowest strength of an eligible pair."""
        return max(0.0 if self.significance else self.min_abs, 5e-324 if self.sign else 0.0)

    def _strength(self, correlation: Array, z: Array | None) -> Array:
        if self.sign == 0:
            np.abs(correlation, out=correlation)
        elif self.sign < 0:
            np.negative(correlation, out=correlation)
        return correlation if z is None else np.where(correlation >= self.min_abs, abs(z), INELIGIBLE)

    def screen(self, rows: Genes, columns: Genes) -> Array:
        """A block of strengths, to within the form's slack."""
        z = part(self.significance.z, rows, columns) if self.significance else None
        return self._strength(self.form.screen(rows, columns), z)

    def exact(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The strengths and the correlations of some pairs."""
        correlation = self.form.pairs(first, second)
        z = self.significance.z[first, second] if self.significance else None
        return self._strength(correlation.copy(), z), correlation

    def p_value(self, strength: Array) -> Array:
        """Two-sided: Pearson's test with n - 2 degrees of freedom, or the normal test of z."""
        if self.significance:
            return 2 * special.ndtr(-strength)
        shape = self.n_samples / 2 - 1
        return np.minimum(2 * special.betainc(shape, shape, (1 - np.minimum(strength, 1)) / 2), 1)

    def critical(self, p_value: float) -> float:
        """The strength that has this p-value."""
        if self.significance:
            return float(-special.ndtri(p_value / 2))
        shape = self.n_samples / 2 - 1
        return float(1 - 2 * np.nan_to_num(special.betaincinv(shape, shape, p_value / 2)))  # NaN far in the tail
