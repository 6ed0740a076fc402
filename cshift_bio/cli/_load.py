"""From the command line's input to AnnData: reading, sample sheets, groups and the scale."""

import os
from argparse import Namespace
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import bioc, io, pp
from .._fitting._fit import detect_scale
from .._fitting._groups import groups_to_fit
from .._fitting._options import FitOptions
from .._fitting._suggest import Choice, as_flags, choose, choose_probes
from .._report._run import Part
from .._study._choices import positions
from .._study._data import as_study
from .._study._design import terms_of, varying
from .._study._sources import in_memory
from .._utils._arguments import names_in, number
from .._utils._errors import InputError, counted, some
from .._utils._notices import arguments_named, muted
from .._utils._options import Options as AnalysisOptions
from .._utils._paths import as_paths
from ..bioc._cel import keep_present, summary_of
from ..bioc._files import Masked, Summary
from ..core.linalg._blocks import Array
from ..io._reading._archives import holds_arrays
from ..io._reading._folders import expand
from ..io._reading._gene_lists import read_gene_list, read_names
from ..io._reading._matrix_market import FORMATS as CELL_FORMATS
from ..io._reading._options import Options
from ._console import say

_BACKED_ABOVE = 1 << 30
_FILE_OPTIONS = tuple(field.name for field in fields(Options))
_NAME_GENES = ("genes", "reference", "partners")  # by the names that collapsing would replace
_CEL_OPTIONS = ("cdf", "n_jobs", "masked", "summary")


def refuse_flags(args: Namespace, names: Iterable[str], why: str) -> None:
    """A flag that would be ignored is a misunderstanding."""
    if given := [name for name in names if getattr(args, name, None) is not None]:
        raise InputError(f"{', '.join(f'`{name}=`' for name in given)} cannot be used {why}. Leave it out.")


def options_from_flags(kind: type[AnalysisOptions], args: Namespace, var: pd.DataFrame) -> AnalysisOptions:
    """The files that they name are read."""
    given = {}
    for option in fields(kind):
        if option.name in kind.flags() and (value := getattr(args, option.name)) is not None:
            read = option.metadata["read"]
            given[option.name] = read(value, var, args.encoding) if read else value
    return kind(**given)


def file_options(args: Namespace) -> dict[str, Any]:
    options = {name: getattr(args, name) for name in _FILE_OPTIONS}
    if args.annotations is not None:
        options["annotations"] = names_in(args.annotations)
    return options


def _size(path: Path) -> int:
    return sum(file.stat().st_size for file in (path.rglob("*") if path.is_dir() else [path]))


def load(args: Namespace) -> AnnData:
    paths = as_paths(args.input)
    sheet = args.samples and as_paths(args.samples)[0]
    if any(holds_arrays(path) for path in paths):
        refuse_flags(args, (*_FILE_OPTIONS, "layer", "backed"), "with CEL files")
        if args.scale not in (None, "log"):
            refuse_flags(args, ("scale",), "with CEL files, whose signals are read as log2")
        number("present", args.present or 0, 0, 1)
        masked: Masked = args.masked or "keep"
        summary: Summary = args.summary or "mas5"
        adata = bioc.read_cel(paths, cdf=args.cdf, present=0, n_jobs=args.n_jobs, masked=masked, summary=summary)
        kind = f"{adata.uns[summary]['chip']} arrays, by {summary.upper()}"
        notes = []
    else:
        refuse_flags(args, _CEL_OPTIONS, "without CEL files, a folder or a tar archive of them")
        on_disk = args.command == "run" and bool(args.backed or _size(paths[0]) > _BACKED_ABOVE)
        backed: bool | Literal["dask"] = "dask" if getattr(args, "scheduler", None) else on_disk
        files = [file for path in paths for file in expand(path, sheet or None) if not (sheet and file.samefile(sheet))]
        adata = io.read(files or paths, **file_options(args), backed=backed)
        kind = adata.uns["cshift_input"]["format"]
        notes = list(adata.uns["cshift_input"]["notes"])
    is_sparse = hasattr(getattr(adata.X, "_meta", adata.X), "format")  # of a Dask array, its chunks
    noun = "cell" if args.scale == "umi" or kind in CELL_FORMATS or (is_sparse and not args.scale) else "sample"
    say(f"Read {counted(adata.n_obs, noun)} x {counted(adata.n_vars, 'gene')} ({kind}).")
    if notes:
        say(f"Layout: {'; '.join(notes)}.")
    if args.exclude_samples is not None and not is_covariance(adata):
        adata = without_samples(adata, samples_in(args.exclude_samples, adata.obs_names, args.encoding), args.layer)
    if args.samples:
        io.add_samples(adata, args.samples, encoding=args.encoding)
    return adata


