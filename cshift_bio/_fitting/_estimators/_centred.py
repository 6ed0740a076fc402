"""Fit the paper's estimator to log values, and word its results."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ..._study._choices import Weights
from ..._study._places import Places
from ..._study._sources import Rows
from ..._utils import _memory
from ..._utils._errors import InputError, counted, some
from ..._utils._notices import Aside, Notice, Summary, notify
from ..._utils._types import Store
from ...core._covariance import is_semidefinite
from ...core._design import Design
from ...core._logs import AS_GIVEN, log_values
from ...core._measures import expected_discoveries, induced_correlations
from ...core._model import Model
from ...core._survey import is_constant
from ...core.bulk._centred import fit_centred, fit_with_missing
from ...core.bulk._log_model import CentredModel
from ...core.bulk._own_samples import ByOwnSamples
from ...core.bulk._zeros import LOW_COUNT, fit_zeros, well_seen
from ...core.linalg._blocks import Array
from ...core.linalg._sparse import use_kernel
from ...core.linalg._threads import serial_blas
from .._gene_filter import GeneFilter
from .._genome import genome_to_correct
from .._options import FitOptions, Params, Selection
from .._reasons import Reason
from . import _methods, _storing, _whitening
from ._base import Estimator

_USUAL_RATE = 0.05  # a laxer FDR expects false edges anyway
_FEW_SAMPLES = 300
_STEADY = 100  # a gene this many times its range from zero would lose four digits of its variance


class Centred(Estimator):
    """The estimator that centres each sample's log values on their weighted mean over the genes."""

    name = "centred"
    model = CentredModel

    def methods(self, params: Params, diagnostics: dict[str, Any]) -> Iterator[str]:
        return _methods.of_logs(params, diagnostics)

    def ranked_by(self, model: Model) -> str:
        return "significance" if isinstance(model.test(), ByOwnSamples) else "absolute correlation"

    def threading(self, n_samples: int, n_genes: int) -> AbstractContextManager[object]:
        """Hold BLAS to one thread if the samples are few.

        No product is then large enough for threads, which would only spin on and slow what follows.
        """
        return serial_blas() if n_samples <= min(n_genes, _FEW_SAMPLES) else nullcontext()

    def prepare(
        self, gene_filter: GeneFilter, options: FitOptions, design: Design | None, reference: Weights
    ) -> Callable[[Array], Model]:
        """Return the function that fits the usable genes, given their (genes,) weights in the bias."""
        gene_filter.require_enough()
        seen = gene_filter.seen
        basis = None
        if design is not None:
            _memory.require(24 * seen.n_samples * design.rank(), "The design", "Give fewer `covariates=`.")
            basis = design.basis()
        if seen.no_log[gene_filter.usable].any():
            fit = _in_memory(gene_filter, basis)
        else:
            mean = seen.total[gene_filter.usable] / seen.n_samples
            fit = partial(
                fit_centred,
                gene_filter.data.source,
                gene_filter.columns,
                seen.transform,
                mean,
                design=basis,
                kept=gene_filter.wanted,
                from_sparse=_suits_sparse(gene_filter),
            )

        def guarded(weight: Array) -> Model:
            try:
                return fit(weight)
            except OverflowError:
                raise InputError(
                    'The values are too large to square. If they are not logs, pass `scale="linear"`.'
                ) from None

        return guarded

    def finish(self, model: Model, options: FitOptions, read: Callable[[], Array], places: Places | None) -> Model:
        """Take out copy number, whiten and rank, as asked. `read` gives the (samples, genes) observed log values."""
        assert isinstance(model, CentredModel)
        if places is not None:
            read = cache(read)
            model = model.without_copy_number(read(), genome_to_correct(places, model.n_free))
        if options.whiten and (why := _whitening.obstacle(model)):
            notify("too_few_to_whiten", why)
        return model.refined(read, options.method, options.whiten)

    def rewhitened(self, model: Model, params: Params, logs: Array, whiten: bool | float) -> Model:
        assert isinstance(model, CentredModel)
        if whiten and (why := _whitening.obstacle(model)):
            raise InputError(why)
        return model.refined(lambda: logs, params.get("method", "pearson"), whiten)

    def zero_levels(self, model: Model) -> Array | None:
        assert isinstance(model, CentredModel)
        return model.zeros_by_gene

    def copy_number(self, model: Model) -> Array | None:
        assert isinstance(model, CentredModel)
        return None if model.copy_number is None else model.of_own_samples(model.copy_number)

    def covariate_effects(self, model: Model) -> tuple[Array, Array] | None:
        assert isinstance(model, CentredModel)
        return None if model.design is None or model.effects is None else (model.design, model.effects)

    def to_store(self, model: Model, store: Store) -> tuple[Model, dict[str, Array]]:
        return _storing.of_logs(model, store)

    def stored_bytes(self, model: Model, n_genes: int) -> tuple[float, float]:
        return _storing.bytes_of_logs(model, n_genes)

    def measure(self, model: Model, params: Params) -> dict[str, Any]:
        assert isinstance(model, CentredModel)
        found = _whitening.measure(model, asked=bool(params.get("whiten")))
        if model.copy_number_share is not None:
            found["copy_number_share"] = model.copy_number_share
        if model.prior is not None and model.has_prior is not None:
            found |= {"prior_count": float(np.median(model.prior)), "prior_genes": int(model.has_prior.sum())}
        if model.zeros_by_sample is not None and model.zeros_by_gene is not None:
            one_read = model.zeros_by_sample[:, 1]
            zero_share = model.zeros_by_gene[:, 0]
            found |= {
                "prior_count": float(LOW_COUNT * np.median(one_read)),
                "prior_genes": int(np.count_nonzero(zero_share)),
                "replaced_share": float(zero_share.mean()),
            }
        if isinstance(test := model.test(), ByOwnSamples):
            found |= {
                "missing_share": float(1 - test.form.count.mean() / model.n_samples),
                "least_shared": test.fewest,
                "untested_pairs": test.form.n_pairs_under(test.fewest),
            }
        return found

    def summary(self, diagnostics: dict[str, Any]) -> Summary:
        d = diagnostics
        lines = []
        if "replaced_share" in d:
            lines.append(
                f"Kept {counted(d['prior_genes'], 'gene')} with zeros. Each zero takes its gene's expected level, "
                "given that no read was seen."
            )
        elif "prior_count" in d:
            lines.append(
                f"Kept {counted(d['prior_genes'], 'gene')} with zeros, by a prior count that grows with depth "
                f"({d['prior_count']:.2g} in a typical sample)."
            )
        if "missing_share" in d:
            lines.append(
                f"{d['missing_share']:.1%} of the values are missing. Each pair is correlated and tested over its own "
                "samples, so edges are ranked by significance, and the matrix need not be positive semidefinite."
            )
        if d.get("untested_pairs"):
            lines.append(
                f"With fewer than {d['least_shared']} shared samples, "
                f"{counted(d['untested_pairs'], 'pair')} cannot be edges."
            )
        return [*map(Aside, lines), *_whitening.describe(d)]

    def doubt_about_matrix(self, model: Model, matrix: Array) -> Notice | None:
        if model.semidefinite or not len(matrix) or is_semidefinite(matrix):
            return None
        return Notice(
            "not_semidefinite",
            "This matrix is not positive semidefinite, because each pair rests on its own samples; one that shares "
            "fewer than three is given as 0. It suits edges and heat maps. For PCA or partial correlations, fit with "
            "`present=1`.",
        )

    def doubt_about_edges(self, model: Model, selection: Selection) -> Notice | None:
        """Warn if the correction alone would give edges at the chosen FDR.

        Subtracting a weighted mean makes independent genes covary a little, which Pearson's test does not allow for.
        """
        n_pairs = model.test().n_pairs
        if selection.fdr is None or not n_pairs:
            return None
        induced = induced_correlations(model)
        expected = expected_discoveries(induced, model.n_samples, n_pairs, min(selection.fdr, _USUAL_RATE))
        if expected < 1 or (selection.min_abs or 0) >= induced.max():
            return None
        return Notice(
            "induced_correlations",
            f"The correction itself makes independent genes correlate by up to {induced.max():.2g}, which with "
            f"{model.n_samples:,} samples is significant, so the FDR does not hold for weak edges. Set `min_abs=` well "
            "above that, or fit more genes, without those that hardly vary.",
        )


