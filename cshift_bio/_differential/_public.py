"""`cshift_bio.differential`, and its result as users see it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._analysis import PublicAnalysis
from .._fitting._options import FitOptions
from .._modules._public import Modules
from .._study._data import as_study
from .._utils._notices import notice_table
from .._utils._types import Data, SampleLabels, Seed
from ._analysis import DifferentialAnalysis
from ._options import PERMUTATIONS, DifferentialOptions

KEY = DifferentialAnalysis.default_key()


class Differential(PublicAnalysis[DifferentialAnalysis]):
    """How the correlations of two groups differ. Made by `cshift_bio.differential`."""

    def __repr__(self) -> str:
        return f"<C-SHIFT comparison of {self.groups[0]!r} and {self.groups[1]!r}: {len(self._analysis.genes):,} genes>"

    @property
    def groups(self) -> tuple[str, str]:
        """The names of groups 1 and 2."""
        first, second = self._analysis.groups
        return first, second

    @property
    def p_value(self) -> float:
        """Of the one test of whether the networks differ at all."""
        return self._analysis.require_tests().p_value

    @property
    def genes(self) -> pd.DataFrame:
        """How much each gene's partners changed, beyond the typical gene's: `score`, `p_value` and `q_value`."""
        return self._analysis.gene_table()

    def summary(self) -> str:
        """The outcome in plain words."""
        return "\n".join(map(str, self._analysis.summary()))

    @property
    def notices(self) -> pd.DataFrame:
        """Every warning and doubt about the comparison, as in `Fit.notices`."""
        return notice_table(self._analysis.notices())

    def edges(
        self,
        *,
        top: int | None = None,
        fdr: float | None = None,
        min_abs: float | None = None,
        per_gene: int | None = None,
    ) -> pd.DataFrame:
        """Gene pairs, largest difference first, found exactly and without either dense matrix.

        Parameters
        ----------
        top, per_gene
            As for `Fit.edges`.
        fdr
            Keep the pairs with a q-value of at most this.
        min_abs
            Keep differences of at least this size.

        Returns
        -------
        `gene_a`, `gene_b`, `correlation_1`, `correlation_2`, `difference` (2 minus 1), `q_value`, and `kind`: "gained"
        or "lost" in group 2, or "reversed". The test is on Fisher's scale, where 0.5 to 0.95 is more than 0 to 0.6, so
        the q-values do not follow the order exactly. With missing values, `n_samples_1` and `_2` are the samples that
        have both genes.
        """
        return self._analysis.edge_table(top=top, fdr=fdr, min_abs=min_abs, per_gene=per_gene)

    def modules(self, modules: Modules | pd.Series | None = None) -> pd.DataFrame:
        """Whether each module's mean correlation changed, and whether the module is preserved in each group.

        Parameters
        ----------
        modules
            Modules, or a label by gene, with 0 for none. By default they are found in both groups together, which
            is what the test of change needs. For preservation, give those of one group, and read the other's column.

        Returns
        -------
        By module: `size`, `correlation_1`, `correlation_2`, `difference`, `p_value`, `q_value`; and `preservation_1`
        and `_2`, the standard deviations by which the mean correlation exceeds that of random genes.
        """
        labels = modules.labels if isinstance(modules, Modules) else modules
        return self._analysis.module_table(self._analysis.labels_of(labels))

    def find_modules(self) -> pd.Series:
        """Each gene's module, as `modules` finds them by default; 0 is none."""
        return pd.Series(self._analysis.pooled_modules(), self._analysis.genes, name="module")


def differential(
    data: Data,
    groups: SampleLabels,
    *,
    permutations: int = PERMUTATIONS,
    rng: Seed = 0,
    between: Sequence[object] | None = None,
    within: SampleLabels | None = None,
    donors: SampleLabels | None = None,
    **options: Any,
) -> Differential:
    """Find the correlations that differ between two groups, with error rates from permuting the samples.

    Each group is fitted by itself, on the same genes. A difference in the genes' means or variances, or in the size
    of the bias, is no change in correlation.

    Parameters
    ----------
    groups
        A column of `obs`, or a label for each sample.
    permutations
        How many; 0 only ranks the changes.
    rng
        The seed.
    between
        The two groups, in order. By default there must be two, and they are sorted, or in a categorical's order.
    within
        Swap labels only among samples that share this: a batch, or the donor of paired samples. The factors among
        the `covariates` are respected in any case.
    donors
        Each sample's or cell's donor, animal, twin pair or family. Whole donors are then permuted, within themselves
        if they are in both groups. For cells their means are taken out too; without it, the test speaks of these
        cells only.
    options
        Those of `fit`. Single cells take no `reference`.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> cs.differential(cs.datasets.kidney()[:, :300], "tissue").groups
    ('carcinoma', 'normal')
    """
    design = DifferentialOptions.among(locals())
    chosen = FitOptions.named(options)
    return Differential(DifferentialAnalysis.find(as_study(data, layer=chosen.layer), chosen, design))
