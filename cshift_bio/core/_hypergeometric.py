"""Give the upper tail of the hypergeometric distribution for many tests at once.

`scipy.stats.hypergeom` gives the same, but takes the tests one by one, and seconds over those of the Gene Ontology.
"""

import numpy as np
from scipy.special import gammaln

from .linalg._blocks import Array

_NEGLIGIBLE = 1e-17  # of the sum so far, for a term


def log_choose(total: Array | int, chosen: Array) -> Array:
    """Return the log of the binomial coefficient."""
    return gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1)


def hypergeometric_tail(overlap: Array, total: int, marked: Array, drawn: Array) -> Array:
    """Return the (tests,) chances that a draw from `total` things has at least `overlap` of those that are marked."""
    marked, drawn = np.sort([marked, drawn], axis=0)  # so that tests which are equal come out equal
    # Below the mean, the terms would rise before they fall. There the other tail is summed: that of the unmarked.
    is_low = overlap * total < marked * drawn
    tail = _falling_tail(
        np.where(is_low, drawn - overlap + 1, overlap), total, np.where(is_low, total - marked, marked), drawn
    )
    return np.where(is_low, 1 - tail, tail).clip(0, 1)


def _falling_tail(start: Array, total: int, marked: Array, drawn: Array) -> Array:
    """Return the (tests,) sums of the probabilities from `start` on, each of which follows from the one before."""
    tail = np.zeros(len(start))
    at = np.flatnonzero(start <= np.minimum(marked, drawn))
    count, marked, drawn = (values[at].astype(np.float64) for values in (start, marked, drawn))
    term = np.exp(log_choose(marked, count) + log_choose(total - marked, drawn - count) - log_choose(total, drawn))
    while len(at):
        tail[at] += term
        term = term * (marked - count) * (drawn - count) / ((count + 1) * (total - marked - drawn + count + 1))
        goes_on = term > _NEGLIGIBLE * tail[at]
        at, count, marked, drawn, term = (values[goes_on] for values in (at, count + 1, marked, drawn, term))
    return tail
