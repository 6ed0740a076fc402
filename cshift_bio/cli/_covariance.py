"""`cshift run` on a covariance matrix."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import io
from .._covariance import normalize_covariance
from ..core._forms import Gram
from ..core._tiles import full_matrix
from ..io._output import write_tsv
from ..pl._page import Page
from ..pl._report import software
from ._console import say
from ._load import gene_list, refuse_flags

_NEED_SAMPLES = (
    *("top", "min_abs", "per_gene", "fdr", "sign", "export", "samples", "group_by", "condition", "scale"),
    *("pseudocount", "genes", "layer", "scheduler", "backed", "id_column", "annotations", "header_row", "columns"),
)


def _correlation(cov: pd.DataFrame) -> pd.DataFrame:
    varies = np.diag(cov) > 0
    block = cov.iloc[varies, varies]
    return pd.DataFrame(full_matrix(Gram(block.to_numpy()), correlation=True), block.index, block.columns)


def _mean_of_pairs(correlation: pd.DataFrame) -> float:
    size = len(correlation)
    return float((correlation.to_numpy().sum() - size) / max(size * (size - 1), 1))


def run_covariance(args: Namespace, folder: Path, record: dict[str, Any]) -> None:
    refuse_flags(args, _NEED_SAMPLES, "with a covariance matrix")
    observed = io.read_covariance(args.input, decimal=args.decimal, encoding=args.encoding, sheet=args.sheet)
    reference = gene_list(args.reference, pd.DataFrame(index=observed.columns), "reference")
    corrected = normalize_covariance(observed, reference=reference)
    correlation = _correlation(corrected)
    for name, matrix in (("covariance", corrected), ("correlation", correlation)):
        write_tsv(matrix.reset_index(names="gene", allow_duplicates=True), folder / f"{name}.tsv")
    before, after = _mean_of_pairs(_correlation(observed)), _mean_of_pairs(correlation)
    share = float(1 - np.trace(corrected) / np.trace(observed))
    lines = [
        f"Corrected the covariance of {len(observed):,} genes. The bias was {max(share, 0):.1%} of the variance.",
        f"The mean correlation went from {before:z.3f} to {after:z.3f}.",
        "Each sample's bias, the p-values of edges and the checks of the model need the expression values.",
    ]
    say(*lines)
    record["input"] = {
        "paths": [str(path) for path in args.input],
        "format": "covariance",
        "shape": list(observed.shape),
    }
    record["diagnostics"] = {
        "bias_share": share,
        "mean_correlation_before": before,
        "mean_correlation_after": after,
    }
    page = Page(f"C-SHIFT: {args.input[0].name}")
    page.verdict([*lines, *args.warnings], doubt=bool(args.warnings))
    page.heading("Methods")
    page.text(software())
    page.write(folder / "report.html")
