"""Detect ordinary mistakes in the data: the wrong way round, another scale, or parts that do not belong.

Each could be legitimate, so each is a warning. Its code is its key among the diagnostics' `problems`.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from .._study._columns import names_batches
from .._study._record import Study
from .._study._sources import Subset
from .._utils._errors import counted, some
from .._utils._likeness import gene_likeness
from .._utils._notices import Notice
from ..core._logs import log_values
from ..core._model import Model
from ..core._survey import seen_by_group
from ..core.linalg._blocks import Array
from ._gene_filter import GeneFilter, has_floor
from ._options import FitOptions
from ._scales import HIGHEST_LOG, SKEW, SPARSE_ZEROS, few_genes_everywhere, quantiles_within

# Thresholds of the warnings, set on simulations and real studies to fire rarely (docs/methods/diagnostics.md).
_SCALED_SHARE = 0.3  # of the genes with unit variance, above which they were scaled
_LOWEST_LOG_MEDIAN = 2.5  # symmetric values look like logarithms only if a sample's median is higher
_RATIO_CENTRE = (0.8, 1.4)  # ratios have the median of the genes' means in this range
_RATIO_SPREAD = 0.4  # and the quartiles of those means closer than this
_UNEVEN_DETECTION = 0.05  # the range of the genes' shares of zeros, in logarithms of sparse counts
_MOSTLY_ZERO = 0.5  # of the values
_SEEN_THROUGHOUT = 0.1  # of the genes. Bulk studies have a fifth or more.
# What listed genes share beyond the others, over a typical one's own variance. In 18 real studies, the most highly
# expressed or variable genes reach 0.17, and the 300 that rise most with the first component mostly pass 1.
_LIST_MOVES = 0.5
_FEWEST_OTHERS = 100
_WIDEST_LOGS = 200.0  # the span within a sample, of given logarithms in any base
_WIDEST_LOG2 = 60.0  # the same after log2 was taken: a factor of 1e18
_BIAS_GAP = 6.0  # log units between the biases of two sets of samples: a factor of 64 in log2
_GAP_OVER_SPREAD = 5.0  # the same distance, in standard deviations of the wider set
_GAP_SAMPLES = 10  # among fewer samples chance leaves wide distances, so more is asked
_WIDEST_BIAS = 10.0  # the range of the bias in log2: a thousandfold
_WIDEST_DEPTH_SD = 2.5  # of the cells' log2 depths
_SUSPECTS = 3  # the most samples that are blamed for the genes left out
_ABSENT_GENES = 10  # that one level must lack, beyond those that are only rare in it
_ABSENT_CHANCE = 1e-8  # a gene is absent from a level if its zeros there are less likely than this
_RARE = 0.1  # and rare in it if seen less than this times as often as elsewhere

# Limits on the work, and a numerical guard.
_MOST_OTHERS = 2000
_MOST_SAMPLES_READ = 5000
_NAMES_READ = 100_000
_ABSENT_LEVELS = 200  # an annotation with more is not checked
_SAME_VARIANCE = 1e-4  # a variance this close to 1 counts as 1
_FEW_DETECTED = 3  # samples
_MANY_UNDETECTED = 50  # genes; in `uterus_mrna`, such genes made half of the top edges


def find(gene_filter: GeneFilter, model: Model, options: FitOptions, groups: Mapping[str, pd.Series]) -> dict[str, str]:
    """Return the message of each likely mistake, by its code.

    `groups` has the (samples,) annotations in which a gene may be absent from a whole level.
    """
    notices = [
        *swapped(gene_filter.data.samples, gene_filter.data.genes),
        *_wrong_scale(gene_filter, model),
        *_unbelievable_bias(gene_filter, model),
    ]
    if options.reference is None and options.scale != "umi":
        notices += _one_sided_list(gene_filter, model)
    if options.present == 1:
        notices += _costly_samples(gene_filter)
    notices += _absent_in_a_group(gene_filter, model, groups)
    if options.present == 1:
        notices += _hardly_detected(gene_filter)
    return dict(notices)


def _hardly_detected(gene_filter: GeneFilter) -> Iterator[Notice]:
    """Yield a notice if many genes of bulk log values are above zero in only a few samples."""
    survey = gene_filter.seen
    n_detected = (survey.n_samples - survey.zeros)[gene_filter.usable]
    n_rare = int((n_detected <= min(_FEW_DETECTED, survey.n_samples / 4)).sum())
    if has_floor(survey, gene_filter.scale) and n_rare >= _MANY_UNDETECTED and not few_genes_everywhere(survey):
        yield Notice(
            "undetected",
            f"{n_rare:,} genes are above zero in at most {_FEW_DETECTED} samples, and those that share one correlate "
            "by up to 1. Leave them out with `present=0.5`.",
        )


def swapped(samples: pd.Index, genes: pd.Index) -> Iterator[Notice]:
    """Yield a notice if the samples' names look more like genes than the genes' names do."""
    of_samples, of_genes = (gene_likeness([str(name) for name in names[:_NAMES_READ]]) for names in (samples, genes))
    if of_samples > of_genes and (len(samples) > len(genes) or of_samples - of_genes > 1):
        yield Notice(
            "swapped",
            f"Genes and samples look swapped: the samples have names like {some(samples[:2])}, and the genes like "
            f"{some(genes[:2])}. The result is then a network of samples. Transpose the data.",
        )


def _wrong_scale(gene_filter: GeneFilter, model: Model) -> Iterator[Notice]:
    """Yield a notice for each sign that the values are not on the scale that was named. UMI counts are exempt."""
    if gene_filter.scale.counted and not gene_filter.scale.takes_log:
        return
    yield from _logged_twice(gene_filter)
    if model.bias_variance:  # scaling does no harm if nothing is removed
        yield from _scaled_genes(model)
    yield from _unlogged_ratios(gene_filter, model)
    yield from _logged_sparse_counts(gene_filter)
    yield from _impossible_range(gene_filter)


def _logged_twice(gene_filter: GeneFilter) -> Iterator[Notice]:
    """Yield a notice if the logarithm was taken of values that look like logarithms already."""
    survey = gene_filter.seen
    scale = gene_filter.scale
    high = survey.high.max()
    bottom, middle, top, _ = quantiles_within(survey.head)
    symmetric = middle > _LOWEST_LOG_MEDIAN and top - middle < SKEW * (middle - bottom)
    if scale.takes_log and not survey.whole_numbers and high < HIGHEST_LOG and (scale.counted or symmetric):
        yield Notice(
            "logged_twice",
            f"These are fractions up to {high:.3g}, more like logarithms than {scale.looks_like}, and their "
            'logarithm was taken again. If they are, pass `scale="log"`.',
        )


def _scaled_genes(model: Model) -> Iterator[Notice]:
    """Yield a notice if many genes have unit variance, whether the divisor was n - 1 or n."""
    sample_variance = model.before().variance
    population_variance = sample_variance * (model.n_samples - 1) / model.n_samples
    has_unit_variance = np.minimum(abs(sample_variance - 1), abs(population_variance - 1)) < _SAME_VARIANCE
    if has_unit_variance.mean() > _SCALED_SHARE:
        yield Notice(
            "scaled",
            "The genes are scaled to unit variance, so they no longer share one bias, and C-SHIFT makes false edges. "
            "Give the log values from before scaling; `layer=` picks another matrix.",
        )


def _unlogged_ratios(gene_filter: GeneFilter, model: Model) -> Iterator[Notice]:
    """Yield a notice if values that were given as logarithms are all positive, and the genes' means are about 1."""
    lower_quartile, median, upper_quartile = np.quantile(model.mean, [0.25, 0.5, 0.75])
    are_about_one = _RATIO_CENTRE[0] < median < _RATIO_CENTRE[1] and upper_quartile - lower_quartile < _RATIO_SPREAD
    if not gene_filter.scale.takes_log and gene_filter.seen.low.min() > 0 and are_about_one:
        yield Notice(
            "ratios",
            "These values are all positive and centred on 1, as ratios are and logarithms are not. If they are ratios, "
            'pass `scale="linear"`.',
        )


