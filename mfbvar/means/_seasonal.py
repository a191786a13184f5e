"""A seasonal that changes slowly."""

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Self

import numpy as np

from mfbvar._data.calendar import UNITS
from mfbvar._data.indicators import Regressions
from mfbvar._data.seasons import TRADING_DAYS, trading_days
from mfbvar._messages import Argument
from mfbvar._support import Bools, Floats, Ints, check_choice, check_names, check_positive
from mfbvar.components import Block, Draws, Mean, State, recorded, unrecorded
from mfbvar.exceptions import SpecificationError
from mfbvar.means._seasonal_regression import Prior, SeasonalRegression, draw_with_variances
from mfbvar.means._seasonal_shapes import (
    DAY,
    STEP,
    Shapes,
    as_modelled,
    seasonal_shapes,
    with_lead_in,
)

# The prior medians of the variances of the average pattern and of one trading day's effect.
_AVERAGE_VARIANCE, _DAY_VARIANCE = 4.0, 0.02
# Of the log variances: seasonals run from nothing to twenty times a series' other movements.
PRIOR_SD = 2.5
# A loading's prior sd has this share of its regression's slope, and all share this much besides.
_OF_SLOPE, _BESIDES = 0.25, 0.2
_NONE = 1e-12
_FEWEST_YEARS = 3


@dataclass
class _Parameters:
    seasonal_step_sd: Floats = recorded("seasonal_of", in_units=True)
    trading_day_effect: Floats | None = recorded("indicator", "day", in_units=True, signed=True)
    seasonal_loading: Floats | None = recorded("aggregate", "indicator", signed=True)
    log_variances: Floats = unrecorded("seasonal_of", "kind")


