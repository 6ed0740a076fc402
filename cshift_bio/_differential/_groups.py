"""What a comparison asks of its two groups, be they of bulk samples or of cells."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from .._fitting._result import Result
from ..core.edges._ranking import Ranking, Test
from ..core.linalg._blocks import Array
from ..core.linalg._forms import Form, Genes

SIGN_THRESHOLD = 2.0  # standard errors: the usual bar for a sign at 5%


class TwoGroups(ABC):
    """The correlations of two groups on the same genes. Below, `a` and `b` are (pairs,) positions of genes."""

    noun: ClassVar[str]
    """What a group is made of."""
    value_unit: ClassVar[str]
    """The unit in which `points` gives its values."""
    in_second: Array
    """(samples,): whether each is in group 2."""
    forms: Sequence[Form]
    """Each group's covariance."""

    @property
    @abstractmethod
    def unit_in_second(self) -> Array:
        """Whether each of the (units,) that a permutation moves is in group 2: samples, donors or blocks of cells."""

    @property
    def n_tested(self) -> int:
        """The number of samples that the permutations use."""
        return len(self.in_second)

    @property
    def has_missing(self) -> bool:
        return False

    def pairs(self, a: Array, b: Array) -> tuple[Array, Array]:
        """Return each group's (pairs,) correlations."""
        return self.forms[0].pairs(a, b), self.forms[1].pairs(a, b)

    def extra_edge_columns(self, a: Array, b: Array) -> dict[str, Array]:
        """Return any further (pairs,) columns for a table of edges."""
        return {}

    @abstractmethod
    def testable(self, a: Array, b: Array) -> Array:
        """Return (pairs,) whether each has samples enough in both groups."""

    @abstractmethod
    def bins(self, a: Array, b: Array) -> Array:
        """Return each pair's test statistic, as (pairs,) positions in `PermutationResults.q_by_bin`."""

    @abstractmethod
    def sign_thresholds(self, a: Array, b: Array) -> Array:
        """Return for each group the size above which a correlation's sign is trusted, as (2,) or (2, pairs)."""

    @abstractmethod
    def ranking(self, critical_value: float) -> Ranking:
        """Rank the pairs whose statistic reaches the critical value, by the size of their difference."""

    @abstractmethod
    def points(self, genes: Array) -> tuple[Array, Array]:
        """Return (samples, genes) values to draw, and (samples,) whether each is in group 2."""

    @abstractmethod
    def pooled_fit(self) -> Result:
        """Fit both groups together, without their difference in level."""

    @abstractmethod
    def arrays(self) -> dict[str, Array]:
        """Return all that it takes to rebuild the groups, under the names that are stored."""


@dataclass(frozen=True, kw_only=True)
class ChangeRanking(Ranking):
    """A pair's strength is the size of the difference between the groups, and its `correlation` is that difference."""

    @property
    def least(self) -> float:
        return self.min_abs

    def sizes(self, rows: Genes, columns: Genes) -> Array:
        return self.screen(rows, columns)

    def evidence(self) -> Test:
        raise NotImplementedError("Changes are tested by permutation.")
