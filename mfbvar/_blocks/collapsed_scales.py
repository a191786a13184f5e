"""Draw the errors' scales in some periods, with the missing cells integrated out.

Given the data, an error of usual precision w has a posterior mean r and variance v. Multiplying its
standard deviation by k changes the likelihood by the factor

    exp(q w r**2 / (2 d)) / (k sqrt(d)),    q = 1 - 1 / k**2,    d = 1 - q w v,

and the missing cells' mean and covariance by a term of rank one.
"""

import math
from typing import NamedTuple

import numpy as np

from mfbvar._compile import inner_kernel, lean_kernel
from mfbvar._latent.design import Layout
from mfbvar._numerics.candidates import pick
from mfbvar._numerics.lanes import add_multiple, peek, poke
from mfbvar._support import Bools, Floats, Ints

# Scales from this size on are moved about, within groups of so many periods.
WILD = 2.0
GROUP = 6
# An error with less than this share of its variance left unknown can stand in for no other.
LEAST_UNKNOWN = 1e-3

# The pointer and cell of `Unknowns`, each equation's loadings on those, the shift and covariance.
Cells = tuple[Ints, Ints, Floats, Floats, Floats]


class ScaleLaw(NamedTuple):
    """Rising scales, and their (equations, scales) probabilities."""

    scales: Floats
    probabilities: Floats


class Unknowns(NamedTuple):
    """The missing cells among each period's regressors."""

    pointer: Ints  # by period, into the other two
    column: Ints  # of the design
    cell: Ints  # of the covariance matrix

    def loadings(self, coefficients: Floats, n_cells: int) -> Floats:
        """Give the (periods, equations, cells) effects on the errors."""
        counts = np.diff(self.pointer)
        effects = np.zeros((len(counts), len(coefficients), n_cells))
        periods = np.repeat(np.arange(len(counts)), counts)
        effects[periods, :, self.cell] = coefficients.T[self.column]
        return effects


class Errors(NamedTuple):
    """The (periods, equations) errors, and the Gaussian law of the missing cells in them."""

    unknowns: Unknowns
    coefficients: Floats
    precision: Floats  # at a scale of one
    scales: Floats
    means: Floats  # before the shift
    shift: Floats  # of the missing cells' mean
    covariance: Floats


def find_unknowns(missing: Bools, layout: Layout, periods: Ints) -> Unknowns:
    """Locate the `missing` cells in the design, for some periods after the lags."""
    n, lags, first = layout
    times = lags + periods[:, None] - np.array([*range(1, lags + 1), 0])
    regressors = (n * times[:, :, None] + np.arange(n)).reshape(len(periods), n * (lags + 1))
    period, column = np.nonzero(missing.take(regressors))
    cell = np.unique(regressors[period, column], return_inverse=True)[1]
    pointer = np.searchsorted(period, np.arange(len(periods) + 1))
    return Unknowns(pointer, first + column, cell)


def draw_collapsed_scales(
    errors: Errors,
    start: Floats,
    movable: Bools,
    law: ScaleLaw,
    rng: np.random.Generator,
) -> None:
    """Take `errors` from scales of one to those of `start`, and then sweep over the `movable` ones.

    A sweep has two exact moves. One redraws a single scale. The other moves a wild scale to any
    error that could be its cause, which single steps would do only by way of both being wild.
    """
    (scales, probabilities), (n_periods, n) = law, start.shape
    means, precision = np.ascontiguousarray(errors.means), np.ascontiguousarray(errors.precision)
    is_calm, effects = scales < WILD, np.empty(len(errors.shift))
    odds, linked = np.empty((GROUP * n, len(scales))), movable & is_calm[0]
    loadings = errors.coefficients.take(errors.unknowns.column, 1)
    cells = errors.unknowns.pointer, errors.unknowns.cell, loadings, errors.shift, errors.covariance
    given = cells, means, precision, errors.scales, scales, probabilities, effects
    uniforms = rng.random((4, start.size))
    _redraw(*given, odds[:1], linked, uniforms[3], movable, start)
    if (linked & (errors.scales >= WILD)).any():
        calm, wild = probabilities @ is_calm, np.empty(len(odds), dtype=np.int64)
        for offset in range(-rng.integers(GROUP), n_periods, GROUP):
            group = max(offset, 0), min(offset + GROUP, n_periods)
            _relocate(*given, odds, linked, uniforms, calm, wild, *group)


# Kernels that call kernels that call kernels take long to compile, so these are flat.


@lean_kernel
def _redraw(
    cells: Cells,
    means: Floats,
    precision: Floats,
    present: Floats,
    scales: Floats,
    probabilities: Floats,
    effects: Floats,
    odds: Floats,
    linked: Bools,
    uniforms: Floats,
    movable: Bools,
    start: Floats,
) -> None:
    """Redraw each scale, after a pass for `linked` and one for `start`."""
    n_periods, n = present.shape
    for stage in range(3):
        for t in range(n_periods):
            for e in range(n):
                at = t * n + e
                old, weight = peek(present, at), peek(precision, at)
                if not (stage == 0 or (peek(movable, at) if stage == 2 else old != start[t, e])):
                    continue
                mean, variance = _moments(cells, t, e, peek(means, at))
                square, unknown = _standardised(mean, variance, weight, old)
                new = peek(start, at) if stage == 1 else old
                if stage == 0:
                    linked[t, e] &= unknown > LEAST_UNKNOWN
                elif stage == 2:
                    new, usual, uniform = peek(scales, 0), probabilities[e, 0], peek(uniforms, at)
                    # If no scale is below one, a bound on the others settles most errors at once.
                    largest = peek(scales, len(scales) - 1)
                    bound = math.exp(0.5 * square / (1 - unknown + unknown / largest / largest))
                    if new != 1 or not uniform * (usual + (1 - usual) * bound) < usual:
                        for k in range(len(scales)):
                            share = probabilities[e, k]
                            poke(odds, k, _log_odds(square, unknown, peek(scales, k), share))
                        new = peek(scales, max(pick(odds, uniform), 0))
                if new != old:
                    _resize(cells, t, e, mean, variance, weight, old, new, effects)
                    poke(present, at, new)


