"""The protein tables of MaxQuant, FragPipe and DIA-NN."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import PureWindowsPath

import numpy as np

from ..._text._cells import regular_delimiter, split
from ..._text._stream import Line
from ..._utils import _vocabulary as words
from ..._utils._errors import InputError, counted, some
from ._long import program_of
from ._options import Options
from ._sniffer._2_roles import assign_roles
from ._sniffer._3_values import read_delimited
from ._sniffer._5_samples import pick_asked_columns
from ._sniffer._doubts import several_measures
from ._sniffer._families import pattern_for
from ._sniffer._layout import Layout
from ._table import Table

Measures = dict[str, dict[str, str]]  # for each measure, best first, the sample of each of its columns

_HIGHEST_LOG = 100  # a table that stays below it was logged after it was written
_LONGEST_HEADER = 1 << 20
# R turns the spaces of these names into points.
_MAXQUANT = re.compile(
    r"(Reporter.intensity(?:.corrected|.count|.not.corrected)?|LFQ.intensity|Intensity|iBAQ)[ ._](?!peptides$)(.+)",
    re.IGNORECASE,
)
_FRAGPIPE = re.compile(r"(.+?)[ ._]((?:Max.?LFQ.)?(?:(?:Razor|Total|Unique).)?Intensity)", re.IGNORECASE)
_ORDER = (
    *("reporterintensitycorrected", "reporterintensity", "lfqintensity", "maxlfqintensity", "maxlfqrazorintensity"),
    *("intensity", "razorintensity", "maxlfqtotalintensity", "totalintensity", "ibaq"),
)
_NO_SAMPLE = re.compile(r"(?i)(total|unique|razor|combined|reference).intensity")  # of FragPipe, over all samples
_SILAC_TOTALS = {"intensityl", "intensityh"}
_DESCRIPTIONS = {
    *("proteinids", "majorityproteinids", "proteinnames", "genenames", "fastaheaders", "protein", "proteinid"),
    *("entryname", "gene", "genes", "description", "organism", "proteingroup", "firstproteindescription"),
    *("strippedsequence", "modifiedsequence"),
}
_DIANN_NUMBERS = {"nsequences", "nproteotypicsequences", "proteotypic", "precursorcharge"}
# What is dropped: the columns that flag it with "+", and how its ids begin.
_UNWANTED = {
    "decoy": ({"reverse", "decoy"}, ("REV__", "rev_")),
    "contaminant": ({"potentialcontaminant", "contaminant"}, ("CON__", "contam_", "Cont_", "cRAP")),
    "site-only identification": ({"onlyidentifiedbysite"}, ()),
}
_FLAGS = {flag for flags, _ in _UNWANTED.values() for flag in flags}


@dataclass
class ProteinHeader:
    program: str
    line: Line
    delimiter: str
    names: list[str]
    id_column: str
    measures: Measures


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _measures(names: list[str], pattern: re.Pattern[str], measure: int, sample: int) -> Measures:
    found: Measures = {}
    for match in filter(None, map(pattern.fullmatch, names)):
        if not _NO_SAMPLE.fullmatch(match[0]) and _key(match[measure]) in _ORDER:
            found.setdefault(match[measure], {})[match[0]] = match[sample]
    for name, columns in found.items():  # beside the channels of each experiment, a bare channel is their sum
        named = {column: sample for column, sample in columns.items() if not sample.isdigit()}
        found[name] = named if named and _key(name).startswith("reporter") else columns
    return dict(sorted(found.items(), key=lambda item: _ORDER.index(_key(item[0]))))


def _is_run_path(name: str) -> bool:
    return words.RUN_SUFFIX.search(name) is not None and PureWindowsPath(name).name != name


def _runs(names: list[str], keys: dict[str, str]) -> Measures:
    """DIA-NN names its columns of values after the files of the runs, unless they have been renamed."""
    fixed = {*_DESCRIPTIONS, *_DIANN_NUMBERS, "precursorid"}
    runs = [name for name in names if name and _key(name) not in fixed]
    is_known = "proteingroup" in keys or any(map(words.RUN_SUFFIX.search, runs))
    return {"quantity": dict(zip(runs, words.run_names(runs), strict=True))} if runs and is_known else {}


def protein_header(start: Sequence[Line], options: Options) -> ProteinHeader | None:
    """The header among some first lines, if one of the three programs wrote it."""
    for line in start:
        if options.header_row not in (None, line[0]) or not re.search("(?i)protein|genes", line[1][:2000]):
            continue
        delimiter = regular_delimiter([line])
        try:
            names = split((line[0], line[1][:_LONGEST_HEADER]), delimiter)
        except InputError:
            continue
        if program_of(names, options):
            return None
        keys = {_key(name): name for name in reversed(names)}
        header = partial(ProteinHeader, line=line, delimiter=delimiter, names=names)
        ids = keys.get("proteinids") or keys.get("majorityproteinids")
        if ids and (measures := _measures(names, _MAXQUANT, 1, 2)):
            return header("MaxQuant", id_column=ids, measures=measures)
        ids = keys.get("protein") if {"proteinprobability", "combinedtotalpeptides"} & set(keys) else None
        if ids and (measures := _measures(names, _FRAGPIPE, 2, 1)):
            return header("FragPipe", id_column=ids, measures=measures)
        ids = keys.get("precursorid") or keys.get("proteingroup") or keys.get("genes")
        if ids and "Protein.Group" in names and {"run", "precursorquantity"} <= set(keys):
            raise InputError("It is DIA-NN's main report, without the proteins' quantities. Give its pg_matrix.tsv.")
        by_gene = names[0] == "Genes" and ("nsequences" in keys or all(map(_is_run_path, names[1:])))
        is_diann = by_gene or ("genes" in keys and "Protein.Group" in names)
        if ids and is_diann and (measures := _runs(names, keys)):
            return header("DIA-NN", id_column=ids, measures=measures)
    return None


def _known_roles(samples: dict[str, str]) -> Callable[[Layout, list[list[str]], Options], None]:
    def assign(layout: Layout, body: list[list[str]], options: Options) -> None:
        assign_roles(layout, body, replace(options, columns=None))
        declared = set(options.annotations or ())
        names = layout.names
        others = [c for c in range(len(names)) if c != layout.id_column and names[c]]
        kept = _DESCRIPTIONS | _FLAGS
        numeric = set(layout.value_columns)
        layout.value_columns = [c for c in others if names[c] in samples and c in numeric]
        layout.text_columns = [c for c in others if names[c] in declared or _key(names[c]) in kept]
        if not layout.value_columns:
            raise InputError("None of its columns of intensities holds numbers. Check that it was saved whole.")

    return assign


def read_proteins(header: ProteinHeader, lines: Iterator[Line], options: Options) -> Table:
    body = chain([(0, f"sep={header.delimiter}")], (line for line in lines if line[0] >= header.line[0]))
    ids = header.id_column if options.id_column is None else options.id_column
    given = replace(options, header_row=header.line[0], id_column=ids)
    every = {column: sample for columns in header.measures.values() for column, sample in columns.items()}
    if options.columns is not None:
        table = read_delimited(body, given, 0)
        pick_asked_columns(table, options)
        intensities = all(name in every for name in table.columns)
    else:
        if {_key(name) for name in header.names} >= _SILAC_TOTALS:
            raise InputError(
                'It has several labels of each sample. Pick a family of columns, such as `columns="Intensity H *"`.'
            )
        measure, samples = next(iter(header.measures.items()))
        table = read_delimited(body, given, 0, _known_roles(samples))
        intensities = True
        if header.program != "DIA-NN":
            table.notes.append(f"took the columns of {measure}{_alternatives(header)}")
        # Renamed columns of DIA-NN are known only by what they are not.
        renamed = [samples[name] == name for name in table.columns]
        if not (all(renamed) or several_measures(table, None)):
            table.only_samples = not any(renamed)
            table.about_columns.append(("column", table.columns))
            table.columns = [samples[name] for name in table.columns]
    tidy_proteins(table, are_intensities=intensities)
    return replace(table, format=header.program, genes_in="rows")


def tidy_proteins(table: Table, *, are_intensities: bool) -> None:
    """Drop decoys and contaminants, and take zeros for missing."""
    _drop_unwanted(table)
    table.scale = None
    if are_intensities and np.nanmax(table.values, initial=0) > _HIGHEST_LOG and not (table.values < 0).any():
        zeros = table.values == 0
        table.values[zeros] = np.nan
        table.scale = "linear"
        if zeros.any():
            table.notes.append(f"read {counted(zeros.sum(), 'zero')} as missing")


def _alternatives(header: ProteinHeader) -> str:
    families = ([header.names.index(name) for name in columns] for columns in list(header.measures.values())[1:])
    patterns = [pattern for family in families if (pattern := pattern_for(family, [header.names]))]
    return f" (`columns=` takes others: {some(patterns)})" if patterns else ""


def _drop_unwanted(table: Table) -> None:
    kept = np.ones(len(table.rows), bool)
    dropped = []
    ids = [table.rows, *(cells for name, cells in table.about_rows if _key(name) in ("protein", "proteingroup"))]
    for noun, (flags, prefixes) in _UNWANTED.items():
        found = np.array([[name.startswith(prefixes) for name in names] for names in ids]).any(axis=0)
        for name, cells in table.about_rows:
            if _key(name) in flags:
                found |= np.array([cell == "+" for cell in cells])
        if (found & kept).any():
            dropped.append(counted((found & kept).sum(), noun))
        kept &= ~found
    if not kept.any():
        raise InputError("It holds only decoys and contaminants. Check the search that made it.")
    table.about_rows = [(name, cells) for name, cells in table.about_rows if _key(name) not in _FLAGS]
    if dropped:
        table.keep_rows(np.flatnonzero(kept).tolist())
        table.notes.append(f"dropped {', '.join(dropped)}")
