"""Draw the common log variance with the errors' scales integrated out, and then those scales.

Drawn in turn, the two would stay as they began: an outlier in every series leaves nothing for the
common component to explain, and the reverse.
"""

import math
from functools import cache

import numpy as np
from numpy.random import Generator

from mfbvar._compile import lean_kernel
from mfbvar._numerics.lanes import peek, poke
from mfbvar._support import Bools, Floats
from mfbvar.volatility._jumps import HEIGHTS, RUNG

# The density is tabulated in log r, finely enough for its log to be right to 1e-4 on average.
_PER_RUNG, _SPACING = 16, RUNG / 16
# Beyond these distances from the smallest and the largest scale, the table is flat.
_BELOW, _ABOVE = 10.0, 7.0
_WEIGHTS = np.array([HEIGHTS, np.exp(-HEIGHTS)]) / -2


def normal_log_likelihood(squares: Floats, counts: Floats | int) -> Floats:
    """Give ``-(m c + sum(r) / exp(c)) / 2`` on each rung, for the m errors along the last axis."""
    totals = squares.sum(axis=-1)
    return np.stack([np.broadcast_to(counts, totals.shape), totals], axis=-1) @ _WEIGHTS


class ScaleMixture:
    """Errors whose scales are among `scales`, with (draws, n, scales) `probabilities`.

    Their squares r have the axes (draws, periods, n). The density of an error is
    ``sum(probability * exp(-r / (2 s**2)) / s)``. Its widest component is taken out of the table,
    which leaves a function that is flat at both ends.
    """

    def __init__(self, scales: Floats, probabilities: Floats) -> None:
        self._scales, self._probabilities = scales, probabilities
        self._first, components = _components(tuple(scales.tolist()))
        self._table = np.log(np.maximum(probabilities @ components, 1e-300))

    def log_likelihood(self, squares: Floats, free: Bools) -> Floats:
        """Give that of c. Among the (periods, n) errors, the `free` ones have a scale."""
        shares = np.where(free, self._scales[-1] ** -2.0, 1.0)
        totals = normal_log_likelihood(squares * shares, free.shape[1])
        places = (np.log(squares + 1e-300) - self._first) / _SPACING
        _add_tabulated(places, free, self._table, totals)
        return totals

    def redraw(self, squares: Floats, marked: Bools, scales: Floats, rng: Generator) -> None:
        """Draw the `marked` ones among the `scales`, in place."""
        draw, _, series = cells = np.nonzero(marked)
        heights, halves = self._probabilities / self._scales, self._scales**-2.0 / 2
        found, uniforms = squares[cells], rng.random(len(draw))
        # The others' odds are at most those at r = 0, which settles most errors at once.
        usual = heights[draw, series, 0] * np.exp(-halves[0] * found)
        rest = np.flatnonzero(uniforms * (usual + heights[..., 1:].sum(2)[draw, series]) >= usual)
        with np.errstate(divide="ignore"):
            logs = np.log(heights[draw[rest], series[rest]]) - np.outer(found[rest], halves)
        odds = np.exp(logs - logs.max(axis=1, keepdims=True)).cumsum(axis=1)
        chosen = np.zeros(len(draw), dtype=np.int64)
        chosen[rest] = np.sum(odds < odds[:, -1:] * uniforms[rest, None], axis=1)
        scales[cells] = self._scales[chosen]


@cache
def _components(grid: tuple[float, ...]) -> tuple[float, Floats]:
    scales = np.array(grid)[:, None]
    logs = np.arange(2 * math.log(grid[0]) - _BELOW, 2 * math.log(grid[-1]) + _ABOVE, _SPACING)
    return logs[0], np.exp(np.exp(logs) * (grid[-1] ** -2.0 - scales**-2.0) / 2) / scales


@lean_kernel
def _add_tabulated(places: Floats, used: Bools, table: Floats, totals: Floats) -> None:
    (count, periods, n), length = places.shape, table.shape[2]
    for d in range(count):
        for t in range(periods):
            for e in range(n):
                place = places[d, t, e]
                if not (used[t, e] and math.isfinite(place)):
                    continue
                whole, row, out = math.floor(place), (d * n + e) * length, (d * periods + t)
                share = place - whole
                for k in range(len(HEIGHTS)):
                    at = row + min(max(whole - _PER_RUNG * k, 0), length - 2)
                    value = peek(table, at) + share * (peek(table, at + 1) - peek(table, at))
                    poke(
                        totals, out * len(HEIGHTS) + k, peek(totals, out * len(HEIGHTS) + k) + value
                    )
