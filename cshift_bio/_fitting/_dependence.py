"""Check that the samples are independent, as every p-value assumes, and say how many they count as if they are not.

They may be neighbours on a slide or in time, or have been smoothed. `core/_dependence.py` has the model.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._study._columns import read_column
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
_OWN_NOISE = 0.002  # the shared studies have 0.007 or more, even among their 1,000 brightest genes
_LEVEL_FLOOR = 0.03  # the paper's simulation RCM has less noise than that, but 0.06 or more of this ratio
_ROUNDING = 1e-5  # a floor this low is that of the digits
_FEWEST_GENES = 100
_FEWEST_IN_TIME = 10
_FEWEST_ON_A_SLIDE = 100  # among fewer, the noise of the correlogram would count as inflation
_TIME = re.compile(r"(?i)(.*[ _.])?(time.?(point)?|zt|ct|(minute|hour|day|week|month|year)s?|age)([ _.(].*)?")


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
            f"{self.cause}, so these {n_samples:,} count as about {effective:,.0f}. The p-values of edges allow for "
            f"that. Those of modules and traits do not, and unrelated genes can form modules. {self.remedy}",
        )


def find(model: Model, study: Study, in_study: Array) -> Dependence | None:
    """Return how the samples depend on each other, if they do. `in_study` has the study's row for each of them."""
    sketch = model.sketch
    if sketch is None or len(sketch.rows) < _FEWEST_IN_TIME or len(model.form) < _FEWEST_GENES:
        return None
    rows = in_study[sketch.rows]
    are_logs = not sketch.noise
    if not are_logs and study.coordinates is None:
        return None
    profiles = measure.profiles_of(sketch.values)
    if are_logs and _are_smoothed(profiles, model.n_free):
        share_independent = efficiency(model.form, model.n_samples, model.n_samples - 1 - model.n_free)
        return Dependence(
            "The samples are not independent: each is a mixture of others, as after smoothing or imputation",
            "Give the values as they were measured.",
            np.full(len(model.form), 1 / share_independent),
        )
    for cause, remedy, places in (*_slide(study, rows), *(_series(study, rows, profiles) if are_logs else ())):
        likeness = measure.correlogram(profiles, places)
        if measure.inflation(likeness, model.n_samples) >= _INFLATION:
            return Dependence(cause, remedy, measure.inflation_by_gene(sketch.values, likeness, model.n_samples))
    return None


def _are_smoothed(profiles: Array, n_free: int) -> bool:
    """Say whether the samples have hardly any noise of their own, and no level floor of it."""
    low, median = measure.own_noise(profiles, n_free)
    return low < _ROUNDING or low < min(_OWN_NOISE, _LEVEL_FLOOR * median)


def _slide(study: Study, rows: Array) -> Iterator[tuple[str, str, Array]]:
    """Yield the cause, the remedy and the (rows, dimensions) places of samples that have spatial coordinates."""
    if study.coordinates is not None and len(rows) >= _FEWEST_ON_A_SLIDE:
        places = study.coordinates[rows]
        if np.isfinite(places).all():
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
    """Yield the words for and the (samples,) order of each annotation of time, and last the order given."""
    for name in study.annotations:
        if isinstance(name, str) and _TIME.fullmatch(name) and list(study.obs.columns).count(name) == 1:
            times = read_column(name, study.annotation(name, "covariates", rows)).numbers
            if times is not None and np.isfinite(times).all():
                yield f"in the order of {name!r}", np.argsort(times, kind="stable")
    yield "in the order given", np.arange(len(rows))
