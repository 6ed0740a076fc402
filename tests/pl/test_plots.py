import io

import matplotlib.pyplot as plt
import numpy as np
import oracles
import pytest
from anndata import AnnData
from numpy.testing import assert_allclose

import cshift_bio as cs

TRUTH = oracles.expression(14, 600, bias=0)
DATA = oracles.frame(14, 600) * 0 + TRUTH + np.linspace(-2, 2, 14)[:, None]
BEFORE, AFTER = np.corrcoef(DATA.T), oracles.to_correlation(oracles.covariance(DATA))


@pytest.fixture(autouse=True)
def every_figure_draws():
    yield
    for number in plt.get_fignums():
        plt.figure(number).savefig(io.BytesIO(), dpi=30)
    plt.close("all")


@pytest.fixture(params=["fit", "anndata"])
def result(request):
    return cs.fit(DATA) if request.param == "fit" else cs.tl.cshift(AnnData(DATA), store="factor", copy=True)


@pytest.mark.slow
def test_histogram_counts_every_pair(result):
    given = plt.subplots()[1]
    ax = cs.pl.histogram(result, truth=TRUTH, ax=given)
    assert ax is given
    assert [text.get_text() for text in ax.get_legend().texts] == ["Truth", "Observed", "C-SHIFT"]
    for bars, matrix in zip(ax.containers, (np.corrcoef(TRUTH.T), BEFORE, AFTER), strict=True):
        counts = np.histogram(oracles.pairs(matrix), 20, (-1, 1))[0]
        assert_allclose(bars.datavalues, 100 * counts / counts.sum())


@pytest.mark.slow
def test_density_is_headed_by_the_papers_measures(result):
    table = cs.compare(DATA, methods=["observed", "quantile"], truth=TRUTH)
    ax = cs.pl.density(result)
    assert ax.get_title() == f"Distance {table.loc['observed', 'distance']:.4f}"
    expected = np.histogram2d(oracles.pairs(AFTER), oracles.pairs(BEFORE), 100, [(-1, 1)] * 2)[0]
    assert_allclose(ax.images[0].get_array().filled(0), expected)
    assert cs.pl.density(result, y="quantile", truth=TRUTH).get_title() == f"Error {table.loc['quantile', 'error']:.4f}"


@pytest.mark.slow
def test_bias_groups_samples_and_keeps_text_as_text(result):
    ax = cs.pl.bias(result, color=["_a", r"$\x$"] * 7)
    bias = cs.fit(DATA).bias.to_numpy()
    assert_allclose([points.get_offsets()[:, 1] for points in ax.collections], [bias[::2], bias[1::2]])
    assert [text.get_text() for text in ax.get_legend().texts] == [" _a", r" \$\x\$"]
    assert [label.get_text() for label in ax.get_xticklabels()][:2] == ["s0", "s2"]
    assert_allclose(cs.pl.bias(result, color=np.arange(14.0)).collections[0].get_array(), np.arange(14))


@pytest.mark.slow
def test_heatmap_shows_both_matrices_in_one_order(result):
    left, right = cs.pl.heatmap(result, n_genes=12)
    shown = DATA.columns.get_indexer([label.get_text() for label in left.get_yticklabels()])
    assert set(shown) == set(np.argsort(-np.diag(oracles.covariance(DATA)))[:12])
    assert_allclose(left.images[0].get_array(), BEFORE[np.ix_(shown, shown)], atol=1e-12)
    assert_allclose(right.images[0].get_array(), AFTER[np.ix_(shown, shown)], atol=1e-12)


def test_partners_are_the_strongest(result):
    ax, best = cs.pl.partners(result, "g9", top=5), np.argsort(-abs(AFTER[9]))[1:6]
    assert [label.get_text() for label in ax.get_yticklabels()] == list(DATA.columns[best])
    assert_allclose([points.get_offsets()[:, 0] for points in ax.collections[1:]], [BEFORE[9, best], AFTER[9, best]])


def test_bad_requests():
    fit = cs.fit(DATA)
    for call, message in (
        (lambda: cs.pl.partners(fit, "TP53"), "No gene is named"),
        (lambda: cs.pl.bias(fit, color="tissue"), "no annotation"),
        (lambda: cs.pl.bias(AnnData(DATA)), "tl.cshift first"),
        (lambda: cs.pl.histogram(DATA), "fit or an AnnData"),
        (lambda: cs.pl.density(fit, x="truth"), "truth="),
        (lambda: cs.pl.heatmap(fit, ["g1"]), "2 to 5,000"),
    ):
        with pytest.raises(cs.InputError, match=message):
            call()
