"""Repeats that were not named: samples that share an annotation, are alike, and count as if they were independent."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..._study._columns import could_be_labels, is_technical
from ..._utils._errors import as_literal, some
from ..._utils._missing import NO_LABEL
from ...core._design import Design, Term, group_means
from ...core.edges._q_values import q_values
from ...core.linalg._blocks import Array
from ._columns import Trait
from ._linear import least_squares, squares
from ._setting import Setting

_INFLATION = 1.2  # of an effect's variance. A test at 5% then errs in 7%.
_MODULES_AFFECTED = 0.25  # the share that must be inflated so much
_EVIDENCE = 0.01  # the q-value at which the samples are alike in some module
_SHARED = 0.5  # the least correlation of the trait among repeats; below it, the annotation is an ordinary covariate
_FEWEST_GROUPS = 4  # fewer are conditions or batches, over which nothing could be tested
_MOST_SAMPLES = 20_000  # are looked at
_MOST_GROUPS = 1000  # likewise

_KINDS_OF_CELL = re.compile(r"(?i)cluster|leiden|louvain|snn.res|type|annot|label|state|phase")


def _annotations(setting: Setting) -> Iterator[tuple[str, Array]]:
    """Those that could name repeats, as (samples,) codes. A sample without a label repeats no other."""
    for column in setting.study.table(None, "traits", setting.in_study):
        if column.kind == "number" and not (
            column.numbers is not None and could_be_labels(column.name, column.numbers)
        ):
            continue
        if column.name == setting.donors_name or (setting.of_cells and _KINDS_OF_CELL.search(column.name)):
            continue
        labels = column.labels()
        is_named = labels.where([level not in NO_LABEL for level in labels.levels])
        codes = np.where(is_named, labels.codes, len(labels.levels) + np.arange(len(is_named)))
        yield column.name, codes if setting.donors is None else codes * len(codes) + setting.donors.values


def _likeness(values: Array, groups: Term, spent: int = 0) -> Array:
    """(k,): the intraclass correlation of (samples, k) values with mean zero. `spent` directions are gone."""
    within = squares(values - (group_means(groups.values) @ values)[groups.values])
    between = (squares(values) - within) / max(groups.width - spent, 1)
    within = within / (len(values) - groups.width - 1)
    size = len(values) / (groups.width + 1)
    return (between - within) / np.maximum(between + (size - 1) * within, np.finfo(np.float64).tiny)


def _inflation(groups: Term, trait: Term, covariates: list[Term], eigengenes: Array) -> float:
    """Moulton's factor, where it is clearly over 1: 1 + (group size - 1) x the trait's and residuals' likeness."""
    n_samples = len(eigengenes)
    if not _FEWEST_GROUPS <= groups.width + 1 <= n_samples - _FEWEST_GROUPS:
        return 1
    shared = _likeness(Design(covariates, n_samples).residuals(trait.dense()), groups).mean()
    if shared < _SHARED:
        return 1
    model = Design([trait, *covariates])
    sizes = np.bincount(groups.values)
    spent = model.rank() + groups.width - Design([*model.terms, groups]).rank()
    inflation = 1 + (sizes @ sizes / n_samples - 1) * shared * _likeness(model.residuals(eigengenes), groups, spent)
    if (typical := float(np.quantile(inflation, 1 - _MODULES_AFFECTED))) < _INFLATION:
        return 1
    (alike,) = least_squares(eigengenes, [groups], model.terms)
    return typical if (q_values(alike.p_value) <= _EVIDENCE).any() else 1


def _looked_at(codes: Array, known: Array) -> Array:
    """Some of the samples that have a trait, in whole groups where these are many."""
    at = np.flatnonzero(known)
    at = at[Term.of_labels(codes[at]).values < _MOST_GROUPS]
    return at[:: max(1, len(at) // _MOST_SAMPLES)]


def repeat_doubts(setting: Setting, traits: list[Trait], eigengenes: Array) -> Iterator[str]:
    """For (the fit's samples, modules) eigengenes. With donors, it looks for repeats within them."""
    if setting.of_cells and setting.donors is not None:
        return
    terms = [*setting.covariates.values(), *filter(None, [setting.donors])]
    suspects: dict[str, list[tuple[bool, float, str]]] = defaultdict(list)
    for name, codes in _annotations(setting):
        for trait in traits:
            at = _looked_at(codes, ~np.isnan(trait.values[setting.rows]))
            own = trait.term(setting.rows[at])
            if trait.name == name or (setting.donors and own.is_constant_within(setting.donors.take(at).values)):
                continue
            values = np.nan_to_num(eigengenes[setting.rows[at]])
            if (inflation := _inflation(Term.of_labels(codes[at]), own, [term.take(at) for term in terms], values)) > 1:
                suspects[trait.name].append((is_technical(name), inflation, name))
    affected: dict[str, list[str]] = defaultdict(list)
    for trait_name, found in suspects.items():  # whatever describes a donor is a suspect too, so only the best is named
        affected[max(found)[-1]].append(trait_name)
    noun = "Cells" if setting.of_cells else "Samples"
    for name, names in affected.items():
        fault = f"are alike, and alike in {some(names)}, whose p-values are therefore too small"
        if setting.donors is None:
            yield (
                f"{noun} that share {name!r} {fault}. If it names donors, pairs, families or cages, pass "
                f"`donors={as_literal(name)}`."
            )
        else:
            together = as_literal([str(setting.donors_name), name])
            yield f"A donor's samples that share {name!r} {fault}. Combine them with `collapse_samples={together}`."
