"""Autoregressions seen through Gaussian noise, one in each column, by the Kalman filter.

The filter runs along time with all columns side by side, so that their steps overlap.
"""

import math
from typing import NamedTuple

import numpy as np

from mfbvar._compile import lean_kernel
from mfbvar._numerics.lanes import peek, poke
from mfbvar._support import Floats


class PathLaw(NamedTuple):
    """``x[t] = slope * x[t - 1] + N(0, step)``, from ``N(0, first)``. A walk has slope one."""

    slope: Floats
    step: Floats
    first: Floats | float

    def log_likelihood(self, measured: Floats, error_variance: Floats) -> Floats:
        """Give each column's log likelihood, up to a constant."""
        means, variances = self._filtered(measured, error_variance)
        spreads = self.slope**2 * variances[:-1] + error_variance
        spreads += self.step
        terms = (measured - self.slope * means[:-1]) ** 2 / spreads + np.log(spreads)
        return np.ones(len(terms)) @ terms / -2

    def draw(self, measured: Floats, error_variance: Floats, normals: Floats) -> Floats:
        """Draw the paths; row 0 is their start, one period before the first measured value."""
        paths, variances = self._filtered(measured, error_variance)
        paths[-1] += np.sqrt(variances[-1]) * normals[-1]
        _draw_backwards(variances, self.slope, self.step, normals, paths)
        return paths

    def _filtered(self, measured: Floats, error_variance: Floats) -> tuple[Floats, Floats]:
        means, variances = np.empty((2, len(measured) + 1, len(self.step)))
        means[0], variances[0] = 0.0, self.first
        _filter(measured, error_variance, self.slope, self.step, means, variances)
        return means, variances


@lean_kernel
def _filter(
    measured: Floats,
    error_variance: Floats,
    slope: Floats,
    step: Floats,
    means: Floats,
    variances: Floats,
) -> None:
    n = len(step)
    for row in range(0, measured.size, n):
        for e in range(n):
            mean = peek(slope, e) * peek(means, row + e)
            predicted = peek(slope, e) * peek(slope, e) * peek(variances, row + e) + peek(step, e)
            gain = predicted / (predicted + peek(error_variance, row + e))
            poke(means, row + n + e, mean + gain * (peek(measured, row + e) - mean))
            poke(variances, row + n + e, gain * peek(error_variance, row + e))


@lean_kernel
def _draw_backwards(
    variances: Floats, slope: Floats, step: Floats, normals: Floats, paths: Floats
) -> None:
    n = len(step)
    for row in range(paths.size - 2 * n, -1, -n):
        for e in range(n):
            variance, mean, memory = peek(variances, row + e), peek(paths, row + e), peek(slope, e)
            gain = variance / (memory * memory * variance + peek(step, e))
            mean += gain * memory * (peek(paths, row + n + e) - memory * mean)
            poke(paths, row + e, mean + math.sqrt(gain * peek(step, e)) * peek(normals, row + e))
