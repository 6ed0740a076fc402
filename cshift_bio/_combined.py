"""`cshift_bio.consensus` and `cshift_bio.join`."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from ._figures._views import FitOrAnnData, result_in
from ._fit import Fit
from ._fitting._combining import consensus_of, joined
from ._fitting._result import Result
from ._utils._errors import InputError
from ._utils._notices import about

Parts: TypeAlias = Mapping[str, FitOrAnnData] | Any
"""Fits, or AnnDatas that store one, by name; or a MuData of such."""


def results_in(fits: Parts, key: str) -> dict[str, Result]:
    fits = getattr(fits, "mod", fits)
    if not isinstance(fits, Mapping) or len({str(name) for name in fits} - {""}) < len(fits):
        raise InputError('Give each fit a name of its own, as in {"first": fit, "second": other_fit}.')
    found = {}
    for name, fit in fits.items():
        with about(repr(str(name))):
            found[str(name)] = result_in(fit, key)
    return found


def consensus(fits: Parts) -> Fit:
    """One network from several cohorts: the mean of their correlations, weighted by their degrees of freedom.

    Fit each cohort by itself first, with whatever scale and options suit it. Genes are matched by name, symbol or human
    id, and those that a cohort lacks are left out and counted. Edges get each cohort's own correlation and a test of
    heterogeneity; modules get their traits and preservation by cohort.

    Parameters
    ----------
    fits
        By the cohorts' names: fits of bulk samples, or AnnDatas that store one.

    Returns
    -------
    A fit of all samples. Its corrected values are standardised within each cohort, and its variances are 1.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> fits = {name: cs.fit(cs.datasets.cascade(rng=seed)) for seed, name in enumerate("ab")}
    >>> list(cs.consensus(fits).edges(top=10, agree=True))[4:]
    ['correlation_a', 'correlation_b', 'heterogeneity_p_value']
    """
    return Fit(consensus_of(results_in(fits, "cshift")))


def join(fits: Parts) -> Fit:
    """One network from several assays of the same samples, such as RNA and protein, each without its own bias.

    Fit each assay by itself first. Samples are matched by name, and those that an assay lacks are left out and counted.

    Parameters
    ----------
    fits
        By the assays' names: fits of bulk samples, or AnnDatas that store one; or a MuData of such.

    Returns
    -------
    A fit whose genes are named "assay:gene". `Fit.edges` and `Fit.partners` take `between=True`.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> data = cs.datasets.cascade(rng=0)
    >>> both = cs.join({"rna": cs.fit(data[:, :1000]), "protein": cs.fit(data[:, 1000:])})
    >>> both.edges(top=1, between=True)["gene_b"].str.startswith("protein:").item()
    True
    """
    return Fit(joined(results_in(fits, "cshift")))
