"""Take modules and names that the user gives, in place of those that a search would find."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._analysis import PublicAnalysis, analysis_of
from .._fitting._result import Result
from .._study._columns import Labels, spelling_doubts
from .._study._gene_ids import as_id
from .._study._gene_sets import GeneSets, match
from .._utils._errors import InputError, counted, some
from .._utils._notices import notify, notify_all
from ..core.linalg._blocks import Array
from ._record import ModuleRecord

_FEWEST_GENES = 2  # which an eigengene needs


class GivenModules(NamedTuple):
    """These are the user's modules among the fitted genes."""

    labels: Array
    """These (genes,) labels number the modules from 1, and 0 is none."""
    names: list[str]
    """Each module has one, which is empty if its number is all that it was given."""


def as_labels(given: Any, *, numbered: bool = False) -> Any:
    """Return another set of modules as a label for each gene, and anything else as it is.

    A label is the module's name, after its number if that is asked for or needed to tell it from another.
    """
    if not (isinstance(given, PublicAnalysis) and isinstance(other := analysis_of(given), ModuleRecord)):
        return given
    names = other.names
    names = names.mask(names.duplicated(keep=False) | numbered, names.index.astype(str) + ": " + names)
    return pd.Series(pd.Categorical.from_codes(other.labels, ["0", *names]), other.genes)


def given_modules(result: Result, given: Any) -> GivenModules:
    """Match the user's modules to the fitted genes, and tell of the genes and the modules that cannot be used."""
    sets = _as_sets(result, given)
    unassigned = sets.unassigned()
    sizes = [len(genes) for genes in sets.values()]
    notify_all(spelling_doubts("labels", Labels(np.repeat(np.arange(len(sizes)), sizes), list(sets))))
    if not sets.are_labels and "0" in unassigned:
        notify(
            "label_zero", "The genes of '0' are in no module, as in WGCNA. If that is a module, give it another name."
        )
    study = result.study
    matched = match(sets, study.genes, study.var, np.arange(len(study.genes)))
    is_module = ~np.isin(matched.names, unassigned)
    names = np.array(matched.names, dtype=object)[is_module]
    in_data = matched.members[:, is_module]
    members = in_data[result.model.columns].toarray() > 0
    if unknown := sorted(set(matched.unknown).intersection(gene for name in names for gene in sets[name])):
        notify(
            "unknown_genes", f"The data lack {counted(len(unknown), 'gene')} of the given modules ({some(unknown)})."
        )
    if len(left_out := np.setdiff1d(in_data.nonzero()[0], result.model.columns)):
        notify(
            "genes_not_fitted",
            f"The fit left out {counted(len(left_out), 'gene')} of the given modules "
            f"({some(study.gene_labels(left_out))}).",
        )
    members = _in_one_each(members, result.gene_labels)
    is_kept = members.sum(axis=0) >= _FEWEST_GENES
    if not is_kept.any():
        raise InputError(
            f"No module of `labels=` has {_FEWEST_GENES} fitted genes. Give each gene its module, or each module its "
            "genes."
        )
    if not is_kept.all():
        notify(
            "modules_left_out",
            f"The given modules {some(names[~is_kept])} have under {_FEWEST_GENES} fitted genes of their own, and are "
            "left out.",
        )
    return _numbered(members[:, is_kept], list(names[is_kept]))


def _as_sets(result: Result, given: Any) -> GeneSets:
    """Return the modules as named lists. Those of a file have the largest first."""
    from ..io._reading._gene_sets import SetFile  # slow to import
    from ..io._reading._given_sets import as_gene_sets

    given = as_labels(given)
    if isinstance(given, PathLike) or (isinstance(given, str) and given not in result.study.var.columns):
        given = SetFile.read(given)
    elif not isinstance(given, str | pd.Series | pd.DataFrame | Mapping | SetFile) and hasattr(given, "__len__"):
        has_label_for_each = len(given) == len(result.genes) and 2 * len(set(map(str, given))) <= len(given)
        given = pd.Series(given, result.genes) if has_label_for_each else given
    sets = as_gene_sets(given, result.study, "labels")
    return sets.by_size() if isinstance(given, SetFile) else sets


def _in_one_each(members: Array, genes: pd.Index) -> Array:
    """Return a (genes, lists) mask in which a gene of several lists is only in the smallest, the most specific."""
    is_shared = members.sum(axis=1) > 1
    if not is_shared.any():
        return members
    notify(
        "genes_in_several_modules",
        f"A gene can be in one module only, and several lists share {counted(int(is_shared.sum()), 'gene')} "
        f"({some(genes[is_shared])}). Each stays in the smallest of its lists. To keep a list whole, give it alone.",
    )
    smallest = np.where(members, members.sum(axis=0), np.inf).argmin(axis=1)
    return members & (smallest[:, None] == np.arange(members.shape[1]))


def _numbered(members: Array, names: list[str]) -> GivenModules:
    """Number the modules of a (genes, modules) mask. Those that are called 1, 2, 3 and so on keep their numbers."""
    if all(name.isdecimal() for name in names):
        numbers = sorted(map(int, names))
        members = members[:, np.argsort(list(map(int, names)))]
        are_kept = numbers == list(range(1, len(names) + 1))
        names = ["" if are_kept else f"label {number}" for number in numbers]
    return GivenModules(np.where(members.any(axis=1), members.argmax(axis=1) + 1, 0), names)


def with_names(found: ModuleRecord, names: object) -> list[str]:
    """Return each module's own name once some are renamed. `names` is by a module's number or its present name."""
    names = names.to_dict() if isinstance(names, pd.Series) else names
    if not isinstance(names, Mapping) or not all(isinstance(name, str) for name in names.values()):
        raise InputError("`names=` takes a name as text for each module to rename, by its number or its present name.")
    own = list(found.own_names or [""] * found.count)
    for module, name in names.items():
        own[number_of(found, module) - 1] = " ".join(name.split())
    if repeated := [name for name, count in pd.Series(own, dtype=object).value_counts().items() if name and count > 1]:
        raise InputError(f"Several modules would be called {some(repeated)}. Give each a name of its own.")
    return own


def number_of(found: ModuleRecord, module: object) -> int:
    """Return the number of the module that has this number or this name."""
    numbers = found.numbers[found.numbers.astype(str) == as_id(module)]
    numbers = numbers if len(numbers) else found.numbers[found.names == str(module)]
    if len(numbers) != 1:
        fault = "Several modules are" if len(numbers) else "No module is"
        raise InputError(f"{fault} called {module!r}. Use a number from 1 to {found.count}.")
    return int(numbers[0])
