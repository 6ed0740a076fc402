"""One scan over half of the pairs lists each gene's partners, and later searches start from those lists."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import cshift_bio as cs
from cshift_bio.core.edges import _shortlists
from cshift_bio.core.linalg._forms import Factor

pytestmark = pytest.mark.silence("not_semidefinite", "induced_correlations")


def study(kind, n_genes=700):
    """Return log values with a large module, whose hubs have more strong partners than any list holds."""
    rng = np.random.default_rng(0)
    n = 7 if kind == "ties" else 30
    values = rng.normal(8, 1, (n, n_genes))
    values[:, :120] += 2 * np.outer(rng.normal(size=n), rng.choice([-1, 1], 120))
    if kind == "gaps":
        values[:, ::4][rng.random((n, n_genes // 4)) < 0.2] = np.nan
    return pd.DataFrame(values).add_prefix("g")


def fitted(kind):
    options = {"plain": {}, "gaps": {"present": 0.5}, "ties": {"method": "spearman"}}[kind]
    return cs.fit(study(kind), scale="log", **options)


@pytest.mark.parametrize("risk", [0.02, 0.9], ids=["usual bars", "bars that are mostly too high"])
def test_the_lists_are_those_of_the_whole_matrix(risk, monkeypatch):
    monkeypatch.setattr(_shortlists, "_RISK", risk)
    fit = fitted("plain")
    correlation = np.corrcoef(fit.corrected(), rowvar=False)
    np.fill_diagonal(correlation, 0)
    for listed, sign in zip(fit._result.scan_partners(20, 5), (1, -1), strict=True):
        best = np.sort(sign * correlation, axis=1)[:, ::-1][:, : listed.depth + 1]
        assert_allclose(listed.strength, best, atol=1e-5)
        assert_allclose(sign * np.take_along_axis(correlation, listed.partners, axis=1), best[:, :-1], atol=1e-5)


@pytest.mark.parametrize("kind", ["plain", "gaps", "ties"])
@pytest.mark.parametrize(
    "selection",
    [
        {"top": 50},
        {"top": 9000},
        {"top": 2000, "sign": "negative"},
        {"min_abs": 0.55},
        {"fdr": 0.5, "sign": "positive"},
        {"per_gene": 3},
        {"per_gene": 10, "sign": "negative"},
        {"per_gene": 5, "min_abs": 0.5},
        {"per_gene": 40, "top": 5000},
    ],
    ids=str,
)
def test_an_earlier_scan_changes_no_edge(kind, selection):
    fit = fitted(kind)
    afresh = fit.edges(**selection)
    assert len(afresh) or kind == "ties"
    fit._result.scan_partners(20, 10)
    assert_frame_equal(fit.edges(**selection), afresh)


def test_each_genes_partners_are_the_first_of_equal_ones():
    fit = fitted("ties")
    strength = abs(fit.correlation().to_numpy()).round(13)
    np.fill_diagonal(strength, -1)
    best = np.argsort(-strength, axis=1, kind="stable")[:, :4]
    expected = {(min(gene, other), max(gene, other)) for gene, others in enumerate(best) for other in others}
    edges = fit.edges(per_gene=4)
    assert set(zip(*(fit.genes.get_indexer(edges[end]) for end in ("gene_a", "gene_b")), strict=True)) == expected


def test_one_scan_of_half_the_matrix_serves_the_partners_and_the_edges(monkeypatch):
    fit = cs.fit(study("plain", n_genes=6000), scale="log")
    screened = []
    screen = Factor.screen

    def counting(form, rows, columns):
        block = screen(form, rows, columns)
        screened.append(block.size)
        return block

    monkeypatch.setattr(Factor, "screen", counting)
    fit._result.scan_partners(45, 10)
    for selection in ({"top": 30_000}, {"per_gene": 10, "sign": "negative"}):
        assert len(fit.edges(**selection)) >= 30_000
    assert 0.5 < sum(screened) / 6000**2 < 0.7


def test_genes_with_and_without_gaps_have_the_pairwise_correlations_of_pandas_in_any_order():
    fit = cs.fit(study("gaps", n_genes=140), scale="log", present=0.5)
    genes = list(np.random.default_rng(1).permutation(fit.genes))
    corrected = fit.corrected()[genes]
    assert_allclose(fit.correlation(genes), corrected.corr(), atol=1e-12)
    assert_allclose(fit.covariance(genes), corrected.cov(), atol=1e-12)
    edges = fit.edges(top=500)
    seen = corrected.notna()
    assert_array_equal(edges["n_samples"], (seen[edges["gene_a"]].to_numpy() & seen[edges["gene_b"]].to_numpy()).sum(0))
