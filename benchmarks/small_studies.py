"""Modules of few samples and of rare cells, beside WGCNA's; and their preservation beside `modulePreservation`'s."""

import io
import runpy
import subprocess
import tempfile
import warnings
from pathlib import Path
from types import SimpleNamespace

import anndata
import numpy as np
import pandas as pd
from _studies import FOLDER, readers
from _timing import verdict

import cshift_bio as cs

warnings.simplefilter("ignore")
planted = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "tests/planted.py")))
SET_ASIDE = ("uterus_mrna", "ovary_karlan", "montgomery", "mouse_liver_female")  # no constant was chosen on these

MODULES = """
found <- blockwiseModules(x, power = 12, networkType = "signed", minModuleSize = 20, numericLabels = TRUE)$colors
"""
PRESERVATION = """
both <- list(a = list(data = x), b = list(data = y))
done <- modulePreservation(both, list(a = labels[, 1]), networkType = "signed", nPermutations = 30, verbose = 0)
z <- done$preservation$Z[[1]][[2]]
found <- z[as.character(seq_len(max(labels))), "Zsummary.pres"]
"""


def in_wgcna(code, **tables):
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(f"{folder}/{name}")
        read = "".join(f'{name} <- as.matrix(read.csv("{name}", row.names = 1))\n' for name in tables)
        script = f'invisible(capture.output({{library(WGCNA)\n{read}{code}}}))\ncat(found, sep = "\\n")'
        done = subprocess.run(["Rscript", "-"], input=script, cwd=folder, text=True, check=True, capture_output=True)
    return np.loadtxt(io.StringIO(done.stdout))


def coherence(labels, logs):
    """The mean correlation within a module, averaged over the modules."""
    logs = logs.sub(logs.mean(axis=1), axis=0)
    matrices = (np.corrcoef(logs.loc[:, labels == module].T) for module in range(1, labels.max() + 1))
    return np.mean([own[np.triu_indices(len(own), 1)].mean() for own in matrices] or [0])


for n_samples, size, seeds in ((30, 30, range(5)), (30, 30, range(100, 120)), (20, 60, range(20)), (40, 25, range(20))):
    studies = [planted.moderate(n_samples, seed, size) for seed in seeds]
    found = np.mean([planted.n_recovered(cs.fit(values).modules().labels, truth) for values, truth in studies])
    verdict(f"Of 15 planted modules of {size} genes in {n_samples} samples", 5 * found, at_least=12)

counts = {}
for n_samples in (6, 10, 15, 30, 100, 500):
    for seed in range(5):
        counts["noise", n_samples, seed] = len(
            cs.fit(np.random.default_rng(seed).normal(size=(n_samples, 3000))).modules()
        )
for study in (*readers.TUMOURS, *readers.OTHERS, *readers.PROTEINS, *readers.NOT_HUMAN):
    values = readers.scored_genes(FOLDER, study)[0]
    for n_samples in (6, 15, 30, len(values)):
        own = readers.shuffled(values.sample(min(n_samples, len(values)), random_state=3))
        counts[study, n_samples, 0] = len(cs.fit(own, scale="log").modules())
print({name: count for name, count in counts.items() if count})
verdict(
    f"Of {len(counts)} tables of noise or shuffled genes, those with a module",
    sum(map(bool, counts.values())),
    at_most=0,
)

for path in ("studies/pbmc3k", "studies/pbmc_facs", "cohorts/lupus_cells"):
    modules = cs.fit(anndata.read_h5ad(FOLDER / f"{path}.h5ad"), scale="umi").modules(min_size=10)
    print(path, modules, readers.programmes(modules.labels).round(2), sep="\n", flush=True)

rows = {}
sets = readers.gene_sets(FOLDER, "reactome_human")
for study in SET_ASIDE:
    values = readers.scored_genes(FOLDER, study)[0]
    for size in (15, 30):
        own = values.sample(size, random_state=0)
        theirs = in_wgcna(MODULES, x=own.sub((own - own.mean()).median(axis=1), axis=0))
        ours = cs.fit(own, **cs.suggest(own, scale="log")).modules().labels
        for name, labels in {"ours": ours, "WGCNA": pd.Series(theirs.astype(int), values.columns)}.items():
            rows[name, study, size] = {
                "modules": labels.max(),
                "share": (labels > 0).mean(),
                "overlap": readers.overlap(labels.rename(str.upper), sets),
                "coherence": coherence(labels, values.drop(own.index)),
            }
table = pd.DataFrame(rows).T
print(table.unstack(0).round(3).to_string())
ratios = table.loc["ours"] / table.loc["WGCNA"]
for measure, least in (("overlap", 1.2), ("coherence", 1)):
    verdict(f"Our {measure} over WGCNA's, geometric mean", np.exp(np.log(ratios[measure]).mean()), at_least=least)
    verdict(f"At worst, in {ratios[measure].idxmin()}", ratios[measure].min(), at_least=least)
unseen = ratios["overlap"].drop("montgomery", level=0)  # which was in view when some constants were chosen
print(f"  Overlap without montgomery: {np.exp(np.log(unseen).mean()):.2f}, at worst {unseen.min():.2f}")

females, males = (readers.table(FOLDER, f"mouse_liver_{sex}")[0].dropna(axis=1) for sex in ("female", "male"))
genes = females.columns.intersection(males.columns)
modules = cs.fit(females[genes]).modules()
theirs = in_wgcna(PRESERVATION, x=females[genes], y=males[genes], labels=modules.labels)
agreement = modules.preservation(males[genes])["z_summary"].corr(pd.Series(theirs, modules.table.index), "spearman")
verdict(f"Spearman's correlation with WGCNA's Zsummary, over {len(modules)} modules", agreement, at_least=0.8)
