"""Each gene's likely partners, from one scan, so that later searches in the same or a similar fit need no other."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..linalg._blocks import Array
from ..linalg._threads import Runner
from ..linalg._tiles import strips
from ._ranking import INELIGIBLE, BySize, Ranking
from ._scan import Edges
from ._search import each_pair_once, likely_partners


class Shortlists(NamedTuple):
    """(genes, some) each: strongest first by their screened strengths, and -1 for none."""

    positive: Array
    negative: Array | None
    """Only where the same scan shows them."""


def _listed(block: Array, genes: Array, k: int, ranking: Ranking) -> Array:
    row, other = likely_partners(block, genes, k, ranking.least, ranking.slack)
    other = other[np.lexsort((-block[row, other], row))]
    place = np.arange(len(row)) - np.searchsorted(row, row)
    found = np.full((len(genes), k), -1, np.int32)
    found[row[place < k], place[place < k]] = other[place < k]
    return found


def _of_strip(shared: tuple[Ranking, int, int], rows: slice) -> tuple[Array, Array | None]:
    ranking, n_positive, n_negative = shared
    genes = np.arange(rows.start, rows.stop)
    block = ranking.screen(rows, slice(0, len(ranking.form)))
    positive = _listed(block, genes, n_positive, ranking)
    is_signed = isinstance(ranking, BySize)
    return positive, _listed(np.negative(block, out=block), genes, n_negative, ranking) if is_signed else None


def shortlists(test: Ranking, run: Runner, n_positive: int, n_negative: int) -> Shortlists:
    found = run(_of_strip, (replace(test, sign=1), n_positive, n_negative), strips(len(test.form)), "partners")
    positive, negative = zip(*found, strict=True)
    return Shortlists(np.vstack(positive), None if negative[0] is None else np.vstack(negative))


def strongest_among(test: Ranking, listed: Array, k: int, *, is_exact: bool) -> Edges:
    """The edges from each gene to the k strongest of its (genes, over k) listed partners."""
    genes = np.arange(len(listed))
    others = listed.clip(0)
    pairs = np.repeat(genes, listed.shape[1]), others.ravel()
    correlation = test.form.pairs(*pairs) if is_exact else test.form.screen_among(genes, others).ravel()
    strength = np.where(listed < 0, INELIGIBLE, test.strength(*pairs, correlation).reshape(listed.shape))
    best = np.argpartition(-strength, k, axis=1)[:, :k] + genes[:, None] * listed.shape[1]
    edges = Edges(*pairs, strength.ravel(), correlation).take(best.ravel())
    return each_pair_once(edges.take(np.flatnonzero(edges.strength > 0)), len(genes))
