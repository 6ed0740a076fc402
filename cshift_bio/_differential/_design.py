"""Which samples are compared, and among which of them labels may be swapped."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._fitting._options import Params
from .._fitting._result import Result
from .._study._columns import Labels
from .._study._record import Study
from .._utils._errors import InputError, counted, some
from .._utils._notices import notify
from .._utils._types import SampleLabels
from ..core._design import Design, Term
from ..core.linalg._blocks import Array
from ._groups import TwoGroups
from ._statistics import interaction

FEWEST_DONORS = 3  # in a group: two against two allow only three distinct permutations


class FittedGroups(NamedTuple):
    names: tuple[str, str]
    rows: Array
    columns: Array
    """The samples and genes of the study that are compared."""
    two_groups: TwoGroups
    strata: Array
    """(units,): of what a permutation moves."""
    fits: list[Result]
    params: Params
    terms: dict[str, Term]


def _level(name: object, levels: list[str]) -> str:
    """One missing label turns a column of whole numbers into 0.0, 1.0 and so on, and a date may have a time."""
    for spelling in (str(name), f"{name}.0", str(name).removesuffix(".0"), str(name).removesuffix(" 00:00:00")):
        if spelling in levels:
            return spelling
    raise InputError(f"There is no group {str(name)!r}. In `between=`, name two of {some(levels, 10)}.")


def groups_of(study: Study, groups: SampleLabels, between: Sequence[object] | None) -> tuple[Array, tuple[str, str]]:
    """Return (samples,) codes of 0 or 1, with -1 for those in neither group, and the groups' names."""
    codes, levels = study.labels(groups, "groups", sort=True)
    if between is None and (codes < 0).any():
        notify(
            "unlabelled_samples",
            f"Left out {counted((codes < 0).sum(), 'sample')} without a group ({some(study.samples[codes < 0])}).",
        )
    wanted = levels if between is None else [_level(name, levels) for name in np.ravel(np.array(between, dtype=object))]
    if len(set(wanted)) != 2 or len(wanted) != 2:
        remedy = "Name two of them in `between=`." if len(levels) > 1 else "Give `groups=` that tell two apart."
        raise InputError(f"Two groups are compared, and there are {len(levels):,} ({some(levels, 10)}). {remedy}")
    return np.select([codes == levels.index(name) for name in wanted], [0, 1], -1), (wanted[0], wanted[1])


def strata_of(
    study: Study,
    within: SampleLabels | None,
    terms: dict[str, Term],
    rows: Array,
    in_second: Array,
    *more: Array,
    remedy: str = "",
) -> Array:
    """Labels are swapped only between samples that share `within`, every factor, and any more keys."""
    for name, term in terms.items():
        if not term.is_constant and Design([term, Term(in_second.astype(np.intp))]).rank() == Design([term]).rank():
            raise InputError(
                f"The groups are confounded with the covariate {name!r}: it tells them apart, so its effect cannot be "
                "told from theirs. If it is the groups themselves, remove it from `covariates=`; each is fitted "
                f"alone.{remedy}"
            )
    keys = [np.zeros(len(rows)), *more, *(term.values for term in terms.values() if term.is_factor)]
    if within is not None:
        keys.append(study.labels(within, "within").codes[rows])
        if (keys[-1] < 0).any():
            raise InputError(f"`within=` is missing for {some(study.samples[rows][keys[-1] < 0])}. Fill it in.")
    strata = interaction(*keys)
    if not np.intersect1d(strata[in_second], strata[~in_second]).size:
        raise InputError(
            "The groups are confounded with `within=` or the covariates: no level has samples of both, so no labels "
            f"can be swapped. Name what the groups share, such as a donor who gave both tissues.{remedy}"
        )
    return strata


def donors_of(study: Study, donors: SampleLabels, rows: Array) -> Labels:
    """Return the donors of all samples. Those in `rows` must have one."""
    labels = study.labels(donors, "donors", sort=True)
    if (lacking := labels.codes[rows] < 0).any():
        raise InputError(f"`donors=` is missing for {some(study.samples[rows][lacking])}. Fill it in.")
    return labels


def donor_strata(
    study: Study, within: SampleLabels | None, terms: dict[str, Term], rows: Array, second: Array, donor: Array
) -> Array:
    """A donor who is in both groups is swapped with itself. What varies within a donor does not restrict the swaps."""
    unit = interaction(second, donor)
    if within is not None and not Term(study.labels(within, "within").codes[rows]).is_constant_within(unit):
        raise InputError(
            "`within=` varies among the cells of one donor and group, or its samples, which are swapped together. "
            "Name it in `covariates=` instead."
        )
    whole = {name: term for name, term in terms.items() if term.is_constant_within(unit)}
    paired = np.isin(donor, np.intersect1d(donor[second], donor[~second]))
    return strata_of(study, within, whole, rows, second, np.where(paired, donor, -1))
