"""Plain NumPy and SciPy versions of the mathematics, for small input."""

import numpy as np
import pandas as pd
from scipy import stats


def expression(n_samples, n_genes, seed=0, bias=1.0):
    """Log values with three balanced factors and a bias."""
    rng = np.random.default_rng(seed)
    signal = rng.normal(size=(n_samples, 3)) @ rng.normal(0, 0.5, (3, n_genes))
    noise = rng.normal(size=(n_samples, n_genes))
    return rng.uniform(6, 12, n_genes) + signal + noise + rng.normal(0, bias, (n_samples, 1))


def frame(n_samples, n_genes, seed=0):
    samples, genes = [f"s{i}" for i in range(n_samples)], [f"g{i}" for i in range(n_genes)]
    return pd.DataFrame(expression(n_samples, n_genes, seed), samples, genes)


def shifted(cov, weights=None):
    size = len(cov)
    weights = np.ones(size) if weights is None else np.asarray(weights, float)
    projection = np.eye(size) - np.outer(np.ones(size), weights / weights.sum())
    return projection @ np.asarray(cov) @ projection.T


def covariance(values, weights=None):
    return shifted(np.cov(np.asarray(values, float), rowvar=False), weights)


def to_correlation(cov):
    sd = np.sqrt(np.diag(cov))
    return cov / np.outer(sd, sd)


def pairs(matrix):
    return np.asarray(matrix)[np.triu_indices(len(matrix), 1)]


def brute_force(correlation, n, top=None, min_abs=None, per_gene=None, fdr=None, sign=None, z=None, n_tests=None):
    """The edges, as a frame of positions."""
    a, b = np.triu_indices(len(correlation), 1)
    r = correlation[a, b]
    p = 2 * stats.t.sf(abs(r) * np.sqrt((n - 2) / (1 - r * r)), n - 2) if z is None else 2 * stats.norm.sf(abs(z[a, b]))
    table = pd.DataFrame({"a": a, "b": b, "r": r, "p": p, "strength": abs(r if z is None else z[a, b])})
    if fdr is not None:
        table = table[
            stats.false_discovery_control(np.append(p, np.ones((n_tests or len(p)) - len(p))))[: len(p)] <= fdr
        ]
    if sign is not None:
        table = table[table.r > 0 if sign == "positive" else table.r < 0]
    table = table[abs(table.r) >= (min_abs or 0)]
    table = table.sort_values(["strength", "a", "b"], ascending=[False, True, True])
    if per_gene is not None:
        kept = {
            i for gene in range(len(correlation)) for i in table.index[(table.a == gene) | (table.b == gene)][:per_gene]
        }
        table = table[table.index.isin(kept)]
    return table.iloc[:top]


def correlation(values, method="pearson"):
    """Of a frame with gaps. Ranks and weights are each gene's own; the pair's samples enter after that."""
    if method == "spearman":
        return values.round(9).rank().corr().to_numpy()
    if method == "pearson":
        return values.corr().to_numpy()
    deviations = values - values.median()
    weighted = (deviations * (1 - (deviations / 9 / deviations.abs().median()) ** 2).clip(lower=0) ** 2).fillna(0)
    squares = (weighted**2).T @ values.notna().astype(float)
    return (weighted.T @ weighted / np.sqrt(squares * squares.T)).to_numpy()


def noise(n_samples, n_genes, seed=0):
    """Independent genes plus a bias: no edge is real."""
    rng = np.random.default_rng(seed)
    values = rng.normal(8, 2, n_genes) + rng.normal(0, 0.5, (n_samples, n_genes)) + rng.normal(0, 1, (n_samples, 1))
    return pd.DataFrame(values, [f"s{i}" for i in range(n_samples)], [f"g{i}" for i in range(n_genes)])
