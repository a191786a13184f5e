"""Read the values that a scenario imposes."""

import math
import numbers
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.calendar import (
    UNITS,
    holding_period,
    is_lower,
    normalise_freq,
    read_date,
    to_period,
)
from mfbvar._data.frequency import are_release_days, infer_freq
from mfbvar._data.levels import default_aggregation_fault
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._data.reporting import given_units, published_in, read_units
from mfbvar._data.transforms import UNCHANGED
from mfbvar._forecast.judgement import About, Between
from mfbvar._forecast.periods import check_horizon, check_steps
from mfbvar._specification.specification import Specification
from mfbvar._support import check_not_negative, warn
from mfbvar._types import View
from mfbvar.exceptions import DataError, DataWarning, SpecificationError

# A level so many times the last one, or so small a part of it, is in other units.
_FURTHEST_RATIO = 5.0
# Without logs, the measure is the largest change that the series has made.
_FURTHEST_CHANGES = 20.0


# The user's `conditions`, `condition_units` and `condition_sd`.
Conditions = tuple[Any, Any, Any]


class Condition(NamedTuple):
    """One value, in a period of the series' own frequency or a lower one.

    A `view` leaves it open. The value and sd are then About's, or a bound of Between and zero.
    """

    column: int
    period: pd.Period
    value: float
    units: str
    sd: float
    view: View | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        return self.view._bounds if isinstance(self.view, Between) else (-math.inf, math.inf)


def read_conditions(model: Specification, asked: Conditions, end: pd.Period) -> list[Condition]:
    """List the conditions by series and date. They are published values unless units differ.

    A range without dates holds through the base period `end`.
    """
    panel, (conditions, units, sd) = model.shown, asked
    if isinstance(conditions, Mapping):
        conditions = {name: _repeated(panel, name, x, end) for name, x in conditions.items()}
    values = {} if conditions is None else read_dated(panel, conditions, "conditions")
    for name, given in (("condition_sd", sd), ("condition_units", units)):
        if given is not None and not values:
            raise SpecificationError(f"{name} was given without any conditions.")
    if units is None or isinstance(units, Mapping):
        units = {spec.name: given_units(spec) for spec in panel.series} | dict(units or {})
    chosen = read_units(panel, units, list(values), argument="condition_units")
    sds = _read_sds(panel, values, sd)
    found = []
    for column, dated in values.items():
        spec = panel.series[column]
        if model.links and (link := model.links.readings.get(spec.name)):
            raise SpecificationError(
                f"{spec.name!r} is a Reading, and cannot be a condition. Add the value to the data "
                f"and use apply(), or give {link.of!r} the condition About(value, sd)."
            )
        is_same = chosen[column] == "level" and spec.source and spec.source.form == UNCHANGED
        for period, value in dated.items():
            check_horizon(panel, period, f"The condition on {spec.name!r} in {period}", "scenario")
            own = "model" if is_same else chosen[column]
            is_positive = own == "level" and spec.source and spec.source.form.base != "level"
            if is_positive and isinstance(value, Between) and value.lower == 0 and value.upper:
                value = Between(upper=value.upper)
            view = value if isinstance(value, View) else None
            if isinstance(value, Between):
                values_of, size = [x for x in value._bounds if math.isfinite(x)], 0.0
            else:
                values_of, size = (
                    ([value.value], value.sd)
                    if isinstance(value, About)
                    else ([value], sds[column, period])
                )
            for each in values_of:
                condition = Condition(column, period, float(each), own, size, view)
                _check(spec, condition, bool(model.shown_scaling.own_lag[column]))
            found.append(condition)
    return found


def _repeated(panel: Panel, name: Any, given: Any, end: pd.Period) -> Any:
    if not isinstance(given, Between):
        return given
    spec = panel.series[panel.position(name)]
    return [given] * max(
        holding_period(end, spec.freq).ordinal - _first_open(panel, spec).ordinal + 1, 1
    )


