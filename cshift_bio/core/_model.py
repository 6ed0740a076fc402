"""What a fit holds, as plain arrays, and what every estimator must answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ._logs import Transform
from .edges._ranking import Ranking
from .linalg._blocks import Array
from .linalg._forms import Along, Biased, Estimate, Form, cut

Holds = Along | Literal["number", "form"]
_SKETCHED = 2000


def stored(holds: Holds, **default: Any) -> Any:
    """Declare a field of a model. Slicing and every stored format follow from this alone."""
    return field(metadata={"holds": holds}, **default)


class Sketch(NamedTuple):
    """The corrected values of all samples, or of a seeded sample of many, about the genes' means and in any unit."""

    rows: Array
    values: Array
    design: Array | None = None
    effects: Array | None = None
    """What the covariates took from them is the product of these. Without them, nothing is taken off yet."""
    noise: float = 0.0
    """The share of their squares that is known to be sampling noise."""


def sketch_rows(n_samples: int) -> Array:
    if n_samples <= _SKETCHED:
        return np.arange(n_samples)
    return np.sort(np.random.default_rng(0).choice(n_samples, _SKETCHED, replace=False))


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    rows: Array
    columns: Array
    """The positions in the data of the samples, and of the genes, that were used."""
    form: Estimate = stored("form")
    n_samples: int = stored("number")
    """As fitted. A stored result may have been sliced since."""
    bias_variance: float = stored("number")
    bias: Array = stored("sample")
    mean: Array = stored("gene")
    """Of the log values."""
    weight: Array = stored("gene")
    """The share in the bias estimate."""
    slope: Array = stored("gene")
    """Of the observed values on the bias."""
    # Only the checks of a fresh fit use these two.
    sample_spread: Array | None = None
    """The root mean square of each sample's corrected values."""
    sketch: Sketch | None = None

    @classmethod
    def layout(cls) -> dict[str, Holds]:
        return {item.name: item.metadata["holds"] for item in fields(cls) if item.metadata}

    def take(self, genes: Array) -> Self:
        """Keep some of the genes, without refitting."""
        if np.array_equal(genes, np.arange(len(self.columns))):
            return self
        parts: dict[str, Any] = {"columns": self.columns[genes]}
        for name, holds in self.layout().items():
            if holds != "number" and (value := getattr(self, name)) is not None:
                parts[name] = value.take(genes) if holds == "form" else cut(value, holds, genes)
        return replace(self, **parts)

    def take_samples(self, rows: Array | slice) -> Self:
        """Keep what it knows of some samples, without refitting."""
        names = [name for name, holds in self.layout().items() if holds in ("sample", "sample_table")]
        parts = {name: value[rows] for name in ("rows", *names) if (value := getattr(self, name)) is not None}
        return replace(self, **parts)

    @property
    def holds_samples(self) -> bool:
        """Whether it is as large as its data, so that nothing is gained by reading those in blocks."""
        return False

    @property
    def semidefinite(self) -> bool:
        """Whether the estimate is sure to be positive semidefinite."""
        return True

    @property
    def has_ties(self) -> bool:
        """Whether many pairs have equal correlations."""
        return False

    @property
    def n_free(self) -> int:
        """The directions among the samples that the corrected values span."""
        return self.n_samples - 1

    @property
    def needs_data(self) -> bool:
        """Whether `corrected` reads the data again."""
        return False

    @property
    def keeps_levels(self) -> bool:
        """Whether its genes' means and variances are those of the data as they were measured."""
        return True

    @property
    @abstractmethod
    def degrees(self) -> float:
        """The degrees of freedom of a pair's test; infinite for a normal test."""

    @abstractmethod
    def test(self) -> Ranking:
        """How pairs are ranked and tested."""

    def with_dependence(self, inflation: Array) -> Self:
        """Return the same fit, with tests that allow for the (genes,) factors on its correlations' variance."""
        raise TypeError("this model's tests cannot allow for samples that depend on each other")

    def for_modules(self) -> Ranking:
        """The same, for a search that needs only the order."""
        return self.test()

    def of_samples(self, rows: Array) -> Self | None:
        """The same fit of some of its samples, if that can do without the data."""
        return None

    @abstractmethod
    def before(self) -> Form:
        """The covariance as it was observed."""

    def corrected(self, read: Callable[[], Array]) -> Array | None:
        """The corrected log values, samples x genes; None if there are none. `read` gives the observed ones."""
        return None

    def correct(self, observed: Array, *, keep_copy_number: bool = False) -> Array:
        """The same, from (samples, genes) observed log values."""
        raise TypeError("this model has no log values")

    def logs_of(self, values: Array, transform: Transform) -> Array:
        """From (samples, genes) values as given to the observed log values, in place."""
        return transform.to_log_or_nan(values)

    def with_stored_prior(self, counts: Array, genes: Array) -> Array:
        """Return new (samples, genes) counts with any prior count that an earlier release fitted them with."""
        return counts

    def size_weights(self) -> Array | None:
        """Return the (genes,) weights of the counts in a cell's size, or None if that is its total."""
        return None

    def was_fitted_to(self, logs: Array) -> bool:
        """Whether (samples, genes) observed log values give this fit, as far as the fit can tell."""
        return True

    def compact(self) -> Self:
        """The same fit, without the tables that it can derive."""
        return self

    def without_covariates(self, values: Array) -> Array:
        """Other (samples, genes) log values, less what the fit's covariates explain of them."""
        return values

    def whitened(self, corrected: Array, whiten: bool | float) -> Array:
        """The (samples, genes) corrected values, with the components capped that the fit capped."""
        return corrected

    def log_size(self) -> Array:
        """Return the (samples,) log2 of what each sample's counts are divided by, to compare them with another's."""
        return self.bias

    def standard_errors(self, genes: Array) -> Array | None:
        """Of the correlations among some genes; None if the test does without."""
        return None

    def shifted_variance(self) -> Array:
        """Each gene's variance without the bias, but with what covariates and copy number explain."""
        return self.form.variance

    def prominence(self) -> Array:
        """How much each gene has to show in a picture."""
        return self.form.variance

    def _with_bias(self, form: Form) -> Biased:
        return Biased(form, self.bias_variance * (self.slope - 0.5))

    def vanished(self) -> Array:
        """The genes that the correction leaves with nothing but rounding: a lone reference gene, for one."""
        magnitude = abs(self.mean) + np.sqrt(self.bias_variance) + abs(self.mean) @ self.weight
        return np.sqrt(np.maximum(self.form.variance, 0)) <= 8 * np.finfo(np.float64).eps * magnitude
