"""A `Study` is the one record of what the user brought. Every later step reads values and annotations through it."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from .._utils._errors import InputError
from .._utils._notices import notify_all
from .._utils._types import SampleLabels
from ..core._design import Term
from ..core._logs import log_values, sparse_values
from ..core.linalg._blocks import Array, Block, Source
from ..core.linalg._threads import Runner, in_threads
from ._checksum import Checksum
from ._choices import as_flat, column, sample_labels
from ._columns import Column, Labels, as_labels, read_column, spelling_doubts
from ._matching import by_sample
from ._own_columns import RESERVED_PREFIX, Columns
from ._places import Places
from ._sources import NoValues, Subset
from ._symbols import as_symbols, symbol_column

SHEET = "cshift_sheet"
"""This entry of `uns` lists a sheet's columns that spell numbers. They are categories only so that h5ad takes them."""
HISTORY = ("mas5", "rma", "cshift_collapsed", "cshift_excluded", SHEET)
"""These entries of `uns` tell how the values and the annotations were made."""
SPATIAL = ("spatial", "X_spatial")
"""These entries of `obsm` hold the samples' places on a slide."""
# The headings of Space Ranger, Seurat, Xenium and MERSCOPE. A plain x and y could as well be those of a UMAP.
_COORDINATES = (
    ("pxl_row_in_fullres", "pxl_col_in_fullres"),
    ("array_row", "array_col"),
    ("imagerow", "imagecol"),
    ("x_centroid", "y_centroid"),
    ("center_x", "center_y"),
)


