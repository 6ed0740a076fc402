"""Forms in single precision, for resamples: many are made, and each needs only a few digits."""

from typing import Self

import numpy as np
from scipy import sparse

from ._blocks import Array, add_gram, mirror
from ._forms import Factor, Form, Genes, Gram, part, products_with, scaled


class Units(Factor):
    """The correlations of the rows of (genes, samples) values about zero."""

    def __init__(self, factor: Array) -> None:
        self.factor = np.array(factor, np.float32, order="C")
        self.factor /= np.sqrt(np.einsum("ij,ij->i", self.factor, self.factor))[:, None]
        self._unit = self._unit32 = self.factor
        self.variance = np.ones(len(factor))
        self.slack = (factor.shape[1] + 4) * float(np.finfo(np.float32).eps)


def smallest_form(values: Array) -> Form:
    """The correlations of the columns of (samples, genes) values about zero."""
    n_samples, n_genes = values.shape
    if n_samples <= n_genes:
        return Units(values.T)
    products = np.zeros((n_genes, n_genes), np.float32)
    add_gram(products, values)
    return Gram(mirror(products))


class Without(Form):
    """`C - G G'`: sums of products, less those of some samples. `G` is (genes, samples).

    A variance is at least `least`, since rounding may be all that is left of it.
    """

    slack = 1e-4

    def __init__(self, matrix: Array, gone: Array, least: float) -> None:
        self.matrix = matrix
        self.gone = gone
        self.least = least
        left = matrix.diagonal() - np.einsum("ij,ij->i", gone, gone)
        self.variance = left.clip(least)
        self._raised = self.variance - left

    def covariance(self, rows: Genes, columns: Genes) -> Array:
        block = part(self.matrix, rows, columns) - self.gone[rows] @ self.gone[columns].T
        if len(raised := np.flatnonzero(self._raised)):
            genes = np.arange(len(self))
            for gene in np.intersect1d(raised, genes[rows]):
                block[np.ix_(genes[rows] == gene, genes[columns] == gene)] += self._raised[gene]
        return block

    def times(self, vectors: Array) -> Array:
        return self.matrix @ vectors - self.gone @ (self.gone.T @ vectors) + (self._raised * vectors.T).T

    def take(self, genes: Array) -> Self:
        return type(self)(part(self.matrix, genes, genes), self.gone[genes], self.least)

    def pairs(self, first: Array, second: Array) -> Array:
        return self.screen_among(first, second[:, None])[:, 0].astype(np.float64)

    def screen_among(self, genes: Array, others: Array) -> Array:
        products = self.matrix[genes[:, None], others] - products_with(self.gone, genes, others)
        return (products * self.inverse_sd[genes, None] * self.inverse_sd[others]).clip(-1, 1)

    def summed(self, members: sparse.csr_array) -> Array:
        weights = scaled(members, self.inverse_sd)
        sums = weights @ self.matrix
        sums -= (weights @ self.gone) @ self.gone.T
        sums += scaled(weights, self._raised).toarray()
        sums *= self.inverse_sd
        return sums
