"""Read the built-in table of human genes, and GO's biological processes. human/CREDIT.txt has their sources."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from .._utils._errors import InputError, counted, some
from .._utils._notices import notify
from .._utils._vocabulary import CHROMOSOME, means
from ..core.linalg._blocks import Array
from ._gene_ids import Spellings, as_id, ids_in, plain_id, spellings

_FOLDER = Path(__file__).with_name("human")
# The share of the genes that the table must know for data to count as human.
_KNOWN = 0.25  # it knows over half of a whole GENCODE annotation, and under 2% of the mouse and yeast studies
_KNOWN_NUMBERS = 0.85  # about 70% of any small whole numbers are Entrez ids by chance


def version() -> str:
    """Return the version of the GO terms, for a methods paragraph."""
    return (_FOLDER / "CREDIT.txt").read_text(encoding="utf-8").partition("\n")[0]


@cache
def genes() -> pd.DataFrame:
    """Return the table of `entrez`, `symbol`, `ensembl`, `chromosome`, `start` and `aliases`.

    All cells are text, and a space parts several ids.
    """
    return pd.read_csv(_FOLDER / "genes.tsv.xz", sep="\t", dtype=object, keep_default_na=False)


def go_terms() -> dict[str, tuple[str, list[str]]]:
    """Return the name of each term and the symbols of its genes, by the term's id."""
    symbols = genes()["symbol"].to_numpy()
    terms = pd.read_csv(_FOLDER / "go.tsv.xz", sep="\t").itertuples(index=False)
    return {id_: (name, symbols[np.array(steps.split(), int).cumsum()].tolist()) for id_, name, steps in terms}


@cache
def _rows_by(*kinds: str) -> dict[str, int]:
    """Return the table's row for each id of these kinds. Of two genes with one symbol, the older has it."""
    rows: dict[str, int] = {}
    for kind in kinds:
        cells = genes()[kind].tolist()[::-1]
        n_ids = [cell.count(" ") + 1 for cell in cells]
        rows.update(
            zip(" ".join(cells).split(" "), np.repeat(np.arange(len(cells))[::-1], n_ids).tolist(), strict=True)
        )
    rows.pop("", None)
    return rows


@cache
def positions() -> pd.DataFrame:
    """Return each gene's `chromosome` and, as a number, its `start`."""
    return genes()[["chromosome"]].assign(start=genes()["start"].replace("", "nan").astype(float))


def _rows(labels: list[str], known: dict[str, int]) -> Array:
    """Return the (labels,) row of the first known id in each label, or -1."""

    def row_of(label: str) -> int:
        for name in ids_in(label):
            if (row := known.get(plain_id(name))) is not None:
                return row
        return -1

    return np.fromiter(map(row_of, labels), np.intp, len(labels))


def rows_of(known_as: Spellings) -> Array | None:
    """Return the (genes,) row of each in the table, or -1; or None if the genes are not human.

    The annotation that the table knows best counts first, and former symbols last.
    """
    current = _rows_by("entrez", "ensembl", "symbol")
    matches = []
    for _, labels in known_as:
        rows = _rows(labels, current)
        are_numbers = all(label.isdigit() for label in labels if label)
        only_count = are_numbers and "" not in labels and (np.diff(np.array(labels, float)) == 1).mean() > 0.5
        if not only_count and (rows >= 0).mean() >= (_KNOWN_NUMBERS if are_numbers else _KNOWN):
            matches.append((rows, labels))
    if not matches:
        return None
    matches.sort(key=lambda each: -np.count_nonzero(each[0] >= 0))
    rows = matches[0][0]
    for other in [
        *(matched_rows for matched_rows, _ in matches),
        *(_rows(labels, _rows_by("aliases")) for _, labels in matches),
    ]:
        rows = np.where(rows < 0, other, rows)
    return rows


def other_ids(known_as: Spellings) -> list[list[str]]:
    """Return the (genes,) symbols and the (genes,) Ensembl ids, or nothing if the genes are not human."""
    if (rows := rows_of(known_as)) is None:
        return []
    known = genes().reindex(rows).fillna("")
    return [known["symbol"].tolist(), known["ensembl"].str.partition(" ")[0].tolist()]


def not_human(known_as: Spellings, remedy: str) -> InputError:
    """Return the error for genes that the table does not know."""
    return InputError(
        f"The built-in annotation is of human genes, and these are not, or are not named by symbol, Ensembl id or "
        f"Entrez id ({some(known_as[0][1], 3)}). {remedy}"
    )


def annotated(names: pd.Index, var: pd.DataFrame) -> pd.DataFrame:
    """Return the columns to set in `var`. What is unknown is empty, or for `start` NaN."""
    known_as = list(spellings(names, var, np.arange(len(names))))
    if (rows := rows_of(known_as)) is None:
        raise not_human(known_as, "Add such ids to the genes, or their own species' symbols and positions.")
    known = genes().reindex(rows).fillna("").reset_index(drop=True)
    columns = pd.DataFrame(
        {"symbol": known["symbol"], "ensembl_id": known["ensembl"].str.partition(" ")[0]}, dtype=object
    )
    columns["entrez_id"] = known["entrez"]
    for name in columns.columns.intersection(var.columns):
        existing = np.array(["" if pd.isna(cell) else as_id(cell) for cell in var[name].to_numpy()], dtype=object)
        columns[name] = np.where(existing == "", columns[name], existing)
    # Positions that the genes have already may be of another genome, and do not mix with the table's.
    has_positions = any(means(CHROMOSOME, str(name)) or name == "start" for name in var.columns)
    if not has_positions:
        columns["chromosome"] = known["chromosome"]
        columns["start"] = pd.to_numeric(known["start"], errors="coerce").astype(float)
    notify(
        "genes_annotated",
        f"The built-in human table knows {np.count_nonzero(rows >= 0):,} of {counted(len(rows), 'gene')}.",
    )
    return columns
