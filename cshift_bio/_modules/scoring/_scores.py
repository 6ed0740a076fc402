"""Score modules in other samples or cells."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._fitting._result import Result, has_values
from ..._fitting._scales import SCALES, guess_scale
from ..._study._record import Study
from ..._study._same_genes import same_genes
from ..._utils._arguments import check_choice
from ..._utils._errors import InputError, counted, some
from ..._utils._types import ScaleName
from ...core._logs import AS_GIVEN
from ...core._survey import Survey
from ...core.linalg._blocks import Array
from .._detection import members
from .._eigengenes import are_unmeasured
from .._expression import Expression
from ._cells import of_cells
from ._new_data import LEAST_SD, NewData, fitted_rows, fitted_spread, other_references, seen_means
from ._samples import of_samples

# Judgements.
_LEAST_FOUND = 1 / 3  # of a module's genes; a random third still gives its eigengene to within a few percent
_FEWEST_FOUND = 5
_CROWDED = 0.2  # more of the genes than it had in the fit, for one module


def new_data(fitted: Expression, study: Study, scale: ScaleName | None, labels: Array) -> tuple[NewData, Array]:
    """Match a study's genes to the fit's, and prepare it for scoring the modules in the (genes,) `labels`.

    Also return `fitted_rows`, where the fit did more to its samples than can be done to one sample alone.
    """
    result = fitted.result
    check_choice("scale", scale, (None, *SCALES))
    if result.estimator.assays(result.model):
        raise InputError(
            "Modules of joined assays cannot be scored, since each assay has its own bias. Score those of one."
        )
    columns = same_genes(result.study, result.model.columns, study)
    genes = np.flatnonzero(columns >= 0)
    if not is_scorable(labels, genes).any():
        is_swapped = study.samples.isin(result.genes).sum() > len(genes)
        remedy = "Swap their genes and samples." if is_swapped else "Use the same kind of id, species and letter case."
        raise InputError(
            f"The new data have {len(genes):,} of the fit's {counted(len(columns), 'gene')}, too few for any module. "
            f"The fit has {some(result.genes, 3)}, and they have {some(study.genes, 3)}. {remedy}"
        )
    if result.has_bias and not len(other_references(result, study)):
        _require_other_genes(result, labels, genes)
    if (repeated := study.genes[study.genes.duplicated()].intersection(result.genes)).size and result.genes.is_unique:
        raise InputError(f"The new data have several rows for {some(repeated)}. Collapse them, or keep one of each.")
    genes = genes[np.argsort(columns[genes])]
    is_adjusted = result.design() or result.params.get("copy_number") or result.params["present"] < 1
    rows = fitted_rows(result, study, genes, columns[genes]) if is_adjusted else np.full(len(study.samples), -1)
    if not result.estimator.has_log_values:
        return of_cells(fitted, study, genes, columns[genes], scale, rows), rows
    if scale is None:
        every = np.arange(len(study.genes))
        guess = guess_scale(study.source.reduce(partial(Survey, every, AS_GIVEN), len(every), "checking")).scale
        is_alike = guess != "umi" and (guess == "log") == (result.params["scale"] == "log")
        scale = result.params["scale"] if is_alike else guess
    if scale == "umi":
        raise InputError(
            "These look like cells, and the modules are of bulk samples. Add them up by donor, or pass "
            '`scale="counts"`.'
        )
    return of_samples(result, study, genes, columns[genes], scale, rows), rows


def _require_other_genes(result: Result, labels: Array, genes: Array) -> None:
    """Refuse new data whose genes are largely one module's, since their bias would take its signal with it."""
    weight = (
        result.model.weight
        if result.estimator.has_log_values and result.model.weight[genes].any()
        else np.ones(len(labels))
    )

    def share_of_bias(among: Array | slice) -> Array:
        """Return each module's share, (modules,), in the weight of some genes."""
        return np.bincount(labels[among], weight[among], labels.max() + 1)[1:] / weight[among].sum()

    then = share_of_bias(slice(None))
    now = share_of_bias(genes)
    most = (now - then).argmax()
    if now[most] - then[most] > _CROWDED:
        raise InputError(
            f"Module {most + 1} has {now[most]:.0%} of the genes that the new data "
            "share with the fit, so their bias cannot be told from it. Give more genes; for a panel, fit with its "
            "housekeeping genes as `reference=`."
        )


def is_scorable(labels: Array, genes: Array) -> Array:
    """Return for each module, (modules,), whether enough of its genes are among `genes`."""
    sizes = np.bincount(labels)[1:]
    n_found = np.bincount(labels[genes], minlength=len(sizes) + 1)[1:]
    n_needed = np.maximum(_LEAST_FOUND * sizes, np.minimum(sizes, _FEWEST_FOUND))
    return (n_found >= n_needed) & (sizes > 0)


class Loadings(NamedTuple):
    """This is the line by which each standardised gene follows its module's standardised eigengene."""

    slope: Array
    intercept: Array


def loadings_in(fitted: Expression, labels: Array, eigengenes: Array, membership: Array) -> Loadings:
    """Return the (genes,) loadings. Without missing values they are the (genes,) `membership`, through zero.

    A gene that is missing where its module is low has its mean at a higher score, so its line is fitted afresh.
    """
    loadings = Loadings(np.nan_to_num(membership), np.zeros(len(labels)))
    result = fitted.result
    if result.params["present"] == 1 or fitted.of_cells or not (has_values(result) and fitted.is_whole):
        return loadings
    genes = np.flatnonzero(labels)
    values = (np.asarray(fitted.held)[:, genes] - result.model.mean[genes]) / fitted_spread(result, genes)
    scores = eigengenes[:, labels[genes] - 1] * np.sqrt(result.model.n_samples)
    is_missing = np.isnan(values + scores)
    values[is_missing] = scores[is_missing] = np.nan
    centred = scores - seen_means(scores)
    slope = np.nansum(centred * values, axis=0) / np.nansum(centred**2, axis=0).clip(LEAST_SD)
    loadings.slope[genes] = slope
    loadings.intercept[genes] = seen_means(values) - slope * seen_means(scores)
    return loadings


def scores_of(new: NewData, labels: Array, loadings: Loadings, n_fitted: int) -> Array:
    """Return the (samples, modules) scores, which are the least-squares fit of each sample's standardised genes."""
    slopes = members(labels)[new.genes].toarray() * loadings.slope[new.genes, None]
    sums = new.along(slopes / np.maximum(new.spread, LEAST_SD)[:, None])
    seen = np.ones((1, len(slopes))) if new.seen is None else new.seen.astype(np.float64)
    sums = sums - seen @ (slopes * loadings.intercept[new.genes, None])
    norms = seen @ slopes**2 * ~are_unmeasured(seen @ (slopes != 0), np.bincount(labels)[1:])
    has_score = (norms > 0) & is_scorable(labels, new.genes)
    return sums / np.where(has_score, norms * np.sqrt(n_fitted), np.nan)
