"""Choose the options of a fit from the data, with a reason for each."""

import shlex
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._study._choices import column, gene_mask
from .._study._columns import is_technical, names_individuals
from .._study._design import annotation_in
from .._study._gene_ids import as_id
from .._study._panels import HOUSEKEEPING, probes_of
from .._study._record import Study
from .._utils._errors import as_literal, counted
from .._utils._missing import MISSING
from .._utils._notices import muted
from .._utils._types import ScaleName
from ..core._model import Model, sketch_rows
from ..core.bulk._whiten import FEWEST_FREE, dominance
from ..core.edges._genome import along_chromosomes
from . import _collapse, _genome
from ._estimators._whitening import is_dominated
from ._fit import detect_scale, fit_study
from ._gene_filter import has_floor, survey_of
from ._grain import GRAIN, MIN_SIZE, choose_min_size, choose_resolution
from ._options import FitOptions
from ._result import Result
from ._scales import SCALES

# Each lies between the shared studies that gained by it and those that did not (docs/methods/settings.md).
_JUDGED_GENES = 5000  # the most highly expressed, as there
_COPY_NUMBER = 0.07  # the mean correlation along a chromosome: 0.09 to 0.22 in tumours' RNA, and up to 0.06 elsewhere
_STRONGLY_DOMINATED = 0.2  # the leading components' share of the variance, beyond that of noise
_MILD = 0.1  # the strength of whitening below that
# Judgements.
_HALF = 0.5
_MORE_GENES = 1.1  # times as many are worth missing values or replaced zeros
_FEWEST_TO_WHITEN = 1000  # of selected genes; whitening 164 interferon genes in blood left none of 2,747 negative edges
_RARE = 0.01  # of the genes
_REPEATED = 0.05  # of the labelled genes, for probes to be collapsed


class Choice(NamedTuple):
    """This is the value chosen for one option, with the reason."""

    name: str
    """The option is named as its flag is, but with underscores."""
    value: Any
    reason: str

    @property
    def is_default(self) -> bool:
        """Say whether the choice is to leave the option out."""
        return self.value is False or (self.name, self.value) == ("present", 1)

    @property
    def is_of_modules(self) -> bool:
        """Say whether this is an option of the modules, and not of the fit."""
        return self.name in GRAIN

    def sentence(self) -> str:
        """Return the choice and its reason as a sentence."""
        if self.is_default:
            return f"Without `{self.name}=`: {self.reason}."
        value = as_literal(self.value) if isinstance(self.value, str) else self.value
        return f"{'For modules, ' if self.is_of_modules else ''}`{self.name}={value}`: {self.reason}."


def as_flags(choices: Collection[Choice]) -> str:
    """Return the choices as flags for the shell, without those that are the defaults."""
    words = []
    for choice in choices:
        if choice.is_default:
            continue
        words.append(f"--{choice.name.replace('_', '-')}")
        if choice.value is not True:
            words.append(str(choice.value))
    return shlex.join(words)


def choose_scale(study: Study, options: FitOptions) -> Choice:
    return Choice("scale", *detect_scale(study, options.genes))


def choose_reference(study: Study, options: FitOptions) -> Choice | None:
    """Choose "all" for genes that are selected from a larger table. Cells take their depth from all genes anyway."""
    n_chosen = int(gene_mask(options.genes, study.genes, study.var, "genes").sum())
    is_word = "all" not in study.var.columns and "all" not in study.genes
    if options.reference is not None or options.scale == "umi" or n_chosen == len(study.genes) or not is_word:
        return None
    reason = f"the mean of {n_chosen:,} selected genes is partly biology, and the table has {len(study.genes):,}"
    return Choice("reference", "all", reason)


