"""What is said of a comparison: the findings, and the methods paragraph."""

from collections.abc import Iterator

import numpy as np

from .._fitting._estimators._methods import COPY_NUMBER, MEASURES_OF_CORRELATION
from .._fitting._scales import SCALES
from .._report._methods import WHITENED, preparation
from .._utils._codes import UNCODED
from .._utils._errors import counted
from .._utils._notices import Notice, from_record
from .._utils._options import FDR
from ._record import DifferentialRecord

CELLS_ONLY = (
    "The test speaks of these cells only: two donors alone would differ too. To speak of the conditions, name the "
    "donors, or the animals or cultures, in `donors=`."
)
_BIAS = {
    None: "Each group was corrected by itself with C-SHIFT, on the same genes.",
    "all": "Each group was corrected by itself with C-SHIFT, with the bias from all usable genes of the table.",
    "none": "The values were taken as normalised, and no bias was removed.",
}
_Q_VALUES = (
    "An edge's q-value is the mean number of pairs that change as much in a permutation, over the number that do in "
    "the data. Genes and modules got Benjamini-Hochberg's correction (extensions of the paper). "
)


def findings(comparison: DifferentialRecord) -> Iterator[str | Notice]:
    first, second = comparison.groups
    sizes = np.bincount(comparison.two_groups.in_second)
    noun = comparison.two_groups.noun
    groups = f"{first!r} (group 1, {sizes[0]:,} {noun}s) and {second!r} (group 2, {sizes[1]:,})"
    yield f"Compared {len(comparison.genes):,} genes between {groups}."
    if comparison.n_unused:
        yield f"Left out {counted(comparison.n_unused, noun)}, as in neither group or empty."
    if comparison.covariates:
        yield f"Within each group, {', '.join(comparison.covariates)} was taken out."
    if comparison.params.get("whiten"):
        yield WHITENED
    if comparison.tests is not None:
        verdict = "The networks differ" if comparison.tests.p_value <= FDR else "No overall difference was shown"
        yield f"{verdict} (p = {comparison.tests.p_value:.2g}, from {comparison.permutations:,} permutations)."
        changed = counted(int((comparison.gene_table()["q_value"] <= FDR).sum()), "gene")
        yield (
            comparison.why_fdr_is_unattainable(FDR)
            or f"{changed} changed partners more than the others did, at an FDR of {FDR}."
        )
        yield from _scope(comparison)
    codes = {notice.message: notice.code for notice in from_record(comparison.kept_notices or {})}
    yield from (Notice(codes.get(problem, UNCODED), problem) for problem in comparison.problems)


def _scope(comparison: DifferentialRecord) -> Iterator[str | Notice]:
    """What the test speaks of."""
    if comparison.units == "donors":
        first, second = np.bincount(comparison.two_groups.unit_in_second)
        first_name, second_name = comparison.groups
        yield f"Whole donors were permuted: {first:,} in {first_name!r} and {second:,} in {second_name!r}."
        if comparison.stratified:
            yield "Swaps stayed within a batch, and a donor who is in both groups was swapped with itself."
    elif comparison.units == "cells":
        yield Notice("no_donors", CELLS_ONLY)
    if comparison.two_groups.n_tested < len(comparison.rows):
        yield f"The correlations rest on all cells, and the test on a random {comparison.two_groups.n_tested:,}."


def methods_for_bulk(comparison: DifferentialRecord) -> str:
    params = comparison.params
    sentences, _ = preparation(comparison.study.history, SCALES[params["scale"]].method)
    if params["present"] < 1:
        sentences.append(f"Genes needed a usable value in at least {params['present']:.0%} of each group's samples.")
    sentences.append(_BIAS[params.get("bias_from")])
    if names := params.get("covariates"):
        sentences.append(f"The effects of {', '.join(names)} were removed within it.")
    if params.get("copy_number"):
        sentences.append(f"With the same slopes in both groups, {COPY_NUMBER}")
    if params["whiten"]:
        sentences.append("Each group's dominant components were capped (whitening).")
    measure = MEASURES_OF_CORRELATION.get(params["method"], "Pearson's correlation")
    sentences.append(f"Changes in {measure} were measured on Fisher's scale.")
    if comparison.permutations:
        how = "within batches or pairs" if comparison.stratified else "of the samples"
        if comparison.units == "donors":
            how = f"of whole donors{', within batches or pairs' if comparison.stratified else ''}"
        sentences.append(f"They were tested by {comparison.permutations:,} permutations {how}. {_Q_VALUES}".strip())
    return " ".join(sentences)


def methods_for_cells(comparison: DifferentialRecord) -> str:
    taken_out = [*(["the donors"] if comparison.units == "donors" else []), *comparison.params.get("covariates", ())]
    text = "The correlations of the log rates behind the UMI counts were estimated in each group by itself"
    text += f", without the effects of {', '.join(taken_out)}. " if taken_out else ". "
    if comparison.permutations:
        units = "whole donors" if comparison.units == "donors" else "random blocks of cells"
        text += (
            "For the test, counts were thinned to the same mean in both groups, and correlations were taken without "
            f"shrinking. Welch's t between {units} was set against {comparison.permutations:,} permutations of them"
            f"{', within batches or pairs' if comparison.stratified else ''}. {_Q_VALUES}"
        )
    return text.strip()
