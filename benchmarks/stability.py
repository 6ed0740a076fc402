"""Stability, which builds on the whole fit, beside that from fitting each resample afresh."""

import warnings

import anndata
import numpy as np
import pandas as pd
from _studies import FOLDER, table
from _timing import verdict

import cshift_bio as cs

STUDIES = {
    "lung_tcga": {"scale": "counts", "whiten": True},
    "pickrell": {"scale": "counts"},
    "liver_transplant": {"scale": "counts", "whiten": True},
    "pbmc_facs": {"scale": "umi"},
}


def refitted(data, options, labels, seed):
    rng = np.random.default_rng(seed)
    overlaps = []
    for _ in range(10):
        rows = np.sort(rng.permutation(data.n_obs)[: int(0.8 * data.n_obs)])
        again = cs.fit(data[rows].copy(), genes=labels.index, **options).modules(rng=rng).labels
        shared = pd.crosstab(labels, again.reindex(labels.index, fill_value=0))
        jaccard = shared / (np.add.outer(shared.sum(axis=1).to_numpy(), shared.sum().to_numpy()) - shared)
        overlaps.append(jaccard.drop(index=0, columns=0, errors="ignore").max(axis=1).fillna(0))
    return pd.concat(overlaps, axis=1).mean(axis=1)


warnings.simplefilter("ignore")
for name, options in STUDIES.items():
    is_cells = options["scale"] == "umi"
    data = anndata.read_h5ad(FOLDER / f"studies/{name}.h5ad") if is_cells else anndata.AnnData(table(FOLDER, name)[0])
    modules = cs.fit(data, **options).modules()
    ours = modules.stability()
    if "rests_on" in modules.table:  # theirs is lowered on purpose
        ours = ours[modules.table["rests_on"].isna()]
    first, second = (refitted(data, options, modules.labels, seed)[ours.index] for seed in (1, 2))
    print(
        f"{name}: {len(modules)} modules, mean stability {ours.mean():.3f}, and afresh "
        f"{(first + second).mean() / 2:.3f}"
    )
    from_refits = np.sqrt(((ours - first) ** 2 + (ours - second) ** 2).mean() / 2)
    between_seeds = np.sqrt(((first - second) ** 2).mean())
    print(f"  root mean square difference from refits {from_refits:.3f}, and between two of those {between_seeds:.3f}")
    verdict("Their ratio", from_refits / between_seeds, at_most=1)
