"""Move a low-frequency series' own equation with the series itself integrated out.

Most of such a series is made up by the sampler, so given its values its parameters hardly move,
and the reverse. These exact moves break that lock. For each series in turn:

1. its coefficients on other regressors are drawn from their Gaussian conditional;
2. the volatility block offers changes to its volatility path;
3. its own first lags and the level of its variance move together, among eight candidates;
4. the series is drawn again, since nothing else may condition on its old values.
"""

import math

import numpy as np

from mfbvar._blocks.dense import weighted_gram
from mfbvar._blocks.gram import DesignGram
from mfbvar._blocks.own_lags import OwnLagProposal, Proposal, log_row_priors, offer_candidates
from mfbvar._blocks.rows import HasRowPrior, RowPrior, draw_row
from mfbvar._blocks.state import Block, State
from mfbvar._blocks.volatility import LevelPrior, VolatilityBlock
from mfbvar._compile import kernel
from mfbvar._latent.backends import Breakdown
from mfbvar._latent.collapse import (
    Collapse,
    Series,
    absorb,
    analyse_series,
    collapse_series,
    draw_change,
    log_marginals,
)
from mfbvar._latent.lanes import (
    LANES,
    add_multiple,
    add_scaled,
    load,
    peek,
    poke,
    repeated,
    scaled,
    store,
    zeros,
)
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._support import Floats, Ints


class LowFrequencyMoves(Block):
    """Step 1 costs as much as drawing two equations, so a sweep gives it to one series at most.

    `joint_share` is the share of sweeps that have it.
    """

    name = "equations of the low-frequency series"

    def __init__(
        self,
        sampler: PrecisionSampler,
        series: Ints,
        prior: HasRowPrior,
        volatility: VolatilityBlock,
        gram: DesignGram,
        joint_share: float,
    ) -> None:
        self._prior, self._joint_share = prior, joint_share
        self._moves = [
            _SeriesMoves(sampler, each, prior, volatility, gram) for each in series.tolist()
        ]

    def start(self, state: State, rng: np.random.Generator) -> None:
        for moves in self._moves:
            moves.proposal.start(state)

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        prior, residuals = self._prior.row_prior(state), state.residuals()
        turn = int(len(self._moves) * rng.random() / self._joint_share)
        for number, moves in enumerate(self._moves):
            moves(state, prior, residuals, number == turn, rng)


class _SeriesMoves:
    def __init__(
        self,
        sampler: PrecisionSampler,
        series: int,
        prior: HasRowPrior,
        volatility: VolatilityBlock,
        gram: DesignGram,
    ) -> None:
        self._prior, self._gram = prior, gram
        self._sampler, self._series, self._volatility = sampler, series, volatility
        self._first_lag = sampler.pattern.layout.n_deterministic
        self._structure, self._readings = analyse_series(sampler.pattern, series)
        self.proposal = OwnLagProposal(sampler.pattern.layout, series)

    def __call__(
        self,
        state: State,
        prior: RowPrior,
        residuals: Floats,
        with_others: bool,
        rng: np.random.Generator,
    ) -> None:
        """Make the moves, and keep `residuals` up to date."""
        series, volatility = self._series, self._volatility
        collapse = collapse_series(
            self._structure,
            self._readings,
            self._sampler.reading_targets,
            state.values["readings"],
            state.rows,
            residuals,
            state.precision,
            state.period_weight,
            state.path,
        )
        if with_others:
            self._draw_other_coefficients(state, prior, collapse, rng)

        def choose(log_changes: Floats, log_priors: Floats) -> int:
            log_likelihoods = self._evaluate(state, collapse, np.exp(log_changes))
            log_likelihoods += np.einsum("tc->c", log_changes) / 2
            return self._checked(_pick(log_likelihoods + log_priors, rng.random()))

        volatility.reshape(state, series, choose, rng)
        level, proposal = (
            volatility.level(state, series),
            self.proposal.current(state, rng.random()),
        )
        chosen, shift = _move_and_draw(
            self._structure,
            collapse,
            proposal,
            prior,
            self._first_lag,
            level,
            volatility.level_prior(state, series),
            self._weights(state),
            (state.rows, state.path, state.design, residuals),
            rng.standard_normal(self._structure.rows.size + LANES * (len(proposal.mean) + 1)),
            rng.random(),
        )
        if self._checked(chosen):
            volatility.shift_level(state, series, shift)
        if state.tuning:
            self.proposal.learn(state, level + shift, chosen > 0)

    def _weights(self, state: State) -> Floats:
        return state.precision[:, self._series] * state.period_weight

    def _checked(self, chosen: int) -> int:
        if chosen < 0:
            raise Breakdown(self._series)
        return chosen

    def _evaluate(self, state: State, collapse: Collapse, factors: Floats) -> Floats:
        """Score the current row with its errors' precisions times (periods, 8) `factors`."""
        row = state.rows[self._series]
        lags, errors = _in_every_lane(row[self._structure.columns]), state.design @ row
        factors *= _in_every_lane(self._weights(state))
        return log_marginals(self._structure, collapse, lags, _in_every_lane(errors), factors)

    def _draw_other_coefficients(
        self, state: State, prior: RowPrior, collapse: Collapse, rng: np.random.Generator
    ) -> None:
        series, own, design = self._series, self._structure.columns, state.design
        size, row, weights = int(own[-1]) + 1, state.rows[series], self._weights(state)
        if not math.isfinite(self._evaluate(state, collapse, np.ones((len(design), LANES)))[0]):
            raise Breakdown(series)
        kept, layout = row[own], self._structure.rows
        absorbed = absorb(self._structure, collapse, kept, design, weights)
        inverse_pivots = collapse.matrix[layout.base + np.arange(layout.size), 0]
        if len(state.precision) == 1:
            lower = self._gram(state)[:size, :size] * state.precision[0, series]
        else:
            lower = weighted_gram(design, weights, size)
        lower -= weighted_gram(absorbed, inverse_pivots, size)
        curvature = lower + lower.T
        curvature.flat[:: size + 1] /= 2
        slope = (weights * (design @ row)) @ design
        slope = (slope + (inverse_pivots * collapse.vector[:, 0]) @ absorbed)[:size]
        if len(prior.moments):
            moments = prior.moments[:size, :size] * state.precision[0, series]
            curvature += moments
            slope += moments @ row[:size]
        # With the series integrated out, the likelihood is not Gaussian in its own lags.
        if refresh := self._prior.refresher(state, prior, rng, held=own):
            refresh(series, curvature, slope)
        if state.tuning:
            self.proposal.learn_drag(state, prior, curvature)

        # The coefficients on the series itself stay put: they are cut loose, drawn and put back.
        curvature[own], curvature[:, own] = 0.0, 0.0
        pull = curvature @ row[:size] - slope
        curvature[own, own] = 1.0
        precision, noise = prior.precision[series], rng.standard_normal(size)
        if (
            draw_row(curvature, pull, precision, prior.persistence, self._first_lag, noise, row)
            >= 0
        ):
            raise Breakdown(series)
        row[own] = kept


