"""Draw the outlier states of some periods, with the missing cells integrated out.

Given the data, an error of usual precision w has a posterior mean r and variance v. Multiplying its
standard deviation by k changes the likelihood by the factor

    exp(q w r**2 / (2 d)) / (k sqrt(d)),    q = 1 - 1 / k**2,    d = 1 - q w v,

and the missing cells' mean and covariance by a term of rank one.
"""

import math
from typing import NamedTuple

import numpy as np

from mfbvar._compile import kernel
from mfbvar._latent.design import Layout
from mfbvar._support import Bools, Floats, Ints
from mfbvar._volatility.outliers import SIZES

# Outliers are moved about within groups of this many periods.
_GROUP = 6
# An error with less than this share of its variance left unknown can stand in for no other.
_LEAST_UNKNOWN = 1e-3
_SHRINKAGE = 1 - SIZES**-2


class Unknowns(NamedTuple):
    """The missing cells among each period's regressors."""

    pointer: Ints  # by period, into the other two
    column: Ints  # of the design
    cell: Ints  # of the covariance matrix


class Errors(NamedTuple):
    """The (periods, equations) errors, and the Gaussian law of the missing cells in them."""

    unknowns: Unknowns
    rows: Floats
    precision: Floats  # without outliers
    sizes: Floats
    means: Floats  # before the shift
    shift: Floats  # of the missing cells' mean
    covariance: Floats


def find_unknowns(missing: Bools, layout: Layout, rows: Ints) -> tuple[Unknowns, Ints, Ints]:
    """Locate the `missing` cells in some rows of the design.

    Also gives those cells, and the cell behind each column after the deterministic ones.
    """
    n, lags, first = layout
    periods = lags + rows[:, None] - np.array([*range(1, lags + 1), 0])
    regressors = (n * periods[:, :, None] + np.arange(n)).reshape(len(rows), n * (lags + 1))
    period, column = np.nonzero(missing.take(regressors))
    cells, cell = np.unique(regressors[period, column], return_inverse=True)
    pointer = np.searchsorted(period, np.arange(len(rows) + 1))
    return Unknowns(pointer, first + column, cell), cells, regressors


@kernel
def draw_collapsed_sizes(
    errors: Errors,
    start: Floats,
    movable: Bools,
    probability: Floats,
    sweeps: int,
    rng: np.random.Generator,
) -> None:
    """Take `errors` from no outliers to the `start` sizes, and then sweep over the `movable` ones.

    A sweep has two exact moves. One redraws a single state. The other moves an outlier to any error
    that could be its cause, which single steps would do only by way of both being outliers.
    """
    n_rows, n = start.shape
    weights, linked = np.empty((_GROUP * n, len(SIZES))), np.empty(start.shape, dtype=np.bool_)
    for t in range(n_rows):
        for e in range(n):
            linked[t, e] = movable[t, e] and _standardised(errors, t, e)[1] > _LEAST_UNKNOWN
    for t in range(n_rows):
        for e in range(n):
            _resize(errors, t, e, start[t, e])
    for _ in range(sweeps):
        for t in range(n_rows):
            for e in range(n):
                if movable[t, e]:
                    _redraw(errors, t, e, probability[e], weights[0], rng.random())
        for offset in range(-int(_GROUP * rng.random()), n_rows, _GROUP):
            first, stop = max(offset, 0), min(offset + _GROUP, n_rows)
            _relocate(errors, linked, first, stop, probability, weights, rng)


@kernel
def _redraw(errors: Errors, t: int, e: int, chance: float, room: Floats, uniform: float) -> None:
    (square, unknown), size = _standardised(errors, t, e), 1.0
    # A bound on the outliers' share settles most errors without computing it.
    bound = chance * math.exp(0.5 * square / (1 - _SHRINKAGE[-1] * unknown))
    if not uniform * (1 - chance + bound) < 1 - chance:
        _fill_log_odds(square, unknown, chance, room)
        chosen = _pick(room, 0.0, uniform)
        size = SIZES[chosen] if chosen >= 0 else 1.0
    _resize(errors, t, e, size)


