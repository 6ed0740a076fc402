"""Sample sheets."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._adapter._slots import require_anndata
from .._errors import InputError, counted, some, warn
from .._paths import as_paths
from ._cells import declared_delimiter, extent, is_comment, records, regular_delimiter, split
from ._interpret import annotation_frame
from ._read import WORKBOOK, about_file, start_of
from ._stream import Line, parse_text
from ._vocabulary import without_suffix
from ._workbook import parse_workbook


def _parse_sheet(lines: Iterator[Line]) -> pd.DataFrame:
    found = list(records(lines))
    delimiter = declared_delimiter(found) or regular_delimiter(found[:200])
    rows = [(line, split(line, delimiter)) for line in found]
    width = Counter(extent(cells) for _, cells in rows[1:]).most_common(1)[0][0] if len(rows) > 1 else 0
    while rows and is_comment(rows[0][0][1]) and (extent(rows[0][1]) != width or is_comment(rows[1][0][1])):
        del rows[0]
    while rows and sum(map(bool, rows[0][1])) < 2 and not (len(rows[0][1]) <= 2 and width == 2 and _is_heading(rows)):
        del rows[0]  # a title
    body = [(line, cells) for line, cells in rows[1:] if not (is_comment(line[1]) and extent(cells) < width)]
    if not body or width < 2:
        raise InputError("A sample sheet has a header, then a sample's name and its annotations on each line.")
    header = [rows[0][1][0].lstrip("# "), *rows[0][1][1:]]
    if extent(header) == width - 1:  # R writes no cell above the row names
        header = ["", *header]
    for (number, _), cells in body:
        if extent(cells) > len(header):
            raise InputError(f"Line {number} has more cells than the header. Quote the cell that holds the delimiter.")
    columns = zip(*((cells + [""] * len(header))[: len(header)] for _, cells in body), strict=True)
    named = [(name, list(cells)) for name, cells in zip(header, columns, strict=True) if any(cells)]
    frame = annotation_frame([str(line[0]) for line, _ in body], named)
    return frame.mask(frame.isin(["", "NA"]) & ~frame.apply(lambda cells: cells.is_unique))


def _is_heading(rows: list[tuple[Line, list[str]]]) -> bool:
    """In a sheet of two columns, a lone cell heads the second one if no better header follows."""
    following = [cells for _, cells in rows[1:3]]
    return not rows[0][1][0] or not (
        following
        and re.search(r"(?i)sample|name|file|\bid\b", following[0][0])
        and not re.search(r"\d", following[0][0])
    )


def _read_sheet(sheet: Any, encoding: str | None) -> pd.DataFrame:
    if isinstance(sheet, pd.DataFrame):
        return sheet if isinstance(sheet.index, pd.RangeIndex) else sheet.reset_index(allow_duplicates=True)
    path = as_paths(sheet)[0]
    with about_file(path):
        if start_of(path).startswith(WORKBOOK):
            return parse_workbook(path, None, _parse_sheet, numeric=False)
        return parse_text(path, encoding, _parse_sheet)


def _accession(name: str) -> str:
    """GEO names the files of RAW.tar 'GSM123_anything'."""
    return re.sub(r"(?i)^(GSM\d+)[_.-].*", r"\1", without_suffix(name)).casefold()


def _match(samples: pd.Index, names: list[str]) -> np.ndarray[Any, Any]:
    """Each sample's row among `names`, or -1. A looser spelling counts only where it is unambiguous."""
    rows = np.full(len(samples), -1)
    spellings: tuple[Callable[[str], str], ...] = (str, without_suffix, _accession)
    for spell in spellings:
        theirs, ours = pd.Index([spell(name) for name in names]), pd.Index([spell(name) for name in samples])
        clear = ~theirs.duplicated(keep=False) & ~np.isin(np.arange(len(names)), rows)
        found = np.append(np.flatnonzero(clear), -1)[theirs[clear].get_indexer(ours)]
        rows = np.where((rows < 0) & ~ours.duplicated(keep=False), found, rows)
    return rows


def add_samples(adata: AnnData, sheet: Any, *, encoding: str | None = None) -> None:
    """Add a sample sheet's columns to `adata.obs`, matched by name and never by order.

    The names may be in any column, with or without the files' suffix. Unmatched names are listed in a warning,
    and their samples get missing values. Cells of a file stay text, and replace columns of the same name.

    Parameters
    ----------
    sheet
        A text or xlsx file, or a DataFrame, with one row for each sample.

    Examples
    --------
    >>> import pandas as pd, cshift_bio as cs
    >>> adata = cs.datasets.rcm(n_samples=2)
    >>> cs.io.add_samples(adata, pd.DataFrame({"file": ["sample2.CEL", "sample1.CEL"], "dose": ["high", "low"]}))
    >>> adata.obs["dose"].tolist()
    ['low', 'high']
    """
    require_anndata(adata, writing=True)
    frame = _read_sheet(sheet, encoding)
    candidates = [[str(cell) for cell in frame.iloc[:, c]] for c in range(frame.shape[1])] or [[]]
    # A sample listed twice is as good as matched here, so that the error below can name it.
    key = int(np.argmax([(_match(adata.obs_names, list(dict.fromkeys(n))) >= 0).sum() for n in candidates]))
    names = candidates[key]
    rows = _match(adata.obs_names, names)
    if twice := [n for n, count in Counter(names).items() if count > 1 and (_match(adata.obs_names, [n]) >= 0).any()]:
        raise InputError(f"The sample sheet lists {some(twice)} more than once. Keep one row for each sample.")
    if (rows < 0).all():
        raise InputError(
            f"No name in the sample sheet matches a sample. The samples are {some(adata.obs_names)}, and the "
            f"sheet's first column has {some(names)}. Use the same names in both."
        )
    lists = (
        ("not in the sheet", list(adata.obs_names[rows < 0])),
        ("only in the sheet", [names[i] for i in np.setdiff1d(np.arange(len(names)), rows)]),
    )
    if parts := [f"{counted(len(found), 'sample')} {where} ({some(found, 20)})" for where, found in lists if found]:
        warn(f"Unmatched names: {'; '.join(parts)}. Check their spelling.")
    aligned = frame.reset_index(drop=True).reindex(rows).set_axis(adata.obs_names)
    added = {str(name): cells for c, (name, cells) in enumerate(aligned.items()) if c != key}
    adata.obs = adata.obs.assign(**{name: _storable(cells) for name, cells in added.items()})


def _storable(cells: pd.Series) -> pd.Series:
    """h5ad holds text with gaps only as categories."""
    return cells.map(str, na_action="ignore").astype("category") if cells.dtype.kind == "O" else cells
