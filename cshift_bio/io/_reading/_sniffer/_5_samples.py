"""Stage 5: tell a table's samples from the other numbers in it: annotations, statistics and further measures."""

from itertools import takewhile

import numpy as np

from ...._utils import _vocabulary as words
from ...._utils._errors import InputError, some
from ...._utils._notices import notify
from .._listed import Listed
from .._options import Options
from .._table import Table, are_shares, totals_in
from ._behaviour import FEWEST_SAMPLES, LEAST_ROWS, Behaviour
from ._doubts import about_measures, about_odd_columns, choices, odd_columns, several_measures
from ._families import header_rows, matching, series_of

# The column of counts in the output of salmon, RSEM, kallisto and the GDC's STAR, and one that goes with it.
_QUANTIFIERS = {"NumReads": "TPM", "expected_count": "TPM", "est_counts": "tpm", "unstranded": "stranded_first"}
_COUNTS = {*_QUANTIFIERS, "stranded_first", "stranded_second"}
_FIRST_ROWS = 100
_MOST_ROWS_JUDGED = 5000
_DECLARE_SAMPLES = ("GCT", "GEO series matrix", "GEO DataSet")  # so a column named "Max" is one


def pick_asked_columns(table: Table, options: Options) -> None:
    """Keep the columns that the user names, or a quantifier's counts."""
    pattern = options.columns
    if pattern is None:
        known = (name for name, other in _QUANTIFIERS.items() if name in table.columns and other in table.columns)
        if (pattern := next(known, None)) is None:
            return
        table.genes_in = "rows"
    rows = header_rows(table)
    if not (kept := matching(pattern, rows)):
        raise InputError(f"No column of numbers matches {pattern!r}. Correct `columns=`: it has {some(table.columns)}.")
    table.keep_columns(kept)
    table.only_samples = True
    table.notes.append(f"took the columns {pattern!r}")
    if _COUNTS.issuperset(table.columns):
        table.scale = "counts"
    if len(set(table.columns)) == 1:  # the samples may be named in a second header row
        labels = ([row[c] for c in kept] for row in rows[1:])
        table.columns = next((names for names in labels if len(set(names)) == len(kept) and all(names)), table.columns)


def keep_expression(table: Table, genes_in: str, options: Options) -> None:
    """Set aside what is known not to be expression, and stop at what may not be."""
    if table.only_samples:
        if options.columns not in (None, "*") and genes_in == "rows" and (families := several_measures(table, None)):
            notify(
                "several_measures",
                f"`columns=` takes several measures of each sample. Narrow it:{choices(families, table, options)}",
            )
        return
    guessing = options.annotations != []
    before = table.columns
    if guessing and table.format not in _DECLARE_SAMPLES:
        _set_known_columns_aside(table, genes_in, options.listed)
        _set_bookkeeping_aside(table, genes_in)
        if table.genes_in is None:
            _set_known_rows_aside(table, genes_in, options.listed)
    if set(table.rows) == set(table.columns):  # a covariance matrix
        return
    if guessing and genes_in == "rows":
        _drop_empty_columns(table)
    kept = set(table.columns)
    beside = [name for name in before if name not in kept]
    seen = Behaviour(table.values) if guessing else None
    if genes_in == "rows" and (families := several_measures(table, seen)):
        raise InputError(about_measures(families, table, options, beside))
    if guessing and genes_in == "columns" and len(table.rows) <= _MOST_ROWS_JUDGED:
        turned = Table(table.values.T, table.columns, table.rows)
        if rows := [table.rows[i] for i in odd_columns(turned, "rows", Behaviour(turned.values))]:
            notify(
                "odd_samples",
                f"The rows {some(rows, 10)} are unlike the others, as ids or lengths would be. If so, remove them.",
            )
    if seen and (odd := odd_columns(table, genes_in, seen)):
        is_listed = options.listed.among(table.columns)
        if genes_in == "rows" and is_listed.any() and np.delete(is_listed, odd).all():  # the sheet has all samples
            table.set_aside([column for column in odd if not is_listed[column]])
            return
        if table.format not in _DECLARE_SAMPLES:
            raise InputError(about_odd_columns(odd, table, options, beside))
        notify("odd_samples", about_odd_columns(odd, table, options, beside))


def _drop_empty_columns(table: Table) -> None:
    unseen = np.flatnonzero(np.isnan(table.values[:_FIRST_ROWS]).all(axis=0)).tolist()
    empty = {c for c in unseen if np.isnan(table.values[:, c]).all()}
    if not empty or len(empty) == len(table.columns):
        return
    names = [table.columns[c] for c in sorted(empty)]
    table.keep_columns([c for c in range(len(table.columns)) if c not in empty])
    table.notes.append(f"dropped the empty columns {some(names, 10)}")
    series = set(map(series_of, table.columns))
    if samples := [name for name in names if series_of(name) in series]:
        notify(
            "empty_samples",
            f"The samples {some(samples, 10)} have no values, and were left out. Check that the file is complete.",
        )


