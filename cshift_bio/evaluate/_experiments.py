"""The paper's two simulations, repeated over seeds."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from .._fitting._fit import fit_data
from .._fitting._options import FitOptions
from .._utils import _shared_text as shared
from .._utils._arguments import whole_number
from .._utils._docstrings import described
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


@described(shared.PAPERS)
def reproduce(seeds: int = 20) -> pd.DataFrame:
    """Repeat the paper's two simulations, and measure each method's error.

    The simulations are `cs.datasets.rcm` and `cs.datasets.cascade`, with 50 samples and 2,000 genes. Without R, LOESS
    is left out with a warning. docs/methods/paper.md discusses the results.

    Parameters
    ----------
    seeds
        The number of times that each simulation is run. The seeds are 0, 1 and so on.

    Returns
    -------
    A table with a row for each experiment and method.

    `median`, `min`, `max`
        The median, the least and the greatest relative leftover error over the seeds. `cs.compare` defines that error.
    `paper`
        The error of the paper's single draw where the paper prints one, and otherwise NaN.

    References
    ----------
    Chunikhina et al. (2023)

    Examples
    --------
    >>> import cshift_bio as cs
    >>> table = cs.evaluate.reproduce(seeds=1)
    >>> table.loc["rcm", "median"].idxmin()
    'cshift'
    """
    return summarise({(name, seed): run.table()["error"] for name, seed, run in experiments(seeds)})
