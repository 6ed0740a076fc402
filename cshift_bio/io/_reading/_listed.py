"""Use the sample sheet as evidence of which names in a table are those of the samples."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from ..._study._gene_ids import as_id
from ..._study._matching import match_names, names_samples
from ..._text._rows import as_frame, rows_of
from ..._utils._errors import CShiftError
from ..._utils._notices import muted
from ..._utils._paths import as_paths
from ..._utils._types import FilePath
from ...core.linalg._blocks import Array

_FEWEST = 3  # names must match
_NEARLY_ALL = 0.9
_MOST_UNLISTED = 10  # times as many names as the sheet has rows are genes, and are not compared


class Listed:
    """These are the columns of a sample sheet that could name the samples. Without a sheet, nothing is listed."""

    def __init__(self, sheet: FilePath | pd.DataFrame | None = None, encoding: str | None = None) -> None:
        self._columns: list[tuple[str, list[str]]] = []
        if isinstance(sheet, pd.DataFrame):
            frame = (
                sheet
                if isinstance(sheet.index, pd.RangeIndex)
                else sheet.rename_axis("sample").reset_index(allow_duplicates=True)
            )
            self._columns = [(str(name), list(map(as_id, cells.dropna().unique()))) for name, cells in frame.items()]
        elif sheet is not None:
            with suppress(CShiftError, OSError), muted():  # `add_samples` says what is wrong with it
                cells = as_frame(rows_of(Path(as_paths(sheet)[0]), encoding))
                self._columns = [(own.iloc[0], list(own[own != ""].unique())) for _, own in cells.items()]

    def __bool__(self) -> bool:
        return bool(self._columns)

    def among(self, names: Sequence[object] | Array) -> Array:
        """Return a mask of the names that the sheet lists, which marks none unless they are its samples.

        They are if one column has most of them, or they have most of it. Any column of numbers could match numbers, so
        then it must be headed as samples are, and have nearly all of them.
        """
        if not self._columns:
            return np.zeros(len(names), bool)
        texts = pd.Index([as_id(name) for name in names], dtype=object)
        best = np.zeros(len(texts), bool)
        for heading, cells in self._columns:
            is_comparable = _FEWEST <= len(texts) <= _MOST_UNLISTED * len(cells)
            are_numbers = is_comparable and texts.str.fullmatch(r"[\d.]*").all()
            if is_comparable and (names_samples(heading) or not are_numbers):
                found = match_names(texts, cells) >= 0
                needed = _NEARLY_ALL * len(texts) if are_numbers else min(len(texts), len(cells)) / 2
                if found.sum() >= max(_FEWEST, needed, best.sum() + 1):
                    best = found
        return best

    def names(self, cells: Sequence[object] | Array) -> bool:
        """Say whether some cells are the names of the samples, one for each."""
        return bool(self._columns) and pd.Index(cells).is_unique and bool(self.among(cells).any())
