"""Score modules in other samples or cells, and measure how well they hold there."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import sparse

from .._fitting._fit import fit_study
from .._fitting._gene_filter import MIN_SAMPLES
from .._fitting._options import FitOptions
from .._fitting._result import Result, Values
from .._fitting._scales import SCALES, guess_scale
from .._study._design import terms_of, varying
from .._study._record import Study
from .._study._same_genes import same_genes
from .._utils._arguments import check_choice
from .._utils._errors import InputError, counted, some
from .._utils._notices import muted, notify
from .._utils._types import ScaleName
from ..core._design import Design, Term
from ..core._logs import AS_GIVEN, Transform, sparse_part
from ..core._survey import Survey
from ..core.bulk._copy_number import copy_number_in
from ..core.bulk._missing import GeneFits
from ..core.bulk._whiten import FEWEST_FREE
from ..core.bulk._zeros import fit_zeros, well_seen
from ..core.cells._moments import cell_depths
from ..core.cells._sizes import cell_sizes
from ..core.linalg._blocks import Array, Block, dense
from ._detection import members
from ._eigengenes import are_unmeasured
from ._expression import MOST_HELD, Expression, Prepare, drawn_rows, project
from ._space import residuals

# Judgements.
_LEAST_FOUND = 1 / 3  # of a module's genes; a random third still gives its eigengene to within a few percent
_FEWEST_FOUND = 5
FEWEST_SAMPLES = 5  # for preservation
_CROWDED = 0.2  # more of the genes than it had in the fit, for one module
_OTHER_UNIT = 1.35  # natural logs and log2 differ by 1.44
_LEAST_RANGE = 0.5  # the SD of the genes' levels; with less, the values are ratios
RANDOM_SETS = 200  # with heavy tails, Z then varies by a tenth; so small tables get five times as many
_SMALL_TABLE = 2e6  # values
_COMPARED_GENES = 20
_MOST_CELLS = 5000  # for preservation

_LEAST_SD = 1e-12
_ROUNDING = 1e-9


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
    rows: Array | None
    """These are the (samples,) positions among the fitted samples, if the new samples are fitted ones."""


def fitted_rows(result: Result, study: Study, genes: Array, columns: Array) -> Array | None:
    """Return the new samples' (samples,) rows among the fitted ones, or None if their names or values differ."""
    rows = result.samples.get_indexer(study.samples) if result.samples.is_unique else np.full(1, -1)
    if (rows < 0).any():
        return None
    probed = slice(None, None, -(-len(genes) // _COMPARED_GENES))
    try:
        ours = result.study.values(result.model.rows, np.sort(result.model.columns[genes[probed]]))[rows]
    except InputError:
        return None
    theirs = study.values(np.arange(len(rows)), columns[probed])[:, np.argsort(genes[probed])]
    return rows if np.allclose(ours, theirs, equal_nan=True) else None


def _terms(result: Result, study: Study, rows: Array | None) -> list[Term]:
    """Return the fit's covariates for the new samples. `rows` has their positions if they are fitted samples."""
    if not (fitted := result.design()):
        return []
    if rows is not None:
        return [own for term in fitted.values() if not (own := term.take(rows)).is_constant]
    try:
        with muted():
            terms = varying(terms_of(list(fitted), study, np.arange(len(study.samples))))
    except InputError:
        notify(
            "covariates_in_scores",
            f"The new data lack the fit's covariates ({some(fitted)}), whose effects stay in the scores.",
        )
        return []
    kept = list(terms.values())
    if Design(kept, len(study.samples)).rank() >= len(study.samples) - 2 and kept:
        notify(
            "covariates_in_scores",
            "The new samples are too few to take out the fit's covariates, whose effects stay in the scores.",
        )
        return []
    how = f"The effects of {some(terms)} were taken out among the new samples" if kept else "No covariate varies here"
    notify("covariates_in_scores", f"{how}; whatever they all share stays in the scores.")
    return kept


def _pseudocount(result: Result, scale: str) -> float:
    """Return the pseudocount for new data, which is the fit's only if they are on its scale."""
    return result.params["pseudocount"] if scale == result.params["scale"] else 0


def _logs(result: Result, values: Array, genes: Array, scale: str) -> Array:
    """Return the logs of new (samples, genes) values, with NaN where there is none. `genes` index the fit's."""
    pseudocount = _pseudocount(result, scale)
    if SCALES[scale].counted and (is_empty := ~(values > 0).any(axis=1)).any():
        raise InputError(f"{counted(int(is_empty.sum()), 'sample')} of the new data has no count. Remove it.")
    zeros_count = SCALES[scale].counted and not pseudocount
    if zeros_count:
        values = result.model.with_stored_prior(values, genes)
    if zeros_count and (values == 0).any():
        weight = well_seen(values, (result.model.weight[genes] > 0) + np.finfo(np.float64).tiny)
        weight = weight if result.has_bias else np.zeros(len(genes))
        values = fit_zeros(values, weight).fill(values.copy())
    return SCALES[scale].transform(pseudocount).to_log_or_nan(values)


def _means(values: Array) -> Array:
    """Return the (genes,) means of (samples, genes) values, with 0 for a gene that has no value."""
    return np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)


def _at_length_one(values: Array) -> Array | None:
    """Centre each gene of (samples, genes) values and scale it to length 1. Return None for too few samples.

    Missing values become 0, and a gene that varies only by rounding stays near 0.
    """
    if len(values) < FEWEST_SAMPLES:
        return None
    values = np.where(np.isnan(values), 0, values - _means(values))
    return values / np.maximum(np.linalg.norm(values, axis=0), _LEAST_SD)


def _doubt_the_unit(values: Array, mean: Array, scale: str) -> None:
    """Warn if (samples, genes) log values, given about the fit's (genes,) `mean`, seem to be in another unit."""
    is_seen = ~np.isnan(values).all(axis=0)
    levels = (_means(values) + mean)[is_seen]
    times = levels.std() / max(mean[is_seen].std(), _LEAST_SD) if len(levels) else 1
    if mean.std() > _LEAST_RANGE and not 1 / _OTHER_UNIT < times < _OTHER_UNIT:
        notify(
            "other_unit",
            f'Read with `scale="{scale}"`, the new genes\' levels spread {times:.2g} times as much as the fitted ones, '
            "as on another platform or in another log base. Compare these scores only among themselves.",
        )


def _without_bias(values: Array, weight: Array) -> Array:
    """Subtract from (samples, genes) log values each sample's mean over its own genes, under (genes,) weights."""
    if not weight.any():
        return values
    with np.errstate(invalid="ignore"):  # a sample without any of the genes that define it gets no scores
        weight_seen = ~np.isnan(values) @ weight
        bias = np.nan_to_num(values) @ weight / weight_seen
    return values - bias[:, None]


def _logs_in(columns: Array, transform: Transform, mean: Array, weight: Array, block: Block, rows: slice) -> Array:
    """Return a block's (samples, genes) log values, without the fit's means and each sample's bias."""
    values = transform.to_log(dense(block, columns)) - mean
    if not np.isfinite(values).all():
        raise InputError(
            f"Some new values are missing or have no logarithm. Score up to {MOST_HELD:,} samples at a time."
        )
    return values - (values @ weight / weight.sum())[:, None] if weight.any() else values


def _counts_in(columns: Array, depth: Array, block: Block, rows: slice) -> Values:
    """Return a block's (cells, genes) counts as shares of each cell's depth."""
    counts = sparse_part(block, columns)
    if not ((counts.data >= 0) & (counts.data % 1 == 0)).all():
        raise InputError("Modules of cells are scored on raw counts, and these are not. Name the counts in `layer=`.")
    return sparse.diags_array(1 / np.where(depth[rows] > 0, depth[rows], np.inf)) @ counts


def _in_a_pass(study: Study, prepare: Prepare, design: Design, weights: Array) -> Array:
    """Return the (samples, k) sums of the values under (genes, k) weights, from one pass over the data."""
    found = project(study.source, prepare, weights, design, is_dense=True)
    return found.scores + found.mean @ weights


def _is_selection(result: Result) -> bool:
    """Say whether the fit's bias came from all of a table, of which its genes are only some."""
    is_all = result.params.get("bias_from") == "all" and result.estimator.has_log_values
    return is_all and "mask_var" in result.params


def _bias_of_table(result: Result, study: Study, columns: Array, scale: str, *, are_fitted: bool) -> Array:
    """Return the (samples,) bias of new data from all their usable genes, with mean zero. `columns` are the fit's."""
    if len(study.samples) < MIN_SAMPLES or 2 * len(study.genes) < len(result.study.genes):
        raise InputError(
            f'These modules are of a fit with `reference="all"`, whose bias came from a table of '
            f"{len(result.study.genes):,} genes. The new data have {counted(len(study.genes), 'gene')} in "
            f"{counted(len(study.samples), 'sample')}. Give their whole table, of {MIN_SAMPLES} samples or more."
        )
    if not are_fitted:
        notify(
            "level_not_scored",
            "Whatever all the new samples share in these genes counts as bias, so compare the scores only among "
            "themselves.",
        )
    options = FitOptions(
        scale=cast("ScaleName", scale),
        pseudocount=_pseudocount(result, scale),
        present=result.params["present"],
        genes=np.isin(np.arange(len(study.genes)), columns),
        reference=np.ones(len(study.genes)),
    )
    with muted():
        return fit_study(study, options).model.bias


def _of_samples(result: Result, study: Study, genes: Array, columns: Array, scale: str, rows: Array | None) -> NewData:
    """Prepare bulk samples. Each loses its own bias, and the covariates and copy number as the fitted ones did."""
    model = result.model
    needs_all_samples = SCALES[scale].counted or result.params.get("copy_number") or _is_selection(result)
    is_streamed = model.keeps_levels and not needs_all_samples
    held = drawn_rows(len(study.samples)) if is_streamed else np.arange(len(study.samples))
    n_samples = len(held)
    values = _logs(result, study.values(held, columns), genes, scale) - model.mean[genes]
    if np.isinf(values).any():
        raise InputError("The new data have infinite values. Give the unlogged values, or mark those as missing.")
    seen = ~np.isnan(values)
    if model.keeps_levels:
        _doubt_the_unit(values, model.mean[genes], scale)
    else:
        if n_samples < FEWEST_SAMPLES:
            raise InputError(f"Modules of a consensus are scored in a cohort of {FEWEST_SAMPLES} samples or more.")
        values -= _means(values)
    weight = model.weight[genes] if model.weight[genes].any() else np.ones(len(genes))
    weight = weight if result.has_bias else np.zeros(len(genes))
    if _is_selection(result):
        values -= _bias_of_table(result, study, columns, scale, are_fitted=rows is not None)[:, None]
        values -= np.nanmean(_means(values))  # the fit keeps no level of the other genes to set this table's against
    else:
        values = _without_bias(values, weight)
    terms = _terms(result, study, rows) if model.keeps_levels else []
    design = Design([term.take(held) for term in terms], n_samples)
    usable = np.flatnonzero(seen.sum(axis=0) > design.rank() + 1)
    if terms:
        _, effects, _ = GeneFits(seen[:, usable], design.basis()).fit(values[:, usable])
        values[:, usable] -= design.basis() @ effects.T
    if result.params.get("copy_number") and result.places:
        usable = usable[np.nanstd(values[:, usable], axis=0) > _LEAST_SD]
        n_free = n_samples - 1 - design.rank()
        if n_free >= FEWEST_FREE and (genome := result.places.take(genes[usable]).genome()):
            own = values[:, usable]
            values[:, usable] -= copy_number_in((own - np.nanmean(own, axis=0)).T, genome, n_free).T
        else:
            notify(
                "copy_number_in_scores",
                "The new samples or their genes are too few to take out copy number, which stays in the scores.",
            )
    spread = np.sqrt(model.form.variance[genes] * (1 - 1 / model.n_samples))
    if not model.keeps_levels:
        spread = np.sqrt(np.nansum(values**2, axis=0) / np.maximum(seen.sum(axis=0), 1))
    along: Callable[[Array], Array] = partial(np.matmul, np.nan_to_num(values))
    if is_held := n_samples == len(study.samples):
        unit = _at_length_one(values)
    else:
        unit = _at_length_one(values[:: -(-n_samples // _MOST_CELLS)])
        pseudocount = _pseudocount(result, scale)
        prepare = partial(_logs_in, columns, SCALES[scale].transform(pseudocount), model.mean[genes], weight)
        along = partial(_in_a_pass, study, prepare, Design(terms, len(study.samples)))
    return NewData(genes, along, seen if is_held else None, spread, unit, rows)


def _of_cells(fitted: Expression, study: Study, genes: Array, columns: Array, rows: Array | None) -> NewData:
    """Prepare cells, which are scaled so that their mean total of these genes is that of the fitted cells."""
    model = fitted.result.model
    depth = cell_depths(study.source, len(study.genes))
    if (size_weights := model.size_weights()) is not None:
        depth = cell_sizes(study.source, columns, size_weights[genes], depth)
        if "reference" in fitted.result.params and model.weight[genes].sum() < 1 - _ROUNDING:
            notify(
                "reference_not_scored",
                "Some reference genes are not among the fitted ones or not in the new data, so the scores are only in "
                "part relative to them.",
            )
    sampled = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(depth))[:_MOST_CELLS])
    counts = sparse.csr_array(study.sparse_values(sampled, columns))
    _counts_in(np.arange(len(genes)), depth[sampled], counts, slice(None))  # refuses what are no counts
    then = fitted.project(np.empty((len(fitted.result.genes), 0)))
    terms = _terms(fitted.result, study, rows)
    drawn = np.vstack([block for _, block in residuals(counts, depth[sampled])])
    if terms:
        drawn = Design([term.take(sampled) for term in terms]).residuals(drawn)

    def along(weights: Array) -> Array:
        now = project(
            study.source, partial(_counts_in, columns, depth), weights, Design(terms, len(depth)), is_dense=False
        )
        # Empty cells count in the new mean, so both totals are taken over the cells that have counts.
        fitted_total = then.mean[genes].sum() * np.count_nonzero(depth)
        new_total = now.mean.sum() * len(depth)
        times = fitted_total / max(new_total, _LEAST_SD)
        shift_of_means = times * now.mean - then.mean[genes]
        sums = times * now.scores + shift_of_means @ weights
        sums[depth == 0] = np.nan
        return sums

    spread = np.sqrt(then.squares[genes] / fitted.n_samples)
    return NewData(genes, along, None, spread, _at_length_one(drawn), rows)


def new_data(fitted: Expression, study: Study, scale: ScaleName | None, labels: Array) -> NewData:
    """Match a study's genes to the fit's, and prepare it for scoring the modules in the (genes,) `labels`."""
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
    if result.has_bias and not _is_selection(result):
        _require_other_genes(result, labels, genes)
    if (repeated := study.genes[study.genes.duplicated()].intersection(result.genes)).size and result.genes.is_unique:
        raise InputError(f"The new data have several rows for {some(repeated)}. Collapse them, or keep one of each.")
    genes = genes[np.argsort(columns[genes])]
    is_adjusted = bool(result.design() or result.params.get("copy_number")) or _is_selection(result)
    rows = fitted_rows(result, study, genes, columns[genes]) if is_adjusted else None
    if not result.estimator.has_log_values:
        return _of_cells(fitted, study, genes, columns[genes], rows)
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
    return _of_samples(result, study, genes, columns[genes], scale, rows)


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


def scores(new: NewData, labels: Array, membership: Array, n_fitted: int) -> Array:
    """Return the (samples, modules) scores.

    They are the least-squares fit of each sample's standardised genes, with the (genes,) `membership` as loadings.
    """
    loadings = members(labels)[new.genes].toarray() * np.nan_to_num(membership[new.genes])[:, None]
    weights = loadings / np.maximum(new.spread, _LEAST_SD)[:, None]
    sums = new.along(weights)
    norms = (loadings**2).sum(axis=0)
    if new.seen is not None:
        seen = new.seen.astype(np.float64)
        n_measured = seen @ (loadings != 0)
        norms = seen @ loadings**2 * ~are_unmeasured(n_measured, np.bincount(labels)[1:])
    has_score = (norms > 0) & is_scorable(labels, new.genes)
    return sums / np.where(has_score, norms * np.sqrt(n_fitted), np.nan)


def coherence(unit: Array, labels: Array) -> Array:
    """Return the (modules,) mean correlations within modules, from (samples, genes) columns of length 1."""
    inside = members(labels)
    sizes = inside.sum(axis=0)
    # The squared length of a module's sum is the sum of its correlation matrix, whose diagonal adds up to its size.
    sum_of_correlations = ((unit @ inside) ** 2).sum(axis=0) - sizes
    n_ordered_pairs = sizes * (sizes - 1)
    return sum_of_correlations / np.maximum(n_ordered_pairs, 1)


def beyond_random_genes(
    measure: Callable[[Array], Array], labels: Array, rng: np.random.Generator, n_sets: int = RANDOM_SETS
) -> Array:
    """Return by how many standard deviations, (modules,), a measure of modules exceeds that of random gene sets."""
    random = np.array([measure(rng.permutation(labels)) for _ in range(n_sets)])
    return (measure(labels) - random.mean(axis=0)) / random.std(axis=0).clip(_LEAST_SD)


def _hub_agreement(unit: Array, labels: Array, membership: Array) -> Iterator[float]:
    """Yield for each module Fisher's z statistic of the correlation between its fitted and its new memberships."""
    for module in range(1, labels.max(initial=0) + 1):
        own = unit[:, labels == module]
        n_genes = own.shape[1]
        new_connectivity = own.T @ own.sum(axis=1)
        both = np.array([membership[labels == module], new_connectivity])
        if n_genes > 3 and both.std(axis=1).all():
            correlation = np.corrcoef(both)[0, 1].clip(-0.999, 0.999)
            yield np.arctanh(correlation) * np.sqrt(n_genes - 3)
        else:
            yield np.nan


def preservation_in(unit: Array | None, genes: Array, labels: Array, membership: Array) -> pd.DataFrame:
    """Return a table of preservation with a row for each module, after Langfelder et al. 2011.

    `unit` is (samples, genes), as in `NewData`, and `genes` has the positions of its columns in the fit.
    """
    count = labels.max(initial=0)
    order = np.argsort(genes)
    genes = genes[order]
    own = labels[genes]
    table = pd.DataFrame({"module": np.arange(1, count + 1), "size": np.bincount(labels)[1:]})
    table["n_found"] = np.bincount(own, minlength=count + 1)[1:]
    found = np.full((3, count), np.nan)
    if unit is not None and own.any():
        unit = np.asfortranarray(unit[:, order])
        n_sets = RANDOM_SETS * (5 if unit.size <= _SMALL_TABLE else 1)
        found[0, : own.max()] = coherence(unit, own)
        found[1, : own.max()] = beyond_random_genes(partial(coherence, unit), own, np.random.default_rng(0), n_sets)
        found[2, : own.max()] = list(_hub_agreement(unit, own, membership[genes]))
    found[:, ~is_scorable(labels, genes)] = np.nan
    return table.assign(correlation=found[0], z_density=found[1], z_hubs=found[2], z_summary=found[1:].mean(axis=0))
