"""Prepare other cells, or bulk samples, for scoring by the modules of cells. Each is put at one depth by itself."""

from functools import partial

import numpy as np
from scipy import sparse

from ..._fitting._result import Result, Values
from ..._study._record import Study
from ..._study._same_genes import same_genes
from ..._utils._errors import InputError
from ..._utils._notices import notify
from ...core._design import Design
from ...core._logs import sparse_part
from ...core.cells._sizes import weighted_totals
from ...core.linalg._blocks import Array, Block
from .._expression import Expression, project
from .._space import residuals
from ._new_data import (
    MOST_FOR_PRESERVATION,
    NewData,
    fitted_columns,
    new_columns,
    other_references,
    own_design,
    unit_columns,
)


def _checked(counts: sparse.csr_array, *, are_counts: bool) -> sparse.csr_array:
    """Return new (cells, genes) values, unless they cannot be what they were said to be."""
    if not (counts.data >= 0).all() or (are_counts and (counts.data % 1).any()):
        raise InputError(
            "Modules of cells are scored on raw counts, and these are not. Name the counts in `layer=`. For bulk CPM "
            'or TPM without a logarithm, pass `scale="linear"`.'
        )
    return counts


def _at_one_depth(columns: Array, depth: Array, are_counts: bool, block: Block, rows: slice) -> Values:
    """Return a block's (cells, genes) counts over each cell's relative depth."""
    counts = _checked(sparse_part(block, columns), are_counts=are_counts)
    return sparse.diags_array(1 / np.where(depth[rows] > 0, depth[rows], np.inf)) @ counts


def _relative_depths(result: Result, study: Study) -> Array:
    """Return the new cells' (cells,) depths, in the unit of the fitted cells' relative ones.

    Both are measured in the genes that the two tables share, so that other genes in either change nothing.
    """
    model = result.model
    columns = same_genes(result.study, np.arange(len(result.study.genes)), study)
    ours = np.flatnonzero(columns >= 0)
    weights = np.ones(len(study.genes))
    if (size_weights := model.size_weights()) is not None:  # as in `cell_sizes`
        weights /= weighted_totals(result.study.source, ours, np.ones(len(ours)))[model.rows].mean()
        is_shared = columns[model.columns] >= 0
        weights[columns[model.columns[is_shared]]] += size_weights[is_shared]
        others = other_references(result, study)
        weights[others["column"]] += others["weight"].to_numpy()
        if "reference" in result.params and model.weight.sum() < 1 - 1e-9 and not len(others):
            notify(
                "reference_not_scored",
                "Some reference genes are not in the new data, so the scores are only in part relative to them.",
            )
    fitted = weighted_totals(result.study.source, ours, weights[columns[ours]])[model.rows]
    theirs = np.sort(columns[ours])
    return weighted_totals(study.source, theirs, weights[theirs]) * (2 ** model.log_size()).sum() / fitted.sum()


def of_cells(fitted: Expression, study: Study, genes: Array, columns: Array, scale: str | None, rows: Array) -> NewData:
    """Prepare cells. On the scales of bulk data, the values need not be whole. `rows` are as from `fitted_rows`."""
    if scale == "log":
        raise InputError("Modules of cells are scored on counts, CPM or TPM, and not on their logarithms. Give those.")
    result = fitted.result
    are_counts = scale in (None, "umi")
    then = fitted.project(np.empty((len(result.genes), 0)))
    depth = _relative_depths(result, study)
    sampled = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(depth))[:MOST_FOR_PRESERVATION])
    counts = _checked(sparse.csr_array(study.sparse_values(sampled, columns)), are_counts=are_counts)
    drawn = np.vstack([block for _, block in residuals(counts, depth[sampled])])
    covariates = new_columns(result, study, rows)

    def along(weights: Array) -> Array:
        prepare = partial(_at_one_depth, columns, depth, are_counts)
        now = project(study.source, prepare, weights, Design([], len(depth)), is_dense=False)
        sums = now.scores + (now.mean - then.mean[genes]) @ weights
        if covariates.shape[1]:  # they have the effects that they had in the fit
            in_fit = fitted_columns(result)[fitted.rows]
            sums -= (
                covariates
                @ np.linalg.lstsq(in_fit - in_fit.mean(axis=0), fitted.held[:, genes] @ weights, rcond=None)[0]
            )
        sums[depth == 0] = np.nan
        return sums

    spread = np.sqrt(then.squares[genes] / fitted.n_samples)
    return NewData(genes, along, None, spread, unit_columns(own_design(result, study, sampled).residuals(drawn)))
