"""The likelihood of the common log variance c, with the errors' scales integrated out.

An error whose square is r has the density ``sum(p exp(-r / (2 s**2)) / s)`` over the scales s.
Without its widest component's exponential, each term is flat at both ends, and is tabulated in
log r. Scales whose probabilities are in the same proportion in all draws share a table.
"""

import math
from functools import cache

import numpy as np

from mfbvar._compile import lean_kernel
from mfbvar._fit.new_scales import ScaleLaw
from mfbvar._numerics.lanes import (
    LANES,
    add_scaled,
    lane,
    load,
    peek,
    product,
    repeated,
    scaled,
    store,
)
from mfbvar._support import Bools, Floats
from mfbvar.volatility._jumps import HEIGHTS, RUNG
from mfbvar.volatility._outliers_or_jumps import normal_log_likelihood

_PER_RUNG = 32
# Beyond these distances from the smallest and the largest scale, the terms are flat.
_BELOW, _ABOVE = 12.0, 7.0


class JumpLikelihood:
    def __init__(self, law: ScaleLaw) -> None:
        (grid, masses), example = law, law.masses[0, 0]
        crossed = masses[..., 1:] * example[:-1], masses[..., :-1] * example[1:]
        is_alike = (np.abs(np.subtract(*crossed)) < 1e-12 * crossed[0]).all(axis=(0, 1))
        starts = np.flatnonzero(np.append(True, ~is_alike))
        leaders = np.repeat(example[starts], np.diff(starts, append=len(grid)))
        shares = np.divide(example, leaders, out=np.ones(len(grid)), where=leaders > 0)
        self._lowest, terms = _terms(tuple(grid.tolist()))
        self._tables = np.add.reduceat(terms * shares[:, None, None], starts)
        self._masses, self._widest = np.ascontiguousarray(masses[..., starts]), grid[-1]

    def logs(self, squares: Floats, counted: Bools) -> Floats:
        """Give it by (draw, period, rung), for the (periods, n) `counted` among the `squares`."""
        products = np.ones((squares.shape[2], len(squares), len(HEIGHTS)))
        places = (np.log(squares + 1e-300) - self._lowest) * (_PER_RUNG / RUNG)
        _multiply(places, counted, self._masses, self._tables, products)
        totals = (counted[:, None] / self._widest**2 @ squares).transpose(2, 0, 1)
        return np.log(products) + normal_log_likelihood(totals, counted.sum(axis=1))


@cache
def _terms(grid: tuple[float, ...]) -> tuple[float, Floats]:
    """Give the lowest log r, and each scale's term by the part of a rung and by falling rungs."""
    scales, lowest = np.array(grid)[:, None, None], 2 * math.log(grid[0]) - _BELOW
    top = math.ceil((2 * math.log(grid[-1]) + _ABOVE - lowest) / RUNG) + len(HEIGHTS)
    rungs = np.arange(top, -len(HEIGHTS), -1) + np.arange(_PER_RUNG + 1)[:, None] / _PER_RUNG
    squares = np.exp(lowest + RUNG * rungs)
    return lowest, np.exp(squares * (grid[-1] ** -2.0 - scales**-2.0) / 2) / scales


@lean_kernel
def _multiply(
    places: Floats, counted: Bools, masses: Floats, tables: Floats, products: Floats
) -> None:
    """The sixteen rungs are two machine vectors. Densities are relative to the top rung's."""
    (periods, n, count), (size, parts, length) = places.shape, tables.shape
    top = length - 2 * LANES
    for t in range(periods):
        for e in range(n):
            for d in range(count if peek(counted, t * n + e) else 0):
                place = peek(places, (t * n + e) * count + d)
                place = min(place, float(_PER_RUNG * top)) if place > 0 else 0.0
                whole, low, high = int(place), repeated(1e-300), repeated(1e-300)
                for k in range(size):
                    at = (k * parts + whole % _PER_RUNG) * length + top - whole // _PER_RUNG
                    mass = peek(masses, (d * n + e) * size + k)
                    above = mass * (place - whole)
                    low = add_scaled(low, load(tables, at), mass - above)
                    low = add_scaled(low, load(tables, at + length), above)
                    high = add_scaled(high, load(tables, at + LANES), mass - above)
                    high = add_scaled(high, load(tables, at + length + LANES), above)
                at, unit = 2 * LANES * (d * periods + t), 1 / lane(high, LANES - 1)
                store(products, at, product(load(products, at), scaled(low, unit)))
                store(products, at + LANES, product(load(products, at + LANES), scaled(high, unit)))
