"""Tests of changed correlations, by regrouping the samples. docs/differences.md has the method in full.

All pairs share a few components, so their tests are far from independent. Regrouping keeps that.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._modules._detection import members
from ..core.linalg._blocks import Array, spans
from ..core.linalg._threads import Runner
from ..core.linalg._tiles import COLUMNS, ROWS, blank_lower, strips, tiles
from ._bulk_groups import BINS, Contrast, bin_of

_PAIRS_SCANNED = 25_000_000
_LEAST_PANEL = 1500
_TAIL_FROM = 3.0  # standard errors; above this every pair is counted, and below it some
# a prime, so that the sample of a tile has all its columns
_BULK_STEP = 23
_WHOLE_UP_TO = 20_000
_PARTNERS = 40
_STRAIGHT_FROM = 0.95  # Fisher's scale ends at 1, and a score must go on
_NEGLIGIBLE = 0.01  # the power of anything smaller would underflow, which is slow
_RANDOM_SETS = 200
_TINY = 1e-30


class Tests(NamedTuple):
    q_by_bin: Array
    gene_scores: Array
    gene_p_values: Array
    p_value: float


class Regroupings(NamedTuple):
    drawn: list[Array]
    strata: Array
    seed: int
    """For whatever else a test draws."""


def regroupings(in_second: Array, strata: Array, count: int, seed: int) -> list[Array]:
    """The labels, shuffled within each stratum."""
    rng = np.random.default_rng(seed)
    slots = np.argsort(strata, kind="stable")
    return [in_second[np.lexsort((rng.random(len(strata)), strata))][np.argsort(slots)] for _ in range(count)]


def n_distinct(in_second: Array, strata: Array) -> int:
    """A regrouping and its mirror image show the same changes."""
    sizes = np.bincount(strata)
    seconds = np.bincount(strata, in_second).astype(int)
    count = math.prod(map(math.comb, sizes.tolist(), seconds.tolist()))
    return count // 2 if (sizes == 2 * seconds).all() else count


def least_evidence(q_by_bin: Array, fdr: float) -> float:
    passing = np.flatnonzero(q_by_bin <= fdr)
    return float(passing[0] / BINS) if len(passing) else np.inf


def _tail_start(contrast: Contrast) -> float:
    free = np.maximum(np.bincount(contrast.in_second) - 3 - contrast.design.shape[1], 1)
    return float(np.floor(np.tanh(_TAIL_FROM * np.sqrt((1 / free).sum())) * BINS) / BINS)


def _counted(tile: Array, start: float) -> Array:
    step = _BULK_STEP if tile.size > _WHOLE_UP_TO else 1
    bulk = tile.ravel()[::step]
    tail = np.bincount(bin_of(tile[tile >= start]), minlength=BINS)
    return tail + step * np.bincount(bin_of(bulk[(bulk < start) & (bulk > 0)]), minlength=BINS)


def _count_strip(contrast: Contrast, rows: slice) -> Array:
    counts = np.zeros(BINS)
    start = _tail_start(contrast)
    for columns in tiles(rows, contrast.values.shape[1]):
        tile = contrast.block_evidence(rows, columns)
        if columns.start == rows.start:
            blank_lower(tile, 0)
        counts += _counted(tile, start)
    return counts


def _scan(shared: tuple[Contrast, int], in_second: Array | None) -> tuple[Array, Array]:
    """Every gene against the first few: the pairs in each bin, and each gene's sum of 16th powers.

    So high a power lets a few dozen changed partners show among thousands.
    """
    contrast, panel = shared
    contrast = contrast if in_second is None else contrast.regrouped(in_second)
    size = contrast.values.shape[1]
    start = _tail_start(contrast)
    counts = np.zeros(BINS)
    sums = np.zeros(size)
    for rows in spans(size, ROWS):
        for columns in spans(panel, COLUMNS):
            tile = contrast.block_evidence(rows, columns)
            counts += _counted(tile, start)
            np.maximum(tile, _NEGLIGIBLE, out=tile)
            for _ in range(3):
                tile *= tile
            sums[rows] += np.einsum("ij,ij->i", tile, tile)
    return counts, np.nan_to_num(sums)


def run_tests(contrast: Contrast, regroupings: Regroupings, run: Runner) -> Tests:
    size = contrast.values.shape[1]
    panel = min(size, max(_LEAST_PANEL, _PAIRS_SCANNED // size))
    order = np.random.default_rng(regroupings.seed).permutation(size)
    shuffled = contrast.take(order)
    scanned = run(_scan, (shuffled, panel), [None, *regroupings.drawn], "permutations")
    counts, sums = map(np.array, zip(*scanned, strict=True))
    observed = sum(run(_count_strip, contrast, strips(size), "changes"), np.zeros(BINS))
    return concluded(counts, sums[:, np.argsort(order)], observed, size / (2 * panel))


def concluded(counts: Array, sums: Array, observed: Array, pairs_per_count: float) -> Tests:
    """From the real grouping and then each permuted one: some pairs by bin, and each gene's sum of 16th powers.

    `observed` has all the real grouping's pairs by bin.
    """
    observed = observed[::-1].cumsum()[::-1]
    by_chance = counts[1:].sum(axis=0)[::-1].cumsum()[::-1] * pairs_per_count
    # The real grouping counts as one more regrouping, so no q-value is below 1 / (their number + 1).
    q_by_bin = np.minimum.accumulate((1 + by_chance / np.maximum(observed, 1)) / len(counts))
    q_by_bin = q_by_bin.clip(_chance_of_any(counts), 1)

    # On Fisher's scale again: the change that would give the sum, if a few dozen partners had it alone.
    shared_by = max(_PARTNERS, 4 * float(np.median(sums)))
    scores = (sums / shared_by) ** (1 / 16)
    scores = np.arctanh(scores.clip(max=_STRAIGHT_FROM)) + (scores - _STRAIGHT_FROM).clip(0) / (1 - _STRAIGHT_FROM**2)
    scores -= scores.mean(axis=0)
    scores -= np.median(scores, axis=1, keepdims=True)
    totals = sums.sum(axis=1)
    return Tests(q_by_bin, scores[0], pooled_p_values(scores), float((totals >= totals[0] * (1 - 1e-5)).mean()))


def _chance_of_any(counts: Array) -> float:
    """The share of the groupings whose best q-value would be as good as the real one's.

    The best of many thresholds flatters a grouping. With this as a floor, groups that do not differ give an edge
    no more often than the rate that was asked for.
    """
    reaching = counts[:, ::-1].cumsum(axis=1)
    best = (reaching / np.maximum(reaching.sum(axis=0), 1)).max(axis=1)
    return float((best >= best[0] * (1 - 1e-9)).mean())


def pooled_p_values(scores: Array) -> Array:
    """Of the first row among all. One null for all columns is finer than each one's own."""
    return 1 - np.searchsorted(np.sort(scores.ravel()), scores[0] - 1e-4) / scores.size


