"""Tests of changed correlations in bulk samples: each permutation correlates its two groups anew."""

from functools import partial

import numpy as np

from .._modules.scoring._preservation import coherence
from ..core.linalg._blocks import Array, spans
from ..core.linalg._threads import Runner
from ..core.linalg._tiles import COLUMNS, ROWS, blank_lower, strips, tiles
from ._bulk_groups import BulkGroups
from ._permutations import (
    BINS,
    LEAST_SD,
    NEGLIGIBLE,
    SUBSAMPLE_STEP,
    PermutationResults,
    Permutations,
    bin_of,
    module_columns,
    pooled_p_values,
    summarise_permutations,
)

# Limits on the work. Each is a judgement, and trades precision for time.
_PAIRS_SCANNED = 25_000_000  # in a permutation: all pairs of 5,000 genes, and beyond that all genes against a panel
_LEAST_PANEL = 1500  # genes
_TAIL_FROM = 3.0  # standard errors; above this every pair is counted, and below it some
_WHOLE_UP_TO = 20_000  # pairs in a tile that is counted in full


def _tail_start(groups: BulkGroups) -> float:
    """Return the statistic above which every pair is counted, rounded down to the edge of a bin."""
    degrees_of_freedom = np.maximum(np.bincount(groups.in_second) - 3 - groups.design.shape[1], 1)
    standard_error = np.sqrt((1 / degrees_of_freedom).sum())
    return float(np.floor(np.tanh(_TAIL_FROM * standard_error) * BINS) / BINS)


def _histogram(tile: Array, start: float) -> Array:
    """Count a tile's statistics as (bins,): all from `start` on, and below that a subsample if the tile is large."""
    step = SUBSAMPLE_STEP if tile.size > _WHOLE_UP_TO else 1
    subsample = tile.ravel()[::step]
    tail = np.bincount(bin_of(tile[tile >= start]), minlength=BINS)
    return tail + step * np.bincount(bin_of(subsample[(subsample < start) & (subsample > 0)]), minlength=BINS)


def _count_strip(groups: BulkGroups, rows: slice) -> Array:
    counts = np.zeros(BINS)
    start = _tail_start(groups)
    for columns in tiles(rows, groups.values.shape[1]):
        tile = groups.block_statistic(rows, columns)
        if columns.start == rows.start:
            blank_lower(tile, 0)
        counts += _histogram(tile, start)
    return counts


def _scan(shared: tuple[BulkGroups, int], in_second: Array | None) -> tuple[Array, Array]:
    """Set every gene against the first few. Return the (bins,) histogram, and the (genes,) sums of 16th powers.

    So high a power lets a few dozen changed partners show among thousands.
    """
    groups, panel = shared
    groups = groups if in_second is None else groups.permuted(in_second)
    size = groups.values.shape[1]
    start = _tail_start(groups)
    counts = np.zeros(BINS)
    sums = np.zeros(size)
    for rows in spans(size, ROWS):
        for columns in spans(panel, COLUMNS):
            tile = groups.block_statistic(rows, columns)
            counts += _histogram(tile, start)
            np.maximum(tile, NEGLIGIBLE, out=tile)
            for _ in range(3):
                tile *= tile
            sums[rows] += np.einsum("ij,ij->i", tile, tile)
    return counts, np.nan_to_num(sums)


def run_tests(groups: BulkGroups, permutations: Permutations, run: Runner) -> PermutationResults:
    """Test the edges, the genes and the whole network."""
    size = groups.values.shape[1]
    panel = min(size, max(_LEAST_PANEL, _PAIRS_SCANNED // size))
    order = np.random.default_rng(permutations.seed).permutation(size)
    shuffled = groups.take(order)
    scanned = run(_scan, (shuffled, panel), [None, *permutations.drawn], "permutations")
    counts, sums = map(np.array, zip(*scanned, strict=True))
    observed = sum(run(_count_strip, groups, strips(size), "changes"), np.zeros(BINS))
    return summarise_permutations(counts, sums[:, np.argsort(order)], observed, pairs_per_count=size / (2 * panel))


def _coherences(shared: tuple[BulkGroups, Array], in_second: Array | None) -> Array:
    """Return the mean correlation within each module, as (2 groups, modules)."""
    groups, labels = shared
    groups = groups if in_second is None else groups.permuted(in_second)
    return np.array([coherence(groups.unit_length(rows), labels) for rows in (~groups.in_second, groups.in_second)])


def module_tests(groups: BulkGroups, labels: Array, permutations: Permutations, run: Runner) -> dict[str, Array]:
    """Test whether each module's mean correlation changed, and find by how many SDs it exceeds that of random genes."""
    both = np.array(list(run(_coherences, (groups, labels), [None, *permutations.drawn], "permutations")))
    fisher_z = np.arctanh(both.clip(-0.999, 0.999))  # (groupings, 2 groups, modules)
    changes = np.diff(fisher_z, axis=1)[:, 0]
    absolute_z_scores = abs(changes - changes.mean(axis=0)) / np.maximum(changes.std(axis=0), LEAST_SD)
    coherences = [partial(coherence, groups.unit_length(rows)) for rows in (~groups.in_second, groups.in_second)]
    return module_columns(coherences, labels, pooled_p_values(absolute_z_scores), permutations.seed)
