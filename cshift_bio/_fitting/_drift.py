"""Detect samples that drift in time, and so are not the independent ones that every p-value assumes."""

import math
import re
from collections.abc import Iterator

import numpy as np

from .._study._columns import read_column
from .._study._record import Study
from .._utils._notices import Notice
from ..core._model import Model
from ..core.linalg._blocks import Array

# Groups of samples in a row are alike too. But small ones leave many neighbours unlike, and in large ones the
# likeness does not fade. No shared study passes both tests; genes that keep half of their last value do.
_UNLIKE_SHARE = 0.15
_LEAST_LIKENESS = 0.15  # the correlation that all but that share of neighbours have
_FAR = 3  # steps
_LEAST_FADING = 0.15  # of the median correlation, from one step to that many
_JUMP = -0.5  # neighbours so unlike lie between two platforms, whose own groups look like a drift
_FEWEST_SAMPLES = 10
_FEWEST_GENES = 100
_MOST_GENES = 1000
_TIME = re.compile(r"(?i)(.*[ _.])?(time.?(point)?|zt|ct|(minute|hour|day|week|month|year)s?|age)([ _.(].*)?")


def _drift(unit: Array) -> float | None:
    """Return the lag-one autocorrelation of (samples, genes) rows of length 1, or None if they do not drift."""
    # Centring each gene makes independent samples correlate by this much.
    chance = -1 / (len(unit) - 1)
    # These are the autocorrelations beyond chance, one for each pair of samples so far apart.
    at_lag_one, at_far_lag = (np.einsum("ij,ij->i", unit[lag:], unit[:-lag]) - chance for lag in (1, _FAR))
    are_mostly_alike = np.quantile(at_lag_one, _UNLIKE_SHARE) > _LEAST_LIKENESS
    fades = np.median(at_lag_one) - np.median(at_far_lag) > _LEAST_FADING
    has_no_jump = at_lag_one.min() > _JUMP
    return float(np.median(at_lag_one)) if are_mostly_alike and fades and has_no_jump else None


def _orders(study: Study, rows: Array) -> Iterator[tuple[str, Array]]:
    """Yield the words for and the (samples,) order of each annotation of time, and last the order given."""
    for name in study.annotations:
        if isinstance(name, str) and _TIME.fullmatch(name) and list(study.obs.columns).count(name) == 1:
            times = read_column(name, study.annotation(name, "covariates", rows)).numbers
            if times is not None and np.isfinite(times).all():
                yield f"in the order of {name!r}", np.argsort(times, kind="stable")
    yield "in the order given", np.arange(len(rows))


def find(model: Model, study: Study, in_study: Array) -> Iterator[Notice]:
    """Yield a notice if the samples drift. `in_study` has the (samples,) row of the study for each of the model's."""
    sketch = model.sketch
    if sketch is None or sketch.noise or len(sketch.rows) < _FEWEST_SAMPLES or len(model.form) < _FEWEST_GENES:
        return
    step = math.ceil(len(model.form) / _MOST_GENES)
    values = np.nan_to_num(sketch.values[:, ::step])
    for axis in (0, 1):  # each gene is scaled to length 1, and then each sample
        values /= np.maximum(np.linalg.norm(values, axis=axis, keepdims=True), np.finfo(np.float64).tiny)
    for how, order in _orders(study, in_study[sketch.rows]):
        if (likeness := _drift(values[order])) is not None:
            # Bartlett's formula gives the effective sample size for the correlation of two AR(1) series.
            effective_size = len(order) * (1 - min(likeness, 0.99) ** 2) / (1 + likeness**2)
            yield Notice(
                "drift",
                f"Neighbouring samples are alike (r = {likeness:.2f} {how}), as in a time series that drifts. These "
                f"{len(order):,} count as about {max(effective_size, 1):.0f}, so all p- and q-values are too small, "
                "and unrelated genes form modules. Use samples further apart, or the differences between successive "
                "ones.",
            )
            return