def choose_probes(study: Study) -> Choice | None:
    """Choose the annotation that names the gene of each probe or transcript, if many share one."""
    for name in (study.symbol_column, "original_name"):
        if name is not None and name in study.var.columns:
            labels = column(study.var, name, "collapse_genes", "genes").dropna().map(as_id)
            labels = labels[~labels.isin(MISSING)]
            if len(labels) >= _HALF * len(study.genes) and labels.duplicated().mean() >= _REPEATED:
                reason = f"{len(labels):,} rows are of {labels.nunique():,} genes, and would pair with themselves"
                return Choice("collapse_genes", name, reason)
    return None


def one_probe_each(study: Study, probes: Choice, scale: ScaleName) -> np.ndarray:
    """Return a (genes,) mask of each gene's most highly expressed probe, for a fit that does without collapsing."""
    labels = column(study.var, probes.value, "collapse_genes", "genes")
    with muted():
        chosen = _collapse.of_genes(study, labels, "brightest", "log" if scale == "log" else "linear").chosen
    return np.isin(np.arange(len(study.genes)), chosen)


def _choose_present(study: Study, options: FitOptions) -> Choice:
    """Choose `present=0.5` if that keeps clearly more genes or drops mostly undetected ones, and otherwise 1."""
    scale = SCALES[options.scale or "log"]
    columns = np.flatnonzero(gene_mask(options.genes, study.genes, study.var, "genes"))
    survey = survey_of(study, columns, len(columns), scale.transform(options.pseudocount))
    n_complete = int((survey.no_log == 0).sum())
    n_half = int((survey.no_log <= _HALF * survey.n_samples).sum())
    if scale.counted:
        lack = "zeros"
    elif scale.takes_log:
        lack = "missing values or values of 0 or less"
    else:
        lack = "missing values"
    n_rare = int(((survey.zeros > _HALF * survey.n_samples) & (survey.high > 0)).sum())
    if has_floor(survey, scale) and n_rare > _RARE * len(columns):
        return Choice("present", _HALF, f"it leaves out {counted(n_rare, 'gene')} that are zero in most samples")
    if n_half > _MORE_GENES * n_complete:
        return Choice(
            "present", _HALF, f"it keeps {counted(n_half, 'gene')}, of which only {n_complete:,} have no {lack}"
        )
    return Choice("present", 1.0, f"{n_complete:,} of the {counted(n_half, 'usable gene')} have no {lack}")


def _choose_refinements(trial: Result) -> Iterator[Choice]:
    """Choose whitening and copy number, from the most highly expressed genes of a trial fit without them."""
    judged = np.sort(np.argsort(-trial.model.mean, kind="stable")[:_JUDGED_GENES])
    model = trial.model.take(judged)
    if model.n_free < FEWEST_FREE:
        yield from (Choice(name, False, "there are too few samples") for name in ("whiten", "copy_number"))
        return

    if trial.params.get("bias_from") in ("all", "none") and len(judged) < _FEWEST_TO_WHITEN:
        yield Choice("whiten", False, f"what {len(judged):,} selected genes share is likely what they were chosen for")
    else:
        yield _choose_whitening(model)
    yield _choose_copy_number(trial, model, judged)


def _choose_whitening(model: Model) -> Choice:
    """Choose by how far the three leading principal components exceed the share of variance that noise gives them."""
    share, by_chance = dominance(model.form, model.n_free)
    held = f"three components hold {share:.0%} of the variance, where noise would hold {min(by_chance, 1):.0%}"
    if not is_dominated(model, share, by_chance):
        return Choice("whiten", False, held)
    strength = True if share - by_chance >= _STRONGLY_DOMINATED else _MILD
    return Choice("whiten", strength, f"{held}. It hides them, so do without if they are what you study")


def _choose_copy_number(trial: Result, model: Model, judged: np.ndarray) -> Choice:
    """Choose by the mean whitened correlation along a chromosome. `model` has the `judged` genes of the trial fit."""
    genome = trial.places.take(judged).genome() if trial.places else []
    if _genome.n_placed(genome) < max(_genome.FEWEST_GENES, _HALF * len(judged)):
        return Choice("copy_number", False, "too few genes have a known position. For tumours, give it their positions")
    whitened = trial.estimator.rewhitened(model, trial.params, trial.log_values(model), whiten=True)
    shared = along_chromosomes(whitened.form, genome)
    reason = f"genes along a chromosome correlate by {shared:z.2f}, and copy number would give {_COPY_NUMBER} or more"
    return Choice("copy_number", shared >= _COPY_NUMBER, reason)


