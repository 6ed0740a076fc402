"""This estimator fits single cells, from the moments of their counts."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._study._choices import Weights
from ..._study._panels import PANEL_GENES
from ..._utils import _memory
from ..._utils._errors import InputError, counted
from ..._utils._notices import Aside, Notice, Summary, notify
from ..._utils._types import Store
from ...core._design import Design
from ...core._model import Model
from ...core.cells import _moments, _sizes, _umi
from ...core.cells._count_model import CountModel, FactorModel, RawMomentsModel
from ...core.linalg import _sparse
from ...core.linalg._blocks import Array
from .._gene_filter import GeneFilter
from .._options import FitOptions, Params, Selection
from .._reasons import MIN_CELLS, Reason
from . import _methods, _storing
from ._base import Estimator

_BYTES_A_PAIR = 26  # at the peak of the fit if all genes are kept, and half that if half are
_TABLES = 12  # of classes x genes
_SECONDS_A_PAIR = 1e-7  # for all that follows the products
_LONG = 20  # seconds


class _OfCounts(Estimator):
    noun = "cell"
    has_log_values = False

    def methods(self, params: Params, diagnostics: dict[str, Any]) -> Iterator[str]:
        return _methods.of_counts(params, diagnostics, shrunk="n_components" in diagnostics)


class Denoised(_OfCounts):
    """This estimates the covariance of log expression rates, without the Poisson sampling noise of the counts."""

    name = "denoised"
    model = CountModel
    fewest_samples = MIN_CELLS
    centres = False

    def ranked_by(self, model: Model) -> str:
        assert isinstance(model, CountModel)
        return "their evidence" if model.is_thin else "absolute correlation"

    @staticmethod
    def form_and_error(model: Model) -> tuple[FactorModel, Array]:
        """Return the covariance of one of its fits, and the (genes,) factors of the correlations' standard errors."""
        assert isinstance(model, CountModel) and isinstance(model.form, FactorModel)
        return model.form, model.error

    def check_options(self, options: FitOptions) -> None:
        why = {
            "present": "a zero is a count like any other there",
            "method": "it estimates correlations from counts, and has no values to rank",
            "whiten": "the dominant components of cells are their types, which `covariates=` can take out",
            "copy_number": "it needs log values, such as those of each donor's summed cells",
        }
        for name in sorted(why.keys() & options.given().keys()):
            raise InputError(f'`{name}=` cannot be used with `scale="umi"`: {why[name]}. Leave it out.')

    def prepare(
        self, gene_filter: GeneFilter, options: FitOptions, design: Design | None, reference: Weights
    ) -> Callable[[Array], Model]:
        survey = gene_filter.seen
        source = gene_filter.data.source
        word = reference if isinstance(reference, str) else None
        if word == "none":
            raise InputError(
                '`reference="none"` cannot be used with `scale="umi"`: raw counts are never normalised. Leave it out.'
            )
        if not survey.whole_numbers:
            raise InputError(
                '`scale="umi"` needs raw counts, and the data hold fractions. If they come from removing ambient '
                "RNA, round them to whole numbers. If they are normalised, give the counts from before; `layer=` "
                "picks another matrix."
            )
        gene_filter.leave_out(survey.n_samples - survey.zeros < MIN_CELLS, Reason.FEW_CELLS)
        gene_filter.require_enough()
        depth = _moments.cell_depths(source, len(gene_filter.columns))
        if not (np.isfinite(depth) & (depth >= 0)).all():
            raise InputError(
                "A cell's depth is its total over all genes, and some counts are missing or negative. "
                "Remove the genes that hold them."
            )
        cells = _moments.Cells(depth, design)
        tables = 8 * (_TABLES + 3 * cells.slopes.shape[1]) * len(cells) * len(gene_filter.columns)
        _memory.require(tables, f"A fit of {len(cells):,} classes of cells", "Give fewer `covariates=` or `genes=`.")
        genes = _moments.measure_genes(source, cells, gene_filter.columns)
        detection = (survey.n_samples - survey.zeros[gene_filter.usable]) / np.count_nonzero(depth)
        detected = _umi.well_detected(detection)

        def narrow(kept: Array) -> Array:
            gene_filter.keep_only(genes.columns[kept], Reason.NO_VARIANCE)
            gene_filter.require_enough()
            return np.flatnonzero(kept)

        tested = narrow(_umi.worth_testing(genes, detected))
        genes = genes.take(tested)
        detection = detection[tested]
        detected = detected[tested]
        shape = len(depth), len(tested), float(detection.mean())
        _announce(*shape)
        pairs = _moments.measure_pairs(source, cells, genes, compiled=_sparse.use_kernel(*shape))
        margin = _umi.margins(pairs, None)
        kept = narrow(_umi.worth_keeping(pairs, margin, detected))
        pairs = pairs.take(kept)
        z = _umi.z_scores(pairs, margin[kept])
        tests_per_pair = len(tested) * (len(tested) - 1) / (len(kept) * (len(kept) - 1))
        model = _umi.count_model(cells, genes.take(kept), pairs, z, detection[kept], tests_per_pair)

        def with_sizes(fitted: CountModel, weight: Array) -> CountModel:
            per_count = _sizes.size_weights(model, weight)
            size = np.log2(_sizes.cell_sizes(source, model.columns, per_count, depth)[model.rows])
            return replace(fitted, size=size - size.mean(), size_weight=per_count)

        if word == "stable" or isinstance(reference, np.ndarray):
            return lambda weight: with_sizes(_umi.with_reference(model, pairs, weight), weight)
        is_panel = len(gene_filter.data.genes) < PANEL_GENES
        if word is None and is_panel and (quiet := _sizes.quiet_genes(model)) is not None:
            return lambda _: with_sizes(model, quiet)
        return lambda _: model

    def to_store(self, model: Model, store: Store) -> tuple[Model, dict[str, Array]]:
        assert isinstance(model, CountModel)
        return _storing.of_counts(model, store)

    def stored_bytes(self, model: Model, n_genes: int) -> tuple[float, float]:
        return _storing.bytes_of_counts(model, n_genes)

    def measure(self, model: Model, params: Params) -> dict[str, Any]:
        assert isinstance(model, CountModel)
        # Programs may read `clipped_share`, which was not always zero.
        return {"n_components": model.n_components, "thin": model.is_thin, "clipped_share": 0.0}

    def summary(self, diagnostics: dict[str, Any]) -> Summary:
        order = "their evidence, since the sizes are rough for most genes" if diagnostics["thin"] else "size"
        return [
            Aside(
                f"The correlations rest on {counted(diagnostics['n_components'], 'component')} and the single pairs "
                f"that stand out from the sampling noise; the rest is shrunk to zero. Edges are ranked by {order}."
            )
        ]


