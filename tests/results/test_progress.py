"""A slow answer shows one bar, to someone who is watching and has not asked for none."""

import io
import multiprocessing
import re
import sys
import threading
from itertools import count

import numpy as np
import pandas as pd
import pytest
import tqdm.std

import mfbvar
from mfbvar._terminal import progress_bar, shown, silent_unless
from mfbvar.identification import MaxShare, Proxy, Recursive, Sign

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.ConvergenceWarning")
SIMULATION = mfbvar.datasets.simulate(2, 1, 90, rng=0)
MODEL = mfbvar.MFBVAR(SIMULATION.data, SIMULATION.freq_map, 1, sv=False, prior=mfbvar.Minnesota())
SIGNS = [Sign("a", "m1", 1), Sign("a", "m2", 1)]


@pytest.fixture
def watch(monkeypatch):
    """Put up a screen, and a clock that moves on by so many seconds whenever a bar reads it."""
    # Word of compiling redraws a bar that is still waiting.
    monkeypatch.setattr("mfbvar._compile._Notice.is_given", True)

    def start(seconds=5.0, is_terminal=True):
        screen, clock = io.StringIO(), count(1.0, seconds)
        screen.isatty = lambda: is_terminal
        monkeypatch.setattr(sys, "stderr", screen)
        monkeypatch.setattr(tqdm.std, "time", lambda: next(clock))
        return screen

    return start


def labels(screen):
    return set(re.findall(r"\r([A-Z][a-z ]+):", screen.getvalue()))


@pytest.fixture(scope="module")
def results():
    return MODEL.fit(1000, burn=100, rng=0)


@pytest.mark.parametrize(
    ("seconds", "is_terminal", "is_shown"),
    [(5, True, True), (0.01, True, False), (5, False, False)],
)
def test_a_bar_needs_a_watcher_and_a_wait(watch, seconds, is_terminal, is_shown):
    screen = watch(seconds, is_terminal)
    assert list(shown(iter("abcd"), "Letters", 4)) == list("abcd")
    assert "Letters:  50%" in screen.getvalue() if is_shown else not screen.getvalue()


def test_inner_loops_bring_up_the_outer_bar_and_none_of_their_own(watch):
    screen = watch()
    for _ in (step for step in shown([1], "Outer")):
        assert not screen.getvalue()
        assert list(shown(range(3), "Inner")) == [0, 1, 2]
        assert labels(screen) == {"Outer"}
    assert "\n" not in screen.getvalue()


def test_a_failure_gives_the_screen_back(watch):
    def answer():
        steps = shown([1, 0], "First")
        return [1 / x for x in steps]

    screen = watch()
    with pytest.raises(ZeroDivisionError) as kept:  # as a notebook keeps the traceback
        answer()
    assert list(shown([kept], "Second"))
    assert labels(screen) == {"First", "Second"}
    assert "\n" not in screen.getvalue()


@pytest.mark.parametrize(
    ("scope", "progress", "expected"),
    [
        (silent_unless, False, set()),
        (silent_unless, "auto", {"Inner"}),
        (progress_bar, False, set()),
        (lambda progress: progress_bar(progress, desc="Own"), "auto", {"Own"}),
    ],
)
def test_a_calls_own_choice_holds_inside_it(watch, scope, progress, expected):
    screen = watch()
    with scope(progress):
        list(shown([1], "Inner"))
    list(shown([1], "Later"))
    assert labels(screen) == {*expected, "Later"}


def test_worker_threads_are_silent(watch):
    screen, steps = watch(), []
    worker = threading.Thread(target=lambda: steps.extend(shown([1], "Thread")))
    worker.start()
    worker.join()
    assert steps == [1]
    assert not screen.getvalue()


def test_worker_processes_are_silent(watch, monkeypatch):
    screen = watch()
    monkeypatch.setattr(multiprocessing.current_process(), "name", "LokyProcess-1")
    assert list(shown([1], "Process")) == [1]
    assert not screen.getvalue()


CALLS = [
    ("Responses", lambda x: x.irf()),
    ("Responses", lambda x: x.fevd()),
    ("Decomposing", lambda x: x.historical_decomposition("q1")),
    ("Shocks", lambda x: x.identify(Recursive()).shocks()),
    ("Maximising shares", lambda x: x.identify(MaxShare("a", "m1", 4))),
    ("Pass rates", lambda x: x.identify(SIGNS, 50, progress=False).pass_rates()),
    ("Finding the shocks", lambda x: x.identify(Recursive()).scenario(2, {"m1": [0.0, 0.0]})),
    ("Diagnostics", lambda x: x.identify(Recursive()).summary()),
    ("Diagnostics", lambda x: x.diagnostics()),
    ("Long run", lambda x: x.bn_contributions()),
    ("Bridge sampling", lambda x: x.log_marginal_likelihood()),
    ("Coefficients", lambda x: x.coefficients()),
    ("Summarising", lambda x: x.volatility().median()),
    ("Summarising", lambda x: repr(x.long_run_mean())),
    ("Gathering draws", lambda x: x.volatility().draws),
]


@pytest.mark.parametrize(("label", "call"), CALLS)
def test_answers_show_progress_only_if_slow(results, watch, label, call):
    screen = watch(seconds=0.0)
    call(results)
    assert not labels(screen)
    screen = watch()
    call(results)
    assert label in labels(screen)


def test_files_show_progress(results, watch, tmp_path):
    screen = watch()
    results.save(tmp_path / "fit")
    mfbvar.load(tmp_path / "fit")
    assert labels(screen) == {"Saving", "Loading"}


@pytest.mark.filterwarnings("ignore::mfbvar.WeakProxyWarning")
def test_progress_false_silences_all_of_a_call(watch, tmp_path):
    screen, quiet = watch(), {"progress": False}
    results = MODEL.fit(50, burn=10, rng=0, checkpoint=tmp_path / "fit", **quiet)
    results.extend(5, **quiet).apply(SIMULATION.data, **quiet)
    proxy = pd.Series(np.random.default_rng(0).normal(size=90), results.index)
    for assumptions in (SIGNS, MaxShare("a", "m1", 4), Proxy(proxy, "m1")):
        results.identify(assumptions, 10, **quiet)
    mfbvar.backtest(MODEL, start=results.index[-9], draws=20, burn=5, n_jobs=1, rng=0, **quiet)
    assert not labels(screen)
