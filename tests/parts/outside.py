"""Parts as a user would write them: one for each slot, with public imports only."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from mfbvar.components import CoefficientLaw, HiddenPath, recorded, unrecorded
from mfbvar.errors import ErrorLaw
from mfbvar.means import Mean
from mfbvar.priors import ConjugatePrior, CrossProducts, Prior
from mfbvar.volatility import Volatility


@dataclass(frozen=True)
class Laplace(ErrorLaw):
    def update(self, state, rng):
        state.set_error_scale(rng.wald(np.sqrt(2 / self.squares(state)), 2) ** -0.5)

    def mixing_law(self, draws):
        return stats.expon()

    def draw_prior(self, state, rng):
        """It has no parameters."""


def draw_weights(state, paths, present, sd, rng):
    """Draw the weights on some (periods, n) paths that make up a mean, under a N(0, sd) prior."""
    _, precision, errors = state.system()
    effects = np.array([state.effect_of_mean(path).ravel() for path in paths])
    weighted = effects * precision.ravel()
    covariance = np.linalg.inv(weighted @ effects.T + np.eye(len(paths)) / sd**2)
    mean = covariance @ weighted @ (present @ effects - errors.ravel())
    return mean + np.linalg.cholesky(covariance) @ rng.standard_normal(len(mean))


@dataclass
class Slopes:
    slope: np.ndarray = recorded("series", in_units=True, signed=True)


@dataclass(frozen=True)
class Trend(Mean):
    """A straight line for each series, through zero in January 2000."""

    sd: float = 0.1

    tag = "tests.trend"

    def start(self, state, rng):
        return Slopes(np.zeros(self.sample.n_series))

    def update(self, state, rng):
        lines = [self.line(unit) for unit in np.eye(self.sample.n_series)]
        self.move(state, draw_weights(state, lines, state[self].slope, self.sd, rng))

    def future(self, last, draws, rng):
        while True:
            yield (last := last + draws["slope"])

    def draw_prior(self, state, rng):
        self.move(state, rng.normal(0, self.sd, self.sample.n_series))

    def log_prior(self, state):
        return stats.norm.logpdf(state[self].slope, 0, self.sd).sum()

    def set_from_records(self, state):
        self.move(state, state[self].slope)

    def line(self, slope):
        return np.outer(self.sample.index.asi8 - 360, slope)

    def move(self, state, slope):
        state[self].slope = slope
        state.set_mean(self.line(slope))


@dataclass
class Seasons:
    season_effect: np.ndarray = recorded("season")


@dataclass(frozen=True)
class Seasonal(Mean):
    """An effect for each period of the year, in one series."""

    series: str = "a"
    sd: float = 1.0

    def start(self, state, rng):
        return Seasons(np.zeros(self.sample.periods_per_year))

    def update(self, state, rng):
        paths = [self.path(x, self.sample.index.asi8) for x in np.eye(self.sample.periods_per_year)]
        self.move(state, draw_weights(state, paths, state[self].season_effect, self.sd, rng))

    def future(self, last, draws, rng):
        t = self.sample.index.asi8[-1]
        while True:
            yield self.path(draws["season_effect"].T, t := t + 1)

    def draw_prior(self, state, rng):
        self.move(state, rng.normal(0, self.sd, self.sample.periods_per_year))

    def path(self, effects, ordinals):
        return np.outer(
            effects[ordinals % len(effects)], np.array(self.sample.names) == self.series
        )

    def move(self, state, effects):
        state[self].season_effect = effects
        state.set_mean(self.path(effects, self.sample.index.asi8))


@dataclass(frozen=True)
class Walk(Mean):
    """A random walk from zero in one series, which learns from new data if it `is_hidden`."""

    series: str = "a"
    sd: float = 0.1
    is_hidden: bool = True

    @cached_property
    def affected_series(self):
        return np.array([self.sample.names.index(self.series)])

    def update(self, state, rng):
        present = np.diff(state.mean[:, self.affected_series[0]])
        steps = [self.path(x) for x in np.eye(len(present))]
        state.set_mean(self.path(draw_weights(state, steps, present, self.sd, rng)))

    def future(self, last, draws, rng):
        while True:
            yield (last := last + rng.normal(0, self.sd, last.shape))

    def draw_prior(self, state, rng):
        state.set_mean(self.path(rng.normal(0, self.sd, len(state.mean) - 1)))

    def log_prior(self, state):
        return 0.0

    def hidden_paths(self):
        return [HiddenPath(self.affected_series[0], "walk")] * self.is_hidden

    def hidden_sds(self, draws):
        return np.full((len(draws["variance"]), self.is_hidden * 1), self.sd)

    def path(self, steps):
        return np.outer(np.append(0, steps.cumsum()), np.array(self.sample.names) == self.series)


@dataclass
class Jump:
    jump: float = recorded()


@dataclass(frozen=True)
class Crisis(Volatility):
    """All variances are multiplied by one inverse gamma factor in three known months."""

    first: str = "2020-03"

    varies = "together"

    @cached_property
    def months(self):
        index = self.sample.index[self.sample.layout.lags :]
        return index.isin(pd.period_range(self.first, periods=3, freq="M"))

    def start(self, state, rng):
        return Jump(1.0)

    def update(self, state, rng):
        squares = self.squares(state)[self.months]
        self.move(state, (8 + squares.sum() / 2) / rng.gamma(3 + squares.size / 2))

    def draw_prior(self, state, rng):
        self.move(state, 8 / rng.gamma(3))

    def move(self, state, jump):
        state[self].jump = jump
        state.set_volatility(np.log(jump) * self.months[:, None])


@dataclass
class Factors:
    variance_factor: np.ndarray = recorded("period")


@dataclass(frozen=True)
class Turbulence(Volatility):
    """An independent inverse gamma factor on all variances in each period."""

    varies = "together"

    def start(self, state, rng):
        return Factors(np.ones(self.sample.nobs))

    def update(self, state, rng):
        squares = self.squares(state)
        self.move(
            state,
            (4 + squares.sum(axis=1) / 2) / rng.gamma(5 + squares.shape[1] / 2, size=len(squares)),
        )

    def future(self, last, draws, rng):
        while True:
            yield np.log(4 / rng.gamma(5, size=last.shape))

    def draw_prior(self, state, rng):
        self.move(state, 4 / rng.gamma(5, size=self.sample.nobs))

    def move(self, state, factors):
        state[self].variance_factor = factors
        state.set_volatility(np.log(factors)[:, None])


@dataclass
class Oddments:
    pairs: np.ndarray = recorded("series", "series")
    weights: np.ndarray = recorded("knot")
    marks: np.ndarray = recorded("series", "period")
    count: int = recorded()
    absent: float | None = recorded()
    dates: np.ndarray = unrecorded("period")


@dataclass(frozen=True)
class Odd(Prior):
    """A fixed prior that records arrays of many shapes, whose values tell where they belong."""

    def start(self, state, rng):
        dates, size = self.sample.index.asi8[self.sample.layout.lags :], self.sample.scale
        return Oddments(np.outer(size, size**2), np.zeros(5), size[:, None] * dates, 0, None, dates)

    def law(self, state):
        return CoefficientLaw.independent(self.sample.layout, 10.0)

    def update(self, state, rng):
        state[self].weights, state[self].count = rng.random(5), rng.random()


class Flat(ConjugatePrior):
    """No dataclass, since it has no arguments."""

    def cross_products(self):
        return CrossProducts(10 * np.eye(self.sample.layout.width), 9)
