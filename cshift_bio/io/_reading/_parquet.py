"""Parquet tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..._utils import _memory
from ..._utils import _vocabulary as words
from ..._utils._errors import InputError, optional, some
from ._long import needed_columns
from ._options import Options
from ._table import Table


def _as_text(values: pd.Series) -> list[str]:
    return ["" if missing else str(value).strip() for value, missing in zip(values, values.isna(), strict=True)]


def read_parquet(path: Path, options: Options) -> Table:
    parquet = optional("pyarrow.parquet", "Reading Parquet")
    size = parquet.read_metadata(path)
    texts, values = needed_columns(size.schema.names, options) or ([], [])
    n_columns = len(texts + values) or size.num_columns
    _memory.require(16 * size.num_rows * n_columns, "The table", "Store it as sparse h5ad or zarr.")
    frame = pd.read_parquet(path, columns=texts + values or None)
    if frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex):
        # The unnamed integers that filtering leaves are ids only if nothing else could be.
        leftover = frame.index.names == [None] and frame.index.dtype.kind == "i"
        if not (leftover and any(kind.kind == "O" for kind in frame.dtypes)):
            frame = frame.reset_index(allow_duplicates=True)
    names = [str(name) for name in frame.columns]
    declared = [*(options.annotations or ()), *texts]
    if unknown := [name for name in [*declared, options.id_column] if name and name not in names]:
        raise InputError(
            f"It has no column {some(unknown)}. Check `id_column=` and `annotations=`: it has {some(names)}."
        )
    text = [
        c
        for c, (name, kind) in enumerate(zip(names, frame.dtypes, strict=True))
        if kind.kind not in "iuf" or name in (*declared, options.id_column) or words.names_text(name)
    ]
    numeric = sorted(set(range(len(names))) - set(text))
    if not numeric:
        raise InputError("None of its columns holds numbers. Check that this is the right file.")
    ids = (
        names.index(options.id_column) if options.id_column else text[0] if text and options.id_column is None else None
    )
    return Table(
        frame.iloc[:, numeric].to_numpy(dtype=np.float64, na_value=np.nan, copy=True),
        [str(i + 1) for i in range(len(frame))] if ids is None else _as_text(frame.iloc[:, ids]),
        [names[c] for c in numeric],
        corner="" if ids is None else names[ids],
        about_rows=[(names[c], _as_text(frame.iloc[:, c])) for c in text if c != ids],
        format="Parquet",
        notes=["the rows have no names, and were numbered"] if ids is None else [],
    )
