"""Long tables, with a sample, a gene and a value on each line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._study._gene_ids import as_id
from ..._utils import _memory
from ..._utils import _vocabulary as words
from ..._utils._errors import InputError, as_literal, counted, some
from ..._utils._likeness import gene_likeness
from ..._utils._notices import notify
from ...core.linalg._blocks import Array
from ._options import Options
from ._sniffer._2_roles import assign_roles
from ._sniffer._families import matching
from ._sniffer._layout import Layout
from ._table import Annotations, Table, totals_in

_MOST_NUMERIC_COLUMNS = 60  # a table with more is wide
_CROSSED = 1.5  # pairs for each level of the finer column; nested columns, such as ids and symbols, have 1
_CLEARLY_MORE = 3  # times as many genes as samples, if nothing else tells them apart
_MOST_CHOICES = 3
_MOST_MEASURES = 6  # under headings that we do not know; more are genes or samples
_AMOUNTS = re.compile(r"(?i)(?!.*(log|norm|total)).*(area|intensity|counts?|reads)")  # which can be added up
_FRAGMENT = re.compile(r"(?i)product|fragment|transition|rank")
_COUNTS = re.compile(r"(?i).*(counts?|umis?|reads)")


@dataclass(frozen=True)
class Program:
    """The columns of its long report. Of several, the first that a file has counts."""

    name: str
    samples: tuple[str, ...]
    genes: tuple[str, ...]
    values: tuple[str, ...]
    annotations: tuple[str, ...]
    scale: str
    kept: dict[str, str | float] = field(default_factory=dict)
    """A line counts if it has this word in a column, or at most this number."""

    def text_columns(self, names: list[str], options: Options) -> list[str]:
        wanted = {*self.samples, *self.genes, *self.annotations, *self.kept, options.id_column}
        return [name for name in names if name in wanted or name in (options.annotations or ())]

    def value_columns(self, names: list[str], options: Options) -> list[str]:
        asked = [] if options.columns is None else matching(options.columns, [names])
        return [names[c] for c in asked] or [next(name for name in self.values if name in names)]


PROGRAMS = (
    Program(
        "DIA-NN",
        samples=("Run", "File.Name"),
        genes=("Protein.Group",),
        values=("PG.MaxLFQ", "PG.Normalised", "PG.Quantity"),
        annotations=("Protein.Names", "Genes"),
        scale="linear",
        kept={"Global.PG.Q.Value": 0.01},  # as in its own matrices
    ),
    Program(
        "Spectronaut",
        samples=("R.FileName",),
        genes=("PG.ProteinGroups", "PG.ProteinAccessions"),
        values=("PG.Quantity",),
        annotations=("R.Condition", "R.Replicate", "PG.Genes", "PG.ProteinNames"),
        scale="linear",
    ),
    Program(
        "Olink",
        samples=("SampleID",),
        genes=("OlinkID",),
        values=("NPX",),
        annotations=(),
        scale="log",
        kept={"SampleType": "SAMPLE", "Sample_Type": "SAMPLE", "AssayType": "assay"},
    ),
)


def program_of(names: list[str], options: Options) -> Program | None:
    """Its usual values need not be there if the user names others."""
    has_own_values = options.columns is not None and bool(matching(options.columns, [names]))
    for each in PROGRAMS:
        has_samples, has_genes, has_values = (set(names) & {*kind} for kind in (each.samples, each.genes, each.values))
        if has_samples and has_genes and (has_values or has_own_values):
            return each
    return None


def needed_columns(names: list[str], options: Options) -> tuple[list[str], list[str]] | None:
    """Of a known report: those with text, and those with values. The rest, which may be gigabytes, are not read."""
    if (program := program_of(names, options)) is None:
        return None
    values = program.value_columns(names, options)
    texts = program.text_columns(names, options) if program.annotations else names  # people add their own to Olink's
    return [name for name in texts if name and name not in values], values


def roles_if_long(layout: Layout, body: list[list[str]], options: Options) -> None:
    if (needed := needed_columns(layout.names, options)) is None:
        assign_roles(layout, body, options)
        return
    texts, layout.value_columns = ([layout.names.index(name) for name in names] for names in needed)
    layout.id_column, *layout.text_columns = texts
    layout.skipped_columns = [c for c, name in enumerate(layout.names) if name and c not in layout.value_columns]


class _Key(NamedTuple):
    name: str
    codes: Array
    """(lines,) positions in `levels`."""
    levels: pd.Index

    @classmethod
    def of(cls, name: str, cells: Any) -> "_Key":
        return cls(name, *pd.factorize(pd.Series(cells), use_na_sentinel=False))

    @property
    def names(self) -> list[str]:
        return ["" if pd.isna(level) else as_id(level) for level in self.levels]

    def pairs(self, other: "_Key") -> Array:
        return self.codes * len(other.levels) + other.codes

    def n_pairs(self, other: "_Key") -> int:
        return len(pd.unique(self.pairs(other)))

    def fills_a_grid(self, other: "_Key") -> bool:
        """Whether no pair comes twice, and most come."""
        n_lines = len(self.codes)
        return n_lines <= len(self.levels) * len(other.levels) <= 2 * n_lines and self.n_pairs(other) == n_lines

    def decides(self, other: "_Key") -> bool:
        return self.n_pairs(other) == len(self.levels)


def widened(table: Table, options: Options) -> Table | None:
    """Genes x samples, if the table is long."""
    if table.genes_in or table.only_samples or len(table.columns) > _MOST_NUMERIC_COLUMNS:
        return None
    headings = [table.corner, *dict(table.about_rows)]
    program = program_of([*headings, *table.columns], options)
    may_be_row_names = "".join(table.rows).isdigit() or (not table.corner and table.about_rows)
    are_headed = all(any(words.means(kind, name) for name in headings) for kind in (words.FEATURE_ID, words.SAMPLE_ID))
    if program is None and len(set(table.rows)) == len(table.rows) and not (may_be_row_names or are_headed):
        return None
    if program is not None:
        _keep_lines(table, program)
    table = _without_totals(table)
    texts = [_Key.of(name, cells) for name, cells in [(table.corner, table.rows), *table.about_rows]]
    numbered = [c for c, name in enumerate(table.columns) if words.means(words.LONG_KEY, name)]
    keys = texts + [_Key.of(table.columns[c], table.values[:, c]) for c in numbered]
    keys += [key for key in _whole_columns(table, numbered) if any(map(key.fills_a_grid, texts))]
    if (crossed := _known_keys(keys, program, options) if program else _crossed(keys, options)) is None:
        return None
    numbers = [_Key.of(name, table.values[:, c]) for c, name in enumerate(table.columns)]
    varying = [c for c, key in enumerate(numbers) if not any(each.decides(key) for each in crossed)]
    measures = [c for c in varying if words.means(words.MEASURE, table.columns[c])]
    if program is None and len(varying) != 1 and not _has_several_measures(crossed, varying, measures, options):
        return None
    if options.genes_in == "columns":
        raise InputError("It is a long table. Name the column with the genes in `id_column=`, in place of `genes_in=`.")
    genes, samples = crossed if program else _genes_first(*crossed, options)
    column = _value_column(table, measures or varying or [0], options)
    others = [key for key in texts + numbers if key.name and key.name not in (genes.name, samples.name)]
    measure = table.columns[column]
    kinds = _kinds_of_line(genes, samples, [key for key in others if key.name != measure])
    wide = _pivot(_added_up(table, column, genes, samples, kinds), measure, genes, samples, kinds)
    _drop_total_of_samples(wide)
    wide.about_columns = _annotations(samples, others, wide.columns)
    wide.about_rows = _annotations(genes, [key for key in others if not samples.decides(key)], wide.rows)
    wide.notes = [*table.notes, *wide.notes]
    if program is None:
        return replace(wide, format="long table")
    is_usual = table.columns[column] in program.values
    return replace(wide, format=program.name, scale=program.scale if is_usual else None)


def _without_totals(table: Table) -> Table:
    """Return the table, or a copy without the lines that are a total and leave a key empty."""
    texts = [pd.Series(cells, dtype=object) for cells in (table.rows, *(cells for _, cells in table.about_rows))]
    has_gap = np.any([cells == "" for cells in texts], axis=0)
    totals = [
        line for line in np.flatnonzero(has_gap) if any(words.TOTAL.fullmatch(str(cells[line])) for cells in texts)
    ]
    if not totals:
        return table
    lines = replace(table, notes=[*table.notes, f"dropped {counted(len(totals), 'line')} of totals"])
    lines.keep_rows(np.setdiff1d(np.arange(len(table.rows)), totals).tolist())
    return lines


def _drop_total_of_samples(wide: Table) -> None:
    """Drop a sample that is called a total, if it is the others' sum or mean."""
    named = [c for c, name in enumerate(wide.columns) if words.TOTAL.fullmatch(name)]
    if named and (totals := totals_in(wide.values.T, named)):
        wide.notes.append(f"dropped {some(wide.columns[c] for c in totals)}, which sums up the samples")
        wide.keep_columns([c for c in range(len(wide.columns)) if c not in totals])


