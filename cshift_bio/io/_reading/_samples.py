"""Sample sheets."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._study._columns import read_column
from ..._study._data import require_anndata
from ..._study._gene_ids import as_id
from ..._study._matching import key_column, match_names, n_named, names_samples
from ..._study._own_columns import warn_of_replacing
from ..._study._record import SHEET
from ..._text._blame import about_file
from ..._text._cells import declared_delimiter, extent, is_comment, records, regular_delimiter, split
from ..._text._numbers import looks_numeric
from ..._text._rows import parse_any
from ..._text._stream import Line
from ..._utils import _shared_text as shared
from ..._utils._docstrings import described
from ..._utils._errors import InputError, counted, some
from ..._utils._notices import notify
from ..._utils._paths import as_paths
from ..._utils._types import FilePath
from ._folders import SHEET_NAME, files_in
from ._listed import Listed
from ._sniffer._6_anndata import annotation_frame
from ._sniffer._families import series_of
from ._sniffer._layout import cell_at

_MOST_COLUMNS_JUDGED = 20
_ABOUT_LANES = re.compile(r"fast[qa]|fq|lane|run|file|path|reads?|bam|md5|flowcell|unit|^r[12]$", re.IGNORECASE)


def _parse_sheet(lines: Iterator[Line], samples: pd.Index) -> pd.DataFrame:
    found = list(records(lines))
    del found[: next((i + 1 for i, (_, text) in enumerate(found) if text.startswith("[Data]")), 0)]  # Illumina's
    delimiter = declared_delimiter(found) or regular_delimiter(found[:200])
    rows = [(line, split(line, delimiter)) for line in found]
    widths = Counter(extent(cells) for _, cells in rows[1:])
    width = next((width for width, _ in widths.most_common() if width > 1), 0)
    while len(rows) > 1 and is_comment(rows[0][0][1]) and not _is_commented_header(rows, width):
        del rows[0]
    while len(rows) > 1 and _is_title(rows[0][1], rows[1][1], width):
        del rows[0]
    body = [(line, cells) for line, cells in rows[1:] if not (is_comment(line[1]) and extent(cells) < width)]
    if body and _is_a_sample(rows[0][1], [cells for _, cells in body], samples):
        notify(
            "sheet_without_header",
            "The sample sheet has no header, so its columns are called column1, column2 and so on. Add a header.",
        )
        body.insert(0, rows[0])
        rows.insert(0, ((0, ""), [f"column{c + 1}" for c in range(max(extent(cells) for _, cells in body))]))
    if not body or width < 2:
        raise InputError("A sample sheet has a header, then a sample's name and its annotations on each line.")
    header = [rows[0][1][0].lstrip("# "), *rows[0][1][1:]]
    if extent(header) == width - 1:
        header = _with_lacking_heading(header, [cells for _, cells in body], samples)
    for (number, _), cells in body:
        if extent(cells) > len(header):
            raise InputError(f"Line {number} has more cells than the header. Quote the cell that holds the delimiter.")
    columns = zip(*((cells + [""] * len(header))[: len(header)] for _, cells in body), strict=True)
    named = [(name, list(cells)) for name, cells in zip(header, columns, strict=True) if any(cells)]
    return annotation_frame([str(line[0]) for line, _ in body], named, slashes=True)


def _with_lacking_heading(header: list[str], body: list[list[str]], samples: pd.Index) -> list[str]:
    """R writes no cell above the row names, and people none above a last column of remarks."""
    first, second = (n_named(samples, (cell_at(row, c) for row in body)) for c in (0, 1))
    signs_of_last = (names_samples(header[0]), not header[-1])
    if first > second and all(signs_of_last):
        return header
    if first > second and any(signs_of_last):
        notify(
            "short_header",
            f"The sample sheet's header ends a cell early, so its first column is taken for row names, and its second "
            f"for {header[0]!r}. If instead the last column lacks its heading, give it one.",
        )
    return ["", *header]


def _are_numbered(samples: pd.Index) -> bool:
    return all(str(name).isdigit() for name in samples)


def _is_a_sample(first: list[str], below: list[list[str]], samples: pd.Index) -> bool:
    """Whether, above a column that names the samples, the first row has such a name too."""
    for c, cell in enumerate(first[:_MOST_COLUMNS_JUDGED]):
        names = list(dict.fromkeys(cell_at(row, c) for row in below))
        is_alike = any(map(str.isdigit, cell)) and series_of(cell) in map(series_of, names)
        is_a_name = cell and (is_alike or n_named(samples, [cell]) > 0)
        if is_a_name and 2 * n_named(samples, names) >= min(len(names), len(samples)):
            return True
    return False


def _is_commented_header(rows: list[tuple[Line, list[str]]], width: int) -> bool:
    """The last comment heads the columns, unless it is only numbers or the next row does so better."""
    (_, comment), (line, following) = rows[:2]
    if extent(comment) != width or is_comment(line[1]):
        return False
    headings = [comment[0].lstrip("# "), *comment[1:width]]
    if any(map(names_samples, headings)):
        return True
    below = [cells for _, cells in rows[2:]]
    heads = (names_samples(name) and all(cell_at(row, c) != name for row in below) for c, name in enumerate(following))
    return not (any(heads) or all(map(looks_numeric, headings)))


def _is_title(row: list[str], following: list[str], width: int) -> bool:
    """A header may lack its first cell, so a row that is one short is a title only above a better header."""
    filled = sum(map(bool, row))
    return (filled < 2 < width) or (filled < width and all(following[:width]) and names_samples(following[0]))


def sheet_among(files: list[Path]) -> Path | None:
    """The one file that is named as a sample sheet is."""
    named = [file for file in files if SHEET_NAME.search(file.name)]
    return named[0] if len(named) == 1 < len(files) else None


def _read_sheet(sheet: Any, samples: pd.Index, encoding: str | None) -> pd.DataFrame:
    if isinstance(sheet, pd.DataFrame):
        return sheet if isinstance(sheet.index, pd.RangeIndex) else sheet.reset_index(allow_duplicates=True)
    path = as_paths(sheet)[0]
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the sample sheet itself.")
    with ExitStack() as scratch:
        files = files_in(path, scratch)
        if (file := files[0] if len(files) == 1 else sheet_among(files)) is None:
            raise InputError(f"{path} holds several files ({some(file.name for file in files)}). Unpack the sheet.")
        with about_file(file):
            return parse_any(file, encoding, partial(_parse_sheet, samples=samples))


def _known_as(adata: AnnData, frame: pd.DataFrame) -> pd.Index:
    """The samples' names; or if the sheet has none of them, their other names, such as the table's own headings."""

    def n_found(names: pd.Index) -> int:
        """Any column of numbers could match samples that are numbered, so then its heading must say so."""
        are_numbers = _are_numbered(names)
        columns = (cells for heading, cells in frame.items() if not are_numbers or names_samples(str(heading)))
        return max((n_named(names, cells) for cells in columns), default=0)

    if n_found(adata.obs_names):
        return adata.obs_names
    for name, cells in adata.obs.items():
        names = pd.Index(cells.astype(object).map(as_id))
        is_id = not names.str.fullmatch(r"\d*\.\d*|").any() or names_samples(str(name))
        may_repeat = names_samples(str(name))  # the cells of one sample share its row
        if is_id and (names.is_unique or may_repeat) and 2 * n_found(names.unique()) > names.nunique():
            notify("matched_by_annotation", f"The sample sheet names the samples as their annotation {name!r} does.")
            return names
    return adata.obs_names


def _one_row_each(frame: pd.DataFrame, key: int, samples: pd.Index) -> tuple[pd.DataFrame, int]:
    """Merge the rows of each sample, without the columns in which they differ. Also returns the key's new place."""
    names = pd.Index([str(cell) for cell in frame.iloc[:, key]])
    distinct = names.unique()
    matched = match_names(samples, list(distinct))
    repeated = names.duplicated(keep=False) & names.isin(distinct[matched[matched >= 0]])
    if not repeated.any():
        return frame, key
    cells = frame[repeated].astype(str).set_axis(range(frame.shape[1]), axis=1)
    differs = cells.groupby(names[repeated].to_numpy()).nunique(dropna=False) > 1
    kept = [c for c in differs if not differs[c].any()]
    if lost := [c for c in differs if c not in kept and not _ABOUT_LANES.search(str(frame.columns[c]))]:
        twice = differs.index[differs[lost].any(axis=1)]
        message = f"The sample sheet has several rows for {some(twice)}, which differ in {some(frame.columns[lost])}."
        if kept == [key]:
            raise InputError(f"{message} Keep one row for each sample.")
        notify("sheet_rows_differ", f"{message} Those columns are left out: to use them, keep one row for each sample.")
    return frame.iloc[~(repeated & names.duplicated()), kept], kept.index(key)


