"""Say what values on each scale are, and which scale some values look like."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._utils._errors import InputError
from .._utils._types import ScaleName
from ..core._logs import Transform
from ..core._survey import Survey
from ..core.linalg._blocks import Array
from ._reasons import Reason

# Thresholds for telling the scale from the values (docs/methods/cshift.md). Each is a judgement.
HIGHEST_LOG = 30  # higher values may be unlogged: in log2 this is a billion
_FEWEST_CELLS = 50  # fewer samples are not taken for single cells
_FEW_GENES_EVERYWHERE = 100  # single cells have fewer genes than this that are seen in every sample
_FEW_SHARE_EVERYWHERE = 1 / 4  # and a smaller share of the genes that are seen at all
_LEAST_INTENSITY = 100  # whole numbers that leap from zero to this are intensities, not counts
_WHOLE_ESTIMATES = 0.2  # whole numbers among small estimated counts; rounding to one decimal gives half as many
SKEW = 3  # how many times longer than the lower tail the upper one is, in unlogged values
SPARSE_ZEROS = 0.1  # the share of zeros above which values may be logarithms of sparse counts
_LOG_TAIL = 22  # from a sample's median to its maximum: more than logarithms reach
_LOG_RATIO_TAIL = 50  # the same where some values are negative, as log ratios are
_LOG_RANGE = 100  # the same from its 1st percentile to its maximum, skewed or not
_FEWEST_ABUNDANCES = 100  # values
_ORDERS = 100  # times, from the 1st to the 99th percentile
_ABUNDANCE_TAIL = 3  # times, from the 99th to the 99.9th percentile. Logarithms of pooled cells have up to 2.
_ALL_SMALL = 0.5  # for the 99th percentile; shares such as methylation's reach 1


@dataclass(frozen=True)
class Scale:
    """A scale says what the values are, how they become logarithms, and which estimator fits them."""

    looks_like: str
    method: str
    """This is its sentence in a methods paragraph."""
    estimator: str = "centred"
    takes_log: bool = False
    counted: bool = False
    unit: str = "log2"
    without_log: Reason = Reason.NOT_POSITIVE
    too_few_genes: str = "Check the scale, and remove the samples or fill the values that are at fault."

    def transform(self, pseudocount: float) -> Transform:
        return Transform(self.takes_log, pseudocount)


SCALES: dict[str, Scale] = {
    "log": Scale("logarithms", "Expression values were used as given, on a log scale.", unit="log"),
    "linear": Scale("unlogged intensities", "Expression values were log2-transformed.", takes_log=True),
    "counts": Scale(
        "bulk counts",
        "Counts were log2-transformed.",
        takes_log=True,
        counted=True,
        without_log=Reason.ZEROS,
        too_few_genes='For single-cell counts pass `scale="umi"`; for bulk counts, `present=0.5`.',
    ),
    "umi": Scale(
        "single-cell counts",
        "Raw UMI counts were used.",
        estimator="denoised",
        counted=True,
        too_few_genes="The counts vary no more than sampling noise does. Use more cells or deeper ones.",
    ),
}


class DetectedScale(NamedTuple):
    """This is a guess at the scale, with the evidence for it in words."""

    scale: ScaleName
    evidence: str


def guess_scale(survey: Survey) -> DetectedScale:
    """Guess the scale from whether the values are whole, and from their range and their skew."""
    low = survey.low.min()
    high = survey.high.max()
    positive = survey.head[survey.head > 0]
    if survey.whole_numbers and low == 0 and positive.size and positive.min() >= _LEAST_INTENSITY:
        return DetectedScale(
            "linear", f"zeros, and whole numbers from {positive.min():,.0f} up, which counts never leap to"
        )
    if survey.whole_numbers and low >= 0 and high > 0:
        if few_genes_everywhere(survey):
            somewhere = (survey.high > 0).sum()
            everywhere = (survey.low > 0).sum()
            return DetectedScale(
                "umi", f"whole numbers, with {everywhere:,} of {somewhere:,} genes seen in every sample"
            )
        return DetectedScale("counts", f"whole numbers from {low:,.0f} to {high:,.0f}")
    if high > HIGHEST_LOG and _is_unlogged(survey.head, never_negative=low >= 0):
        small = positive[positive < _LEAST_INTENSITY]  # large values are whole if saved with few digits
        if low == 0 and small.size and (whole := (small % 1 == 0).mean()) > _WHOLE_ESTIMATES:
            return DetectedScale("counts", f"estimated counts, since {whole:.0%} of the small values are whole numbers")
        return DetectedScale("linear", f"values from {low:,.6g} to {high:,.6g}, too spread out for logarithms")
    totals = np.nansum(survey.head, axis=1)
    if low >= 0 and any(np.allclose(totals, total, rtol=1e-3) for total in (1, 100)):
        return DetectedScale("linear", f"shares that add up to {totals[0]:.0f} in each sample")
    if low >= 0 and _are_small_abundances(survey.head):
        return DetectedScale("linear", f"values up to {high:,.3g} that span orders of magnitude below 1")
    return DetectedScale("log", f"values from {low:,.3g} to {high:,.3g}")


def few_genes_everywhere(survey: Survey) -> bool:
    """Say whether the samples are many and few genes are detected in all of them, as in single cells."""
    few = min(_FEW_GENES_EVERYWHERE, (survey.high > 0).sum() * _FEW_SHARE_EVERYWHERE)
    return bool(survey.n_samples >= _FEWEST_CELLS and (survey.low > 0).sum() < few)


def quantiles_within(samples: Array) -> Array:
    """Return the medians over (samples, genes) values of each sample's 1st, 50th, 99th and 100th percentiles."""
    known = (~np.isnan(samples)).sum(axis=1)
    if not known.any():
        return np.zeros(4)
    places = np.rint(np.outer(known - 1, [0.01, 0.5, 0.99, 1])).astype(np.intp)
    quantiles = np.take_along_axis(np.sort(samples, axis=1), places, axis=1)  # missing values sort last
    return np.median(quantiles[known > 0], axis=0)


