"""Simulators. Each keeps the values without bias in `layers["truth"]` and the bias in `obs["true_bias"]`."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._utils import _shared_text as shared
from .._utils._arguments import as_generator, number, whole_number
from .._utils._docstrings import described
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


@described(shared.COMMON, shared.SIMULATION, shared.PAPERS)
def rcm(rng: Seed = 0, *, n_samples: int = 50, n_genes: int = 2000) -> AnnData:
    """Simulate log values by the paper's random covariance method.

    The genes follow two factors, with loadings from -10 to 10, and the bias has an SD of 10. The variances of the noise
    are exponential, and the paper's "parameter 30" is read as their rate.

    Parameters
    ----------
    rng
    n_samples
    n_genes

    Returns
    -------
    An AnnData of samples x genes.

    `X`
        The log values with the bias.
    `layers["truth"]`, `obs["true_bias"]`
        The log values without the bias, and each sample's bias.

    References
    ----------
    Chunikhina et al. (2023)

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


@described(shared.COMMON, shared.SIMULATION, shared.PAPERS)
def cascade(rng: Seed = 0, *, n_samples: int = 50, n_genes: int = 2000) -> AnnData:
    """Simulate log values by the paper's cascade, in which each gene is its parent times a weight, plus noise.

    The bias has an SD of 10. The paper leaves the graph open. Here each gene has one parent, which is drawn evenly from
    the root and the genes before it. The root is the constant 4.5, and is not a gene.

    Parameters
    ----------
    rng
    n_samples
    n_genes

    Returns
    -------
    An AnnData of samples x genes.

    `X`
        The log values with the bias.
    `layers["truth"]`, `obs["true_bias"]`
        The log values without the bias, and each sample's bias.
    `var["parent"]`, `var["weight"]`
        The position of each gene's parent, or -1 for the root, and the parent's weight.

    References
    ----------
    Chunikhina et al. (2023)

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.cascade(n_samples=20, n_genes=100)
    >>> adata.shape, list(adata.var.columns)
    ((20, 100), ['parent', 'weight'])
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


@described(shared.COMMON, shared.SIMULATION)
def large_module(rng: Seed = 0, *, share: float = 0.3, n_samples: int = 50, n_genes: int = 2000) -> AnnData:
    """Simulate a case in which the paper's method fails, because one large module looks like bias.

    The module's genes follow one standard normal factor, with loadings from 0.5 to 1.5. The noise has an SD of 0.5, and
    the bias has an SD of 1.

    Parameters
    ----------
    rng
    share
        The share of the genes that are in the module, from 0 to 1. They are the first genes.
    n_samples
    n_genes

    Returns
    -------
    An AnnData of samples x genes.

    `X`
        The log values with the bias.
    `layers["truth"]`, `obs["true_bias"]`
        The log values without the bias, and each sample's bias.
    `var["in_module"]`
        Whether each gene is in the module.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> int(cs.datasets.large_module(share=0.25, n_genes=200).var["in_module"].sum())
    50
    """
    rng = as_generator(rng)
    n, m = _shape(n_samples, n_genes)
    in_module = np.arange(m) < round(number("share", share, 0, 1) * m)
    truth = rng.normal(0, 0.5, (n, m)) + rng.normal(size=(n, 1)) * rng.uniform(0.5, 1.5, m) * in_module
    bias = rng.normal(size=n)
    return _pack(truth + bias[:, None], truth, bias, in_module=in_module)


@described(shared.COMMON, shared.SIMULATION)
def umi(rng: Seed = 0, *, min_mean: float = 0.05, n_samples: int = 3000, n_genes: int = 600) -> AnnData:
    """Simulate sparse counts of single cells, as Poisson counts with log-normal rates.

    There are six modules, each with a twentieth of the genes. In natural logarithms, their loadings are 0.5 or -0.5,
    the noise has an SD of 0.4, and the sequencing depth has an SD of 0.6.

    Parameters
    ----------
    rng
    min_mean
        The lowest median rate of a gene, in counts for each cell. The genes' median rates are log-uniform from this to
        20.
    n_samples
        The number of cells.
    n_genes

    Returns
    -------
    An AnnData of cells x genes, to fit with `scale="umi"`.

    `X`
        The counts, as a sparse matrix.
    `layers["truth"]`, `obs["true_bias"]`
        The log2 rates without the depth, and the log2 of each cell's relative depth.
    `var["module"]`, `var["loading"]`
        Each gene's module, from 0 to 5, and its loading. They are -1 and 0 outside the modules.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.umi(n_samples=500, n_genes=200)
    >>> cs.fit(adata, scale="umi").scale
    'umi'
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