def _set_known_columns_aside(table: Table, genes_in: str, listed: Listed) -> None:
    names = table.columns
    about_genes = genes_in == "rows"
    aside = {
        c
        for c, name in enumerate(names)
        if words.means(words.ABOUT_GENES if about_genes else words.ABOUT_SAMPLES, name)
    }
    if about_genes:
        aside |= {c for c, name in enumerate(names) if words.means(words.PER_SAMPLE_EXTRA, name)}
        means = {c for c, name in enumerate(names) if words.GROUP_MEAN.fullmatch(name)}
        aside |= means if len(names) - len(aside | means) >= FEWEST_SAMPLES else set()
        # A short name such as "SD" or "B" may be a sample's. It is a statistic only beside another.
        for order, step in ((range(len(names)), -1), (reversed(range(len(names))), 1)):
            for c in order:
                if c + step in aside and words.means(words.MAYBE_ABOUT_GENES, names[c]):
                    aside.add(c)
        aside |= {c for c, name in enumerate(names) if name.lower() in ("total", "sum") and _is_sum(table, c, aside)}
    else:
        uncounted = {c for c, name in enumerate(names) if words.SUMMARY_ROW.fullmatch(name)}
        if uncounted and are_shares(table.values):
            table.scale = table.scale or "linear"
        aside |= uncounted | {c for c, name in enumerate(names) if words.TOTAL.fullmatch(name)}
        aside |= set(totals_in(table.values.T, [], aside))
    if about_genes and aside:  # whatever a sample of the sheet is called, it is one
        aside -= set(np.flatnonzero(listed.among(names)).tolist())
    if len(aside) == len(names) > 1:
        raise InputError(
            f"Its columns ({some(names)}) are statistics or annotations, not the expression of samples. Give the "
            'table of counts or log values; if these really are samples, pass `annotations=""`.'
        )
    if len(aside) < len(names):
        table.set_aside(sorted(aside))


def _set_bookkeeping_aside(table: Table, genes_in: str) -> None:
    """Set aside the columns at either end that are constant, or that count the genes that each sample has.

    A gene can be constant too. But it is named like the others, or lies at the floor of all values.
    """
    names = table.columns
    head = table.values[:_FIRST_ROWS]
    if len(head) < FEWEST_SAMPLES or len(names) <= FEWEST_SAMPLES:
        return
    n_detected = (np.nan_to_num(head) != 0).sum(axis=1)

    def is_bookkeeping(column: int) -> bool:
        own = table.values[:, column]
        is_constant = not np.ptp(own) and own[0] != 0 and (genes_in == "rows" or own[0] > np.nanmin(head))
        counts_the_others = genes_in == "columns" and np.ptp(n_detected - head[:, column]) == 0 < np.ptp(n_detected)
        is_plain = (is_constant and (len(own) >= LEAST_ROWS or own[0] == len(names) - column - 1)) or counts_the_others
        return bool(is_plain) and sum(series_of(name) == series_of(names[column]) for name in names) == 1

    ends = (takewhile(is_bookkeeping, order) for order in (range(len(names)), reversed(range(len(names)))))
    if 0 < len(aside := sorted({column for end in ends for column in end})) < len(names) / 2:
        table.set_aside(aside)


def _is_sum(table: Table, column: int, aside: set[int]) -> bool:
    head = np.nan_to_num(table.values[:_FIRST_ROWS], posinf=0, neginf=0)
    return bool(np.allclose(np.delete(head, [column, *aside], axis=1).sum(axis=1), head[:, column], rtol=0.01))


def _set_known_rows_aside(table: Table, genes_in: str, listed: Listed) -> None:
    """Rows such as "batch" or "Entrez id", directly below the header or at the very end."""
    about = words.ABOUT_SAMPLES if genes_in == "rows" else words.ABOUT_GENES
    is_sample = listed.among(table.rows) if genes_in == "columns" else np.zeros(len(table.rows), bool)

    def is_known(row: int) -> bool:
        name = table.rows[row]
        values = table.values[row]
        are_ids = words.names_text(name) and len(np.unique(values)) == len(values) and not (values % 1).any()
        is_of_genes = genes_in == "columns" and (are_ids or words.means(words.CHROMOSOME, name))
        return not is_sample[row] and (words.means(about, name) or is_of_genes)

    rows = table.rows_at_the_ends(is_known)
    if 0 < len(rows) < len(table.rows):
        table.set_rows_aside({row: table.values[row].copy() for row in rows})
