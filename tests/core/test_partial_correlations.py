"""What docs/partial-correlations.md says, on a planted sparse precision matrix under a bias."""

import numpy as np
import pandas as pd
import pytest

import cshift_bio as cs

covariance = pytest.importorskip("sklearn.covariance")

LINKS = np.diag(np.resize([0.4, -0.4], 19), k=1)
"""(20, 20): the true partial correlations of a chain, above the diagonal."""
PAIRS = np.triu_indices(20, k=1)
CHOSEN = [f"g{i}" for i in range(20)]


def biased(seed, n_samples=500, n_genes=1000):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n_samples, n_genes))
    values[:, :20] = values[:, :20] @ np.linalg.inv(np.linalg.cholesky(np.eye(20) - LINKS - LINKS.T))
    return pd.DataFrame(values + rng.normal(8, 2, size=(n_samples, 1))).add_prefix("g")


def partial_of(precision):
    scale = np.sqrt(np.diag(precision))
    return (-precision / np.outer(scale, scale))[PAIRS]


def by_lasso(correlation):
    return partial_of(covariance.graphical_lasso(np.array(correlation), alpha=0.1, enet_tol=1e-8)[1])


def signs(partial):
    return np.sign(partial) * (abs(partial) > 0.1)


@pytest.mark.parametrize("seed", range(5))
def test_the_block_of_a_whole_fit_gives_the_planted_links_with_their_signs(seed):
    block = cs.fit(biased(seed)).correlation(CHOSEN)
    np.testing.assert_array_equal(signs(by_lasso(block)), np.sign(LINKS[PAIRS]))
    assert abs(partial_of(np.linalg.inv(block)) - LINKS[PAIRS]).max() < 4 / np.sqrt(500)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_bias_hides_the_negative_links():
    found = signs(by_lasso(biased(0)[CHOSEN].corr()))
    np.testing.assert_array_equal(found[LINKS[PAIRS] != 0], np.resize([1, 0], 19))


@pytest.mark.filterwarnings("ignore::cshift_bio.ModelWarning")
def test_a_fit_of_the_chosen_genes_alone_gives_more_false_links():
    def n_false(correlation):
        return np.count_nonzero(by_lasso(correlation)[LINKS[PAIRS] == 0])

    studies = [biased(seed) for seed in range(5)]
    alone = sum(n_false(cs.fit(values[CHOSEN]).correlation()) for values in studies)
    assert alone > 1.5 * sum(n_false(cs.fit(values).correlation(CHOSEN)) for values in studies)


def test_the_whole_matrix_is_singular_with_many_samples():
    values = biased(0, n_samples=2000, n_genes=200)
    whole = cs.fit(values).covariance().to_numpy()
    assert abs(whole.sum(axis=1)).max() < 1e-10
    assert np.linalg.matrix_rank(whole, tol=1e-9) == 199
    weights = np.r_[np.zeros(50), np.linspace(1, 2, 150)]
    assert abs(cs.fit(values, reference=weights).covariance().to_numpy() @ weights).max() < 1e-10


def test_a_pseudoinverse_links_independent_genes():
    whole = cs.normalize_covariance(np.eye(100) + 4)
    np.testing.assert_allclose(partial_of(np.linalg.pinv(whole, 1e-10)), 1 / 99)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.slow
def test_cross_validation_on_the_corrected_values_finds_the_links():
    found = covariance.GraphicalLassoCV().fit(cs.fit(biased(0)).corrected()[CHOSEN])
    assert (signs(partial_of(found.precision_)) == np.sign(LINKS[PAIRS]))[LINKS[PAIRS] != 0].all()
