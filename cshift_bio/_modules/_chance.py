"""Judge modules against those that the same search finds in data without correlation."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from scipy import sparse

from .._utils._options import FDR
from ..core._hypergeometric import log_choose
from ..core.bulk._combined import at_length_one
from ..core.linalg._blocks import Array, spans
from ..core.linalg._forms import Form
from ..core.linalg._threads import in_threads
from ._detection import coherence_of, find_modules, keeping, members
from ._space import Space, Spaces

# Null tables are drawn until they have so many genes in all, and so about a hundred modules of chance.
_NULL_GENES = 8000
_MOST_NULLS = 5
_TAIL = 0.75  # the quantile of chance's evidence, above which it is taken to fall off exponentially
# A null with hardly any modules says little about their evidence, so each table gets one more, and a tail of this
# scale. In normal noise the best of a table have 0.8 to 1.0.
_PRIOR_EVIDENCE = 0.9
_PRIOR_EXCESS = 0.1
_PEERS = 2  # times a module's evidence. Without this limit, four planted modules often let a false fifth pass.

T = TypeVar("T")


def _share_of_samples(values: Array, labels: Array) -> Array:
    """Return the share of the samples that each module effectively rests on, as (modules,).

    That is the kurtosis that a normal profile may have, over that of the module's.
    A few noisy samples make any genes seem alike.
    """
    genes = np.flatnonzero(labels)
    inside = members(labels[genes]).tocsr()
    profiles = np.zeros((len(values), inside.shape[1]))
    for some in spans(len(genes)):  # which stay in the processor's cache
        profiles += np.nan_to_num(at_length_one(values.T[genes[some]])).T @ inside[some]
    squares = profiles**2
    n_samples = len(values)
    kurtosis = n_samples * (squares**2).sum(axis=0) / squares.sum(axis=0) ** 2
    highest_if_normal = 3 + 2 * np.sqrt(24 / n_samples)  # two standard errors above its mean
    return np.minimum(highest_if_normal / kurtosis, 1)


def _background(form: Form, labels: Array) -> Array:
    """Return each module's mean correlation with the genes that are in none, or 0 if that is less, as (modules,).

    The bias takes up a little of a strong module, and so all unrelated genes correlate a little. No null has that.
    """
    is_free = labels == 0
    if not (is_free.any() and labels.any()):
        return np.zeros(labels.max(initial=0))
    with_free = form.summed(sparse.csr_array(is_free[None, :] * 1.0))[0] / is_free.sum()
    return (np.bincount(labels, with_free)[1:] / np.bincount(labels)[1:]).clip(0, 0.99)


def evidence_for(space: Space, values: Array | None, labels: Array) -> Array:
    """Return each module's log likelihood ratio over the log of the number of ways to choose its genes, as (modules,).

    The ratio sets genes that all correlate alike against independent ones. The best of many chance modules has about 1,
    whatever its size.
    """
    sizes = np.bincount(labels)[1:]
    n_free = space.n_free
    background = _background(space.test.form, labels)
    coherence = (coherence_of(space.test.form, labels) - background) / (1 - background)
    coherence = coherence.clip(0, 1 - 1 / n_free**2)  # few samples give equal ranks
    # An equicorrelation matrix of m genes has the eigenvalue 1 - r, m - 1 times, and 1 + (m - 1) r once.
    log_determinant = (sizes - 1) * np.log1p(-coherence) + np.log1p((sizes - 1) * coherence)
    log_likelihood_ratio = -n_free / 2 * log_determinant
    if values is not None:
        log_likelihood_ratio *= _share_of_samples(values, labels)
    return log_likelihood_ratio / np.maximum(log_choose(len(labels), sizes), 1)


def _expected_by_chance(evidence: Array, of_nulls: Sequence[Array]) -> Array:
    """Return how many modules of one null table are expected to reach each of some values of evidence."""
    pooled = np.concatenate([np.append(evidences, _PRIOR_EVIDENCE) for evidences in of_nulls])
    start = np.quantile(pooled, _TAIL)
    excess = np.append(pooled[pooled > start] - start, _PRIOR_EXCESS)
    in_tail = len(excess) * np.exp(-np.maximum(evidence - start, 0) / excess.mean())
    counted = (pooled >= evidence[:, None]).sum(axis=1)
    return np.maximum(counted, in_tail) / len(of_nulls)


def q_values_of(evidence: Array, of_nulls: Sequence[Array]) -> Array:
    """Return the (modules,) q-values, from their evidence and that of the modules in each null table.

    At any bar, the FDR is the number of modules that reach it by chance, over the number that do in the data. Modules
    far above the bar do not count among those, since they say nothing for a module that barely reaches it.
    """
    order = np.argsort(-evidence, kind="stable")
    bars = evidence[order]
    n_peers = ((evidence >= bars[:, None]) & (evidence <= _PEERS * bars[:, None])).sum(axis=1)
    rates = _expected_by_chance(bars, of_nulls) / n_peers
    q_values = np.empty(len(order))
    q_values[order] = np.minimum.accumulate(rates[::-1])[::-1].clip(max=1)
    return q_values


def evidence_in_nulls(spaces: Spaces, resolution: float, min_size: int, seed: int) -> list[Array]:
    """Return for each null table the (modules,) evidence of the modules that the search finds in it."""
    rng = np.random.default_rng([seed, 1])  # apart from the draws of resamples
    of_nulls = []
    for turn in range(min(-(-_NULL_GENES // len(spaces.order)), _MOST_NULLS)):
        null, values = spaces.null(rng, turn)
        # The floor on the strength is left out, so that chance has modules to be judged by.
        by_chance = find_modules(null._replace(weakest=0), in_threads, resolution, min_size, seed)
        of_nulls.append(evidence_for(null, values, by_chance))
    return of_nulls


def beyond_chance(
    spaces: Spaces, resolution: float, min_size: int, seed: int, beside: Sequence[Callable[[], T]] = ()
) -> tuple[Array, Array, list[T]]:
    """Return the (genes,) labels of the whole study's modules that pass the FDR, and their (modules,) q-values.

    The search of the whole study mostly keeps one core busy. So the nulls are searched meanwhile, and so are any other
    searches that are given to run `beside` it, whose results come third.
    """
    runner = spaces.expression.result.study.runner
    searches: list[Callable[[], object]] = [
        partial(find_modules, spaces.whole, runner, resolution, min_size, seed),
        partial(evidence_in_nulls, spaces, resolution, min_size, seed),
        *beside,
    ]
    labels, of_nulls, *others = spaces.side_by_side(searches, "modules")
    if not labels.any():
        return labels, np.empty(0), others
    q_values = q_values_of(evidence_for(spaces.whole, spaces.values, labels), of_nulls)
    return keeping(labels, q_values <= FDR), q_values[q_values <= FDR], others
