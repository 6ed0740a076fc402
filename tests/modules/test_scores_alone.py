"""A sample's scores depend on that sample alone, and a fitted sample gets its eigengenes under any name."""

import anndata
import numpy as np
import pandas as pd
import pytest
from notices import said
from numpy.testing import assert_allclose

import cshift_bio as cs

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
GENES = [f"g{at}" for at in range(400)]


def counts_of(n, low, high):
    rng = np.random.default_rng(0)
    obs = pd.DataFrame({"batch": rng.choice(list("xyz"), n), "age": rng.normal(size=n)}).rename(index="s{}".format)
    logs = rng.uniform(low, high, 400) + rng.normal(0, 0.3, (n, 400)) + rng.normal(0, 0.4, (n, 1))
    logs[:, :90] += rng.normal(size=(n, 3)).repeat(30, axis=1)
    logs += np.outer(obs["batch"] == "y", rng.normal(0, 0.3, 400)) + np.outer(obs["age"], rng.normal(0, 0.1, 400))
    return anndata.AnnData(rng.poisson(2**logs).astype(float), obs=obs, var=pd.DataFrame(index=GENES))


BULK = {"scale": "counts"}
CASES = {
    "zeros": ((40, 1, 8), BULK | {"present": 0.5}),
    "covariates": ((40, 7, 10), BULK | {"covariates": ["batch", "age"]}),
    "a reference outside": ((40, 7, 10), BULK | {"genes": GENES[:200], "reference": GENES[300:]}),
    "all genes": ((40, 7, 10), BULK | {"genes": GENES[:200], "reference": "all"}),
    "all genes, with zeros": ((40, 1, 8), BULK | {"genes": GENES[:200], "reference": "all", "present": 0.5}),
    "cells": ((600, -1, 3), {"scale": "umi"}),
    "cells with covariates": ((600, -1, 3), {"scale": "umi", "covariates": ["batch", "age"]}),
    "cells with a reference outside": ((600, -1, 3), {"scale": "umi", "genes": GENES[:200], "reference": GENES[300:]}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_fitted_sample_under_another_name_gets_its_eigengenes_by_itself(case, tmp_path):
    shape, options = CASES[case]
    adata = counts_of(*shape)
    stored = cs.tl.cshift(
        adata, copy=True, **{name.replace("genes", "mask_var"): each for name, each in options.items()}
    )
    cs.tl.modules(stored, resamples=0)
    stored.write_h5ad(tmp_path / "a.h5ad")
    modules = cs.get.modules(anndata.read_h5ad(tmp_path / "a.h5ad"))
    assert len(modules) >= 3
    adata.obs_names = "new " + adata.obs_names
    scores = pd.concat(modules.score(adata[rows].copy(), scale=options["scale"]) for rows in ([0], [1], slice(2, None)))
    assert_allclose(scores, modules.eigengenes, atol=1e-6)


@pytest.mark.slow
def test_fitted_samples_with_missing_values_get_their_eigengenes_unless_they_are_edited():
    logs = np.log2(counts_of(40, 7, 10).to_df())
    logs = logs.mask(np.random.default_rng(0).random(logs.shape) < 0.1)
    modules = cs.fit(logs.copy(), present=0.5).modules()
    assert_allclose(modules.score(logs[5:7]), modules.eigengenes[5:7])
    logs.loc["s5", modules.hubs(top=3).query("module == 1")["gene"]] += 5
    assert modules.score(logs[5:7])[1]["s5"] > modules.eigengenes[1]["s5"] + 0.01


def test_a_new_level_keeps_its_effect_and_the_others_scores_stay():
    adata = counts_of(40, 7, 10)
    modules = cs.fit(adata.copy(), scale="counts", covariates="batch").modules()
    adata.obs_names = "new " + adata.obs_names
    adata.obs.loc["new s0", "batch"] = "later"
    scores = modules.score(adata)
    assert "1 of the 40" in said(scores, "covariates_in_scores")
    assert_allclose(scores[1:], modules.eigengenes[1:], atol=1e-8)


@pytest.mark.slow
def test_modules_of_cells_are_scored_alike_in_bulk_counts_and_cpm():
    cells = counts_of(600, -1, 3)
    modules = cs.fit(cells, scale="umi").modules()
    sums = cells.to_df().groupby(np.arange(600) // 100).sum()
    cpm = 1e6 * sums.div(sums.sum(axis=1), axis=0)
    assert_allclose(modules.score(cpm, scale="linear"), modules.score(sums), atol=1e-9)
    weights = pd.Series(cells.X.sum(axis=1), cells.obs_names)
    expected = modules.eigengenes.mul(weights, axis=0).groupby(np.arange(600) // 100).sum()
    assert_allclose(modules.score(sums), expected.div(sums.sum(axis=1), axis=0), atol=1e-6)
    with pytest.raises(cs.InputError, match='`scale="linear"`'):
        modules.score(cpm)


def test_genes_that_are_missing_where_they_are_low_do_not_shift_the_scores():
    rng = np.random.default_rng(0)
    logs = rng.normal(20, 0.5, (60, 400))
    logs[:, :40] += rng.normal(size=(60, 1))
    logs[:, :20][logs[:, :20] < 19.6] = np.nan
    values = pd.DataFrame(logs, columns=GENES).rename(index=str)
    modules = cs.fit(values, scale="log", present=0.4).modules()
    in_sd = np.sqrt(60) * (modules.score(values.rename(index="new {}".format)).to_numpy() - modules.eigengenes)
    assert len(modules) == 1 and abs(in_sd[1].mean()) < 0.03 and in_sd[1].abs().median() < 0.06