@described(shared.COMMON)
def add_samples(adata: AnnData, sheet: FilePath | pd.DataFrame, *, encoding: str | None = None) -> None:
    """Add a sample sheet's columns to `adata.obs`, matched by the samples' names and never by their order.

    The names may be in any column of the sheet, with or without the files' suffix. They may also be those of an
    annotation, such as the table's own headings. Names that do not match are listed in a warning, and their samples get
    missing values.

    Parameters
    ----------
    adata
        The AnnData to annotate, in place.
    sheet
        A text file, an xlsx file or a DataFrame, with a row for each sample. If a sample has several rows, as for
        lanes, the columns in which they agree are kept.
    encoding

    Returns
    -------
    None. These slots are set.

    `obs`
        The sheet's columns. They replace columns of the same name, with a warning if a value changes. The cells of a
        file stay text.
    `uns["cshift_sheet"]`
        The names of the columns whose text is read as numbers, if there are any.

    Examples
    --------
    >>> import pandas as pd, cshift_bio as cs
    >>> adata = cs.datasets.rcm(n_samples=2)
    >>> cs.io.add_samples(adata, pd.DataFrame({"file": ["sample2.CEL", "sample1.CEL"], "dose": ["high", "low"]}))
    >>> adata.obs["dose"].tolist()
    ['low', 'high']
    """
    require_anndata(adata, writing=True)
    frame = _read_sheet(sheet, adata.obs_names, encoding)
    samples = _known_as(adata, frame)
    codes = np.arange(adata.n_obs)
    if samples is not adata.obs_names:
        codes, samples = pd.factorize(samples)
    key = key_column(frame, samples)
    if key and _are_numbered(samples) and not names_samples(heading := str(frame.columns[key])):
        notify(
            "matched_by_number",
            f'The samples are numbered, and are matched to the sheet by {heading!r}. Head the right column "sample".',
        )
    frame, key = _one_row_each(frame, key, samples)
    names = [str(cell) for cell in frame.iloc[:, key]]
    rows = match_names(samples, names)[codes]
    if (rows < 0).all() and Listed(frame).names(adata.var_names):
        raise InputError(
            f"The sample sheet names the genes ({some(adata.var_names, 3)}), so the table was read the wrong way "
            "round. Read it with the sheet as `samples=`, or with the other `genes_in=`."
        )
    if (rows < 0).all():
        raise InputError(
            f"No name in the sample sheet matches a sample. The samples are {some(adata.obs_names)}, and the "
            f"sheet's first column has {some(names)}. Use the same names in both."
        )
    known = np.append(rows, match_names(pd.Index(adata.uns.get("cshift_excluded", []), dtype=object), names))
    if lacking := list(samples[np.unique(codes[rows < 0])]):
        notify("not_in_sheet", _unmatched(lacking, "not in the sheet"))
    if surplus := [names[i] for i in np.setdiff1d(np.arange(len(names)), known)]:
        notify("only_in_sheet", _unmatched(surplus, "only in the sheet"))
    aligned = frame.reset_index(drop=True).reindex(rows).set_axis(adata.obs_names)
    added = {str(name): cells for c, (name, cells) in enumerate(aligned.items()) if c != key}
    storable = {name: _storable(cells) for name, cells in added.items()}
    warn_of_replacing(adata.obs, storable)
    adata.obs = adata.obs.assign(**storable)
    spelled = [
        name
        for name, cells in added.items()
        if _spells_numbers(name, cells, is_file=not isinstance(sheet, pd.DataFrame))
    ]
    if spelled or SHEET in adata.uns:
        earlier = [name for name in adata.uns.get(SHEET, ()) if name not in added]
        adata.uns[SHEET] = [*earlier, *spelled]


def _unmatched(names: list[str], where: str) -> str:
    return f"Unmatched names: {counted(len(names), 'sample')} {where} ({some(names, 20)}). Check their spelling."


def _spells_numbers(name: str, cells: pd.Series, *, is_file: bool) -> bool:
    """The categories of a DataFrame are its owner's choice, and stay a factor."""
    column = read_column(name, cells.astype(object) if is_file else cells)
    return column.is_text and column.kind == "number"


def _storable(cells: pd.Series) -> pd.Series:
    """h5ad holds text with missing values only as categories."""
    if cells.dtype.kind != "O":
        return cells
    return cells.astype(object).mask(cells.isin(["", "NA"])).map(str, na_action="ignore").astype("category")