def _suits_sparse(gene_filter: GeneFilter) -> bool:
    """Tell whether the covariance should be computed from the sparse values as they are.

    That route takes the means off last, which loses digits for a steady gene that is far from zero.
    """
    seen = gene_filter.seen
    usable = gene_filter.usable
    value_range = (seen.high - seen.low)[usable]
    is_far_from_zero = abs(seen.high[usable]) > _STEADY * value_range
    density = 1 - seen.zeros[usable].mean() / seen.n_samples
    return seen.is_sparse and not is_far_from_zero.any() and use_kernel(seen.n_samples, int(usable.sum()), density)


def _in_memory(gene_filter: GeneFilter, design: Array | None) -> Callable[[Array], CentredModel]:
    """Return the function that fits genes with zeros or missing values, given their (genes,) weights in the bias.

    It holds all (samples, genes) values at once. `design` is the (samples, covariates) orthonormal basis, if any.
    """
    transform = gene_filter.seen.transform
    values = log_values(gene_filter.data.source, gene_filter.columns)
    zeros_count = gene_filter.scale.counted and not transform.pseudocount
    if not zeros_count:
        known = np.where(np.isnan(transform.to_log_or_nan(values.copy())), np.nan, values)
        varies = ~is_constant(np.nanmin(known, axis=0), np.nanmax(known, axis=0), gene_filter.seen.rounding)
        gene_filter.keep_only(gene_filter.columns[varies], Reason.CONSTANT)
        gene_filter.require_enough()
        values = values[:, varies]
    columns = gene_filter.columns
    has_zeros = zeros_count and (values == 0).any()

    def fit(weight: Array) -> CentredModel:
        weight = well_seen(values, weight) if has_zeros else weight
        logs = transform.to_log_or_nan(values.copy())
        if weight.any() and (empty := np.isnan(logs[:, weight > 0]).all(axis=1)).any():
            raise InputError(
                f"No bias can be estimated for {some(gene_filter.data.samples[empty])}: none of the genes that define "
                "it has a usable value there. Remove those samples, or name more genes in `reference=`."
            )
        by_sample = by_gene = None
        if has_zeros:
            by_sample, by_gene = zeros = fit_zeros(values, weight)
            logs = transform.to_log_or_nan(zeros.fill(values.copy()))
        if np.isnan(logs).any():
            model = fit_with_missing(logs, columns, weight, design)
        else:
            model = fit_centred(Rows(logs), np.arange(len(columns)), AS_GIVEN, logs.mean(axis=0), weight, design)
        return replace(model, columns=columns, zeros_by_sample=by_sample, zeros_by_gene=by_gene)

    return fit
