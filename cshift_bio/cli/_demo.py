"""`cshift demo`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData

from .._figures._drawing import draw
from .._figures._methods import draw_histogram
from .._figures._scene import FONT
from .._fitting._fit import fit_data
from .._fitting._options import FitOptions, Selection
from .._modules._analysis import ModuleAnalysis
from .._modules._options import ModuleOptions
from .._modules._tables import overview
from .._modules.figures import _closeups, _maps, _overviews
from .._page._page import Page
from .._pipeline._3_fit import fit_and_store
from .._pipeline._run import KEY, Plan, analyse, write_files
from .._report._sections import add_analysed_fit
from ..datasets import bladder, kidney
from ..evaluate._compare import Comparison
from ._console import respell, say
from ._output import results_folder

_ADDED_SD = 1.0
_EDGES = 20_000
# Of 57 samples, broad modules are stable, and most of the default's finer ones are not.
_MODULES = ModuleOptions(resolution=1, resamples=5, traits=["tissue"], adjust=["batch"], gene_sets="go")
_KIDNEY = "The data are 17 kidney arrays (GEO series GSE781, Lenburg et al.), which were already scaled."
_BLADDER = (
    "The data are 57 arrays of normal bladder, biopsies and tumours (Dyrskjot et al. 2004). For your "
    "own, the flags are "
    "--gene-sets go --samples SHEET --traits tissue --adjust batch --resolution 1."
)
_SHOWN = 9  # modules in the picture


def main(args: Namespace) -> None:
    with results_folder(args) as (folder, record):
        adata = bladder()
        say("1. A known bias is added to real data, and removed", _KIDNEY)
        comparison, of_bias, record["with_added_bias"] = _with_added_bias(kidney()[:, ::2].copy())
        say(*of_bias, "", "2. Modules, pathways and traits in a real cohort", _BLADDER)
        plan = Plan(Selection(top=_EDGES), analyses={ModuleAnalysis: _MODULES})
        fit_and_store(adata, FitOptions(scale="log"), KEY, "factor")
        analysed = analyse(adata, plan, args.console)
        analysed.color = "tissue"
        args.console.failures.clear()  # without igraph, the rest still makes a demo
        record |= write_files(adata, analysed, plan, folder, args.console)

        page = Page("C-SHIFT: two examples", respell)
        page.heading("A known bias, removed")
        page.verdict([_KIDNEY, *of_bias])
        page.figure(
            lambda figure: draw_histogram(comparison, figure.subplots(), sampled=True),
            "The bias pushes the correlations toward 1, and C-SHIFT brings them back.",
        )
        page.text(f"The rest of this page is a report as you would get it. {_BLADDER}")
        add_analysed_fit(page, analysed, args.console.warnings)
        page.write(folder / "report.html")
        for found in analysed.analyses:
            assert isinstance(found, ModuleAnalysis)
            _draw_overview(comparison, found, folder / "overview.png")


def _with_added_bias(adata: AnnData) -> tuple[Comparison, list[str], dict[str, Any]]:
    added = np.random.default_rng(0).normal(0, _ADDED_SD, adata.n_obs)
    biased = fit_data(adata.X + added[:, None], FitOptions())
    table = Comparison(biased, ["observed", "cshift", "quantile"], truth=adata.X).table()
    before = table.loc["observed"]
    after = table.loc["cshift"]
    lines = [
        f"A random bias of SD {added.std(ddof=1):.2f} (log2) was added to each array. It raised "
        "the mean correlation to "
        f"{before['mean_correlation']:.2f}, and left {before['negative_share']:.1%} of the pairs clearly negative.",
        f"C-SHIFT's estimate of the bias correlates {np.corrcoef(biased.model.bias, added)[0, 1]:.3f} with it, and "
        f"brings the negative pairs back to {after['negative_share']:.1%}. It undid "
        f"{1 - after['error']:.0%} of the error "
        "in the correlations; the rest is the arrays' own bias, which it removes too.",
    ]
    return Comparison(biased, ["observed", "cshift"], truth=adata.X), lines, dict(table.to_dict("index"))


def _draw_overview(comparison: Comparison, found: ModuleAnalysis, path: Path) -> None:
    """The README's picture."""
    from matplotlib import rc_context  # slow to import
    from matplotlib.figure import Figure

    assert found.traits is not None
    table = overview(found).dropna(subset=["trait", "gene_set"])
    best = table["stability"].idxmax()
    with rc_context({"font.size": FONT}):
        figure = Figure(figsize=(8.4, 5.8), layout="constrained")
        above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=[2.4, 3.4])[:, 0]
        bias, network = above.subplots(1, 2, width_ratios=[3, 2])
        traits, eigengene = below.subplots(1, 2, width_ratios=[8, 5])
        draw_histogram(comparison, bias, sampled=True)
        draw(_overviews.network(found, module=best), network)
        draw(_maps.traits(found, n_modules=_SHOWN), traits)
        draw(_closeups.eigengene(found, best), eigengene)
        figure.savefig(path, dpi=150)
