"""Find the columns that may be no samples, from their names and values together, and word the way out."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from ...._utils import _vocabulary as words
from ...._utils._errors import InputError, as_literal, counted, some
from ...._utils._likeness import GENE_LIKE, SAMPLE_LIKE
from ...._utils._notices import notify
from ....core.linalg._blocks import Array
from .._options import Options
from .._table import Table
from ._behaviour import FEWEST_SAMPLES, LEAST_ROWS, Behaviour, Mask
from ._families import Family, grids, grouped, header_rows, pattern_for, series_of

_AT_EACH_END = 10  # where annotations are looked for, among many columns whose names say nothing
_MOSTLY_IN_SERIES = 0.8
_MOST_COLUMNS_IN_GRIDS = 5000
_MOST_MEASURES = 8
_PAIRS_JUDGED = 6
_MOST_CHOICES = 4
_LONGEST_LIST = 200  # characters of an argument in a message
_MOST_SERIES = 50
_FEWEST_IDS = 20  # fewer counts may all differ by chance
_SMALLER = 0.7  # in powers of ten: an error beside each value is that much smaller, or a variance larger


def several_measures(table: Table, seen: Behaviour | None) -> list[Family]:
    """The families of columns that measure the same samples in different ways. Without `seen`, by names alone."""
    names_repeat = len(set(table.columns)) < len(table.columns)
    rows = header_rows(table) if names_repeat else [table.columns]  # beside distinct names, further rows only annotate
    for row in rows:
        parts = [words.split_measure(name) for name in row]
        measures = Counter(sample for sample, _ in set(parts))
        repeated = [c for c, (sample, _) in enumerate(parts) if measures[sample] > 1]
        repeated = [c for c in repeated if parts[c][0]] or repeated  # a bare measure is that of all samples together
        samples = {parts[c][0] for c in repeated}
        if 2 * len(repeated) > len(row) or len(samples) >= FEWEST_SAMPLES:
            return [[repeated[i] for i in family] for family in grouped(parts[c][1] for c in repeated)]
    if seen is None or len(table.columns) > _MOST_COLUMNS_IN_GRIDS:
        return []
    stacked = [grouped(row) for row in rows] if names_repeat else []
    for families in stacked:
        if len(families) > 1 and len({len(family) for family in families}) == 1 and len(families[0]) > 1:
            named = {words.split_measure(row[family[0]])[1] for row in rows for family in families} - {""}
            if (len(named) > 1 and len(rows) > 1) or _are_measures(families, table.columns, seen):
                return families
    return next((families for families in grids(table.columns) if _are_measures(families, table.columns, seen)), [])


def _are_measures(families: list[Family], names: list[str], seen: Behaviour) -> bool:
    for one, other in combinations((family[:_PAIRS_JUDGED] for family in families[:_MOST_MEASURES]), 2):
        pairs = [sorted((names[a], names[b]), key=len) for a, b in zip(one, other, strict=True)]
        extended = all(short in long and short != long for short, long in pairs)  # as 'liver' and 'liver_err'
        gaps = seen.size[one] - seen.size[other]
        if seen.measure_the_same(one, other) or (extended and ((gaps > _SMALLER).all() or (gaps < -_SMALLER).all())):
            return True
    return False


def odd_columns(table: Table, genes_in: str, seen: Behaviour) -> list[int]:
    """The columns whose values are unlike the others', and whose names do not put them among those."""
    names = table.columns
    if len(names) <= FEWEST_SAMPLES or len(table.rows) < LEAST_ROWS:
        return []
    series = [series_of(name) for name in names]
    sizes = Counter(series)
    in_series = np.array([sizes[key] > 1 for key in series])
    at_ends = np.ones(len(names), bool)
    at_ends[_AT_EACH_END:-_AT_EACH_END] = False
    if genes_in == "rows":
        strange = seen.unlike_the_rest(in_series)
        if in_series.mean() < _MOSTLY_IN_SERIES:
            strange &= at_ends
        _add_summaries(strange, in_series, grouped(series), at_ends, seen)
    else:
        strange = _unlike_genes(seen, at_ends)
    # A failed sample is still a sample, and the fit's checks speak of it.
    vouched = {key for key, odd in zip(series, strange, strict=True) if not odd}
    regular = SAMPLE_LIKE if genes_in == "rows" else GENE_LIKE
    return [int(c) for c in np.flatnonzero(strange) if series[c] not in vouched and not regular.fullmatch(names[c])]


def check_table_of_samples(names: list[str], values: Array | None) -> None:
    """Look over a table that did not come through a reader, and whose columns are all meant to be samples.

    A heading such as Length draws a warning. Given the (rows, columns) `values`, a column of ids is refused.
    """
    if values is not None and (ids := [names[at] for at in _columns_of_ids(names, values)]):
        raise InputError(
            f"The columns {some(ids)} hold ids, not expression. Move them to the row names, or drop them. If they are "
            "samples, give the table as a matrix."
        )
    if odd := [name for name in names if words.names_text(name) or words.means(words.ABOUT_GENES, name)]:
        notify("odd_samples", f"The columns {some(odd)} are taken for samples. If they are annotations, remove them.")


