import re

import numpy as np
import oracles
import pytest
from notices import in_summary, warns
from scipy import stats

import cshift_bio as cs
from cshift_bio._fitting._result import result_of


@pytest.mark.parametrize("shape", [(15, 400), (80, 40)])
def test_the_figures_match_numpy(shape):
    values = oracles.expression(*shape)
    found = cs.fit(values).diagnostics
    before = oracles.pairs(np.corrcoef(values.T))
    after = oracles.pairs(oracles.to_correlation(oracles.covariance(values)))
    bias = values.mean(axis=1)
    expected = {
        "bias_sd": bias.std(ddof=1),
        "bias_share": bias.var() / values.var(axis=0).mean(),
        "mean_correlation_before": before.mean(),
        "mean_correlation_after": after.mean(),
        "negative_share_before": (before < -0.3).mean(),
        "negative_share_after": (after < -0.3).mean(),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert found["model_fits"]
    assert found["outliers"] == []


@pytest.mark.parametrize("simulate", [cs.datasets.rcm, cs.datasets.cascade])
@pytest.mark.slow
def test_the_papers_simulations_draw_no_warning(simulate):
    assert all(result_of(cs.fit(simulate(seed)))._checks.problems == {} for seed in range(20))


def test_log1p_of_umi_counts_warns_with_the_remedy():
    with warns("zeros", naming='scale="umi"'):
        fit = cs.fit(cs.datasets.umi().X.log1p())
    assert not fit.diagnostics["model_fits"]
    assert in_summary(fit, "zeros")


@pytest.mark.silence("repeated_names", "genes_left_out")
def test_log1p_of_real_umi_counts_warns(shared_data):
    adata = cs.io.read(shared_data / "tables/pbmc_1k_v2_filtered_feature_bc_matrix.h5")
    with warns("zeros", naming='scale="umi"'):
        cs.fit(adata.X.log1p())


def test_uneven_slopes_are_measured():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 500)) + rng.normal(size=(200, 1)) * rng.normal(1, 0.8, 500)
    with warns("slopes"):
        assert cs.fit(values).diagnostics["slope_spread"] == pytest.approx(0.8, abs=0.1)


def test_outlying_samples_are_named():
    data = oracles.frame(30, 200)
    data.loc["s4"] += 12
    data.loc["s9"] += np.random.default_rng(0).normal(0, 4, 200)
    with warns("bias", naming=re.compile("'s[49]'")):
        assert cs.fit(data).diagnostics["outliers"] == ["s4", "s9"]


def test_a_bias_that_differs_by_condition_is_reported():
    values, labels = oracles.expression(30, 100), np.repeat(["a", "b", "c"], 10)
    p_value = stats.f_oneway(*values.mean(axis=1).reshape(3, 10)).pvalue
    assert cs.fit(values, condition=labels).diagnostics["condition_p_value"] == pytest.approx(p_value)
    values[:10] += 3
    with warns("condition"):
        cs.fit(values, condition=labels)
    with pytest.raises(cs.InputError, match="two groups"):
        cs.fit(values, condition=["a"] * 30)
