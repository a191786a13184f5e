"""Other people's machines: their BLAS, their threads, and their copy of scikit-sparse."""

import importlib
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import mfbvar
from mfbvar._sampler import blas_threads, records
from mfbvar.components import State
from tests.benchmarks.speed import weekly_drawer

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

DATA = mfbvar.datasets.simulate(2, 1, 62, rng=1).data


@pytest.mark.parametrize("sv", [True, False, mfbvar.CommonVolatility()], ids=str)
def test_spurious_floating_point_flags_change_nothing(sv, monkeypatch):
    model, residuals, calls = mfbvar.MFBVAR(DATA, {"q1": "Q"}, 2, sv=sv), State.errors, []
    expected = model.fit(5, burn=5, rng=0).nowcast().draws

    def with_flags(state):
        calls.append(np.array([0.0, 1.0, 1e308]) / np.array([0.0, 0.0, 1e-308]))
        return residuals(state)

    monkeypatch.setattr(State, "errors", with_flags)
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        results = model.fit(5, burn=5, rng=0)
    assert calls
    np.testing.assert_array_equal(results.nowcast().draws, expected)


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0])
def test_a_real_breakdown_is_still_an_error(value, monkeypatch):
    def update(self, state, rng, collapsed):
        state.set_volatility(-np.log(value))

    monkeypatch.setattr(mfbvar.StochasticVolatility, "update", update)
    with pytest.raises(mfbvar.NumericalError, match="while drawing the volatility"):
        mfbvar.MFBVAR(DATA, {"q1": "Q"}, 2).fit(5, burn=5, rng=0)


def test_a_recorded_value_that_is_not_finite_is_an_error(monkeypatch):
    monkeypatch.setattr(records.Recorder, "__call__", lambda *given: {"variance": np.nan})
    with pytest.raises(mfbvar.NumericalError, match="while drawing the variance"):
        mfbvar.MFBVAR(DATA, {"q1": "Q"}, 2).fit(5, burn=5, rng=0)


def fails(error):
    def load():
        raise error

    return load


COPIES = {
    "absent": fails(ModuleNotFoundError("No module named 'sksparse'")),
    "without its library": fails(ImportError("libcholmod.so.3: cannot open shared object file")),
    "built for another NumPy": fails(ValueError("numpy.dtype size changed")),
    "version 0.5": lambda: SimpleNamespace(cholesky=lambda matrix, **options: (matrix, None)),
}


@pytest.mark.parametrize("copy", COPIES)
def test_an_unusable_scikit_sparse_leaves_the_band(copy, monkeypatch):
    expected, load, asked = weekly_drawer(6, backend="band")(), importlib.import_module, []

    def import_module(name, *more):
        asked.append(name)
        return COPIES[copy]() if name == "sksparse.cholmod" else load(name, *more)

    monkeypatch.setattr(importlib, "import_module", import_module)
    np.testing.assert_array_equal(weekly_drawer(6)(), expected)
    assert "sksparse.cholmod" in asked
    with pytest.raises(ImportError, match=r'scikit-sparse 0\.4.*backend="band"'):
        weekly_drawer(6, backend="cholmod")


# The first to enter leaves first, in a thread that outlives it, as a pool's threads do.
OVERLAP = """
import sys, threadpoolctl
from concurrent.futures import ThreadPoolExecutor
import scipy.linalg
from mfbvar._sampler.blas_threads import one_blas_thread

def counts():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

def on(pool, task, *arguments):
    return pool.submit(task, *arguments).result()

threadpoolctl.threadpool_limits(2)
if counts() != {2}:
    sys.exit(77)
with one_blas_thread():
    assert counts() == {1}
with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
    holds = {first: one_blas_thread(), second: one_blas_thread()}
    for pool, hold in holds.items():
        on(pool, hold.__enter__)
    for pool, hold in holds.items():
        assert on(pool, counts) == {1}
        on(pool, hold.__exit__, None, None, None)
    assert counts() == {2}
    with threadpoolctl.threadpool_limits(1):
        assert counts() == {1}
"""


@pytest.mark.slow
def test_overlapping_threads_limit_blas_and_then_restore_it():
    done = subprocess.run([sys.executable, "-c", OVERLAP], capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("this BLAS cannot be set to two threads")
    assert done.returncode == 0, done.stderr


def test_a_setting_that_each_thread_has_is_limited_and_restored_in_each(monkeypatch):
    own, seen = threading.local(), []
    library = SimpleNamespace(
        filepath="mkl",
        get_num_threads=lambda: getattr(own, "count", 8),
        set_num_threads=lambda count: setattr(own, "count", count),
        info=lambda debugging_info=False: {"thread_limit_scope": "current_thread"},
    )
    found = [(library, blas_threads._is_per_thread(library))]
    monkeypatch.setattr(blas_threads, "_libraries", lambda with_cholmod: found)

    def hold(inner=lambda: None):
        with blas_threads.one_blas_thread():
            inner()
            seen.append(library.get_num_threads())
        seen.append(library.get_num_threads())

    other = threading.Thread(target=hold)
    hold(lambda: (other.start(), other.join()))
    assert seen == [1, 8, 1, 8]
