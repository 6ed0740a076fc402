"""Step 2: from one AnnData to the parts to fit, each with its options."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import pp
from .._fitting._fit import detect_scale
from .._fitting._groups import groups_to_fit
from .._fitting._options import FitOptions
from .._fitting._suggest import Choice, as_flags, choose, choose_probes
from .._report._console import Console
from .._study._data import as_study
from .._study._design import terms_of, varying
from .._utils._arguments import names_in, refuse_arguments
from .._utils._errors import InputError, counted, some
from .._utils._notices import arguments_named, muted
from .._utils._types import Collapse, ScaleName
from ..bioc._cel import keep_present, summary_of
from ..io._reading._matrix_market import FORMATS as CELL_FORMATS
from ._1_read import copy_of, from_cel, gene_list, is_covariance


@dataclass(frozen=True)
class Preparation:
    """What to do to the data before they are fitted."""

    fit_options: Mapping[str, Any]
    """The options of the fit that were given. Lists are still text, since the data tell how to read them."""
    collapse_genes: str | None = None
    collapse_how: Collapse | None = None
    group_by: str | None = None
    collapse_samples: str | None = None
    auto: bool = False
    """Whether to choose the options that were not given from the data."""
    also_given: Collection[str] = ()
    """The names of the other options that were given, which `auto` has to respect."""


class Part(NamedTuple):
    """One thing to fit: a group of the samples, or all of them."""

    group: str | None
    adata: AnnData
    options: FitOptions
    n_parts: int = 1
    choices: Sequence[Choice] = ()
    """The options that were chosen from the data."""
    hints: Sequence[str] = ()
    """Sentences on the annotations that look like batches or donors."""


def prepare(adata: AnnData, asked: Preparation, console: Console) -> Iterator[Part]:
    """Yield each part in turn. The scale and the genes are settled once for all, and the rest by group."""
    if is_covariance(adata):
        raise InputError("This is a covariance matrix, and the samples are needed. Give expression values.")
    scale = _scale(adata, asked, console)
    given = {**asked.fit_options, "scale": scale.value}
    chosen = [] if "scale" in asked.fit_options else [scale]
    by = asked.collapse_genes
    if probes := _probes_to_collapse(adata, asked, scale.value):
        console.say(probes.sentence())
        chosen.append(probes)
        by = probes.value
    if by:
        adata = _collapse_genes(adata, by, asked.collapse_how, scale.value, given.pop("layer", None), console)
    elif asked.collapse_how:
        refuse_arguments(["collapse_how"], "without --collapse-genes")
    given |= {name: gene_list(given.get(name), adata.var, name) for name in ("genes", "reference")}
    if "covariates" in given:
        given["covariates"] = names_in(given["covariates"], adata.obs)
    called_present = given.pop("present", 1.0) if from_cel(adata) else None
    for part in _groups(adata, FitOptions.among(given), asked.group_by, console):
        own = part if called_present is None else _keep_present(part, called_present, console)
        if asked.collapse_samples is not None:
            own = _collapse_samples(own, asked.collapse_samples, console)
        settled = {*asked.fit_options, *asked.also_given, *([] if called_present is None else ["present"])}
        yield _with_choices(own, settled, chosen, console) if asked.auto else own


def _scale(adata: AnnData, asked: Preparation, console: Console) -> Choice:
    """Decide what the values are, and say why."""
    given = asked.fit_options
    study = as_study(adata, layer=given.get("layer"))  # refuses an unknown layer before any group is cut from it
    is_guess = False
    if scale := given.get("scale"):
        why = "as given"
    elif from_cel(adata):
        scale = "log"
        why = f"log2 {summary_of(adata).upper()} signals"
    elif scale := adata.uns["cshift_input"].get("scale"):
        why = "by the format"
        is_guess = True
    else:
        genes = None if asked.collapse_genes else gene_list(given.get("genes"), adata.var, "genes")
        scale, evidence = detect_scale(study, genes)
        if scale == "counts" and adata.uns["cshift_input"]["format"] in CELL_FORMATS:
            scale = "umi"
            evidence = f"{adata.uns['cshift_input']['format']} counts"
        why = f"detected: {evidence}"
        is_guess = True
    console.say(f"Scale: {scale} ({why}{'; `scale=` overrides' if is_guess else ''}).")
    return Choice("scale", scale, why)


def _probes_to_collapse(adata: AnnData, asked: Preparation, scale: ScaleName) -> Choice | None:
    """Choose an annotation to collapse by, unless the user has named genes by the names that this would replace."""
    names_genes = {*asked.fit_options, *asked.also_given} & {"genes", "reference", "partners"}
    if not asked.auto or scale == "umi" or asked.collapse_genes is not None or names_genes:
        return None
    return choose_probes(as_study(adata, layer=asked.fit_options.get("layer")))


def _collapse_genes(
    adata: AnnData, by: str, how: Collapse | None, scale: ScaleName, layer: str | None, console: Console
) -> AnnData:
    with arguments_named(by="collapse_genes", how="collapse_how"):
        collapsed = pp.collapse_genes(adata, by, how=how, scale=scale, layer=layer)
    done = collapsed.uns["cshift_collapsed"]["genes"]
    console.say(f"Collapsed {counted(adata.n_vars, 'gene')} to {collapsed.n_vars:,} ({done['how']}).")
    return collapsed


def _groups(adata: AnnData, options: FitOptions, group_by: str | None, console: Console) -> Iterator[Part]:
    """Yield a copy of each group, without the covariates that are constant in it; or else all samples as one part."""
    if not group_by:
        yield Part(None, adata, options)
        return
    groups = groups_to_fit(as_study(adata, layer=options.layer), group_by, options)
    for group, rows in groups.items():
        own = copy_of(adata, rows, options.layer)
        console.say("", f"Group {group}: {counted(own.n_obs, 'sample')}")
        with muted():  # the fit gives these notices
            terms = terms_of(options.covariates, as_study(own, layer=options.layer), np.arange(own.n_obs))
        yield Part(group, own, replace(options, covariates=list(varying(terms)) or None), len(groups))


def _keep_present(part: Part, present: float, console: Console) -> Part:
    """Filter the probe sets of arrays by their calls, and drop those that go from the lists of genes."""
    adata = keep_present(part.adata, present)
    kept = "in the brighter half" if summary_of(adata) == "rma" else "Present"
    console.say(f"Kept {adata.n_vars:,} of {part.adata.n_vars:,} probe sets, {kept} in {present:.0%} of the arrays.")
    genes, reference = (_among(choice, adata.var_names) for choice in (part.options.genes, part.options.reference))
    return part._replace(adata=adata, options=replace(part.options, genes=genes, reference=reference))


def _among(choice: Any, names: pd.Index) -> Any:
    """Return a choice of genes without those that are not among `names`."""
    if isinstance(choice, list):
        return [gene for gene in choice if gene in names]
    return choice[choice.index.isin(names)] if isinstance(choice, pd.Series) else choice


def _collapse_samples(part: Part, columns: str, console: Console) -> Part:
    with arguments_named(by="collapse_samples"):
        by = names_in(columns, part.adata.obs)
        adata = pp.collapse_samples(part.adata, by, scale=part.options.scale, layer=part.options.layer)
    done = adata.uns["cshift_collapsed"]["samples"]
    console.say(f"Collapsed {counted(part.adata.n_obs, 'sample')} to {adata.n_obs:,} ({done['how']}).")
    lost = [name for name in part.adata.obs if name not in adata.obs]
    wanted = [*cast("list[str]", part.options.covariates or []), part.options.condition]
    if mixed := [name for name in lost if {name, f"factor({name})", f"number({name})"}.intersection(wanted)]:
        raise InputError(
            f"The samples that are collapsed into one differ in {some(mixed)}. Add that to `collapse_samples=`, or "
            "do without it."
        )
    return part._replace(adata=adata, options=replace(part.options, scale=done["scale"], layer=None))


def _with_choices(part: Part, settled: Collection[str], for_all: list[Choice], console: Console) -> Part:
    """Choose the options that are not `settled` from the part's data. `for_all` were chosen for all groups."""
    choices, hints = choose(as_study(part.adata, layer=part.options.layer), part.options, settled)
    console.say(
        f"Chosen from the data, as the report explains: {as_flags(for_all + choices) or 'the defaults'}", *hints
    )
    options = replace(
        part.options, **{name: value for name, value, _ in choices if name in FitOptions.names_in("python")}
    )
    return part._replace(options=options, choices=for_all + choices, hints=hints)
