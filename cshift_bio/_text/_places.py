"""Genes' positions from a GTF, GFF3 or BED file, or from a table with a header."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from .._utils._errors import InputError
from ._rows import as_frame, as_rows, rows_of
from ._stream import Line, parse_text, start_of
from ._workbook import WORKBOOK

_GTF = re.compile(r"([^\t]+)\t[^\t]*\t([^\t]+)\t(\d+)\t\d+\t[^\t]*\t[-+.?]\t[^\t]*\t(.*)")
_BED = re.compile(r"(\S+)\s+(\d+)\s+\d+\s+([^\s]+).*")
_NO_FEATURE = ("#", "track ", "track\t", "browser ")
_IDS = re.compile(r"""(?:^|;) *(gene_id|gene_name|gene|Name|ID)[ =]"?(?:gene[:-])?([^";]*)""")


def read_places(file: Path) -> pd.DataFrame:
    """With whatever ids the file has, as text."""
    if start_of(file).startswith(WORKBOOK):
        return _headed(rows_of(file, None))
    return parse_text(file, None, _parse)


def _parse(lines: Iterator[Line]) -> pd.DataFrame:
    start = list(islice(lines, 10_000))
    first = next((text for _, text in start if text.strip() and not text.startswith(_NO_FEATURE)), "")
    lines = chain(start, lines)
    if _GTF.fullmatch(first):
        return _of_gtf(lines)
    if _BED.fullmatch(first):
        return pd.DataFrame(
            [found.groups() for found in _features(lines, _BED)], columns=["chromosome", "start", "name"]
        )
    return _headed(as_rows(lines))


def _features(lines: Iterator[Line], layout: re.Pattern[str]) -> Iterator[re.Match[str]]:
    for number, text in lines:
        if text.startswith("##FASTA"):
            return
        if found := layout.fullmatch(text):
            if not text.startswith("#"):
                yield found
        elif text.strip() and not text.startswith(_NO_FEATURE):
            raise InputError(
                f"Line {number} is not laid out as the first feature is. If it is cut short, get it again."
            )


def _of_gtf(lines: Iterator[Line]) -> pd.DataFrame:
    """A gene starts where its first feature does. Other features are read only while no line has been a gene's."""
    genes: dict[tuple[tuple[str, str], ...], tuple[str, str]] = {}
    has_genes = False
    for found in _features(lines, _GTF):
        chromosome, kind, start, attributes = found.groups()
        if kind.endswith("gene") and not has_genes:
            genes.clear()
            has_genes = True
        if kind.endswith("gene") or not has_genes:
            genes.setdefault(tuple(_IDS.findall(attributes)), (chromosome, start))
    rows = [{"chromosome": chromosome, "start": start, **dict(ids)} for ids, (chromosome, start) in genes.items()]
    return pd.DataFrame(rows).fillna("")


def _headed(rows: list[list[str]]) -> pd.DataFrame:
    if len(rows) < 2:
        raise InputError("It has no positions. Give a gene, its chromosome and its start on each row, under a header.")
    if len(rows[0]) == 4 and rows[0][2].isdigit() and rows[0][3].isdigit():  # inferCNV's order of genes
        rows.insert(0, ["gene", "chromosome", "start", "end"])
    if len(rows[0]) == len(rows[1]) - 1:  # R writes no cell above the row names
        rows[0] = ["gene", *rows[0]]
    table = as_frame(rows)
    return table.iloc[1:].set_axis(list(table.iloc[0]), axis=1).reset_index(drop=True)
