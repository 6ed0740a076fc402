import numpy as np
import oracles
import pytest
import studies
from notices import in_summary, warns
from numpy.testing import assert_allclose, assert_array_equal

import cshift_bio as cs

pytestmark = pytest.mark.silence("module", "slopes", "induced_correlations")


def hidden_factors(n_samples=80, n_genes=3000, seed=0):
    """30 modules of 10 genes, under four factors on all genes and a bias."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n_samples, n_genes)) + rng.normal(size=(n_samples, 4)) @ rng.normal(0, 0.8, (4, n_genes))
    values[:, :300] += 1.3 * np.repeat(rng.normal(size=(n_samples, 30)), 10, axis=1)
    return values + rng.normal(size=(n_samples, 1))


def rates(fit):
    """The share of the edges that are false, and of the real ones that are found."""
    edges = fit.edges(fdr=0.05)
    real = (edges.gene_a // 10 == edges.gene_b // 10) & (edges.gene_b < 300)
    return 1 - real.mean(), real.sum() / 1350


@pytest.mark.parametrize(("n_samples", "n_genes", "seed"), [(80, 3000, 100), (80, 3000, 101), (900, 500, 0)])
def test_modules_come_out_from_under_hidden_factors(n_samples, n_genes, seed):
    false, found = rates(cs.fit(hidden_factors(n_samples, n_genes, seed), whiten=True))
    assert false <= 0.08
    assert found >= 0.9


@pytest.mark.parametrize(
    "options", [{"method": "spearman"}, {"method": "bicor"}, {"present": 0.5}, {"reference": "stable"}]
)
def test_the_fdr_holds_with_the_other_options(options):
    values = hidden_factors(n_genes=1500)
    if "present" in options:
        values[np.random.default_rng(1).random(values.shape) < 0.1] = np.nan
    false, found = rates(cs.fit(values, whiten=True, covariates=list("ab") * 40, **options))
    assert false <= 0.08
    assert found >= 0.75


@pytest.mark.parametrize("shape", [(20, 150), (150, 40)])
def test_a_set_strength_is_the_method_of_the_manual(shape):
    values = oracles.expression(*shape)
    corrected = cs.fit(values).corrected().to_numpy()
    sd = corrected.std(axis=0, ddof=1)
    unit = (corrected - corrected.mean(axis=0)) / sd
    directions = np.linalg.svd(unit * np.minimum(sd, np.quantile(sd, 0.9)), full_matrices=False)[0][:, : min(shape) - 1]
    scores = directions.T @ unit
    sizes = (scores**2).sum(axis=1)
    expected = np.corrcoef((directions @ (scores * np.sqrt(np.minimum(np.quantile(sizes, 0.7) / sizes, 1))[:, None])).T)
    fit = cs.fit(values, whiten=0.3)
    assert_allclose(fit.covariance(), expected * np.outer(sd, sd), atol=1e-10)
    degrees = min(1 / np.mean(oracles.pairs(expected) ** 2) - 1, shape[0] - 2)
    assert fit.diagnostics["whitening"]["degrees"] == pytest.approx(degrees)
    assert_allclose(fit.corrected(), corrected)


def test_it_is_recommended_where_components_dominate_and_changes_nothing_elsewhere():
    assert "`whiten=True`" in cs.fit(hidden_factors(n_genes=600)).summary()
    assert "4 components" in in_summary(cs.fit(hidden_factors(200, 600), whiten=True), "whitened")
    noise = oracles.noise(30, 600)
    plain, whitened = cs.fit(noise), cs.fit(noise, whiten=True)
    assert "whiten" not in plain.summary()
    assert "no component dominates" in whitened.summary()
    assert_array_equal(whitened.edges(top=100), plain.edges(top=100))


def test_too_few_samples_get_a_warning_and_the_plain_fit():
    values = hidden_factors(7, 400)
    with warns("too_few_to_whiten", naming="7 samples"):
        fit = cs.fit(values, whiten=True)
    assert_array_equal(fit.covariance(), cs.fit(values).covariance())
    assert "too few samples" in fit.summary()
    assert cs.fit(hidden_factors(8, 400), whiten=True).diagnostics["whitening"]["components"] > 0


@pytest.mark.parametrize("whiten", [2, -0.1, "yes", None])
def test_a_bad_strength_is_refused(whiten):
    with pytest.raises(cs.InputError, match="`whiten=` must be"):
        cs.fit(oracles.frame(12, 40), whiten=whiten)


@pytest.mark.parametrize("study", ["pickrell", "gtex_brain", "montgomery", "tb_blood"])
def test_real_genes_shuffled_apart_give_next_to_no_edges(study, shared_data):
    logs = np.log2(studies.brightest(studies.table(shared_data, study)[0]))
    corrected = cs.fit(logs).corrected().to_numpy()
    shuffled = np.random.default_rng(0).permuted(corrected, axis=0)
    assert len(cs.fit(shuffled, whiten=True).edges(fdr=0.05)) < len(cs.fit(logs, whiten=True).edges(fdr=0.05)) / 30
