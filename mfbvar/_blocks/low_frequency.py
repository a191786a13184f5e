"""Move a low-frequency series' own equation with the series itself integrated out.

Most of such a series is made up by the sampler, so given its values its parameters hardly move,
and the reverse. These exact moves break that lock. For each series in turn:

1. its coefficients on other regressors are drawn from their Gaussian conditional;
2. the volatility offers changes to its path;
3. its own first lags, the level of its variance and that of any noise move, among eight candidates;
4. the series and its noise are drawn again, since nothing else may condition on its old values.

With K and r the precision and linear term of the series' missing values and noise, and e and W the
errors and noise at its present values and their precisions, steps 1 to 3 use the likelihood

    |W|^(1/2) |K|^(-1/2) exp((r' K^-1 r - e' W e) / 2).
"""

import math
from functools import cached_property, partial

import numpy as np

from mfbvar import noise as level_noise
from mfbvar._blocks.coefficients import draw_row
from mfbvar._blocks.dense import pick, weighted_gram
from mfbvar._blocks.gram import DesignGram
from mfbvar._blocks.missing_values import MissingValues
from mfbvar._blocks.own_lags import (
    Learnt,
    OwnLagProposal,
    Proposal,
    log_row_priors,
    offer_candidates,
)
from mfbvar._compile import inner_kernel, kernel
from mfbvar._latent.backends import Breakdown
from mfbvar._latent.collapse import (
    Collapse,
    Coupled,
    Series,
    absorb,
    analyse_series,
    collapse_series,
    draw_change,
    in_lanes,
    log_marginals,
)
from mfbvar._latent.lanes import (
    LANES,
    add_multiple,
    add_scaled,
    load,
    peek,
    scaled,
    store,
    zeros,
)
from mfbvar._support import Floats
from mfbvar.components import Block, CoefficientLaw, Part, Prior, State, Volatility
from mfbvar.components._volatility import ShiftPrior

_NO_LANES = np.empty((0, LANES))
_UNCOUPLED = np.empty(0), np.empty((0, 0)), np.empty((0, 0)), np.empty((0, 0))


class LowFrequencyMoves(Part[Learnt], abstract=True):
    """Step 1 costs as much as drawing two equations, so a sweep gives it to one series at most.

    `joint_share` is the share of sweeps that have it.
    """

    slot = "low_frequency_moves"

    def __init__(self, prior: Prior, volatility: Volatility, missing: MissingValues) -> None:
        self.prior, self.volatility, self.missing = prior, volatility, missing
        self.noise = missing.noise

    def start(self, state: State, rng: np.random.Generator) -> Learnt:
        count, has_noise = int(self.sample.low_frequency.sum()), len(self.noise._series) > 0
        return Learnt.nothing(self.sample.layout, count, has_noise)

    def block(self, gram: DesignGram, joint_share: float) -> Block:
        """Give the moves of all series."""
        step = partial(self._move, gram, joint_share)
        return Block("equations of the low-frequency series", step)

    def _move(
        self, gram: DesignGram, joint_share: float, state: State, rng: np.random.Generator
    ) -> None:
        law, errors = self.prior.law(state), state.errors()
        turn = int(len(self._each) * rng.random() / joint_share)
        for number, moves in enumerate(self._each):
            given = moves.collapse(state, errors), moves.coupled(state)
            if number == turn:
                moves.draw_other_coefficients(state, law, *given, gram, rng)
            moves.move_and_draw(state, law, *given, errors, rng)

    @cached_property
    def _each(self) -> list["_SeriesMoves"]:
        series = np.flatnonzero(self.sample.low_frequency).tolist()
        return [_SeriesMoves(self, each, number) for number, each in enumerate(series)]


