"""Choose edges: exactly those that brute force on the dense matrix would choose."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._utils._memory import require_edges
from ..linalg._blocks import Array
from ..linalg._threads import Runner, serial_blas
from ._fdr import fdr_floor
from ._partners import each_pair_once, per_gene
from ._ranking import Ranking
from ._scan import Edges, join, refine, screened, shares
from ._shortlists import Shortlist, Shortlists

# Sizes of samples and batches. None changes the edges.
_SAMPLED_GENES = 2048  # half against half, which gives a million pairs
_CANDIDATES_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Search:
    """A choice of edges whose cut is placed, and whose size can be told before they are found."""

    ranking: Ranking
    run: Runner
    floor: float
    sample: Array
    per_gene: int | None
    top: int | None
    lists: Sequence[Shortlist] = ()
    """These are from an earlier scan, if there was one. They spare most of the next."""

    @classmethod
    def plan(
        cls,
        test: Ranking,
        run: Runner,
        scanned: Shortlists | None = None,
        *,
        sign: int = 0,
        min_abs: float = 0.0,
        fdr: float | None = None,
        per_gene: int | None = None,
        top: int | None = None,
    ) -> Self:
        """Filter by sign, size and FDR; of the rest keep each gene's strongest; of those, the top."""
        ranking = replace(test, sign=sign, min_abs=min_abs)
        floor = ranking.least if ranking.n_pairs else np.inf
        if fdr is not None and floor < np.inf:
            ranking, floor = ranking.passing(fdr_floor(test.evidence(), fdr, run))
        sample = _sample(ranking) if floor < np.inf else np.zeros(1)
        return cls(ranking, run, floor, sample, per_gene, top, () if scanned is None else scanned.of_sign(sign))

    @cached_property
    def held(self) -> float:
        """About how many edges `find` holds."""
        eligible = float((self.sample >= self.floor).mean()) * self.ranking.n_pairs
        if self.per_gene is not None:
            return min(2 * eligible, self.per_gene * len(self.ranking.form))
        return min(eligible, self.top or np.inf)

    def size_reached_by(self, count: int) -> float:
        """The `min_abs` that about so many pairs reach."""
        sizes = self.ranking.sizes(*_sampled_genes(self.ranking)).ravel()
        return float(np.quantile(sizes[self.sample >= self.floor], max(0, 1 - count / self.held)))

    def _reached_by(self, count: float) -> float:
        """The strength that about so many pairs reach, and no less than the floor."""
        rank = int(count * len(self.sample) / self.ranking.n_pairs) + 1
        if rank >= len(self.sample):
            return self.floor
        return max(self.floor, float(np.partition(self.sample, -rank)[-rank]) - self.ranking.slack)

    def _safely(self, count: float) -> float:
        """So many more that the sample will rarely overrate them."""
        pairs_a_draw = self.ranking.n_pairs / len(self.sample)
        return 1.2 * count + 4 * np.sqrt(count * pairs_a_draw) + 16 * pairs_a_draw

    def find(self) -> Edges:
        if self.floor == np.inf:
            return join([])
        require_edges(self.held)
        if self.per_gene is not None:
            return per_gene(self.ranking, self.run, self.per_gene, self.floor, self.lists).strongest(self.top)
        if self.top is None:
            return self._between(self.floor, np.inf, top=None, label="edges").strongest()
        # Start from a floor that the sample suggests. If that proves too high, lower it and scan again.
        count = self._safely(min(self.top, self.ranking.n_pairs))
        while True:
            guess = self._reached_by(count)
            edges = self._between(guess, np.inf, top=self.top, label="edges")
            if edges.size >= self.top or guess == self.floor:
                return edges.strongest(self.top)
            count *= 8

    def in_bands(self, size: int) -> Iterator[Edges]:
        """The edges of `find`, in its order, about `size` at a time. Each band of strengths takes a scan."""
        if self.floor == np.inf or self.per_gene is not None or self.held <= size:
            yield self.find()
            return
        ceiling = np.inf
        wanted = self.top
        count = 0
        while ceiling > self.floor and wanted != 0:
            count += size
            floor = self._reached_by(count)
            if floor < ceiling:
                band = self._between(floor, ceiling, top=wanted, label="").strongest(wanted)
                ceiling = floor
                if wanted is not None:
                    wanted -= band.size
                yield band

    def _between(self, floor: float, ceiling: float, top: int | None, label: str) -> Edges:
        """The pairs that reach the floor but not the ceiling; with `top`, at least the strongest so many of them."""
        found = _Found(top)
        among = None
        if self.lists:
            listed, among = self._listed(floor)
            found.add(listed.take(np.flatnonzero(listed.strength < ceiling)))
        work = shares(len(self.ranking.form if among is None else among))
        with closing(
            self.run(_scan_strips, (self.ranking.above(floor), among, floor, ceiling, top), work, label)
        ) as scanned:
            for edges in scanned:
                found.add(edges)
        return join(found.parts)

    def _listed(self, floor: float) -> tuple[Edges, Array]:
        """Return the edges of the genes whose lists reach below a floor, and the other genes.

        Only the pairs among those others, the hubs, are left to scan.
        """
        least = floor - self.ranking.slack
        is_hub = np.any([each.strength[:, -1] >= least for each in self.lists], axis=0)
        candidates = []
        for each in self.lists:
            gene, place = np.nonzero((each.strength[:, :-1] >= least) & ~is_hub[:, None])
            candidates.append(np.sort([gene, each.partners[gene, place]], axis=0))
        edges = refine(self.ranking, np.hstack(candidates), floor)
        return each_pair_once(edges, len(is_hub)), np.flatnonzero(is_hub)


