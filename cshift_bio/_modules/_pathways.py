"""The gene sets that modules hold."""

from os import PathLike

import numpy as np
import pandas as pd

from .._fitting._result import Result
from .._study._gene_sets import match
from .._utils._errors import warn
from .._utils._types import GeneSets
from ..core.linalg._blocks import Array
from ._detection import members
from ._traits import by_evidence

_FEW_MATCHED = 0.1  # of the fitted genes. It only decides on a warning.


def enrichment_table(result: Result, labels: Array, gene_sets: GeneSets) -> pd.DataFrame:
    """Every module with every set, for (genes,) labels."""
    from scipy.stats import hypergeom  # these are slow to import

    from ..io import read_gene_sets

    if isinstance(gene_sets, str | PathLike):
        gene_sets = read_gene_sets(gene_sets)
    matched = match(gene_sets, result.genes, result.study.var, result.model.columns)
    if len(matched.genes) < _FEW_MATCHED * len(labels) and 2 * matched.n_found < matched.n_listed:
        warn(f"Few genes are in the sets. {matched.describe()} Check that the ids and the species agree.")
    sets = np.unique(matched.members.indices)
    described = getattr(gene_sets, "descriptions", {})
    in_set = matched.members[:, sets]
    in_module = members(labels)
    overlap = (in_module.T @ in_set).toarray().astype(np.int64)
    module, at = (index.ravel() for index in np.indices(overlap.shape))
    overlap = overlap.ravel()
    module_size = in_module.sum(axis=0).astype(int)[module]
    set_size = in_set.sum(axis=0).astype(int)[at]
    tests = np.stack([overlap, set_size, module_size])[:, overlap > 0]
    distinct, inverse = np.unique(tests, return_inverse=True, axis=1)  # SciPy takes long over each
    p_values = np.ones(len(overlap))
    p_values[overlap > 0] = hypergeom.sf(distinct[0] - 1, len(labels), distinct[1], distinct[2])[inverse.ravel()]

    listed: list[list[str]] = [[] for _ in overlap]
    pairs = in_set.tocoo()
    spelled = list(map(str, result.gene_labels))
    for gene, own, place in zip(pairs.row.tolist(), labels[pairs.row].tolist(), pairs.col.tolist(), strict=True):
        if own:
            listed[(own - 1) * len(sets) + place].append(spelled[gene])
    found = {
        "module": module + 1,
        "gene_set": np.array(matched.names, dtype=object)[sets][at],
        "description": np.array([described.get(name, "") for name in matched.names], dtype=object)[sets][at],
        "overlap": overlap,
        "module_size": module_size,
        "set_size": set_size,
        "fold": overlap * len(labels) / (module_size * set_size),
        "genes": np.array([", ".join(genes) for genes in listed], dtype=object),
    }
    table = by_evidence(found, p_values)
    return table[[*table.columns.drop(["description", "genes"]), "description", "genes"]]
