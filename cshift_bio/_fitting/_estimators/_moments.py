"""The estimator for single cells, from the moments of their counts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._utils._errors import InputError
from ...core._blocks import Array
from ...core._design import Design
from ...core._model import Model
from ...core._umi import CountModel, cell_depths, measure_rates, shift_rates
from .._options import FitOptions, Selection
from .._reasons import MIN_CELLS, Reason
from .._roster import Roster
from ._base import Estimator


class Moments(Estimator):
    name = "moments"
    model = CountModel

    def ranked_by(self, model: Model) -> str:
        return "significance"

    def check_options(self, options: FitOptions) -> None:
        why = {
            "present": "a zero is a count like any other there",
            "method": "it estimates correlations from counts, and has no values to rank",
            "whiten": "in single cells the dominant components are the cell types and states",
            "covariates": "it has no values to take them out of",
        }
        for name in why.keys() & options.given().keys():
            raise InputError(f'`{name}=` cannot be used with `scale="umi"`: {why[name]}. Leave it out.')

    def prepare(self, roster: Roster, options: FitOptions, design: Design | None) -> Callable[[Array], Model]:
        seen, source = roster.seen, roster.data.source
        if not seen.whole_numbers:
            raise InputError(
                '`scale="umi"` needs raw counts, and the data hold fractions. Give the counts from before '
                "normalisation; `layer=` picks another matrix."
            )
        roster.leave_out(seen.n_samples - seen.zeros < MIN_CELLS, Reason.FEW_CELLS)
        roster.require_enough()
        depth = cell_depths(source, len(roster.columns))
        if not (np.isfinite(depth) & (depth >= 0)).all():
            raise InputError(
                "A cell's depth is its total over all genes, and some counts are missing or negative. "
                "Remove the genes that hold them."
            )
        rates = measure_rates(source, depth, roster.columns, seen.total[roster.usable])
        roster.keep_only(rates.columns, Reason.NO_VARIANCE)
        roster.require_enough()
        return partial(shift_rates, rates)

    def doubt_about_edges(self, model: Model, selection: Selection) -> str | None:
        if selection.min_abs and selection.given().keys() <= {"min_abs", "sign"}:
            return 'With `scale="umi"`, rare genes reach any correlation by chance. Add `fdr=0.05` to `min_abs=`.'
        return None

    def notes(self, diagnostics: dict[str, Any]) -> list[str]:
        return [
            f"Correlations estimated from counts are rough: {diagnostics['clipped_share']:.1%} were cut off at -1 or "
            "1. Edges are therefore ranked by significance, not by size."
        ]
