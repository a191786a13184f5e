"""Long runs: extending, cores, Ctrl-C, checkpoints and the progress bar."""

import io
import itertools
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import joblib
import numpy as np
import pytest

import mfbvar
from mfbvar._fit import sampling, updating
from mfbvar._io import storage
from mfbvar._sampler import chains, gibbs, resources, workers
from mfbvar.identification._proxy import sampling as proxy

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs process groups")

SETUP = "mfbvar.MFBVAR(mfbvar.datasets.simulate(2, 1, 62, rng=1).data, {'q1': 'Q'}, 2)"
DATA = mfbvar.datasets.simulate(2, 1, 62, rng=1).data
MODEL = mfbvar.MFBVAR(DATA, {"q1": "Q"}, 2)


def assert_same(first, second):
    np.testing.assert_array_equal(first.interpolate().draws, second.interpolate().draws)
    np.testing.assert_array_equal(first.coefficients().draws, second.coefficients().draws)
    np.testing.assert_array_equal(first.forecast(2).draws, second.forecast(2).draws)


def assert_resumes(results, **options):
    whole = MODEL.fit(results.n_draws + 5, rng=0, n_jobs=1, **options)
    assert_same(results.extend(5), whole)


@contextmanager
def child(script):
    """A fit in a process group of its own, as under a terminal."""
    prelude = "import signal, mfbvar; signal.signal(signal.SIGINT, signal.default_int_handler); "
    command = [sys.executable, "-c", prelude + script]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_for_draws(process, path, more_than):
    deadline = time.monotonic() + 300
    while not (path.exists() and mfbvar.load(path).n_draws > more_than):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.1)


@pytest.fixture
def press_at(monkeypatch):
    """Press Ctrl-C during the sweeps with these numbers, counted over all chains."""
    sweep, before = gibbs.Gibbs.sweep, signal.signal(signal.SIGINT, signal.default_int_handler)

    def arrange(*numbers):
        counter = iter(range(10**9))

        def pressing(*arguments):
            if next(counter) in numbers:
                signal.raise_signal(signal.SIGINT)
            sweep(*arguments)

        monkeypatch.setattr(gibbs.Gibbs, "sweep", pressing)

    yield arrange
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("sv", [True, False, mfbvar.CommonVolatility()], ids=str)
def test_extending_equals_a_longer_run(sv):
    model, options = mfbvar.MFBVAR(DATA, {"q1": "Q"}, 2, sv=sv), {"burn": 9, "thin": 3, "rng": 4}
    short = model.fit(4, chains=2, **options)
    assert_same(short.extend(2).extend(5), model.fit(11, chains=2, **options))
    assert_same(short, model.fit(4, chains=2, **options))


@pytest.mark.parametrize("threshold", [0.0, pytest.param(np.inf, marks=pytest.mark.slow)])
def test_one_rng_gives_one_result_on_threads_and_processes(threshold, monkeypatch):
    monkeypatch.setattr(workers, "_SWEEP_SECONDS_FOR_THREADS", threshold)
    monkeypatch.setattr(workers, "_SECONDS_FOR_PROCESSES", 0.0)
    run_segments, trials = workers.Workers.__call__, []

    def once_processes_are_ready(self, segments):
        trials.extend(trial.result() for trial in getattr(self, "_trials", ()))
        return run_segments(self, segments)

    monkeypatch.setattr(workers.Workers, "__call__", once_processes_are_ready)
    serial, parallel = (MODEL.fit(60, burn=10, chains=3, rng=5, n_jobs=n) for n in (1, 2))
    assert_same(serial, parallel)
    assert bool(trials) == (threshold > 0)
    assert len(set(serial.nowcast().draws.ravel())) == 180


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("when", ["starting", "idle", "at work"])
def test_the_main_process_takes_over_from_a_killed_worker(when, monkeypatch):
    monkeypatch.setattr(workers, "_SWEEP_SECONDS_FOR_THREADS", np.inf)
    monkeypatch.setattr(workers, "_SECONDS_FOR_PROCESSES", 0.0)
    run_segments, calls = workers.Workers.__call__, itertools.count()

    def killing(self, segments):
        if next(calls) == 1:
            self._trials[0].result()
            death = self._processes.submit(signal.raise_signal, signal.SIGKILL)
            if when == "starting":
                self._trials = [death]
            if when != "at work":
                death.exception()
        return run_segments(self, segments)

    monkeypatch.setattr(workers.Workers, "__call__", killing)
    with pytest.warns(mfbvar.MFBVARWarning, match="worker process died") as caught:
        results = MODEL.fit(400, burn=10, chains=2, rng=5, n_jobs=2)
    assert sum("worker" in str(each.message) for each in caught) == 1
    assert_same(results, MODEL.fit(400, burn=10, chains=2, rng=5, n_jobs=1))


