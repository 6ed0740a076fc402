"""Take gene sets in any form in which users hold them: a file, named lists, labels, a table or one list."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._study._choices import as_flat, column
from ..._study._gene_ids import as_id
from ..._study._gene_sets import BUILT_IN, GeneSets, checked
from ..._study._record import Study
from ..._utils._errors import InputError
from ..._utils._missing import NO_LABEL
from ..._utils._vocabulary import SET_NAME, means
from ._gene_sets import SetFile, read_gene_sets
from ._set_layouts import ONE_LIST, as_sets
from ._set_tables import heads_genes


def as_gene_sets(given: Any, study: Study, argument: str) -> GeneSets:
    """Return what an argument gives as named lists of ids, which are yet to be matched to the study's genes."""
    if isinstance(given, str) and given in study.var.columns and given != BUILT_IN and not Path(given).is_file():
        given = column(study.var, given, argument, "genes").set_axis(study.genes)
    if isinstance(given, str | PathLike):
        return checked(read_gene_sets(Path(given)))
    if isinstance(given, SetFile):
        return given.sets(set(map(as_id, study.genes)))
    if isinstance(given, pd.DataFrame):
        return _from_frame(given, study, argument)
    if isinstance(given, Mapping) and len(given) and all(map(pd.api.types.is_scalar, given.values())):
        is_by_gene = pd.Index(list(given)).isin(study.genes).any()
        given = pd.Series(given) if is_by_gene else given
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        return checked(given, argument)
    return _from_cells(given, study, argument)


def _has_genes_as_index(table: pd.Series | pd.DataFrame, study: Study) -> bool:
    """Say whether an index names genes. One of numbers may as well be what is left of the rows' numbers."""
    ids = pd.Index(list(map(as_id, table.index)), dtype=object)
    if not ids.str.isdigit().all():
        return True
    return not table.index.equals(pd.RangeIndex(len(table))) and ids.isin(list(map(as_id, study.genes))).mean() > 0.5


def _from_cells(given: Iterable[Any], study: Study, argument: str) -> GeneSets:
    """Return the sets of one column, which has a label for each gene, a mask, or else the genes of one list."""
    cells = pd.Series(given if isinstance(given, pd.Series | pd.Categorical) else as_flat(given, argument))
    name = cells.name if isinstance(cells.name, str) else ONE_LIST
    if not cells.count():
        raise InputError(f"`{argument}=` is empty. Give some genes.")
    if cells.dtype.kind == "f" and (cells.dropna() % 1).any():
        raise InputError(f"`{argument}=` has a measure for each gene. Give labels, or a list of the chosen genes.")
    do_repeat = cells.dtype == bool or 2 * cells.nunique() <= cells.count()
    every = np.arange(len(study.genes))
    known = {*map(as_id, study.genes), *map(as_id, study.gene_labels(every))}
    are_genes = cells.dtype != bool and not known.isdisjoint(map(as_id, cells.dropna().unique()))
    if _has_genes_as_index(cells, study) and (do_repeat or not (are_genes or cells.is_unique)):
        return _from_labels(cells, name, argument)
    if do_repeat and len(cells) == len(study.genes):
        return _from_labels(cells.set_axis(study.genes), name, argument)
    if do_repeat and not are_genes:
        raise InputError(
            f"`{argument}=` has {len(cells):,} labels without names, and the data have {len(study.genes):,} genes. "
            "Name each label by its gene."
        )
    return checked({name: cells.dropna()}, argument)


def _from_labels(labels: pd.Series, name: str, argument: str) -> GeneSets:
    """Return a set for each label of a Series by gene: in the order of its categories, or else the largest first."""
    if labels.dtype == bool:
        return checked({name: labels.index[labels]}, argument)
    text = labels.dropna().astype(object).map(as_id)
    text = text[~text.isin(NO_LABEL)]
    sets = checked({label: genes.index for label, genes in text.groupby(text, sort=False)}, argument)
    sets.are_labels = True
    return sets.in_order(map(as_id, labels.cat.categories)) if labels.dtype == "category" else sets.by_size()


def _from_frame(table: pd.DataFrame, study: Study, argument: str) -> GeneSets:
    """Return the sets of a table, which is read as a file is, unless it has a column for each set."""
    headings = list(map(str, table.columns))
    has_index = len(table) > 0 and _has_genes_as_index(table, study)
    if len(headings) == 1 or table.empty:
        return _from_cells(table.iloc[:, 0] if headings else [], study, argument)
    if has_index and table.isin([0, 1]).all(axis=None):
        return checked({name: table.index[cells == 1] for name, cells in table.items()}, argument)
    is_long = any(heads_genes(name) or means(SET_NAME, name) for name in headings)
    if not (is_long or has_index) and all(cells.dropna().is_unique for _, cells in table.items()):
        return checked({name: cells.dropna() for name, cells in table.items()}, argument)
    cells = table.astype(object).map(as_id, na_action="ignore").fillna("")
    rows = [headings, *cells.to_numpy().tolist()]
    if has_index:
        rows = [[name, *row] for name, row in zip(["", *map(as_id, table.index)], rows, strict=True)]
    try:
        return as_sets(rows, ONE_LIST, set(map(as_id, study.genes))).by_size()
    except InputError:
        raise InputError(
            f'It is unclear how the table in `{argument}=` lists its sets. Head two columns "set" and "gene".'
        ) from None
