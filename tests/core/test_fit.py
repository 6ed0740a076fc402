import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from notices import warns
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import cshift_bio as cs
from cshift_bio._utils import _memory

both_forms = pytest.mark.parametrize("shape", [(12, 300), (90, 30)], ids=["factor", "gram"])
random_data = st.builds(oracles.expression, st.integers(3, 60), st.integers(20, 60), st.integers(0, 10**6))


@both_forms
def test_matches_the_projected_covariance(shape):
    data = oracles.frame(*shape)
    fit, expected = cs.fit(data), oracles.covariance(data)
    assert_allclose(fit.covariance(), expected, atol=1e-13)
    assert_allclose(fit.correlation(), oracles.to_correlation(expected), atol=1e-13)
    bias = data.mean(axis=1) - data.mean(axis=None)
    pd.testing.assert_series_equal(fit.bias, bias.rename("bias"), atol=1e-13, rtol=0)
    pd.testing.assert_frame_equal(fit.corrected(), data.sub(bias, axis=0), atol=1e-12, rtol=0)
    assert fit.genes.equals(data.columns)
    assert fit.left_out.empty


@pytest.mark.slow
def test_matrices_wider_than_a_gram_tile():
    values = oracles.expression(2110, 2100)
    centred = values - values.mean(axis=1, keepdims=True)
    assert_allclose(cs.fit(values).covariance(), np.cov(centred, rowvar=False), atol=1e-12)


@given(random_data, st.floats(0, 1e3))
def test_a_shift_of_each_sample_changes_nothing(values, size):
    shift = np.random.default_rng(1).normal(0, size, (len(values), 1))
    assert_allclose(cs.fit(values + shift).covariance(), cs.fit(values).covariance(), atol=1e-11)


@given(random_data)
def test_reordering_only_reorders(values):
    rng = np.random.default_rng(2)
    rows, columns = rng.permutation(values.shape[0]), rng.permutation(values.shape[1])
    fit, shuffled = cs.fit(values), cs.fit(values[rows][:, columns])
    assert_allclose(shuffled.covariance(), fit.covariance(columns), atol=1e-12)
    assert_allclose(shuffled.bias, fit.bias[rows], atol=1e-12)


@given(random_data)
def test_results_are_symmetric_semidefinite_and_sum_to_zero(values):
    fit = cs.fit(values)
    cov, corr = fit.covariance().to_numpy(), fit.correlation().to_numpy()
    assert_array_equal(cov, cov.T)
    assert_array_equal(corr, corr.T)
    assert_array_equal(np.diag(corr), 1)
    assert abs(corr).max() <= 1
    assert np.linalg.eigvalsh(cov)[0] > -1e-12
    assert_allclose(cov.sum(axis=0), 0, atol=1e-11)


@both_forms
def test_an_offset_of_a_million_costs_no_accuracy(shape):
    values = np.round(oracles.expression(*shape) * 2**20) / 2**20  # so that adding 1e6 is exact
    assert_allclose(cs.fit(values + 1e6).covariance(), oracles.covariance(values), atol=1e-13)


@given(random_data, st.integers(1, 30))
def test_constant_genes_change_no_other_gene(values, count):
    padded = np.hstack([np.full((len(values), count), 0.1), values])
    with warns("genes_left_out", naming=f"{count} constant"):
        fit = cs.fit(padded)
    assert_allclose(fit.covariance(), cs.fit(values).covariance(), atol=1e-13)
    assert list(fit.left_out.index) == list(range(count))


def test_duplicated_genes_stay_within_one():
    values = np.tile(oracles.expression(7, 150), 4)
    corr = cs.fit(values).correlation().to_numpy()
    assert corr.max() == 1
    assert_array_equal(corr, corr.T)


