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
    """The bias-free covariance of the genes in a data set. Made by `cshift_bio.fit`.

    It holds the smaller of the centred data and the genes x genes matrix, and computes blocks on demand.
    Asking for some genes slices the result; it does not refit.
    """

    @property
    def genes(self) -> pd.Index:
        """The genes used; their positions where the data have no names."""
        return self._result.genes

    @property
    def samples(self) -> pd.Index:
        """The samples used: all, except cells without counts under `scale="umi"`."""
        return self._result.samples

    @property
    def scale(self) -> ScaleName:
        """The scale on which the data were read."""
        return self._result.params["scale"]

    @property
    def bias(self) -> pd.Series:
        """Each sample's bias, with mean zero, in the units of the log values."""
        return pd.Series(self._result.model.bias, index=self.samples, name="bias", copy=True)

    @property
    def weights(self) -> pd.Series:
        """Each gene's share in the bias estimate: equal, or for "umi" as in the depth, without `reference=`."""
        return pd.Series(self._result.model.weight, index=self.genes, name="weight", copy=True)

    @property
    def left_out(self) -> pd.Series:
        """The reason for each gene that could not be used."""
        return self._result.left_out.copy()

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The size of the bias, what changed and whether the model fits; see docs/methods/diagnostics.md."""
        return copy.deepcopy(self._result.diagnostics)

    def summary(self) -> str:
        """The diagnostics in plain words."""
        return "\n".join(map(str, self._result.summary()))

    @property
    def notices(self) -> pd.DataFrame:
        """Every warning, doubt and detail about this fit, with its `code`, `severity` and `message`."""
        return notice_table(self._result.notices())

    def __repr__(self) -> str:
        return (
            f"<C-SHIFT fit: {len(self.samples):,} samples x {len(self.genes):,} genes, scale {self.scale}, "
            f"{len(self._result.left_out):,} left out, bias SD {np.sqrt(self._result.model.bias_variance):.3g}>"
        )

    def covariance(self, genes: GeneChoice | None = None, *, dtype: DTypeLike = "float64") -> pd.DataFrame:
        """The corrected covariance, genes x genes, with divisor n - 1.

        Parameters
        ----------
        genes
            Names, or a mask over `Fit.genes`. All genes by default, which takes 8 bytes a pair.
        dtype
            "float64" or "float32". The arithmetic is in float64 either way.
        """
        return self._matrix(genes, dtype, correlation=False)

    def correlation(self, genes: GeneChoice | None = None, *, dtype: DTypeLike = "float64") -> pd.DataFrame:
        """The corrected correlation: exactly symmetric, within [-1, 1], with a unit diagonal.

        The arguments are those of `Fit.covariance`.
        """
        return self._matrix(genes, dtype, correlation=True)

    def standard_error(self, genes: GeneChoice | None = None) -> pd.DataFrame:
        """For `scale="umi"`: the approximate standard error of each correlation, before it is shrunk."""
        which = self._result.positions(genes)
        names = self.genes[which]
        return pd.DataFrame(self._result.standard_errors(which), index=names, columns=names, copy=False)

    def corrected(self) -> pd.DataFrame:
        """The log values minus the bias and the covariates' effects, samples x genes, with NaN for missing values.

        Under Pearson's method without whitening, their covariance is `Fit.covariance`. Other fits, and those
        of more samples than genes or with missing values, read the data again.
        """
        values = self._result.corrected()
        return pd.DataFrame(values, index=self.samples, columns=self.genes, copy=False)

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
        """Gene pairs, strongest first, found exactly and without the dense matrix.

        `sign`, `min_abs` and `fdr` filter the pairs; `per_gene` picks among those; `top` cuts what is left.
        With no argument, every pair is returned. Strength is the size of the correlation, or its
        significance with missing values, or its evidence under `scale="umi"` where the summary says so. Of equal
        pairs, the one whose genes come first in the data wins.

        Parameters
        ----------
        top
            Keep this many pairs.
        min_abs
            Keep correlations of at least this size.
        per_gene
            Keep a pair if it is among this many strongest of either gene.
        fdr
            Keep what Benjamini-Hochberg accepts at this rate, over the two-sided tests of all pairs.
        sign
            Keep only "positive" or only "negative" correlations.
        between
            Of `join`: keep only pairs of two different assays, or of the two named. The FDR is over just those.
        agree
            Of `consensus`: keep only pairs that have one sign in all cohorts, and a heterogeneity p-value over 0.05.

        Returns
        -------
        One row for each pair: `gene_a`, `gene_b`, `correlation` and the unadjusted `p_value`; with missing
        values, also the pair's `n_samples`. Of a consensus, also each cohort's own correlation and
        `heterogeneity_p_value`; with copy number, whether the genes are `neighbours`.
        """
        return self._result.edge_table(self._result.find(Selection.among(locals())))

    def partners(
        self,
        genes: GeneChoice,
        *,
        top: int | None = 20,
        sign: Sign | None = None,
        between: bool | Sequence[str] | None = None,
        agree: bool | None = None,
    ) -> pd.DataFrame:
        """Each of some genes against all others, strongest first, without the dense matrix.

        Parameters
        ----------
        genes
            One name or symbol, several, or a mask over `Fit.genes`. A symbol stands for all its probes.
        top
            This many partners of each; None gives all.
        sign
            Only "positive" or only "negative" correlations.
        between, agree
            As for `Fit.edges`.

        Returns
        -------
        The table of `Fit.edges`, with the columns `gene` and `partner` for the two genes. If they have symbols too,
        it also has `gene_symbol` and `partner_symbol`.
        """
        return self._result.partner_table(genes, Selection.among(locals()))

    def modules(
        self,
        *,
        resolution: float | None = None,
        min_size: int = MIN_SIZE,
        rng: Seed = 0,
        merge: float | None = None,
        labels: GeneSets | Modules | None = None,
    ) -> Modules:
        """Groups of genes that rise and fall together, by Leiden on each gene's strongest positive partners.

        It needs igraph. Genes that belong nowhere stay unassigned. Each module has a q-value against those that data
        without correlation give, and only those at 0.05 or less are kept.

        Parameters
        ----------
        resolution
            Higher gives more and smaller modules. By default it is chosen to suit the study: 4 to 8 for a cohort, and 1
            for a small experiment in replicate.
        min_size
            The fewest genes in a module. `suggest` advises fewer for many samples, and for cells.
        rng
            The seed.
        merge
            Join modules whose eigengenes correlate at least this much. WGCNA's usual cut is 0.75 to 0.85.
        labels
            Your own modules, in place of a search: a label for each gene, such as WGCNA's colours, as a Series or a
            column of `var`; names with lists of genes; other `Modules`; or a table or a file. They keep their names,
            and have no q-value or stability. "grey" and 0 are no module. A gene of several lists stays in the smallest.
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

    The result is the covariance of the log values once each sample's mean over genes is subtracted, which
    is the exact minimum that the paper's Algorithm 1 searches for. It depends on which genes are fitted.
    Genes that are constant, or by default have a value that is missing or has no logarithm, are left out, with one
    warning.

    Parameters
    ----------
    data
        Samples x genes: an ndarray, DataFrame, SciPy sparse matrix, Dask array or AnnData (in memory,
        backed or lazy). It is never changed.
    scale
        "log"; "linear" (log2 is taken); "counts" (bulk: log2 of the genes seen in every sample); or "umi"
        (raw single-cell counts, an extension). None takes log values and refuses what plainly is not.
    reference
        The genes whose mean defines the bias. By default they are the fitted genes, as in the paper; but the mean of a
        selection is partly biology. "all" takes every usable gene of the data, whatever `genes` picks. "none" removes
        nothing, for data that are normalised already. Or give genes that should not change (an extension): names, a
        mask, weights or a column of `var`; or "stable", to find them in the data.
    pseudocount
        Added before log2, for "counts" and "linear". It keeps genes with zeros, but `present` does that better.
    genes
        Fit only these genes: names, a mask or a boolean column of `var`. They also define the bias, unless you pass
        `reference="all"`.
    condition
        A label for each sample, or a column of `obs`. It changes no result, and checks whether the bias
        differs between the groups.
    layer
        The layer of an AnnData to read, in place of `X`.
    covariates
        What else to take out of each gene by least squares, such as batch, sex or age (an extension): names of
        columns of `obs`, a Series or a DataFrame. Text is a factor and numbers are a slope; the names
        "factor(batch)" and "number(age)" say otherwise. The p-values lose the degrees of freedom.
    present
        Keep the genes that have a usable value in this share of the samples (an extension). Each pair is then
        correlated and tested over its own samples. For "linear", what is not positive is missing. For "counts",
        zeros stay, and take their gene's expected level.
    method
        "pearson"; or, of the corrected values, "spearman" or WGCNA's biweight midcorrelation "bicor", which resist
        outlying samples (an extension). The covariance is then that correlation times the standard deviations.
    whiten
        Cap the few components that thousands of genes share, which brings out specific edges and hides those
        components (an extension). True chooses how many from the data; a number from 0 to 1 is the share of the
        components to cap. It changes the correlations and their p-values, but not `Fit.corrected`.
    copy_number
        For tumours: take out what each gene shares with its neighbours on the chromosome (an extension). True takes
        the positions from the columns "chromosome" and "start" of `var`, or else from the built-in human table. Or give
        them as a table with such columns and the genes' ids, or as a GTF or BED file. Other genes stay as they are.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> fit = cs.fit(cs.datasets.rcm(rng=0))
    >>> fit.correlation().shape
    (2000, 2000)
    >>> list(fit.edges(top=10).columns)
    ['gene_a', 'gene_b', 'correlation', 'p_value']
    """
    return Fit(fit_data(data, FitOptions.among(locals())))


def fit_by_group(data: Data, group_by: SampleLabels, **options: Any) -> dict[str, Fit]:
    """Fit each group of samples by itself, such as each cell type or tissue.

    Samples without a group, and groups too small to fit, are left out with a warning. Each group keeps its own genes.

    Parameters
    ----------
    group_by
        A column of `obs`, or a label for each sample.
    options
        Those of `fit`. What has a value for each sample has it for all of them.

    Returns
    -------
    The fits by group, in the order in which the groups first occur.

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
