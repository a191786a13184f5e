"""Draw the errors' scales in some periods, with the missing cells integrated out.

Given the data, an error of usual precision w has a posterior mean r and variance v. Multiplying its
standard deviation by k changes the likelihood by the factor

    exp(q w r**2 / (2 d)) / (k sqrt(d)),    q = 1 - 1 / k**2,    d = 1 - q w v,

and the missing cells' mean and covariance by a term of rank one.
"""

import math
from typing import NamedTuple

import numpy as np

from mfbvar._blocks.dense import pick
from mfbvar._compile import inner_kernel, lean_kernel
from mfbvar._latent.design import Layout
from mfbvar._support import Bools, Floats, Ints

# Scales from this size on are moved about, within groups of so many periods.
_WILD = 2.0
_GROUP = 6
# An error with less than this share of its variance left unknown can stand in for no other.
_LEAST_UNKNOWN = 1e-3


class ScaleLaw(NamedTuple):
    """Rising scales, and their (equations, scales) probabilities."""

    scales: Floats
    probabilities: Floats


class Unknowns(NamedTuple):
    """The missing cells among each period's regressors."""

    pointer: Ints  # by period, into the other two
    column: Ints  # of the design
    cell: Ints  # of the covariance matrix


class Errors(NamedTuple):
    """The (periods, equations) errors, and the Gaussian law of the missing cells in them."""

    unknowns: Unknowns
    coefficients: Floats
    precision: Floats  # at a scale of one
    scales: Floats
    means: Floats  # before the shift
    shift: Floats  # of the missing cells' mean
    covariance: Floats


def find_unknowns(missing: Bools, layout: Layout, periods: Ints) -> tuple[Unknowns, Ints, Ints]:
    """Locate the `missing` cells in the design, for some periods after the lags.

    Also gives those cells, and the cell behind each column after the deterministic ones.
    """
    n, lags, first = layout
    times = lags + periods[:, None] - np.array([*range(1, lags + 1), 0])
    regressors = (n * times[:, :, None] + np.arange(n)).reshape(len(periods), n * (lags + 1))
    period, column = np.nonzero(missing.take(regressors))
    cells, cell = np.unique(regressors[period, column], return_inverse=True)
    pointer = np.searchsorted(period, np.arange(len(periods) + 1))
    return Unknowns(pointer, first + column, cell), cells, regressors


def draw_collapsed_scales(
    errors: Errors,
    start: Floats,
    movable: Bools,
    law: ScaleLaw,
    sweeps: int,
    rng: np.random.Generator,
) -> None:
    """Take `errors` from scales of one to those of `start`, and then sweep over the `movable` ones.

    A sweep has two exact moves. One redraws a single scale. The other moves a wild scale to any
    error that could be its cause, which single steps would do only by way of both being wild.
    """
    places, n_calm = _GROUP * start.shape[1], np.count_nonzero(law.scales < _WILD)
    room = _Room(
        np.empty(len(errors.shift)),
        np.empty((places, len(law.scales))),
        np.empty(places, dtype=np.int64),
        movable & (n_calm > 0),
        law.probabilities[:, :n_calm].sum(axis=1),
    )
    offsets, uniforms = rng.integers(_GROUP, size=sweeps), rng.random((sweeps, 4, start.size))
    _sweep(errors, start, movable, law, offsets, uniforms, room)


class _Room(NamedTuple):
    effects: Floats  # by missing cell
    odds: Floats  # by place in a group, and scale
    wild: Ints  # places in a group
    linked: Bools  # the errors among which a wild scale may move
    calm: Floats  # each equation's probability of a scale that is not wild


@lean_kernel
def _sweep(
    errors: Errors,
    start: Floats,
    movable: Bools,
    law: ScaleLaw,
    offsets: Ints,
    uniforms: Floats,
    room: _Room,
) -> None:
    n_periods, n = start.shape
    for t in range(n_periods):
        for e in range(n):
            room.linked[t, e] &= _standardised(errors, t, e)[1] > _LEAST_UNKNOWN
    for t in range(n_periods):
        for e in range(n):
            _resize(errors, t, e, start[t, e], room.effects)
    for sweep in range(len(offsets)):
        for t in range(n_periods):
            for e in range(n):
                if movable[t, e]:
                    _redraw(errors, t, e, law, room, uniforms[sweep, 3, t * n + e])
        for offset in range(-offsets[sweep], n_periods, _GROUP):
            first, stop = max(offset, 0), min(offset + _GROUP, n_periods)
            _relocate(errors, first, stop, law, room, uniforms[sweep])


