"""Run chains in short segments, so that they can be shown, saved, interrupted and resumed."""

import copy
import itertools
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mfbvar._messages import Argument, Message, Name
from mfbvar._sampler.gibbs import Gibbs
from mfbvar._sampler.resources import check_memory, linear_algebra
from mfbvar.components import State
from mfbvar.exceptions import SpecificationError

_SEGMENT_SECONDS = 0.25
_PARALLEL_SEGMENT_SECONDS = 1.5
# At a millisecond each, these take twelve days.
_MOST_SWEEPS = 10**9
Starts = list[State] | None


@dataclass
class Chain:
    """All that is needed to go on exactly as if there had been no pause."""

    state: State
    rng: np.random.Generator


@dataclass(frozen=True, eq=False)
class Trace:
    """Chains after `sweeps` sweeps each, and their draws as (chain, draw, ...) arrays."""

    chains: list[Chain]
    draws: dict[str, Any]
    burn: int
    thin: int
    sweeps: int = 0

    @property
    def n_draws(self) -> int:
        """The draws kept from each chain."""
        return max(self.sweeps - self.burn, 0) // self.thin

    def thinned(self, factor: int) -> "Trace":
        """Give what the same sweeps would have left with `factor` times the thinning."""
        draws = {name: x[:, factor - 1 :: factor].copy() for name, x in self.draws.items()}
        return replace(self, draws=draws, thin=factor * self.thin)


def begin(
    gibbs: Gibbs, rngs: list[np.random.Generator], burn: int, thin: int, states: Starts = None
) -> Trace:
    """Start one chain for each generator, afresh or from copies of the given states in turn."""
    starts = itertools.cycle(states or [None])
    with linear_algebra():
        chains = [Chain(gibbs.start(rng, copy.deepcopy(next(starts))), rng) for rng in rngs]
    return Trace(chains, {}, burn, thin)


def check_size(gibbs: Gibbs, trace: Trace, n_draws: int, n_chains: int) -> None:
    """Refuse a run of chains like those of `trace` that would not fit, or would never end."""
    state = trace.chains[0].state
    with linear_algebra():
        per_draw = sum(np.asarray(value).nbytes for value in gibbs.record(state).values())
    # A segment works on a copy of each state.
    per_chain = 2 * sum(x.nbytes for x in vars(state).values() if isinstance(x, np.ndarray))
    check_memory(
        (per_draw * n_draws + per_chain) * n_chains,
        f"Keeping {n_draws:,} draws from {n_chains:,} chain(s), at {per_draw / 1e3:,.0f} kB "
        "a draw,",
        Message(
            "Keep fewer draws (",
            Argument("thin"),
            " lengthens a chain at no cost in memory), or use fewer chains, series or lags.",
        ),
    )
    if (sweeps := trace.burn + n_draws * trace.thin) > _MOST_SWEEPS:
        raise SpecificationError(
            f"A burn-in of {trace.burn:,} and {n_draws:,} draws, thinned by {trace.thin:,}, "
            f"make {sweeps:,} sweeps, and a chain may have {_MOST_SWEEPS:,}. Use a smaller ",
            Name("burn"),
            " or ",
            Name("thin"),
            ".",
        )


def advance(
    gibbs: Gibbs,
    trace: Trace,
    n_draws: int,
    n_jobs: int | None = None,
    on_segment: Callable[[Trace], None] = lambda trace: None,
) -> Trace:
    """Go on until each chain has `n_draws`. `trace` is left as it was.

    After Ctrl-C, returns the run as of its last whole segment if that has any draws.
    """
    check_size(gibbs, trace, n_draws, len(trace.chains))
    with linear_algebra():
        kept = _allocate(gibbs.record(trace.chains[0].state), trace, n_draws)
    last_sweep, segment, settled = trace.burn + n_draws * trace.thin, 1, False
    first_sweep = trace.sweeps
    try:
        with linear_algebra(), ExitStack() as stack:
            run_segments: Callable[[list[tuple]], list] = _in_series
            segment_seconds = _SEGMENT_SECONDS
            while trace.sweeps < last_sweep:
                stop, started = min(trace.sweeps + segment, last_sweep), time.perf_counter()
                schedule = range(trace.sweeps + 1, stop + 1), trace.burn, trace.thin
                done = run_segments([(gibbs, chain, *schedule) for chain in trace.chains])
                seconds = (time.perf_counter() - started) / (stop - trace.sweeps)
                trace = _gather(trace, done, stop, kept)
                on_segment(trace)
                # The first segments load compiled code; the third shows what a sweep costs.
                if not settled and trace.sweeps - first_sweep > 5:
                    settled = True
                    if workers := _workers(gibbs, trace, n_jobs, seconds, last_sweep):
                        run_segments = stack.enter_context(closing(workers))
                        segment_seconds = _PARALLEL_SEGMENT_SECONDS
                segment = max(1, min(int(segment_seconds / seconds), 4 * segment))
    except KeyboardInterrupt:
        if trace.n_draws == 0:
            raise
    return trace


def _run_segment(
    gibbs: Gibbs, chain: Chain, sweeps: range, burn: int, thin: int
) -> tuple[Chain, dict[str, Any]]:
    """Advance a copy of the chain, so that an interruption cannot leave it half updated."""
    chain = copy.deepcopy(chain)
    state, rng = chain.state, chain.rng
    kept_at = [sweep for sweep in sweeps if sweep > burn and (sweep - burn) % thin == 0]
    draws, position = _empty_like(gibbs.record(state), (len(kept_at),)), 0
    for sweep in sweeps:
        state.tuning = sweep <= burn
        gibbs.sweep(state, rng)
        if position < len(kept_at) and sweep == kept_at[position]:
            for name, value in gibbs.record(state).items():
                draws[name][position] = value
            position += 1
    gibbs.check_draws(state, draws)
    return chain, draws


def _in_series(segments: list[tuple]) -> list:
    return [_run_segment(*segment) for segment in segments]


def _workers(
    gibbs: Gibbs, trace: Trace, n_jobs: int | None, seconds: float, last_sweep: int
) -> Any:
    """Set up the other cores, if any, given the `seconds` that a sweep of all chains takes."""
    if len(trace.chains) == 1 or n_jobs == 1:
        return None
    from mfbvar._sampler.workers import Workers, worker_count

    if (count := worker_count(len(trace.chains), n_jobs)) == 1:
        return None
    trial = gibbs, trace.chains[0], range(1, 3), 0, 1
    seconds_left = seconds * (last_sweep - trace.sweeps)
    return Workers(_run_segment, trial, count, seconds / len(trace.chains), seconds_left)


def _empty_like(record: dict[str, Any], leading: tuple[int, ...]) -> dict[str, Any]:
    arrays = {name: np.asarray(value) for name, value in record.items()}
    return {name: np.empty(leading + a.shape, a.dtype) for name, a in arrays.items()}


def _allocate(record: dict[str, Any], trace: Trace, n_draws: int) -> dict[str, Any]:
    kept = _empty_like(record, (len(trace.chains), n_draws))
    for name, earlier in trace.draws.items():
        kept[name][:, : trace.n_draws] = earlier
    return kept


def _gather(trace: Trace, done: list, sweeps: int, kept: dict[str, Any]) -> Trace:
    after = replace(trace, chains=[chain for chain, _ in done], sweeps=sweeps)
    for number, (_, draws) in enumerate(done):
        for name, values in draws.items():
            kept[name][number, trace.n_draws : after.n_draws] = values
    return replace(after, draws={name: values[:, : after.n_draws] for name, values in kept.items()})
