"""Detect repeats that were not named: samples that share an annotation and are alike, yet count as independent."""

import re
from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import combinations

import numpy as np

from ..._study._columns import Column, could_be_labels, is_technical, names_individuals
from ..._utils._errors import as_literal, some
from ..._utils._missing import NO_LABEL
from ..._utils._notices import Notice
from ...core._design import Design, Term, group_means
from ...core.edges._q_values import q_values
from ...core.linalg._blocks import Array
from ..inference._linear import least_squares, sums_of_squares
from ._columns import Trait
from ._sample_design import SampleDesign

_INFLATION = 1.2  # of an effect's variance. A test at 5% then errs in 7%.
_MODULES_AFFECTED = 0.25  # the share that must be inflated so much
_EVIDENCE = 0.01  # the q-value at which the samples are alike in some module
_SHARED = 0.5  # the least correlation of the trait among repeats; below it, the annotation is an ordinary covariate
_FEWEST_GROUPS = 4  # fewer are conditions or batches, over which nothing could be tested
_LARGE = 2  # times their number, for the mean size of groups that are subtypes; four in `uterus` have 20 each
_EVEN = 2  # times the typical size, for the largest group of a column of plain numbers
_MOST_SAMPLES = 20_000  # are looked at
_MOST_GROUPS = 1000  # likewise
_MOST_SUSPECTS = 8  # annotations are tried against each trait, so that the time is not quadratic in the traits

_KINDS_OF_CELL = re.compile(r"(?i)cluster|leiden|louvain|snn.res|type|annot|label|state|phase")


def _could_be_donor_ids(column: Column) -> bool:
    """Say whether a column of numbers could be the donors' ids.

    No number may come much more often than is typical, which tells ids from most scores.
    """
    if column.numbers is None or not could_be_labels(column.name, column.numbers):
        return False
    sizes = np.unique(column.numbers[~np.isnan(column.numbers)], return_counts=True)[1]
    return bool(sizes.max() <= _EVEN * np.median(sizes))


def repeat_markers(design: SampleDesign) -> Iterator[tuple[str, Array]]:
    """Yield the name and the (samples,) codes of each annotation that could name repeats.

    A sample without a label repeats no other. If the design has donors, only samples of one donor share a code.
    """
    for column in design.study.table(None, "traits", design.in_study):
        if column.kind == "number" and not _could_be_donor_ids(column):
            continue
        if column.name == design.donors_name or (design.of_cells and _KINDS_OF_CELL.search(column.name)):
            continue
        labels = column.labels()
        is_named = labels.where([level not in NO_LABEL for level in labels.levels])
        codes = np.where(is_named, labels.codes, len(labels.levels) + np.arange(len(is_named)))
        yield column.name, codes if design.donors is None else codes * len(codes) + design.donors.values


def _intraclass_correlation(values: Array, groups: Term, spent: int = 0) -> Array:
    """Return the (k,) intraclass correlations of (samples, k) values with mean zero.

    `spent` counts the degrees of freedom between groups that a model has already taken out of the values.
    """
    # This is the estimator of the one-way analysis of variance.
    n_groups = groups.width + 1
    within_squares = sums_of_squares(values - (group_means(groups.values) @ values)[groups.values])
    mean_square_between = (sums_of_squares(values) - within_squares) / max(groups.width - spent, 1)
    mean_square_within = within_squares / (len(values) - n_groups)
    mean_size = len(values) / n_groups
    total = np.maximum(mean_square_between + (mean_size - 1) * mean_square_within, np.finfo(np.float64).tiny)
    return (mean_square_between - mean_square_within) / total


def _moulton_factor(groups: Term, free_trait: Array, model: list[Term], eigengenes: Array) -> float:
    """Return Moulton's factor, by which the groups inflate an effect's variance, or 1 unless it is clearly more.

    The factor is 1 + (group size - 1) times the intraclass correlations of the trait and of the residuals, and its
    upper quantile over the (samples, modules) eigengenes is returned. `model` has the trait and the covariates, and
    `free_trait` is what the covariates leave of the trait, as (samples, columns).
    """
    n_samples = len(eigengenes)
    if not _FEWEST_GROUPS <= groups.width + 1 <= n_samples - _FEWEST_GROUPS:
        return 1
    trait_icc = _intraclass_correlation(free_trait, groups).mean()
    if trait_icc < _SHARED:
        return 1
    fitted = Design(model)
    spent = fitted.rank() + groups.width - Design([*model, groups]).rank()  # between groups, by the model
    residual_icc = _intraclass_correlation(fitted.residuals(eigengenes), groups, spent)
    sizes = np.bincount(groups.values)
    weighted_mean_size = sizes @ sizes / n_samples
    moulton_factors = 1 + (weighted_mean_size - 1) * trait_icc * residual_icc
    upper_quantile = float(np.quantile(moulton_factors, 1 - _MODULES_AFFECTED))
    if upper_quantile < _INFLATION:
        return 1
    f_test = least_squares(eigengenes, groups.dense(), model)
    groups_differ = f_test is not None and (q_values(f_test.evidence.p_value) <= _EVIDENCE).any()
    return upper_quantile if groups_differ else 1


