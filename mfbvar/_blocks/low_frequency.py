"""Move a low-frequency series' own equation with the series itself integrated out.

Most of such a series is made up by the sampler, so given its values its parameters hardly move,
and the reverse. These exact moves break that lock:

1. the volatility proposes changes to its path, and the error law to its scales;
2. the own first lags, the level of the variance and that of any noise move, among eight candidates;
3. the coefficients on other regressors are drawn from their Gaussian conditional;
4. the series and its noise are drawn again, since nothing else may condition on their old values.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mfbvar import noise as level_noise
from mfbvar._blocks.coefficients import RowConditional
from mfbvar._blocks.followers import with_followers
from mfbvar._blocks.gram import DesignGram
from mfbvar._blocks.missing_values import MissingValues
from mfbvar._blocks.own_lags import OwnLagProposal, Tuning, add_log_priors
from mfbvar._blocks.prior_moves import HasScaleMoves
from mfbvar._blocks.series_collapse import alone
from mfbvar._blocks.variance_moves import (
    ConstantLevel,
    OutlierMoves,
    PathMoves,
    ShiftPrior,
    VarianceLevel,
)
from mfbvar._latent.collapse import Collapse
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.candidates import move_on, pick
from mfbvar._numerics.dense import weighted_gram
from mfbvar._numerics.lanes import LANES
from mfbvar._support import Floats
from mfbvar.components import Block, CoefficientLaw, ErrorLaw, Part, Prior, State, Volatility


class Intervals(NamedTuple):
    """A series is moved in one sweep of `series`. One such move of so many has the next 3 steps.

    The last two are in sweeps: the common volatility is drawn, and moved at a ragged edge.
    """

    series: int = 1
    volatility: int = 1
    scales: int = 1
    regression: int = 1
    common: int = 4
    edge: int = 2


class CollapsedBlocks(ABC):
    """A part with parameters of its own to draw while a low-frequency series is integrated out."""

    @abstractmethod
    def _collapsed_blocks(
        self, moves: "LowFrequencyMoves", intervals: Intervals
    ) -> list[Block]: ...


class LowFrequencyMoves(Part[Tuning], abstract=True):
    """The moves of all series, and what their proposals have learnt."""

    slot = "low_frequency_moves"

    def __init__(
        self,
        prior: Prior,
        volatility: Volatility,
        errors: ErrorLaw,
        missing: MissingValues,
        has_followers: bool,
    ) -> None:
        self.has_followers = has_followers
        self.prior, self.errors, self.missing, self.noise = prior, errors, missing, missing.noise
        self.scales = prior._hierarchy if isinstance(prior, HasScaleMoves) else None
        self.level = volatility if isinstance(volatility, VarianceLevel) else ConstantLevel()
        self._paths = volatility if isinstance(volatility, PathMoves) else None
        self._outliers = errors if isinstance(errors, OutlierMoves) else None

    def start(self, state: State, rng: np.random.Generator) -> Tuning:
        count, has_noise = int(self.sample.low_frequency.sum()), len(self.noise.affected_series) > 0
        tuning = Tuning.nothing(self.sample.layout, count, has_noise)
        # First steps that are far too long for the lags would leave all steps short for good.
        lags, leeway = slice(-1 - has_noise), self.sample._leeway_of_lags[self.sample.low_frequency]
        tuning.covariance[:, lags] *= leeway[:, None, None]
        tuning.root[:, lags] *= leeway[:, None, None] ** 0.5
        return tuning

    def block(self, gram: DesignGram, intervals: Intervals) -> Block:
        """Give the moves of all series."""
        return Block("equations of the low-frequency series", partial(self._move, gram, intervals))

    def _move(
        self, gram: DesignGram, intervals: Intervals, state: State, rng: np.random.Generator
    ) -> None:
        if not (due := [k for k in range(len(self.each)) if state._is_due(intervals.series, k)]):
            return
        law, wait = self.prior.law(state), intervals.series
        for number in due:
            moves = self.each[number]
            collapse = moves.series.collapse(state)
            choose = partial(moves.choose_precisions, state, collapse, rng)
            if self._paths and state._is_due(wait * intervals.volatility, number + wait):
                self._paths._reshape(state, moves.series.position, choose, rng)
            if self._outliers and state._is_due(wait * intervals.scales, number):
                self._outliers._propose_outliers(state, moves.series.position, choose, rng)
            chosen = moves.move_own_lags(state, law, collapse, rng)
            if state._is_due(wait * intervals.regression, number):
                moves.draw_other_coefficients(state, law, collapse, chosen, gram, rng)
            moves.series.redraw(state, collapse, chosen, rng)

    @cached_property
    def each(self) -> list["SeriesMoves"]:
        """The moves of each series."""
        series = np.flatnonzero(self.sample.low_frequency).tolist()
        return [SeriesMoves(self, each, number) for number, each in enumerate(series)]


class SeriesMoves:
    """The steps above, for one series."""

    def __init__(self, owner: LowFrequencyMoves, position: int, number: int) -> None:
        sample, self._owner, self._position = owner.sample, owner, position
        build = with_followers if owner.has_followers else alone
        self.series = build(owner.missing, position)
        self._proposal = OwnLagProposal(sample, position, number, self.series.has_noise)
        self._floor = sample.variance_floor[:, position].copy()

    def choose_precisions(
        self,
        state: State,
        collapse: Collapse,
        rng: np.random.Generator,
        log_changes: Floats,
        log_priors: Floats,
        present: int = -1,
    ) -> int:
        """Step 1: pick among eight changes in the log precisions, which the caller then makes."""
        noise_variance = np.full(LANES, self.series.noise_variance(state))
        factors, precision = np.exp(log_changes), collapse.precision
        scores = log_priors + collapse.log_marginals(factors, noise_variance)
        scores += (np.ones(len(factors)) @ log_changes - (self._floor * precision) @ factors) / 2
        chosen = self.pick(scores, rng, present)
        precision *= factors[:, chosen]
        return chosen

    def move_own_lags(
        self, state: State, law: CoefficientLaw, collapse: Collapse, rng: np.random.Generator
    ) -> int:
        """Step 2. Gives the number of the candidate that is taken."""
        owner, own, series = self._owner, self._position, self.series
        row, tuning, precision = state.coefficients[own], state[owner], collapse.precision
        noise_variance, levels = series.noise_variance(state), [owner.level._level(state, own)]
        if series.has_noise:
            levels.append(math.log(noise_variance))
        changes, shifts, log_weights = self._proposal.candidates(tuning, law, row, levels, rng)
        shift_prior, start = self._shift_prior(state, law, precision), self._in_basis(law, row)
        add_log_priors(law, own, start, changes, levels[0], shifts[0], shift_prior, log_weights)
        if basis := law._bases.get(own):
            basis.leave(changes)
        if series.has_noise:
            distances = levels[1] - math.log(series.noise_median()) + shifts[1]
            log_weights -= distances**2 / (2 * level_noise.PRIOR_SD**2)
        growth, by_row = np.exp(shifts), (series.effects(collapse, changes), state.design @ changes)
        log_weights += collapse.log_marginals(1 / growth[:1], noise_variance * growth[-1], *by_row)
        if chosen := self.pick(log_weights, rng, 0):
            row += changes[:, chosen]
            owner.level._shift_level(state, own, shifts[0, chosen])
            series.scale_noise(state, math.exp(shifts[-1, chosen] / 2))
        if state.tuning:
            self._proposal.learn(tuning, row, levels + shifts[:, chosen], chosen > 0)
        return chosen

    def draw_other_coefficients(
        self,
        state: State,
        law: CoefficientLaw,
        collapse: Collapse,
        chosen: int,
        gram: DesignGram,
        rng: np.random.Generator,
    ) -> None:
        """Step 3."""
        series, own, design = self._position, self.series.held, state.design
        size, row = int(own[-1]) + 1, state.coefficients[series]
        regression, before = collapse.regression(chosen, design), row.copy()
        if gram.is_shared:
            lower = gram(state)[:size, :size] * state.constant_precision[series]
        else:
            lower = weighted_gram(design, regression.weights, size)
        lower -= weighted_gram(regression.absorbed, regression.inverse_pivots, size)
        curvature = lower + lower.T
        curvature.flat[:: size + 1] /= 2
        linear = curvature @ row[:size] - regression.slope[:size]
        law._add_curvature(curvature, state.constant_precision[series])
        basis, plain = law._bases.get(series), law._plain
        if basis:
            curvature, linear = basis.likelihood(curvature, linear)
            basis.enter(row)
        # With the series integrated out, the likelihood is not Gaussian in its own lags.
        due, scales = range(series, series + 1), self._owner.scales
        for refresh in scales.refreshers(state, plain, due, rng, own) if scales else ():
            refresh.by_products(series, curvature, linear)
        if state.tuning:
            self._proposal.learn_response(state[self._owner], plain, curvature)

        # The coefficients on the series itself stay put: they are cut loose, drawn and put back.
        linear -= curvature[:, own] @ before[own]
        curvature[own], curvature[:, own] = 0.0, 0.0
        curvature[own, own] = 1.0
        conditional = RowConditional(series, plain, curvature, linear)
        draw = partial(conditional.log_evidence, normals=rng.standard_normal(size), row=row)
        if scales:
            # The other rows share this scale, and are not in their bases.
            scales.rescale(state, law, series, draw, rng)
        else:
            draw(law.precision[series])
        row[own] = before[own]
        if basis:
            basis.leave(row)
        collapse.shift(chosen, regression, row - before)

    def weigh_shifts(self, state: State, collapse: Collapse, shifts: Floats) -> Floats:
        """Give what eight shifts in the log variance do beside `Collapse.log_marginals`."""
        law, own, totals = self._owner.prior.law(state), self._position, np.zeros(LANES)
        row = self._in_basis(law, state.coefficients[own])
        level = self._owner.level._level(state, own)
        shift_prior = self._shift_prior(state, law, collapse.precision)
        add_log_priors(
            law, own, row, np.zeros((len(row), LANES)), level, shifts, shift_prior, totals
        )
        return totals

    def shift_level(self, state: State, shift: float) -> None:
        """Take one of those shifts."""
        self._owner.level._shift_level(state, self._position, shift)

    def _in_basis(self, law: CoefficientLaw, row: Floats) -> Floats:
        if basis := law._bases.get(self._position):
            basis.enter(row := row.copy())
        return row

    def _shift_prior(self, state: State, law: CoefficientLaw, precision: Floats) -> ShiftPrior:
        """With the likelihood's terms that have the same form: ``|W|^(1/2)`` and the floor."""
        series = self._position
        a, b, c, d = self._owner.level._shift_prior(state, series, law)
        for extra in state._extra_equations.values():
            a += extra.variance_power
            d += extra.variance_rate[series] / state.constant_precision[series]
        return a - len(precision) / 2, b, c + float(self._floor @ precision) / 2, d

    def pick(self, log_weights: Floats, rng: np.random.Generator, present: int = -1) -> int:
        """Choose among eight candidates. If the `present` one is named, prefer another."""
        uniform = rng.random()
        chosen = (
            pick(log_weights, uniform) if present < 0 else move_on(log_weights, present, uniform)
        )
        if chosen < 0:
            raise Breakdown(self._position)
        return chosen
