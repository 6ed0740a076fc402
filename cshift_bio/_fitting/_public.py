"""The result of a fit, as users see it."""

import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from .._utils import _memory
from .._utils._errors import InputError
from .._utils._types import GeneChoice, ScaleName, Sign
from ._options import Selection
from ._result import Result

if TYPE_CHECKING:
    from .._analysis._public import Modules


class Fit:
    """The bias-free covariance of the genes in a data set. Made by `cshift_bio.fit`.

    It holds the smaller of the centred data and the genes x genes matrix, and computes blocks on demand.
    Asking for some genes slices the result; it does not refit.
    """

    def __init__(self, result: Result) -> None:
        self._result = result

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
        """The size of the bias, what changed and whether the model fits; see docs/diagnostics.md."""
        return copy.deepcopy(self._result.diagnostics)

    def summary(self) -> str:
        """The diagnostics in plain words."""
        return "\n".join(self._result.summary())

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

        Returns
        -------
        One row for each pair: `gene_a`, `gene_b`, `correlation` and the unadjusted `p_value`; with missing
        values, also the pair's `n_samples`.
        """
        return self._result.edge_table(self._result.find(Selection.among(locals())))

    def partners(self, genes: GeneChoice, *, top: int | None = 20, sign: Sign | None = None) -> pd.DataFrame:
        """Each of some genes against all others, strongest first, without the dense matrix.

        Parameters
        ----------
        genes
            One name, several, or a mask over `Fit.genes`.
        top
            This many partners of each; None gives all.
        sign
            Only "positive" or only "negative" correlations.

        Returns
        -------
        The table of `Fit.edges`, with the columns `gene` and `partner` for the two genes.
        """
        return self._result.partner_table(genes, top, sign)

    def modules(
        self, *, resolution: float | None = None, min_size: int = 20, rng: int | np.random.Generator | None = 0
    ) -> "Modules":
        """Groups of genes that rise and fall together, by Leiden on each gene's strongest positive partners.

        It needs igraph, and no dense matrix. Genes that belong nowhere stay unassigned, and noise gives no module.

        Parameters
        ----------
        resolution
            Higher gives more and smaller modules. The default, 4, needs no tuning.
        min_size
            The fewest genes in a module.
        rng
            The seed.
        """
        from .._analysis._public import Modules, Partition  # they build on this part

        return Modules(Partition.find(self._result, resolution, min_size, rng))

    def _matrix(self, genes: GeneChoice | None, dtype: DTypeLike, *, correlation: bool) -> pd.DataFrame:
        if not any(np.dtype(kind) == dtype for kind in ("float64", "float32")):
            raise InputError(f'`dtype=` does not take {dtype!r}. Choose "float64" or "float32".')
        which = self._result.positions(genes)
        _memory.require_matrix(len(which), np.dtype(dtype).itemsize)
        matrix = self._result.fill(np.empty((len(which), len(which)), dtype), which, correlation=correlation)
        names = self.genes[which]
        return pd.DataFrame(matrix, index=names, columns=names, copy=False)


def result_of(fit: Fit) -> Result:
    """The one way in which other parts of the package get behind a `Fit`."""
    return fit._result  # noqa: SLF001
