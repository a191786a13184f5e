"""Candidates for a series' first own lags, and the levels of its log variances: error and noise.

They come from an autoregressive proposal around a Gaussian that is learnt in burn-in and then
frozen. A hidden centre is drawn from the current point and seven candidates from the centre, so
that all eight are exchangeable and one can be picked by weight (Tjelmeland, 2004).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfbvar._blocks.dense import solve_lower
from mfbvar._compile import inner_kernel
from mfbvar._latent.design import Layout
from mfbvar._latent.lanes import LANES, add_product, add_scaled, load, product, store, zeros
from mfbvar._support import Floats, Ints
from mfbvar.components import CoefficientLaw
from mfbvar.components._coefficient_law import MOST_PRECISION
from mfbvar.components._volatility import ShiftPrior

# The prior pins later lags down, so that they mix well without help.
_MOST_LAGS = 4
_TARGET_MOVE_RATE = 0.6
_INFLATION = 1.15
_LONGEST_MEMORY = 1000
# This share of the proposals is local, which frees a chain that is far out in the Gaussian's tail.
_LOCAL_SHARE = 0.1
_JITTER = 0.5


class Proposal(NamedTuple):
    """A Gaussian for the `moved` coefficients and the levels, and how far to reach across it."""

    moved: Ints
    mean: Floats
    root: Floats
    reach: float
    response: Floats  # the other coefficients' response to the moved ones
    conditional_variance: Floats  # their usual conditional variance
    others: Ints
    row_mean: Floats


@dataclass
class Learnt:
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
    def nothing(cls, layout: Layout, n_series: int, has_noise: bool = False) -> "Learnt":
        """A first guess. A series without noise, among some with it, leaves the last place idle."""
        lags, width = np.arange(1, min(layout.lags, _MOST_LAGS) + 1), layout.width
        sds, response = np.append(0.1 / lags, [0.3] * (1 + has_noise)), np.zeros((width, len(lags)))
        one = 0, 0 * sds, np.diag(sds**2), np.diag(sds), 0.3, np.zeros(width), 0, response
        return cls(*(np.ones((n_series, *np.shape(x))) * x for x in (*one, np.zeros(width))))


class OwnLagProposal:
    """The proposal of one series, which is the `number`-th of those in `Learnt`.

    The equation's other coefficients respond to the lags, linearly, in the direction that best
    keeps the fit. Such a shear preserves volume. Under a conjugate prior their spread is tied to
    the error variance and the tightness, so it grows with the one and is jittered as well.
    """

    def __init__(self, layout: Layout, series: int, number: int, has_noise: bool) -> None:
        self._layout, self._series, self._number = layout, series, number
        every = layout.column(np.arange(1, layout.lags + 1), series)
        self._moved = every[:_MOST_LAGS]
        self._size = len(self._moved) + 1 + has_noise
        self._others = np.setdiff1d(np.arange(layout.n_regressors + series), every)

    def current(self, learnt: Learnt, uniform: float) -> Proposal:
        """Give this sweep's proposal, which `uniform` makes local now and then."""
        k = self._number
        return Proposal(
            self._moved,
            learnt.mean[k, : self._size],
            learnt.root[k],
            learnt.reach[k] * (0.3 if uniform < _LOCAL_SHARE else 1.0),
            learnt.response[k],
            learnt.conditional_variance[k],
            self._others,
            learnt.row_mean[k],
        )

    def learn(self, learnt: Learnt, row: Floats, levels: Floats, moved: bool) -> None:
        """Follow the chain's mean and covariance, and reach as far as the move rate allows."""
        k, point = self._number, np.zeros(learnt.mean.shape[1])
        point[: self._size] = np.append(row[self._moved], levels)
        learnt.count[k] = min(learnt.count[k] + 1, _LONGEST_MEMORY)
        gain = 2 / (learnt.count[k] + 40)
        if learnt.count[k] == 1:
            learnt.mean[k], learnt.row_mean[k] = point, row
        learnt.row_mean[k] = (1 - gain) * learnt.row_mean[k] + gain * row
        gap = point - learnt.mean[k]
        learnt.mean[k] += gain * gap
        learnt.covariance[k] = (1 - gain) * (learnt.covariance[k] + gain * np.outer(gap, gap))
        root = np.linalg.cholesky(learnt.covariance[k] + 1e-12 * np.eye(len(gap)))
        learnt.root[k] = _INFLATION * root
        reach = learnt.reach[k] * math.exp(math.sqrt(gain) * (moved - _TARGET_MOVE_RATE))
        learnt.reach[k] = min(max(reach, 1e-3), 1.0)

    def learn_response(self, learnt: Learnt, law: CoefficientLaw, curvature: Floats) -> None:
        """Average the response of the other coefficients' conditional mean to the own lags."""
        layout, others, k = self._layout, self._others, self._number
        # Work with departures from the prior mean, in which the prior is diagonal.
        shear, earlier = np.eye(len(curvature)), np.arange(self._series)
        shear[layout.column(1, earlier), layout.column(0, earlier)] = -law.own_lag_mean[earlier]
        curvature = shear.T @ curvature @ shear
        block = curvature[np.ix_(others, others)] + np.diag(law.precision[self._series, others])
        scale, cross = np.diag(block)[:, None] ** -0.5, curvature[np.ix_(others, self._moved)]
        response = -scale * np.linalg.solve(scale * block * scale.T, scale * cross)
        learnt.response_count[k] = min(learnt.response_count[k] + 1, _LONGEST_MEMORY // 10)
        gain, variance = 2 / (learnt.response_count[k] + 1), learnt.conditional_variance[k]
        learnt.response[k, others] += gain * (response - learnt.response[k, others])
        variance[others] += gain * (scale[:, 0] ** 2 - variance[others])


@inner_kernel
def offer_candidates(
    proposal: Proposal,
    law: CoefficientLaw,
    equation: int,
    row: Floats,
    levels: Floats,
    normals: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Give (width, 8) rows, (levels, 8) shifts and log weights. The first is the current one."""
    moved, mean, root, reach, response, conditional_variance, others, row_mean = proposal
    precision, own_lag_mean = law.precision[equation], law.own_lag_mean
    size, n_moved, first_lag = len(mean), len(moved), law.layout.n_deterministic
    current = len(row) - len(own_lag_mean)
    here, centre, there = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        here[i] = (row[moved[i]] if i < n_moved else levels[i - n_moved]) - mean[i]
    solve_lower(root, here)
    memory = math.sqrt(1 - reach**2)
    candidates, log_weights = np.empty((len(row), LANES)), np.zeros(LANES)
    steps = np.zeros((size, LANES))
    for c in range(LANES):
        for i in range(size):
            if c == 0:
                centre[i], there[i] = memory * here[i] + reach * normals[i], here[i]
            else:
                there[i] = memory * centre[i] + reach * normals[c * size + i]
            log_weights[c] += 0.5 * there[i] ** 2
            for j in range(i + 1):
                steps[i, c] += root[i, j] * (there[j] - here[j])
    for column in range(len(row)):
        # A coefficient whose prior has since tightened responds that much less.
        damping = 1 / max(1.0, conditional_variance[column] * precision[column])
        for c in range(LANES):
            candidates[column, c] = 0.0
            for i in range(n_moved):
                candidates[column, c] += damping * response[column, i] * steps[i, c]
    for c in range(1, LANES if law.is_conjugate else 0):
        jitter = normals[LANES * size] + normals[LANES * size + c]
        log_growth = steps[n_moved, c] / 2 + _JITTER * reach * jitter / math.sqrt(len(others))
        growth = math.expm1(log_growth)
        log_weights[c] += len(others) * log_growth
        for column in others:
            spread = row[column] - row_mean[column]
            for i in range(n_moved):
                spread -= response[column, i] * (row[moved[i]] - mean[i])
            candidates[column, c] += growth * spread
    for c in range(LANES):
        for series in range(len(own_lag_mean)):
            candidates[first_lag + series, c] -= (
                own_lag_mean[series] * candidates[current + series, c]
            )
        for i in range(n_moved):
            candidates[moved[i], c] += steps[i, c]
        for column in range(len(row)):
            candidates[column, c] += row[column]
    return candidates, steps[n_moved:], log_weights


@inner_kernel
def log_row_priors(
    law: CoefficientLaw,
    equation: int,
    candidates: Floats,
    level: float,
    shifts: Floats,
    shift_prior: ShiftPrior,
) -> Floats:
    """Give each candidate's log prior, with that of its log variance."""
    n_series, first_lag = law.layout.n_series, law.layout.n_deterministic
    current = len(candidates) - n_series
    sums, independent, conjugate = np.empty((2, LANES)), zeros(), zeros()
    for column in range(current + equation):
        value = departure = load(candidates, LANES * column)
        precision = min(law.precision[equation, column], MOST_PRECISION)
        if first_lag <= column < first_lag + n_series:
            now = load(candidates, LANES * (current + column - first_lag))
            departure = add_scaled(value, now, law.own_lag_mean[column - first_lag])
        square = product(departure, departure)
        independent = add_scaled(independent, square, precision)
    for column in range(current + equation + 1 if law.is_conjugate else 0):
        inner = zeros()
        for other in range(current + equation + 1):
            inner = add_scaled(
                inner, load(candidates, LANES * other), law.cross_products[column, other]
            )
        conjugate = add_product(conjugate, inner, load(candidates, LANES * column))
    store(sums, 0, independent)
    store(sums, LANES, conjugate)
    totals, (a, b, c, d) = np.empty(LANES), shift_prior
    for k in range(LANES):
        x, rate = shifts[k], c + 0.5 * sums[1, k] * math.exp(-level)
        totals[k] = a * x - 0.5 * (sums[0, k] + b * x**2) - rate * math.exp(-x) - d * math.exp(x)
        own_lag = -candidates[first_lag + equation, k]
        if not law.own_lag_bounds[equation, 0] <= own_lag <= law.own_lag_bounds[equation, 1]:
            totals[k] = -math.inf
    return totals