def _kinds_of_line(genes: _Key, samples: _Key, others: list[_Key]) -> list[_Key]:
    """Return the columns that tell a gene's lines in one sample apart, and do so alike in every sample."""
    pairs = _Key.of("", genes.pairs(samples))
    if len(pairs.levels) == len(pairs.codes):
        return []
    lines_a_sample = np.bincount(samples.codes).max()
    return [key for key in others if not pairs.decides(key) and genes.n_pairs(key) <= lines_a_sample]


def _added_up(table: Table, column: int, genes: _Key, samples: _Key, kinds: list[_Key]) -> Array:
    """Return the (lines,) values, each as the sum over its gene and sample if those lines are fragments of the gene.

    Lines that also differ in anything else, such as an isotopic label or a visit, are not added up.
    """
    values = table.values[:, column]
    if not (kinds and all(_FRAGMENT.search(key.name) for key in kinds) and _AMOUNTS.fullmatch(table.columns[column])):
        return values
    pairs = genes.pairs(samples)
    if pd.MultiIndex.from_arrays([pairs, *(key.codes for key in kinds)]).duplicated().any():
        return values
    table.notes.append(f"added up the lines of each {genes.name!r}, which differ in {some(key.name for key in kinds)}")
    return pd.Series(values).groupby(pairs).transform("sum", min_count=1).to_numpy()


