"""False and known edges among the genes with zeros, in real counts at their own depths and thinned.

It prints the table of docs/methods/designs.md#counts-with-zeros.
"""

import warnings

import numpy as np
import pandas as pd
from _studies import FOLDER, readers, standards, table
from scipy import stats

import cshift_bio as cs

STUDIES = ["pickrell", "gtex_brain", "montgomery", "tb_blood", "yeast_snf2", "liver_transplant", "blood_meal"]
MOST_GENES = 3000
FEWEST_ANNOTATED = 200  # genes with zeros, for an enrichment


def thinnings(n_samples: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Return the (samples,) shares of the reads that each design keeps."""
    return {
        "Own depths": np.ones(n_samples),
        "Thinned up to 10-fold": 10 ** rng.uniform(-1, 0, n_samples),
        "Up to 100-fold": 10 ** rng.uniform(-2, 0, n_samples),
        "One library 1,000-fold": np.r_[0.001, np.ones(n_samples - 1)],
    }


def correlation_with_zeros(counts: pd.DataFrame, among: set[str]) -> pd.DataFrame:
    """Return the correlations of a seeded sample of those genes `among` these that have zeros."""
    fit = cs.fit(counts, scale="counts", present=0.5)
    genes = fit.genes[(counts[fit.genes] == 0).any() & fit.genes.isin(among)]
    return fit.correlation(genes[np.random.default_rng(0).permutation(len(genes))[:MOST_GENES]])


def measure(study: str) -> dict[str, str]:
    """Return the null rate at p < 0.05, and the enrichment in known pairs, for each design."""
    counts = table(FOLDER, study)[0].round()
    counts = counts.loc[:, (counts > 0).mean() >= 0.5]
    sets = readers.gene_sets(FOLDER, standards(study)[0].stem)
    annotated = {gene for members in sets.values() for gene in members}
    size = 2 ** np.log2(counts.loc[:, (counts > 0).all()]).mean(axis=1).to_numpy()[:, None]
    degrees = len(counts) - 2
    critical_t = stats.t.isf(0.025, degrees)
    critical_r = critical_t / np.sqrt(degrees + critical_t**2)
    rng = np.random.default_rng(0)
    found = {}
    for name, kept in thinnings(len(counts), rng).items():
        # Shuffling each gene's rates over the samples leaves no true edge, and keeps the real depths and distributions.
        rates = rng.permuted(counts.to_numpy() / size, axis=0)
        null = pd.DataFrame(rng.poisson(rates * size * kept[:, None]), columns=counts.columns)
        r = correlation_with_zeros(null, set(counts.columns)).to_numpy()
        null_rate = (abs(r[np.triu_indices(len(r), 1)]) > critical_r).mean()
        thinned = pd.DataFrame(rng.binomial(counts.to_numpy(int), kept[:, None]), columns=counts.columns)
        real = correlation_with_zeros(thinned, annotated)
        found[name] = f"{null_rate:.1%}"
        if len(real) >= FEWEST_ANNOTATED:
            found[name] += f", {readers.enrichment(real, sets):.1f}"
    return found


warnings.simplefilter("ignore", cs.CShiftWarning)
for at, study in enumerate(STUDIES):
    row = measure(study)
    if not at:
        print(f"| Study | {' | '.join(row)} |\n|{'---|' * (len(row) + 1)}")
    print(f"| `{study}` | {' | '.join(row.values())} |", flush=True)
