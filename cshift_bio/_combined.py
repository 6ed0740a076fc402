"""`cshift_bio.consensus` and `cshift_bio.join`."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd

from ._figures._views import FitOrAnnData, result_in
from ._fit import Fit
from ._fitting._combining import consensus_of, joined
from ._fitting._result import Result
from ._study._data import is_mudata
from ._utils._errors import InputError
from ._utils._notices import about

Parts: TypeAlias = Mapping[str, FitOrAnnData] | Any
"""Fits, or AnnDatas that store one, by name; or a MuData of such."""


def results_in(fits: Parts, key: str) -> dict[str, Result]:
    """Return each part's result by its name."""
    shared = _shared_annotations(fits) if is_mudata(fits) else None
    fits = fits.mod if is_mudata(fits) else fits  # type: ignore[union-attr]
    if not isinstance(fits, Mapping) or len({str(name) for name in fits} - {""}) < len(fits):
        raise InputError('Give each fit a name of its own, as in {"first": fit, "second": other_fit}.')
    found = {}
    for name, fit in fits.items():
        with about(repr(str(name))):
            result = result_in(fit, key)
        found[str(name)] = result if shared is None else _with_annotations(result, shared)
    return found


def _shared_annotations(mudata: Any) -> pd.DataFrame:
    """Return a MuData's own `obs`, without the columns that it has copied from its assays as "assay:column"."""
    copied = tuple(f"{name}:" for name in mudata.mod)
    return mudata.obs[[name for name in mudata.obs if not str(name).startswith(copied)]]


def _with_annotations(result: Result, shared: pd.DataFrame) -> Result:
    """Return a result whose samples also have some annotations, matched by name. They win over its own."""
    study = result.study
    if not shared.index.is_unique:
        raise InputError("Some of the MuData's samples share a name. Call obs_names_make_unique() on each assay.")
    added = shared.reindex(study.samples)
    return result.with_study(obs=study.obs.assign(**{str(name): cells.array for name, cells in added.items()}))


def consensus(fits: Parts) -> Fit:
    """Make one network of several cohorts, by averaging their correlations.

    Fit each cohort by itself first, with whatever scale and options suit it. Each cohort is weighted by its degrees of
    freedom. Genes are matched by name, symbol or human id, and those that a cohort lacks are left out and counted. See
    docs/combining.md.

    Parameters
    ----------
    fits
        A dict from each cohort's name to its fit of bulk samples, or to an AnnData that stores one.

    Returns
    -------
    A `Fit` of all samples. Its corrected values are standardised within each cohort, and its variances are 1. Its edges
    also have each cohort's own correlation and a test of heterogeneity. Its modules get their traits and their
    preservation by cohort.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> fits = {name: cs.fit(cs.datasets.cascade(rng=seed)) for seed, name in enumerate("ab")}
    >>> list(cs.consensus(fits).edges(top=10, agree=True))[4:]
    ['correlation_a', 'correlation_b', 'heterogeneity_p_value']
    """
    return Fit(consensus_of(results_in(fits, "cshift")))


def join(fits: Parts) -> Fit:
    """Make one network of several assays of the same samples, such as RNA and protein.

    Fit each assay by itself first, so that each loses its own bias. Samples are matched by name, and those that an
    assay lacks are left out and counted. See docs/combining.md.

    Parameters
    ----------
    fits
        A dict from each assay's name to its fit of bulk samples, or to an AnnData that stores one; or a MuData of such
        AnnDatas.

    Returns
    -------
    A `Fit` whose genes are named "assay:gene". With `between=True`, `Fit.edges` and `Fit.partners` give only the pairs
    across assays.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> data = cs.datasets.cascade(rng=0)
    >>> both = cs.join({"rna": cs.fit(data[:, :1000]), "protein": cs.fit(data[:, 1000:])})
    >>> both.edges(top=1, between=True)["gene_b"].str.startswith("protein:").item()
    True
    """
    return Fit(joined(results_in(fits, "cshift")))
