"""Test the modules for enrichment in gene sets. A gene counts once, however many probes it has."""

import numpy as np
import pandas as pd
from scipy import sparse

from .._fitting._result import Result
from .._study import _human, _ontology
from .._study._choices import as_flat
from .._study._gene_ids import as_id, ids_in, plain_id, spellings
from .._study._gene_sets import GeneSets as NamedLists
from .._study._gene_sets import Matched, match
from .._utils._errors import InputError, some
from .._utils._notices import notify
from .._utils._options import FDR
from .._utils._types import Background, GeneSets
from ..core._hypergeometric import hypergeometric_tail
from ..core.linalg._blocks import Array
from ._detection import members
from ._table_of_tests import TableOfTests, by_evidence

# These are judgements, and none changes a test's validity.
_FEW_MATCHED = 0.1  # of the fitted genes, for a warning
_FILLS_BACKGROUND = 0.9  # a set with this share of the annotated genes cannot be enriched among them
_UNFITTED = 0.25  # of a listed background, for a warning
_FEW_SETS = 10  # fewer are signatures, and not a collection
_SAME_GENES = 0.5  # a set repeats a better one that has this share of its genes in the module

_COLUMNS = [
    *("module", "gene_set", "overlap", "module_size", "set_size", "fold", "p_value", "q_value"),
    *("description", "genes", "background_size", "repeats"),
]


def _with_listed(result: Result, gene_sets: object, listed: object) -> tuple[Matched, Array]:
    """Match the sets to all genes of the data, followed by the listed genes that the data lack.

    Return the match, and a mask of the listed genes among its rows.
    """
    study = result.study
    ids = as_flat(listed, "background")
    if ids.dtype == bool or not len(ids):
        raise InputError('`background=` takes "annotated", "fitted" or the names of genes.')
    every = np.arange(len(study.genes))
    try:
        in_data = match({"background": ids}, study.genes, study.var, every)
    except InputError:
        raise InputError(
            f"No gene of `background=` ({some(ids, 3)}) is in the data ({some(result.genes, 3)}). Use the same ids."
        ) from None
    known_as = [labels for _, labels in spellings(study.genes, study.var, every)]
    known = {name for labels in known_as for label in labels for name in map(plain_id, ids_in(label))}
    known = {name.upper() for name in known.union(*in_data.ids)}
    more = sorted({name for name in map(as_id, ids) if name and plain_id(name).upper() not in known})
    is_listed = np.append(np.isin(every, in_data.genes), np.ones(len(more), bool))
    return match(gene_sets, study.genes, study.var, every, more), is_listed


def _background(result: Result, sets: NamedLists, given: Background | None) -> tuple[Matched, Array, Array, str]:
    """Match the gene sets, and choose the background.

    Return the match, the fitted genes' positions among its rows, a mask of the rows in the background, and the kind of
    background: "annotated", "labelled", "fitted" or "listed".
    """
    if isinstance(given, str) and given not in ("annotated", "fitted"):
        raise InputError(f'`background=` does not take {given!r}. Choose "annotated", "fitted" or a list of genes.')
    if not (given is None or isinstance(given, str)):
        matched, in_background = _with_listed(result, sets, given)
        return matched, result.model.columns, in_background, "listed"
    matched = match(sets, result.genes, result.study.var, result.model.columns)
    fitted = np.arange(len(result.genes))
    kind = given or _default_background(sets, matched)
    in_background = np.ones(len(fitted), bool) if kind == "fitted" else np.isin(fitted, matched.genes)
    return matched, fitted, in_background, kind


def _default_background(sets: NamedLists, matched: Matched) -> str:
    """Return the kind of background that suits some sets.

    The genes of a collection, or of another partition, are those that could have been in a set. The genes of a few
    signatures were chosen from all, and among themselves none could be enriched.
    """
    if sets.are_labels and sets.unassigned():
        return "labelled"
    sizes = matched.members.sum(axis=0)
    are_signatures = np.count_nonzero(sizes) < _FEW_SETS or sizes.max() >= _FILLS_BACKGROUND * len(matched.genes)
    return "fitted" if are_signatures else "annotated"


