"""The numbers behind the pictures of a comparison."""

from typing import Any

import numpy as np
import pandas as pd

from .._stored import _differential as stored
from .._study._choices import positions
from .._study._data import is_anndata
from .._study._record import Study
from .._utils._errors import InputError
from ..core.linalg._blocks import Array
from ..core.linalg._tiles import full_matrix
from ._changes import Changes
from ._differential import Differential, changes_of

_PAIRS_DRAWN = 100_000
_GENES_DRAWN = 500


def changes_in(data: Any, key: str) -> Changes:
    if isinstance(data, Differential):
        return changes_of(data)
    if not is_anndata(data):
        raise InputError(f"This takes a comparison or an AnnData, not {type(data).__name__}. Call differential first.")
    found = Changes.restored(*stored.load(data, key))
    if isinstance(data.var, pd.DataFrame) and data.var.index.is_unique:
        found.var = data.var.reindex(found.genes)
    return found


def symbols_in(found: Changes, name: str | None) -> Array | None:
    """The named column of the genes' annotations, or else one that holds symbols."""
    return Study.of_names(found.samples, found.genes, var=found.var, gene_symbols=name).symbols(
        np.arange(len(found.genes))
    )


def some_pairs(found: Changes) -> tuple[Array, Array]:
    """Both correlations of a seeded sample of the pairs."""
    a, b = np.random.default_rng(0).integers(len(found.genes), size=(2, _PAIRS_DRAWN))
    kept = (a != b) & found.contrast.testable(a, b)
    return found.contrast.pairs(a[kept], b[kept])


def matrices(found: Changes, which: Array) -> tuple[Array, list[Array]]:
    """The correlations of some genes in each group, in the order of their change."""
    if not 2 <= len(which) <= _GENES_DRAWN:
        raise InputError(f"The picture shows 2 to {_GENES_DRAWN} genes, not {len(which):,}. Change `genes=`.")
    both = [full_matrix(form.take(which), correlation=True) for form in found.contrast.forms]
    order = np.argsort((both[1] - both[0]).mean(axis=0), kind="stable")
    return which[order], [matrix[np.ix_(order, order)] for matrix in both]


def where(found: Changes, genes: Any, argument: str = "genes") -> Array:
    return positions(genes, found.genes, argument)
