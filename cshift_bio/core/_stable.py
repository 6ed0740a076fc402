"""Find reference weights in the data, for when a large module moves the mean of all genes.

Genes are weighted by how little they vary around the current bias estimate, and that is repeated until
it settles on the densest cluster of genes. Where no such cluster exists it settles anywhere, so the search
is also run on random halves of the genes, and its answer counts only as far as they agree.
"""

from dataclasses import dataclass

import numpy as np

from .linalg._blocks import Array
from .linalg._forms import Form

# Chosen on the simulations of docs/methods/extensions.md.
_DOUBT = 20.0  # no move below this evidence; RCM, which has no stable genes, reaches 16 by chance
_HALVINGS = 8  # random splits of the genes, whose 16 halves measure the noise of the move

# Limits on the iteration.
_ROUNDS = 50
_QUICK_ROUNDS = 4
_SETTLED = 1e-6  # the summed change of the weights in one round


@dataclass(frozen=True)
class Stable:
    weight: Array
    evidence: float
    """The squared move of the bias estimate, over what the choice of genes alone would give."""
    size: float
    """The squared move, over a typical gene's variance."""


def _settle(form: Form, members: Array, rounds: int) -> tuple[Array, float]:
    """Iterate weights for each column of `members`, both (genes, sets). Returns them and the typical variance."""
    weights = members / members.sum(axis=0)
    least = 1e-12 * form.variance.mean()
    for _ in range(rounds):
        pull = form.times(weights)
        spread = np.maximum(form.variance[:, None] - 2 * pull + (weights * pull).sum(axis=0), least)
        typical = float(np.median(spread[:, 0]))
        closeness = typical / (spread + typical / 2)
        previous = weights
        weights = members * closeness * closeness * closeness
        weights /= weights.sum(axis=0)
        if abs(weights - previous).sum(axis=0).max() < _SETTLED:
            break
    return weights, typical


def _size(form: Form, move: Array, typical: float) -> float:
    return float(move @ form.times(move)) / typical


def quick_size(form: Form) -> float:
    """`Stable.size` after a few rounds, cheap enough for every fit."""
    weights, typical = _settle(form, np.ones((len(form), 1)), _QUICK_ROUNDS)
    return _size(form, weights[:, 0] - 1 / len(form), typical)


def find_stable(form: Form) -> Stable:
    """Search any shift of the observed covariance; all give the same weights."""
    size = len(form)
    uniform = np.full(size, 1 / size)
    # Halves are drawn by rank of variance, so that the order of the genes does not matter.
    rng = np.random.default_rng(0)
    halves = np.empty((size, _HALVINGS), dtype=bool)
    halves[np.argsort(form.variance, kind="stable")] = np.column_stack(
        [rng.permutation(size) < size // 2 for _ in range(_HALVINGS)]
    )
    members = np.column_stack([np.ones(size), halves, ~halves])
    weights, typical = _settle(form, members, _ROUNDS)

    moves = weights - members / members.sum(axis=0)
    errors = weights[:, 1:] - weights[:, :1]
    noise = float((errors * form.times(moves[:, 1:] - moves[:, :1])).sum(axis=0).mean()) / typical
    moved = _size(form, moves[:, 0], typical)
    evidence = moved / max(abs(noise), 1e-12)
    trust = 1 - (_DOUBT / evidence) ** 4 if evidence > _DOUBT else 0.0
    return Stable(uniform + trust * moves[:, 0], evidence, moved)
