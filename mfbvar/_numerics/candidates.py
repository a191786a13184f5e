"""Choose among a few candidates, and tune how far they reach."""

import math

import numpy as np

from mfbvar._compile import lean_kernel
from mfbvar._numerics.lanes import LANES, peek, poke
from mfbvar._support import Floats

_TARGET_MOVE_RATE = 0.7


@lean_kernel
def pick(log_weights: Floats, uniform: float) -> int:
    """Choose a position in proportion to its weight, or give -1. Leaves running totals."""
    largest, total = -math.inf, 0.0
    for k in range(log_weights.size):
        largest = peek(log_weights, k) if peek(log_weights, k) > largest else largest
    for k in range(log_weights.size):
        value = peek(log_weights, k)
        total += math.exp(value - largest) if value > -math.inf else 0.0
        poke(log_weights, k, total)
    for k in range(log_weights.size):
        if peek(log_weights, k) > uniform * total:
            return k
    return -1


@lean_kernel
def move_on(log_weights: Floats, present: int, uniform: float) -> int:
    """As `pick`, but leave the `present` position as often as the weights allow.

    Lay them around a circle, and go from a random point in the present one to the opposite point.
    Going again leads back, so the step is reversible.
    """
    if pick(log_weights, 0.0) < 0:
        return -1
    total, before = log_weights[-1], log_weights[present - 1] if present else 0.0
    point = before + uniform * (log_weights[present] - before) + total / 2
    point -= total * (point >= total)
    for k in range(len(log_weights)):
        if log_weights[k] > point:
            return k
    return present


def lattice(rng: np.random.Generator) -> Floats:
    """Eight successive numbers with zero in a random place: any could have made the set."""
    return np.arange(float(LANES)) - int(LANES * rng.random())


def tuned_reach(reach: float, gain: float, moved: bool) -> float:
    """Let candidates reach as far as the move rate allows."""
    reach *= math.exp(math.sqrt(gain) * (moved - _TARGET_MOVE_RATE))
    return min(max(reach, 1e-3), 1.0)
