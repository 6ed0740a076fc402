"""This declares what an estimator tells the rest of the package. Its mathematics is in `core`, as a `Model`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar

from ..._study._choices import Weights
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
    """An estimator fits one class of model, and says how that is tested, stored and described."""

    name: ClassVar[str]
    """Results store this name."""
    model: ClassVar[type[Model]]
    fewest_samples: ClassVar[int] = MIN_SAMPLES
    noun: ClassVar[str] = "sample"
    has_log_values: ClassVar[bool] = True
    centres: ClassVar[bool] = True
    """This says whether the bias is the mean of the fitted genes."""

    is_combined: ClassVar[bool] = False
    """This says whether its results are made of other fits, and not from values."""

    def test(self, model: Model, selection: Selection) -> Ranking:
        """Return the test that ranks the pairs which a selection allows."""
        if selection.between:
            raise InputError("`between=` is for assays that were joined. Leave it out, or see cshift_bio.join.")
        if selection.agree:
            raise InputError("`agree=` is for a consensus of cohorts. Leave it out, or see cshift_bio.consensus.")
        return model.test()

    def zero_levels(self, model: Model) -> Array | None:
        """Return the (genes, 2) table by which the zeros of bulk counts were replaced, or None if none were."""
        return None

    def copy_number(self, model: Model) -> Array | None:
        """Return the (samples, genes) copy number that was taken off, if the model holds that exactly."""
        return None

    def covariate_effects(self, model: Model) -> tuple[Array, Array] | None:
        """Return (samples, k) and (genes, k) arrays whose product the covariates took from the log values, if any."""
        return None

    def cohorts(self, model: Model) -> dict[str, Array]:
        """Return a (samples,) mask for each cohort of a consensus. Other models have none."""
        return {}

    def assays(self, model: Model) -> dict[str, Array]:
        """Return a (genes,) mask for each of the joined assays. Other models have none."""
        return {}

    def threading(self, n_samples: int, n_genes: int) -> AbstractContextManager[object]:
        """Return the context that sets the threads for a fit of this size."""
        return nullcontext()

    def check_options(self, options: FitOptions) -> None:
        """Refuse the options that this estimator has no use for."""
        return

    @abstractmethod
    def prepare(
        self, gene_filter: GeneFilter, options: FitOptions, design: Design | None, reference: Weights
    ) -> Callable[[Array], Model]:
        """Refuse what cannot be fitted, and leave genes out.

        Return a function that fits the other genes, given their (genes,) weights.
        """

    def finish(self, model: Model, options: FitOptions, read: Callable[[], Array], places: Places | None) -> Model:
        """Return the model with its last refinements, once the genes are settled and the model is checked.

        `read` gives the (samples, genes) log values. There are `places` if copy number is to be taken out.
        """
        return model

    def rewhitened(self, model: Model, params: Params, logs: Array, whiten: bool | float) -> Model:
        """Return the same fit with other whitening, from its (samples, genes) observed log values."""
        raise InputError("This fit cannot be whitened.")

    def to_store(self, model: Model, store: Store) -> tuple[Model, dict[str, Array]]:
        """Return the model in the form to store, and the (genes, genes) matrices that are stored only for users to
        read.
        """
        return model, {}

    def stored_bytes(self, model: Model, n_genes: int) -> tuple[float, float]:
        """Return the bytes that `store="auto"` takes needlessly in data of so many genes, and those that "factor"
        takes.
        """
        return 0, 0

    def measure(self, model: Model, params: Params) -> dict[str, Any]:
        """Return the diagnostics that only this estimator has."""
        return {}

    def doubt_about_edges(self, model: Model, selection: Selection) -> Notice | None:
        """Return a warning if this choice of edges lets through pairs that mean nothing."""
        return None

    def doubt_about_matrix(self, model: Model, matrix: Array) -> Notice | None:
        """Return a warning if this block of correlations or covariances is not what its users will take it for."""
        return None

    @abstractmethod
    def methods(self, params: Params, diagnostics: dict[str, Any]) -> Iterator[str]:
        """Yield the sentences that say what it did, for a methods paragraph."""

    @abstractmethod
    def ranked_by(self, model: Model) -> str:
        """Say what the edges are ranked by, for a methods paragraph."""

    def summary(self, diagnostics: dict[str, Any]) -> Summary:
        """Return its lines of the summary."""
        return []
