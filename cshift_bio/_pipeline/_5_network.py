"""Step 5: find the edges, and the partners of chosen genes."""

from collections.abc import Sequence
from itertools import tee
from pathlib import Path

import pandas as pd
from anndata import AnnData

from .._fitting._options import Selection
from .._fitting._result import Result
from .._report._sections import AnalysedFit
from .._stored._network import write_network
from .._utils._errors import as_literal, counted, some
from .._utils._memory import has_room_for_edges
from .._utils._notices import notify
from ..core.edges._scan import join
from ..core.linalg._blocks import Array
from ..io._writing._network import check_size, in_bands, write_bands

_PARTNERS = 20
_STORED_BYTES = 24  # of an edge in result.h5ad


def partners_of(result: Result, wanted: Array, selection: Selection) -> pd.DataFrame:
    """Return the strongest partners of the genes in a mask over the data, among the pairs that a selection allows."""
    if len(unfitted := result.study.genes[wanted].difference(result.genes)):
        notify("no_partners", f"No partners for {some(unfitted)}, which the fit left out. genes.tsv has the reasons.")
    allowed = Selection(top=_PARTNERS, between=selection.between, agree=selection.agree)
    return result.partner_table(wanted[result.model.columns], allowed)


def write_edges(
    adata: AnnData, key: str, analysed: AnalysedFit, selection: Selection, folder: Path, exports: Sequence[str]
) -> str:
    """Write the edges as they are found, and store them if the memory allows. Return a sentence about them.

    `analysed` gets their number and the first of them, for the page.
    """
    result = analysed.result
    search = result.search(selection)
    files = {folder / "edges.tsv": None} | {folder / f"edges.{ending}": _node_table(analysed) for ending in exports}
    is_held = search.per_gene is not None or has_room_for_edges(search.held)
    check_size(result, search, files, _STORED_BYTES if is_held else 0)
    if not is_held:
        notify(
            "edges_streamed",
            "The edges do not fit in memory. They are written as they are found, and left out of result.h5ad.",
        )
    bands, kept = tee(in_bands(search)) if is_held else (in_bands(search), None)
    written = write_bands(result, bands, search.held, files)
    analysed.edges = written.first
    analysed.n_edges = written.n_edges
    if kept is not None:
        write_network(adata, key, result, join(list(kept)), selection.given())
    chosen = " ".join(
        f"`{name}={as_literal(value) if isinstance(value, list) else value}`"
        for name, value in selection.given().items()
    )
    if not written.n_edges:
        return f"No pair meets {chosen}; `top=` alone gives the strongest."
    return f"Found {counted(written.n_edges, 'edge')}, {written.n_negative:,} of them negative ({chosen})."


def _node_table(analysed: AnalysedFit) -> pd.DataFrame | None:
    """Return the genes' annotations for an exported network, if they have any and can be told apart."""
    table = pd.DataFrame(index=analysed.result.genes)
    if (symbols := analysed.result.symbols) is not None:
        table["symbol"] = pd.array(symbols, dtype="string")
    for analysis in analysed.analyses:
        for name, values in analysis.values("gene").items():
            table[analysis.fields()[name].slot] = values
    return table if table.shape[1] and table.index.is_unique else None