def find_edges(test: Ranking, run: Runner, **selection: Any) -> Edges:
    return Search.plan(test, run, **selection).find()


def _sampled_genes(ranking: Ranking) -> tuple[Array, Array]:
    genes = np.random.default_rng(0).permutation(len(ranking.form))[:_SAMPLED_GENES]
    return genes[::2], genes[1::2]


def _sample(ranking: Ranking) -> Array:
    """Strengths of up to a million pairs. They steer the search and never affect its result."""
    with serial_blas():
        return ranking.screen(*_sampled_genes(ranking)).ravel()


class _Found:
    """A growing list of edges, cut back to the strongest `top` whenever it holds twice as many."""

    def __init__(self, top: int | None) -> None:
        self.top = top
        self.floor = -np.inf
        self.parts: list[Edges] = []

    def add(self, edges: Edges) -> None:
        self.parts.append(edges)
        size = sum(part.size for part in self.parts)
        require_edges(size * 0.75)  # a quarter of the peak is taken by now
        if self.top is not None and size > 2 * self.top:
            self.parts = [join(self.parts).strongest(self.top)]
            self.floor = float(self.parts[0].strength[-1])


def _scan_strips(shared: tuple[Ranking, Array | None, float, float, int | None], strips: list[slice]) -> Edges:
    """Return the edges of some strips, which count all genes or only those that the scan is `among`."""
    ranking, among, floor, ceiling, top = shared
    found = _Found(top)
    for rows in strips:
        candidates: list[Array] = []
        waiting = 0
        for tile in screened(ranking, rows, among):
            hits = tile.strength >= floor - ranking.slack
            if ceiling < np.inf:
                hits &= tile.strength <= ceiling + ranking.slack
            candidates.append(tile.pairs(hits))
            waiting += candidates[-1].shape[1]
            if waiting > _CANDIDATES_AT_ONCE or tile.is_last:
                edges = refine(ranking, np.hstack(candidates), floor)
                found.add(edges if ceiling == np.inf else edges.take(np.flatnonzero(edges.strength < ceiling)))
                candidates = []
                waiting = 0
                floor = max(floor, found.floor)
    return join(found.parts)
