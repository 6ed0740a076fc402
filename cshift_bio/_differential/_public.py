"""`cshift_bio.differential`, and its result as users see it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._analysis import PublicAnalysis
from .._fitting._options import FitOptions
from .._modules._public import Modules
from .._study._data import as_study
from .._utils import _shared_text as shared
from .._utils._docstrings import described
from .._utils._notices import notice_table
from .._utils._types import Data, SampleLabels, Seed
from ._analysis import DifferentialAnalysis
from ._options import PERMUTATIONS, DifferentialOptions

KEY = DifferentialAnalysis.default_key()


class Differential(PublicAnalysis[DifferentialAnalysis]):
    """A comparison says how the correlations of two groups of samples differ.

    `cs.differential` makes one, and `cs.get.differential` reads one from an AnnData. See docs/differences.md.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> changes = cs.differential(cs.datasets.kidney()[:, :300], "tissue")
    >>> changes.genes.shape
    (300, 3)
    """

    def __repr__(self) -> str:
        return f"<C-SHIFT comparison of {self.groups[0]!r} and {self.groups[1]!r}: {len(self._analysis.genes):,} genes>"

    @property
    def groups(self) -> tuple[str, str]:
        """Return the names of group 1 and group 2."""
        first, second = self._analysis.groups
        return first, second

    @property
    def p_value(self) -> float:
        """Return the permutation p-value of the one test of whether the two networks differ at all."""
        return self._analysis.require_tests().p_value

    @property
    def genes(self) -> pd.DataFrame:
        """Return how much each gene's correlations changed, with a row for each gene.

        `score`
            The size of the changes with the gene's partners, beyond that of the typical gene.
        `p_value`, `q_value`
            The permutation p-value of the score, and its Benjamini-Hochberg q-value over the genes.
        """
        return self._analysis.gene_table()

    def summary(self) -> str:
        """Describe the outcome of the comparison in plain words.

        Returns
        -------
        Text to print. It names the groups, and gives the overall test, the number of genes that changed, and any
        doubts.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> changes = cs.differential(cs.datasets.kidney()[:, :300], "tissue")
        >>> print(changes.summary())  # doctest: +ELLIPSIS
        Compared 300 genes between 'carcinoma' (group 1, 9 samples) and 'normal' (group 2, 8)...
        """
        return "\n".join(map(str, self._analysis.summary()))

    @property
    @described(shared.NOTICE_COLUMNS)
    def notices(self) -> pd.DataFrame:
        """Return every warning and doubt about the comparison, with a row for each.

        `code`
        `severity`
        `message`
        """
        return notice_table(self._analysis.notices())

    @described(shared.EDGE_COLUMNS)
    def edges(
        self,
        *,
        top: int | None = None,
        fdr: float | None = None,
        min_abs: float | None = None,
        per_gene: int | None = None,
    ) -> pd.DataFrame:
        """List pairs of genes by how much their correlation differs between the groups.

        The search is exact, and builds neither group's whole matrix. With no argument, every pair is returned.

        Parameters
        ----------
        top
            Keep only this many of the largest differences. This cut comes after all the others.
        fdr
            Keep the pairs with a q-value of at most this.
        min_abs
            Keep the pairs whose difference has at least this absolute value.
        per_gene
            Keep a pair if it is among this many largest differences of either of its genes.

        Returns
        -------
        A table with a row for each pair, with the largest absolute difference first.

        `gene_a`, `gene_b`
        `correlation_1`, `correlation_2`
            The corrected correlations in group 1 and in group 2.
        `difference`
            The correlation in group 2 minus that in group 1.
        `q_value`
            The q-value from the permutations, or NaN if there were none. The test is on Fisher's z scale, where a
            change from 0.5 to 0.95 is larger than one from 0 to 0.6. So the q-values do not follow the rows' order
            exactly.
        `kind`
            "reversed" if the correlations clearly have opposite signs. Otherwise "gained" if the correlation is
            stronger in group 2, and "lost" if it is weaker.
        `n_samples_1`, `n_samples_2`
            Only with missing values: the number of samples in each group that have both genes.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> changes = cs.differential(cs.datasets.kidney()[:, :300], "tissue")
        >>> list(changes.edges(top=10).columns)
        ['gene_a', 'gene_b', 'correlation_1', 'correlation_2', 'difference', 'q_value', 'kind']
        """
        return self._analysis.edge_table(top=top, fdr=fdr, min_abs=min_abs, per_gene=per_gene)

    def modules(self, modules: Modules | pd.Series | None = None) -> pd.DataFrame:
        """Test whether each module's mean correlation changed, and whether the module is preserved in each group.

        Parameters
        ----------
        modules
            `Modules`, or a Series with each gene's label and 0 for no module. By default the modules are found in both
            groups together, which is what the test of change needs. To measure preservation, give the modules of one
            group, and read the other group's column.

        Returns
        -------
        A table with a row for each module.

        `size`
            The number of the module's genes that were compared.
        `correlation_1`, `correlation_2`
            The mean correlation among those genes in group 1 and in group 2.
        `difference`
            The mean correlation in group 2 minus that in group 1.
        `p_value`, `q_value`
            The permutation p-value of the change, and its q-value over the modules.
        `preservation_1`, `preservation_2`
            In each group, the number of standard deviations by which the mean correlation exceeds that of random genes.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> changes = cs.differential(cs.datasets.kidney()[:, :300], "tissue")
        >>> list(changes.modules().columns[:4])
        ['size', 'correlation_1', 'correlation_2', 'difference']
        """
        labels = modules.labels if isinstance(modules, Modules) else modules
        return self._analysis.module_table(self._analysis.labels_of(labels))

    @described(shared.PAPERS)
    def find_modules(self) -> pd.Series:
        """Find modules in both groups together, as `Differential.modules` does by default.

        Returns
        -------
        The number of each gene's module, or 0 for a gene that is in none.

        References
        ----------
        Traag et al. (2019)

        Examples
        --------
        >>> import cshift_bio as cs
        >>> changes = cs.differential(cs.datasets.kidney()[:, :300], "tissue")
        >>> changes.find_modules().shape
        (300,)
        """
        return pd.Series(self._analysis.pooled_modules(), self._analysis.genes, name="module")


@described(shared.GROUPS, shared.COMMON, shared.FIT)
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

    Each group is fitted by itself, on the same genes. A difference in the genes' means or variances, or in the size of
    the bias, does not count as a change in correlation. docs/differences.md is the guide, and
    docs/methods/differences.md has the method.

    Parameters
    ----------
    data
    groups
    permutations
    rng
    between
    within
    donors
    **options
        The options with which each group is fitted, which are listed below. Single cells take no `reference`.

    Other Parameters
    ----------------
    scale
    reference
    pseudocount
    genes
    condition
    layer
    covariates
    present
    method
    whiten
    copy_number

    Returns
    -------
    A `Differential`, which has the overall test, and the changes by gene, by pair and by module.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> cs.differential(cs.datasets.kidney()[:, :300], "tissue").groups
    ('carcinoma', 'normal')
    """
    design = DifferentialOptions.among(locals())
    chosen = FitOptions.named(options)
    return Differential(DifferentialAnalysis.find(as_study(data, layer=chosen.layer), chosen, design))