@kernel
def _relocate(
    errors: Errors,
    linked: Bools,
    first: int,
    stop: int,
    probability: Floats,
    room: Floats,
    rng: np.random.Generator,
) -> None:
    """Lift outliers among the linked errors of some periods, and set each down again."""
    n, count = len(probability), 0
    places = np.empty((stop - first) * n, dtype=np.int64)
    for place in range(len(places)):
        t, e = first + place // n, place % n
        places[count] = place
        count += linked[t, e] and errors.sizes[t, e] > 1
    for _ in range(count):
        moved = int(count * rng.random())
        _resize(errors, first + places[moved] // n, places[moved] % n, 1.0)
        for place in range(len(places)):
            t, e = first + place // n, place % n
            if linked[t, e] and errors.sizes[t, e] == 1:
                square, unknown = _standardised(errors, t, e)
                _fill_log_odds(square, unknown, probability[e], room[place])
            else:
                for k in range(len(SIZES)):
                    room[place, k] = -math.inf
        chosen = _pick(room[: len(places)].reshape(-1), -math.inf, rng.random())
        if chosen < 0:  # only if the errors are not finite, which the caller will find
            return
        places[moved] = place = chosen // len(SIZES)
        _resize(errors, first + place // n, place % n, SIZES[chosen % len(SIZES)])


@kernel
def _moments(errors: Errors, t: int, e: int) -> tuple[float, float]:
    """Give one error's r and v under the present states."""
    (pointer, column, cell), row = errors.unknowns, errors.rows[e]
    mean, variance = errors.means[t, e], 0.0
    for i in range(pointer[t], pointer[t + 1]):
        mean += row[column[i]] * errors.shift[cell[i]]
        for j in range(pointer[t], pointer[t + 1]):
            variance += row[column[i]] * row[column[j]] * errors.covariance[cell[i], cell[j]]
    return mean, variance


@kernel
def _standardised(errors: Errors, t: int, e: int) -> tuple[float, float]:
    """Give ``w r**2`` and ``w v`` as they would be if this error were no outlier."""
    (mean, variance), precision = _moments(errors, t, e), errors.precision[t, e]
    divisor = 1 + precision * (1 - errors.sizes[t, e] ** -2) * variance
    return precision * (mean / divisor) ** 2, min(precision * variance / divisor, 1.0)


@kernel
def _fill_log_odds(square: float, unknown: float, chance: float, log_odds: Floats) -> None:
    for k in range(len(SIZES)):
        divisor = 1 - _SHRINKAGE[k] * unknown
        factor = chance / (1 - chance) / (len(SIZES) * SIZES[k] * math.sqrt(divisor))
        log_odds[k] = math.log(factor) + 0.5 * _SHRINKAGE[k] * square / divisor


@kernel
def _pick(log_weights: Floats, log_weight_of_none: float, uniform: float) -> int:
    """Choose a position in proportion to its weight, or -1 for none. Overwrites the weights."""
    largest = log_weight_of_none
    for value in log_weights:
        largest = max(largest, value)
    none = total = math.exp(log_weight_of_none - largest)
    for k in range(len(log_weights)):
        total += math.exp(log_weights[k] - largest)
        log_weights[k] = total
    if uniform * total >= none:
        for k in range(len(log_weights)):
            if log_weights[k] > uniform * total:
                return k
    return -1


@kernel
def _resize(errors: Errors, t: int, e: int, size: float) -> None:
    if size == errors.sizes[t, e]:
        return
    (pointer, column, cell), covariance = errors.unknowns, errors.covariance
    mean, variance = _moments(errors, t, e)
    change = errors.precision[t, e] * (size**-2 - errors.sizes[t, e] ** -2)
    gain, effects = change / (1 + change * variance), np.zeros(len(covariance))
    for i in range(pointer[t], pointer[t + 1]):
        for j in range(len(effects)):
            effects[j] += errors.rows[e, column[i]] * covariance[cell[i], j]
    for i in range(len(effects)):
        errors.shift[i] -= gain * mean * effects[i]
        for j in range(len(effects)):
            covariance[i, j] -= gain * effects[i] * effects[j]
    errors.sizes[t, e] = size
