"""These estimators serve results that were combined from other fits. `_fitting/_combining.py` makes their models."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

from ..._utils._errors import InputError, some
from ..._utils._notices import Notice, Summary
from ..._utils._types import Store
from ...core._model import Model
from ...core.bulk._combined import CombinedModel, ConsensusModel, JoinedModel
from ...core.edges._ranking import Ranking, Test
from ...core.linalg._blocks import Array
from .._options import Params, Selection
from ._centred import Centred


class _Combined(Centred):
    is_combined = True

    def methods(self, params: Params, diagnostics: dict[str, Any]) -> Iterator[str]:
        yield from diagnostics["methods"]

    def summary(self, diagnostics: dict[str, Any]) -> Summary:
        return list(diagnostics["notes"])

    def ranked_by(self, model: Model) -> str:
        return "absolute correlation" if model.semidefinite else "significance"

    def test(self, model: Model, selection: Selection) -> Ranking:
        assert isinstance(model, CombinedModel)
        test = self._among(model, selection) or super().test(model, selection)
        assert isinstance(test, Test)
        return test if selection.fdr is None else model.without_coincidences(test)

    @abstractmethod
    def _among(self, model: Model, selection: Selection) -> Test | None:
        """Return the test that its own option, `agree` or `between`, asks for; or None unless only that is given."""

    def to_store(self, model: Model, store: Store) -> tuple[Model, dict[str, Array]]:
        """Return the model as it is. It always keeps the samples, from which each part's own correlations come."""
        return model, {}

    def stored_bytes(self, model: Model, n_genes: int) -> tuple[float, float]:
        return 0, 0

    def doubt_about_edges(self, model: Model, selection: Selection) -> Notice | None:
        return None


class Consensus(_Combined):
    name = "consensus"
    model = ConsensusModel

    def _among(self, model: Model, selection: Selection) -> Test | None:
        assert isinstance(model, ConsensusModel)
        return model.agreeing() if selection.agree and not selection.between else None

    def cohorts(self, model: Model) -> dict[str, Array]:
        assert isinstance(model, ConsensusModel)
        return {name: model.part == at for at, name in enumerate(model.part_names)}


class Joined(_Combined):
    name = "joined"
    model = JoinedModel

    def _among(self, model: Model, selection: Selection) -> Test | None:
        assert isinstance(model, JoinedModel)
        if not selection.between or selection.agree:
            return None
        names = list(model.part_names)
        wanted = names if selection.between is True else selection.between
        if len(set(wanted)) < 2 or not set(wanted) <= set(names):
            raise InputError(f"`between=` takes two of the assays {some(names)}, not {some(wanted)}.")
        return model.between([names.index(name) for name in wanted])

    def assays(self, model: Model) -> dict[str, Array]:
        assert isinstance(model, JoinedModel)
        return {name: model.part == at for at, name in enumerate(model.part_names)}
