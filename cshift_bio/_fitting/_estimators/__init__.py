"""This lists the estimators, by the names under which results store them."""

from ...core._model import Model
from ._base import Estimator
from ._centred import Centred
from ._combined import Consensus, Joined
from ._moments import Denoised, RawMoments

ESTIMATORS: dict[str, Estimator] = {
    estimator.name: estimator for estimator in (Centred(), Denoised(), RawMoments(), Consensus(), Joined())
}


def estimator_of(model: Model) -> Estimator:
    """Return the estimator that makes this class of model."""
    return next(estimator for estimator in ESTIMATORS.values() if type(model) is estimator.model)
