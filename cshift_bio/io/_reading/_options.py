"""The arguments that settle what a file leaves open."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import get_args

from ..._utils._arguments import check_choice, whole_number
from ..._utils._errors import InputError
from ..._utils._types import DecimalMark, GenesIn, Strand
from ._listed import Listed

STRANDS: tuple[str, ...] = get_args(Strand)


@dataclass
class Options:
    genes_in: str | None = None
    id_column: str | None = None
    annotations: Iterable[str] | None = None
    header_row: int | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    strand: str | None = None
    columns: str | None = None
    listed: Listed = field(default_factory=Listed)
    """These are the names in the sample sheet."""

    def __post_init__(self) -> None:
        check_choice("genes_in", self.genes_in, (None, *get_args(GenesIn)))
        check_choice("decimal", self.decimal, (None, *get_args(DecimalMark)))
        check_choice("strand", self.strand, (None, *STRANDS))
        if not isinstance(self.columns, str | None):
            raise InputError(f'`columns=` takes one pattern, such as "*_count", not {self.columns!r}.')
        if self.header_row is not None:
            self.header_row = whole_number("header_row", self.header_row, least=0)
        if self.annotations is not None:
            names = [self.annotations] if isinstance(self.annotations, str) else self.annotations
            self.annotations = [str(name) for name in names if name != ""]
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError):
                raise InputError(
                    f'`encoding=` does not take {self.encoding!r}. Give a name such as "utf-8" or "cp1250".'
                ) from None


class WorkbookOptions(Options):
    """The same, for lines that were made from a workbook's cells, whose delimiter is not worth a note."""
