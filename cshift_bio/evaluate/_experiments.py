"""The paper's two simulations, repeated over seeds."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from .._fitting._fit import fit_data
from .._fitting._options import FitOptions
from .._utils._arguments import whole_number
from .._utils._errors import SetupError
from .._utils._notices import notify
from .._utils._progress import track
from ._baselines import BASELINES
from ._compare import METHODS, Comparison

PAPER = {("rcm", "cshift"): 0.023518, ("cascade", "cshift"): 0.023881}


def experiments(seeds: int) -> Iterator[tuple[str, int, Comparison]]:
    """Each simulation at each seed. One R process serves them all."""
    from .. import datasets
    from ..bioc._loess import run_loess
    from ..bioc._session import RSession

    runs = [(name, seed) for name in ("rcm", "cascade") for seed in range(whole_number("seeds", seeds))]
    methods = [*METHODS, "mad_centered"]
    skipped = {}
    with RSession() as r:
        try:
            r.require("limma")
        except SetupError as error:
            methods.remove("loess")
            skipped["loess"] = str(error)
            notify("method_skipped", f"LOESS is missing from the comparison. {error}")
        for name, seed in track(runs, "simulations"):
            adata = getattr(datasets, name)(rng=seed)
            baselines = BASELINES | {"loess": partial(run_loess, r)}
            comparison = Comparison(fit_data(adata, FitOptions(scale="log")), methods, adata.layers["truth"], baselines)
            comparison.skipped |= skipped
            yield name, seed, comparison


def summarise(errors: dict[tuple[str, int], pd.Series]) -> pd.DataFrame:
    by_seed = pd.concat(errors, names=["experiment", "seed", "method"])
    table = by_seed.groupby(["experiment", "method"], sort=False).agg(["median", "min", "max"])
    table["paper"] = [PAPER.get(key, float("nan")) for key in table.index]
    return table


def reproduce(seeds: int = 20) -> pd.DataFrame:
    """Repeat the paper's RCM and cascade experiments (50 samples x 2,000 genes) with seeds 0, 1, ...

    Returns
    -------
    For each experiment and method, the `median`, `min` and `max` of the relative leftover error, and the
    `paper`'s single draw where it prints one. Without R, LOESS is left out with a warning.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> table = cs.evaluate.reproduce(seeds=1)
    >>> table.loc["rcm", "median"].idxmin()
    'cshift'
    """
    return summarise({(name, seed): run.table()["error"] for name, seed, run in experiments(seeds)})
