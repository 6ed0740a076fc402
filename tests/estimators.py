"""Data and options that between them reach every estimator and every form. The common tests run over all."""

import anndata
import numpy as np
import oracles

import cshift_bio as cs


def logs(n_samples, n_genes=60):
    adata = anndata.AnnData(oracles.frame(n_samples, n_genes))
    adata.X = adata.X.copy()  # under pandas 3 it is read-only
    adata.X[:, 1] = adata.X[:, 0] + adata.X[:, 1] / 10  # one edge that every estimator must find
    adata.obs["batch"] = np.resize(list("abc"), n_samples)
    adata.obs["age"] = np.random.default_rng(2).normal(50, 10, n_samples)
    return adata


def with_gaps(n_samples):
    adata = logs(n_samples)
    adata.X[np.random.default_rng(1).random(adata.shape) < 0.15] = np.nan
    return adata


def counts(n_samples):
    adata = logs(n_samples)
    adata.X = np.random.default_rng(1).poisson(2 ** (adata.X - 3)).astype(float)
    return adata


def placed(adata):
    adata.var["chromosome"], adata.var["start"] = [*"12" * 29, "", ""], np.arange(60)
    adata.X[:, ::2] += np.sin(np.arange(adata.n_obs))[:, None]
    return adata


def cells():
    adata = cs.datasets.umi(min_mean=2, n_samples=400, n_genes=60)
    adata.obs["donor"], adata.obs["score"] = list("abcd") * 100, np.sin(np.arange(400))
    return adata


CASES = {
    "few samples": lambda: (logs(24), {}),
    "many samples": lambda: (logs(90), {}),
    "reference": lambda: (logs(24), {"reference": [f"g{i}" for i in range(25)]}),
    "no reference": lambda: (logs(24), {"reference": "none", "covariates": "batch"}),
    "no reference, many samples": lambda: (logs(90), {"reference": "none"}),
    "no reference, gaps": lambda: (with_gaps(24), {"reference": "none", "present": 0.5, "covariates": "batch"}),
    "no reference, zeros": lambda: (counts(24), {"reference": "none", "scale": "counts", "present": 0.5}),
    "no reference, whitened": lambda: (logs(90), {"reference": "none", "whiten": True}),
    "covariates": lambda: (logs(24), {"covariates": ["batch", "age"]}),
    "covariates, many samples": lambda: (logs(90), {"covariates": ["batch", "age"]}),
    "ranks": lambda: (logs(24), {"method": "spearman", "covariates": "batch"}),
    "bicor, many samples": lambda: (logs(90), {"method": "bicor"}),
    "gaps": lambda: (with_gaps(24), {"present": 0.5}),
    "gaps, covariates": lambda: (with_gaps(90), {"present": 0.5, "covariates": ["batch", "age"]}),
    "gaps, bicor": lambda: (with_gaps(24), {"present": 0.5, "method": "bicor", "reference": "stable"}),
    "gaps, ranks": lambda: (with_gaps(24), {"present": 0.5, "method": "spearman"}),
    "zeros": lambda: (counts(24), {"scale": "counts", "present": 0.5, "covariates": "batch"}),
    "zeros, ranks": lambda: (counts(90), {"scale": "counts", "present": 0.5, "method": "spearman"}),
    "whitened": lambda: (logs(24), {"whiten": True, "covariates": "batch"}),
    "whitened, many samples": lambda: (logs(90), {"whiten": True, "reference": [f"g{i}" for i in range(25)]}),
    "whitened ranks": lambda: (logs(90), {"whiten": 0.1, "method": "spearman"}),
    "whitened gaps": lambda: (with_gaps(24), {"whiten": 0.2, "present": 0.5}),
    "copy number": lambda: (placed(logs(24)), {"copy_number": True, "covariates": "batch"}),
    "copy number, whitened": lambda: (placed(logs(90)), {"copy_number": True, "whiten": True, "method": "bicor"}),
    "copy number, gaps": lambda: (placed(with_gaps(40)), {"copy_number": True, "present": 0.5}),
    "cells": lambda: (cells(), {"scale": "umi"}),
    "cells, covariates": lambda: (cells(), {"scale": "umi", "covariates": ["donor", "score"]}),
    "cells, reference": lambda: (cells(), {"scale": "umi", "reference": [f"gene{i}" for i in range(30, 60)]}),
}


def has_log_values(options):
    return options.get("scale") != "umi"
