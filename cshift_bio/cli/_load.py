"""From the command line's input to AnnData: reading, sample sheets, groups and the scale."""

import os
import re
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .. import bioc, io
from .._adapter._choices import column, gene_mask, positions
from .._adapter._data import as_input
from .._fit import detect_scale
from .._utils._arguments import number
from .._utils._errors import InputError, counted, some, warn
from .._utils._paths import as_paths
from ..bioc._cel import keep_present
from ..bioc._files import holds_cel
from ..core._estimate import MIN_SAMPLES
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
        backed = "dask" if getattr(args, "scheduler", None) else on_disk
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


def narrowed(options: dict[str, Any], part: AnnData) -> dict[str, Any]:
    """Drop from the named genes those that the Present filter took from `part`."""
    options = dict(options)
    for name in ("genes", "reference"):
        if isinstance(options[name], list):
            options[name] = [gene for gene in options[name] if gene in part.var_names]
        elif isinstance(options[name], pd.Series):
            options[name] = options[name][options[name].index.isin(part.var_names)]
    return options


def gene_list(text: str | None, var: pd.DataFrame, argument: str) -> Any:
    if text is None or text in var or (text == "stable" and argument == "reference"):
        return text
    if os.path.isfile(text):  # noqa: PTH113 (Path.is_file raises for a long list of genes)
        return read_gene_list(Path(text), var.index, weighted=argument == "reference")
    names = [name.strip() for name in text.split(",")]
    if len(names) == 1 and text not in var.index:
        raise InputError(f"`{argument}=` is {text!r}, which is no file, gene or gene annotation. Check its spelling.")
    return list(var.index[positions(names, var.index, argument)])


def fit_options(args: Namespace, adata: AnnData) -> dict[str, Any]:
    """The arguments of `cshift_bio.fit`, with the scale decided once for all groups."""
    genes = gene_list(args.genes, adata.var, "genes")
    reference = gene_list(args.reference, adata.var, "reference")
    data = as_input(adata, layer=args.layer)  # refuses an unknown layer before any group is cut from it
    if args.scale:
        scale, why = args.scale, "as given"
    elif from_cel(adata):
        scale, why = "log", "log2 MAS5 signals"
    else:
        scale, evidence = detect_scale(data, gene_mask(genes, data.genes, data.var, "genes"))
        if scale == "counts" and adata.uns["cshift_input"]["format"] == "Cell Ranger":
            scale, evidence = "umi", "Cell Ranger counts"
        why = f"detected: {evidence}; `scale=` overrides"
    say(f"Scale: {scale} ({why}).")
    return {
        "scale": scale,
        "reference": reference,
        "genes": genes,
        "pseudocount": args.pseudocount or 0,
        "layer": args.layer,
    }


def groups(args: Namespace, adata: AnnData) -> Iterator[tuple[str | None, AnnData]]:
    """Each group's name and data, with CEL files filtered group by group. Without --group-by, all as one."""
    present = 1.0 if args.present is None else args.present

    def filtered(part: AnnData) -> AnnData:
        if not from_cel(part):
            return part
        kept = keep_present(part, present)
        say(f"Kept {kept.n_vars:,} of {part.n_vars:,} probe sets, Present in {present:.0%} of the arrays.")
        return kept

    if args.group_by is None:
        yield None, filtered(adata)
        return
    labels = column(adata.obs, args.group_by, "group_by", "samples")
    codes, names = pd.factorize(labels.where(labels.astype(str) != ""))
    small = [name for code, name in enumerate(names) if (codes == code).sum() < MIN_SAMPLES]
    if small or not len(names):
        raise InputError(
            f"Each group needs at least {MIN_SAMPLES} samples, unlike {some(small) or 'any here'}. "
            "Leave their cells empty in the sample sheet, or use another column for `group_by=`."
        )
    if (codes < 0).any():
        warn(
            f"Left out {counted((codes < 0).sum(), 'sample')} without a group ({some(adata.obs_names[codes < 0], 20)})."
        )
    for code, name in enumerate(names):
        say("", f"Group {name}: {counted((codes == code).sum(), 'sample')}")
        yield str(name), filtered(_subset(adata, np.flatnonzero(codes == code), args.layer))


def _subset(adata: AnnData, rows: np.ndarray[Any, Any], layer: str | None) -> AnnData:
    matrix = adata.X if layer is None else adata.layers[layer]
    if in_memory(matrix):
        return adata[rows].copy()
    part = matrix[rows]  # of data on disk, only the matrix that is fitted
    held = {"X": part} if layer is None else {"layers": {layer: part}}
    return AnnData(obs=adata.obs.iloc[rows].copy(), var=adata.var.copy(), uns=dict(adata.uns), **held)


def in_memory(matrix: Any) -> bool:
    return isinstance(matrix, np.ndarray) or sparse.issparse(matrix)


def folder_name(group: str, taken: set[str]) -> str:
    """A name that is safe on any file system, and differs from those taken in more than case."""
    name = re.sub(r"[^\w-]+", "_", group).strip("_-")[:60] or "group"
    while name.casefold() in taken:
        name += "_"
    taken.add(name.casefold())
    return name
