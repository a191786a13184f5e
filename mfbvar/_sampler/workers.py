"""Spread segments or whole jobs over cores. How that is done changes the speed, never the draws."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from typing import Any

import joblib
from joblib.externals import loky
from joblib.externals.loky.process_executor import TerminatedWorkerError

from mfbvar._sampler.resources import linear_algebra
from mfbvar._support import warn
from mfbvar.exceptions import MFBVARWarning

# A sweep this long is mostly compiled code, which threads can run side by side.
_SWEEP_SECONDS_FOR_THREADS = 2.5e-3
# Processes do better, but take a few seconds to start, which only a longer run repays.
_SECONDS_FOR_PROCESSES = 8.0
_SECONDS_FOR_PROCESSES_OVER_THREADS = 25.0
_DIED = "A worker process died, perhaps killed for want of memory."


class Workers:
    """This thread takes its share of the segments, and others or processes take the rest.

    `run_segment(*trial)` should be brief: a new process runs it to load the compiled code, and is
    given no real work until it has. `seconds_left` is the time that one core would need.
    """

    def __init__(
        self,
        run_segment: Callable[..., Any],
        trial: tuple,
        count: int,
        sweep_seconds: float,
        seconds_left: float,
    ) -> None:
        self._run_segment, self._count = run_segment, count
        self._threads: Executor | None = None
        self._processes: Any = None
        if sweep_seconds > _SWEEP_SECONDS_FOR_THREADS:
            self._threads = ThreadPoolExecutor(count - 1)
        needed = _SECONDS_FOR_PROCESSES_OVER_THREADS if self._threads else _SECONDS_FOR_PROCESSES
        if seconds_left > needed and not multiprocessing.current_process().daemon:
            try:
                self._processes = loky.ProcessPoolExecutor(count - 1, initializer=_ignore_ctrl_c)
                self._trials = [
                    self._processes.submit(_run, run_segment, trial) for _ in range(count - 1)
                ]
            except (OSError, BrokenExecutor) as error:
                self._take_over(f"Worker processes could not be started ({error}).")

    def __call__(self, segments: list[tuple]) -> list:
        """Run the segments, and return their results in order."""
        if self._processes and all(trial.done() for trial in self._trials):
            failures = [error for trial in self._trials if (error := trial.exception())]
            if any(isinstance(error, TerminatedWorkerError) for error in failures):
                self._take_over(_DIED)
            elif not failures:
                try:
                    return self._share(segments, self._processes)
                except BrokenExecutor:
                    # A segment works on a copy of its chain, so it can simply be run again.
                    self._take_over(_DIED)
        return self._share(segments, self._threads)

    def close(self) -> None:
        """Leave no process behind."""
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
        if self._processes:
            self._processes.shutdown(kill_workers=True)

    def _share(self, segments: list[tuple], others: Executor | None) -> list:
        sent = {
            number: others.submit(_run, self._run_segment, segment)
            for number, segment in enumerate(segments)
            if others and number % self._count
        }
        own = {
            number: self._run_segment(*segment)
            for number, segment in enumerate(segments)
            if number not in sent
        }
        return [own[at] if at in own else sent[at].result() for at in range(len(segments))]

    def _take_over(self, reason: str) -> None:
        if self._processes:
            self._processes.shutdown(kill_workers=True)
        self._processes = None
        warn(
            f"{reason} The main process now runs all chains, which is slower but gives the same "
            "draws.",
            MFBVARWarning,
        )


def run_jobs(jobs: list[tuple], n_jobs: int | None) -> Iterator[Any]:
    """Yield the results of joblib's delayed calls in order. If a worker dies, run the rest here."""
    backend, done = joblib.parallel.get_active_backend()[0], 0
    # Not every backend can hand results back one by one.
    form = "generator" if backend.supports_return_generator else "list"
    # joblib would start them all, however few the jobs. One worker would mean this process.
    n_jobs = n_jobs and min(n_jobs, max(len(jobs), 2))
    try:
        for result in joblib.Parallel(n_jobs, batch_size=1, return_as=form)(jobs):
            yield result
            done += 1
    except TerminatedWorkerError:
        warn(
            f"{_DIED} The main process now runs the {len(jobs) - done} job(s) left, which is "
            "slower but gives the same results.",
            MFBVARWarning,
        )
    yield from (function(*given, **named) for function, given, named in jobs[done:])


def worker_count(n_chains: int, n_jobs: int | None) -> int:
    """The cores to use: by default all, and a negative number counts down from there."""
    n_jobs = -1 if n_jobs is None else int(n_jobs)
    return max(1, min(n_chains, n_jobs if n_jobs > 0 else joblib.cpu_count() + 1 + n_jobs))


def _run(run_segment: Callable[..., Any], segment: tuple) -> Any:
    with linear_algebra():
        return run_segment(*segment)


def _ignore_ctrl_c() -> None:
    """The terminal signals every process; the main one decides when to stop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
