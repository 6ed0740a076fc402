"""The result of a fit, with labels."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from ._adapter._choices import positions
from ._summary import Checks, describe, diagnose
from ._utils._errors import InputError, ModelWarning, warn
from .core._blocks import Array
from .core._diagnostics import doubt_about_edges
from .core._edges import Selection, find_edges, ranking_of
from .core._forms import Factor
from .core._model import Model
from .core._scan import Edges
from .core._threads import Runner, in_threads
from .core._tiles import full_matrix


class Fit:
    """The bias-free covariance of the genes in a data set. Made by `cshift_bio.fit`.

    It holds the smaller of the centred data and the genes x genes matrix, and computes blocks on demand.
    Asking for some genes slices the result; it does not refit.
    """

    def __init__(
        self,
        model: Model,
        genes: pd.Index,
        samples: pd.Index,
        left_out: pd.Series,
        checks: Checks | dict[str, Any],
        read: Callable[[], Array] | None = None,
        runner: Runner = in_threads,
    ) -> None:
        # `read` gives the observed log values, from data that the fit refers to and does not copy.
        self._model, self._genes, self._samples, self._left_out = model, genes, samples, left_out
        self._checks, self._read, self._runner = checks, read, runner

    @property
    def genes(self) -> pd.Index:
        """The genes used; their positions where the data have no names."""
        return self._genes

    @property
    def samples(self) -> pd.Index:
        """The samples used: all, except cells without counts under `scale="umi"`."""
        return self._samples

    @property
    def scale(self) -> str:
        """The scale on which the data were read."""
        return self._model.scale.name

    @property
    def bias(self) -> pd.Series:
        """Each sample's bias, with mean zero, in the units of the log values."""
        return pd.Series(self._model.bias, index=self._samples, name="bias", copy=True)

    @property
    def weights(self) -> pd.Series:
        """Each gene's share in the bias estimate: equal, unless `reference=` was given."""
        return pd.Series(self._model.weight, index=self._genes, name="weight", copy=True)

    @property
    def left_out(self) -> pd.Series:
        """The reason for each gene that could not be used."""
        return self._left_out.copy()

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The size of the bias, what changed and whether the model fits; see docs/diagnostics.md."""
        if isinstance(self._checks, Checks):
            self._checks = diagnose(self._model, self._samples, self._checks)
        return copy.deepcopy(self._checks)

    def summary(self) -> str:
        """The diagnostics in plain words."""
        return "\n".join(describe(self.diagnostics, self.scale))

    def __repr__(self) -> str:
        return (
            f"<C-SHIFT fit: {len(self._samples):,} samples x {len(self._genes):,} genes, scale {self.scale}, "
            f"{len(self._left_out):,} left out, bias SD {np.sqrt(self._model.bias_variance):.3g}>"
        )

    def covariance(self, genes: Any = None, *, dtype: DTypeLike = "float64") -> pd.DataFrame:
        """The corrected covariance, genes x genes, with divisor n - 1.

        Parameters
        ----------
        genes
            Names, or a mask over `Fit.genes`. All genes by default, which takes 8 bytes a pair.
        dtype
            "float64" or "float32". The arithmetic is in float64 either way.
        """
        return self._matrix(genes, dtype, correlation=False)

    def correlation(self, genes: Any = None, *, dtype: DTypeLike = "float64") -> pd.DataFrame:
        """The corrected correlation: exactly symmetric, within [-1, 1], with a unit diagonal.

        The arguments are those of `Fit.covariance`.
        """
        return self._matrix(genes, dtype, correlation=True)

    def standard_error(self, genes: Any = None) -> pd.DataFrame:
        """The approximate standard error of each correlation, for a fit with `scale="umi"`."""
        which = self._positions(genes)
        names = self._genes[which]
        return pd.DataFrame(self._standard_error(which), index=names, columns=names, copy=False)

    def _standard_error(self, which: Array) -> Array:
        if self._model.significance is None:
            raise InputError(
                'Only a fit with `scale="umi"` has standard errors. On the other scales every correlation '
                "rests on the same samples: use the p-values of the edges."
            )
        return self._model.significance.standard_error[np.ix_(which, which)]

    def corrected(self) -> pd.DataFrame:
        """The log values minus the bias, samples x genes. Their covariance is `Fit.covariance`.

        A fit of more samples than genes keeps no copy of the data, and reads them again.
        """
        model = self._model
        if isinstance(model.form, Factor) and model.factor_is_data:
            values = model.form.factor.T * np.sqrt(model.n_samples - 1) + model.mean
        else:
            values = self._log_values()
            values -= model.bias[:, None]
        return pd.DataFrame(values, index=self._samples, columns=self._genes, copy=False)

    def edges(
        self,
        *,
        top: int | None = None,
        min_abs: float | None = None,
        per_gene: int | None = None,
        fdr: float | None = None,
        sign: str | None = None,
    ) -> pd.DataFrame:
        """Gene pairs, strongest first, found exactly and without the dense matrix.

        `sign`, `min_abs` and `fdr` filter the pairs; `per_gene` picks among those; `top` cuts what is left.
        With no argument, every pair is returned. Strength is the size of the correlation, or its
        significance under `scale="umi"`. Of equal pairs, the one whose genes come first in the data wins.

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
        One row for each pair: `gene_a`, `gene_b`, `correlation` and the unadjusted `p_value`.
        """
        return self._edge_table(self._find(Selection(top, min_abs, per_gene, fdr, sign)))

    def _find(self, selection: Selection) -> Edges:
        edges = find_edges(self._model, selection, self._runner)
        if message := doubt_about_edges(self._model, selection):
            warn(message, ModelWarning)
        return edges

    def _edge_table(self, edges: Edges) -> pd.DataFrame:
        names = self._genes.to_flat_index()
        columns = {
            "gene_a": names.take(edges.first),
            "gene_b": names.take(edges.second),
            "correlation": edges.correlation,
            "p_value": ranking_of(self._model).p_value(edges.strength),
        }
        return pd.DataFrame(columns, copy=False)

    def _positions(self, genes: Any) -> Array:
        if genes is None:
            return np.arange(len(self._genes))
        return positions(genes, self._genes, left_out=self._left_out)

    def _matrix(self, genes: Any, dtype: DTypeLike, *, correlation: bool) -> pd.DataFrame:
        if not any(np.dtype(kind) == dtype for kind in ("float64", "float32")):
            raise InputError(f'`dtype=` does not take {dtype!r}. Choose "float64" or "float32".')
        form, names = self._model.form, self._genes
        if genes is not None:
            which = self._positions(genes)
            form, names = form.take(which), names[which]
        matrix = full_matrix(form, correlation=correlation, dtype=dtype)
        return pd.DataFrame(matrix, index=names, columns=names, copy=False)

    def _log_values(self) -> Array:
        """The observed log values of the samples and genes used."""
        model = self._model
        if self.scale == "umi":
            raise InputError(
                'A fit with `scale="umi"` estimates covariances from counts, and has no log values to '
                "correct or to normalise another way. Use its correlations or edges."
            )
        if self._read is None:
            raise InputError("The expression values are not stored with this result. Fit them again.")
        values = self._read()
        if len(model.rows) != len(values):
            values = values[model.rows]
        centred = values - model.mean - model.bias[:, None]
        # Slicing a stored result leaves one of these two checks, unless it took both genes and samples.
        variance = np.einsum("ij,ij->j", centred, centred) / (model.n_samples - 1)
        genes_differ = len(values) == model.n_samples and not np.allclose(variance, model.form.variance, 1e-4, 0)
        samples_differ = np.isclose(model.weight.sum(), 1, 0, 1e-12) and not np.allclose(
            centred @ model.weight, 0, 0, 1e-4
        )
        if genes_differ or samples_differ:
            raise InputError("The expression values have changed since they were fitted. Fit them again.")
        return values