def _coherence(unit: Array, labels: Array) -> Array:
    """The mean correlation within each module."""
    inside = members(labels)
    sizes = inside.sum(axis=0)
    return (((unit @ inside) ** 2).sum(axis=0) - sizes) / (sizes * (sizes - 1))


def _coherences(shared: tuple[Contrast, Array], in_second: Array | None) -> Array:
    contrast = shared[0] if in_second is None else shared[0].regrouped(in_second)
    return np.array([_coherence(contrast.unit(rows), shared[1]) for rows in (~contrast.in_second, contrast.in_second)])


def module_tests(contrast: Contrast, labels: Array, regroupings: Regroupings, run: Runner) -> dict[str, Array]:
    """Whether each module's mean correlation changed, and by how many SDs it exceeds that of random genes."""
    both = np.array(list(run(_coherences, (contrast, labels), [None, *regroupings.drawn], "permutations")))
    changes = np.diff(np.arctanh(both.clip(-0.999, 0.999)), axis=1)[:, 0]
    sizes = abs(changes - changes.mean(axis=0)) / np.maximum(changes.std(axis=0), _TINY)
    groups = [partial(_coherence, contrast.unit(rows)) for rows in (~contrast.in_second, contrast.in_second)]
    return module_columns(groups, labels, pooled_p_values(sizes), regroupings.seed)


def module_columns(
    coherences: Sequence[Callable[[Array], Array]], labels: Array, p_values: Array, seed: int
) -> dict[str, Array]:
    """`coherences` give each group's mean correlations within the modules of any labels."""
    own = [coherence(labels) for coherence in coherences]
    rng = np.random.default_rng(seed)
    found = {"correlation_1": own[0], "correlation_2": own[1], "difference": own[1] - own[0], "p_value": p_values}
    for group, coherence in enumerate(coherences):
        random = np.array([coherence(rng.permutation(labels)) for _ in range(_RANDOM_SETS)])
        found[f"preservation_{group + 1}"] = (own[group] - random.mean(axis=0)) / random.std(axis=0).clip(_TINY)
    return found