@posix_only
@pytest.mark.slow
def test_the_main_process_runs_the_jobs_that_a_killed_worker_leaves(tmp_path):
    main, passed = os.getpid(), tmp_path / "passed"

    def job(number):
        if number == 2 and os.getpid() != main:
            while not passed.exists():
                time.sleep(0.01)
            signal.raise_signal(signal.SIGKILL)
        return number, os.getpid() == main

    results = workers.run_jobs([joblib.delayed(job)(number) for number in range(4)], 2)
    first = [next(results), next(results)]
    passed.touch()
    with pytest.warns(mfbvar.MFBVARWarning, match="died.*the 2 job"):
        assert [*first, *results] == [(0, False), (1, False), (2, True), (3, True)]


def test_no_more_workers_start_than_there_are_jobs():
    before = threading.active_count()
    with joblib.parallel_config("threading"):
        counts = list(workers.run_jobs([joblib.delayed(threading.active_count)()] * 3, 50))
    assert len(counts) == 3 and max(counts) - before < 10  # A pool has three threads of its own.


def test_workers_that_cannot_start_only_cost_time(monkeypatch):
    def no_room(*arguments, **options):
        raise OSError("No space left")

    monkeypatch.setattr(workers, "_SWEEP_SECONDS_FOR_THREADS", np.inf)
    monkeypatch.setattr(workers, "_SECONDS_FOR_PROCESSES", 0.0)
    monkeypatch.setattr(workers.loky, "ProcessPoolExecutor", no_room)
    with pytest.warns(mfbvar.MFBVARWarning, match="could not be started .No space left"):
        results = MODEL.fit(30, burn=2, chains=2, rng=5, n_jobs=2)
    assert_same(results, MODEL.fit(30, burn=2, chains=2, rng=5, n_jobs=1))


@pytest.mark.parametrize("presses", [[150], [150, 151]], ids=["once", "twice"])
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_keeps_the_draws(press_at, presses, n_jobs, monkeypatch, tmp_path):
    monkeypatch.setattr(workers, "_SWEEP_SECONDS_FOR_THREADS", 0.0)
    monkeypatch.setattr(chains, "_PARALLEL_SEGMENT_SECONDS", 0.02)
    monkeypatch.setattr(chains, "_SEGMENT_SECONDS", 0.02)
    options = {"burn": 2, "thin": 2, "chains": 2}
    press_at(*presses)
    with pytest.warns(mfbvar.InterruptWarning, match=r"of 20000 draws.*extend\(\d+\)"):
        results = MODEL.fit(20000, rng=0, n_jobs=n_jobs, checkpoint=tmp_path / "c", **options)
    assert_same(mfbvar.load(tmp_path / "c"), results)
    assert_resumes(results, **options)


def pressing_in(monkeypatch, module, name, presses):
    """Press Ctrl-C as a function starts. Gives a list that grows when it runs nonetheless."""
    function, finished = getattr(module, name), []

    def pressing(*arguments, **options):
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        finished.append(function(*arguments, **options))

    monkeypatch.setattr(module, name, pressing)
    return finished


@contextmanager
def warned_of_ctrl_c(match):
    try:
        with pytest.warns(mfbvar.InterruptWarning, match=match):
            yield
    except KeyboardInterrupt:  # which would end the whole session of tests
        pytest.fail("the draws were lost")


