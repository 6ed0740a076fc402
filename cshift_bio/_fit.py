"""`cshift_bio.fit`, and its result as users see it. It stands above the analyses that it offers."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from ._fitting._fit import fit_data
from ._fitting._grain import MIN_SIZE
from ._fitting._options import FitOptions, Selection
from ._fitting._result import Fitted
from ._modules._analysis import ModuleAnalysis
from ._modules._options import ModuleOptions
from ._modules._public import Modules
from ._pipeline._3_fit import fit_each
from ._study._data import as_study
from ._utils import _memory
from ._utils import _shared_text as shared
from ._utils._docstrings import described
from ._utils._errors import InputError
from ._utils._notices import notice_table
from ._utils._types import (
    CopyNumber,
    Covariates,
    Data,
    GeneChoice,
    GeneSets,
    Method,
    Reference,
    SampleLabels,
    ScaleName,
    Seed,
    Sign,
)


class Fit(Fitted):
    """A fit holds the covariance of the genes in a data set, without the samples' bias.

    `cs.fit` makes one, and `cs.get.fit` reads one from an AnnData. A fit keeps the smaller of the centred data and the
    genes x genes matrix, and computes blocks of the matrix on demand. Asking for some genes slices the result, and does
    not fit them again.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> fit = cs.fit(cs.datasets.cascade(n_genes=200))
    >>> len(fit.samples), len(fit.genes)
    (50, 200)
    """

    @property
    def genes(self) -> pd.Index:
        """Return the names of the genes that were fitted, or their positions if the data have no names."""
        return self._result.genes

    @property
    def samples(self) -> pd.Index:
        """Return the names of the samples that were used: all, except cells without counts under `scale="umi"`."""
        return self._result.samples

    @property
    def scale(self) -> ScaleName:
        """Return the scale on which the data were read: "log", "linear", "counts" or "umi"."""
        return self._result.params["scale"]

    @property
    def bias(self) -> pd.Series:
        """Return each sample's estimated bias, in the units of the log values and with a mean of zero."""
        return pd.Series(self._result.model.bias, index=self.samples, name="bias", copy=True)

    @property
    def weights(self) -> pd.Series:
        """Return each gene's share in the estimate of the bias.

        Without `reference`, the shares are equal. For "umi" they are then the genes' shares of the sequencing depth.
        """
        return pd.Series(self._result.model.weight, index=self.genes, name="weight", copy=True)

    @property
    def left_out(self) -> pd.Series:
        """Return the reason why each unusable gene was left out, by the gene's name."""
        return self._result.left_out.copy()

    @property
    def diagnostics(self) -> dict[str, Any]:
        """Return the numbers that say how large the bias was, what its removal changed, and whether the model fits.

        These are the main keys. docs/methods/diagnostics.md defines them all.

        `bias_sd`, `bias_share`
            The standard deviation of the bias, and its share of the variance.
        `mean_correlation_before`, `mean_correlation_after`
            The mean correlation of all pairs, before and after the correction.
        `outliers`
            The samples that stand out in their bias or in their residual spread.
        `model_fits`, `problems`
            Whether the fit passed all checks, and the message of each check that it failed.
        """
        return copy.deepcopy(self._result.diagnostics)

    def summary(self) -> str:
        """Describe the fit and its diagnostics in plain words.

        Returns
        -------
        Text to print, with a line for each finding. It gives the size of the bias, how the correlations changed, and
        any doubt with its remedy.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> fit = cs.fit(cs.datasets.cascade(n_genes=200))
        >>> print(fit.summary())  # doctest: +ELLIPSIS
        The bias was large: ...
        """
        return "\n".join(map(str, self._result.summary()))

    @property
    @described(shared.NOTICE_COLUMNS)
    def notices(self) -> pd.DataFrame:
        """Return every warning, doubt and detail about this fit, with a row for each.

        `code`
        `severity`
        `message`
        """
        return notice_table(self._result.notices())

    def __repr__(self) -> str:
        return (
            f"<C-SHIFT fit: {len(self.samples):,} samples x {len(self.genes):,} genes, scale {self.scale}, "
            f"{len(self._result.left_out):,} left out, bias SD {np.sqrt(self._result.model.bias_variance):.3g}>"
        )

    @described(shared.COMMON, shared.PAPERS)
    def covariance(self, genes: GeneChoice | None = None, *, dtype: DTypeLike = "float64") -> pd.DataFrame:
        """Return the corrected covariance matrix, with the divisor n - 1.

        Parameters
        ----------
        genes
            The genes to return: names, or a mask over `Fit.genes`. By default all are returned, which takes 8 bytes for
            each entry in float64.
        dtype

        Returns
        -------
        A symmetric table of genes x genes, with the genes' names on both axes.

        References
        ----------
        Chunikhina et al. (2023)

        Examples
        --------
        >>> import cshift_bio as cs
        >>> fit = cs.fit(cs.datasets.cascade(n_genes=200))
        >>> fit.covariance(["gene1", "gene2", "gene3"]).shape
        (3, 3)
        """
        return self._matrix(genes, dtype, correlation=False)

    @described(shared.COMMON)
    def correlation(self, genes: GeneChoice | None = None, *, dtype: DTypeLike = "float64") -> pd.DataFrame:
        """Return the corrected correlation matrix.

        Parameters
        ----------
        genes
            The genes to return: names, or a mask over `Fit.genes`. By default all are returned, which takes 8 bytes for
            each entry in float64.
        dtype

        Returns
        -------
        A table of genes x genes, with the genes' names on both axes. It is exactly symmetric, its values lie from -1 to
        1, and its diagonal is 1.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> fit = cs.fit(cs.datasets.cascade(n_genes=200))
        >>> float(fit.correlation(["gene1", "gene2"]).loc["gene1", "gene1"])
        1.0
        """
        return self._matrix(genes, dtype, correlation=True)

    def standard_error(self, genes: GeneChoice | None = None) -> pd.DataFrame:
        """Return the approximate standard error of each correlation, for a fit with `scale="umi"`.

        Parameters
        ----------
        genes
            The genes to return: names, or a mask over `Fit.genes`. By default all are returned.

        Returns
        -------
        A table of genes x genes. The errors are those of the correlations before they are shrunk.

        Examples
        --------
        >>> import cshift_bio as cs
        >>> fit = cs.fit(cs.datasets.umi(n_samples=500, n_genes=200), scale="umi")
        >>> fit.standard_error(fit.genes[:3]).shape
        (3, 3)
        """
        which = self._result.positions(genes)
        names = self.genes[which]
        return pd.DataFrame(self._result.standard_errors(which), index=names, columns=names, copy=False)

    def corrected(self) -> pd.DataFrame:
        """Return the log values without the bias and without the covariates' effects.

        Under Pearson's method without whitening, the covariance of these values is `Fit.covariance`. Other fits read
        the data again, as do fits of more samples than genes and fits with missing values. A fit with `scale="umi"` has
        no log values, and refuses.

        Returns
        -------
        A table of samples x genes, with NaN for missing values.

        Examples
        --------
        >>> import numpy as np
        >>> import cshift_bio as cs
        >>> fit = cs.fit(cs.datasets.cascade(n_genes=200))
        >>> np.allclose(fit.corrected().cov(), fit.covariance())
        True
        """
        values = self._result.corrected()
        return pd.DataFrame(values, index=self.samples, columns=self.genes, copy=False)

    @described(shared.EDGES, shared.EDGE_COLUMNS, shared.PAPERS)
    def edges(
        self,
        *,
        top: int | None = None,
        min_abs: float | None = None,
        per_gene: int | None = None,
        fdr: float | None = None,
        sign: Sign | None = None,
        between: bool | Sequence[str] | None = None,
        agree: bool | None = None,
    ) -> pd.DataFrame:
        """List pairs of genes by the strength of their correlation.

        The search is exact, and does not build the whole matrix. First `sign`, `min_abs` and `fdr` filter the pairs.
        Then `per_gene` picks among those, and `top` cuts what is left. With no argument, every pair is returned.

        A pair's strength is the absolute value of its correlation. With missing values it is the pair's significance,
        and under `scale="umi"` it is the pair's evidence if the summary says so. Of equally strong pairs, the one whose
        genes come first in the data wins. docs/networks.md helps to choose.

        Parameters
        ----------
        top
        min_abs
        per_gene
        fdr
        sign
        between
        agree

        Returns
        -------
        A table with a row for each pair, strongest first.

        `gene_a`, `gene_b`
        `correlation`
        `p_value`
        `n_samples`
        `neighbours`
        `correlation_<cohort>`, `heterogeneity_p_value`

        References
        ----------
        Benjamini and Hochberg (1995)

        Examples
        --------
        >>> import cshift_bio as cs
        >>> fit = cs.fit(cs.datasets.cascade(n_genes=200))
        >>> edges = fit.edges(fdr=0.05, sign="positive", top=10)
        >>> len(edges), list(edges.columns)
        (10, ['gene_a', 'gene_b', 'correlation', 'p_value'])
        """
        return self._result.edge_table(self._result.find(Selection.among(locals())))

    @described(shared.EDGES, shared.EDGE_COLUMNS)
    def partners(
        self,
        genes: GeneChoice,
        *,
        top: int | None = 20,
        sign: Sign | None = None,
        between: bool | Sequence[str] | None = None,
        agree: bool | None = None,
    ) -> pd.DataFrame:
        """List the genes that correlate most strongly with each of some genes, without building the whole matrix.

        Parameters
        ----------
        genes
            The genes whose partners you want: one name or symbol, several, or a mask over `Fit.genes`. A symbol stands
            for all its probes.
        top
            The number of partners for each gene. None gives all.
        sign
        between
        agree

        Returns
        -------
        A table with a row for each gene and partner, with each gene's strongest partner first.

        `gene`, `partner`
        `correlation`
        `p_value`
        `n_samples`
        `neighbours`
        `correlation_<cohort>`, `heterogeneity_p_value`
        `gene_symbol`, `partner_symbol`

        Examples
        --------
        >>> import cshift_bio as cs
        >>> fit = cs.fit(cs.datasets.bladder()[:, :500])
        >>> fit.partners("ACTA2", top=1)["partner"].tolist()
        ['ACTG2']
        """
        return self._result.partner_table(genes, Selection.among(locals()))

    @described(shared.SEARCH, shared.COMMON, shared.PAPERS)
    def modules(
        self,
        *,
        resolution: float | None = None,
        min_size: int = MIN_SIZE,
        rng: Seed = 0,
        merge: float | None = None,
        labels: GeneSets | Modules | None = None,
    ) -> Modules:
        """Find modules, which are groups of genes that rise and fall together.

        Each gene is linked to its strongest positive partners, and Leiden's algorithm clusters that graph, which needs
        igraph. Genes that belong nowhere stay unassigned. Each module gets a q-value against the modules that data
        without correlation give, and only those with a q-value of 0.05 or less are kept. docs/modules.md is the guide,
        and docs/methods/modules.md has the method.

        Parameters
        ----------
        resolution
        min_size
        rng
        merge
        labels

        Returns
        -------
        `Modules`, which has each gene's module and each module's eigengene, and tests them against traits, designs and
        gene sets.

        References
        ----------
        Traag et al. (2019)
        Langfelder and Horvath (2008)

        Examples
        --------
        >>> import cshift_bio as cs
        >>> modules = cs.fit(cs.datasets.kidney()[:, :500]).modules()
        >>> modules.eigengenes.shape == (17, len(modules))
        True
        >>> genes_of_largest = modules.labels.index[modules.labels == 1]
        """
        return Modules(ModuleAnalysis.detect(self._result, ModuleOptions.among(locals())))

    def _matrix(self, genes: GeneChoice | None, dtype: DTypeLike, *, correlation: bool) -> pd.DataFrame:
        if not any(np.dtype(kind) == dtype for kind in ("float64", "float32")):
            raise InputError(f'`dtype=` does not take {dtype!r}. Choose "float64" or "float32".')
        which = self._result.positions(genes)
        _memory.require_matrix(len(which), np.dtype(dtype).itemsize)
        matrix = self._result.fill(np.empty((len(which), len(which)), dtype), which, correlation=correlation)
        names = self.genes[which]
        return pd.DataFrame(matrix, index=names, columns=names, copy=False)


