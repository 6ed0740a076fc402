"""The bundled real examples."""

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

_FOLDER = Path(__file__).with_name("kidney")


def kidney() -> AnnData:
    """Load normal kidney and renal carcinoma on Affymetrix HG-U133A arrays, from GEO series GSE781.

    The arrays were already scaled to a common mean, so their bias is small: its SD is 0.061 in log2 units.

    Returns
    -------
    An AnnData of 17 arrays x the 5,136 probe sets that were called Present in all.

    `X`
        The log2 of the MAS5 signal.
    `obs["tissue"]`
        "normal" or "carcinoma".
    `var["gene_symbol"]`
        The symbol of each probe set's gene.
    `uns["credit"]`
        The source and the terms of the data. Please cite Lenburg et al. (PubMed 14641932) if you use them.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> cs.datasets.kidney().shape
    (17, 5136)
    """
    signal = pd.read_csv(_FOLDER / "signal.tsv.gz", sep="\t", index_col=0, keep_default_na=False)
    samples = pd.read_csv(_FOLDER / "samples.tsv", sep="\t", index_col=0, dtype={"tissue": "category"})
    return AnnData(
        np.log2(np.ascontiguousarray(signal[samples.index].to_numpy().T)),
        obs=samples,
        var=signal[["gene_symbol"]].copy(),
        uns={"credit": (_FOLDER / "CREDIT.txt").read_text(encoding="utf-8")},
    )


def bladder() -> AnnData:
    """Load normal bladder, biopsies and tumours on HG-U133A arrays, which are enough samples for modules.

    Returns
    -------
    An AnnData of 57 arrays x 5,000 highly expressed genes, which are named by their symbols.

    `X`
        The normalised log2 signal.
    `obs["tissue"]`
        "normal", "biopsy", "superficial tumour" or "invasive tumour".
    `obs["batch"]`
        One of five batches. Tissue and batch are partly confounded.
    `uns["credit"]`
        The source and the licence of the data. Please cite Dyrskjot et al. (2004), Cancer Research 64, 4040-4048, if
        you use them.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> cs.datasets.bladder().shape
    (57, 5000)
    """
    folder = _FOLDER.with_name("bladder")
    logs = pd.read_csv(folder / "expression.tsv.gz", sep="\t", index_col=0, keep_default_na=False)
    samples = pd.read_csv(
        folder / "samples.tsv", sep="\t", index_col=0, dtype={"tissue": "category", "batch": "category"}
    )
    return AnnData(
        np.ascontiguousarray(logs[samples.index].to_numpy().T),
        obs=samples,
        var=pd.DataFrame(index=logs.index),
        uns={"credit": (folder / "CREDIT.txt").read_text(encoding="utf-8")},
    )
