"""Find the bias that a one-sided change leaves along a design.

When some genes rise and none fall, the mean of all genes rises. The fit takes that for bias, and every other gene
then seems to fall. Those others are the most common kind, so the mode of the genes' effects is the true zero. The
idea is LinDA's (Zhou et al. 2022).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core._design import Design, Term
from ...core.linalg._blocks import Array
from ._linear import ABSORBED, sums_of_squares, without_rounding

FEWEST_GENES = 50  # a judgement: fewer have no clear mode
# In standard errors. With 30% of the genes raised in ten samples of `pickrell` or `yeast_snf2`, 1% to 5% of the
# findings were false; with a kernel of 2, 10% to 16%.
_KERNEL = 1.0
_NEGLIGIBLE = 0.25  # standard errors. A shift of this size raises the share of p < 0.05 from 5% to 5.7%.
_QUARTILE = 0.3186  # the lower one of a normal variable's absolute value
_ROUNDS = 30
_DECIMALS = 8
_MOST_CELLS = 100  # of a design with a number in it, where each sample is a cell


def _modes(effects: Array, errors: Array) -> tuple[Array, Array, Array]:
    """Return the (cells,) modes of (cells, genes) effects, those in typical errors, and the genes' weights.

    This is a mean shift from the median. The standard `errors` ignore donors, and are rescaled so that the quarter of
    the genes that lie nearest the mode scatter as they should.
    """
    modes = np.median(effects, axis=1, keepdims=True)
    scale = np.quantile(abs(effects - modes) / errors, 0.25, axis=1, keepdims=True) / _QUARTILE
    errors = errors * np.maximum(scale, ABSORBED)
    for _ in range(_ROUNDS):
        weights = np.exp(-0.5 * ((effects - modes) / (_KERNEL * errors)) ** 2) / errors**2
        weights /= weights.sum(axis=1, keepdims=True)
        modes = (weights * effects).sum(axis=1, keepdims=True)
    return modes[:, 0], modes[:, 0] / np.median(errors, axis=1), weights


def _cells_of(predictors: Array) -> Array:
    """Return the distinct rows of centred (samples, columns) predictors, each of which sets a cell against the mean.

    The modes of those do not depend on the order of the levels, as the modes of the coefficients would.
    """
    if predictors.shape[1] == 1:
        return np.ones((1, 1))
    rounded = predictors.round(_DECIMALS)
    first = np.sort(np.unique(rounded, axis=0, return_index=True)[1])
    first = first[rounded[first].any(axis=1)]
    return predictors[first[:: -(-len(first) // max(_MOST_CELLS, 2 * predictors.shape[1]))]]


class TypicalGene(NamedTuple):
    """This is the profile of the genes that do not change, which is all bias."""

    effects: Array
    """These are its (columns,) coefficients."""
    residuals: Array
    """These (samples,) values must go too. Otherwise a large module would get back the share of its effect that the
    fit took for bias, but not that of its noise."""


def typical_gene(logs: Array, columns: Array, covariates: Sequence[Term]) -> TypicalGene | None:
    """Return the profile of a typical unchanged gene, or None if its effects are negligible or unknown.

    `logs` are (samples, genes) corrected log values, and `columns` are the (samples, columns) ones that are tested.
    """
    design = Design(covariates, len(columns))
    predictors = without_rounding(design.residuals(columns), columns)
    is_free = predictors.any(axis=0)
    lengths = np.sqrt(sums_of_squares(predictors[:, is_free]))
    predictors = predictors[:, is_free] / lengths
    if not is_free.any() or np.linalg.matrix_rank(predictors) + design.rank() >= len(columns) - 1:
        return None
    solver = np.linalg.pinv(predictors, rcond=ABSORBED**0.5)
    logs = design.residuals(logs)
    effects = solver @ logs
    residuals = logs - predictors @ effects
    squares = sums_of_squares(residuals)
    if not np.median(squares) > 0:
        return None

    cells = _cells_of(predictors)
    # Averaging with the median keeps a gene whose few residuals happen to be small from outweighing the rest.
    errors = np.sqrt(np.outer(sums_of_squares((cells @ solver).T), squares + np.median(squares)))
    modes, in_errors, weights = _modes(cells @ effects, errors)
    largest = np.argmax(abs(in_errors))
    if abs(in_errors[largest]) < _NEGLIGIBLE:
        return None
    found = np.zeros(columns.shape[1])
    found[is_free] = np.linalg.lstsq(cells, modes, rcond=None)[0] / lengths
    return TypicalGene(found, residuals @ weights[largest])
