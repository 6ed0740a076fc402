"""Describe the modules of a consensus in each cohort, and those of joined assays in each assay."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from .._fitting._result import Result
from .._utils._errors import InputError
from .._utils._notices import muted
from ..core.bulk._combined import at_length_one
from ..core.linalg._blocks import Array
from ._table_of_tests import TableOfTests, keys_of
from .scoring._new_data import FEWEST_SAMPLES
from .scoring._preservation import coherence, preservation_in
from .traits._sample_design import SampleDesign

_OF_THE_BEST = 1 / 3  # a judgement: a module is not in a cohort where its genes correlate so much less
_THERE = 0.1  # unless they correlate by this much


def _by_cohort(result: Result) -> Iterator[tuple[str, Array]]:
    """Yield the name and the (samples, genes) corrected values of each cohort that has enough samples.

    Each gene has length 1. The values are not whitened, so that the cohorts can be compared.
    """
    cohorts = result.estimator.cohorts(result.model)
    values = result.corrected() if cohorts else np.empty(0)
    for name, rows in cohorts.items():
        if rows.sum() >= FEWEST_SAMPLES:
            yield name, np.nan_to_num(at_length_one(values[rows].T)).T


def preservation_by_cohort(result: Result, labels: Array, membership: Array) -> pd.DataFrame:
    """Return the table of preservation, with a row for each cohort and module. `membership` is (genes,)."""
    genes = np.arange(len(labels))
    tables = {name: preservation_in(unit, genes, labels, membership) for name, unit in _by_cohort(result)}
    if not tables:
        raise InputError("Preservation needs `new_data=`, unless the modules are of a consensus. Give other samples.")
    return pd.concat(tables, names=["cohort", None]).reset_index("cohort").reset_index(drop=True)


def columns_by_part(result: Result, labels: Array) -> dict[str, Array]:
    """Return the overview's (modules,) columns on cohorts or assays.

    A consensus gets each module's mean correlation in each cohort, and its cohorts if it is in only some. A join gets
    each module's number of genes in each assay.
    """
    count = labels.max(initial=0)
    assays = result.estimator.assays(result.model)
    columns = {f"size_{name}": np.bincount(labels[genes], minlength=count + 1)[1:] for name, genes in assays.items()}
    if count and (by_cohort := {name: coherence(unit, labels) for name, unit in _by_cohort(result)}):
        columns |= {f"correlation_{name}": each for name, each in by_cohort.items()}
        mean_correlations = np.array(list(by_cohort.values()))
        is_there = mean_correlations >= np.minimum(_OF_THE_BEST * mean_correlations.max(axis=0), _THERE)
        names = np.array(list(by_cohort))
        columns["only_in"] = np.array([None if each.all() else ", ".join(names[each]) for each in is_there.T])
    return columns


def with_cohorts(test: Callable[[SampleDesign], TableOfTests], result: Result, design: SampleDesign) -> TableOfTests:
    """Make a test of all samples, and beside it, for a consensus, the same in each cohort that allows it."""
    whole = test(design)
    table = whole.table
    keys = keys_of(table)
    for name, rows in result.estimator.cohorts(result.model).items():
        try:
            with muted():
                of_cohort = test(design.take(rows[design.rows])).table
        except InputError:
            continue
        of_cohort = of_cohort.set_index(keys).filter(["correlation", "effect", "hazard_ratio", "p_value"])
        # A cohort called "low" would otherwise give a second effect_low.
        is_taken = any(f"{column}_{name}" in table for column in of_cohort)
        table = table.join(of_cohort.add_suffix(f"_cohort_{name}" if is_taken else f"_{name}"), on=keys)
    return whole._replace(table=table)
