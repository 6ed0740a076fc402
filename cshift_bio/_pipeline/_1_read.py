"""Step 1: from files to one AnnData, with the samples' and the genes' annotations."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import bioc, io, pp
from .._report._console import Console
from .._report._folder import bytes_in
from .._study._choices import ReferenceWord, positions
from .._study._data import as_study
from .._study._gene_ids import plain_id
from .._study._panels import HOUSEKEEPING
from .._study._record import SPATIAL
from .._study._sources import in_memory
from .._study._symbols import genes_by_symbol, symbols_in
from .._utils._arguments import names_in
from .._utils._errors import InputError, counted, some
from .._utils._paths import as_paths
from .._utils._types import FilePath, ScaleName
from ..bioc._cel import summary_of
from ..core.linalg._blocks import Array
from ..io._reading._folders import expand
from ..io._reading._gene_lists import read_gene_list, read_names
from ..io._reading._matrix_market import FORMATS as CELL_FORMATS
from ..io._reading._options import Options
from ..io._reading._read import read_values

_BACKED_ABOVE = 1 << 30  # bytes


@dataclass(frozen=True)
class Input:
    """What to read, and how."""

    paths: Sequence[FilePath]
    file_options: Mapping[str, Any]
    """The options of `io.read`."""
    cel_options: Mapping[str, Any] | None = None
    """The options of `bioc.read_cel`, if the files are CEL files."""
    backed: bool | Literal["dask", "if large"] = False
    scale: ScaleName | None = None
    layer: str | None = None
    sheet: FilePath | None = None
    exclude_samples: str | None = None
    """Their names as A,B,C, or a file that lists them."""
    symbols: FilePath | None = None
    annotate_genes: bool = False

    @property
    def encoding(self) -> str | None:
        """The encoding of the table, which is also that of the files beside it."""
        return self.file_options.get("encoding")


def read(given: Input, console: Console) -> AnnData:
    """Read the values, leave samples out, and add the annotations. The user's own symbols come first."""
    adata = _read_values(given, console)
    if is_covariance(adata):
        return adata
    if given.exclude_samples is not None:
        excluded = samples_in(given.exclude_samples, adata.obs_names, given.encoding)
        adata = without_samples(adata, excluded, given.layer, console)
    if given.sheet:
        io.add_samples(adata, given.sheet, encoding=given.encoding)
    if given.symbols is not None:
        io.add_symbols(adata, given.symbols, encoding=given.encoding)
    if given.annotate_genes:
        pp.annotate_genes(adata)
    return adata


def _read_values(given: Input, console: Console) -> AnnData:
    """Read the values, and say what they are. CEL files keep all their probe sets until the groups are known."""
    paths = as_paths(given.paths)
    if given.cel_options is not None:
        adata = bioc.read_cel(paths, present=0, **given.cel_options)
        summary = summary_of(adata)
        kind = f"{adata.uns[summary]['chip']} arrays, by {summary.upper()}"
        layout = []
    else:
        sheet = as_paths(given.sheet)[0] if given.sheet else None
        backed = bytes_in(paths[0]) > _BACKED_ABOVE if given.backed == "if large" else given.backed
        files = [file for path in paths for file in expand(path, sheet) if not (sheet and file.samefile(sheet))]
        adata = read_values(files or paths, Options(**given.file_options), backed, sheet)
        kind = adata.uns["cshift_input"]["format"]
        layout = list(adata.uns["cshift_input"]["notes"])
    is_sparse = hasattr(getattr(adata.X, "_meta", adata.X), "format")  # of a Dask array, its chunks
    noun = "cell" if given.scale == "umi" or kind in CELL_FORMATS or (is_sparse and not given.scale) else "sample"
    console.say(f"Read {counted(adata.n_obs, noun)} x {counted(adata.n_vars, 'gene')} ({kind}).")
    if layout:
        console.say(f"Layout: {'; '.join(layout)}.")
    return adata


def input_record(given: Input, adata: AnnData) -> dict[str, Any]:
    """Return what run.json says of the input."""
    record = {"paths": list(map(str, given.paths)), **adata.uns.get("cshift_input", {"format": "CEL"})}
    record["shape"] = list(adata.shape)
    if "cshift_excluded" in adata.uns:
        record["excluded_samples"] = list(adata.uns["cshift_excluded"])
    return record


def samples_in(text: str, known: pd.Index, encoding: str | None) -> list[str]:
    """Return the names in a flag's A,B,C, or in the file that it names."""
    is_file = text not in known and os.path.isfile(text)  # noqa: PTH113 (as in `gene_list`)
    return read_names(Path(text), encoding) if is_file else names_in(text, known)


def without_samples(adata: AnnData, names: list[str], layer: str | None, console: Console) -> AnnData:
    """Return a copy without the named samples, which remembers them in `uns`."""
    if unknown := [name for name in names if name not in adata.obs_names]:
        raise InputError(
            f"`exclude_samples=` has {some(unknown)}, which is no sample or file. The samples have names like "
            f"{some(adata.obs_names[:3])}."
        )
    is_excluded = adata.obs_names.isin(names)
    if is_excluded.all():
        raise InputError("`exclude_samples=` names every sample. Name only those to leave out.")
    as_study(adata, layer=layer)  # refuses an unknown layer
    kept = copy_of(adata, np.flatnonzero(~is_excluded), layer)
    if names:
        kept.uns["cshift_excluded"] = list(adata.obs_names[is_excluded])
    console.say(f"Left out {counted(int(is_excluded.sum()), 'sample')}, as asked.")
    return kept


def copy_of(adata: AnnData, rows: Array, layer: str | None) -> AnnData:
    """Return a copy of some samples. Of data on disk, it has only the matrix that is fitted."""
    matrix = adata.X if layer is None else adata.layers[layer]
    if in_memory(matrix):
        return adata[rows].copy()
    held = {"X": matrix[rows]} if layer is None else {"layers": {layer: matrix[rows]}}
    held["obsm"] = {name: np.asarray(adata.obsm[name])[rows] for name in SPATIAL if name in adata.obsm}
    return AnnData(obs=adata.obs.iloc[rows].copy(), var=adata.var.copy(), uns=dict(adata.uns), **held)


def from_cel(adata: AnnData) -> bool:
    """Whether `read` read these data from CEL files just now."""
    return "cshift_input" not in adata.uns


def is_covariance(adata: AnnData) -> bool:
    """Whether a table has the same names above and beside it."""
    is_table = not from_cel(adata) and adata.uns["cshift_input"]["format"] not in ("h5ad", "zarr")
    return is_table and adata.n_obs == adata.n_vars and set(adata.obs_names) == set(adata.var_names)


def gene_list(text: str | None, var: pd.DataFrame, argument: str) -> Any:
    """Return the genes that a flag names: as an annotation, a word that the fit knows, a file or A,B,C."""
    if text is None or text in var or (text == "stable" and argument == "reference"):
        return text
    symbols = symbols_in(var)
    if os.path.isfile(text):  # noqa: PTH113 (Path.is_file raises for a long list of genes)
        return read_gene_list(Path(text), var.index, symbols, weighted=argument == "reference")
    names = names_in(text)
    if len(names) == 1 and text not in var.index:
        if argument == "reference" and text in (*get_args(ReferenceWord), HOUSEKEEPING):
            return text
        if symbols is None or plain_id(text) not in genes_by_symbol(symbols):
            raise InputError(
                f"`{argument}=` is {text!r}, which is no file, gene or gene annotation. Check its spelling."
            )
    return list(var.index[positions(names, var.index, argument, symbols=lambda: symbols)])
