"""What is said of a comparison: the findings, and the methods paragraph."""

from collections.abc import Iterator

import numpy as np

from .._fitting._estimators._methods import COPY_NUMBER, MEASURES_OF_CORRELATION
from .._fitting._scales import SCALES
from .._report._methods import WHITENED, preparation
from .._utils._errors import counted
from .._utils._levels import FDR
from .._utils._sentences import Doubt
from ._record import DifferentialRecord

CELLS_ONLY = (
    "The test speaks of these cells only: two donors alone would differ too. To speak of the conditions, name the "
    "donors, or the animals or cultures, in `donors=`."
)
_Q_VALUES = (
    "An edge's q-value is the mean number of pairs that change as much in a permutation, over the number that do in "
    "the data. Genes and modules got Benjamini-Hochberg's correction (extensions of the paper). "
)


def findings(found: DifferentialRecord) -> Iterator[str]:
    first, second = found.groups
    sizes = np.bincount(found.both.in_second)
    noun = found.both.noun
    groups = f"{first!r} (group 1, {sizes[0]:,} {noun}s) and {second!r} (group 2, {sizes[1]:,})"
    yield f"Compared {len(found.genes):,} genes between {groups}."
    if found.n_unused:
        yield f"Left out {counted(found.n_unused, noun)}, as in neither group or empty."
    if found.covariates:
        yield f"Within each group, {', '.join(found.covariates)} was taken out."
    if found.params.get("whiten"):
        yield WHITENED
    if found.tests is not None:
        verdict = "The networks differ" if found.tests.p_value <= FDR else "No overall difference was shown"
        yield f"{verdict} (p = {found.tests.p_value:.2g}, from {found.permutations:,} permutations)."
        changed = counted(int((found.gene_table()["q_value"] <= FDR).sum()), "gene")
        yield found.too_few_for(FDR) or f"{changed} changed partners more than the others did, at an FDR of {FDR}."
        yield from _scope(found)
    yield from map(Doubt, found.problems)


def _scope(found: DifferentialRecord) -> Iterator[str]:
    """What the test speaks of."""
    if found.units == "donors":
        first, second = np.bincount(found.both.swapped)
        yield f"Whole donors were permuted: {first:,} in {found.groups[0]!r} and {second:,} in {found.groups[1]!r}."
        if found.stratified:
            yield "Swaps stayed within a batch, and a donor who is in both groups was swapped with itself."
    elif found.units == "cells":
        yield Doubt(CELLS_ONLY)
    if found.both.n_tested < len(found.rows):
        yield f"The correlations rest on all cells, and the test on a random {found.both.n_tested:,}."


def methods_for_bulk(found: DifferentialRecord) -> str:
    params = found.params
    sentences, _ = preparation(found.study.history, SCALES[params["scale"]].method)
    if params["present"] < 1:
        sentences.append(f"Genes needed a usable value in at least {params['present']:.0%} of each group's samples.")
    sentences.append("Each group was corrected by itself with C-SHIFT, on the same genes.")
    if names := params.get("covariates"):
        sentences.append(f"The effects of {', '.join(names)} were removed within it.")
    if params.get("copy_number"):
        sentences.append(f"With the same slopes in both groups, {COPY_NUMBER}")
    if params["whiten"]:
        sentences.append("Each group's dominant components were capped (whitening).")
    measure = MEASURES_OF_CORRELATION.get(params["method"], "Pearson's correlation")
    sentences.append(f"Changes in {measure} were measured on Fisher's scale.")
    if found.permutations:
        how = "within batches or pairs" if found.stratified else "of the samples"
        if found.units == "donors":
            how = f"of whole donors{', within batches or pairs' if found.stratified else ''}"
        sentences.append(f"They were tested by {found.permutations:,} permutations {how}. {_Q_VALUES}".strip())
    return " ".join(sentences)


def methods_for_cells(found: DifferentialRecord) -> str:
    taken_out = [*(["the donors"] if found.units == "donors" else []), *found.params.get("covariates", ())]
    text = "The correlations of the log rates behind the UMI counts were estimated in each group by itself"
    text += f", without the effects of {', '.join(taken_out)}. " if taken_out else ". "
    if found.permutations:
        units = "whole donors" if found.units == "donors" else "random blocks of cells"
        text += (
            "For the test, counts were thinned to the same mean in both groups, and correlations were taken without "
            f"shrinking. Welch's t between {units} was set against {found.permutations:,} permutations of them"
            f"{', within batches or pairs' if found.stratified else ''}. {_Q_VALUES}"
        )
    return text.strip()
