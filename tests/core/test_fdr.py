import pickle
from functools import cache

import estimators
import numpy as np
import oracles
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import cshift_bio as cs
from cshift_bio.core.edges import _fdr
from cshift_bio.core.linalg._threads import in_threads

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")
RATES = [1e-6, 0.01, 0.05, 0.25, 0.5, 0.9, 0.99]


def with_gaps(values):
    return np.where(np.random.default_rng(1).random(values.shape) < 0.2, np.nan, values)


FITS = {
    "noise": lambda: cs.fit(oracles.noise(40, 600)),
    "noise, few samples": lambda: cs.fit(oracles.noise(12, 600, seed=1)),
    "signal": lambda: cs.fit(oracles.expression(12, 600)),
    "more samples than genes": lambda: cs.fit(oracles.expression(300, 260)),
    "ranks": lambda: cs.fit(oracles.expression(7, 600), method="spearman"),
    "repeated genes": lambda: cs.fit(np.tile(oracles.expression(12, 20), 25)),
    "gaps": lambda: cs.fit(with_gaps(oracles.expression(20, 500)), present=0.5),
    "gaps in noise": lambda: cs.fit(with_gaps(oracles.noise(12, 500)), present=0.5),
    "cells": lambda: cs.fit(cs.datasets.umi(n_samples=300, n_genes=400), scale="umi"),
}


def every_pair(fit):
    test = fit._result.model.test().evidence()
    return test, test.exact(*np.triu_indices(len(test.form), 1))[0]


@cache
def case(name):
    return with_adjusted(*every_pair(FITS[name]()))


def with_adjusted(test, strength):
    p = np.where(strength >= 0, test.p_value(abs(strength)), 1)
    untested = np.ones(round(test.n_tests) - len(p))
    return test, strength, stats.false_discovery_control(np.append(p, untested))[: len(p)]


def assert_brute_force(test, strength, adjusted, run=in_threads, rates=RATES):
    for fdr in rates:
        assert_array_equal(strength >= _fdr.fdr_floor(test, fdr, run), adjusted <= fdr, f"at {fdr}")


class Recorder:
    """A runner that pickles what a cluster would, and keeps what each scan returned."""

    def __init__(self):
        self.scans = []

    def __call__(self, task, shared, items, label):
        task, shared = pickle.loads(pickle.dumps((task, shared)))
        self.scans.append([pickle.loads(pickle.dumps(task(shared, item))) for item in items])
        yield from self.scans[-1]


@pytest.mark.parametrize("name", FITS)
@pytest.mark.slow
def test_the_cut_is_that_of_brute_force(name):
    assert_brute_force(*case(name), Recorder())


@pytest.mark.parametrize("name", estimators.CASES)
@pytest.mark.slow
def test_every_estimator_gets_the_cut_of_brute_force(name):
    data, options = estimators.CASES[name]()
    assert_brute_force(*with_adjusted(*every_pair(cs.fit(data, **options))))


@pytest.mark.parametrize("name", FITS)
@pytest.mark.slow
def test_a_bracket_too_large_to_hold_is_narrowed_to_the_same_cut(name, monkeypatch):
    monkeypatch.setattr(_fdr, "_BINS", 16)
    monkeypatch.setattr(_fdr, "_HELD", 500)
    monkeypatch.setattr(_fdr, "_AT_ONCE", 1000)
    monkeypatch.setattr(_fdr, "_TAIL_PER_TASK", 10)
    held, distinct = [], _fdr._distinct
    monkeypatch.setattr(_fdr, "_distinct", lambda found, above: held.append(len(found)) or distinct(found, above))
    assert_brute_force(*case(name), rates=[0.05, 0.5, 0.9])
    assert max(held, default=0) <= 500


@pytest.mark.parametrize("name", ["signal", "ranks", "gaps"])
def test_a_rate_that_a_pair_just_meets_or_misses(name):
    test, strength, adjusted = case(name)
    met = np.quantile(adjusted[adjusted < 0.9], [0.001, 0.1, 0.7], method="lower")
    assert_brute_force(test, strength, adjusted, rates=[*(met * (1 + 1e-12)), *(met * (1 - 1e-12))])


@pytest.mark.parametrize("fdr", [0.01, 0.05, 0.25, 0.5])
@pytest.mark.parametrize(
    ("name", "most_scans"), [("noise", 1), ("gaps in noise", 1), ("signal", 2), ("gaps", 2), ("cells", 2)]
)
def test_few_pairs_are_computed_exactly_at_any_rate(name, most_scans, fdr, monkeypatch):
    test, computed, run = case(name)[0], [], Recorder()
    exact = type(test).exact
    monkeypatch.setattr(type(test), "exact", lambda self, a, b: computed.append(len(a)) or exact(self, a, b))
    _fdr.fdr_floor(test, fdr, run)
    assert len(run.scans) <= most_scans
    assert sum(computed) < 0.03 * test.n_pairs


@pytest.mark.parametrize(("n_samples", "options"), [(8, {}), (20, {}), (40, {"whiten": 0.2}), (190, {}), (260, {})])
def test_with_gaps_the_screen_keeps_within_the_slack_of_each_level(n_samples, options):
    test, strength = every_pair(cs.fit(with_gaps(oracles.expression(n_samples, 200)), present=0.5, **options))
    screen = oracles.pairs(test.screen(slice(0, len(test.form)), slice(0, len(test.form))))
    assert (abs(screen - strength) <= test.slack_at(np.minimum(screen, strength).clip(0))).all()
