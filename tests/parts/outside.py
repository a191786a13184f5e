"""Parts as a user would write them: one for each slot, with public imports only."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from mfbvar.components import CoefficientLaw, recorded, unrecorded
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


@dataclass
class Slopes:
    slope: np.ndarray = recorded("series", in_units=True)


@dataclass(frozen=True)
class Trend(Mean):
    """A straight line for each series, through zero in January 2000."""

    sd: float = 0.1

    tag = "tests.trend"

    def start(self, state, rng):
        return Slopes(np.zeros(self.sample.n_series))

    def update(self, state, rng):
        (_, precision, errors), units = state.system(), np.eye(self.sample.n_series)
        effects = np.array([state.effect_of_mean(self.line(unit)).ravel() for unit in units])
        weighted = effects * precision.ravel()
        covariance = np.linalg.inv(weighted @ effects.T + units / self.sd**2)
        mean = covariance @ weighted @ (state[self].slope @ effects - errors.ravel())
        self.move(state, mean + np.linalg.cholesky(covariance) @ rng.standard_normal(len(mean)))

    def future(self, last, draws, rng):
        while True:
            yield (last := last + draws["slope"])

    def draw_prior(self, state, rng):
        self.move(state, rng.normal(0, self.sd, self.sample.n_series))

    def line(self, slope):
        return np.outer(self.sample.index.asi8 - 360, slope)

    def move(self, state, slope):
        state[self].slope = slope
        state.set_mean(self.line(slope))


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
