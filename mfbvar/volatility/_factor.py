"""A few common factors in the errors, each with a volatility of its own."""

from collections.abc import Hashable, Iterator
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from itertools import permutations
from typing import Self

import numpy as np
from numpy.random import Generator

from mfbvar._blocks.low_frequency import CollapsedBlocks, Intervals, LowFrequencyMoves
from mfbvar._blocks.series_collapse import LowFrequencySeries
from mfbvar._numerics.lanes import LANES
from mfbvar._support import Floats, check_count, check_positive
from mfbvar.components import Block, Draws, State, Volatility, recorded, unrecorded
from mfbvar.components._factors import Factors, HasFactors
from mfbvar.exceptions import SpecificationError
from mfbvar.volatility._guide import Guides
from mfbvar.volatility._stationary import Autoregressions, Hyperprior
from mfbvar.volatility._stationary_moves import StationaryMoves

# Aggregates cannot tell a restless variance from a larger one, so theirs is expected to be calm.
_LOW_FREQUENCY_SHARE = 0.01
_MOST_FACTOR_MEAN_SD = 2.0
_MANY_SERIES, _LONG_WAIT = 20, 24
_FIRST_SLOPE, _FIRST_LOADING_SD = 0.9, 0.1


@dataclass
class _Parameters(Factors, Guides):
    volatility_mean: Floats = recorded("series")
    volatility_persistence: Floats = recorded("series")
    volatility_step_sd: Floats = recorded("series")
    factor_mean: Floats = recorded("factor")
    factor_persistence: Floats = recorded("factor")
    factor_step_sd: Floats = recorded("factor")
    initial_log_variances: Floats = unrecorded("series or factor")


