"""Read gene sets: pathways, complexes or any other lists of genes."""

from collections import Counter
from collections.abc import Container, Hashable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._study._gene_sets import BUILT_IN, GeneSets, built_in, match
from ..._text._blame import about_file
from ..._text._cells import declared_delimiter, extent, is_comment, records, regular_delimiter, split
from ..._text._rows import parse_any, refuse_markup
from ..._text._stream import Line
from ..._utils import _shared_text as shared
from ..._utils._docstrings import described
from ..._utils._errors import InputError, some
from ..._utils._paths import as_paths
from ..._utils._types import FilePath
from ._folders import files_in
from ._set_layouts import as_sets


@described(shared.COMMON)
def read_gene_sets(
    path: FilePath, genes: AnnData | Iterable[Hashable] | None = None, *, encoding: str | None = None
) -> dict[str, list[str]]:
    """Read gene sets from a GMT or GMX file, a list of genes, or a table of genes and their sets.

    The sets of a table may also be regulators or clusters. Its columns are told apart by its header, or else by ids
    such as GO's. Of two plain columns, the one with fewer distinct names holds the sets. A cell may list several genes
    or sets. Sets of a GMT file that share a name are kept apart, with the endings -1 and -2.

    Parameters
    ----------
    path
        The file, which may be compressed or zipped; or "go" for the built-in human GO biological processes of 10 to 500
        genes.
    genes
        An AnnData, or gene names. The sets then hold only these genes, under these names. They are matched by name, or
        by whichever column of `var` fits best, such as the symbols. `cs.compare` and `Modules.enrich` do this matching
        by themselves.
    encoding

    Returns
    -------
    A dict from each set's name to the list of its genes. When printed, it says how many genes there are and how many
    matched.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import cshift_bio as cs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sets.gmt")
    ...     _ = path.write_text("muscle\\tSmooth muscle\\tACTA2\\tACTG2\\tMYH11\\n")
    ...     cs.io.read_gene_sets(path)["muscle"]
    ['ACTA2', 'ACTG2', 'MYH11']
    """
    is_built_in = str(path).lower() == BUILT_IN and not Path(str(path)).is_file()
    sets = built_in() if is_built_in else SetFile.read(path, encoding).sets()
    if genes is None:
        return sets
    names, var = (genes.var_names, genes.var) if isinstance(genes, AnnData) else (pd.Index(genes), pd.DataFrame())
    found = match(sets, names, var, np.arange(len(names)))
    by_set = found.members.T.tolil().rows
    own = GeneSets({name: list(names[at]) for name, at in zip(found.names, by_set, strict=True) if at})
    own.matched = found.describe()
    own.descriptions = sets.descriptions
    return own


class SetFile(NamedTuple):
    """This is a file of gene sets as rows of cells, which can be laid out once the data's genes are known."""

    path: Path
    rows: list[list[str]]

    @classmethod
    def read(cls, path: FilePath, encoding: str | None = None) -> Self:
        """Read one file, which may be compressed or zipped."""
        named, *more = as_paths(path)
        if more or named.is_dir():
            raise InputError("Gene sets are read from one file. Name one GMT file or table.")
        with ExitStack() as scratch:
            files = files_in(named, scratch)
            if len(files) > 1:
                raise InputError(
                    f"{named} holds several files ({some(file.name for file in files)}). Unpack one of them."
                )
            with about_file(files[0]):
                return cls(files[0], parse_any(files[0], encoding, _as_rows))

    def sets(self, known: Container[str] = ()) -> GeneSets:
        """Return its sets. Of a table's several kinds of id, the `known` genes decide which is taken."""
        with about_file(self.path):
            return as_sets(self.rows, self.path.name, known)


def _as_rows(lines: Iterator[Line]) -> list[list[str]]:
    """A set's name may start with #, and its description may hold a stray quotation mark."""
    every = list(lines)
    kept = [line for line in every if line[1].strip(' \t,;"')]
    refuse_markup(kept)
    delimiter = declared_delimiter(kept) or regular_delimiter([(at, text.replace('"', "")) for at, text in kept[:200]])
    if delimiter == "\t":  # no cell holds a tab, so no quotation mark reaches over one
        rows = [_between_tabs(line) for line in _whole_rows(every[every.index(kept[0]) :] if kept else [])]
    else:
        rows = [split(line, delimiter) for line in records(kept) if not line[1].lstrip('"').startswith(("##", "!"))]
        firsts = Counter(cells[0] for cells in rows)
        rows = [cells for cells in rows if not _is_remark(cells) or firsts[cells[0]] > 1]
    rows = [[_unquoted(cell) for cell in cells[: extent(cells)]] for cells in rows]
    return [cells for cells in rows if len(cells) > 1 or (cells and not is_comment(cells[0]))]


def _whole_rows(lines: list[Line]) -> Iterator[Line]:
    """Join the lines of a tab-separated row whose quoted cell runs over several.

    Together they must have as many cells as the header. So a stray quotation mark swallows no rows.
    """
    n_tabs = lines[0][1].count("\t") if lines else 0
    at = 0
    while at < len(lines):
        number, text = lines[at]
        end = at + 1
        while text.count('"') % 2 and end < len(lines) and text.count("\t") + lines[end][1].count("\t") <= n_tabs:
            text += " " + lines[end][1]
            end += 1
        is_whole = text.count('"') % 2 == 0 and text.count("\t") == n_tabs
        yield (number, text) if is_whole else lines[at]
        at = end if is_whole else at + 1


def _is_remark(cells: list[str]) -> bool:
    """Rather than a set such as "# of cells", with its genes."""
    return cells[0].startswith("# ") and (extent(cells) < 4 or any(" " in cell for cell in cells[2:]))


def _unquoted(cell: str) -> str:
    """MapMan writes 'text'."""
    return cell[1:-1] if cell[:1] == "'" == cell[1:][-1:] else cell


def _between_tabs(line: Line) -> list[str]:
    if '"' not in line[1]:
        return split(line, "\t")
    cells = [cell.strip() for cell in line[1].split("\t")]
    return [cell[1:-1].replace('""', '"').strip() if cell[:1] == cell[1:][-1:] == '"' else cell for cell in cells]