@dataclass(frozen=True)
class Study:
    """This refers to (samples, genes) values, wherever they live, and holds what is known about them."""

    source: Source
    samples: pd.Index
    genes: pd.Index
    obs: pd.DataFrame = field(default_factory=pd.DataFrame)
    var: pd.DataFrame = field(default_factory=pd.DataFrame)
    """`obs` and `var` are in the order of `samples` and `genes`. Those of a lazy AnnData only act as DataFrames."""
    history: Mapping[str, Any] = field(default_factory=dict)
    results: Callable[[], Columns] = Columns
    """This returns the columns of `obs` and `var` that are results. More may be stored while the study is in use."""
    spatial: Any = None
    """This is what an AnnData has as its samples' places on a slide. `coordinates` reads it."""
    runner: Runner = in_threads
    in_memory: bool = True
    gene_symbols: str | None = None
    """This is the column of `var` with the symbols, where the user named one."""
    design: Mapping[str, Term] | None = field(default_factory=dict)
    """After a fit, these are the covariates of the samples used. It is None if a stored result did not keep them."""
    checksum: Checksum | None = None
    """After a fit, this is the checksum of the values."""
    places: Places | None = None
    """After a fit, these are the genomic positions of the genes used, if the fit kept them."""

    @classmethod
    def of_names(cls, samples: pd.Index, genes: pd.Index, **known: Any) -> Self:
        """Return a study of names alone, for a result that is kept without its values."""
        return cls(NoValues(len(samples), len(genes)), samples, genes, **known)

    def __getstate__(self) -> dict[str, Any]:
        """An open file cannot be copied or sent, so a copy does without the values."""
        state = vars(self) | {"results": partial(Columns, *self.results())}  # so that all of `uns` is not copied
        if self.in_memory:
            return state
        lazy = [name for name in ("obs", "var") if not isinstance(getattr(self, name), pd.DataFrame)]
        lost = {"source": NoValues(*self.shape), "runner": in_threads, "in_memory": True, "spatial": None}
        return state | lost | {name: pd.DataFrame() for name in lazy}

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.samples), len(self.genes)

    @property
    def coordinates(self) -> Array | None:
        """Return the (samples, dimensions) places on a slide, or None if there are none that are numbers."""
        headings = next((pair for pair in _COORDINATES if set(pair) <= set(self.obs.columns)), None)
        if self.spatial is None and headings is None:
            return None
        try:
            places = np.asarray(self.obs[list(headings or ())] if self.spatial is None else self.spatial, dtype=float)
        except (TypeError, ValueError):
            return None
        return places if places.ndim == 2 and len(places) == len(self.samples) else None

    def values_of(self, rows: Array) -> "Study":
        """Return a study with the values and names of some rows, which must ascend.

        It has no annotations of samples.
        """
        return replace(
            self, source=Subset(self.source, rows), samples=self.samples[rows], obs=pd.DataFrame(), spatial=None
        )

    def values(self, rows: Array, columns: Array) -> Array:
        """Return the (rows, columns) values as given, dense. Values that have changed since the fit are refused."""
        return self._read(log_values, rows, columns)

    def sparse_values(self, rows: Array, columns: Array) -> sparse.csc_array:
        """Return what `values` does, as a sparse (rows, columns) matrix."""
        return self._read(sparse_values, rows, columns).tocsc()

    def _read(self, collect: Callable[[Source, Array], Block], rows: Array, columns: Array) -> Block:
        """Read the values in one pass, which keeps no other rows but the checksum's, and check them against it."""
        witnesses = rows[:0] if self.checksum is None else self.checksum.witnesses(columns)
        read = np.union1d(rows, witnesses)
        values = collect(self.source if len(read) == len(self.samples) else Subset(self.source, read), columns)
        if self.checksum is not None and len(witnesses):
            witnessed = values[np.searchsorted(read, witnesses)]
            if not self.checksum.confirms(
                witnessed.toarray() if sparse.issparse(witnessed) else witnessed, witnesses, columns
            ):
                raise changed_values()
        return values if np.array_equal(read, rows) else values[np.searchsorted(read, rows)]

    @property
    def annotations(self) -> list[str]:
        """Return the names of the samples' annotations, without those that are results."""
        return _without(self.obs.columns, self.results().obs)

    @property
    def gene_annotations(self) -> list[str]:
        """Return the names of the genes' annotations, without those that are results."""
        return _without(self.var.columns, self.results().var)

    def annotation(self, given: SampleLabels, argument: str, rows: Array | None = None) -> pd.Series:
        """Return a value for each sample, from an annotation's name or from the values themselves.

        With `rows`, return those of these samples. The values may then be given for them alone.
        """
        if isinstance(given, str):
            cells = column(self.obs, given, argument, "samples")
            cells = cells.astype(object) if given in list(self.history.get(SHEET, ())) else cells
        elif rows is not None and len(as_flat(given, argument)) == len(rows):
            return sample_labels(given, self.samples[rows], argument)
        else:
            cells = sample_labels(given, self.samples, argument)
        return cells if rows is None else cells.iloc[rows]

    def labels(self, given: SampleLabels, argument: str, *, sort: bool = False, rows: Array | None = None) -> Labels:
        """Return an annotation as groups of samples, whatever its type. Doubtful spellings draw a warning."""
        if isinstance(given, str):  # a categorical keeps the order of its levels
            cells = column(self.obs, given, argument, "samples").iloc[slice(None) if rows is None else rows]
        else:
            cells = self.annotation(given, argument, rows)
        labels = as_labels(cells, sort=sort)
        notify_all(spelling_doubts(str(cells.name or argument), labels))
        return labels

    def table(self, given: object, argument: str, rows: Array) -> list[Column]:
        """Return typed columns for some samples, from a table, one Series, names of annotations, or None for all."""
        if given is None:
            cells_by_name = {
                name: self.annotation(name, argument, rows) for name in self.annotations if isinstance(name, str)
            }
        elif isinstance(given, str | list | tuple):
            names = [given] if isinstance(given, str) else given
            cells_by_name = {name: self.annotation(str(name), argument, rows) for name in names}
        elif isinstance(given, pd.Series):
            cells_by_name = {"trait" if given.name is None else given.name: self.annotation(given, argument, rows)}
        elif isinstance(given := as_table(given), pd.DataFrame):
            matched = by_sample(given, self.samples, argument, rows)
            return [read_column(str(name), cells) for name, cells in matched.items()]
        elif isinstance(given, Mapping):
            cells_by_name = {name: self.annotation(cells, argument, rows) for name, cells in given.items()}
        else:
            raise InputError(f"`{argument}=` takes a table with a row for each sample, or names of their annotations.")
        return [read_column(str(name), cells) for name, cells in cells_by_name.items()]

    def with_table(self, given: object, argument: str, rows: Array) -> Self:
        """Return the study with the columns of a table for some samples among its annotations, if a table is given."""
        if not isinstance(as_table(given), pd.DataFrame | Mapping):
            return self
        columns = {name: self.annotation(name, argument).array for name in self.annotations if isinstance(name, str)}
        for each in self.table(given, argument, rows):
            columns[each.name] = each.cells.set_axis(rows).reindex(range(len(self.samples))).array
        return replace(
            self,
            obs=pd.DataFrame(columns, self.samples),
            history={**self.history, SHEET: ()},
            results=partial(Columns, var=self.results().var),
        )

    @property
    def symbol_column(self) -> str | None:
        """Return the column of symbols that the user named, or else one that is headed so, or None."""
        return self.gene_symbols or symbol_column(self.var)

    def symbols(self, columns: Array) -> Array | None:
        """Return the (columns,) symbols, empty where a gene has none; or None if no annotation has symbols."""
        if (heading := self.symbol_column) is None:
            return None
        return as_symbols(column(self.var, heading, "gene_symbols", "genes").to_numpy()[columns])

    def gene_labels(self, columns: Array) -> pd.Index:
        """Return what to call some genes: their symbols where those are known, and otherwise their names."""
        names = self.genes.take(columns)
        if (symbols := self.symbols(columns)) is None:
            return names
        return pd.Index([first_symbol(symbol) or name for symbol, name in zip(symbols, names, strict=True)])


def _without(names: Iterable[str], results: Container[str]) -> list[str]:
    """Return the names that are neither results nor begin with our reserved prefix."""
    return [name for name in names if name not in results and not str(name).startswith(RESERVED_PREFIX)]


def as_table(given: object) -> object:
    """Return a mapping of equally long lists as a DataFrame, since one may name the samples; and the rest as it is."""
    if not isinstance(given, Mapping):
        return given
    is_plain = all(isinstance(cells, list | tuple | np.ndarray) and np.ndim(cells) == 1 for cells in given.values())
    return pd.DataFrame(dict(given)) if is_plain and len(set(map(len, given.values()))) == 1 else given


def first_symbol(symbols: str) -> str:
    """Shorten Affymetrix's list of a probe set's genes, 'A /// B', to the first and an ellipsis."""
    first, more, _ = symbols.partition(" /// ")
    return f"{first}\u2026" if more else first


def changed_values() -> InputError:
    """Return the error for values that are no longer those that were fitted."""
    return InputError(
        "The expression values have changed since they were fitted, as by normalising. Fit them again, or keep the "
        "fitted ones in a layer and name it in `layer=`."
    )