def samples_in(text: str, known: pd.Index, encoding: str | None) -> list[str]:
    """A flag's A,B,C, or those that a file lists."""
    is_file = text not in known and os.path.isfile(text)  # noqa: PTH113 (as in `gene_list`)
    return read_names(Path(text), encoding) if is_file else names_in(text, known)


def without_samples(adata: AnnData, names: list[str], layer: str | None) -> AnnData:
    if unknown := [name for name in names if name not in adata.obs_names]:
        raise InputError(
            f"`exclude_samples=` has {some(unknown)}, which is no sample or file. The samples have names like "
            f"{some(adata.obs_names[:3])}."
        )
    is_excluded = adata.obs_names.isin(names)
    if is_excluded.all():
        raise InputError("`exclude_samples=` names every sample. Name only those to leave out.")
    as_study(adata, layer=layer)  # refuses an unknown layer
    kept = _copy_of(adata, np.flatnonzero(~is_excluded), layer)
    if names:
        kept.uns["cshift_excluded"] = list(adata.obs_names[is_excluded])
    say(f"Left out {counted(int(is_excluded.sum()), 'sample')}, as asked.")
    return kept


def annotate(args: Namespace, adata: AnnData) -> None:
    """The user's own symbols come first."""
    if args.symbols is not None:
        io.add_symbols(adata, args.symbols, encoding=args.encoding)
    if args.annotate_genes:
        pp.annotate_genes(adata)


def from_cel(adata: AnnData) -> bool:
    """Whether `load` read these data from CEL files just now."""
    return "cshift_input" not in adata.uns


def is_covariance(adata: AnnData) -> bool:
    """Whether a table has the same names above and beside it."""
    is_table = not from_cel(adata) and adata.uns["cshift_input"]["format"] not in ("h5ad", "zarr")
    return is_table and adata.n_obs == adata.n_vars and set(adata.obs_names) == set(adata.var_names)


def gene_list(text: str | None, var: pd.DataFrame, argument: str) -> Any:
    if text is None or text in var or (text == "stable" and argument == "reference"):
        return text
    if os.path.isfile(text):  # noqa: PTH113 (Path.is_file raises for a long list of genes)
        return read_gene_list(Path(text), var.index, weighted=argument == "reference")
    names = names_in(text)
    if len(names) == 1 and text not in var.index:
        raise InputError(f"`{argument}=` is {text!r}, which is no file, gene or gene annotation. Check its spelling.")
    return list(var.index[positions(names, var.index, argument)])


def _scale(args: Namespace, adata: AnnData) -> Choice:
    """Decided once, for all groups."""
    data = as_study(adata, layer=args.layer)  # refuses an unknown layer before any group is cut from it
    if args.scale:
        scale = args.scale
        why = "as given"
    elif from_cel(adata):
        scale = "log"
        why = f"log2 {summary_of(adata).upper()} signals"
    elif fixed := adata.uns["cshift_input"].get("scale"):
        scale = fixed
        why = "by the format; `scale=` overrides"
    else:
        scale, evidence = detect_scale(data, None if args.collapse_genes else gene_list(args.genes, adata.var, "genes"))
        if scale == "counts" and adata.uns["cshift_input"]["format"] in CELL_FORMATS:
            scale = "umi"
            evidence = f"{adata.uns['cshift_input']['format']} counts"
        why = f"detected: {evidence}; `scale=` overrides"
    say(f"Scale: {scale} ({why}).")
    return Choice("scale", scale, why.partition("; `")[0])