def _first_open(panel: Panel, spec: SeriesSpec) -> pd.Period:
    return spec.given.index[-1] + 1 if spec.low_frequency else panel.index[-1] + 1


def read_dated(panel: Panel, given: Any, what: str) -> dict[int, dict[pd.Period, Any]]:
    """Give each named series' values, on its own periods or on the longer ones that are named."""
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if not isinstance(given, Mapping | pd.DataFrame):
        raise SpecificationError(
            f'{what} must be a DataFrame, or a dict such as {{"gdp": {{"2027Q1": 0.5}}}}; '
            f"got {type(given).__name__}."
        )
    columns = {panel.position(name): each for name, each in given.items()}
    read = {c: _dated(panel, panel.series[c], each, what) for c, each in columns.items()}
    found = {column: values for column, values in read.items() if values}
    for column in found:
        _warn_if_longer_periods(panel.series[column], columns[column], what)
    return found


def _warn_if_longer_periods(spec: SeriesSpec, given: Any, what: str) -> None:
    """Timestamps a quarter apart may stand for the quarters, or for one month of each."""
    if not isinstance(given, Mapping | pd.Series):
        return
    # Dates without a value count, and so does the step of an index that has only one date.
    dates, step, periods = list(given.keys()), getattr(given.keys(), "freq", None), set()
    if step and isinstance(dates[-1], pd.Timestamp):
        dates.append(dates[-1] + step)
    for date in dates:
        with suppress(SpecificationError):
            periods.add(read_date(date, spec.freq))
    days = pd.PeriodIndex(sorted(x for x in periods if x.freqstr == "D"), freq="D")
    spacing = infer_freq(days) if len(days) > 1 else None
    if spacing and is_lower(spacing, spec.freq) and not are_release_days(days):
        own, longer = UNITS[spec.freq[0]], UNITS[spacing[0]]
        warn(
            f"The dates in {what} for {spec.name!r} are whole {longer}s apart, but each is taken "
            f"to mean one {own}: {days[0]} is {days[0].asfreq(spec.freq)}. If they stand for "
            f"{longer}s, give periods, as with .to_period({spacing[0]!r}). Otherwise confirm this "
            f"reading with .to_period({spec.freq!r}).",
            DataWarning,
        )


def _check(spec: SeriesSpec, condition: Condition, is_persistent: bool) -> None:
    _, period, value, units, *_ = condition
    if period.freqstr == spec.freq and period in (published := published_in(spec, units)).index:
        raise DataError(
            f"{spec.name!r} has been published for {period} ({published[period]:g}), "
            "so it cannot be a condition. Drop the condition, or revise the data with apply()."
        )
    if period.freqstr != spec.freq and (fault := default_aggregation_fault(spec, is_persistent)):
        raise SpecificationError(f"The condition for {period} is unclear. {fault}")
    if units not in ("model", "level") and value <= -100:
        raise DataError(f"{spec.name!r} cannot change by {value:g}% in {period}. Give over -100.")
    if units != "level" or spec.source is None:
        return
    last, is_total = spec.given.iloc[-1], spec.source.rule == "sum"
    own = value / max(round(_days(period) / _days(spec.given.index[-1])) * is_total, 1)
    if spec.source.form.base == "level":
        is_far = abs(own - last) > _FURTHEST_CHANGES * spec.given.diff().abs().max()
        is_far &= not isinstance(condition.view, Between)
    else:
        is_far = not 1 / _FURTHEST_RATIO < own / last < _FURTHEST_RATIO
    if is_far:
        raise DataError(
            f"The condition {value:g} for {spec.name!r} in {period} is read as a level, but the "
            f"series stands at {last:g}. For a change, give "
            f'condition_units={{{spec.name!r}: "annualized"}}, "growth", "yoy" or "model".'
        )


