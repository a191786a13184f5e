"""Stationary log variances, and a common component that jumps in a crisis."""

import math
from dataclasses import dataclass, fields
from functools import cached_property, partial
from itertools import islice
from typing import Self

import numpy as np
from numpy.random import Generator

from mfbvar._blocks.edge_scales import EDGE_PERIODS
from mfbvar._blocks.low_frequency import CollapsedBlocks, Intervals, LowFrequencyMoves
from mfbvar._blocks.missing_values import MissingValues
from mfbvar._blocks.unseen_volatility import accepts_change
from mfbvar._support import Floats, check_positive
from mfbvar.components import Block, Draws, ErrorLaw, State, Volatility, recorded, unrecorded
from mfbvar.volatility._guide import Guides
from mfbvar.volatility._jumps import HasJumps, Jumps
from mfbvar.volatility._outliers_or_jumps import ScaleMixture, normal_log_likelihood
from mfbvar.volatility._stationary import Autoregressions, Hyperprior
from mfbvar.volatility._stationary_moves import StationaryMoves

_MEAN_SD = math.sqrt(10.0)
# Every other prior is gamma, or beta and nearly so, with this shape.
_SHAPE = 2.0
# A period is part of a thin edge if over this share of its cells is missing.
_THIN = 1 / 3


@dataclass
class _Parameters(Guides):
    volatility_mean: Floats = recorded("series")
    volatility_persistence: Floats = recorded("series")
    volatility_step_sd: Floats = recorded("series")
    volatility_jump_probability: float = recorded()
    initial_log_variances: Floats = unrecorded("series")
    common: Floats = unrecorded("period")


