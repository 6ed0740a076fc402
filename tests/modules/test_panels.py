"""In a targeted panel of cells, the total follows the programmes. Independent genes must still form no module."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cshift_bio as cs

pytestmark = pytest.mark.silence("genes_left_out", "few_genes")


def panel(n_programmes=3, shared_by_most=0.0, seed=0):
    """Each programme has 25 of 200 genes. The last 40 follow nothing, not even what most genes share."""
    rng = np.random.default_rng(seed)
    logs = rng.normal(-0.3, 1, 200) + rng.normal(0, 0.3, (2000, 200))
    logs[:, : 25 * n_programmes] += 0.9 * rng.normal(size=(2000, n_programmes)).repeat(25, axis=1)
    logs[:, :160] += shared_by_most * rng.normal(size=(2000, 1))
    size = rng.normal(0, 0.5, 2000)
    obs = pd.DataFrame({"size": size}, [f"cell{at}" for at in range(2000)])
    var = pd.DataFrame(index=[f"g{at}" for at in range(200)])
    return anndata.AnnData(rng.poisson(np.exp(logs + size[:, None])).astype("float32"), obs, var)


def placed(modules, genes):
    return int((modules.labels.reindex(genes) > 0).sum())


@pytest.mark.parametrize("n_programmes", [0, 3])
@pytest.mark.parametrize("reference", [None, "stable", 100, 40, 10])
def test_independent_genes_form_no_module(reference, n_programmes):
    cells = panel(n_programmes)
    genes = cells.var_names
    reference = list(genes[-reference:]) if isinstance(reference, int) else reference
    modules = cs.fit(cells, scale="umi", reference=reference).modules()
    assert len(modules) == n_programmes
    assert placed(modules, genes[25 * n_programmes :]) <= 2
    assert placed(modules, genes[: 25 * n_programmes]) >= 23 * n_programmes


@pytest.mark.parametrize("is_in_result", [True, False])
def test_what_most_genes_share_is_a_module_only_beside_a_reference(is_in_result):
    cells = panel(1, shared_by_most=0.6)
    genes = cells.var_names
    chosen = None if is_in_result else genes[:160]
    modules = cs.fit(cells, scale="umi", genes=chosen, reference=list(genes[160:])).modules()
    assert placed(modules, genes[25:160]) > 70
    assert placed(modules, genes[160:]) == 0
    assert placed(cs.fit(cells, scale="umi").modules(), genes[25:160]) <= 2


@pytest.mark.parametrize("reference", [None, 40])
def test_the_sizes_are_stored_and_scoring_gives_the_eigengenes_back(reference, tmp_path):
    cells = panel()
    cs.tl.cshift(cells, scale="umi", store="factor", reference=reference and list(cells.var_names[-reference:]))
    error_of_total, error = (
        np.std(cells.obs[name] * np.log(2) - cells.obs["size"]) for name in ("cshift_bias", "cshift_size")
    )
    assert error < error_of_total / 2
    cells.write_h5ad(tmp_path / "cells.h5ad")
    stored = anndata.read_h5ad(tmp_path / "cells.h5ad")
    cs.tl.modules(stored, resamples=0, traits=[])
    modules = cs.get.modules(stored)
    assert len(modules) == 3
    assert_allclose(modules.score(cells), modules.eigengenes, atol=1e-8)
