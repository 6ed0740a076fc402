"""The numbers behind the pictures of a comparison."""

import numpy as np

from .._study._choices import Values, positions
from .._utils._errors import InputError
from ..core.linalg._blocks import Array
from ..core.linalg._tiles import full_matrix
from ._record import DifferentialRecord

_PAIRS_DRAWN = 100_000
_GENES_DRAWN = 500


def some_pairs(found: DifferentialRecord) -> tuple[Array, Array]:
    """Both correlations of a seeded sample of the pairs."""
    a, b = np.random.default_rng(0).integers(len(found.genes), size=(2, _PAIRS_DRAWN))
    kept = (a != b) & found.both.testable(a, b)
    return found.both.pairs(a[kept], b[kept])


def matrices(found: DifferentialRecord, which: Array) -> tuple[Array, list[Array]]:
    """The correlations of some genes in each group, in the order of their change."""
    if not 2 <= len(which) <= _GENES_DRAWN:
        raise InputError(f"The picture shows 2 to {_GENES_DRAWN} genes, not {len(which):,}. Change `genes=`.")
    both = [full_matrix(form.take(which), correlation=True) for form in found.both.forms]
    order = np.argsort((both[1] - both[0]).mean(axis=0), kind="stable")
    return which[order], [matrix[np.ix_(order, order)] for matrix in both]


def for_r(found: DifferentialRecord, genes: Values) -> dict[str, object]:
    if genes is None:
        return dict(zip(("first", "second"), some_pairs(found), strict=True))
    which = positions(genes, found.genes)
    if len(which) != 2:
        which, (first, second) = matrices(found, which)
        return {"genes": list(found.genes[which]), "first": first, "second": second}
    values, in_second = found.both.points(which)
    correlations = np.ravel(found.both.pairs(which[:1], which[1:]))
    return {"values": values, "in_second": in_second, "correlations": correlations, "unit": found.both.value_unit}
