"""What an estimator tells the rest of the package. Its mathematics is in `core`, as a `Model`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar

from ..._study._places import Places
from ..._utils._errors import InputError
from ..._utils._notices import Notice, Summary
from ..._utils._types import Store
from ...core._design import Design
from ...core._model import Model
from ...core.edges._ranking import Ranking
from ...core.linalg._blocks import Array
from .._gene_filter import MIN_SAMPLES, GeneFilter
from .._options import FitOptions, Params, Selection


class Estimator(ABC):
    name: ClassVar[str]
    """As results store it."""
    model: ClassVar[type[Model]]
    fewest_samples: ClassVar[int] = MIN_SAMPLES
    noun: ClassVar[str] = "sample"
    has_log_values: ClassVar[bool] = True
    centres: ClassVar[bool] = True
    """Whether the bias is the mean of the fitted genes."""

    is_combined: ClassVar[bool] = False
    """Whether its results are made of other fits, and not from values."""

    def test(self, model: Model, selection: Selection) -> Ranking:
        """Of the pairs that a selection allows."""
        if selection.between:
            raise InputError("`between=` is for assays that were joined. Leave it out, or see cshift_bio.join.")
        if selection.agree:
            raise InputError("`agree=` is for a consensus of cohorts. Leave it out, or see cshift_bio.consensus.")
        return model.test()

    def cohorts(self, model: Model) -> dict[str, Array]:
        """Of a consensus: a mask of each one's samples."""
        return {}

    def assays(self, model: Model) -> dict[str, Array]:
        """Of joined assays: a mask of each one's genes."""
        return {}

    def threading(self, n_samples: int, n_genes: int) -> AbstractContextManager[object]:
        """What to fit under."""
        return nullcontext()

    def check_options(self, options: FitOptions) -> None:
        """Refuse those that it has no use for."""
        return

    @abstractmethod
    def prepare(self, gene_filter: GeneFilter, options: FitOptions, design: Design | None) -> Callable[[Array], Model]:
        """Refuse what cannot be fitted, and leave genes out. Returns the fit of the rest, given their weights."""

    def finish(self, model: Model, options: FitOptions, read: Callable[[], Array], places: Places | None) -> Model:
        """The last step, once the genes are settled and the model is checked.

        `read` gives the log values. There are `places` if copy number is to be taken out.
        """
        return model

    def rewhitened(self, model: Model, params: Params, logs: Array, whiten: bool | float) -> Model:
        """The same fit with other whitening, from its (samples, genes) observed log values."""
        raise InputError("This fit cannot be whitened.")

    def to_store(self, model: Model, store: Store) -> tuple[Model, dict[str, Array]]:
        """The model with its covariance in the form to store, and (genes, genes) matrices that are only to be read."""
        return model, {}

    def stored_bytes(self, model: Model, n_genes: int) -> tuple[float, float]:
        """What `store="auto"` takes unannounced and needlessly in data of so many genes, and what "factor" takes."""
        return 0, 0

    def measure(self, model: Model, params: Params) -> dict[str, Any]:
        """Diagnostics of its own."""
        return {}

    def doubt_about_edges(self, model: Model, selection: Selection) -> Notice | None:
        """A warning, if this choice of edges lets through pairs that mean nothing."""
        return None

    def doubt_about_matrix(self, model: Model, matrix: Array) -> Notice | None:
        """A warning, if this block of correlations or covariances is not what its users will take it for."""
        return None

    @abstractmethod
    def methods(self, params: Params, diagnostics: dict[str, Any]) -> Iterator[str]:
        """What it did, for a methods paragraph."""

    @abstractmethod
    def ranked_by(self, model: Model) -> str:
        """For a methods paragraph."""

    def summary(self, diagnostics: dict[str, Any]) -> Summary:
        """Its lines of the summary."""
        return []
