"""Selections of genes from real studies: how far each choice of `reference=` is from the whole table's fit."""

from collections import Counter

import numpy as np
import pandas as pd
import scanpy as sc
from _studies import FOLDER, readers
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import cshift_bio as cs

STUDIES = ("tb_blood", "gtex_brain", "pickrell", "lung_tcga")
N_PATHWAYS = 20
cs.silence("outlier", "module", "slopes", "gene_list", "few_genes", "drift", "cohorts", "assays", "bias")
cs.silence("genes_left_out", "empty_cells")


def panels(normalised):
    """Yield each kind of selection with its genes. The pathways are the largest of Reactome in the table."""
    yield "2,000 most variable", normalised.var().nlargest(2000).index
    sets = [normalised.columns.intersection(each) for each in readers.gene_sets(FOLDER, "reactome_human").values()]
    for genes in sorted(sets, key=len, reverse=True)[:N_PATHWAYS]:
        yield "One pathway", genes


def error(fit, truth):
    """Return the root mean square difference of the correlations."""
    pairs = np.triu_indices(len(truth), 1)
    return np.sqrt(np.mean((fit.correlation().loc[truth.index, truth.index] - truth).to_numpy()[pairs] ** 2))


def wrong_signs(fit, truth):
    """Return how many significant negative edges are positive in the whole table, and how many there are."""
    edges = fit.edges(fdr=0.05, sign="negative")
    in_whole = truth.to_numpy()[truth.index.get_indexer(edges["gene_a"]), truth.index.get_indexer(edges["gene_b"])]
    return (in_whole > 0).sum(), len(edges)


def null_rates(raw, rng):
    """Yield the share of p < 0.05 among 300 genes, once all correlation is destroyed and the real bias is put back.

    Permuting each gene makes the samples alike. Flipping signs keeps each sample's own noise.
    """
    whole = cs.fit(raw, scale="log")
    centred = (whole.corrected() - whole.corrected().mean()).to_numpy()
    genes = rng.choice(centred.shape[1], 300, replace=False)
    nulls = {"permuted": rng.permuted(centred, axis=0), "flipped": centred * rng.choice([-1, 1], centred.shape)}
    for name, null in nulls.items():
        biased = null + whole.bias.to_numpy()[:, None]
        with_all = cs.fit(biased, scale="log", genes=genes, reference="all").edges()["p_value"]
        with_none = cs.fit(null[:, genes], scale="log", reference="none").edges()["p_value"]
        first, second = np.triu_indices(len(genes), 1)
        plain = stats.pearsonr(null[:, genes[first]], null[:, genes[second]], axis=0).pvalue
        rates = {"all": with_all, "none": with_none, "SciPy, without a bias": plain}
        yield {"null": name} | {method: np.mean(p_values < 0.05) for method, p_values in rates.items()}


def cell_panel(study, n_genes):
    """Cut cells down to variable and steady genes. Set their modules beside those at the whole table's depth."""
    adata, _ = readers.cells(FOLDER, study)
    seen = adata[:, adata.X.getnnz(axis=0) >= 0.02 * adata.n_obs].copy()
    sc.experimental.pp.highly_variable_genes(seen, n_top_genes=n_genes)
    well_seen = seen.var[seen.X.getnnz(axis=0) >= 0.4 * seen.n_obs]
    steady = list(well_seen["residual_variances"].nsmallest(30).index)
    genes = seen.var_names[seen.var["highly_variable"] | seen.var_names.isin(steady)]
    whole = cs.fit(adata, scale="umi", genes=genes).modules().labels
    agreement = {}
    for name, reference in {"by the panel's total": "all", "default": None, "by the steady genes": steady}.items():
        labels = cs.fit(adata[:, genes].copy(), scale="umi", reference=reference).modules().labels
        agreement[name] = adjusted_rand_score(whole, labels.reindex(whole.index, fill_value=0))
    return {"study": study, "genes": n_genes} | agreement


rows = []
nulls = []
warned = Counter()
for study in STUDIES:
    raw, normalised = readers.raw_and_normalised(FOLDER, study)
    whole = cs.fit(raw, scale="log")
    for kind, genes in panels(normalised):
        truth = whole.correlation(genes)
        for values_are, values in {"raw": raw, "normalised": normalised}.items():
            fits = {
                "default": cs.fit(values[genes], scale="log"),
                "all": cs.fit(values, scale="log", genes=genes, reference="all"),
                "none": cs.fit(values[genes], scale="log", reference="none"),
            }
            for choice, fit in fits.items():
                n_wrong, n_negative = wrong_signs(fit, truth)
                rows.append((study, kind, values_are, choice, error(fit, truth), n_wrong, n_negative))
                warned.update((choice, study, code) for code in fit.notices.query("severity == 'warning'")["code"])
    nulls += [{"study": study} | rates for rates in null_rates(raw, np.random.default_rng(0))]

table = pd.DataFrame(rows, columns=["study", "genes", "values", "reference", "error", "n_wrong", "n_negative"])
by_study = table.groupby(["genes", "values", "reference", "study"])["error"].median()
print("The error of the correlations: the median study, and the worst. A study counts with its median pathway.")
print(by_study.groupby(["genes", "values", "reference"]).agg(["median", "max"]).unstack().round(3))
print("\nOf the significant negative edges within pathways, the share that is positive in the whole table")
signs = table.query("genes == 'One pathway'").groupby(["values", "reference"])[["n_wrong", "n_negative"]].sum()
print((signs["n_wrong"] / signs["n_negative"]).unstack().round(3))
print(f"\nWarnings, in {2 * (N_PATHWAYS + 1)} fits of each study and choice:", dict(warned))
print("\nThe share of null pairs with p < 0.05")
print(pd.DataFrame(nulls).round(3).to_string(index=False))
print("\nPanels of cells: the adjusted Rand index of their modules with those at the whole table's depth")
cells = [cell_panel(study, n_genes) for study in ("pbmc3k", "pbmc_facs") for n_genes in (200, 500, 2000)]
print(pd.DataFrame(cells).round(2).to_string(index=False))
