"""Make one result from several: from cohorts with the same genes, or from assays of the same samples."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._study._combining import columns_of, shared_annotations, stacked_annotations, within_rows
from .._study._data import as_study
from .._study._matching import match_names
from .._study._record import Study
from .._study._same_genes import same_genes
from .._utils import _memory
from .._utils._errors import InputError, counted, some
from .._utils._notices import Notice, about, notices_in, notify, notify_all, recorded
from ..core._design import Design, Term
from ..core._model import Model
from ..core.bulk._combined import ConsensusModel, JoinedModel, at_length_one, efficiency_between, form_of_units
from ..core.bulk._robust import scores_of
from ..core.linalg._blocks import Array
from . import _genome, _selection
from ._result import Result, with_copy_number

# Judgements.
_FEWEST_GENES = 20
_FEWEST_SAMPLES = 8
_BARELY = 0.1  # of the smallest part's genes or samples
_SAME_SAMPLE = 0.9  # the correlation of two samples' standardised genes. Others reach 0.7 in the shared cohorts.
_PROBED_GENES = 2000
_REPEATED = 0.05  # of a cohort's genes, for a warning about probes

_REFINEMENTS = {"covariates": "adjusted for covariates", "copy_number": "copy number taken out", "whiten": "whitened"}


class _UnitValues(NamedTuple):
    """These are three (genes, samples) forms of a fit's values, in which each gene is centred and has length 1.

    `correlated` is what the correlations come from, after any whitening or ranking. `corrected` lacks those two steps,
    and `observed` has the bias and the copy number put back. Stacked cohorts are scaled further.
    """

    correlated: Array
    corrected: Array
    observed: Array


def _unit_values(result: Result, rows: Array, genes: Array) -> _UnitValues:
    """Return the values of some samples and genes of a fit. They are whitened as a whole, as the fit was."""
    corrected = result.corrected()
    observed = (with_copy_number(result, corrected) + result.model.bias[:, None])[rows]
    correlated = result.model.whitened(corrected, result.params.get("whiten", False))[np.ix_(rows, genes)]
    corrected = corrected[rows]
    method = result.params.get("method", "pearson")
    correlated = correlated.T if method == "pearson" else scores_of(correlated, method)
    return _UnitValues(*map(at_length_one, (correlated, corrected.T[genes], observed.T[genes])))


def _variance_ranks(result: Result) -> Array:
    """Return the (genes,) ranks of the variances, scaled to lie from 0 to 1."""
    return np.argsort(np.argsort(result.model.form.variance, kind="stable")) / len(result.genes)


def _are_serial_numbers(names: pd.Index) -> bool:
    """Say whether names are numbers from about 1 up, perhaps after a word, as unrelated studies may share."""
    numbers = pd.to_numeric(names.astype(str).str.extract(r"^\D*(\d+)$", expand=False))
    return bool((numbers <= 2 * len(names)).all())


def _require_fits(parts: Mapping[str, Result], noun: str) -> None:
    """Refuse fewer than two fits, fits of cells, combined fits, and those that have lost samples."""
    if len(parts) < 2:
        raise InputError(f"This takes the fits of two {noun}s or more, each under a name, and got {len(parts)}.")
    for name, result in parts.items():
        if not result.estimator.has_log_values:
            raise InputError(
                f"The {noun} {name!r} is a fit of cells, which has no values to combine. Fit all cells together, with "
                "the donor or the data set in `covariates=`; or add up each donor's cells, and fit the sums as counts."
            )
        if result.estimator.is_combined:
            raise InputError(f"The {noun} {name!r} is combined from other fits already. Give those themselves.")
        if len(result.samples) != result.model.n_samples:
            raise InputError(f"The {noun} {name!r} has lost samples since it was fitted. Fit it again.")


def _barely_meet(what: str, n_shared: int, lists: Mapping[str, pd.Index], remedy: str) -> InputError:
    """Return the error for parts that share too few genes or samples."""
    shown = "; ".join(f"{name!r} has {len(names):,}: {some(names, 3)}" for name, names in lists.items())
    return InputError(f"The {what} in common are only {n_shared:,}. {shown}. {remedy}")


def _shared_genes(parts: Mapping[str, Result]) -> tuple[Array, list[str]]:
    """Return the (cohorts, genes) positions of the shared genes in each cohort, and the names of all other genes."""
    first, *others = parts.values()
    places = [np.arange(len(first.genes))]
    are_unnamed = [
        each.genes.astype(str).str.isdigit().all() and _are_serial_numbers(each.genes) for each in parts.values()
    ]
    if any(are_unnamed) and len({len(each.study.genes) for each in parts.values()}) > 1:
        raise InputError("Genes without names can be matched only if all cohorts have as many. Name them.")
    for other in others:
        fitted = replace(other.study, genes=other.genes, var=_gene_annotations(other))
        places.append(same_genes(first.study, first.model.columns, fitted))
    is_shared = (np.array(places) >= 0).all(axis=0)
    if is_shared.sum() < max(_FEWEST_GENES, _BARELY * min(len(each.genes) for each in parts.values())):
        lists = {name: each.genes for name, each in parts.items()}
        raise _barely_meet(
            "cohorts' genes", int(is_shared.sum()), lists, "Use the same kind of id, or add their symbols."
        )
    unmatched = [
        np.delete(np.arange(len(other.genes)), matched[matched >= 0])
        for other, matched in zip(others, places[1:], strict=True)
    ]
    lacking = [*first.gene_labels[~is_shared]]
    lacking += [name for other, matched in zip(others, unmatched, strict=True) for name in other.gene_labels[matched]]
    return np.array(places)[:, is_shared], list(dict.fromkeys(map(str, lacking)))


def _gene_annotations(result: Result) -> pd.DataFrame:
    """Return the annotations of a fit's genes, without those that are results."""
    study = result.study
    columns = {name: np.asarray(study.var[name])[result.model.columns] for name in study.gene_annotations}
    return pd.DataFrame(columns, result.genes)


