"""Tell the text formats apart by their first lines, and read those that wrap a plain table."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, dropwhile, islice

import numpy as np

from ..._text._cells import regular_delimiter, split
from ..._text._stream import Line
from ..._utils._errors import InputError, counted
from ..._utils._vocabulary import ALIGNMENTS
from ._geo import read_dataset, read_series_matrix
from ._long import roles_if_long
from ._nanostring import is_rcc, read_rcc
from ._options import STRANDS, Options
from ._proteins import protein_header, read_proteins
from ._sniffer._3_values import read_delimited
from ._table import Table

_FEATURE_COUNTS = ["Geneid", "Chr", "Start", "End", "Strand", "Length"]
_AGILENT = re.compile(r'"?FEATURES"?[\t,;].*ProbeName.*ProcessedSignal')
_TITLE_LINES = 6
_STRANDED = 4  # times as many reads on one strand as on the other
_NOT_TABLES = {
    "%%MatrixMarket": "It is a Matrix Market file, which has no names. Call it matrix.mtx, and put features.tsv and "
    "barcodes.tsv beside it.",
    "<": "It is a web page or XML, as a failed download leaves. Download the table again.",
    "version https://git-lfs": "It is a Git LFS pointer, not the data. Run: git lfs pull",
}


def read_text(lines: Iterator[Line], options: Options) -> Table:
    lines = (line for line in lines if line[1] and not line[1].isspace())
    start = list(islice(lines, 30))
    lines = chain(start, lines)
    firsts = [text.lstrip('" \t,;') for _, text in start] or [""]
    for mark, message in _NOT_TABLES.items():
        if firsts[0].startswith(mark) and (mark != "<" or re.match(r"(?i)<(!doctype|html|\?xml)", firsts[0])):
            raise InputError(message)
    if is_rcc(firsts):
        return read_rcc(lines, options)
    if firsts[0].startswith(("^DATABASE", "^DATASET")):
        return read_dataset(lines, options)
    if any(text.startswith(("!Series_", "!Sample_", "!series_matrix")) for text in firsts):
        return read_series_matrix(lines, options)
    if any(re.match(r'#1[.,][23]\b[\s",;]*$', text) for text in firsts[:3]):
        return _gct(lines, options)
    if any(re.findall(r"\w+", text[:200])[:6] == _FEATURE_COUNTS for text in firsts):
        return _feature_counts(lines, options)
    if header := protein_header(start[:_TITLE_LINES], options):
        return read_proteins(header, lines, options)
    if header_row := next((number for number, text in start if _AGILENT.match(text)), 0):
        return _agilent(lines, replace(options, header_row=header_row))
    table = read_delimited(lines, options, roles=roles_if_long)
    if table.rows[0] == "N_unmapped" and len(table.columns) == 3 and not table.has_header:
        return _star(table, options)
    return table


def _feature_counts(lines: Iterator[Line], options: Options) -> Table:
    table = read_delimited(lines, replace(options, annotations=[*_FEATURE_COUNTS[1:], *(options.annotations or ())]))
    aligned = [name.lower().endswith(ALIGNMENTS) for name in table.columns]
    if any(aligned) and all(aligned[aligned.index(True) :]) and options.annotations != []:
        table.set_aside(range(aligned.index(True)))  # those of --extraAttributes come before the files
    return replace(table, format="featureCounts", genes_in="rows")


def _agilent(lines: Iterator[Line], options: Options) -> Table:
    """Feature Extraction writes two blocks about the scan before the probes."""
    lines = dropwhile(lambda line: line[0] != options.header_row, lines)
    given = replace(options, id_column=options.id_column or "ProbeName", columns=options.columns or "?ProcessedSignal")
    table = read_delimited(lines, replace(given, annotations=["ControlType", *(options.annotations or ())]), 0)
    if options.columns is None and len(table.columns) > 1:
        raise InputError(
            'It has two colours. Pick one, with `columns="gProcessedSignal"` or `columns="rProcessedSignal"`.'
        )
    about = dict(table.about_rows)
    table.about_rows = [(name, cells) for name, cells in about.items() if name.endswith(("Name", "Description"))]
    probes = [row for row, kind in enumerate(about["ControlType"]) if kind == "0"]
    if len(probes) < len(table.rows):
        table.notes.append(f"dropped {counted(len(table.rows) - len(probes), 'control probe')}")
        table.keep_rows(probes)
    scale = "linear" if table.columns[0].endswith("Signal") else None
    return replace(table, format="Agilent", genes_in="rows", only_samples=True, scale=scale)


def _star(table: Table, options: Options) -> Table:
    strand = options.strand or STRANDS[0]
    totals = np.nansum(table.values[4:], axis=0)
    if options.strand is None and totals[1:].max() > _STRANDED * totals[1:].min():
        table.notes.append(f'the library looks stranded: consider `strand="{STRANDS[1 + totals[1:].argmax()]}"`')
    table.notes.append(f"{strand} counts")
    table.keep_columns([STRANDS.index(strand)])
    return replace(table, format="STAR counts", genes_in="rows", only_samples=True)


def _gct(lines: Iterator[Line], options: Options) -> Table:
    lines = (line for line in lines if line[1].strip(' \t,;"'))
    next(line for line in lines if line[1].lstrip('" \t,;').startswith("#1"))
    size_line = next(lines, (0, ""))
    header = next(lines, (0, ""))
    sizes = [int(size) for size in re.findall(r"\d{1,9}", size_line[1][:200])]
    if len(sizes) not in (2, 4) or not header[0]:
        raise InputError("A GCT file gives its size on the second line and its header on the third. Mend them.")
    n_genes, n_samples, n_about_genes, n_about_samples = [*sizes, 1, 0][:4]
    names = split(header, regular_delimiter([header]))
    annotations = [name for name in names if name][1 : 1 + n_about_genes]
    given = replace(options, header_row=header[0], id_column=options.id_column or names[0] or None, columns=None)
    given.annotations = [name for name in [*annotations, *(options.annotations or ())] if name != given.id_column]
    table = read_delimited(chain([header], lines), given, n_about_samples)
    if table.values.shape[0] != n_genes or (len(table.columns) != n_samples and not options.annotations):
        raise InputError(
            f"It declares {n_genes:,} genes x {n_samples:,} samples and holds {len(table.rows):,} x "
            f"{len(table.columns):,}. Get the file again, or if you edited it, correct its second line."
        )
    return replace(table, format="GCT", genes_in="rows")
