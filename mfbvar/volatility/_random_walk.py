"""Random walks seen through Gaussian noise, one in each column, by the Kalman filter.

The filter runs along time with all columns side by side, so that their steps overlap.
"""

import math

import numpy as np

from mfbvar._compile import lean_kernel
from mfbvar._latent.lanes import peek, poke
from mfbvar._support import Floats


def log_likelihood(measured: Floats, noise: Floats, step: Floats, first: float) -> Floats:
    """Give each column's log likelihood, up to a constant. Walks start from ``N(0, first)``."""
    means, variances = _filtered(measured, noise, step, first)
    spreads = variances[:-1] + noise
    spreads += step
    terms = (measured - means[:-1]) ** 2 / spreads + np.log(spreads)
    return np.ones(len(terms)) @ terms / -2


def draw_walks(
    measured: Floats, noise: Floats, step: Floats, first: float, normals: Floats
) -> Floats:
    """Draw the walks; row 0 is their start, one period before the first measured value."""
    walks, variances = _filtered(measured, noise, step, first)
    walks[-1] += np.sqrt(variances[-1]) * normals[-1]
    _draw_backwards(variances, step, normals, walks)
    return walks


def _filtered(measured: Floats, noise: Floats, step: Floats, first: float) -> tuple[Floats, Floats]:
    means, variances = np.empty((2, len(measured) + 1, len(step)))
    means[0], variances[0] = 0.0, first
    _filter(measured, noise, step, means, variances)
    return means, variances


@lean_kernel
def _filter(
    measured: Floats, noise: Floats, step: Floats, means: Floats, variances: Floats
) -> None:
    n = len(step)
    for row in range(0, measured.size, n):
        for e in range(n):
            predicted, mean = peek(variances, row + e) + peek(step, e), peek(means, row + e)
            gain = predicted / (predicted + peek(noise, row + e))
            poke(means, row + n + e, mean + gain * (peek(measured, row + e) - mean))
            poke(variances, row + n + e, gain * peek(noise, row + e))


@lean_kernel
def _draw_backwards(variances: Floats, step: Floats, normals: Floats, walks: Floats) -> None:
    n = len(step)
    for row in range(walks.size - 2 * n, -1, -n):
        for e in range(n):
            variance, mean = peek(variances, row + e), peek(walks, row + e)
            gain = variance / (variance + peek(step, e))
            mean += gain * (peek(walks, row + n + e) - mean)
            poke(walks, row + e, mean + math.sqrt(gain * peek(step, e)) * peek(normals, row + e))
