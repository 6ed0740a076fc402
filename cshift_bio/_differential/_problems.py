"""What can make two groups seem to differ when their networks do not."""

from collections.abc import Iterator

import numpy as np

from .._fitting import _genome, _selection
from .._fitting._annotations import repeat_markers
from .._fitting._options import Params
from .._fitting._result import Result
from .._utils._errors import some
from .._utils._notices import Notice, notices_in, notify_all
from ._design import FittedGroups

# When unequal library sizes draw a warning. These only decide on that, and are judgements.
_DEEPER = 2.0  # times
_LOW_COUNT = 30  # counting noise is then 18% of the mean, as much as many genes vary
_MANY_LOW = 0.05  # of the genes


def find_problems(fitted: FittedGroups, *, has_donors: bool) -> list[Notice]:
    """List the problems of the design and of both fits. Warn of the first; the fits have given their own warnings."""
    of_design = [*(() if has_donors else _repeats(fitted.fits)), *_depths(fitted)]
    notify_all(of_design)
    fits = zip(fitted.names, fitted.fits, strict=True)
    of_cells = fitted.params["scale"] == "umi"
    return [
        *of_design,
        *_selection.describe(fitted.fits[0].diagnostics, of_cells=of_cells, takes_reference=not of_cells),
        *(notice.about(f"Group {name!r}") for name, fit in fits for notice in _of_fit(fit, fitted.params)),
    ]


def _of_fit(fit: Result, params: Params) -> Iterator[Notice]:
    diagnostics = fit.diagnostics
    yield from (Notice(code, message) for code, message in diagnostics["problems"].items())
    if not params.get("copy_number"):
        yield from notices_in(_genome.describe(diagnostics, of_cells=not fit.estimator.has_log_values))
    if diagnostics["outliers"] and fit.estimator.has_log_values:  # no single cell makes a change
        outliers = some(diagnostics["outliers"])
        yield Notice(
            "outlying_samples", f"Outlying samples ({outliers}) can make changes alone. Compare again without them."
        )


def _repeats(fits: list[Result]) -> Iterator[Notice]:
    if names := list(dict.fromkeys(name for fit in fits for name in repeat_markers(fit.diagnostics))):
        yield Notice(
            "unnamed_repeats",
            f"Within a group, samples that share {' or '.join(map(repr, names))} are much alike. Repeats that are "
            "permuted apart give false changes: name them in `donors=`, or combine technical ones with "
            "`cshift_bio.pp.collapse_samples`.",
        )


def _depths(fitted: FittedGroups) -> Iterator[Notice]:
    if fitted.params["scale"] != "counts":
        return
    means = [fit.model.mean for fit in fitted.fits]
    log_ratio = float(np.median(means[1] - means[0]))
    shallow = int(log_ratio < 0)
    low = float((means[shallow] < np.log2(_LOW_COUNT)).mean())
    if (ratio := 2 ** abs(log_ratio)) >= _DEEPER and low >= _MANY_LOW:
        yield Notice(
            "unequal_depth",
            f"The group {fitted.names[shallow]!r} has {ratio:.1f} times fewer reads, and there {low:.0%} of the genes "
            f"have under {_LOW_COUNT} counts. Counting noise weakens their correlations, which looks like a change. "
            "Compare only more highly expressed genes, with `genes=`.",
        )