@dataclass(frozen=True)
class FactorVolatility(Volatility[_Parameters], HasFactors, StationaryMoves, CollapsedBlocks):
    """The factor stochastic volatility of Kastner and Huber (2020) and Ankargren and Jonéus (2019).

    The errors are ``L f[t] + e[t]``. The log variance of each factor and of each e is a stationary
    first-order autoregression, and the loadings L are standard normal. The results do not depend on
    the order of the series.

    Parameters
    ----------
    factors : int, default 1
        Fewer than the n series. Beyond ``(n - 1) / 2``, the data cannot tell factors from the
        series' own errors, and the chains mix slowly.
    step_variance : float, default 1
        The prior mean of the variance of a log variance's monthly innovation, which is that times a
        chi-squared variable. A low-frequency series has a hundredth of it.
    mean_sd : float, default 10
        The prior standard deviation of the mean log variance of each e. A factor's has at most 2.
        Were that mean fixed, the loadings' prior would push a large panel's factors far from it.

    Notes
    -----
    Works with the priors that are not conjugate. Under the default prior, a low-frequency series is
    still regressed on the current values of all base-frequency series, and its lags stay out of
    their equations. Only the covariance is identified, so the factors and loadings are not
    reported. Proxies and narrative restrictions are refused.

    The prior of ``(1 + persistence) / 2`` is Beta(10, 3). Under ``AdaptiveMinnesota()`` the factors
    alone link the errors, as in R's mfbvar.
    """

    factors: int = 1
    _: KW_ONLY
    step_variance: float = 1.0
    mean_sd: float = 10.0

    tag = "factor_volatility"

    def __post_init__(self) -> None:
        object.__setattr__(self, "factors", check_count("factors", self.factors))
        check_positive("step_variance", self.step_variance)
        check_positive("mean_sd", self.mean_sd)

    def start(self, state: State, rng: Generator) -> _Parameters:
        n, r, nobs = self.sample.n_series, self.factors, self.sample.nobs
        if r >= n:
            raise SpecificationError(
                f"FactorVolatility(factors={r}) needs more than {r} series, and there are {n}. Use "
                + (f"at most {max((n - 1) // 2, 1)}." if n > 1 else "sv=True.")
            )
        common = rng.normal(0, _FIRST_LOADING_SD, (n, r)), rng.normal(size=(nobs, r))
        own = _Parameters(*common, *np.empty((8, 0)), **self._blank_guides())
        sd = np.sqrt(np.minimum(self._hyperprior.variance, 0.1))
        first = Autoregressions(np.zeros(n + r), np.full(n + r, _FIRST_SLOPE), sd)
        self._keep(state, own, first, first.simulate(nobs + 1, rng))
        return own

    def blocks(self) -> list[Block]:
        return [Block("factors and loadings", self._draw_factors), Block("volatility", self.update)]

    def blocks_with_moves(self) -> list[Block]:
        return [*self.blocks(), Block("mix of the factors", self._remix)]

    def update(self, state: State, rng: Generator) -> None:
        """Move all log variances and their parameters, given the squares of e and of f."""
        own = state[self]
        squares = np.hstack([self.squares(state), own.factors**2])
        moved = self._hyperprior.update(self._laws(own), self._paths(state), squares, rng)
        self._keep(state, own, *moved)

    def autoregression(self, draws: Draws) -> tuple[Floats, Floats, Floats]:
        return Autoregressions.recorded(draws)

    def draw_prior(self, state: State, rng: Generator) -> None:
        own, laws = state[self], self._hyperprior.draw(rng)
        self._keep(state, own, laws, laws.simulate(self.sample.nobs + 1, rng))
        own.loadings = rng.standard_normal(own.loadings.shape)
        own.factors = rng.normal(0, np.exp(own.factor_log_variances / 2))

    def statistics(self, state: State) -> dict[str, Floats | float]:
        own, standard = state[self], state[self].law()
        effects = own.factors.T @ (state.errors() * np.sqrt(state.precision()))
        return self._laws(own).statistics(self._paths(state)) | {
            "factor on its scale": np.log(np.mean(own.factors**2 / standard.variances, axis=0)),
            "factor's score": effects**2 / np.sum(own.factors**2, axis=0)[:, None] / 4,
        }

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(2, step_variance=0.3, mean_sd=1.0)]

    @cached_property
    def _hyperprior(self) -> Hyperprior:
        sample, ones = self.sample, np.ones(self.factors)
        shares = np.append(np.where(sample.low_frequency, _LOW_FREQUENCY_SHARE, 1.0), ones)
        step = self.step_variance * min(1.0, 12 / sample.periods_per_year)
        sds = [self.mean_sd] * sample.n_series, min(self.mean_sd, _MOST_FACTOR_MEAN_SD) * ones
        return Hyperprior(step * shares, np.append(*sds))

    def _laws(self, own: _Parameters) -> Autoregressions:
        """Those of the series' own log variances, and then the factors'."""
        return Autoregressions(
            np.append(own.volatility_mean, own.factor_mean),
            np.append(own.volatility_persistence, own.factor_persistence),
            np.append(own.volatility_step_sd, own.factor_step_sd),
        )

    def _paths(self, state: State) -> Floats:
        later = np.hstack([state.log_volatility, state[self].factor_log_variances])
        return np.vstack([state[self].initial_log_variances, later])

    def _keep(self, state: State, own: _Parameters, laws: Autoregressions, paths: Floats) -> None:
        n = self.sample.n_series
        own.volatility_mean, own.volatility_persistence, own.volatility_step_sd = (
            each[:n].copy() for each in laws
        )
        own.factor_mean, own.factor_persistence, own.factor_step_sd = (x[n:].copy() for x in laws)
        own.initial_log_variances, own.factor_log_variances = paths[0].copy(), paths[1:, n:].copy()
        state.set_volatility(paths[1:, :n])

    def _draw_factors(self, state: State, rng: Generator) -> None:
        """Draw f given L. Then, with W an equation's precisions and u its errors, draw its row of
        L from ``N(K^-1 f'W u, K^-1)`` for ``K = I + f'W f``.
        """
        own, precision, errors = state[self], state.precision(), state.errors()
        totals = errors + own.factors @ own.loadings.T
        own.redraw(errors, precision, rng)
        products = (own.factors[:, :, None] * own.factors[:, None, :]).reshape(len(errors), -1)
        curvature = (precision.T @ products).reshape(-1, self.factors, self.factors)
        own.loadings = _draw_loadings(curvature, (precision * totals).T @ own.factors, rng)

    def _remix(self, state: State, rng: Generator) -> None:
        """Move factors and loadings together, with their product held fixed.

        Adding c times factor k to factor j, and taking c times j's loadings from k's, leaves a
        normal law for c.
        """
        own = state[self]
        f, loadings, weights = own.factors, own.loadings, np.exp(-own.factor_log_variances)
        for j, k in permutations(range(self.factors), 2):
            weighted = weights[:, j] * f[:, k]
            precision = weighted @ f[:, k] + loadings[:, j] @ loadings[:, j]
            linear = loadings[:, j] @ loadings[:, k] - weighted @ f[:, j]
            c = rng.normal(linear / precision, precision**-0.5)
            f[:, j] += c * f[:, k]
            loadings[:, k] -= c * loadings[:, j]
        self._rescale(state, rng)

    def _rescale(self, state: State, rng: Generator) -> None:
        """Take c from a factor's log variances and their mean, and multiply its loadings by
        ``exp(c / 2)``. Propose ``exp(c) ~ Gamma(n / 2, L'L / 2)``, and accept by the mean's prior.
        """
        own, n = state[self], self.sample.n_series
        c = np.log(2 * rng.standard_gamma(n / 2, self.factors) / np.sum(own.loadings**2, axis=0))
        log_ratio = c * (own.factor_mean - c / 2) / self._hyperprior.mean_sd[n:] ** 2
        c = np.where(-rng.standard_exponential(len(c)) < log_ratio, c, 0.0)
        own.loadings, own.factors = own.loadings * np.exp(c / 2), own.factors * np.exp(-c / 2)
        own.factor_log_variances = own.factor_log_variances - c
        own.initial_log_variances[n:] -= c
        own.factor_mean -= c

    def _factor_autoregression(self, draws: Draws) -> tuple[Floats, Floats, Floats]:
        return Autoregressions.recorded(draws, "factor")

    def _collapsed_blocks(self, moves: LowFrequencyMoves, intervals: Intervals) -> list[Block]:
        step = partial(self._draw_unseen_loadings, [each.series for each in moves.each])
        return [Block("loadings of the low-frequency series", step)] * bool(moves.each)

    def _draw_unseen_loadings(
        self, each: list[LowFrequencySeries], state: State, rng: Generator
    ) -> None:
        """Draw a series' row of L with the series integrated out, and then the series."""
        own = state[self]
        for series in (x for k, x in enumerate(each) if state._is_due(len(each), k)):
            collapse, row = series.collapse(state), own.loadings[series.position]
            collapse.log_marginals(
                np.ones((1, LANES)), np.full(LANES, series.noise_variance(state))
            )
            weights, absorbed, pivots, slope = regression = collapse.regression(0, -own.factors)
            curvature = own.factors.T * weights @ own.factors - absorbed.T * pivots @ absorbed
            drawn = _draw_loadings(curvature, curvature @ row - slope, rng)
            collapse.shift(0, regression, drawn - row)
            row[:] = drawn
            series.redraw(state, collapse, 0, rng)

    def check_data(self) -> Iterator[tuple[Hashable, str]]:
        """Many equations whose errors have correlation left bend missing values into a factor."""
        sample = self.sample
        waits = np.argmax(~sample.missing, axis=0) * (sample.n_series >= _MANY_SERIES)
        for series in np.flatnonzero(waits >= _LONG_WAIT):
            name, first = sample.names[series], sample.index[waits[series]]
            message = (
                f"{name!r} has no values before {first}. With FactorVolatility and this many "
                "series, its estimates and volatility until then can grow without reason. Start "
                "the sample there, drop the series, or use sv=True."
            )
            yield name, message


def _draw_loadings(curvature: Floats, linear: Floats, rng: Generator) -> Floats:
    """Draw rows from a standard normal prior times ``exp(-x' curvature x / 2 + linear' x)``."""
    root = np.linalg.cholesky(curvature + np.eye(linear.shape[-1]))
    half = np.linalg.solve(root, linear[..., None]) + rng.standard_normal((*linear.shape, 1))
    return np.linalg.solve(root.swapaxes(-1, -2), half)[..., 0]