def _days(period: pd.Period) -> int:
    return period.asfreq("D", "end").ordinal - period.asfreq("D", "start").ordinal + 1


def _check_whole(spec: SeriesSpec, date: Any, period: pd.Period, what: str) -> None:
    """A day of a daily series is easily meant as just that, unless it starts or ends its month."""
    own = read_date(date, spec.freq)
    is_edge = own.freqstr == "D" and own in (period.asfreq("D", "start"), period.asfreq("D", "end"))
    if own.freqstr[0] in "DWMQ" and is_lower(spec.freq, own.freqstr) and not is_edge:
        raise DataError(
            f"{what} gives {spec.name!r} a value for {own}, but the model knows only its "
            f"{UNITS[spec.freq[0]]}s. Give one for the whole of {period}, or add the value to the "
            "data and use apply()."
        )


def _dated(panel: Panel, spec: SeriesSpec, given: Any, what: str) -> dict[pd.Period, Any]:
    if not isinstance(given, Mapping | pd.Series):
        first, listed = _first_open(panel, spec), np.atleast_1d(given)
        label = f"The list of {len(listed):,} values in {what} for {spec.name!r}"
        check_steps(len(listed), spec.freq, label, "scenario")
        given = {first + step: value for step, value in enumerate(listed.tolist())}
    values: dict[pd.Period, Any] = {}
    for date, value in given.items():
        if pd.api.types.is_scalar(value) and pd.isna(value):
            continue
        when = str(date) if isinstance(date, numbers.Integral) else date
        period = _period(panel, spec, when)
        if spec.faster:
            _check_whole(spec, when, period, what)
        is_view = isinstance(value, View) and what == "conditions"
        if not (is_view or (isinstance(value, int | float | np.number) and np.isfinite(value))):
            raise DataError(f"{what} for {spec.name!r} in {period} is {value!r}; give a number.")
        if values.setdefault(period, value if is_view else float(value)) != value:
            both = (repr(x) if isinstance(x, View) else f"{x:g}" for x in (values[period], value))
            raise DataError(
                f"{what} gives {spec.name!r} both {' and '.join(both)} in {period}. Give one value "
                "for each period."
            )
    return dict(sorted(values.items(), key=lambda item: item[0].asfreq("D", "end")))


def _period(panel: Panel, spec: SeriesSpec, date: Any) -> pd.Period:
    """A date within one of the series' periods means that period."""
    written = read_date(date, spec.freq)
    unit = written.freqstr[0]
    if unit not in UNITS or not is_lower(normalise_freq(written.freqstr), spec.freq):
        return to_period(date, spec.freq)
    return read_date(date, panel.frequency(unit))


def _read_sds(
    panel: Panel, conditions: dict[int, dict[pd.Period, Any]], sd: Any
) -> dict[tuple[int, pd.Period], float]:
    """Give every firm condition its standard deviation, zero unless `sd` says otherwise."""
    by_name = isinstance(sd, Mapping | pd.DataFrame)
    default = 0.0 if by_name or sd is None else check_not_negative("condition_sd", sd)
    firm = {
        c: [at for at, x in each.items() if not isinstance(x, View)]
        for c, each in conditions.items()
    }
    sds = {(column, at): default for column, periods in firm.items() for at in periods}
    if sd is not None and not sds:
        raise SpecificationError(
            "condition_sd has no use with About and Between alone. Leave it out."
        )
    for name, given in sd.items() if by_name else ():
        column = panel.position(name)
        if np.isscalar(given) and firm.get(column):
            given = dict.fromkeys(firm[column], given)
        for period, size in _dated(panel, panel.series[column], given, "condition_sd").items():
            if (column, period) not in sds:
                raise SpecificationError(
                    f"condition_sd names {name!r} in {period}, which has no condition that is "
                    "a number. Add one, or drop its standard deviation."
                )
            sds[column, period] = check_not_negative(f"condition_sd[{name!r}]", size)
    return sds
