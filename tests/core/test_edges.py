import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from notices import warns
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from threadpoolctl import threadpool_limits

import cshift_bio as cs
from cshift_bio.core.edges import _search as _edges

SELECTIONS = [
    {},
    {"top": 1},
    {"top": 5000},
    {"top": 10**9},
    {"min_abs": 0.5},
    {"min_abs": 1},
    {"per_gene": 3},
    {"fdr": 0.05},
    {"fdr": 1e-9},
    {"fdr": 0.9},
    {"fdr": 1},
    {"top": 300, "sign": "negative"},
    {"per_gene": 2, "sign": "positive", "min_abs": 0.4},
    {"fdr": 0.01, "sign": "negative", "per_gene": 4, "top": 200},
]


def assert_brute_force(fit, correlation, selection):
    edges, expected = fit.edges(**selection), oracles.brute_force(correlation, len(fit.samples), **selection)
    assert list(edges.columns) == ["gene_a", "gene_b", "correlation", "p_value"]
    assert_array_equal(edges[["gene_a", "gene_b"]], expected[["a", "b"]])
    assert_allclose(edges["correlation"], expected["r"], atol=1e-12)
    assert_allclose(edges["p_value"], expected["p"], rtol=1e-7)


@pytest.fixture(scope="module", params=[(25, 770), (620, 530)], ids=["factor", "gram"])
def fitted(request):
    values = oracles.expression(*request.param)
    return cs.fit(values), oracles.to_correlation(oracles.covariance(values))


@pytest.mark.parametrize("selection", SELECTIONS, ids=str)
@pytest.mark.slow
def test_every_selection_equals_brute_force(fitted, selection):
    assert_brute_force(*fitted, selection)


@given(
    st.tuples(st.integers(5, 50), st.integers(20, 70), st.integers(0, 10**6)),
    st.fixed_dictionaries(
        {},
        optional={
            "top": st.integers(1, 3000),
            "min_abs": st.floats(0, 1),
            "per_gene": st.integers(1, 80),
            "fdr": st.floats(0.001, 0.99),
            "sign": st.sampled_from(["positive", "negative"]),
        },
    ),
)
@pytest.mark.slow
def test_random_selections_equal_brute_force(data, selection):
    values = oracles.expression(*data)
    assert_brute_force(cs.fit(values), oracles.to_correlation(oracles.covariance(values)), selection)


@pytest.mark.parametrize("selection", [{"top": 50}, {"per_gene": 1}, {"min_abs": 1 - 1e-8}])
@pytest.mark.silence("drift")  # the values have hardly any noise
def test_pairs_that_float32_cannot_tell_apart(selection):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(10, 1)) * rng.choice([-1, 1], 300) + rng.normal(0, 2e-4, (10, 300))
    fit = cs.fit(values, reference=np.ones(300))
    edges, expected = fit.edges(**selection), oracles.brute_force(fit.correlation().to_numpy(), 10, **selection)
    assert len(edges) >= 50
    assert set(zip(edges.gene_a, edges.gene_b, strict=True)) == set(zip(expected.a, expected.b, strict=True))


def test_ties_go_to_the_earlier_genes_with_any_number_of_threads():
    fit = cs.fit(np.tile(oracles.expression(8, 25), 30))
    every = fit.edges()
    assert every["correlation"].nunique() <= 25 * 26 / 2
    strongest_first = every.assign(size=-abs(every.correlation)).sort_values(["size", "gene_a", "gene_b"])
    assert_array_equal(strongest_first.index, every.index)
    pd.testing.assert_frame_equal(fit.edges(top=700), every.head(700))
    with threadpool_limits(1):
        pd.testing.assert_frame_equal(fit.edges(top=700), every.head(700))


def test_a_misleading_sample_does_not_change_the_result(fitted, monkeypatch):
    monkeypatch.setattr(_edges, "_sample", lambda _: np.linspace(0.99, 1, 10**5))
    assert_brute_force(*fitted, {"top": 100})


def test_p_values_are_scipys():
    fit = cs.fit(oracles.frame(9, 30))
    corrected = fit.corrected()
    for edge in fit.edges().iloc[::20].itertuples():
        assert edge.p_value == pytest.approx(stats.pearsonr(corrected[edge.gene_a], corrected[edge.gene_b]).pvalue)


def test_independent_genes_with_a_large_bias_give_almost_no_discoveries():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 1500)) + rng.normal(0, 5, (40, 1))
    assert np.median(np.corrcoef(values.T)) > 0.9
    assert len(cs.fit(values).edges(fdr=0.05)) <= 2


@pytest.mark.parametrize(
    "selection", [{"top": 0}, {"top": 1.5}, {"top": True}, {"per_gene": "3"}, {"min_abs": 2}, {"fdr": 0}, {"sign": 1}]
)
def test_bad_selections_name_their_argument(fitted, selection):
    with pytest.raises(cs.InputError, match=next(iter(selection))):
        fitted[0].edges(**selection)


def test_the_fdr_warns_where_centring_itself_is_significant():
    rng = np.random.default_rng(0)
    fit = cs.fit(rng.normal(size=(30_000, 60)))
    with warns("induced_correlations", naming=["0.017", "min_abs"]):
        assert len(fit.edges(fdr=0.05)) > 100
    assert fit.edges(fdr=0.05, min_abs=0.05).empty
    uneven = cs.fit(rng.normal(size=(500, 1000)) * np.exp(rng.normal(size=1000)), reference=np.ones(1000))
    with warns("induced_correlations"):
        uneven.edges(fdr=0.05)


def test_an_fdr_beyond_what_doubles_resolve_finds_nothing():
    assert cs.fit(oracles.expression(8, 30)).edges(fdr=1e-300).empty
