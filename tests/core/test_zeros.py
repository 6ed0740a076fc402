"""Bulk counts with zeros."""

import math
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cshift_bio as cs
from cshift_bio._fitting._result import result_of
from cshift_bio._modules.scoring._samples import _corrected
from cshift_bio._study._data import as_study

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")


def fit_of(counts, **options):
    return cs.fit(counts, scale="counts", present=0.5, **options)


def independent_counts(depth, n_genes=800, seed=0):
    rng = np.random.default_rng(seed)
    rates = np.exp(rng.uniform(0, 8, n_genes) + rng.normal(0, 0.5, (len(depth), n_genes)))
    return pd.DataFrame(rng.poisson(rates * depth[:, None]).astype(float)).add_prefix("g").rename(index=str)


def uneven(n_samples=40, fold=10):
    return np.geomspace(1 / fold, 1, n_samples)


def null_rate(values):
    """The share of the pairs of columns that Pearson's test finds at p < 0.05."""
    r = np.corrcoef(values.T)[np.triu_indices(values.shape[1], 1)]
    degrees = len(values) - 2
    return np.mean(abs(r) * np.sqrt(degrees / (1 - r**2)) > stats.t.isf(0.025, degrees))


def with_zeros(counts, fit):
    return fit.genes[(counts[fit.genes] == 0).any()]


def test_a_zero_takes_its_expected_log_level_and_other_counts_keep_theirs():
    counts = independent_counts(uneven(12), n_genes=300)
    fit = fit_of(counts)
    complete = np.log2(counts.loc[:, (counts > 0).all()])
    size = 2 ** (complete - complete.mean()).mean(axis=1)
    expected = counts[fit.genes].copy()
    for gene in with_zeros(counts, fit):
        is_zero = counts[gene] == 0
        low, usual = 0.35 / size[is_zero].mean(), stats.gmean((counts[gene] / size)[~is_zero])
        chances = [is_zero.mean(), (1 - is_zero.mean()) * math.exp(-usual * size[is_zero].mean())]
        expected.loc[is_zero, gene] = size[is_zero] * stats.gmean([low, usual], weights=chances)
    assert_allclose(fit.corrected(), np.log2(expected.div(size, axis=0)), atol=1e-10)


def test_one_read_less_hardly_changes_an_effect():
    counts = independent_counts(np.ones(18))
    counts["one"] = [1, 4, 3, 5, 4, 3, 6, 4, 5, 30, 34, 28, 33, 36, 29, 31, 35, 32]
    counts["none"] = counts["one"].replace(1, 0)
    values = fit_of(counts).corrected()
    effect = values.iloc[9:].mean() - values.iloc[:9].mean()
    assert effect["none"] / effect["one"] == pytest.approx(1, abs=0.1)


def test_a_shallow_library_leaves_the_other_samples_alone():
    counts = independent_counts(np.r_[0.001, np.ones(29)])
    genes = counts.columns[(counts.iloc[0] == 0) & (counts.iloc[1:] > 0).all()]
    spread = fit_of(counts).corrected()[genes].iloc[1:].std()
    assert_allclose(spread, np.log2(counts[genes].iloc[1:]).std(), rtol=0.1)


@pytest.mark.parametrize("depth", [uneven(), uneven(fold=100), np.r_[0.001, np.ones(39)]], ids=["10", "100", "one"])
def test_genes_with_zeros_do_not_follow_the_depth(depth):
    counts = independent_counts(depth)
    fit = fit_of(counts)
    assert 0.04 < null_rate(fit.corrected()[with_zeros(counts, fit)]) < 0.07


@pytest.mark.parametrize("method", ["spearman", "bicor"])
def test_ranks_of_genes_that_are_mostly_zero_hardly_follow_the_depth(method):
    counts = independent_counts(uneven() / 20, n_genes=1500)
    fit = cs.fit(counts, scale="counts", present=0.2, method=method)
    rare = fit.genes[(counts[fit.genes] == 0).mean() > 0.5]
    assert abs(fit.correlation(rare).to_numpy()[np.triu_indices(len(rare), 1)].mean()) < 0.05


def test_the_zeros_of_a_gene_that_is_switched_off_are_level_at_any_depth():
    counts = independent_counts(uneven())
    counts["off"] = np.round(1000 * uneven()) * (np.arange(40) % 3 > 0)
    assert np.ptp(fit_of(counts).corrected()["off"].iloc[::3]) < 1e-12


def test_multiplying_samples_changes_only_their_bias():
    counts = independent_counts(uneven())
    factors = np.r_[1000, 0.5, np.random.default_rng(0).lognormal(0, 2, 38)]
    assert_allclose(fit_of(counts.mul(factors, axis=0)).covariance(), fit_of(counts).covariance(), atol=1e-9)


@pytest.mark.parametrize("decimals", [2, 12])
def test_estimated_counts_give_nearly_the_values_of_whole_ones(decimals):
    counts = independent_counts(uneven())
    rng = np.random.default_rng(1)
    slivers = (rng.random(counts.shape) < 0.1) * 10 ** rng.uniform(-8, -1, counts.shape)
    estimated = (counts * rng.uniform(0.9, 1.1, counts.shape) + slivers).round(decimals)
    whole = fit_of(counts)
    genes = with_zeros(estimated, whole)
    assert abs(fit_of(estimated).corrected()[genes] - whole.corrected()[genes]).mean(axis=None) < 0.1


def test_a_missing_count_is_no_zero():
    counts = independent_counts(uneven())
    counts = counts.mask(np.random.default_rng(1).random(counts.shape) < 0.02)
    fit = fit_of(counts)
    assert (fit.corrected().isna() == counts[fit.genes].isna()).all(axis=None)


def test_a_stored_fit_keeps_its_values_when_sliced():
    counts = independent_counts(uneven())
    adata = ad.AnnData(counts)
    cs.tl.cshift(adata, scale="counts", present=0.5, method="spearman")
    part = cs.get.fit(adata[::2, ::3].copy()).corrected()
    assert_allclose(part, fit_of(counts).corrected().loc[part.index, part.columns])


@pytest.mark.slow
def test_scoring_the_fitted_samples_gives_their_eigengenes():
    rng = np.random.default_rng(0)
    logs = rng.uniform(0, 6, 400) + rng.normal(0, 0.3, (40, 400))
    logs[:, :90] += np.repeat(rng.normal(size=(40, 3)), 30, axis=1)
    counts = pd.DataFrame(rng.poisson(np.exp(logs) * uneven()[:, None])).add_prefix("g")
    modules = fit_of(counts).modules()
    assert_allclose(modules.score(counts), modules.eigengenes, atol=1e-8)


def test_a_fit_that_was_stored_with_a_prior_count_scores_with_it():
    adata = cs.io.read(Path(__file__).parents[1] / "project/format2/logs.h5ad.gz")
    used = adata[:, adata.var["prior_used"]]
    counts = used.to_df(adata.uns["prior"]["params"]["layer"]).to_numpy(float)
    expected = np.log2(counts + np.outer(used.obs["prior_prior"], used.var["prior_has_prior"]))
    result = result_of(cs.get.fit(adata, key="prior"))
    genes = np.arange(used.n_vars)
    logs, _ = _corrected(result, as_study(counts), np.arange(3), genes, genes, "counts")
    assert_allclose(logs + result.model.mean + result.model.bias[:3, None], expected[:3], atol=1e-6)
