"""Take gene sets in any form in which users hold them: a file, named lists, labels, a table or one list."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from ..._study._choices import as_flat, column
from ..._study._gene_ids import as_id
from ..._study._gene_sets import BUILT_IN, GeneSets, checked
from ..._study._record import Study
from ..._utils._errors import InputError
from ..._utils._missing import NO_LABEL
from ..._utils._vocabulary import CLUSTER, SET_NAME, means
from ._gene_sets import SetFile, read_gene_sets
from ._set_layouts import ONE_LIST, as_sets
from ._set_tables import has_terms, heads_genes


def as_gene_sets(given: Any, study: Study, argument: str) -> GeneSets:
    """Return what an argument gives as named lists of ids, which are yet to be matched to the study's genes."""
    if isinstance(given, str) and given in study.var.columns and given != BUILT_IN and not Path(given).is_file():
        given = column(study.var, given, argument, "genes").set_axis(study.genes)
    if isinstance(given, str | PathLike):
        return cast("GeneSets", read_gene_sets(Path(given)))
    if isinstance(given, SetFile):
        return given.sets(set(map(as_id, study.genes)))
    if isinstance(given, pd.DataFrame) or (isinstance(given, np.ndarray) and given.dtype.names):
        return _from_frame(pd.DataFrame(given), study, argument)
    if isinstance(given, Mapping) and len(given) > 1 and not any(map(is_list_like, given.values())):
        given = pd.Series(given)
    if isinstance(given, pd.Series) and given.dtype == object and given.map(is_list_like).any():
        given = given.explode().dropna().groupby(level=0, sort=False, observed=True).agg(list).to_dict()
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        return _from_lists(checked(given, argument))
    return _from_cells(given, study, argument)


def _from_lists(lists: GeneSets) -> GeneSets:
    """Return named lists as they are, unless each is of a gene and lists its terms."""
    firsts = [members[0] for members in lists.values() if members]
    if not has_terms(firsts) or has_terms(list(lists)) or not any(":" in first for first in firsts):
        return lists
    return _from_pairs((term, gene) for gene, terms in lists.items() for term in terms)


def _from_pairs(pairs: Iterable[tuple[object, object]]) -> GeneSets:
    """Return the sets of some pairs of a set and a gene, as a file of these two columns would give them."""
    return as_sets([["set", "gene"], *([as_id(name), as_id(gene)] for name, gene in pairs)], ONE_LIST)


def _has_names_as_index(table: pd.Series | pd.DataFrame, study: Study) -> bool:
    """Say whether an index names genes or sets. One of numbers may as well be what is left of the rows' numbers."""
    ids = pd.Index(list(map(as_id, table.index)), dtype=object)
    if not ids.str.isdigit().all() or 2 * ids.nunique() <= len(ids):
        return True
    return not table.index.equals(pd.RangeIndex(len(table))) and ids.isin(list(map(as_id, study.genes))).mean() > 0.5


def _from_cells(given: Iterable[Any], study: Study, argument: str) -> GeneSets:
    """Return the sets of one column, which has a label for each gene, a mask, or the genes of one list or several."""
    cells = pd.Series(given if isinstance(given, pd.Series | pd.Categorical) else as_flat(given, argument))
    name = cells.name if isinstance(cells.name, str) else ONE_LIST
    filled = cells.dropna()
    if not len(filled):
        raise InputError(f"`{argument}=` is empty. Give some genes.")
    if cells.dtype.kind == "f" and (filled % 1).any():
        raise InputError(f"`{argument}=` has a measure for each gene. Give labels, or a list of the chosen genes.")
    known = {*map(as_id, study.genes), *map(as_id, study.gene_labels(np.arange(len(study.genes))))}
    n_in_cells, n_in_index = (len(known.intersection(map(as_id, each))) for each in (filled, filled.index))
    do_repeat = 2 * filled.nunique() <= len(filled)
    if _has_names_as_index(cells, study):
        if n_in_cells > n_in_index and 2 * filled.index.nunique() <= len(filled):  # the index has the sets
            return _from_pairs(filled.items())
        if do_repeat or not (n_in_cells or filled.is_unique):
            return _from_labels(cells, name, argument)
    elif (
        do_repeat
        and len(cells) == len(study.genes)
        and list(map(as_id, cells.index)) == list(map(str, range(len(cells))))
    ):
        return _from_labels(cells.set_axis(study.genes), name, argument)
    elif do_repeat and (not n_in_cells or cells.dtype.kind in "biuf"):
        fault = "have been reordered" if len(cells) == len(study.genes) else f"the data have {len(study.genes):,} genes"
        raise InputError(
            f"`{argument}=` has {len(cells):,} labels without names, and {fault}. Name each label by its gene."
        )
    return checked({name: filled}, argument)


def _from_labels(labels: pd.Series, name: str, argument: str) -> GeneSets:
    """Return a set for each label of a Series by gene: in the order of its categories, or else the largest first."""
    text = labels.dropna().astype(object).map(as_id)
    text = text[~text.isin(NO_LABEL)]
    if text.str.lower().isin(["true", "false"]).all():
        return checked({name: text.index[text.str.lower() == "true"]}, argument)
    if has_terms(list(text)):  # a cell may list several
        return _from_pairs(zip(text, text.index, strict=True))
    sets = checked({label: genes.index for label, genes in text.groupby(text, sort=False)}, argument)
    sets.are_labels = True
    sets.are_clusters = means(CLUSTER, name)
    return sets.in_order(map(as_id, labels.cat.categories)) if labels.dtype == "category" else sets.by_size()


def _from_frame(table: pd.DataFrame, study: Study, argument: str) -> GeneSets:
    """Return the sets of a table, which is read as a file is, unless it has a column for each set."""
    headings = list(map(str, table.columns))
    if len(headings) == 1 or table.empty:
        return as_gene_sets(table.iloc[:, 0] if headings else [], study, argument)
    has_index = _has_names_as_index(table, study)
    cells = table.astype(object).map(_as_cell)
    if has_index and cells.isin(["0", "1", "True", "False", "TRUE", "FALSE"]).all(axis=None):
        return checked({name: own.index[own.isin(["1", "True", "TRUE"])] for name, own in cells.items()}, argument)
    is_long = any(heads_genes(name) or means(SET_NAME, name) for name in headings)
    if not (is_long or has_index) and all(own[own != ""].is_unique for _, own in cells.items()):
        return checked(dict(cells.items()), argument)
    rows = [headings, *cells.to_numpy().tolist()]
    if has_index:
        names = [str(table.index.name or ""), *map(as_id, table.index)]
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    try:
        return as_sets(rows, ONE_LIST, set(map(as_id, study.genes))).by_size()
    except InputError:
        raise InputError(
            f'It is unclear how the table in `{argument}=` lists its sets. Head two columns "set" and "gene".'
        ) from None


def _as_cell(value: Any) -> str:
    """Return what a table holds as a file would have it."""
    if is_list_like(value):
        return ";".join(map(as_id, value))
    return "" if pd.isna(value) else as_id(value)
