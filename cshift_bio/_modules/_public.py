"""The modules of a fit, as users see them."""

import numpy as np
import pandas as pd

from .._analysis import Face
from .._utils._arguments import whole_number
from .._utils._types import GeneSets, Traits
from ._analysis import ModuleAnalysis
from ._options import RESAMPLES


class Modules(Face[ModuleAnalysis]):
    """Groups of genes that rise and fall together. Made by `Fit.modules`."""

    def __len__(self) -> int:
        return self._analysis.count

    def __repr__(self) -> str:
        labels = self._analysis.labels
        return f"<C-SHIFT modules: {len(self):,}, with {np.count_nonzero(labels):,} of {len(labels):,} genes>"

    @property
    def labels(self) -> pd.Series:
        """Each gene's module: 1 is the largest, and 0 is none."""
        return pd.Series(self._analysis.labels, self._analysis.genes, name="module", copy=True)

    @property
    def eigengenes(self) -> pd.DataFrame:
        """Samples x modules: the first principal component of each module's corrected genes, rising with their mean."""
        found = self._analysis
        return pd.DataFrame(found.eigengenes, found.samples, found.numbers, copy=True)

    @property
    def membership(self) -> pd.DataFrame:
        """Genes x modules: each gene's correlation with each eigengene, which WGCNA calls kME."""
        found = self._analysis
        return pd.DataFrame(found.membership, found.genes, found.numbers, copy=True)

    @property
    def table(self) -> pd.DataFrame:
        """Each module's size and hubs; of stored modules also the stability, best trait and best gene set."""
        return self._analysis.overview()

    def hubs(self, *, top: int = 10) -> pd.DataFrame:
        """The `top` genes of each module by membership: `module`, `gene` and `membership`."""
        found = self._analysis
        genes = np.concatenate([np.empty(0, np.intp), *found.hubs(whole_number("top", top))])
        names = found.genes.to_flat_index()[genes]
        return pd.DataFrame({"module": found.labels[genes], "gene": names, "membership": found.own_membership[genes]})

    def stability(self, *, resamples: int = RESAMPLES) -> pd.Series:
        """How well each module comes back from a random 80% of the samples, from 0 to 1.

        It is the module's best Jaccard index with a module of the resample, averaged. Each resample costs a fit
        and a search for modules.
        """
        return pd.Series(self._analysis.resampled(resamples), self._analysis.numbers, name="stability")

    def traits(self, table: Traits | None = None) -> pd.DataFrame:
        """Correlate each eigengene with each trait of the samples.

        Parameters
        ----------
        table
            A table with a row for each sample, matched by name, or names of columns of `obs`. By default all of
            `obs`. Numbers count as they are, and each level of a factor is set against the others. The result's
            `attrs["notes"]` name doubtful cells, and the columns that are no traits, such as ids.

        Returns
        -------
        Best first: `module`, `trait`, `level`, `correlation`, `n_samples`, `p_value`, and Benjamini-Hochberg's
        `q_value`.
        """
        return self._analysis.test_traits(table)

    def enrich(self, gene_sets: GeneSets) -> pd.DataFrame:
        """Test each module for each gene set, by the hypergeometric test with the fitted genes as the background.

        Parameters
        ----------
        gene_sets
            A GMT file, or each set's name with its genes. They are matched to the genes' names or to a column of `var`.

        Returns
        -------
        Every module with every set that has a fitted gene, best first: `module`, `gene_set`, `overlap`,
        `module_size`, `set_size`, `fold`, `p_value`, Benjamini-Hochberg's `q_value`, a GMT file's `description`,
        and the shared `genes`.
        """
        return self._analysis.test_gene_sets(gene_sets)
