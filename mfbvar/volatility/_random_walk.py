"""Random walks seen through Gaussian noise, one in each column, by the Kalman filter.

The filter runs along time with all columns side by side, which vectorises.
"""

import math

import numpy as np

from mfbvar._compile import kernel
from mfbvar._support import Floats


@kernel
def log_likelihood(measured: Floats, noise: Floats, step: Floats, first: float) -> Floats:
    """Give each column's log likelihood, up to a constant. Walks start from ``N(0, first)``."""
    n = len(step)
    mean, variance, total, product = np.zeros(n), np.full(n, first), np.zeros(n), np.ones(n)
    for t in range(len(measured)):
        for e in range(n):
            predicted = variance[e] + step[e]
            spread, error = predicted + noise[t, e], measured[t, e] - mean[e]
            inverse = 1 / spread
            mean[e] += predicted * inverse * error
            variance[e] = predicted * inverse * noise[t, e]
            total[e] -= 0.5 * inverse * error**2
            product[e] *= spread
        if t % 32 == 31 or t == len(measured) - 1:
            for e in range(n):
                total[e] -= 0.5 * math.log(product[e])
                product[e] = 1.0
    return total


@kernel
def draw_walks(
    measured: Floats, noise: Floats, step: Floats, first: float, normals: Floats
) -> Floats:
    """Draw the walks; row 0 is their start, one period before the first measured value."""
    nobs, n = measured.shape
    walks, variance = np.zeros((nobs + 1, n)), np.full((nobs + 1, n), first)
    for t in range(nobs):
        for e in range(n):
            predicted = variance[t, e] + step[e]
            gain = predicted / (predicted + noise[t, e])
            walks[t + 1, e] = walks[t, e] + gain * (measured[t, e] - walks[t, e])
            variance[t + 1, e] = gain * noise[t, e]
    for e in range(n):
        walks[nobs, e] += math.sqrt(variance[nobs, e]) * normals[nobs, e]
    for t in range(nobs - 1, -1, -1):
        for e in range(n):
            gain = variance[t, e] / (variance[t, e] + step[e])
            walks[t, e] += gain * (walks[t + 1, e] - walks[t, e])
            walks[t, e] += math.sqrt(gain * step[e]) * normals[t, e]
    return walks
