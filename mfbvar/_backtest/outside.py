"""Other people's forecasts, matched to the origins and periods of ours."""

import bisect
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._backtest import given
from mfbvar._backtest.origins import Known, own_periods
from mfbvar._backtest.outcomes import Outcomes
from mfbvar._backtest.schedule import Origin
from mfbvar._data.calendar import holding_periods, is_lower
from mfbvar._data.panel import SeriesSpec
from mfbvar._data.spellings import parse_date
from mfbvar._support import warn
from mfbvar.exceptions import DataError, DataWarning, SpecificationError

_ALWAYS = np.iinfo(np.int64).min
_BOTH = "index it by both the date made and the period forecast"
Values = dict[tuple[pd.Timestamp, Hashable, pd.Period], float]  # by vintage, target and period


def outside_forecasts(
    benchmarks: Any,
    targets: given.Targets,
    outcomes: dict[Hashable, list[Outcomes]],
    data: list[Known],
    available: list[Origin],
    read: Callable[[Origin], Known],
) -> dict[str, Values]:
    """Give each benchmark's figures for the forecasts that are to be scored."""

    def was_out(spec: SeriesSpec, period: pd.Period, day: pd.Period) -> bool:
        count = bisect.bisect_right(available, day.start_time, key=lambda origin: origin.day)
        frames = [read(origin).frame for origin in available[:count][-1:]]
        return any(period in own_periods(x[spec.name], spec.freq).index for x in frames)

    found: dict[str, Values] = {}
    for name in _names(benchmarks):
        what, values, doubtful = f"benchmarks[{name!r}]", {}, set()
        parts = given.by_target(benchmarks[name], targets, what)
        for spec, units in (each for each in targets if each[0].name in parts):
            table, is_implied = _read(parts[spec.name], spec.freq, what)
            given.check_units(table.groupby("period")["value"].last(), spec, units, what, False)
            by_period = {period: rows for period, rows in table.groupby("period")}
            for vintage, wanted in zip(data, outcomes[spec.name], strict=True):
                day = vintage.origin.day
                for period in (period for period in wanted.values if period in by_period):
                    rows = by_period[period]
                    if not (
                        count := rows["made"].searchsorted(day.to_period("D").ordinal, "right")
                    ):
                        continue
                    if is_implied:
                        made = pd.Period(ordinal=rows["made"].iloc[count - 1], freq="D")
                        is_sure = _is_late(made, period) or was_out(spec, period - 1, made)
                        if wanted.last != period - 1 or not is_sure:
                            doubtful.add(made)
                            continue
                    values[day, spec.name, period] = rows["value"].iloc[count - 1]
        if doubtful:
            warn(
                f"{len(doubtful)} figure(s) of {what}, made from {min(doubtful)} to "
                f"{max(doubtful)}, were left out: the period before may not have been published "
                f"yet, so they could be for either. To use them, {_BOTH}.",
                DataWarning,
            )
        elif not values:
            warn(
                f"{what} has no figure for any forecast that is scored. Check its periods against "
                "the horizons, and that it was made by the origins' dates.",
                DataWarning,
            )
        found[name] = values
    return found


def _is_late(day: pd.Period, period: pd.Period) -> bool:
    """In a period's last third, vintages too sparse to show the release before are no worry."""
    first, last = (period.asfreq("D", how=how).ordinal for how in ("start", "end"))
    return 3 * (last - day.ordinal) < last - first


def _names(benchmarks: Any) -> list[str]:
    if benchmarks is None:
        return []
    if not isinstance(benchmarks, Mapping) or not all(isinstance(x, str) for x in benchmarks):
        raise SpecificationError(
            'benchmarks must be a dict from names to forecasts, such as {"GDPNow": dated_values}.'
        )
    taken = {"ar", "relative", *(f"{name}_relative" for name in benchmarks)}
    for name in taken & set(benchmarks):
        raise SpecificationError(f"A benchmark called {name!r} would hide a column. Rename it.")
    return list(benchmarks)


def _read(forecasts: Any, freq: str, what: str) -> tuple[pd.DataFrame, bool]:
    """Give each figure's period and day made, in order, and say if the day implied the period."""
    if isinstance(forecasts, pd.DataFrame):
        forecasts = _stacked(forecasts)
    if not isinstance(forecasts, pd.Series) or forecasts.index.nlevels > 2:
        raise SpecificationError(f"{what} must be a Series or a DataFrame: {_BOTH}.")
    values = given.figures(forecasts, what)
    index, is_implied = values.index, False
    levels = [
        given.read_labels(index.get_level_values(k), freq, what) for k in range(index.nlevels)
    ]
    named = [given.named_periods(level, freq) for level in levels]
    if len(levels) == 2:
        if all(x is not None for x in named) and is_lower(levels[0].freqstr, levels[1].freqstr):
            raise DataError(
                f"Either level of {what} could name the periods forecast. Put the dates made "
                f'first, and then a PeriodIndex of frequency "{freq}".'
            )
        at = int(named[1] is not None)
        made, periods = _last_days(levels[1 - at]), named[at]
    elif not is_lower(freq, levels[0].freqstr):
        made, periods = np.full(len(values), _ALWAYS), named[0]
    elif named[0] is None:
        made, periods, is_implied = _last_days(levels[0]), holding_periods(levels[0], freq), True
    else:
        raise DataError(
            f"The dates of {what}, such as {levels[0][0]}, all start or end a period, so they may "
            "name the periods forecast or the days of the forecasts. If they name periods, give it "
            f'a PeriodIndex of frequency "{freq}". Otherwise {_BOTH}.'
        )
    if periods is None:
        raise DataError(f"{what} does not name periods of its target's frequency, {freq!r}.")
    table = pd.DataFrame({"period": periods, "made": made, "value": values.to_numpy()})
    for period in table["period"][table.duplicated(["period", "made"])]:
        raise DataError(f"{what} has two figures for {period} of the same date. Keep one.")
    return table.sort_values(["period", "made"]), is_implied


def _last_days(labels: pd.PeriodIndex) -> np.ndarray:
    """A forecast of some month counts from its last day, so that none is used too early."""
    return labels.asfreq("D", how="end").asi8


def _stacked(frame: pd.DataFrame) -> pd.Series:
    if frame.shape[1] == 1 and not parse_date(str(frame.columns[0]), known_date=True):
        return frame.iloc[:, 0]
    row, column = np.divmod(np.arange(frame.size), frame.shape[1])
    index = pd.MultiIndex.from_arrays([frame.index[row], frame.columns[column]])
    return pd.Series(frame.to_numpy().ravel(), index)
