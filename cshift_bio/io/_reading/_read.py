"""Choose the reader by a file's content."""

import shutil
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import pandas as pd
from anndata import AnnData

from ..._text._blame import about_file
from ..._text._stream import is_zipped, open_bytes, parse_text, start_of
from ..._text._workbook import WORKBOOK, parse_workbook
from ..._utils import _shared_text as shared
from ..._utils._docstrings import described
from ..._utils._errors import InputError
from ..._utils._notices import notify
from ..._utils._paths import as_paths
from ..._utils._scratch import scratch_folder
from ..._utils._types import DecimalMark, FilePath, FilePaths, GenesIn, Strand
from ..._utils._vocabulary import short_names
from . import _containers, _matrix_market
from ._archives import holds_arrays, is_archive
from ._folders import files_in
from ._listed import Listed
from ._long import widened
from ._names import tidy_names
from ._nanostring import with_probes_sorted
from ._options import Options, WorkbookOptions
from ._parquet import read_parquet
from ._per_sample import join_samples
from ._proteins import tidy_proteins
from ._samples import add_samples, sheet_among
from ._sniffer._6_anndata import as_anndata
from ._table import Table
from ._text_formats import read_text

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "It is an old .xls workbook, or one with a password. Save it as xlsx or CSV.",
    b"RDX": "It is an R data file. Use the R package cshiftbio, or save the matrix with write.csv.",
    b"X\n\0\0": "It is an R data file. Use the R package cshiftbio, or save the matrix with write.csv.",
    b"%PDF": "It is a PDF. Get the table as text, xlsx or h5ad.",
}


def _read_file(path: Path, options: Options, backed: bool | str = False) -> Table | AnnData:
    if path.is_dir():
        return _containers.read_zarr(path, backed)
    if not path.is_file():
        raise InputError("It is a pipe or a device, which cannot be read twice. Save the data to a file first.")
    if _matrix_market.is_matrix(path):
        adata = _matrix_market.read_matrix_market(path)
        adata.uns["cshift_input"]["notes"].insert(0, f"read {'/'.join(path.parts[-3:])}")
        return adata
    if holds_arrays(path):
        raise InputError("It is a CEL file, or a tar archive of them. Read arrays with cshift_bio.bioc.read_cel.")
    if is_archive(path):
        raise InputError("It is an archive, where one table was expected. Unpack it, and name the files to read.")
    start = start_of(path)
    for magic, message in _REFUSED.items():
        if start.startswith(magic) and (magic != b"RDX" or start[4:5] == b"\n"):
            raise InputError(message)
    read: Callable[[Path], Table | AnnData]
    if start == b"\x89HDF\r\n\x1a\n":
        read = partial(_containers.read_hdf5, backed=not is_zipped(path) and backed)
    elif start.startswith(b"PAR1\x15"):
        read = partial(read_parquet, options=options)
    elif start.startswith(WORKBOOK):
        read = partial(_read_workbook, options=options)
    elif options.sheet is not None:
        raise InputError("It is no workbook. Leave `sheet=` out.")
    else:
        return parse_text(path, options.encoding, partial(read_text, options=options))
    if not is_zipped(path):
        return read(path)
    with scratch_folder("cshift-") as scratch:
        with open_bytes(path) as stream, (scratch / "unzipped").open("wb") as file:
            shutil.copyfileobj(stream, file)
        return read(Path(file.name))


def _read_workbook(path: Path, options: Options) -> Table:
    table = parse_workbook(path, options.sheet, partial(read_text, options=WorkbookOptions(**vars(options))))
    table.format = "xlsx" if table.format == "table" else table.format
    return table


def _refuse_unused(options: Options, kind: str) -> None:
    if options.strand and kind != "STAR counts":
        raise InputError("`strand=` applies to STAR's ReadsPerGene files only. Leave it out, or use `columns=`.")


