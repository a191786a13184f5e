"""Candidates for a series' first own lags and the level of its log variance.

They come from an autoregressive proposal around a Gaussian that is learnt in burn-in and then
frozen. A hidden centre is drawn from the current point and seven candidates from the centre, so
that all eight are exchangeable and one can be picked by weight (Tjelmeland, 2004).
"""

import math
from typing import NamedTuple

import numpy as np

from mfbvar._blocks.dense import solve_lower
from mfbvar._blocks.rows import MOST_PRECISION, RowPrior
from mfbvar._blocks.state import State
from mfbvar._blocks.volatility import LevelPrior
from mfbvar._compile import kernel
from mfbvar._latent.design import Layout
from mfbvar._latent.lanes import LANES, add_product, add_scaled, load, product, store, zeros
from mfbvar._support import Floats, Ints

# The prior pins later lags down, so that they mix well without help.
_MOST_LAGS = 4
_TARGET_MOVE_RATE = 0.6
_INFLATION = 1.15
_LONGEST_MEMORY = 1000
# This share of the proposals is local, which frees a chain that is far out in the Gaussian's tail.
_LOCAL_SHARE = 0.1
_JITTER = 0.5


class Proposal(NamedTuple):
    """A Gaussian for the `moved` coefficients and the level, and how far to reach across it."""

    moved: Ints
    mean: Floats
    root: Floats
    reach: float
    drag: Floats  # the other coefficients' response to the moved ones
    drag_variance: Floats  # their usual conditional variance
    others: Ints
    row_mean: Floats