def _announce(n_cells: int, n_genes: int, density: float) -> None:
    """Refuse work that cannot be done, and tell of work that will take long."""
    n_bytes = _BYTES_A_PAIR * n_genes**2
    _memory.require_fit(n_bytes, n_cells, n_genes)
    seconds = 2 * _sparse.gram_seconds(n_cells, n_genes, density) + _SECONDS_A_PAIR * n_genes**2
    if seconds < _LONG:
        return
    time = f"{seconds / 60:,.0f} minutes" if seconds >= 2 * 60 else f"{round(seconds, -1):.0f} seconds"
    message = (
        f"Testing the pairs of {n_genes:,} genes in {n_cells:,} cells will take roughly {time}, and up to "
        f"{n_bytes / 1e9:,.1f} GB of memory. For a quicker and smaller one, fit the "
        "highly variable genes with `genes=`."
    )
    if _sparse.is_faster_sparse(n_cells, n_genes, density) and not _sparse.use_kernel(n_cells, n_genes, density):
        message += " It is several times faster with numba: python -m pip install numba"
    notify("slow_fit", message)


class RawMoments(_OfCounts):
    """This estimator only reads what release 0.1.0 stored."""

    name = "moments"
    model = RawMomentsModel

    def ranked_by(self, model: Model) -> str:
        return "significance"

    def prepare(
        self, gene_filter: GeneFilter, options: FitOptions, design: Design | None, reference: Weights
    ) -> Callable[[Array], Model]:
        raise TypeError("no scale names this estimator")

    def doubt_about_edges(self, model: Model, selection: Selection) -> Notice | None:
        if selection.min_abs and selection.given().keys() <= {"min_abs", "sign"}:
            return Notice(
                "rough_correlations",
                "In this stored result, rare genes reach any correlation by chance. Add `fdr=0.05`, or fit again.",
            )
        return None

    def summary(self, diagnostics: dict[str, Any]) -> Summary:
        return [
            f"This result is from an earlier estimator, whose sizes are rough: {diagnostics['clipped_share']:.1%} "
            "were cut off at -1 or 1. Its edges are ranked by significance. Fit again for a true correlation matrix."
        ]
