"""Data and options that between them reach every estimator and every form. The common tests run over all."""

import anndata
import numpy as np
import oracles

import cshift_bio as cs


def logs(n_samples, n_genes=60):
    adata = anndata.AnnData(oracles.frame(n_samples, n_genes))
    adata.obs["batch"] = np.resize(list("abc"), n_samples)
    return adata


def cells():
    return cs.datasets.umi(min_mean=2, n_samples=400, n_genes=60)


CASES = {
    "few samples": lambda: (logs(24), {}),
    "many samples": lambda: (logs(90), {}),
    "reference": lambda: (logs(24), {"reference": [f"g{i}" for i in range(25)]}),
    "cells": lambda: (cells(), {"scale": "umi"}),
}


def log_values(adata, options):
    """What the estimator starts from; None if it takes no logarithms."""
    return None if options.get("scale") == "umi" else adata.to_df()
