"""GEO's series matrices and DataSets: a table between two marks, below lines about the samples."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from ..._text._cells import extent, regular_delimiter, split
from ..._text._stream import Line
from ..._utils._errors import InputError
from ._options import Options
from ._sniffer._3_values import read_delimited
from ._table import Annotations, Table

_MARK_WITHIN = 40  # characters of the start of a line, which a spreadsheet may have quoted


class _Until:
    """The lines before an end mark, and whether it was reached."""

    def __init__(self, lines: Iterator[Line], mark: str) -> None:
        self.lines = lines
        self.mark = mark
        self.ended = False

    def __iter__(self) -> Iterator[Line]:
        for line in () if self.ended else self.lines:
            if self.mark in line[1][:_MARK_WITHIN]:
                self.ended = True
                return
            yield line


def read_series_matrix(lines: Iterator[Line], options: Options) -> Table:
    about = [
        split(line, found[1])
        for line in _Until(lines, "!series_matrix_table_begin")
        if (found := re.match(r'[" ]*!Sample_\w+"? *([\t,;])', line[1]))
    ]
    body = _Until(lines, "!series_matrix_table_end")
    start = list(islice(body, 2))
    if body.ended and len(start) < 2:
        raise InputError(
            "This GEO series matrix has no expression table, like most RNA-seq series. Download the counts from "
            "the supplementary files on the series' GEO page."
        )
    table = None
    if start:
        table = read_delimited(chain(start, body), replace(options, header_row=start[0][0], columns=None), 0)
    if table is None or not body.ended:
        raise InputError("This GEO series matrix is cut short: its end line is missing. Download it again.")
    table.about_columns += _sample_annotations(about, len(table.columns))
    return replace(table, format="GEO series matrix", genes_in="rows")


def _sample_annotations(about: list[list[str]], n_samples: int) -> Annotations:
    """One column for each field. Characteristics are 'name: value', in an order that may vary by sample.

    A characteristic keeps its name, with its channel if both have it. GEO's own field of that name gives way.
    """
    fields: dict[tuple[str, str | None], list[str]] = {}  # by name and channel, which GEO's own fields lack
    for name, *cells in about:
        if extent(cells) > n_samples:
            continue
        for i, cell in enumerate(cells[:n_samples]):
            key = name.removeprefix("!Sample_")
            value = cell
            channel = None
            if key.startswith("characteristics") and ": " in cell:
                channel = key.removeprefix("characteristics")
                key, value = cell.split(": ", 1)
            if value:
                column = fields.setdefault((key, channel), [""] * n_samples)
                column[i] = f"{column[i]}; {value}" if column[i] else value
    n_channels = Counter(key for key, channel in fields if channel is not None)

    def heading(key: str, channel: str | None) -> str:
        if channel is None:
            return f"geo_{key}" if n_channels[key] else key
        return key + channel if n_channels[key] > 1 else key

    return [(heading(*field), cells) for field, cells in fields.items()]


def read_dataset(lines: Iterator[Line], options: Options) -> Table:
    """A GDS file, plain or full. Each of its subsets gives some samples a value of one annotation."""
    subsets: list[dict[str, str]] = []
    titles: dict[str, str] = {}
    preamble = _Until(lines, "!dataset_table_begin")
    for _, text in preamble:
        key, _, value = text.strip('" \t').partition(" = ")
        if key in ("^SERIES", "^PLATFORM", "^SAMPLE"):
            raise InputError("It is a GEO SOFT file, and not that of a DataSet. Download the series matrix instead.")
        if key == "^SUBSET":
            subsets.append({})
        elif key.startswith("!subset_") and subsets:
            subsets[-1][key.removeprefix("!subset_")] = value
        elif key.startswith("#GSM"):
            titles[key[1:]] = value.partition(": ")[2]
    body = _Until(lines, "!dataset_table_end")
    table = None
    if header := next(iter(body), None):
        delimiter = regular_delimiter([header])
        about = [name for name in split(header, delimiter)[1:] if name and not re.fullmatch(r"GSM\d+", name)]
        given = replace(options, header_row=header[0], annotations=[*about, *(options.annotations or ())])
        table = read_delimited(chain([(0, f"sep={delimiter}"), header], body), given, 0)
    if table is None or not body.ended:
        raise InputError("This GEO DataSet is cut short: its end line is missing. Download it again.")
    fields = {"title": titles} if titles else {}
    for subset in subsets:
        field = fields.setdefault(subset.get("type", "subset"), {})
        value = subset.get("description", "")
        for sample in re.findall(r"GSM\d+", subset.get("sample_id", "")):
            field[sample] = f"{field[sample]}; {value}" if sample in field else value
    table.about_columns += [(name, [field.get(c, "") for c in table.columns]) for name, field in fields.items()]
    return replace(table, format="GEO DataSet", genes_in="rows")