@described(shared.COMMON)
def read(
    path_or_paths: FilePaths,
    *,
    genes_in: GenesIn | None = None,
    columns: str | None = None,
    id_column: str | None = None,
    annotations: str | Iterable[str] | None = None,
    header_row: int | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    strand: Strand | None = None,
    backed: bool | Literal["dask"] = False,
    samples: FilePath | pd.DataFrame | None = None,
) -> AnnData:
    """Read expression values as they are in a file, without transforming them.

    The format and the layout are detected. Where a file is ambiguous, the error names the argument that settles it.
    docs/files.md lists the formats and the limits.

    Parameters
    ----------
    path_or_paths
        A file; a zarr or Cell Ranger folder; several files with one sample each, or their folder; or a zip or tar
        archive.
    genes_in
        Whether a table has its genes in "rows" or in "columns". By default this is detected.
    columns
        A pattern such as `"*_count"` for the columns of expression values, where a table has several measures. The
        other columns need not hold numbers.
    id_column
        The heading of the column that has the rows' names, or "" if there is none. By default it is detected.
    annotations
        The numeric columns that hold no expression values, beyond those that are known by name. The other columns are
        still checked. "" takes every numeric column for expression values.
    header_row
        The number of the line that names the columns, counted from 1, or 0 if there is none. By default it is detected.
    decimal
    encoding
    sheet
    strand
        Which of STAR's counts to read: "unstranded" (the default), "forward" or "reverse".
    backed
        True leaves the matrices of an h5ad or zarr store on disk, and "dask" opens them as Dask arrays. Only `X`, the
        layers, `obs` and `var` are read then.
    samples
        A sample sheet, as a file or a DataFrame, whose columns are added to `obs` as by `cs.io.add_samples`. Its names
        also settle which way a table runs, and which of the table's rows or columns names the samples.

    Returns
    -------
    An AnnData of samples x genes.

    `X`
        The values, on the file's own scale.
    `obs`, `var`
        The annotations of the samples and of the genes.
    `uns["cshift_input"]`
        The format, notes on what was decided and, where the format fixes it, the `scale` to fit with.

    Examples
    --------
    >>> import tempfile
    >>> import cshift_bio as cs
    >>> table = cs.datasets.bladder().to_df().T
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table.to_csv(f"{folder}/expression.csv")
    ...     cs.io.read(f"{folder}/expression.csv", genes_in="rows").shape
    (57, 5000)
    """
    options = Options(genes_in, id_column, annotations, header_row, decimal, encoding, sheet, strand, columns)
    adata = read_values(path_or_paths, options, backed, samples)
    if samples is not None:
        add_samples(adata, samples, encoding=encoding)
    return adata


def read_values(
    path_or_paths: FilePaths, options: Options, backed: bool | str, samples: FilePath | pd.DataFrame | None
) -> AnnData:
    """Read the values with a sample sheet as evidence, but without adding its columns."""
    options = replace(options, listed=Listed(samples, options.encoding))
    if backed not in (False, True, "dask"):
        raise InputError(f'`backed=` does not take {backed!r}. Choose True, False or "dask".')
    named = as_paths(path_or_paths)
    with ExitStack() as scratch:
        paths = [file for path in named for file in files_in(path, scratch)]
        stays = paths[0].is_relative_to(named[0])  # a copy from an archive cannot be left on disk
        return _read_with_sheet(paths, options, stays and backed)


def _read_with_sheet(paths: list[Path], options: Options, backed: bool | str) -> AnnData:
    """One of several files may be their sample sheet: the one named so, or the smaller of two that do not join."""
    if (sheet := sheet_among(paths)) and (adata := _with_sheet(paths, sheet, options, backed)) is not None:
        return adata
    try:
        return _read_files(paths, options, backed)
    except InputError:
        smaller = min(paths, key=lambda path: path.stat().st_size)
        if len(paths) == 2 and smaller != sheet and (adata := _with_sheet(paths, smaller, options, backed)) is not None:
            return adata
        if sheet is None or (sheet != smaller and len(paths) == 2 and not any(map(_matrix_market.holds_cells, paths))):
            raise
    adata = _read_files([path for path in paths if path != sheet], options, backed)
    notify(
        "file_left_out",
        f"{sheet.name} is left out: it neither fits the other files nor names their samples. Check its names.",
    )
    return adata


