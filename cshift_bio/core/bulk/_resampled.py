"""The correlations of some of a fit's samples, from its corrected values."""

import numpy as np

from ..edges._ranking import BySize, Ranking
from ..linalg._blocks import Array
from ..linalg._single import smallest_form
from ._own_samples import ByOwnSamples
from ._pairwise import Pairwise, least_shared
from ._robust import form_of
from ._whiten import FEWEST_FREE, efficiency, strength_of, whiten_values

_FEWEST_SAMPLES = 3
_ROUNDING = 1e-9  # a range that log values have by rounding alone


def refitted(
    corrected: Array, rows: Array, *, method: str = "pearson", whiten: bool | float = False
) -> tuple[Ranking, Array] | None:
    """How a fit of these rows of (samples, genes) values would order its pairs, and its genes; None if it has none.

    A sample's bias does not depend on the other samples, so only whitening and the correlations are made again.
    """
    if len(rows) < _FEWEST_SAMPLES:
        return None
    values = corrected[rows]
    mean = values.mean(axis=0)
    n_seen = np.full(len(mean), len(rows))
    n_seen[np.isnan(mean)] -= np.isnan(values[:, np.isnan(mean)]).sum(axis=0)
    varies = np.fmax.reduce(values) - np.fmin.reduce(values) > _ROUNDING
    genes = np.flatnonzero(varies & (n_seen >= min(least_shared(len(rows), 0), len(rows))))
    if len(genes) < 2:
        return None
    values = values if len(genes) == len(varies) else values[:, genes]
    is_plain = method == "pearson" and (n_seen[genes] == len(rows)).all()
    if is_plain:
        values = np.subtract(values, mean[genes], out=np.empty_like(values, np.float32))
    n_capped = 0
    if whiten and len(rows) > FEWEST_FREE:
        values, capping = whiten_values(values, len(rows) - 1, strength_of(whiten))
        n_capped = capping.n_capped
    form = smallest_form(values) if is_plain else form_of(values, method)
    if isinstance(form, Pairwise):
        return ByOwnSamples(
            form=form, n_covariates=0, efficiency=efficiency(form, len(rows), 0) if n_capped else 1
        ), genes
    return BySize(form=form, degrees=len(rows) - 2, ties=method == "spearman"), genes
