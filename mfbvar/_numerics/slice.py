"""Neal's (2003) slice sampler for one variable."""

from collections.abc import Callable

import numpy as np

from mfbvar._numerics.breakdown import Breakdown

_MOST_STEPS_OUT = 16


def slice_step(
    log_density: Callable[[float], float], current: float, width: float, rng: np.random.Generator
) -> float:
    """Move once. `width` is a guess at the spread, and must not depend on `current`."""
    level = log_density(current) - rng.standard_exponential()
    if not np.isfinite(level):
        raise Breakdown()
    low = current - width * rng.random()
    high = low + width
    steps_down = int(_MOST_STEPS_OUT * rng.random())
    for _ in range(steps_down):
        if not log_density(low) > level:
            break
        low -= width
    for _ in range(_MOST_STEPS_OUT - 1 - steps_down):
        if not log_density(high) > level:
            break
        high += width
    while True:
        proposal = low + (high - low) * rng.random()
        if log_density(proposal) >= level:
            return proposal
        low, high = (proposal, high) if proposal < current else (low, proposal)
