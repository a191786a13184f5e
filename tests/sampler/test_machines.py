"""Other people's machines: their BLAS, threads, disks, memory limits and versions of libraries."""

import gc
import importlib
import os
import runpy
import subprocess
import sys
import threading
from types import SimpleNamespace

import numba
import numpy as np
import psutil
import pytest

import mfbvar
from mfbvar._compile import inner_kernel, lean_kernel
from mfbvar._sampler import blas_threads, records, resources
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
    def update(self, state, rng):
        state.set_volatility(-np.log(value))

    monkeypatch.setattr(mfbvar.MeanRevertingVolatility, "update", update)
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


def test_a_full_disk_costs_only_the_cache_and_revives_no_old_code(tmp_path, monkeypatch):
    resource, source = pytest.importorskip("resource"), tmp_path / "kernels.py"
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def compiled():
        return runpy.run_path(str(source), run_name=__name__)["constant"]

    text = "from mfbvar._compile import kernel\n@kernel\ndef constant(): return {}"
    source.write_text(text.format(1))
    assert compiled()() == 1
    index, code = (next(tmp_path.rglob(x)).stat().st_size for x in ("*.nbi", "*.nbc"))
    source.write_text(text.format(22))
    upgraded, limits = compiled(), resource.getrlimit(resource.RLIMIT_FSIZE)
    # There is room for the new index, but not for the new code.
    resource.setrlimit(resource.RLIMIT_FSIZE, ((index + code) // 2, limits[1]))
    try:
        on_a_full_disk = upgraded()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert on_a_full_disk == compiled()() == 22


def test_kernels_compile_without_numbas_private_option(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    options = numba.core.cpu.CPUTargetOptions
    monkeypatch.delattr(next(x for x in options.__mro__ if "_nrt" in vars(x)), "_nrt")
    doubled = inner_kernel(lambda x: 2 * x)
    assert lean_kernel(lambda x: doubled(x) + 1)(3) == 7


# Stands in for SciPy's routine with one that reads and writes 64-bit integers.
WIDE_LAPACK = """
import ctypes as c, sys
import numpy as np
from scipy.linalg import cython_lapack, lapack

integer, seen = c.POINTER(c.c_int64), []

@c.CFUNCTYPE(None, c.c_void_p, integer, c.POINTER(c.c_double), integer, integer)
def dpotrf(triangle, order, entries, stride, status):
    seen.append((order[0], stride[0]))
    block = np.ctypeslib.as_array(entries, (3, 3))[:2, :2]
    block[:], status[0] = lapack.dpotrf(block, lower=True)

signature = b"void (char *, int64_t *, double *, int64_t *, int64_t *)"
capsule = c.PYFUNCTYPE(c.py_object, c.c_void_p, c.c_char_p, c.c_void_p)
if (bits := int(sys.argv[1])) == 64:
    new = capsule(("PyCapsule_New", c.pythonapi))
    cython_lapack.__pyx_capi__["dpotrf"] = new(dpotrf, signature, None)

from mfbvar._numerics import dense

matrix = np.array([[4.0, 0, 0], [2, 10, 0], [7, 7, 7]])
assert dense.cholesky(matrix, 2) == -1 and matrix.tolist() == [[2, 0, 0], [1, 3, 0], [7, 7, 7]]
assert dense.cholesky(np.diag([1.0, -1, 1]), 2) == 1
assert seen == [(2, 3)] * 2 * (bits == 64), seen
assert np.iinfo(dense._INTEGER).bits == bits
"""


@pytest.mark.slow
@pytest.mark.parametrize("builds", [["64", "32"], ["32", "64"]], ids="-then-".join)
def test_lapack_integers_of_either_width_with_one_cache(builds, tmp_path):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for bits in builds:
        command = [sys.executable, "-c", WIDE_LAPACK, bits]
        done = subprocess.run(command, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


V1, V2 = "cgroup cgroup rw,cpu,memory", "cgroup2 cgroup2 rw"
UNLIMITED = 2**63 - 4096
# A process's groups, the root and kind of the mounted tree, and the limits in its folders.
GROUPS = {
    "systemd": ("0::/a.slice/b:1.service", "/", V2, {"a.slice": 9000, "a.slice/b:1.service": 5000}),
    "Slurm 2": ("0::/job/step/task", "/", V2, {"job": 5000, "job/step": "max", "other": 10}),
    "Slurm 1": (
        "5:pids:/other\n4:cpu,memory:/job/step\n0::/other",
        "/",
        V1,
        {"": UNLIMITED, "job": 5000, "job/step": UNLIMITED, "other": 10},
    ),
    "container": ("0::/", "/", V2, {"": 5000}),
    "in a container": ("4:cpu,memory:/docker/a/job", "/docker/a", V1, {"": 9000, "job": 5000}),
    "outside the tree": ("4:cpu,memory:/job", "/docker/a", V1, {"": 5000, "job": 10}),
}


@pytest.mark.parametrize("case", GROUPS)
def test_the_tightest_limit_of_nested_control_groups_counts(case, tmp_path, monkeypatch):
    groups, root, kind, limits = GROUPS[case]
    monkeypatch.setattr(resources, "_PROCESS", tmp_path)
    assert resources.memory_limit() == psutil.virtual_memory().total
    (tmp_path / "cgroup").write_text(f"{groups}\n")
    (tmp_path / "mountinfo").write_text(
        "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        f"30 20 0:26 {root} {tmp_path / 'tree'} rw,nosuid shared:4 - {kind}\n"
    )
    for group, limit in limits.items():
        (folder := tmp_path / "tree" / group).mkdir(parents=True)
        (folder / ("memory.max" if kind == V2 else "memory.limit_in_bytes")).write_text(
            f"{limit}\n"
        )
    assert resources.memory_limit() == 5000


@pytest.mark.parametrize("is_collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(is_collecting):
    def sound():
        return 1

    def unsound():
        return object()

    sound.__module__ = unsound.__module__ = "mfbvar.trial"
    gc.enable() if is_collecting else gc.disable()
    try:
        assert numba.njit(sound)() == 1 and gc.isenabled() == is_collecting
        with pytest.raises(numba.TypingError):
            numba.njit(unsound)()
        assert gc.isenabled() == is_collecting
    finally:
        gc.enable()
