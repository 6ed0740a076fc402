"""Hold other samples or cells as they are scored, and what bulk samples and cells share in getting there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._fitting._result import Result
from ..._study._columns import read_column
from ..._study._design import annotation_in, terms_of, varying
from ..._study._gene_ids import as_id
from ..._study._record import Study
from ..._study._same_genes import same_genes
from ..._utils._errors import InputError
from ..._utils._notices import muted, notify
from ...core._design import Design, Term
from ...core.linalg._blocks import Array, spans

FEWEST_SAMPLES = 5  # for preservation; a judgement
MOST_FOR_PRESERVATION = 5000  # samples or cells
LEAST_SD = 1e-12
_COMPARED_AT_ONCE = 1 << 24  # values


class NewData(NamedTuple):
    """New samples or cells, prepared as the fitted ones were, over the genes that they share with the fit."""

    genes: Array
    """These are the (genes,) positions in the fit of the shared genes."""
    along: Callable[[Array], Array]
    """It turns (genes, k) weights into (samples, k) sums of the values, on the fit's scale and about its means."""
    seen: Array | None
    """This (samples, genes) mask marks the values that are there. It is None if none can be missing."""
    spread: Array
    """These are the (genes,) standard deviations in the fitted samples."""
    unit: Array | None
    """These (some samples, genes) values have each gene centred and at length 1. It is None for too few samples."""


def fitted_rows(result: Result, study: Study, genes: Array, columns: Array) -> Array:
    """Return each new sample's row among the fitted ones, or -1 unless it has the name and the values of one.

    `genes` are the shared genes' positions in the fit, and `columns` their ascending ones in the new data.
    """
    none = np.full(len(study.samples), -1)
    rows = result.samples.get_indexer(study.samples) if result.samples.is_unique else none
    own = result.model.columns[genes]
    named = np.flatnonzero(rows >= 0)
    for some in spans(len(named), max(1, _COMPARED_AT_ONCE // len(genes))):
        at = named[some]
        try:
            ours = result.study.values(result.model.rows[rows[at]], np.sort(own))
        except InputError:
            return none
        theirs = study.values(at, columns)[:, np.argsort(own)]
        rows[at[~np.isclose(ours, theirs, rtol=1e-6, atol=0, equal_nan=True).all(axis=1)]] = -1
    return rows


def other_references(result: Result, study: Study) -> pd.DataFrame:
    """Return those of `Result.other_references` that a study has, in the order of their `column` there."""
    others = result.other_references
    if others is None:
        return pd.DataFrame({"weight": [], "mean": [], "column": np.empty(0, np.intp)})
    # They are matched together with the fitted genes, which show best what kind of id the two have in common.
    names = result.genes.astype(str).append(others.index)
    columns = same_genes(Study.of_names(result.samples, names), np.arange(len(names)), study)[len(result.genes) :]
    return others.assign(column=columns)[columns >= 0].sort_values("column")


def fitted_spread(result: Result, genes: Array) -> Array:
    """Return some genes' (genes,) standard deviations in the fitted samples, with their number as the divisor."""
    return np.sqrt(result.model.form.variance[genes] * (1 - 1 / result.model.n_samples))


def fitted_columns(result: Result) -> Array:
    """Return the (fitted samples, columns) covariates, each about its mean."""
    columns = np.hstack([np.empty((len(result.samples), 0)), *(term.dense() for term in result.design().values())])
    return columns - columns.mean(axis=0)


def _coded_as_fitted(name: str, term: Term, result: Result, study: Study) -> Array:
    """Return a covariate's (new samples, columns) values as the fit coded it, with NaN where they are unknown."""
    unknown = np.full((len(study.samples), term.width), np.nan)
    heading = name if name in study.obs.columns else annotation_in(name)
    if heading not in study.obs.columns:
        return unknown
    cells = study.annotation(heading, "covariates")
    if not term.is_factor:
        numbers = read_column(heading, cells if cells.dtype != "category" else cells.astype(str)).numbers
        return unknown if numbers is None or term.width > 1 else numbers[:, None]
    if heading not in result.study.obs.columns:
        return unknown
    fitted = result.study.annotation(heading, "covariates", result.model.rows)
    code_of = dict(zip(map(as_id, fitted), term.values, strict=True))
    codes = np.array([code_of.get(as_id(cell), np.nan) for cell in cells])[:, None]
    return np.where(np.isnan(codes), np.nan, codes == np.arange(1, term.width + 1))


def new_columns(result: Result, study: Study, rows: Array) -> Array:
    """Return the (new samples, columns) counterpart of `fitted_columns`, given `fitted_rows`.

    A sample whose value or level the fit does not know is put at the mean, and so keeps that covariate's effect.
    """
    parts = [np.empty((len(rows), 0))]
    for name, term in result.design().items():
        fitted = term.dense()
        columns = np.where((rows >= 0)[:, None], fitted[rows], _coded_as_fitted(name, term, result, study))
        if n_unknown := int(np.isnan(columns).any(axis=1).sum()):
            notify(
                "covariates_in_scores",
                f"For {n_unknown:,} of the {len(rows):,} new samples, the covariate {name!r} is missing or has a level "
                "that was not fitted, so its effect stays in their scores.",
            )
        parts.append(np.nan_to_num(columns - fitted.mean(axis=0)))
    return np.hstack(parts)


def own_design(result: Result, study: Study, at: Array) -> Design:
    """Return the fit's covariates as some new samples have them, new levels included, or none if they cannot serve.

    Preservation and copy number are measured among the new samples, and these are taken out for them.
    """
    try:
        with muted():
            terms = list(varying(terms_of(list(result.design()), study, at)).values())
    except InputError:
        terms = []
    design = Design(terms, len(at))
    return design if design.rank() < len(at) - 2 else Design([], len(at))


def seen_means(values: Array) -> Array:
    """Return the (genes,) means of (samples, genes) values, with 0 for a gene that has no value."""
    return np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)


def unit_columns(values: Array) -> Array | None:
    """Centre each gene of (samples, genes) values and scale it to length 1. Return None for too few samples.

    Missing values become 0, and a gene that varies only by rounding stays near 0.
    """
    if len(values) < FEWEST_SAMPLES:
        return None
    values = np.where(np.isnan(values), 0, values - seen_means(values))
    return values / np.maximum(np.linalg.norm(values, axis=0), LEAST_SD)
