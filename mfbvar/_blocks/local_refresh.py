"""Redraw local scales from their prior, with each coefficient integrated out in turn.

A tiny scale holds its coefficient near zero, which keeps the scale tiny. This step lets a
coefficient that the data want leave that spike at once, and lets the others fall back into it.
"""

import math
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np

from mfbvar._compile import inner_kernel, lean_kernel
from mfbvar._numerics.lanes import add_multiple, peek, poke
from mfbvar._support import Bools, Floats, Ints
from mfbvar.components import CoefficientLaw

# A proposal for each scale, and an exponential and a normal number to judge it with.
Proposals = tuple[Floats, Floats, Floats]


class LocalPlaces(NamedTuple):
    """Which scale each coefficient has, or -1; and how many each equation has."""

    numbers: Ints
    counts: list[int]

    @classmethod
    def of(cls, local: Bools) -> Self:
        numbers = np.where(local, np.cumsum(local).reshape(local.shape) - 1, -1)
        return cls(numbers, local.sum(axis=1).tolist())


class LocalRefresh:
    """The move, for the equations that are `due`. `draw_prior` gives so many scales."""

    def __init__(
        self,
        places: LocalPlaces,
        scales: Floats,
        draw_prior: Callable[[int, np.random.Generator], Floats],
        coefficients: Floats,
        law: CoefficientLaw,
        due: range,
        rng: np.random.Generator,
        held: Ints | None,
    ) -> None:
        numbers, self._coefficients, self._law = places.numbers, coefficients, law
        if held is not None:
            numbers = numbers.copy()
            numbers[:, held] = -1
        # Each equation that is due gets a run of the random numbers.
        *starts, count = accumulate((places.counts[e] for e in due), initial=0)
        drawn = draw_prior(count, rng), rng.standard_exponential(count), rng.standard_normal(count)
        runs = zip(due, starts, strict=True)
        self._own = {e: (numbers[e], scales, drawn, at) for e, at in runs if places.counts[e]}

    def by_products(self, equation: int, curvature: Floats, linear: Floats) -> None:
        """Make it under the likelihood of that curvature and linear term (empty for zero)."""
        if own := self._own.get(equation):
            law, row = self._law, self._coefficients[equation]
            prior = law.precision[equation], law.own_lag_mean, law.layout.n_deterministic
            refresh_scales(*own, curvature, linear, *prior, row, np.zeros(len(curvature)))

    def by_periods(
        self, equation: int, regressors: Floats, weights: Floats, errors: Floats
    ) -> None:
        """Make it given the (width, nobs) sheared design. The row must be drawn next."""
        if own := self._own.get(equation):
            departures = self._law._sheared(self._coefficients[equation, None], 1)[0]
            prior = self._law.precision[equation]
            _refresh_by_periods(*own, regressors, weights, errors.copy(), prior, departures)


@lean_kernel
def refresh_scales(
    numbers: Ints,
    scales: Floats,
    proposed: Proposals,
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

    `numbers` says which scale each coefficient has, or -1. `proposed` is read from `at` on.

    The likelihood of a row a is ``exp(-a' gram a / 2 + linear' a)``. An empty `linear` is zero.
    `slope` is room for its gradient, and starts at zero.
    """
    size, current = len(gram), len(row) - len(own_lag_mean)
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
        change = _propose_scale(
            k, scales, proposed, at, precision, column, departure, gradient, curvature
        )
        if change != 0:
            row[column] += change
            _add_column(gram, column, change, slope)
            if share != 0:
                row[lagged] -= share * change
                _add_column(gram, lagged, -share * change, slope)
        at += 1


@lean_kernel
def _refresh_by_periods(
    numbers: Ints,
    scales: Floats,
    proposed: Proposals,
    at: int,
    regressors: Floats,
    weights: Floats,
    errors: Floats,
    precision: Floats,
    departures: Floats,
) -> None:
    """The same under the likelihood ``exp(-sum(weights * errors**2) / 2)``, but for the row."""
    nobs = len(errors)
    for column in range(len(numbers)):
        k, departure, gradient, curvature = numbers[column], departures[column], 0.0, 0.0
        if k < 0:
            continue
        for t in range(nobs):
            x = peek(regressors, column * nobs + t)
            gradient += x * peek(weights, t) * peek(errors, t)
            curvature += x * peek(weights, t) * x
        change = _propose_scale(
            k, scales, proposed, at, precision, column, departure, gradient, curvature
        )
        add_multiple(errors, 0, regressors, column * nobs, nobs, change)
        at += 1


@inner_kernel
def _propose_scale(
    k: int,
    scales: Floats,
    proposed: Proposals,
    at: int,
    precision: Floats,
    column: int,
    departure: float,
    gradient: float,
    curvature: float,
) -> float:
    """Accept or refuse one proposal, and give the change in its coefficient."""
    proposals, exponentials, normals = proposed
    signal = curvature * departure - gradient
    old, new = precision[column], precision[column] * scales[k] / proposals[at]
    log_ratio = math.log((1 + curvature / old) / (1 + curvature / new))
    log_ratio += signal**2 * (1 / (curvature + new) - 1 / (curvature + old))
    if not -2 * exponentials[at] < log_ratio:
        return 0.0
    scales[k], precision[column] = proposals[at], new
    return signal / (curvature + new) + normals[at] / math.sqrt(curvature + new) - departure


@inner_kernel
def _add_column(gram: Floats, column: int, share: float, total: Floats) -> None:
    """Add a multiple of a column of the symmetric matrix whose lower triangle is `gram`."""
    size = len(total)
    add_multiple(total, 0, gram, column * size, column, share)
    for later in range(column, size):
        poke(total, later, peek(total, later) + share * peek(gram, later * size + column))