def _logged_sparse_counts(gene_filter: GeneFilter) -> Iterator[Notice]:
    """Yield a notice if the values have zeros as the logarithms of single cells' counts do."""
    survey = gene_filter.seen
    zeros = gene_filter.zero_share
    has_many_zeros = survey.low.min() == 0 and zeros > SPARSE_ZEROS
    # In counts, highly and lowly expressed genes differ in how often they are detected.
    is_detection_uneven = np.ptp(survey.zeros[gene_filter.usable]) > _UNEVEN_DETECTION * survey.n_samples
    is_like_cells = few_genes_everywhere(survey) or _is_mostly_zero(gene_filter)
    are_zeros_fitted = not survey.no_log[gene_filter.usable].any()
    if has_many_zeros and is_detection_uneven and is_like_cells and are_zeros_fitted:
        yield Notice(
            "zeros",
            f"These look like logarithms of sparse counts: {zeros:.0%} of the values are zero, and hardly a gene is "
            "seen in every sample. Zeros do not move with the bias, so normalised or not, false correlations remain. "
            'For single cells, give the raw counts with `scale="umi"`. If the zeros stand for missing values, mark '
            "them so and lower `present=`.",
        )


def _impossible_range(gene_filter: GeneFilter) -> Iterator[Notice]:
    """Yield a notice if the log values within one of the first samples span more than expression can."""
    survey = gene_filter.seen
    scale = gene_filter.scale
    logs = survey.transform.to_log_or_nan(survey.head[:, gene_filter.usable])
    range_of_each_sample = np.fmax.reduce(logs, axis=1) - np.fmin.reduce(logs, axis=1)  # these skip NaN
    span = float(np.fmax.reduce(range_of_each_sample))
    if span > (_WIDEST_LOG2 if scale.takes_log else _WIDEST_LOGS):
        remedy = "Check the numbers" if scale.takes_log else 'If they are not logarithms, pass `scale="linear"`'
        yield Notice(
            "range",
            f"Within one sample the log values span {span:,.0f}, which no expression does. {remedy}; and remove any "
            "rows or columns that hold ids or other measures.",
        )


