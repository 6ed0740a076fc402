"""What can make two groups seem to differ when their networks do not."""

from collections.abc import Iterator

import numpy as np

from .._fitting._annotations import repeat_markers
from .._fitting._result import Result
from .._utils._errors import ModelWarning, some, warn
from ..core.bulk._log_model import CentredModel
from ._two_groups import TwoGroups

_DEEPER = 2.0  # times
_LOW_COUNT = 30
_MANY_LOW = 0.05


def doubts(both: TwoGroups) -> list[str]:
    """Those about the design are also warned of. The fits have given their own warnings."""
    of_design = [*_repeats(both.fits), *_depths(both)]
    for text in of_design:
        warn(text, ModelWarning)
    fits = zip(both.names, both.fits, strict=True)
    return [*of_design, *(f"Group {name!r}: {text}" for name, fit in fits for text in _of_fit(fit))]


def _of_fit(fit: Result) -> Iterator[str]:
    diagnostics = fit.diagnostics
    yield from diagnostics["problems"].values()
    if diagnostics["outliers"] and isinstance(fit.model, CentredModel):  # no single cell makes a change
        yield f"Outlying samples ({some(diagnostics['outliers'])}) can make changes alone. Compare again without them."


def _repeats(fits: list[Result]) -> Iterator[str]:
    if names := list(dict.fromkeys(name for fit in fits for name in repeat_markers(fit.diagnostics))):
        yield (
            f"Within a group, samples that share {' or '.join(map(repr, names))} are much alike. Repeats that are "
            "permuted apart give false changes: combine them first, with `collapse_samples=`."
        )


def _depths(both: TwoGroups) -> Iterator[str]:
    if both.params["scale"] != "counts":
        return
    means = [fit.model.mean for fit in both.fits]
    gap = float(np.median(means[1] - means[0]))
    shallow = int(gap < 0)
    faint = float((means[shallow] < np.log2(_LOW_COUNT)).mean())
    if (ratio := 2 ** abs(gap)) >= _DEEPER and faint >= _MANY_LOW:
        yield (
            f"The group {both.names[shallow]!r} has {ratio:.1f} times fewer reads, and there {faint:.0%} of the genes "
            f"have under {_LOW_COUNT} counts. Counting noise weakens their correlations, which looks like a change. "
            "Compare only more highly expressed genes, with `genes=`."
        )
