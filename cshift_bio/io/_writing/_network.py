"""Write a fit's edges to files as they are found, however many there are."""

import math
import shutil
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._fitting._large import announce_edges
from ..._fitting._options import Selection
from ..._fitting._result import Fitted, Result, result_of
from ..._utils import _memory
from ..._utils import _shared_text as shared
from ..._utils._docstrings import described
from ..._utils._errors import InputError, TooLargeError, as_size, some
from ..._utils._paths import as_target
from ..._utils._progress import track
from ..._utils._types import FilePath, Sign
from ...core.edges._scan import Edges, join
from ...core.edges._search import Search
from ...core.linalg._blocks import spans
from ...core.linalg._threads import in_threads
from ._edges import CHANGE_COLUMNS, COLUMNS, WRITERS, edge_writer, format_of
from ._output import staged

_ROWS_AT_ONCE = 1 << 19
# each band scans all pairs
_BAND = 4_000_000
_MOST_BANDS = 30
_SHARE_OF_MEMORY = 0.25
# The bytes of an edge, and how many times its two names add to that.
_BYTES = {"tsv": (44, 1), "tsv.gz": (19, 0.35), "parquet": (22, 0), "graphml": (190, 1)}
_KEPT = 1000


class Written(NamedTuple):
    n_edges: int
    n_negative: int
    first: Edges


def check_size(result: Result, search: Search, paths: Iterable[Path], other_bytes: float = 0) -> None:
    """Announce large files, and refuse those that cannot be written. `other_bytes` are for each edge."""
    paths = list(paths)
    names = 2 * float(np.mean([len(str(name)) for name in result.genes]))
    each = other_bytes + sum(fixed + times * names for fixed, times in (_BYTES[format_of(path)] for path in paths))
    if "graphml" in map(format_of, paths) and not _memory.has_room_for_edges(search.held):
        raise TooLargeError(
            f"GraphML is built in memory, which about {search.held:,.0f} edges exceed. Write TSV or Parquet, or ask "
            "for fewer with `top=` or `per_gene=`."
        )
    if (n_bytes := search.held * each) > (free := shutil.disk_usage(paths[0].parent).free):
        raise InputError(
            f"About {search.held:,.0f} edges take {as_size(n_bytes)}, and the disk has {as_size(free)} free. Ask for "
            "fewer with `top=` or `per_gene=`, or write them elsewhere."
        )
    announce_edges(search, n_bytes)


def in_bands(search: Search) -> Iterator[Edges]:
    room = _SHARE_OF_MEMORY * _memory.available() / _memory.BYTES_PER_EDGE
    return search.in_bands(max(1, int(min(room, max(_BAND, search.ranking.n_pairs / _MOST_BANDS)))))


def write_bands(
    result: Result, bands: Iterable[Edges], expected: float, files: Mapping[Path, pd.DataFrame | None]
) -> Written:
    """Each file has its annotations of the genes, or none. There is at least one band, which may be empty."""
    so_far = [Written(0, 0, join([]))]

    def table(band: Edges, rows: slice) -> pd.DataFrame:
        return result.edge_table(band.take(rows), coded=True)

    def tables() -> Generator[pd.DataFrame, None, None]:
        """The threads work out p-values while the tables before are written."""
        for band in bands:
            n_edges, n_negative, first = so_far.pop()
            first = join([first, band.take(slice(_KEPT - first.size))])
            so_far.append(Written(n_edges + band.size, n_negative + int((band.correlation < 0).sum()), first))
            yield from in_threads(table, band, spans(max(band.size, 1), _ROWS_AT_ONCE), "")

    with ExitStack() as stack:
        writers = [stack.enter_context(edge_writer(*file)) for file in files.items()]
        chunks = stack.enter_context(closing(tables()))
        for chunk in track(chunks, "writing edges", math.ceil(expected / _ROWS_AT_ONCE)):
            for add in writers:
                add(chunk)
    return so_far[0]


@described(shared.COMMON, shared.EDGES)
def write_edges(
    edges: pd.DataFrame | Fitted,
    path: FilePath,
    *,
    overwrite: bool = False,
    genes: pd.DataFrame | pd.Series | None = None,
    top: int | None = None,
    min_abs: float | None = None,
    per_gene: int | None = None,
    fdr: float | None = None,
    sign: Sign | None = None,
    between: bool | Sequence[str] | None = None,
    agree: bool | None = None,
) -> None:
    """Write a network to a file, for Cytoscape, igraph or networkx.

    The arguments from `top` on choose among the pairs of a fit, and are refused with a table. See docs/networks.md.

    Parameters
    ----------
    edges
        A table from `Fit.edges`, `Modules.edges` or `Differential.edges`; or a `Fit`. The edges of a fit are written as
        they are found, even if they do not fit in memory.
    path
        The file to write. Its ending picks the format: .tsv, .tsv.gz, .parquet or .graphml.
    overwrite
    genes
        Annotations by gene name, such as `modules.labels` or `adata.var[["symbol", "cshift_module"]]`. In GraphML the
        nodes get them. In the other formats the edges get them, as `symbol_a`, `symbol_b` and so on.
    top
    min_abs
    per_gene
    fdr
    sign
    between
    agree

    Returns
    -------
    None. The file has the columns of the table of edges, and is written whole or not at all. GraphML adds `weight`,
    which is the absolute value of the correlation or of its change. In TSV, a name that a spreadsheet would run as a
    formula gets a leading apostrophe.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> import cshift_bio as cs
    >>> fit = cs.fit(cs.datasets.cascade(n_genes=200))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cs.io.write_edges(fit, f"{folder}/edges.tsv", top=100)
    ...     pd.read_table(f"{folder}/edges.tsv").shape
    (100, 4)
    """
    selection = Selection.among(locals())
    path = as_target(path)
    format_of(path)
    if isinstance(edges, Fitted):
        write_network(
            result_of(edges), selection, path, _annotations(genes, result_of(edges).genes), overwrite=overwrite
        )
        return
    if not (isinstance(edges, pd.DataFrame) and any(set(kind) <= set(edges) for kind in (COLUMNS, CHANGE_COLUMNS))):
        raise InputError(
            f"Edges are a fit, or a DataFrame with the columns {some(COLUMNS)}. Get them from Fit.edges or "
            "Differential.edges; from an AnnData, with get.edges or get.fit."
        )
    for name in selection.given():
        raise InputError(f"`{name}=` chooses among the pairs of a fit, and this is a table already. Pass the fit.")
    genes = _annotations(genes, edges["gene_a"])
    with staged(path, overwrite=overwrite) as new, WRITERS[format_of(new)](new, genes) as add:
        add(edges)


def _annotations(genes: pd.DataFrame | pd.Series | None, names: pd.Index | pd.Series) -> pd.DataFrame | None:
    table = genes.to_frame() if isinstance(genes, pd.Series) else genes
    if table is None or (isinstance(table, pd.DataFrame) and table.index.is_unique and names.isin(table.index).all()):
        return table
    raise InputError("`genes=` takes a table with one row for each gene of the edges, indexed by their names.")


def write_network(
    result: Result, selection: Selection, path: Path, genes: pd.DataFrame | None, *, overwrite: bool
) -> Written:
    format_of(path)
    with staged(path, overwrite=overwrite) as new:
        search = result.search(selection)
        check_size(result, search, [new])
        return write_bands(result, in_bands(search), search.held, {new: genes})