def _whole_columns(table: Table, besides: list[int]) -> Iterator[_Key]:
    """Those that could number the samples, whatever their heading."""
    for c, name in enumerate(table.columns):
        if c not in besides and not words.means(words.MEASURE, name) and not (table.values[:, c] % 1 != 0).any():
            yield _Key.of(name, table.values[:, c])


def _keep_lines(table: Table, program: Program) -> None:
    kept = np.ones(len(table.rows), bool)
    for name, cells in [(table.corner, table.rows), *table.about_rows]:
        if (wanted := program.kept.get(name)) is None:
            continue
        column = pd.Series(cells)
        is_word = isinstance(wanted, str)
        counts = column == wanted if is_word else pd.to_numeric(column.str.replace(",", "."), errors="coerce") <= wanted
        if counts.any() and not counts.all():
            kept &= counts.to_numpy()
            why = f"is {some(column[~counts].unique())}" if is_word else f"is above {wanted}"
            table.notes.append(f"dropped {counted((~counts).sum(), 'line')} whose {name} {why}")
    if not kept.all():
        table.keep_rows(np.flatnonzero(kept).tolist())


def _known_keys(keys: list[_Key], program: Program, options: Options) -> tuple[_Key, _Key]:
    by_name = {key.name: key for key in keys}
    if options.id_column and options.id_column not in by_name:
        raise InputError(f"It has no column {options.id_column!r}, which `id_column=` names.")
    genes = next(by_name[name] for name in (options.id_column or "", *program.genes) if name and name in by_name)
    samples = next(by_name[name] for name in program.samples if name in by_name)
    return genes, samples._replace(levels=pd.Index(words.run_names(samples.names)))


def _names_genes(key: _Key) -> bool:
    return words.means(words.FEATURE_ID, key.name)


def _names_samples(key: _Key) -> bool:
    return words.means(words.SAMPLE_ID, key.name) or words.means(words.RUN_ID, key.name)


def _crossed(keys: list[_Key], options: Options) -> tuple[_Key, _Key] | None:
    """The two columns whose pairs best tell the lines apart, if they cross as genes and samples do."""
    n_lines = len(keys[0].codes)
    repeating = [key for key in keys if 1 < len(key.levels) <= n_lines / _CROSSED]
    scored = []
    for one, other in combinations(repeating, 2):
        n_pairs = one.n_pairs(other)
        is_asked = not options.id_column or options.id_column in (one.name, other.name)
        if is_asked and n_pairs >= _CROSSED * max(len(one.levels), len(other.levels)):
            headed = sum(any(map(names, (one, other))) for names in (_names_genes, _names_samples))
            scored.append(((n_pairs, headed), (one, other)))
    if not scored:
        return None
    (n_pairs, headed), best = max(scored, key=lambda each: each[0])
    # Otherwise they are annotations, such as chromosome and strand, of genes that have numbers for names.
    return best if keys[0] is best[0] or len(keys[0].levels) <= n_lines / _CROSSED or n_pairs > n_lines / 2 else None


