"""Modules of a consensus in each cohort, and those of joined assays in each assay."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._fitting._result import Result
from .._utils._errors import InputError, without_warnings
from ..core.bulk._combined import at_length_one
from ..core.linalg._blocks import Array
from ._scoring import coherence, preservation_in
from .traits._setting import Setting

_OF_THE_BEST = 1 / 3  # a judgement: a module is not in a cohort where its genes correlate so much less


def preservation_by_cohort(result: Result, labels: Array, membership: Array) -> pd.DataFrame:
    """A row for each cohort and module, from the cohorts' own correlations."""
    cohorts = dict(zip(result.estimator.cohorts(result.model), result.model.cohort_forms(), strict=True))
    if not cohorts:
        raise InputError("Preservation needs `new_data=`, unless the modules are of a consensus. Give other samples.")
    genes = np.arange(len(labels))
    tables = {
        name: preservation_in(_unit(form.values()[0]), genes, labels, membership) for name, form in cohorts.items()
    }
    return pd.concat(tables, names=["cohort", None]).reset_index("cohort").reset_index(drop=True)


def _unit(values: Array) -> Array:
    return np.nan_to_num(at_length_one(values)).T


def columns_by_part(result: Result, labels: Array) -> dict[str, Array]:
    """(modules,) each: how they correlate in each cohort, and where alone they are; or their genes in each assay."""
    count = labels.max(initial=0)
    assays = result.estimator.assays(result.model)
    columns = {f"size_{name}": np.bincount(labels[own], minlength=count + 1)[1:] for name, own in assays.items()}
    names = np.array(list(result.estimator.cohorts(result.model)))
    if len(names) and count:
        own = np.array([coherence(_unit(form.values()[0]), labels) for form in result.model.cohort_forms()])
        columns |= {f"correlation_{name}": each for name, each in zip(names, own, strict=True)}
        is_there = own >= _OF_THE_BEST * own.max(axis=0)
        columns["only_in"] = np.array([None if each.all() else ", ".join(names[each]) for each in is_there.T])
    return columns


def with_cohorts(
    table: pd.DataFrame, result: Result, setting: Setting, keys: list[str], test: Callable[[Setting], pd.DataFrame]
) -> pd.DataFrame:
    """Beside each test of a consensus, the same in each cohort that allows it. `keys` name a test."""
    attrs = table.attrs
    for name, rows in result.estimator.cohorts(result.model).items():
        try:
            with without_warnings():
                own = test(setting.take(rows[setting.rows]))
        except InputError:
            continue
        own = own.set_index(keys).filter(["correlation", "effect", "hazard_ratio", "p_value"])
        table = table.join(own.add_suffix(f"_{name}"), on=keys)
    table.attrs = attrs
    return table
