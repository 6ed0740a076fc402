"""Test cells over their donors.

Cells are averaged into pseudobulks, which are fitted by weighted least squares. The variance of an effect comes from
how the donors disagree about it, so each donor may have a level, a response and a slope of their own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core._design import Design, Term, group_means
from ...core.linalg._blocks import Array
from ._donors import averaged, share_between
from ._linear import (
    ABSORBED,
    Evidence,
    TestName,
    independent_columns,
    residual_columns,
    slope_of,
    sums_of_squares,
    without_rounding,
)
from ._model import FEW_VALUES, LinearModel, combinations, groups_of
from ._moderation import log_bias, moderated

FEW_CELLS = 10
"""So few cells say little about their own spread, and their sums have no useful logarithm. muscat drops them."""
_PRIOR_COUNT = 0.5
# In degrees of freedom. Without this limit, up to 8.5% of made-up conditions of donors in `lupus_cells` had p < 0.05,
# and with it 6.7%.
_DONORS_PRIOR = 2.0
_BETWEEN = 0.5  # a hypothesis that lies mostly within donors is tested within them


class Means(NamedTuple):
    """These are the (pseudobulks, responses) means of cells, and the variances that drawing the cells gives them."""

    values: Array
    noise: Array


def _bins(numbers: Array, donors: Array, count: int) -> Term:
    """Cut each donor's cells into `count` bins of one size, by (cells,) numbers. Equal numbers share a bin."""
    ranks = np.unique(numbers, return_inverse=True)[1]
    keys = donors * len(ranks) + ranks
    in_order = np.sort(keys)
    n_below = np.searchsorted(in_order, keys) - np.searchsorted(in_order, donors * len(ranks))
    return Term.of_labels(count * n_below // np.bincount(donors)[donors])


class Pseudobulks:
    """A pseudobulk has the cells of one donor that share their levels of a model's variables."""

    def __init__(self, model: LinearModel, donors: Array) -> None:
        factors = [groups_of(variable) for variable in model.variables]
        n_numbers = sum(factor is None for factor in factors)
        n_bins = max(2, round(FEW_VALUES ** (1 / max(n_numbers, 1))))
        groups = [
            factor or _bins(variable.values[:, 0], donors, n_bins)
            for factor, variable in zip(factors, model.variables, strict=True)
        ]
        self.codes = combinations([Term(donors), *groups], len(donors))
        """These give each cell's pseudobulk."""
        self.sizes = np.bincount(self.codes)
        self.donors = averaged(Term(donors), self.codes).values
        self.columns = without_rounding(group_means(self.codes) @ model.columns, model.columns)
        self.covariates = []
        of_cells = []
        for term in model.covariates:
            if term.is_constant_within(self.codes):
                self.covariates.append(averaged(term, self.codes))
            else:
                of_cells.append(term)
        # Covariates that vary within a pseudobulk would be averaged away, so their effects are taken out of the cells.
        self._n_adjusted = sum(term.width for term in of_cells)
        self._of_cells = Design([*of_cells, Term(self.codes), Term(model.columns)]) if of_cells else None

    def means(self, values: Array, weights: Array | None = None) -> Means:
        """Average (cells, responses) values with (cells,) weights. The spread of few cells is shrunk toward all."""
        if self._of_cells is not None:
            own = slice(self._n_adjusted)
            effects = self._of_cells.columns[:, own] @ self._of_cells.coefficients(values)[own]
            values = values - effects + effects.mean(axis=0)
        mean_of = group_means(self.codes, weights)
        sizes = self.sizes[:, None]
        means = mean_of @ values
        squares = sizes**2 * (mean_of.power(2) @ (values - means[self.codes]) ** 2)
        pooled = squares.sum(axis=0) / max(len(values) - len(means), 1)
        return Means(means, (squares + FEW_CELLS * pooled) / (sizes - 1 + FEW_CELLS) / sizes)

    def log_rates(self, counts: Array, depths: Array) -> Means:
        """Return the log2 of the summed counts over the summed (cells,) depths. `counts` are at a depth of 1."""
        means, noise = self.means(counts, depths)
        depth = np.bincount(self.codes, depths)[:, None]
        # voom adds half a count. Where less is expected, that would raise the rare genes of a donor with few cells.
        expected = depth * np.maximum(counts.mean(axis=0), np.finfo(np.float64).eps)
        sums = depth * np.maximum(means, 0) + 1 / (1 / _PRIOR_COUNT + 1 / expected)
        # The noise follows by the delta method, at means that are shrunk as the spreads were. With a quarter of a count
        # added, that is also about right for Poisson sums under 1.
        shrunk = (sums + FEW_CELLS * counts.mean(axis=0)) / (depth + FEW_CELLS) + _PRIOR_COUNT / 2 / depth
        return Means(np.log2(sums / depth), noise / (np.log(2) * shrunk) ** 2)


class _Sandwich(NamedTuple):
    """This is the variance of the tested effects from how the donors disagree. Each field is (responses,)."""

    variance: Array
    width: Array
    """These are the degrees of freedom of the hypothesis, which are fewer if its effects vary unequally."""
    degrees: Array
    """These are the degrees of freedom of the variance, for each of those."""


def _effective_width(covariance: Array) -> Array:
    """Return Box's (responses,) degrees of freedom of effects with these (responses, width, width) covariances."""
    trace = np.trace(covariance, axis1=1, axis2=2)
    return trace**2 / np.maximum((covariance**2).sum(axis=(1, 2)), np.finfo(np.float64).tiny)


def _sandwich(residuals: Array, basis: Array, width: int, donors: Array) -> _Sandwich | None:
    """Return Bell and McCaffrey's cluster-robust variance, called CR2, or None if the donors are too few.

    `basis` has orthonormal (pseudobulks, rank) columns that span the model, and the last `width` are tested.
    """
    covariance = np.zeros((residuals.shape[1], width, width))
    leaks = np.zeros((basis.shape[1], basis.shape[1]))
    mean = 0.0
    half_variance = 0.0
    for donor in range(donors.max() + 1):
        rows = np.flatnonzero(donors == donor)
        # The fit shrinks a donor's residuals, which the inverse root of I - H undoes.
        left, directions = np.linalg.eigh(np.eye(len(rows)) - basis[rows] @ basis[rows].T)
        kept = left > ABSORBED**0.5
        influence = (directions[:, kept] / np.sqrt(left[kept])) @ directions[:, kept].T @ basis[rows, -width:]
        scores = residuals[rows].T @ influence
        covariance += scores[:, :, None] * scores[:, None, :]

        # These are the moments that the covariance's trace would have if the weights were right.
        leak = basis[rows].T @ influence
        own = influence.T @ influence - leak.T @ leak
        mean += np.trace(own)
        half_variance += (own**2).sum() - ((leak.T @ leak) ** 2).sum()
        leaks += leak @ leak.T
    if mean < ABSORBED**0.5:
        return None
    degrees = mean**2 / (half_variance + (leaks**2).sum()) / width

    # Several effects may vary unequally, for which Huynh and Feldt lower the degrees of freedom.
    trace = np.trace(covariance, axis1=1, axis2=2)
    plug_in = _effective_width(covariance)
    widths = (((degrees + 1) * plug_in - 2) / np.maximum(degrees - plug_in, ABSORBED)).clip(1, width)
    return _Sandwich(trace / mean, widths, np.full(len(widths), degrees))


def _weighted_fit(
    means: Means, tested: Array, others: Sequence[Term], donors: Array, weights: Array
) -> tuple[TestName, Evidence, Array] | None:
    """Test columns at (pseudobulks,) weights. Also return the (responses,) variance that the cells alone would give."""
    design = Design(others, len(donors))
    left = residual_columns(tested, design)
    if not left.shape[1]:
        return None
    is_within = share_between(left, donors) <= _BETWEEN
    blocks = donors if is_within else np.zeros_like(donors)
    root = np.sqrt(weights / weights.mean())[:, None]

    def centred(values: Array) -> Array:
        return root * (values - (group_means(blocks, weights) @ values)[blocks])

    nuisance = design.basis()
    nuisance = independent_columns(centred(nuisance), nuisance)
    nuisance = nuisance if is_within else np.hstack([nuisance, root])
    nuisance /= np.sqrt(sums_of_squares(nuisance))
    columns = independent_columns(centred(tested) - nuisance @ (nuisance.T @ centred(tested)), tested)
    if not (width := columns.shape[1]):
        return None
    basis = np.hstack([nuisance, columns / np.sqrt(sums_of_squares(columns))])
    responses = centred(means.values)
    projections = basis.T @ responses
    if (sandwich := _sandwich(responses - basis @ projections, basis, width, donors)) is None:
        return None
    influence = root * basis[:, -width:]
    outer = (influence[:, :, None] * influence[:, None, :]).reshape(len(influence), -1)
    covariance_of_cells = (means.noise.T @ outer).reshape(-1, width, width)
    # Few donors cannot show that some cell types vary more than others, and the cells can.
    widths = np.minimum(sandwich.width, _effective_width(covariance_of_cells)).clip(min=1)
    evidence = Evidence(
        *slope_of(tested, columns, responses),
        mean_square=sums_of_squares(projections[-width:]) / width,
        width=widths,
        variance=sandwich.variance,
        degrees=sandwich.degrees * widths,
    )
    of_cells = np.trace(covariance_of_cells, axis1=1, axis2=2) / width
    return "within donors" if is_within else "donor means", evidence, np.where(of_cells > 0, of_cells, np.nan)


def _most_borrowed(dispersion: Array, degrees: Array) -> float:
    """Return the most degrees of freedom that (responses,) dispersions may lend each other.

    The cells' part of a dispersion is 1 for all, and the donors' part differs. Few donors cannot show by how much, and
    modules that move together make it seem less than it is. The more donors, the less of that part is lent.
    """
    known = dispersion > 0
    if not known.any():
        return np.inf
    typical = np.exp(np.mean(np.log(dispersion[known]) - log_bias(degrees[known])))
    of_donors = _DONORS_PRIOR * min(_DONORS_PRIOR / np.median(degrees[known]), 1)
    return of_donors / (1 - 1 / typical) ** 2 if typical > 1 else np.inf


def over_donors_of_cells(
    means: Means, tested: Array, others: Sequence[Term], bulks: Pseudobulks, levels: Array | None
) -> tuple[TestName, Evidence] | None:
    """Test (pseudobulks, k) columns, or return None if that cannot be done.

    The variance is that of the cells times a dispersion of at least 1, which borrows from the other responses, along
    their mean `levels` if those are given.
    """
    sizes = bulks.sizes
    first = _weighted_fit(means, tested, others, bulks.donors, sizes)
    if first is None or np.isnan(first[2]).all():
        return None

    # A mean of n cells varies by 1 / n + ratio, in units of a cell's variance. The typical dispersion gives the ratio.
    ratio = max(np.nanmedian(first[1].variance / first[2]) - 1, 0) / sizes.mean()
    test, evidence, of_cells = _weighted_fit(means, tested, others, bulks.donors, 1 / (1 / sizes + ratio)) or first
    dispersion = evidence.variance / of_cells
    dispersion, degrees = moderated(dispersion, evidence.degrees, levels, _most_borrowed(dispersion, evidence.degrees))
    return test, evidence._replace(variance=of_cells * np.maximum(dispersion, 1), degrees=degrees)
