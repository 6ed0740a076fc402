"""Stage 6: tell a table's samples from the other numbers in it: annotations, statistics and further measures."""

from collections import Counter
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from ..._utils._errors import InputError, some
from .._options import Options
from .._table import Table
from . import _vocabulary as words

# The column of counts in the output of salmon, RSEM, kallisto and the GDC's STAR, and one that goes with it.
_QUANTIFIERS = {"NumReads": "TPM", "expected_count": "TPM", "est_counts": "tpm", "unstranded": "stranded_first"}
_FEWEST_SAMPLES = 3
_AT_EACH_END = 3  # the columns in which strangers are looked for
_LEAST_ROWS, _LEAST_ROWS_TO_CORRELATE = 8, 50
_ROWS_JUDGED, _COLUMNS_JUDGED = 2000, 20
_ALIKE, _UNLIKE = 0.7, 0.35  # a column's median rank correlation with the others


def pick_asked_columns(table: Table, options: Options) -> bool:
    """Keep the columns that the user names, or a quantifier's counts. Returns whether there were any."""
    pattern = options.columns
    if pattern is None:
        known = (name for name, other in _QUANTIFIERS.items() if name in table.columns and other in table.columns)
        if (pattern := next(known, None)) is None:
            return False
        table.genes_in = "rows"
    kept = [c for c, name in enumerate(table.columns) if name == pattern or fnmatchcase(name, pattern)]
    if not kept:
        raise InputError(f"No column of numbers matches {pattern!r}. Correct `columns=`: it has {some(table.columns)}.")
    table.keep_columns(kept)
    table.notes.append(f"took the columns {pattern!r}")
    names = next((cells for _, cells in table.about_columns if len(set(cells)) == len(cells) and all(cells)), None)
    if names and len(set(table.columns)) == 1:  # the samples are named in a second header row
        table.columns = list(names)
    return True


def keep_expression(table: Table, genes_in: str, options: Options) -> None:
    """Set aside what is known not to be expression, and stop at what may not be."""
    if options.annotations != []:
        _set_known_columns_aside(table, genes_in)
        _set_known_rows_aside(table, genes_in)
    if genes_in == "rows":
        _refuse_several_measures(table)
    if options.annotations is None:
        _refuse_strangers(table, genes_in)


def _set_known_columns_aside(table: Table, genes_in: str) -> None:
    names, about_genes = table.columns, genes_in == "rows"
    aside = {
        c
        for c, name in enumerate(names)
        if words.means(words.ABOUT_GENES if about_genes else words.ABOUT_SAMPLES, name)
    }
    if about_genes:
        aside |= {c for c, name in enumerate(names) if words.means(words.PER_SAMPLE_EXTRA, name)}
        means = {c for c, name in enumerate(names) if words.GROUP_MEAN.fullmatch(name)}
        aside |= means if len(names) - len(aside | means) >= _FEWEST_SAMPLES else set()
        # A short name such as "SD" or "B" may be a sample's. It is a statistic only beside another.
        for order, step in ((range(len(names)), -1), (reversed(range(len(names))), 1)):
            for c in order:
                if c + step in aside and words.means(words.MAYBE_ABOUT_GENES, names[c]):
                    aside.add(c)
        aside |= {c for c, name in enumerate(names) if name.lower() in ("total", "sum") and _is_sum(table, c, aside)}
    if len(aside) == len(names) > 1:
        raise InputError(
            f"Its columns ({some(names)}) are statistics or annotations, not the expression of samples. Give the "
            'table of counts or log values; if these really are samples, pass `annotations=""`.'
        )
    if len(aside) < len(names):
        table.set_aside(sorted(aside))


def _is_sum(table: Table, column: int, aside: set[int]) -> bool:
    head = np.nan_to_num(table.values[:100], posinf=0, neginf=0)
    return bool(np.allclose(np.delete(head, [column, *aside], axis=1).sum(axis=1), head[:, column], rtol=0.01))


def _set_known_rows_aside(table: Table, genes_in: str) -> None:
    """Rows such as "batch" or "Total counts", directly below the header or at the very end."""
    known = words.ABOUT_SAMPLES if genes_in == "rows" else words.ABOUT_GENES
    start, stop = 0, len(table.rows)
    while start < stop and words.means(known, table.rows[start]):
        start += 1
    while start < stop and words.means(known, table.rows[stop - 1]):
        stop -= 1
    if 0 < stop - start < len(table.rows):
        rows = [*range(start), *range(stop, len(table.rows))]
        table.about_columns += [(table.rows[i], table.values[i].copy()) for i in rows]
        table.notes.append(f"kept as annotations: the rows {some(table.rows[i] for i in rows)}")
        table.keep_rows(range(start, stop))


def _refuse_several_measures(table: Table) -> None:
    parts = [words.split_measure(name) for name in table.columns]
    measures = Counter(sample for sample, _ in set(parts))
    if sum(count for count in measures.values() if count > 1) > len(set(parts)) / 2 and len({m for _, m in parts}) > 1:
        name, (sample, _) = next(pair for pair in zip(table.columns, parts, strict=True) if pair[1][1])
        raise InputError(
            f"It has several measures of each sample ({some(dict.fromkeys(table.columns), 4)}). Pick one with a "
            f'pattern, such as `columns="{name.replace(sample, "*", 1) if sample else name}"`.'
        )


def _refuse_strangers(table: Table, genes_in: str) -> None:
    """Stop at a column near either end that is unlike the rest: an id or a length would pass for a sample."""
    n_rows, n_columns = table.values.shape
    if n_columns <= _FEWEST_SAMPLES or n_rows < _LEAST_ROWS:
        return
    ends = sorted({*range(_AT_EACH_END), *range(n_columns - _AT_EACH_END, n_columns)})
    picked = sorted({*ends, *range(0, n_columns, max(1, n_columns // _COLUMNS_JUDGED))})
    part = table.values[:: max(1, n_rows // _ROWS_JUDGED)][:, picked]
    frame = pd.DataFrame(np.where(np.isfinite(part), part, np.nan), columns=picked)
    whole = ((frame % 1 == 0) | frame.isna()).all() & (frame.nunique() > 1)
    fractional = (frame % 1 > 0).mean() > 0.5
    most = max(_FEWEST_SAMPLES, len(picked) - _AT_EACH_END)
    strange = whole & (fractional.sum() >= most) & (frame.ne(0).mean() > 0.5)
    if genes_in == "rows" and n_rows >= _LEAST_ROWS_TO_CORRELATE:
        agreement = frame.corr(method="spearman").median()
        if (agreement > _ALIKE).sum() >= most:
            strange |= agreement < _UNLIKE
    if names := [table.columns[c] for c in ends if strange[c]]:
        raise InputError(
            f"The values under {some(names)} are unlike those in the other columns, as ids or lengths would be. "
            'Name the columns that hold no expression in `annotations=`, or pass `annotations=""` if all do.'
        )
