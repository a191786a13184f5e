"""Candidates for a series' first own lags, and the levels of its log variances: error and noise.

They come from an autoregressive proposal around a Student t that is tuned in burn-in and then
frozen. A hidden centre is drawn from the current point and seven candidates from the centre, so
that all eight are exchangeable and one can be picked by weight (Tjelmeland, 2004).
"""

import math
from dataclasses import dataclass

import numpy as np

from mfbvar._blocks.variance_moves import ShiftPrior
from mfbvar._compile import lean_kernel
from mfbvar._latent.design import Layout
from mfbvar._numerics.candidates import tuned_reach
from mfbvar._numerics.lanes import (
    LANES,
    add_product,
    add_scaled,
    lane,
    load,
    product,
    repeated,
    store,
    zeros,
)
from mfbvar._support import Floats, Ints
from mfbvar.components import CoefficientLaw, Sample
from mfbvar.components._coefficient_law import MOST_PRECISION

# The prior pins later lags down, so that they mix well without help.
_MOST_LAGS = 4
_DEGREES_OF_FREEDOM = 7
_LONGEST_MEMORY = 1000
# This share of the proposals is local, which frees a chain where the t fits badly.
_LOCAL_SHARE = 0.1
_JITTER = 0.5


@dataclass
class Tuning:
    """What burn-in has taught, by low-frequency series. It is saved, so that a chain can resume."""

    count: Floats
    mean: Floats
    covariance: Floats
    root: Floats
    reach: Floats
    row_mean: Floats
    response_count: Floats
    response: Floats
    conditional_variance: Floats

    @classmethod
    def nothing(cls, layout: Layout, n_series: int, has_noise: bool = False) -> "Tuning":
        """A first guess. A series without noise, among some with it, leaves the last place idle."""
        lags, width = np.arange(1, min(layout.lags, _MOST_LAGS) + 1), layout.width
        sds, response = np.append(0.1 / lags, [0.3] * (1 + has_noise)), np.zeros((width, len(lags)))
        one = 0, 0 * sds, np.diag(sds**2), np.diag(sds), 0.3, np.zeros(width), 0, response
        return cls(*(np.ones((n_series, *np.shape(x))) * x for x in (*one, np.zeros(width))))