def _repeated_samples(parts: Mapping[str, Result], units: list[Array]) -> Iterator[Notice]:
    """Yield a notice for each two cohorts that seem to share samples, by their values or their names.

    `units` has each cohort's (genes, samples) standardised values. Names that only count the samples are ignored.
    """
    step = -(-len(units[0]) // _PROBED_GENES)
    profiles = {name: np.nan_to_num(at_length_one(values[::step].T)) for name, values in zip(parts, units, strict=True)}
    for a, b in combinations(parts, 2):
        likeness = profiles[a] @ profiles[b].T
        is_named_alike = np.equal.outer(*(parts[name].samples.astype(str).to_numpy(dtype=str) for name in (a, b)))
        are_numbered = all(_are_serial_numbers(parts[name].samples) for name in (a, b))
        by_name = is_named_alike & (not are_numbered or is_named_alike.sum() <= min(likeness.shape) / 2)
        how = "their values" if (likeness >= _SAME_SAMPLE).any() else "their names"
        is_same = (likeness >= _SAME_SAMPLE) | by_name
        if len(repeated := parts[a].samples[is_same.any(axis=1)]):
            yield Notice(
                "repeated_samples",
                f"By {how}, {b!r} seems to have {counted(len(repeated), 'sample')} of {a!r} ({some(repeated, 3)}). "
                "Then the p-values are too small: leave them out of one.",
            )


def _combined_model(
    kind: type[ConsensusModel] | type[JoinedModel],
    parts: Mapping[str, Result],
    whole: _UnitValues,
    bias: Array,
    **fields: Any,
) -> Model:
    """Return a model of this kind from the parts' stacked values, their (samples,) bias and its further fields."""
    size, n_samples = whole.correlated.shape
    return kind(
        form=form_of_units(whole.correlated),
        observed=form_of_units(whole.observed),
        n_samples=n_samples,
        rows=np.arange(n_samples),
        columns=np.arange(size),
        bias=bias,
        bias_variance=float(bias.var(ddof=1)),
        mean=np.zeros(size),
        weight=np.zeros(size),
        slope=np.ones(size),
        part_names=list(parts),
        part_degrees=[each.model.degrees for each in parts.values()],
        **fields,
    )


def _in_brief(part: Result) -> str:
    """Say how one of the parts was fitted."""
    done = [words for name, words in _REFINEMENTS.items() if part.params.get(name)]
    if part.params.get("method", "pearson") != "pearson":
        done.append(part.params["method"])
    if not part.has_bias:
        done.append("no bias removed")
    extent = f"{len(part.samples):,} samples x {len(part.genes):,} genes, scale {part.params['scale']}"
    return ", ".join([extent, *done]) + "."


def _notices_of_parts(parts: Mapping[str, Result]) -> Iterator[Notice]:
    """Yield the doubts about each part that hold for the whole too. Each part's own fit has warned of them."""
    for name, part in parts.items():
        of_genome = () if part.params.get("copy_number") else _genome.describe(part.diagnostics, of_cells=False)
        of_selection = _selection.describe(part.diagnostics, of_cells=False)
        problems = (Notice(*problem) for problem in part.diagnostics["problems"].items())
        yield from (notice.about(name) for notice in notices_in([*of_selection, *of_genome, *problems]))


def _with_notices(combine: Callable[[Mapping[str, Result]], Result], parts: Mapping[str, Result]) -> Result:
    """Combine the parts into a result that keeps its own notices and theirs."""
    with recorded() as notices:
        result = combine(parts)
    result.given = [*notices, *_notices_of_parts(parts)]
    return result


def consensus_of(parts: Mapping[str, Result]) -> Result:
    """Average the correlations of several cohorts, over the genes that all have."""
    return _with_notices(_consensus, parts)


def joined(parts: Mapping[str, Result]) -> Result:
    """Correlate the genes of several assays, over the samples that all have."""
    return _with_notices(_joined, parts)


class _Description(NamedTuple):
    """What a combined result says about how it was made."""

    notes: list[str]
    """These are the first lines of its summary."""
    method: str
    """This sentence ends its methods paragraph."""


def _combined_study(values: Array, obs: pd.DataFrame, var: pd.DataFrame, design: dict[str, Term]) -> Study:
    """Return the study of a combined result, from its (samples, genes) standardised values and their annotations."""
    return replace(as_study(values), samples=obs.index, genes=var.index, obs=obs, var=var, design=design)


def _result(
    model: Model,
    parts: Mapping[str, Result],
    study: Study,
    description: _Description,
    doubts: list[Notice],
    **more_diagnostics: Any,
) -> Result:
    """Warn of the doubts, and return a result whose diagnostics include the problems and methods of its parts."""
    problems = {f"combining_{at}": doubt.message for at, doubt in enumerate(doubts, 1)}
    notify_all(doubts)
    notes = list(description.notes)
    for at, (name, each) in enumerate(parts.items(), 1):  # each fit gave these as warnings
        problems |= {f"part_{at}_{key}": f"{name}: {text}" for key, text in each.diagnostics["problems"].items()}
        notes.append(f"{name}: {_in_brief(each)}")
    of_parts = [f"{name}: {' '.join(each.methods())}" for name, each in parts.items()]
    diagnostics = more_diagnostics | {
        "notes": notes,
        "methods": [*of_parts, description.method],
        "n_samples": model.n_samples,
        "n_genes": len(model.form),
        "bias_sd": float(np.sqrt(model.bias_variance)),
        "outliers": [],
        "model_fits": not problems,
        "problems": problems,
    }
    params: dict[str, Any] = {"scale": "log", "pseudocount": 0.0, "present": 1.0, "parts": list(parts)}
    params |= {"whiten": any(each.params.get("whiten") for each in parts.values())}
    if study.design:
        params["covariates"] = list(study.design)
    return Result(model, params, study, {}, diagnostics)


def _free_name(name: str, taken: Mapping[str, object]) -> str:
    """Return the name, with as many underscores after it as make it new."""
    return _free_name(f"{name}_", taken) if name in taken else name


def _consensus(parts: Mapping[str, Result]) -> Result:
    """Put the cohorts' samples side by side, scaled so that each correlation is the weighted mean of the cohorts'."""
    _require_fits(parts, "cohort")
    places, lacking = _shared_genes(parts)
    fits = list(parts.values())
    n_genes = places.shape[1]
    cohort = np.repeat(np.arange(len(fits)), _sample_counts(parts))
    whole = _stack_cohorts(parts, places)
    obs, design = _annotations_of_cohorts(parts, cohort)
    model = _consensus_model(parts, whole, places, cohort)
    description = _describe_consensus(parts, model, len(lacking))

    _doubt_mixed_whitening(parts)
    if 2 * n_genes < np.median([len(each.genes) for each in fits]):
        notify(
            "few_shared_genes",
            f"Only {counted(n_genes, 'gene')} are in all cohorts, and {len(lacking):,} are left out. A cohort "
            "with few genes may cost more than it adds.",
        )
    by_cohort = [whole.corrected[:, span] for span in _sample_spans(parts)]
    doubts = [*_repeated_samples(parts, by_cohort), *_repeated_probes(parts)]

    var = _gene_annotations(fits[0]).iloc[places[0]]
    study = _combined_study(np.ascontiguousarray(whole.corrected.T), obs, var.set_axis(var.index.astype(str)), design)
    return _result(model, parts, study, description, doubts, n_genes_lacking=len(lacking), genes_lacking=lacking)


def _sample_counts(parts: Mapping[str, Result]) -> list[int]:
    return [len(each.samples) for each in parts.values()]


def _sample_spans(parts: Mapping[str, Result]) -> list[slice]:
    """Return where each cohort's samples lie among those of all cohorts."""
    sizes = _sample_counts(parts)
    return [slice(end - size, end) for end, size in zip(np.cumsum(sizes), sizes, strict=True)]


def _cohort_weights(parts: Mapping[str, Result]) -> Array:
    """Return the (cohorts,) weights, which are in proportion to the degrees of freedom and add up to 1."""
    degrees = np.array([each.model.degrees for each in parts.values()])
    return degrees / degrees.sum()


def _stack_cohorts(parts: Mapping[str, Result], places: Array) -> _UnitValues:
    """Return the (genes, samples) values of all cohorts, given the (cohorts, genes) positions of the shared genes."""
    n_genes = places.shape[1]
    n_samples = sum(_sample_counts(parts))
    _memory.require_fit(8 * 6 * n_samples * n_genes, n_samples, n_genes)
    whole = _UnitValues(*np.empty((3, n_genes, n_samples)))
    for name, genes, span, weight in zip(parts, places, _sample_spans(parts), _cohort_weights(parts), strict=True):
        size = len(parts[name].samples)
        with about(f"Cohort {name!r}"):
            part = _unit_values(parts[name], np.arange(size), genes)
        # The inner product of two genes is then the weighted mean of their correlations in the cohorts.
        whole.correlated[:, span] = part.correlated * np.sqrt(weight)
        whole.observed[:, span] = part.observed * np.sqrt(weight)
        # The corrected values become z-scores within each cohort.
        whole.corrected[:, span] = part.corrected * np.sqrt(size - 1)
    return whole


def _annotations_of_cohorts(parts: Mapping[str, Result], cohort: Array) -> tuple[pd.DataFrame, dict[str, Term]]:
    """Return the annotations and the design of all samples, given the (samples,) number of each one's cohort.

    The design has the cohort as a factor, and each cohort's covariates nested within it.
    """
    tables = [columns_of(each.study, each.model.rows) for each in parts.values()]
    obs = stacked_annotations(tables, _sample_counts(parts))
    heading = _free_name("cohort", obs)
    obs[heading] = pd.Categorical.from_codes(cohort, list(parts))
    design = {heading: Term(cohort)}
    for at, (name, each) in enumerate(parts.items()):
        for covariate, term in each.design().items():
            design[f"{covariate} in {name}"] = within_rows(term, cohort == at)
    samples = [str(sample) for each in parts.values() for sample in each.samples]
    if len(set(samples)) < len(samples):
        samples = [f"{name}:{sample}" for name, each in parts.items() for sample in each.samples]
    return pd.DataFrame(obs, pd.Index(samples, dtype=object)), design


def _consensus_model(parts: Mapping[str, Result], whole: _UnitValues, places: Array, cohort: Array) -> Model:
    """Return the model of the stacked cohorts, with the degrees of freedom of a weighted mean of correlations."""
    fits = list(parts.values())
    degrees = np.array([each.model.degrees for each in fits])
    # A null correlation has the variance 1 / (degrees + 1), and the cohorts are independent.
    null_variance = (_cohort_weights(parts) ** 2 / (degrees + 1)).sum()
    effective_size = 1 / null_variance
    n_free = sum(each.model.n_free for each in fits)
    ranks = [_variance_ranks(each)[genes] for each, genes in zip(fits, places, strict=True)]
    return _combined_model(
        ConsensusModel,
        parts,
        whole,
        np.concatenate([each.model.bias for each in fits]),
        part=cohort.astype(np.float64),
        part_sizes=_sample_counts(parts),
        variance_rank=np.mean(ranks, axis=0),
        n_covariates=len(cohort) - 1 - n_free,
        efficiency=min(effective_size / n_free, 1.0),
    )


def _describe_consensus(parts: Mapping[str, Result], model: Model, n_lacking: int) -> _Description:
    n_genes = len(model.form)
    shares = ", ".join(f"{name} {weight:.0%}" for name, weight in zip(parts, _cohort_weights(parts), strict=True))
    note = (
        f"A consensus of {len(parts)} cohorts, over the {counted(n_genes, 'gene')} that all have; "
        f"{n_lacking:,} more are in only some. The cohorts weigh: {shares}."
    )
    method = (
        f"For the {n_genes:,} genes that all cohorts had, their correlations were averaged, weighted by "
        f"their degrees of freedom, and tested with {model.degrees:.1f} degrees of freedom (an extension)."
    )
    return _Description([note], method)


def _doubt_mixed_whitening(parts: Mapping[str, Result]) -> None:
    """Warn if only some of the cohorts were whitened."""
    whitened = [name for name, each in parts.items() if each.params.get("whiten")]
    if 0 < len(whitened) < len(parts):
        notify(
            "mixed_whitening",
            f"Only {some(whitened)} of the cohorts were whitened, which lowers correlations, so the tests of "
            "heterogeneity will take that for a difference. Whiten all or none.",
        )


def _repeated_probes(parts: Mapping[str, Result]) -> Iterator[Notice]:
    """Yield a notice for each cohort with several probes a gene, unless the genes were matched by their own names."""
    first = next(iter(parts.values()))
    if all(each.genes.isin(first.genes).mean() > _BARELY for each in parts.values()):
        return  # they were matched by their own names
    for name, each in parts.items():
        if each.gene_labels.duplicated().mean() > _REPEATED:
            yield Notice(
                "repeated_probes",
                f"{name!r} has several probes for some genes, and whichever came first was taken. Collapse them first.",
            )


def _shared_samples(parts: Mapping[str, Result]) -> Array:
    """Return the (assays, samples) positions of the shared samples in each assay."""
    first, *others = parts.values()
    if any(not each.samples.is_unique for each in parts.values()):
        raise InputError("Assays are matched by their samples' names, and some occur twice. Make the names unique.")
    is_unnamed = [isinstance(each.samples, pd.RangeIndex) for each in parts.values()]
    if any(is_unnamed) and len({len(each.samples) for each in parts.values()}) > 1:
        raise InputError("Samples without names can be matched only if all assays have as many. Name them.")
    places = np.array(
        [np.arange(len(first.samples)), *(match_names(first.samples, list(map(str, each.samples))) for each in others)]
    )
    places = places[:, (places >= 0).all(axis=0)]
    if places.shape[1] < max(_FEWEST_SAMPLES, _BARELY * min(len(each.samples) for each in parts.values())):
        lists = {name: each.samples for name, each in parts.items()}
        raise _barely_meet("assays' samples", places.shape[1], lists, "Name each sample alike in all.")
    alone = {name: each.samples.delete(shared) for (name, each), shared in zip(parts.items(), places, strict=True)}
    if len({frozenset(names) for names in alone.values() if len(names)}) > 1:
        listed = "; ".join(f"{name!r} has {some(names, 3)}" for name, names in alone.items() if len(names))
        notify(
            "unshared_samples",
            f"Left out the samples that some assay lacks: {listed}. If they are the same ones, name them alike.",
        )
    return places


class _Assay(NamedTuple):
    """One of the fits to be joined, cut down to the samples that all have."""

    name: str
    fit: Result
    rows: Array
    """These are the (samples,) positions of the shared samples among those of the fit."""
    genes: Array
    """These are the (genes,) positions, among the fit's genes, of those with enough values in the shared samples."""
    values: _UnitValues
    terms: dict[str, Term]


def _joined(parts: Mapping[str, Result]) -> Result:
    """Put the assays' genes one below another, over their shared samples."""
    _require_fits(parts, "assay")
    places = _shared_samples(parts)
    n_samples = places.shape[1]
    assays = [_assay(name, fit, rows) for (name, fit), rows in zip(parts.items(), places, strict=True)]
    whole = _UnitValues(*map(np.vstack, zip(*(assay.values for assay in assays), strict=True)))
    model = _joined_model(parts, assays, whole)
    description = _describe_join(assays, model)

    columns = {assay.name: columns_of(assay.fit.study, assay.fit.model.rows[assay.rows]) for assay in assays}
    obs = pd.DataFrame(shared_annotations(columns, n_samples), assays[0].fit.samples[places[0]].astype(str))
    var = pd.concat([_gene_table(assay) for assay in assays])
    # A gene of length 1 becomes z-scores when it is multiplied by the root of its number of values less one.
    n_values = (~np.isnan(whole.corrected)).sum(axis=1)
    z_scores = np.ascontiguousarray(whole.corrected.T) * np.sqrt(n_values - 1)
    return _result(model, parts, _combined_study(z_scores, obs, var, _joined_design(assays)), description, [])


def _assay(name: str, fit: Result, rows: Array) -> _Assay:
    """Cut a fit down to the (samples,) rows that all assays share."""
    with about(f"Assay {name!r}"):
        genes = _genes_with_values(fit, rows)
        values = _unit_values(fit, rows, genes)
    terms = {covariate: term.take(rows) for covariate, term in fit.design().items()}
    return _Assay(name, fit, rows, genes, values, terms)


def _gene_table(assay: _Assay) -> pd.DataFrame:
    """Return the annotations of an assay's genes, each of which is named "assay:gene"."""
    ids = assay.fit.genes[assay.genes]
    labels = list(map(str, assay.fit.gene_labels[assay.genes]))
    table = {"assay": assay.name, "gene_id": list(map(str, ids)), "gene_name": labels}
    table["symbol"] = [f"{assay.name}:{label}" for label in labels]
    return pd.DataFrame(table, [f"{assay.name}:{gene}" for gene in ids], dtype=object)


def _joined_design(assays: list[_Assay]) -> dict[str, Term]:
    """Return each distinct covariate that varies. Where two share a name, the later has its assay's name before it."""
    design: dict[str, Term] = {}
    for assay in assays:
        for name, term in assay.terms.items():
            if term.is_constant or any(np.array_equal(term.values, other.values) for other in design.values()):
                continue
            design[f"{assay.name}:{name}" if name in design else name] = term
    return design


def _joined_model(parts: Mapping[str, Result], assays: list[_Assay], whole: _UnitValues) -> Model:
    """Return the model of the joined assays, whose tests follow the largest design and the lowest efficiency."""
    n_samples = len(assays[0].rows)
    n_covariates = max(Design(list(assay.terms.values()), n_samples).rank() for assay in assays)
    # The efficiency is the effective sample size over the nominal one. Whitening changes it from 1.
    efficiency = min((assay.fit.model.degrees + 1) / assay.fit.model.n_free for assay in assays)
    between = efficiency_between([assay.values.correlated for assay in assays], n_samples - 1 - n_covariates)
    mean_bias = np.mean([assay.fit.model.bias[assay.rows] for assay in assays], axis=0)
    assay_of_gene = np.repeat(np.arange(len(assays), dtype=np.float64), [len(assay.genes) for assay in assays])
    return _combined_model(
        JoinedModel,
        parts,
        whole,
        mean_bias - mean_bias.mean(),
        part=assay_of_gene,
        variance_rank=np.concatenate([_variance_ranks(assay.fit)[assay.genes] for assay in assays]),
        n_covariates=n_covariates,
        efficiency=min(efficiency, 1.0),
        efficiency_between=between if efficiency < 1 - 1e-9 else 1.0,
    )


def _describe_join(assays: list[_Assay], model: Model) -> _Description:
    n_samples = model.n_samples
    sizes = []
    for assay in assays:
        size = f"{assay.name} has {counted(len(assay.genes), 'gene')}"
        if len(assay.fit.samples) > n_samples:
            size += f" and {len(assay.fit.samples) - n_samples:,} more samples, which are left out"
        sizes.append(size)
    notes = [
        f"{len(assays)} assays, joined over the {counted(n_samples, 'sample')} that all have: {', '.join(sizes)}.",
        f"Pairs within an assay are tested with {model.degrees:.0f} degrees of freedom, the fewest of any assay. "
        "The result's `bias` is the mean of the assays'.",
    ]
    return _Description(notes, f"The assays were correlated over their {n_samples:,} shared samples (an extension).")


def _genes_with_values(result: Result, rows: Array) -> Array:
    """Return the positions of the genes that have enough values in these rows, and warn of the others."""
    if len(rows) == len(result.samples):
        return np.arange(len(result.genes))
    values = result.corrected()[rows]
    genes = np.flatnonzero((~np.isnan(values)).sum(axis=0) >= _FEWEST_SAMPLES // 2)
    if len(genes) < len(result.genes):
        notify(
            "genes_left_out",
            f"Left out {counted(len(result.genes) - len(genes), 'gene')} with hardly a value in the shared samples.",
        )
    return genes
