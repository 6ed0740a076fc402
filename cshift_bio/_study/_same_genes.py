"""Match the genes of two studies, by whichever of their ids match most."""

import numpy as np

from ..core.linalg._blocks import Array
from . import _human
from ._gene_ids import plain_id, spellings
from ._record import Study

_WELL_MATCHED = 0.5  # of the fewer genes; below it, human ids of other kinds are tried too


def _places(wanted: list[str], among: list[str]) -> Array:
    """Return the position of each wanted id among others, or -1.

    The probes of one gene are matched in their order, so that none serves twice.
    """
    places: dict[str, list[int]] = {}
    for at, name in reversed([*enumerate(among)]):
        places.setdefault(plain_id(name), []).append(at)
    places[""] = []
    return np.array([left.pop() if (left := places.get(plain_id(name))) else -1 for name in wanted], np.intp)


def same_genes(study: Study, columns: Array, other: Study) -> Array:
    """Return the (columns,) positions in another study of some genes of a study, or -1 where it lacks them."""
    sides = [
        list(spellings(study.genes.take(columns), study.var, columns)),
        list(spellings(other.genes, other.var, np.arange(len(other.genes)))),
    ]
    ours, theirs = ([labels for _, labels in side] for side in sides)
    enough = _WELL_MATCHED * min(len(columns), len(other.genes))
    if ((by_name := _places(ours[0], theirs[0])) >= 0).sum() >= enough:
        return by_name
    ours += _human.other_ids(sides[0])
    theirs += _human.other_ids(sides[1])
    return max((_places(wanted, among) for wanted in ours for among in theirs), key=lambda found: (found >= 0).sum())
