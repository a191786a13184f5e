"""Redraw local scales from their prior, with each coefficient integrated out in turn.

A tiny scale holds its coefficient near zero, which keeps the scale tiny. This step lets a
coefficient that the data want leave that spike at once, and lets the others fall back into it.
"""

import math

from mfbvar._compile import inner_kernel, lean_kernel
from mfbvar._latent.lanes import add_multiple, peek, poke
from mfbvar._support import Floats, Ints


@lean_kernel
def refresh_scales(
    numbers: Ints,
    scales: Floats,
    offers: tuple[Floats, Floats, Floats],
    at: int,
    gram: Floats,
    linear: Floats,
    precision: Floats,
    own_lag_mean: Floats,
    first_lag: int,
    row: Floats,
    slope: Floats,
) -> None:
    """Update `row`, its prior `precision` and its scales in place.

    `numbers` says which scale each coefficient has, or -1. From position `at`, `offers` holds a
    proposal for each, and an exponential and a normal number to judge it with.

    The likelihood of a row a is ``exp(-a' gram a / 2 + linear' a)``. An empty `linear` is zero.
    `slope` is room for its gradient, and starts at zero.
    """
    size, current = len(gram), len(row) - len(own_lag_mean)
    proposals, exponentials, normals = offers
    for column in range(len(linear)):
        slope[column] = -linear[column]
    for column in range(size):
        _add_column(gram, column, row[column], slope)
    for column in range(size - 1):
        k = numbers[column]
        if k < 0:
            continue
        # A current value enters as y[t] - own_lag_mean * y[t - 1], and so moves two columns.
        departure, gradient, curvature = row[column], slope[column], gram[column, column]
        share, lagged = 0.0, first_lag + column - current
        if column >= current:
            share = own_lag_mean[column - current]
            gradient -= share * slope[lagged]
            curvature += share * (share * gram[lagged, lagged] - 2 * gram[column, lagged])
        elif column < first_lag + len(own_lag_mean):
            departure += own_lag_mean[column - first_lag] * row[current + column - first_lag]
        signal = curvature * departure - gradient
        old, new = precision[column], precision[column] * scales[k] / proposals[at]
        log_ratio = math.log((1 + curvature / old) / (1 + curvature / new))
        log_ratio += signal**2 * (1 / (curvature + new) - 1 / (curvature + old))
        if -2 * exponentials[at] < log_ratio:
            scales[k], precision[column] = proposals[at], new
            total = curvature + new
            change = signal / total + normals[at] / math.sqrt(total) - departure
            row[column] += change
            _add_column(gram, column, change, slope)
            if share != 0:
                row[lagged] -= share * change
                _add_column(gram, lagged, -share * change, slope)
        at += 1


@inner_kernel
def _add_column(gram: Floats, column: int, share: float, total: Floats) -> None:
    """Add a multiple of a column of the symmetric matrix whose lower triangle is `gram`."""
    size = len(total)
    add_multiple(total, 0, gram, column * size, column, share)
    for later in range(column, size):
        poke(total, later, peek(total, later) + share * peek(gram, later * size + column))
