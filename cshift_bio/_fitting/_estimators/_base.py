"""What an estimator tells the rest of the package. Its mathematics is in `core`, as a `Model`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar

from ...core._blocks import Array
from ...core._model import Model
from .._options import FitOptions, Selection
from .._roster import Roster


class Estimator(ABC):
    name: ClassVar[str]
    """As results store it."""
    model: ClassVar[type[Model]]
    ranked_by: ClassVar[str]
    """For a methods paragraph."""
    has_log_values: ClassVar[bool] = True

    def threading(self, n_samples: int, n_genes: int) -> AbstractContextManager[Any]:
        """What to fit under."""
        return nullcontext()

    @abstractmethod
    def prepare(self, roster: Roster, options: FitOptions) -> Callable[[Array], Model]:
        """Refuse what cannot be fitted, and leave genes out. Returns the fit of the rest, given their weights."""

    def doubt_about_edges(self, model: Model, selection: Selection) -> str | None:
        """A warning, if this choice of edges lets through pairs that mean nothing."""
        return None

    def notes(self, diagnostics: dict[str, Any]) -> list[str]:
        """Its lines of the summary."""
        return []