@dataclass(frozen=True, kw_only=True)
class MeanRevertingVolatility(Volatility[_Parameters], StationaryMoves, HasJumps, CollapsedBlocks):
    """Volatility that comes back to its usual level, and that all series share in a crisis.

    It is what ``sv=True`` means unless a prior is given. The log variance of each error of the
    recursive form is ``g[t, i] + c[t]``. Each g is a slow, stationary first-order autoregression
    with a mean of its own. The common c is zero in calm times. It can jump, and then dies away. It
    scales the errors of the low-frequency series too, before any figure of theirs is out.

    The first three arguments are the centres of priors. Times are in years, whatever the base
    frequency.

    Parameters
    ----------
    half_life : float, default 6
        That of a departure of g from its mean.
    variance : float, default 0.4
        The variance of g around its mean.
    years_between_jumps : float, default 10
        The usual wait for a jump in c. Half of them multiply the variances by 3 to 7.
    jump_half_life : float, default 0.3
        That of c. It is fixed, since a sample has too few crises to tell it.

    Notes
    -----
    Works with the priors that are not conjugate, and comes with `Outliers` unless the model's
    `errors` is given. The model depends on the order of the series. ``sigma_u`` and the usual shock
    of ``irf`` leave c out where it triples the variances. While a series stands still, as a peg
    does, its variance has a floor.
    """

    half_life: float = 6.0
    variance: float = 0.4
    years_between_jumps: float = 10.0
    jump_half_life: float = 0.3

    tag = "mean_reverting_volatility"

    def __post_init__(self) -> None:
        for field in fields(self):
            check_positive(field.name, getattr(self, field.name))

    def start(self, state: State, rng: Generator) -> _Parameters:
        prior, (a, b) = self._hyperprior, self._jump_prior
        level = 0.3 * rng.standard_normal(self.sample.n_series)
        slope = np.full(len(level), 2 * prior.slope_shapes[0] / sum(prior.slope_shapes) - 1)
        sd = np.sqrt(prior.variance * (1 - slope**2))
        # Flat, but with steps of the right size.
        paths = level + rng.normal(0, sd / math.sqrt(2), (self.sample.nobs + 1, len(sd)))
        state.set_volatility(paths[1:])
        common, guides = np.zeros(self.sample.nobs), self._blank_guides()
        return _Parameters(level, slope, sd, a / (a + b), paths[0], common, **guides)

    def update(self, state: State, rng: Generator) -> None:
        """Move each g and its parameters, given c."""
        own = state[self]
        squares = self.squares(state) * np.exp(-own.common)[:, None]
        laws = Autoregressions.recorded(vars(own))
        self._keep(state, *self._hyperprior.update(laws, self._paths(state), squares, rng))

    def blocks(self) -> list[Block]:
        return [Block("volatility", self.update), Block("common volatility", self._draw_common)]

    def blocks_with_moves(self) -> list[Block]:
        return self.blocks()[:1]  # c is drawn among the collapsed blocks, which know the error law

    def autoregression(self, draws: Draws) -> tuple[Floats, Floats, Floats]:
        return Autoregressions.recorded(draws)

    def draw_prior(self, state: State, rng: Generator) -> None:
        own, laws = state[self], self._hyperprior.draw(rng)
        own.volatility_jump_probability = rng.beta(*self._jump_prior)
        own.common = self._simulated(state, np.zeros(1), self.sample.nobs, rng)
        self._keep(state, laws, laws.simulate(self.sample.nobs + 1, rng))

    def statistics(self, state: State) -> dict[str, Floats | float]:
        own, laws = state[self], Autoregressions.recorded(vars(state[self]))
        earlier = np.append(0, own.common[:-1])
        falls = np.minimum(own.common - self._decayed(self.jump_half_life) * earlier, 0)
        rises = np.sum(own.common > earlier) - own.volatility_jump_probability * len(earlier)
        return laws.statistics(self._paths(state)) | {
            "common": np.array([own.common.mean(), own.common[-1], falls.mean()]),
            "jumps beyond those expected": np.array([rises, abs(rises)]) / 2,
        }

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(half_life=2.0, variance=0.5, years_between_jumps=6.0, jump_half_life=0.7)]

    @cached_property
    def _hyperprior(self) -> Hyperprior:
        ones, slope = np.ones(self.sample.n_series), self._decayed(self.half_life)
        shapes = _SHAPE * (1 + slope) / (1 - slope), _SHAPE
        return Hyperprior(self.variance * ones, _MEAN_SD * ones, shapes, _SHAPE, True)

    @cached_property
    def _jump_prior(self) -> tuple[float, float]:
        """The shapes of the beta prior of p."""
        return _SHAPE, _SHAPE * self.years_between_jumps * self.sample.periods_per_year

    def _decayed(self, half_life: float) -> float:
        return 0.5 ** (1 / (half_life * self.sample.periods_per_year))

    def _common(self, state: State) -> Floats:
        return state[self].common

    def _jumps(self, draws: Draws) -> Jumps:
        probability = np.reshape(draws["volatility_jump_probability"], -1)
        return Jumps(probability, self._decayed(self.jump_half_life))

    def _paths(self, state: State) -> Floats:
        own = state[self]
        return np.vstack([own.initial_log_variances, state.log_volatility - own.common[:, None]])

    def _path(self, state: State, equation: int) -> Floats:
        path = super()._path(state, equation)
        path[1:] -= state[self].common
        return path

    def _level(self, state: State, equation: int) -> float:
        """The path's average, which the data know far better than its mean."""
        path = self._path(state, equation)
        return path.sum() / len(path)

    def _keep(self, state: State, laws: Autoregressions, paths: Floats) -> None:
        own = state[self]
        own.volatility_mean, own.volatility_persistence, own.volatility_step_sd = laws
        own.initial_log_variances = paths[0].copy()
        state.set_volatility(paths[1:] + own.common[:, None])

    def _set_common(self, state: State, common: Floats) -> None:
        state.set_volatility(state.log_volatility + (common - state[self].common)[:, None])
        state[self].common = common

    def _simulated(self, state: State, before: Floats, steps: int, rng: Generator) -> Floats:
        return np.hstack(list(islice(self._jumps(vars(state[self])).onwards(before, rng), steps)))

    def _collapsed_blocks(self, moves: LowFrequencyMoves, intervals: Intervals) -> list[Block]:
        errors = moves.errors if moves.errors.grid_is_exact else None
        draw = partial(self._draw_common, errors=errors)
        blocks = [Block("common volatility", draw, every=intervals.common)]
        is_thin = self.sample.missing[::-1][: min(EDGE_PERIODS, self.sample.nobs)].mean(1) > _THIN
        if length := int(np.cumprod(is_thin).sum()):
            step = partial(self._move_edge, moves.missing, length)
            blocks.append(Block("common volatility at the ragged edge", step, every=intervals.edge))
        return blocks

    def _draw_common(self, state: State, rng: Generator, errors: ErrorLaw | None = None) -> None:
        """Draw c, with the scales of any `errors` integrated out. With m jumps in T periods,
        add (m, T - m) to the beta prior of p.
        """
        own, before = state[self], np.zeros(1)
        jumps = self._jumps(vars(own))
        squares = state._squared_errors(self.sample.variance_floor) * state._volatility_weight
        squares = (squares * np.exp(own.common)[:, None])[None]
        if errors is None:
            likelihood = normal_log_likelihood(squares / state._squared_scale, squares.shape[2])
            common = jumps.draw(before, likelihood, rng)[0]
        else:
            grid, masses = errors.grid(vars(state[errors]))
            law = ScaleMixture(grid, np.broadcast_to(masses, (1, squares.shape[2], len(grid))))
            free = ~self.sample._replaced
            likelihood = law.log_likelihood(squares, free)
            common = jumps.draw(before, likelihood, rng)[0]
            # Where c is as it was, the scales are a draw from their new conditional already.
            marked = free & (common != own.common)[:, None]
            squares *= np.exp(-common)[:, None]
            law.redraw(squares, marked[None], state.error_scale[None], rng)
            state.set_error_scale(state.error_scale)
        self._set_common(state, common)
        (a, b), count = self._jump_prior, jumps.draw_count(common, rng)
        own.volatility_jump_probability = rng.beta(a + count, b + len(common) - count)

    def _move_edge(self, missing: MissingValues, length: int, state: State, rng: Generator) -> None:
        """Propose c's last values from their prior, with the missing cells integrated out.

        Where many are missing, they are made up from c, and then confirm it.
        """
        old, steps = state[self].common, int(rng.integers(length)) + 1
        before = np.append(0.0, old)[[-steps - 1]]
        new = np.append(old[:-steps], self._simulated(state, before, steps, rng))
        if (new != old).any() and accepts_change(missing, state, (new - old)[:, None], 0.0, rng):
            self._set_common(state, new)
            missing.draw_cells(state, rng)