@pytest.mark.usefixtures("press_at")
@pytest.mark.parametrize(("presses", "said"), [(1, "cost no draws"), (2, "Checking for conv")])
@pytest.mark.parametrize("route", ["fit", "extend", "refit"])
def test_ctrl_c_after_the_last_sweep_keeps_the_draws(route, presses, said, monkeypatch):
    first = MODEL.fit(4, burn=2, rng=0)
    run = {
        "fit": lambda: MODEL.fit(4, burn=2, rng=0),
        "extend": lambda: first.extend(3),
        "refit": lambda: first.apply(DATA, refit=True),
    }[route]
    expected, checked = run(), pressing_in(monkeypatch, updating, "warn_unless_converged", presses)
    with warned_of_ctrl_c(said):
        results = run()
    assert_same(results, expected)
    assert len(checked) == (presses == 1)


@pytest.mark.filterwarnings("ignore::mfbvar.WeakProxyWarning")
@pytest.mark.usefixtures("press_at")
@pytest.mark.parametrize(("presses", "said"), [(1, "cost no draws"), (2, "Checking for conv")])
def test_ctrl_c_after_a_proxys_last_sweep_keeps_the_draws(presses, said, monkeypatch):
    results, scheme = MODEL.fit(4, burn=2, rng=0), mfbvar.identification.Proxy(DATA["m1"].diff())
    expected = results.identify(scheme, burn=2, rng=1).irf(1).draws
    pressing_in(monkeypatch, proxy, "warn_unless_mixed", presses)
    with warned_of_ctrl_c(said):
        svar = results.identify(scheme, burn=2, rng=1)
    np.testing.assert_array_equal(svar.irf(1).draws, expected)


@pytest.mark.filterwarnings("ignore::mfbvar.InterruptWarning")
@pytest.mark.parametrize("sweep", [6, 11], ids=["midway", "in the last sweep"])
def test_more_presses_in_the_last_checkpoint_keep_the_draws(press_at, sweep, monkeypatch, tmp_path):
    monkeypatch.setattr(sampling._Checkpoints, "write_if_due", lambda *given: None)
    monkeypatch.setattr(chains, "_SEGMENT_SECONDS", 0.0)
    pressing_in(monkeypatch, storage, "write_archive", 2)
    press_at(sweep)
    with warned_of_ctrl_c("last checkpoint"):
        results = MODEL.fit(10, burn=2, rng=0, checkpoint=tmp_path / "c")
    assert_same(results, MODEL.fit(sweep - 1, burn=2, rng=0))


def test_ctrl_c_in_the_burn_in_is_an_ordinary_one(press_at):
    press_at(10)
    with pytest.raises(KeyboardInterrupt):
        MODEL.fit(10, burn=10**6)


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_from_a_terminal(n_jobs, tmp_path):
    path, out = tmp_path / "checkpoint", tmp_path / "out"
    fit = f"fit(10**5, burn=5, chains=2, rng=0, n_jobs={n_jobs}, checkpoint={str(path)!r})"
    with child(f"{SETUP}.{fit}.save({str(out)!r})") as process:
        wait_for_draws(process, path, 50)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1].decode()
    assert process.returncode == 0 and "InterruptWarning" in errors, errors
    assert_resumes(mfbvar.load(out), burn=5, thin=1, chains=2)


@posix_only
@pytest.mark.slow
def test_a_checkpoint_survives_a_kill(tmp_path):
    path = tmp_path / "checkpoint"
    with child(f"{SETUP}.fit(10**5, burn=5, thin=3, rng=0, checkpoint={str(path)!r})") as process:
        wait_for_draws(process, path, 20)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert_resumes(mfbvar.load(path), burn=5, thin=3)


def test_the_last_checkpoint_is_the_result(tmp_path):
    path = tmp_path / "checkpoint"
    results = MODEL.fit(30, burn=5, rng=0, checkpoint=path)
    assert_same(mfbvar.load(path), results)
    longer = results.extend(7, checkpoint=path)
    assert_same(mfbvar.load(path), longer)
    assert list(tmp_path.iterdir()) == [path]


def test_a_useless_checkpoint_fails_before_sampling(tmp_path, monkeypatch):
    results = MODEL.fit(2, burn=2)
    monkeypatch.delattr(gibbs.Gibbs, "sweep")
    for run in (MODEL.fit, results.extend):
        with pytest.raises(FileNotFoundError, match=r"absent.c'"):
            run(5, checkpoint=tmp_path / "absent" / "c")
        with pytest.raises(IsADirectoryError, match="folder"):
            run(5, checkpoint=tmp_path)
        with pytest.raises(mfbvar.SpecificationError, match="name of a file"):
            run(5, checkpoint=True)
    unsaveable = mfbvar.MFBVAR(DATA.rename(columns={"m1": b"m"}), {"q1": "Q"})
    with pytest.raises(mfbvar.SpecificationError, match="Cannot save b'm'"):
        unsaveable.fit(checkpoint=tmp_path / "c")