@described(shared.FIT, shared.PAPERS)
def fit(
    data: Data,
    *,
    scale: ScaleName | None = None,
    reference: Reference | None = None,
    pseudocount: float = 0,
    genes: GeneChoice | None = None,
    condition: SampleLabels | None = None,
    layer: str | None = None,
    covariates: Covariates | None = None,
    present: float = 1.0,
    method: Method = "pearson",
    whiten: bool | float = False,
    copy_number: CopyNumber = False,
) -> Fit:
    """Estimate each sample's bias, and the covariance of the genes without it.

    The result is the covariance of the log values once each sample's mean over the genes is subtracted. That is the
    exact minimum which the paper's Algorithm 1 searches for. It depends on which genes are fitted.
    docs/methods/cshift.md has the proof.

    Constant genes are left out, with one warning. By default, so are genes with a value that is missing or has no
    logarithm. `cs.suggest` chooses the options from the data, and `cs.tl.cshift` stores the fit in an AnnData.

    Parameters
    ----------
    data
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
    A `Fit`, which gives the bias, the corrected covariances and correlations, the edges, the modules and the
    diagnostics.

    References
    ----------
    Chunikhina et al. (2023)
    Langfelder and Horvath (2012)

    Examples
    --------
    >>> import cshift_bio as cs
    >>> fit = cs.fit(cs.datasets.rcm(n_genes=200))
    >>> fit.correlation().shape
    (200, 200)
    >>> list(fit.edges(top=10).columns)
    ['gene_a', 'gene_b', 'correlation', 'p_value']
    """
    return Fit(fit_data(data, FitOptions.among(locals())))


@described(shared.FIT)
def fit_by_group(data: Data, group_by: SampleLabels, **options: Any) -> dict[str, Fit]:
    """Fit each group of samples by itself, such as each cell type or tissue.

    Samples without a group, and groups too small to fit, are left out with a warning. Each group keeps its own genes.

    Parameters
    ----------
    data
    group_by
        The group of each sample: a column of `obs`, or a label for each sample.
    **options
        The options of each fit, which are listed below. An option that has a value for each sample needs one for all
        samples of the data.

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
    A dict with each group's `Fit` under the group's name, in the order in which the groups first occur.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> list(cs.fit_by_group(cs.datasets.cascade(), ["a", "b"] * 25))
    ['a', 'b']
    """
    chosen = FitOptions.named(options)
    if group_by is None:
        raise InputError("`group_by=` needs a label for each sample. To fit all samples as one, use cshift_bio.fit.")
    study = as_study(data, layer=chosen.layer)
    return {name: Fit(result) for name, result, _ in fit_each(study, chosen, group_by)}
