"""Check the ways in which data can contradict the model. Each check is cheap enough for every fit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._study._choices import Weights
from .._study._design import annotation_in
from .._utils._errors import InputError, counted, some
from .._utils._notices import Notice
from ..core import _measures as measure
from ..core._design import Term
from ..core._model import Model
from ..core._stable import find_stable, quick_size
from ..core.linalg._blocks import Array
from ._options import FitOptions
from ._scales import SPARSE_ZEROS

# Thresholds of the warnings, set on simulations and real studies to fire rarely (docs/methods/diagnostics.md).
_FEW_GENES = 20  # with fewer, centring makes independent genes correlate by -1 / (genes - 1), below -0.05
_FEW_REFERENCES = 10  # with fewer, their noise makes the others correlate by 1 / (genes + 1), about 0.1 or more
_GROUPS_DIFFER = 0.05  # the conventional level, for the p-value of a bias that differs between conditions
# One factor that correlates with the bias by chance gives chi-square on one degree of freedom; this is its 1e-4 tail.
_SLOPE_EVIDENCE = 15.0
_SLOPE_SPREAD = 0.5  # the standard deviation of the genes' slopes on the bias, where the model says 0
_SLOPE_BIAS_SHARE = 0.1  # of the variance; uneven slopes on a smaller bias draw no warning
_SPARSE_SLOPES = {"slope_trend": 0.5, "slope_spread": 0.3, "slope_evidence": 3.0}  # for logarithms of sparse counts
_DRIVING_TIMES = 5.0  # one sample's share of the variance, over the typical sample's
_DRIVING_PRODUCT = 2.0  # that ratio times the share; clean real studies reach 1.6
_MODULE_SIZE = 0.1  # the squared move of the bias under stable weights, over a typical gene's variance
_MODULE_EVIDENCE = 100.0  # the same over its own noise; RCM, which has no stable genes, reaches 16 by chance
_MODULE_GENES = 100  # among fewer, no large module is looked for
# Groups that nobody asked about are named only if the bias clearly follows them, since a sheet has many columns.
_UNASKED_LEVEL = 0.001
_UNASKED_SHARE = 0.2  # of the bias's variance
_UNASKED_GROUPS = 12  # more are donors or plates

_ROUNDING = 1e-20


@dataclass
class Checks:
    """These diagnostics are found during the fit. The others wait until someone asks."""

    numbers: dict[str, object] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    """This has the message of each check that failed, by the code of its notice."""

    def add(self, notices: Iterable[Notice]) -> None:
        """Record some notices as problems."""
        self.problems |= dict(notices)


def check(
    model: Model,
    reference: Weights,
    weight: Array,
    zero_share: float,
    condition: pd.Series | None,
    *,
    centres: bool,
) -> Checks:
    """Check the size of the reference, the genes' slopes on the bias, large modules, and the condition.

    `weight` has the weights of all genes that defined the bias, and `condition` has (samples,) labels. `centres` says
    whether the bias is by default the mean of the genes, which a large module can move.
    """
    checks = Checks({"zero_share": zero_share})
    if not weight.any():  # no bias was removed
        return checks
    has_weights = isinstance(reference, np.ndarray)
    if centres or has_weights or reference == "stable":
        # The effective number of reference genes is the inverse of the sum of their squared weights.
        checks.add(few_genes(float(1 / (weight @ weight)), chosen=has_weights))
    checks.add(_uneven_slopes(model, zero_share, is_selection=not has_weights and reference == "all"))
    if centres and reference is None and "zeros" not in checks.problems:
        checks.add(_large_module(model))
    if condition is not None:
        _check_condition(model, condition, checks)
    return checks


def few_genes(size: float, *, chosen: bool = False) -> Iterator[Notice]:
    """Yield a warning if the mean of too few genes stands for the bias.

    If the genes were `chosen` by weights, `size` is their effective number.
    """
    if size > (_FEW_REFERENCES if chosen else _FEW_GENES) - 0.5:
        return
    if chosen:
        message = (
            f"The reference amounts to only {counted(round(size), 'usable gene')}. Their noise passes into all others, "
            f"which then correlate by about {1 / (size + 1):.2f}. Name more genes in `reference=`."
        )
    else:
        message = (
            f"With only {size:.0f} genes, the correction itself pushes correlations down by about "
            f'{1 / (size - 1):.2f}. Give the whole table, with these in `genes=` and `reference="all"`; and check that '
            "genes and samples are not swapped."
        )
    yield Notice("few_genes", message)


def _uneven_slopes(model: Model, zero_share: float, *, is_selection: bool) -> Iterator[Notice]:
    """Yield a notice if the genes' regressions on the bias have slopes other than the model's 1.

    The genes of a selection share their biology, and so stray together wherever that happens to follow the bias.
    """
    slopes = measure.slope_fit(model)
    if zero_share > SPARSE_ZEROS and all(slopes[name] > least for name, least in _SPARSE_SLOPES.items()):
        yield Notice(
            "zeros",
            f"These look like logarithms of sparse counts: {zero_share:.0%} of the values are zero, and "
            "zeros do not move with the bias, so C-SHIFT leaves false correlations. For single cells, give the "
            'raw counts with `scale="umi"`. For bulk counts, use `scale="counts"` with no pseudocount.',
        )
        return
    are_uneven = slopes["slope_evidence"] > _SLOPE_EVIDENCE and slopes["slope_spread"] > _SLOPE_SPREAD
    if are_uneven and not is_selection and measure.bias_share(model) > _SLOPE_BIAS_SHARE:
        yield Notice(
            "slopes",
            "The genes do not follow the bias with one slope, as C-SHIFT assumes (their slopes have a "
            f"standard deviation of {slopes['slope_spread']:.2f} around 1), so part of it remains, or it is partly "
            "biology. Remove genes near the detection limit, fit each batch or tissue apart, or name genes "
            "that should not change with `reference=`.",
        )


def _large_module(model: Model) -> Iterator[Notice]:
    """Yield a notice if weighting the genes by their stability would move the bias clearly and by much."""
    if len(model.form) < _MODULE_GENES or quick_size(model.form) <= _MODULE_SIZE / 2:
        return
    stable = find_stable(model.form)
    if stable.size <= _MODULE_SIZE or stable.evidence <= _MODULE_EVIDENCE:
        return
    yield Notice(
        "module",
        "A large group of co-regulated genes seems to move the mean of all genes. C-SHIFT takes that "
        'for bias, which makes unrelated genes correlate. Compare with `reference="stable"`, or name '
        'spike-ins or housekeeping genes with `reference=`. For selected genes, see `reference="all"`.',
    )


def _check_condition(model: Model, condition: pd.Series, checks: Checks) -> None:
    """Test whether the bias differs between the (samples,) conditions, and record the outcome in `checks`."""
    groups = pd.factorize(condition.iloc[model.rows])[0]
    known = groups >= 0
    if not 2 <= groups.max() + 1 < known.sum():
        raise InputError(
            f"`condition=` needs at least two groups and a group with two samples, and has "
            f"{counted(groups.max() + 1, 'group')} of {counted(known.sum(), 'sample')}. Name another annotation."
        )
    share, p_value = measure.group_effect(model.bias[known], groups[known])
    if p_value < _GROUPS_DIFFER:
        notice = Notice(
            "condition",
            f"The bias differs between the conditions ({share:.0%} of its variance, p = {p_value:.2g}), so a "
            "real difference in overall expression may be removed with it. Fit each condition apart, or name "
            "spike-ins with `reference=`.",
        )
        checks.add([notice])
    checks.numbers |= {"condition_share": share, "condition_p_value": p_value}


def bias_by_groups(model: Model, annotations: Iterable[tuple[str, Term]]) -> dict[str, object]:
    """Return, as diagnostics, those of the (samples,) annotations between whose groups the bias clearly differs."""
    shares = {}
    for name, term in annotations:
        is_binary_number = not term.is_factor and len(np.unique(term.values)) == 2
        groups = Term.of_labels(term.values[:, 0]) if is_binary_number else term
        if groups.is_factor and groups.width < min(_UNASKED_GROUPS, len(model.bias) - 1):
            share, p_value = measure.group_effect(model.bias, groups.values)
            if share >= _UNASKED_SHARE and p_value < _UNASKED_LEVEL:
                shares[annotation_in(name)] = float(share)
    return {"bias_follows": {"names": list(shares), "shares": list(shares.values())}} if shares else {}


def driving_sample(model: Model, samples: pd.Index, options: FitOptions) -> Iterator[Notice]:
    """Yield a notice if one sample makes the edges by itself. Ranks, whitening and the test for counts resist that."""
    resists = options.whiten or options.method != "pearson"
    spread_by_covariates = options.method != "pearson" and options.covariates is not None
    if model.sketch is None or model.sketch.noise or (resists and not spread_by_covariates):
        return
    shares = measure.sample_shares(model.sketch.values)
    share = shares.max()
    # A covariate leaves nothing of a level's only sample, so such samples do not count as typical.
    typical_share = np.median(shares[shares > _ROUNDING * share])
    times = share / typical_share
    if times < _DRIVING_TIMES or share * times < _DRIVING_PRODUCT:
        return
    remedy = 'Remove it, or pass `method="bicor"`.'
    if options.covariates is not None:
        remedy = "Remove it: covariates spread it over other samples, so that no `method=` resists it."
    yield Notice(
        "outlier",
        f"One sample, {some(samples[model.sketch.rows[[shares.argmax()]]])}, holds {share:.0%} of a typical "
        f"gene's variance, {times:,.0f} times as much as the others, so it makes edges by itself. {remedy}",
    )