@lean_kernel
def _relocate(
    cells: Cells,
    means: Floats,
    precision: Floats,
    present: Floats,
    scales: Floats,
    probabilities: Floats,
    effects: Floats,
    odds: Floats,
    linked: Bools,
    uniforms: Floats,
    calm: Floats,
    wild: Ints,
    first: int,
    stop: int,
) -> None:
    """Lift wild scales among the linked errors of some periods, and set each down again.

    The error that is left gets a calm scale from the prior, which is all that says anything of it.
    """
    n, count, moved = linked.shape[1], 0, 0
    for at in range(first * n, stop * n):
        poke(wild, count, at)
        count += peek(linked, at) & (peek(present, at) >= WILD)
    for step in range(2 * count):
        turn = first * n + step // 2
        if step % 2 == 0:
            moved, k = int(count * uniforms[0, turn]), 0
            e = peek(wild, moved) % n
            level = peek(calm, e) * uniforms[1, turn] - probabilities[e, 0]
            while peek(scales, k + 1) < WILD and level >= 0:
                k += 1
                level -= probabilities[e, k]
        else:
            for place in range(len(odds)):
                at, square, unknown, before = first * n + place, 0.0, 0.0, math.inf
                e = at % n
                if at < stop * n and peek(linked, at) and peek(present, at) < WILD:
                    old = peek(present, at)
                    mean, variance = _moments(cells, at // n, e, peek(means, at))
                    square, unknown = _standardised(mean, variance, peek(precision, at), old)
                    before = _log_odds(square, unknown, old, peek(calm, e))
                for k in range(len(scales)):
                    odds[place, k] = -math.inf
                    if before < math.inf and peek(scales, k) >= WILD:
                        offered = _log_odds(square, unknown, peek(scales, k), probabilities[e, k])
                        odds[place, k] = offered - before
            chosen = pick(odds, uniforms[2, turn])
            if chosen < 0:  # only if the errors are not finite, which the caller will find
                return
            poke(wild, moved, first * n + chosen // len(scales))
            k = chosen % len(scales)
        at, new = peek(wild, moved), peek(scales, k)
        t, e, old = at // n, at % n, peek(present, at)
        mean, variance = _moments(cells, t, e, peek(means, at))
        _resize(cells, t, e, mean, variance, peek(precision, at), old, new, effects)
        poke(present, at, new)


@inner_kernel
def _moments(cells: Cells, t: int, e: int, mean: float) -> tuple[float, float]:
    """Give one error's r and v under the present scales."""
    (pointer, cell, loadings, shift, covariance), variance = cells, 0.0
    for i in range(peek(pointer, t), peek(pointer, t + 1)):
        loading = peek(loadings, e * len(cell) + i)
        mean += loading * peek(shift, peek(cell, i))
        for j in range(peek(pointer, t), peek(pointer, t + 1)):
            shared = peek(covariance, peek(cell, i) * len(shift) + peek(cell, j))
            variance += loading * peek(loadings, e * len(cell) + j) * shared
    return mean, variance


@inner_kernel
def _standardised(
    mean: float, variance: float, precision: float, scale: float
) -> tuple[float, float]:
    """Give ``w r**2`` and ``w v`` as they would be if this error's scale were one."""
    divisor = 1 + precision * (1 - 1 / (scale * scale)) * variance
    return precision * mean * mean / (divisor * divisor), min(precision * variance / divisor, 1.0)


@inner_kernel
def _log_odds(square: float, unknown: float, scale: float, probability: float) -> float:
    shrinkage = 1 - 1 / (scale * scale)
    divisor = 1 - shrinkage * unknown
    return math.log(probability / (scale * math.sqrt(divisor))) + 0.5 * shrinkage * square / divisor


@inner_kernel
def _resize(
    cells: Cells,
    t: int,
    e: int,
    mean: float,
    variance: float,
    precision: float,
    old: float,
    new: float,
    effects: Floats,
) -> None:
    """Update the cells' mean and covariance for one error's new scale."""
    (pointer, cell, loadings, shift, covariance), size = cells, len(effects)
    change = precision * (1 / (new * new) - 1 / (old * old))
    gain = change / (1 + change * variance)
    for j in range(size):
        poke(effects, j, 0.0)
    for i in range(peek(pointer, t), peek(pointer, t + 1)):
        loading = peek(loadings, e * len(cell) + i)
        add_multiple(effects, 0, covariance, peek(cell, i) * size, size, loading)
    for i in range(size):
        poke(shift, i, peek(shift, i) - gain * mean * peek(effects, i))
        add_multiple(covariance, i * size, effects, 0, size, -gain * peek(effects, i))
