"""Run the sampler for a user: with a progress bar, checkpoints, and word of what went amiss."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from mfbvar._analysis.posterior import stream
from mfbvar._blocks.state import Block, State
from mfbvar._data.problem import Problem
from mfbvar._results.fit import Fit
from mfbvar._sampler.chains import Run, advance, begin
from mfbvar._sampler.gibbs import Gibbs
from mfbvar._support import check_choice, warn
from mfbvar.exceptions import InterruptWarning, SpecificationError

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
    return resume(Fit(problem, run, seed, freq_map), schedule.draws, running, gibbs)


def resume(fit: Fit, n_draws: int, running: Running, gibbs: Gibbs | None = None) -> Fit:
    """Continue the chains until each has `n_draws`."""
    next_checkpoint = 0.0
    total = fit.run.burn + n_draws * fit.run.thin

    with _progress_bar(running.progress, fit.run, total) as show:

        def on_leg(run: Run) -> None:
            nonlocal next_checkpoint
            show(run)
            now = time.monotonic()
            if (
                running.checkpoint
                and run.n_draws
                and (now > next_checkpoint or run.sweeps == total)
            ):
                running.checkpoint(replace(fit, run=run))
                took = time.monotonic() - now
                next_checkpoint = now + max(_CHECKPOINT_SECONDS, took / _CHECKPOINT_SHARE)

        run = advance(gibbs or Gibbs(fit.problem.target), fit.run, n_draws, running.n_jobs, on_leg)
    if run.n_draws < n_draws:
        warn(
            f"Sampling was interrupted: {run.n_draws} of {n_draws} draws were kept from each "
            f"chain. Call extend({n_draws - run.n_draws}) on the results to finish.",
            InterruptWarning,
        )
    return replace(fit, run=run)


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