def _with_sheet(paths: list[Path], sheet: Path, options: Options, backed: bool | str) -> AnnData | None:
    try:
        with_evidence = replace(options, listed=Listed(sheet, options.encoding))
        adata = _read_files([path for path in paths if path != sheet], with_evidence, backed)
        add_samples(adata, sheet, encoding=options.encoding)
    except InputError:
        return None
    adata.uns["cshift_input"]["notes"].append(f"took {sheet.name!r} for the sample sheet")
    return adata


def _as_anndata(table: Table, options: Options) -> AnnData:
    if (wide := widened(table, options)) is None:
        return as_anndata(table, options)
    if wide.scale == "linear":
        tidy_proteins(wide, are_intensities=True)
    return as_anndata(wide, replace(options, columns=None))


def _read_files(paths: list[Path], options: Options, backed: bool | str) -> AnnData:
    joined: Table | AnnData | None = None
    if len(paths) > 1:
        are_matrices = all(map(_matrix_market.holds_cells, paths))
        joined = _matrix_market.join_matrices(paths) if are_matrices else join_samples(paths, options, _read_file)
    with about_file(paths[0]):
        found = _read_file(paths[0], options, backed) if joined is None else joined
        if isinstance(found, Table):
            if not found.has_header and len(found.columns) == 1:
                found.columns = short_names([str(paths[0].absolute())])
            adata = with_probes_sorted(_as_anndata(found, replace(options, columns=None) if joined else options))
            _refuse_unused(options, found.format)
        elif options.genes_in == "rows" and found.uns["cshift_input"]["format"] not in _matrix_market.FORMATS:
            raise InputError("An AnnData has its genes in columns. Leave `genes_in=` out, or transpose and save it.")
        else:
            adata = found
        tidy_names(adata)
    return adata


@described(shared.COMMON)
def read_covariance(
    path: FilePath, *, decimal: DecimalMark | None = None, encoding: str | None = None, sheet: str | None = None
) -> pd.DataFrame:
    """Read a covariance matrix from a file, for `cs.normalize_covariance` or `cs.covariance_edges`.

    Parameters
    ----------
    path
        A text file or a workbook that holds one table of genes x genes, with the genes' names above and beside it.
    decimal
    encoding
    sheet

    Returns
    -------
    The matrix, with the genes' names on both axes. If the rows name the same genes as the columns in another order,
    they are put in the columns' order.

    Examples
    --------
    >>> import tempfile
    >>> import cshift_bio as cs
    >>> covariance = cs.datasets.rcm(n_genes=40).to_df().cov()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     covariance.to_csv(f"{folder}/covariance.csv")
    ...     cs.io.read_covariance(f"{folder}/covariance.csv").shape
    (40, 40)
    """
    options = Options(decimal=decimal, encoding=encoding, sheet=sheet)
    with ExitStack() as scratch:
        paths = [
            file for named in as_paths(path) for file in (files_in(named, scratch) if named.is_file() else [named])
        ]
        with about_file(paths[0]):
            table = _read_file(paths[0], options) if len(paths) == 1 else None
            if not isinstance(table, Table):
                raise InputError(
                    "A covariance matrix is one table, with gene names above and beside it. Give that alone."
                )
    table.drop_summaries()
    if len(set(table.rows)) == len(table.rows) and sorted(table.rows) == sorted(table.columns):
        table.keep_rows(pd.Index(table.rows).get_indexer(table.columns).tolist())
    unnamed = len(table.rows) == len(table.columns) and table.rows == [str(i + 1) for i in range(len(table.rows))]
    return pd.DataFrame(table.values, index=table.columns if unnamed else table.rows, columns=table.columns)
