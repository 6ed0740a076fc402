"""`cshift demo`."""

from argparse import Namespace
from typing import Any

import numpy as np
from anndata import AnnData

from .. import pp
from .._fitting._fit import fit_data
from .._fitting._options import FitOptions, Selection
from .._modules._analysis import ModuleAnalysis
from .._modules._options import ModuleOptions
from .._page._page import Page
from .._report._comparison import add_comparison, as_lines
from .._report._run import Run
from .._report._sections import add_ending, add_fit
from .._utils._levels import DEFAULT_TOP
from ..datasets import kidney
from ..evaluate._compare import Comparison
from ._console import respell, say
from ._output import results_folder

_ADDED_SD = 1.0
_RESAMPLES = 5


def main(args: Namespace) -> None:
    with results_folder(args) as (folder, record):
        adata = kidney()
        page = Page("C-SHIFT: the kidney example", respell)
        about = "GEO series GSE781 (Lenburg et al.): normal kidney and renal carcinoma. The arrays were already scaled."
        adata = adata[:, ~adata.var_names.str.startswith("AFFX")].copy()  # control probes
        say("1. A known bias is added to real data, and removed", about)
        record["with_added_bias"] = _remove_added_bias(adata, page, about)

        say("", "2. The data as they are, by gene")
        genes = pp.collapse_genes(adata[:, adata.var["gene_symbol"] != ""], "gene_symbol", scale="log")
        run = Run(
            args.voice, Selection(top=DEFAULT_TOP), analyses={ModuleAnalysis: ModuleOptions(resamples=_RESAMPLES)}
        )
        subject = run.fit(genes, FitOptions(scale="log"))
        subject.color = "tissue"
        record |= run.write_files(genes, subject, folder)
        page.heading("The data as they are, by gene")
        add_fit(page, subject)
        add_ending(page, subject, args.voice.warnings)
        page.write(folder / "report.html")


def _remove_added_bias(adata: AnnData, page: Page, about: str) -> dict[str, Any]:
    added = np.random.default_rng(0).normal(0, _ADDED_SD, adata.n_obs)
    biased = fit_data(adata.X + added[:, None], FitOptions())
    comparison = Comparison(biased, ["observed", "cshift", "quantile"], truth=adata.X)
    table = comparison.table()
    lines = [
        f"A random bias of SD {added.std(ddof=1):.2f} (log2) was added to each array, and the data as they were "
        "serve as the truth.",
        f"It raised the mean correlation to {table.loc['observed', 'mean_correlation']:.2f}. C-SHIFT's estimate "
        f"of it correlates {np.corrcoef(biased.model.bias, added)[0, 1]:.3f} with what was added.",
        f"C-SHIFT undid {1 - table.loc['cshift', 'error']:.1%} of the error in the correlations. The rest is the "
        "arrays' own small bias, which it removes too.",
    ]
    say(*lines, *as_lines(table[["error", "mean_correlation", "negative_share"]]))
    page.heading("A known bias, removed")
    page.verdict([about, *lines])
    add_comparison(page, comparison, table)
    return dict(table.to_dict("index"))
