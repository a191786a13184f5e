"""Run the sampler for a user: with a progress bar, checkpoints, and word of what went amiss."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mfbvar._analysis.posterior import stream
from mfbvar._blocks.state import Block, State
from mfbvar._data.problem import Problem
from mfbvar._results.archive import FilePath, as_path
from mfbvar._results.fit import Fit, new_seed
from mfbvar._results.storage import check_can_save, save_fit
from mfbvar._sampler.chains import Run, advance, begin
from mfbvar._sampler.gibbs import Gibbs
from mfbvar._support import check_choice, warn
from mfbvar.exceptions import InterruptWarning, MFBVARWarning, SpecificationError

# A checkpoint is written this often, or less often if that would take a tenth of the time.
_CHECKPOINT_SECONDS = 2.0
_CHECKPOINT_SHARE = 0.1


@dataclass(frozen=True)
class Running:
    """How to run, none of which changes the draws."""

    n_jobs: int | None = None
    progress: Any = "auto"
    checkpoint: Callable[[Fit], None] | None = None

    def __post_init__(self) -> None:
        check_choice("progress", self.progress, ("auto", True, False))
        if self.n_jobs is not None and (not hasattr(self.n_jobs, "__index__") or not self.n_jobs):
            raise SpecificationError(
                f"n_jobs must be None, -1 for all cores, or a number of cores; got {self.n_jobs!r}."
            )


@dataclass(frozen=True)
class Schedule:
    """How much to draw."""

    draws: int
    burn: int
    thin: int
    chains: int


def sample(
    problem: Problem,
    freq_map: dict[Any, str] | None,
    schedule: Schedule,
    seed: int,
    running: Running,
    states: list[State] | None = None,
    proxy: Block | None = None,
) -> Fit:
    """Run new chains, from `states` if given."""
    gibbs = Gibbs(problem.target, proxy)
    rngs = [stream(seed, "chains", chain) for chain in range(schedule.chains)]
    run = begin(gibbs, rngs, schedule.burn, schedule.thin, states)
    fit = Fit(problem, run, seed, freq_map)
    return resume(fit, schedule.draws, running, gibbs, has_proxy=proxy is not None)


def resume(
    fit: Fit, n_draws: int, running: Running, gibbs: Gibbs | None = None, *, has_proxy: bool = False
) -> Fit:
    """Continue the chains until each has `n_draws`, or until Ctrl-C."""
    run, checkpoints = fit.run, _Checkpoints(running.checkpoint)
    gibbs, total = gibbs or Gibbs(fit.problem.target), run.burn + n_draws * run.thin

    with _progress_bar(running.progress, run, total) as show, _Interruption() as interruption:

        def on_leg(latest: Run) -> None:
            nonlocal run
            run = latest
            interruption.allow()
            show(run)
            if run.sweeps < total:
                checkpoints.write_if_due(replace(fit, run=run))

        try:
            run = advance(gibbs, run, n_draws, running.n_jobs, on_leg)
        except Exception:
            # A terminal's Ctrl-C also reaches worker processes, which then fail in various ways.
            if not interruption.requested:
                raise
            if not run.n_draws:
                raise KeyboardInterrupt from None
        checkpoints.write(replace(fit, run=run))
    if run.n_draws < n_draws:
        what, remedy = "Sampling", f"Call extend({n_draws - run.n_draws}) on the results to finish."
        if has_proxy:
            what, remedy = "Sampling with the proxy", "Repeat this call to get all draws."
        warn(
            f"{what} was interrupted: {run.n_draws} of {n_draws} draws were kept from each "
            f"chain. {remedy}",
            InterruptWarning,
        )
    return replace(fit, run=run)


def checkpoint_to(path: FilePath | None, problem: Problem) -> Callable[[Fit], None] | None:
    """Make the hook that saves to a user's file, having checked that it can."""
    if path is None:
        return None
    check_can_save(problem, path)
    return partial(save_fit, path=as_path(path).absolute())


def read_seed(rng: Any) -> int:
    """Reduce the user's `rng` to one number, or refuse it."""
    if not isinstance(rng, bool):
        with suppress(TypeError, ValueError):
            return new_seed(rng)
    raise SpecificationError(
        "rng must be None, a whole number of at least 0, or a NumPy Generator or SeedSequence; "
        f"got {rng!r}."
    )


class _Checkpoints:
    """Paces the checkpoints. One that fails is reported, and never stops the sampler."""

    def __init__(self, save: Callable[[Fit], None] | None) -> None:
        self._save, self._due, self._failing = save, 0.0, False

    def write_if_due(self, fit: Fit) -> None:
        if time.monotonic() >= self._due:
            self.write(fit)

    def write(self, fit: Fit) -> None:
        if self._save is None or not fit.run.n_draws:
            return
        started = time.monotonic()
        try:
            self._save(fit)
            self._failing = False
        except (OSError, MemoryError) as error:
            if not self._failing:
                warn(
                    f"The checkpoint could not be written ({error}). Sampling goes on and no draws "
                    "are lost, but the file may be out of date: call save() on the results.",
                    MFBVARWarning,
                )
            self._failing = True
        took = time.monotonic() - started
        self._due = started + max(_CHECKPOINT_SECONDS, took / _CHECKPOINT_SHARE)


class _Interruption:
    """Holds Ctrl-C back until the end of a leg.

    Raised inside compiled code, KeyboardInterrupt can turn into a SystemError. It is not held
    back in the first leg, which may be compiling, nor when pressed twice.
    """

    def __init__(self) -> None:
        self.requested = self._holding = False

    def __enter__(self) -> "_Interruption":
        in_main = threading.current_thread() is threading.main_thread()
        self._handles = in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._handles:
            signal.signal(signal.SIGINT, self._on_signal)
        return self

    def __exit__(self, *failure: object) -> None:
        if self._handles:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def allow(self) -> None:
        """Mark a point at which it is safe to stop."""
        if self.requested:
            raise KeyboardInterrupt
        self._holding = True

    def _on_signal(self, *details: object) -> None:
        holding, self._holding, self.requested = self._holding, False, True
        if not holding:
            raise KeyboardInterrupt


def is_watched() -> bool:
    """Tell whether there is a terminal or a notebook to show progress in."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def _progress_bar(progress: Any, start: Run, total: int) -> Iterator[Callable[[Run], None]]:
    if not (is_watched() if progress == "auto" else progress):
        yield lambda run: None
        return
    # The text bar also works in notebooks, and needs no widgets there.
    from tqdm import tqdm

    with tqdm(total=total, initial=start.sweeps, desc="Compiling", unit=" sweeps") as bar:

        def show(run: Run) -> None:
            bar.set_description("Burn-in" if run.sweeps < run.burn else "Sampling", refresh=False)
            bar.update(run.sweeps - bar.n)

        yield show
