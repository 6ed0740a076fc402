"""The bundled real example."""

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
