"""Fit groups of samples one by one."""

import numpy as np

from .._study._record import Study
from .._utils._errors import InputError, counted, some
from .._utils._notices import about, notify
from .._utils._types import SampleLabels
from ..core.linalg._blocks import Array
from ._fit import estimator_for, fit_study
from ._options import FitOptions
from ._result import Result


def groups_to_fit(study: Study, group_by: SampleLabels, options: FitOptions) -> dict[str, Array]:
    """Return the rows of each group that is large enough, in the order in which the groups first occur."""
    codes, names = study.labels(group_by, "group_by")
    if (codes < 0).any() and names:
        lost = study.samples[codes < 0]
        notify("unlabelled_samples", f"Left out {counted(len(lost), 'sample')} without a group ({some(lost, 20)}).")
    groups = {name: np.flatnonzero(codes == code) for code, name in enumerate(names)}
    fewest = estimator_for(options).fewest_samples
    small = [name for name, rows in groups.items() if len(rows) < fewest]
    if len(small) == len(groups):
        raise InputError(f"No group has the {fewest} samples that a fit needs. Name another annotation in `group_by=`.")
    if small:
        notify(
            "small_groups",
            f"Left out {counted(len(small), 'group')} of fewer than {fewest} samples ({some(small, 20)}).",
        )
    return {name: rows for name, rows in groups.items() if name not in small}


def fit_group(study: Study, options: FitOptions, rows: Array, name: str) -> Result:
    """Fit the rows of one group, and name the group in whatever is said meanwhile."""
    with about(f"Group {name!r}"):
        return fit_study(study, options, rows)