def _is_mostly_zero(gene_filter: GeneFilter) -> bool:
    """Say whether most values are zero and few genes are always detected, as in cells however few or deep."""
    zeros = gene_filter.seen.zeros[gene_filter.usable]
    return bool(zeros.mean() > _MOSTLY_ZERO * gene_filter.seen.n_samples and (zeros == 0).mean() < _SEEN_THROUGHOUT)


def _one_sided_list(gene_filter: GeneFilter, model: Model) -> Iterator[Notice]:
    """Yield a notice if the chosen genes move together, beside others that are as highly expressed."""
    data = gene_filter.data
    others = np.setdiff1d(np.arange(len(data.genes)), gene_filter.seen.columns)
    if len(others) < _FEWEST_OTHERS or not data.in_memory or len(data.samples) > _MOST_SAMPLES_READ:
        return
    step = math.ceil(len(others) / _MOST_OTHERS)
    logs = log_values(data.source, others[::step], gene_filter.seen.transform)[model.rows]
    logs = logs[:, np.isfinite(logs).all(axis=0)]
    is_as_expressed = logs.mean(axis=0) >= np.quantile(model.mean, 0.1)
    varies = np.ptp(logs, axis=0) > 0
    logs = logs[:, is_as_expressed & varies]
    if logs.shape[1] < _FEWEST_OTHERS:
        return
    # What the listed genes share is the difference between their bias and that of the other genes.
    shared_variance = (model.bias - logs.mean(axis=1)).var()
    typical_variance = np.median(model.shifted_variance())
    if shared_variance / typical_variance > _LIST_MOVES:
        yield Notice(
            "gene_list",
            "The genes of `genes=` rise and fall together beside the others, as a list of only raised genes does. "
            "That was taken for bias, so some of them now seem to fall when the rest rise. Take the bias from the "
            'whole table, with `reference="all"`.',
        )


def _unbelievable_bias(gene_filter: GeneFilter, model: Model) -> Iterator[Notice]:
    """Yield a notice if the bias is too wide to be believed.

    The unit of given logarithms is unknown, so for them only a gap between two sets of samples tells.
    """
    order = np.argsort(model.bias)
    bias = model.bias[order]
    names = gene_filter.data.samples[model.rows[order]]
    scale = gene_filter.scale
    if scale.counted and not scale.takes_log:
        if bias.std() > _WIDEST_DEPTH_SD:
            yield Notice(
                "bias",
                f"The cells' depths span a factor of {2 ** np.ptp(bias):,.0f}, as if empty droplets were among them. "
                "Filter the cells first.",
            )
        return
    # The widest gap in the sorted biases parts the samples into two sets.
    at = int(np.diff(bias).argmax()) + 1
    gap = bias[at] - bias[at - 1]
    spread = max(bias[:at].std(), bias[at:].std())
    small_sample_factor = max(1, _GAP_SAMPLES / len(bias)) ** 3
    if gap > max(_BIAS_GAP, _GAP_OVER_SPREAD * spread * small_sample_factor):
        fewer = names[:at] if 2 * at <= len(bias) else names[at:]
        cause = f"It sets {some(fewer)} apart from the other samples by {gap:.3g} {scale.unit} units"
    elif scale.takes_log and np.ptp(bias) > _WIDEST_BIAS:
        cause = f"{some(names[-1:])} is {2 ** np.ptp(bias):,.0f} times as bright as {some(names[:1])}"
    else:
        return
    yield Notice(
        "bias",
        f"The bias is too large to be believed. {cause}. Check that every column is a sample, and that all are on one "
        "scale; remove those that failed.",
    )


