"""Find the genes' symbols among their annotations, and the genes that some symbols stand for."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._utils._vocabulary import GENE_NAME, SYMBOL, means
from ..core.linalg._blocks import Array
from ._gene_ids import ids_in, plain_id


def as_symbols(cells: Iterable[object]) -> Array:
    """Return a column's cells as (genes,) text, which is empty where a gene has no symbol."""
    cells = np.asarray(cells, dtype=object)
    return np.array(list(map(str, np.where(pd.isna(cells), "", cells))), dtype=object)


def symbol_column(var: pd.DataFrame) -> str | None:
    """Return the annotation that has the genes' symbols, or None.

    A heading with "symbol" comes first, and the shortest of those. One such as "gene_name" counts unless it has
    descriptions, as Bioconductor's GENENAME does.
    """
    headings = sorted(
        (name for name in var.columns if isinstance(name, str)), key=lambda name: (len(name), name != "symbol")
    )
    for heading in headings:
        if means(SYMBOL, heading):
            return heading
    for heading in headings:
        if means(GENE_NAME, heading):
            filled = [ids_in(cell)[-1] for cell in as_symbols(var[heading]) if cell]
            if 2 * sum(" " in cell for cell in filled) < len(filled):
                return heading
    return None


def symbols_in(var: pd.DataFrame) -> Array | None:
    """Return the (genes,) symbols among some annotations, or None if they have none."""
    heading = symbol_column(var)
    return None if heading is None else as_symbols(var[heading])


def genes_by_symbol(symbols: Iterable[object]) -> dict[str, list[int]]:
    """Return the positions of the genes, or of the probes, that each symbol stands for. Look it up as a `plain_id`."""
    places: dict[str, list[int]] = {}
    for at, label in enumerate(symbols):
        for symbol in set(map(plain_id, ids_in(str(label)))) - {""}:
            places.setdefault(symbol, []).append(at)
    return places