def _has_several_measures(
    crossed: tuple[_Key, _Key], varying: list[int], measures: list[int], options: Options
) -> bool:
    """Or else it is wide, with a row for each donor and visit, say, and a column for each gene."""
    if any(map(_names_genes, crossed)):
        if measures and any(map(_names_samples, crossed)):
            return True
        is_clear = any(map(_names_samples, crossed)) or crossed[0].fills_a_grid(crossed[1])
        if is_clear and 0 < len(varying) <= _MOST_MEASURES and options.genes_in is None:
            return True
    return 2 * len(measures) >= len(varying) > 0


def _genes_first(one: _Key, other: _Key, options: Options) -> tuple[_Key, _Key]:
    more = len(one.levels) / len(other.levels)
    evidence = (
        (one.name == options.id_column) - (other.name == options.id_column),
        options.listed.names(other.names) - options.listed.names(one.names),
        _names_genes(one) - _names_genes(other),
        _names_samples(other) - _names_samples(one),
        gene_likeness(one.names) - gene_likeness(other.names),
        (more >= _CLEARLY_MORE) - (more <= 1 / _CLEARLY_MORE),
    )
    if not any(evidence):
        raise InputError(
            f"It is a long table. Which column has the genes: `id_column={as_literal(one.name)}` "
            f"({some(one.names, 2)}), or `id_column={as_literal(other.name)}` ({some(other.names, 2)})?"
        )
    return (one, other) if next(filter(None, evidence)) > 0 else (other, one)


def _value_column(table: Table, candidates: list[int], options: Options) -> int:
    if options.columns is not None:
        candidates = matching(options.columns, [table.columns])
    if len(candidates) == 1:
        return candidates[0]
    names = [table.columns[c] for c in candidates] or table.columns
    choices = " or ".join(f"`columns={as_literal(name)}`" for name in names[:_MOST_CHOICES])
    are_measures = any(words.means(words.MEASURE, name) for name in names)
    or_wide = "" if are_measures else ' If instead each column is a sample, pass `genes_in="rows"`.'
    raise InputError(f"It is a long table. Which one column has the values? Pass, for example, {choices}.{or_wide}")


def _pivot(values: Array, measure: str, genes: _Key, samples: _Key, kinds: list[_Key]) -> Table:
    shape = len(genes.levels), len(samples.levels)
    _memory.require(16 * shape[0] * shape[1], "The table", "Store it as sparse h5ad or zarr.")
    wide = np.full(shape, np.nan)
    known = ~np.isnan(values)
    wide[genes.codes[known], samples.codes[known]] = values[known]
    notes = [f"a line for each value: genes in {genes.name!r}, samples in {samples.name!r}, values in {measure!r}"]
    table = Table(wide, genes.names, samples.names, genes.name, genes_in="rows", notes=notes, only_samples=True)
    if n_absent := wide.size - genes.n_pairs(samples):
        are_zero = _COUNTS.fullmatch(measure) and (values > 0).all() and not (values % 1).any()
        wide[np.isnan(wide)] = 0 if are_zero else np.nan
        notes.append(f"read {counted(n_absent, 'pair')} without a line as {'zero' if are_zero else 'missing'}")
    conflicts = known & (wide[genes.codes, samples.codes] != values)
    repeated = np.unique(samples.codes[conflicts])
    if len(repeated) > shape[1] / 4:
        line = conflicts.argmax()
        remedy = "Give it a column that names each sample and one that names each gene, or combine those lines."
        if others := [key.name for key in kinds if not _FRAGMENT.search(key.name)]:
            remedy = f"They differ in {some(others)}. Keep one kind of line, or give each kind a name of its own."
        raise InputError(
            f"It is a long table with several values for {table.rows[genes.codes[line]]!r} in "
            f"{table.columns[samples.codes[line]]!r}. {remedy}"
        )
    if len(repeated):
        names = some(table.columns[at] for at in repeated)
        notify(
            "repeated_values",
            f"Left out {names}, with several values for one gene, as repeated controls or visits have. To keep them, "
            "give each repeat a name of its own.",
        )
        table.keep_columns(np.setdiff1d(np.arange(shape[1]), repeated).tolist())
    return table


def _annotations(key: _Key, others: list[_Key], names: list[str]) -> Annotations:
    """The columns that have one value for each of `names`, which are levels of `key`."""
    level_of = {name: at for at, name in enumerate(key.names)}
    wanted = [level_of[name] for name in names]
    lines = np.isin(key.codes, wanted)
    first_lines = np.unique(key.codes, return_index=True)[1][wanted]
    decided = (other for other in others if len(pd.unique(key.pairs(other)[lines])) == len(names))
    return [(other.name, list(other.levels[other.codes[first_lines]])) for other in decided]