@dataclass(frozen=True)
class Seasonal(Mean[_Parameters]):
    """A slowly changing seasonal, by month or by quarter: what ``MFBVAR(seasonal=...)`` adds.

    It sums to about zero over a year. A low-frequency series has a multiple of its indicators'
    seasonals, and then the smoothest pattern that accounts for the rest of its own.

    Parameters
    ----------
    series : list of names, optional
        The series that are not seasonally adjusted. By default all.
    step_variance : float, default 0.005
        The prior median of the variance of a year's change in the pattern, over that of the
        adjusted series' autoregressive residual. The prior is log-normal, and wide.
    trading_days : bool, default True
        Whether a monthly series also depends on the number of each weekday, a leap day and the
        month of Easter. The size of those effects is estimated, and they count as seasonal.

    Notes
    -----
    Forecasts and ``apply`` repeat the last year's pattern, and a refit estimates it again.

    A low-frequency series' multiple of an indicator's seasonal is reported as ``seasonal_loading``.
    Its prior is ``N(b, b**2 / 16 + 0.04 f / m)``, where b is the series' regression slope on that
    indicator and m is the number of seasonal indicators. The factor f is 1, or less if the
    indicators leave little of the series unexplained. The multiple is zero unless both are
    differenced equally often.

    The seasonal is part of ``bn_trend``, and no part of ``long_run_mean``.
    """

    series: Sequence[Hashable] | None = None
    step_variance: float = 0.005
    trading_days: bool = True

    tag = "slow_seasonal"
    _draws_what = "seasonals"

    def __post_init__(self) -> None:
        object.__setattr__(self, "series", check_names("seasonal", self.series))
        check_positive("step_variance", self.step_variance)
        check_choice("trading_days", self.trading_days, (True, False))

    def start(self, state: State, rng: np.random.Generator) -> _Parameters:
        logs, loadings = np.log(self._medians), self._loading_prior[0].copy()
        days = np.zeros((len(self._indicators), len(TRADING_DAYS) * self._has_days))
        optional = (x if x.size else None for x in (days, loadings))
        return _Parameters(np.exp(logs[:, STEP] / 2), *optional, logs)  # type: ignore[call-arg, arg-type]

    def blocks(self) -> list[Block]:
        # No other block should see the data with their seasonal left in.
        return [Block(self._draws_what, self.update, prepare=self.update)]

    def blocks_with_moves(self) -> list[Block]:
        return [block._replace(every=2) for block in self.blocks()]

    def update(self, state: State, rng: np.random.Generator) -> None:
        """For each series, move the variances with its seasonal integrated out, and then draw it.

        An indicator's seasonal takes along those that hold a multiple of it.
        """
        own = state[self]
        for k, (series, regression) in enumerate(self._regressions.items()):
            shares, lent = 1.0 * (np.arange(self.sample.n_series) == series), state.mean[:, :0]
            if self.sample.low_frequency[series]:
                lent = state.mean[:, self._indicators]
            elif own.seasonal_loading is not None:
                shares[self._aggregates] = own.seasonal_loading @ (self._indicators == series)
            given = regression.likelihood(state, shares, lent)
            drawn = draw_with_variances(given, self._prior(k), own.log_variances[k], rng)
            regression.take(state, shares, lent, drawn)
            self._keep(state, k, drawn)

    def future(self, last: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        nearest = slice(-self.sample.periods_per_year, None)
        return self._repeated(draws, nearest, count(self.sample.index.asi8[-1] + 1))

    def past(self, first: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        nearest = slice(self.sample.periods_per_year)
        return self._repeated(draws, nearest, count(self.sample.index.asi8[0] - 1, -1))

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        logs = state[self].log_variances = rng.normal(np.log(self._medians), PRIOR_SD)
        for k in np.argsort(self.sample.low_frequency[self.affected_series], stable=True).tolist():
            prior, paths = self._prior(k), self._shapes[k].paths
            own = rng.normal(0, np.exp(logs[k, prior.kinds] / 2))
            loadings = rng.normal(prior.other_means, prior.other_sds)
            lent = state.mean[:, self._indicators[: len(loadings)]] @ loadings
            state._set_mean_of(self.affected_series[k], paths @ own + lent)
            self._keep(state, k, np.append(own, loadings))

    def statistics(self, state: State) -> dict[str, Floats | float]:
        logs, paths = state[self].log_variances, state.mean[:, self.affected_series]
        return {
            "log variances": logs,
            "distance from their medians": np.abs(logs - np.log(self._medians)),
            "on its scale": np.log(np.mean(paths**2, axis=0) / np.exp(logs).sum(axis=1)),
        }

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(["a", "b"], step_variance=0.1)]

    @cached_property
    def affected_series(self) -> Ints:
        sample, unit = self.sample, self.sample.index.freqstr[0]
        series = sample._positions("seasonal", sample.names if self.series is None else self.series)
        if len(series) and unit not in "MQ":
            raise SpecificationError(
                f"seasonal names {sample.names[series[0]]!r}, but the model runs by {UNITS[unit]}, "
                "and seasonals are by month or by quarter. Leave it out, or use ",
                Argument("base", "M"),
                ".",
            )
        if len(series) and len(sample.index) < sample.periods_per_year:
            raise SpecificationError(
                f"The seasonal of {sample.names[series[0]]!r} needs a year at least, but the data "
                f"run from {sample.index[0]} to {sample.index[-1]}. Give more."
            )
        return series

    def check_data(self) -> Iterator[tuple[Hashable, str]]:
        sample = self.sample
        for series in self._indicators.tolist():
            seen = sample.index[~sample.missing[:, series]]
            if 0 < len(seen) < _FEWEST_YEARS * sample.periods_per_year:
                message = (
                    f"{sample.names[series]!r} has {len(seen)} values, from {seen[0]}, and under "
                    f"{_FEWEST_YEARS} years can hardly tell a seasonal from other movements. Give "
                    "more, or an adjusted series."
                )
                yield sample.names[series], message
        for series, are_alike in zip(self._aggregates.tolist(), self._are_alike, strict=True):
            if are_alike.size and not are_alike.any():
                message = (
                    f"{sample.names[series]!r} takes no seasonal from "
                    f"{sample.names[self._indicators[0]]!r}, since one is differenced more often "
                    "than the other. Its base periods get only the pattern that its own values "
                    "show, and their bands allow for no other. Give both the same transform."
                )
                yield sample.names[series], message

    def series_along(self, dim: str) -> Ints | None:
        axes = {"indicator": self._indicators, "aggregate": self._aggregates}
        return self.affected_series if dim == "seasonal_of" else axes.get(dim)

    def reported_draws(self, name: str, draws: Floats) -> Floats:
        ratios = self.sample.scale[self._aggregates, None] / self.sample.scale[self._indicators]
        return draws * ratios if name == "seasonal_loading" else draws

    def without_series(self, names: Collection[Hashable]) -> Self:
        return replace(self, series=self.series and [x for x in self.series if x not in names])

    def _labels_along(self, dim: str) -> list[Hashable] | None:
        return list(TRADING_DAYS) if dim == "day" else None

    def _prior(self, k: int) -> Prior:
        means, sds = (x[self._aggregates == self.affected_series[k]] for x in self._loading_prior)
        logs = np.log(self._medians[k])
        return Prior(self._shapes[k].kinds, logs, PRIOR_SD, means.ravel(), sds.ravel())

    def _keep(self, state: State, k: int, drawn: Floats) -> None:
        own, series, kinds = state[self], self.affected_series[k], self._shapes[k].kinds
        own.seasonal_step_sd[k] = math.exp(own.log_variances[k, STEP] / 2)
        if own.seasonal_loading is not None and self.sample.low_frequency[series]:
            own.seasonal_loading[self._aggregates == series] = drawn[len(kinds) :]
        if own.trading_day_effect is not None and not self.sample.low_frequency[series]:
            own.trading_day_effect[self._indicators == series] = drawn[kinds == DAY]

    def _repeated(self, draws: Draws, nearest: slice, ordinals: Iterator[int]) -> Iterator[Floats]:
        """Repeat the pattern of the nearest year, with the trading days of each period."""
        known, series = self.sample.index.asi8[nearest], self.affected_series
        patterns = draws[self._key][:, nearest] - self._days(draws, known)[..., series]
        patterns -= patterns.mean(axis=1, keepdims=True)
        for ordinal in ordinals:
            path = self._days(draws, np.array([ordinal]))[:, 0]
            path[:, series] += patterns[:, (ordinal - known[0]) % len(known)]
            yield path

    def _days(self, draws: Draws, ordinals: Ints) -> Floats:
        """Give the (draws, periods, n) effects of trading days, in a run of periods."""
        total = np.zeros((len(draws["variance"]), len(ordinals), self.sample.n_series))
        if "trading_day_effect" in draws:
            counts = trading_days(with_lead_in(ordinals))
            for k, series in enumerate(self._indicators.tolist()):
                days = as_modelled(self.sample, series, counts)
                total[..., series] = draws["trading_day_effect"][:, k] @ days.T
        if "seasonal_loading" in draws:
            total[..., self._aggregates] = (
                total[..., self._indicators] @ draws["seasonal_loading"].mT
            )
        return total

    @cached_property
    def _indicators(self) -> Ints:
        return self.affected_series[~self.sample.low_frequency[self.affected_series]]

    @cached_property
    def _aggregates(self) -> Ints:
        return self.affected_series[self.sample.low_frequency[self.affected_series]]

    @property
    def _has_days(self) -> bool:
        return self.trading_days and self.sample.periods_per_year == 12

    @cached_property
    def _medians(self) -> Floats:
        medians = self.step_variance, _AVERAGE_VARIANCE, _DAY_VARIANCE
        return np.outer(self.sample._leeway[self.affected_series], medians)

    @cached_property
    def _loading_prior(self) -> tuple[Floats, Floats]:
        """The means and sds: seasonals go together about as the series' other movements do."""
        sample, places = self.sample, np.ix_(self._aggregates, self._indicators)
        slopes = (sample._regressions or Regressions.none(sample.n_series)).slopes[places]
        besides = _BESIDES**2 * sample._leeway[places[0]] / max(len(self._indicators), 1)
        sds = np.sqrt((_OF_SLOPE * slopes) ** 2 + besides)
        return slopes * self._are_alike, np.where(self._are_alike, sds, _NONE)

    @cached_property
    def _are_alike(self) -> Bools:
        """The seasonal of a level is no guide to that of a growth rate."""
        return self.sample._orders[self._aggregates, None] == self.sample._orders[self._indicators]

    @cached_property
    def _shapes(self) -> list[Shapes]:
        return [
            seasonal_shapes(self.sample, x, self._has_days and x in self._indicators)
            for x in self.affected_series.tolist()
        ]

    @cached_property
    def _regressions(self) -> dict[int, SeasonalRegression]:
        lenders = self._indicators if len(self._aggregates) else ()
        return {
            x: SeasonalRegression(self.sample, x, shapes.paths, x in lenders)
            for x, shapes in zip(self.affected_series.tolist(), self._shapes, strict=True)
        }