def _examined_samples(codes: Array, known: Array) -> Array:
    """Return the positions of the samples to examine, among those that the (samples,) mask `known` marks.

    To limit the work, only the first groups are kept, and very many samples are thinned evenly.
    """
    at = np.flatnonzero(known)
    at = at[Term.of_labels(codes[at]).values < _MOST_GROUPS]
    return at[:: max(1, len(at) // _MOST_SAMPLES)]


def _names_conditions(design: SampleDesign, name: str, codes: Array) -> bool:
    """Say whether an annotation's groups of bulk samples are rather conditions or subtypes than repeats.

    They are if they are few and large, or if they are the combinations of two other annotations that are crossed.
    """
    if design.of_cells or design.donors is not None or is_technical(name):
        return False
    groups = Term.of_labels(codes).values
    sizes = np.bincount(groups)
    if sizes[sizes > 1].mean() >= _LARGE * (sizes > 1).sum():
        return True
    coarser = [
        other
        for other in (column.labels().codes for column in design.study.table(None, "traits", design.in_study))
        if len(np.unique(other)) < len(sizes) and Term.of_labels(other).is_constant_within(groups)
    ]
    return any(len(set(zip(first, second, strict=True))) == len(sizes) for first, second in combinations(coarser, 2))


def _suspects(design: SampleDesign, besides: Container[str]) -> dict[str, Array]:
    """Return the (samples,) codes of the annotations within which eigengenes are most alike, technical ones first."""
    ranked = []
    for name, codes in repeat_markers(design):
        at = _examined_samples(codes, np.ones(len(codes), bool))
        groups = Term.of_labels(codes[at])
        n_repeated = (np.bincount(groups.values) > 1).sum()
        if name not in besides and n_repeated >= _FEWEST_GROUPS and not _names_conditions(design, name, codes):
            values = np.nan_to_num(design.eigengenes[design.rows[at]])
            likeness = _intraclass_correlation(values - values.mean(axis=0), groups).mean()
            ranked.append((is_technical(name), likeness, name, codes))
    ranked.sort(key=lambda each: each[:2], reverse=True)
    return {name: codes for _, _, name, codes in ranked[:_MOST_SUSPECTS]}


def _inflating_annotations(
    design: SampleDesign, trait: Trait, annotations: dict[str, Array]
) -> Iterator[tuple[bool, float, str]]:
    """Yield, for each annotation that inflates a trait's tests, whether it is technical, the factor, and its name."""
    known = ~np.isnan(trait.values[design.rows])
    if (donors := design.donors) is not None:  # it takes three samples to vary within a donor, and to repeat too
        known &= np.bincount(donors.values)[donors.values] > 2
    modelled = np.empty(0, np.intp)
    for name, codes in annotations.items():
        at = _examined_samples(codes, known)
        if name == trait.name or len(at) < 2 * _FEWEST_GROUPS:
            continue
        if not np.array_equal(at, modelled):  # mostly the same samples serve every annotation
            modelled = at
            term_of_trait = trait.term(design.rows[at])
            if donors is not None and term_of_trait.is_constant_within(donors.take(at).values):
                return
            covariates = [term.take(at) for term in (*design.covariates.values(), donors) if term is not None]
            free_trait = Design(covariates, len(at)).residuals(term_of_trait.dense())
            values = np.nan_to_num(design.eigengenes[design.rows[at]])
        inflation = _moulton_factor(Term.of_labels(codes[at]), free_trait, [term_of_trait, *covariates], values)
        if inflation > 1:
            yield is_technical(name), inflation, name


def repeat_doubts(design: SampleDesign, traits: list[Trait], besides: Container[str] = ()) -> Iterator[Notice]:
    """Yield a notice for each annotation that seems to name repeats, unless it is among those in `besides`.

    If the donors were named, it looks for repeats within them.
    """
    if (design.of_cells and design.donors is not None) or not design.eigengenes.size:
        return
    annotations = _suspects(design, besides)
    affected: dict[str, list[str]] = defaultdict(list)
    for trait in traits:  # whatever describes a donor is a suspect too, so only the best is named
        if best := max(_inflating_annotations(design, trait, annotations), default=None):
            affected[best[-1]].append(trait.name)
    noun = "Cells" if design.of_cells else "Samples"
    named: set[str] = set()
    for name, names in sorted(affected.items(), key=lambda each: -len(each[1])):
        if named.issuperset(names):  # two annotations that go together would each blame the other
            continue
        named.add(name)
        fault = f"are alike, and alike in {some(names)}, whose p-values are therefore too small"
        if design.donors is None:
            yield Notice(
                "unnamed_repeats",
                f"{noun} that share {name!r} {fault}. If it names donors, pairs, families or cages, pass "
                f"`donors={as_literal(name)}`.",
            )
        else:
            together = as_literal([str(design.donors_name), name])
            yield Notice(
                "unnamed_repeats",
                f"A donor's samples that share {name!r} {fault}. Combine them with "
                f"`cshift_bio.pp.collapse_samples(adata, {together})`.",
            )


def unnamed_donors(design: SampleDesign, besides: Container[str] = ()) -> Iterator[Notice]:
    """Yield a notice for each annotation that seems to name pairs. Ignoring them costs power unnoticed."""
    if design.donors is not None or design.of_cells:
        return
    for name, codes in repeat_markers(design):
        is_modelled = name in design.covariates or name in besides
        if names_individuals(name) and not is_modelled and len(np.unique(codes)) < len(codes):
            yield Notice(
                "unpaired",
                f"Some samples share {name!r}, and are not paired. To pair them, pass `donors={as_literal(name)}`.",
            )
