"""Stage 4: decide which way the genes run."""

import re

from ...._study._gene_ids import as_id
from ...._utils import _vocabulary as words
from ...._utils._errors import InputError, counted, some
from ...._utils._likeness import gene_likeness
from .._listed import Listed
from .._table import Table

# Fewer columns than the first are samples. From the second on, they are only beside many more rows.
_FEW_COLUMNS = 20
_MANY_COLUMNS = 50
_FEWEST_GENE_ROWS = 200
_FEWEST_GENE_COLUMNS = 100
# rows with so few names are labelled by a class, which genes are not
_MOST_LABELS = 50
_ROWS_PER_LABEL = 5
# how many times the other side
_TALL = 3
_WIDE = 5
_MOST_MEASURED = 5000  # names, to limit the work


def set_sample_numbers_aside(table: Table, listed: Listed) -> None:
    """Make an annotation of a first row or column of numbers under which the sample sheet lists the samples."""
    if listed.names(table.columns) or listed.names(table.rows) or min(table.values.shape) < 2:
        return
    if listed.names(table.values[0]):
        table.set_rows_aside({0: list(map(as_id, table.values[0]))})
    elif listed.names(table.values[:, 0]):
        table.set_aside([0])


def _without_measures(names: list[str]) -> list[str]:
    """Name each sample once, though it may have a column for each of several measures."""
    return (
        list(dict.fromkeys(words.split_measure(name)[0] for name in names)) if len(names) <= _MOST_MEASURED else names
    )


def _by_sheet(table: Table, listed: Listed) -> str | None:
    """Where the genes are, if the sample sheet names the other side and only that: as it is, or by an annotation."""
    sides = {"rows": (table.columns, table.about_columns), "columns": (table.rows, table.about_rows)}
    by_names = [genes_in for genes_in, (names, _) in sides.items() if listed.among(_without_measures(names)).any()]
    found = by_names or [
        genes_in for genes_in, (_, annotations) in sides.items() if any(listed.names(cells) for _, cells in annotations)
    ]
    return found[0] if len(found) == 1 else None


def orientation(table: Table, listed: Listed) -> tuple[str, str]:
    """Where the genes are, and the evidence."""
    n_rows, n_columns = table.values.shape
    if n_rows == n_columns and set(table.rows) == set(table.columns):
        return "rows", "and in columns too, as in a covariance matrix"
    if listed and (genes_in := _by_sheet(table, listed)):
        return genes_in, "judging by the sample sheet"
    if by_names := gene_likeness(table.rows) - gene_likeness(table.columns):
        return "rows" if by_names > 0 else "columns", "judging by the names"
    for label, cells in table.about_columns:  # a row headed only "target" or "compound" may tell of treatments
        is_id = words.means(words.FEATURE_ID, label) and re.search("(?i)id$|uniprot|symbol|entrez|ensembl", label)
        if is_id and 2 * len(set(cells)) > n_columns:
            return "columns", f"judging by the row {label!r}"
    for heading, genes_in in ((words.GENE_ID, "rows"), (words.SAMPLE_ID, "columns")):
        # Tables of genes are also headed "Sample", as a label of the header row.
        if words.means(heading, table.corner) and (genes_in == "rows" or n_columns > n_rows):
            return genes_in, f"judging by the heading {table.corner!r}"
    if len(labels := dict.fromkeys(table.rows)) <= min(_MOST_LABELS, n_rows / _ROWS_PER_LABEL):
        raise InputError(
            f"Its {n_rows:,} rows share {counted(len(labels), 'name')} ({some(labels, 3)}), as labelled cells or "
            'samples would. If they are, pass `genes_in="columns"`; if they are genes, `genes_in="rows"`.'
        )
    unsure = words.means(words.SAMPLE_ID, table.corner) and (n_columns >= _FEW_COLUMNS or n_rows < _FEWEST_GENE_ROWS)
    if not unsure and (n_columns < _FEW_COLUMNS or n_rows >= (1 if n_columns < _MANY_COLUMNS else _TALL) * n_columns):
        return "rows", "judging by the shape"
    if n_columns >= max(_FEWEST_GENE_COLUMNS, _WIDE * n_rows):
        return "columns", "judging by the shape"
    raise InputError(
        f"With {counted(n_rows, 'row')} ({some(table.rows, 2)}) and {counted(n_columns, 'column')} "
        f'({some(table.columns, 2)}), either could be the genes. Pass `genes_in="rows"` or `genes_in="columns"`.'
    )
