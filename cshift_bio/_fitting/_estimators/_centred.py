"""The paper's estimator, on log values."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from ..._utils._errors import InputError
from ...core._blocks import Array
from ...core._centred import CentredModel, fit_centred
from ...core._measures import expected_discoveries, induced_correlations
from ...core._model import Model
from ...core._threads import serial_blas
from .._options import FitOptions, Selection
from .._roster import Roster
from ._base import Estimator

_USUAL_RATE = 0.05


class Centred(Estimator):
    name = "centred"
    model = CentredModel
    ranked_by = "absolute correlation"

    def threading(self, n_samples: int, n_genes: int) -> AbstractContextManager[Any]:
        """With few samples no product is large enough for threads, which would only spin on and slow what follows."""
        return serial_blas() if n_samples <= n_genes else nullcontext()

    def prepare(self, roster: Roster, options: FitOptions) -> Callable[[Array], Model]:
        roster.require_enough()
        seen, columns = roster.seen, roster.columns
        mean = seen.total[roster.usable] / seen.n_samples

        def fit(weight: Array) -> Model:
            try:
                return fit_centred(roster.data.source, columns, seen.transform, mean, weight)
            except OverflowError:
                raise InputError(
                    'The values are too large to square. If they are not logs, pass `scale="linear"`.'
                ) from None

        return fit

    def doubt_about_edges(self, model: Model, selection: Selection) -> str | None:
        """Subtracting a weighted mean makes independent genes covary a little, and Pearson's test does not know."""
        n_pairs = model.test().n_pairs
        if selection.fdr is None or not n_pairs:
            return None
        induced = induced_correlations(model)
        expected = expected_discoveries(induced, model.n_samples, n_pairs, min(selection.fdr, _USUAL_RATE))
        if expected < 1 or (selection.min_abs or 0) >= induced.max():
            return None
        return (
            f"The correction itself makes independent genes correlate by up to {induced.max():.2g}, which with "
            f"{model.n_samples:,} samples is significant, so the FDR does not hold for weak edges. Set `min_abs=` well "
            "above that, or fit more genes, without those that hardly vary."
        )