def enrichment_table(
    result: Result, labels: Array, gene_sets: GeneSets, background: Background | None = None, parents: bool = True
) -> TableOfTests:
    """Test every module of the (genes,) labels for every gene set, and put the best tests first."""
    from ..io._reading._given_sets import as_gene_sets  # slow to import

    if not isinstance(parents, bool | np.bool_):
        raise InputError("`parents=` is True or False.")
    sets = _ontology.with_ontology(as_gene_sets(gene_sets, result.study, "gene_sets"), parents=parents)
    matched, fitted, in_background, kind = _background(result, sets, background)
    if len(matched.genes) < _FEW_MATCHED * len(labels) and 2 * matched.n_found < matched.n_listed:
        notify(
            "few_genes_in_sets",
            f"Few genes are in the sets. {matched.describe()} Check that the ids and the species agree.",
        )
    if (
        kind == "listed"
        and (outside := np.count_nonzero(labels[~in_background[fitted]])) > np.count_nonzero(labels) / 2
    ):
        notify(
            "background_too_small",
            f"`background=` lacks {outside:,} of the modules' genes, which do not count. List all that were measured.",
        )
    if (
        kind == "listed"
        and (unfitted := in_background.sum() - in_background[fitted].sum()) > _UNFITTED * in_background.sum()
    ):
        notify(
            "background_not_fitted",
            f"{unfitted:,} of the {in_background.sum():,} genes of `background=` were not fitted, and could be in no "
            "module. Whatever the fitted genes share then passes for enrichment. List only fitted genes, or leave it "
            "out.",
        )

    # Rows that share an id are one gene. `rows_of` is (the background's genes, rows), and 1 where a row is of a gene.
    same = matched.same_gene()
    background_genes = np.unique(same[in_background])
    rows_of = sparse.csr_array((np.ones(len(same)), (same, np.arange(len(same)))))[background_genes]
    in_set = sparse.csc_array(rows_of @ matched.members > 0, dtype=np.int64)
    is_a_set = ~np.isin(matched.names, sets.unassigned() if sets.are_labels else [])
    tested = np.flatnonzero(np.diff(in_set.indptr) * is_a_set)
    if not len(tested):
        raise InputError("No gene of `background=` is in a gene set. List all the genes that were measured.")
    in_set = in_set[:, tested]
    in_module = sparse.csc_array(rows_of[:, fitted] @ members(labels) > 0, dtype=np.int64)
    spelled = np.full(len(same), "", dtype=object)
    spelled[same[fitted][::-1]] = list(map(str, result.gene_labels[::-1]))  # reversed, so that the first probe wins

    names = np.array(matched.names, dtype=object)[tested]
    table = _hypergeometric_tests(in_module, in_set)
    at = table.pop("at").to_numpy()
    table["gene_set"] = names[at]
    table["description"] = np.array([sets.descriptions.get(name, "") for name in names], dtype=object)[at]
    table["genes"] = _shared_genes(in_module, in_set, spelled[background_genes])
    table = by_evidence(table.assign(at=at))
    table["repeats"] = _redundant_with(table, in_module, in_set)
    table = table[_COLUMNS]
    design = {"background": kind, "n_genes": in_set.shape[0], "n_sets": len(tested)}
    if sets.is_built_in:
        design["source"] = _human.version()
    if sets.has_parents:
        design["ontology"] = _ontology.version()
    if background is None and kind == "fitted":
        notify("background_chosen", "The gene sets are taken for signatures, so all fitted genes are the background.")
    return TableOfTests(table, design)


def _hypergeometric_tests(in_module: sparse.csc_array, in_set: sparse.csc_array) -> pd.DataFrame:
    """Return the tests of (genes, modules) against (genes, sets) indicators, by module and then by set."""
    n_genes = in_set.shape[0]
    overlaps = (in_module.T @ in_set).toarray()
    module, at = (index.ravel() for index in np.indices(overlaps.shape))
    overlap = overlaps.ravel()
    module_size = in_module.sum(axis=0)[module]
    set_size = in_set.sum(axis=0)[at]
    some_shared = overlap > 0
    shape = (n_genes + 1,) * 3
    tests = np.ravel_multi_index((overlap[some_shared], set_size[some_shared], module_size[some_shared]), shape)
    distinct, inverse = np.unique(tests, return_inverse=True)
    shared, of_set, of_module = np.unravel_index(distinct, shape)
    p_values = np.ones(len(overlap))
    # The hypergeometric upper tail, P(overlap or more), is the one-sided p-value of Fisher's exact test.
    p_values[some_shared] = hypergeometric_tail(shared, n_genes, of_set, of_module)[inverse]
    # The fold enrichment is the overlap over its expectation, module_size * set_size / n_genes.
    fold = overlap * n_genes / np.maximum(module_size * set_size, 1)
    counts = {"module": module + 1, "at": at, "overlap": overlap, "module_size": module_size, "set_size": set_size}
    return pd.DataFrame(counts | {"fold": fold, "p_value": p_values, "background_size": n_genes})


def _shared_genes(in_module: sparse.csc_array, in_set: sparse.csc_array, names: Array) -> Array:
    """Return the genes that each module shares with each set as (modules * sets,) text, by module and then by set."""
    listed = np.full((in_module.shape[1], in_set.shape[1]), "", dtype=object)
    by_gene = in_set.tocsr()
    for module, genes in enumerate(np.split(in_module.indices, in_module.indptr[1:-1])[: len(listed)]):
        genes = np.sort(genes)
        overlaps = by_gene[genes].tocsc()
        spelled = names[genes][overlaps.indices].tolist()
        starts = overlaps.indptr.tolist()
        for at in np.flatnonzero(np.diff(overlaps.indptr)).tolist():
            listed[module, at] = ", ".join(spelled[starts[at] : starts[at + 1]])
    return listed.ravel()


def _redundant_with(table: pd.DataFrame, in_module: sparse.csc_array, in_set: sparse.csc_array) -> Array:
    """Return for each row the better set of its module that rests on the same genes.

    The text is empty if there is no such set, or if the row is no finding.
    """
    better_sets = np.full(len(table), "", dtype=object)
    for module, rows in table[table["q_value"] <= FDR].groupby("module"):
        genes = in_module[:, [module - 1]].indices
        shared = in_set[:, rows["at"].to_numpy()].tocsr()[genes].toarray().T.astype(np.float32)
        distinct: list[int] = []
        for at, overlap in enumerate(shared):
            alike = np.flatnonzero(shared[distinct] @ overlap >= _SAME_GENES * overlap.sum())
            if len(alike):
                better_sets[rows.index[at]] = rows["gene_set"].iloc[distinct[alike[0]]]
            else:
                distinct.append(at)
    return better_sets
