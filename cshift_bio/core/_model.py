"""What a fit holds, as plain arrays."""

from dataclasses import dataclass, field, replace

import numpy as np

from ._blocks import Array
from ._forms import Biased, Factor, Gram, part
from ._survey import Scale


@dataclass(frozen=True)
class Significance:
    """Genes x genes test statistics, for a scale whose correlations differ in precision."""

    z: Array
    standard_error: Array
    """Of each correlation."""
    tests_per_pair: float
    """Pairs tested for each pair kept. Some genes stay for their best pair, so the FDR must count all."""

    def take(self, genes: Array) -> "Significance":
        return replace(self, z=part(self.z, genes, genes), standard_error=part(self.standard_error, genes, genes))


@dataclass(frozen=True)
class Model:
    form: Factor | Gram
    scale: Scale
    data_shape: tuple[int, int]
    """Of the data that `rows` and `columns` point into."""
    n_samples: int
    bias_variance: float
    # For each sample used: its position in the data, and its bias.
    rows: Array
    bias: Array
    # For each gene used: its position in the data, mean log value, share in the bias estimate,
    # and the slope of its observed values on the bias.
    columns: Array
    mean: Array
    weight: Array
    slope: Array
    significance: Significance | None = None
    # A stored result does without these: the reason for each column left out, and inputs of the diagnostics.
    left_out: dict[int, str] = field(default_factory=dict)
    sample_spread: Array | None = None
    zero_share: float = 0.0
    reference_size: float = 0.0
    factor_is_data: bool = False
    """Whether the factor's columns are the corrected samples, in order."""

    def take(self, genes: Array) -> "Model":
        """Keep some of the genes, without refitting."""
        if np.array_equal(genes, np.arange(len(self.columns))):
            return self
        return replace(
            self,
            form=self.form.take(genes),
            columns=self.columns[genes],
            mean=self.mean[genes],
            weight=self.weight[genes],
            slope=self.slope[genes],
            significance=self.significance.take(genes) if self.significance else None,
        )

    def observed(self) -> Biased:
        """The covariance before correction."""
        return Biased(self.form, self.bias_variance * (self.slope - 0.5))
