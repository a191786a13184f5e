"""Draw the errors' scales in a batch of draws, given the errors or with missing cells unknown.

These are the moves of `_blocks/collapsed_scales.py`, with one draw in each lane. At a scale of one,
let an error have the precision w, and the posterior mean r and variance v. A scale s changes the
likelihood by the factor

    exp(w r**2 (s**2 - 1) / (2 d)) / sqrt(d),    d = s**2 (1 - w v) + w v.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from mfbvar._blocks.collapsed_scales import GROUP, LEAST_UNKNOWN, WILD
from mfbvar._compile import inner_kernel, lean_kernel
from mfbvar._fit.new_errors import NewErrors
from mfbvar._latent.batch import BatchLaw
from mfbvar._numerics.lanes import (
    LANES,
    add_product,
    less_product,
    load,
    peek,
    poke,
    product,
    store,
    zeros,
)
from mfbvar._support import Bools, Floats, Ints

# Smaller squares seldom have a scale above one. Those are left to the collapsed draws.
_LARGE_SQUARE = 4.0
# The rows of work space, each of eight numbers, before the effects on the cells.
_MEAN, _VARIANCE, _SCALE, _GAIN, _EFFECTS = range(0, 5 * LANES, LANES)


class ScaleLaw(NamedTuple):
    """Rising scales, and their (draws, n, scales) probabilities."""

    grid: Floats
    masses: Floats


class _Errors(NamedTuple):
    """``errors = residuals + loadings @ cells``, and the cells are Gaussian."""

    periods: Ints
    pointer: Ints
    column: Ints
    cell: Ints
    first: int
    coefficients: Floats
    residuals: Floats
    mean: Floats
    covariance: Floats
    precision: Floats  # at a scale of one
    scales: Floats
    linked: Bools
    room: Floats


class Scales:
    """The (periods, n, draws) `values` start at one."""

    def __init__(self, law: ScaleLaw, periods: int) -> None:
        self.law, self.values = law, np.ones((periods, *law.masses.shape[1::-1]))
        self._linked, self._is_first = np.zeros(self.values.shape, dtype=bool), True
        self._odds = np.empty(len(law.grid))

    def redraw(self, squares: Floats, marked: Bools, rng: Generator) -> None:
        """Draw the `marked` ones, given the errors' squares over their ordinary variances."""
        places = np.flatnonzero(marked)
        _redraw_given(self.law, squares, places, rng.random(len(places)), self._odds, self.values)

    def redraw_large(self, squares: Floats, rng: Generator) -> None:
        self.redraw(squares, squares > _LARGE_SQUARE, rng)

    def collapse(
        self, law: BatchLaw, errors: NewErrors, relative: Floats, sweeps: int, rng: Generator
    ) -> None:
        """Sweep over all of them, with the cells unknown. `relative` precisions leave scales out.

        A sweep has two exact moves. One redraws a single scale. The other moves a wild scale to any
        error that could be its cause, which single steps would do only by way of both being wild.
        """
        n, numbers, linked = self.values.shape[1], law.numbers, self._linked
        errors.reweigh(law, relative / self.values**2, np.s_[:n])
        given = _Errors(
            errors.periods,
            *law.structure.windows[:3],
            errors.first,
            numbers.coefficients,
            numbers.residuals,
            *errors.moments(law),
            relative * numbers.usual[:n],
            self.values,
            linked,
            np.zeros(_EFFECTS + LANES * errors.cells.count),
        )
        for _ in range(sweeps):
            marks, self._is_first = bool(self._is_first and self.law.grid[0] < WILD), False
            _sweep(given, self.law, rng.random(linked.size), marks, self._odds)
            if count := np.count_nonzero(linked & (self.values >= WILD)):
                room = np.empty(GROUP * n, dtype=np.int64), np.empty(GROUP * n), self._odds
                _relocate(given, self.law, rng.random(4 * count), int(rng.integers(GROUP)), *room)


@lean_kernel
def _redraw_given(
    law: ScaleLaw, squares: Floats, places: Ints, uniforms: Floats, odds: Floats, scales: Floats
) -> None:
    count, n, _ = law.masses.shape
    for k in range(len(places)):
        at = peek(places, k)
        row = at % count * n + at // count % n
        poke(scales, at, _draw(law, row, peek(squares, at), 0.0, peek(uniforms, k), odds))


