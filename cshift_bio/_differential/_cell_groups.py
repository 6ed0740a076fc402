"""The correlations of two groups of cells, side by side, and the counts that their changes are tested on."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from .._fitting._fit import fit_data
from .._fitting._options import FitOptions
from .._fitting._result import Result
from ..core._design import Term
from ..core.cells._count_model import FactorModel
from ..core.edges._ranking import INELIGIBLE, Ranking
from ..core.linalg._blocks import Array
from ..core.linalg._forms import Genes, part
from ._cell_units import CellDesign, UnitCorrelations, thin_counts, with_remainder
from ._groups import SIGN_THRESHOLD, ChangeRanking, TwoGroups
from ._permutations import BINS

_SPARSE = ("data", "indices", "indptr")
# The names under which the fields of a `CellDesign` are stored.
_DESIGN_KEYS = {
    "in_second": "cell_in_second",
    "unit": "cell_unit",
    "factor_level": "cell_kind",
    "mean_class": "cell_sharing",
    "numeric_covariates": "cell_numbers",
}


def as_covariates(mean_class: Array, numeric_covariates: Array) -> pd.DataFrame:
    """Make a table of covariates from (cells,) codes and (cells, columns) numbers.

    All factors act as their combinations do, so one stands for them, and none can be redundant.
    """
    table = pd.DataFrame({"levels": pd.Categorical(mean_class)} if np.ptp(mean_class) else {}, range(len(mean_class)))
    for at, values in enumerate(numeric_covariates.T, 1):
        if not Term(values).is_constant_within(Term.of_labels(mean_class).values):
            table[f"number {at}"] = values
    return table


@dataclass
class CellGroups(TwoGroups):
    noun = "cell"
    value_unit = "log count"

    forms: tuple[FactorModel, FactorModel]
    errors: Array
    """(2 groups, genes): the errors, as in `CountModel`."""
    in_second: Array
    counts: sparse.csr_array
    """(cells, genes): the counts of the cells that are tested, which `depth` and `design` describe too."""
    depth: Array
    design: CellDesign
    statistic_bins: Array | None = None
    """(genes, genes): the bin of each pair's test statistic, once the tests have run."""

    @property
    def unit_in_second(self) -> Array:
        return np.bincount(self.design.unit, self.design.in_second) > 0

    def unit_correlations(self, seed: int) -> UnitCorrelations:
        return UnitCorrelations(thin_counts(self.counts, self.design, seed), self.depth, self.design)

    @property
    def n_tested(self) -> int:
        return len(self.depth)

    def testable(self, a: Array, b: Array) -> Array:
        return np.ones(len(a), bool)

    def bins(self, a: Array, b: Array) -> Array:
        assert self.statistic_bins is not None
        return self.statistic_bins[a, b]

    def sign_thresholds(self, a: Array, b: Array) -> Array:
        return SIGN_THRESHOLD * self.errors[:, a] * self.errors[:, b]

    def ranking(self, critical_value: float) -> Ranking:
        return _CellChangeRanking(
            form=self.forms[0], second=self.forms[1], bins=self.statistic_bins, least_bin=critical_value * BINS
        )

    def points(self, genes: Array) -> tuple[Array, Array]:
        """Return (cells, genes) log counts at the median depth, and (cells,) whether each is in group 2."""
        counts = self.counts[:, genes].toarray()
        return np.log1p(counts * (np.median(self.depth) / self.depth[:, None])), self.design.in_second

    def pooled_fit(self) -> Result:
        counts = with_remainder(self.counts, self.depth)
        genes = np.arange(counts.shape[1]) < self.counts.shape[1]
        covariates = as_covariates(self.design.mean_class, self.design.numeric_covariates)
        return fit_data(counts, FitOptions(scale="umi", genes=genes, covariates=covariates))

    def arrays(self) -> dict[str, Array]:
        held = {"errors": self.errors, "in_second": self.in_second, "depth": self.depth}
        held |= {f"counts_{name}": getattr(self.counts, name) for name in _SPARSE}
        held |= {key: getattr(self.design, field) for field, key in _DESIGN_KEYS.items()}
        for group, form in enumerate(self.forms, 1):
            held |= {f"loadings_{group}": form.loadings, f"unique_{group}": form.unique}
        return held | ({} if self.statistic_bins is None else {"tested": self.statistic_bins})

    @classmethod
    def restored(cls, held: dict[str, Array]) -> Self:
        size = len(held["unique_1"])
        first, second = (FactorModel(held[f"loadings_{at}"], held[f"unique_{at}"], np.zeros(size)) for at in (1, 2))
        counts = sparse.csr_array(tuple(held[f"counts_{name}"] for name in _SPARSE), (len(held["depth"]), size))
        design = CellDesign(**{field: held[key] for field, key in _DESIGN_KEYS.items()})
        return cls(
            (first, second), held["errors"], held["in_second"], counts, held["depth"], design, held.get("tested")
        )


@dataclass(frozen=True, kw_only=True)
class _CellChangeRanking(ChangeRanking):
    """Strength is the size of the difference between the fits. The test only filters."""

    second: FactorModel
    bins: Array | None
    least_bin: float

    @property
    def slack(self) -> float:
        return self.form.slack + self.second.slack

    def exact(self, first: Array, second: Array) -> tuple[Array, Array]:
        difference = self.second.pairs(first, second) - self.form.pairs(first, second)
        return self.strength(first, second, difference), difference

    def strength(self, first: Array, second: Array, correlation: Array) -> Array:
        passes = self.bins is None or self.bins[first, second] >= self.least_bin
        return np.where(passes, abs(correlation), INELIGIBLE)

    def screen(self, rows: Genes, columns: Genes) -> Array:
        size = abs(self.second.screen(rows, columns) - self.form.screen(rows, columns))
        if self.bins is not None and self.least_bin:
            size[part(self.bins, rows, columns) < self.least_bin] = INELIGIBLE
        return size
