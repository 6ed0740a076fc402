"""The edges of a covariance matrix are those of the data that it came from."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cshift_bio as cs

SELECTIONS = [{}, {"top": 30}, {"fdr": 0.05}, {"per_gene": 2, "sign": "negative"}, {"min_abs": 0.5, "top": 500}]


def expression(n_samples, n_genes=120):
    rng = np.random.default_rng(0)
    values = rng.normal(8, size=(n_samples, n_genes)) + rng.normal(size=(n_samples, 1))
    values[:, :10] += np.outer(rng.normal(size=n_samples), [2, -2] * 5)
    return pd.DataFrame(values).add_prefix("g")


@pytest.mark.parametrize("n_samples", [20, 200])
@pytest.mark.parametrize("selection", SELECTIONS)
def test_they_equal_the_edges_of_the_fit(n_samples, selection):
    values = expression(n_samples)
    found = cs.covariance_edges(values.cov(), n_samples, **selection)
    assert len(found)
    pd.testing.assert_frame_equal(found, cs.fit(values).edges(**selection), rtol=1e-8, atol=0)


def test_the_p_values_are_pearsons_and_a_corrected_matrix_gives_the_same():
    values = expression(20)
    centred = values.sub(values.mean(axis=1), axis=0)
    for cov in (values.cov(), cs.normalize_covariance(values.cov())):
        found = cs.covariance_edges(cov, 20, top=100)
        expected = stats.pearsonr(centred[found["gene_a"]].to_numpy(), centred[found["gene_b"]].to_numpy())
        np.testing.assert_allclose(found[["correlation", "p_value"]].T, list(expected), rtol=1e-8)


@pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
@pytest.mark.parametrize("reference", [[f"g{i}" for i in range(40, 120)], ["g50"], "stable"])
def test_a_reference_and_genes_without_variance_are_treated_as_in_a_fit(reference):
    values = expression(30).assign(g3=5.0)
    found = cs.covariance_edges(values.cov(), 30, reference=reference, fdr=0.05)
    pd.testing.assert_frame_equal(found, cs.fit(values, reference=reference).edges(fdr=0.05), rtol=1e-6, atol=0)


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
def test_residuals_count_as_fewer_samples():
    values = expression(30)
    batch = np.repeat(list("abc"), 10)
    residuals = values - values.groupby(batch).transform("mean")
    expected = cs.fit(values, covariates={"batch": batch}).edges(top=50)
    pd.testing.assert_frame_equal(cs.covariance_edges(residuals.cov(), 28, top=50), expected, rtol=1e-8, atol=0)


def test_too_many_samples_for_the_rank_draw_a_warning():
    with pytest.warns(cs.ModelWarning, match=r"rank 19.*n_samples=20"):
        cs.covariance_edges(expression(20).cov(), 120, top=1)


def test_the_correlations_that_the_correction_makes_draw_the_warning_of_a_fit():
    with pytest.warns(cs.ModelWarning) as caught:
        cs.covariance_edges(np.eye(40) + 1, 100_000, fdr=0.05)
    assert any("correction itself" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("n_samples", [2, 10.5, None, "20"])
def test_the_number_of_samples_is_checked(n_samples):
    with pytest.raises(cs.InputError, match="`n_samples=` must be a whole number of at least 3"):
        cs.covariance_edges(np.eye(100), n_samples)


def test_a_covariance_of_nothing_but_bias_has_no_edges():
    with pytest.raises(cs.InputError, match="no edges"), pytest.warns(cs.ModelWarning):
        cs.covariance_edges(np.full((100, 100), 0.3), 3)


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
@pytest.mark.parametrize("reference", ["all", "none"])
def test_the_words_for_a_reference_mean_what_they_mean_in_a_fit(reference):
    values = expression(30)
    corrected = values if reference == "none" else values.sub(values.mean(axis=1), axis=0)
    np.testing.assert_allclose(cs.normalize_covariance(values.cov(), reference=reference), corrected.cov(), atol=1e-12)
    found = cs.covariance_edges(values.cov(), 30, reference=reference, fdr=0.05)
    pd.testing.assert_frame_equal(found, cs.fit(values, reference=reference).edges(fdr=0.05), rtol=1e-8, atol=0)
