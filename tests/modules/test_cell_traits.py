"""Eigengenes and traits of single cells."""

import anndata
import numpy as np
import pandas as pd
import pytest
import studies
from notices import warns
from numpy.testing import assert_allclose
from scipy import sparse, stats

import cshift_bio as cs

DONOR = np.repeat(np.arange(8), 200)


@pytest.fixture(scope="module")
def cells():
    rng = np.random.default_rng(0)
    treated = rng.random(1600) < 0.4
    factors = rng.normal(size=(1600, 4)) + 0.3 * rng.normal(size=(8, 2, 4))[DONOR, treated * 1]
    logs = rng.normal(0, 0.3, (1600, 300))
    logs[:, :100] += 0.5 * np.repeat(factors, 25, axis=1)
    counts = rng.poisson(np.exp(logs + rng.uniform(-1.5, 0.5, 300) + rng.normal(0, 0.4, (1600, 1))))
    obs = {"donor": [f"d{at}" for at in DONOR], "ill": DONOR < 4, "treated": treated, "score": rng.normal(size=1600)}
    return anndata.AnnData(sparse.csr_array(counts.astype(float)), obs=pd.DataFrame(obs).rename(index=str))


@pytest.fixture(scope="module")
def modules(cells):
    return cs.fit(cells, scale="umi").modules()


def test_cells_are_averaged_by_donor_and_by_the_trait(cells, modules):
    found = modules.traits(["ill", "treated"], donors="donor").set_index(["trait", "module"])
    for module, values in modules.eigengenes.items():
        means = values.groupby(DONOR).mean()
        assert found["effect"]["ill", module] == pytest.approx(means[:4].mean() - means[4:].mean())
        assert found["p_value"]["ill", module] == pytest.approx(stats.ttest_ind(means[:4], means[4:]).pvalue, abs=0.1)
        pairs = values.groupby([cells.obs["treated"], DONOR]).mean()
        paired = stats.ttest_rel(pairs[True], pairs[False])
        assert found["p_value"]["treated", module] == pytest.approx(paired.pvalue, abs=0.1)


def test_a_number_of_each_cell_is_tested_over_donors_too(cells, modules):
    score = cells.obs["score"] + 40 * modules.eigengenes[1]
    best = modules.traits(score, donors="donor").iloc[0]
    assert (best["module"], best["q_value"] < 0.001, best["degrees"] < 15) == (1, True, True)
    assert best["effect"] == pytest.approx(stats.linregress(score, modules.eigengenes[1]).slope, rel=0.1)


def test_a_covariate_of_each_cell_is_taken_out_before_averaging(cells, modules):
    quality = modules.eigengenes[1] + 0.02 * cells.obs["score"] + 0.01 * cells.obs["treated"]
    found = modules.traits("treated", donors="donor", adjust=quality).set_index("module")
    units = [cells.obs["treated"], DONOR]
    x, y = (each - each.groupby(units).transform("mean") for each in (quality, modules.eigengenes[1]))
    pairs = (modules.eigengenes[1] - (x @ y) / (x @ x) * quality).groupby(units).mean()
    assert found["effect"][1] == pytest.approx((pairs[True] - pairs[False]).mean(), rel=0.02)


@pytest.mark.slow
@pytest.mark.figures
def test_without_donors_the_p_values_are_marked_everywhere(cells, tmp_path):
    adata = cs.tl.cshift(cells, scale="umi", copy=True)
    with warns("unnamed_repeats", naming=["Cells", "'donor'"]):
        cs.tl.modules(adata, resamples=0)
    assert set(adata.uns["cshift_modules"]["traits"]["test"]) == {"these cells only"}
    page = cs.report(adata, tmp_path / "a.html").read_text()
    assert "in these cells only" in page and "Cells counted as independent" in page
    with pytest.raises(cs.InputError, match="`donors=`"):
        cs.get.modules(adata).survival("score", "ill")


def test_eigengenes_do_not_follow_the_depth(cells):
    rng = np.random.default_rng(1)
    shallow = np.arange(1600) % 2 == 1
    modules = cs.fit(studies.thinned(cells, shallow, rng, share=0.3), scale="umi").modules()
    assert len(modules) >= 4
    assert modules.traits(pd.DataFrame({"shallow": shallow}))["q_value"].min() > 0.05


def test_eigengenes_and_membership_are_without_the_covariates(cells):
    fit = cs.fit(cells, scale="umi", covariates=["donor", "score"])
    modules = fit.modules()
    rates = cells[:, fit.genes].to_df().div(2**fit.bias, axis=0)
    design = np.column_stack([np.eye(8)[DONOR], cells.obs["score"]])
    left = rates - design @ np.linalg.lstsq(design, rates, rcond=None)[0]
    own = left.loc[:, modules.labels == 1]
    assert abs(np.linalg.svd(own / own.std(), full_matrices=False)[0][:, 0] @ modules.eigengenes[1]) == pytest.approx(1)
    assert_allclose(modules.membership[1], left.corrwith(modules.eigengenes[1]), atol=1e-9)


def test_genes_of_cells_are_tested_over_donors(cells, modules):
    found = modules.gene_traits("ill", donors="donor").set_index("gene")
    means = (cells.to_df()["7"] / cells.X.sum(axis=1)).groupby(DONOR).mean()
    typical_depth = (cells.X.sum(axis=1) / 2**modules._analysis.result.model.bias)[0]
    assert found["effect"]["7"] == pytest.approx((means[:4].mean() - means[4:].mean()) * typical_depth)
    assert set(found["test"]) == {"donor means"} and set(found["n_donors"]) == {8}


@pytest.mark.slow
def test_the_methods_of_cells_claim_nothing_of_log_values(cells, tmp_path):
    page = cs.report(cs.fit(cells, scale="umi", covariates="donor"), tmp_path / "a.html").read_text()
    assert "expected count was allowed to depend on donor" in page
    assert not any(claim in page for claim in ("centring", "least squares", "degrees of freedom", "closed form"))


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
def test_the_t_cell_module_of_real_cells_is_labelled_with_t_cells(shared_data):
    adata, genes = studies.cells(shared_data, "pbmc3k")
    cs.tl.cshift(adata, scale="umi", mask_var=genes)
    cs.tl.modules(adata, resamples=0, min_size=10)
    trait = cs.get.modules(adata).table["trait"][adata.var["cshift_module"]["CD3D"]]
    assert " T" in trait and "Mono" not in trait
