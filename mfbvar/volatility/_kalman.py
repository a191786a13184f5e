"""Autoregressions seen through Gaussian noise, one in each column, by the Kalman filter.

The filter runs along time with all columns side by side, so that their steps overlap.
"""

import math
from typing import NamedTuple

import numpy as np

from mfbvar._compile import lean_kernel
from mfbvar._numerics.lanes import (
    LANES,
    add_product,
    add_scaled,
    load,
    peek,
    poke,
    product,
    reciprocal,
    repeated,
    scaled,
    store,
)
from mfbvar._support import Floats

_PER_LOG = 32


class PathLaw(NamedTuple):
    """``x[t] = slope * x[t - 1] + N(0, step)``, from ``N(0, first)``. A walk has slope one."""

    slope: Floats
    step: Floats
    first: Floats | float

    def log_likelihoods(self, measured: Floats, error_variance: Floats) -> Floats:
        """Give those of eight laws for each column, as (columns, 8), up to a constant."""
        room = np.zeros((4, *self.step.shape))
        room[1], room[2] = self.first, 1.0
        _add_log_likelihoods(measured, error_variance, self.slope, self.step, *room)
        return room[3] / -2

    def draw(self, measured: Floats, error_variance: Floats, normals: Floats) -> Floats:
        """Draw the paths; row 0 is their start, one period before the first measured value."""
        paths, variances = np.empty((2, len(measured) + 1, len(self.step)))
        paths[0], variances[0] = 0.0, self.first
        _filter(measured, error_variance, self.slope, self.step, paths, variances)
        paths[-1] += np.sqrt(variances[-1]) * normals[-1]
        _draw_backwards(variances, self.slope, self.step, normals, paths)
        return paths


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
def _add_log_likelihoods(
    measured: Floats,
    error_variance: Floats,
    slope: Floats,
    step: Floats,
    means: Floats,
    variances: Floats,
    products: Floats,
    totals: Floats,
) -> None:
    """Sum ``v**2 / F + log F`` over the innovations v, with one log for several variances F."""
    periods, n = measured.shape
    for t in range(periods):
        for e in range(n):
            at, noise = LANES * e, peek(error_variance, t * n + e)
            memory = load(slope, at)
            mean = product(memory, load(means, at))
            predicted = add_product(load(step, at), product(memory, memory), load(variances, at))
            spread = add_scaled(predicted, repeated(1.0), noise)
            surprise = add_scaled(repeated(peek(measured, t * n + e)), mean, -1.0)
            inverse = reciprocal(spread)
            gain = product(predicted, inverse)
            store(means, at, add_product(mean, gain, surprise))
            store(variances, at, scaled(gain, noise))
            store(totals, at, add_product(load(totals, at), product(surprise, inverse), surprise))
            store(products, at, product(load(products, at), spread))
        if t % _PER_LOG == _PER_LOG - 1 or t == periods - 1:
            for at in range(LANES * n):
                poke(totals, at, peek(totals, at) + math.log(peek(products, at)))
                poke(products, at, 1.0)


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
