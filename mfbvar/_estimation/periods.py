"""Which periods a nowcast or forecast is about, and their values in each draw."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._analysis.posterior import Posterior, stream
from mfbvar._data.aggregation import windows
from mfbvar._data.calendar import base_span, holding_period, to_period
from mfbvar._data.panel import Panel
from mfbvar._messages import Argument, Message, Name
from mfbvar._support import Floats, check_count, warn
from mfbvar.exceptions import DataWarning, SpecificationError

_YEARS_OF_HISTORY = 3


def nowcast_periods(panel: Panel, columns: list[int], end: Any) -> pd.PeriodIndex:
    """The periods that some of the series has yet to publish, at the first low frequency."""
    low = [panel.series[column] for column in columns if panel.series[column].low_frequency]
    low = low or [spec for spec in panel.series if spec.low_frequency][:1]
    if not low:
        raise SpecificationError(
            Message(
                "Every series has the base frequency, so there is nothing to nowcast. Use "
                "forecast() for later periods and interpolate() for missing ones, or name a "
                "low-frequency series in ",
                Name("freq_map"),
                ".",
            )
        )
    freq = low[0].freq
    first = min(spec.published.index[-1] for spec in low if spec.freq == freq) + 1
    if end is None:
        return pd.period_range(first, max(first, holding_period(panel.last_observed, freq)))
    last = to_period(end, freq)
    if last < first:
        raise SpecificationError(
            f"end={end!r} is {last}, which has been published. The first period to nowcast is "
            f"{first}; interpolate() covers the past."
        )
    return pd.period_range(first, last)


def forecast_periods(panel: Panel, steps: Any, freq: str) -> pd.PeriodIndex:
    """The periods from the one that holds the first base period after the sample."""
    first = holding_period(panel.index[-1] + 1, freq)
    if isinstance(steps, numbers.Number):
        return pd.period_range(first, periods=check_count("steps", steps))
    last = to_period(steps, freq)
    if last < first:
        raise SpecificationError(
            f"steps={steps!r} is {last}, but forecasts start in {first}. Use nowcast() or "
            "predict() for periods in the sample."
        )
    return pd.period_range(first, last)


def last_base_period(panel: Panel, periods: pd.PeriodIndex) -> pd.Period:
    """The end of the periods, or of the sample if that is later."""
    return max(base_span(periods[-1], panel.index.freqstr)[1], panel.index[-1])


def window_of(panel: Panel, column: int, period: pd.Period) -> tuple[int, Floats]:
    """A series' weights for a period, which must lie in the sample or after it."""
    start, weights = panel.window(column, period)
    if start < 0:
        raise SpecificationError(
            f"The value of {panel.names[column]!r} in {period} depends on periods before the "
            f"sample, which starts in {panel.index[0]}. Ask for a later period or give more data."
        )
    return start, weights


def aggregate(
    panel: Panel,
    posterior: Posterior,
    series: Callable[[int, int], Floats],
    column: int,
    periods: pd.PeriodIndex,
) -> Floats:
    """Give (draws, periods) values as they would be published; those that have been are the data.

    ``series(column, first)`` gives the base-period draws from position `first` onwards.
    """
    spec, spans = panel.series[column], [window_of(panel, column, period) for period in periods]
    first = min(min(start for start, _ in spans), len(panel.index) - 1)
    path = series(column, first)
    values = np.column_stack([path[:, at - first : at - first + len(w)] @ w for at, w in spans])
    if spec.low_frequency and periods.freqstr == spec.freq:
        internal = posterior.units.internal[column]
        sd = posterior.units.scale[internal] * posterior.measurement_variances()[:, internal] ** 0.5
        for row, period in enumerate(periods):
            if period in spec.published.index:
                values[:, row] = spec.published[period]
            else:
                rng = stream(posterior.seed, "measurement", column, spans[row][0])
                values[:, row] += sd * rng.standard_normal(len(sd))
    return values


def history(panel: Panel, column: int, periods: pd.PeriodIndex) -> pd.Series:
    """A series' observed values over the last few years, at the frequency of `periods`."""
    spec, freq = panel.series[column], periods.freqstr
    since = periods[0].year - _YEARS_OF_HISTORY
    if spec.freq == freq:
        return spec.published[spec.published.index.year >= since]
    past = pd.period_range(pd.Period(year=since, month=1, day=1, freq=freq), periods[0])[:-1]
    starts, weights = windows(spec.aggregation, past.asi8, freq, panel.index.freqstr)
    known = pd.Series(panel.values[:, column], panel.index.asi8)
    values = [
        known.reindex(start + np.arange(len(each))).to_numpy() @ each
        for start, each in zip(starts, weights, strict=True)
    ]
    return pd.Series(values, past, name=spec.name)


def warn_of_levels(panel: Panel, columns: list[int], own_lag: Floats) -> None:
    """Warn before growth weights, which nobody chose for it, multiply a base-frequency level."""
    for column in columns:
        spec = panel.series[column]
        by_default = spec.aggregation == "growth" and not spec.aggregation_is_named
        if by_default and not spec.low_frequency and own_lag[column] > 0:
            warn(
                Message(
                    f"{spec.name!r} looks like a level (its first-order coefficient is "
                    f"{own_lag[column]:.2f}), but is aggregated as a growth rate, which adds "
                    "its values up. For their average, build the model with ",
                    Argument("aggregation", "mean", spec.name),
                    ". For a growth rate, say so: ",
                    Argument("aggregation", "growth", spec.name),
                    ".",
                ),
                DataWarning,
            )
