import numpy as np
import oracles
import pandas as pd
import pytest
from anndata import AnnData
from notices import warns
from numpy.testing import assert_allclose

import cshift_bio as cs

DATA = oracles.frame(12, 40)
CHOSEN = [f"g{i}" for i in range(5, 40, 3)]
MASK = DATA.columns.isin(CHOSEN)


@pytest.mark.parametrize(
    "reference",
    [
        CHOSEN,
        set(CHOSEN),
        MASK,
        MASK * 2.5,
        MASK.astype(int),
        dict.fromkeys(CHOSEN, 1),
        pd.Series(MASK, DATA.columns)[::-1],
    ],
    ids=["names", "set", "mask", "weights", "integers", "dict", "reordered"],
)
def test_every_way_to_name_a_reference(reference):
    expected = oracles.covariance(DATA, MASK)
    assert_allclose(cs.fit(DATA, reference=reference).covariance(), expected, atol=1e-13)
    assert_allclose(cs.normalize_covariance(DATA.cov(), reference=reference), expected, atol=1e-13)


@pytest.mark.parametrize("n_samples", [12, 70])
def test_a_column_of_weights(n_samples):
    adata = AnnData(oracles.frame(n_samples, 40))
    adata.var["w"] = weights = np.random.default_rng(0).uniform(size=40)
    fit = cs.fit(adata, reference="w")
    assert_allclose(fit.covariance(), oracles.covariance(adata.X, weights), atol=1e-13)
    bias = adata.X @ weights / weights.sum()
    assert_allclose(fit.bias, bias - bias.mean(), atol=1e-13)


def test_reference_genes_outside_the_mask_define_the_bias():
    fit = cs.fit(DATA, genes=["g0", "g1", "g2", "g4"], reference=CHOSEN)
    assert fit.left_out.empty
    assert_allclose(fit.covariance(), oracles.covariance(DATA, MASK)[np.ix_(*[[0, 1, 2, 4]] * 2)], atol=1e-13)


def test_labelled_choices_are_never_matched_by_position():
    mask = pd.Series(np.arange(40) < 25, DATA.columns)[::-1]
    for same in (mask, mask.to_dict(), mask.astype(object), mask.astype("boolean").where(mask)):
        assert list(cs.fit(DATA, genes=same).genes) == list(DATA.columns[:25])
    with pytest.raises(cs.InputError, match="lacks 'g39'"):
        cs.fit(DATA, genes=mask.rename({"g39": "G39"}))
    with pytest.raises(cs.InputError, match="lacks 's0'"):
        cs.fit(DATA, condition=pd.Series(list("ab") * 6, DATA.index).rename({"s0": "S0"}))
    with pytest.raises(cs.InputError, match="names or weights"):
        cs.fit(DATA.to_numpy(), reference=pd.Series([39, 38, 34], index=[0, 1, 5]))
    with pytest.raises(cs.InputError, match="flat list"):
        cs.fit(DATA, genes=[["g1"], ["g2", "g3"]])


def test_a_lone_reference_gene_is_left_out():
    with warns("genes_left_out", naming="constant after"), warns("few_genes", naming=" 1 usable"):
        fit = cs.fit(DATA, reference="g0")
    assert_allclose(fit.covariance(), DATA.iloc[:, 1:].sub(DATA["g0"], axis=0).cov(), atol=1e-13)


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("stabel", "neither a gene"),
        (["g1", "ACTB"], "'ACTB'"),
        (MASK[:5], "5 values"),
        (MASK * -1.0, "not negative"),
        (MASK * 0.0, "at least one"),
        ([], "reference"),
        (["flat"], "None of the reference genes"),
    ],
)
def test_bad_references(reference, message):
    with pytest.raises(cs.InputError, match=message):
        cs.fit(DATA.rename(columns={"g0": "flat"}).assign(flat=1.0), reference=reference)


def error(adata, reference):
    true, observed = np.corrcoef(adata.layers["truth"].T), np.corrcoef(adata.X.T)
    found = cs.fit(adata, reference=reference).correlation()
    return np.linalg.norm(found - true) / np.linalg.norm(observed - true)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_stable_weights_see_through_a_large_module(seed):
    adata = cs.datasets.large_module(seed)
    assert error(adata, "stable") < 0.10
    with warns("module", naming='reference="stable"'):
        assert error(adata, None) > 0.3
    assert error(cs.datasets.large_module(seed, share=0), "stable") < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_stable_weights_stay_even_where_no_genes_are_stable(seed):
    assert_allclose(cs.fit(cs.datasets.rcm(seed), reference="stable").weights, 1 / 2000)


@pytest.mark.parametrize("n_samples", [40, 260])
def test_stable_weights_ignore_order_bias_and_form(n_samples):
    adata = cs.datasets.large_module(n_samples=n_samples, n_genes=200)
    fit = cs.fit(adata, reference="stable")
    assert fit.weights[adata.var["in_module"]].sum() < 0.1
    other = cs.fit(adata.to_df("truth").iloc[::-1, ::-1], reference="stable")
    assert_allclose(other.weights[::-1], fit.weights, atol=1e-9)
    assert_allclose(cs.normalize_covariance(adata.to_df().cov(), reference="stable"), fit.covariance(), atol=1e-8)


def test_the_bias_follows_the_known_amount_of_rna(shared_data):
    adata = cs.io.read(shared_data / "tables/RNAmix_celseq2.count.csv.gz")
    cs.io.add_samples(adata, shared_data / "tables/RNAmix_celseq2.metadata.csv.gz")
    with warns("genes_left_out"):
        fit = cs.fit(adata, scale="counts", genes=~adata.var_names.str.startswith("ERCC"))
    assert (len(fit.samples), len(fit.genes)) == (340, 308)
    assert np.corrcoef(fit.bias, np.log2(adata.obs["mRNA_amount"].astype(float)))[0, 1] == pytest.approx(
        0.921, abs=5e-4
    )
    assert fit.diagnostics["negative_share_before"] < 5e-4
    assert fit.diagnostics["negative_share_after"] == pytest.approx(0.045, abs=5e-4)
