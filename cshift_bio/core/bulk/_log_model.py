"""What a fit of log values holds, with or without covariates, missing values, ranks, whitening and copy number."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._utils import _memory
from .._logs import Transform
from .._model import Model, stored
from ..edges._ranking import BySize, Ranking, degrees_of
from ..linalg._blocks import Array, spans
from ..linalg._forms import Biased, Estimate, Factor, Form, Gram, WithEffects
from ..linalg._tiles import full_matrix
from ._copy_number import Chromosome, copy_number_in
from ._own_samples import ByOwnSamples
from ._pairwise import Pairwise
from ._robust import form_of
from ._whiten import FEWEST_FREE, Capping, efficiency, strength_of, unwhitened, whiten_gram, whiten_values
from ._zeros import ZeroModel

# In steps of this share of a gene's SD, the copy number of `lung_tcga` takes a twentieth of the room on disk, and the
# correlations before correction are off by 0.002 (root mean square).
_COPY_NUMBER_STEP = 1 / 8

# Numerical guards.
_UNCHANGED = 1e-4  # allows for values that were saved in single precision
_EXPLAINED_AWAY = 1e-20  # of a gene's variance: what rounding leaves of a gene that is a covariate


@dataclass(frozen=True, kw_only=True)
class CentredModel(Model):
    n_covariates: int = stored("number", default=0)
    ties: bool = stored("number", default=False)
    efficiency: float = stored("number", default=1.0)
    """The share of the samples that count as independent. Whitening lowers it, and so does their dependence."""
    n_capped: int = stored("number", default=0)
    strength: float = stored("number", default=0.0)
    capped_share: float = stored("number", default=0.0)
    """Of whitening: see `_whiten`."""
    design: Array | None = stored("sample_table", default=None)
    """(samples, covariates): orthonormal columns, with mean zero, that span the covariates."""
    effects: Array | None = stored("gene_table", default=None)
    """(genes, covariates): each gene's coefficients on them."""
    explained: Array | None = stored("gene", default=None)
    """The variance that they took, and copy number."""
    margin: Array | None = stored("gene", default=None)
    """What the bias adds to the covariances. Without covariates it follows from the slope."""
    prior: Array | None = stored("sample", default=None)
    has_prior: Array | None = stored("gene", default=None)
    """Only results of earlier releases have these: a count that is added, and 1 for the genes that get it."""
    zeros_by_sample: Array | None = stored("sample_table", default=None)
    zeros_by_gene: Array | None = stored("gene_table", default=None)
    """For counts with zeros, these are the two tables of the `ZeroModel` that replaces them."""
    copy_number: Array | None = stored("gene_table", default=None)
    """(genes, samples as fitted): what was taken off for it. A slice lacks the neighbours that it came from."""
    copy_number_column: Array | None = stored("sample_table", default=None)
    """(samples, 1): each one's column of that."""
    copy_number_share: float | None = stored("number", default=None)
    """Of the variance."""
    observed: Estimate | None = stored("form", default=None)
    """The covariance before correction, where the corrected one does not tell it."""
    undoing: Array | None = stored("fit", default=None)
    """(samples as fitted, some): what undoes whitening, if the factor then gives the corrected values."""
    rough_copy_number: Array | None = stored("gene_table", default=None)
    copy_number_step: Array | None = stored("gene", default=None)
    """A `compact` fit has `copy_number` only in whole steps, for the pictures of the data before correction."""
    factor_is_data: bool = False
    """Whether a factor's columns are the samples, in order."""

    @property
    def semidefinite(self) -> bool:
        return not isinstance(self.form, Pairwise)

    @property
    def holds_samples(self) -> bool:
        return not isinstance(self.form, Gram) or self.copy_number is not None

    @property
    def has_ties(self) -> bool:
        return self.ties

    @property
    def n_free(self) -> int:
        return self.n_samples - 1 - self.n_covariates

    @property
    def degrees(self) -> float:
        """The degrees of freedom of a pair without missing values."""
        return float(degrees_of(self.n_samples, self.n_covariates, self.efficiency))

    def test(self) -> Ranking:
        if isinstance(self.form, Pairwise):
            return ByOwnSamples(form=self.form, n_covariates=self.n_covariates, efficiency=self.efficiency)
        return BySize(form=self.form, degrees=self.degrees, ties=self.ties)

    def with_dependence(self, inflation: Array) -> Self:
        """Give all pairs the genes' mean factor, since they share one test."""
        return replace(self, efficiency=float(1 / inflation.mean()))

    def before(self) -> Form:
        if self.observed is not None:
            return self.observed
        shifted = self.form if self.undoing is None else self._unrefined
        if self.effects is None or self.margin is None:
            return self._with_bias(shifted)
        return Biased(WithEffects(shifted, self.effects / np.sqrt(self.n_samples - 1)), self.margin)

    def compact(self) -> Self:
        """Leave out the tables that follow from the factor, whichever genes or samples are later sliced away.

        Without its whitening, the factor is the corrected values. With the bias, those give the covariance before.
        """
        if self.undoing is None or not isinstance(self.form, Factor):
            return replace(self, undoing=None)
        if self.copy_number is None:
            return replace(self, observed=None)
        largest = np.maximum(self.copy_number.max(axis=1), -self.copy_number.min(axis=1))
        step = np.maximum(_COPY_NUMBER_STEP * np.sqrt(self.form.variance), largest / np.iinfo(np.int8).max)
        rough = np.empty(self.copy_number.shape, np.int8)
        for genes in spans(len(step)):
            rough[genes] = np.rint(self.copy_number[genes] / step[genes, None])
        return replace(self, observed=None, copy_number=None, rough_copy_number=rough, copy_number_step=step)

    def _unwhitened(self) -> Array:
        """Return the (genes, samples as fitted) factor of the corrected values."""
        assert isinstance(self.form, Factor) and self.undoing is not None
        return unwhitened(self.form, self.undoing)

    @cached_property
    def _unrefined(self) -> Factor:
        """Return the covariance without the bias and the covariates, but before whitening and with any copy number."""
        factor = self._unwhitened()
        if self.rough_copy_number is not None and self.copy_number_step is not None:
            step = self.copy_number_step / np.sqrt(self.n_samples - 1)
            for genes in spans(len(factor)):
                taken = self.rough_copy_number[genes] * step[genes, None]
                factor[genes] += taken - taken.mean(axis=1, keepdims=True)
        return Factor(factor)

    def shifted_variance(self) -> Array:
        return self.form.variance if self.explained is None else self.form.variance + self.explained

    def vanished(self) -> Array:
        return super().vanished() | (self.form.variance <= _EXPLAINED_AWAY * self.shifted_variance())

    @property
    def needs_data(self) -> bool:
        return not self.factor_is_data or self._is_refined

    @property
    def _is_refined(self) -> bool:
        """Say whether the form is any other than the plain covariance of the values without bias and covariates."""
        return self.observed is not None or self.undoing is not None or self.copy_number is not None

    def logs_of(self, values: Array, transform: Transform) -> Array:
        if self.prior is not None and self.has_prior is not None:
            values += np.outer(self.prior, self.has_prior)
        if self.zeros_by_sample is not None and self.zeros_by_gene is not None:
            ZeroModel(self.zeros_by_sample, self.zeros_by_gene).fill(values)
        return transform.to_log_or_nan(values)

    def with_stored_prior(self, counts: Array, genes: Array) -> Array:
        """Add an earlier release's prior count to new (samples, genes) counts, which have the fit's `genes`.

        The means of such a fit include that count, which is in proportion to a sample's size.
        """
        if self.prior is None or self.has_prior is None:
            return counts
        is_used = (counts > 0) * (self.weight[genes] + np.finfo(np.float64).eps)
        about_means = np.log2(np.where(counts > 0, counts, 1)) - self.mean[genes]
        size = 2 ** np.average(about_means, axis=1, weights=is_used)
        prior_at_size_one = np.median(self.prior / 2**self.bias)
        return counts + np.outer(prior_at_size_one * size, self.has_prior[genes])

    def corrected(self, read: Callable[[], Array]) -> Array:
        if isinstance(self.form, Factor) and not self.needs_data:
            return self.form.factor.T * np.sqrt(self.n_samples - 1) + self.mean
        return self.correct(read()) if self.rough_copy_number is None else self._from_factor()

    def correct(self, observed: Array, *, keep_copy_number: bool = False) -> Array:
        if keep_copy_number:
            return self._shifted(observed)
        if self.rough_copy_number is not None:
            return self._from_factor()
        values = self._shifted(observed)
        if self.copy_number is not None:
            values -= self.of_own_samples(self.copy_number)
        return values

    def _from_factor(self) -> Array:
        """Return the (samples, genes) corrected values of a compact fit with copy number."""
        values = np.multiply(self.of_own_samples(self._unwhitened()), np.sqrt(self.n_samples - 1), order="C")
        values += self.mean
        return values

    def of_own_samples(self, table: Array) -> Array:
        """Turn a (genes, samples as fitted) table into (samples, genes), for the samples that slicing has left."""
        assert self.copy_number_column is not None
        columns = self.copy_number_column[:, 0].astype(np.intp)
        return (table if np.array_equal(columns, np.arange(table.shape[1])) else table.take(columns, axis=1)).T

    def _shifted(self, observed: Array) -> Array:
        """Without the bias and the covariates' effects."""
        values = observed - self.bias[:, None]
        if self.design is not None and self.effects is not None:
            values -= self.design @ self.effects.T
        return values

    def without_covariates(self, values: Array) -> Array:
        return values if self.design is None else values - self.design @ (self.design.T @ values)

    def whitened(self, corrected: Array, whiten: bool | float) -> Array:
        if self.rough_copy_number is not None and len(corrected) == self.n_samples:  # the factor has them already
            return np.multiply(self.of_own_samples(self.form.values()[0]), np.sqrt(self.n_samples - 1), order="C")
        return whiten_values(corrected, self.n_free, strength_of(whiten))[0] if self.n_capped else corrected

    def was_fitted_to(self, observed: Array) -> bool:
        """Slicing a stored result leaves one of these two checks, unless it took both genes and samples."""
        centred = self.correct(observed)
        centred -= self.mean
        missing = np.isnan(centred)
        centred[missing] = 0
        variance = np.einsum("ij,ij->j", centred, centred) / np.maximum(self.n_samples - 1 - missing.sum(axis=0), 1)
        if len(observed) == self.n_samples and not np.allclose(variance, self.form.variance, rtol=_UNCHANGED, atol=0):
            return False
        has_whole_reference = np.isclose(self.weight.sum(), 1, rtol=0, atol=1e-12)
        if self.copy_number_column is not None:
            shifted = np.nan_to_num(self._shifted(observed) - self.mean, copy=False)
            if self.rough_copy_number is not None and self.copy_number_step is not None:
                rough = self.of_own_samples(self.rough_copy_number) * self.copy_number_step
                if (abs(shifted - centred - rough) > self.copy_number_step + _UNCHANGED).any():
                    return False
            centred = shifted
        return not has_whole_reference or np.allclose(centred @ self.weight, 0, rtol=0, atol=_UNCHANGED)

    def without_copy_number(self, observed: Array, genome: list[Chromosome]) -> Self:
        """From the (samples, genes) observed log values. Its forms are left for `refined` to make."""
        _memory.require_fit(7 * observed.nbytes, *observed.shape)
        centred = np.subtract(self.correct(observed).T, self.mean[:, None], order="C")
        found = copy_number_in(centred, genome, self.n_free)
        centred -= found
        missing = np.isnan(centred)
        centred[missing] = 0
        variance = np.einsum("ij,ij->i", centred, centred) / (self.n_samples - 1 - missing.sum(axis=1))
        return replace(
            self,
            copy_number=found,
            copy_number_column=np.arange(float(self.n_samples))[:, None],
            copy_number_share=float(1 - variance.sum() / self.form.variance.sum()),
            explained=self.shifted_variance() - variance,
        )

    def refined(self, read: Callable[[], Array], method: str, whiten: bool | float) -> Self:
        """The same fit, whitened or not, with a measure of correlation. `read` gives the observed log values."""
        strength = strength_of(whiten)
        whiten = whiten and self.n_free >= FEWEST_FREE
        capping = Capping(n_capped=0, strength=0.0, share=0.0)
        is_plain = method == "pearson" and not self._is_refined
        if is_plain and not whiten:
            return self
        form: Estimate
        if is_plain and isinstance(self.form, Gram):
            _memory.require_fit(6 * self.form.matrix.nbytes, self.n_samples, len(self.form))
            form, capping = whiten_gram(self.form, self.n_samples, strength)
            observed: Estimate = Gram(full_matrix(self.before(), correlation=False))
        else:
            values = read()
            _memory.require_fit(5 * values.nbytes, *values.shape)
            observed = form_of(values, method)
            values = self.correct(values)
            if whiten:
                values, capping = whiten_values(values, self.n_free, strength)
            form = form_of(values, method)
        if is_plain and not capping.n_capped:
            return self
        undoing = None
        if method == "pearson" and isinstance(form, Factor):
            undoing = capping.undoing if capping.n_capped else np.zeros((form.factor.shape[1], 1))
        return replace(
            self,
            form=form,
            undoing=undoing,
            observed=observed,
            ties=method == "spearman",
            efficiency=efficiency(form, self.n_samples, self.n_covariates) if capping.n_capped else self.efficiency,
            n_capped=capping.n_capped,
            strength=capping.strength,
            capped_share=capping.share,
        )