def _costly_samples(gene_filter: GeneFilter) -> Iterator[Notice]:
    """Yield a notice if a few samples alone cause more genes to be left out than are kept."""
    survey = gene_filter.seen
    n_kept = len(gene_filter.columns)
    unusable = np.concatenate(survey.unusable)
    worst = np.argsort(-unusable, kind="stable")[: min(_SUSPECTS, len(unusable) // 4)]
    if not len(worst) or unusable[worst].sum() - len(worst) * np.median(unusable) <= n_kept:
        return
    suspects = np.sort(worst)
    missing = ~np.isfinite(log_values(Subset(gene_filter.data.source, suspects), survey.columns, survey.transform))
    for count in range(1, len(worst) + 1):
        missing_in_suspects = missing[np.isin(suspects, worst[:count])].sum(axis=0)
        # A gene comes back if all of its unusable values are in these samples.
        comes_back = (missing_in_suspects == survey.no_log) & (missing_in_suspects > 0)
        regained = int(comes_back.sum())
        if regained > count * n_kept:
            yield Notice(
                "costly_samples",
                f"{some(gene_filter.data.samples[worst[:count]])} alone cost {counted(regained, 'gene')}, which have a "
                f"usable value in every other sample; only {n_kept:,} are left. Remove "
                f"{'that sample' if count == 1 else 'those samples'}, or lower `present=`.",
            )
            return


def batches_in(study: Study, rows: Array, taken_out: Mapping[str, object]) -> dict[str, pd.Series]:
    """Return the (rows,) labels of the annotations that are headed like batches, and are not taken out."""
    names = (name for name in study.annotations if isinstance(name, str) and names_batches(name))
    wanted = (name for name in names if name not in taken_out and f"factor({name})" not in taken_out)
    return {name: study.annotation(name, "condition", rows) for name in wanted}


def _absent_in_a_group(gene_filter: GeneFilter, model: Model, groups: Mapping[str, pd.Series]) -> Iterator[Notice]:
    """Yield a notice if many genes are zero throughout one level, and well detected elsewhere.

    An outer join pads the genes that a batch lacks with zeros, and they then form a module.
    """
    if (gene_filter.seen.zeros[gene_filter.usable] > 1).sum() < _ABSENT_GENES:
        return
    for name, labels in groups.items():
        codes, levels = pd.factorize(labels.astype(str).mask(labels.isna(), "(no label)"))
        if not 1 < len(levels) <= _ABSENT_LEVELS:
            continue
        n_detected = seen_by_group(gene_filter.data.source, model.columns, codes)  # (levels, genes)
        sizes = np.bincount(codes)[:, None]
        rate_elsewhere = (n_detected.sum(axis=0) - n_detected) / (len(codes) - sizes + 1)
        # This is the binomial probability that a level never detects a gene, at the rate of the other levels.
        chance_of_none = (1 - rate_elsewhere) ** sizes
        absent = (n_detected == 0) & (chance_of_none < _ABSENT_CHANCE)
        # Another cell type also lacks genes, but then many more are rare in it without being absent.
        rare = (n_detected > 0) & (n_detected < _RARE * rate_elsewhere * sizes)
        excess = absent.sum(axis=1) - rare.sum(axis=1)
        if excess.max() >= _ABSENT_GENES:
            level = excess.argmax()
            genes = gene_filter.data.genes[model.columns[absent[level]]]
            yield Notice(
                "absent",
                f"{counted(len(genes), 'gene')} ({some(genes, 3)}) are zero throughout {levels[level]!r} of {name}, "
                "and well seen elsewhere. If an outer join filled them in, they form a false module. Keep the genes "
                "that all batches have, or name the batches in `covariates=`.",
            )
            return
