import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose

import cshift_bio as cs

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")


@pytest.mark.parametrize("method", ["spearman", "bicor"])
def test_one_noisy_array_makes_next_to_no_edges(method):
    values = oracles.noise(30, 500)
    values.iloc[0] += np.random.default_rng(1).normal(0, 3, 500)
    assert len(cs.fit(values, method=method).edges(fdr=0.05)) <= 3 < 30_000 < len(cs.fit(values).edges(fdr=0.05))


@pytest.mark.parametrize("method", ["spearman", "bicor"])
@pytest.mark.parametrize("n", [11, 90])
def test_the_correlation_is_that_of_the_corrected_values(method, n):
    values = oracles.frame(n, 50)
    fit, plain = cs.fit(values, method=method), cs.fit(values)
    assert_allclose(fit.corrected(), plain.corrected())
    assert_allclose(fit.correlation(), oracles.correlation(plain.corrected(), method), atol=1e-12)


def test_zeros_stay_tied_and_a_mostly_zero_gene_falls_back_on_pearson():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(0, 0.5, (40, 1))) * np.repeat([0.4, 300], [2, 60]))
    fit = cs.fit(counts, scale="counts", present=0.2, method="spearman")
    assert_allclose(fit.correlation(), oracles.correlation(fit.corrected(), "spearman"), atol=1e-12)
    bicor = cs.fit(counts, scale="counts", present=0.2, method="bicor").correlation()
    assert bicor.loc[0, 1] == pytest.approx(fit.corrected().corr().loc[0, 1])
