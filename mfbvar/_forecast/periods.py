"""Which periods a nowcast or forecast is about."""

import numbers
from typing import Any

import pandas as pd

from mfbvar._data.calendar import (
    PERIODS_PER_YEAR,
    base_span,
    holding_period,
    is_lower,
    lines_up,
    to_period,
)
from mfbvar._data.levels import default_aggregation_fault
from mfbvar._data.panel import Panel
from mfbvar._data.reporting import Dated, published_in
from mfbvar._messages import Name
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats, check_count, warn
from mfbvar.exceptions import DataWarning, SpecificationError

_YEARS_OF_HISTORY = 3
# A scenario draws its whole horizon jointly, which takes far longer and breaks down sooner.
_MOST_YEARS_AHEAD = {"forecast": 1000, "scenario": 100}


def nowcast_columns(model: Specification, variables: Any) -> list[int]:
    """The series named, or the low-frequency ones of the first one's frequency, but no readings.

    If there are none of those, it is the totals.
    """
    panel, readings = model.shown, model.links.readings if model.links else ()
    if variables is not None:
        return panel.positions(variables)
    low = [column for column in panel.low_frequency_columns if panel.names[column] not in readings]
    if not low and model.links:
        return [panel.position(name) for name in model.links.totals]
    return [column for column in low if panel.series[column].freq == panel.series[low[0]].freq]


def nowcast_periods(panel: Panel, columns: list[int], end: Any, freq: Any = None) -> pd.PeriodIndex:
    """The periods that some of the series has yet to publish, by default the first's own.

    An `end` that has been published stands alone.
    """
    low = [panel.series[column] for column in columns if panel.series[column].low_frequency]
    low = low or [spec for spec in panel.series if spec.low_frequency][:1]
    low = low or [panel.series[column] for column in columns]
    if not low:
        raise SpecificationError(
            "Every series has the base frequency, so there is nothing to nowcast. Use "
            "forecast() for later periods and interpolate() for missing ones, name the series to "
            "nowcast, or name a low-frequency series in ",
            Name("freq_map"),
            ".",
        )
    own = low[0].freq
    freq = own if freq is None else panel.frequency(freq)
    unpublished = min(spec.published.index[-1] for spec in low if spec.freq == own) + 1
    first = to_period(unpublished, freq, how="start")
    if end is None:
        end = max(unpublished, holding_period(panel.last_observed, own))
    last = to_period(end, freq)
    check_horizon(panel, last, f"end={end!r}")
    if last < holding_period(panel.index[0], freq):
        raise SpecificationError(
            f"end={end!r} is before the sample, which starts in {panel.index[0]}. The first "
            f"period to nowcast is {first}."
        )
    return pd.period_range(min(first, last), last)


def forecast_periods(panel: Panel, steps: Any, freq: str) -> pd.PeriodIndex:
    """The periods from the one that holds the first base period after the sample."""
    first = holding_period(panel.index[-1] + 1, freq)
    if isinstance(steps, numbers.Number):
        check_steps(check_count("steps", steps), freq, f"steps={steps}")
        return pd.period_range(first, periods=steps)
    last = to_period(steps, freq)
    check_horizon(panel, last, f"steps={steps!r}")
    if last < first:
        raise SpecificationError(
            f"steps={steps!r} is {last}, but forecasts start in {first}. Use nowcast() or "
            "predict() for periods in the sample."
        )
    return pd.period_range(first, last)


def check_horizon(panel: Panel, last: pd.Period, what: str, kind: str = "forecast") -> None:
    """Refuse a period absurdly far from the sample, before anything is built for it."""
    steps = last.ordinal - holding_period(panel.index[-1], last.freqstr).ordinal
    check_steps(steps, last.freqstr, what, kind)


def check_steps(steps: int, freq: str, what: str, kind: str = "forecast") -> None:
    """The same for a number of periods."""
    if steps > (years := _MOST_YEARS_AHEAD[kind]) * PERIODS_PER_YEAR[freq[0]]:
        raise SpecificationError(
            f"{what} reaches over {years:,} years beyond the sample, which is the limit for a "
            f"{kind}. Check it, or shorten the horizon."
        )


def last_base_period(panel: Panel, periods: pd.PeriodIndex) -> pd.Period:
    """The end of the periods, or of the sample if that is later."""
    return max(base_span(periods[-1], panel.index.freqstr)[1], panel.index[-1])


def window_of(
    panel: Panel, column: int, period: pd.Period, scheme: str | None = None
) -> tuple[int, Floats]:
    """A series' weights for a period, which must lie in the sample or after it."""
    start, weights = panel.window(column, period, scheme)
    if start < 0:
        raise SpecificationError(
            f"The value of {panel.names[column]!r} in {period} depends on periods before the "
            f"sample, which starts in {panel.index[0]}. Ask for a later period or give more data."
        )
    return start, weights


def history(panel: Panel, column: int, periods: pd.PeriodIndex, units: str) -> pd.Series:
    """A series' observed values over the last few years, at the frequency of `periods`."""
    spec, freq = panel.series[column], periods.freqstr
    since = periods[0].year - _YEARS_OF_HISTORY
    if spec.freq == freq:
        published = published_in(spec, units)
        return published[published.index.year >= since].loc[: periods[-1]]
    past = pd.period_range(pd.Period(year=since, month=1, day=1, freq=freq), periods[0])[:-1]
    if units != "model":
        is_known = is_lower(freq, spec.freq) and lines_up(freq, spec.freq)
        return published_in(spec, units, past) if is_known else spec.published.iloc[:0]
    known = Dated(panel.values[None, :, column], panel.index.asi8[0], panel.index.freqstr)
    return pd.Series(known.at(past, spec.aggregation)[0], past, name=spec.name)


def warn_of_levels(panel: Panel, columns: list[int], own_lag: Floats) -> None:
    """Warn before growth weights, which nobody chose for it, multiply a base-frequency level."""
    for column in columns:
        if fault := default_aggregation_fault(panel.series[column], own_lag[column] > 0):
            warn(fault, DataWarning)
