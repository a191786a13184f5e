"""A random-walk log variance for each equation, with or without outlier states."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfbvar._blocks.state import Setting, State
from mfbvar._blocks.volatility import Chooser, VolatilityBlock
from mfbvar._latent.lanes import LANES
from mfbvar._support import Floats, check_choice, check_positive
from mfbvar._volatility import outliers, random_walk
from mfbvar._volatility.base import Future, Volatility, encode_log_variance
from mfbvar._volatility.mixture import draw_components

START_VARIANCE = 10.0
STEP_SHAPE = 5.0
# Added to squared errors before the log, so that a spell of exact zeros cannot sink a variance.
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
        False gives the model of Chan, Poon and Zhu (2021), which is erratic on the pandemic.
    step_variance : float, optional
        The prior mean of the variance of a log variance's step, which is inverse gamma with shape
        5. By default 0.01, or 0.01 * 12 / 52 for weekly data.

    Notes
    -----
    Works with `AdaptiveMinnesota`. The model depends on the order of the series.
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

    def _outliers(
        self, draws: Mapping[str, Any], squares: Floats, rng: np.random.Generator
    ) -> Floats:
        sizes, chances = np.empty((1, squares.size)), draws["outlier_probability"].flatten()
        outliers.draw_sizes(squares.reshape(1, -1), chances, rng.random(sizes.shape), sizes)
        return 2 * np.log(sizes).reshape(squares.shape)

    def _block(self, setting: Setting, plain: bool) -> "LogVariances":
        step = self.step_variance or 0.01 * min(1.0, 12 / setting.periods_per_year)
        chance = outliers.probability_prior(setting.periods_per_year) if self.outliers else None
        return LogVariances((STEP_SHAPE - 1) * step, chance, plain)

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
    Negro and Primiceri (2015) require.
    """

    by_period = ("log_variance", "outlier_size")

    def __init__(
        self, step_rate: float, outlier_prior: tuple[float, float] | None, plain: bool
    ) -> None:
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
        squares = state.residuals() ** 2
        sizes, n_rows = values["outlier_size"], len(squares)
        if self.outlier_prior:
            relative = squares * state.precision * sizes**2
            uniforms = rng.random(sizes.shape)
            counts = outliers.draw_sizes(relative, values["outlier_probability"], uniforms, sizes)
            hits, misses = self.outlier_prior
            values["outlier_probability"] = rng.beta(hits + counts, misses + n_rows - counts)
            squares /= sizes**2

        readings, noise = np.log(squares + _OFFSET), np.empty(squares.shape)
        errors = readings - values["log_variance"][1:]
        draw_components(errors.ravel(), rng.random(errors.size), readings.ravel(), noise.ravel())
        if not self._plain:
            values["step_variance"] = self._step_given_components(state, readings, noise, rng)
        normals = rng.standard_normal(values["log_variance"].shape)
        walks = random_walk.draw_walks(
            readings, noise, values["step_variance"], START_VARIANCE, normals
        )
        steps = walks[1:] - walks[:-1]
        rate = self.step_rate + np.einsum("te,te->e", steps, steps) / 2
        values["step_variance"] = rate / rng.standard_gamma(STEP_SHAPE + n_rows / 2, len(rate))
        values["log_variance"] = walks
        set_precision(state)

    def _step_given_components(
        self, state: State, readings: Floats, noise: Floats, rng: np.random.Generator
    ) -> Floats:
        """A Metropolis step with the paths integrated out; given them, it would barely move."""

        def log_density(step: Floats) -> Floats:
            prior = -STEP_SHAPE * np.log(step) - self.step_rate / step
            return prior + random_walk.log_likelihood(readings, noise, step, START_VARIANCE)

        current = state.values["step_variance"]
        proposal = current * np.exp(0.6 * rng.standard_normal(len(current)))
        log_ratio = log_density(proposal) - log_density(current)
        return np.where(-rng.standard_exponential(len(current)) < log_ratio, proposal, current)

    def level(self, state: State, equation: int) -> float:
        return float(state.values["log_variance"][:, equation].mean())

    def shift_level(self, state: State, equation: int, shift: float) -> None:
        super().shift_level(state, equation, shift)
        state.values["log_variance"][:, equation] += shift

    def level_prior(self, state: State, equation: int) -> tuple[float, float]:
        return -float(state.values["log_variance"][0, equation]), 1 / START_VARIANCE

    def reshape(
        self, state: State, equation: int, choose: Chooser, rng: np.random.Generator
    ) -> None:
        """Offer a stretch of the whole path with its step variance, and then bends of it."""
        values = state.values
        walk, step = values["log_variance"][:, equation], values["step_variance"][equation]

        def settle(changes: Floats, log_priors: Floats) -> int:
            log_priors = log_priors - (walk[0] + changes[0]) ** 2 / (2 * START_VARIANCE)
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
