"""Our threads and those of BLAS must not multiply."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from cshift_bio._study._dask import on_dask
from cshift_bio.core.linalg import _threads


class PerThread(threading.local):
    """Like MKL, or OpenBLAS on OpenMP, which NumPy's wheels do not ship: each new thread starts unlimited."""

    user_api, count = "blas", 4

    def get_num_threads(self):
        return self.count

    def set_num_threads(self, count):
        self.count = count


@pytest.mark.parametrize("runner", [_threads.in_threads, on_dask])
def test_a_limit_that_is_each_threads_own_reaches_every_task(monkeypatch, runner):
    blas = PerThread()
    monkeypatch.setattr(_threads, "_libraries", lambda: [blas])
    assert list(runner(lambda *_: blas.count, None, range(8), "")) == [1] * 8
    assert blas.count == 4


def test_callers_in_several_threads_leave_the_limit_as_it_was():
    def call(_):
        return sum(_threads.in_threads(lambda _, item: item, None, range(5), ""))

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as callers:
        before = threadpool_info()
        assert list(callers.map(call, range(100))) == [10] * 100
        assert threadpool_info() == before


def test_without_a_known_blas_the_variables_decide(monkeypatch):
    monkeypatch.setattr(_threads, "_libraries", list)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    with _threads.serial_blas() as threads:
        assert threads == 1
