"""The output folder for a covariance matrix."""

from pathlib import Path

import numpy as np
import pandas as pd

from .._page._page import Page
from ..core.linalg._forms import Gram
from ..core.linalg._tiles import full_matrix
from ..io._writing._output import write_tsv
from ._console import Console
from ._methods import software


def _correlation(cov: pd.DataFrame) -> pd.DataFrame:
    varies = np.diag(cov) > 0
    block = cov.iloc[varies, varies]
    return pd.DataFrame(full_matrix(Gram(block.to_numpy()), correlation=True), block.index, block.columns)


def _mean_of_pairs(correlation: pd.DataFrame) -> float:
    size = len(correlation)
    return float((correlation.to_numpy().sum() - size) / max(size * (size - 1), 1))


def write_covariance(
    observed: pd.DataFrame, corrected: pd.DataFrame, folder: Path, title: str, console: Console
) -> dict[str, float]:
    """Write the corrected matrices and their page. Return the diagnostics."""
    correlation = _correlation(corrected)
    for name, matrix in (("covariance", corrected), ("correlation", correlation)):
        write_tsv(matrix.reset_index(names="gene", allow_duplicates=True), folder / f"{name}.tsv")
    before = _mean_of_pairs(_correlation(observed))
    after = _mean_of_pairs(correlation)
    share = float(1 - np.trace(corrected) / np.trace(observed))
    lines = [
        f"Corrected the covariance of {len(observed):,} genes. The bias was {max(share, 0):.1%} of the variance.",
        f"The mean correlation went from {before:z.3f} to {after:z.3f}.",
    ]
    if np.array_equal(observed, corrected):
        lines = [
            f"No bias was removed from the covariance of {len(observed):,} genes.",
            f"The mean correlation is {after:z.3f}.",
        ]
    lines += [
        "Each sample's bias and the checks of the model need the expression values. Given the number of samples, "
        "cshift_bio.covariance_edges in Python and cshift_cov() in R find edges with p-values.",
    ]
    console.say(*lines)
    page = Page(f"C-SHIFT: {title}", console.spell)
    page.verdict([*lines, *console.warnings], doubt=bool(console.warnings))
    page.heading("Methods")
    page.text_to_copy([software()])
    page.write(folder / "report.html")
    return {"bias_share": share, "mean_correlation_before": before, "mean_correlation_after": after}
