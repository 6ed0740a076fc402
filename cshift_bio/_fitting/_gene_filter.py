"""Look the data over, and keep track of which genes can be fitted."""

from functools import partial

import numpy as np
import pandas as pd

from .._study._checksum import WitnessedSurvey
from .._study._choices import Weights
from .._study._record import Study
from .._utils._errors import InputError, counted, some
from ..core._logs import AS_GIVEN, Transform
from ..core.linalg._blocks import Array
from ._reasons import Reason, tally
from ._scales import Scale

MIN_SAMPLES = MIN_GENES = 3


def survey_of(data: Study, columns: Array, n_chosen: int, transform: Transform = AS_GIVEN) -> WitnessedSurvey:
    """Survey the (genes,) columns in one pass, and refuse what no scale can use."""
    n = data.source.shape[0]
    if n < MIN_SAMPLES:
        raise InputError(
            f"C-SHIFT needs at least {MIN_SAMPLES} samples, and the data have {n}: with two, every correlation "
            "is 1 or -1. Add samples, or check that genes and samples are not swapped."
        )
    if n_chosen < MIN_GENES:
        raise InputError(
            f"C-SHIFT needs at least {MIN_GENES} genes, and got {n_chosen}. Fit the whole table, "
            "and pick the genes that you want from the result."
        )
    survey = data.source.reduce(partial(WitnessedSurvey, columns, transform, n), len(columns), "checking")
    infinite = (survey.low == -np.inf) | (survey.high == np.inf)
    if infinite.any():
        raise InputError(
            f"Infinite values in {counted(infinite.sum(), 'gene')} ({some(data.genes[columns[infinite]])}). "
            'If they are logarithms of zero, give the unlogged values with `scale="linear"` or '
            '`scale="counts"`; otherwise mark them as missing.'
        )
    return survey


def has_floor(survey: WitnessedSurvey, scale: Scale) -> bool:
    """Say whether these are logarithms in which zero means not detected, as in log(1 + count)."""
    return not (scale.takes_log or scale.counted) and bool(survey.low.min() == 0)


class GeneFilter:
    """This keeps, for each surveyed gene, the reason why it is left out, or ''. `seen` is the survey."""

    def __init__(self, data: Study, survey: WitnessedSurvey, scale: Scale, least_seen: int, chosen: Array) -> None:
        """Leave out the genes that are constant, or have a log value in fewer than `least_seen` samples.

        `chosen` is a mask over the data of the genes that are wanted in the result. The others only define the bias.
        """
        self.chosen = chosen
        self.data = data
        self.seen = survey
        self.scale = scale
        incomplete = survey.n_samples - survey.no_log < least_seen
        self.reasons = np.full(len(survey.columns), "", dtype=object)
        if least_seen < survey.n_samples and has_floor(survey, scale):
            self.leave_out(survey.n_samples - survey.missing - survey.zeros < least_seen, Reason.ZEROS)
        self.leave_out(survey.constant(), Reason.CONSTANT)
        self.leave_out(survey.without_log() & incomplete, scale.without_log)
        self.leave_out((survey.missing > 0) & incomplete, Reason.MISSING)

    @property
    def usable(self) -> Array:
        """Return a (surveyed genes,) mask of those that are not left out."""
        return self.reasons == ""

    @property
    def columns(self) -> Array:
        """Return the positions in the data of the usable genes."""
        return self.seen.columns[self.usable]

    @property
    def wanted(self) -> Array | slice:
        """Return the positions, among the usable genes, of those that are wanted in the result."""
        is_chosen = self.chosen[self.columns]
        return slice(None) if is_chosen.all() else np.flatnonzero(is_chosen)

    @property
    def zero_share(self) -> float:
        """Return the share of zeros among the values of the usable genes."""
        return float(self.seen.zeros[self.usable].mean() / self.seen.n_samples)

    def leave_out(self, genes: Array, reason: Reason) -> None:
        """Leave out the genes of a (surveyed genes,) mask. The reason replaces any earlier one."""
        self.reasons[genes] = reason.value

    def keep_only(self, columns: Array, reason: Reason) -> None:
        """Leave out every usable gene that is not at one of these positions in the data."""
        self.leave_out(self.usable & ~np.isin(self.seen.columns, columns), reason)

    def left_out(self) -> dict[int, str]:
        """Return the reason for each gene that is left out, by its position in the data."""
        return dict(zip(self.seen.columns[~self.usable].tolist(), self.reasons[~self.usable], strict=True))

    def require_enough(self) -> None:
        """Refuse to go on with too few of the chosen genes."""
        left = int(self.chosen[self.columns].sum())
        if left >= MIN_GENES:
            return
        unusable = np.concatenate(self.seen.unusable)
        empty = np.flatnonzero(unusable >= len(self.reasons) - MIN_GENES + 1)
        remedy = self.scale.too_few_genes
        if (self.seen.missing > 0).sum() > len(self.reasons) / 2:
            remedy = "To keep genes with missing values, lower `present=`: `present=0.5` asks for half of the samples."
        if 0 < len(empty) < len(unusable) / 2:
            remedy = f"Remove the samples that have next to no usable value: {some(self.data.samples[empty])}."
        reasons = [*self.reasons, *["reference only"] * (len(self.columns) - left)]
        raise InputError(
            f"Only {left} of {counted(len(self.reasons), 'gene')} can be used ({tally(reasons)}), "
            f"and C-SHIFT needs at least {MIN_GENES}. {remedy}"
        )


def weights_for(reference: Weights, columns: Array, genes: pd.Index) -> Array:
    """Return the (columns,) weights of the genes in use. They sum to 1, or are all 0 if nothing is to be removed.

    Stable weights start as equal ones.
    """
    if not isinstance(reference, np.ndarray):
        return np.full(len(columns), 0.0 if reference == "none" else 1 / len(columns))
    weights = reference[columns]
    if not weights.any():
        raise InputError(
            f"None of the reference genes ({some(genes[reference > 0])}) can be used: they are constant, "
            "missing or not seen often enough. Choose others for `reference=`."
        )
    return weights / weights.sum()
