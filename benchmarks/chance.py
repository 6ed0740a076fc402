"""Modules against chance and across seeds, the grain that `suggest` chooses, and what the null and the consensus cost.

The constants were chosen with `pickrell`, `gtex_brain`, `tb_blood`, `montgomery`, `breast_tmt`, `lung_tcga`,
`ovary_bentink`, `liver_transplant`, `salmonella`, `ecoli` and `pbmc3k` in view. The other studies were set aside.
"""

import runpy
import time
import warnings
from pathlib import Path
from types import SimpleNamespace

import anndata
import numpy as np
import pandas as pd
from _studies import FOLDER, readers, table
from _timing import verdict

import cshift_bio as cs
from cshift_bio._modules._detection import find_modules
from cshift_bio._modules._expression import Expression
from cshift_bio._modules._space import spaces_of
from cshift_bio.core.linalg._threads import in_threads

warnings.simplefilter("ignore")
planted = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "tests/planted.py")))
rng = np.random.default_rng(0)


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def one_run(fit):
    """The search as it would be with one run of Leiden, and without a null."""
    space = spaces_of(Expression(fit._result)).whole._replace(is_rough=True)  # noqa: SLF001
    return find_modules(space, in_threads, 4, 20, 0)


rows = {}
for study in (*readers.TUMOURS, *readers.OTHERS, *readers.PROTEINS, *readers.NOT_HUMAN):
    logs = readers.scored_genes(FOLDER, study)[0]
    fit = cs.fit(logs, scale="log")
    modules, seconds = timed(fit.modules)
    whitened = cs.fit(logs, scale="log", whiten=True)
    rows[study] = {
        "modules": len(modules),
        "flipped": len(cs.fit(readers.flipped(logs, rng), scale="log").modules()),
        "flipped, whitened": len(cs.fit(readers.flipped(logs, rng), scale="log", whiten=True).modules()),
        "shuffled": len(cs.fit(readers.shuffled(logs), scale="log").modules()),
        "seeds": planted.rand_index(modules.labels, fit.modules(rng=1).labels),
        "seeds, whitened": planted.rand_index(whitened.modules().labels, whitened.modules(rng=1).labels),
        "cost": seconds / timed(lambda fit=fit: one_run(fit))[1],
    }
rows = pd.DataFrame(rows).T
print(rows.round(2).to_string(), rows.mean().round(2), sep="\n")
for null in ("flipped", "flipped, whitened", "shuffled"):
    verdict(f"Modules in {null} cohorts, on average", rows[null].mean(), at_most=1)
verdict("The agreement of two seeds, on average", rows["seeds"].mean(), at_least=0.7)

counts = []
for study in ("pickrell", "montgomery", "gtex_brain", "tb_blood", "liver_transplant", "blood_meal"):
    real = table(FOLDER, study)[0].sample(4000, axis=1, random_state=0)
    for share in (1, 0.05):
        drawn = readers.independent_counts(real * share, rng)
        counts.append(len(cs.fit(drawn, **cs.suggest(drawn, scale="counts")).modules()))
verdict(f"Modules in independent counts of real depths, on average {counts}", np.mean(counts), at_most=1)

counts = []
for path in ("studies/pbmc3k", "studies/pbmc_facs", "cohorts/lupus_cells", "designs/glioblastoma_cells"):
    cells = anndata.read_h5ad(FOLDER / f"{path}.h5ad")[:2000]
    real = cells[:, np.sort(np.argsort(-np.ravel((cells.X > 0).sum(axis=0)))[:3000])].to_df().astype(float)
    means = np.outer(real.sum(axis=1), real.sum() / real.sum().sum())
    for shape in (10, 0.5):
        drawn = rng.poisson(means * rng.gamma(shape, 1 / shape, means.shape))
        counts.append(len(cs.fit(drawn, scale="umi").modules(min_size=10)))
verdict(f"Modules in cells without programmes, on average {counts}", np.mean(counts), at_most=1)

logs = table(FOLDER, "ecoli")[0]
options = cs.suggest(logs)
fit = cs.fit(logs, **options)
scores = [readers.regulon_score(fit.modules(**options.modules, rng=seed).labels, FOLDER) for seed in range(3)]
verdict(f"The regulon score of `ecoli` with {options.modules}, times 100", 100 * np.mean(scores), at_least=24)

counts, sheet = table(FOLDER, "salmonella")
counts = counts[(sheet["time"] > 0) & (sheet["dose"] != 100)]
for options in ({"scale": "counts"}, dict(cs.suggest(counts))):
    modules = cs.fit(counts, **options).modules()
    print(f"`salmonella` with {options}: {len(modules)} modules, {(modules.stability() >= 0.5).sum()} stable")
