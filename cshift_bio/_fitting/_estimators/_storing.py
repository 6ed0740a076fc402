"""Decide in which form each estimator's covariance is stored, and say how much room that takes."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._utils import _memory
from ..._utils._types import Store
from ...core._model import Model
from ...core.cells._count_model import CountModel
from ...core.linalg._blocks import Array
from ...core.linalg._forms import Factor, Gram
from ...core.linalg._tiles import full_matrix

_MATRICES_UP_TO = 5000  # genes: two matrices of 200 MB
_LEAST_STORED_Z = 1.95  # a p-value of just over 0.05
_FACTOR_BYTES = 1.5  # for each pair of genes in cells, of which about a seventh keep their test
_FAR_LARGER = 10  # times


def of_logs(model: Model, store: Store) -> tuple[Model, dict[str, Array]]:
    """Return a model of log values in the form to store, and the (genes, genes) matrices to store beside it."""
    form = model.form
    if store == "factor" and isinstance(form, Gram):
        return replace(model, form=form.factored()), {}
    if store == "factor" or (store == "auto" and len(form) > _MATRICES_UP_TO):
        return model, {}
    _memory.require(
        (12 if isinstance(form, Gram) else 28) * len(form) ** 2,
        f"Storing the matrices of {len(form):,} genes",
        "Leave `store=` out, or fit fewer genes.",
    )
    if isinstance(form, Factor):
        model = replace(model, form=Gram(full_matrix(form, correlation=False)))
    matrices = {"correlation": full_matrix(model.form, correlation=True)}
    if not isinstance(model.form, Gram):  # its tests need more than the matrix
        matrices["covariance"] = full_matrix(form, correlation=False)
    return model, matrices


def bytes_of_logs(model: Model, n_genes: int) -> tuple[float, float]:
    """Return the bytes that "auto" takes if that is far more than is needed, or else 0; and those of "factor"."""
    size = len(model.form)
    as_factor = 8 * model.n_samples * n_genes
    as_matrices = (16 if size == n_genes else 24) * size**2  # a block of a matrix has indices too
    is_needless = size <= _MATRICES_UP_TO and not isinstance(model.form, Gram)
    return (as_matrices if is_needless and as_matrices >= _FAR_LARGER * as_factor else 0), as_factor


def of_counts(model: CountModel, store: Store) -> tuple[Model, dict[str, Array]]:
    """Return a model of counts in the form to store, and the (genes, genes) matrices to store beside it.

    Its covariance is small. The size is in the tests, and in the matrices that programs expect to find.
    """
    if store == "factor":
        return replace(model, z=sparse.csr_matrix(np.where(abs(model.z) >= _LEAST_STORED_Z, model.z, 0))), {}
    size = len(model.form)
    what = f"Storing the matrices of {size:,} genes"
    _memory.require(
        _count_matrix_bytes(size, store, has_indices=True), what, 'Pass `store="factor"`, or fit fewer genes.'
    )
    errors = np.multiply.outer(model.error, model.error, out=np.empty((size, size), np.float32), casting="same_kind")
    np.fill_diagonal(errors, 0)
    matrices = {"covariance": full_matrix(model.form, correlation=False), "standard_error": errors}
    if store == "matrices" or size <= _MATRICES_UP_TO:
        matrices["correlation"] = full_matrix(model.form, correlation=True)
    return model, matrices


def bytes_of_counts(model: Model, n_genes: int) -> tuple[float, float]:
    """Return the bytes that a model of counts takes with "auto", and with "factor"."""
    size = len(model.form)
    return _count_matrix_bytes(size, "auto", has_indices=size < n_genes), _FACTOR_BYTES * size**2


def _count_matrix_bytes(size: int, store: Store, *, has_indices: bool) -> int:
    """Return the bytes of `z`, the standard errors, the covariance and perhaps the correlation."""
    bytes_per_entry = [4, 4, 8]
    if store == "matrices" or size <= _MATRICES_UP_TO:
        bytes_per_entry.append(8)
    index_bytes = 4 * len(bytes_per_entry) if has_indices else 0
    return (sum(bytes_per_entry) + index_bytes) * size**2