def parts(args: Namespace, adata: AnnData) -> Iterator[Part]:
    """What to fit: each group, or all samples as one. CEL files are filtered, and repeats collapsed, by group."""
    given = {name: value for name, value in vars(args).items() if value is not None}
    scale = _scale(args, adata)
    given["scale"] = scale.value
    chosen = [] if args.scale else [scale]
    by = args.collapse_genes
    may_collapse = given.get("auto") and scale.value != "umi" and not given.keys() & {"collapse_genes", *_NAME_GENES}
    if may_collapse and (probes := choose_probes(as_study(adata, layer=args.layer))):
        say(probes.sentence())
        chosen.append(probes)
        by = probes.value
    if not by:
        refuse_flags(args, ("collapse_how",), "without --collapse-genes")
    else:
        with arguments_named(by="collapse_genes", how="collapse_how"):
            n_read = adata.n_vars
            layer = given.pop("layer", None)
            adata = pp.collapse_genes(adata, by, how=args.collapse_how, scale=given["scale"], layer=layer)
        how = adata.uns["cshift_collapsed"]["genes"]["how"]
        say(f"Collapsed {counted(n_read, 'gene')} to {adata.n_vars:,} ({how}).")
    given |= {name: gene_list(given.get(name), adata.var, name) for name in ("genes", "reference")}
    if args.covariates is not None:
        given["covariates"] = names_in(args.covariates, adata.obs)
    present = given.pop("present", 1.0) if from_cel(adata) else None
    options = FitOptions.among(given)
    groups = args.group_by and groups_to_fit(as_study(adata, layer=options.layer), args.group_by, options)
    for group, rows in (groups or {None: None}).items():
        part = adata
        if group is not None:
            part = _copy_of(adata, rows, options.layer)
            say("", f"Group {group}: {counted(part.n_obs, 'sample')}")
        if present is not None:
            n_read = part.n_vars
            part = keep_present(part, present)
            kept = "in the brighter half" if summary_of(part) == "rma" else "Present"
            say(f"Kept {part.n_vars:,} of {n_read:,} probe sets, {kept} in {present:.0%} of the arrays.")
        genes, reference = (_among(choice, part.var_names) for choice in (options.genes, options.reference))
        own = replace(options, genes=genes, reference=reference)
        if group is not None and own.covariates:
            with muted():  # the fit gives them
                terms = terms_of(own.covariates, as_study(part, layer=own.layer), np.arange(part.n_obs))
            own.covariates = list(varying(terms)) or None
        whole = Part(group, part, own, len(groups) if groups else 1)
        whole = whole if args.collapse_samples is None else _collapsed(args, whole)
        yield _with_choices(args, whole, chosen, is_filtered=present is not None) if given.get("auto") else whole


def _with_choices(args: Namespace, part: Part, chosen: list[Choice], *, is_filtered: bool) -> Part:
    """For --auto. `chosen` was settled for all groups."""
    given = {name for name, value in vars(args).items() if value is not None and (name, value) != ("store", "auto")}
    given |= {"present"} if is_filtered else set()
    choices, hints = choose(as_study(part.adata, layer=part.options.layer), part.options, given)
    say(
        *(choice.sentence() for choice in choices),
        *hints,
        f"As flags, beside your own: {as_flags(chosen + choices) or 'none'}",
    )
    options = replace(part.options, **{name: value for name, value, _ in choices if name != "store"})
    return part._replace(options=options, choices=chosen + choices, hints=hints)


def _copy_of(adata: AnnData, rows: Array, layer: str | None) -> AnnData:
    """A group's data, for a folder of its own. Of data on disk, only the matrix that is fitted."""
    matrix = adata.X if layer is None else adata.layers[layer]
    if in_memory(matrix):
        return adata[rows].copy()
    held = {"X": matrix[rows]} if layer is None else {"layers": {layer: matrix[rows]}}
    return AnnData(obs=adata.obs.iloc[rows].copy(), var=adata.var.copy(), uns=dict(adata.uns), **held)


def _collapsed(args: Namespace, part: Part) -> Part:
    with arguments_named(by="collapse_samples"):
        by = names_in(args.collapse_samples, part.adata.obs)
        adata = pp.collapse_samples(part.adata, by, scale=part.options.scale, layer=part.options.layer)
    done = adata.uns["cshift_collapsed"]["samples"]
    say(f"Collapsed {counted(part.adata.n_obs, 'sample')} to {adata.n_obs:,} ({done['how']}).")
    lost = [name for name in part.adata.obs if name not in adata.obs]
    wanted = [*cast("list[str]", part.options.covariates or []), part.options.condition]
    if mixed := [name for name in lost if {name, f"factor({name})", f"number({name})"}.intersection(wanted)]:
        raise InputError(
            f"The samples that are collapsed into one differ in {some(mixed)}. Add that to `collapse_samples=`, or "
            "do without it."
        )
    return part._replace(adata=adata, options=replace(part.options, scale=done["scale"], layer=None))


def _among(choice: Any, names: pd.Index) -> Any:
    """Drop from the named genes those that the Present filter took."""
    if isinstance(choice, list):
        return [gene for gene in choice if gene in names]
    return choice[choice.index.isin(names)] if isinstance(choice, pd.Series) else choice
