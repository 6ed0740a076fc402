"""`cshift demo`."""

from argparse import Namespace

import numpy as np

from .._fit import fit
from ..core._edges import Selection
from ..datasets import kidney
from ..evaluate._compare import Comparison
from ..pl._page import Page
from ..pl._report import add_comparison
from ._console import say, show
from ._folder import output_folder
from ._run import DEFAULT_TOP, finish_report, fit_and_store, write_results

_ADDED_SD = 1.0


def main(args: Namespace) -> None:
    with output_folder(args) as (folder, record):
        adata, page = kidney(), Page("C-SHIFT: the kidney example")
        about = "GEO series GSE781 (Lenburg et al.): normal kidney and renal carcinoma. The arrays were already scaled."
        say("1. Real data, as they are", about)
        fit_and_store(adata, {"scale": "log"}, Selection(top=DEFAULT_TOP))
        record |= write_results(adata, folder, page, [], "tissue")
        page.blocks[0]["lines"].append(about)

        added = np.random.default_rng(0).normal(0, _ADDED_SD, adata.n_obs)
        biased = fit(adata.X + added[:, None])
        comparison = Comparison(biased, ["observed", "cshift", "quantile"], truth=adata.X)
        table = comparison.table()
        lines = [
            f"A random bias of SD {added.std(ddof=1):.2f} (log2) was added to each array, and the data as they were "
            "serve as the truth.",
            f"It raised the mean correlation to {table.loc['observed', 'mean_correlation']:.2f}. C-SHIFT's estimate "
            f"of it correlates {np.corrcoef(biased.bias, added)[0, 1]:.3f} with what was added.",
            f"C-SHIFT undid {1 - table.loc['cshift', 'error']:.1%} of the error in the correlations. The rest is the "
            "arrays' own small bias, which it removes too.",
        ]
        say("", "2. The same data, with a known bias added", *lines)
        show(table[["error", "mean_correlation", "negative_share"]])
        page.heading("With a known bias added")
        page.verdict(lines)
        add_comparison(page, comparison, table)
        record["with_added_bias"] = table.to_dict("index")
        finish_report(page, adata, args.warnings)
        page.write(folder / "report.html")