def _offer_housekeeping(study: Study, options: FitOptions) -> Iterator[str]:
    """Yield a hint if a panel marks housekeeping genes. Only the user knows whether they are steady in this study."""
    if options.reference is None and (count := int(probes_of(study.genes, study.var).housekeeping.sum())):
        yield (
            f"The table marks {counted(count, 'housekeeping gene')}. If they are steady in your samples, take the bias "
            f'from them with `reference="{HOUSEKEEPING}"`.'
        )


def _hints(study: Study, trial: Result | None, given: Collection[str]) -> Iterator[str]:
    """Yield a hint for each annotation that looks like batches or donors. Only the user knows whether it is."""
    adjusted = {annotation_in(name) for name in (trial.params.get("covariates", ()) if trial else ())}
    unadjusted = (trial.checked.get("unadjusted") if trial else None) or {"names": [], "shares": []}
    names = list(map(annotation_in, unadjusted["names"]))
    for each in study.table(None, "covariates", np.arange(len(study.samples))):
        name = each.name
        codes = each.labels().codes
        n_levels = len(np.unique(codes[codes >= 0]))
        if name in adjusted or not 1 < n_levels < np.count_nonzero(codes >= 0):
            continue
        share = f", and explains {unadjusted['shares'][names.index(name)]:.0%} of the variance" if name in names else ""
        if names_individuals(name) and "donors" in given:
            continue
        if names_individuals(name):
            yield (
                f"{name!r} looks like {n_levels:,} donors{share}. If so, test traits with `donors={as_literal(name)}`."
            )
        elif is_technical(name):
            covariate = as_literal(f"factor({name})" if each.numbers is not None else name)
            yield f"{name!r} looks like {n_levels:,} batches{share}. If so, take it out with `covariates={covariate}`."


def _choose_grain(study: Study, trial: Result | None, given: Collection[str]) -> Iterator[Choice]:
    """Choose the fewest genes in a module, and the resolution that goes with it. Cells have no trial fit."""
    min_size = choose_min_size(len(study.samples), of_cells=trial is None)
    if "min_size" not in given:
        yield Choice("min_size", int(min_size.value), min_size.reason)
    if "resolution" not in given and trial is not None:
        yield Choice("resolution", *choose_resolution(trial, MIN_SIZE if "min_size" in given else int(min_size.value)))


def choose(study: Study, options: FitOptions, given: Collection[str]) -> tuple[list[Choice], list[str]]:
    """Return the choices that are not `given`, and hints about the annotations.

    The scale and the genes must be settled already.
    """
    choices = []
    trial = None
    offers = list(_offer_housekeeping(study, options))
    if "reference" not in given and (reference := choose_reference(study, options)):
        choices.append(reference)
        options = replace(options, reference=reference.value)
    if options.scale != "umi":
        if "present" not in given:
            choices.append(_choose_present(study, options))
            options = replace(options, present=choices[-1].value)
        with muted():
            rows = sketch_rows(len(study.samples))
            plain = replace(options, whiten=False, copy_number=False, method="pearson")
            trial = fit_study(study, plain, None if len(rows) == len(study.samples) else rows)
            choices += [choice for choice in _choose_refinements(trial) if choice.name not in given]
    if "store" not in given and (trial is None or len(trial.samples) < len(trial.genes)):
        loss = "keeps no p-value above 0.05" if trial is None else "loses nothing"
        choices.append(Choice("store", "factor", f"it is far smaller than the matrices, and {loss}"))
    choices += _choose_grain(study, trial, given)
    with muted():
        return choices, [*offers, *_hints(study, trial, given)]
