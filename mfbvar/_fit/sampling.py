"""Run the sampler for a user: with a progress bar, checkpoints, and word of what went amiss."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mfbvar._fit.estimation import Estimation
from mfbvar._fit.interruption import keeping_draws, skippable
from mfbvar._fit.posterior import stream
from mfbvar._messages import Advice, Message, Name
from mfbvar._sampler.chains import Starts, Trace, advance, begin, check_size
from mfbvar._sampler.gibbs import Gibbs
from mfbvar._specification.specification import Specification
from mfbvar._support import check_choice, warn
from mfbvar._terminal import progress_bar
from mfbvar.components import Part
from mfbvar.exceptions import InterruptWarning, MFBVARWarning, SpecificationError

# A checkpoint is written this often, or less often if that would take a tenth of the time.
_CHECKPOINT_SECONDS = 2.0
_CHECKPOINT_SHARE = 0.1


@dataclass(frozen=True)
class Execution:
    """How to run, none of which changes the draws."""

    n_jobs: int | None = None
    progress: Any = "auto"
    checkpoint: Callable[[Estimation], None] | None = None
    # For word of an interruption: what is running, and how to get the draws that are `left`.
    activity: str = "Sampling"
    to_finish: str = "Call extend({left}) on the results to finish."

    def __post_init__(self) -> None:
        check_choice("progress", self.progress, ("auto", True, False))
        if self.n_jobs is not None and (not hasattr(self.n_jobs, "__index__") or not self.n_jobs):
            raise SpecificationError(
                Name("n_jobs"),
                " must be ",
                Advice("default", "None, "),
                f"-1 for all cores, or a number of cores; got {self.n_jobs!r}.",
            )


@dataclass(frozen=True)
class Schedule:
    """How much to draw. With `may_thin`, slow chains run on and are thinned further."""

    draws: int
    burn: int
    thin: int
    chains: int
    may_thin: bool = False


def run_chains(
    model: Specification,
    schedule: Schedule,
    seed: int,
    execution: Execution,
    states: Starts = None,
    equations: tuple[Part, ...] = (),
) -> Estimation:
    """Run new chains, from `states` in turn if given, with any `equations` beside the VAR's."""
    gibbs = Gibbs(model.parts, *equations)
    if schedule.chains > 1:  # One shows the size, before time and memory go into starting them all.
        trial = begin(gibbs, [stream(seed, "chains", 0)], schedule.burn, schedule.thin, states)
        check_size(gibbs, trial, schedule.draws, schedule.chains)
    rngs = [stream(seed, "chains", chain) for chain in range(schedule.chains)]
    trace = begin(gibbs, rngs, schedule.burn, schedule.thin, states)
    started = Estimation(model, trace, seed, equations=equations)
    return resume(started, schedule.draws, execution, gibbs)


def resume(
    estimation: Estimation, n_draws: int, execution: Execution, gibbs: Gibbs | None = None
) -> Estimation:
    """Continue the chains until each has `n_draws`, or until Ctrl-C."""
    trace, checkpoints = estimation.trace, _Checkpoints(execution.checkpoint)
    gibbs, total = gibbs or Gibbs(estimation.model.parts), trace.burn + n_draws * trace.thin

    with keeping_draws() as interruption:

        def on_segment(latest: Trace) -> None:
            nonlocal trace
            trace = latest
            interruption.allow()  # not before the first segment ends, since that may be compiling
            show(trace)
            if trace.sweeps < total:
                checkpoints.write_if_due(replace(estimation, trace=trace))

        try:
            with _sweeps_shown(execution.progress, trace, total) as show:
                trace = advance(gibbs, trace, n_draws, execution.n_jobs, on_segment)
        except (Exception, KeyboardInterrupt):
            # A terminal's Ctrl-C also reaches worker processes, which then fail in various ways.
            if not interruption.requested:
                raise
            if not trace.n_draws:
                raise KeyboardInterrupt from None
        is_late = interruption.requested and trace.n_draws == n_draws
        interruption.settle()
        with skippable("Writing the last checkpoint"):
            checkpoints.write(replace(estimation, trace=trace))
        if trace.n_draws < n_draws:
            kept = f"{trace.n_draws} of {n_draws} draws were kept from each chain. "
            advice = Advice("finish", execution.to_finish.format(left=n_draws - trace.n_draws))
            warn(Message(f"{execution.activity} was interrupted: {kept}", advice), InterruptWarning)
        interruption.requested |= is_late
        return replace(estimation, trace=trace)


def new_seed(rng: Any) -> int:
    """Reduce whatever was given as `rng` to one number."""
    return int.from_bytes(np.random.default_rng(rng).bytes(16), "little")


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

    def __init__(self, save: Callable[[Estimation], None] | None) -> None:
        self._save, self._due, self._failing = save, 0.0, False

    def write_if_due(self, estimation: Estimation) -> None:
        if time.monotonic() >= self._due:
            self.write(estimation)

    def write(self, estimation: Estimation) -> None:
        if self._save is None or not estimation.trace.n_draws:
            return
        started = time.monotonic()
        try:
            self._save(estimation)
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


@contextmanager
def _sweeps_shown(progress: Any, start: Trace, total: int) -> Iterator[Callable[[Trace], None]]:
    options = {"total": total, "initial": start.sweeps, "desc": "Starting", "unit": " sweeps"}
    with progress_bar(progress, **options) as bar:

        def show(trace: Trace) -> None:
            if bar is not None:
                stage = "Burn-in" if trace.sweeps < trace.burn else "Sampling"
                stage += f", thinned by {trace.thin}" * (trace.thin > 1)
                bar.set_description(stage, refresh=False)
                bar.update(trace.sweeps - bar.n)

        yield show