class _SeriesMoves:
    def __init__(self, owner: LowFrequencyMoves, series: int, number: int) -> None:
        sample, self._owner, self._series = owner.sample, owner, series
        self._structure, self._noisy_sums = analyse_series(sample._latent.pattern, series)
        self._noisy = np.flatnonzero(owner.noise._series == series)  # its place, if it has one
        self._proposal = OwnLagProposal(sample.layout, series, number, len(self._noisy) > 0)
        self._still = np.flatnonzero(sample.variance_floor[:, series])

    def coupled(self, state: State) -> Coupled:
        """Gather the extra equations, which all hold the series' own error."""
        if not (extras := state._extra_equations.values()):
            return _UNCOUPLED
        series, columns = self._series, self._structure.columns
        rests = [(extra, *extra.without(state, series)) for extra in extras]
        each = [(x.loading[series], row[columns], rest, x.precision) for x, row, rest in rests]
        multiples, lags, errors, precisions = map(np.array, zip(*each, strict=True))
        return multiples, lags, errors, precisions

    def collapse(self, state: State, errors: Floats) -> Collapse:
        """Gather what the VAR's other equations say about the series."""
        return collapse_series(
            self._structure,
            self._noisy_sums,
            self._owner.sample._latent.measurement_targets,
            self._owner.missing.noise_precision(state),
            state.coefficients,
            errors,
            state._unshared_precision(),
            state._period_weight,
            state.data,
            state.noise,
        )

    def draw_other_coefficients(
        self,
        state: State,
        law: CoefficientLaw,
        collapse: Collapse,
        coupled: Coupled,
        gram: DesignGram,
        rng: np.random.Generator,
    ) -> None:
        """Step 1."""
        series, own, design = self._series, self._structure.columns, state.design
        size, row = int(own[-1]) + 1, state.coefficients[series]
        if not math.isfinite(
            self._evaluate(state, collapse, coupled, np.ones((len(design), LANES)))[0]
        ):
            raise Breakdown(series)
        kept, layout, weights = row[own], self._structure.rows, state._precision_of(series)
        absorbed, errors = absorb(self._structure, collapse, kept, design, weights), design @ row
        weighted = weights * errors
        for multiple, lags, rest, precision in zip(*coupled, strict=True):
            share = multiple * precision
            absorbed += absorb(self._structure, collapse, lags + multiple * kept, design, share)
            weights += multiple * share
            weighted += share * (rest + multiple * errors)
        inverse_pivots = collapse.matrix[layout.base + np.arange(layout.size), 0]
        if gram.is_shared:
            lower = gram(state)[:size, :size] * state.constant_precision[series]
        else:
            lower = weighted_gram(design, weights, size)
        lower -= weighted_gram(absorbed, inverse_pivots, size)
        curvature = lower + lower.T
        curvature.flat[:: size + 1] /= 2
        slope = weighted @ design + (inverse_pivots * collapse.vector[:, 0]) @ absorbed
        linear = curvature @ row[:size] - slope[:size]
        law._add_curvature(curvature, state.constant_precision[series])
        # With the series integrated out, the likelihood is not Gaussian in its own lags.
        if refresh := self._owner.prior._refresher(state, law, range(series, series + 1), rng, own):
            refresh(series, curvature, linear)
        if state.tuning:
            self._proposal.learn_response(state[self._owner], law, curvature)

        # The coefficients on the series itself stay put: they are cut loose, drawn and put back.
        linear -= curvature[:, own] @ kept
        curvature[own], curvature[:, own] = 0.0, 0.0
        curvature[own, own] = 1.0
        prior = law.precision[series], law.own_lag_mean, law.layout.n_deterministic
        if draw_row(curvature, linear, *prior, rng.standard_normal(size), row) >= 0:
            raise Breakdown(series)
        row[own] = kept

    def move_and_draw(
        self,
        state: State,
        law: CoefficientLaw,
        collapse: Collapse,
        coupled: Coupled,
        errors: Floats,
        rng: np.random.Generator,
    ) -> None:
        """Steps 2 to 4, which keep `errors` up to date."""
        series, volatility, learnt = self._series, self._owner.volatility, state[self._owner]

        def choose(log_changes: Floats, log_priors: Floats) -> int:
            factors = np.exp(log_changes)
            if len(self._still):
                log_priors = log_priors - self._floor_rates(state) @ factors[self._still]
            log_priors = log_priors + self._evaluate(state, collapse, coupled, factors)
            return self._checked(
                pick(log_priors + np.einsum("tc->c", log_changes) / 2, rng.random())
            )

        volatility._reshape(state, series, choose, rng)
        noise_sd = (noise := self._owner.noise)._sd(state)
        levels = np.append(volatility._level(state, series), 2 * np.log(noise_sd[self._noisy]))
        proposal = self._proposal.current(learnt, rng.random())
        chosen, shifts = _move_and_draw(
            self._structure,
            collapse,
            coupled,
            tuple(proposal),
            law,
            levels,
            self._shift_prior(state, law),
            (math.log(noise.variance), level_noise.PRIOR_SD),
            state._precision_of(series),
            state.design,
            (state.coefficients, state.data, state.noise, errors),
            rng.standard_normal(self._structure.rows.size + LANES * (len(proposal.mean) + 1)),
            rng.random(),
        )
        if self._checked(chosen):
            volatility._shift_level(state, series, shifts[0])
            noise_sd[self._noisy] *= np.exp(shifts[1:] / 2)
        state._refresh(series)
        if state.tuning:
            self._proposal.learn(learnt, state.coefficients[series], levels + shifts, chosen > 0)

    def _shift_prior(self, state: State, law: CoefficientLaw) -> ShiftPrior:
        series = self._series
        a, b, c, d = self._owner.volatility._shift_prior(state, series, law)
        if len(self._still):
            c += self._floor_rates(state).sum()
        for extra in state._extra_equations.values():
            a += extra.variance_power
            d += extra.variance_rate[series] / state.constant_precision[series]
        return a, b, c, d

    def _floor_rates(self, state: State) -> Floats:
        """What the floor takes from the log likelihood in each period that has one."""
        floor = self._owner.sample.variance_floor[self._still, self._series]
        return floor * state._precision_of(self._series)[self._still] / 2

    def _checked(self, chosen: int) -> int:
        if chosen < 0:
            raise Breakdown(self._series)
        return chosen

    def _evaluate(
        self, state: State, collapse: Collapse, coupled: Coupled, factors: Floats
    ) -> Floats:
        """Score the current row with its errors' precisions times (periods, 8) `factors`."""
        row = state.coefficients[self._series]
        lags, errors, weights = (
            in_lanes(values, 0.0, _NO_LANES)
            for values in (
                row[self._structure.columns],
                state.design @ row,
                state._precision_of(self._series),
            )
        )
        noise = np.repeat(self._owner.noise._sd(state)[self._noisy] ** -2, LANES)
        return log_marginals(
            self._structure, collapse, coupled, lags, errors, weights * factors, noise
        )


