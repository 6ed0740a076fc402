"""The bundled real examples."""

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

_FOLDER = Path(__file__).with_name("kidney")


def kidney() -> AnnData:
    """Normal kidney and renal carcinoma on Affymetrix HG-U133A arrays: GEO series GSE781 (Lenburg et al.).

    The arrays were already scaled to a common mean, so their bias is small: SD 0.061 in log2 units.

    Returns
    -------
    17 arrays x the 5,136 probe sets called Present in all. `X` is log2 MAS5 signal; `obs["tissue"]`,
    `var["gene_symbol"]` and `uns["credit"]` describe it.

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
    """Normal bladder, biopsies and tumours on HG-U133A arrays (Dyrskjot et al. 2004): enough samples for modules.

    Returns
    -------
    57 arrays x 5,000 highly expressed genes. `X` is normalised log2 signal; `obs["tissue"]`, `obs["batch"]` and
    `uns["credit"]` describe it. Tissue and batch are partly confounded.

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
