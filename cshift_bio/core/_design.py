"""Covariates: the directions among the samples that they span, and the variance that each explains."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .linalg._blocks import Array, spans

_DEPENDENT = 1e-12  # a direction with less than this share of a column's variance is rounding


@dataclass(frozen=True)
class Term:
    """One covariate: a factor's levels 0, 1, ... as (samples,), or numbers as (samples, columns)."""

    values: Array

    @classmethod
    def of_labels(cls, labels: Array) -> "Term":
        """A factor, from any (samples,) labels that can be sorted."""
        return cls(np.unique(labels, return_inverse=True)[1])

    @property
    def is_factor(self) -> bool:
        return self.values.ndim == 1

    @property
    def is_constant(self) -> bool:
        return bool((self.values == self.values[0]).all())

    @property
    def width(self) -> int:
        """The degrees of freedom that it takes."""
        return int(self.values.max()) if self.is_factor else self.values.shape[1]

    def take(self, rows: Array) -> "Term":
        values = self.values[rows]
        return Term.of_labels(values) if self.is_factor else Term(values)

    def is_constant_within(self, groups: Array) -> bool:
        """`groups` are (samples,) levels 0, 1, ..."""
        first = np.unique(groups, return_index=True)[1]
        return bool((self.values == self.values[first[groups]]).all())

    def dense(self) -> Array:
        """(samples, width): as `columns`, with numbers in their own unit."""
        return self.columns().toarray() if self.is_factor else self.values

    def columns(self) -> sparse.csr_array:
        """(samples, width): an indicator for each level but the first, or the numbers standardised."""
        n = len(self.values)
        if self.is_factor:
            return sparse.csr_array((np.ones(n), self.values, np.arange(n + 1)))[:, 1:]
        centred = self.values - self.values.mean(axis=0)
        centred /= np.where(centred.any(axis=0), abs(centred).max(axis=0), 1)
        return sparse.csr_array(centred)


class Design:
    """Some covariates side by side. It stays sparse, so that many cells and many donors cost little."""

    def __init__(self, terms: Sequence[Term], n_samples: int = 0) -> None:
        """`n_samples` serves where there may be no terms."""
        self.terms = terms
        parts = [term.columns() for term in terms] or [sparse.csr_array((n_samples, 0))]
        self.columns = sparse.hstack(parts, format="csr")
        n = self.columns.shape[0]
        mean = self.columns.sum(axis=0) / n
        self._gram = (self.columns.T @ self.columns).toarray() - n * np.outer(mean, mean)
        length = np.sqrt(np.maximum(self._gram.diagonal(), 0))
        length = np.where(length > 0, length, 1)
        self._gram /= np.outer(length, length)
        self._length = length
        self._owner = np.repeat(np.arange(len(terms)), np.array([term.width for term in terms], np.intp))

    def rank(self, terms: Sequence[int] | None = None) -> int:
        """The degrees of freedom that some of the terms, or all, take beyond the mean."""
        kept = np.isin(self._owner, range(len(self.terms)) if terms is None else terms)
        return int((np.linalg.eigvalsh(self._gram[np.ix_(kept, kept)]) > _DEPENDENT).sum())

    @cached_property
    def _whitener(self) -> Array:
        """(columns, rank): it turns the centred columns into orthonormal ones."""
        sizes, directions = np.linalg.eigh(self._gram)
        kept = sizes > _DEPENDENT
        return directions[:, kept] / np.sqrt(sizes[kept]) / self._length[:, None]

    def coefficients(self, values: Array) -> Array:
        """(columns, k): of (samples, k) values, by least squares with an intercept."""
        return self._whitener @ (self._whitener.T @ (self.columns.T @ (values - values.mean(axis=0))))

    def residuals(self, values: Array) -> Array:
        """What is left of (samples, k) values without their mean and the covariates' effects."""
        left = values - self.columns @ self.coefficients(values)
        return left - left.mean(axis=0)

    def residual_squares(self, values: sparse.csc_array) -> Array:
        """(k,): the sums of squares of `residuals`, for (samples, k) values that stay sparse."""
        mean = values.mean(axis=0)
        products = (self.columns.T @ values).toarray() - np.outer(self.columns.sum(axis=0), mean)
        squares = (values * values).sum(axis=0) - values.shape[0] * mean**2
        return np.maximum(squares - self.explained_squares(products), 0)

    def explained_squares(self, products: Array) -> Array:
        """(k,), from the (columns, k) products of the columns with centred values."""
        return ((self._whitener.T @ products) ** 2).sum(axis=0)

    def leverage(self) -> Array:
        """Return the (samples,) diagonal of the hat matrix, without the intercept's share."""
        n = self.columns.shape[0]
        centre = self.columns.sum(axis=0) @ self._whitener / n
        blocks = (self.columns[rows] @ self._whitener - centre for rows in spans(n))
        return np.concatenate([(block**2).sum(axis=1) for block in blocks])

    def basis(self) -> Array:
        """(samples, rank): orthonormal columns, with mean zero, that span the covariates."""
        centred = self.columns.toarray()
        centred -= centred.mean(axis=0)
        centred /= np.where(centred.any(axis=0), np.linalg.norm(centred, axis=0), 1)
        basis = np.linalg.svd(centred, full_matrices=False)[0][:, : self.rank()]
        return np.ascontiguousarray(basis - basis.mean(axis=0))


def group_means(groups: Array, weights: Array | None = None) -> sparse.csr_array:
    """(groups, samples): the matrix that averages within (samples,) levels 0, 1, ..."""
    weights = np.ones(len(groups)) if weights is None else weights
    shares = weights / np.bincount(groups, weights=weights)[groups]
    return sparse.csr_array((shares, (groups, np.arange(len(groups)))))


def explained_shares(terms: Iterable[Term], values: Array) -> Iterator[float]:
    """The share of the total variance of (samples, genes) values that each term explains alone. NaN is missing."""
    seen = ~np.isnan(values)
    if seen.all():  # one column then speaks for all genes
        values = values - values.mean(axis=0)
        seen = seen[:, :1]
    else:
        values = np.where(seen, values - np.nansum(values, axis=0) / np.maximum(seen.sum(axis=0), 1), 0)
    values = np.ascontiguousarray(values)
    there = seen.astype(np.float64)
    total = float(np.einsum("ij,ij->", values, values))
    for term in terms:
        if term.is_factor:
            members = sparse.csr_array((np.ones(len(values)), (term.values, np.arange(len(values)))))
            sums = members @ values
            sizes = members @ there
        else:  # with missing values, several columns are no longer quite orthogonal
            basis = Design([term]).basis().T
            sums = basis @ values
            sizes = basis**2 @ there - (basis @ there) ** 2 / np.maximum(there.sum(axis=0), 1)
        explained = float((sums * sums / np.maximum(sizes, _DEPENDENT)).sum())
        yield min(explained / total, 1.0) if total else 0.0