def _columns_of_ids(names: list[str], values: Array) -> list[int]:
    """Find whole numbers that never repeat, and that are headed as ids, count the rows or are unlike the samples."""
    if len(values) < _FEWEST_IDS or len(names) <= FEWEST_SAMPLES:
        return []
    at_ends = sorted({*range(len(names))[:_AT_EACH_END], *range(len(names))[-_AT_EACH_END:]})
    distinct = [at for at in at_ends if not (values[:, at] % 1).any() and len(np.unique(values[:, at])) == len(values)]
    if not distinct:
        return []
    odd = odd_columns(Table(values, list(map(str, range(len(values)))), names), "rows", Behaviour(values))
    return [at for at in distinct if at in odd or words.names_text(names[at]) or (np.diff(values[:, at]) == 1).all()]


def _add_summaries(strange: Mask, in_series: Mask, series: list[Family], at_ends: Mask, seen: Behaviour) -> None:
    """A lone column may summarise one series or all, or all others, or all but a second summary."""
    lone = ~strange & ~in_series
    candidates = np.flatnonzero(lone if lone.sum() <= 2 * _AT_EACH_END else lone & at_ends).tolist()
    usual = np.flatnonzero(~strange).tolist()
    for column in candidates:
        left_out = [{column}, set(candidates)]
        if len(usual) <= 2 * _AT_EACH_END:
            left_out += [{column, other} for other in candidates]
        groups = {tuple(c for c in usual if c not in out) for out in left_out}
        groups |= {tuple(family) for family in series[:_MOST_SERIES]}
        strange[column] = any(len(others) >= FEWEST_SAMPLES and seen.summarises(column, others) for others in groups)


def _unlike_genes(seen: Behaviour, at_ends: Mask) -> Mask:
    """Genes differ in size and need not correlate, so only the kind of number can give a column away."""
    strange = np.zeros(len(at_ends), bool)
    if (seen.fractional & seen.dense).sum() >= max(FEWEST_SAMPLES, len(at_ends) / 2):
        strange |= seen.whole & seen.dense & ~seen.constant
    for odd, usual in ((seen.fractional, seen.whole | seen.constant), (seen.signed, seen.unsigned)):
        if (usual | (odd & at_ends)).all() and usual.sum() > 2 * odd.sum():
            strange |= odd
    return strange & at_ends


def _argument(name: str, value: str | list[str]) -> str:
    return f"`{name}={as_literal(value)}`"


def as_annotations(names: Iterable[str], options: Options) -> str:
    """The argument that sets some columns aside, along with those that are already named."""
    return _argument("annotations", list(dict.fromkeys([*(options.annotations or ()), *names])))


def setting_aside(columns: Sequence[int], table: Table, options: Options, beside: Sequence[str] = ()) -> str:
    """The same, unless it would fill the screen and a pattern picks the other columns."""
    listed = as_annotations((table.columns[c] for c in columns), options)
    if len(listed) <= _LONGEST_LIST:
        return listed
    rest = sorted(set(range(len(table.columns))) - set(columns))
    pattern = pattern_for(rest, [[*row, *beside] for row in header_rows(table)])
    return _argument("columns", pattern) if pattern else f"their {len(columns):,} names in `annotations=`"


def choices(families: Sequence[Family], table: Table, options: Options, beside: Sequence[str] = ()) -> str:
    """A line for each family, with the argument that takes it. `beside` are the file's other numeric columns."""
    rows = [[*row, *beside] for row in header_rows(table)]
    lines = []
    for family in families[:_MOST_CHOICES]:
        if pattern := pattern_for(family, rows):
            how = _argument("columns", pattern)
        else:
            how = setting_aside([c for c in range(len(table.columns)) if c not in family], table, options, beside)
        shown = some(dict.fromkeys(table.columns[c] for c in family), 2)
        lines.append(f"\n  {how} takes {counted(len(family), 'column')}: {shown}")
    return "".join(lines)


def keeping_all(options: Options, beside: Sequence[str]) -> str:
    """The arguments that take every doubted column for a sample, and still not the annotations `beside` them."""
    if beside or options.annotations:
        listed = as_annotations(beside, options)
        return f'`columns="*"` with {listed if len(listed) <= _LONGEST_LIST else "the others in `annotations=`"}'
    return '`columns="*"`'


def about_measures(families: list[Family], table: Table, options: Options, beside: Sequence[str] = ()) -> str:
    return (
        f"It has several measures of each sample. Pick one:{choices(families, table, options, beside)}\n"
        f"If each column really is a sample of its own, pass {keeping_all(options, beside)}."
    )


def about_odd_columns(odd: list[int], table: Table, options: Options, beside: Sequence[str]) -> str:
    names = [table.columns[c] for c in odd]
    keep_all = keeping_all(options, beside) if beside or options.annotations else '`annotations=""`'
    shown = some(names) if len(some(names)) <= _LONGEST_LIST else some(names, 1)
    message = (
        f"The values under {shown} are unlike those in the other columns, as ids, lengths or ratios would be. "
        f"If they hold no expression, pass {setting_aside(odd, table, options, beside)}; if they do, {keep_all}."
    )
    families = [[odd[i] for i in family] for family in grouped(map(series_of, names)) if len(family) >= FEWEST_SAMPLES]
    if families:
        rest = sorted(set(range(len(table.columns))) - set(odd))
        message += f" Or pick one family:{choices([rest, *families], table, options, beside)}"
    return message
