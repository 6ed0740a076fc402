"""Known biology in the top edges of real cells, beside scanpy's two normalisations; and how steady the sizes are."""

import warnings

import numpy as np
import pandas as pd
import scanpy as sc
from _studies import FOLDER, readers

import cshift_bio as cs

warnings.simplefilter("ignore")
STUDIES = {
    "pbmc3k": ("pbmc3k", None),
    "pbmc_facs": ("pbmc_facs", None),
    "CD4 T cells of pbmc3k": ("pbmc3k", lambda obs: obs.cell_type.str.contains("CD4", na=False)),
    "Monocytes of pbmc3k": ("pbmc3k", lambda obs: obs.cell_type.str.contains("Mono", na=False)),
    "T cells of pbmc_facs": ("pbmc_facs", lambda obs: obs.subpop == "T cell"),
    "CD34+ cells of pbmc_facs": ("pbmc_facs", lambda obs: obs.subpop == "CD34+"),
}
standards = [readers.gene_sets(FOLDER, name) for name in ("reactome_human", "corum_human")]

print(
    "| Cells | scanpy, logged | Pearson residuals | C-SHIFT | Ranked by | Halves differ by |\n|---|---|---|---|---|---|"
)
for label, (name, keep) in STUDIES.items():
    adata, genes = readers.cells(FOLDER, name, keep)
    residuals = adata[:, adata.X.getnnz(axis=0) > 0].copy()
    sc.experimental.pp.normalize_pearson_residuals(residuals)
    fit = cs.fit(adata, scale="umi", genes=genes)
    matrices = [
        readers.scanpys_correlation(adata, genes),
        pd.DataFrame(np.corrcoef(residuals[:, genes].X.T), genes, genes),
        readers.in_edge_order(fit),
    ]
    scores = [", ".join(f"{readers.enrichment(matrix, sets):.2f}" for sets in standards) for matrix in matrices]
    even, odd = (cs.fit(adata[start::2], scale="umi", genes=genes).correlation() for start in (0, 1))
    order, gap = "evidence" if fit.diagnostics["thin"] else "size", np.sqrt(np.nanmean((even - odd) ** 2))
    print(f"| {label} ({adata.n_obs:,}) | {' | '.join(scores)} | {order} | {gap:.2f} |")
