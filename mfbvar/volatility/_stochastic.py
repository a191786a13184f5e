"""A random-walk log variance for each equation."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.random import Generator

from mfbvar._blocks.variance_moves import (
    EndProposal,
    PathMoves,
    PickCandidate,
    ShiftPrior,
    VarianceLevel,
)
from mfbvar._numerics.candidates import lattice
from mfbvar._numerics.lanes import LANES
from mfbvar._support import Floats, check_choice, check_positive
from mfbvar.components import Block, CoefficientLaw, Draws, State, Volatility, recorded, unrecorded
from mfbvar.volatility._kalman import PathLaw
from mfbvar.volatility._log_variances import move_paths

START_VARIANCE = 10.0
STEP_SHAPE = 5.0
_STRETCH_SPACING = 0.12
_TURN_SPACING = 0.15
_MOST_WAVES = 12


@dataclass
class _Parameters:
    volatility_step_sd: Floats = recorded("series")
    initial_log_volatility: Floats = unrecorded("series")


@dataclass(frozen=True)
class StochasticVolatility(Volatility[_Parameters], VarianceLevel, PathMoves):
    """A random-walk log variance for each equation of the recursive form.

    It is what ``sv=True`` means if a prior is given. A walk has no bound, so distant forecasts can
    be far too wide after a crisis, or beside a series whose variance comes in bursts.

    Parameters
    ----------
    outliers : bool, default True
        A shorthand for ``errors=Outliers()``, which counts only if the model's `errors` is left
        out. False gives the model of Chan, Poon and Zhu (2021).
    step_variance : float, optional
        The prior mean of the variance of a log variance's step, which is inverse gamma with shape
        5. By default 0.01, or 0.01 * 12 / 52 for weekly data.

    Notes
    -----
    Works with the priors that are not conjugate. The model depends on the order of the series.
    While a series stands still, as a peg does, its variance has a floor.
    """

    outliers: bool = True
    step_variance: float | None = None

    tag = "stochastic_volatility"

    def __post_init__(self) -> None:
        check_choice("outliers", self.outliers, (True, False))
        if self.step_variance is not None:
            check_positive("step_variance", self.step_variance)

    def start(self, state: State, rng: Generator) -> _Parameters:
        level = 0.3 * rng.standard_normal(self.sample.n_series)
        state.set_volatility(level)
        return _Parameters(
            np.full(len(level), math.sqrt(self._step_rate / (STEP_SHAPE - 1))), level
        )

    def update(self, state: State, rng: Generator, collapsed: bool = False) -> None:
        """Move the walks h, and draw each step variance from
        ``IG(shape + T / 2, rate + sum(diff(h)**2) / 2)``. With `collapsed`, the walks are proposed
        under step variances that were moved with the walks integrated out.
        """
        own = state[self]
        walks = np.vstack([own.initial_log_volatility, state.log_volatility])

        def propose(measured: Floats, error_variance: Floats) -> Floats:
            step = own.volatility_step_sd**2
            if collapsed:
                step = self._step_given_components(step, measured, error_variance, rng)
            return _walks(step).draw(measured, error_variance, rng.standard_normal(walks.shape))

        proposed, _ = move_paths(self.squares(state), walks, propose, rng)
        rises = proposed[1:] - proposed[:-1]
        rate = self._step_rate + np.einsum("te,te->e", rises, rises) / 2
        gamma = rng.standard_gamma(STEP_SHAPE + len(rises) / 2, len(rate))
        own.volatility_step_sd = np.sqrt(rate / gamma)
        own.initial_log_volatility = proposed[0].copy()
        state.set_volatility(proposed[1:])

    def blocks_with_moves(self) -> list[Block]:
        return [Block("volatility", partial(self.update, collapsed=True))]

    def autoregression(self, draws: Draws) -> tuple[Floats | float, Floats | float, Floats]:
        return 0.0, 1.0, draws["volatility_step_sd"]

    def draw_prior(self, state: State, rng: Generator) -> None:
        own, n = state[self], self.sample.n_series
        own.volatility_step_sd = np.sqrt(self._step_rate / rng.standard_gamma(STEP_SHAPE, n))
        own.initial_log_volatility = rng.normal(0, math.sqrt(START_VARIANCE), n)
        rises = rng.normal(0, own.volatility_step_sd, (self.sample.nobs, n))
        state.set_volatility(own.initial_log_volatility + rises.cumsum(axis=0))

    def statistics(self, state: State) -> dict[str, Floats | float]:
        own = state[self]
        rises = np.diff(state.log_volatility, axis=0, prepend=own.initial_log_volatility[None])
        return {"roughness": np.log(np.mean(rises**2, axis=0) / own.volatility_step_sd**2)}

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(outliers=False, step_variance=0.1)]

    @cached_property
    def _step_rate(self) -> float:
        by_default = 0.01 * min(1.0, 12 / self.sample.periods_per_year)
        return (STEP_SHAPE - 1) * (self.step_variance or by_default)

    @cached_property
    def _waves(self) -> tuple[Floats, Floats]:
        """The longest cosines of unit length, from a constant on, and their squared steps."""
        length = self.sample.nobs + 1
        frequencies = np.arange(min(_MOST_WAVES, length)) * math.pi / length
        waves = np.cos(np.outer(frequencies, np.arange(length) + 0.5))
        return waves / np.linalg.norm(waves, axis=1, keepdims=True), 2 - 2 * np.cos(frequencies)

    def _step_given_components(
        self, current: Floats, measured: Floats, error_variance: Floats, rng: Generator
    ) -> Floats:
        """A Metropolis step with the paths integrated out; given them, it would barely move."""
        proposal = current * np.exp(0.6 * rng.standard_normal(len(current)))
        steps = np.column_stack([proposal] + [current] * (LANES - 1))
        scores = _walks(steps).log_likelihoods(measured, error_variance)
        scores -= STEP_SHAPE * np.log(steps) + self._step_rate / steps
        log_ratio = scores[:, 0] - scores[:, 1]
        return np.where(-rng.standard_exponential(len(current)) < log_ratio, proposal, current)

    def _initial(self, state: State) -> Floats:
        return state[self].initial_log_volatility

    def _level(self, state: State, equation: int) -> float:
        total = self._initial(state)[equation] + state.log_volatility[:, equation].sum()
        return total / (self.sample.nobs + 1)

    def _shift_level(self, state: State, equation: int, shift: float) -> None:
        state[self].initial_log_volatility[equation] += shift
        state._shift_volatility(equation, shift)

    def _shift_prior(self, state: State, equation: int, law: CoefficientLaw) -> ShiftPrior:
        initial = state[self].initial_log_volatility[equation]
        return -initial / START_VARIANCE, 1 / START_VARIANCE, 0.0, 0.0

    def _reshape(self, state: State, equation: int, choose: PickCandidate, rng: Generator) -> None:
        """Stretch the path with its step variance, and turn it towards a draw from its prior.

        Its mean and some of its longest waves, which the data know best, stay as they are. Waves
        are independent under the prior, which a turn keeps, as in elliptical slice sampling.
        """
        own, walk = state[self], self._path(state, equation)
        sd, places = own.volatility_step_sd[equation], lattice(rng)
        count = 1 if rng.random() < 0.5 else rng.integers(len(self._waves[1])) + 1
        waves, roughness = (each[:count] for each in self._waves)
        paths = np.array([walk, rng.normal(0, sd, len(walk)).cumsum()])
        heights = paths @ waves.T
        paths -= heights @ waves
        log_factors = _STRETCH_SPACING * places
        turns = np.exp(log_factors + 1j * rng.normal(0, _TURN_SPACING) * places)
        changes = paths.T @ np.array([turns.real - 1, turns.imag])
        shape = STEP_SHAPE + (count - 1) / 2
        rate = self._step_rate + roughness @ heights[0] ** 2 / 2
        log_priors = -2 * shape * log_factors - rate / sd**2 * np.exp(-2 * log_factors)
        log_priors -= (walk[0] + changes[0]) ** 2 / (2 * START_VARIANCE)
        chosen = choose(-changes[1:], log_priors)
        own.volatility_step_sd[equation] *= math.exp(log_factors[chosen])
        own.initial_log_volatility[equation] += changes[0, chosen]
        state._shift_volatility(equation, changes[1:, chosen])

    def _new_end(self, state: State, equation: int, end: slice, rng: Generator) -> EndProposal:
        walk, count = self._path(state, equation), end.stop - end.start
        steps = rng.normal(0, state[self].volatility_step_sd[equation], count + (end.start == 0))
        new = walk.copy()
        if end.start:
            new[-count:] = walk[-count - 1] + steps.cumsum()
        else:
            new[count::-1] = walk[count + 1] + steps.cumsum()
        return new, (walk[0] ** 2 - new[0] ** 2) / (2 * START_VARIANCE)


def _walks(step: Floats) -> PathLaw:
    return PathLaw(np.ones(step.shape), step, START_VARIANCE)