@kernel
def _in_every_lane(values: Floats) -> Floats:
    wide = np.empty((len(values), LANES))
    for i in range(len(values)):
        store(wide, LANES * i, repeated(values[i]))
    return wide


@kernel
def _pick(log_weights: Floats, uniform: float) -> int:
    """Choose a candidate in proportion to its weight; -1 if none has any."""
    largest, total = -math.inf, 0.0
    for c in range(LANES):
        largest = log_weights[c] if log_weights[c] > largest else largest
    for c in range(LANES):
        total += math.exp(log_weights[c] - largest) if log_weights[c] > -math.inf else 0.0
        log_weights[c] = total
    for c in range(LANES):
        if log_weights[c] > uniform * total:
            return c
    return -1


@kernel
def _candidate_errors(design: Floats, rows: Floats) -> Floats:
    """Give ``design @ rows``, four periods at a time so that their sums overlap."""
    n_rows, width = design.shape
    errors = np.empty((n_rows, LANES))
    for t0 in range(0, n_rows, 4):
        t1, t2, t3 = min(t0 + 1, n_rows - 1), min(t0 + 2, n_rows - 1), min(t0 + 3, n_rows - 1)
        e0 = e1 = e2 = e3 = zeros()
        for column in range(width):
            coefficients = load(rows, LANES * column)
            e0 = add_scaled(e0, coefficients, peek(design, t0 * width + column))
            e1 = add_scaled(e1, coefficients, peek(design, t1 * width + column))
            e2 = add_scaled(e2, coefficients, peek(design, t2 * width + column))
            e3 = add_scaled(e3, coefficients, peek(design, t3 * width + column))
        store(errors, LANES * t0, e0)
        store(errors, LANES * t1, e1)
        store(errors, LANES * t2, e2)
        store(errors, LANES * t3, e3)
    return errors


@kernel
def _move_and_draw(
    series: Series,
    collapse: Collapse,
    proposal: Proposal,
    prior: RowPrior,
    first_lag: int,
    level: float,
    level_prior: LevelPrior,
    weights: Floats,
    updated: tuple[Floats, Floats, Floats, Floats],
    normals: Floats,
    uniform: float,
) -> tuple[int, float]:
    """Steps 3 and 4. Returns the candidate chosen, or -1, and its shift of the log variance."""
    rows, path, design, residuals = updated
    own, size, n_lags = series.position, series.rows.size, len(series.columns) - 1
    candidates, shifts, log_weights = offer_candidates(
        proposal, prior, own, first_lag, rows[own], level, normals[size:]
    )
    log_priors = log_row_priors(prior, own, first_lag, candidates, level, shifts, level_prior)
    factors, lags = np.empty(LANES), np.empty((n_lags + 1, LANES))
    for c in range(LANES):
        factors[c] = math.exp(-shifts[c])
    for lag in range(n_lags + 1):
        store(lags, LANES * lag, load(candidates, LANES * series.columns[lag]))
    precisions = np.empty((len(weights), LANES))
    for t in range(len(weights)):
        store(precisions, LANES * t, scaled(load(factors, 0), weights[t]))
    errors = _candidate_errors(design, candidates)
    log_likelihoods = log_marginals(series, collapse, lags, errors, precisions)
    for c in range(LANES):
        log_weights[c] += log_priors[c] + log_likelihoods[c] - len(weights) / 2 * shifts[c]
    chosen = _pick(log_weights, uniform)
    if chosen < 0:
        return chosen, 0.0

    (n_rows, width), n_series = design.shape, len(rows)
    for column in range(width):
        rows[own, column] = candidates[column, chosen]
    change = draw_change(series, collapse, chosen, normals[:size])
    for t in range(len(path)):
        path[t, own] = collapse.path[t] = collapse.path[t] + change[t]
    for t in range(n_rows):
        residuals[t, own] = errors[t, chosen]
    effects = np.empty(n_series)
    for lag in range(n_lags + 1):
        column, ahead = series.columns[lag], n_lags - 1 - lag if lag < n_lags else n_lags
        for e in range(n_series):
            effects[e] = rows[e, column]
        for t in range(n_rows):
            poke(design, t * width + column, peek(collapse.path, t + ahead))
            # Only the series after this one will look at the residuals again.
            if own < n_series - 1:
                add_multiple(residuals, t * n_series, effects, 0, n_series, peek(change, t + ahead))
    return chosen, shifts[chosen]
