import numpy as np
import oracles
import pandas as pd
import pytest
from notices import warns
from numpy.testing import assert_allclose, assert_array_equal

import cshift_bio as cs
from cshift_bio.core import _covariance
from cshift_bio.core._algorithm1 import Objective

objectives = pytest.mark.parametrize("objective", ["frobenius", "trace"])
FULL = oracles.frame(150, 40).cov()
DEFICIENT = oracles.frame(10, 40).cov()


@objectives
def test_agrees_with_the_authors_program(shared_data, objective):
    observed, theirs = (
        pd.read_csv(shared_data / f"authors-r/bladder40_{name}.csv", index_col=0) for name in ("observed", objective)
    )
    assert_allclose(cs.normalize_covariance(observed), theirs, atol=1e-5 if objective == "frobenius" else 1e-12)
    assert_allclose(cs.solve(observed, objective=objective).covariance, theirs, atol=1e-5)


def test_closed_form_keeps_labels_and_input():
    given = FULL.copy()
    result = cs.normalize_covariance(given)
    assert_allclose(result, oracles.shifted(FULL), atol=1e-14)
    assert_array_equal(result, result.T)
    assert result.index.equals(FULL.index)
    assert given.equals(FULL)
    assert isinstance(cs.normalize_covariance(FULL.to_numpy()), np.ndarray)


@objectives
@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
@pytest.mark.parametrize("bias", [0.1, 1, 30])
def test_algorithm_1_finds_the_closed_form(objective, unit, bias):
    cov = np.cov(oracles.expression(150, 60, bias=bias), rowvar=False) * unit
    found, exact = cs.solve(cov, objective=objective), oracles.shifted(cov)
    assert found.converged
    assert np.linalg.norm(found.covariance - exact) < 1e-7 * np.linalg.norm(exact)
    assert_allclose(found.alpha, cov.mean() - cov.mean(axis=0), atol=1e-7 * unit)
    assert not found.diagonal.any()


@objectives
def test_rank_deficient_input_gets_the_seeded_diagonal(objective):
    found = cs.solve(DEFICIENT, objective=objective, rng=5)
    diagonal = np.diag(np.random.default_rng(5).uniform(size=40))
    assert found.converged
    assert_allclose(found.covariance, oracles.shifted(DEFICIENT + diagonal) - diagonal, atol=1e-8)
    assert_array_equal(found.diagonal, np.diag(diagonal))
    assert found.alpha.index.equals(DEFICIENT.index)


@objectives
def test_derivatives_match_finite_differences(objective):
    cov = FULL.to_numpy()[:8, :8]

    def by_definition(alpha):
        a = cov + alpha[:, None] + alpha
        c_alpha = a - 1 / np.linalg.inv(a).sum()
        return np.trace(c_alpha) if objective == "trace" else (c_alpha**2).sum()

    ours, alpha = Objective(cov, objective), np.random.default_rng(0).normal(0.05, 0.05, 8)
    steps = 1e-5 * np.eye(8)
    assert ours.value(alpha) - ours.value(0 * alpha) == pytest.approx(by_definition(alpha) - by_definition(0 * alpha))
    gradient = [(by_definition(alpha + h) - by_definition(alpha - h)) / 2e-5 for h in steps]
    assert_allclose(ours.gradient(alpha), gradient, rtol=1e-6, atol=1e-7)
    hessian = [(ours.gradient(alpha + h) - ours.gradient(alpha - h)) / 2e-5 for h in steps]
    assert_allclose(ours.hessian(alpha), hessian, rtol=1e-6, atol=1e-6)


def test_failure_to_converge_is_reported():
    with warns("not_converged"):
        found = cs.solve(FULL, max_iter=1)
    assert (found.converged, found.n_iter) == (False, 1)


def test_constant_genes_keep_their_zeros():
    cov = oracles.frame(150, 40).assign(flat=1.0).cov()
    with warns("genes_left_out", naming="'flat'"):
        result = cs.normalize_covariance(cov)
    assert not result["flat"].any()
    assert_allclose(result.iloc[:40, :40], oracles.shifted(FULL), atol=1e-14)


@pytest.mark.parametrize("digits", [".6g", ".3f"])
def test_a_rounded_covariance_is_accepted(digits):
    rounded = DEFICIENT.map(lambda value: float(format(value, digits)))
    assert_allclose(cs.normalize_covariance(rounded), oracles.shifted(DEFICIENT), atol=1e-3)


def test_a_correlation_matrix_draws_a_warning():
    with warns("correlation_matrix"):
        cs.normalize_covariance(oracles.to_correlation(FULL))


def changed(value, *, both):
    cov = FULL.to_numpy().copy()
    cov[0, 39] = value
    cov[39, 0] = value if both else cov[39, 0]
    return cov


@pytest.mark.parametrize("function", [cs.normalize_covariance, cs.solve])
@pytest.mark.parametrize(
    ("cov", "message"),
    [
        (np.ones((4, 5)), "square"),
        (np.eye(2), "at least 3"),
        (changed(0.123, both=False), "not symmetric: '0' with '39'"),
        (changed(50, both=True), "not positive semidefinite"),
        (changed(np.nan, both=True), "missing or infinite"),
        (-np.eye(30), "diagonal is negative"),
        (FULL.iloc[::-1], "same order"),
    ],
)
def test_what_is_no_covariance_is_refused(function, cov, message):
    with pytest.raises(cs.InputError, match=message):
        function(cov)


def test_a_matrix_too_large_to_factorise_is_still_probed(monkeypatch):
    monkeypatch.setattr(_covariance, "_FACTORISED", 10)
    assert_allclose(cs.normalize_covariance(DEFICIENT), oracles.shifted(DEFICIENT), atol=1e-14)
    with pytest.raises(cs.InputError, match="semidefinite"):
        cs.normalize_covariance(changed(5, both=True))