@both_forms
def test_blocks_are_slices_in_the_order_asked(shape):
    fit = cs.fit(oracles.frame(*shape))
    genes = ["g7", "g2", "g11"]
    pd.testing.assert_frame_equal(fit.correlation(genes), fit.correlation().loc[genes, genes])
    single = fit.covariance(genes, dtype="float32")
    assert set(single.dtypes) == {np.dtype("float32")}
    assert_allclose(single, fit.covariance(genes), rtol=1e-7)
    assert fit.covariance(fit.genes.isin(genes)).index.tolist() == ["g2", "g7", "g11"]


def test_scales_take_log2_and_leave_out_what_has_none():
    logs = oracles.frame(10, 40)
    linear = 2**logs
    linear.loc["s1", "g3"], linear.loc["s2", "g5"], linear["g9"] = -4, np.nan, 7
    with warns("genes_left_out", naming=["3 of 40", "'g3', 'g5', 'g9'"], category=cs.LeftOutWarning) as caught:
        fit = cs.fit(linear, scale="linear")
    assert [warning.filename for warning in caught] == [__file__]
    assert fit.left_out.to_dict() == {"g3": "not positive", "g5": "missing values", "g9": "constant"}
    assert_allclose(fit.covariance(), oracles.covariance(logs.drop(columns=fit.left_out.index)), atol=1e-12)
    with pytest.raises(cs.InputError, match=r"left out 'g3' \(not positive\)"):
        fit.correlation(["g1", "g3"])


def test_counts_keep_genes_seen_everywhere_unless_there_is_a_pseudocount():
    counts = (2 ** oracles.expression(10, 40)).astype(int) + 1
    counts[0, :4] = 0
    with warns("genes_left_out", naming="4 zero in some samples"):
        assert_allclose(cs.fit(counts, scale="counts").covariance(), oracles.covariance(np.log2(counts[:, 4:])))
    relaxed = cs.fit(counts, scale="counts", pseudocount=0.5)
    assert_allclose(relaxed.covariance(), oracles.covariance(np.log2(counts + 0.5)))


@both_forms
def test_input_is_not_changed_and_not_aliased(shape):
    values = oracles.expression(*shape)
    values.flags.writeable = False
    fit = cs.fit(values)
    for result in (fit.covariance(), fit.corrected(), fit.bias):
        result.iloc[:] = 0
    assert_allclose(fit.covariance(), oracles.covariance(values), atol=1e-13)
    assert fit.bias.std() > 0.5
    assert_allclose(pickle.loads(pickle.dumps(fit)).corrected(), fit.corrected())


def test_corrected_values_are_refused_once_the_data_have_changed():
    values = oracles.expression(90, 30)
    fit = cs.fit(values)
    values[3] *= 2
    with pytest.raises(cs.InputError, match="changed since"):
        fit.corrected()


GOOD = oracles.expression(10, 30)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (GOOD[:2], {}, "at least 3 samples"),
        (GOOD[:, :2], {}, "at least 3 genes"),
        (np.where(GOOD > 13, -np.inf, GOOD), {}, "Infinite values"),
        (2**GOOD, {}, 'unlogged.*scale="linear"'),
        (2**GOOD / (2**GOOD).sum(axis=1, keepdims=True), {}, "add up to 1"),
        (2**GOOD / (2**GOOD).max(axis=1, keepdims=True) * 45, {}, 'scale="linear"'),
        (2**GOOD - 300, {}, 'scale="linear"'),
        ((2**GOOD).astype(int), {}, 'scale="counts"'),
        (np.random.default_rng(0).poisson(0.5, (200, 50)), {}, 'scale="umi"'),
        (np.random.default_rng(0).poisson(0.5, (200, 50)), {"scale": "counts"}, 'Only 0.*scale="umi"'),
        (GOOD - 9, {"scale": "counts"}, "cannot be negative"),
        (GOOD, {"scale": "umi"}, "raw counts"),
        (GOOD, {"scale": "log2"}, "'log', 'linear'"),
        (GOOD, {"pseudocount": 1}, "applies only"),
        (GOOD, {"scale": "counts", "pseudocount": -1}, "at least 0"),
        (GOOD * 1e200, {"scale": "log"}, "too large to square"),
        (np.vstack([GOOD, np.full(30, np.nan)]), {}, "Remove the samples.*'10'"),
        (GOOD[:, :1] + np.arange(30), {}, "30 constant after correction"),
        (GOOD[0], {}, "two-dimensional"),
        (GOOD.astype(complex), {}, "real numbers"),
        (pd.DataFrame(GOOD).assign(name="x"), {}, "'name'"),
        ("table.csv", {}, "io.read"),
        ([[1, 2], [3]], {}, "differ in length"),
        (GOOD, {"layer": "x"}, "AnnData"),
    ],
)
def test_bad_input_names_cause_and_remedy(data, options, message):
    with pytest.raises(cs.CShiftError, match=message) as caught:
        cs.fit(data, **options)
    assert isinstance(caught.value, ValueError)


