"""Check that the samples are independent, as every p-value assumes, and say how many they count as if they are not.

They may be neighbours on a slide or in time, or have been smoothed. `core/_dependence.py` has the model.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._study._columns import natural_ranks
from .._study._record import Study
from .._utils._notices import Notice
from ..core import _dependence as measure
from ..core._model import Model
from ..core.bulk._whiten import efficiency
from ..core.linalg._blocks import Array

_INFLATION = 1.2  # of a correlation's variance. A test at 5% then errs in 7%.
# Samples that drift grow less alike at every step, and replicates or batches only at the end of each group. So the
# lower quartile of that fading must reach this share of the upper one. In the shared studies it is never above 0.
_EVEN_FADING = 0.25
_EVIDENCE = 5  # standard errors of the mean fading. Without it, 1 in 200 random sets of ten real samples would drift.
# These are for the eigenvalues of `lower_spectrum`.
_OWN_NOISE = 0.002  # the shared studies have 0.007 or more, even among their 1,000 brightest genes
_EMPTY = 3e-4  # the paper's simulation RCM, which has hardly any noise, has 0.001 or more in the middle
_FALL = 5  # times, from each quantile to the next; RCM has up to 16 over both steps
_FEWEST_GENES = 100
_FEWEST_IN_TIME = 10
_FEWEST_ON_A_SLIDE = 100  # among fewer, the noise of the correlogram would count as inflation


class Dependence(NamedTuple):
    """This says how the samples depend on each other."""

    cause: str
    remedy: str
    inflation: Array
    """These (genes,) factors are by how much it raises the variance of each gene's correlations."""

    def notice(self, n_samples: int) -> Notice:
        """Return the warning, for a model that allows for the dependence."""
        effective = max(n_samples / self.inflation.mean(), 1)
        return Notice(
            "drift",
            f"{self.cause}, so these {n_samples:,} count as about {effective:,.0f}. The fit's edges allow for that. "
            f"Modules, traits and comparisons of groups do not, so they can be false. {self.remedy}",
        )


def find(model: Model, study: Study, in_study: Array) -> Dependence | None:
    """Return how the samples depend on each other, if they do. `in_study` has the study's row for each of them."""
    sketch = model.sketch
    if sketch is None or len(sketch.rows) < _FEWEST_IN_TIME or len(model.form) < _FEWEST_GENES:
        return None
    rows = in_study[sketch.rows]
    are_logs = not sketch.noise
    coordinates = study.coordinates
    if not are_logs and coordinates is None:
        return None
    profiles = measure.profiles_of(sketch.values)
    if are_logs and _are_smoothed(profiles, model.n_free):
        share_independent = efficiency(model.form, model.n_samples, model.n_samples - 1 - model.n_free)
        return Dependence(
            "The samples are not independent: each is a mixture of others, as after smoothing or imputation",
            "Give the values as they were measured.",
            np.full(len(model.form), 1 / share_independent),
        )
    for cause, remedy, places in (*_slide(coordinates, rows), *(_series(study, rows, profiles) if are_logs else ())):
        likeness = measure.correlogram(profiles, places)
        if measure.inflation(likeness, model.n_samples) >= _INFLATION:
            return Dependence(cause, remedy, measure.inflation_by_gene(sketch.values, likeness, model.n_samples))
    return None


def _are_smoothed(profiles: Array, n_free: int) -> bool:
    """Say whether most directions among the samples are empty, or the noise in them falls away without a floor.

    Values from which batches or components were taken lack a few directions too. But those end in a step.
    """
    lowest, low, middle = measure.lower_spectrum(profiles, n_free)
    falls_away = low < _OWN_NOISE and _FALL * lowest < low < middle / _FALL
    return bool(middle < _EMPTY or falls_away)


def _slide(coordinates: Array | None, rows: Array) -> Iterator[tuple[str, str, Array]]:
    """Yield the cause, the remedy and the (rows, dimensions) places of samples that have spatial coordinates."""
    if coordinates is not None and len(rows) >= _FEWEST_ON_A_SLIDE:
        places = coordinates[rows]
        is_placed = np.isfinite(places.sum(axis=1))
        if is_placed.mean() > 0.5:  # the others are put in the middle, where they only weaken the likeness
            places = np.where(is_placed[:, None], places, np.median(places[is_placed], axis=0))
            yield (
                "Neighbouring spots are alike, by their spatial coordinates",
                "Confirm a module on another section, or add up the spots of each region.",
                places,
            )


def _series(study: Study, rows: Array, profiles: Array) -> Iterator[tuple[str, str, Array]]:
    """Yield the cause, the remedy and the (rows, 1) ranks of each order in which the samples drift step by step."""
    for how, order in _orders(study, rows):
        fading = measure.fading(profiles[order])
        lower, upper = np.quantile(fading, [0.25, 0.75])
        standard_error = fading.std() / np.sqrt(len(fading))
        if lower > _EVEN_FADING * upper and fading.mean() > _EVIDENCE * standard_error:
            yield (
                f"Neighbouring samples are alike {how}, as in a time series that drifts",
                "Use samples further apart, or the differences between successive ones.",
                np.argsort(order)[:, None],
            )


def _orders(study: Study, rows: Array) -> Iterator[tuple[str, Array]]:
    """Yield the words for and the (samples,) order of whatever could be a time: annotations, the order given, names.

    Text goes by the numbers in it, so that day2 comes before day10.
    """
    for column in study.table(None, "covariates", rows) if study.obs.columns.is_unique else ():
        if column.cells.notna().all() and 2 * len(column.labels().levels) > len(rows):
            times = column.numbers if column.numbers is not None else natural_ranks(column.cells)
            yield f"in the order of {column.name!r}", np.argsort(times, kind="stable")
    yield "in the order given", np.arange(len(rows))
    yield "in the order of their names", np.argsort(natural_ranks(study.samples[rows]), kind="stable")
