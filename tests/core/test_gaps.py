import numpy as np
import oracles
import pandas as pd
import pytest
import studies
from hypothesis import given
from hypothesis import strategies as st
from notices import warns
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import cshift_bio as cs
from cshift_bio._fitting._result import result_of

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")


def with_gaps(values, share, seed=0):
    return values.mask(np.random.default_rng(seed).random(values.shape) < share)


def test_scattered_gaps_cost_no_gene_and_make_no_edge():
    values = with_gaps(oracles.noise(100, 1000), 0.02)
    with warns("genes_left_out", naming="`present=0.5`"):
        assert len(cs.fit(values).genes) == 122
    fit = cs.fit(values, present=0.5)
    assert len(fit.genes) == 1000
    assert fit.edges(fdr=0.05).empty
    assert_array_equal(fit.corrected().isna(), values.isna())


def test_without_gaps_nothing_changes():
    values = oracles.frame(12, 40)
    assert_array_equal(cs.fit(values, present=0.5).covariance(), cs.fit(values).covariance())


def test_the_share_is_inclusive_and_what_has_no_logarithm_is_missing():
    values = 2 ** oracles.frame(20, 40)
    values.iloc[:6, 0], values.iloc[:7, 1], values.iloc[:3, 2], values.iloc[3:7, 2] = 0, -1, 0, np.nan
    values.iloc[:, 3] = [0] + [5] * 19
    fit = cs.fit(values, scale="linear", present=0.7)
    assert fit.left_out.to_dict() == {"g1": "not positive", "g2": "missing values", "g3": "constant"}
    assert fit.corrected()["g0"].isna().sum() == 6


def test_the_bias_is_recovered_when_faint_values_go_missing():
    rng = np.random.default_rng(0)
    bias = rng.normal(0, 1, 40)
    values = pd.DataFrame(rng.normal(8, 2, 2000) + rng.normal(0, 0.4, (40, 2000)) + bias[:, None])
    values = values.mask(values < 6.5)
    bias -= bias.mean()
    plain = values.loc[:, values.notna().mean() >= 0.5].mean(axis=1)
    assert np.std(cs.fit(values, present=0.5).bias - bias) < 0.05 < 0.25 < np.std(plain - bias)


@given(st.sampled_from([7, 20, 60, 230]), st.floats(0.05, 0.5), st.sampled_from([0, 1, -1]), st.integers(0, 99))
@pytest.mark.slow
def test_the_screen_is_within_its_slack(n, share, sign, seed):
    rng = np.random.default_rng(seed)
    values = oracles.frame(n, 50, seed) + np.outer(rng.standard_cauchy(n), rng.normal(size=50) * (seed % 3))
    test = result_of(cs.fit(with_gaps(values, share, seed), scale="log", present=0)).model.test()
    test = type(test)(form=test.form, n_covariates=0, sign=sign, min_abs=0.3 * (seed % 2))
    first, second = np.triu_indices(len(test.form), 1)
    rough = test.screen(slice(None), slice(None))[first, second]
    exact = test.exact(first, second)[0]
    assert np.abs(rough.clip(0) - exact.clip(0)).max() <= test.slack
    assert (rough[exact < 0] <= (test.slack if sign else -1)).all()


@pytest.mark.parametrize("selection", [{"top": 3000}, {"fdr": 0.05}, {"min_abs": 0.5, "sign": "negative"}], ids=str)
@pytest.mark.slow
def test_edges_over_many_tiles_equal_brute_force(selection):
    fit = cs.fit(with_gaps(oracles.frame(30, 700), 0.3), present=0.4)
    values = fit.corrected()
    a, b = np.triu_indices(len(fit.genes), 1)
    r, n = values.corr().to_numpy()[a, b], (values.notna().T.astype(int) @ values.notna().astype(int)).to_numpy()[a, b]
    with np.errstate(all="ignore"):
        p = np.where(n >= 8, 2 * stats.t.sf(abs(r) * np.sqrt((n - 2) / (1 - r * r)), n - 2), 1)
    pairs = pd.DataFrame({"a": a, "r": r, "p": p, "n": n, "q": stats.false_discovery_control(p)})
    pairs = pairs[n >= 8].sort_values("p")
    wanted = {"top": pairs[:3000], "fdr": pairs[pairs.q <= 0.05], "min_abs": pairs[pairs.r <= -0.5]}
    expected, edges = wanted[next(iter(selection))], fit.edges(**selection)
    assert_array_equal(edges.gene_a, fit.genes[expected.a])
    assert_allclose(edges.iloc[:, 2:], expected[["r", "p", "n"]], rtol=1e-9)
    assert fit.diagnostics["untested_pairs"] == (n < 8).sum() > 0