@inner_kernel
def _redraw(errors: Errors, t: int, e: int, law: ScaleLaw, room: _Room, uniform: float) -> None:
    (square, unknown), usual, chosen = _standardised(errors, t, e), law.probabilities[e, 0], 0
    # If no scale is below one, a bound on the others' share settles most errors at once.
    bound = (1 - usual) * math.exp(0.5 * square / (1 - (1 - law.scales[-1] ** -2) * unknown))
    if law.scales[0] != 1 or not uniform * (usual + bound) < usual:
        for k in range(len(law.scales)):
            room.odds[0, k] = _log_odds(square, unknown, law.scales[k], law.probabilities[e, k])
        chosen = max(pick(room.odds[:1], uniform), 0)
    _resize(errors, t, e, law.scales[chosen], room.effects)


@inner_kernel
def _relocate(
    errors: Errors, first: int, stop: int, law: ScaleLaw, room: _Room, uniforms: Floats
) -> None:
    """Lift wild scales among the linked errors of some periods, and set each down again.

    The error that is left gets a calm scale from the prior, which is all that says anything of it.
    """
    (effects, odds, wild, linked, calm), (scales, probabilities) = room, law
    n, count = linked.shape[1], 0
    for place in range((stop - first) * n):
        t, e = first + place // n, place % n
        wild[count] = place
        count += linked[t, e] and errors.scales[t, e] >= _WILD
    for turn in range(first * n, first * n + count):
        moved = int(count * uniforms[0, turn])
        t, e, k = first + wild[moved] // n, wild[moved] % n, 0
        level = calm[e] * uniforms[1, turn]
        while scales[k + 1] < _WILD and (level := level - probabilities[e, k]) >= 0:
            k += 1
        _resize(errors, t, e, scales[k], effects)
        for place in range(len(odds)):
            t, e = first + place // n, place % n
            for k in range(len(scales)):
                odds[place, k] = -math.inf
            if t < stop and linked[t, e] and errors.scales[t, e] < _WILD:
                square, unknown = _standardised(errors, t, e)
                present = _log_odds(square, unknown, errors.scales[t, e], calm[e])
                for k in range(len(scales)):
                    if scales[k] >= _WILD:
                        offered = _log_odds(square, unknown, scales[k], probabilities[e, k])
                        odds[place, k] = offered - present
        chosen = pick(odds, uniforms[2, turn])
        if chosen < 0:  # only if the errors are not finite, which the caller will find
            return
        wild[moved] = place = chosen // len(scales)
        _resize(errors, first + place // n, place % n, scales[chosen % len(scales)], effects)


@inner_kernel
def _moments(errors: Errors, t: int, e: int) -> tuple[float, float]:
    """Give one error's r and v under the present scales."""
    (pointer, column, cell), row = errors.unknowns, errors.coefficients[e]
    mean, variance = errors.means[t, e], 0.0
    for i in range(pointer[t], pointer[t + 1]):
        mean += row[column[i]] * errors.shift[cell[i]]
        for j in range(pointer[t], pointer[t + 1]):
            variance += row[column[i]] * row[column[j]] * errors.covariance[cell[i], cell[j]]
    return mean, variance


@inner_kernel
def _standardised(errors: Errors, t: int, e: int) -> tuple[float, float]:
    """Give ``w r**2`` and ``w v`` as they would be if this error's scale were one."""
    (mean, variance), precision = _moments(errors, t, e), errors.precision[t, e]
    divisor = 1 + precision * (1 - errors.scales[t, e] ** -2) * variance
    return precision * (mean / divisor) ** 2, min(precision * variance / divisor, 1.0)


@inner_kernel
def _log_odds(square: float, unknown: float, scale: float, probability: float) -> float:
    shrinkage = 1 - scale**-2
    divisor = 1 - shrinkage * unknown
    return math.log(probability / (scale * math.sqrt(divisor))) + 0.5 * shrinkage * square / divisor


@inner_kernel
def _resize(errors: Errors, t: int, e: int, scale: float, effects: Floats) -> None:
    if scale == errors.scales[t, e]:
        return
    (pointer, column, cell), covariance = errors.unknowns, errors.covariance
    mean, variance = _moments(errors, t, e)
    change = errors.precision[t, e] * (scale**-2 - errors.scales[t, e] ** -2)
    gain = change / (1 + change * variance)
    for j in range(len(effects)):
        effects[j] = 0.0
        for i in range(pointer[t], pointer[t + 1]):
            effects[j] += errors.coefficients[e, column[i]] * covariance[cell[i], j]
    for i in range(len(effects)):
        errors.shift[i] -= gain * mean * effects[i]
        for j in range(len(effects)):
            covariance[i, j] -= gain * effects[i] * effects[j]
    errors.scales[t, e] = scale
