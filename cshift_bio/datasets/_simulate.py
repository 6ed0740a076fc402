"""Simulators. Each keeps the values without bias in `layers["truth"]` and the bias in `obs["true_bias"]`."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._utils._arguments import as_generator, number, whole_number
from .._utils._types import Seed
from ..core.linalg._blocks import Array

_PAPER_BIAS = (-0.01, 10.0)  # the paper's N(-0.01, 100), read as mean and variance


def _pack(observed: Array | sparse.csr_matrix, truth: Array, bias: Array, **var: Array) -> AnnData:
    samples = pd.Index([f"sample{i + 1}" for i in range(truth.shape[0])])
    genes = pd.Index([f"gene{i + 1}" for i in range(truth.shape[1])])
    obs = pd.DataFrame({"true_bias": bias}, index=samples)
    return AnnData(observed, obs=obs, var=pd.DataFrame(var, index=genes), layers={"truth": truth})


def _shape(n_samples: int, n_genes: int) -> tuple[int, int]:
    return whole_number("n_samples", n_samples), whole_number("n_genes", n_genes)


def rcm(rng: Seed = 0, *, n_samples: int = 50, n_genes: int = 2000) -> AnnData:
    """The paper's random covariance method: two factors with loadings from -10 to 10, and a bias of SD 10.

    The noise variances are exponential; the paper's "parameter 30" is read as the rate.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> cs.datasets.rcm(rng=1).layers["truth"].shape
    (50, 2000)
    """
    rng = as_generator(rng)
    n, m = _shape(n_samples, n_genes)
    loadings = rng.uniform(-10, 10, (2, m))
    noise_sd = np.sqrt(rng.exponential(1 / 30, m))
    truth = rng.normal(size=(n, 2)) @ loadings + rng.normal(size=(n, m)) * noise_sd
    bias = rng.normal(*_PAPER_BIAS, n)
    return _pack(truth + bias[:, None], truth, bias)


def cascade(rng: Seed = 0, *, n_samples: int = 50, n_genes: int = 2000) -> AnnData:
    """The paper's cascade: each gene is its parent times a weight, plus noise, with a bias of SD 10.

    The paper leaves the graph open. Here each gene has one parent, drawn evenly from the root and the genes
    before it. The root is the constant 4.5 and is not a gene. `var["parent"]` is a position, or -1 for the
    root, and `var["weight"]` is the weight.
    """
    rng = as_generator(rng)
    n, m = _shape(n_samples, n_genes)
    parent = rng.integers(-1, np.arange(m))
    weight = np.where(rng.random(m) < 1 / 3, rng.uniform(-1.2, -0.5, m), rng.uniform(0.5, 1.3, m))
    truth = rng.normal(size=(n, m))
    for gene in range(m):
        truth[:, gene] += weight[gene] * (4.5 if parent[gene] < 0 else truth[:, parent[gene]])
    bias = rng.normal(*_PAPER_BIAS, n)
    return _pack(truth + bias[:, None], truth, bias, parent=parent, weight=weight)


def large_module(rng: Seed = 0, *, share: float = 0.3, n_samples: int = 50, n_genes: int = 2000) -> AnnData:
    """A case where the paper's method fails: many genes rise and fall together, which looks like bias.

    The first `share` of the genes (`var["in_module"]`) follow one standard normal factor, with loadings from
    0.5 to 1.5. The noise has SD 0.5 and the bias SD 1.
    """
    rng = as_generator(rng)
    n, m = _shape(n_samples, n_genes)
    in_module = np.arange(m) < round(number("share", share, 0, 1) * m)
    truth = rng.normal(0, 0.5, (n, m)) + rng.normal(size=(n, 1)) * rng.uniform(0.5, 1.5, m) * in_module
    bias = rng.normal(size=n)
    return _pack(truth + bias[:, None], truth, bias, in_module=in_module)


def umi(rng: Seed = 0, *, min_mean: float = 0.05, n_samples: int = 3000, n_genes: int = 600) -> AnnData:
    """Sparse single-cell counts: Poisson, with log-normal rates.

    Genes' median rates are log-uniform from `min_mean` to 20. In natural logs, six modules of a twentieth of
    the genes each have loadings of +-0.5, the noise has SD 0.4 and the depth SD 0.6. `var["module"]` is -1
    outside the modules. The truth and the bias are in log2 units.
    """
    rng = as_generator(rng)
    n, m = _shape(n_samples, n_genes)
    level = rng.uniform(np.log(number("min_mean", min_mean, 0, 20, above=True)), np.log(20), m)
    module = np.arange(m) // max(m // 20, 1)
    module[module >= 6] = -1
    loading = rng.choice([-0.5, 0.5], m) * (module >= 0)
    log_rate = level + rng.normal(size=(n, 6))[:, module] * loading + rng.normal(0, 0.4, (n, m))
    depth = rng.normal(0, 0.6, n)
    counts = sparse.csr_matrix(rng.poisson(np.exp(log_rate + depth[:, None])).astype(np.int32))
    return _pack(counts, log_rate / np.log(2), depth / np.log(2), module=module, loading=loading)