def test_a_failing_checkpoint_loses_no_draws(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError("No space left")

    monkeypatch.setattr(os, "fsync", disk_full)
    monkeypatch.setattr(sampling, "_CHECKPOINT_SECONDS", 0.0)
    with pytest.warns(mfbvar.MFBVARWarning, match="No space left") as caught:
        results = MODEL.fit(60, burn=2, rng=0, checkpoint=tmp_path / "c")
    assert sum("checkpoint" in str(each.message) for each in caught) == 1
    assert_same(results, MODEL.fit(60, burn=2, rng=0))


def test_too_many_draws_are_refused_at_once(monkeypatch):
    results = MODEL.fit(2, burn=2)
    monkeypatch.delattr(gibbs.Gibbs, "sweep")
    for run in (MODEL.fit, results.extend):
        with pytest.raises(mfbvar.MemoryLimitError, match=r"needs about [\d,.]+ GB.*thin="):
            run(10**11)


@pytest.mark.parametrize(
    ("options", "error", "said"),
    [
        ({"chains": 10**9}, mfbvar.MemoryLimitError, "1,000,000,000 chain.*fewer chains"),
        ({"chains": 10**400}, mfbvar.MemoryLimitError, "over a trillion GB"),
        ({"burn": 10**10}, mfbvar.SpecificationError, "10,000,002,000 sweeps.*burn or thin"),
        ({"burn": 0, "thin": 10**6, "chains": 2}, mfbvar.SpecificationError, "2,000,000,000 sw"),
    ],
    ids=["chains", "beyond floats", "burn", "thin"],
)
def test_absurd_runs_are_refused_before_a_second_chain_starts(options, error, said, monkeypatch):
    start, count = gibbs.Gibbs.start, itertools.count()

    def start_one(*arguments):
        assert next(count) == 0
        return start(*arguments)

    monkeypatch.setattr(gibbs.Gibbs, "start", start_one)
    monkeypatch.delattr(gibbs.Gibbs, "sweep")
    with pytest.raises(error, match=said):
        MODEL.fit(**options)


def test_the_states_of_many_short_chains_count_towards_memory(monkeypatch):
    draws = MODEL.fit(1, burn=0)._estimation.trace.draws
    size = 100 * sum(each.nbytes for each in draws.values())
    monkeypatch.setattr(resources, "memory_limit", lambda: 2 * size)
    assert MODEL.fit(100, burn=0).n_draws == 100
    with pytest.raises(mfbvar.MemoryLimitError):
        MODEL.fit(1, burn=0, chains=100)


@pytest.mark.parametrize(
    ("progress", "terminal", "shown"),
    [("auto", True, True), ("auto", False, False), (True, False, True), (False, True, False)],
)
def test_progress_bar(progress, terminal, shown, monkeypatch):
    class Screen(io.StringIO):
        def isatty(self):
            return terminal

    MODEL.fit(10, burn=5)  # word of compilation is no progress bar
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    MODEL.fit(10, burn=5, thin=2, progress=progress).extend(3, progress=progress)
    text = screen.getvalue()
    assert ("25/25" in text and "31/31" in text) if shown else text == ""


@pytest.mark.slow
def test_a_terminal_is_told_of_compilation_once_and_not_of_cached_code(tmp_path):
    code = (
        "import sys, numpy as np; from mfbvar._numerics import candidates, dense; "
        "sys.stderr.isatty = lambda: {}; "
        "candidates.pick(np.zeros(2), 0.5); dense.solve_lower(np.eye(2), np.ones(2))"
    )

    def said(is_terminal, cache):
        command = [sys.executable, "-c", code.format(is_terminal)]
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        done = subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
        return done.stderr.count("compiling")

    assert [said(True, "a"), said(True, "a"), said(False, "b")] == [1, 0, 0]