class OwnLagProposal:
    """The proposal of one series, which is the `number`-th of those in `Tuning`.

    The equation's other coefficients respond to the lags, linearly, in the direction that best
    keeps the fit. Such a shear preserves volume. Under a conjugate prior their spread is tied to
    the error variance and the tightness, so it grows with the one and is jittered as well.
    """

    def __init__(self, sample: Sample, series: int, number: int, has_noise: bool) -> None:
        layout = sample.layout
        self._layout, self._series, self._number = layout, series, number
        every = layout.column(np.arange(1, layout.lags + 1), series)
        self._moved = every[:_MOST_LAGS]
        self._size = len(self._moved) + 1 + has_noise
        free = np.flatnonzero(~sample.excluded[series, : layout.n_regressors + series])
        self._others = np.setdiff1d(free, every)

    def candidates(
        self,
        tuning: Tuning,
        law: CoefficientLaw,
        row: Floats,
        levels: list[float],
        rng: np.random.Generator,
    ) -> tuple[Floats, Floats, Floats]:
        """Give (width, 8) changes, (levels, 8) shifts and log weights. The first stays put."""
        k, moved, normals = self._number, self._moved, rng.standard_normal((self._size + 1, LANES))
        reach = tuning.reach[k] * (0.3 if rng.random() < _LOCAL_SHARE else 1.0)
        gap = np.array([*row.take(moved).tolist(), *levels]) - tuning.mean[k, : self._size]
        steps, changes, log_weights = normals[:-1], np.zeros((len(row), LANES)), np.zeros(LANES)
        chi_squared = rng.chisquare(_DEGREES_OF_FREEDOM + self._size)
        _offer_steps(gap.copy(), tuning.root[k], reach, chi_squared, steps, log_weights)
        response, shifts = tuning.response[k], steps[len(moved) :]
        if law.is_conjugate:
            spread = row - tuning.row_mean[k] - response @ gap[: len(moved)]
            _spread_out(self._others, spread, shifts, reach, normals[-1], changes, log_weights)
        prior = law.precision[self._series], law.own_lag_mean, law.layout.n_deterministic
        _respond(moved, steps, response, tuning.conditional_variance[k], *prior, changes)
        return changes, shifts, log_weights

    def learn(self, tuning: Tuning, row: Floats, levels: Floats, moved: bool) -> None:
        """Follow the chain's mean and covariance, and reach as far as the move rate allows."""
        k, point = self._number, np.zeros(tuning.mean.shape[1])
        point[: self._size] = np.append(row[self._moved], levels)
        tuning.count[k] = min(tuning.count[k] + 1, _LONGEST_MEMORY)
        gain = 2 / (tuning.count[k] + 40)
        if tuning.count[k] == 1:
            tuning.mean[k], tuning.row_mean[k] = point, row
        tuning.row_mean[k] = (1 - gain) * tuning.row_mean[k] + gain * row
        gap = point - tuning.mean[k]
        tuning.mean[k] += gain * gap
        tuning.covariance[k] = (1 - gain) * (tuning.covariance[k] + gain * np.outer(gap, gap))
        tuning.root[k] = np.linalg.cholesky(tuning.covariance[k] + 1e-12 * np.eye(len(gap)))
        tuning.reach[k] = tuned_reach(tuning.reach[k], gain, moved)

    def learn_response(self, tuning: Tuning, law: CoefficientLaw, curvature: Floats) -> None:
        """Average the response of the other coefficients' conditional mean to the own lags."""
        layout, others, k = self._layout, self._others, self._number
        # Work with departures from the prior mean, in which the prior is diagonal.
        shear, earlier = np.eye(len(curvature)), np.arange(self._series)
        shear[layout.column(1, earlier), layout.column(0, earlier)] = -law.own_lag_mean[earlier]
        curvature = shear.T @ curvature @ shear
        block = curvature[np.ix_(others, others)] + np.diag(law.precision[self._series, others])
        scale, cross = np.diag(block)[:, None] ** -0.5, curvature[np.ix_(others, self._moved)]
        response = -scale * np.linalg.solve(scale * block * scale.T, scale * cross)
        tuning.response_count[k] = min(tuning.response_count[k] + 1, _LONGEST_MEMORY // 10)
        gain, variance = 2 / (tuning.response_count[k] + 1), tuning.conditional_variance[k]
        tuning.response[k, others] += gain * (response - tuning.response[k, others])
        variance[others] += gain * (scale[:, 0] ** 2 - variance[others])


def add_log_priors(
    law: CoefficientLaw,
    equation: int,
    row: Floats,
    changes: Floats,
    level: float,
    shifts: Floats,
    shift_prior: ShiftPrior,
    totals: Floats,
) -> None:
    """Add each candidate's log prior, with that of its log variance."""
    first, (low, high) = law.layout.n_deterministic, law.own_lag_bounds[equation].tolist()
    priors = law.precision[equation], law.own_lag_mean, first, equation, low, high
    conjugate = law.cross_products, math.exp(-level)
    _add_log_priors(*priors, *conjugate, row, changes, shifts, shift_prior, totals)


@lean_kernel
def _offer_steps(
    gap: Floats, root: Floats, reach: float, chi_squared: float, steps: Floats, totals: Floats
) -> None:
    """Turn standard normal `steps` into those from the current point, which is `gap` off centre.

    A t is a normal with a hidden scale, which is drawn given that point. `gap` gets standardised.
    """
    size, memory, distance = len(gap), math.sqrt(1 - reach * reach), float(_DEGREES_OF_FREEDOM)
    for i in range(size):
        for j in range(i):
            gap[i] -= root[i, j] * gap[j]
        gap[i] /= root[i, i]
        distance += gap[i] * gap[i]
    stride, distances = reach * math.sqrt(distance / chi_squared), repeated(_DEGREES_OF_FREEDOM)
    for i in range(size):
        centre = repeated(memory * (memory * gap[i] + stride * steps[i, 0]))
        store(steps, LANES * i, add_scaled(centre, load(steps, LANES * i), stride))
        steps[i, 0] = gap[i]
        distances = add_product(distances, load(steps, LANES * i), load(steps, LANES * i))
    for c in range(LANES):
        totals[c] = (_DEGREES_OF_FREEDOM + size) / 2 * math.log(lane(distances, c))
    for i in range(size - 1, -1, -1):
        total = zeros()
        for j in range(i + 1):
            away = add_scaled(load(steps, LANES * j), repeated(steps[j, 0]), -1.0)
            total = add_scaled(total, away, root[i, j])
        store(steps, LANES * i, total)


@lean_kernel
def _spread_out(
    others: Ints,
    spread: Floats,
    shifts: Floats,
    reach: float,
    normals: Floats,
    changes: Floats,
    totals: Floats,
) -> None:
    """Let the other coefficients' `spread` grow with the error's standard deviation, and jitter."""
    for c in range(1, LANES):
        jitter = _JITTER * reach * (normals[c] - normals[0]) / math.sqrt(max(len(others), 1))
        log_growth = shifts[0, c] / 2 + jitter
        totals[c] += len(others) * log_growth
        growth = math.expm1(log_growth)
        for k in range(len(others)):
            changes[others[k], c] = growth * spread[others[k]]


@lean_kernel
def _respond(
    moved: Ints,
    steps: Floats,
    response: Floats,
    conditional_variance: Floats,
    precision: Floats,
    own_lag_mean: Floats,
    first_lag: int,
    changes: Floats,
) -> None:
    """Add the response to the `changes`, which are in departures, and make them those of a row."""
    for column in range(len(changes)):
        # A coefficient whose prior has since tightened responds that much less.
        damping = 1 / max(1.0, conditional_variance[column] * precision[column])
        change = load(changes, LANES * column)
        for i in range(len(moved)):
            change = add_scaled(change, load(steps, LANES * i), damping * response[column, i])
        store(changes, LANES * column, change)
    for series in range(len(own_lag_mean)):
        at, now = LANES * (first_lag + series), LANES * (len(changes) - len(own_lag_mean) + series)
        store(changes, at, add_scaled(load(changes, at), load(changes, now), -own_lag_mean[series]))
    for i in range(len(moved)):
        at = LANES * moved[i]
        store(changes, at, add_scaled(load(changes, at), load(steps, LANES * i), 1.0))


@lean_kernel
def _add_log_priors(
    precision: Floats,
    own_lag_mean: Floats,
    first_lag: int,
    equation: int,
    low: float,
    high: float,
    cross_products: Floats,
    constant_precision: float,
    row: Floats,
    changes: Floats,
    shifts: Floats,
    shift_prior: ShiftPrior,
    totals: Floats,
) -> None:
    current, squares, (a, b, c, d) = len(row) - len(own_lag_mean), zeros(), shift_prior
    for column in range(current + equation):
        departure = add_scaled(repeated(row[column]), load(changes, LANES * column), 1.0)
        series = column - first_lag
        if 0 <= series < len(own_lag_mean):
            at = current + series
            now = add_scaled(repeated(row[at]), load(changes, LANES * at), 1.0)
            departure = add_scaled(departure, now, own_lag_mean[series])
        weight = min(precision[column], MOST_PRECISION)
        squares = add_scaled(squares, product(departure, departure), weight)
    conjugate = zeros()
    for column in range(min(len(cross_products), current + equation + 1)):
        inner = zeros()
        for other in range(current + equation + 1):
            value = add_scaled(repeated(row[other]), load(changes, LANES * other), 1.0)
            inner = add_scaled(inner, value, cross_products[column, other])
        value = add_scaled(repeated(row[column]), load(changes, LANES * column), 1.0)
        conjugate = add_product(conjugate, inner, value)
    for k in range(LANES):
        rate = c + 0.5 * constant_precision * lane(conjugate, k)
        x, growth = shifts[k], math.exp(shifts[k])
        totals[k] += a * x - 0.5 * (lane(squares, k) + b * x * x) - rate / growth - d * growth
        if not low <= -row[first_lag + equation] - changes[first_lag + equation, k] <= high:
            totals[k] = -math.inf
