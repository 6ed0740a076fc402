"""Rank genes for each module: its own hubs, candidate regulators, or the genes that run against it."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from .._study._choices import as_flat, gene_mask
from .._study._gene_sets import match
from .._utils._arguments import check_choice, whole_number
from .._utils._errors import InputError, some
from .._utils._notices import notify
from .._utils._types import GeneChoice, Sign
from ..core.linalg._blocks import Array
from ._record import ModuleRecord


def hub_table(found: ModuleRecord, top: int, among: GeneChoice | None = None, sign: Sign | None = None) -> pd.DataFrame:
    """Return the `top` genes of each module by membership: of its own, or with `among` or `sign` of any module."""
    top = whole_number("top", top)
    check_choice("sign", sign, (None, *get_args(Sign)))
    is_of_members = among is None and sign is None
    by_module = found.hubs(top) if is_of_members else followers(found, top, _candidates(found, among), sign)
    genes = np.concatenate([np.empty(0, np.intp), *by_module])
    modules = np.repeat(found.numbers.to_numpy(), list(map(len, by_module)))
    table = {
        "module": modules,
        "gene": found.genes.to_flat_index()[genes],
        "membership": found.membership[genes, modules - 1],
    }
    further = {} if (symbols := found.symbols) is None else {"symbol": symbols[genes]}
    further |= {} if is_of_members else {"own_module": found.labels[genes]}
    return found.named(pd.DataFrame(table)).assign(**further)


def followers(found: ModuleRecord, top: int, genes: Array, sign: Sign | None) -> list[Array]:
    """Return for each module the positions of the `top` among some genes that follow it best, with it or against it."""
    membership = found.membership[genes]
    if sign == "negative":
        membership = -membership
    strength = np.nan_to_num(abs(membership) if sign is None else membership)
    by_module = []
    for own in np.ascontiguousarray(strength.T):
        least = np.partition(own, -top)[-top] if top < len(own) else 0
        best = np.flatnonzero((own >= least) & (own > 0))
        by_module.append(genes[best[np.argsort(-own[best], kind="stable")[:top]]])
    return by_module


def _candidates(found: ModuleRecord, among: GeneChoice | None) -> Array:
    """Return the positions of the genes that `among=` names, or of all. Few studies have all of a list's genes."""
    if among is None:
        return np.arange(len(found.genes))
    study = found.study
    if isinstance(among, str) and among in study.var.columns:
        return np.flatnonzero(gene_mask(among, study.genes, study.var, "among")[found.columns])
    if isinstance(among, pd.DataFrame):
        raise InputError("`among=` takes one column, not a table. Give that of the regulators.")
    if isinstance(among, PathLike) or (isinstance(among, str) and Path(among).is_file()):
        from ..io import read_gene_sets  # slow to import

        sets = read_gene_sets(among)
        among = sets if len(sets) > 1 else next(iter(sets.values()))
    wanted = as_flat(list(among) if isinstance(among, Mapping) else among, "among")
    if wanted.dtype == bool:
        is_of_data = len(wanted) == len(study.genes)
        return (
            np.flatnonzero(gene_mask(among, study.genes, study.var, "among")[found.columns])
            if is_of_data
            else found.positions(among, "among")
        )
    try:
        matched = match({"among": wanted[~pd.isna(wanted)]}, found.genes, study.var, found.columns)
    except InputError:
        raise InputError(
            f"No gene of `among=` ({some(pd.unique(wanted), 3)}) was fitted ({some(found.gene_labels, 3)}). Use the "
            "same kind of id."
        ) from None
    if matched.unknown:
        notify(
            "genes_not_fitted",
            f"Of the {matched.n_listed:,} genes of `among=`, {len(matched.unknown):,} are not among those fitted "
            f"({some(matched.unknown)}).",
        )
    return matched.genes
