"""Time things side by side, and report the ratios against their targets."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from mfbvar._fit.estimation import Estimation
from mfbvar._sampler import chains
from mfbvar._sampler.gibbs import Gibbs

ROUNDS = 7
# Blocks take turns, and this many sweeps hold a whole number of each.
CYCLE = 60
_SECONDS_PER_ROUND = 0.08


def side_by_side(*tasks: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """Give each task's median seconds per call. Rounds alternate, so drift hits all alike."""
    counts = []
    for task in tasks:
        task()  # compilation is not counted
        counts.append(max(1, int(_SECONDS_PER_ROUND / seconds(task, 2))))
    times = [[seconds(*pair) for pair in zip(tasks, counts, strict=True)] for _ in range(rounds)]
    return np.median(times, axis=0).tolist()


def seconds(task: Callable[[], object], count: int = 1) -> float:
    started = time.perf_counter()
    for _ in range(count):
        task()
    return (time.perf_counter() - started) / count


def sweeper(model, plain: bool = False, burn: int = 100) -> Callable[[], object]:
    """One sweep of `fit` after burn-in, with the recording of its draw."""
    gibbs, rng = Gibbs(model._specification.parts, with_moves=not plain), np.random.default_rng(0)
    state = gibbs.start(rng)
    for state.tuning in [True] * burn + [False]:
        gibbs.sweep(state, rng)

    def sweep() -> object:
        gibbs.sweep(state, rng)
        return gibbs.record(state)

    return sweep


def whole_cycle(sweep: Callable[[], object]) -> Callable[[], object]:
    return lambda: [sweep() for _ in range(CYCLE)]


def timed_fit(model, draws: int, plain: bool, seed: int = 0) -> tuple[Estimation, float]:
    """One chain as `fit` runs it, and the seconds spent after its burn-in."""
    gibbs = Gibbs(model._specification.parts, with_moves=not plain)
    run = chains.advance(gibbs, chains.begin(gibbs, [np.random.default_rng(seed)], 1000, 1), 1)
    started = time.perf_counter()
    run = chains.advance(gibbs, run, draws)
    return Estimation(model._specification, run, seed), time.perf_counter() - started


def verdict(value: float, at_least: float | None = None, at_most: float | None = None) -> str:
    if at_least is not None:
        return f"{'meets' if value >= at_least else 'MISSES'} >= {at_least:g}"
    return f"{'meets' if value <= at_most else 'MISSES'} <= {at_most:g}"


def allocated(task: Callable[[], object], count: int = 30) -> int:
    """The most bytes that NumPy and compiled code hold at once beyond those held before."""
    tracemalloc.start()
    for _ in range(count):
        task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
