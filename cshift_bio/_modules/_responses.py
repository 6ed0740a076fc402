"""Hand the eigengenes or the genes to the engine of the tests, with the genes whose mode is the zero of an effect."""

import numpy as np

from .._fitting._result import Values
from .._utils._errors import InputError
from .._utils._notices import muted, notify
from ..core.linalg._blocks import Array
from ._record import ModuleRecord
from .inference._engine import Responses, bias_along
from .inference._mode import FEWEST_GENES
from .inference._model import LinearModel

# The mode of 2,000 genes is sure to a thirtieth of a gene's standard error. Very many samples get fewer genes.
_MOST_PROBES = 2000
_FEWEST_PROBES = 200
_PROBED_VALUES = 1 << 24


def _probes(found: ModuleRecord) -> Values | None:
    """Return the (samples, genes) values that give the mode, or None where effects are measured as they are.

    That is where the user said what defines the bias, and in combined fits, whose values have lost their unit.
    """
    result = found.result
    expression = found.expression
    if result.params.get("reference") is not None or result.estimator.is_combined or found.follows_depth:
        return None
    try:
        held = expression.held if found.n_genes in (None, len(found.labels)) else None
    except InputError:
        held = None
    if held is None:
        notify(
            "no_mode",
            "The fitted values are no longer all at hand, so effects are measured from the mean of the genes. Where "
            "many genes rise, the others seem to fall. Fit again to avoid that.",
        )
        return None
    count = np.clip(_PROBED_VALUES // expression.n_samples, _FEWEST_PROBES, _MOST_PROBES)
    if isinstance(held, np.ndarray):
        complete = np.flatnonzero(~np.isnan(held).any(axis=0))
        genes = complete[:: -(-len(complete) // count) or 1]
    else:  # the sums of rare genes have no useful logarithm
        genes = np.sort(np.argsort(-held.mean(axis=0), kind="stable")[: min(count, held.shape[1] // 2)])
    return expression.read(np.arange(expression.n_samples), genes) if len(genes) >= FEWEST_GENES else None


def _along_bias(found: ModuleRecord) -> Array:
    """Return the (modules,) values of `Responses.along_bias` for the eigengenes.

    An eigengene is the sum of its standardised genes, each weighted by its membership.
    """
    expression = found.expression
    held = expression.held
    if isinstance(held, np.ndarray):
        in_deviations = 1 / np.nanstd(held, axis=0)
    else:
        squares = expression.design(expression.rows).residual_squares(held)
        in_deviations = held.mean(axis=0) / np.sqrt(np.where(squares > 0, squares, np.inf) / held.shape[0])
    membership = np.nan_to_num(found.own_membership)
    sums = np.bincount(found.labels, membership * in_deviations, found.count + 1)[1:]
    squares = np.bincount(found.labels, membership**2, found.count + 1)[1:]
    return sums / np.where(squares > 0, squares, np.inf) * np.nanstd(found.eigengenes, axis=0)


def _depths(found: ModuleRecord) -> Array | None:
    """Return the (cells,) relative depths, or None for bulk samples."""
    return 2 ** found.result.model.log_size() if found.expression.of_cells else None


def of_modules(found: ModuleRecord) -> Responses:
    """Return the eigengenes as responses."""
    probes = _probes(found) if found.count else None
    along_bias = np.zeros(found.count) if probes is None else _along_bias(found)
    return Responses(lambda: [found.eigengenes], found.count, _depths(found), probes, along_bias)


def of_genes(found: ModuleRecord, *, as_in_limma: bool) -> Responses:
    """Return the genes as responses, with any copy number put back."""
    expression = found.expression
    genes = np.arange(len(found.labels))
    along_bias = np.full(len(genes), 0.0 if expression.of_cells else 1.0)
    expression.read(expression.rows[:1], genes[:1])  # refuses values that have changed, before they are missed
    return Responses(
        lambda: expression.as_measured(genes), len(genes), _depths(found), _probes(found), along_bias, as_in_limma
    )


def as_tested(found: ModuleRecord, model: LinearModel) -> Array:
    """Return the (the model's samples, modules) eigengenes as a model's first hypothesis tests them."""
    with muted():  # the test gives the notices
        responses = of_modules(found)
    return responses.without(bias_along(model, model.hypotheses[0], responses), found.eigengenes[model.rows])
