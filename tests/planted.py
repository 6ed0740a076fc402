"""Data with known modules, and how well they were found."""

import numpy as np
import pandas as pd


def planted(n_samples=60, sizes=(90, 60, 40, 30), n_genes=1000, seed=0):
    """Log values with a bias, and each gene's module; 0 is none."""
    rng = np.random.default_rng(seed)
    truth = np.repeat([*range(1, len(sizes) + 1), 0], [*sizes, n_genes - sum(sizes)])
    loading = np.sqrt(rng.uniform(0.5, 0.8, n_genes)) * (truth > 0)
    signal = rng.normal(size=(n_samples, len(sizes) + 1))[:, truth] * loading
    noise = rng.normal(size=signal.shape) * np.sqrt(1 - loading**2)
    values = rng.uniform(6, 12, n_genes) + signal + noise + rng.normal(size=(n_samples, 1))
    return pd.DataFrame(values, [f"s{i}" for i in range(n_samples)], [f"g{i}" for i in range(n_genes)]), truth


def rand_index(first, second):
    """Hubert and Arabie's adjusted Rand index."""
    table = pd.crosstab(np.asarray(first), np.asarray(second)).to_numpy()
    both, rows, columns, total = ((n * (n - 1) / 2).sum() for n in (table, table.sum(1), table.sum(0), table.sum()))
    chance = rows * columns / total
    return (both - chance) / ((rows + columns) / 2 - chance)


def moderate(n_samples, seed, size=30, n_genes=2000):
    """Three modules whose genes correlate by 0.5."""
    rng = np.random.default_rng(seed)
    truth = np.repeat([1, 2, 3, 0], [size, size, size, n_genes - 3 * size])
    return 8 + (
        rng.normal(size=(n_samples, n_genes)) + rng.normal(size=(n_samples, 4))[:, truth] * (truth > 0)
    ) / 2, truth


def n_recovered(labels, truth):
    """The planted modules that have a Jaccard index of 0.5 with one that was found."""
    shared = pd.crosstab(truth, np.asarray(labels))
    jaccard = shared / (shared.sum(axis=1).to_numpy()[:, None] + shared.sum(axis=0).to_numpy() - shared)
    return int((jaccard.drop(index=0).drop(columns=0).max(axis=1) >= 0.5).sum())