class OwnLagProposal:
    """What is learnt is kept in the state, so that a resumed chain goes on unchanged.

    The equation's other coefficients are dragged along with the lags, linearly, in the direction
    that best keeps the fit. Such a shear preserves volume. Under a conjugate prior their spread is
    tied to the error variance and the tightness, so it grows with the one and is jittered as well.
    """

    def __init__(self, layout: Layout, series: int) -> None:
        self._layout, self._series = layout, series
        every = layout.column(np.arange(1, layout.lags + 1), series)
        self._moved = every[:_MOST_LAGS]
        self._others = np.setdiff1d(np.arange(layout.n_regressors + series), every)
        parts = ["count", "mean", "covariance", "root", "reach", "row_mean"]
        parts += ["drag_count", "drag", "drag_variance"]
        self._keys = {part: f"proposal_{series}_{part}" for part in parts}

    def start(self, state: State) -> None:
        lags, width = np.arange(1, len(self._moved) + 1), self._layout.width
        sds = np.append(0.1 / lags, 0.3)
        first = {
            "count": 0,
            "mean": np.zeros(len(sds)),
            "covariance": np.diag(sds**2),
            "root": np.diag(sds),
            "reach": 0.3,
            "row_mean": np.zeros(width),
            "drag_count": 0,
            "drag": np.zeros((width, len(lags))),
            "drag_variance": np.zeros(width),
        }
        for part, value in first.items():
            state.values.setdefault(self._keys[part], value)

    def current(self, state: State, uniform: float) -> Proposal:
        """Give this sweep's proposal, which `uniform` makes local now and then."""
        values, keys = state.values, self._keys
        return Proposal(
            self._moved,
            values[keys["mean"]],
            values[keys["root"]],
            values[keys["reach"]] * (0.3 if uniform < _LOCAL_SHARE else 1.0),
            values[keys["drag"]],
            values[keys["drag_variance"]],
            self._others,
            values[keys["row_mean"]],
        )

    def learn(self, state: State, level: float, moved: bool) -> None:
        """Follow the chain's mean and covariance, and reach as far as the move rate allows."""
        values, keys = state.values, self._keys
        values[keys["count"]] = min(values[keys["count"]] + 1, _LONGEST_MEMORY)
        gain, row = 2 / (values[keys["count"]] + 40), state.rows[self._series]
        point = np.append(row[self._moved], level)
        if values[keys["count"]] == 1:
            values[keys["mean"]], values[keys["row_mean"]] = point, row
        values[keys["row_mean"]] = (1 - gain) * values[keys["row_mean"]] + gain * row
        gap = point - values[keys["mean"]]
        values[keys["mean"]] = values[keys["mean"]] + gain * gap
        covariance = (1 - gain) * (values[keys["covariance"]] + gain * np.outer(gap, gap))
        values[keys["covariance"]] = covariance
        values[keys["root"]] = _INFLATION * np.linalg.cholesky(
            covariance + 1e-12 * np.eye(len(gap))
        )
        reach = values[keys["reach"]] * math.exp(math.sqrt(gain) * (moved - _TARGET_MOVE_RATE))
        values[keys["reach"]] = min(max(reach, 1e-3), 1.0)

    def learn_drag(self, state: State, prior: RowPrior, curvature: Floats) -> None:
        """Average the response of the other coefficients' conditional mean to the own lags."""
        layout, others, size = self._layout, self._others, len(curvature)
        # Work with departures from the prior mean, in which the prior is diagonal.
        to_rows, earlier = np.eye(size), np.arange(self._series)
        to_rows[layout.column(1, earlier), layout.column(0, earlier)] = -prior.persistence[earlier]
        curvature = to_rows.T @ curvature @ to_rows
        precision = prior.precision[self._series, others]
        block = curvature[np.ix_(others, others)] + np.diag(precision)
        scale = np.diag(block)[:, None] ** -0.5
        pull = curvature[np.ix_(others, self._moved)]
        response = -scale * np.linalg.solve(scale * block * scale.T, scale * pull)
        count = self._keys["drag_count"]
        state.values[count] = min(state.values[count] + 1, _LONGEST_MEMORY // 10)
        gain = 2 / (state.values[count] + 1)
        drag, variance = (state.values[self._keys[part]] for part in ("drag", "drag_variance"))
        drag[others] += gain * (response - drag[others])
        variance[others] += gain * (scale[:, 0] ** 2 - variance[others])


@kernel
def offer_candidates(
    proposal: Proposal,
    prior: RowPrior,
    equation: int,
    first_lag: int,
    row: Floats,
    level: float,
    normals: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Give (width, 8) rows, their level shifts and log weights. The first is the current one."""
    moved, mean, root, reach, drag, drag_variance, others, row_mean = proposal
    precision, persistence = prior.precision[equation], prior.persistence
    size, current = len(mean), len(row) - len(persistence)
    here, centre, there = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        here[i] = (row[moved[i]] if i < size - 1 else level) - mean[i]
    solve_lower(root, here)
    memory = math.sqrt(1 - reach**2)
    rows, shifts, log_weights = np.empty((len(row), LANES)), np.zeros(LANES), np.zeros(LANES)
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
        shifts[c] = steps[size - 1, c]
    for column in range(len(row)):
        # A coefficient whose prior has since tightened is dragged that much less.
        damping = 1 / max(1.0, drag_variance[column] * precision[column])
        for c in range(LANES):
            rows[column, c] = 0.0
            for i in range(size - 1):
                rows[column, c] += damping * drag[column, i] * steps[i, c]
    for c in range(1, LANES if len(prior.moments) else 0):
        jitter = normals[LANES * size] + normals[LANES * size + c]
        log_growth = shifts[c] / 2 + _JITTER * reach * jitter / math.sqrt(len(others))
        growth = math.expm1(log_growth)
        log_weights[c] += len(others) * log_growth
        for column in others:
            spread = row[column] - row_mean[column]
            for i in range(size - 1):
                spread -= drag[column, i] * (row[moved[i]] - mean[i])
            rows[column, c] += growth * spread
    for c in range(LANES):
        for series in range(len(persistence)):
            rows[first_lag + series, c] -= persistence[series] * rows[current + series, c]
        for i in range(size - 1):
            rows[moved[i], c] += steps[i, c]
        for column in range(len(row)):
            rows[column, c] += row[column]
    return rows, shifts, log_weights


@kernel
def log_row_priors(
    prior: RowPrior,
    equation: int,
    first_lag: int,
    rows: Floats,
    level: float,
    shifts: Floats,
    level_prior: LevelPrior,
) -> Floats:
    """Give each candidate's log prior, with that of its log variance."""
    n_series = len(prior.persistence)
    current = len(rows) - n_series
    sums, independent, conjugate = np.empty((2, LANES)), zeros(), zeros()
    for column in range(current + equation):
        value = departure = load(rows, LANES * column)
        precision = min(prior.precision[equation, column], MOST_PRECISION)
        if first_lag <= column < first_lag + n_series:
            now = load(rows, LANES * (current + column - first_lag))
            departure = add_scaled(value, now, prior.persistence[column - first_lag])
        square = product(departure, departure)
        independent = add_scaled(independent, square, precision)
    for column in range(current + equation + 1 if len(prior.moments) else 0):
        inner = zeros()
        for other in range(current + equation + 1):
            inner = add_scaled(inner, load(rows, LANES * other), prior.moments[column, other])
        conjugate = add_product(conjugate, inner, load(rows, LANES * column))
    store(sums, 0, independent)
    store(sums, LANES, conjugate)
    totals = np.empty(LANES)
    for c in range(LANES):
        totals[c] = -0.5 * (sums[0, c] + level_prior[1] * (shifts[c] - level_prior[0]) ** 2)
        totals[c] -= level_prior[2] * math.exp(-shifts[c])
        if level_prior[1] == 0:
            rate = 0.5 * sums[1, c] + prior.variance_rate
            totals[c] -= rate * math.exp(-level - shifts[c])
            totals[c] -= prior.variance_shape[equation] * shifts[c]
    return totals