def _is_unlogged(samples: Array, *, never_negative: bool) -> bool:
    """Say whether (samples, genes) values are too skewed or too wide for logarithms.

    They are judged within samples, so that no offset or bias can make log values look linear.
    """
    bottom, middle, top, most = quantiles_within(samples)
    skewed = top - middle > SKEW * (middle - bottom)
    if never_negative:
        return bool((skewed and most - middle > _LOG_TAIL) or (most - bottom > _LOG_RANGE and most > 2 * bottom))
    return bool(skewed and most - middle > _LOG_RATIO_TAIL)


def _are_small_abundances(samples: Array) -> bool:
    """Say whether (samples, genes) values that are never negative lie mostly below 1, and are no logarithms.

    Logarithms of one plus an abundance come near zero too. But they reach well above 1, and their highest values lie
    close.
    """
    positive = samples[samples > 0]
    if len(positive) < _FEWEST_ABUNDANCES:
        return False
    bottom, middle, top, extreme = np.quantile(positive, [0.01, 0.5, 0.99, 0.999])
    return bool(middle < 1 and top > _ORDERS * bottom and (extreme > _ABUNDANCE_TAIL * top or top < _ALL_SMALL))


def require_logs(survey: Survey) -> None:
    """Refuse data whose scale was not named, unless they look like logarithms."""
    guess = guess_scale(survey)
    if guess.scale == "log":
        return
    message = (
        f"C-SHIFT works on log values, and these look like {SCALES[guess.scale].looks_like} ({guess.evidence}). "
        f'Pass `scale="{guess.scale}"`, or `scale="log"` if they really are logarithms.'
    )
    if not SCALES[guess.scale].counted and float(survey.zeros.mean()) > survey.n_samples / 2:
        message += ' For single cells, give the raw counts with `scale="umi"`.'
    raise InputError(message)


def check_values(survey: Survey, scale: Scale) -> None:
    """Refuse negative values on a scale of counts."""
    if scale.counted and survey.low.min() < 0:
        raise InputError(
            f"Counts cannot be negative, and the data go down to {survey.low.min():.4g}. "
            'Pass `scale="log"` for log values or `scale="linear"` for intensities.'
        )