@lean_kernel
def _sweep(errors: _Errors, law: ScaleLaw, uniforms: Floats, marks: bool, odds: Floats) -> None:
    """Redraw each scale. The sweep that `marks` notes which errors are linked to the cells."""
    (periods, n, count), room = errors.scales.shape, errors.room
    for lane in range(0, count, LANES):
        for t in range(periods):
            for e in range(n):
                _find_moments(errors, t, e, lane)
                is_changed = False
                for d in range(LANES):
                    at = (t * n + e) * count + lane + d
                    square, unknown = _standardised(errors, at, d)
                    new = _draw(law, (lane + d) * n + e, square, unknown, peek(uniforms, at), odds)
                    poke(room, _SCALE + d, new)
                    is_changed |= new != peek(errors.scales, at)
                    if marks:
                        errors.linked[t, e, lane + d] = unknown > LEAST_UNKNOWN
                if is_changed:
                    _resize(errors, t, e, lane)


@lean_kernel
def _relocate(
    errors: _Errors,
    law: ScaleLaw,
    uniforms: Floats,
    offset: int,
    wild: Ints,
    offers: Floats,
    odds: Floats,
) -> None:
    """Lift wild scales among each group's linked errors, and set each down again.

    The error that is left gets a calm scale from the prior, which is all that says anything of it.
    """
    (periods, n, count), size, calm, turn = errors.scales.shape, len(law.grid), 0, 0
    for k in range(size):
        calm += peek(law.grid, k) < WILD
    for draw in range(count):
        d = draw % LANES
        for start in range(-offset, periods, GROUP):
            first, stop, found, moved = n * max(start, 0), n * min(start + GROUP, periods), 0, 0
            for k in range(first, stop):
                poke(wild, found, k)
                found += peek(errors.linked, k * count + draw) & (
                    peek(errors.scales, k * count + draw) >= WILD
                )
            for step in range(2 * found):
                low, high, uniform = 0, calm, peek(uniforms, turn)
                if step % 2 == 0:
                    moved = int(found * uniform)
                else:
                    low, high, largest, total = calm, size, -math.inf, 0.0
                    for k in range(first, stop):
                        at, row, offer = k * count + draw, draw * n + k % n, -math.inf
                        if peek(errors.linked, at) and peek(errors.scales, at) < WILD:
                            _find_moments(errors, k // n, k % n, draw - d)
                            square, unknown = _standardised(errors, at, d)
                            exponent, height = _likelihood(square, unknown, peek(errors.scales, at))
                            _add_odds(law, row, 0.0, 1.0, 0, calm, odds)
                            before = exponent + math.log(height * peek(odds, calm - 1))
                            offer = _add_odds(law, row, square, unknown, calm, size, odds) - before
                            offer += math.log(peek(odds, size - 1))
                        poke(offers, k - first, offer)
                        largest = max(largest, offer)
                    for k in range(stop - first):
                        total += math.exp(peek(offers, k) - largest)
                        poke(offers, k, total)
                    poke(wild, moved, first + _search(offers, 0, stop - first, uniform))
                t, e = peek(wild, moved) // n, peek(wild, moved) % n
                at, square, unknown = (t * n + e) * count + draw, 0.0, 1.0
                _find_moments(errors, t, e, draw - d)
                if step % 2:
                    square, unknown = _standardised(errors, at, d)
                _add_odds(law, draw * n + e, square, unknown, low, high, odds)
                store(errors.room, _SCALE, load(errors.scales, at - d))
                chosen = _search(odds, low, high, peek(uniforms, turn + 1))
                poke(errors.room, _SCALE + d, peek(law.grid, chosen))
                _resize(errors, t, e, draw - d)
                turn += 2


@inner_kernel
def _find_moments(errors: _Errors, t: int, e: int, lane: int) -> None:
    """Put one error's mean and variance, under the present scales, in the work space."""
    _, width, count = errors.coefficients.shape
    size, period = errors.mean.shape[1], peek(errors.periods, t)
    mean, variance = load(errors.residuals, (period * width + e) * count + lane), zeros()
    for i in range(peek(errors.pointer, period), peek(errors.pointer, period + 1)):
        row, shared = lane * size + LANES * (peek(errors.cell, i) - errors.first), zeros()
        for j in range(peek(errors.pointer, period), peek(errors.pointer, period + 1)):
            other = load(errors.coefficients, (peek(errors.column, j) * width + e) * count + lane)
            at = row * size + LANES * (peek(errors.cell, j) - errors.first)
            shared = add_product(shared, other, load(errors.covariance, at))
        loading = load(errors.coefficients, (peek(errors.column, i) * width + e) * count + lane)
        mean = add_product(mean, loading, load(errors.mean, row))
        variance = add_product(variance, loading, shared)
    store(errors.room, _MEAN, mean)
    store(errors.room, _VARIANCE, variance)


@inner_kernel
def _standardised(errors: _Errors, at: int, d: int) -> tuple[float, float]:
    """Give ``w r**2`` and ``w v`` as they would be if this error's scale were one."""
    mean, variance = peek(errors.room, _MEAN + d), peek(errors.room, _VARIANCE + d)
    precision, scale, share = peek(errors.precision, at), peek(errors.scales, at), 1.0
    if scale != 1:
        share = 1 / (1 + precision * (1 - 1 / (scale * scale)) * variance)
    return precision * (mean * share) * (mean * share), min(precision * variance * share, 1.0)


@inner_kernel
def _resize(errors: _Errors, t: int, e: int, lane: int) -> None:
    """Give an error the work space's scales, which changes the cells' law by a term of rank one."""
    _, width, count = errors.coefficients.shape
    size, period = errors.mean.shape[1], peek(errors.periods, t)
    room, at = errors.room, (t * errors.scales.shape[1] + e) * count + lane
    for d in range(LANES):
        old, new = peek(errors.scales, at + d), peek(room, _SCALE + d)
        change = (
            peek(errors.precision, at + d) * (old - new) * (old + new) / (old * old * new * new)
        )
        poke(room, _GAIN + d, change / (1 + change * peek(room, _VARIANCE + d)))
        poke(errors.scales, at + d, new)
    for row in range(0, LANES * size, LANES):
        effect = zeros()
        for j in range(peek(errors.pointer, period), peek(errors.pointer, period + 1)):
            loading = load(errors.coefficients, (peek(errors.column, j) * width + e) * count + lane)
            at = (lane * size + row) * size + LANES * (peek(errors.cell, j) - errors.first)
            effect = add_product(effect, loading, load(errors.covariance, at))
        store(room, _EFFECTS + row, effect)
    for row in range(0, LANES * size, LANES):
        gain, at = product(load(room, _GAIN), load(room, _EFFECTS + row)), lane * size + row
        store(errors.mean, at, less_product(load(errors.mean, at), gain, load(room, _MEAN)))
        for j in range(0, LANES * size, LANES):
            entry = load(errors.covariance, at * size + j)
            entry = less_product(entry, gain, load(room, _EFFECTS + j))
            store(errors.covariance, at * size + j, entry)


@inner_kernel
def _draw(
    law: ScaleLaw, row: int, square: float, unknown: float, uniform: float, odds: Floats
) -> float:
    size = len(law.grid)
    if peek(law.grid, 0) == 1:
        # No other scale has odds above exp(x), and exp(-x) > (1 - x / 16)**16: most stay at one.
        widest = peek(law.grid, size - 1) * peek(law.grid, size - 1)
        least = max(1 - square * widest / (32 * (widest * (1 - unknown) + unknown)), 0.0)
        for _ in range(4):
            least *= least
        usual = peek(law.masses, row * size)
        if uniform * (usual * least + 1 - usual) < usual * least:
            return 1.0
    _add_odds(law, row, square, unknown, 0, size, odds)
    return peek(law.grid, _search(odds, 0, size, uniform))


@inner_kernel
def _add_odds(
    law: ScaleLaw, row: int, square: float, unknown: float, low: int, high: int, odds: Floats
) -> float:
    """Cumulate the odds of some scales, and give the log of the unit in which they are."""
    total, unit, top = 0.0, 0.0, low
    for k in range(low, high):
        top = k if peek(law.masses, row * len(law.grid) + k) > 0 else top
    unit = _likelihood(square, unknown, peek(law.grid, top))[0]
    for k in range(low, high):
        exponent, height = _likelihood(square, unknown, peek(law.grid, min(k, top)))
        total += peek(law.masses, row * len(law.grid) + k) * height * math.exp(exponent - unit)
        poke(odds, k, total)
    return unit


@inner_kernel
def _likelihood(square: float, unknown: float, scale: float) -> Any:
    inverse = 1 / (scale * scale * (1 - unknown) + unknown)
    return 0.5 * square * (scale * scale - 1) * inverse, math.sqrt(inverse)


@inner_kernel
def _search(totals: Floats, low: int, high: int, uniform: float) -> int:
    while low < high - 1 and peek(totals, low) <= uniform * peek(totals, high - 1):
        low += 1
    return low