@inner_kernel
def _candidate_errors(design: Floats, candidates: Floats) -> Floats:
    """Give ``design @ candidates``, four periods at a time so that their sums overlap."""
    nobs, width = design.shape
    errors = np.empty((nobs, LANES))
    for t0 in range(0, nobs, 4):
        t1, t2, t3 = min(t0 + 1, nobs - 1), min(t0 + 2, nobs - 1), min(t0 + 3, nobs - 1)
        e0 = e1 = e2 = e3 = zeros()
        for column in range(width):
            coefficients = load(candidates, LANES * column)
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
    coupled: Coupled,
    proposal: Proposal,
    law: CoefficientLaw,
    levels: Floats,
    shift_prior: ShiftPrior,
    noise_prior: tuple[float, float],
    weights: Floats,
    design: Floats,
    updated: tuple[Floats, Floats, Floats, Floats],
    normals: Floats,
    uniform: float,
) -> tuple[int, Floats]:
    """Steps 3 and 4. Returns the candidate chosen, or -1, and its shifts of the log variances.

    `noise_prior` is the mean and standard deviation of the log of the noise's variance.
    """
    coefficients, data, noise, residuals = updated
    own, size, n_lags = series.position, series.rows.size, len(series.columns) - 1
    candidates, shifts, log_weights = offer_candidates(
        proposal, law, own, coefficients[own], levels, normals[size:]
    )
    log_priors = log_row_priors(law, own, candidates, levels[0], shifts[0], shift_prior)
    factors, lags, noise_precision = np.empty(LANES), np.empty((n_lags + 1, LANES)), np.empty(LANES)
    for c in range(LANES):
        factors[c] = math.exp(-shifts[0, c])
        if len(series.noise):
            level = levels[1] + shifts[1, c]
            noise_precision[c] = math.exp(-level)
            distance = (level - noise_prior[0]) / noise_prior[1]
            log_priors[c] -= (distance**2 + len(series.noise) * shifts[1, c]) / 2
    for lag in range(n_lags + 1):
        store(lags, LANES * lag, load(candidates, LANES * series.columns[lag]))
    precisions = np.empty((len(weights), LANES))
    for t in range(len(weights)):
        store(precisions, LANES * t, scaled(load(factors, 0), weights[t]))
    errors = _candidate_errors(design, candidates)
    log_likelihoods = log_marginals(
        series, collapse, coupled, lags, errors, precisions, noise_precision
    )
    for c in range(LANES):
        log_weights[c] += log_priors[c] + log_likelihoods[c] - len(weights) / 2 * shifts[0, c]
    chosen, taken = pick(log_weights, uniform), np.zeros(len(levels))
    if chosen < 0:
        return chosen, taken

    (nobs, width), n_series = design.shape, len(coefficients)
    for k in range(len(levels)):
        taken[k] = shifts[k, chosen]
    for column in range(width):
        coefficients[own, column] = candidates[column, chosen]
    coordinates, before = normals[:size], 0.0
    change = draw_change(series, collapse, chosen, coordinates)
    for t in range(len(data)):
        data[t, own] += change[t]
    # From here on, the change is that of the signal.
    for t in range(len(series.noise)):
        now = coordinates[series.noise[t]]
        noise[t, own] += now
        change[t] -= now - before
        before = now if series.is_differenced else 0.0
    # Only the series after this one will look at the residuals again.
    if own < n_series - 1:
        for t in range(nobs):
            residuals[t, own] = errors[t, chosen]
        effects = np.empty(n_series)
        for lag in range(n_lags + 1):
            ahead = n_lags - 1 - lag if lag < n_lags else n_lags
            for e in range(n_series):
                effects[e] = coefficients[e, series.columns[lag]]
            for t in range(nobs):
                add_multiple(residuals, t * n_series, effects, 0, n_series, peek(change, t + ahead))
    return chosen, taken
