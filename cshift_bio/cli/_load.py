"""From the command line's input to AnnData: reading, sample sheets, groups and the scale."""

import os
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from anndata import AnnData

from .. import bioc, io
from .._adapter._choices import positions
from .._adapter._data import as_input
from .._fitting._fit import detect_scale
from .._fitting._groups import split
from .._fitting._options import FitOptions
from .._report._run import Part
from .._utils._arguments import number
from .._utils._errors import InputError, counted
from .._utils._paths import as_paths
from ..bioc._cel import keep_present
from ..bioc._files import holds_cel
from ..io._gene_lists import read_gene_list
from ..io._options import Options
from ..io._read import expand
from ._console import say

_BACKED_ABOVE = 1 << 30
_FILE_OPTIONS = tuple(field.name for field in fields(Options))
_CEL_OPTIONS = ("cdf", "present", "n_jobs")


def refuse_flags(args: Namespace, names: tuple[str, ...], why: str) -> None:
    """A flag that would be ignored is a misunderstanding."""
    if given := [name for name in names if getattr(args, name, None) is not None]:
        raise InputError(f"{', '.join(f'`{name}=`' for name in given)} cannot be used {why}. Leave it out.")


def file_options(args: Namespace) -> dict[str, Any]:
    options = {name: getattr(args, name) for name in _FILE_OPTIONS}
    if args.annotations is not None:
        options["annotations"] = [name.strip() for name in args.annotations.split(",")]
    return options


def _size(path: Path) -> int:
    return sum(file.stat().st_size for file in (path.rglob("*") if path.is_dir() else [path]))


def load(args: Namespace) -> AnnData:
    paths, sheet = as_paths(args.input), args.samples and as_paths(args.samples)[0]
    if any(holds_cel(path) for path in paths):
        refuse_flags(args, (*_FILE_OPTIONS, "layer", "backed"), "with CEL files")
        if args.scale not in (None, "log"):
            refuse_flags(args, ("scale",), "with CEL files, whose signals are read as log2")
        number("present", args.present or 0, 0, 1)
        adata = bioc.read_cel(paths, cdf=args.cdf, present=0, n_jobs=args.n_jobs)
        kind, notes = f"{adata.uns['mas5']['chip']} arrays, by MAS5", []
    else:
        refuse_flags(args, _CEL_OPTIONS, "without CEL files, a folder or a tar archive of them")
        on_disk = args.command == "run" and bool(args.backed or _size(paths[0]) > _BACKED_ABOVE)
        backed: bool | Literal["dask"] = "dask" if getattr(args, "scheduler", None) else on_disk
        files = [file for path in paths for file in expand(path) if not (sheet and file.samefile(sheet))]
        adata = io.read(files or paths, **file_options(args), backed=backed)
        kind, notes = adata.uns["cshift_input"]["format"], list(adata.uns["cshift_input"]["notes"])
    say(f"Read {counted(adata.n_obs, 'sample')} x {counted(adata.n_vars, 'gene')} ({kind}).")
    if notes:
        say(f"Layout: {'; '.join(notes)}.")
    if args.samples:
        io.add_samples(adata, args.samples, encoding=args.encoding)
    return adata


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
    names = [name.strip() for name in text.split(",")]
    if len(names) == 1 and text not in var.index:
        raise InputError(f"`{argument}=` is {text!r}, which is no file, gene or gene annotation. Check its spelling.")
    return list(var.index[positions(names, var.index, argument)])


def fit_options(args: Namespace, adata: AnnData) -> FitOptions:
    """The options of the fit, with the scale decided once for all groups."""
    genes = gene_list(args.genes, adata.var, "genes")
    reference = gene_list(args.reference, adata.var, "reference")
    data = as_input(adata, layer=args.layer)  # refuses an unknown layer before any group is cut from it
    if args.scale:
        scale, why = args.scale, "as given"
    elif from_cel(adata):
        scale, why = "log", "log2 MAS5 signals"
    else:
        scale, evidence = detect_scale(data, genes)
        if scale == "counts" and adata.uns["cshift_input"]["format"] == "Cell Ranger":
            scale, evidence = "umi", "Cell Ranger counts"
        why = f"detected: {evidence}; `scale=` overrides"
    say(f"Scale: {scale} ({why}).")
    given = {name: value for name, value in vars(args).items() if value is not None}
    return FitOptions.among(given | {"scale": scale, "genes": genes, "reference": reference})


def parts(args: Namespace, adata: AnnData, options: FitOptions) -> Iterator[Part]:
    """What to fit: each group, or all samples as one. CEL files are filtered group by group."""
    present = 1.0 if args.present is None else args.present
    for group, part in [(None, adata)] if args.group_by is None else split(adata, args.group_by, options.layer):
        if group is not None:
            say("", f"Group {group}: {counted(part.n_obs, 'sample')}")
        if from_cel(part):
            n_read, part = part.n_vars, keep_present(part, present)
            say(f"Kept {part.n_vars:,} of {n_read:,} probe sets, Present in {present:.0%} of the arrays.")
        genes, reference = (_among(choice, part.var_names) for choice in (options.genes, options.reference))
        yield Part(group, part, replace(options, genes=genes, reference=reference))


def _among(choice: Any, names: pd.Index) -> Any:
    """Drop from the named genes those that the Present filter took."""
    if isinstance(choice, list):
        return [gene for gene in choice if gene in names]
    return choice[choice.index.isin(names)] if isinstance(choice, pd.Series) else choice
