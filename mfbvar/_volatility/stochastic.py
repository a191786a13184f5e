"""A random-walk log variance for each equation, with or without outlier states."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfbvar._blocks.state import Block, Setting, State
from mfbvar._blocks.volatility import Chooser, LevelPrior, VolatilityBlock
from mfbvar._latent.lanes import LANES
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._support import Floats, check_choice, check_positive
from mfbvar._volatility import outliers, random_walk, right_tail
from mfbvar._volatility.base import Future, Volatility, encode_log_variance
from mfbvar._volatility.edge_outliers import EdgeOutliers
from mfbvar._volatility.mixture import draw_components

START_VARIANCE = 10.0
STEP_SHAPE = 5.0
# Added to squared errors before the log, which an exact zero would make infinite.
_OFFSET = 1e-6
_STRETCH_SPACING = 0.12
_BENDS = 1
_WAVES = 12


@dataclass(frozen=True)
class StochasticVolatility(Volatility):
    """A random-walk log variance for each equation of the recursive form: what ``sv=True`` means.

    Parameters
    ----------
    outliers : bool, default True
        Whether an error's standard deviation may jump for one period, by a factor from 2 to 20,
        as in Carriero, Clark, Marcellino and Mertens. The prior expects this once in four years.
        False gives the model of Chan, Poon and Zhu (2021).
    step_variance : float, optional
        The prior mean of the variance of a log variance's step, which is inverse gamma with shape
        5. By default 0.01, or 0.01 * 12 / 52 for weekly data.

    Notes
    -----
    Works with `AdaptiveMinnesota`. The model depends on the order of the series. While a series
    stands still, as a peg does, its variance has a floor.
    """

    outliers: bool = True
    step_variance: float | None = None

    _has_constant_variances = False

    def __post_init__(self) -> None:
        check_choice("outliers", self.outliers, (True, False))
        if self.step_variance is not None:
            check_positive("step_variance", self.step_variance)

    @property
    def _has_outliers(self) -> bool:
        return self.outliers

    def _past(self, draws: Mapping[str, Any]) -> Iterator[Floats]:
        totals = super()._past(draws)
        if not self.outliers:
            return totals
        step, chance = draws["volatility_step_sd"] ** 2, draws["outlier_probability"]
        return outliers.strip(totals, draws["last_log_variance"], step, chance)

    def _block(self, setting: Setting, plain: bool) -> "LogVariances":
        step = self.step_variance or 0.01 * min(1.0, 12 / setting.periods_per_year)
        chance = outliers.probability_prior(setting.periods_per_year) if self.outliers else None
        return LogVariances((STEP_SHAPE - 1) * step, chance, setting.variance_floor, plain)

    def _mixing_moves(self, setting: Setting, latent: PrecisionSampler) -> list[Block]:
        edge = EdgeOutliers(latent, setting.variance_floor)
        return [edge] if self.outliers and len(edge.cells) else []

    def _future(self, draws: Mapping[str, Any], rng: np.random.Generator) -> Future:
        level = draws["last_log_variance"]
        while True:
            level = level + draws["volatility_step_sd"] * rng.standard_normal(level.shape)
            if self.outliers:
                jumps = rng.random(level.shape) < draws["outlier_probability"]
                yield level + 2 * jumps * np.log(rng.choice(outliers.SIZES, level.shape)), level
            else:
                yield level, level


class LogVariances(VolatilityBlock):
    """Outlier states, mixture components, step variances and paths, in that order.

    The components are drawn afresh from the current errors and never outlive the block, as Del
    Negro and Primiceri (2015) require. With the `floor` c, an error e of variance v has the
    likelihood ``exp(-(e**2 + c) / (2 * v)) / sqrt(v)``.
    """

    by_period = ("log_variance", "outlier_size")

    def __init__(
        self,
        step_rate: float,
        outlier_prior: tuple[float, float] | None,
        floor: Floats,
        plain: bool,
    ) -> None:
        self._floor = floor
        self.step_rate, self.outlier_prior, self._plain = step_rate, outlier_prior, plain

    def start(self, state: State, rng: np.random.Generator) -> None:
        if "log_variance" in state.values:
            return
        n_rows, n = len(state.design), len(state.rows)
        state.values["log_variance"] = np.tile(0.3 * rng.standard_normal(n), (n_rows + 1, 1))
        state.values["step_variance"] = np.full(n, self.step_rate / (STEP_SHAPE - 1))
        state.values["outlier_size"] = np.ones((n_rows, n))
        if self.outlier_prior:
            state.values["outlier_probability"] = rng.beta(*self.outlier_prior, size=n)
        set_precision(state)

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        values = state.values
        squares = state.residuals() ** 2 + self._floor
        sizes, n_rows = values["outlier_size"], len(squares)
        if self.outlier_prior:
            relative = squares * state.precision * sizes**2
            uniforms = rng.random(sizes.shape)
            counts = outliers.draw_sizes(relative, values["outlier_probability"], uniforms, sizes)
            hits, misses = self.outlier_prior
            values["outlier_probability"] = rng.beta(hits + counts, misses + n_rows - counts)
            squares /= sizes**2

        walks = self._move_paths(np.log(squares + _OFFSET), state, rng)
        steps = walks[1:] - walks[:-1]
        rate = self.step_rate + np.einsum("te,te->e", steps, steps) / 2
        values["step_variance"] = rate / rng.standard_gamma(STEP_SHAPE + n_rows / 2, len(rate))
        values["log_variance"] = walks
        set_precision(state)

    def _move_paths(self, log_squares: Floats, state: State, rng: np.random.Generator) -> Floats:
        """Propose paths from a Gaussian model of the log squares, and accept them one by one.

        The proposal's step variances may be dropped, since they are redrawn given the paths.
        """
        walks, step = state.values["log_variance"], state.values["step_variance"]
        gaps, readings, noise = (
            log_squares - walks[1:],
            log_squares.copy(),
            np.empty(walks[1:].shape),
        )
        draw_components(gaps.ravel(), rng.random(gaps.size), readings.ravel(), noise.ravel())
        centres = right_tail.expand_tail(gaps, walks[1:], readings, noise, rng)
        if not self._plain:
            step = self._step_given_components(step, readings, noise, rng)
        normals = rng.standard_normal(walks.shape)
        proposed = random_walk.draw_walks(readings, noise, step, START_VARIANCE, normals)
        log_ratio = right_tail.log_weights(log_squares - proposed[1:], centres)
        log_ratio -= right_tail.log_weights(gaps, centres)
        refused = ~(-rng.standard_exponential(len(step)) < log_ratio)
        proposed[:, refused] = walks[:, refused]
        return proposed

    def _step_given_components(
        self, current: Floats, readings: Floats, noise: Floats, rng: np.random.Generator
    ) -> Floats:
        """A Metropolis step with the paths integrated out; given them, it would barely move."""

        def log_density(step: Floats) -> Floats:
            prior = -STEP_SHAPE * np.log(step) - self.step_rate / step
            return prior + random_walk.log_likelihood(readings, noise, step, START_VARIANCE)

        proposal = current * np.exp(0.6 * rng.standard_normal(len(current)))
        log_ratio = log_density(proposal) - log_density(current)
        return np.where(-rng.standard_exponential(len(current)) < log_ratio, proposal, current)

    def level(self, state: State, equation: int) -> float:
        return float(state.values["log_variance"][:, equation].mean())

    def shift_level(self, state: State, equation: int, shift: float) -> None:
        super().shift_level(state, equation, shift)
        state.values["log_variance"][:, equation] += shift

    def level_prior(self, state: State, equation: int) -> LevelPrior:
        floored = float(self._floor[:, equation] @ state.precision[:, equation])
        return -float(state.values["log_variance"][0, equation]), 1 / START_VARIANCE, floored / 2

    def reshape(
        self, state: State, equation: int, choose: Chooser, rng: np.random.Generator
    ) -> None:
        """Offer a stretch of the whole path with its step variance, and then bends of it."""
        values = state.values
        walk, step = values["log_variance"][:, equation], values["step_variance"][equation]
        still = np.flatnonzero(self._floor[:, equation])

        def settle(changes: Floats, log_priors: Floats) -> int:
            log_priors = log_priors - (walk[0] + changes[0]) ** 2 / (2 * START_VARIANCE)
            if len(still):
                floored = self._floor[still, equation] * state.precision[still, equation]
                log_priors -= floored @ np.exp(-changes[1 + still]) / 2
            chosen = choose(-changes[1:], log_priors)
            walk[:] += changes[:, chosen]
            state.precision[:, equation] *= np.exp(-changes[1:, chosen])
            return chosen

        log_factors = _lattice(_STRETCH_SPACING, rng)
        steps = step * np.exp(2 * log_factors)
        changes = np.dot((walk - walk.mean())[:, None], np.expm1(log_factors)[None])
        chosen = settle(changes, -2 * STEP_SHAPE * log_factors - self.step_rate / steps)
        step = values["step_variance"][equation] = steps[chosen]

        for _ in range(_BENDS):
            # A random wave, as far as the prior and about a third of the periods' data allow.
            frequency = (1 + _WAVES * rng.random()) * math.pi / len(walk)
            wave = np.cos(frequency * np.arange(len(walk)) + 2 * math.pi * rng.random())
            rises = wave[1:] - wave[:-1]
            stiffness, slope = rises @ rises / step, rises @ (walk[1:] - walk[:-1]) / step
            sizes = _lattice(1 / math.sqrt(stiffness + len(walk) / 12), rng)
            settle(np.dot(wave[:, None], sizes[None]), -sizes * (slope + sizes * stiffness / 2))

    def record(self, state: State) -> dict[str, Any]:
        values = state.values
        variance = np.exp(values["log_variance"][1:]).mean(axis=0)
        kept = {
            "variance": variance,
            "variance_path": encode_log_variance(-np.log(state.precision * variance)),
            "last_log_variance": values["log_variance"][-1] - np.log(variance),
            "volatility_step_sd": np.sqrt(values["step_variance"]),
        }
        if self.outlier_prior:
            kept["outlier_probability"] = values["outlier_probability"]
        return kept


def _lattice(spacing: float, rng: np.random.Generator) -> Floats:
    """Eight evenly spaced numbers with zero in a random place: any could have made the set."""
    return spacing * (np.arange(LANES) - int(LANES * rng.random()))


def set_precision(state: State) -> None:
    """Bring the errors' precisions into line with the log variances and outlier states."""
    values = state.values
    state.precision = np.exp(-values["log_variance"][1:]) / values["outlier_size"] ** 2