def test_unknown_genes_and_dtypes_are_refused():
    fit = cs.fit(oracles.frame(10, 30))
    with pytest.raises(cs.InputError, match="No gene is named 'TP53'"):
        fit.correlation(["g1", "TP53"])
    with pytest.raises(cs.InputError, match="No gene is named '0'"):
        fit.correlation([0])
    for dtype in ("int32", "nonsense"):
        with pytest.raises(cs.InputError, match="float32"):
            fit.correlation(dtype=dtype)


def test_repeated_names_warn_and_cannot_be_asked_for():
    with warns("repeated_names"):
        fit = cs.fit(oracles.frame(10, 30).rename(columns={"g1": "g0"}))
    assert fit.correlation(["g5", "g2"]).iloc[0, 1] == pytest.approx(fit.correlation().iloc[5, 2])
    with pytest.raises(cs.InputError, match="More than one"):
        fit.correlation(["g0"])


def test_few_genes_warn():
    with warns("few_genes", naming=" 5 genes", category=cs.ModelWarning):
        cs.fit(GOOD[:, :5])


@pytest.mark.slow
def test_what_cannot_fit_in_memory_is_refused():
    fit = cs.fit(oracles.expression(4, 600_000))
    with pytest.raises(cs.TooLargeError, match=r"2,880\.0 GB.*edges"):
        fit.correlation()
    with pytest.raises(cs.TooLargeError, match="top="):
        fit.edges(min_abs=0.1)


def test_a_cgroup_limit_of_a_parent_group_counts(tmp_path):
    (tmp_path / "own").write_text("0::/job/step\n")
    for folder, limit in (("job", "1000"), ("job/step", "max")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "memory.max").write_text(limit)
        (tmp_path / folder / "memory.stat").write_text("anon 300\nfile 600\n")
    assert _memory._cgroup_room(tmp_path, tmp_path / "own") == [700]


@threadpool_limits.wrap(limits=2)
@pytest.mark.slow
def test_threads_may_share_the_library_and_blas_is_restored():
    before = [library["num_threads"] for library in threadpool_info()]
    values = oracles.expression(10, 900)
    with warnings.catch_warnings(), ThreadPoolExecutor(4) as threads:
        results = list(threads.map(lambda _: cs.fit(values).covariance(), range(8)))
    for result in results:
        assert_array_equal(result, results[0])
    assert [library["num_threads"] for library in threadpool_info()] == before


@pytest.mark.slow
def test_importing_loads_no_heavy_library():
    code = "import sys, cshift_bio as cs; cs.tl, cs.get, cs.bioc, cs.pl; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout.split()
    assert "cshift_bio.tl" in loaded
    assert not {"scanpy", "rpy2", "matplotlib", "dask", "numba"} & set(loaded)


def test_float32_rounding_is_no_variation():
    values = GOOD.astype(np.float32)
    values[:, 0] = np.where(np.arange(10) % 2, np.float32(0.3), np.nextafter(np.float32(0.3), np.float32(1)))
    with warns("genes_left_out", naming="1 constant"):
        cs.fit(values)


def test_logs_declared_as_counts_draw_a_warning():
    with warns("logged_twice"):
        cs.fit(GOOD, scale="counts")
