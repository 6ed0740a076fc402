"""The errors of each setting on each simulation: the median over 20 seeds, and the range."""

import warnings

import numpy as np
import pandas as pd

import cshift_bio as cs

SEEDS = range(20)
warnings.simplefilter("ignore", cs.CShiftWarning)


def show(title, rows):
    print(title)
    for name, values in pd.DataFrame(rows).items():
        print(f"  {name:<36}{values.median():.3f} ({values.min():.3f} to {values.max():.3f})")


def log_errors(adata):
    errors = cs.compare(adata, methods=["cshift", "quantile"], truth="truth")["error"]
    references = {"stable": "stable"}
    if "in_module" in adata.var:
        references["200 known stable genes"] = adata.var_names[-200:]
    for name, reference in references.items():
        errors[name] = cs.compare(adata, methods=["cshift"], truth="truth", reference=reference)["error"].iloc[0]
    return errors


def count_scores(adata):
    """Root-mean-square error of the module pairs, and the share of real pairs among as many top edges."""
    module, loading = adata.var["module"].to_numpy(), adata.var["loading"].to_numpy()
    true = np.outer(loading, loading) * (module[:, None] == module) / (0.25 + 0.16)
    first, second = np.triu_indices(adata.n_vars, 1)
    real = true[first, second] != 0
    counts = adata.X.toarray()
    depth = counts.sum(axis=1, keepdims=True)
    umi = cs.fit(counts, scale="umi")
    correlations = {
        "umi": umi.correlation().reindex(index=range(adata.n_vars), columns=range(adata.n_vars)).to_numpy(),
        "log1p, C-SHIFT": cs.fit(np.log1p(counts)).correlation().to_numpy(),
        "normalize_total, log1p": np.corrcoef(np.log1p(counts / depth * np.median(depth)).T),
    }
    scores = {}
    for name, matrix in correlations.items():
        scores[f"{name}: error"] = np.sqrt(np.nanmean((matrix - true)[first, second][real] ** 2))
        scores[f"{name}: real"] = real[np.argsort(-abs(matrix[first, second]))[: real.sum()]].mean()
    for name, edges in {"umi: real": umi.edges(top=real.sum()), "umi: real at FDR 0.05": umi.edges(fdr=0.05)}.items():
        scores[name] = (true[edges.gene_a, edges.gene_b] != 0).mean()
    return scores


for title, simulate in {
    "RCM": cs.datasets.rcm,
    "Cascade": cs.datasets.cascade,
    "A module of 30% of the genes": cs.datasets.large_module,
    "No module": lambda seed: cs.datasets.large_module(seed, share=0),
    "A module of 60% of the genes": lambda seed: cs.datasets.large_module(seed, share=0.6),
    "A module of 80% of the genes": lambda seed: cs.datasets.large_module(seed, share=0.8),
}.items():
    show(f"{title}: relative leftover error", [log_errors(simulate(seed)) for seed in SEEDS])
for low in (0.5, 0.05):
    show(f"UMI counts, means from {low}", [count_scores(cs.datasets.umi(seed, min_mean=low)) for seed in SEEDS])