def test_a_pair_with_few_shared_samples_is_no_edge_and_the_matrix_says_what_it_is():
    values = oracles.noise(40, 200)
    values["g1"] = values["g0"] + 1
    values.iloc[:18, 0] = values.iloc[23:, 1] = values.iloc[:20, 2] = values.iloc[20:, 3] = np.nan
    fit = cs.fit(values, present=0.5)
    pairs = set(fit.edges()[["gene_a", "gene_b"]].itertuples(index=False))
    assert len(pairs) == 19_900 - 4
    assert not pairs & {("g0", "g1"), ("g2", "g3")}
    assert "g1" not in set(fit.partners("g0", top=None).partner)
    with warns("not_semidefinite"):
        matrix = fit.correlation()
    assert (matrix.loc["g0", "g1"], matrix.loc["g2", "g3"]) == (pytest.approx(1), 0)
    assert "fewer than 8 shared samples, 4 pairs" in fit.summary()


@pytest.mark.filterwarnings("error::cshift_bio.ModelWarning")
def test_a_block_that_is_semidefinite_draws_no_warning():
    assert cs.fit(with_gaps(oracles.noise(40, 200), 0.1), present=0.5).correlation(["g1", "g2"]).shape == (2, 2)


def test_a_gene_that_a_whole_batch_lacks():
    batch = np.arange(30) % 3
    values = oracles.noise(30, 300) + np.random.default_rng(1).normal(0, 1, (3, 300))[batch]
    values.iloc[batch == 0, :100] = np.nan
    fit = cs.fit(values, present=0.5, covariates=pd.Categorical(batch))
    assert fit.edges(fdr=0.05).empty
    assert fit.corrected().groupby(batch).mean().std().max() < 1e-10


def test_refusals():
    values = oracles.frame(12, 40)
    with pytest.raises(cs.InputError, match=r"Only 0.*`present=0\.5`"):
        cs.fit(values.mask(np.arange(12)[:, None] == np.arange(40) % 12))
    values.iloc[3] = np.nan
    with pytest.raises(cs.InputError, match="No bias can be estimated for 's3'"):
        cs.fit(values, present=0.5)
    with pytest.raises(cs.InputError, match="`present=` must be"):
        cs.fit(values, present=50)
    for option in ({"present": 0.5}, {"method": "spearman"}):
        with pytest.raises(cs.InputError, match='cannot be used with `scale="umi"`'):
            cs.fit(values, scale="umi", **option)


def test_methods_that_need_complete_values_are_skipped():
    table = cs.compare(with_gaps(oracles.frame(20, 50), 0.1), methods=["observed", "cshift", "rank"], present=0.5)
    assert list(table.index) == ["observed", "cshift"]
    assert "complete values" in table.attrs["skipped"]["rank"]


def test_half_seen_proteins_are_kept(shared_data):
    intensities, _ = studies.table(shared_data, "plaques_dia")
    assert [len(cs.fit(intensities, scale="linear", present=share).genes) for share in (1, 0.5)] == [609, 2771]


def uneven_counts():
    rng = np.random.default_rng(0)
    rates = np.exp(rng.uniform(0, 6, 1500) + rng.normal(0, 0.6, (100, 1))) * rng.gamma(10, 0.1, (100, 1500))
    return rng.poisson(rates)


@pytest.mark.parametrize("factor", [1, 0.93])
def test_depth_makes_no_edges_among_genes_with_zeros(factor):
    counts = uneven_counts() * factor
    fit, complete = cs.fit(counts, scale="counts", present=0.5), cs.fit(counts, scale="counts")
    assert len(fit.genes) == ((counts > 0).mean(axis=0) >= 0.5).sum() > len(complete.genes) + 500
    assert len(fit.edges(fdr=0.05)) <= 2
    rare, flat = fit.genes.difference(complete.genes), cs.fit(counts, scale="counts", pseudocount=1)
    assert oracles.pairs(fit.correlation(rare)).mean() < 0.005 < 0.01 < oracles.pairs(flat.correlation(rare)).mean()
    assert_allclose(fit.covariance(complete.genes), complete.covariance(), atol=1e-12)


def test_the_bias_of_counts_needs_no_gene_without_a_zero():
    counts = uneven_counts()
    dropouts = counts * (np.random.default_rng(1).random(counts.shape) > 0.1)
    assert (dropouts > 0).all(axis=0).sum() == 0
    found, expected = cs.fit(dropouts, scale="counts", present=0.5).bias, cs.fit(counts, scale="counts").bias
    assert np.corrcoef(found, expected)[0, 1] > 0.97


def test_estimated_counts_and_whole_intensities_are_told_from_their_values():
    counts = uneven_counts().astype(float)
    counts[:, ::3] *= 0.937
    with pytest.raises(cs.InputError, match=r'estimated counts.*scale="counts"'):
        cs.fit(counts)
    with pytest.raises(cs.InputError, match='scale="linear"'):
        cs.fit((counts * 12345).round())
